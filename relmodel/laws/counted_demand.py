"""A demand on units that are all alike, which therefore asks for a number of them.

That lets standby, crews and a stock of spares stand beside a demand. It also serves a vote such as
3x50%, whose levels come as numbers of units.
"""

import math
from collections.abc import Sequence
from decimal import Decimal
from typing import Any

import numpy as np

from relmodel.basics.decimals import ONE, ZERO, exact, precisely
from relmodel.laws.base import (
    Arrangement,
    Counts,
    CountsBatch,
    Law,
    Probabilities,
    Unit,
    first_used,
    law_for,
    mean_of,
)
from relmodel.laws.protocols import HasOutages, HasSamples, HasSurvival, outage_rate, sampled


class CountedDemand(HasSurvival, HasOutages, HasSamples):
    def __init__(self, arrangement: Arrangement, units: Sequence[Unit]) -> None:
        super().__init__(arrangement, units)
        self.levels = arrangement.curve or ((exact(arrangement.demand or 0), ONE),)
        self.varies = bool(arrangement.curve)
        self._laws: dict[tuple[int, int], Law] = {}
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
        is_queued = is_queued and arrangement.measure == "availability"
        return is_queued or arrangement.strategy != "active"

    def _needing(self, required: int, part: int | None = None) -> Law:
        """As many of the part's units run as the peak demand takes, and the others stand by."""
        running = self.required
        if self.arrangement.demand and part is not None:
            running = self.first_useful(part)
        if (required, running) not in self._laws:
            counted = self.arrangement._replace(
                demand=None, curve=(), required=required, running=running
            )
            self._laws[required, running] = law_for(counted, self.units)
        return self._laws[required, running]

    def _at_the_peak(self, counts: Counts) -> Law:
        part = first_used(counts) if any(counts) else 0
        return self._needing(self.first_useful(part), part)

    def _needs(self, part: int) -> list[int]:
        """By level, the units of this part that have to work."""
        size = self.units[part].capacity if self.arrangement.demand else None
        with precisely():
            return [math.ceil(level / (size or ONE)) for level, _ in self.levels]

    def _at_levels(self, counts: Counts) -> list[Probabilities]:
        if not any(counts):
            return [Probabilities(ONE, ZERO)] * len(self.levels)
        part = first_used(counts)
        needs = self._needs(part)
        return [
            self._needing(x, part).probabilities(counts) if x else Probabilities(ZERO, ONE)
            for x in needs
        ]

    def refusal(self, counts: Counts) -> str:
        return self._needing(self.required).refusal(counts)

    def by_level(self, counts: Counts) -> list[Probabilities]:
        return self._at_levels(counts) if self.varies else []

    def compute(self, counts: Counts) -> Probabilities:
        return mean_of((share for _, share in self.levels), self._at_levels(counts))

    def sampled(self, counts: Counts, normals: np.ndarray) -> Probabilities:
        part = first_used(counts)
        needs = self._needs(part)
        probabilities = {
            x: sampled(self._needing(x, part), counts, normals) for x in set(needs) - {0}
        }
        probabilities[0] = Probabilities(np.zeros((1, 1)), np.ones((1, 1)))
        ones = np.ones((1, normals.shape[1]))
        return Probabilities(
            *(np.vstack([probabilities[need][side] * ones for need in needs]) for side in (0, 1))
        )

    def lower_bound(self, part: int) -> Decimal:
        if self.mixes:
            return ZERO
        pairs = zip(self._needs(part), self.levels, strict=True)
        least_qs = (
            share * self._needing(x, part).lower_bound(part) for x, (_, share) in pairs if x
        )
        return sum(least_qs, ZERO)

    def first_useful(self, part: int) -> int:
        return max(*self._needs(part), 1)

    def outage_rate(self, counts: Counts) -> Decimal | None:
        if self.varies or not any(counts):
            return None
        return outage_rate(self._at_the_peak(counts), counts)

    def survival(self, counts: Counts, lifetimes: Sequence[Any], times: np.ndarray) -> np.ndarray:
        law = self._at_the_peak(counts)
        assert isinstance(law, HasSurvival)
        return law.survival(counts, lifetimes, times)

    def details(self, counts: Counts) -> dict[str, Any]:
        return self._at_the_peak(counts).details(counts)

    @property
    def most_units(self) -> int:
        return self._needing(self.required).most_units
