"""What makes one design better than another. Every method, the pool and the results ask this."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from decimal import Decimal
from fractions import Fraction
from typing import Any, ClassVar, Protocol

from relmodel.basics.decimals import ZERO, settled
from relmodel.language.rules import Condition, Linear, Term, kind_of, limit
from relmodel.problem.base import Problem
from relmodel.problem.costs import LIFE_CYCLE_COST

Values = Mapping[str, float | Fraction]  # of a user's own variables


class HasValues(Protocol):
    """The evaluator's score, of one system or of several."""

    def value(self, term: Term) -> Decimal: ...


def total_of(terms: Linear, score: HasValues, variables: Values) -> Fraction:
    total = Fraction(0)
    for term, factor in terms.items():
        amount = variables[term[1]] if term[0] == "variable" else score.value(term)
        total += factor * Fraction(amount)
    return total


class Scored(HasValues, Protocol):
    """What an objective reads of the evaluator's score."""

    hazard: float
    reliability: Decimal
    unreliability: Decimal
    use: dict[str, Decimal]


@dataclass(frozen=True)
class Objective:
    """The least total: the sum of the `terms`, plus `failure_price` times the unreliability.

    The methods hold that total in a row of its own. Of two designs with the same total, the more
    reliable is the better.
    """

    is_total: ClassVar[bool] = True

    name: str
    terms: Linear = field(default_factory=dict)
    failure_price: Decimal = ZERO

    @property
    def resource(self) -> str | None:
        """The resource whose use it is, if any."""
        return None

    @property
    def is_continuous(self) -> bool:
        """Whether an optimum holds to a gap, and not exactly."""
        return bool(self.failure_price)

    @property
    def has_ties(self) -> bool:
        """Whether a second proof has to find the most reliable among the best designs."""
        return not self.is_continuous

    @property
    def may_be_negative(self) -> bool:
        return any(k < 0 or term[0] in ("variable", "table") for term, k in self.terms.items())

    @property
    def all_terms(self) -> Linear:
        """With the price of failures."""
        if not self.failure_price:
            return self.terms
        return self.terms | {("failure", ""): Fraction(self.failure_price)}

    def value(self, score: Scored, variables: Values) -> Fraction | float:
        """What is minimised."""
        return total_of(self.all_terms, score, variables)

    def rank(self, score: Scored, variables: Values) -> tuple[Any, ...]:
        """The lower, the better. The rounding of a product's last digits breaks no tie."""
        value = self.value(score, variables)
        failure = settled(score.unreliability)
        return float(value) if self.is_continuous else value, score.hazard, failure

    def figure(self, value: Fraction | float) -> float:
        """A value, or a bound on one, as the user sees it."""
        return float(value)

    def at_most(self, value: Fraction | float) -> Condition:
        """That the sum of the terms is no more than this."""
        return Condition(f"the least {self.name}", self.terms, None, Fraction(value))

    def without_price(self) -> "Objective":
        return Objective(self.name, self.terms)


@dataclass(frozen=True)
class Reliability(Objective):
    """The greatest reliability. Its value is the hazard, -ln R."""

    is_total: ClassVar[bool] = False

    name: str = "reliability"

    @property
    def is_continuous(self) -> bool:
        return True

    def value(self, score: Scored, variables: Values) -> float:
        return score.hazard


@dataclass(frozen=True)
class Resource(Objective):
    """The least use of one resource, which may be the life-cycle cost."""

    has_real_uses: bool = False

    @classmethod
    def of(cls, problem: Problem, name: str) -> "Resource":
        if problem.system.costing and name == LIFE_CYCLE_COST:
            return cls(name, problem.system.costing.owning, problem.system.costing.failure_price)
        terms: Linear = {("use", name): Fraction(1)}
        return cls(name, terms, has_real_uses=has_real_uses(problem, terms))

    @property
    def resource(self) -> str:
        return self.name

    @property
    def is_continuous(self) -> bool:
        return self.has_real_uses or bool(self.failure_price)

    def value(self, score: Scored, variables: Values) -> Fraction:
        return Fraction(score.use[self.name])

    def at_most(self, value: Fraction | float) -> Condition:
        label = limit(self.name, Decimal(float(value))).label
        return replace(super().at_most(value), label=label)


@dataclass(frozen=True)
class Expression(Objective):
    """A user's own. They wrote `constant` plus `sense` times the total; -1 maximises."""

    constant: Fraction = Fraction(0)
    sense: int = 1
    has_real_values: bool = False  # of a continuous variable
    has_real_uses: bool = False

    @property
    def is_continuous(self) -> bool:
        return (
            self.has_real_values
            or self.has_real_uses
            or any(kind_of(x) in ("failure", "hazard") for x in self.all_terms)
        )

    @property
    def has_ties(self) -> bool:
        """Where the system's own figure has a price, no tie is left that the gap could show."""
        return not (self.failure_price or self.has_real_uses or ("hazard", "") in self.terms)

    def figure(self, value: Fraction | float) -> float:
        return float(self.constant + self.sense * value)

    @property
    def is_reliability(self) -> bool:
        """Whether the most reliable design is its best: it has the system's figures alone."""
        return all(term in (("failure", ""), ("hazard", "")) for term in self.terms)

    def at_hazard(self, hazard: float) -> float:
        """Its figure, if it `is_reliability`."""
        on_hazard = float(self.terms.get(("hazard", ""), 0)) * hazard
        return self.figure(on_hazard - float(self.failure_price) * math.expm1(-hazard))


def has_real_uses(problem: Problem, terms: Linear) -> bool:
    """Whether some resource in them depends on a decision that is a real number."""
    return any(("use", each) in terms for each in problem.system.tuned_resources)


def objective_of(problem: Problem) -> Objective:
    if problem.minimize is None:
        return Reliability()
    return Resource.of(problem, problem.minimize)
