"""Capacities against a demand that takes each of several levels for a share of the time."""

from collections.abc import Sequence
from decimal import Decimal
from typing import Any

import numpy as np

from relmodel.basics.decimals import ONE, ZERO, as_float
from relmodel.laws.base import Arrangement, Counts, Odds, Unit
from relmodel.laws.capacity import Capacity


class VaryingDemand(Capacity):
    """Its own odds are the means over the levels. A system's are not the product of such means."""

    def __init__(self, arrangement: Arrangement, units: Sequence[Unit]) -> None:
        super().__init__(arrangement, units)
        self.levels, self.is_fleet = arrangement.curve, True
        self._by_level: dict[Counts, list[Odds]] = {}
        self.feature = "follows the demand" + ", common causes" * self.has_causes
        self.at_levels = [Capacity(arrangement._replace(demand=as_float(level)), units) for level, _ in self.levels]

    @classmethod
    def applies(cls, arrangement: Arrangement, units: Sequence[Unit]) -> bool:
        return bool(arrangement.curve)

    def by_level(self, counts: Counts) -> list[Odds]:
        """Call this within `precisely()`."""
        if not sum(counts):
            return [Odds(ONE, ZERO)] * len(self.levels)
        if counts in self._by_level:
            return self._by_level[counts]
        few, enough, shorted = self.delivered(counts)
        self._by_level[counts] = [
            Odds(
                sum(chance for total, chance in few.items() if total < level) + shorted,
                sum(chance for total, chance in few.items() if total >= level) + enough,
            )
            for level, _ in self.levels
        ]
        return self._by_level[counts]

    def compute(self, counts: Counts) -> Odds:
        shares = np.array([share for _, share in self.levels])
        return Odds(*shares @ np.array(self.by_level(counts)))

    def lowest(self) -> Decimal:
        """A level of 0 is met whatever has failed."""
        return super().lowest() * sum(share for level, share in self.levels if level)

    def outage_rate(self, counts: Counts) -> None:
        """It would depend on how often the demand changes."""

    def likeness(self, counts: Counts) -> None:
        """Its rows go by level."""

    def survival(self, counts: Counts, lifetimes: Sequence[Any], times: np.ndarray) -> np.ndarray:
        """With a row for each level."""
        laws = self.at_levels
        return np.array([x.survival(counts, lifetimes, times) if x.need else any(counts) + 0 * times for x in laws])
