"""Bounds on Q that are sums over the blocks, and multipliers that make the rows part of them.

Hold p = 1 - q apart from q. Q(q, p) is then a polynomial without negative coefficients, and linear
in each variable. Each block's open options run from a best, b, to a worst, w. Let F and A be the
value and the slopes by q at (q_w, p_w), and G, C and D the value and the slopes by q and by p at
(q_b, p_w). Gains overlap and losses reinforce each other, so every design in the sets has

    Q >= F - sum A (q_w - q) + sum D (p - p_w)
    Q >= G + sum C (q - q_b) + sum D (p - p_w)

These two are strong where one more unit is worth a factor of 100, as in fault trees. A tangent on
ln Q is stronger where menus are long.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from formulations.lifting import lifted
from relmodel.instance.ragged import greatest, least
from relmodel.instance.tolerances import DIAGRAM_ROUNDING, TINY
from relmodel.structure.diagram import Diagram

LEAST_LOG_MULTIPLIER = -680  # the exponential of anything less would be 0
_GREATEST_LOG_MULTIPLIER = 40
LOG_ROUNDING = 1e-11  # what a sum of logarithms, each of up to 700, may lose
_LOG_OF_NOTHING = -2000  # below the logarithm of any float
_HOPELESS = -3  # an ln p that is lower would drag a tangent's point far from the good options


class LinearBound(NamedTuple):
    """A design's Q is at least the constant, plus the heights of its options."""

    constant: np.ndarray  # (nodes,)
    heights: np.ndarray  # (nodes, options); infinite where an option is closed


class Corners(NamedTuple):
    from_worst: LinearBound
    from_best: LinearBound
    disagreement: np.ndarray  # (nodes, blocks): how far the two may be apart on its account


class Tangent(NamedTuple):
    bound: LinearBound  # on ln Q
    slopes: np.ndarray  # (nodes, blocks): by ln q
    log_failure: np.ndarray  # (nodes,): where it touches


@dataclass(frozen=True, eq=False)
class FreeBlocks:
    """The options of the blocks that have a choice."""

    diagram: Diagram
    probabilities: np.ndarray  # (q and p, all blocks of the diagram)
    places: np.ndarray  # (blocks,): their numbers in the diagram
    block: np.ndarray  # (options,)
    starts: np.ndarray  # (blocks,)
    q: np.ndarray  # (options,)
    p: np.ndarray  # (options,)

    def with_fixed(self, q: np.ndarray, p: np.ndarray) -> np.ndarray:
        """From (nodes, blocks) each, to (q and p, all blocks, nodes), as the diagram takes them."""
        probabilities = np.repeat(self.probabilities[:, :, None], len(q), axis=2)
        probabilities[0, self.places] = q.T
        probabilities[1, self.places] = p.T
        return probabilities

    def system_probabilities(self, designs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """From designs (n, blocks) to their Q and R."""
        probabilities = self.with_fixed(self.q[designs], self.p[designs])
        failure = self.diagram.failure(*probabilities)
        if failure.max(initial=0) < 0.5:
            return failure, 1 - failure
        return failure, self.diagram.reliability(*probabilities)  # the difference would lose digits

    def changes(self, design: np.ndarray) -> tuple[float, np.ndarray]:
        """Return a design's Q, and (options,): what each would add in place of its own."""
        probabilities = self.with_fixed(self.q[design][None], self.p[design][None])
        (failure,), by_q, by_p = self.diagram.slopes(*probabilities)
        importance = (by_q - by_p)[self.places, 0]
        return failure, importance[self.block] * (self.q - self.q[design[self.block]])

    def logs(self, floor: float) -> np.ndarray:
        """(ln q and ln p, options). Raising every q as this does adds at most `floor` to Q."""
        return np.log([np.maximum(self.q, floor / len(self.starts)), np.maximum(self.p, TINY)])

    def mean(self, weights: np.ndarray, logs: np.ndarray) -> np.ndarray:
        """From weights (nodes, options) to a point (nodes, ln q and ln p, blocks)."""
        features = np.array([logs[0], np.maximum(logs[1], _HOPELESS), np.ones(logs.shape[1])])
        sums = np.add.reduceat(weights[:, None] * features, self.starts, axis=2)
        return sums[:, :2] / sums[:, 2:]

    def tangent(self, is_open: np.ndarray, point: np.ndarray, floor: float) -> Tangent:
        """ln Q is convex in ln q and ln p, so it lies above this. `floor` is as in `logs`."""
        logs = self.logs(floor)
        u = point[:, 0]
        v = point[:, 1]
        log_failure, by_u, by_v = self.diagram.tangent(*self.with_fixed(np.exp(u), np.exp(v)))
        by_u = by_u[self.places].T
        by_v = by_v[self.places].T
        heights = np.where(is_open, lifted(by_u, by_v, logs[0], logs[1], self.block), np.inf)
        lowest = least(heights, self.starts)
        log_failure = np.maximum(log_failure, _LOG_OF_NOTHING)
        constant = log_failure + (lowest - by_u * u - by_v * v).sum(axis=1) - LOG_ROUNDING
        return Tangent(LinearBound(constant, heights - lowest[:, self.block]), by_u, log_failure)

    def at_best(self, is_open: np.ndarray) -> np.ndarray:
        """(nodes, options): Q with every other block at its best.

        A structure is monotone, so no design with that option has less.
        """
        q = self._least_open(is_open, self.q)
        p = greatest(is_open * self.p, self.starts)
        failure, by_q, by_p = self.diagram.slopes(*self.with_fixed(q, p))
        rise = by_q[self.places].T[:, self.block] * (self.q - q[:, self.block])
        fall = by_p[self.places].T[:, self.block] * (self.p - p[:, self.block])
        return (failure[:, None] + rise) * (1 - DIAGRAM_ROUNDING) + fall * (1 + DIAGRAM_ROUNDING)

    def corners(self, is_open: np.ndarray) -> Corners:
        """The two bounds at the top of this file, from one pass over the diagram."""
        q_best = self._least_open(is_open, self.q)
        q_worst = greatest(is_open * self.q, self.starts)
        p_worst = self._least_open(is_open, self.p)
        both = self.with_fixed(np.vstack([q_worst, q_best]), np.vstack([p_worst, p_worst]))
        values, by_q, by_p = self.diagram.slopes(*both)
        f, g = np.split(values, 2)
        a, c = np.split(by_q[self.places].T, 2)
        _, d = np.split(by_p[self.places].T, 2)

        block = self.block
        by_working = np.where(is_open, d[:, block] * (self.p - p_worst[:, block]), np.inf)
        above_best = (self.q - q_best[:, block]) * is_open
        spread = q_worst - q_best
        gains = (a * spread).sum(axis=1)
        after_all_gains = f - gains - DIAGRAM_ROUNDING * (f + gains)
        return Corners(
            LinearBound(after_all_gains, a[:, block] * above_best + by_working),
            LinearBound(g * (1 - DIAGRAM_ROUNDING), c[:, block] * above_best + by_working),
            (a - c) * spread,
        )

    def _least_open(self, is_open: np.ndarray, probabilities: np.ndarray) -> np.ndarray:
        return least(np.where(is_open, probabilities, 2), self.starts)


class Priced(NamedTuple):
    """No design that fits is below `bound` plus the `reduced` cost of any of its options."""

    bound: np.ndarray  # (nodes,)
    reduced: np.ndarray  # (nodes, options)
    log_multipliers: np.ndarray  # (nodes, rows)
    fitting: np.ndarray  # (nodes, blocks): a design that fits, or -1 throughout

    @property
    def by_option(self) -> np.ndarray:
        """(nodes, options): a bound on the designs that have it."""
        return self.bound[:, None] + self.reduced


def priced(
    linear: LinearBound,
    options: FreeBlocks,
    weights: np.ndarray,
    slack: np.ndarray,
    log_multipliers: np.ndarray,
    steps: int,
    stride: float,
) -> Priced:
    """Return the Lagrangian bound. `weights` is (rows, options), and `slack` (nodes, rows).

    Any multipliers give a valid one, since a design that fits spends at most the slack. The steps
    only look for good ones.
    """
    nodes, rows = slack.shape
    ascent = _Ascent(log_multipliers, stride)
    best = np.full(nodes, -np.inf)
    best_log_multipliers = log_multipliers.copy()
    fitting = np.full((nodes, len(options.starts)), -1)
    least_height = np.full(nodes, np.inf)
    numbers = np.arange(len(options.block))
    for _ in range(steps if rows else 1):
        multipliers = np.exp(ascent.log_multipliers)
        total = linear.heights + multipliers @ weights
        lowest = least(total, options.starts)
        value = lowest.sum(axis=1) - (multipliers * slack).sum(axis=1)
        is_higher = value > best
        best_log_multipliers[is_higher] = ascent.log_multipliers[is_higher]
        best = np.maximum(best, value)

        choice = greatest((total == lowest[:, options.block]) * numbers, options.starts)
        excess = weights[:, choice].sum(axis=2).T - slack
        overspent = (multipliers * excess).sum(axis=1)
        height = np.where((excess <= 0).all(axis=1), value - overspent, np.inf)
        is_lower = height < least_height
        fitting[is_lower] = choice[is_lower]
        least_height = np.minimum(height, least_height)
        ascent.step(multipliers, excess, overspent, slack)

    multipliers = np.exp(best_log_multipliers)
    total = linear.heights + multipliers @ weights
    lowest = least(total, options.starts)
    charged = lowest.sum(axis=1) * (1 - DIAGRAM_ROUNDING)
    refund = (multipliers * slack).sum(axis=1) * (1 + DIAGRAM_ROUNDING)
    reduced = (total - lowest[:, options.block]) * (1 - DIAGRAM_ROUNDING)
    return Priced(linear.constant + charged - refund, reduced, best_log_multipliers, fitting)


class _Ascent:
    """Multipliers move all together, and each by itself, in strides that grow until they overshoot.

    The arrays are (nodes, 1 + rows), with the common move first.
    """

    def __init__(self, log_multipliers: np.ndarray, stride: float) -> None:
        nodes, rows = log_multipliers.shape
        self.log_multipliers = log_multipliers.copy()
        self.strides = np.full((nodes, rows + 1), stride)
        self.strides[:, 1:] = min(stride, 1) / 2 if rows > 1 else 0
        self.signs = np.zeros((nodes, rows + 1))
        self.has_turned = np.zeros((nodes, rows + 1), dtype=bool)

    def step(
        self, multipliers: np.ndarray, excess: np.ndarray, overspent: np.ndarray, slack: np.ndarray
    ) -> None:
        """Raise the multipliers of the rows that are overdrawn by more than the mean share."""
        sizes = slack + 1e-9
        mean_share = overspent / ((multipliers * sizes).sum(axis=1) + TINY)
        signs = np.sign(np.hstack([overspent[:, None], excess / sizes - mean_share[:, None]]))
        turns = signs * self.signs < 0
        self.signs = signs
        self.has_turned |= turns
        self.strides *= np.where(turns, 0.5, np.where(self.has_turned, 0.8, 1.6))
        moves = signs * self.strides
        moved = self.log_multipliers + moves[:, :1] + moves[:, 1:]
        self.log_multipliers = np.clip(moved, LEAST_LOG_MULTIPLIER, _GREATEST_LOG_MULTIPLIER)
