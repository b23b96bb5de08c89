"""Search any structure: branch and bound over sets of options, mostly depth first, in batches.

A node leaves each block a set of open options. Several bounds on Q hold for all designs within
those sets. Each is a sum over the blocks (see `linear_bounds`), so multipliers on the rows can join
it, and an option whose reduced cost lifts a bound past the incumbent is closed. A node that is left
is split in the block on which the bounds disagree most.
"""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from relmodel.engines.diagram.choices import Choices, hazard_at
from relmodel.engines.diagram.linear_bounds import (
    LEAST_LOG_MULTIPLIER,
    FreeBlocks,
    LinearBound,
    Priced,
    priced,
)
from relmodel.engines.diagram.small_cuts import SmallCuts
from relmodel.engines.nodes import NodeStore
from relmodel.instance.options import Options
from relmodel.instance.pool import Pool
from relmodel.instance.ragged import greatest, least
from relmodel.instance.tolerances import BEYOND_ANY_AMOUNT

# These affect speed alone.
_FIRST_STEPS = 40  # of the search for multipliers at the root
_STEPS = 7  # and at a node, which starts from its parent's
_STRIDE_A_STEP = 0.06  # the more steps there are, the longer the first may be
_MULTIPLIER_RANGE = 5  # in logarithms; a price further below the others could not be raised again
_BATCH_CELLS = 1_500_000  # of a batch's diagrams, so that they stay in the processor's cache
_SMALLEST_BATCH, _LARGEST_BATCH = 4, 256
_SHORT_SEARCH = 40  # batches
_STACK_BYTES = 100_000_000  # past these, the search goes depth first only
_LARGE_DIAGRAM = 200_000  # nodes; listing its small cuts would not pay
_BUDGETS = 100  # that are tried against the small cuts
_USEFUL_TANGENT = 0.3  # the share of the nodes at which it has to be the strongest bound
_TANGENT_RETRY = 16  # batches, after which a tangent that was of no use is tried again
_POLISH_EVERY = 10  # batches

_FLOOR_SHARE = 1e-11  # of the cutoff, by which logarithms may overstate Q
# The bounds, each of which has multipliers of its own. Those on the total take two places.
_FROM_WORST, _FROM_BEST, _TANGENT, _CUTS, _TOTALS = range(5)
_BOUNDS = _TOTALS + 2


class _OptionSets(NamedTuple):
    """Nodes, along the first axis."""

    is_open: np.ndarray  # (nodes, options)
    failure: np.ndarray  # (nodes,): a lower bound on Q
    bound: np.ndarray  # (nodes,): and one on the objective
    log_multipliers: np.ndarray  # (nodes, bounds, rows)
    points: np.ndarray  # (nodes, the two tangents, ln q and ln p, blocks): where they touch

    def __bool__(self) -> bool:
        return bool(len(self.bound))

    def only(self, which: Any) -> "_OptionSets":
        return _OptionSets(*(each[which] for each in self))


def search_network(menu: Options, pool: Pool, most_nodes: float = math.inf) -> None:
    """Prove the optimum of any structure. Each block's options come by falling reliability."""
    if menu.sizes.all():
        NetworkSearch(Choices(menu, pool)).run(most_nodes)
    else:
        pool.raise_bound(math.inf)


class NetworkSearch:
    def __init__(self, choices: Choices) -> None:
        self.choices = choices
        self.pool = choices.pool
        self.options = options = choices.options
        cells = 2 * options.diagram.size + 6 * len(options.block)
        self.batch_size = int(np.clip(_BATCH_CELLS / cells, _SMALLEST_BATCH, _LARGEST_BATCH))
        self.batches = 0
        self.tangent_share = 1.0  # of the recent nodes, at which the tangent was the strongest
        self.cuts = None
        is_mostly_optional = 2 * np.count_nonzero(options.p == 0) > len(options.starts)
        is_small = options.diagram.size < _LARGE_DIAGRAM
        is_plain = choices.instance.is_coherent and choices.menu.events.count == 1
        if is_mostly_optional and is_small and is_plain:
            self.cuts = SmallCuts(options.diagram, least(choices.menu.q[0], choices.menu.starts))

    def run(self, most_nodes: float = math.inf) -> bool:
        """Search until the pool is done. Return False if it stopped with nodes left."""
        choices = self.choices
        if not len(self.options.block):  # there is only one design
            choices.consider(np.zeros((1, 0), dtype=int), np.ones(1, dtype=bool))
            choices.report(math.inf)
            return True
        root = self._root()
        if self.cuts and choices.minimizes and choices.instance.target_hazard < math.inf:
            root.bound[:] = self._least_cost_by_cuts(self.cuts, root)
        stack = NodeStore(root, axis=0)
        size = 2  # small at first, to reach good designs early
        steps = _FIRST_STEPS
        while stack and not self.pool.done and most_nodes > 0:
            self.pool.clock.check()
            take = stack.take_weakest if self._may_widen(stack) else stack.take
            nodes, disagreement = self._narrowed(take(size), steps)
            if nodes:
                stack.push(self._halves(nodes, disagreement))
            most_nodes -= size
            size = min(size + 1 + size // 8, self.batch_size)
            steps = max(steps // 2, _STEPS)
            choices.report(stack.least_bound)
        return not stack or self.pool.done

    def options_left(self) -> np.ndarray:
        """Those of the menu that the bounds cannot rule out without a split."""
        is_kept = np.ones(len(self.choices.menu.block), dtype=bool)
        if len(self.options.block):
            nodes = self._root()
            for _ in range(3):
                if nodes:
                    nodes, _ = self._narrowed(nodes, _FIRST_STEPS, closes_leaves=False)
            is_kept[self.choices.numbers] = nodes.is_open.any(axis=0)
        return np.flatnonzero(is_kept)

    def _may_widen(self, stack: NodeStore) -> bool:
        """Now and then the weakest bounds are worked on, for a run that gets stopped."""
        if self.batches <= _SHORT_SEARCH or self.batches % 3 != 2:
            return False
        return stack.nbytes < _STACK_BYTES

    def _root(self) -> _OptionSets:
        most_failure = self.choices.most_failure
        shape = (1, _BOUNDS, len(self.choices.size))
        log_multipliers = np.full(shape, math.log(min(most_failure, 0.1)))
        log_multipliers[:, [_TANGENT, _CUTS]] = 0  # those bounds are on ln Q
        is_open = np.ones((1, len(self.options.block)), dtype=bool)
        point = self.options.mean(is_open, self.options.logs(_FLOOR_SHARE * most_failure))
        points = np.stack([point, point], axis=1)
        return _OptionSets(is_open, np.zeros(1), np.zeros(1), log_multipliers, points)

    def _narrowed(
        self, nodes: _OptionSets, steps: int, closes_leaves: bool = True
    ) -> tuple[_OptionSets, np.ndarray]:
        """The nodes that may hold a better design, without the options that cannot be in one.

        With them comes (nodes, blocks): how far the bounds disagree on each block's account.
        """
        options = self.options
        choices = self.choices
        nodes = self._fitting(nodes)
        if self.cuts and nodes:
            nodes = self._by_cuts(self.cuts, nodes, steps)
        if not nodes:
            return nodes, np.zeros((0, len(options.starts)))
        self.batches += 1
        slack = choices.slack(nodes.failure)
        from_worst, from_best, disagreement = options.corners(nodes.is_open)
        on_q = [
            self._priced(from_worst, nodes, _FROM_WORST, slack, steps),
            self._priced(from_best, nodes, _FROM_BEST, slack, steps),
        ]
        on_total = []
        if choices.failure_price:
            for place, corner in enumerate((from_worst, from_best), start=_TOTALS):
                on_total.append(self._priced(choices.total(corner), nodes, place, slack, steps))
        bound = nodes.bound
        if choices.minimizes:
            bound = np.maximum(bound, choices.least_cost(on_q, on_total, slack))

        curvature = 0 * disagreement
        if self.tangent_share > _USEFUL_TANGENT or self.batches % _TANGENT_RETRY == 0:
            tangent, curvature = self._by_tangents(options, _TANGENT, nodes, slack, steps)
            self._note_its_use(tangent.bound > np.maximum(on_q[0].bound, on_q[1].bound))
            on_q.append(tangent)
            disagreement = np.sqrt(np.abs(disagreement * curvature))
        if self.cuts:
            disagreement = self._empty_blocks_first(nodes, disagreement, curvature)

        is_leaf = (nodes.is_open.sum(axis=1) == len(options.starts)) & closes_leaves
        self._try_designs(nodes, on_total or on_q, is_leaf)
        is_open = self._still_open(nodes.is_open & ~is_leaf[:, None], on_q, on_total)
        failure = np.max([nodes.failure, *(each.bound for each in on_q)], axis=0)
        if not choices.minimizes:
            bound = np.maximum(bound, hazard_at(failure))
        is_alive = self._has_a_design(is_open)
        narrowed = nodes._replace(is_open=is_open, failure=failure, bound=bound)
        return narrowed.only(is_alive), disagreement[is_alive]

    def _note_its_use(self, is_strongest: np.ndarray) -> None:
        """Update the tangent's share, a moving average that recovers faster than it falls."""
        weight = 0.1 if self.tangent_share > _USEFUL_TANGENT else 0.5
        self.tangent_share += (np.mean(is_strongest) - self.tangent_share) * weight

    def _still_open(
        self, is_open: np.ndarray, on_q: list[Priced], on_total: list[Priced]
    ) -> np.ndarray:
        for each in on_q:
            is_open &= self.choices.survive(each.by_option, is_open)
        for each in on_total:
            is_open &= self.choices.failure_price * each.by_option <= self.pool.gap_cutoff
        return is_open

    def _has_a_design(self, is_open: np.ndarray) -> np.ndarray:
        """(nodes,): whether every block has an open option."""
        return np.logical_and.reduce(greatest(is_open, self.options.starts), axis=1)

    def _by_cuts(self, cuts: SmallCuts, nodes: _OptionSets, steps: int) -> _OptionSets:
        """Close options by the bounds that hold up while blocks may still be empty."""
        found = self._over_cuts(cuts, nodes, self.choices.slack(nodes.failure), 2 * steps)
        just_too_much = math.nextafter(self.choices.most_failure, 2)  # the bound says no more
        nodes = self._without(nodes, np.minimum(found.by_option, just_too_much))
        if not nodes:
            return nodes
        return self._without(nodes, self.options.at_best(nodes.is_open))

    def _over_cuts(
        self, cuts: SmallCuts, nodes: _OptionSets, slack: np.ndarray, steps: int
    ) -> Priced:
        cuts.aim_at(self.choices.most_failure)
        over_cuts = replace(self.options, diagram=cuts)  # type: ignore[arg-type]
        return self._by_tangents(over_cuts, _CUTS, nodes, slack, steps)[0]

    def _least_cost_by_cuts(self, cuts: SmallCuts, root: _OptionSets) -> float:
        """The greatest of many budgets that the cut sets show to be too small for the target."""
        choices = self.choices
        copies = root.only(np.zeros(_BUDGETS, dtype=int))
        slack = choices.slack(copies.failure)
        slack[:, -1] *= np.geomspace(0.02, 1, _BUDGETS)
        found = self._over_cuts(cuts, copies, slack, 3 * _FIRST_STEPS)
        too_small = slack[found.bound > choices.most_failure, -1]
        return choices.lightest[-1] + too_small.max(initial=0) * choices.size[-1]

    def _empty_blocks_first(
        self, nodes: _OptionSets, disagreement: np.ndarray, curvature: np.ndarray
    ) -> np.ndarray:
        """A block that may be empty weakens all bounds. Those that use and matter most go first."""
        starts = self.options.starts
        use = greatest(nodes.is_open * self.choices.weights.sum(axis=0), starts)
        may_be_empty = greatest(nodes.is_open & (self.options.p == 0), starts)
        return np.where(may_be_empty, 1e3 * use * (curvature + 1e-3), disagreement)

    def _without(self, nodes: _OptionSets, by_option: np.ndarray) -> _OptionSets:
        """Close the options whose bounds on Q, (nodes, options), rule them out."""
        is_open = nodes.is_open & self.choices.survive(by_option, nodes.is_open)
        by_block = least(np.where(is_open, by_option, 1), self.options.starts)
        failure = np.maximum(nodes.failure, by_block.max(axis=1))
        return nodes._replace(is_open=is_open, failure=failure).only(self._has_a_design(is_open))

    def _try_designs(self, nodes: _OptionSets, bounds: list[Priced], is_leaf: np.ndarray) -> None:
        """Submit each leaf, and for any other node the design that its best bound favours."""
        strongest = np.argmax([each.bound for each in bounds], axis=0)
        favoured = np.array([each.fitting for each in bounds])
        designs = favoured[strongest, np.arange(len(strongest))]
        _, of_leaves = np.nonzero(nodes.is_open[is_leaf])
        designs[is_leaf] = of_leaves.reshape(-1, len(self.options.starts))
        exists = designs[:, 0] >= 0
        polishes = self.batches < _POLISH_EVERY or self.batches % _POLISH_EVERY == 0
        self.choices.consider(designs[exists], is_leaf[exists], polishes)

    def _fitting(self, nodes: _OptionSets) -> _OptionSets:
        """Close each option that breaks a row even beside every other block's lightest."""
        is_open = nodes.is_open
        rooms = self.choices.slack(nodes.failure).T
        for weights, slack in zip(self.choices.weights, rooms, strict=True):
            lightest = least(np.where(is_open, weights, BEYOND_ANY_AMOUNT), self.options.starts)
            spare = slack - lightest.sum(axis=1)
            is_open = is_open & (weights - lightest[:, self.options.block] <= spare[:, None])
        return nodes._replace(is_open=is_open).only(self._has_a_design(is_open))

    def _priced(
        self, linear: LinearBound, nodes: _OptionSets, place: int, slack: np.ndarray, steps: int
    ) -> Priced:
        """Return a Lagrangian bound. Its multipliers stay with the node, for its children."""
        start = nodes.log_multipliers[:, place]
        weights = self.choices.weights
        found = priced(linear, self.options, weights, slack, start, steps, _STRIDE_A_STEP * steps)
        highest = found.log_multipliers.max(axis=1, keepdims=True, initial=LEAST_LOG_MULTIPLIER)
        nodes.log_multipliers[:, place] = np.maximum(
            found.log_multipliers, highest - _MULTIPLIER_RANGE
        )
        return found

    def _by_tangents(
        self, options: FreeBlocks, place: int, nodes: _OptionSets, slack: np.ndarray, steps: int
    ) -> tuple[Priced, np.ndarray]:
        """A bound on Q from tangents of ln Q, and (nodes, blocks): how much each block bends ln Q.

        Every tangent is valid. The point only moves toward the options that the multipliers favour.
        """
        error = _FLOOR_SHARE * self.choices.most_failure
        logs = options.logs(error)
        lowest = least(np.where(nodes.is_open, logs[0], 0), options.starts)
        highest = greatest(np.where(nodes.is_open, logs[0], -np.inf), options.starts)
        point = nodes.points[:, place - _TANGENT]
        _move_inside(point, lowest, highest)
        log_bounds = np.full(nodes.is_open.shape, -np.inf)
        for step in range(steps // 3):
            linear, slopes, _ = options.tangent(nodes.is_open, point, error)
            found = self._priced(linear, nodes, place, slack, min(steps, 12) - 2)
            log_bounds = np.maximum(log_bounds, found.by_option)
            temperature = (0.3 * slopes + 0.01)[:, options.block]
            favoured = options.mean(np.exp(-found.reduced / temperature), logs)
            point += np.clip((favoured - point) * 0.4 / (1 + step / 6), -1, 1)
        by_option = np.exp(np.minimum(log_bounds, 1)) - error
        bound = least(by_option, options.starts).max(axis=1)
        on_q = found._replace(bound=bound, reduced=by_option - bound[:, None])
        return on_q, slopes * (highest - lowest) ** 2

    def _halves(self, nodes: _OptionSets, disagreement: np.ndarray) -> _OptionSets:
        """Split one block into its better and its worse options. The lowest bounds come first."""
        options = self.options
        is_open = nodes.is_open
        has_a_choice = np.add.reduceat(is_open, options.starts, axis=1, dtype=int) > 1
        chosen = np.where(has_a_choice, disagreement, -1).argmax(axis=1)
        is_split = is_open & (options.block == chosen[:, None])
        is_worse = _worse_half(is_split, options.q)
        halves = np.vstack([is_open & (is_worse | ~is_split), is_open & ~is_worse])
        both = nodes.only(np.tile(np.arange(len(is_open)), 2))._replace(is_open=halves)
        both = both.only(self._has_a_design(halves))
        return both.only(np.argsort(-both.bound, kind="stable")[::-1])


def _move_inside(point: np.ndarray, lowest: np.ndarray, highest: np.ndarray) -> None:
    """Bring each block's ln q within its open options. Where it moves, ln p follows."""
    log_q = np.clip(point[:, 0], lowest, highest)
    log_p = np.log(np.maximum(-np.expm1(log_q), 0.05))
    point[:, 1] = np.where(log_q == point[:, 0], point[:, 1], log_p)
    point[:, 0] = log_q


def _worse_half(is_split: np.ndarray, q: np.ndarray) -> np.ndarray:
    """(nodes, options). It goes by q where that divides them, and otherwise by their order."""
    worst = np.where(is_split, q, 0).max(axis=1, keepdims=True)
    best = np.where(is_split, q, 1).min(axis=1, keepdims=True)
    is_worse = is_split & (q > np.maximum(np.sqrt(best * worst), worst / 6))
    has_none = ~is_worse.any(axis=1, keepdims=True)
    has_all = (is_worse == is_split).all(axis=1, keepdims=True)
    is_late = is_split.cumsum(axis=1) > is_split.sum(axis=1, keepdims=True) // 2
    return np.where(has_none | has_all, is_split & is_late, is_worse)
