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
from numpy.lib.stride_tricks import as_strided

from relmodel.basics import ceilings
from relmodel.basics.decimals import ZERO
from relmodel.errors import TooLargeError, quoted
from relmodel.laws.base import Arrangement, Counts, OneKind, Probabilities, Unit, first_used
from relmodel.laws.protocols import HasFactors, HasOutages
from relmodel.laws.repair import crews_and_spares


class SteadyState(NamedTuple):
    """By the number of units that are down: its probability, and the failures a unit of time."""

    chances: np.ndarray
    failures: np.ndarray
    share_that_waits: Any


class Stock(OneKind, HasOutages, HasFactors):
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

    def _figures(self, part: int) -> list[float]:
        """The rate, the time to repair, the lead time and the dormancy."""
        unit = self.units[part]
        assert unit.rates
        return [*map(float, (unit.rates.own, unit.rates.mttr, unit.lead_time, unit.dormancy))]

    def _steady_state(self, part: int, units: int) -> SteadyState:
        return steady_state(self.arrangement, units, *self._figures(part))

    def compute_for(self, part: int, units: int) -> Probabilities:
        chances = self._steady_state(part, units).chances
        spares = units - self.required
        return Probabilities(
            Decimal(chances[spares + 1 :].sum()), Decimal(chances[: spares + 1].sum())
        )

    def at_factors(self, part: int, units: int, factors: np.ndarray) -> Probabilities:
        chain = _chain(self.arrangement, units, *self._figures(part))
        chances = _steady_states(*chain, factors).chances
        spares = units - self.required
        return Probabilities(chances[spares + 1 :].sum(axis=0), chances[: spares + 1].sum(axis=0))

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
    return _solved(*_chain(arrangement, units, rate, mttr, lead_time, dormancy))


def _chain(
    arrangement: Arrangement,
    units: int,
    rate: float,
    mttr: float,
    lead_time: float,
    dormancy: float,
) -> tuple[tuple[float, ...], int, int, float, float]:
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
    return failing, stock, min(arrangement.crews or units, units), swap, lead_time


@functools.lru_cache(maxsize=50_000)
def _solved(*chain: Any) -> SteadyState:
    chances, failures, waits = _steady_states(*chain, np.ones(1))  # type: ignore[call-arg]
    return SteadyState(chances[:, 0], failures[:, 0], float(waits[0]))


def _steady_states(
    failing: tuple[float, ...],
    stock: int,
    crews: int,
    swap: float,
    lead_time: float,
    factors: np.ndarray,
) -> SteadyState:
    """`failing` goes by the units that are down. The last axis goes by the `factors` on it."""
    units = len(failing) - 1
    states = [
        (ordered, mending)
        for ordered in range(units + stock + 1)
        for mending in range(units - max(ordered - stock, 0) + 1)
    ]
    number = {state: index for index, state in enumerate(states)}
    down = [max(ordered - stock, 0) + mending for ordered, mending in states]
    # Each state's rates to the `band` states before it, to itself, and to the `band` after it.
    band = units + 2
    rates = np.zeros((len(states), 2 * band + 1, len(factors)))
    for index, (ordered, mending) in enumerate(states):
        moves = rates[index]
        if down[index] < units:
            later = number[ordered + 1, mending + (ordered < stock)]
            moves[band + later - index] = failing[down[index]] * factors
        if ordered:
            earlier = number[ordered - 1, mending + (ordered > stock)]
            moves[band + earlier - index] = ordered / lead_time
        if mending:
            moves[band - 1] = min(mending, crews) / swap
    chances = _stationary(rates, band)
    failures = chances * np.array(failing)[down, None] * factors
    finds_none = np.array([ordered >= stock for ordered, _ in states])
    total = failures.sum(axis=0)
    waits = np.full(len(factors), float(not stock))
    np.divide(failures[finds_none].sum(axis=0), total, out=waits, where=total > 0)
    by_down = np.arange(units + 1)[:, None] == down
    return SteadyState(by_down @ chances, by_down @ failures, waits)


def _stationary(banded: np.ndarray, band: int) -> np.ndarray:
    """Return (states, n), by Grassmann, Taksar and Heyman's elimination.

    It never subtracts, so tiny chances keep their digits.
    """
    states, width, n = banded.shape
    # A view as a square matrix, of which only the entries within the band may be used.
    row, column, depth = banded.strides
    first = banded.reshape(states * width, n)[band:]
    rates = as_strided(first, (states, states, n), (row - column, column, depth))
    if n == 1:  # without that axis, each step takes half the time
        rates = rates[:, :, 0]
    for last in range(states - 1, 0, -1):
        near = slice(max(last - band, 0), last)
        leaving = rates[last, near]
        entering = rates[near, last]
        entering /= np.add.reduce(leaving)
        rates[near, near] += entering[:, None] * leaving
    weights = np.zeros(rates.shape[1:])
    weights[0] = 1
    for state in range(1, states):
        near = slice(max(state - band, 0), state)
        weights[state] = weight = np.add.reduce(weights[near] * rates[near, state])
        if (weight if n == 1 else weight.max()) > 1e100:
            weights /= np.maximum(weight, 1)
    return (weights / weights.sum(axis=0)).reshape(states, n)
