"""Branch and bound over batches of nodes, which decides a layout's positions one after another."""

import math
from typing import NamedTuple

import numpy as np

from relmodel.engines.nodes import NodeStore
from relmodel.instance.design import Design
from relmodel.instance.pool import Pool
from relmodel.instance.ragged import hazards
from relmodel.instance.tolerances import ALMOST_PERFECT, DIAGRAM_ROUNDING, FLOOR_SHARE, HUGE
from relmodel.structure.diagram import Diagram
from relmodel.structure.symmetry import by_importance
from relmodel.structure.truth_tables import reordered

_DIVERS = 24  # nodes that are followed down at the start
_BATCH_CELLS = 5e5  # of a batch's bounds, so that they stay in the processor's cache
_DIAGRAM_CELLS = 2e6
_SMALLEST_BATCH, _FIRST_BATCH, _LARGEST_BATCH = 4, 16, 2048
_COARSE_FLOOR = 1e3  # by so much the incumbent may improve before the floor is chosen anew


class NodeBatch(NamedTuple):
    """Nodes of one depth, along the last axis."""

    bound: np.ndarray  # (nodes,): on ln Q
    choice: np.ndarray  # (decided blocks, nodes)
    activity: np.ndarray  # (rows, nodes)
    memory: np.ndarray  # (any, nodes): where the parent's relaxation stopped

    def __bool__(self) -> bool:
        return bool(len(self.bound))

    def only(self, which: np.ndarray) -> "NodeBatch":
        return NodeBatch(*(each.take(which, axis=-1) for each in self))


class BranchAndBound:
    """It decides the blocks in `order`. Subclasses bound a batch, and say what its leaves are."""

    def __init__(self, pool: Pool, diagram: Diagram, typical_q: float, cells_per_node: int) -> None:
        self.pool = pool
        self.instance = pool.instance
        self.cells_per_node = cells_per_node
        self.order = by_importance(diagram, typical_q)
        # A tangent is the tighter, the lower in the diagram the blocks that are still free.
        self.diagram = reordered(diagram, self.order)
        size = min(_BATCH_CELLS / cells_per_node, _DIAGRAM_CELLS / self.diagram.size)
        self.batch_size = int(np.clip(size, _SMALLEST_BATCH, _LARGEST_BATCH))
        # A logarithm cannot take q = 0. Raising every q to `floor` adds at most `floor_error` to Q.
        self.floor_error = FLOOR_SHARE * self.most_failure
        self.floor = self.floor_error / len(self.order)
        self.least_cost = 0.0  # of any design, in the row of the minimised resource
        self.closed = math.inf  # the least bound among the nodes dropped
        self.best_leaf = math.inf  # the least hazard among the leaves dropped

    def expand(self, batch: NodeBatch) -> NodeBatch:
        """The children that may still hold a better design."""
        raise NotImplementedError

    def first_memory(self) -> np.ndarray:
        raise NotImplementedError

    def probabilities(self, choice: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The q and p of each choice."""
        raise NotImplementedError

    def design(self, choice: np.ndarray) -> Design:
        raise NotImplementedError

    @property
    def capacity(self) -> np.ndarray:
        return self.pool.capacity(self.pool.cutoff)

    @property
    def most_hazard(self) -> float:
        return self.pool.most_hazard(min(self.pool.gap_cutoff, HUGE))

    @property
    def most_failure(self) -> float:
        return max(-math.expm1(-self.most_hazard), ALMOST_PERFECT)

    @property
    def closed_hazard(self) -> float:
        """A bound on everything that has been dropped."""
        dropped = min(self._hazard_at(self.closed), self.best_leaf)
        return max(dropped, math.nextafter(self.pool.gap_cutoff, math.inf))

    def survivors(self, bound: np.ndarray) -> np.ndarray:
        """Which bounds on ln Q leave room for a better design, given the floor's error."""
        is_alive = bound <= math.log(self.most_failure + self.floor_error) + DIAGRAM_ROUNDING
        self.closed = min(self.closed, bound.min(where=~is_alive, initial=math.inf))
        return is_alive

    def tangent(
        self, batch: NodeBatch, u: np.ndarray, v: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The constant, a and b of ln Q >= constant + a . ln q + b . ln p, over the free blocks.

        It touches where those logarithms are `u` and `v`, each (free blocks, nodes).
        """
        fixed = self.order[: len(batch.choice)]
        free = self.order[len(batch.choice) :]
        q, p = np.empty((2, len(self.order), len(batch.bound)))
        q[fixed], p[fixed] = self.probabilities(batch.choice)
        q[free] = np.exp(u)
        p[free] = np.exp(v)
        log_failure, a, b = self.diagram.tangent(q, p)
        return log_failure - (a[free] * u + b[free] * v).sum(axis=0), a[free], b[free]

    def root(self) -> NodeBatch:
        return NodeBatch(
            bound=np.full(1, -np.inf),
            choice=np.zeros((0, 1), dtype=int),
            activity=np.zeros((self.instance.shared, 1)),
            memory=self.first_memory()[:, None],
        )

    def search(self, effort: float = math.inf) -> float:
        """Work on the deepest level that can fill a batch, which bounds the memory.

        It ends without a proof when it has spent its `effort`, in array cells, or when a much
        better design has made the floor too coarse: then start a new one. It returns the effort
        left.
        """
        root = self.root()
        self.report(root.bound[0])
        self._dive(root)
        store = NodeStore(root)
        size = min(_FIRST_BATCH, self.batch_size)  # small at first, to reach good designs early
        while store and not self.pool.done and effort > 0:
            self.pool.clock.check()
            if self.floor_error > _COARSE_FLOOR * FLOOR_SHARE * self.most_failure:
                break
            batch = store.take(size)
            batch = batch.only(np.flatnonzero(self.survivors(batch.bound)))
            effort -= size * self.cells_per_node
            if batch:
                self._store(self.expand(batch), store)
            size = min(size + 1 + size // 8, self.batch_size)
            self.report(store.least_bound)
        return effort

    def report(self, pending: float) -> None:
        """Raise the pool's bound. `pending` is a bound on ln Q in the nodes that are left."""
        if self.instance.has_total:
            self.pool.raise_bound(math.inf if pending == math.inf else self.least_cost)
        else:
            self.pool.raise_bound(min(self._hazard_at(pending), self.closed_hazard))

    def _store(self, children: NodeBatch, store: NodeStore) -> None:
        depth = len(children.choice)
        if depth < len(self.order):
            store.push(children.only(np.argsort(children.bound)), depth)
            return
        step = 4 * self.batch_size
        for start in range(0, len(children.bound), step):
            self._judge(children.only(np.arange(start, min(start + step, len(children.bound)))))

    def _dive(self, batch: NodeBatch) -> None:
        """Follow the lowest bounds to the leaves, so that the search starts with a good design."""
        for _ in self.order:
            self.pool.clock.check()
            batch = self.expand(batch.only(np.argsort(batch.bound)[:_DIVERS]))
            if not batch:
                return
        self._judge(batch)

    def _judge(self, leaves: NodeBatch) -> None:
        choice = leaves.choice[np.argsort(self.order)]
        q, p = self.probabilities(choice)
        failure = self.diagram.failure(q, p)
        reliability = self.diagram.reliability(q, p) if failure.max() >= 0.5 else 1 - failure
        hazard = hazards(failure, reliability)

        def promising(which: np.ndarray) -> np.ndarray:
            which = which[(leaves.activity[:, which] <= self.capacity[:, None]).all(axis=0)]
            is_better = hazard[which] <= self.most_hazard
            self.best_leaf = hazard[which].min(where=~is_better, initial=self.best_leaf)
            return which[is_better]

        keys = [hazard, leaves.activity[-1]] if self.instance.has_total else [hazard]
        queue = promising(np.lexsort(keys))
        while len(queue) and not self.pool.done:
            self.pool.submit(self.design(choice[:, queue[0]]))
            self.pool.clock.check()
            queue = promising(queue[1:])

    def _hazard_at(self, log_failure: float) -> float:
        if log_failure == math.inf:
            return math.inf
        log_failure = min(log_failure, 0) - DIAGRAM_ROUNDING
        failure = np.exp(log_failure) - self.floor_error
        reliability = self.floor_error - np.expm1(log_failure)
        return max(float(hazards(failure, reliability)), 0)
