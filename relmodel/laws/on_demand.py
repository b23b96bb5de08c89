"""The average probability of failure on demand of an M-out-of-N vote, by the simplified equations of IEC 61508-6."""

from collections.abc import Sequence
from decimal import Decimal

from relmodel.basics.decimals import ONE, ZERO
from relmodel.laws.base import Arrangement, Odds, OneKind, ProofTest, Unit


class OnDemand(OneKind):
    note = (
        "PFDavg is from the simplified equations of IEC 61508-6. It is one criterion of several for a SIL: the "
        "architectural constraints and the systematic capability are not checked."
    )

    def __init__(self, arrangement: Arrangement, units: Sequence[Unit]) -> None:
        super().__init__(arrangement, units)
        self.falls_without_end = not any(unit.test and unit.test.mttr for unit in units)
        self.tests = [unit.test for unit in units if unit.test]
        self.feature = f"needs {self.required}, proof tested"

    @classmethod
    def applies(cls, arrangement: Arrangement, units: Sequence[Unit]) -> bool:
        return arrangement.measure == "pfd"

    def compute_for(self, part: int, units: int) -> Odds:
        test, fatal = self.tests[part], units - self.required + 1
        if fatal == 1:
            q = units * test.rate * _down_time(test, 1)
        else:
            own = _own_rate(test)
            q = ONE
            for failure in range(1, fatal + 1):
                q *= (units - failure + 1) * own * _down_time(test, failure)
            q += _common(test)
        return Odds(min(q, ONE), 1 - min(q, ONE))

    def floor_for(self, part: int) -> Decimal:
        """Every redundant vote has the common term. Each further unit multiplies the other term by a factor."""
        test, k, own = self.tests[part], self.required, _own_rate(self.tests[part])
        term = least = (k + 1) * k * own**2 * _down_time(test, 1) * _down_time(test, 2)
        for units in range(k + 2, self.most_units + 1):
            factor = units * own * _down_time(test, units - k + 1)
            # The factor's part from repairs only grows, and that from tests is never below the one with k = 1.
            if min(factor, units * own * _down_time(test, units)) >= 1:
                break
            least = min(least, term := term * factor)
            if least < Decimal("1e-300"):
                least = ZERO
                break
        return min(least + _common(test), self.compute_for(part, k).q)


def _own_rate(test: ProofTest) -> Decimal:
    return test.rate * ((1 - test.beta_detected) * test.coverage + (1 - test.beta) * (1 - test.coverage))


def _down_time(test: ProofTest, failures: int) -> Decimal:
    """The mean time for which so many units are down together."""
    return (1 - test.coverage) * test.interval / (failures + 1) + test.mttr


def _common(test: ProofTest) -> Decimal:
    undetected = test.beta * (1 - test.coverage) * (test.interval / 2 + test.mttr)
    return test.rate * (undetected + test.beta_detected * test.coverage * test.mttr)
