"""A problem as the solvers see it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

from relmodel.basics.decimals import ZERO
from relmodel.language.rules import Condition, Linear
from relmodel.problem.base import Problem
from relmodel.problem.costs import LIFE_CYCLE_COST
from relmodel.structure.diagram import Diagram

End = Fraction | float  # exact, or infinite


class Variable(NamedTuple):
    """One of a user's own variables."""

    lower: End
    upper: End
    integer: bool


@dataclass(frozen=True)
class Task:
    """The parts and structure of `problem`, under conditions and a goal that may differ from its own."""

    problem: Problem
    conditions: tuple[Condition, ...]
    minimize: str | None
    target: Decimal | None
    variables: Mapping[str, Variable] = field(default_factory=dict)
    any_design: bool = False  # only feasibility is in question
    ignores_price: bool = False  # of a life-cycle cost, only the cost of owning is minimised

    @classmethod
    def of(cls, problem: Problem) -> "Task":
        problem.require_mission()
        return cls(problem, problem.conditions, problem.minimize, problem.exact_target)

    @property
    def minimized(self) -> Linear:
        """What is minimised, but for what failures cost."""
        costing = self.problem.costing
        return (
            costing.owning
            if costing and self.minimize == LIFE_CYCLE_COST
            else {("use", str(self.minimize)): Fraction(1)}
        )

    @property
    def failure_price(self) -> Decimal:
        """What a system that is sure to fail adds to the minimised total."""
        costing = self.problem.costing
        is_priced = self.minimize == LIFE_CYCLE_COST and not self.ignores_price
        return costing.failure_price if costing and is_priced else ZERO

    @property
    def ignores_reliability(self) -> bool:
        return self.minimize is not None and not self.target and not self.failure_price

    @property
    def minimizes_a_continuum(self) -> bool:
        """The least use then holds to a gap, and has no ties to break."""
        return self.minimize in self.problem.tuned_resources or bool(self.failure_price)

    @property
    def network(self) -> Diagram | None:
        """The structure, unless the goal is a sum over the blocks."""
        return None if self.problem.is_series or self.ignores_reliability else self.problem.diagram

    @property
    def target_label(self) -> str:
        return self.problem.target_label
