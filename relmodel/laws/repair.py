"""The steady state of units that share crews, or wait as spares: a chain on the failed units.

Units go on failing while the subsystem is down. Where all are active and each has a crew they are
independent, and the active law applies instead. A spare that does not start goes to repair, and
the next is tried.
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
        """It goes down by a failure that no spare makes up for, or by the common cause."""
        if sum(counts) < self.required:
            return ZERO
        part = first_used(counts)
        up, down, leaving = self._weights(part, sum(counts))
        rates = self.rates[part]
        rate = (leaving * rates.own + up * rates.common) / (up + down)
        return (1 - self.units[part].common) * rate

    def _weights(self, part: int, units: int) -> tuple[Decimal, Decimal, Decimal]:
        """Return those of the states that work, and of the others, and the flow between the two.

        As much flows from all states below a number of failed units to that number or more, as
        flows back by a repair. Flows are in multiples of one unit's failure rate.
        """
        arrangement = self.arrangement
        unit = self.units[part]
        load = self.rates[part].own * self.rates[part].mttr
        running = arrangement.running or self.required
        weight = up = ONE
        down = leaving = ZERO
        stalled = ZERO  # the flow from further below, on which every spare so far failed to start
        for failed in range(1, units + 1):
            working = units - failed + 1
            serving = arrangement.in_service(working, unit.dormancy)
            flow = weight * serving + stalled
            has_a_spare = working > running
            stalled = (stalled + weight * running) * unit.start_failure if has_a_spare else ZERO
            crews = min(failed, arrangement.crews or failed)
            weight = flow * load / crews
            if working == self.required:
                leaving = flow
            if working > self.required:
                up += weight
            elif serving * load < crews * Decimal("0.9") and weight <= down.scaleb(-60):
                # The ratios only fall, so the rest is as small.
                break
            else:
                down += weight
        return up, down, leaving

    def lower_bound_for(self, part: int) -> Decimal:
        """The limit of ever more units, in which every crew is always at work.

        With fewer, repairs are only slower. Spares that fail to start only add to the failures.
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
