"""Derived resources, which follow from a part's data: a year's trips, repairs and tests."""

from collections.abc import Callable
from decimal import Decimal
from functools import partial
from typing import Any

import numpy as np

from relmodel.basics import ceilings
from relmodel.basics.decimals import ZERO, exact
from relmodel.laws.base import Arrangement
from relmodel.laws.stock import steady_state
from relmodel.problem.acting import effects_of
from relmodel.problem.part import Part
from relmodel.problem.subsystem import Subsystem

TRIPS = "spurious_trips"


class DerivedUse:
    """`slope` for each unit, and a `curve` for the total.

    That takes numbers of units as floats, or as decimals.
    """

    def __init__(
        self, slope: Decimal = ZERO, curve: Callable[[np.ndarray], np.ndarray] | None = None
    ) -> None:
        self.slope = slope
        self.curve = curve
        self._table = np.zeros(1)

    def total(self, units: int) -> Decimal:
        """Call this within `precisely()`."""
        curved = ZERO
        if self.curve and units:
            (curved,) = self.curve(np.array([Decimal(units)], dtype=object))
        return self.slope * units + curved

    def table(self, most: int) -> np.ndarray:
        """The curve alone, in floats, for 0 to `most` units."""
        if self.curve and most >= len(self._table):
            self._table = np.append(0, self.curve(np.arange(1.0, most + 1)))
        return self._table[: most + 1] if self.curve else np.zeros(most + 1)

    def within(self, subsystem: Subsystem | None) -> "DerivedUse":
        """With only one number of units allowed, a slope gives the same and is easier to bound."""
        units = subsystem.fewest if subsystem and subsystem.fewest == subsystem.max_units else 0
        if self.curve and units:
            return DerivedUse(self.total(units) / units)
        return self


def trips(subsystem: Subsystem, part: Part, year: Decimal) -> DerivedUse:
    """After ISA-TR84.00.02: a vote trips when as many units as it needs have failed safe."""
    rate = exact(part.safe_rate or 0)
    needed = subsystem.required
    if needed == 1 or not rate:
        return DerivedUse(year * rate)
    together = year * needed * rate * (rate * (part.repair_time or ZERO)) ** (needed - 1)
    return DerivedUse(
        curve=partial(_trips_of_a_vote, needed, together, year * rate * exact(part.beta or 0))
    )


def _trips_of_a_vote(
    needed: int, together: Decimal, common: Decimal, units: np.ndarray
) -> np.ndarray:
    independent = 0 * units + _like(units, together)
    for taken in range(needed):
        independent = independent * np.maximum(units - taken, 0) / (taken + 1)
    return independent + _like(units, common)


def repairs(subsystem: Subsystem | None, part: Part, year: Decimal) -> DerivedUse:
    """Return a year's cost of repairs in the long run, whatever share of them beta takes."""
    rate = part.rate or ZERO
    load = rate * (part.repair_time or ZERO)
    of_one_in_service = year * (rate * exact(part.repair_cost or 0) + effects_of(part).minor_costs)
    if subsystem and subsystem.stock is not None and rate:
        price = of_one_in_service / rate
        return DerivedUse(curve=partial(_failures_with_stock, subsystem, part, price))
    if not subsystem or (subsystem.strategy == "active" and not subsystem.crews):
        return DerivedUse(of_one_in_service / (1 + load))
    arrangement = subsystem.arrangement()
    return DerivedUse(
        curve=partial(_failures, arrangement, part.waiting_share, load, of_one_in_service)
    )


def _failures_with_stock(
    subsystem: Subsystem, part: Part, price: Decimal, units: np.ndarray
) -> Any:
    """Past the most units that it may have, any figure will do."""
    arrangement = subsystem.arrangement()
    most = min(subsystem.max_units or ceilings.UNITS_WITH_STOCK, ceilings.UNITS_WITH_STOCK)
    times = (part.rate, part.repair_time, part.lead_time, part.waiting_share)
    figures = [float(each or 0) for each in times]
    counts = [int(n) if units.dtype == object else min(int(n), most) for n in units]
    failures = [steady_state(arrangement, n, *figures).failures.sum() for n in counts]
    if units.dtype == object:
        return np.array([price * Decimal(each) for each in failures], dtype=object)
    return float(price) * np.array(failures)


def _failures(
    arrangement: Arrangement, dormancy: Decimal, load: Decimal, each: Decimal, units: np.ndarray
) -> Any:
    """The mean of the units in service.

    `share` is the newest state's weight among the states so far.
    """
    waiting = _like(units, dormancy)
    share = 0 * units + 1
    mean = serving = arrangement.in_service(units, waiting)
    for failed in range(1, int(units.max()) + 1):
        weight = share * serving * _like(units, load) / min(failed, arrangement.crews or failed)
        share = weight / (1 + weight)
        serving = arrangement.in_service(np.maximum(units - failed, 0), waiting)
        mean = mean + share * (serving - mean)
        if share.max() < (1e-60 if units.dtype == object else 1e-18):
            break
    return mean * _like(units, each)


def _like(array: np.ndarray, number: Decimal) -> Any:
    return number if array.dtype == object else float(number)
