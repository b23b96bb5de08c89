"""A reduced, ordered decision diagram, evaluated over batches of probabilities.

Probabilities come as arrays with one row per block and any further axes. They may hold floats or
decimals. Failure and success are passed separately, so that neither is ever formed as one minus the
other.
"""

import itertools
from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from relmodel.errors import TooLargeError

FAILS = 0  # the two ends are the first nodes
WORKS = 1
_ROUNDS = 3  # of edges into a node that are added one by one; few nodes have more
_LEAST_FAILURE = 1e-305  # below it, 1 / Q would overflow

# (level, the node reached if that level's block fails, the node reached if it works)
Branch = tuple[int, int, int]


def too_large(nodes: int) -> TooLargeError:
    return TooLargeError(
        f"its decision diagram grows past {nodes:,} nodes. "
        "Merge blocks that stand in series or in parallel into subsystems, or split the system."
    )


class Nodes:
    """The unique table in which a diagram is built."""

    def __init__(self, levels: int) -> None:
        self.branches: list[Branch] = [(levels, FAILS, FAILS), (levels, WORKS, WORKS)]
        self._known: dict[Branch, int] = {}

    def node(self, level: int, failed: int, working: int) -> int:
        if failed == working:
            return failed
        branch = (level, failed, working)
        if branch not in self._known:
            self._known[branch] = len(self.branches)
            self.branches.append(branch)
        return self._known[branch]

    def diagram(self, root: int, order: Sequence[str]) -> "Diagram":
        if root <= WORKS:
            return constant(tuple(order), root)
        alive = {root}
        for node in range(root, WORKS, -1):
            if node in alive:
                alive.update(self.branches[node][1:])
        inner = sorted(alive - {FAILS, WORKS}, key=lambda node: -self.branches[node][0])
        kept = [FAILS, WORKS, *inner]
        renumbered = np.zeros(len(self.branches), dtype=int)
        renumbered[kept] = np.arange(len(kept))
        level, failed, working = np.array([self.branches[node] for node in kept]).T
        return Diagram(tuple(order), level, renumbered[failed], renumbered[working])


def from_layers(layers: Sequence[Sequence[Sequence[int]]], order: Sequence[str]) -> "Diagram":
    """A layer has, for each state before its block, where a failure and a success lead.

    That is an end, or from 2 on a state of the next layer.
    """
    nodes = Nodes(len(order))
    below = [FAILS, WORKS]
    for level in reversed(range(len(order))):
        layer = layers[level]
        here = [nodes.node(level, below[failed], below[working]) for failed, working in layer]
        below = [FAILS, WORKS, *here]
    return nodes.diagram(below[2], order)


def constant(names: tuple[str, ...], end: int) -> "Diagram":
    """A diagram needs a root, so it tests the first block and goes to the same end either way."""
    branch = np.array([FAILS, WORKS, end])
    return Diagram(names, np.array([len(names), len(names), 0]), branch, branch)


class _Level(NamedTuple):
    block: int
    nodes: slice
    failed: np.ndarray
    working: np.ndarray


class _Crowded(NamedTuple):
    """The nodes that many edges lead to, and where each one's run of edges starts."""

    nodes: np.ndarray
    edges: np.ndarray
    starts: np.ndarray


class Diagram:
    """Nodes are numbered from the two ends upward, level by level, so the last one is the root."""

    def __init__(
        self, names: tuple[str, ...], block: np.ndarray, failed: np.ndarray, working: np.ndarray
    ) -> None:
        self.names = names
        self.block = block  # (nodes,): the one that each tests
        self.failed = failed  # (nodes,): where each leads if that block fails
        self.working = working
        self.size = len(block)
        edges = [2, *(np.flatnonzero(np.diff(block[2:])) + 3).tolist(), self.size]
        self.levels = [
            _Level(int(block[start]), slice(start, stop), failed[start:stop], working[start:stop])
            for start, stop in itertools.pairwise(edges)
        ]

    def over(self, names: Sequence[str]) -> "Diagram":
        """The same diagram, taking its rows in the order of `names`."""
        row = {name: index for index, name in enumerate(names)}
        rows = np.array([*(row[name] for name in self.names), len(names)])
        return Diagram(tuple(names), rows[self.block], self.failed, self.working)

    @property
    def order(self) -> list[int]:
        """The blocks that matter, from the root down."""
        return [level.block for level in reversed(self.levels)]

    def failure(self, q: np.ndarray, p: np.ndarray) -> Any:
        return self._upward(q, p, FAILS)[-1]

    def reliability(self, q: np.ndarray, p: np.ndarray) -> Any:
        return self._upward(q, p, WORKS)[-1]

    def slopes(self, q: np.ndarray, p: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The unreliability Q, and its derivatives by each block's q and by each block's p."""
        below = self._upward(q, p, FAILS)
        by_q = np.zeros_like(q)
        by_p = np.zeros_like(q)
        # flow[node] goes down the node's failed branch, flow[size + node] down its working one.
        flow = np.empty((2 * self.size, *q.shape[1:]), dtype=q.dtype)
        reach = np.ones_like(below[-1:])
        for level, (rounds, crowded) in zip(reversed(self.levels), self._incoming, strict=True):
            if rounds:
                reach = flow[rounds[0][1]]
                for nodes, edges in rounds[1:]:
                    reach[nodes] += flow[edges]
                if len(crowded.nodes):
                    reach[crowded.nodes] += np.add.reduceat(flow[crowded.edges], crowded.starts)
            flow[level.nodes] = reach * q[level.block]
            flow[self.size :][level.nodes] = reach * p[level.block]
            by_q[level.block] = (reach * below[level.failed]).sum(axis=0)
            by_p[level.block] = (reach * below[level.working]).sum(axis=0)
        return below[-1], by_q, by_p

    def importance(self, q: np.ndarray, p: np.ndarray) -> np.ndarray:
        """Birnbaum's: the probability that the system fails without the block and works with it."""
        _, by_q, by_p = self.slopes(q, p)
        return by_q - by_p

    def rough_importance(self, q: np.ndarray, p: np.ndarray) -> np.ndarray:
        """For one design, in floats, without the tables that `slopes` first has to make."""
        below = self._upward(q, p, FAILS)
        importance = np.zeros(len(q))
        reach = np.zeros(self.size)
        reach[-1] = 1
        for level in reversed(self.levels):
            here = reach[level.nodes]
            importance[level.block] = here @ (below[level.failed] - below[level.working])
            np.add.at(reach, level.failed, here * q[level.block])
            np.add.at(reach, level.working, here * p[level.block])
        return importance

    def tangent(self, q: np.ndarray, p: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """ln Q, and its derivatives by each ln q and by each ln p. q + p need not be 1."""
        failure, by_q, by_p = self.slopes(q, p)
        with np.errstate(divide="ignore"):
            log_failure = np.log(np.where(failure < _LEAST_FAILURE, 0, failure))
        share = 1 / np.maximum(failure, _LEAST_FAILURE)
        return log_failure, by_q * q * share, by_p * p * share

    def is_helped_by_failure(self, block: int) -> bool:
        """Whether in some state the system works with this block failed, and fails with it working.

        It follows both branches of each of the block's nodes down together, as a pair.
        """
        pairs = np.zeros((2, 0), dtype=int)
        for level in reversed(self.levels):
            if level.block == block:
                pairs = np.array([level.failed, level.working])
            elif (pairs >= level.nodes.start).any():
                pairs = self._followed(pairs, level)
            failed, working = pairs
            if ((failed == WORKS) & (working == FAILS)).any():
                return True
            pairs = pairs[:, (failed != working) & (failed != FAILS) & (working != WORKS)]
        return False

    def interchangeable(self) -> list[tuple[int, int]]:
        """The blocks on neighbouring levels of which it does not matter which one has failed."""
        entered_from = np.zeros(self.size, dtype=int)  # the highest node that leads to each
        for branch in (self.failed, self.working):
            np.maximum.at(entered_from, branch, np.arange(self.size))
        pairs = []
        for lower, upper in itertools.pairwise(self.levels):
            upper_fails = self._past(upper.failed, lower, self.working)
            lower_fails = self._past(upper.working, lower, self.failed)
            is_never_skipped = (entered_from[lower.nodes] < upper.nodes.stop).all()
            if is_never_skipped and (upper_fails == lower_fails).all():
                pairs.append((upper.block, lower.block))
        return pairs

    def _followed(self, pairs: np.ndarray, level: _Level) -> np.ndarray:
        """(2, n): the distinct pairs of nodes that these lead to, past the level."""
        both = [self._past(pairs, level, branch) for branch in (self.failed, self.working)]
        first, second = np.hstack(both)
        codes = np.unique(first * self.size + second)
        return np.array(np.divmod(codes, self.size))

    def _past(self, nodes: np.ndarray, level: _Level, branch: np.ndarray) -> np.ndarray:
        """Those of the nodes that are on the level take the branch."""
        return np.where(self.block[nodes] == level.block, branch[nodes], nodes)

    def lightest_path(self, weights: np.ndarray) -> list[int]:
        """The blocks, of least total weight, whose working is enough for the system."""
        rest = np.zeros(self.size)
        rest[FAILS] = np.inf
        for level in self.levels:
            rest[level.nodes] = np.minimum(
                rest[level.failed], weights[level.block] + rest[level.working]
            )
        path = []
        node = self.size - 1
        while node > WORKS:
            if rest[node] < rest[self.failed[node]]:
                path.append(int(self.block[node]))
                node = self.working[node]
            else:
                node = self.failed[node]
        return path

    @cached_property
    def groups(self) -> list[list[int]] | None:
        """The blocks of each parallel group, if the structure is such groups in series."""
        return self._chains(self.failed, self.working, FAILS)

    @cached_property
    def strings(self) -> list[list[int]] | None:
        """The blocks of each series string, if the structure is such strings in parallel."""
        return self._chains(self.working, self.failed, WORKS)

    def _chains(self, along: np.ndarray, onward: np.ndarray, end: int) -> list[list[int]] | None:
        if not self.size - 2 == len(self.levels) == len(self.names):
            return None
        chains = []
        node = self.size - 1
        while node > WORKS:
            chain = []
            following = onward[node]
            while node > WORKS and onward[node] == following:
                chain.append(int(self.block[node]))
                node = along[node]
            if node != end:
                return None
            chains.append(chain)
            node = following
        return None if node == end else chains

    def _upward(self, q: np.ndarray, p: np.ndarray, end: int) -> np.ndarray:
        """Per node, the probability of going from it to `end`."""
        below = np.empty((self.size, *q.shape[1:]), dtype=q.dtype)
        below[end] = 1
        below[1 - end] = 0
        for level in self.levels:
            below[level.nodes] = (
                q[level.block] * below[level.failed] + p[level.block] * below[level.working]
            )
        return below

    @cached_property
    def _incoming(self) -> list[tuple[list[tuple[np.ndarray, np.ndarray]], _Crowded]]:
        """Per level from the top, the edges into its nodes.

        A few rounds have at most one edge a node, and the crowded nodes have the rest.
        """
        heads = np.concatenate([self.failed, self.working])
        edges = np.argsort(heads, kind="stable")
        first = np.searchsorted(heads[edges], np.arange(self.size + 1))
        levels = []
        for level in reversed(self.levels):
            starts = first[level.nodes]
            degree = np.diff(first[level.nodes.start : level.nodes.stop + 1])
            rounds = []
            for turn in range(min(degree.max(), _ROUNDS)):
                nodes = np.flatnonzero(degree > turn)
                rounds.append((nodes, edges[starts[nodes] + turn]))
            crowded = np.flatnonzero(degree > _ROUNDS)
            left = degree[crowded] - _ROUNDS
            offsets = np.cumsum(left) - left
            shifts = np.repeat(starts[crowded] + _ROUNDS - offsets, left)
            rest = edges[np.arange(left.sum()) + shifts]
            levels.append((rounds, _Crowded(crowded, rest, offsets)))
        return levels
