"""List a fleet: the mixes of units whose capacities add up toward a demand, kind after kind.

A mix of the first kinds is a distribution of what it delivers. Its figures with any number of the
next kind's units are then one product of matrices. So the mixes with the last kind, which are
nearly all, never get a distribution.
"""

import itertools
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from relmodel.basics import ceilings
from relmodel.basics.clock import Clock
from relmodel.errors import TooLargeError, quoted
from relmodel.instance.instance import Instance
from relmodel.instance.listing.fleet_kinds import KindByLevel, MeanKind, UnitKind, UnmixedMeanKind
from relmodel.instance.pareto import pareto, undominated
from relmodel.instance.ragged import hazards
from relmodel.instance.tolerances import COARSE_ROUNDING, DIAGRAM_ROUNDING
from relmodel.instance.unit_bounds import UnitBounds
from relmodel.laws.capacity import Capacity

_STRIDE = 8  # numbers of units that are tried at once
_BATCH_CELLS = 1_000_000  # of the distributions that are extended together
_BATCH_MIXES = 20_000


class Scope(NamedTuple):
    """How far to list. `parts` are those worth using, by their place in the subsystem."""

    parts: list[int]
    failure: float
    spares: int
    may_prune: bool
    relaxed: bool
    most_options: float | None  # where all are wanted, and not only those that none beats


class Fleet(NamedTuple):
    """Options, along the last axis."""

    counts: np.ndarray  # (parts, n)
    activity: np.ndarray  # (rows, n)
    q: np.ndarray  # (levels, n)
    p: np.ndarray  # (levels, n)
    truncated: np.ndarray  # (n,)

    def only(self, which: np.ndarray) -> "Fleet":
        return Fleet(*(each[..., which] for each in self))


class _Mixes(NamedTuple):
    counts: np.ndarray  # (parts, n)
    activity: np.ndarray  # (rows, n)
    chances: np.ndarray  # (totals, n): with no unit shorted
    shorted: np.ndarray  # (n,)

    def only(self, which: np.ndarray) -> "_Mixes":
        return _Mixes(*(each.take(which, axis=-1) for each in self))


def list_fleet(bounds: UnitBounds, block: int, scope: Scope, clock: Clock) -> Fleet:
    return _FleetLister(bounds, block, scope, clock).fleet()


def too_large(instance: Instance, block: int, cause: str) -> TooLargeError:
    name = quoted(instance.names[block])
    return TooLargeError(f"subsystem {name}: {cause}. Lower max_units, or set mixing = false.")


class _FleetLister:
    def __init__(self, bounds: UnitBounds, block: int, scope: Scope, clock: Clock) -> None:
        law = bounds.instance.laws[block]
        assert isinstance(law, Capacity)
        self.bounds = bounds
        self.instance = bounds.instance
        self.law = law
        self.block = block
        self.scope = scope
        self.clock = clock
        self.is_complete = scope.most_options is not None
        # Its levels, into a mean.
        self.is_merged = len(law.levels) > 1 and len(self.instance.events.level_shares) == 1
        kind: type[UnitKind] = KindByLevel
        if self.is_merged:
            kind = MeanKind if law.mixes else UnmixedMeanKind
        self.kinds = sorted((kind(law, part) for part in scope.parts), key=lambda x: -x.size)
        self.demands = np.array([level for level, _ in law.levels], dtype=float)
        self.shares = np.ones(1) if self.is_merged else law.shares
        self.totals = np.array(law.totals, dtype=float)
        self.sizes = np.array([unit.capacity for unit in law.units], dtype=float)
        self.slack = bounds.slack[:, block, None]
        self.drop = bounds.drop[:, block, None]
        self.fewest = bounds.fewest[block]
        self.most_units = bounds.most_units[block]
        self.most_failure = 1.0 if self.is_complete else bounds.most_failure
        self.free = self._free_units()
        self.found: list[Fleet] = []
        self.pending = 0  # options found since they were last compared

    def fleet(self) -> Fleet:
        empty = _Mixes(
            counts=np.zeros((len(self.sizes), 1), dtype=np.int32),
            activity=np.zeros((len(self.slack), 1)),
            chances=np.eye(len(self.totals), 1),
            shorted=np.zeros(1),
        )
        fails = np.ones((len(self.shares), 1))
        as_an_option = Fleet(empty.counts, empty.activity, fails, 0 * fails, np.zeros(1, bool))
        is_allowed = not self.fewest and (self.slack >= 0).all()
        self.found.append(as_an_option.only(np.arange(int(is_allowed))))
        self._extend(self._with_free_units(empty) if self.free.any() else empty, 0)
        return self._compared()

    def _column(self, kind: UnitKind) -> int:
        return self.instance.starts[self.block] + kind.part

    def _free_units(self) -> np.ndarray:
        """By part, the installed units that use nothing. No best design goes without them."""
        free = np.zeros(len(self.sizes), dtype=int)
        is_any_best = self.scope.may_prune and not self.is_complete
        is_capped = self.instance.most_units[self.block] < np.inf
        if not is_any_best or not self.law.mixes or is_capped:
            return free
        for kind in self.kinds:
            current = self.instance.current[self._column(kind)]
            uses_something = self.instance.activity_of(
                self._column(kind), np.arange(current + 1)
            ).any()
            if not (uses_something or kind.shorts or kind.common):
                free[kind.part] = current
        return free if free.sum() >= self.fewest else 0 * free

    def _with_free_units(self, empty: _Mixes) -> _Mixes:
        chances = empty.chances
        for kind in self.kinds:
            for _ in range(self.free[kind.part]):
                chances = kind.with_one_more(chances)
        mix = empty._replace(counts=empty.counts + self.free[:, None], chances=chances)
        q, p = self.kinds[0].table(0) @ chances
        if (self.slack >= 0).all():
            self._add(Fleet(mix.counts, mix.activity, q, p, np.zeros(1, bool)))
        return mix

    def _extend(self, mixes: _Mixes, position: int) -> None:
        """List all that these mixes become with the kind at this position and the later ones."""
        reach = self._record(mixes, position)
        if position + 1 == len(self.kinds):
            return
        if not self.law.mixes:
            reach[:] = 0
        batch: list[_Mixes] = []
        count = 0
        for more in self._grown(mixes, self.kinds[position], reach):
            self.clock.check()
            batch.append(self._promising(more, position + 1))
            count += len(batch[-1].shorted)
            if count >= min(_BATCH_CELLS / len(self.totals), _BATCH_MIXES):
                self._extend(_emptied(batch), position + 1)
                count = 0
        if count:
            self._extend(_emptied(batch), position + 1)

    def _grown(self, mixes: _Mixes, kind: UnitKind, reach: np.ndarray) -> Iterator[_Mixes]:
        """Yield the mixes with each number of this kind's units, up to each one's reach."""
        yield mixes
        spared = mixes.chances  # if this kind's common cause does not strike
        for units in range(1, reach.max() + 1):
            if reach.min() < units:
                kept = np.flatnonzero(reach >= units)
                mixes = mixes.only(kept)
                spared = spared.take(kept, axis=1)
                reach = reach[kept]
            spared = kind.with_one_more(spared)
            chances = spared
            if kind.common:
                chances = kind.common * mixes.chances + (1 - kind.common) * spared
            counts = mixes.counts.copy()
            counts[kind.part] += units
            activity = mixes.activity + self._activity(kind, np.array([units]))
            yield _Mixes(counts, activity, chances, kind.shorted(mixes.shorted, units))

    def _promising(self, mixes: _Mixes, position: int) -> _Mixes:
        """Drop those that fail too often even if their slack bought capacity that never fails."""
        later = self.kinds[position:]
        if self.most_failure >= 1 or self.instance.fixed[:, [*map(self._column, later)]].any():
            return mixes
        extra = np.maximum(self._affordable(mixes, later), 0) * (1 + COARSE_ROUNDING)
        least_failure = self._least_mean if self.is_merged else self._least_by_level
        return mixes.only(np.flatnonzero(least_failure(mixes, extra) <= self.most_failure))

    def _affordable(self, mixes: _Mixes, later: list[UnitKind]) -> np.ndarray:
        """By mix, the most capacity that the later kinds can add."""
        extra = (self.most_units - mixes.counts.sum(axis=0)) * later[0].size
        sizes = np.array([kind.size for kind in later])
        rates = np.array([self._least_rates[kind.part] for kind in later]).T
        for row in np.flatnonzero((rates > 0).all(axis=1)):
            left = self.slack[row] - mixes.activity[row]
            extra = np.minimum(extra, left * (sizes / rates[row]).max())
        return extra

    @cached_property
    def _least_rates(self) -> dict[int, np.ndarray]:
        """By part and row, the least that each further unit adds on average."""
        rates = {}
        for kind in self.kinds:
            column = self._column(kind)
            rates[kind.part] = self.instance.slope[:, column]
            if column in self.instance.curved:
                most = min(self.bounds.most[column], self.law.most_units) - self.free[kind.part]
                units = np.arange(1, max(int(most), 1) + 1)
                rates[kind.part] = np.nan_to_num(self._activity(kind, units) / units).min(axis=1)
        return rates

    def _least_by_level(self, mixes: _Mixes, extra: np.ndarray) -> np.ndarray:
        failure = mixes.shorted.copy()
        for demand, share in zip(self.demands, self.shares, strict=True):
            first_enough = np.searchsorted(self.totals, demand * (1 - COARSE_ROUNDING) - extra)
            highest = first_enough.max(initial=0)
            is_short = np.arange(highest)[:, None] < first_enough
            failure += share * (mixes.chances[:highest] * is_short).sum(axis=0)
        return failure

    def _least_mean(self, mixes: _Mixes, extra: np.ndarray) -> np.ndarray:
        """The same for very many levels. It goes by the totals."""
        rising = self.demands[::-1] * (1 - COARSE_ROUNDING)
        share_above = np.append(np.cumsum(self.law.shares)[::-1], 0)
        amounts, which = np.unique(extra, return_inverse=True)
        too_little = share_above[np.searchsorted(rising, self.totals[:, None] + amounts, "right")]
        return mixes.shorted + np.einsum("tm,tm->m", mixes.chances, too_little[:, which])

    def _record(self, mixes: _Mixes, position: int) -> np.ndarray:
        """Record each mix with 1, 2, ... units of this kind.

        It returns, by mix, up to how many it is worth adding later kinds to.
        """
        kind = self.kinds[position]
        reach = np.zeros(len(mixes.shorted), dtype=int)
        alive = np.arange(len(mixes.shorted))
        last_q = kind.table(0)[0] @ mixes.chances + mixes.shorted
        # If the causes of this kind and of all that may follow strike, only the earlier ones count.
        may_follow = self.kinds[position:] if self.law.mixes else [kind]
        stuck = np.prod([each.common for each in may_follow]) * last_q
        most = min(self.bounds.most[self._column(kind)] - self.free[kind.part], self.most_units)
        for first in itertools.count(1, _STRIDE):
            self.clock.check()
            if first > most or not len(alive):
                break
            if first > self.law.most_units:
                cause = f"it may need more than {self.law.most_units:,} units"
                raise too_large(self.instance, self.block, cause)
            added = np.arange(first, min(first + _STRIDE, most + 1), dtype=int)
            goes_on, last_q = self._record_stride(mixes, kind, added, stuck, last_q)
            reach[alive] += goes_on.sum(axis=0)
            kept = np.flatnonzero(goes_on[-1])
            mixes = mixes.only(kept)
            alive = alive[kept]
            stuck = stuck[:, kept]
            last_q = last_q[:, kept]
        return reach

    def _record_stride(
        self,
        mixes: _Mixes,
        kind: UnitKind,
        added: np.ndarray,
        stuck: np.ndarray,
        last_q: np.ndarray,
    ) -> tuple[np.ndarray, np.ndarray]:
        """Record the mixes with these `added` units. Return which go on, and the last q."""
        tables = np.array([kind.table(units) for units in added.tolist()])
        products = tables.reshape(-1, tables.shape[-1]) @ mixes.chances
        q, p = products.reshape(*tables.shape[:3], -1).swapaxes(0, 1)
        shorted = kind.shorted(mixes.shorted, added[:, None])[:, None]
        q = q + shorted
        # No further unit undoes these.
        least_q = np.maximum(shorted, stuck) * (1 - DIAGRAM_ROUNDING)
        activity = mixes.activity + self._activity(kind, added).T[:, :, None]
        units = mixes.counts.sum(axis=0) + added[:, None]
        spares = units - self.fewest
        exists = (units <= self.most_units) & (activity <= self.slack + self.drop).all(axis=1)
        # A mix with one unit fewer uses no more, so it can replace all that are no more reliable.
        with_one_fewer = np.concatenate([last_q[None], q[:-1]])
        is_beaten = self.scope.may_prune & (spares > 0) & (least_q >= with_one_fewer).all(axis=1)
        grows = exists & ~is_beaten & (units < self.most_units)
        gains_little = self.shares @ (q - least_q) < self.scope.failure
        is_at_edge = gains_little | self._is_deep(mixes, kind, added, spares)
        is_truncated = grows & (spares >= 0) & is_at_edge
        goes_on = np.logical_and.accumulate(grows & ~is_truncated, axis=0)
        if self.scope.relaxed:
            q = np.where(is_truncated[:, None], least_q, q)
            p = np.where(is_truncated[:, None], 1 - least_q, p)
            activity = activity - self.drop * is_truncated[:, None]

        is_option = exists & (spares >= 0) & (activity <= self.slack).all(axis=1)
        is_option[1:] &= goes_on[:-1]
        if self.most_failure < 1:
            is_option &= self.shares @ q <= self.most_failure
        at, mix = np.nonzero(is_option)
        counts = mixes.counts[:, mix]
        counts[kind.part] += added[at]
        figures = (each[at, :, mix].T for each in (activity, q, p))
        self._add(Fleet(counts, *figures, is_truncated[at, mix]))  # type: ignore[call-arg]
        return goes_on, q[-1]

    def _is_deep(
        self, mixes: _Mixes, kind: UnitKind, added: np.ndarray, spares: np.ndarray
    ) -> np.ndarray:
        """Spares count as capacity beyond the demand, in units of the largest kind."""
        if self.is_complete:
            return spares >= self.scope.spares
        capacity = self.sizes @ mixes.counts + kind.size * added[:, None]
        return capacity >= self.demands[0] + self.scope.spares * self.kinds[0].size

    def _activity(self, kind: UnitKind, units: np.ndarray) -> np.ndarray:
        return self.instance.activity_of(self._column(kind), self.free[kind.part] + units)

    def _add(self, options: Fleet) -> None:
        self.found.append(options)
        self.pending += len(options.truncated)
        wanted = self.scope.most_options or np.inf
        if self.pending <= min(wanted, ceilings.CONFIGURATIONS):
            return
        self.found = [self._compared()]
        self.pending = len(self.found[0].truncated)
        if self.pending > min(wanted, ceilings.CONFIGURATIONS / 2):
            cause = f"it has more than {self.pending - 1:,} configurations"
            raise too_large(self.instance, self.block, cause)

    def _compared(self) -> Fleet:
        """Return the options so far, without those that another beats in everything."""
        fleet = Fleet(*(np.concatenate(each, axis=-1) for each in zip(*self.found, strict=True)))
        if self.is_complete or not len(fleet.truncated):
            return fleet
        hazard = hazards(fleet.q, fleet.p)
        others = np.vstack([fleet.activity[: self.instance.shared], fleet.truncated])
        if len(hazard) == 1:
            return fleet.only(pareto(others, hazard[0]))
        return fleet.only(undominated(np.vstack([others, hazard])))


def _emptied(batch: list[_Mixes]) -> _Mixes:
    """Join the mixes and empty their list, so that they are held only once."""
    joined = _Mixes(*(np.concatenate(each, axis=-1) for each in zip(*batch, strict=True)))
    batch.clear()
    return joined
