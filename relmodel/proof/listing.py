"""List each subsystem's configurations, as far as they can matter.

Laws with a batch grow all their subsystems at once, one unit at a time. A fleet has a lister of its
own, and the other laws give a table for each part. Stopping early loses nothing, because the
truncated option at the edge stands for all that would follow.
"""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from relmodel.basics import ceilings
from relmodel.basics.clock import Clock
from relmodel.laws.base import Batch, Outlook
from relmodel.proof.dominance import undominated_parts
from relmodel.proof.fleets import Fleet, Scope, list_fleet, too_large
from relmodel.proof.menu import Configurations, Menu
from relmodel.proof.ragged import hazards, spread
from relmodel.proof.unit_bounds import UnitBounds

_OTHER_CELLS = 4  # that an option takes beside its rows
_FIRST_SPARES = 8  # of a table
_LONGER_TABLES = 16  # a table is short beside a mix of parts, so it may go this much deeper


class Depth(NamedTuple):
    """Listing stops where more units could remove less than `failure`, or after so many `spares`.

    Each is one number, or one for each subsystem.
    """

    failure: Any
    spares: Any


class _Layer(NamedTuple):
    """Configurations with the same number of units. Parts are added in the order of the list."""

    block: np.ndarray
    last: np.ndarray  # the place, among the usable parts, of the one added last
    run: np.ndarray  # how many units of that part there are
    activity: np.ndarray  # (rows, n)
    best: np.ndarray  # the least hazard among the allowed ones that lead here; NaN without any
    state: np.ndarray  # the batch's
    node: np.ndarray

    def only(self, which: np.ndarray) -> "_Layer":
        return _Layer(*(each.take(which, axis=-1) for each in self))


class _Listed(NamedTuple):
    """Options for the menu, along the last axis."""

    block: np.ndarray
    q: np.ndarray
    p: np.ndarray
    activity: np.ndarray  # (shared rows, n)
    truncated: np.ndarray
    node: np.ndarray

    def only(self, which: np.ndarray) -> "_Listed":
        return _Listed(*(each.take(which, axis=-1) for each in self))


def list_menu(
    unit_bounds: UnitBounds,
    depth: Depth,
    clock: Clock,
    *,
    relaxed: bool = True,
    complete: bool = False,
    room: int = ceilings.ARRAY_CELLS,
) -> Menu:
    """The options that fit the rows. `room` is in array cells.

    Unless `complete`, it leaves out configurations that another beats in every respect. Unless
    `relaxed`, a truncated option has its own figures and stands for nothing else.
    """
    lister = _Lister(unit_bounds, depth, clock, relaxed, complete, room)
    for blocks, batch, offset in unit_bounds.rows.batches:
        lister.add_batch(blocks, batch, offset)
    for block in unit_bounds.rows.tabulated:
        lister.add_tables(block)
    for block in unit_bounds.rows.fleets:
        lister.add_fleet(block)
    return lister.menu()


class _Lister:
    def __init__(
        self,
        bounds: UnitBounds,
        depth: Depth,
        clock: Clock,
        relaxed: bool,
        complete: bool,
        room: int,
    ) -> None:
        self.bounds = bounds
        self.rows = rows = bounds.rows
        self.clock = clock
        self.relaxed = relaxed
        self.is_complete = complete
        self.room = room
        is_tuned = np.array([rows.problem.is_tuned and x.is_tuned for x in bounds.subsystems])
        # Where a row rewards more units, a configuration past its best may be the only one that
        # fits. Nor can configurations be compared whose reliability is still to be chosen.
        self.may_prune = ~bounds.rewarded & ~is_tuned & (not complete)
        self.usable = np.arange(len(rows.block)) if complete else undominated_parts(rows)
        self.ends = np.searchsorted(self.usable, rows.ends)
        self.mixing_end = self._mixing_ends()
        self.most_units = self._most_units()
        self.depth = self._depth_by_block(depth, is_tuned)
        self.has_fixed = rows.fixed.any()
        self.curve_of = np.full(len(rows.block), -1)
        self.curve_of[rows.curved] = np.arange(len(rows.curved))
        self.curves = np.zeros((len(rows.curved), len(rows.slope), 1))  # the last axis is by units

        self.listed = np.zeros(rows.blocks, dtype=int)
        self.nodes = 0
        self.tree: list[Configurations] = []
        self.options: list[_Listed] = []
        self.fleets: dict[int, Fleet] = {}

    def _mixing_ends(self) -> np.ndarray:
        """By usable part, the end of the usable ones that may follow it in a configuration."""
        rows = self.rows
        mixes = np.array([law.mixes for law in rows.laws])
        ends = np.where(mixes, rows.ends, 0)[rows.block]
        for block, law in enumerate(rows.laws):
            if law.restricts_counts:
                own = [law.mixing_end(part) for part in range(len(law.units))]
                ends[rows.span(block)] = rows.starts[block] + np.array(own)
        return np.searchsorted(self.usable, ends[self.usable])

    def _most_units(self) -> np.ndarray:
        """A subsystem that cannot affect the system needs no more than its fewest."""
        most = self.bounds.most_units.copy()
        for block in self.rows.problem.idle_blocks:
            if self.may_prune[block] and not self.rows.laws[block].restricts_counts:
                most[block] = min(most[block], self.bounds.fewest[block])
        return most

    def _depth_by_block(self, depth: Depth, is_tuned: np.ndarray) -> Depth:
        """A user's table is known only where it is listed, so no option there is truncated."""
        rows = self.rows
        named = {term[1] for own in rows.figures for term in own if term[0] == "table"}
        has_table = np.array([name in named for name in rows.problem.blocks])
        failure = np.where(is_tuned | has_table, 0, depth.failure)
        return Depth(failure, np.where(has_table, ceilings.UNITS, depth.spares))

    def add_batch(self, blocks: np.ndarray, batch: Batch, offset: np.ndarray) -> None:
        """`offset` is, by block, what to take from a part's number for its place in the batch."""
        layer = self._roots(blocks, batch, offset)
        units = 0
        while len(layer.block):
            self.clock.check()
            part = self.usable[layer.last] - offset[layer.block]
            layer = self._record(layer, batch.outlook(layer.state, part), units)
            units += 1
            layer = self._children(layer, batch, offset, units)

    def _roots(self, blocks: np.ndarray, batch: Batch, offset: np.ndarray) -> _Layer:
        first = np.searchsorted(self.usable, self.rows.starts[blocks])
        none = np.zeros(len(blocks), dtype=int)
        return _Layer(
            block=blocks,
            last=first,
            run=none,
            activity=np.zeros((len(self.rows.slope), len(blocks))),
            best=np.full(len(blocks), np.nan),
            state=batch.empty(self.usable[first] - offset[blocks]),
            node=self._new_nodes(none - 1, self.usable[first], none),
        )

    def _record(self, layer: _Layer, outlook: Outlook, units: int) -> _Layer:
        """Put the layer's allowed configurations on the menu, and return those worth extending."""
        block = layer.block
        spares = units - self.bounds.fewest[block]
        is_allowed = spares >= 0
        hazard = hazards(outlook.q, outlook.p)
        best = np.where(is_allowed, np.fmin(layer.best, hazard), np.nan)
        may_gain = ~self._is_beaten(block, hazards(outlook.floor, outlook.hope), best)
        grows = (units < self.most_units[block]) & may_gain
        is_at_edge = self._gains_little(block, outlook) | (spares >= self.depth.spares[block])
        is_truncated = grows & is_allowed & is_at_edge
        is_worthwhile = is_allowed & (is_truncated | ~self._is_beaten(block, hazard, layer.best))
        self._add_options(block, outlook, layer.activity, layer.node, is_truncated, is_worthwhile)
        return layer._replace(best=best).only(np.flatnonzero(grows & ~is_truncated))

    def _children(self, layer: _Layer, batch: Batch, offset: np.ndarray, units: int) -> _Layer:
        """Each with one more unit: of its last part, or of a later one."""
        rows = self.rows
        if units > ceilings.UNITS and len(layer.block):
            raise too_large(rows, layer.block[0], f"it may need more than {ceilings.UNITS:,} units")
        ends = self.mixing_end[layer.last] if units > 1 else self.ends[layer.block]
        choices = np.maximum(ends - layer.last, 1)
        added = np.bincount(layer.block, choices, rows.blocks).astype(int)
        self._require_room(added, len(layer.state))

        parent, last = spread(layer.last, choices)
        part = self.usable[last]
        block = layer.block[parent]
        run = np.where(last == layer.last[parent], layer.run[parent] + 1, 1)
        activity = layer.activity.take(parent, axis=1) + rows.slope.take(part, axis=1)
        if self.has_fixed:
            activity += rows.fixed.take(part, axis=1) * (run == 1)
        if rows.curved:
            self._add_curves(activity, part, run)

        # A unit that never works only adds to the use, once the subsystem has its fewest.
        is_useless = (rows.modes.works[part] == 0) & (units > self.bounds.fewest[block])
        is_kept = (run <= self.bounds.most[part]) & ~(is_useless & self.may_prune[block])
        kept = np.flatnonzero(is_kept & self._may_come_to_fit(block, activity))
        parent, part, block, run = (each[kept] for each in (parent, part, block, run))
        return _Layer(
            block=block,
            last=last[kept],
            run=run,
            activity=activity.take(kept, axis=1),
            best=layer.best[parent],
            state=batch.plus(layer.state.take(parent, axis=1), part - offset[block], run == 1),
            node=self._new_nodes(layer.node[parent], part, np.ones_like(part)),
        )

    def add_fleet(self, block: int) -> None:
        rows = self.rows
        start = rows.starts[block]
        most_options = None
        if self.is_complete:
            most_options = max(self.room / self._cells_an_option - self.listed.sum(), 1)
        scope = Scope(
            parts=[part - start for part in self._usable_in(block)],
            failure=self.depth.failure[block],
            spares=self.depth.spares[block],
            may_prune=self.may_prune[block],
            relaxed=self.relaxed,
            most_options=most_options,
        )
        fleet = self.fleets[block] = list_fleet(self.bounds, block, scope, self.clock)
        count = len(fleet.truncated)
        self.listed[block] += count
        node = self._new_nodes(np.full(count, -1), np.full(count, start), np.zeros(count, int))
        for part, units in enumerate(fleet.counts, start=start):
            used = np.flatnonzero(units)
            node[used] = self._new_nodes(node[used], np.full(len(used), part), units[used])
        shares = rows.shares if len(fleet.q) > 1 else np.ones(1)
        q = shares @ fleet.q
        p = shares @ fleet.p
        activity = fleet.activity[: rows.shared]
        self.options.append(_Listed(np.full(count, block), q, p, activity, fleet.truncated, node))

    def add_tables(self, block: int) -> None:
        fewest = int(self.bounds.fewest[block])
        for part in self._usable_in(block):
            most = min(self.bounds.most[part], self.most_units[block])
            if most >= fewest:
                self._add_table(block, part, fewest, most)

    def _usable_in(self, block: int) -> list[int]:
        first = np.searchsorted(self.usable, self.rows.starts[block])
        return self.usable[first : self.ends[block]].tolist()

    def _add_table(self, block: int, part: int, fewest: int, most: float) -> None:
        outlook = self._table(block, part, fewest, most)
        units = fewest + np.arange(len(outlook.q))
        blocks = np.full(len(units), block)
        hazard = hazards(outlook.q, outlook.p)
        best = np.fmin.accumulate(hazard)
        may_gain = ~self._is_beaten(blocks, hazards(outlook.floor, outlook.hope), best)
        grows = (units < most) & may_gain
        is_truncated = grows & (self._gains_little(blocks, outlook) | (units == units[-1]))
        is_reached = units <= units[np.argmax(is_truncated | ~grows)]
        is_beaten = self._is_beaten(blocks, hazard, np.append(np.nan, best[:-1]))
        is_worthwhile = is_reached & (is_truncated | ~is_beaten)
        node = self._new_nodes(np.full(len(units), -1), np.full(len(units), part), units)
        activity = self.rows.activity_of(part, units)
        self._add_options(blocks, outlook, activity, node, is_truncated, is_worthwhile)

    def _table(self, block: int, part: int, fewest: int, most: float) -> Outlook:
        """For one part, from its fewest units up to the edge. It is worked out in chunks."""
        law = self.rows.laws[block]
        own = part - self.rows.starts[block]
        useful = max(law.first_useful(own), fewest)
        step = _LONGER_TABLES if self.depth.failure[block] and not law.is_slow else 1
        scatter = 3 * math.sqrt(useful - fewest)  # of the need for spares, around its mean
        end = min(most, useful + (step + scatter) * self.depth.spares[block])
        is_own = np.arange(self.rows.blocks) == block
        chunks = []
        first = fewest
        last = int(min(useful + _FIRST_SPARES, end))
        while True:
            self.clock.check()
            if last > law.most_units >= first - 1:
                last = law.most_units
                if last < first:
                    raise too_large(self.rows, block, f"it may need more than {last:,} units")
            self._require_room((last + 1 - first) * is_own, _OTHER_CELLS)
            chunks.append(law.table(own, range(first, last + 1)))
            if last >= int(end) or self._gains_little(block, chunks[-1]).any():
                return Outlook(*map(np.concatenate, zip(*chunks, strict=True)))
            more = 2 if law.is_slow else _FIRST_SPARES + (last - useful) // 2
            first = last + 1
            last = int(min(last + more, end))

    def menu(self) -> Menu:
        rows = self.rows
        if not self.options:  # no part leaves room for its fewest units
            none = np.zeros(0, dtype=int)
            no_odds = np.zeros(0)
            node = self._new_nodes(none, none, none)
            activity = np.zeros((rows.shared, 0))
            self.options.append(_Listed(none, no_odds, no_odds, activity, none > 0, node))
        found = _Listed(*(np.concatenate(x, axis=-1) for x in zip(*self.options, strict=True)))
        found = found.only(np.argsort(found.block, kind="stable"))
        menu = Menu(
            rows=rows,
            blocks=rows.blocks,
            diagram=rows.task.network,
            block=found.block,
            q=found.q,
            p=found.p,
            activity=found.activity,
            truncated=found.truncated,
            node=found.node[None],
            tree=Configurations(*map(np.concatenate, zip(*self.tree, strict=True))),
        )
        if len(rows.shares) and not self.is_complete:
            by_level = np.tile(menu.hazard, (len(rows.shares), 1))
            for block, fleet in self.fleets.items():
                by_level[:, menu.block == block] = hazards(fleet.q, fleet.p)
            menu = replace(menu, by_situation=by_level)
        if self.bounds.rewarded.any() and menu.sizes.all():
            return menu.with_tight_rows()
        return menu

    def _is_beaten(self, block: np.ndarray, hazard: np.ndarray, best: np.ndarray) -> np.ndarray:
        """`best` belongs to an allowed configuration with some of the same units.

        Where no row rewards more units, that one uses no more of anything. So it can replace any
        that is not more reliable, whatever the law.
        """
        return self.may_prune[block] & (hazard >= best)

    def _gains_little(self, block: Any, outlook: Outlook) -> np.ndarray:
        return np.maximum(outlook.q - outlook.floor, 0) < self.depth.failure[block]

    def _may_come_to_fit(self, block: np.ndarray, activity: np.ndarray) -> np.ndarray:
        """Further units lower the activity by at most the drop."""
        most = (self.bounds.room + self.bounds.drop).take(block, axis=1)
        return (activity <= most).all(axis=0)

    def _add_options(
        self,
        block: np.ndarray,
        outlook: Outlook,
        activity: np.ndarray,
        node: np.ndarray,
        is_truncated: np.ndarray,
        is_worthwhile: np.ndarray,
    ) -> None:
        q = outlook.q
        p = outlook.p
        if self.relaxed and is_truncated.any():
            q = np.where(is_truncated, outlook.floor, q)
            p = np.where(is_truncated, outlook.hope, p)
            activity = activity - self.bounds.drop.take(block, axis=1) * is_truncated
        # The room is what the other subsystems leave at their least, so no design needs more.
        fits = (activity <= self.bounds.room.take(block, axis=1)).all(axis=0)
        found = _Listed(block, q, p, activity[: self.rows.shared], is_truncated, node)
        self.options.append(found.only(np.flatnonzero(is_worthwhile & fits & ~np.isnan(q))))

    def _new_nodes(self, parent: np.ndarray, part: np.ndarray, units: np.ndarray) -> np.ndarray:
        self.tree.append(Configurations(parent, part, units))
        self.nodes += len(parent)
        return np.arange(self.nodes - len(parent), self.nodes)

    def _add_curves(self, activity: np.ndarray, part: np.ndarray, run: np.ndarray) -> None:
        """Add what the newest unit adds to its part's formulas."""
        if run.max(initial=0) >= self.curves.shape[2]:
            most = 2 * run.max() + 8
            self.curves = np.array([self.rows.curve(each, most) for each in self.rows.curved])
        which = np.flatnonzero(self.curve_of[part] >= 0)
        curve = self.curve_of[part[which]]
        n = run[which]
        activity[:, which] += (self.curves[curve, :, n] - self.curves[curve, :, n - 1]).T

    @property
    def _cells_an_option(self) -> int:
        return len(self.rows.slope) + _OTHER_CELLS

    def _require_room(self, added: np.ndarray, state_rows: int) -> None:
        """`added` is by block."""
        self.listed += added
        cause = None
        if self.listed.max() > ceilings.CONFIGURATIONS:
            cause = f"it has more than {ceilings.CONFIGURATIONS:,} configurations"
        elif self.listed.sum() * self._cells_an_option + added.sum() * state_rows > self.room:
            cause = "it has the most of too many configurations in all"
        if cause:
            raise too_large(self.rows, int(self.listed.argmax()), cause)
