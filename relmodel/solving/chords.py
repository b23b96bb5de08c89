"""Prove a series system whose goal is no sum over the subsystems: a price on Q, or a demand curve.

With a hazard H for each level of demand, Q = sum of share * (1 - exp(-H)), and each H is a sum over the subsystems.
On a range of H the chord lies below 1 - exp(-H). So within a box of such ranges the problem relaxes to a plain
knapsack. Where its chords overrate the best design, the box is split at that design's H.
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

_CERTAIN = 40.0  # a hazard at which floats make Q 1


class _Box(NamedTuple):
    """By level, the least and the greatest H."""

    low: np.ndarray
    high: np.ndarray

    @property
    def slopes(self) -> np.ndarray:
        width = np.maximum(self.high - self.low, 1e-300)
        return np.exp(-self.low) * -np.expm1(-width) / width * (1 - 1e-15)

    def chords(self, hazard: np.ndarray | float) -> np.ndarray:
        return -np.expm1(-self.low) + self.slopes * (hazard - self.low)


class _TooLooseError(Exception):
    def __init__(self, boxes: list[_Box]) -> None:
        self.boxes = boxes


def needs_chords(menu: Menu) -> bool:
    return bool(menu.rows.failure_price) or menu.by_level is not None


def prove_by_chords(menu: Menu, proof: Proof, solve: Callable[[Menu, Proof], None]) -> None:
    """`solve` proves a plain knapsack."""
    chords, order, closed = _Chords(menu, proof), itertools.count(), math.inf
    pending = [(proof.bound, next(order), chords.root)]
    while pending and not proof.done:
        proof.clock.check()
        bound, _, box = heapq.heappop(pending)
        inner, boxes = proof.about(proof.rows, bound), []
        try:
            chords.solve_within(box, inner, solve)
        except _TooLooseError as error:
            boxes = error.boxes
        finally:
            proof.method, proof.model = inner.method, inner.model
            if inner.best and inner.value < proof.value:
                proof.adopt(inner)
            proof.raise_bound(min(closed, inner.bound, *(each[0] for each in pending[:1])))
        if not boxes and not inner.done:  # the knapsack was too large
            return
        if not boxes:
            closed = min(closed, inner.bound)
        for each in boxes:
            heapq.heappush(pending, (inner.bound, next(order), each))


def root_relaxation(menu: Menu, proof: Proof) -> Menu | None:
    """A plain menu whose optimum is a bound on the designs that can matter. None if there is no such design."""
    chords = _Chords(menu, proof)
    return narrowed and chords.relaxed(*narrowed) if (narrowed := chords.narrowed(chords.root)) else None


class _Chords:
    def __init__(self, menu: Menu, proof: Proof) -> None:
        self.menu, self.proof, self.price = menu, proof, menu.rows.failure_price
        self.hazard = np.minimum(menu.hazard[None] if menu.by_level is None else menu.by_level, _CERTAIN)
        self.shares = np.ones(1) if menu.by_level is None else menu.rows.shares
        self.root = _Box(np.zeros(len(self.shares)), np.full(len(self.shares), np.inf))

    @property
    def most_failure(self) -> float:
        """A design with a higher Q misses the target, or is no better than the best."""
        proof, menu = self.proof, self.menu
        failure = -math.expm1(-(proof.rows.target_hazard if proof.objective.is_total else proof.cutoff))
        if self.price:
            failure = min(
                failure, (proof.cutoff - least(menu.activity[-1], menu.starts).sum() * (1 - 1e-12)) / self.price
            )
        return failure * (1 + 1e-12)

    def solve_within(self, box: _Box, inner: Proof, solve: Callable[[Menu, Proof], None]) -> None:
        if inner.done:
            return
        if not (narrowed := self.narrowed(box)):
            return inner.raise_bound(math.inf)
        inner.overrated = lambda design: self._split(narrowed[0], design, inner)
        return solve(self.relaxed(*narrowed), inner)

    def narrowed(self, box: _Box) -> tuple[_Box, np.ndarray] | None:
        """The box as far as it holds designs that can matter, and the options that those can have."""
        (low, high), options, most = box, np.arange(len(self.menu.block)), self.most_failure
        for _ in range(3):
            hazard, block = self.hazard[:, options], self.menu.block[options]
            starts = np.flatnonzero(np.diff(block, prepend=-1))
            lowest = least(hazard, starts)
            # The levels fall from the peak, and so does each design's H.
            low = np.maximum.accumulate(np.maximum(low, lowest.sum(axis=1) * (1 - 1e-12))[::-1])[::-1]
            failure = self.shares * -np.expm1(-low)
            allowed = (most - failure.sum() * (1 - 1e-12) + np.cumsum(failure)) / np.cumsum(self.shares)
            with np.errstate(divide="ignore"):
                high = np.minimum(high, -np.log1p(-np.minimum(allowed * (1 + 1e-12), 1)))
            high = np.minimum.accumulate(np.minimum(high, greatest(hazard, starts).sum(axis=1) * (1 + 1e-12)))
            room = high * (1 + 1e-12) - lowest.sum(axis=1)
            options = options[(hazard - lowest[:, block] <= room[:, None]).all(axis=0)]
            if (low > high).any() or len(np.unique(self.menu.block[options])) < self.menu.blocks:
                return None
        return _Box(low, high), options

    def relaxed(self, box: _Box, options: np.ndarray) -> Menu:
        menu = self.menu.only(options)
        # What each option adds to the chords' Q. The first subsystem has the constant too.
        failure = (self.shares * box.slopes) @ self.hazard[:, options] + self.shares @ box.chords(0) * (menu.block == 0)
        activity = menu.activity.copy()
        activity[-1:] += self.price * failure
        if menu.by_level is None:
            return replace(menu, activity=activity)
        # The hazard -ln(1 - Q) is convex, so its tangent lies below it, and touches it where it decides.
        touch = self.most_failure * (self.most_failure < 1 - 1e-9)
        hazard = failure / (1 - touch) - (math.log1p(-touch) + touch / (1 - touch)) * (menu.block == 0)
        return replace(menu, activity=activity, by_level=hazard[None])

    def _split(self, box: _Box, design: Design, inner: Proof) -> None:
        """It raises, unless the chords are as good as exact at this design."""
        score = Score(self.proof.task.problem, design, inner.known)
        levels = score.by_level
        if self.menu.by_level is None:
            levels = [Odds(score.unreliability, score.reliability)]
        with precisely():
            hazard = np.array([min(float(hazard_of(p, q)), _CERTAIN) for q, p in levels])
        errors = self.shares * (-np.expm1(-hazard) - box.chords(hazard)) * (box.low < hazard) * (hazard < box.high)
        if errors[level := errors.argmax()] > 1e-13 * float(score.unreliability):
            is_split = np.arange(len(hazard)) == level
            lower, upper = (
                box._replace(high=np.where(is_split, hazard, box.high)),
                box._replace(low=np.where(is_split, hazard, box.low)),
            )
            raise _TooLooseError([lower, upper])
        if inner.value < self.proof.value:  # a better design moves the tangent
            raise _TooLooseError([box])
