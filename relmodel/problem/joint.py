"""Several systems, with the conditions and the objective that a user's model lays over them."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

from relmodel.basics.decimals import ZERO
from relmodel.instance.instance import Variable
from relmodel.language.rules import Condition, Linear, Term
from relmodel.problem.evaluator import Score, holds
from relmodel.problem.objectives import Expression, Values, total_of
from relmodel.problem.task import Task


def in_system(system: str, term: Term) -> Term:
    return "in", system, term


def terms_by_system(terms: Linear) -> dict[str, Linear]:
    """Return each system's own terms. The user's variables are left out."""
    found: dict[str, Linear] = {}
    for term, factor in terms.items():
        if term[0] == "in":
            found.setdefault(term[1], {})[term[2]] = factor
    return found


class Member(NamedTuple):
    """One of the systems. The conditions and the target of its task lapse while it is closed."""

    task: Task
    switch: str | None = None  # if it is optional, the variable that is 1 while it is open


@dataclass(frozen=True)
class JointTask:
    """Its conditions and its objective have the user's variables, and terms `in_system`."""

    systems: Mapping[str, Member]
    conditions: tuple[Condition, ...]
    objective: Expression
    variables: Mapping[str, Variable]

    def within(self, *conditions: Condition) -> "JointTask":
        """With these further conditions."""
        return replace(self, conditions=(*self.conditions, *conditions))

    def written_out(self, terms: Linear) -> Linear:
        """With each life-cycle cost as the uses, and the unreliability, that it is made of."""
        written = {term: factor for term, factor in terms.items() if term[0] == "variable"}
        for name, own in terms_by_system(terms).items():
            parts = self.systems[name].task.written_out(own)
            written |= {in_system(name, term): factor for term, factor in parts.items()}
        return written

    def with_switches_of(self, score: "JointScore") -> "JointTask":
        """With each system's switch fixed as the design has it."""
        fixed = {name: Variable(x, x, True) for name, x in score.switches(self).items()}
        return replace(self, variables={**self.variables, **fixed})


class JointScore:
    """By system, the evaluator's score; None for one that is closed."""

    def __init__(self, scores: Mapping[str, Score | None]) -> None:
        self.scores = scores

    def value(self, term: Term) -> Decimal:
        _, system, own = term
        score = self.scores[system]
        return score.value(own) if score else ZERO

    def switches(self, task: JointTask) -> dict[str, Fraction]:
        systems = task.systems.items()
        return {x.switch: Fraction(bool(self.scores[name])) for name, x in systems if x.switch}

    def objective(self, task: JointTask, variables: Values) -> Fraction:
        """What is minimised."""
        return total_of(task.objective.terms, self, variables)

    def broken(self, task: JointTask) -> list[str]:
        """What the design violates, leaving aside conditions on a user's own variables."""
        broken: list[str] = []
        for name, score in self.scores.items():
            if score:
                broken += labelled(name, score.broken(task.systems[name].task))
        plain = (each for each in task.conditions if not each.has_variables)
        return [*broken, *(each.label for each in plain if not holds(each, self))]


def labelled(system: str, texts: Iterable[str]) -> list[str]:
    return [f"{system}: {each}" for each in texts]
