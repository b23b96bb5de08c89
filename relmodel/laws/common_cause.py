"""Active units with common causes, by the beta factor.

A part's cause fails all of its units in the subsystem.
"""

import math
from collections.abc import Sequence
from decimal import Decimal

import numpy as np

from relmodel.basics.decimals import ONE
from relmodel.laws.active import Active
from relmodel.laws.base import Arrangement, Batch, Law, Outlook, Unit


class CommonCause(Active):
    def __init__(self, arrangement: Arrangement, units: Sequence[Unit]) -> None:
        super().__init__(arrangement, units)
        self.is_log_linear = False
        self.feature = ", ".join(filter(None, [self.feature, "common causes"]))

    @classmethod
    def applies(cls, arrangement: Arrangement, units: Sequence[Unit]) -> bool:
        return super().applies(arrangement, units) and any(unit.common for unit in units)

    def lowest(self) -> Decimal:
        """It fails if the causes of all its parts strike."""
        if self.mixes:
            return math.prod((unit.common for unit in self.units), start=ONE)
        return super().lowest()

    def traits(self) -> None:
        """A worse and dearer part may be the one that survives another's cause."""

    def batch(self, laws: Sequence[Active]) -> Batch:
        return CommonCauseBatch(super().batch(laws), laws)


class CommonCauseBatch(Batch):
    """A state is two of `independent`'s, and the chance of the newest part's cause.

    The first has the earlier parts alone, as when that cause strikes. The second has the newest
    part's units too.
    """

    def __init__(self, independent: Batch, laws: Sequence[Law]) -> None:
        self.independent = independent
        commons = [np.array([float(unit.common) for unit in law.units]) for law in laws]
        self.common = np.concatenate(commons)
        self.all_strike = np.concatenate([np.cumprod(each[::-1])[::-1] for each in commons])
        self.mixes = np.repeat([law.mixes for law in laws], [len(law.units) for law in laws])

    def empty(self, first_part: np.ndarray) -> np.ndarray:
        state = self.independent.empty(first_part)
        return np.vstack([state, state, np.zeros(len(first_part))])

    def plus(self, state: np.ndarray, part: np.ndarray, is_new_kind: np.ndarray) -> np.ndarray:
        struck, spared, either = self._split(state)
        struck, spared = (np.where(is_new_kind, either, each) for each in (struck, spared))
        return np.vstack(
            [struck, self.independent.plus(spared, part, is_new_kind), self.common[part]]
        )

    def outlook(self, state: np.ndarray, part: np.ndarray) -> Outlook:
        struck, _, either = self._split(state)
        now = self.independent.outlook(either, part)
        # If the causes of this part and of all that may still be added strike, only the earlier
        # parts count.
        strike = np.where(self.mixes[part], self.all_strike[part], state[-1])
        stuck = strike * struck[:-2].sum(axis=0) * (1 - 1e-13)
        return now._replace(least_q=now.least_q + stuck, most_p=now.most_p - stuck)

    @staticmethod
    def _split(state: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        struck, spared = np.split(state[:-1], 2)
        return struck, spared, state[-1] * struck + (1 - state[-1]) * spared
