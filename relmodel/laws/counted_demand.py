"""A demand on units that are all alike, which therefore asks for a number of them.

That lets crews and a stock of spares stand beside a demand. It also serves a vote such as 3x50%,
whose levels come as numbers of units.
"""

import math
from collections.abc import Sequence
from decimal import Decimal
from typing import Any

import numpy as np

from relmodel.basics.decimals import ONE, ZERO, exact, precisely
from relmodel.laws.base import (
    Arrangement,
    Batch,
    Counts,
    CountsBatch,
    Law,
    Odds,
    Unit,
    first_used,
    law_for,
    mean_of,
)


class CountedDemand(Law):
    def __init__(self, arrangement: Arrangement, units: Sequence[Unit]) -> None:
        super().__init__(arrangement, units)
        self.levels = arrangement.curve or ((exact(arrangement.demand or 0), ONE),)
        self.varies = bool(arrangement.curve)
        self._laws: dict[int, Law] = {}
        usual = self._needing(self.required)
        self.feature = ", ".join(filter(None, ["a demand", usual.feature]))
        self.mixes = usual.mixes
        if self.mixes and len(units) > 1:
            self.batch_key = (CountsBatch, len(units))

    @classmethod
    def applies(cls, arrangement: Arrangement, units: Sequence[Unit]) -> bool:
        if arrangement.demand is None:
            return bool(arrangement.curve)
        is_queued = bool(arrangement.crews) or arrangement.stock is not None
        return is_queued and arrangement.measure == "availability"

    def _needing(self, required: int) -> Law:
        if required not in self._laws:
            running = self.required
            counted = self.arrangement._replace(
                demand=None, curve=(), required=required, running=running
            )
            self._laws[required] = law_for(counted, self.units)
        return self._laws[required]

    def _needs(self, part: int) -> list[int]:
        """By level, the units of this part that have to work."""
        size = self.units[part].capacity if self.arrangement.demand else None
        with precisely():
            return [math.ceil(level / (size or ONE)) for level, _ in self.levels]

    def _at_levels(self, counts: Counts) -> list[Odds]:
        if not any(counts):
            return [Odds(ONE, ZERO)] * len(self.levels)
        needs = self._needs(first_used(counts))
        return [self._needing(need).odds(counts) if need else Odds(ZERO, ONE) for need in needs]

    def refusal(self, counts: Counts) -> str:
        return self._needing(self.required).refusal(counts)

    def by_level(self, counts: Counts) -> list[Odds]:
        return self._at_levels(counts) if self.varies else []

    def compute(self, counts: Counts) -> Odds:
        return mean_of((share for _, share in self.levels), self._at_levels(counts))

    def sampled(self, counts: Counts, normals: np.ndarray) -> Odds:
        if not any(counts):
            return super().sampled(counts, normals)
        needs = self._needs(first_used(counts))
        odds = {need: self._needing(need).sampled(counts, normals) for need in set(needs) - {0}}
        odds[0] = Odds(np.zeros((1, 1)), np.ones((1, 1)))
        ones = np.ones((1, normals.shape[1]))
        return Odds(*(np.vstack([odds[need][side] * ones for need in needs]) for side in (0, 1)))

    def floor(self, part: int) -> Decimal:
        if self.mixes:
            return ZERO
        pairs = zip(self._needs(part), self.levels, strict=True)
        floors = (share * self._needing(need).floor(part) for need, (_, share) in pairs if need)
        return sum(floors, ZERO)

    def first_useful(self, part: int) -> int:
        return max(*self._needs(part), 1)

    def exchange(self, old: int, new: int, units: int) -> tuple[int, int]:
        if self.mixes:
            return 1, 1
        return units, max(units - self.first_useful(old) + self.first_useful(new), 1)

    def outage_rate(self, counts: Counts) -> Decimal | None:
        if self.varies or not any(counts):
            return None
        return self._needing(self.first_useful(first_used(counts))).outage_rate(counts)

    def details(self, counts: Counts) -> dict[str, Any]:
        return self._needing(self.required).details(counts)

    @property
    def most_units(self) -> int:
        return self._needing(self.required).most_units

    def batch(self, laws: Sequence[Any]) -> Batch:
        return CountsBatch(laws)
