"""Search the layouts, bounding ln Q by tangents that are minimised over the remaining parts.

ln Q is convex in the positions' ln q and ln p, so each tangent lies below it. A tangent makes the
rest of a layout an assignment problem, which sorting almost solves. Prices on the parts, read off
the sorted assignment, turn that into a bound. Frank and Wolfe's step then moves the tangent's
point.
"""

import numpy as np

from formulations.lifting import lifted
from relmodel.engines.assignment.branching import BranchAndBound, NodeBatch
from relmodel.instance.design import Design
from relmodel.instance.pool import Pool
from relmodel.instance.ragged import hazards, suffix_sums
from relmodel.instance.stock import RankedStock
from relmodel.instance.tolerances import TINY
from relmodel.structure.symmetry import Precedence

_STEPS = 2  # of Frank and Wolfe's method at a node
_ROOT_STEPS = 20
_LARGE_STOCK = 100_000  # positions times units, past which even the root takes too long
_EXCLUDED = 1e4  # added to a bound on ln Q, it rules the choice out
_NO_LIMIT = -1e290  # as a slope, it makes a row hold
_HOPELESS = -3  # an ln p that is lower would drag a tangent's point far from the good parts


def search_layout(stock: RankedStock, pool: Pool, effort: float) -> None:
    """Prove the best layout by branch and bound, or give up after `effort` array cells."""
    while not pool.done and effort > 0:
        effort = _LayoutSearch(stock, pool).search(effort)


def bound_at_root(stock: RankedStock, pool: Pool) -> None:
    if stock.positions * len(stock.part) <= _LARGE_STOCK:
        search = _LayoutSearch(stock, pool)
        search.report(search.expand(search.root()).bound.min(initial=np.inf))
    elif not pool.instance.has_total:  # no position is better than the best unit
        pool.raise_bound(float(hazards(*stock.probabilities_with_best())))


class _LayoutSearch(BranchAndBound):
    """A choice is a unit of the stock, and the units come by falling reliability.

    A node's memory holds the free positions' ln q, their ln p, and the rows' multipliers.
    """

    def __init__(self, stock: RankedStock, pool: Pool) -> None:
        typical_q = float(np.clip(np.median(stock.q), 0.01, 0.9))
        cells_per_node = 4 * stock.positions * len(stock.part)
        super().__init__(pool, stock.diagram, typical_q, cells_per_node)
        self.stock = stock
        order = self.order
        # (positions, positions): whether the first may as well have the better unit.
        self.before = Precedence(self.diagram, order, stock.role).before[np.ix_(order, order)]
        self.u = np.log(np.maximum(stock.q, self.floor))
        self.v = np.log(np.maximum(stock.p, TINY))
        self.points = (self.u, np.maximum(self.v, _HOPELESS))
        is_like_the_last = np.diff(stock.part) == 0
        if stock.is_plain:
            is_like_the_last = (np.diff(stock.q) == 0) & (np.diff(stock.p) == 0)
        self.kind = np.append(0, np.cumsum(~is_like_the_last))
        self.fits = stock.fits[order][:, stock.part]  # (positions, units)
        self.slope = stock.slope[:, order][:, :, stock.part]  # (rows, positions, units)
        for row in filter(stock.rewards_formula, range(len(self.slope))):
            self.slope[row] = _NO_LIMIT
        self.rest = suffix_sums(self.slope.min(axis=2))
        if pool.instance.has_total:
            self.least_cost = max(self.rest[-1, 0], 0)
        # Rows are priced in shares of the most by which one unit can change them.
        sizes = np.ptp(self.slope, axis=(1, 2))
        self.priced = np.flatnonzero(sizes > 0)
        self.sizes = sizes[self.priced, None]

    def first_memory(self) -> np.ndarray:
        best_units = [logs[: self.stock.positions] for logs in self.points]
        return np.concatenate([*best_units, np.full(len(self.priced), 0.1)])

    def probabilities(self, choice: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self.stock.q[choice], self.stock.p[choice]

    def design(self, choice: np.ndarray) -> Design:
        return self.stock.design(choice)

    def expand(self, batch: NodeBatch) -> NodeBatch:
        depth, size = batch.choice.shape
        is_taken = np.zeros((size, len(self.u)), dtype=bool)
        is_taken[np.arange(size), batch.choice] = True
        left = np.nonzero(~is_taken)[1].reshape(size, -1).T  # (units left, nodes), the best first
        is_excluded = self._excluded(batch, left)
        activity = batch.activity[:, None] + self.slope[:, depth, left]
        # No layout fits if this one does not with the lightest part in every later position.
        slack = self.capacity - self.rest[:, depth + 1]
        is_allowed = ~is_excluded[0] & (activity <= slack[:, None, None]).all(axis=0)
        # Each position that this one precedes needs a worse unit, so that many have to remain.
        is_allowed[len(left) - self.before[depth].sum() :] = False
        # Of two units that are alike, the first leads to the same layouts as the second.
        is_allowed[1:] &= self.kind[left[1:]] != self.kind[left[:-1]]

        bounds = np.where(is_allowed, batch.bound, np.inf)
        descend = self._descend_priced if len(self.priced) else self._descend
        if len(left) >= 3:  # with fewer, the leaves themselves are as cheap
            for step in range(_STEPS if depth else _ROOT_STEPS):
                bounds = np.maximum(bounds, descend(batch, left, is_excluded, 1 / (step + 3)))
        option, parent = np.nonzero(self.survivors(bounds))
        choice = np.vstack([batch.choice[:, parent], left[option, parent]])
        memory = np.delete(batch.memory, [0, len(is_excluded)], axis=0)[:, parent]
        return NodeBatch(bounds[option, parent], choice, activity[:, option, parent], memory)

    def _excluded(self, batch: NodeBatch, left: np.ndarray) -> np.ndarray:
        """(free positions, units left, nodes): it does not fit, or beats one that precedes."""
        depth = len(batch.choice)
        preceding = self.before[:depth, depth:, None] * batch.choice[:, None]
        is_excluded = left < preceding.max(axis=0, initial=0)[:, None]
        is_excluded |= self._too_heavy(batch, left)
        if not self.stock.is_symmetric:
            is_excluded |= ~self.fits[depth:][:, left]
        return is_excluded

    def _too_heavy(self, batch: NodeBatch, left: np.ndarray) -> np.ndarray:
        """(units left, nodes). No layout with a unit uses less than it and the lightest others."""
        depth = len(batch.choice)
        use = self.slope[:, depth:].min(axis=1)[:, left]
        lightest = np.sort(use, axis=1)[:, : self.stock.positions - depth]
        with_the_lightest = batch.activity + lightest.sum(axis=1)
        least = with_the_lightest[:, None] + np.maximum(use - lightest[:, -1:], 0)
        return (least > self.capacity[:, None, None]).any(axis=0)

    def _descend(
        self, batch: NodeBatch, left: np.ndarray, is_excluded: np.ndarray, rate: float
    ) -> np.ndarray:
        """Take one step on the memory. It gives (units left, nodes): bounds with that unit next."""
        free = len(is_excluded)
        nodes = np.arange(len(batch.bound))
        point = np.split(batch.memory, 2)
        best_units = [logs[left[:free]] for logs in self.points]
        for coordinate, logs in zip(point, best_units, strict=True):
            coordinate += (logs.sum(axis=0) - coordinate.sum(axis=0)) / free
        constant, by_u, by_v = self.tangent(batch, *point)
        height = lifted(by_u[:, None], by_v[:, None], self.u[left], self.v[left])

        u, v = best_units
        secant = (v[-1] - v[0]) / np.maximum(u[-1] - u[0], 1e-9)
        by_importance = np.argsort(-(by_u + by_v * secant), axis=0)
        # A unit's price exceeds the next one's by what it is worth to the two that would hold them.
        unit = np.arange(free - 1)[:, None]
        worth = sum(
            height[holder, unit + 1, nodes] - height[holder, unit, nodes]
            for holder in (by_importance[:-1], by_importance[1:])
        )
        price = np.zeros(left.shape)
        price[: free - 1] = np.cumsum(np.maximum(worth, 0)[::-1] / 2, axis=0)[::-1]
        height += is_excluded * _EXCLUDED + price

        for coordinate, logs in zip(point, best_units, strict=True):
            coordinate *= 1 - rate
            coordinate[by_importance, nodes] += rate * logs
        # Each unit is used at most once, so charging its price and refunding all overstates
        # nothing.
        return constant + height[1:].min(axis=1).sum(axis=0) - price.sum(axis=0) + height[0]

    def _descend_priced(
        self, batch: NodeBatch, left: np.ndarray, is_excluded: np.ndarray, rate: float
    ) -> np.ndarray:
        """As `_descend`, with the rows priced in, so that the best units need not be those taken.

        A layout that fits spends at most the slack, so refunding that overstates none.
        """
        free = len(is_excluded)
        depth = len(batch.choice)
        nodes = np.arange(len(batch.bound))
        u, v, multipliers = np.split(batch.memory, [free, 2 * free])
        constant, by_u, by_v = self.tangent(batch, u, v)
        use = self.slope[self.priced, depth:][:, :, left] / self.sizes[:, :, None, None]
        slack = (self.capacity[:, None] - batch.activity)[self.priced] / self.sizes
        slack = np.minimum(slack, use.max(axis=2).sum(axis=1))
        height = lifted(by_u[:, None], by_v[:, None], self.u[left], self.v[left])
        height = height + (multipliers[:, None, None] * use).sum(axis=0)

        by_importance = np.argsort(by_v * 0.05 - by_u, axis=0)
        taken, price = _sorted_assignment(
            np.take_along_axis(height, by_importance[:, None], axis=0)
        )
        height += is_excluded * _EXCLUDED + price
        bound = constant - (multipliers * slack).sum(axis=0) - price.sum(axis=0)
        bound += height[1:].min(axis=1).sum(axis=0)

        for coordinate, logs in zip((u, v), self.points, strict=True):
            coordinate *= 1 - rate
            coordinate[by_importance, nodes] += rate * logs[left[taken, nodes]]
        excess = use[:, by_importance, taken, nodes].sum(axis=1) - slack
        multipliers[:] = np.clip(multipliers * np.exp(rate * np.clip(excess, -1, 1)), 1e-4, 1e2)
        return bound + height[0]


def _sorted_assignment(height: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The units of least total height that keep their order, and prices that support them.

    From (positions, units, nodes), each from the first in rank, to (positions, nodes) and
    (units, nodes). Any prices of at least 0 give a valid bound.
    """
    positions, units, size = height.shape
    spare = units - positions
    nodes = np.arange(size)
    # (positions, units skipped so far, nodes)
    totals = np.array([height[index, index : index + spare + 1] for index in range(positions)])
    for index in range(1, positions):
        totals[index] += np.minimum.accumulate(totals[index - 1])
    taken = np.empty((positions, size), dtype=int)
    skipped = np.full(size, spare)
    for index in reversed(range(positions)):
        is_possible = np.arange(spare + 1)[:, None] <= skipped
        skipped = np.where(is_possible, totals[index], np.inf).argmin(axis=0)
        taken[index] = index + skipped
    # A unit must cost enough that no position would rather have it than its own.
    price = np.zeros((units, size))
    for index in [*reversed(range(positions)), *range(positions)]:
        own = height[index, taken[index], nodes] + price[taken[index], nodes]
        price = np.maximum(price, own - height[index])
    return taken, price
