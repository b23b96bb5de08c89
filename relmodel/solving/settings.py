"""How to solve, and the one door to Pyomo."""

import importlib
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from relmodel.basics.clock import Clock
from relmodel.problem.evaluator import DEFAULT_GAP
from relmodel.proof.ledger import Progress, Proof
from relmodel.proof.matrix import ConstraintMatrix


def milp() -> Any:
    """The package `relmodel.milp`. Pyomo takes longer to import than most searches take, so it waits until here."""
    return importlib.import_module("relmodel.milp")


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
    def solver(self) -> Any:
        return milp().Solver(self.solver_name, self.clock)

    def is_satisfied_by(self, proof: Proof) -> bool:
        """Whoever asks for a MILP gets one, even if the warm start has left nothing to prove."""
        return proof.done and not (self.method == "milp" and proof.model is None and proof.best)

    def new_proof(self, rows: ConstraintMatrix) -> Proof:
        return Proof(rows, self.clock, self.gap, self.watch, milp().complete if rows.task.variables else None)
