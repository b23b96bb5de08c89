"""Search any structure: branch and bound over sets of options, mostly depth first, and in batches."""

import math
from typing import Any, NamedTuple

import numpy as np

from relmodel.proof.ledger import Proof
from relmodel.proof.menu import Menu
from relmodel.proof.ragged import greatest, least
from relmodel.search.choices import Choices, hazard_at
from relmodel.search.linear_bounds import LinearBound, Options, Priced, priced
from relmodel.search.small_cuts import SmallCuts

_FIRST_STEPS, _STEPS = 40, 7
_MOST_CELLS = 1_500_000  # of a batch's diagrams, so that they stay near the processor
_SHORT_SEARCH = 40  # batches
_MOST_BYTES = 100_000_000  # of the stack, past which the search goes depth first only
_LARGE_DIAGRAM, _BUDGETS = 200_000, 100
_FLOOR_SHARE = 1e-11  # of the ceiling, by which logarithms may overstate Q
_WORST, _BEST, _TANGENT, _CUTS, _TOTALS = 0, 1, 2, 3, 4  # the bounds, each with prices of its own


class _Nodes(NamedTuple):
    is_open: np.ndarray  # by option
    bound: np.ndarray  # on Q
    floor: np.ndarray  # on what the proof is about
    log_prices: np.ndarray  # by bound and row
    points: np.ndarray  # where the two tangents touch: ln q and ln p, by block

    def only(self, which: Any) -> "_Nodes":
        return _Nodes(*(each[which] for each in self))


def search_network(menu: Menu, proof: Proof, most_nodes: float = math.inf) -> None:
    """Each block's options have to come by falling reliability."""
    Search(Choices(menu, proof)).run(most_nodes)


class Search:
    def __init__(self, choices: Choices) -> None:
        self.choices, self.options, self.proof = choices, choices.options, choices.proof
        self.batch = int(np.clip(_MOST_CELLS / (2 * self.options.diagram.size + 6 * len(self.options.block)), 4, 256))
        self.batches, self.tangent_share = 0, 1.0  # of the recent nodes, at which the tangent was the strongest
        options, self.cuts = self.options, None
        is_mostly_optional = 2 * np.count_nonzero(options.p == 0) > len(options.starts)
        if is_mostly_optional and options.diagram.size < _LARGE_DIAGRAM and self.proof.task.problem.is_coherent:
            self.cuts = SmallCuts(options.diagram, least(choices.menu.q, choices.menu.starts))

    def run(self, most_nodes: float = math.inf) -> bool:
        """False if it stopped with nodes left."""
        choices, proof = self.choices, self.proof
        stack, size, steps = [self._root()] if len(self.options.block) else [], 2, _FIRST_STEPS
        if not stack:
            choices.consider(np.zeros((1, 0), dtype=int), np.ones(1, dtype=bool))
            choices.report(math.inf)
        elif self.cuts and choices.minimizes and proof.task.target:
            stack[0].floor[:] = self._least_cost_by_cuts(self.cuts, stack[0])
        while stack and not proof.done and most_nodes > 0:
            proof.clock.check()
            take = _take_weakest if self._may_widen(stack) else _take
            nodes, doubt = self._narrowed(take(stack, size), steps)
            stack += [halves] if len(nodes.bound) and len((halves := self._halves(nodes, doubt)).bound) else []
            most_nodes, size, steps = most_nodes - size, min(size + 1 + size // 8, self.batch), max(steps // 2, _STEPS)
            choices.report(min((each.floor[-1] for each in stack), default=math.inf))
        return not stack or proof.done

    def _may_widen(self, stack: list[_Nodes]) -> bool:
        """Now and then the weakest bounds are worked on, for a run that gets stopped. That makes the stack grow."""
        is_due = self.batches > _SHORT_SEARCH and self.batches % 3 == 2
        return is_due and sum(array.nbytes for nodes in stack for array in nodes) < _MOST_BYTES

    def options_left(self) -> np.ndarray:
        """Those of the menu that the bounds cannot rule out without a split."""
        is_kept, nodes = (
            np.ones(len(self.choices.menu.block), dtype=bool),
            self._root() if len(self.options.block) else None,
        )
        if nodes:
            for _ in range(3):
                nodes = self._narrowed(nodes, _FIRST_STEPS, closes_leaves=False)[0] if len(nodes.bound) else nodes
            is_kept[self.choices.numbers] = nodes.is_open.any(axis=0)
        return np.flatnonzero(is_kept)

    def _root(self) -> _Nodes:
        options, most = self.options, self.choices.most_failure
        prices = np.full((1, _TOTALS + 2, len(self.choices.size)), math.log(min(most, 0.1)))
        prices[:, [_TANGENT, _CUTS]] = 0
        is_open = np.ones((1, len(options.block)), dtype=bool)
        point = options.mean(is_open, options.logs(_FLOOR_SHARE * most))
        return _Nodes(is_open, np.zeros(1), np.zeros(1), prices, np.stack([point, point], axis=1))

    def _narrowed(self, nodes: _Nodes, steps: int, closes_leaves: bool = True) -> tuple[_Nodes, np.ndarray]:
        """The nodes that may hold a better design, without the options that cannot be in one; and their doubts."""
        options, choices, nodes = self.options, self.choices, self._fitting(nodes)
        if self.cuts and len(nodes.bound):
            nodes = self._by_cuts(self.cuts, nodes, steps)
        if not len(nodes.bound):
            return nodes, np.zeros((0, len(options.starts)))
        self.batches += 1
        (*corners, doubt), room = options.corners(nodes.is_open), choices.room(nodes.bound)
        on_q = [self._priced(each, nodes, at, room, steps) for at, each in zip((_WORST, _BEST), corners, strict=True)]
        totals = [
            self._priced(choices.total(x), nodes, at, room, steps)
            for at, x in enumerate(corners, _TOTALS)
            if choices.failure_price
        ]
        floor = choices.least_cost(on_q, totals, room) if choices.minimizes else 0
        bend = 0 * doubt
        if self.tangent_share > 0.3 or self.batches % 16 == 0:
            touching, bend = self._by_tangents(options, _TANGENT, nodes, room, steps)
            share = np.mean(touching.bound > np.maximum(on_q[0].bound, on_q[1].bound))
            self.tangent_share += (share - self.tangent_share) * (0.1 if self.tangent_share > 0.3 else 0.5)
            on_q, doubt = [*on_q, touching], np.sqrt(np.abs(doubt * bend))
        if self.cuts:
            doubt = self._empty_blocks_first(nodes, doubt, bend)
        is_leaf = (nodes.is_open.sum(axis=1) == len(options.starts)) & closes_leaves
        self._try_designs(nodes, totals or on_q, is_leaf)
        bound = np.max([nodes.bound, *(each.bound for each in on_q)], axis=0)
        is_open = nodes.is_open & ~is_leaf[:, None]
        for each in on_q:
            is_open &= choices.survive(each.bound[:, None] + each.reduced, is_open)
        for each in totals:
            is_open &= choices.failure_price * (each.bound[:, None] + each.reduced) <= self.proof.ceiling
        floor = np.maximum(nodes.floor, floor if choices.minimizes else hazard_at(bound))
        alive = greatest(is_open, options.starts).all(axis=1)
        return nodes._replace(is_open=is_open, bound=bound, floor=floor).only(alive), doubt[alive]

    def _by_cuts(self, cuts: SmallCuts, nodes: _Nodes, steps: int) -> _Nodes:
        """The bounds that hold up while blocks may still be empty. The first needs no pass over the diagram."""
        found = self._over_cuts(cuts, nodes, self.choices.room(nodes.bound), 2 * steps)
        just_too_much = math.nextafter(self.choices.most_failure, 2)  # the bound says no more than that
        nodes = self._without(nodes, np.minimum(found.bound[:, None] + found.reduced, just_too_much))
        return self._without(nodes, self.options.at_best(nodes.is_open)) if len(nodes.bound) else nodes

    def _over_cuts(self, cuts: SmallCuts, nodes: _Nodes, room: np.ndarray, steps: int) -> Priced:
        cuts.aim_at(self.choices.most_failure)
        return self._by_tangents(self.options._replace(diagram=cuts), _CUTS, nodes, room, steps)[0]  # type: ignore[arg-type]

    def _least_cost_by_cuts(self, cuts: SmallCuts, root: _Nodes) -> float:
        """The greatest of many budgets that the cut sets show to be too small for the target."""
        choices, nodes = self.choices, root.only(np.zeros(_BUDGETS, dtype=int))
        room = choices.room(nodes.bound)
        room[:, -1] *= np.geomspace(0.02, 1, _BUDGETS)
        is_too_small = self._over_cuts(cuts, nodes, room, 3 * _FIRST_STEPS).bound > choices.most_failure
        return choices.lightest[-1] + room[is_too_small, -1].max(initial=0) * choices.size[-1]

    def _empty_blocks_first(self, nodes: _Nodes, doubt: np.ndarray, bend: np.ndarray) -> np.ndarray:
        """Of those, the dear ones that matter."""
        starts, is_open = self.options.starts, nodes.is_open
        price = greatest(is_open * self.choices.weights.sum(axis=0), starts)
        return np.where(greatest(is_open & (self.options.p == 0), starts), 1e3 * price * (bend + 1e-3), doubt)

    def _without(self, nodes: _Nodes, by_option: np.ndarray) -> _Nodes:
        """The options whose bounds on Q rule them out."""
        is_open = nodes.is_open & self.choices.survive(by_option, nodes.is_open)
        bound = np.maximum(nodes.bound, least(np.where(is_open, by_option, 1), self.options.starts).max(axis=1))
        return nodes._replace(is_open=is_open, bound=bound).only(greatest(is_open, self.options.starts).all(axis=1))

    def _try_designs(self, nodes: _Nodes, bounds: list[Priced], is_leaf: np.ndarray) -> None:
        """Each leaf, and for each other node a design that its strongest bound favours."""
        leading = np.argmax([each.bound for each in bounds], axis=0)
        taken = np.array([each.fitting for each in bounds])[leading, np.arange(len(leading))]
        taken[is_leaf] = np.nonzero(nodes.is_open[is_leaf])[1].reshape(-1, len(self.options.starts))
        exists = taken[:, 0] >= 0
        self.choices.consider(taken[exists], is_leaf[exists], polishes=self.batches < 10 or self.batches % 10 == 0)

    def _fitting(self, nodes: _Nodes) -> _Nodes:
        """An option that breaks a row even beside every other block's lightest is in no design that fits."""
        is_open, (_, _, _, block, starts, *_) = nodes.is_open, self.options
        for weights, room in zip(self.choices.weights, self.choices.room(nodes.bound).T, strict=True):
            lightest = least(np.where(is_open, weights, 1e30), starts)
            is_open = is_open & (weights - lightest[:, block] <= (room - lightest.sum(axis=1))[:, None])
        return nodes._replace(is_open=is_open).only(greatest(is_open, starts).all(axis=1))

    def _priced(self, linear: LinearBound, nodes: _Nodes, at: int, room: np.ndarray, steps: int) -> Priced:
        """The prices stay with the node, none so low that its children could not raise it again."""
        found = priced(linear, self.options, self.choices.weights, room, nodes.log_prices[:, at], steps, 0.06 * steps)
        nodes.log_prices[:, at] = np.maximum(
            found.log_prices, found.log_prices.max(axis=1, keepdims=True, initial=-680) - 5
        )
        return found

    def _by_tangents(
        self, options: Options, at: int, nodes: _Nodes, room: np.ndarray, steps: int
    ) -> tuple[Priced, np.ndarray]:
        """A bound on Q, as the point moves toward the options that the prices favour; and how each block bends ln Q."""
        point, error = nodes.points[:, at - _TANGENT], _FLOOR_SHARE * self.choices.most_failure
        logs = options.logs(error)
        lowest = least(np.where(nodes.is_open, logs[0], 0), options.starts)
        highest = greatest(np.where(nodes.is_open, logs[0], -np.inf), options.starts)
        inside = np.clip(point[:, 0], lowest, highest)
        point[:, 1] = np.where(inside == point[:, 0], point[:, 1], np.log(np.maximum(-np.expm1(inside), 0.05)))
        point[:, 0] = inside
        by_option = np.full(nodes.is_open.shape, -np.inf)
        for step in range(steps // 3):
            linear, slopes = options.tangent(nodes.is_open, point, logs)
            found = self._priced(linear, nodes, at, room, min(steps, 12) - 2)
            by_option = np.maximum(by_option, found.bound[:, None] + found.reduced)
            favoured = options.mean(np.exp(-found.reduced / (0.3 * slopes + 0.01)[:, options.block]), logs)
            point += np.clip((favoured - point) * 0.4 / (1 + step / 6), -1, 1)
        by_option = np.exp(np.minimum(by_option, 1)) - error
        bound = least(by_option, options.starts).max(axis=1)
        return found._replace(bound=bound, reduced=by_option - bound[:, None]), slopes * (highest - lowest) ** 2

    def _halves(self, nodes: _Nodes, doubt: np.ndarray) -> _Nodes:
        """Split the block with the most doubt into its better and its worse options. The lowest floors come last."""
        options, is_open = self.options, nodes.is_open
        counts = np.add.reduceat(is_open, options.starts, axis=1, dtype=int)
        inside = is_open & (options.block == np.where(counts > 1, doubt, -1).argmax(axis=1)[:, None])
        worst = np.where(inside, options.q, 0).max(axis=1, keepdims=True)
        best = np.where(inside, options.q, 1).min(axis=1, keepdims=True)
        is_worse = inside & (options.q > np.maximum(np.sqrt(best * worst), worst / 6))
        is_undivided = ~is_worse.any(axis=1, keepdims=True) | (is_worse == inside).all(axis=1, keepdims=True)
        later_half = inside & (inside.cumsum(axis=1) > inside.sum(axis=1, keepdims=True) // 2)
        is_worse = np.where(is_undivided, later_half, is_worse)
        halves = np.vstack([is_open & (is_worse | ~inside), is_open & ~is_worse])
        both = _Nodes(halves, *(np.concatenate([each, each]) for each in nodes[1:]))
        both = both.only(greatest(both.is_open, options.starts).all(axis=1))
        return both.only(np.argsort(-both.floor, kind="stable"))


def _take(stack: list[_Nodes], size: int) -> _Nodes:
    taken = []
    while stack and size:
        if len((newest := stack.pop()).bound) > size:
            stack.append(newest.only(slice(None, -size)))
        taken.append(newest.only(slice(-size, None)))
        size -= len(taken[-1].bound)
    return _joined(taken)


def _take_weakest(stack: list[_Nodes], size: int) -> _Nodes:
    floors = [each.floor for each in stack]
    is_weak = np.zeros(sum(map(len, floors)), dtype=bool)
    is_weak[np.argsort(np.concatenate(floors), kind="stable")[:size]] = True
    pairs = list(zip(stack, np.split(is_weak, np.cumsum([*map(len, floors)])[:-1]), strict=True))
    stack[:] = [nodes.only(~weak) if weak.any() else nodes for nodes, weak in pairs if not weak.all()]
    return _joined([nodes.only(weak) for nodes, weak in pairs if weak.any()])


def _joined(batches: list[_Nodes]) -> _Nodes:
    return _Nodes(*map(np.concatenate, zip(*batches, strict=True)))
