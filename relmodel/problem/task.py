"""A problem as the solvers see it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from decimal import Decimal
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

from relmodel.language.rules import Condition, is_figure
from relmodel.problem.base import Problem
from relmodel.problem.objectives import Objective, Reliability, Resource, objective_of
from relmodel.structure.diagram import Diagram

End = Fraction | float  # exact, or infinite


class Variable(NamedTuple):
    """One of a user's own variables."""

    lower: End
    upper: End
    integer: bool


@dataclass(frozen=True)
class Task:
    """The parts and structure of `problem`, under conditions and a goal that may not be its own."""

    problem: Problem
    conditions: tuple[Condition, ...] = ()
    objective: Objective = field(default_factory=Reliability)
    target: Decimal | None = None
    variables: Mapping[str, Variable] = field(default_factory=dict)
    any_design: bool = False  # only feasibility is in question

    @classmethod
    def of(cls, problem: Problem) -> "Task":
        problem.require_mission()
        return cls(problem, problem.conditions, objective_of(problem), problem.exact_target)

    def within(self, *conditions: Condition) -> "Task":
        """With these further conditions."""
        return replace(self, conditions=(*self.conditions, *conditions))

    def minimizing(self, resource: str | None) -> "Task":
        """With None, it asks for the most reliable design."""
        objective = Resource.of(self.problem, resource) if resource else Reliability()
        return replace(self, objective=objective)

    @cached_property
    def has_figures(self) -> bool:
        """Whether some row holds an unreliability, a hazard or a user's table."""
        rows = [self.objective.terms, *(each.terms for each in self.conditions)]
        return any(is_figure(term) for terms in rows for term in terms)

    @property
    def ignores_reliability(self) -> bool:
        objective = self.objective
        is_asked = self.target or objective.failure_price or self.has_figures
        return objective.is_total and not is_asked

    @property
    def needs_a_table(self) -> bool:
        """Whether it needs each option's figures in every scenario and row."""
        if self.has_figures or self.objective.may_be_negative:
            return True
        return bool(self.problem.scenarios) and not self.ignores_reliability

    @property
    def network(self) -> Diagram | None:
        """The structure, unless the goal is a sum over the blocks."""
        if self.problem.is_series or self.ignores_reliability:
            return None
        return self.problem.diagram

    @property
    def target_label(self) -> str:
        return self.problem.target_label
