"""The average probability of failure on demand of an M-out-of-N vote, by the simplified equations of IEC 61508-6."""

from collections.abc import Sequence
from decimal import Decimal

from relmodel.basics.decimals import ONE
from relmodel.laws.base import Arrangement, Odds, OneKind, ProofTest, Unit


class OnDemand(OneKind):
    note = (
        "PFDavg is from the simplified equations of IEC 61508-6. It is one criterion of several for a SIL: the "
        "architectural constraints and the systematic capability are not checked."
    )

    def __init__(self, arrangement: Arrangement, units: Sequence[Unit]) -> None:
        super().__init__(arrangement, units)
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
            own = test.rate * ((1 - test.beta_detected) * test.coverage + (1 - test.beta) * (1 - test.coverage))
            q = ONE
            for failure in range(1, fatal + 1):
                q *= (units - failure + 1) * own * _down_time(test, failure)
            q += _common(test)
        return Odds(min(q, ONE), 1 - min(q, ONE))

    def floor_for(self, part: int) -> Decimal:
        """Every redundant vote has the common term, and it is only a share of a single unit's PFDavg."""
        return min(_common(self.tests[part]), ONE)


def _down_time(test: ProofTest, failures: int) -> Decimal:
    """The mean time for which so many units are down together."""
    return (1 - test.coverage) * test.interval / (failures + 1) + test.mttr


def _common(test: ProofTest) -> Decimal:
    undetected = test.beta * (1 - test.coverage) * (test.interval / 2 + test.mttr)
    return test.rate * (undetected + test.beta_detected * test.coverage * test.mttr)
