"""Prove the optimum of a table of options, by listing all that its bounds cannot rule out.

It decides one block after another, for many partial designs at once. One is dropped when a probe
shows that nothing which follows from it is feasible and good enough. Whole designs are judged in
floats, and the best go to the ledger. Narrow passes come first: each better design that they find
makes the bounds touch at a better point. The last pass drops nothing else, and so is the proof.
"""

import math
from typing import NamedTuple

import numpy as np

from relmodel.proof.ledger import MenuTooShortError, Proof
from relmodel.proof.ragged import greatest, summed
from relmodel.proof.table import OptionTable
from relmodel.proof.tolerances import DIAGRAM_ROUNDING, HUGE, LOST
from relmodel.search.probes import Relaxation, SumRows, add_probe

_WIDTHS = (100, 2000, None)  # the partial designs that each pass keeps; None keeps all
_CELLS = 3_000_000  # of one batch's arrays
_ROOT_ROUNDS = 12
_MOST_PROBES = 120
_CROWD = 400  # partial designs for which a linear program may pay
_NOTABLY_BETTER = 0.98  # then a pass of the same width is made again
_NOTABLY_FEWER = 0.97  # a probe that leaves more of the partial designs is not worth its time
_STALLED = 1e-3  # the share of the gap by which a round at the root has to raise the bound
_NARROW_GAP = 1e-6  # a gap up to this saves no time, so it is closed
_MARGIN = 1e-6  # above the greatest value, for the rounding of its sum


class _PartialDesigns(NamedTuple):
    """Partial designs of one depth, along the last axis."""

    choices: np.ndarray  # (decided blocks, n)
    sums: np.ndarray  # (probes, n)
    bound: np.ndarray  # (n,)

    def only(self, which: np.ndarray | slice) -> "_PartialDesigns":
        return _PartialDesigns(*(each[..., which] for each in self))


def search_table(table: OptionTable, proof: Proof, effort: float = math.inf) -> None:
    """After `effort` array cells it leaves the proof open."""
    if not table.sizes.all():
        proof.raise_bound(math.inf)
        return
    offer_neighbours(table, proof)
    known = _leading_options(table, proof)
    for width in _WIDTHS:
        while not proof.done:
            before = proof.value
            walk = _Walk(table, proof, known, effort)
            if walk.run(width and width + 2 * proof.wanted):
                proof.raise_bound(walk.beyond)
                return
            known = walk.known
            effort = walk.effort
            if effort < 0:
                return
            if not proof.value < before - (1 - _NOTABLY_BETTER) * min(abs(before), HUGE):
                break


def offer_neighbours(table: OptionTable, proof: Proof) -> None:
    """A list that is not yet full starts from the designs one block away from its first."""
    if proof.best:
        return
    known = _leading_options(table, proof)
    if len(known):
        _Walk(table, proof, known, math.inf).offer_neighbours()


def _leading_options(table: OptionTable, proof: Proof) -> np.ndarray:
    """Those of the best design, as they were listed; none unless the table has them all."""
    if proof.leader:
        is_held = table.matches(np.arange(len(table.block)), proof.leader.design)
        if is_held.sum() == len(table.starts):
            return table.option[is_held]
    return np.zeros(0, dtype=int)


class _Walk:
    def __init__(self, table: OptionTable, proof: Proof, known: np.ndarray, effort: float) -> None:
        self.table = table
        self.proof = proof
        self.known = known
        self.effort = effort
        self.rows = SumRows(len(table.block))
        self.probes = SumRows(len(table.block))
        self.random = np.random.RandomState(0)
        self.is_complete = True
        self.cut_short: tuple[float, np.ndarray] | None = None  # the best truncated design
        self.most = self._greatest_value()

    @property
    def level(self) -> float:
        """No design above it matters."""
        proof = self.proof
        level = proof.ceiling if proof.wanted_gap > _NARROW_GAP else proof.cutoff
        if proof.best and level == math.inf:  # it cannot work, and no other such design is better
            level = 0.999 * LOST
        return min(level, self.most)

    @property
    def beyond(self) -> float:
        """A bound on all that a complete pass has dropped."""
        proof = self.proof
        if proof.wanted_gap > _NARROW_GAP and proof.ceiling < min(proof.cutoff, self.most):
            return math.nextafter(proof.ceiling, math.inf)
        return math.inf

    def _greatest_value(self) -> float:
        table = self.table
        rows = self.table.rows
        plain = greatest(table.weights, table.starts).sum(axis=1)[rows.plain]
        most = (
            plain
            + rows.on_failure.sum(axis=1)
            + LOST * len(table.starts) * rows.on_hazard.sum(axis=1)
        )
        value = most[rows.is_objective].max()
        return float(value + _MARGIN * (abs(value) + 1)) if table.is_exact else math.inf

    def offer_neighbours(self) -> None:
        table = self.table
        others = np.flatnonzero(~table.truncated & ~np.isin(table.option, self.known))
        others = others[: _CELLS // len(self.known)]
        known = np.flatnonzero(np.isin(table.option, self.known))
        choices = np.repeat(known[:, None], len(others), axis=1)
        choices[table.block[others], np.arange(len(others))] = others
        if len(others) and not table.truncated[known].any():
            self._judge(choices)

    def run(self, width: int | None) -> bool:
        """True if no design that matters is left."""
        if self._prepare():
            self._descend(width)
        if self.cut_short and self.cut_short[0] <= self.level and not self.proof.done:
            choice = self.cut_short[1]
            blocks = np.flatnonzero(self.table.truncated[choice]).tolist()
            raise MenuTooShortError(self.table.design(choice), blocks)
        return self.is_complete and not (self.proof.best and self.proof.task.any_design)

    def _prepare(self) -> bool:
        """Bounds at the root, and the options that they leave. False if none are left."""
        self.rows.add_at(self.table, self._first_point(), self.level, is_first=True)
        if not self._narrow():
            return False
        relaxation = Relaxation(self.table, self.rows, self._scale_level(), self.proof.clock)
        bound = -math.inf
        for _ in range(1 if self.table.is_linear else _ROOT_ROUNDS):
            solved = relaxation.solve()
            if not solved:
                break
            add_probe(self.probes, self.table, self.rows, solved[1])
            before = bound
            bound = float(self.probes.offset[self.probes.is_objective].max(initial=bound))
            if bound == before or bound - before < _STALLED * min(self.level - bound, abs(bound)):
                break
            self.rows.add_at(self.table, solved[0], self.level, is_first=False)
        self._add_single_rows(relaxation.taken)
        if not self._narrow():
            return False
        self.proof.raise_bound(min(self._root().bound[0], self.beyond))
        self.relaxation = Relaxation(self.table, self.rows, self._scale_level(), self.proof.clock)
        return True

    def _scale_level(self) -> float:
        return self.level if self.level < self.most else math.inf

    def _first_point(self) -> np.ndarray:
        """The best design; or else each block's most reliable option."""
        table = self.table
        if len(self.known):
            return 1.0 * np.isin(table.option, self.known)
        point = np.zeros(len(table.block))
        mean = table.situations.shares @ table.hazard + LOST * table.truncated
        point[table.likeliest(-mean)] = 1
        return point

    def _add_single_rows(self, taken: list[int]) -> None:
        """The rows that the linear program needed, and the other conditions if they are few."""
        rows = self.rows
        conditions = np.flatnonzero(~rows.is_objective)[: _MOST_PROBES // 2].tolist()
        chosen = list(
            dict.fromkeys(
                [*conditions, *taken[-_MOST_PROBES // 4 :], int(np.argmax(rows.is_objective))]
            )
        )
        self.probes.add(
            self.table, rows.entries[chosen], rows.offset[chosen], rows.is_objective[chosen]
        )

    def _narrow(self) -> bool:
        """Drop the options that break a row by themselves. The others' least may rise by that."""
        for _ in range(3):
            kept = np.intersect1d(self.rows.fitting(self.level), self.probes.fitting(self.level))
            if len(kept) == len(self.table.block):
                break
            table = self.table.only(kept)
            if not table.sizes.all():
                return False
            self.table = table
            self.rows.keep(kept, table)
            self.probes.keep(kept, table)
        return True

    def _root(self) -> _PartialDesigns:
        sums = self.probes.offset[:, None]
        return _PartialDesigns(np.zeros((0, 1), dtype=np.int32), sums, self._bounds(sums))

    def _bounds(self, sums: np.ndarray) -> np.ndarray:
        """Infinite where a condition is broken."""
        is_objective = self.probes.is_objective[: len(sums)]
        bound = sums[is_objective].max(axis=0, initial=-math.inf)
        return np.where((sums[~is_objective] <= 0).all(axis=0), bound, math.inf)

    def _descend(self, width: int | None) -> None:
        table = self.table
        self.order = self._order()
        pending = [self._root()]
        try:
            while pending and not self.proof.done:
                self.proof.clock.check()
                if self.effort < 0:
                    self.is_complete = False
                    return
                nodes = self._alive(pending[-1])
                depth = len(nodes.choices)
                size = table.sizes[self.order[depth]] if depth < len(self.order) else 1
                batch = max(_CELLS // (size * max(len(nodes.sums), depth // 4, 8)), 1)
                if width is not None:
                    batch = len(nodes.bound)
                if depth == len(self.order):
                    self._judge(self._whole(nodes))
                    pending.pop()
                    continue
                children = self._children(nodes.only(slice(batch)), width)
                pending[-1:] = [
                    x for x in (nodes.only(slice(batch, None)), children) if len(x.bound)
                ]
                if self.cut_short and width is None and self.cut_short[0] <= self.level:
                    self.is_complete = False
                    return
        finally:
            if self.is_complete and pending and not self.cut_short:
                self.proof.raise_bound(
                    min(self.beyond, *(x.bound.min(initial=math.inf) for x in pending))
                )

    def _order(self) -> np.ndarray:
        """The blocks that have a choice: as in the diagram, or else the fewest options first."""
        table = self.table
        free = np.flatnonzero(table.sizes > 1)
        if diagram := next(filter(None, table.situations.diagrams), None):
            rank = {block: place for place, block in enumerate(diagram.order)}
            return np.array(sorted(free.tolist(), key=lambda x: rank.get(x, len(rank))), dtype=int)
        return free[np.argsort(table.sizes[free], kind="stable")]

    def _alive(self, nodes: _PartialDesigns) -> _PartialDesigns:
        """Under the probes and the designs that were found since they were made."""
        known = len(nodes.sums)
        if known < len(self.probes.offset):
            added = self.probes.offset[known:, None] + summed(
                self.probes.entries[known:], nodes.choices
            )
            sums = np.vstack([nodes.sums, added])
            nodes = _PartialDesigns(
                nodes.choices, sums, np.maximum(nodes.bound, self._bounds(sums))
            )
        is_alive = (nodes.bound <= self.level) & (nodes.bound < math.inf)
        return nodes if is_alive.all() else nodes.only(np.flatnonzero(is_alive))

    def _children(self, nodes: _PartialDesigns, width: int | None) -> _PartialDesigns:
        table = self.table
        probes = self.probes
        block = self.order[len(nodes.choices)]
        options = table.starts[block] + np.arange(table.sizes[block])
        room = np.where(probes.is_objective, self.level, 0)
        fits = np.ones((len(nodes.bound), len(options)), dtype=bool)
        for probe in range(min(len(room), 3)):
            fits &= nodes.sums[probe, :, None] + probes.entries[probe, options] <= room[probe]
        parent, place = np.nonzero(fits)
        if width is not None and len(parent) * len(room) > _CELLS:
            first = np.argmax(probes.is_objective)
            rough = nodes.sums[first, parent] + probes.entries[first, options[place]]
            best = np.argsort(rough)[: max(_CELLS // len(room), width)]
            parent = parent[best]
            place = place[best]
            self.is_complete = False
        sums = nodes.sums[:, parent] + probes.entries[:, options[place]]
        bound = np.maximum(self._bounds(sums), nodes.bound[parent])
        self.effort -= sums.size + fits.size
        kept = np.flatnonzero((bound <= self.level) & (bound < math.inf))
        choices = np.vstack([nodes.choices[:, parent[kept]], options[place[kept]].astype(np.int32)])
        children = self._thinned(_PartialDesigns(choices, sums[:, kept], bound[kept]))
        children = self._probed(children, width)
        order = np.argsort(children.bound, kind="stable")
        if width is not None and len(order) > width:
            order = order[:width]
            self.is_complete = False
        return children.only(order)

    def _thinned(self, nodes: _PartialDesigns) -> _PartialDesigns:
        table = self.table
        if len(nodes.choices) == len(self.order) or len(nodes.bound) < 2:
            return nodes
        if any(table.situations.diagrams):
            # A structure is monotone, so nothing is better than the best option in each open block.
            values, is_feasible = self._values(self._whole(nodes))
            bound = np.where(is_feasible, np.maximum(nodes.bound, values), math.inf)
            return self._alive(nodes._replace(bound=bound))
        if self._may_merge and len(nodes.bound) > self.proof.wanted:
            return self._merged(nodes)
        return nodes

    @property
    def _may_merge(self) -> bool:
        table = self.table
        has_one_objective = np.count_nonzero(table.rows.is_objective) == 1
        is_plain = not (
            table.matrix.is_layout or table.truncated.any() or table.matrix.task.has_figures
        )
        return is_plain and has_one_objective and table.is_linear and not table.matrix.task.target

    def _merged(self, nodes: _PartialDesigns) -> _PartialDesigns:
        """Those that have used the same have the same completions, so only the best few matter."""
        table = self.table
        rows = table.rows
        weights = table.weights[rows.plain[~rows.is_objective]]
        if (weights != np.rint(weights)).any():
            return nodes
        objective = self.rows.entries[np.argmax(self.rows.is_objective)]
        used = summed(weights, nodes.choices)
        order = np.lexsort([objective[nodes.choices].sum(axis=0), *used])
        is_new = np.append(True, np.diff(used[:, order], axis=1).any(axis=0))
        places = np.arange(len(order))
        rank = places - np.maximum.accumulate(places * is_new)
        return nodes.only(order[rank < self.proof.wanted])

    def _probed(self, nodes: _PartialDesigns, width: int | None) -> _PartialDesigns:
        """Take new probes from the linear programs of some of them, as long as that pays."""
        while len(nodes.choices) < len(self.order) and len(self.probes.offset) < _MOST_PROBES:
            count = len(nodes.bound)
            if count < _CROWD * (1 if width is None else 10):
                break
            solved = self.relaxation.solve(nodes.choices[:, self.random.randint(count)])
            if not solved:
                break
            before = (self.probes.entries, self.probes.offset, self.probes.is_objective)
            add_probe(self.probes, self.table, self.rows, solved[1])
            alive = self._alive(nodes)
            if len(alive.bound) > _NOTABLY_FEWER * count:
                self.probes.entries, self.probes.offset, self.probes.is_objective = before
                break
            nodes = alive
        return nodes

    def _whole(self, nodes: _PartialDesigns) -> np.ndarray:
        """(blocks, n), with -1 for a block that is open."""
        table = self.table
        first = np.where(table.sizes > 1, -1, table.starts)
        choices = np.repeat(first[:, None], len(nodes.bound), axis=1)
        choices[self.order[: len(nodes.choices)]] = nodes.choices
        return choices

    def _values(self, choices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Their objectives, and whether they are feasible, as far as floats can tell."""
        table = self.table
        is_objective = self.table.rows.is_objective
        nodes = max((each.size for each in table.situations.diagrams if each), default=0)
        height = table.situations.count + len(is_objective) + nodes + len(choices)
        self.effort -= choices.size * table.situations.count
        values = []
        is_feasible = []
        for piece in np.array_split(choices, 1 + choices.shape[1] * height // _CELLS, axis=1):
            self.proof.clock.check()
            activity = table.activity(piece)
            activity -= DIAGRAM_ROUNDING * np.abs(activity) + table.room[:, None]
            values.append(activity[is_objective].max(axis=0))
            is_feasible.append((activity[~is_objective] <= 0).all(axis=0))
        return np.concatenate(values), np.concatenate(is_feasible)

    def _judge(self, choices: np.ndarray) -> None:
        table = self.table
        proof = self.proof
        values, is_feasible = self._values(choices)
        feasible = np.flatnonzero(is_feasible)
        for index in feasible[np.argsort(values[feasible], kind="stable")].tolist():
            if values[index] > self.level or proof.done:
                return
            choice = choices[:, index]
            if table.truncated[choice].any():
                if self.cut_short and self.cut_short[0] <= values[index]:
                    continue
                self.cut_short = values[index], choice
            before = proof.leader
            proof.offer(table.design(choice))
            if proof.leader is not before:
                self.known = table.option[choice]
            proof.clock.check()
