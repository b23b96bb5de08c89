"""How to solve."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeVar

from relmodel.basics.clock import Clock
from relmodel.problem.evaluator import DEFAULT_GAP
from relmodel.proof.ledger import Progress, Proof
from relmodel.proof.matrix import ConstraintMatrix
from relmodel.proof.route import Route
from relmodel.solving import lazy_milp as milp

_Ledger = TypeVar("_Ledger", bound=Proof)


@dataclass(frozen=True)
class Settings:
    method: str = "auto"
    formulation: str = "auto"
    solver_name: Any = "highs"  # or a Pyomo solver
    gap: float = DEFAULT_GAP
    warm_start: bool = True
    clock: Clock = field(default_factory=Clock)
    watch: Callable[[Progress], None] | None = None
    solver_options: Mapping[str, Any] = field(default_factory=dict)
    route: Route = field(default_factory=Route)
    tables: dict[Any, Any] = field(default_factory=dict)  # the last, for proofs about the same rows

    @cached_property
    def solver(self) -> "milp.Solver":
        return milp.Solver(self.solver_name, self.clock, self.solver_options)

    def is_satisfied_by(self, proof: Proof) -> bool:
        """Whoever asks for a MILP gets one, even if the warm start has left nothing to prove."""
        lacks_a_milp = self.method == "milp" and proof.model is None and proof.best
        return proof.done and not lacks_a_milp

    def new_proof(self, rows: ConstraintMatrix) -> Proof:
        return self.new_ledger(Proof, rows)

    def new_ledger(self, kind: type[_Ledger], rows: ConstraintMatrix) -> _Ledger:
        complete = milp.complete if rows.task.variables else None
        return kind(rows, self.clock, self.gap, self.watch, complete, self.route)
