"""Units whose repair takes a spare from the shelf, or waits for one.

Each failure orders a spare, which arrives after a time with the mean `lead_time`. A state of the
Markov chain is the number on order, and the number of units that have their spare and are being
mended. Orders beyond the stock belong to units that wait.
"""

import functools
from collections.abc import Sequence
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np

from relmodel.basics import ceilings
from relmodel.basics.decimals import ZERO
from relmodel.errors import TooLargeError, quoted
from relmodel.laws.base import Arrangement, Counts, OneKind, Probabilities, Unit, first_used
from relmodel.laws.protocols import HasOutages
from relmodel.laws.repair import crews_and_spares


class SteadyState(NamedTuple):
    """By the number of units that are down: its probability, and the failures a unit of time."""

    chances: np.ndarray
    failures: np.ndarray
    share_that_waits: float


class Stock(OneKind, HasOutages):
    is_slow = True

    def __init__(self, arrangement: Arrangement, units: Sequence[Unit]) -> None:
        super().__init__(arrangement, units)
        stock = f"stock {arrangement.stock}"
        self.feature = ", ".join(filter(None, [crews_and_spares(arrangement), stock]))

    @classmethod
    def applies(cls, arrangement: Arrangement, units: Sequence[Unit]) -> bool:
        return arrangement.stock is not None and arrangement.measure == "availability"

    @property
    def most_units(self) -> int:
        return ceilings.UNITS_WITH_STOCK

    def _steady_state(self, part: int, units: int) -> SteadyState:
        unit = self.units[part]
        assert unit.rates
        times = (unit.rates.own, unit.rates.mttr, unit.lead_time, unit.dormancy)
        return steady_state(self.arrangement, units, *map(float, times))

    def compute_for(self, part: int, units: int) -> Probabilities:
        chances = self._steady_state(part, units).chances
        spares = units - self.required
        return Probabilities(
            Decimal(chances[spares + 1 :].sum()), Decimal(chances[: spares + 1].sum())
        )

    def outage_rate(self, counts: Counts) -> Decimal:
        """It goes down by a failure in the last state that works, or by the common cause in any."""
        spares = sum(counts) - self.required
        if spares < 0:
            return ZERO
        part = first_used(counts)
        unit = self.units[part]
        state = self._steady_state(part, sum(counts))
        assert unit.rates
        by_the_cause = Decimal(state.chances[: spares + 1].sum()) * unit.rates.common
        return (1 - unit.common) * (Decimal(state.failures[spares]) + by_the_cause)

    def details(self, counts: Counts) -> dict[str, Any]:
        if not any(counts):
            return {}
        state = self._steady_state(first_used(counts), sum(counts))
        return {"repairs_that_wait": state.share_that_waits}


def steady_state(
    arrangement: Arrangement,
    units: int,
    rate: float,
    mttr: float,
    lead_time: float,
    dormancy: float = 0.0,
) -> SteadyState:
    stock = arrangement.stock or 0
    if (units + 1) * (stock + 1 + units / 2) > ceilings.STOCK_STATES:
        raise TooLargeError(
            f"subsystem {quoted(arrangement.name)}: {units} units with a stock of {stock} have "
            f"more than {ceilings.STOCK_STATES:,} states. Lower max_units, or the stock."
        )
    in_service = arrangement.in_service(units - np.arange(units + 1), dormancy)
    failing = tuple((rate * in_service).tolist())
    # A swap in no time is one that is too fast to show in floats.
    swap = mttr or 1e-30 * lead_time
    return _solved(failing, stock, min(arrangement.crews or units, units), swap, lead_time)


@functools.lru_cache(maxsize=50_000)
def _solved(
    failing: tuple[float, ...], stock: int, crews: int, swap: float, lead_time: float
) -> SteadyState:
    """`failing` goes by the units that are down."""
    units = len(failing) - 1
    states = [
        (ordered, mending)
        for ordered in range(units + stock + 1)
        for mending in range(units - max(ordered - stock, 0) + 1)
    ]
    number = {state: index for index, state in enumerate(states)}
    down = [max(ordered - stock, 0) + mending for ordered, mending in states]
    rates = np.zeros((len(states), len(states)))
    for index, (ordered, mending) in enumerate(states):
        if down[index] < units:
            rates[index, number[ordered + 1, mending + (ordered < stock)]] = failing[down[index]]
        if ordered:
            rates[index, number[ordered - 1, mending + (ordered > stock)]] = ordered / lead_time
        if mending:
            rates[index, index - 1] = min(mending, crews) / swap
    chances = _stationary(rates, band=units + 2)
    failures = chances * np.array(failing)[down]
    finds_none = np.array([ordered >= stock for ordered, _ in states])
    waits = failures[finds_none].sum() / failures.sum() if failures.any() else float(not stock)
    return SteadyState(np.bincount(down, chances), np.bincount(down, failures), float(waits))


def _stationary(rates: np.ndarray, band: int) -> np.ndarray:
    """By Grassmann, Taksar and Heyman's elimination. It never subtracts, so tiny chances keep
    their digits. No move goes further than `band` states.
    """
    for last in range(len(rates) - 1, 0, -1):
        near = slice(max(last - band, 0), last)
        leaving = rates[last, near]
        entering = rates[near, last]
        entering /= leaving.sum()
        rates[near, near] += entering[:, None] * leaving
    weights = np.zeros(len(rates))
    weights[0] = 1
    for state in range(1, len(rates)):
        near = slice(max(state - band, 0), state)
        weights[state] = weights[near] @ rates[near, state]
        if weights[state] > 1e100:
            weights /= weights[state]
    return weights / weights.sum()
