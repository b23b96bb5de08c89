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
from relmodel.instance.dominance import undominated_parts
from relmodel.instance.events import Events
from relmodel.instance.listing.fleets import Fleet, Scope, list_fleet, too_large
from relmodel.instance.options import Configurations, Options
from relmodel.instance.ragged import greatest, hazards, lowest, rounding_room, spread
from relmodel.instance.unit_bounds import UnitBounds
from relmodel.laws.base import Batch, Outlook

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
    complete: bool | np.ndarray = False,
    by_level: bool = False,
    cells: int = ceilings.ARRAY_CELLS,
) -> Options:
    """Return the options that fit the rows, at the parts' own data.

    Parameters
    ----------
    relaxed
        Without it, a truncated option has its own figures and stands for nothing else.
    complete
        For all blocks or by block: keep also the options that another beats in every respect.
    by_level
        Give a plain instance's fleets their figures at each level of demand, and not the mean.
    cells
        The size of the arrays at which TooLargeError is raised.
    """
    instance = unit_bounds.instance
    is_complete = np.full(instance.blocks, complete)
    is_complete[[each.block for each in instance.block_figures]] = True
    lister = _Lister(unit_bounds, depth, clock, relaxed, is_complete, cells)
    batched: dict[object, list[int]] = {}
    for block, law in enumerate(instance.laws):
        if law.batch_key is not None:
            batched.setdefault(law.batch_key, []).append(block)
        elif not law.is_fleet:
            lister.add_tables(block)
    for blocks in batched.values():
        lister.add_batch(np.array(blocks))
    for block in instance.fleets:
        lister.add_fleet(block)
    return lister.menu(by_level)


class _Lister:
    def __init__(
        self,
        bounds: UnitBounds,
        depth: Depth,
        clock: Clock,
        relaxed: bool,
        complete: np.ndarray,
        cells: int,
    ) -> None:
        self.bounds = bounds
        self.instance = instance = bounds.instance
        self.clock = clock
        self.relaxed = relaxed
        self.is_complete = complete
        self.cells = cells
        is_tuned = np.isin(np.arange(instance.blocks), instance.block[list(instance.ranges)])
        # Where a row rewards more units, a configuration past its best may be the only one that
        # fits. Nor can configurations be compared whose reliability is still to be chosen.
        self.may_prune = ~bounds.rewarded & ~is_tuned & ~complete
        is_usable = complete[instance.block]
        if not complete.all():
            is_usable[undominated_parts(instance)] = True
        self.usable = np.flatnonzero(is_usable)
        self.ends = np.searchsorted(self.usable, instance.ends)
        self.mixing_end = self._mixing_ends()
        self.most_units = self._most_units()
        self.depth = self._depth_by_block(depth, is_tuned)
        self.has_fixed = instance.fixed.any()
        self.curve_of = np.full(len(instance.block), -1)
        self.curve_of[instance.curved] = np.arange(len(instance.curved))
        self.curves = np.zeros(
            (len(instance.curved), len(instance.slope), 1)
        )  # the last axis is by units

        self.listed = np.zeros(instance.blocks, dtype=int)
        self.nodes = 0
        self.tree: list[Configurations] = []
        self.options: list[_Listed] = []
        self.fleets: dict[int, Fleet] = {}

    def _mixing_ends(self) -> np.ndarray:
        """By usable part, the end of the usable ones that may follow it in a configuration."""
        instance = self.instance
        mixes = np.array([law.mixes for law in instance.laws])
        ends = np.where(mixes, instance.ends, 0)[instance.block]
        for block, law in enumerate(instance.laws):
            if law.restricts_counts:
                own = [law.mixing_end(part) for part in range(len(law.units))]
                ends[instance.span(block)] = instance.starts[block] + np.array(own)
        return np.searchsorted(self.usable, ends[self.usable])

    def _most_units(self) -> np.ndarray:
        """A subsystem that cannot affect the system needs no more than its fewest."""
        most = self.bounds.most_units.copy()
        for block in self.instance.idle_blocks:
            if self.may_prune[block] and not self.instance.laws[block].restricts_counts:
                most[block] = min(most[block], self.bounds.fewest[block])
        return most

    def _depth_by_block(self, depth: Depth, is_tuned: np.ndarray) -> Depth:
        """A user's table is known only where it is listed, so no option there is truncated."""
        instance = self.instance
        has_table = np.zeros(instance.blocks, dtype=bool)
        has_table[[each.block for each in instance.block_figures if each.table]] = True
        failure = np.where(is_tuned | has_table, 0, depth.failure)
        return Depth(failure, np.where(has_table, ceilings.UNITS, depth.spares))

    def add_batch(self, blocks: np.ndarray) -> None:
        instance = self.instance
        laws = [instance.laws[block] for block in blocks.tolist()]
        batch = laws[0].batch(laws)
        # By block, what to take from a column's number for its place in the batch.
        offset = np.zeros(instance.blocks, dtype=int)
        offset[blocks] = instance.ends[blocks] - np.cumsum(
            (instance.ends - instance.starts)[blocks]
        )
        layer = self._roots(blocks, batch, offset)
        units = 0
        while len(layer.block):
            self.clock.check()
            part = self.usable[layer.last] - offset[layer.block]
            layer = self._record(layer, batch.outlook(layer.state, part), units)
            units += 1
            layer = self._children(layer, batch, offset, units)

    def _roots(self, blocks: np.ndarray, batch: Batch, offset: np.ndarray) -> _Layer:
        first = np.searchsorted(self.usable, self.instance.starts[blocks])
        none = np.zeros(len(blocks), dtype=int)
        return _Layer(
            block=blocks,
            last=first,
            run=none,
            activity=np.zeros((len(self.instance.slope), len(blocks))),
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
        may_gain = ~self._is_beaten(block, hazards(outlook.least_q, outlook.most_p), best)
        grows = (units < self.most_units[block]) & may_gain
        is_at_edge = self._gains_little(block, outlook) | (spares >= self.depth.spares[block])
        is_truncated = grows & is_allowed & is_at_edge
        is_worthwhile = is_allowed & (is_truncated | ~self._is_beaten(block, hazard, layer.best))
        self._add_options(block, outlook, layer.activity, layer.node, is_truncated, is_worthwhile)
        return layer._replace(best=best).only(np.flatnonzero(grows & ~is_truncated))

    def _children(self, layer: _Layer, batch: Batch, offset: np.ndarray, units: int) -> _Layer:
        """Return the next layer: each with one more unit of its last part, or of a later one."""
        instance = self.instance
        if units > ceilings.UNITS and len(layer.block):
            raise too_large(
                instance, layer.block[0], f"it may need more than {ceilings.UNITS:,} units"
            )
        ends = self.mixing_end[layer.last] if units > 1 else self.ends[layer.block]
        choices = np.maximum(ends - layer.last, 1)
        added = np.bincount(layer.block, choices, instance.blocks).astype(int)
        self._require_room(added, len(layer.state))

        parent, last = spread(layer.last, choices)
        part = self.usable[last]
        block = layer.block[parent]
        run = np.where(last == layer.last[parent], layer.run[parent] + 1, 1)
        activity = layer.activity.take(parent, axis=1) + instance.slope.take(part, axis=1)
        if self.has_fixed:
            activity += instance.fixed.take(part, axis=1) * (run == 1)
        if instance.curved:
            self._add_curves(activity, part, run)

        # A unit that never works only adds to the use, once the subsystem has its fewest.
        is_useless = (instance.modes.works[part] == 0) & (units > self.bounds.fewest[block])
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
        instance = self.instance
        start = instance.starts[block]
        most_options = None
        if self.is_complete[block]:
            most_options = max(self.cells / self._cells_an_option - self.listed.sum(), 1)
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
        shares = instance.events.level_shares if len(fleet.q) > 1 else np.ones(1)
        q = shares @ fleet.q
        p = shares @ fleet.p
        activity = fleet.activity[: instance.shared]
        self.options.append(_Listed(np.full(count, block), q, p, activity, fleet.truncated, node))

    def add_tables(self, block: int) -> None:
        fewest = int(self.bounds.fewest[block])
        for part in self._usable_in(block):
            most = min(self.bounds.most[part], self.most_units[block])
            if most >= fewest:
                self._add_table(block, part, fewest, most)

    def _usable_in(self, block: int) -> list[int]:
        first = np.searchsorted(self.usable, self.instance.starts[block])
        return self.usable[first : self.ends[block]].tolist()

    def _add_table(self, block: int, part: int, fewest: int, most: float) -> None:
        outlook = self._table(block, part, fewest, most)
        units = fewest + np.arange(len(outlook.q))
        blocks = np.full(len(units), block)
        hazard = hazards(outlook.q, outlook.p)
        best = np.fmin.accumulate(hazard)
        may_gain = ~self._is_beaten(blocks, hazards(outlook.least_q, outlook.most_p), best)
        grows = (units < most) & may_gain
        is_truncated = grows & (self._gains_little(blocks, outlook) | (units == units[-1]))
        is_reached = units <= units[np.argmax(is_truncated | ~grows)]
        is_beaten = self._is_beaten(blocks, hazard, np.append(np.nan, best[:-1]))
        is_worthwhile = is_reached & (is_truncated | ~is_beaten)
        node = self._new_nodes(np.full(len(units), -1), np.full(len(units), part), units)
        activity = self.instance.activity_of(part, units)
        self._add_options(blocks, outlook, activity, node, is_truncated, is_worthwhile)

    def _table(self, block: int, part: int, fewest: int, most: float) -> Outlook:
        """For one part, from its fewest units up to the edge. It is worked out in chunks."""
        law = self.instance.laws[block]
        own = part - self.instance.starts[block]
        useful = max(law.first_useful(own), fewest)
        step = _LONGER_TABLES if self.depth.failure[block] and not law.is_slow else 1
        scatter = 3 * math.sqrt(useful - fewest)  # of the need for spares, around its mean
        end = min(most, useful + (step + scatter) * self.depth.spares[block])
        is_own = np.arange(self.instance.blocks) == block
        chunks = []
        first = fewest
        last = int(min(useful + _FIRST_SPARES, end))
        while True:
            self.clock.check()
            if last > law.most_units >= first - 1:
                last = law.most_units
                if last < first:
                    raise too_large(self.instance, block, f"it may need more than {last:,} units")
            self._require_room((last + 1 - first) * is_own, _OTHER_CELLS)
            chunks.append(law.table(own, range(first, last + 1)))
            if last >= int(end) or self._gains_little(block, chunks[-1]).any():
                return Outlook(*map(np.concatenate, zip(*chunks, strict=True)))
            more = 2 if law.is_slow else _FIRST_SPARES + (last - useful) // 2
            first = last + 1
            last = int(min(last + more, end))

    def menu(self, by_level: bool) -> Options:
        instance = self.instance
        if not self.options:  # no part leaves room for its fewest units
            none = np.zeros(0, dtype=int)
            node = self._new_nodes(none, none, none)
            activity = np.zeros((instance.shared, 0))
            self.options.append(_Listed(none, none + 0.0, none + 0.0, activity, none > 0, node))
        found = _Listed(*(np.concatenate(x, axis=-1) for x in zip(*self.options, strict=True)))
        found = found.only(np.argsort(found.block, kind="stable"))
        events = instance.events
        if events.count > 1 and not by_level:
            events = Events.single(instance.laws, None if instance.is_series else instance.diagram)
        q = np.tile(found.q, (events.count, 1))
        p = np.tile(found.p, (events.count, 1))
        for block, fleet in self.fleets.items() if events.count > 1 else ():
            q[:, found.block == block] = fleet.q
            p[:, found.block == block] = fleet.p
        menu = Options(
            instance=instance,
            events=events,
            block=found.block,
            number=np.arange(len(found.block)),
            q=q,
            p=p,
            hazard=hazards(q, p),
            activity=found.activity,
            truncated=found.truncated,
            node=found.node[None],
            tree=Configurations(*map(np.concatenate, zip(*self.tree, strict=True))),
        )
        return _with_tight_rows(menu) if self.bounds.rewarded.any() and menu.sizes.all() else menu

    def _is_beaten(self, block: np.ndarray, hazard: np.ndarray, best: np.ndarray) -> np.ndarray:
        """Whether `best`, the hazard with only some of the same units, is as good.

        Where no row rewards more units, that one uses no more of anything. So it can replace any
        that is not more reliable, whatever the law.
        """
        return self.may_prune[block] & (hazard >= best)

    def _gains_little(self, block: Any, outlook: Outlook) -> np.ndarray:
        return np.maximum(outlook.q - outlook.least_q, 0) < self.depth.failure[block]

    def _may_come_to_fit(self, block: np.ndarray, activity: np.ndarray) -> np.ndarray:
        """Further units lower the activity by at most the drop."""
        most = (self.bounds.slack + self.bounds.drop).take(block, axis=1)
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
            q = np.where(is_truncated, outlook.least_q, q)
            p = np.where(is_truncated, outlook.most_p, p)
            activity = activity - self.bounds.drop.take(block, axis=1) * is_truncated
        # The room is what the other subsystems leave at their least, so no design needs more.
        fits = (activity <= self.bounds.slack.take(block, axis=1)).all(axis=0)
        found = _Listed(block, q, p, activity[: self.instance.shared], is_truncated, node)
        self.options.append(found.only(np.flatnonzero(is_worthwhile & fits & ~np.isnan(q))))

    def _new_nodes(self, parent: np.ndarray, part: np.ndarray, units: np.ndarray) -> np.ndarray:
        self.tree.append(Configurations(parent, part, units))
        self.nodes += len(parent)
        return np.arange(self.nodes - len(parent), self.nodes)

    def _add_curves(self, activity: np.ndarray, part: np.ndarray, run: np.ndarray) -> None:
        """Add what the newest unit adds to its part's formulas."""
        if run.max(initial=0) >= self.curves.shape[2]:
            most = 2 * run.max() + 8
            self.curves = np.array(
                [self.instance.curve(each, most) for each in self.instance.curved]
            )
        which = np.flatnonzero(self.curve_of[part] >= 0)
        curve = self.curve_of[part[which]]
        n = run[which]
        activity[:, which] += (self.curves[curve, :, n] - self.curves[curve, :, n - 1]).T

    @property
    def _cells_an_option(self) -> int:
        return len(self.instance.slope) + _OTHER_CELLS

    def _require_room(self, added: np.ndarray, state_rows: int) -> None:
        """Raise TooLargeError if there are too many options with these, which go by block."""
        self.listed += added
        cause = None
        if self.listed.max() > ceilings.CONFIGURATIONS:
            cause = f"it has more than {ceilings.CONFIGURATIONS:,} configurations"
        elif self.listed.sum() * self._cells_an_option + added.sum() * state_rows > self.cells:
            cause = "it has the most of too many configurations in all"
        if cause:
            raise too_large(self.instance, int(self.listed.argmax()), cause)


def _with_tight_rows(menu: Options) -> Options:
    """Raise each activity that is lower than its row can ever need, as a truncated one may be.

    A row holds, whatever the other blocks take, once an option's activity is as low as needed.
    """
    instance = menu.instance
    bound = instance.bound
    highest = greatest(menu.activity, menu.starts)
    unhelpful = lowest(-instance.variable_slope, *instance.variable_bounds).sum(axis=1)
    worst = highest.sum(axis=1) - unhelpful
    overdraft = np.minimum(np.where(np.isinf(bound), 0, bound) - worst, 0)
    overdraft = overdraft - rounding_room(highest, overdraft, np.arange(menu.blocks))
    needed = overdraft[:, None] + highest
    needed[np.isinf(bound)] = -np.inf
    needed[[each.row for each in instance.system_figures]] = -np.inf
    needed[[each.row for each in instance.block_figures]] = -np.inf
    # Sums lose the other options' digits beside such a figure, which a steep formula gives.
    swamps = menu.activity < -1e3 * (np.abs(needed) + np.abs(bound)[:, None])[:, menu.block]
    is_low = (menu.truncated | swamps) & (menu.activity < 0)
    raised = np.maximum(menu.activity, needed[:, menu.block])
    return replace(menu, activity=np.where(is_low, raised, menu.activity))
