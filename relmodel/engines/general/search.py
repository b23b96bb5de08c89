"""Branch and bound over any rows and any scenarios, with surrogate constraints.

It decides one block after another, for many partial designs at once. One is dropped when a
surrogate shows that nothing which follows from it is feasible and good enough. Whole designs are
judged in floats, and the best go to the pool. Narrow passes come first: each better design that
they find makes the bounds touch at a better point. The last pass drops nothing else, and so is the
proof.
"""

import math
import sys
from typing import NamedTuple

import numpy as np

from relmodel.engines.general.surrogates import Relaxation, SumRows, add_surrogate
from relmodel.engines.nodes import NodeStore
from relmodel.instance.options import Options
from relmodel.instance.pool import MenuTooShortError, Pool
from relmodel.instance.ragged import greatest, summed
from relmodel.instance.tolerances import DIAGRAM_ROUNDING, HUGE, LOST

_WIDTHS = (100, 2000, None)  # the partial designs that each pass keeps; None keeps all
_CELLS = 3_000_000  # of one batch's arrays
_ROOT_ROUNDS = 12
_MOST_SURROGATES = 120
_CROWD = 400  # partial designs for which a linear program may pay
_NOTABLY_BETTER = 0.98  # then a pass of the same width is made again
_NOTABLY_FEWER = 0.97  # a surrogate that leaves more of the partial designs is not worth its time
_STALLED = 1e-3  # the share of the gap by which a round at the root has to raise the bound
_NARROW_GAP = 1e-6  # a gap up to this saves no time, so it is closed
_JUDGING_CELLS = 10  # that a block takes, where a menu has a judge
_MARGIN = 1e-6  # above the greatest value, for the rounding of its sum


class _PartialDesigns(NamedTuple):
    """Partial designs of one depth, along the last axis."""

    choices: np.ndarray  # (decided blocks, n)
    sums: np.ndarray  # (surrogates, n)
    bound: np.ndarray  # (n,)

    def only(self, which: np.ndarray | slice) -> "_PartialDesigns":
        return _PartialDesigns(*(each[..., which] for each in self))


def search_any(menu: Options, pool: Pool, effort: float = math.inf) -> np.ndarray:
    """Prove the optimum of a menu, or leave the pool open after `effort` array cells.

    Return the numbers of the options that a better design may still have.
    """
    submit_neighbours(menu, pool)
    known = leading_options(menu, pool)
    left = menu.number
    for width in _WIDTHS:
        while not pool.done:
            before = pool.value
            one_pass = _Pass(menu, pool, known, effort)
            if one_pass.run(width and width + 2 * pool.wanted):
                pool.raise_bound(one_pass.beyond)
                return left[:0]
            known = one_pass.known
            effort = one_pass.effort
            left = one_pass.menu.number
            if effort < 0:
                return left
            if not pool.value < before - (1 - _NOTABLY_BETTER) * min(abs(before), HUGE):
                break
    return left


def submit_neighbours(menu: Options, pool: Pool) -> None:
    """Fill a list that is not yet full with the designs one block away from its first."""
    if pool.best or pool.wanted == 1:
        return
    known = leading_options(menu, pool)
    if len(known):
        _Pass(menu, pool, known, math.inf).submit_neighbours()


def judge_choices(menu: Options, pool: Pool, choices: np.ndarray) -> float:
    """Submit those of (blocks, n) that are better, and return a bound on the others."""
    one_pass = _Pass(menu, pool, np.zeros(0, dtype=int), math.inf)
    if choices.size:
        one_pass.judge(choices)
        one_pass.require_long_menus()
    return one_pass.beyond


def leading_options(menu: Options, pool: Pool) -> np.ndarray:
    """Return the best design's options, by their numbers; none unless all are listed."""
    for design in pool.designs[:1]:
        is_held = menu.matches(design)
        if is_held.sum() == len(menu.starts):
            return menu.number[is_held]
    return np.zeros(0, dtype=int)


def first_point(menu: Options, known: np.ndarray) -> np.ndarray:
    """Return weights on the options: the known design, or else each block's most reliable."""
    if len(known):
        return 1.0 * np.isin(menu.number, known)
    point = np.zeros(len(menu.block))
    mean = menu.events.shares @ menu.finite_hazard + LOST * menu.truncated
    point[menu.likeliest(-mean)] = 1
    return point


class _Pass:
    def __init__(self, menu: Options, pool: Pool, known: np.ndarray, effort: float) -> None:
        self.menu = menu
        self.pool = pool
        self.known = known
        self.effort = effort
        self.rows = SumRows(len(menu.block))
        self.surrogates = SumRows(len(menu.block))
        self.random = np.random.RandomState(0)
        self.is_complete = True
        self.cut_short: tuple[float, np.ndarray] | None = None  # the best truncated design
        self.most = self._greatest_value()

    @property
    def level(self) -> float:
        """No design above it matters."""
        pool = self.pool
        level = pool.gap_cutoff if pool.wanted_gap > _NARROW_GAP else pool.cutoff
        if pool.best and level == math.inf:  # it cannot work, and no other such design is better
            level = 0.999 * LOST
        return min(level, self.most)

    @property
    def beyond(self) -> float:
        """A bound on all that a complete pass has dropped."""
        pool = self.pool
        if pool.wanted_gap > _NARROW_GAP and pool.gap_cutoff < min(pool.cutoff, self.most):
            return math.nextafter(pool.gap_cutoff, math.inf)
        return math.inf

    def _greatest_value(self) -> float:
        menu = self.menu
        general = menu.general_rows
        plain = general.sums(greatest(menu.activity, menu.starts)).sum(axis=1)
        most = (
            plain
            + general.on_failure.sum(axis=1)
            + LOST * len(menu.starts) * general.on_hazard.sum(axis=1)
        )
        value = most[general.is_objective].max()
        if menu.instance.is_layout and menu.instance.curved:  # its activity leaves the formulas out
            return math.inf
        return float(value + _MARGIN * (abs(value) + 1))

    def submit_neighbours(self) -> None:
        menu = self.menu
        others = np.flatnonzero(~menu.truncated & ~np.isin(menu.number, self.known))
        others = others[: _CELLS // len(self.known)]
        known = np.flatnonzero(np.isin(menu.number, self.known))
        choices = np.repeat(known[:, None], len(others), axis=1)
        choices[menu.block[others], np.arange(len(others))] = others
        if len(others) and not menu.truncated[known].any():
            self.judge(choices)

    def run(self, width: int | None) -> bool:
        """Make the pass. Return True if no design that matters is left."""
        if self._prepare():
            self._descend(width)
        self.require_long_menus()
        return self.is_complete and not (self.pool.best and self.pool.instance.any_design)

    def require_long_menus(self) -> None:
        if self.cut_short and self.cut_short[0] <= self.level and not self.pool.done:
            choice = self.cut_short[1]
            raise MenuTooShortError(self.menu.design(choice), self.menu.cut_short(choice))

    def _prepare(self) -> bool:
        """Bounds at the root, and the options that they leave. False if none are left."""
        self.rows.add_at(self.menu, first_point(self.menu, self.known), self.level, is_first=True)
        if not self._narrow():
            return False
        relaxation = Relaxation(self.menu, self.rows, self._scale_level(), self.pool.clock)
        bound = -math.inf
        for _ in range(_ROOT_ROUNDS if self.menu.is_curved.any() else 1):
            solved = relaxation.solve()
            if not solved:
                break
            add_surrogate(self.surrogates, self.menu, self.rows, solved[1])
            before = bound
            bound = float(self.surrogates.offset[self.surrogates.is_objective].max(initial=bound))
            if bound == before or bound - before < _STALLED * min(self.level - bound, abs(bound)):
                break
            self.rows.add_at(self.menu, solved[0], self.level, is_first=False)
        self._add_single_rows(relaxation.taken)
        if not self._narrow():
            return False
        self.pool.raise_bound(min(self._root().bound[0], self.beyond))
        self.relaxation = Relaxation(self.menu, self.rows, self._scale_level(), self.pool.clock)
        return True

    def _scale_level(self) -> float:
        return self.level if self.level < self.most else math.inf

    def _add_single_rows(self, taken: list[int]) -> None:
        """The rows that the linear program needed, and the other conditions if they are few."""
        rows = self.rows
        conditions = np.flatnonzero(~rows.is_objective)[: _MOST_SURROGATES // 2].tolist()
        chosen = list(
            dict.fromkeys(
                [*conditions, *taken[-_MOST_SURROGATES // 4 :], int(np.argmax(rows.is_objective))]
            )
        )
        self.surrogates.add(
            self.menu, rows.entries[chosen], rows.offset[chosen], rows.is_objective[chosen]
        )

    def _narrow(self) -> bool:
        """Drop the options that break a row by themselves. The others' least may rise by that."""
        for _ in range(3):
            kept = np.intersect1d(
                self.rows.fitting(self.level), self.surrogates.fitting(self.level)
            )
            if len(kept) == len(self.menu.block):
                break
            menu = self.menu.only(kept)
            if not menu.sizes.all():
                return False
            self.menu = menu
            self.rows.keep(kept, menu)
            self.surrogates.keep(kept, menu)
        return True

    def _root(self) -> _PartialDesigns:
        sums = self.surrogates.offset[:, None]
        return _PartialDesigns(np.zeros((0, 1), dtype=np.int32), sums, self._bounds(sums))

    def _bounds(self, sums: np.ndarray) -> np.ndarray:
        """From the surrogates' sums to bounds, which are infinite where a condition is broken."""
        is_objective = self.surrogates.is_objective[: len(sums)]
        bound = sums[is_objective].max(axis=0, initial=-math.inf)
        return np.where((sums[~is_objective] <= 0).all(axis=0), bound, math.inf)

    def _descend(self, width: int | None) -> None:
        self.order = self._order()
        store = NodeStore(self._root())
        in_hand = math.inf  # the least bound of the nodes that are being worked on
        try:
            while store and not self.pool.done:
                self.pool.clock.check()
                is_too_short = self.cut_short and width is None and self.cut_short[0] <= self.level
                if self.effort < 0 or is_too_short:
                    self.is_complete = False
                    return
                depth = store.depth
                is_last = depth == len(self.order)
                batch = store.pop(
                    sys.maxsize if width or is_last else self._batch_size(depth), depth
                )
                in_hand = batch.bound[0]
                nodes = self._alive(batch)
                if is_last:
                    self.judge(self._whole(nodes))
                elif len(nodes.bound):
                    store.push(self._children(nodes, width), depth + 1)
                in_hand = math.inf
        finally:
            pending = min(store.least_bound, in_hand)
            if self.is_complete and pending < math.inf and not self.cut_short:
                self.pool.raise_bound(min(self.beyond, pending))

    def _batch_size(self, depth: int) -> int:
        options = self.menu.sizes[self.order[depth]]
        return max(_CELLS // (options * max(len(self.surrogates.offset), depth // 4, 8)), 1)

    def _order(self) -> np.ndarray:
        """The blocks that have a choice: as in the diagram, or else the fewest options first."""
        menu = self.menu
        free = np.flatnonzero(menu.sizes > 1)
        if diagram := next(filter(None, menu.events.diagrams), None):
            rank = {block: place for place, block in enumerate(diagram.order)}
            return np.array(sorted(free.tolist(), key=lambda x: rank.get(x, len(rank))), dtype=int)
        return free[np.argsort(menu.sizes[free], kind="stable")]

    def _alive(self, nodes: _PartialDesigns) -> _PartialDesigns:
        """Return the nodes that the newest surrogates and the newest incumbent leave."""
        known = len(nodes.sums)
        if known < len(self.surrogates.offset):
            added = self.surrogates.offset[known:, None] + summed(
                self.surrogates.entries[known:], nodes.choices
            )
            sums = np.vstack([nodes.sums, added])
            nodes = _PartialDesigns(
                nodes.choices, sums, np.maximum(nodes.bound, self._bounds(sums))
            )
        is_alive = (nodes.bound <= self.level) & (nodes.bound < math.inf)
        return nodes if is_alive.all() else nodes.only(np.flatnonzero(is_alive))

    def _children(self, nodes: _PartialDesigns, width: int | None) -> _PartialDesigns:
        menu = self.menu
        surrogates = self.surrogates
        block = self.order[len(nodes.choices)]
        options = menu.starts[block] + np.arange(menu.sizes[block])
        slack = np.where(surrogates.is_objective, self.level, 0)
        fits = np.ones((len(nodes.bound), len(options)), dtype=bool)
        for surrogate in range(min(len(slack), 3)):
            fits &= (
                nodes.sums[surrogate, :, None] + surrogates.entries[surrogate, options]
                <= slack[surrogate]
            )
        parent, place = np.nonzero(fits)
        if width is not None and len(parent) * len(slack) > _CELLS:
            first = np.argmax(surrogates.is_objective)
            rough = nodes.sums[first, parent] + surrogates.entries[first, options[place]]
            best = np.argsort(rough)[: max(_CELLS // len(slack), width)]
            parent = parent[best]
            place = place[best]
            self.is_complete = False
        sums = nodes.sums[:, parent] + surrogates.entries[:, options[place]]
        bound = np.maximum(self._bounds(sums), nodes.bound[parent])
        self.effort -= sums.size + fits.size
        kept = np.flatnonzero((bound <= self.level) & (bound < math.inf))
        choices = np.vstack([nodes.choices[:, parent[kept]], options[place[kept]].astype(np.int32)])
        children = self._thinned(_PartialDesigns(choices, sums[:, kept], bound[kept]))
        children = self._with_surrogates(children, width)
        order = np.argsort(children.bound, kind="stable")
        if width is not None and len(order) > width:
            order = order[:width]
            self.is_complete = False
        return children.only(order)

    def _thinned(self, nodes: _PartialDesigns) -> _PartialDesigns:
        menu = self.menu
        if len(nodes.choices) == len(self.order) or len(nodes.bound) < 2:
            return nodes
        if any(menu.events.diagrams):
            # A structure is monotone, so nothing is better than the best option in each open block.
            values, is_feasible = self._values(self._whole(nodes))
            bound = np.where(is_feasible, np.maximum(nodes.bound, values), math.inf)
            return self._alive(nodes._replace(bound=bound))
        if self._may_merge and len(nodes.bound) > self.pool.wanted:
            return self._merged(nodes)
        return nodes

    @property
    def _may_merge(self) -> bool:
        menu = self.menu
        has_one_objective = np.count_nonzero(menu.general_rows.is_objective) == 1
        instance = menu.instance
        has_other_rows = instance.system_figures or instance.target_hazard < math.inf
        is_plain = not (instance.is_layout or menu.truncated.any() or has_other_rows or menu.judge)
        return is_plain and has_one_objective and not menu.is_curved.any()

    def _merged(self, nodes: _PartialDesigns) -> _PartialDesigns:
        """Keep the best few of the nodes that have used the same, since they end alike."""
        menu = self.menu
        general = menu.general_rows
        weights = general.sums(menu.activity)[~general.is_objective]
        if (weights != np.rint(weights)).any():
            return nodes
        objective = self.rows.entries[np.argmax(self.rows.is_objective)]
        used = summed(weights, nodes.choices)
        order = np.lexsort([objective[nodes.choices].sum(axis=0), *used])
        is_new = np.append(True, np.diff(used[:, order], axis=1).any(axis=0))
        places = np.arange(len(order))
        rank = places - np.maximum.accumulate(places * is_new)
        return nodes.only(order[rank < self.pool.wanted])

    def _with_surrogates(self, nodes: _PartialDesigns, width: int | None) -> _PartialDesigns:
        """Take new surrogates from the linear programs of some of them, as long as that pays."""
        while (
            len(nodes.choices) < len(self.order) and len(self.surrogates.offset) < _MOST_SURROGATES
        ):
            count = len(nodes.bound)
            if count < _CROWD * (1 if width is None else 10):
                break
            solved = self.relaxation.solve(nodes.choices[:, self.random.randint(count)])
            if not solved:
                break
            before = (self.surrogates.entries, self.surrogates.offset, self.surrogates.is_objective)
            add_surrogate(self.surrogates, self.menu, self.rows, solved[1])
            alive = self._alive(nodes)
            if len(alive.bound) > _NOTABLY_FEWER * count:
                self.surrogates.entries, self.surrogates.offset, self.surrogates.is_objective = (
                    before
                )
                break
            nodes = alive
        return nodes

    def _whole(self, nodes: _PartialDesigns) -> np.ndarray:
        """(blocks, n), with -1 for a block that is open."""
        menu = self.menu
        first = np.where(menu.sizes > 1, -1, menu.starts)
        choices = np.repeat(first[:, None], len(nodes.bound), axis=1)
        choices[self.order[: len(nodes.choices)]] = nodes.choices
        return choices

    def _values(
        self, choices: np.ndarray, is_judged: bool = False
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the choices' objectives, and whether they are feasible, in floats."""
        menu = self.menu
        is_objective = self.menu.general_rows.is_objective
        nodes = max((each.size for each in menu.events.diagrams if each), default=0)
        height = menu.events.count + len(is_objective) + nodes + len(choices)
        self.effort -= choices.size * menu.events.count
        values = []
        is_feasible = []
        for piece in np.array_split(choices, 1 + choices.shape[1] * height // _CELLS, axis=1):
            self.pool.clock.check()
            activity = menu.totals(piece, is_judged)
            activity -= DIAGRAM_ROUNDING * np.abs(activity) + menu.general_bounds[:, None]
            values.append(activity[is_objective].max(axis=0))
            is_feasible.append((activity[~is_objective] <= 0).all(axis=0))
        return np.concatenate(values), np.concatenate(is_feasible)

    def judge(self, choices: np.ndarray) -> None:
        menu = self.menu
        pool = self.pool
        values, is_feasible = self._values(choices)
        if menu.judge:
            is_whole = ~menu.truncated[choices].any(axis=0)
            close = np.flatnonzero(is_feasible & is_whole & (values <= self.level))
            self.effort -= _JUDGING_CELLS * choices[:, close].size
            if len(close):
                values[close], is_feasible[close] = self._values(choices[:, close], is_judged=True)
        feasible = np.flatnonzero(is_feasible)
        for index in feasible[np.argsort(values[feasible], kind="stable")].tolist():
            if values[index] > self.level or pool.done:
                return
            choice = choices[:, index]
            if menu.truncated[choice].any():
                if self.cut_short and self.cut_short[0] <= values[index]:
                    continue
                self.cut_short = values[index], choice
            before = pool.designs[:1]
            pool.submit(menu.design(choice))
            if pool.designs[:1] != before:
                self.known = menu.number[choice]
            pool.clock.check()
