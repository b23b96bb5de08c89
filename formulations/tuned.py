"""The adaptively refined piecewise formulation for parts whose reliability is a decision."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pyomo.core as pyo

from formulations.base import Choice, DecisionKey, weighted
from formulations.curves import Curve, Piece, Term
from formulations.network import Tangent
from formulations.tuning import LossScale, Prices, Question, Tuning

_SCALE = 1e4
_ROUGH = 2e-5  # the tolerance of a first cut
_LOOSE = 3e-4  # and for the options that are not chosen
_NARROWEST = 1e-11  # range of r that is still split
# An option that is so much worse is ruled out anyway, and a larger number would strain the solver.
_STEEPEST = 20.0


class Tuned(Choice):
    """One binary y[j, k] for each option k of block j, whose q and use follow a curve in r.

    Each range of r is a piece with a binary x[j, i], and a piece that is split has x = x' + x''.
    With z the hazard of a series system, or with a `tangent` ln Q, any prices on the resources give
    a cut:

        z + sum_m price[m] use[m] >= constant + sum_j sum_i least[j, i] x[j, i]

    least[j, i] is a rigorous bound, over the piece, on the block's term in z plus its priced use.
    The cuts give each piece's convex hull, and splitting gives the rest. `reference` is a good
    design's hazard, or with a tangent its Q.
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
        self.scale = LossScale(max(reference, 1e-280), tangent)
        self.tolerance = tolerance
        self.loss = pyo.Var(bounds=(-700 * _SCALE if tangent else 0, None))
        self.use = pyo.Var(list(resources), domain=pyo.NonNegativeReals)
        whole = {key: Piece(curve, curve.low, curve.high) for key, curve in curves.items()}
        # By block, each piece with its binary.
        self.pieces = [[(whole[x], self.decision[x]) for x in own] for own in self.keys_of.values()]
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
        """Cut, or else split, at the use that the solver has allowed. False if it is right."""
        allowed = self._allowed()
        both_ways = np.vstack([np.eye(len(allowed)), -np.eye(len(allowed))])
        sizes = np.tile(np.maximum(allowed, 1), 2)
        r = self.tune(Question(both_ways, both_ways @ allowed, sizes)).reliabilities()
        self.reliabilities = dict(zip(self.keys_of, r.tolist(), strict=True))
        return self.cut() or self.split(self.tolerance)

    def chosen(self) -> list[Piece]:
        return [max(own, key=lambda each: each[1].value or 0)[0] for own in self.pieces]

    def tune(self, question: Question) -> Tuning:
        """Find the best reliabilities for the pieces that are chosen.

        `cut` and `split` go on from there.
        """
        tuning = Tuning(self.chosen(), self.scale, question)
        self._last = tuning, tuning.improve(self.tolerance / 20)
        return tuning

    def cut(self) -> bool:
        """Add the cut at the last prices, if the variables' values break it.

        A rough one is much cheaper, and is enough for pieces that turn out not to be the best.
        """
        assert self._last
        tuning, _ = self._last
        exact = self.tolerance / 5
        if tuning.excess > 4 * _ROUGH:
            return self._cut(max(min(tuning.excess / 4, _LOOSE), exact))
        is_first = self.is_new(tuple(map(id, tuning.pieces)))
        if is_first and exact < _ROUGH and self._cut(_ROUGH):
            return True
        return self._cut(exact)

    def _cut(self, tolerance: float) -> bool:
        assert self._last
        tuning, prices = self._last
        size = max(1.0, prices.weight, float(np.sum(tuning.row_prices)) / 10)
        if self._shortfall() < 1.25 * tolerance * size:  # an earlier such cut may leave that much
            return False
        constant = prices.constant
        terms: list[tuple[float, Any]] = []
        for block, own in enumerate(self.pieces):
            chosen = tuning.pieces[block]
            at_chosen = self._least(block, chosen, tolerance * size)
            bounds = [
                at_chosen
                if piece is chosen
                else self._least(block, piece, _LOOSE * size, at_chosen)
                for piece, _ in own
            ]
            least = min(bounds)
            if least < -1e9:  # a formula has no bound on the side that is priced
                return False
            constant += min(least, 1e6)
            steepest = _STEEPEST + min((at_chosen - least) / size, 1e4)
            steps = np.minimum((np.array(bounds) - least) / size, steepest)
            terms += zip((-_SCALE * steps).tolist(), (switch for _, switch in own), strict=True)
        terms += zip((_SCALE / size * prices.resources).tolist(), self.use.values(), strict=True)
        terms = [(prices.weight / size, self.loss), (1, self.zero), *terms]
        bound = _SCALE * constant / size
        now = sum(factor * (variable.value or 0) for factor, variable in terms)
        is_broken = now < bound - _SCALE * self.tolerance / 20
        if not is_broken or not self.is_new((*map(id, tuning.pieces), round(bound, 4))):
            return False
        self.add_valid_cut(weighted(terms) >= float(bound))
        return True

    def _shortfall(self) -> float:
        """The most by which the values can break the next cut. This is far cheaper than the cut."""
        assert self._last
        tuning, prices = self._last
        blocks, r, weights = tuning.mix()
        bound = prices.constant
        for block, piece in enumerate(tuning.pieces):
            in_the_mix = r[(blocks == block) & (weights > 0)]
            values = piece.values(in_the_mix, self._term(block), prices.resources)
            bound += values.min(initial=np.inf)
        z = (self.loss.value or 0) / _SCALE
        return bound - (prices.weight * z + prices.resources @ self._allowed())

    def split(self, unless_within: float = 0.0) -> bool:
        """Split the chosen piece that its hull misses the most, unless that is within this."""
        assert self._last
        tuning, _ = self._last
        r = tuning.reliabilities()
        misses = [self._miss(block, piece, r[block]) for block, piece in enumerate(tuning.pieces)]
        block = int(np.argmax(misses))
        if misses[block] <= unless_within:
            return False
        own = self.pieces[block]
        piece = tuning.pieces[block]
        _, switch = own.pop([each for each, _ in own].index(piece))
        # Not too near an end, by the odds. Beside r = 1, a share of the width would leave nearly
        # all of the range of ln q.
        eighths = piece.spaced(8)
        middle = float(np.clip(r[block], eighths[1], eighths[-2]))
        lower = self.switches.add()
        upper = self.switches.add()
        own.append((Piece(piece.curve, piece.low, middle), lower))
        own.append((Piece(piece.curve, middle, piece.high), upper))
        self.add_valid_cut(lower + upper == switch)
        return True

    def _miss(self, block: int, piece: Piece, r: float) -> float:
        """How far the curve at r lies above the hull. Among equals, the widest piece counts."""
        assert self._last
        _, prices = self._last
        width = piece.high - piece.low
        if width <= _NARROWEST:
            return -1
        (on_the_curve,) = piece.values(np.array([r]), self._term(block), prices.resources)
        on_the_hull = self._least(block, piece, self.tolerance / 5)
        return min(on_the_curve - on_the_hull, 1e9) + 1e-9 * width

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
