"""List each subsystem's configurations, as far as they can matter.

Laws with a batch grow all their subsystems at once, one unit at a time. A fleet has a lister of its own, and the other
laws give a table for each part.
"""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from relmodel.basics import ceilings
from relmodel.basics.clock import Clock
from relmodel.errors import TooLargeError, quoted
from relmodel.laws.base import Batch, Outlook
from relmodel.proof.fleets import Fleet, Scope, list_fleet
from relmodel.proof.menu import Configurations, Menu
from relmodel.proof.ragged import hazards, spread, undominated
from relmodel.proof.unit_bounds import UnitBounds

_FEW_PARTS = 40


class Depth(NamedTuple):
    """Listing stops where more units could remove less than `failure`, or after `spares` spare units.

    Each is one number, or one for each subsystem.
    """

    failure: Any
    spares: Any


class _Layer(NamedTuple):
    """Configurations with the same number of units. Parts are added in the order of the list."""

    block: np.ndarray
    last: np.ndarray  # the place, in the list of usable parts, of the part added last
    run: np.ndarray  # how many units of that part there are
    activity: np.ndarray
    best: np.ndarray  # the least hazard among the allowed configurations that lead here; NaN without any
    state: np.ndarray  # the batch's
    node: np.ndarray

    def only(self, which: np.ndarray) -> "_Layer":
        return _Layer(*(each.take(which, axis=-1) for each in self))


def list_menu(
    unit_bounds: UnitBounds,
    depth: Depth,
    clock: Clock,
    *,
    relaxed: bool = True,
    complete: bool = False,
    room: int = ceilings.ARRAY_CELLS,
) -> Menu:
    """The options that fit the rows.

    Unless `complete`, it leaves out configurations that another beats in every respect. Unless `relaxed`,
    a truncated option has its own figures and stands for nothing else.
    """
    lister = _Lister(unit_bounds, depth, relaxed, complete, room)
    for blocks, batch, offset in unit_bounds.rows.batches:
        layer, units = lister.roots(blocks, batch, offset), 0
        while len(layer.block):
            clock.check()
            part = lister.usable[layer.last] - offset[layer.block]
            layer = lister.record(layer, batch.outlook(layer.state, part), units)
            layer = lister.children(layer, batch, offset, units := units + 1)
    for block in unit_bounds.rows.tabulated:
        lister.tabulate(block, clock)
    for block in unit_bounds.rows.fleets:
        lister.add_fleet(block, clock)
    return lister.menu()


class _Lister:
    def __init__(self, unit_bounds: UnitBounds, depth: Depth, relaxed: bool, complete: bool, room: int) -> None:
        self.bounds, self.rows, self.relaxed, self.room = unit_bounds, unit_bounds.rows, relaxed, room
        rows = self.rows
        # Where a row rewards more units, a configuration past its best may be the only feasible one.
        # Nor can configurations be compared whose reliability is still to be chosen.
        is_tuned = np.array([rows.problem.is_tuned and each.is_tuned for each in unit_bounds.subsystems])
        self.may_prune = ~unit_bounds.rewarded & ~is_tuned & (not complete)
        self.usable = np.arange(len(rows.block)) if complete else undominated_parts(unit_bounds)
        self.ends = np.searchsorted(self.usable, rows.ends)
        # A user's table is known only where it is listed, so no option there may be truncated.
        tabulated = {term[1] for own in rows.figures for term in own if term[0] == "table"}
        is_tabulated = np.array([name in tabulated for name in rows.problem.blocks])
        # A subsystem that cannot affect the system needs no more than its fewest units, if its law allows those.
        idle = [x for x in rows.problem.idle_blocks if self.may_prune[x] and not rows.laws[x].restricts_counts]
        self.most_units = unit_bounds.most_units.copy()
        self.most_units[idle] = np.minimum(self.most_units, unit_bounds.fewest)[idle]
        self.is_complete = complete
        self.mixing_end = np.where(np.array([law.mixes for law in rows.laws])[rows.block], rows.ends[rows.block], 0)
        for block in (block for block, law in enumerate(rows.laws) if law.restricts_counts):
            law = rows.laws[block]
            self.mixing_end[rows.span(block)] = [rows.starts[block] + law.mixing_end(x) for x in range(len(law.units))]
        self.mixing_end = np.searchsorted(self.usable, self.mixing_end[self.usable])
        self.fleets: dict[int, Fleet] = {}
        self.depth = Depth(*(np.broadcast_to(each, rows.blocks) for each in depth))
        self.has_fixed = rows.fixed.any()
        self.depth = Depth(
            self.depth.failure * ~(is_tuned | is_tabulated),
            np.where(is_tabulated, ceilings.UNITS, self.depth.spares),
        )
        self.curve_of = np.full(len(rows.block), -1)
        self.curve_of[rows.curved] = np.arange(len(rows.curved))
        self.curves = np.zeros((len(rows.curved), len(rows.slope), 1))
        self.listed = np.zeros(rows.blocks, dtype=int)
        self.nodes = 0
        self.tree: list[Configurations] = []
        self.options: list[tuple[np.ndarray, ...]] = []

    def roots(self, blocks: np.ndarray, batch: Batch, offset: np.ndarray) -> _Layer:
        none, first = np.zeros(len(blocks), dtype=int), np.searchsorted(self.usable, self.rows.starts[blocks])
        activity, state = (
            np.zeros((len(self.rows.slope), len(blocks))),
            batch.empty(self.usable[first] - offset[blocks]),
        )
        return _Layer(
            blocks, first, none, activity, none + np.nan, state, self._new_nodes(none - 1, self.usable[first], none)
        )

    def record(self, layer: _Layer, outlook: Outlook, units: int) -> _Layer:
        """Put the layer's allowed configurations on the menu, and return those worth extending."""
        block, spares = layer.block, units - self.bounds.fewest[layer.block]
        hazard = hazards(outlook.q, outlook.p)
        best = np.where(spares >= 0, np.fmin(layer.best, hazard), np.nan)
        grows = (units < self.most_units[block]) & ~self._is_beaten(block, hazards(outlook.floor, outlook.hope), best)
        is_truncated = grows & (spares >= 0) & self._is_at_edge(block, outlook, spares >= self.depth.spares[block])
        is_worthwhile = (spares >= 0) & (is_truncated | ~self._is_beaten(block, hazard, layer.best))
        self._add_options(block, outlook, layer.activity, layer.node, is_truncated, is_worthwhile)
        return layer._replace(best=best).only(np.flatnonzero(grows & ~is_truncated))

    def children(self, layer: _Layer, batch: Batch, offset: np.ndarray, units: int) -> _Layer:
        rows = self.rows
        choices = np.maximum((self.mixing_end[layer.last] if units > 1 else self.ends[layer.block]) - layer.last, 1)
        if units > ceilings.UNITS and len(layer.block):
            raise self._too_large(layer.block[0], f"it may need more than {ceilings.UNITS:,} units")
        self._require_room(np.bincount(layer.block, choices, rows.blocks).astype(int), len(layer.state))
        owner, last = spread(layer.last, choices)
        part, block = self.usable[last], layer.block[owner]
        run = np.where(last == layer.last[owner], layer.run[owner] + 1, 1)
        activity = layer.activity.take(owner, axis=1) + rows.slope.take(part, axis=1)
        if self.has_fixed:
            activity += rows.fixed.take(part, axis=1) * (run == 1)
        if rows.curved:
            self._add_curves(activity, part, run)
        kept = np.flatnonzero((run <= self.bounds.most[part]) & self._may_come_to_fit(block, activity))
        # A unit that never works only adds to the use, once the subsystem has its fewest.
        kept = kept[
            ~(self.may_prune[block] & (rows.modes.works[part] == 0) & (units > self.bounds.fewest[block]))[kept]
        ]
        owner, part, block, run = owner[kept], part[kept], block[kept], run[kept]
        state = batch.plus(layer.state.take(owner, axis=1), part - offset[block], run == 1)
        node = self._new_nodes(layer.node[owner], part, np.ones_like(part))
        return _Layer(block, last[kept], run, activity.take(kept, axis=1), layer.best[owner], state, node)

    def add_fleet(self, block: int, clock: Clock) -> None:
        rows, start = self.rows, self.rows.starts[block]
        parts, (failure, spares) = [x - start for x in self._usable_in(block)], (each[block] for each in self.depth)
        most = self.room / (len(rows.slope) + 4) - self.listed.sum() if self.is_complete else None
        scope = Scope(parts, failure, spares, self.may_prune[block], self.relaxed, most and max(most, 1))
        fleet = self.fleets[block] = list_fleet(self.bounds, block, scope, clock)
        self.listed[block] += len(blocks := np.full(len(fleet.truncated), block))
        node = self._new_nodes(0 * blocks - 1, 0 * blocks + start, 0 * blocks)
        for part, units in enumerate(fleet.counts):
            node[units > 0] = self._new_nodes(node[units > 0], 0 * blocks[units > 0] + start + part, units[units > 0])
        shares = rows.shares if len(fleet.q) > 1 else np.ones(1)
        activity = fleet.activity[: rows.shared]
        self.options.append((blocks, shares @ fleet.q, shares @ fleet.p, activity, fleet.truncated, node))

    def _usable_in(self, block: int) -> list[int]:
        return self.usable[np.searchsorted(self.usable, self.rows.starts[block]) : self.ends[block]].tolist()

    def tabulate(self, block: int, clock: Clock) -> None:
        fewest = int(self.bounds.fewest[block])
        for part in self._usable_in(block):
            most = min(self.bounds.most[part], self.most_units[block])
            if most >= fewest:
                self._tabulate_part(block, part, fewest, most, clock)

    def _tabulate_part(self, block: int, part: int, fewest: int, most: float, clock: Clock) -> None:
        law, own = self.rows.laws[block], part - self.rows.starts[block]
        # A table is short beside a mix of parts, and the need for spares scatters by the root of its mean.
        useful = max(law.first_useful(own), fewest)
        step = (16 if self.depth.failure[block] and not law.is_slow else 1) + 3 * math.sqrt(useful - fewest)
        deepest, chunks = useful + step * self.depth.spares[block], []
        first, last = fewest, min(useful + 8, most, deepest)
        while True:
            clock.check()
            if last > law.most_units >= first - 1 and (last := law.most_units) < first:
                raise self._too_large(block, f"it may need more than {law.most_units:,} units")
            self._require_room((int(last) + 1 - first) * (np.arange(self.rows.blocks) == block), 4)
            chunks.append(law.table(own, range(first, int(last) + 1)))
            if last >= min(most, int(deepest)) or self._is_at_edge(block, chunks[-1], False).any():
                break
            first, last = int(last) + 1, min(last + (2 if law.is_slow else 8 + (last - useful) // 2), most, deepest)
        outlook = Outlook(*map(np.concatenate, zip(*chunks, strict=True)))
        units = fewest + np.arange(len(outlook.q))
        blocks, hazard = np.full(len(units), block), hazards(outlook.q, outlook.p)
        best = np.fmin.accumulate(hazard)
        grows = (units < most) & ~self._is_beaten(blocks, hazards(outlook.floor, outlook.hope), best)
        is_truncated = grows & self._is_at_edge(blocks, outlook, units == units[-1])
        is_reached = units <= units[np.argmax(is_truncated | ~grows)]
        is_worthwhile = is_reached & (is_truncated | ~self._is_beaten(blocks, hazard, np.append(np.nan, best[:-1])))
        node = self._new_nodes(np.full(len(units), -1), np.full(len(units), part), units)
        self._add_options(blocks, outlook, self.rows.activity_of(part, units), node, is_truncated, is_worthwhile)

    def menu(self) -> Menu:
        rows = self.rows
        if not self.options:  # no part leaves room for its fewest units
            self._add_options(*self._nothing())
        columns = [np.concatenate(each, axis=-1) for each in zip(*self.options, strict=True)]
        order = np.argsort(columns[0], kind="stable")
        block, q, p, activity, is_truncated, node = (each.take(order, axis=-1) for each in columns)
        tree = Configurations(*map(np.concatenate, zip(*self.tree, strict=True)))
        menu = Menu(rows, rows.blocks, rows.task.network, block, q, p, activity, is_truncated, node[None], tree)
        if len(rows.shares) and not self.is_complete:
            menu = replace(menu, by_level=(by_level := np.tile(menu.hazard, (len(rows.shares), 1))))
            for each, fleet in self.fleets.items():
                by_level[:, block == each] = hazards(fleet.q, fleet.p)
        return menu.with_tight_rows() if self.bounds.rewarded.any() and menu.sizes.all() else menu

    def _nothing(self) -> tuple[Any, ...]:
        none, no = np.zeros(0, dtype=int), np.zeros(0, dtype=bool)
        return (
            none,
            Outlook(*np.zeros((4, 0))),
            np.zeros((len(self.rows.slope), 0)),
            self._new_nodes(none, none, none),
            no,
            no,
        )

    def _is_beaten(self, block: np.ndarray, hazard: np.ndarray, best: np.ndarray) -> np.ndarray:
        """`best` belongs to an allowed configuration with some of the same units.

        Where no row rewards more units, that one uses no more of anything. So it can replace any that is not more
        reliable, whatever the law.
        """
        return self.may_prune[block] & (hazard >= best)

    def _is_at_edge(self, block: Any, outlook: Outlook, is_deep: Any) -> np.ndarray:
        """Stopping here loses nothing, because a truncated option stands for all that would follow."""
        return (np.maximum(outlook.q - outlook.floor, 0) < self.depth.failure[block]) | is_deep

    def _may_come_to_fit(self, block: np.ndarray, activity: np.ndarray) -> np.ndarray:
        """Further units lower the activity by at most the drop, so what exceeds the room by more never fits."""
        return (activity <= (self.bounds.room + self.bounds.drop).take(block, axis=1)).all(axis=0)

    def _add_options(
        self,
        block: np.ndarray,
        outlook: Outlook,
        activity: np.ndarray,
        node: np.ndarray,
        is_truncated: np.ndarray,
        is_worthwhile: np.ndarray,
    ) -> None:
        q, p = outlook.q, outlook.p
        if self.relaxed and is_truncated.any():
            q, p = np.where(is_truncated, outlook.floor, q), np.where(is_truncated, outlook.hope, p)
            activity = activity - self.bounds.drop.take(block, axis=1) * is_truncated
        # The room is what the other subsystems leave at their least, so no feasible design needs more.
        fits = (activity <= self.bounds.room.take(block, axis=1)).all(axis=0)
        chosen = np.flatnonzero(is_worthwhile & fits & ~np.isnan(q))
        columns = (block, q, p, activity[: self.rows.shared], is_truncated, node)
        self.options.append(tuple(each.take(chosen, axis=-1) for each in columns))

    def _new_nodes(self, parent: np.ndarray, part: np.ndarray, units: np.ndarray) -> np.ndarray:
        self.tree.append(Configurations(parent, part, units))
        self.nodes += len(parent)
        return np.arange(self.nodes - len(parent), self.nodes)

    def _add_curves(self, activity: np.ndarray, part: np.ndarray, run: np.ndarray) -> None:
        if run.max(initial=0) >= self.curves.shape[2]:
            self.curves = np.array([self.rows.curve(each, 2 * run.max() + 8) for each in self.rows.curved])
        which = np.flatnonzero(self.curve_of[part] >= 0)
        curve, n = self.curve_of[part[which]], run[which]
        activity[:, which] += (self.curves[curve, :, n] - self.curves[curve, :, n - 1]).T

    def _require_room(self, added: np.ndarray, state_rows: int) -> None:
        self.listed += added
        if self.listed.max() > ceilings.CONFIGURATIONS:
            raise self._too_large(self.listed.argmax(), f"it has more than {ceilings.CONFIGURATIONS:,} configurations")
        if self.listed.sum() * (len(self.rows.slope) + 4) + added.sum() * state_rows > self.room:
            raise self._too_large(self.listed.argmax(), "it has the most of too many configurations in all")

    def _too_large(self, block: Any, cause: str) -> TooLargeError:
        name = quoted(self.rows.problem.blocks[block])
        return TooLargeError(f"subsystem {name}: {cause}. Lower max_units, or set mixing = false.")


def undominated_parts(unit_bounds: UnitBounds) -> np.ndarray:
    """The parts that no other of their subsystem can replace.

    A part that is no worse in any of its law's traits, nor in any row, replaces another unit for unit in any design.
    Formulas and fixed amounts are not compared.
    """
    rows = unit_bounds.rows
    sizes = rows.ends - rows.starts
    part, rival = spread(rows.starts[rows.block], np.where(sizes > _FEW_PARTS, 0, sizes)[rows.block])
    keys = np.vstack([rows.traits, rows.slope])
    keys[0, rows.curved] = keys[0, rows.fixed.any(axis=0)] = np.nan
    keys[0, [index for index, each in enumerate(rows.parts if rows.problem.is_tuned else ()) if each.span]] = np.nan
    is_no_worse, is_better = np.ones(len(part), dtype=bool), rival < part
    for key in keys:
        is_no_worse &= key[rival] <= key[part]
        is_better |= key[rival] < key[part]
    beaten = np.zeros(len(rows.block), dtype=bool)
    beaten[part[is_no_worse & is_better]] = True
    for block in np.flatnonzero(sizes > _FEW_PARTS).tolist():  # too many to compare in pairs
        comparable = rows.starts[block] + np.flatnonzero(~np.isnan(keys[0, rows.span(block)]))
        beaten[comparable] = True
        beaten[comparable[undominated(keys[:, comparable])]] = False
    return np.flatnonzero(~beaten)
