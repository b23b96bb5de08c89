"""How to solve."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

from relmodel.clock import Clock
from relmodel.exact.proof import Progress

if TYPE_CHECKING:
    from relmodel.exact.backend import Solver

DEFAULT_GAP = 1e-6


@dataclass(frozen=True)
class Settings:
    method: str = "auto"
    formulation: str = "auto"
    solver_name: str = "highs"
    gap: float = DEFAULT_GAP
    warm_start: bool = True
    clock: Clock = field(default_factory=Clock)
    watch: Callable[[Progress], None] | None = None

    @cached_property
    def solver(self) -> "Solver":
        from relmodel.exact.backend import Solver  # Pyomo takes longer to import than most searches take

        return Solver(self.solver_name, self.clock)
