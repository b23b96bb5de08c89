"""Search the layouts, bounding ln Q by tangents that are minimised over the remaining parts.

A tangent makes the rest of a layout an assignment problem, which sorting almost solves. Prices on the parts,
read off the sorted assignment, turn that into a bound, and Frank and Wolfe's step moves the tangent's point.
"""

import numpy as np

from formulations.lifting import lifted
from relmodel.basics.clock import Clock
from relmodel.problem.design import Design
from relmodel.proof.ledger import Proof
from relmodel.proof.ragged import hazards, suffix_sums
from relmodel.proof.stock import RankedStock
from relmodel.search.branching import BARRED, BranchAndBound, NodeBatch
from relmodel.structure.symmetry import Precedence

_STEPS = 2


def search_layout(stock: RankedStock, proof: Proof, effort: float) -> None:
    """It gives up after about `effort` array cells."""
    while not proof.done and effort > 0:
        effort = _LayoutSearch(stock, proof).search(effort)


def bound_at_root(stock: RankedStock, proof: Proof, clock: Clock) -> None:
    if stock.positions * len(stock.part) > 100_000:  # no position is better than the best unit
        return proof.raise_bound(0 if proof.objective.is_total else float(hazards(*stock.odds_with_best())))
    tree = _LayoutSearch(stock, proof)
    tree.report(min((each.bound.min(initial=np.inf) for each in tree.expand(tree.root())), default=np.inf))


class _LayoutSearch(BranchAndBound):
    """A choice is a unit of the stock. The memory holds the free positions' ln q and ln p, then the rows' prices."""

    def __init__(self, stock: RankedStock, proof: Proof) -> None:
        n = stock.positions
        super().__init__(
            proof, stock.diagram, float(np.clip(np.median(stock.q), 0.01, 0.9)), cells_per_node=4 * n * len(stock.part)
        )
        self.stock = stock
        self.before = Precedence(self.diagram, self.order, stock.role).before[np.ix_(self.order, self.order)]
        self.u, self.v = np.log(np.maximum(stock.q, self.floor)), np.log(np.maximum(stock.p, 1e-300))
        self.points = self.u, np.maximum(self.v, -3)
        # Of units that nothing tells apart, only the first is tried.
        same = (np.diff(stock.q) == 0) & (np.diff(stock.p) == 0) if stock.is_plain else np.diff(stock.part) == 0
        self.kind = np.append(0, np.cumsum(~same))
        self.fits = stock.fits[self.order][:, stock.part]
        self.slope = stock.slope[:, self.order][:, :, stock.part]
        self.slope[[row for row in range(len(self.slope)) if stock.rewards_formula(row)]] = -1e290
        self.rest = suffix_sums(self.slope.min(axis=2))
        self.least_cost = max(self.rest[-1, 0], 0) if proof.objective.is_total else 0
        # Rows are priced in shares of the most by which one unit can change them.
        sizes = np.ptp(self.slope, axis=(1, 2))
        self.priced = np.flatnonzero(sizes > 0)
        self.sizes = sizes[self.priced, None]

    def first_memory(self) -> np.ndarray:
        return np.concatenate([logs[: self.stock.positions] for logs in self.points] + [np.full(len(self.priced), 0.1)])

    def odds(self, choice: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self.stock.q[choice], self.stock.p[choice]

    def design(self, choice: np.ndarray) -> Design:
        return self.stock.design(choice)

    def expand(self, batch: NodeBatch) -> list[NodeBatch]:
        depth, size = batch.choice.shape
        taken = np.zeros((size, len(self.u)), dtype=bool)
        taken[np.arange(size), batch.choice] = True
        left = np.nonzero(~taken)[1].reshape(size, -1).T  # the best first
        barred = self._barred(batch, left)
        activity = batch.activity[:, None] + self.slope[:, depth, left]
        # No layout fits if this one does not with the lightest part in every later position.
        allowed = ~barred[0] & (activity <= (self.capacity - self.rest[:, depth + 1])[:, None, None]).all(axis=0)
        # Each position that this one precedes needs a worse unit, so that many have to remain.
        allowed[len(left) - self.before[depth].sum() :] = False
        # Of two units that are alike, the first leads to the same layouts as the second.
        allowed[1:] &= self.kind[left[1:]] != self.kind[left[:-1]]
        child = np.where(allowed, batch.bound, np.inf)
        for step in range(0 if len(left) < 3 else _STEPS if depth else 10 * _STEPS):
            descend = self._descend_priced if len(self.priced) else self._descend
            child = np.maximum(child, descend(batch, left, barred, rate=1 / (step + 3)))
        option, parent = np.nonzero(self.survivors(child))
        choice = np.vstack([batch.choice[:, parent], left[option, parent]])
        memory = np.delete(batch.memory, [0, len(barred)], axis=0)[:, parent]
        bound = child[option, parent]
        return [NodeBatch(bound, bound, choice, activity[:, option, parent], memory)]

    def _barred(self, batch: NodeBatch, left: np.ndarray) -> np.ndarray:
        """By free position, unit left and node: it does not fit, or is better than one at a preceding position."""
        depth = len(batch.choice)
        barred = left < (self.before[:depth, depth:, None] * batch.choice[:, None]).max(axis=0, initial=0)[:, None]
        barred |= self._too_heavy(batch, left)
        return barred if self.stock.is_symmetric else barred | ~self.fits[depth:][:, left]

    def _too_heavy(self, batch: NodeBatch, left: np.ndarray) -> np.ndarray:
        """By unit left and node. Each is used once, so no layout with it uses less than it and the lightest others."""
        depth = len(batch.choice)
        use = self.slope[:, depth:].min(axis=1)[:, left]
        lightest = np.sort(use, axis=1)[:, : self.stock.positions - depth]
        least = (batch.activity + lightest.sum(axis=1))[:, None] + np.maximum(use - lightest[:, -1:], 0)
        return (least > self.capacity[:, None, None]).any(axis=0)

    def _descend(self, batch: NodeBatch, left: np.ndarray, barred: np.ndarray, rate: float) -> np.ndarray:
        """Take one step on the batch's memory, and return the bound for each part at the next position."""
        free, nodes = len(barred), np.arange(len(batch.bound))
        point, best = np.split(batch.memory, 2), [logs[left[:free]] for logs in self.points]
        for coordinate, parts in zip(point, best, strict=True):
            coordinate += (parts.sum(axis=0) - coordinate.sum(axis=0)) / free
        constant, a, b = self.tangent(batch, *point)
        height = lifted(a[:, None], b[:, None], self.u[left], self.v[left])

        chord = (best[1][-1] - best[1][0]) / np.maximum(best[0][-1] - best[0][0], 1e-9)
        rank, part = np.argsort(-(a + b * chord), axis=0), np.arange(free - 1)[:, None]
        # A part's price exceeds the next one's by what it is worth to the two positions that would hold them.
        worth = sum(height[holder, part + 1, nodes] - height[holder, part, nodes] for holder in (rank[:-1], rank[1:]))
        price = np.zeros(left.shape)
        price[: free - 1] = np.cumsum(np.maximum(worth, 0)[::-1] / 2, axis=0)[::-1]
        height += barred * BARRED + price

        for coordinate, parts in zip(point, best, strict=True):
            coordinate *= 1 - rate
            coordinate[rank, nodes] += rate * parts
        # Each unit is used at most once, so charging its price and refunding all prices overstates no layout.
        return constant + height[1:].min(axis=1).sum(axis=0) - price.sum(axis=0) + height[0]

    def _descend_priced(self, batch: NodeBatch, left: np.ndarray, barred: np.ndarray, rate: float) -> np.ndarray:
        """As `_descend`, with the rows priced into the heights, so that the best units need not be the ones taken.

        A layout that fits spends at most the slack, so refunding the slack at any prices overstates none.
        """
        free, depth, nodes = len(barred), len(batch.choice), np.arange(len(batch.bound))
        u, v, row_prices = np.split(batch.memory, [free, 2 * free])
        constant, a, b = self.tangent(batch, u, v)
        use = self.slope[self.priced, depth:][:, :, left] / self.sizes[:, :, None, None]
        slack = np.minimum(
            (self.capacity[:, None] - batch.activity)[self.priced] / self.sizes, use.max(axis=2).sum(axis=1)
        )
        height = lifted(a[:, None], b[:, None], self.u[left], self.v[left]) + (row_prices[:, None, None] * use).sum(
            axis=0
        )

        rank = np.argsort(b * 0.05 - a, axis=0)
        ranked = np.take_along_axis(height, rank[:, None], axis=0)
        taken, price = _sorted_assignment(ranked)
        height += barred * BARRED + price
        bound = constant - (row_prices * slack).sum(axis=0) - price.sum(axis=0) + height[1:].min(axis=1).sum(axis=0)

        for coordinate, logs in zip((u, v), self.points, strict=True):
            coordinate *= 1 - rate
            coordinate[rank, nodes] += rate * logs[left[taken, nodes]]
        excess = use[:, rank, taken, nodes].sum(axis=1) - slack
        row_prices[:] = np.clip(row_prices * np.exp(rate * np.clip(excess, -1, 1)), 1e-4, 1e2)
        return bound + height[0]


def _sorted_assignment(height: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """By position and node, the units of least total height that keep their order; and prices that support that choice.

    `height` goes by position, unit and node, each from the first in rank. Any prices of at least 0 give a valid bound.
    """
    positions, units, size = height.shape
    spare, nodes = units - positions, np.arange(size)
    totals = np.array([height[index, index : index + spare + 1] for index in range(positions)])
    for index in range(1, positions):
        totals[index] += np.minimum.accumulate(totals[index - 1])
    taken, skipped = np.empty((positions, size), dtype=int), np.full(size, spare)
    for index in reversed(range(positions)):
        skipped = np.where(np.arange(spare + 1)[:, None] <= skipped, totals[index], np.inf).argmin(axis=0)
        taken[index] = index + skipped
    # A unit must cost enough that no position would rather have it than its own.
    price = np.zeros((units, size))
    for index in [*reversed(range(positions)), *range(positions)]:
        price = np.maximum(price, height[index, taken[index], nodes] + price[taken[index], nodes] - height[index])
    return taken, price
