"""Spares that do not age, for units with a constant failure rate.

The required units fail as a Poisson process, and each failure needs a spare and a switching that
works.
"""

import math
from collections.abc import Sequence
from decimal import Decimal
from functools import cached_property
from typing import Any

import numpy as np

from relmodel.basics import ceilings
from relmodel.basics.decimals import (
    ONE,
    ZERO,
    exact,
    hazard_of,
    precisely,
    probabilities_from_hazard,
)
from relmodel.laws.base import Arrangement, Counts, OneKind, Probabilities, Unit, blend
from relmodel.laws.protocols import HasSurvival


class SpareDemand:
    """The chances that every switching works and j spares are needed, by j.

    Each is `ratio` times the one before.
    """

    def __init__(self, unit: Unit, arrangement: Arrangement) -> None:
        works, opens, _ = unit.own
        failures = arrangement.required * hazard_of(works, opens)
        switch = exact(arrangement.switch)
        self.mean = failures * switch
        self.switched, self.stuck = probabilities_from_hazard(failures - self.mean)
        self.terms = [works**arrangement.required]
        self.sums = self.terms.copy()

    def ratio(self, j: int) -> Decimal:
        return self.mean / j

    @cached_property
    def rough(self) -> Probabilities | None:
        """Where thousands of spares are needed: the probabilities by spares, in floats."""
        with precisely():  # j times the ratio is linear in j
            slope = float(2 * self.ratio(2) - self.ratio(1))
            start = float(2 * self.ratio(1) - 2 * self.ratio(2))
        peak = int(start / (1 - slope)) if slope <= 0.99 else 0
        if not 1000 < peak <= 2 * ceilings.SPARES:
            return None
        ratios = slope + start / np.arange(
            1, peak + int(40 * math.sqrt(peak / (1 - slope)) + 800 / (1 - slope))
        )
        terms = np.concatenate(
            [np.cumprod(1 / ratios[peak - 1 :: -1])[::-1], [1], np.cumprod(ratios[peak:])]
        )
        terms *= float(self.switched) / terms.sum()
        return Probabilities(
            float(self.stuck) + np.append(np.cumsum(terms[:0:-1])[::-1], 0), np.cumsum(terms)
        )

    def probabilities(self, spares: int) -> Probabilities:
        while len(self.terms) <= spares:
            self.terms.append(self.terms[-1] * self.ratio(len(self.terms)))
            self.sums.append(self.sums[-1] + self.terms[-1])
        short = self.switched - self.sums[spares]
        if short < self.switched.scaleb(-8):  # the difference has lost digits
            short = ZERO
            term = self.terms[spares]
            j = spares + 1
            negligible = (term * self.ratio(j)).scaleb(-55)
            while (term := term * self.ratio(j)) > negligible:
                short = short + term
                j = j + 1
        return Probabilities(self.stuck + short, self.sums[spares])


class ColdSpares(OneKind, HasSurvival):
    spares = "cold spares"

    def __init__(self, arrangement: Arrangement, units: Sequence[Unit]) -> None:
        super().__init__(arrangement, units)
        self.feature = self.spares
        if self.required > 1:
            self.feature = f"needs {self.required}, {self.spares}"

    @classmethod
    def applies(cls, arrangement: Arrangement, units: Sequence[Unit]) -> bool:
        return arrangement.strategy == "cold"

    def demand_for(self, unit: Unit) -> SpareDemand:
        return SpareDemand(unit, self.arrangement)

    @cached_property
    def demands(self) -> list[SpareDemand | None]:
        with precisely():
            return [self.demand_for(unit) if unit.own.works else None for unit in self.units]

    def compute_for(self, part: int, units: int) -> Probabilities:
        demand = self.demands[part]
        if not demand:
            return Probabilities(ONE, ZERO)
        probabilities = demand.probabilities(units - self.required)
        survives = exact(self.arrangement.switch_survival)
        # A switch that does not survive leaves the subsystem as it would be without spares.
        return (
            blend(survives, probabilities, demand.probabilities(0))
            if survives < 1
            else probabilities
        )

    def by_count(self, part: int, units: range) -> Probabilities:
        demand = self.demands[part]
        if not demand or not demand.rough or units.start < self.required:
            return super().by_count(part, units)
        q, p = (
            each.take(np.arange(units.start, units.stop) - self.required, mode="clip")
            for each in demand.rough
        )
        probabilities = blend(
            self.arrangement.switch_survival,
            Probabilities(q, p),
            Probabilities(demand.rough.q[0], demand.rough.p[0]),
        )
        return blend(float(self.units[part].common), Probabilities(1.0, 0.0), probabilities)

    def in_floats(self, counts: Counts) -> Probabilities:
        part = max(range(len(counts)), key=counts.__getitem__)
        demand = self.demands[part]
        if sum(counts) < self.required or not demand or not demand.rough:
            return super().in_floats(counts)
        return Probabilities(
            *(float(each[0]) for each in self.by_count(part, range(sum(counts), sum(counts) + 1)))
        )

    def over_hazard(self, part: int, units: int, hazard: np.ndarray) -> Probabilities:
        failures = self.required * hazard
        switch = self.arrangement.switch
        short, enough = self.running_out(part, units - self.required, hazard)
        switched = np.exp(-failures * (1 - switch))
        probabilities = Probabilities(
            switched * short - np.expm1(-failures * (1 - switch)), switched * enough
        )
        return blend(
            self.arrangement.switch_survival,
            probabilities,
            Probabilities(-np.expm1(-failures), np.exp(-failures)),
        )

    def likeness(self, counts: Counts) -> tuple[Any, ...]:
        switch = self.arrangement.switch, self.arrangement.switch_survival
        used = [(n, unit.dormancy) for unit, n in zip(self.units, counts, strict=True) if n]
        return type(self), self.required, *switch, *used

    def running_out(self, part: int, spares: int, hazard: np.ndarray) -> Probabilities:
        """Return the probabilities of needing more spares, if every switching works."""
        from scipy.special import gammainc, gammaincc

        mean = self.required * self.arrangement.switch * hazard
        return Probabilities(gammainc(spares + 1, mean), gammaincc(spares + 1, mean))

    def lower_bound_for(self, part: int) -> Decimal:
        """However many spares there are, a switching or the switch itself may fail."""
        demand = self.demands[part]
        if not demand:
            return ONE
        endless = Probabilities(demand.stuck, demand.switched)
        return blend(exact(self.arrangement.switch_survival), endless, demand.probabilities(0)).q

    @property
    def most_units(self) -> int:
        means = [min(int(demand.mean), ceilings.SPARES) for demand in self.demands if demand]
        return self.required + ceilings.UNITS + min(2 * max(means, default=0), ceilings.SPARES)

    def first_useful(self, part: int) -> int:
        demand = self.demands[part]
        mean = min(float(demand.mean), ceilings.SPARES) if demand else 0
        return self.required + max(0, math.floor(mean - 20 * math.sqrt(mean)))
