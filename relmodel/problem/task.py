"""A problem as the solvers see it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from decimal import Decimal
from typing import NamedTuple

from relmodel.language.rules import Condition
from relmodel.problem.systems import Problem
from relmodel.structure.diagram import Diagram


class Variable(NamedTuple):
    """One of a user's own variables."""

    lower: float
    upper: float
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

    @classmethod
    def of(cls, problem: Problem) -> "Task":
        return cls(problem, problem.conditions, problem.minimize, problem.exact_target)

    @property
    def ignores_reliability(self) -> bool:
        return self.minimize is not None and not self.target

    @property
    def minimizes_a_continuum(self) -> bool:
        """The least use then holds to a gap, and has no ties to break."""
        return self.minimize in self.problem.tuned_resources

    @property
    def network(self) -> Diagram | None:
        """The structure, unless the goal is a sum over the blocks."""
        return None if self.problem.is_series or self.ignores_reliability else self.problem.diagram

    @property
    def target_label(self) -> str:
        return self.problem.target_label
