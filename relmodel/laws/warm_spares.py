"""Spares that fail while they wait, at `dormancy` times a running unit's constant rate.

Summing the chain of failures over the spares that are gone gives a negative binomial distribution
in place of the cold spares' Poisson. With x the chance that a waiting spare fails in the mission
and a = required * switch / dormancy, each term is (a + j - 1) x / j times the one before.
"""

from collections.abc import Sequence
from decimal import Decimal

import numpy as np

from relmodel.basics.decimals import exact, failure_from_hazard, hazard_of
from relmodel.laws.base import Arrangement, Probabilities, Unit
from relmodel.laws.cold_spares import ColdSpares, SpareDemand


class _WarmDemand(SpareDemand):
    def __init__(self, unit: Unit, arrangement: Arrangement) -> None:
        super().__init__(unit, arrangement)
        self.lost_waiting = failure_from_hazard(
            unit.dormancy * hazard_of(unit.own.works, unit.own.opens)
        )
        self.shape = arrangement.required * exact(arrangement.switch) / unit.dormancy

    def ratio(self, j: int) -> Decimal:
        return (self.shape + j - 1) * self.lost_waiting / j


class WarmSpares(ColdSpares):
    spares = "warm spares"

    @classmethod
    def applies(cls, arrangement: Arrangement, units: Sequence[Unit]) -> bool:
        return arrangement.strategy == "warm"

    def demand_for(self, unit: Unit) -> SpareDemand:
        return _WarmDemand(unit, self.arrangement) if unit.dormancy else super().demand_for(unit)

    def running_out(self, part: int, spares: int, hazard: np.ndarray) -> Probabilities:
        from scipy.special import betainc

        dormancy = float(self.units[part].dormancy)
        if not dormancy or not self.arrangement.switch:
            return super().running_out(part, spares, hazard)
        shape = self.required * self.arrangement.switch / dormancy
        waiting = dormancy * hazard
        return Probabilities(
            betainc(spares + 1, shape, -np.expm1(-waiting)),
            betainc(shape, spares + 1, np.exp(-waiting)),
        )
