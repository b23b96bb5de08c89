"""How many units the conditions leave room for, by propagating bounds through the rows."""

import math

import numpy as np

from relmodel.instance.instance import Instance
from relmodel.instance.ragged import greatest, least, lowest, suffix_sums

_ENDLESS = 1e9  # stands for "no bound" where the arithmetic needs a number


class UnitBounds:
    """Bounds on the units of every feasible design whose value is at most `cutoff`.

    `most` is by part, `fewest` and `most_units` by subsystem. By row and subsystem, `slack` is the
    activity that the others leave it, and `drop` is how far more units could lower its activity.
    """

    def __init__(self, instance: Instance, cutoff: float = np.inf, limited: bool = True) -> None:
        """Unless `limited`, only each block's own rows count."""
        self.instance = instance
        self.fewest = instance.fewest
        self.most_units = instance.most_units
        self.most = self.most_units[instance.block]
        self._bound = instance.bound.copy()
        if instance.has_total:
            self._bound[-1] = cutoff
        self._bound[~(instance.bounds_units & limited)] = np.inf
        self._lower, self._upper = instance.variable_bounds.copy()
        self._rate = instance.slope.copy()
        for part in instance.curved:
            table = self._table(part)
            self._rate[:, part] = (table[:, 1:] / np.arange(1, table.shape[1])).min(
                axis=1, initial=1e100
            )
        while self._tighten():
            pass
        self.most_failure = self._most_failure(cutoff)
        self.drop = self._drops()
        # By subsystem: some row favours more units.
        self.rewarded = np.logical_or.reduce(self.drop > 0)

    def endless_parts(self) -> np.ndarray:
        """Return the columns of which one more unit is always better and always allowed."""
        instance = self.instance
        works, opens, shorts = instance.modes
        endless = np.isinf(self.most) & (shorts == 0) & (works > 0)
        endless &= ~greatest(opens + shorts == 0, instance.starts)[instance.block]
        endless &= ~np.isin(instance.block, instance.idle_blocks)
        if instance.has_total:
            is_free = self._rate[instance.shared - 1] <= 0
            for part in (
                np.intersect1d(instance.curved, np.flatnonzero(endless)).astype(int).tolist()
            ):
                # Installed units may be free, and the rest not.
                totals = self._table(part)[instance.shared - 1]
                is_free[part] &= totals[-1] <= totals[len(totals) // 2]
            endless &= is_free
        return np.flatnonzero(endless)

    def _most_failure(self, cutoff: float) -> float:
        """In a series, no subsystem fails more often than the system may."""
        instance = self.instance
        if not (instance.is_series and instance.is_plain):
            return 1.0
        failure = -math.expm1(
            -min(instance.target_hazard, np.inf if instance.has_total else cutoff)
        )
        return min(failure, cutoff / instance.failure_price if instance.failure_price else 1) * (
            1 + 1e-9
        )

    def _tighten(self) -> bool:
        """One round. True if it gave a first bound to something, which may in turn bound more."""
        instance = self.instance
        before = self._open_ends()
        cheapest = least(self._rate, instance.starts)
        # Each unit adds at least its part's rate, so neither the parts' nor the subsystem's most
        # can give less.
        negative = np.maximum(
            np.add.reduceat(lowest(self._rate, 0, self.most), instance.starts, axis=1),
            lowest(cheapest, 0, self.most_units),
        )
        # A subsystem that cannot stay empty pays the fixed amount of one part at least, and no
        # other is negative.
        fixed = instance.fixed * (self.fewest > 0)[instance.block]
        lightest = least(self._rate * self.fewest[instance.block] + fixed, instance.starts)
        floor = np.where(cheapest >= 0, lightest, negative + least(fixed, instance.starts))[
            : instance.shared
        ]
        variables, slopes = instance.variable_entries
        floor = np.hstack([floor, lowest(slopes, self._lower[variables], self._upper[variables])])
        # In a feasible design all the others take at least their floors, which leaves each no more
        # than this.
        slack = self._bound[:, None] - _sum_of_others(floor)
        self.slack = np.vstack([slack[:, : instance.blocks], instance.local_bound])
        self._bound_counts(negative, least(fixed, instance.starts))
        self._bound_variables(slack[:, instance.blocks :])
        return self._open_ends() < before and bool(
            (self._rate < 0).any() or instance.variable_slope.size
        )

    def _bound_counts(self, negative: np.ndarray, least_fixed: np.ndarray) -> None:
        """A part can take its subsystem's slack, and what the other parts there give back."""
        instance = self.instance
        spare = (self.slack - negative)[:, instance.block] - instance.fixed
        rate = self._rate.copy()
        rate[:, instance.curved] = 0
        self.most = np.minimum(self.most, _how_many(spare, rate))
        for part in instance.curved:
            table = self._table(part)
            last = np.flatnonzero((table <= spare[:, part, None]).all(axis=0)).max(initial=0)
            if last < table.shape[1] - 1:
                self.most[part] = last
        self.most_units = np.minimum(
            self.most_units, _how_many(self.slack - least_fixed, least(rate, instance.starts))
        )

    def _bound_variables(self, slack: np.ndarray) -> None:
        variables, slopes = self.instance.variable_entries
        np.minimum.at(self._upper, variables[slopes > 0], slack[slopes > 0] / slopes[slopes > 0])
        np.maximum.at(self._lower, variables[slopes < 0], slack[slopes < 0] / slopes[slopes < 0])

    def _open_ends(self) -> int:
        return int(sum(np.isinf(each).sum() for each in (self.most, self._lower, self._upper)))

    def _drops(self) -> np.ndarray:
        instance = self.instance
        drop = -lowest(instance.slope, 0, np.minimum(self.most, _ENDLESS))
        for index in instance.curved:
            table = self._table(index)
            first_invalid = table.shape[1]
            if first_invalid <= min(self.most[index], self._ceiling(index)):
                instance.require_valid(index, first_invalid)
            drop[:, index] = (np.maximum.accumulate(table, axis=1) - table).max(axis=1)
        return np.add.reduceat(drop, instance.starts, axis=1)

    def _ceiling(self, part: int) -> int:
        return self.instance.laws[self.instance.block[part]].most_units

    def _table(self, part: int) -> np.ndarray:
        """Return a curved column's activity by valid count, without its fixed amount."""
        most = int(min(self.most[part], self._ceiling(part)))
        table = self.instance.curve(part, most) + self.instance.slope[:, part, None] * np.arange(
            most + 1
        )
        return table[:, : np.flatnonzero(np.isnan(table).any(axis=0)).min(initial=most + 1)]


def _how_many(slack: np.ndarray, rate: np.ndarray) -> np.ndarray:
    counts = np.where(rate > 0, slack / np.where(rate > 0, rate, 1), np.inf).min(
        axis=0, initial=np.inf
    )
    return np.floor(np.maximum(counts, 0) * (1 + 1e-12) + 1e-9)


def _sum_of_others(values: np.ndarray) -> np.ndarray:
    """Per entry, the sum of the rest of its row.

    Subtracting from the total would lose it beside a huge entry.
    """
    return suffix_sums(values[:, ::-1])[:, :0:-1] + suffix_sums(values)[:, 1:]
