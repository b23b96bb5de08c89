"""Bound ln Q over the free blocks of many partial designs at once.

A tangent is linear in the blocks' options, so prices on the rows make it a bound. Any point and any prices give a
valid one; the rest of this module only looks for good ones. Each free block holds a distribution over its options,
exp(-state . features), whose mean is the point. A step of mirror descent adds the tangent's slopes and the prices
to the state.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from formulations.lifting import lifted
from relmodel.search.branching import BARRED

_RATE = 2.0
_INHERITED, _HOTTEST = 0.6, 5.0  # more of a parent's state traps its children in a corner

# From the free blocks' ln q and ln p to the tangent there: its constant, and its slopes by each.
Tangent = Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray, np.ndarray]]


class Free(NamedTuple):
    """The options of a free block that some node may take."""

    options: np.ndarray
    features: np.ndarray  # ln q, ln p and each row
    moments: np.ndarray  # 1, the features, then ln q and each row times each feature
    penalty: np.ndarray  # by option and node


class Step(NamedTuple):
    value: np.ndarray  # by node: ln Q at the point, plus the price of missing the rows
    bound: np.ndarray  # by node
    heights: list[np.ndarray]  # by block, option and node; above the least, they add to the bound
    first_u: np.ndarray  # the first block's ln q at the point
    first_slope: np.ndarray

    def bound_by_option(self, block: int = 0) -> np.ndarray:
        return self.bound - self.heights[block].min(axis=0) + self.heights[block]

    def guess_by_option(self, first: Free) -> np.ndarray:
        """The tangent's values, bent upward away from the point as ln Q is."""
        bend = np.maximum(self.first_slope, 0.01) * (np.hypot(1, first.features[:, :1] - self.first_u) - 1)
        return self.value + self.heights[0] - self.heights[0].min(axis=0) + bend


class Descent:
    """A state has a column per node. Its rows weigh each free block's ln q, then their ln p, then each row."""

    def __init__(self, q: np.ndarray, p: np.ndarray, weights: np.ndarray) -> None:
        self.u, self.v = np.log(q), np.log(np.maximum(p, 1e-300))
        self.size = np.maximum(weights.max(axis=1, keepdims=True), 1e-300)
        # Hopeless options must not drag the point far away.
        self.features = np.vstack([self.u, np.maximum(self.v, -3), weights / self.size])
        products = (np.delete(self.features, 1, axis=0)[:, None] * self.features).reshape(-1, len(q))
        self.moments = np.vstack([np.ones(len(q)), self.features, products])

    def free(self, options: np.ndarray, barred: np.ndarray) -> Free:
        return Free(options, self.features[:, options].T, self.moments[:, options], barred * BARRED)

    @staticmethod
    def cooled(state: np.ndarray, blocks: int) -> np.ndarray:
        """The state that a child starts from."""
        heat = (state[:blocks] + state[blocks : 2 * blocks]).max(axis=0)
        return state * (_HOTTEST / np.maximum(heat, _HOTTEST / _INHERITED))

    def step(self, state: np.ndarray, free: list[Free], slack: np.ndarray, tangent: Tangent) -> Step:
        """Move `state` in place."""
        mean, covariance = self._moments(state, free)
        slack = np.clip(slack, 0, len(free) * self.size) / self.size
        constant, a, b = tangent(mean[:, 0], mean[:, 1])
        excess = mean[:, 2:].sum(axis=0) - slack
        ahead, prices = _direction(a, b, covariance, excess)
        state += _RATE * np.vstack([ahead, b, prices])

        heights = []
        for index, each in enumerate(free):
            height = lifted(a[index], b[index], self.u[each.options, None], self.v[each.options, None])
            height += each.features[:, 2:] @ prices
            height += each.penalty
            heights.append(height)
        bound = constant - (prices * slack).sum(axis=0) + sum(height.min(axis=0) for height in heights)
        value = constant + (a * mean[:, 0] + b * mean[:, 1]).sum(axis=0) + np.abs(prices * excess).sum(axis=0)
        return Step(value, bound, heights, mean[0, 0], a[0])

    def _moments(self, state: np.ndarray, free: list[Free]) -> tuple[np.ndarray, np.ndarray]:
        """By block, the features' means, and the covariances of ln q and of each row with them."""
        blocks, rows = len(free), len(self.size)
        moments = np.empty((blocks, len(self.moments), state.shape[1]))
        for index, each in enumerate(free):
            energy = each.features @ state[[index, blocks + index, *range(2 * blocks, len(state))]] + each.penalty
            moments[index] = each.moments @ np.exp(np.maximum(energy.min(axis=0) - energy, -60).astype(np.float32))
        mean, products = np.split(moments[:, 1:] / moments[:, :1], [rows + 2], axis=1)
        outer = np.delete(mean, 1, axis=1)[:, :, None] * mean[:, None]
        return mean, products.reshape(outer.shape) - outer


def _direction(
    a: np.ndarray, b: np.ndarray, covariance: np.ndarray, excess: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The slopes by ln q as they will be after the step, and the prices at which it spends about what is left.

    A slope falls with its own ln q at a rate of at most itself. Allowing for that keeps long menus stable.
    """
    with_u, with_rows = covariance[:, 0], covariance[:, 1:]
    damping = 1 / (1 + _RATE * a * np.abs(with_u[:, 0]))
    unpriced = a * (1 - _RATE * with_u[:, 1] * b) * damping
    per_price = (_RATE * a * damping)[:, None] * with_u[:, 2:]
    wanted = excess / _RATE - (with_u[:, 2:] * unpriced[:, None] + with_rows[:, :, 1] * b[:, None]).sum(axis=0)
    response = (with_rows[:, :, 2:] - with_u[:, 2:, None] * per_price[:, None]).sum(axis=0)
    prices = np.zeros_like(excess)
    for _ in range(4):  # Gauss and Seidel's sweeps
        for row, own in enumerate(response):
            change = (wanted[row] - (own * prices).sum(axis=0)) / (np.abs(own[row]) + 1e-5)
            prices[row] = np.minimum(np.maximum(prices[row] + change, 0), 1e3)
    return unpriced - (per_price * prices).sum(axis=1), prices
