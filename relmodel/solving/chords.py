"""Prove a series system whose goal is no sum over the subsystems: a price on Q, or a demand curve.

With a hazard H for each level of demand, Q = sum of share * (1 - exp(-H)), and each H is a sum over
the subsystems. On a range of H the chord lies below 1 - exp(-H). So within a box of such ranges the
problem relaxes to a plain knapsack. Where its chords overrate the best design, the box is split at
that design's H.
"""

import heapq
import itertools
import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from relmodel.basics.decimals import hazard_of, precisely
from relmodel.laws.base import Odds
from relmodel.problem.design import Design
from relmodel.problem.evaluator import Score
from relmodel.proof.ledger import Proof
from relmodel.proof.menu import Menu
from relmodel.proof.ragged import greatest, least
from relmodel.proof.tolerances import COARSE_ROUNDING, DIAGRAM_ROUNDING, ROUNDING, TINY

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

    def chords(self, hazard: np.ndarray | float) -> np.ndarray:
        return -np.expm1(-self.low) + self.slopes * (hazard - self.low)


class _TooLooseError(Exception):
    def __init__(self, boxes: list[_Box]) -> None:
        self.boxes = boxes


def needs_chords(menu: Menu) -> bool:
    return bool(menu.rows.failure_price) or menu.by_situation is not None


def prove_by_chords(menu: Menu, proof: Proof, solve: Callable[[Menu, Proof], None]) -> None:
    """`solve` proves a plain knapsack."""
    chords = _Chords(menu, proof)
    order = itertools.count()  # it breaks ties in the heap
    pending = [(proof.bound, next(order), chords.root)]
    closed = math.inf  # the least bound among the boxes that are settled
    while pending and not proof.done:
        proof.clock.check()
        bound, _, box = heapq.heappop(pending)
        inner = proof.about(proof.rows, bound)
        pieces = []
        try:
            chords.solve_within(box, inner, solve)
        except _TooLooseError as error:
            pieces = error.boxes
        finally:
            proof.method = inner.method
            proof.model = inner.model
            if inner.best and inner.value < proof.value:
                proof.adopt(inner)
            waiting = pending[0][0] if pending else math.inf
            proof.raise_bound(min(closed, inner.bound, waiting))
        if not pieces and not inner.done:  # the knapsack was too large
            return
        if not pieces:
            closed = min(closed, inner.bound)
        for each in pieces:
            heapq.heappush(pending, (inner.bound, next(order), each))


def root_relaxation(menu: Menu, proof: Proof) -> Menu | None:
    """A plain menu whose optimum bounds the designs that can matter. None if there are none."""
    chords = _Chords(menu, proof)
    narrowed = chords.narrowed(chords.root)
    return chords.relaxed(*narrowed) if narrowed else None


class _Chords:
    def __init__(self, menu: Menu, proof: Proof) -> None:
        self.menu = menu
        self.proof = proof
        self.price = menu.rows.failure_price
        hazard = menu.hazard[None] if menu.by_situation is None else menu.by_situation
        self.hazard = np.minimum(hazard, _CERTAIN)  # (levels, options)
        self.shares = np.ones(1) if menu.by_situation is None else menu.rows.shares
        self.root = _Box(np.zeros(len(self.shares)), np.full(len(self.shares), np.inf))

    @property
    def most_failure(self) -> float:
        """A design with a higher Q misses the target, or is no better than the best."""
        proof = self.proof
        failure = -math.expm1(-proof.most_hazard(proof.cutoff))
        if self.price:
            cheapest = least(self.menu.activity[-1], self.menu.starts).sum() * _DOWN
            failure = min(failure, (proof.cutoff - cheapest) / self.price)
        return failure * _UP

    def solve_within(self, box: _Box, inner: Proof, solve: Callable[[Menu, Proof], None]) -> None:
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
            room = high * _UP - lowest.sum(axis=1)
            options = options[(hazard - lowest[:, block] <= room[:, None]).all(axis=0)]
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

    def relaxed(self, box: _Box, options: np.ndarray) -> Menu:
        menu = self.menu.only(options)
        is_first = menu.block == 0  # that subsystem has the constants too
        failure = (self.shares * box.slopes) @ self.hazard[:, options]
        failure += self.shares @ box.chords(0) * is_first
        activity = menu.activity.copy()
        activity[-1:] += self.price * failure
        if menu.by_situation is None:
            return replace(menu, activity=activity)
        # The hazard -ln(1 - Q) is convex, so its tangent lies below it. It touches where it
        # decides.
        touch = self.most_failure if self.most_failure < 1 - COARSE_ROUNDING else 0.0
        constant = -(math.log1p(-touch) + touch / (1 - touch))
        hazard = failure / (1 - touch) + constant * is_first
        return replace(menu, activity=activity, by_situation=hazard[None])

    def _split(self, box: _Box, design: Design, inner: Proof) -> None:
        """It raises, unless the chords are as good as exact at this design."""
        score = Score(self.proof.task.problem, design, inner.known)
        levels = score.by_level
        if self.menu.by_situation is None:
            levels = [Odds(score.unreliability, score.reliability)]
        with precisely():
            hazard = np.array([min(float(hazard_of(p, q)), _CERTAIN) for q, p in levels])
        is_inside = (box.low < hazard) & (hazard < box.high)
        errors = self.shares * (-np.expm1(-hazard) - box.chords(hazard)) * is_inside
        if errors.max() > DIAGRAM_ROUNDING * float(score.unreliability):
            is_split = np.arange(len(hazard)) == errors.argmax()
            lower = box._replace(high=np.where(is_split, hazard, box.high))
            upper = box._replace(low=np.where(is_split, hazard, box.low))
            raise _TooLooseError([lower, upper])
        if inner.value < self.proof.value:  # a better design moves the tangent
            raise _TooLooseError([box])
