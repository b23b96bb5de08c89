"""A subsystem while a cause that it shares with others has put the units of some parts out."""

from collections.abc import Sequence
from decimal import Decimal

import numpy as np

from relmodel.laws.base import Arrangement, Counts, Probabilities, Unit, law_for
from relmodel.laws.protocols import HasOutages, HasSamples, outage_rate, sampled


class Struck(HasOutages, HasSamples):
    """The units of the other parts go on, as if they were all that it had."""

    def __init__(self, arrangement: Arrangement, units: Sequence[Unit]) -> None:
        super().__init__(arrangement, units)
        self.spared = law_for(arrangement, [unit._replace(is_struck=False) for unit in units])
        self.is_spared = np.array([not unit.is_struck for unit in units])
        self.mixes = self.spared.mixes
        self.varies = self.spared.varies
        self.is_slow = self.spared.is_slow

    @classmethod
    def applies(cls, arrangement: Arrangement, units: Sequence[Unit]) -> bool:
        return any(unit.is_struck for unit in units)

    def _left(self, counts: Counts) -> Counts:
        return tuple(np.multiply(counts, self.is_spared).tolist())

    def allows(self, counts: Counts) -> bool:
        return self.spared.allows(counts)

    def compute(self, counts: Counts) -> Probabilities:
        return self.spared.probabilities(self._left(counts))

    def by_level(self, counts: Counts) -> list[Probabilities]:
        return self.spared.by_level(self._left(counts))

    def many(self, counts: np.ndarray) -> Probabilities:
        left, which = np.unique(counts * self.is_spared[:, None], axis=1, return_inverse=True)
        return Probabilities(*(each[:, which.ravel()] for each in self.spared.many(left)))

    def sampled(self, counts: Counts, normals: np.ndarray) -> Probabilities:
        return sampled(self.spared, self._left(counts), normals)

    def outage_rate(self, counts: Counts) -> Decimal | None:
        return outage_rate(self.spared, self._left(counts))

    def lower_bound(self, part: int) -> Decimal:
        return self.spared.lowest()

    def lower_bounds(self, counts: np.ndarray) -> np.ndarray:
        """Where no other part may join one that is struck, no further unit helps."""
        is_lost = counts[~self.is_spared].any(axis=0) & (not self.mixes)
        return np.maximum(self.spared.lower_bounds(counts * self.is_spared[:, None]), is_lost)
