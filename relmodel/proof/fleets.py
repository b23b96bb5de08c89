"""List a fleet: the mixes of units whose capacities add up toward a demand, one kind after another.

A mix of the first kinds is a distribution of what it delivers. Its figures with any number of the next kind's units
are then one product of matrices, so the mixes with the last kind, which are nearly all, never get a distribution.
"""

import itertools
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from relmodel.basics import ceilings
from relmodel.basics.clock import Clock
from relmodel.errors import TooLargeError, quoted
from relmodel.laws.capacity import Capacity
from relmodel.proof.ragged import hazards, pareto, undominated
from relmodel.proof.unit_bounds import UnitBounds

_STRIDE = 8  # numbers of units that are tried at once
_CELLS, _MOST_MIXES = 1_000_000, 20_000  # of one batch of distributions


class Scope(NamedTuple):
    """How far to list. `parts` are those worth using, by their place in the subsystem."""

    parts: list[int]
    failure: float
    spares: int
    may_prune: bool
    relaxed: bool
    most_options: float | None  # where every configuration is wanted, and not only those that none beats


class Fleet(NamedTuple):
    """Options, along the last axis. `q` and `p` have a row for each level of demand."""

    counts: np.ndarray
    activity: np.ndarray
    q: np.ndarray
    p: np.ndarray
    truncated: np.ndarray

    def only(self, which: np.ndarray) -> "Fleet":
        return Fleet(*(each[..., which] for each in self))


class _Mixes(NamedTuple):
    counts: np.ndarray
    activity: np.ndarray
    chances: np.ndarray  # of each total, with no unit shorted
    shorted: np.ndarray

    def only(self, which: np.ndarray) -> "_Mixes":
        return _Mixes(*(each.take(which, axis=-1) for each in self))


def list_fleet(bounds: UnitBounds, block: int, scope: Scope, clock: Clock) -> Fleet:
    return _FleetLister(bounds, block, scope, clock).fleet()


class _Kind:
    """One part's units. `table(n)` has their chances of too little and of enough, by level and by the total before."""

    def __init__(self, law: Capacity, part: int) -> None:
        self.part, self.size, self.common = part, float(law.size(part)), float(law.units[part].common)
        self.works, self.opens, self.shorts = map(float, law.units[part].own)
        self.lacking, self.raised = law.lacking(part), law.raised(part)
        self._working = np.eye(1, self.lacking.max() + 2)[0]  # the chances of each number; the last stands for any more
        self._tables: list[np.ndarray] = []

    def table(self, units: int) -> np.ndarray:
        while len(self._tables) <= units:
            chances = (1 - self.common) * self._working
            chances[0] += self.common
            below, above = np.append(0, np.cumsum(chances)), np.cumsum(chances[::-1])[::-1]
            self._tables.append(np.array([below[self.lacking], above[self.lacking]]))
            self._working = self.with_one_more(self._working, np.arange(1, len(chances) - 1))
        return self._tables[units]

    def with_one_more(self, chances: np.ndarray, raised: np.ndarray) -> np.ndarray:
        after = chances * self.opens
        after[raised] += chances[: len(raised)] * self.works
        after[-1] += chances[len(raised) :].sum(axis=0) * self.works
        return after

    def shorted(self, before: np.ndarray, units: np.ndarray | int) -> np.ndarray:
        return before - (1 - before) * np.expm1(units * np.log1p(-min(self.shorts, 1 - 1e-16)))


class _MeanKind(_Kind):
    """Its tables have one row, the mean over the levels. That serves where no other fleet varies."""

    def __init__(self, law: Capacity, part: int) -> None:
        self.part, self.size, self.common = part, float(law.size(part)), float(law.units[part].common)
        self.works, self.opens, self.shorts = map(float, law.units[part].own)
        self.raised = law.raised(part)
        last = len(law.totals) - 1
        self._next = np.append(self.raised, np.full(last + 1 - len(self.raised), last))
        by_total = np.bincount(law.first_enough, law.shares, last + 1)
        too_little = np.append(np.cumsum(by_total[:0:-1])[::-1], 0)
        self._without = self._spared = np.array([too_little, np.cumsum(by_total)])
        self._tables = []

    def table(self, units: int) -> np.ndarray:
        while len(self._tables) <= units:
            mean = self.common * self._without + (1 - self.common) * self._spared
            self._tables.append(mean[:, None])
            self._spared = self.opens * self._spared + self.works * self._spared[:, self._next]
        return self._tables[units]


class _UnmixedMeanKind(_Kind):
    """The same where parts do not mix, so that no total comes before."""

    def __init__(self, law: Capacity, part: int) -> None:
        super().__init__(law, part)
        self._shares = law.shares

    def table(self, units: int) -> np.ndarray:
        return (self._shares @ super().table(units))[:, None]


class _FleetLister:
    def __init__(self, bounds: UnitBounds, block: int, scope: Scope, clock: Clock) -> None:
        rows, law = bounds.rows, bounds.rows.laws[block]
        assert isinstance(law, Capacity)
        self.bounds, self.rows, self.law, self.block, self.scope, self.clock = bounds, rows, law, block, scope, clock
        self.is_merged = len(law.levels) > 1 and not len(rows.shares)
        kind = (_MeanKind if law.mixes else _UnmixedMeanKind) if self.is_merged else _Kind
        self.kinds = sorted((kind(law, part) for part in scope.parts), key=lambda kind: -kind.size)
        self.demands = np.array([level for level, _ in law.levels], dtype=float)
        self.shares = np.ones(1) if self.is_merged else law.shares
        self.totals, self.sizes = np.array(law.totals, dtype=float), np.array([x.capacity for x in law.units], float)
        self.room, self.drop = bounds.room[:, block, None], bounds.drop[:, block, None]
        self.most_failure = bounds.most_failure if scope.most_options is None else 1.0
        self.free = self._free_units()
        self.found: list[Fleet] = []
        self.pending = 0  # options found since they were last compared

    def fleet(self) -> Fleet:
        counts, activity = np.zeros((len(self.sizes), 1), dtype=np.int32), np.zeros((len(self.room), 1))
        ones = np.ones((len(self.shares), 1))
        is_allowed = not self.bounds.fewest[self.block] and (self.room >= 0).all()
        self.found.append(Fleet(counts, activity, ones, 0 * ones, np.zeros(1, bool)).only(np.arange(int(is_allowed))))
        first = _Mixes(counts, activity, np.eye(len(self.totals), 1), np.zeros(1))
        if self.free.any():
            first = self._with_free_units(first)
        self._extend(first, 0)
        return self._compared()

    def _free_units(self) -> np.ndarray:
        """By part, the installed units that use nothing. No best design goes without them."""
        free = np.zeros(len(self.sizes), dtype=int)
        stage = self.bounds.subsystems[self.block]
        is_any_best = self.scope.may_prune and self.scope.most_options is None
        if not is_any_best or not self.law.mixes or stage.max_units is not None:
            return free
        for kind in self.kinds:
            column = self.rows.starts[self.block] + kind.part
            current = self.rows.parts[column].current or 0
            uses_something = self.rows.activity_of(column, np.arange(current + 1)).any()
            if not (uses_something or kind.shorts or kind.common):
                free[kind.part] = current
        return free if free.sum() >= self.bounds.fewest[self.block] else 0 * free

    def _with_free_units(self, empty: _Mixes) -> _Mixes:
        chances = empty.chances
        for kind in self.kinds:
            for _ in range(self.free[kind.part]):
                chances = kind.with_one_more(chances, kind.raised)
        mix = empty._replace(counts=empty.counts + self.free[:, None], chances=chances)
        q, p = self.kinds[0].table(0) @ chances
        if (self.room >= 0).all():
            self._add(Fleet(mix.counts, mix.activity, q, p, np.zeros(1, bool)))
        return mix

    def _extend(self, mixes: _Mixes, position: int) -> None:
        """List all that these mixes become with the kind at this position and the later ones."""
        reach = self._record(mixes, position) * self.law.mixes
        if position + 1 == len(self.kinds):
            return
        batch: list[_Mixes] = []
        for more in itertools.chain(self._grown(mixes, self.kinds[position], reach), [None]):
            self.clock.check()
            if more is not None:
                batch.append(self._hopeful(more, position + 1))
            count = sum(len(each.shorted) for each in batch)
            if count and (more is None or count >= min(_CELLS / len(self.totals), _MOST_MIXES)):
                joined, batch = _Mixes(*(np.concatenate(each, axis=-1) for each in zip(*batch, strict=True))), []
                self._extend(joined, position + 1)

    def _grown(self, mixes: _Mixes, kind: _Kind, reach: np.ndarray) -> Iterator[_Mixes]:
        """With each number of this kind's units, from none up to each mix's reach."""
        yield mixes
        spared = mixes.chances
        for units in range(1, reach.max() + 1):
            if not (goes_on := reach >= units).all():
                kept = np.flatnonzero(goes_on)
                mixes, spared, reach = mixes.only(kept), spared.take(kept, axis=1), reach[kept]
            spared, counts = kind.with_one_more(spared, kind.raised), mixes.counts.copy()
            counts[kind.part] += units
            chances = kind.common * mixes.chances + (1 - kind.common) * spared if kind.common else spared
            activity = mixes.activity + self._activity(kind, np.array([units]))
            yield _Mixes(counts, activity, chances, kind.shorted(mixes.shorted, units))

    def _hopeful(self, mixes: _Mixes, position: int) -> _Mixes:
        """Without those that fail too often even if the room that is left bought capacity that never fails."""
        rows, later = self.rows, self.kinds[position:]
        columns = [rows.starts[self.block] + kind.part for kind in later]
        if self.most_failure >= 1 or rows.fixed[:, columns].any():
            return mixes
        extra = (self.bounds.most_units[self.block] - mixes.counts.sum(axis=0)) * later[0].size
        rates = np.array([self._least_rates[kind.part] for kind in later]).T
        for row in np.flatnonzero((rates > 0).all(axis=1)):
            best = max(kind.size / rate for kind, rate in zip(later, rates[row], strict=True))
            extra = np.minimum(extra, (self.room[row] - mixes.activity[row]) * best)
        if self.is_merged:
            return mixes.only(np.flatnonzero(self._least_mean(mixes, extra) <= self.most_failure))
        failure = mixes.shorted.copy()
        for demand, share in zip(self.demands, self.shares, strict=True):
            too_little = np.searchsorted(self.totals, demand * (1 - 1e-9) - np.maximum(extra, 0) * (1 + 1e-9))
            is_short = np.arange(top := too_little.max(initial=0))[:, None] < too_little
            failure += share * (mixes.chances[:top] * is_short).sum(axis=0)
        return mixes.only(np.flatnonzero(failure <= self.most_failure))

    @cached_property
    def _least_rates(self) -> dict[int, np.ndarray]:
        """By part and row, the least that each further unit adds on average."""
        rates = {}
        for kind in self.kinds:
            column = self.rows.starts[self.block] + kind.part
            rates[kind.part] = self.rows.slope[:, column]
            if column in self.rows.curved:
                most = min(self.bounds.most[column], self.law.most_units) - self.free[kind.part]
                units = np.arange(1, max(int(most), 1) + 1)
                rates[kind.part] = np.nan_to_num(self._activity(kind, units) / units).min(axis=1)
        return rates

    def _least_mean(self, mixes: _Mixes, extra: np.ndarray) -> np.ndarray:
        """Over the levels, if each mix had so much more capacity that never fails."""
        rising, shares = self.demands[::-1], self.law.shares[::-1]
        above = np.append(np.cumsum(shares[::-1])[::-1], 0)
        amounts, which = np.unique(np.maximum(extra, 0) * (1 + 1e-9), return_inverse=True)
        too_little = above[np.searchsorted(rising * (1 - 1e-9), self.totals[:, None] + amounts, "right")]
        return mixes.shorted + np.einsum("tm,tm->m", mixes.chances, too_little[:, which])

    def _record(self, mixes: _Mixes, position: int) -> np.ndarray:
        """Record each mix with 1, 2, ... of this kind. Return up to how many it is worth adding later kinds to."""
        bounds, kind, scope = self.bounds, self.kinds[position], self.scope
        reach, alive = np.zeros(len(mixes.shorted), dtype=int), np.arange(len(mixes.shorted))
        before = last = kind.table(0)[0] @ mixes.chances + mixes.shorted
        # If the causes of this kind and of all that may still be added strike, only the earlier kinds count.
        strike = np.prod([each.common for each in self.kinds[position : None if self.law.mixes else position + 1]])
        most = bounds.most[self.rows.starts[self.block] + kind.part] - self.free[kind.part]
        most = min(most, bounds.most_units[self.block])
        for first in itertools.count(1, _STRIDE):
            self.clock.check()
            if first > most or not len(alive):
                break
            if first > self.law.most_units:
                raise self._too_large(f"it may need more than {self.law.most_units:,} units")
            added = np.arange(first, min(first + _STRIDE, most + 1), dtype=int)
            tables = np.array([kind.table(units) for units in added.tolist()])
            q, p = (tables.reshape(-1, tables.shape[-1]) @ mixes.chances).reshape(*tables.shape[:3], -1).swapaxes(0, 1)
            shorted = kind.shorted(mixes.shorted, added[:, None])[:, None]
            q, floor = q + shorted, np.maximum(shorted, strike * before) * (1 - 1e-13)  # no further unit undoes a short
            activity = mixes.activity + self._activity(kind, added).T[:, :, None]
            spares = (units := mixes.counts.sum(axis=0) + added[:, None]) - bounds.fewest[self.block]
            exists = (units <= bounds.most_units[self.block]) & (activity <= self.room + self.drop).all(axis=1)
            # A mix with one unit fewer uses no more, so it can replace all that are no more reliable.
            is_beaten = scope.may_prune & (spares > 0) & (floor >= np.concatenate([last[None], q[:-1]])).all(axis=1)
            grows = exists & ~is_beaten & (units < bounds.most_units[self.block])
            is_edge = (self.shares @ (q - floor) < scope.failure) | self._is_deep(mixes, kind, added, spares)
            is_truncated = grows & (spares >= 0) & is_edge
            goes_on = np.logical_and.accumulate(grows & ~is_truncated, axis=0)
            if scope.relaxed:
                q, p = np.where(is_truncated[:, None], floor, q), np.where(is_truncated[:, None], 1 - floor, p)
                activity = activity - self.drop * is_truncated[:, None]
            is_option = exists & (spares >= 0) & (activity <= self.room).all(axis=1)
            is_option[1:] &= goes_on[:-1]
            at, mix = np.nonzero(is_option & (self.shares @ q <= self.most_failure + 1e-9 * (self.most_failure >= 1)))
            counts = mixes.counts[:, mix]
            counts[kind.part] += added[at]
            self._add(Fleet(counts, activity[at, :, mix].T, q[at, :, mix].T, p[at, :, mix].T, is_truncated[at, mix]))
            reach[alive] += goes_on.sum(axis=0)
            kept = np.flatnonzero(goes_on[-1])
            mixes, alive, before, last = mixes.only(kept), alive[kept], before[:, kept], q[-1][:, kept]
        return reach

    def _is_deep(self, mixes: _Mixes, kind: _Kind, added: np.ndarray, spares: np.ndarray) -> np.ndarray:
        """Spares count as capacity beyond the demand, in units of the largest kind."""
        if self.scope.most_options is not None:
            return spares >= self.scope.spares
        capacity = self.sizes @ mixes.counts + kind.size * added[:, None]
        return capacity >= self.demands[0] + self.scope.spares * self.kinds[0].size

    def _activity(self, kind: _Kind, units: np.ndarray) -> np.ndarray:
        return self.rows.activity_of(self.rows.starts[self.block] + kind.part, self.free[kind.part] + units)

    def _add(self, options: Fleet) -> None:
        self.found.append(options)
        self.pending += len(options.truncated)
        if self.pending > min(self.scope.most_options or np.inf, ceilings.CONFIGURATIONS):
            self.found = [self._compared()]
            self.pending = len(self.found[0].truncated)
            if self.pending > min(self.scope.most_options or np.inf, ceilings.CONFIGURATIONS / 2):
                raise self._too_large(f"it has more than {self.pending - 1:,} configurations")

    def _compared(self) -> Fleet:
        """A structure is monotone, so an option that is no worse in anything can take another's place."""
        fleet = Fleet(*(np.concatenate(each, axis=-1) for each in zip(*self.found, strict=True)))
        if self.scope.most_options is not None or not len(fleet.truncated):
            return fleet
        hazard, others = hazards(fleet.q, fleet.p), np.vstack([fleet.activity[: self.rows.shared], fleet.truncated])
        return fleet.only(pareto(others, hazard[0]) if len(hazard) == 1 else undominated(np.vstack([others, hazard])))

    def _too_large(self, cause: str) -> TooLargeError:
        name = quoted(self.rows.problem.blocks[self.block])
        return TooLargeError(f"subsystem {name}: {cause}. Lower max_units, or set mixing = false.")
