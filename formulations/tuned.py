"""The adaptively refined piecewise formulation for parts whose reliability is a decision."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pyomo.core as pyo

from formulations.base import Choice, DecisionKey, weighted
from formulations.curves import Curve, Piece, Term, spaced
from formulations.network import Tangent
from formulations.tuning import Prices, Question, Scale, Tuning

_SCALE = 1e4
_ROUGH, _LOOSE = 2e-5, 3e-4  # the tolerances of a first cut, and for options that are not chosen
_STEEPEST = 20.0  # an option that is so much worse is ruled out anyway, and a larger number would strain the solver


class Tuned(Choice):
    """One binary y[j, k] for each option k of block j, whose q and use follow a curve in a free reliability r.

    Each range of r is a piece with a binary x[j, i], and a piece that is split has x = x' + x''. With z the hazard of
    a series system, or with a `tangent` ln Q, any prices on the resources give a cut:

        z + sum_m price[m] use[m] >= constant + sum_j sum_i least[j, i] x[j, i]

    least[j, i] is a rigorous bound, over the piece, on the block's term in z plus its priced use. The cuts give each
    piece's convex hull, and splitting gives the rest. `reference` is a good design's hazard, or with a tangent its Q.
    """

    def __init__(
        self,
        curves: Mapping[DecisionKey, Curve],
        resources: Sequence[Any],
        tangent: Tangent | None = None,
        *,
        reference: float = 1e-2,
        tolerance: float = 1e-6,
    ) -> None:
        super().__init__(curves)
        self.scale, self.tolerance = Scale(max(reference, 1e-280), tangent), tolerance
        self.loss = pyo.Var(bounds=(-700 * _SCALE if tangent else 0, None))
        self.use = pyo.Var(list(resources), domain=pyo.NonNegativeReals)
        self.pieces = [
            [(Piece(curves[key], curves[key].low, curves[key].high), self.decision[key]) for key in keys]
            for keys in self.keys_of.values()
        ]
        self.reliabilities: dict[Any, float] = {}  # by block, as of the last `refine`
        self._last: tuple[Tuning, Prices] | None = None

    def __getstate__(self) -> Any:
        self._last = None  # it holds a solver, and is of no use after the next solve
        return super().__getstate__()

    def z_at(self, hazard: float) -> float:
        if self.scale.tangent:
            return math.log(max(-math.expm1(-hazard), 1e-300) / self.scale.reference)
        return hazard / self.scale.reference

    def loss_at(self, hazard: float) -> float:
        return _SCALE * self.z_at(hazard)

    def hazard_at(self, loss: float) -> float:
        """Rounded down by the solver's tolerance."""
        z = (loss - 1e-6) / _SCALE
        if not self.scale.tangent:
            return z * self.scale.reference
        log_failure = z + math.log(self.scale.reference)
        return -math.log1p(-math.exp(log_failure)) if log_failure < -1e-15 else math.inf

    def refine(self) -> bool:
        """At the use that the solver has allowed: cut, or else split, until the loss is right to the tolerance."""
        allowed = self._allowed()
        both_ways, sizes = np.vstack([np.eye(len(allowed)), -np.eye(len(allowed))]), np.maximum(allowed, 1)
        r = self.tune(Question(both_ways, both_ways @ allowed, np.tile(sizes, 2))).reliabilities()
        self.reliabilities = dict(zip(self.keys_of, r.tolist(), strict=True))
        return self.cut() or self.split(self.tolerance)

    def chosen(self) -> list[Piece]:
        return [max(own, key=lambda each: each[1].value or 0)[0] for own in self.pieces]

    def tune(self, question: Question) -> Tuning:
        """Find the best reliabilities for the pieces that are chosen. `cut` and `split` go on from there."""
        tuning = Tuning(self.chosen(), self.scale, question)
        self._last = tuning, tuning.improve(self.tolerance / 20)
        return tuning

    def cut(self) -> bool:
        """Add the cut at the last prices, if the variables' values break it.

        A rough one is much cheaper, and is enough for pieces that turn out not to be the best.
        """
        assert self._last
        tuning, exact = self._last[0], self.tolerance / 5
        if tuning.excess > 4 * _ROUGH:
            return self._cut(max(min(tuning.excess / 4, _LOOSE), exact))
        is_first = self.is_new(tuple(map(id, tuning.pieces)))
        return (is_first and exact < _ROUGH and self._cut(_ROUGH)) or self._cut(exact)

    def _cut(self, tolerance: float) -> bool:
        assert self._last
        tuning, prices = self._last
        size = max(1.0, prices.weight, float(np.sum(tuning.row_prices)) / 10)
        if self._shortfall() < 1.25 * tolerance * size:  # no more than an earlier cut of this tolerance may leave
            return False
        constant = prices.constant
        terms: list[tuple[float, Any]] = []
        for block, own in enumerate(self.pieces):
            chosen = tuning.pieces[block]
            rival = self._least(block, chosen, tolerance * size)
            least = np.array([rival if x is chosen else self._least(block, x, _LOOSE * size, rival) for x, _ in own])
            if least.min() < -1e9:  # a formula has no bound on the side that is priced
                return False
            constant += min(least.min(), 1e6)
            steps = (least - least.min()) / size
            steps = np.minimum(steps, _STEEPEST + min((rival - least.min()) / size, 1e4))
            terms += zip((-_SCALE * steps).tolist(), (switch for _, switch in own), strict=True)
        terms += zip((_SCALE / size * prices.resources).tolist(), self.use.values(), strict=True)
        body, bound = weighted([(prices.weight / size, self.loss), (1, self.zero), *terms]), _SCALE * constant / size
        known = sum(factor * (variable.value or 0) for factor, variable in terms) + prices.weight / size * (
            self.loss.value or 0
        )
        if is_broken := known < bound - _SCALE * self.tolerance / 20 and self.is_new(
            (*map(id, tuning.pieces), round(bound, 4))
        ):
            self.add_valid_cut(body >= float(bound))
        return bool(is_broken)

    def _shortfall(self) -> float:
        """The most by which the values can break the next cut. It takes a few points, and the cut many cells."""
        assert self._last
        tuning, prices = self._last
        blocks, r, weights = tuning.mix()
        known = prices.weight * (self.loss.value or 0) / _SCALE + prices.resources @ self._allowed()
        least = (
            piece.values(r[(blocks == at) & (weights > 0)], self._term(at), prices.resources).min(initial=np.inf)
            for at, piece in enumerate(tuning.pieces)
        )
        return prices.constant + sum(least) - known

    def split(self, unless_within: float = 0.0) -> bool:
        """Split the chosen piece that its hull misses the most, unless none does by more than this."""
        assert self._last
        tuning, prices = self._last
        r, misses = tuning.reliabilities(), []
        for block, piece in enumerate(tuning.pieces):
            at_mean = piece.values(r[block : block + 1], self._term(block), prices.resources)[0]
            width = piece.high - piece.low
            misses.append(
                min(at_mean - self._least(block, piece, self.tolerance / 5), 1e9) + 1e-9 * width
                if width > 1e-11
                else -1
            )
        if misses[block := int(np.argmax(misses))] <= unless_within:
            return False
        own, piece = self.pieces[block], tuning.pieces[block]
        _, switch = own.pop([each for each, _ in own].index(piece))
        # Not too near an end, by the odds: beside r = 1, a share of the width would leave nearly all of ln q's range.
        eighths = spaced(np.array([piece.low]), np.array([piece.high]), 8)[0]
        middle = float(np.clip(r[block], eighths[1], eighths[-2]))
        own += [
            (Piece(piece.curve, *ends), self.switches.add()) for ends in ((piece.low, middle), (middle, piece.high))
        ]
        self.add_valid_cut(own[-2][1] + own[-1][1] == switch)
        return True

    def _least(self, block: int, piece: Piece, tolerance: float, rival: float = math.inf) -> float:
        """The blocks share the tolerance."""
        assert self._last
        tuning, prices = self._last
        share = tolerance / max(sum(each.low < each.high for each in tuning.pieces), 1)
        return piece.least(self._term(block), prices.resources, share, rival)

    def _term(self, block: int) -> Term:
        assert self._last
        prices = self._last[1]
        return self.scale.term(prices.a[block], prices.b[block])

    def _allowed(self) -> np.ndarray:
        return np.array([each.value or 0 for each in self.use.values()])
