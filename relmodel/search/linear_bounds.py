"""Bounds on Q over sets of options that are sums over the blocks, and prices that make the rows part of them.

Hold p = 1 - q apart from q. Q(q, p) is then a polynomial without negative coefficients, and linear in each variable.
Each block's open options run from a best, b, to a worst, w. With F and A the value and the slopes by q at (q_w, p_w),
and G, C and D the value and the slopes by q and by p at (q_b, p_w), every design in the sets has

    Q >= F - sum A (q_w - q) + sum D (p - p_w)      gains overlap, so adding them up overstates them
    Q >= G + sum C (q - q_b) + sum D (p - p_w)      losses reinforce each other, so adding them up understates them

These two are strong where one more unit is worth a factor of 100, as in fault trees. A tangent on ln Q is stronger
where menus are long. Arrays here have a row for each node of a search, and a column for each option or block.
"""

from typing import NamedTuple

import numpy as np

from formulations.lifting import lifted
from relmodel.proof.ragged import greatest, least
from relmodel.structure.diagram import Diagram

_ROUNDING = 1e-13  # of the sums, which may be far larger than their differences


class LinearBound(NamedTuple):
    """A bound on a design: the constant, and each block's option's height. A closed option's is infinite."""

    constant: np.ndarray
    heights: np.ndarray


class Corners(NamedTuple):
    from_worst: LinearBound
    from_best: LinearBound
    doubt: np.ndarray  # by block: how far the two may be apart on its account


class Options(NamedTuple):
    """Those of the blocks that have a choice. `places` are those blocks in the diagram, and `odds` has all blocks'."""

    diagram: Diagram
    odds: np.ndarray
    places: np.ndarray
    block: np.ndarray
    starts: np.ndarray
    q: np.ndarray
    p: np.ndarray

    def with_fixed(self, q: np.ndarray, p: np.ndarray) -> np.ndarray:
        """Every block's q and p, as the diagram takes them."""
        odds = np.repeat(self.odds[:, :, None], len(q), axis=2)
        odds[0, self.places], odds[1, self.places] = q.T, p.T
        return odds

    def logs(self, floor: float) -> np.ndarray:
        """ln q and ln p by option. Raising every q as this does adds at most `floor` to Q."""
        return np.log([np.maximum(self.q, floor / len(self.starts)), np.maximum(self.p, 1e-300)])

    def mean(self, weights: np.ndarray, logs: np.ndarray) -> np.ndarray:
        """A point among the options. Hopeless ones must not drag it far away."""
        features = np.array([logs[0], np.maximum(logs[1], -3), np.ones(logs.shape[1])])
        sums = np.add.reduceat(weights[:, None] * features, self.starts, axis=2)
        return sums[:, :2] / sums[:, 2:]

    def tangent(self, is_open: np.ndarray, point: np.ndarray, logs: np.ndarray) -> tuple[LinearBound, np.ndarray]:
        """A bound on ln Q, which is convex in ln q and ln p, and its slopes by ln q.

        `point` has those two by node and block, and `logs` has them by option.
        """
        u, v = point[:, 0], point[:, 1]
        log_failure, a, b = self.diagram.tangent(*self.with_fixed(np.exp(u), np.exp(v)))
        a, b = a[self.places].T, b[self.places].T
        heights = lifted(a, b, logs[0], logs[1], self.block)
        lowest = least(heights := np.where(is_open, heights, np.inf), self.starts)
        constant = np.maximum(log_failure, -2000) + (lowest - a * u - b * v).sum(axis=1)
        return LinearBound(constant - 1e-11, heights - lowest[:, self.block]), a

    def at_best(self, is_open: np.ndarray) -> np.ndarray:
        """By option, Q with every other block at its best. A structure is monotone, so no design with it has less."""
        q, p = least(np.where(is_open, self.q, 2), self.starts), greatest(is_open * self.p, self.starts)
        failure, by_q, by_p = self.diagram.slopes(*self.with_fixed(q, p))
        by_q, by_p = by_q[self.places].T[:, self.block], by_p[self.places].T[:, self.block]
        changes = by_q * (self.q - q[:, self.block]), by_p * (self.p - p[:, self.block])
        return (failure[:, None] + changes[0]) * (1 - _ROUNDING) + changes[1] * (1 + _ROUNDING)

    def corners(self, is_open: np.ndarray) -> Corners:
        nodes, block = len(is_open), self.block
        q_best, q_worst = least(np.where(is_open, self.q, 2), self.starts), greatest(is_open * self.q, self.starts)
        p_worst = least(np.where(is_open, self.p, 2), self.starts)
        values, by_q, by_p = self.diagram.slopes(
            *self.with_fixed(np.vstack([q_worst, q_best]), np.vstack([p_worst] * 2))
        )
        (a, c), d = np.split(by_q[self.places].T, 2), by_p[self.places, nodes:].T
        rise = np.where(is_open, d[:, block] * (self.p - p_worst[:, block]), np.inf)
        above, spread = self.q - q_best[:, block], q_worst - q_best
        gains = (a * spread).sum(axis=1)
        return Corners(
            LinearBound(
                values[:nodes] - gains - _ROUNDING * (values[:nodes] + gains), a[:, block] * above * is_open + rise
            ),
            LinearBound(values[nodes:] * (1 - _ROUNDING), c[:, block] * above * is_open + rise),
            (a - c) * spread,
        )


class Priced(NamedTuple):
    """No design that fits is below `bound` plus the `reduced` cost of any of its options."""

    bound: np.ndarray
    reduced: np.ndarray
    log_prices: np.ndarray
    fitting: np.ndarray  # a choice of options that fits, or -1 throughout


def priced(
    linear: LinearBound,
    options: Options,
    weights: np.ndarray,
    room: np.ndarray,
    log_prices: np.ndarray,
    steps: int,
    stride: float,
) -> Priced:
    """Any prices give a valid bound: a design that fits spends at most the room. The steps only look for good ones.

    The prices move together, and each by itself, in strides that grow while they lead the same way.
    """
    nodes, rows = room.shape
    best, best_prices, at = np.full(nodes, -np.inf), log_prices.copy(), log_prices.copy()
    fitting, least_height = np.full((nodes, len(options.starts)), -1), np.full(nodes, np.inf)
    strides, signs = np.full((nodes, rows + 1), stride), np.zeros((nodes, rows + 1))
    strides[:, 1:] = min(stride, 1) * (rows > 1) / 2
    numbers, has_turned = np.arange(len(options.block)), np.zeros((nodes, rows + 1), dtype=bool)
    for _ in range(steps if rows else 1):
        total = linear.heights + (prices := np.exp(at)) @ weights
        lowest = least(total, options.starts)
        choice = greatest((total == lowest[:, options.block]) * numbers, options.starts)
        excess = weights[:, choice].sum(axis=2).T - room
        value = lowest.sum(axis=1) - (prices * room).sum(axis=1)
        best_prices[value > best], best = at[value > best], np.maximum(best, value)
        height = np.where((excess <= 0).all(axis=1), value - (prices * excess).sum(axis=1), np.inf)
        fitting[height < least_height], least_height = choice[height < least_height], np.minimum(height, least_height)
        overall = (prices * excess).sum(axis=1, keepdims=True)
        share = excess / (room + 1e-9)
        mean = overall / ((prices * (room + 1e-9)).sum(axis=1, keepdims=True) + 1e-300)
        before, signs = signs, np.sign(np.hstack([overall, share - mean]))
        has_turned |= signs * before < 0
        strides *= np.where(signs * before < 0, 0.5, np.where(has_turned, 0.8, 1.6))
        at = np.clip(at + (moves := signs * strides)[:, :1] + moves[:, 1:], -680, 40)
    total = linear.heights + (prices := np.exp(best_prices)) @ weights
    lowest, refund = least(total, options.starts), (prices * room).sum(axis=1)
    bound = linear.constant + lowest.sum(axis=1) * (1 - _ROUNDING) - refund * (1 + _ROUNDING)
    return Priced(bound, (total - lowest[:, options.block]) * (1 - _ROUNDING), best_prices, fitting)
