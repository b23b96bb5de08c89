"""The steady state of units that share repair crews, or wait as spares: a birth-and-death chain on those failed.

Units go on failing while the subsystem is down. Where all are active and each has a crew they are independent, and
the active law applies instead.
"""

from collections.abc import Sequence
from decimal import Decimal

from relmodel.basics import ceilings
from relmodel.basics.decimals import ONE, ZERO
from relmodel.laws.base import Arrangement, Odds, OneKind, Unit


class Repair(OneKind):
    def __init__(self, arrangement: Arrangement, units: Sequence[Unit]) -> None:
        super().__init__(arrangement, units)
        crews, strategy = arrangement.crews, arrangement.strategy
        words = [f"needs {self.required}"] * (self.required > 1) + [f"{strategy} spares"] * (strategy != "active")
        self.feature = ", ".join(words + [f"{crews} crew{'s' * (crews != 1)}"] * bool(crews))

    @classmethod
    def applies(cls, arrangement: Arrangement, units: Sequence[Unit]) -> bool:
        return arrangement.measure == "availability" and (arrangement.strategy != "active" or bool(arrangement.crews))

    @property
    def most_units(self) -> int:
        return self.required + ceilings.UNITS

    def compute_for(self, part: int, units: int) -> Odds:
        weight, up, down = ONE, ONE, ZERO
        for failed in range(1, units + 1):
            ratio = self._wear(part, units - failed + 1) / min(failed, self.arrangement.crews or failed)
            weight *= ratio
            if units - failed >= self.required:
                up += weight
            elif ratio < 0.9 and weight <= down.scaleb(-60):  # the ratios only fall, so the rest is as small
                break
            else:
                down += weight
        return Odds(down / (up + down), up / (up + down))

    def floor_for(self, part: int) -> Decimal:
        """The limit of ever more units, in which every crew is always at work. With fewer, repairs are only slower."""
        if not self.arrangement.crews or not self.units[part].load:
            return ZERO
        weight, total, down, working = ONE, ONE, ONE, 0
        while down > total.scaleb(-310):
            working += 1
            ratio = self.arrangement.crews / self._wear(part, working)
            weight *= ratio
            if working < self.required:
                down += weight
            elif not self._waiting_rate(part) or (ratio < 1 and weight < total.scaleb(-60)):
                # The ratios never rise, so the rest is at most a geometric series.
                return down / (total + weight / (1 - ratio)) if ratio < 1 else ZERO
            total += weight
        return ZERO

    def _wear(self, part: int, working: int) -> Decimal:
        """The rate at which so many working units fail, in repairs that one crew makes in the same time."""
        running = min(working, self.required)
        return (self.units[part].load or ZERO) * (running + self._waiting_rate(part) * (working - running))

    def _waiting_rate(self, part: int) -> Decimal:
        return {"active": ONE, "cold": ZERO, "warm": self.units[part].dormancy}[self.arrangement.strategy]
