"""Prove a series system whose goal is no sum over the subsystems: a price on Q, or a demand curve.

With a hazard H for each level of demand, Q = sum of share * (1 - exp(-H)), and each H is a sum over
the subsystems. On a range of H the secant lies below 1 - exp(-H). So within a box of such ranges
the problem relaxes to a plain knapsack. Where its secants overrate the best design, the box is
split at that design's H.
"""

import heapq
import itertools
import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from relmodel.basics.decimals import hazard_of, precisely
from relmodel.instance.design import Design
from relmodel.instance.options import Options
from relmodel.instance.pool import Pool
from relmodel.instance.ragged import greatest, least
from relmodel.instance.tolerances import COARSE_ROUNDING, DIAGRAM_ROUNDING, ROUNDING, TINY

_CERTAIN = 40.0  # a hazard at which floats make Q 1
_DOWN, _UP = 1 - ROUNDING, 1 + ROUNDING


class _Box(NamedTuple):
    """By level, the least and the greatest H."""

    low: np.ndarray
    high: np.ndarray

    @property
    def slopes(self) -> np.ndarray:
        width = np.maximum(self.high - self.low, TINY)
        return np.exp(-self.low) * -np.expm1(-width) / width * (1 - 1e-15)

    def secants(self, hazard: np.ndarray | float) -> np.ndarray:
        return -np.expm1(-self.low) + self.slopes * (hazard - self.low)


class _TooLooseError(Exception):
    def __init__(self, boxes: list[_Box]) -> None:
        self.boxes = boxes


def needs_secants(menu: Options) -> bool:
    return bool(menu.instance.failure_price) or len(menu.hazard) > 1


def prove_by_secants(menu: Options, pool: Pool, solve: Callable[[Options, Pool], None]) -> None:
    """Branch on boxes of hazards. `solve` proves the plain knapsack within one."""
    secants = _Secants(menu, pool)
    order = itertools.count()  # it breaks ties in the heap
    pending = [(pool.bound, next(order), secants.root)]
    closed = math.inf  # the least bound among the boxes that are settled
    while pending and not pool.done:
        pool.clock.check()
        bound, _, box = heapq.heappop(pending)
        inner = pool.branch(bound)
        pieces = []
        try:
            secants.solve_within(box, inner, solve)
        except _TooLooseError as error:
            pieces = error.boxes
        finally:
            pool.method = inner.method
            pool.model = inner.model
            if inner.best and inner.value < pool.value:
                pool.adopt(inner)
            waiting = pending[0][0] if pending else math.inf
            pool.raise_bound(min(closed, inner.bound, waiting))
        if not pieces and not inner.done:  # the knapsack was too large
            return
        if not pieces:
            closed = min(closed, inner.bound)
        for each in pieces:
            heapq.heappush(pending, (inner.bound, next(order), each))


def root_relaxation(menu: Options, pool: Pool) -> Options | None:
    """A plain menu whose optimum bounds the designs that can matter. None if there are none."""
    secants = _Secants(menu, pool)
    narrowed = secants.narrowed(secants.root)
    return secants.relaxed(*narrowed) if narrowed else None


class _Secants:
    def __init__(self, menu: Options, pool: Pool) -> None:
        self.menu = menu
        self.pool = pool
        self.price = menu.instance.failure_price
        self.hazard = np.minimum(menu.hazard, _CERTAIN)  # (levels, options)
        self.shares = menu.events.shares
        self.root = _Box(np.zeros(len(self.shares)), np.full(len(self.shares), np.inf))

    @property
    def most_failure(self) -> float:
        """A design with a higher Q misses the target, or is no better than the best."""
        pool = self.pool
        failure = -math.expm1(-pool.most_hazard(pool.cutoff))
        if self.price:
            cheapest = least(self.menu.activity[-1], self.menu.starts).sum() * _DOWN
            failure = min(failure, (pool.cutoff - cheapest) / self.price)
        return failure * _UP

    def solve_within(self, box: _Box, inner: Pool, solve: Callable[[Options, Pool], None]) -> None:
        if inner.done:
            return
        narrowed = self.narrowed(box)
        if not narrowed:
            inner.raise_bound(math.inf)
            return
        box, options = narrowed
        inner.overrated = lambda design: self._split(box, design, inner)
        solve(self.relaxed(box, options), inner)

    def narrowed(self, box: _Box) -> tuple[_Box, np.ndarray] | None:
        """The box as far as it holds designs that can matter, and the options that those have.

        The levels fall from the peak, and so does each design's H.
        """
        low, high = box
        options = np.arange(len(self.menu.block))
        for _ in range(3):
            hazard = self.hazard[:, options]
            block = self.menu.block[options]
            starts = np.flatnonzero(np.diff(block, prepend=-1))
            lowest = least(hazard, starts)
            low = np.maximum(low, lowest.sum(axis=1) * _DOWN)
            low = np.maximum.accumulate(low[::-1])[::-1]
            high = np.minimum(high, self._highest_beside(low))
            high = np.minimum(high, greatest(hazard, starts).sum(axis=1) * _UP)
            high = np.minimum.accumulate(high)
            slack = high * _UP - lowest.sum(axis=1)
            options = options[(hazard - lowest[:, block] <= slack[:, None]).all(axis=0)]
            has_an_empty_block = len(np.unique(self.menu.block[options])) < self.menu.blocks
            if has_an_empty_block or (low > high).any():
                return None
        return _Box(low, high), options

    def _highest_beside(self, low: np.ndarray) -> np.ndarray:
        """By level, the H at which it and the higher ones use up what the lower ones leave."""
        failure = self.shares * -np.expm1(-low)
        left = self.most_failure - failure.sum() * _DOWN + np.cumsum(failure)
        allowed = left / np.cumsum(self.shares)
        with np.errstate(divide="ignore"):
            return -np.log1p(-np.minimum(allowed * _UP, 1))

    def relaxed(self, box: _Box, options: np.ndarray) -> Options:
        menu = self.menu.only(options)
        is_first = menu.block == 0  # that subsystem has the constants too
        failure = (self.shares * box.slopes) @ self.hazard[:, options]
        failure += self.shares @ box.secants(0) * is_first
        activity = menu.activity.copy()
        activity[-1:] += self.price * failure
        if len(self.shares) == 1:
            return replace(menu, activity=activity)
        # The hazard -ln(1 - Q) is convex, so its tangent lies below it. It touches where it
        # decides.
        touch = self.most_failure if self.most_failure < 1 - COARSE_ROUNDING else 0.0
        constant = -(math.log1p(-touch) + touch / (1 - touch))
        hazard = failure / (1 - touch) + constant * is_first
        return replace(menu, activity=activity, hazard=hazard[None])

    def _split(self, box: _Box, design: Design, inner: Pool) -> None:
        """Raise to split the box, unless its secants are as good as exact at this design."""
        levels = inner.level_probabilities(design)
        with precisely():
            hazard = np.array([min(float(hazard_of(p, q)), _CERTAIN) for q, p in levels])
        is_inside = (box.low < hazard) & (hazard < box.high)
        errors = self.shares * (-np.expm1(-hazard) - box.secants(hazard)) * is_inside
        if errors.max() > DIAGRAM_ROUNDING * (self.shares @ -np.expm1(-hazard)):
            is_split = np.arange(len(hazard)) == errors.argmax()
            lower = box._replace(high=np.where(is_split, hazard, box.high))
            upper = box._replace(low=np.where(is_split, hazard, box.low))
            raise _TooLooseError([lower, upper])
        if inner.value < self.pool.value:  # a better design moves the tangent
            raise _TooLooseError([box])
