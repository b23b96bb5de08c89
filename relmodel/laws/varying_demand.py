"""Capacities against a demand that takes each of several levels for a share of the time."""

import bisect
import itertools
from collections.abc import Sequence
from decimal import Decimal
from functools import cached_property
from typing import Any

import numpy as np

from relmodel.basics.decimals import ONE, ZERO, as_float
from relmodel.laws.base import Arrangement, Counts, Probabilities, Unit
from relmodel.laws.capacity import Capacity

_MOST_REMEMBERED = 300_000  # probabilities


class VaryingDemand(Capacity):
    """Its own q and p are means over the levels. A system's do not follow from such means."""

    varies = True

    def __init__(self, arrangement: Arrangement, units: Sequence[Unit]) -> None:
        super().__init__(arrangement, units)
        self.levels = arrangement.curve
        self.is_fleet = True
        self._by_level: dict[Counts, list[Probabilities]] = {}
        self.feature = "follows the demand"
        if self.has_causes:
            self.feature += ", common causes"

    @classmethod
    def applies(cls, arrangement: Arrangement, units: Sequence[Unit]) -> bool:
        return bool(arrangement.curve)

    def by_level(self, counts: Counts) -> list[Probabilities]:
        """Call this within `precisely()`."""
        if not sum(counts):
            return [Probabilities(ONE, ZERO)] * len(self.levels)
        if counts not in self._by_level:
            if len(self._by_level) * len(self.levels) > _MOST_REMEMBERED:
                self._by_level.clear()
            self._by_level[counts] = self._at_each_level(counts)
        return self._by_level[counts]

    def _at_each_level(self, counts: Counts) -> list[Probabilities]:
        few, enough, shorted = self.delivered(counts)
        totals = sorted(few)
        chances = [few[total] for total in totals]
        below = list(itertools.accumulate(chances, initial=shorted))
        above = list(itertools.accumulate(reversed(chances), initial=enough))[::-1]
        places = (bisect.bisect_left(totals, level) for level, _ in self.levels)
        return [Probabilities(below[place], above[place]) for place in places]

    def compute(self, counts: Counts) -> Probabilities:
        shares = np.array([share for _, share in self.levels])
        return Probabilities(*shares @ np.array(self.by_level(counts)))

    def lowest(self) -> Decimal:
        """A level of 0 is met whatever has failed."""
        return super().lowest() * sum(share for level, share in self.levels if level)

    def outage_rate(self, counts: Counts) -> None:
        """It would depend on how often the demand changes."""

    def likeness(self, counts: Counts) -> None:
        """Its rows go by level."""

    def survival(self, counts: Counts, lifetimes: Sequence[Any], times: np.ndarray) -> np.ndarray:
        """With a row for each level."""
        laws = self._fixed_demands
        unasked = any(counts) + 0 * times  # at a demand of 0
        return np.array([x.survival(counts, lifetimes, times) if x.need else unasked for x in laws])

    @cached_property
    def _fixed_demands(self) -> list[Capacity]:
        demands = (as_float(level) for level, _ in self.levels)
        return [Capacity(self.arrangement._replace(demand=each), self.units) for each in demands]
