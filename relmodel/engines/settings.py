"""How to solve."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from relmodel.basics.clock import Clock
from relmodel.engines import lazy_milp as milp
from relmodel.instance.pool import Pool
from relmodel.instance.route import Route
from relmodel.instance.tolerances import DEFAULT_GAP


@dataclass(frozen=True)
class Settings:
    method: str = "auto"
    formulation: str = "auto"
    solver_name: Any = "highs"  # or a Pyomo solver
    gap: float = DEFAULT_GAP
    warm_start: bool = True
    needs_a_proof: bool = False  # then a stopped run's design is of no use, and none is sought
    clock: Clock = field(default_factory=Clock)
    watch: Callable[[Any], None] | None = None
    solver_options: Mapping[str, Any] = field(default_factory=dict)
    route: Route = field(default_factory=Route)
    menus: dict[Any, Any] = field(default_factory=dict)  # the last complete one, by its instance

    @cached_property
    def solver(self) -> "milp.Solver":
        return milp.Solver(self.solver_name, self.clock, self.solver_options)

    def is_satisfied_by(self, pool: Pool) -> bool:
        """Whoever asks for a MILP gets one, even if the warm start has left nothing to prove."""
        lacks_a_milp = self.method == "milp" and pool.model is None and pool.best
        return pool.done and not lacks_a_milp
