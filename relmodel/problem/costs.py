"""The life-cycle cost: the purchase, each year's costs at their present value, and failures."""

from collections.abc import Mapping
from decimal import Decimal
from fractions import Fraction
from typing import Any

from relmodel.basics.decimals import ONE, ZERO, exact, precisely
from relmodel.errors import ProblemError, quoted
from relmodel.language.rules import Linear
from relmodel.problem.acting import effects_of
from relmodel.problem.derived import TRIPS, DerivedUse, repairs
from relmodel.problem.part import SAFETY, Part
from relmodel.problem.subsystem import Subsystem

LIFE_CYCLE_COST = "life_cycle_cost"
PRICES = ("downtime_cost", "failure_cost", "trip_cost")  # of a problem
# No resource starts with a space.
UPKEEP = {"yearly_cost": " yearly", "repair_cost": " repairs", "test_cost": " tests"}


def asks_for_costs(keys: Mapping[str, Any], has_upkeep: bool) -> bool:
    """By a problem's keys."""
    is_priced = any(keys.get(each) is not None for each in (*PRICES, "discount_rate"))
    return (
        LIFE_CYCLE_COST in (keys.get("minimize"), *(keys.get("limits") or ()))
        or is_priced
        or (has_upkeep and keys.get("service_life") is not None)
    )


class Costing:
    """The total is `owning`, a sum over the units, plus `failure_price` times the unreliability."""

    def __init__(self, problem: Any) -> None:
        self.upkeep = [
            key
            for key in UPKEEP
            if any(getattr(part, key) is not None for part in problem.all_parts)
        ]
        prices = {key: getattr(problem, key) for key in PRICES}
        self.prices = {key: exact(price) for key, price in prices.items() if price is not None}
        self.measure = problem.measured
        self.has_purchases = "cost" in problem.system.bought_resources
        self.yearly = [*self.upkeep, *(key for key in self.prices if key != "failure_cost")]
        self._check(problem)
        with precisely():
            self.year = problem.year if self.yearly else ONE
            self.years = _present_years(
                exact(problem.service_life or 0) / self.year, exact(problem.discount_rate or 0)
            )
            self.downtime_price = self.years * self.year * self.prices.get("downtime_cost", ZERO)
            self.failure_price = self.downtime_price + self.prices.get("failure_cost", ZERO)
            factors = {"cost": ONE} if self.has_purchases else {}
            factors |= {UPKEEP[key]: self.years for key in self.upkeep}
            if "trip_cost" in self.prices:
                factors[TRIPS] = self.years * self.prices["trip_cost"]
        self._factors = factors

    @property
    def owning(self) -> Linear:
        return {("use", name): Fraction(factor) for name, factor in self._factors.items()}

    def written_out(self, terms: Linear) -> Linear:
        """Replace the total among some terms by those that it is made of."""
        if ("use", LIFE_CYCLE_COST) not in terms:
            return terms
        terms = dict(terms)
        factor = terms.pop(("use", LIFE_CYCLE_COST))
        for term, own in (self.owning | {("failure", ""): Fraction(self.failure_price)}).items():
            terms[term] = terms.get(term, 0) + factor * own
        return {term: factor for term, factor in terms.items() if factor}

    def terms(self, use: Mapping[str, Decimal], unreliability: Decimal) -> dict[str, Decimal]:
        """At their present value. Call this within `precisely()`."""
        names = {"cost": "purchase", TRIPS: "trips"}
        terms = {
            names.get(name, name.strip()): factor * use[name]
            for name, factor in self._factors.items()
        }
        if "downtime_cost" in self.prices or "failure_cost" in self.prices:
            term = "downtime" if "downtime_cost" in self.prices else "failure"
            terms[term] = self.failure_price * unreliability
        return terms

    def derived_uses(self, subsystem: Subsystem | None, part: Part) -> dict[str, DerivedUse]:
        """A year's."""
        found = {}
        if part.yearly_cost:
            found[UPKEEP["yearly_cost"]] = DerivedUse(exact(part.yearly_cost))
        if part.repair_cost or effects_of(part).minor_costs:
            if part.rate is None or part.repair_time is None or self.measure == "reliability":
                raise ProblemError(
                    "repair_cost needs the long-run number of repairs. Give mtbf and mttr, and no "
                    "mission time; or write a year's repairs as yearly_cost."
                )
            found[UPKEEP["repair_cost"]] = repairs(subsystem, part, self.year)
        if part.test_cost:
            if not isinstance(part.test_interval, int | float) or not part.test_interval:
                raise ProblemError(
                    "test_cost needs the time between tests. Give one test_interval, above 0."
                )
            found[UPKEEP["test_cost"]] = DerivedUse(
                self.year * exact(part.test_cost) / exact(part.test_interval)
            )
        return found

    def _check(self, problem: Any) -> None:
        if "downtime_cost" in self.prices and self.measure != "availability":
            raise ProblemError(
                f"downtime_cost is for availability, and the measure is {self.measure}. Give the "
                "parts mtbf and mttr, and no mission time; or, for a mission, write failure_cost."
            )
        if "failure_cost" in self.prices and self.measure != "reliability":
            remedy = "Set a target in its place."
            if self.measure == "availability":
                remedy = "Write downtime_cost."
            raise ProblemError(
                f"failure_cost is for a mission, and the measure is {self.measure}. {remedy}"
            )
        if (
            "trip_cost" in self.prices
            and TRIPS not in problem.system.bought_resources
            and not problem.system.counts_trips
        ):
            measure = "" if self.measure in SAFETY else ', and set measure = "pfd" or "pfh"'
            raise ProblemError(
                f"trip_cost needs the spurious trips. Give the parts a safe_rate{measure}."
            )
        if self.yearly and problem.service_life is None:
            raise ProblemError(
                f"{self.yearly[0]} needs the time over which it is paid. "
                f"Add service_life, as in --service-life {quoted('15 years')}."
            )
        if not (self.has_purchases or self.upkeep or "trip_cost" in self.prices):
            raise ProblemError(
                'a life-cycle cost needs the parts\' prices. Give them the resource "cost".'
            )


def _present_years(years: Decimal, interest: Decimal) -> Decimal:
    """What a steady 1 a year is worth today."""
    force = (1 + interest).ln()
    return (1 - (-force * years).exp()) / force if force * years > Decimal("1e-30") else years
