"""The steady state of units that share crews, or wait as spares: a birth-and-death chain.

Units go on failing while the subsystem is down. Where all are active and each has a crew they are
independent, and the active law applies instead.
"""

from collections.abc import Sequence
from decimal import Decimal

from relmodel.basics import ceilings
from relmodel.basics.decimals import ONE, ZERO
from relmodel.errors import counted
from relmodel.laws.base import Arrangement, Counts, OneKind, Probabilities, Rates, Unit, first_used
from relmodel.laws.protocols import HasOutages


class Repair(OneKind, HasOutages):
    def __init__(self, arrangement: Arrangement, units: Sequence[Unit]) -> None:
        super().__init__(arrangement, units)
        self.feature = crews_and_spares(arrangement)
        self.rates: list[Rates] = [unit.rates for unit in units if unit.rates]

    @classmethod
    def applies(cls, arrangement: Arrangement, units: Sequence[Unit]) -> bool:
        return arrangement.measure == "availability" and (
            arrangement.strategy != "active" or bool(arrangement.crews)
        )

    @property
    def most_units(self) -> int:
        return self.required + ceilings.UNITS

    def compute_for(self, part: int, units: int) -> Probabilities:
        up, down, _ = self._weights(part, units)
        return Probabilities(down / (up + down), up / (up + down))

    def outage_rate(self, counts: Counts) -> Decimal:
        """It goes down by a failure in the last state that works, or by the common cause in any."""
        if sum(counts) < self.required:
            return ZERO
        part = first_used(counts)
        up, down, last = self._weights(part, sum(counts))
        rates = self.rates[part]
        return (
            (1 - self.units[part].common)
            * (last * self.required * rates.own + up * rates.common)
            / (up + down)
        )

    def _weights(self, part: int, units: int) -> tuple[Decimal, Decimal, Decimal]:
        """Of the states that work, of the others, and of the last that works."""
        weight = ONE
        up = ONE
        down = ZERO
        last = ONE
        for failed in range(1, units + 1):
            ratio = self._wear(part, units - failed + 1) / min(
                failed, self.arrangement.crews or failed
            )
            weight *= ratio
            if units - failed >= self.required:
                up = up + weight
                last = weight
            elif ratio < 0.9 and weight <= down.scaleb(-60):
                # The ratios only fall, so the rest is as small.
                break
            else:
                down += weight
        return up, down, last

    def lower_bound_for(self, part: int) -> Decimal:
        """The limit of ever more units, in which every crew is always at work.

        With fewer, repairs are only slower.
        """
        if not self.arrangement.crews or not self._wear(part, 1):
            return ZERO
        weight = ONE
        total = ONE
        down = ONE
        working = 0
        while down > total.scaleb(-310):
            working += 1
            ratio = self.arrangement.crews / self._wear(part, working)
            weight *= ratio
            if working < self.required:
                down += weight
            elif self._wear(part, working + 1) == self._wear(part, working) or (
                ratio < 1 and weight < total.scaleb(-60)
            ):
                # The ratios never rise, so the rest is at most a geometric series.
                return down / (total + weight / (1 - ratio)) if ratio < 1 else ZERO
            total += weight
        return ZERO

    def _wear(self, part: int, working: int) -> Decimal:
        """Return how fast so many working units fail, as a multiple of one crew's repairs."""
        rates = self.rates[part]
        return (
            rates.own * rates.mttr * self.arrangement.in_service(working, self.units[part].dormancy)
        )


def crews_and_spares(arrangement: Arrangement) -> str:
    words = []
    if arrangement.required > 1:
        words.append(f"needs {arrangement.required}")
    if arrangement.strategy != "active":
        words.append(f"{arrangement.strategy} spares")
    if arrangement.crews:
        words.append(counted(arrangement.crews, "crew"))
    return ", ".join(words)
