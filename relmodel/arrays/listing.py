"""List the configurations of all subsystems at once, one more unit at a time."""

from typing import Any, NamedTuple

import numpy as np

from relmodel import ceilings
from relmodel.arrays.menu import Menu
from relmodel.arrays.ragged import hazards, spread
from relmodel.arrays.reach import Reach
from relmodel.clock import Clock
from relmodel.errors import TooLargeError, quoted
from relmodel.problem.part import Modes
from relmodel.problem.survival import Active, standby, standby_floor


class Depth(NamedTuple):
    """Listing stops where more units could remove less than `failure`, or after `spares` spare units."""

    failure: Any  # one number, or one for each subsystem
    spares: int


class _Layer(NamedTuple):
    """Configurations with the same number of units. Parts are added in the order of the list."""

    block: np.ndarray
    last: np.ndarray  # the place, in the list of usable parts, of the part added last
    run: np.ndarray  # how many units of that part there are
    activity: np.ndarray
    best: np.ndarray  # the least hazard among the allowed configurations that lead here; NaN without any
    state: np.ndarray  # the rows of an `Active`
    node: np.ndarray

    def only(self, which: np.ndarray) -> "_Layer":
        return _Layer(*(each.take(which, axis=-1) for each in self))


def list_menu(
    reach: Reach,
    depth: Depth,
    clock: Clock,
    *,
    relaxed: bool = True,
    complete: bool = False,
    room: int = ceilings.ARRAY_CELLS,
) -> Menu:
    """The options that fit the rows.

    Unless `complete`, it leaves out configurations that another beats in every respect. Unless `relaxed`,
    an open option has its own figures and stands for nothing else.
    """
    lister = _Lister(reach, depth, relaxed, complete, room)
    required = np.array([each.required for each in reach.subsystems])
    for k in sorted(set(required.tolist())):
        layer, units = lister.roots(np.flatnonzero(required == k), k), 0
        while len(layer.block):
            clock.check()
            layer = lister.children(lister.record(layer, units), units := units + 1)
    return lister.menu()


class _Lister:
    def __init__(self, reach: Reach, depth: Depth, relaxed: bool, complete: bool, room: int) -> None:
        self.reach, self.rows, self.depth, self.relaxed, self.room = reach, reach.rows, depth, relaxed, room
        rows = self.rows
        # Where a row rewards more units, a configuration past its best may be the only feasible one.
        self.may_prune = ~reach.rewarded & (not complete)
        self.usable = np.arange(len(rows.block)) if complete else undominated_parts(reach)
        self.ends = np.searchsorted(self.usable, rows.ends)
        self.mixes = np.array([each.mixes for each in reach.subsystems])
        self.has_standby = np.array([each.strategy != "active" for each in reach.subsystems])
        self.edge = np.broadcast_to(depth.failure, rows.blocks)
        self.ceiling = reach.room + reach.drop
        self.curve_of = np.full(len(rows.block), -1)
        self.curve_of[rows.curved] = np.arange(len(rows.curved))
        self.curves = np.zeros((len(rows.curved), len(rows.slope), 1))
        self.listed = np.zeros(rows.blocks, dtype=int)
        self.nodes = 0
        self.parent: list[np.ndarray] = []
        self.added_part: list[np.ndarray] = []
        self.options: list[tuple[np.ndarray, ...]] = []

    def roots(self, blocks: np.ndarray, required: int) -> _Layer:
        none = np.zeros(len(blocks), dtype=int)
        state = np.zeros((required + 2, len(blocks)))
        state[0] = 1
        first = np.searchsorted(self.usable, self.rows.starts[blocks])
        activity = np.zeros((len(self.rows.slope), len(blocks)))
        return _Layer(blocks, first, none, activity, none + np.nan, state, self._new_nodes(none - 1, none))

    def record(self, layer: _Layer, units: int) -> _Layer:
        """Put the layer's allowed configurations on the menu, and return those worth extending."""
        reach, block = self.reach, layer.block
        few, p, floor = layer.state[:-2].sum(axis=0), layer.state[-2].copy(), layer.state[-1].copy()
        q, hope = few + floor, few + p  # no number of further units gets past `floor` and `hope`
        for index in np.flatnonzero(self.has_standby[block]).tolist() if units else ():
            q[index], p[index], floor[index] = self._with_standby(index, layer, units, q[index], p[index])
            few[index], hope[index] = q[index] - floor[index], 1 - floor[index] + 1e-16
        spares, may_prune, hazard = units - reach.fewest[block], self.may_prune[block], hazards(q, p)
        best = np.where(spares >= 0, np.fmin(layer.best, hazard), np.nan)
        grows = (units < reach.most_units[block]) & ~(may_prune & (hazards(floor, hope) >= best))
        is_open = grows & (spares >= 0) & ((few < self.edge[block]) | (spares >= self.depth.spares))
        activity = layer.activity
        if self.relaxed and is_open.any():
            q, p = np.where(is_open, floor, q), np.where(is_open, hope, p)
            activity = activity - reach.drop.take(block, axis=1) * is_open
        allowed = (spares >= 0) & (activity <= reach.room.take(block, axis=1)).all(axis=0)
        allowed &= is_open | ~(may_prune & (hazard >= layer.best))
        chosen = np.flatnonzero(allowed)
        columns = (block, q, p, activity[: self.rows.shared], is_open, layer.node)
        self.options.append(tuple(each.take(chosen, axis=-1) for each in columns))
        return layer._replace(best=best).only(np.flatnonzero(grows & ~is_open))

    def children(self, layer: _Layer, units: int) -> _Layer:
        rows, reach = self.rows, self.reach
        choices = self.ends[layer.block] - layer.last
        if units > 1:
            choices = np.where(self.mixes[layer.block], choices, 1)
        self._require_room(layer, choices, units)
        owner, last = spread(layer.last, choices)
        part, block = self.usable[last], layer.block[owner]
        run = np.where(last == layer.last[owner], layer.run[owner] + 1, 1)
        activity = layer.activity.take(owner, axis=1) + rows.slope.take(part, axis=1)
        if rows.curved:
            self._add_curves(activity, part, run)
        fits = (run <= reach.most[part]) & (activity <= self.ceiling.take(block, axis=1)).all(axis=0)
        fits &= ~(self.may_prune[block] & (rows.modes.works[part] == 0) & (units > reach.fewest[block]))
        kept = np.flatnonzero(fits)
        owner, part = owner[kept], part[kept]
        *few, enough, shorted = layer.state.take(owner, axis=1)
        state = Active(few, enough, shorted).plus(Modes(*(each[part] for each in rows.modes)))
        return _Layer(
            block[kept],
            last[kept],
            run[kept],
            activity.take(kept, axis=1),
            layer.best[owner],
            np.array([*state.few, state.enough, state.shorted]),
            self._new_nodes(layer.node[owner], part),
        )

    def menu(self) -> Menu:
        columns = [np.concatenate(each, axis=-1) for each in zip(*self.options, strict=True)]
        order = np.argsort(columns[0], kind="stable")
        block, q, p, activity, is_open, node = (each.take(order, axis=-1) for each in columns)
        rows, tree = self.rows, (np.concatenate(self.parent), np.concatenate(self.added_part))
        menu = Menu(rows, rows.blocks, rows.task.network, block, q, p, activity, is_open, node[None], *tree)
        return menu.with_tight_rows() if self.reach.rewarded.any() and menu.sizes.all() else menu

    def _new_nodes(self, parent: np.ndarray, part: np.ndarray) -> np.ndarray:
        self.parent.append(parent)
        self.added_part.append(part)
        self.nodes += len(parent)
        return np.arange(self.nodes - len(parent), self.nodes)

    def _with_standby(self, index: int, layer: _Layer, units: int, q: float, p: float) -> tuple[float, float, float]:
        subsystem = self.reach.subsystems[layer.block[index]]
        modes = self.rows.problem.modes[subsystem.name][self.rows.parts[self.usable[layer.last[index]]].name]
        cold_p, cold_q = map(float, standby(subsystem, modes, units))
        if subsystem.strategy == "cold":
            return cold_q, cold_p, float(standby_floor(subsystem, modes))
        return min(q, cold_q), max(p, cold_p), 0.0

    def _add_curves(self, activity: np.ndarray, part: np.ndarray, run: np.ndarray) -> None:
        if run.max(initial=0) >= self.curves.shape[2]:
            self.curves = np.array(
                [self.rows.curve(self.rows.parts[each], 2 * run.max() + 8) for each in self.rows.curved]
            )
        which = np.flatnonzero(self.curve_of[part] >= 0)
        curve, n = self.curve_of[part[which]], run[which]
        activity[:, which] += (self.curves[curve, :, n] - self.curves[curve, :, n - 1]).T

    def _require_room(self, layer: _Layer, choices: np.ndarray, units: int) -> None:
        self.listed += np.bincount(layer.block, choices, self.rows.blocks).astype(int)
        cells = self.listed.sum() * (len(layer.activity) + 4) + choices.sum() * len(layer.state)
        if units > ceilings.UNITS and len(layer.block):
            block, cause = layer.block[0], f"it may need more than {ceilings.UNITS:,} units"
        elif self.listed.max() > ceilings.CONFIGURATIONS:
            block, cause = (self.listed.argmax(), f"it has more than {ceilings.CONFIGURATIONS:,} configurations")
        elif cells > self.room:
            block, cause = self.listed.argmax(), "it has the most of too many configurations in all"
        else:
            return
        name = quoted(self.reach.subsystems[block].name)
        raise TooLargeError(f"subsystem {name}: {cause}. Lower max_units, or set mixing = false.")


def undominated_parts(reach: Reach) -> np.ndarray:
    """The parts that no other of their subsystem can replace, unit for unit, without loss in any row."""
    rows = reach.rows
    sizes = (rows.ends - rows.starts)[rows.block]
    if sizes.sum() * (len(rows.slope) + 3) > ceilings.ARRAY_CELLS:
        return np.arange(len(sizes))
    part, rival = spread(rows.starts[rows.block], sizes)
    keys = np.vstack([-rows.modes.works, rows.modes.opens, rows.modes.shorts, rows.slope])
    keys[0, rows.curved] = np.nan
    mine, theirs = keys.take(part, axis=1), keys.take(rival, axis=1)
    beaten = np.zeros(len(sizes), dtype=bool)
    beaten[part[(theirs <= mine).all(axis=0) & ((theirs < mine).any(axis=0) | (rival < part))]] = True
    return np.flatnonzero(~beaten)
