"""A bound on Q from a structure's smallest cut sets, for where blocks may stay empty.

An empty block has p = 0, which blunts every bound that goes through the diagram. The sum S of the
cut sets' probabilities has no p in it, and ln S is convex in ln q. S overstates Q, but by a factor
that is known:

    -ln(1 - Q) >= S / r          where no block is in more than r of the sets (Finner's inequality)
    Q >= S / (1 + S / c)         if what two sets share fails with at least c (Chung and Erdos)
"""

import math

import numpy as np

from relmodel.structure.cut_sets import likeliest_cut_sets
from relmodel.structure.diagram import Diagram

_MOST_SETS = 16


class SmallCuts:
    """It stands in for the diagram in a tangent. `best` has each block's least q."""

    def __init__(self, diagram: Diagram, best: np.ndarray) -> None:
        sets = likeliest_cut_sets(diagram, np.full(len(best), 0.5), _MOST_SETS)
        sets = [each for each in sets if len(each) <= len(sets[0]) + 1]
        self.members = np.array([np.isin(np.arange(len(best)), each) for each in sets], dtype=float)
        shared = (self.members * np.log(np.maximum(best, 1e-300))) @ self.members.T
        self.least_shared = math.exp(shared[~np.eye(len(sets), dtype=bool)].min(initial=0))
        self.log_factor = math.inf

    def aim_at(self, most_failure: float) -> None:
        """Until the next call, the bound holds for the designs whose Q is at most this."""
        factor = (
            self.members.sum(axis=0).max()
            * -math.log1p(-min(most_failure, 1 - 1e-16))
            / most_failure
        )
        if most_failure < self.least_shared:
            factor = min(factor, 1 / (1 - most_failure / self.least_shared))
        self.log_factor = math.log(min(factor, len(self.members))) + 1e-12

    def tangent(self, q: np.ndarray, p: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        logs = self.members @ np.log(np.maximum(q, 1e-300))
        top = logs.max(axis=0)
        weights = np.exp(logs - top)
        total = weights.sum(axis=0)
        return top + np.log(total) - self.log_factor, self.members.T @ (weights / total), 0 * p
