"""Branch and bound over batches of nodes, which decides the positions of a layout one after another."""

import math
from typing import NamedTuple

import numpy as np

from relmodel.problem.design import Design
from relmodel.proof.ledger import Proof
from relmodel.proof.ragged import hazards
from relmodel.proof.tolerances import ALMOST_PERFECT, FLOOR_SHARE
from relmodel.structure.diagram import Diagram
from relmodel.structure.symmetry import by_importance
from relmodel.structure.truth_tables import reordered

_DIVERS = 24
BARRED = 1e4  # added to a bound on ln Q, it rules the choice out


class NodeBatch(NamedTuple):
    """Nodes of one depth, along the last axis."""

    bound: np.ndarray  # on ln Q
    guess: np.ndarray  # at the best ln Q below the node; it only decides which nodes come first
    choice: np.ndarray  # a row for each block decided
    activity: np.ndarray
    memory: np.ndarray  # where the parent's relaxation stopped

    @classmethod
    def joined(cls, batches: list["NodeBatch"]) -> "NodeBatch":
        return cls(*(np.concatenate(each, axis=-1) for each in zip(*batches, strict=True)))

    def only(self, which: np.ndarray) -> "NodeBatch":
        return NodeBatch(*(each.take(which, axis=-1) for each in self))


class BranchAndBound:
    """A search decides the blocks in `order`. Subclasses bound a batch and say what its leaves are."""

    def __init__(self, proof: Proof, diagram: Diagram, typical_q: float, cells_per_node: int) -> None:
        self.proof, self.rows, self.cells_per_node = proof, proof.rows, cells_per_node
        self.order = by_importance(diagram, typical_q)
        # A tangent is the tighter, the lower in the diagram the blocks that are still free.
        self.diagram = reordered(diagram, self.order)
        self.batch_size = int(np.clip(min(5e5 / cells_per_node, 2e6 / self.diagram.size), 4, 2048))
        # A bound in logarithms cannot take q = 0. Raising every q to `floor` adds at most `floor_error` to Q.
        self.floor_error = FLOOR_SHARE * self.most_failure
        self.floor = self.floor_error / len(self.order)
        self.least_cost = 0.0  # of any design, in the row of the minimised resource
        self.closed = math.inf  # the least bound among the nodes dropped
        self.best_leaf = math.inf  # the least hazard among the leaves dropped

    def expand(self, batch: NodeBatch) -> list[NodeBatch]:
        """The children that may still hold a better design."""
        raise NotImplementedError

    def first_memory(self) -> np.ndarray:
        raise NotImplementedError

    def odds(self, choice: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The q and p of each choice."""
        raise NotImplementedError

    def design(self, choice: np.ndarray) -> Design:
        raise NotImplementedError

    @property
    def capacity(self) -> np.ndarray:
        bound = self.rows.design_bound
        return np.append(bound[:-1], self.proof.cutoff) if self.rows.has_total else bound

    @property
    def most_hazard(self) -> float:
        return self.rows.target_hazard if self.rows.has_total else min(self.proof.ceiling, 1e300)

    @property
    def most_failure(self) -> float:
        return max(-math.expm1(-self.most_hazard), ALMOST_PERFECT)

    @property
    def closed_hazard(self) -> float:
        """A bound on everything that has been dropped."""
        return max(min(self._hazard_at(self.closed), self.best_leaf), math.nextafter(self.proof.ceiling, math.inf))

    def survivors(self, bound: np.ndarray) -> np.ndarray:
        """Which bounds on ln Q leave room for a better design. They may overstate Q by the floor's error."""
        alive = bound <= math.log(self.most_failure + self.floor_error) + 1e-13
        self.closed = min(self.closed, bound.min(where=~alive, initial=math.inf))
        return alive

    def tangent(self, batch: NodeBatch, u: np.ndarray, v: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """ln Q >= constant + a . ln q + b . ln p over the free blocks, touching where these are `u` and `v`."""
        fixed, free = self.order[: len(batch.choice)], self.order[len(batch.choice) :]
        q, p = np.empty((2, len(self.order), len(batch.bound)))
        q[fixed], p[fixed] = self.odds(batch.choice)
        q[free], p[free] = np.exp(u), np.exp(v)
        log_failure, a, b = self.diagram.tangent(q, p)
        return log_failure - (a[free] * u + b[free] * v).sum(axis=0), a[free], b[free]

    def root(self) -> NodeBatch:
        choice, activity = np.zeros((0, 1), dtype=int), np.zeros((self.rows.shared, 1))
        return NodeBatch(np.full(1, -np.inf), np.zeros(1), choice, activity, self.first_memory()[:, None])

    def search(self, effort: float = math.inf) -> float:
        """Work on the deepest level that can fill a batch, which bounds the memory and keeps batches full.

        It ends without a proof if a much better design has made the floor too coarse: then start a new one.
        So it does when it has spent its `effort`, in array cells. It returns what is left of that.
        """
        proof, depth_count = self.proof, len(self.order)
        root = self.root()
        self.report(root.bound[0])
        self._dive(root)
        pools: list[list[NodeBatch]] = [[root], *([] for _ in range(depth_count - 1))]
        size = min(16, self.batch_size)  # small at first, to reach good designs early
        while any(pools) and not proof.done and effort > 0:
            proof.clock.check()
            if self.floor_error > 1e3 * FLOOR_SHARE * self.most_failure:
                break
            waiting = {depth: sum(len(each.bound) for each in pool) for depth, pool in enumerate(pools) if pool}
            depth = max((each for each in waiting if waiting[each] >= size), default=min(waiting))
            batch = self._take(pools[depth], size)
            effort -= size * self.cells_per_node
            for children in self.expand(batch) if len(batch.bound) else ():
                if len(children.choice) == depth_count:
                    for start in range(0, len(children.bound), step := 4 * self.batch_size):
                        self._judge(NodeBatch(*(each[..., start : start + step] for each in children)))
                elif len(children.bound):
                    pools[len(children.choice)].append(children.only(np.argsort(children.guess)))
            size = min(size + 1 + size // 8, self.batch_size)
            self.report(min((each.bound.min() for pool in pools for each in pool), default=math.inf))
        return effort

    def _dive(self, batch: NodeBatch) -> None:
        """Follow the best guesses to the leaves, so that the search starts with a design near the relaxation's."""
        for _ in self.order:
            self.proof.clock.check()
            children = self.expand(batch.only(np.argsort(batch.guess)[:_DIVERS]))
            if not children or not len((batch := children[0]).bound):
                return
        self._judge(batch)

    def _take(self, pool: list[NodeBatch], size: int) -> NodeBatch:
        taken = []
        while pool and size:
            newest = pool.pop()
            taken.append(NodeBatch(*(each[..., :size] for each in newest)))
            if len(newest.bound) > size:
                pool.append(NodeBatch(*(each[..., size:] for each in newest)))
            size -= len(taken[-1].bound)
        batch = NodeBatch.joined(taken)
        return batch.only(np.flatnonzero(self.survivors(batch.bound)))

    def _judge(self, leaves: NodeBatch) -> None:
        proof, choice = self.proof, leaves.choice[np.argsort(self.order)]
        q, p = self.odds(choice)
        failure = self.diagram.failure(q, p)
        hazard = hazards(failure, self.diagram.reliability(q, p) if failure.max() >= 0.5 else failure)

        def hopeful(which: np.ndarray) -> np.ndarray:
            which = which[np.logical_and.reduce(leaves.activity[:, which] <= self.capacity[:, None])]
            better = hazard[which] <= self.most_hazard
            self.best_leaf = hazard[which].min(where=~better, initial=self.best_leaf)
            return which[better]

        queue = hopeful(np.lexsort([hazard, *(leaves.activity[-1:] if self.rows.has_total else ())]))
        while len(queue) and not proof.done:
            proof.offer(self.design(choice[:, queue[0]]))
            proof.clock.check()
            queue = hopeful(queue[1:])

    def report(self, pending: float) -> None:
        proof = self.proof
        if self.rows.has_total:
            proof.raise_bound(math.inf if pending == math.inf else self.least_cost)
        elif pending == math.inf:
            proof.raise_bound(self.closed_hazard)
        else:
            proof.raise_bound(min(self._hazard_at(pending), self.closed_hazard))

    def _hazard_at(self, log_failure: float) -> float:
        if log_failure == math.inf:
            return math.inf
        log_failure = min(log_failure, 0) - 1e-13
        return max(float(hazards(np.exp(log_failure) - self.floor_error, self.floor_error - np.expm1(log_failure))), 0)
