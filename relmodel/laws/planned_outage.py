"""Units that go out for planned work, one of a subsystem at a time."""

from collections.abc import Sequence
from decimal import Decimal
from typing import Any

import numpy as np

from relmodel.basics.decimals import ONE, ZERO, precisely
from relmodel.laws.base import (
    Arrangement,
    Counts,
    CountsBatch,
    Probabilities,
    Unit,
    law_for,
    mean_of,
)
from relmodel.laws.protocols import HasSamples, sampled


def never_planned(_: str, unit: Unit) -> Unit:
    return unit._replace(outage=ZERO)


class PlannedOutage(HasSamples):
    """For each unit's share of the time, the subsystem has to do without that unit."""

    restricts_counts = True

    def __init__(self, arrangement: Arrangement, units: Sequence[Unit]) -> None:
        super().__init__(arrangement, units)
        self.forced = law_for(arrangement, [never_planned("", unit) for unit in units])
        self.feature = ", ".join(filter(None, [self.forced.feature, "planned outages"]))
        self.mixes = self.forced.mixes
        self.varies = self.forced.varies
        self.note = self.forced.note
        self.batch_key = (CountsBatch, len(units))

    @classmethod
    def applies(cls, arrangement: Arrangement, units: Sequence[Unit]) -> bool:
        return any(unit.outage for unit in units)

    def refusal(self, counts: Counts) -> str:
        with precisely():
            share = sum(n * unit.outage for n, unit in zip(counts, self.units, strict=True))
        if share <= 1:
            return self.forced.refusal(counts)
        return (
            f"the planned outages of {sum(counts)} units, one at a time, take {share:.0%} of the "
            "time. Lower planned_outage, or split the subsystem."
        )

    def allows(self, counts: Counts) -> bool:
        return not self.refusal(counts)

    def _spells(self, counts: Counts) -> tuple[list[Decimal], list[Counts]]:
        """The shares of the time, and the units that are there in each."""
        shares = [ONE]
        there = [counts]
        for part, unit in enumerate(self.units):
            if counts[part] and unit.outage:
                shares.append(counts[part] * unit.outage)
                shares[0] -= shares[-1]
                there.append((*counts[:part], counts[part] - 1, *counts[part + 1 :]))
        return (shares, there) if shares[0] >= 0 else ([ONE], [(0,) * len(counts)])

    def compute(self, counts: Counts) -> Probabilities:
        shares, there = self._spells(counts)
        return mean_of(shares, map(self.forced.probabilities, there))

    def by_level(self, counts: Counts) -> list[Probabilities]:
        shares, there = self._spells(counts)
        return [mean_of(shares, x) for x in zip(*map(self.forced.by_level, there), strict=True)]

    def sampled(self, counts: Counts, normals: np.ndarray) -> Probabilities:
        with precisely():
            shares, there = self._spells(counts)
        return mean_of(map(float, shares), (sampled(self.forced, x, normals) for x in there))

    def lower_bound(self, part: int) -> Decimal:
        return self.forced.lower_bound(part)

    def lowest(self) -> Decimal:
        return self.forced.lowest()

    def first_useful(self, part: int) -> int:
        return self.forced.first_useful(part)

    def details(self, counts: Counts) -> dict[str, Any]:
        return self.forced.details(counts)

    @property
    def most_units(self) -> int:
        return self.forced.most_units
