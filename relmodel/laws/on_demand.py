"""PFDavg or PFH of an M-out-of-N vote, by the simplified equations of IEC 61508-6."""

from collections.abc import Sequence
from decimal import Decimal

from relmodel.basics.decimals import ONE, ZERO
from relmodel.laws.base import Arrangement, OneKind, Probabilities, ProofTest, Unit


class OnDemand(OneKind):
    def __init__(self, arrangement: Arrangement, units: Sequence[Unit]) -> None:
        super().__init__(arrangement, units)
        self.falls_without_end = not any(unit.test and unit.test.mttr for unit in units)
        self.tests = [unit.test for unit in units if unit.test]
        self.feature = "proof tested"
        self.is_hourly = arrangement.measure == "pfh"

    @classmethod
    def applies(cls, arrangement: Arrangement, units: Sequence[Unit]) -> bool:
        return arrangement.measure in ("pfd", "pfh")

    def compute_for(self, part: int, units: int) -> Probabilities:
        q = min(sum(self.terms(part, units).values(), ZERO), ONE)
        return Probabilities(q, 1 - q)

    def terms(self, part: int, units: int) -> dict[int, Decimal]:
        """Return the terms of the figure, by the power of the failure rate in each."""
        test = self.tests[part]
        if units > self.required:
            fatal = units - self.required + 1
            return {1: self._common(test), fatal: self._coincident(test, units)}
        if self.is_hourly:
            return {1: units * test.rate * (1 - test.coverage) * self.arrangement.hour}
        return {1: units * test.rate * _down(test, 1)}

    def lower_bound_for(self, part: int) -> Decimal:
        """Every redundant vote has the common term.

        Each further unit multiplies the other term by a factor.
        """
        test = self.tests[part]
        k = self.required
        own = _own_rate(self.tests[part])
        term = least = self._coincident(test, k + 1)
        for units in range(k + 2, self.most_units + 1):
            factor = units * own * _down(test, units - k + 1 - self.is_hourly)
            # The factor's part from repairs only grows, and that from tests is never below the one
            # with k = 1.
            if min(factor, units * own * _down(test, units)) >= 1:
                break
            term = term * factor
            least = min(least, term)
            if least < Decimal("1e-300"):
                least = ZERO
                break
        return min(least + self._common(test), self.compute_for(part, k).q)

    def _coincident(self, test: ProofTest, units: int) -> Decimal:
        """Enough units fail on their own. For PFH, the last of them has to do so unseen."""
        own = _own_rate(test)
        fatal = units - self.required + 1
        chance = ONE
        for failure in range(1, fatal):
            chance *= (units - failure + 1) * own * _down(test, failure)
        hidden = (1 - test.beta) * (1 - test.coverage) * test.rate * self.arrangement.hour
        return chance * self.required * (hidden if self.is_hourly else own * _down(test, fatal))

    def _common(self, test: ProofTest) -> Decimal:
        hidden = test.beta * (1 - test.coverage)
        found = test.beta_detected * test.coverage
        if self.is_hourly:
            return test.rate * hidden * self.arrangement.hour
        return test.rate * (hidden * (test.interval / 2 + test.mttr) + found * test.mttr)


def _own_rate(test: ProofTest) -> Decimal:
    return test.rate * (
        (1 - test.beta_detected) * test.coverage + (1 - test.beta) * (1 - test.coverage)
    )


def _down(test: ProofTest, failures: int) -> Decimal:
    """The mean time for which so many units are down together."""
    return (1 - test.coverage) * test.interval / (failures + 1) + test.mttr
