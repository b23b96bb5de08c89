"""What some units of one part add to the distribution of a fleet's capacity."""

import numpy as np

from relmodel.laws.capacity import Capacity


class UnitKind:
    """One part of a fleet. A distribution has the chance of each of the law's totals."""

    def __init__(self, law: Capacity, part: int) -> None:
        self.part = part
        self.size = float(law.size(part))
        self.common = float(law.units[part].common)
        self.works, self.opens, self.shorts = map(float, law.units[part].own)
        self.raised = law.raised(part)  # by total, the total with one more working unit
        self._tables: list[np.ndarray] = []

    def table(self, units: int) -> np.ndarray:
        """(too little and enough, levels, the total before): the chances with so many units."""
        while len(self._tables) <= units:
            self._tables.append(self._next_table())
        return self._tables[units]

    def _next_table(self) -> np.ndarray:
        raise NotImplementedError

    def with_one_more(self, chances: np.ndarray, raised: np.ndarray | None = None) -> np.ndarray:
        """The distributions, (totals, n), after one more unit. The last total stands for more."""
        raised = self.raised if raised is None else raised
        after = chances * self.opens
        after[raised] += chances[: len(raised)] * self.works
        after[-1] += chances[len(raised) :].sum(axis=0) * self.works
        return after

    def shorted(self, before: np.ndarray, units: np.ndarray | int) -> np.ndarray:
        """The chance of a short among the earlier units, or these."""
        return before - (1 - before) * np.expm1(units * np.log1p(-min(self.shorts, 1 - 1e-16)))


class KindByLevel(UnitKind):
    def __init__(self, law: Capacity, part: int) -> None:
        super().__init__(law, part)
        self._lacking = law.lacking(part)
        self._working = np.eye(1, self._lacking.max() + 2)[0]  # the chances of each number of units

    def _next_table(self) -> np.ndarray:
        chances = (1 - self.common) * self._working
        chances[0] += self.common
        fewer = np.append(0, np.cumsum(chances))
        at_least = np.cumsum(chances[::-1])[::-1]
        self._working = self.with_one_more(self._working, np.arange(1, len(chances) - 1))
        return np.array([fewer[self._lacking], at_least[self._lacking]])


class MeanKind(UnitKind):
    """Its tables have one level, the mean of all. That serves where no other fleet varies."""

    def __init__(self, law: Capacity, part: int) -> None:
        super().__init__(law, part)
        last = len(law.totals) - 1
        self._next = np.append(self.raised, np.full(last + 1 - len(self.raised), last))
        by_total = np.bincount(law.first_enough, law.shares, last + 1)
        too_little = np.append(np.cumsum(by_total[:0:-1])[::-1], 0)
        self._without = np.array([too_little, np.cumsum(by_total)])
        self._spared = self._without  # by the common cause

    def _next_table(self) -> np.ndarray:
        mean = self.common * self._without + (1 - self.common) * self._spared
        self._spared = self.opens * self._spared + self.works * self._spared[:, self._next]
        return mean[:, None]


class UnmixedMeanKind(KindByLevel):
    """The same where parts do not mix, so that no total comes before."""

    def __init__(self, law: Capacity, part: int) -> None:
        super().__init__(law, part)
        self._shares = law.shares

    def _next_table(self) -> np.ndarray:
        return (self._shares @ super()._next_table())[:, None]
