"""The log-linearised piecewise formulation of a series system."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import pyomo.core as pyo

from formulations.base import TOLERANCE, Counts, DecisionKey, indexed

_CHORDS = 200  # further ones come from `refine`


class Piecewise(Counts):
    """Integer counts n[i, p] of parts in parallel, each with `modes` (works, opens, shorts):

        a[i] = sum_p n[i, p] ln(1 - short[i, p])
        d[i] = sum_p n[i, p] ln(open[i, p] / (1 - short[i, p]))
        hazard = sum_i g(d[i]) - a[i],   where g(d) = -ln(1 - exp(d))

    g is convex, so `excess[i]` is held above it by lines: with one kind of part by the chords
    between neighbouring counts, which are exact, and otherwise by tangents. `loss` is `scale` times
    the hazard. Designs with a hazard above `worst` may be cut off, which keeps the coefficients in
    range.
    """

    def __init__(
        self,
        modes: Mapping[DecisionKey, tuple[float, float, float]],
        bounds: Mapping[DecisionKey, tuple[int, float]],
        units: Mapping[Any, tuple[int, float]],
        unmixed: Iterable[Any] = (),
        *,
        scale: float = 1.0,
        worst: float = math.inf,
    ) -> None:
        super().__init__(bounds, units, unmixed)
        self.scale = scale
        self.worst = worst
        self.needs_tangents = len(bounds) > len(units)
        self.exponent = {key: _ln_share(opens, works) for key, (works, opens, _) in modes.items()}
        shorting = {
            key: -_ln_share(works + opens, shorts) for key, (works, opens, shorts) in modes.items()
        }
        fatal = {key for key, hazard in shorting.items() if hazard > min(worst, 1e3)}
        self.excess = pyo.Var(list(self.keys_of), domain=pyo.NonNegativeReals)
        self.no_fatal_short = indexed({key: self.decision[key] <= 0 for key in fatal})
        self.some_unit_works = indexed(
            {
                block: self.total({key: int(modes[key][0] > 0) for key in keys}) >= 1
                for block, keys in self.keys_of.items()
            }
        )
        self.own_loss = pyo.Expression(list(self.keys_of))
        for block, keys in self.keys_of.items():
            shorts = self.total({key: scale * shorting[key] for key in keys if key not in fatal})
            self.own_loss[block] = self.excess[block] + shorts
        # Xpress cannot nest them.
        self.loss = pyo.Expression(expr=sum(each.expr for each in self.own_loss.values()))
        self.hazard = pyo.Expression(expr=self.loss / scale)
        for block, keys in self.keys_of.items():
            if len(keys) == 1 and -math.inf < self.exponent[keys[0]] < 0:
                self._add_chords(keys[0], min(bounds[keys[0]][1], units[block][1]))
            elif any(bounds[key][0] < bounds[key][1] for key in keys):
                for step in range(8 + int(math.log(len(self.keys_of), 3))):
                    self.add_tangent(block, _exponent_at(min(worst, 1) / 3**step))
            else:
                self.add_tangent(block, self._exponent({key: bounds[key][0] for key in keys}))

    def loss_at(self, hazard: float) -> float:
        return self.scale * hazard

    def hazard_at(self, loss: float) -> float:
        return loss / self.scale

    def refine(self) -> bool:
        added = False
        for block, keys in self.keys_of.items():
            counts = {key: self.decision[key].value or 0 for key in keys}
            exponent = self._exponent(counts)
            constant, slopes = self._tangent(block, exponent)
            height = constant + sum(slopes[key] * counts[key] for key in keys)
            if height > (self.excess[block].value or 0) + TOLERANCE and self.is_new(
                (block, round(exponent, 6))
            ):
                self.add_tangent(block, exponent)
                added = True
        return added

    def add_tangent(self, block: Any, exponent: float) -> None:
        constant, slopes = self._tangent(block, exponent)
        if constant > TOLERANCE / 100:
            self.add_valid_cut(self.excess[block] - self.total(slopes) >= constant)

    def _tangent(self, block: Any, exponent: float) -> tuple[float, dict[DecisionKey, float]]:
        d = max(min(exponent, _exponent_at(min(2 * self.worst, 600))), -700)
        slope = self.scale / math.expm1(-d)
        constant = self.scale * _g(d) - slope * d
        # One unit with this coefficient already voids the cut, so a steeper one would add nothing.
        return constant, {
            key: max(slope * self.exponent[key], -constant) for key in self.keys_of[block]
        }

    def _exponent(self, counts: Mapping[DecisionKey, float]) -> float:
        return sum(n * self.exponent[key] for key, n in counts.items() if n > 1e-7)

    def _add_chords(self, key: DecisionKey, most: float) -> None:
        count = self.decision[key]
        excess = self.excess[key[0]]
        exponent = self.exponent[key]
        first = max(1, count.lb, math.ceil(min(_exponent_at(2 * self.worst) / exponent, 1e9)))
        self.cuts.add(count >= first)
        for n in range(first, int(min(max(most, first + 1), first + _CHORDS))):
            here = self.scale * _g(n * exponent)
            following = self.scale * _g((n + 1) * exponent)
            self.cuts.add(excess >= here + (following - here) * (count - n))
            if following < TOLERANCE / 100:
                break


def _ln_share(part: float, rest: float) -> float:
    """ln(part / (part + rest)), with the digits of whichever is small."""
    if not part:
        return -math.inf
    return -math.log1p(rest / part) if rest < part else math.log(part / (part + rest))


def _g(exponent: float) -> float:
    return -math.log1p(-math.exp(exponent)) if exponent < -1 else -math.log(-math.expm1(exponent))


def _exponent_at(hazard: float) -> float:
    """The inverse of g."""
    return -_g(-max(hazard, 1e-305))
