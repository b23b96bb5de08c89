"""Search a network's menus, bounding ln Q by tangents that are fitted to each partial design.

A tangent is linear in the free blocks' options, so prices on the rows make it a bound. To find a good point
for it, each free block holds a distribution over its options, exp(-memory . features). A step of mirror
descent adds the tangent's slopes and the prices to the memory. Any point and any prices give a valid bound.
"""

from typing import NamedTuple

import numpy as np

from formulations.lifting import lifted
from relmodel.arrays.menu import Menu
from relmodel.arrays.ragged import least
from relmodel.exact.proof import Proof
from relmodel.exact.tree import BARRED, Batch, Tree
from relmodel.problem.systems import Design

_STEPS = 3
_RATE = 2.0
_INHERITED = 0.4  # more of the parent's memory traps a child's distributions in a corner


def search_network(menu: Menu, proof: Proof) -> None:
    tree = _NetworkTree(menu, proof)
    tree.search(np.zeros(2 * menu.rows.blocks + len(menu.activity)))


class _Free(NamedTuple):
    """A free block's options that some node of the batch can afford."""

    options: np.ndarray
    features: np.ndarray  # ln q, ln p and each row
    moments: np.ndarray  # 1, the features, and each row times each feature
    penalty: np.ndarray  # by option and node


class _NetworkTree(Tree):
    """A choice is an option of the menu. The memory weighs each free block's ln q, their ln p, then the rows."""

    def __init__(self, menu: Menu, proof: Proof) -> None:
        super().__init__(proof, typical_q=0.1, cells_per_node=len(menu.block))
        self.menu, self.spans = menu, menu.spans()
        lightest = least(menu.activity, menu.starts)
        self.least_cost = lightest[-1].sum() if self.rows.task.minimize else 0
        self.rest = np.cumsum(lightest[:, self.order[::-1]], axis=1)[:, ::-1]
        self.extra = menu.activity - lightest[:, menu.block]
        self.size = np.maximum(self.extra.max(axis=1, keepdims=True), 1e-300)
        self.u, self.v = np.log(np.maximum(menu.q, 1e-300)), np.log(np.maximum(menu.p, 1e-300))
        # Perfect and hopeless options must not drag the tangent's point far away.
        tiny = np.log(max(min(self.most_hazard, 1) * 1e-6, 1e-300))
        self.features = np.vstack([np.maximum(self.u, tiny), np.maximum(self.v, -3), self.extra / self.size])
        products = (self.features[2:, None] * self.features).reshape(-1, len(self.u))
        self.moments = np.vstack([np.ones(len(self.u)), self.features, products])

    def odds(self, choice: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self.menu.q[choice], self.menu.p[choice]

    def design(self, choice: np.ndarray) -> tuple[Design, bool]:
        return self.menu.design(choice), bool(self.menu.open[choice].any())

    def expand(self, batch: Batch) -> Batch:
        depth = len(batch.choice)
        slack = self.capacity[:, None] - batch.activity - self.rest[:, depth, None]
        free = [self._affordable(block, slack) for block in self.order[depth:]]
        if not all(len(each.options) for each in free):
            return batch.only(np.arange(0))
        slack = np.clip(slack / self.size, 0, len(free))
        child = np.where(free[0].penalty > 0, np.inf, batch.bound)
        for _ in range(_STEPS if depth else 2 * _STEPS):
            child = np.maximum(child, self._descend(batch, free, slack))
            alive = np.flatnonzero(self.survivors(child.min(axis=0)))
            if len(alive) < len(batch.bound):
                batch, child, slack = batch.only(alive), child[:, alive], slack[:, alive]
                free = [each._replace(penalty=each.penalty.take(alive, axis=1)) for each in free]
            if not len(alive):
                return batch
        option, parent = np.nonzero(self.survivors(child))
        chosen = free[0].options[option]
        memory = _INHERITED * np.delete(batch.memory, [0, len(free)], axis=0)
        activity = batch.activity[:, parent] + self.menu.activity[:, chosen]
        return Batch(child[option, parent], np.vstack([batch.choice[:, parent], chosen]), activity, memory[:, parent])

    def _affordable(self, block: int, slack: np.ndarray) -> _Free:
        span = self.spans[block]
        options = span.start + np.flatnonzero((self.extra[:, span] <= slack.max(axis=1, keepdims=True)).all(axis=0))
        too_dear = (self.extra[:, options, None] > slack[:, None]).any(axis=0)
        return _Free(options, self.features[:, options].T, self.moments[:, options], too_dear * BARRED)

    def _descend(self, batch: Batch, free: list[_Free], slack: np.ndarray) -> np.ndarray:
        """Take one step on the batch's memory, and return the bound for each option of the next block."""
        by_u, by_v, by_row = np.split(batch.memory, [len(free), 2 * len(free)])
        moments = np.empty((len(free), len(self.moments), len(batch.bound)))
        for index, each in enumerate(free):
            energy = each.features @ np.vstack([by_u[index], by_v[index], by_row]) + each.penalty
            weight = np.maximum(energy.min(axis=0) - energy, -60).astype(np.float32)
            moments[index] = each.moments @ np.exp(weight)
        mean, products = np.split(moments[:, 1:] / moments[:, :1], [len(self.features)], axis=1)
        covariance = products.reshape(len(free), len(slack), *mean.shape[1:]) - mean[:, 2:, None] * mean[:, None]

        constant, a, b = self.tangent(batch, mean[:, 0], mean[:, 1])
        pull = (covariance[:, :, 0] * a[:, None] + covariance[:, :, 1] * b[:, None]).sum(axis=0)
        prices = _prices(covariance[:, :, 2:].sum(axis=0), (mean[:, 2:].sum(axis=0) - slack) / _RATE - pull)
        batch.memory[:] += _RATE * np.vstack([a, b, prices])

        bound = constant - (prices * slack).sum(axis=0)
        for index, each in reversed(list(enumerate(free))):
            height = lifted(a[index], b[index], self.u[each.options, None], self.v[each.options, None])
            height += each.features[:, 2:] @ prices
            height += each.penalty
            bound = bound + (height.min(axis=0) if index else height)
        return bound


def _prices(covariance: np.ndarray, excess: np.ndarray) -> np.ndarray:
    """Prices at which the next step spends about what is left, by a few sweeps of Gauss and Seidel."""
    prices = np.zeros_like(excess)
    for _ in range(4):
        for row, own in enumerate(covariance):
            change = (excess[row] - (own * prices).sum(axis=0)) / (np.abs(own[row]) + 1e-4)
            prices[row] = np.minimum(np.maximum(prices[row] + change, 0), 50)
    return prices
