"""A problem as the solvers see it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from decimal import Decimal
from functools import cached_property

from relmodel.instance.instance import Variable
from relmodel.language.rules import Condition, Linear, is_figure
from relmodel.problem.base import Problem
from relmodel.problem.objectives import Objective, Reliability, Resource, objective_of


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
        problem.system.require_mission()
        return cls(problem, problem.system.conditions, objective_of(problem), problem.exact_target)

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
        return any(is_figure(term) for terms in rows for term in self.written_out(terms))

    def written_out(self, terms: Linear) -> Linear:
        """With the life-cycle cost as the uses, and the unreliability, that it is made of."""
        return (
            self.problem.system.costing.written_out(terms) if self.problem.system.costing else terms
        )

    @property
    def ignores_reliability(self) -> bool:
        objective = self.objective
        is_asked = self.target or objective.failure_price or self.has_figures
        return objective.is_total and not is_asked

    @property
    def target_label(self) -> str:
        return self.problem.target_label
