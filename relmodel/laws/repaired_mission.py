"""A mission during which failed units are mended, until too few work for the first time.

It is a birth-and-death chain on the number of failed units. Its matrix for a short step is squared
up to the mission. No entry is ever a difference, so a tiny probability keeps its digits.
"""

import math
from collections.abc import Sequence

import numpy as np

from relmodel.basics import ceilings
from relmodel.basics.decimals import exact
from relmodel.laws.base import Arrangement, OneKind, Probabilities, Unit, by_the_smaller
from relmodel.laws.lives import Lifetime
from relmodel.laws.protocols import HasSurvival
from relmodel.laws.repair import crews_and_spares


class RepairedMission(OneKind, HasSurvival):
    is_slow = True

    def __init__(self, arrangement: Arrangement, units: Sequence[Unit]) -> None:
        super().__init__(arrangement, units)
        self.feature = ", ".join(filter(None, [crews_and_spares(arrangement), "repaired"]))

    @classmethod
    def applies(cls, arrangement: Arrangement, units: Sequence[Unit]) -> bool:
        return arrangement.repaired and arrangement.measure == "reliability"

    @property
    def most_units(self) -> int:
        return self.required + ceilings.REPAIRED_SPARES

    def compute_for(self, part: int, units: int) -> Probabilities:
        q, p = (
            float(each[0])
            for each in self._by_time(part, units, np.array([float(self.arrangement.mission or 0)]))
        )
        return by_the_smaller(exact(q), exact(p))

    def survival_of(
        self, part: int, units: int, lifetime: Lifetime, times: np.ndarray
    ) -> np.ndarray:
        return self._by_time(part, units, times).p

    def _by_time(self, part: int, units: int, times: np.ndarray) -> Probabilities:
        rates = self.units[part].rates
        dormancy = float(self.units[part].dormancy)
        assert rates
        failed = np.arange(units - self.required + 1)
        if not rates.own or (len(failed) > 1 and not rates.mttr):
            # No two units are ever down together.
            return Probabilities(0 * times, 1 + 0 * times)
        failing = float(rates.own) * self.arrangement.in_service(units - failed, dormancy)
        mending = np.minimum(failed, self.arrangement.crews or units) / float(rates.mttr or 1)
        moves = _moves(failing, mending, times)[:, 0]
        return Probabilities(moves[:, -1], moves[:, :-1].sum(axis=1))


def _moves(failing: np.ndarray, mending: np.ndarray, times: np.ndarray) -> np.ndarray:
    """By time, the chances of going from one state to another.

    The last state is that of having failed.
    """
    leaving = np.append(failing + mending, 0)
    pace = leaving.max()
    stay = np.eye(len(leaving))
    flows = np.diag(failing, 1) + np.diag(np.append(mending[1:], 0), -1)
    jump = (flows + np.diag(pace - leaving)) / pace
    squarings = max(math.ceil(math.log2(pace) + math.log2(times.max() or 1)) + 1, 0)
    moves = stay + 0 * times[:, None, None]
    jumps = pace * np.ldexp(times, -squarings)[:, None, None]
    for count in range(len(leaving) + 16, 0, -1):
        # The series in the number of jumps, of which a step has few.
        moves = stay + jumps / count * (jump @ moves)
    for _ in range(squarings):
        # Or the squaring would multiply what rounding has lost.
        moves /= moves.sum(axis=2, keepdims=True)
        moves = moves @ moves
    return moves / moves.sum(axis=2, keepdims=True)
