"""Spares that do not age, for units with a constant failure rate.

The required units fail as a Poisson process, and each failure needs a spare and a switching that works.
"""

import math
from collections.abc import Sequence
from decimal import Decimal
from functools import cached_property

from relmodel.basics.decimals import ONE, ZERO, exact, hazard_of, odds_from_hazard, precisely
from relmodel.laws.base import Arrangement, Odds, OneKind, Unit


class SpareDemand:
    """The chances that every switching works and j spares are needed, by j. Each is `ratio` times the one before."""

    def __init__(self, unit: Unit, arrangement: Arrangement) -> None:
        works, opens, _ = unit.modes
        failures, switch = arrangement.required * hazard_of(works, opens), exact(arrangement.switch)
        self.mean = failures * switch
        self.switched, self.stuck = odds_from_hazard(failures - self.mean)
        self.terms = [works**arrangement.required]
        self.sums = self.terms.copy()

    def ratio(self, j: int) -> Decimal:
        return self.mean / j

    def odds(self, spares: int) -> Odds:
        while len(self.terms) <= spares:
            self.terms.append(self.terms[-1] * self.ratio(len(self.terms)))
            self.sums.append(self.sums[-1] + self.terms[-1])
        short = self.switched - self.sums[spares]
        if short < self.switched.scaleb(-8):  # the difference has lost digits
            short, term, j = ZERO, self.terms[spares], spares + 1
            while (term := term * self.ratio(j)) > short.scaleb(-55):
                short, j = short + term, j + 1
        return Odds(self.stuck + short, self.sums[spares])


class ColdSpares(OneKind):
    spares = "cold spares"

    def __init__(self, arrangement: Arrangement, units: Sequence[Unit]) -> None:
        super().__init__(arrangement, units)
        self.feature = f"needs {self.required}, " * (self.required > 1) + self.spares

    @classmethod
    def applies(cls, arrangement: Arrangement, units: Sequence[Unit]) -> bool:
        return arrangement.strategy == "cold"

    def demand_for(self, unit: Unit) -> SpareDemand:
        return SpareDemand(unit, self.arrangement)

    @cached_property
    def demands(self) -> list[SpareDemand | None]:
        with precisely():
            return [self.demand_for(unit) if unit.modes.works else None for unit in self.units]

    def compute_for(self, part: int, units: int) -> Odds:
        demand = self.demands[part]
        return demand.odds(units - self.required) if demand else Odds(ONE, ZERO)

    def floor(self, part: int) -> Decimal:
        """However many spares there are, a switching may fail."""
        demand = self.demands[part]
        return demand.stuck if demand else ONE

    def first_useful(self, part: int) -> int:
        mean = float(demand.mean) if (demand := self.demands[part]) else 0
        return self.required + max(0, math.floor(mean - 20 * math.sqrt(mean)))
