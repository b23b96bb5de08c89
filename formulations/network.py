"""The tangent formulation for any monotone structure."""

import math
from collections.abc import Callable, Mapping

import numpy as np
import pyomo.core as pyo

from formulations.base import TOLERANCE, Choice, DecisionKey, weighted
from formulations.lifting import lifted

# From the blocks' q and p to ln Q and its derivatives by each ln q and by each ln p.
Tangent = Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray, np.ndarray]]

_SCALE = 1e4


class Network(Choice):
    """One binary y[j, k] for each option k of block j, whose `odds` are its q and its p.

    ln Q is convex in u = ln q and v = ln p, which are linear in y, so its tangent at any point is a
    cut:

        sum_k y[j, k] = 1
        log_failure >= ln Q' + sum_j sum_k (a[j] (u[j, k] - u'[j]) + b[j] (v[j, k] - v'[j])) y[j, k]

    `tangent` takes the blocks in the order of `odds`. `reference` is the unreliability of a good
    design: `loss` is measured from it, and options far more reliable than it are rounded to a
    billionth of it.
    """

    needs_tangents = True

    def __init__(
        self,
        odds: Mapping[DecisionKey, tuple[float, float]],
        tangent: Tangent,
        *,
        reference: float = 1e-9,
    ) -> None:
        super().__init__(odds)
        self.tangent = tangent
        self.origin = math.log(max(reference, 1e-280))
        self.block = np.repeat(
            np.arange(len(self.keys_of)), [len(keys) for keys in self.keys_of.values()]
        )
        q, p = np.array([odds[key] for key in self.decision]).T
        self.u = np.log(np.maximum(q, 1e-11 * math.exp(self.origin) / len(self.keys_of)))
        self.v = np.log(np.maximum(p, 1e-14))
        self.loss = pyo.Var(bounds=(-_SCALE * 700, None))
        self.log_failure = pyo.Expression(expr=self.origin + self.loss / _SCALE)
        self.add_tangent(1 / np.bincount(self.block)[self.block])

    def loss_at(self, hazard: float) -> float:
        return _SCALE * (math.log(max(-math.expm1(-hazard), 1e-300)) - self.origin)

    def hazard_at(self, loss: float) -> float:
        """Rounded down by the solver's tolerance, which matters where Q is almost 1."""
        log_failure = self.origin + (loss - 1e-6) / _SCALE
        if log_failure >= 0:
            return math.inf
        if log_failure < -1:
            return -math.log1p(-math.exp(log_failure))
        return -math.log(-math.expm1(log_failure))

    def refine(self) -> bool:
        weights = np.array([variable.value or 0 for variable in self.decision.values()])
        constant, slopes = self._cut(weights)
        if (
            self.loss.value is not None
            and constant + slopes @ weights <= self.loss.value + TOLERANCE
        ):
            return False
        if is_new := self.is_new((weights.round(6) + 0.0).tobytes()):
            self._add(constant, slopes)
        return is_new

    def add_tangent(self, weights: np.ndarray) -> None:
        """Cut at these values of the decisions, which need not be whole."""
        self._add(*self._cut(weights))

    def _add(self, constant: float, slopes: np.ndarray) -> None:
        terms = zip((-slopes).tolist(), self.decision.values(), strict=True)
        self.add_valid_cut(weighted([(1, self.loss), *terms]) >= constant)

    def _cut(self, weights: np.ndarray) -> tuple[float, np.ndarray]:
        u = np.bincount(self.block, weights * self.u)
        v = np.bincount(self.block, weights * self.v)
        log_failure, a, b = self.tangent(np.exp(u), np.exp(v))
        height = lifted(a[self.block], b[self.block], self.u, self.v)
        lowest = np.minimum.reduceat(height, np.flatnonzero(np.diff(self.block, prepend=-1)))
        constant = max(float(log_failure), -2000) - self.origin - a @ u - b @ v + lowest.sum()
        return float(_SCALE * constant), _SCALE * (height - lowest[self.block])
