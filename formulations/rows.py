"""Linear rows over a formulation's decisions and further variables, scaled for a solver."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pyomo.core as pyo

from formulations.base import Choice, Formulation, weighted

LARGEST_SLOPE = 1e12  # HiGHS refuses a row with much more
_LARGEST_ENTRY = 1e8  # a lower entry only relaxes a row
_ROW_SIZE = 1e3


class LinearRow(NamedTuple):
    """entries . decisions + slopes . own <= bound"""

    entries: np.ndarray
    slopes: np.ndarray
    bound: float


def declare(variables: Mapping[str, tuple[Any, Any, bool]]) -> Any:
    """Return a variable for each name, from its lower bound, its upper one, and its being whole."""
    domains = {name: pyo.Integers if own[2] else pyo.Reals for name, own in variables.items()}
    bounds = {name: (float(own[0]), float(own[1])) for name, own in variables.items()}
    return pyo.Var(list(variables), domain=lambda _, x: domains[x], bounds=lambda _, x: bounds[x])


class Conditions:
    """The rows of a model that has a `formulation`, with decisions x, and variables `own`, y:

        sum_k entries[k] x[k] + sum_m slopes[m] y[m] <= bound

    A whole y that switches its row off is a "big M". It is cut down to the least that does so.
    Where it is the row's only variable and a binary, each block also gets the row's hull:

        sum of the x[k] that break the row alone <= y, or <= 1 - y if its slope is positive
    """

    def __init__(self, model: Any) -> None:
        self.formulation: Formulation = model.formulation
        self.keys = list(self.formulation.decision)
        self.own = list(model.own.values())
        self.constraints = model.conditions = pyo.ConstraintList()
        self.lower = np.array([-math.inf if y.lb is None else y.lb for y in self.own])
        self.upper = np.array([math.inf if y.ub is None else y.ub for y in self.own])
        self.is_switch = np.array([y.is_integer() for y in self.own], bool) & (self.lower == 0)
        sizes = [len(keys) for keys in self.formulation.keys_of.values()]
        self.block = np.repeat(np.arange(len(sizes)), sizes)

    def factor_for(self, row: LinearRow) -> float:
        """Return the factor that brings a row to a size that suits a solver's tolerances."""
        entries, slopes, bound = row
        size = max(abs(bound), *np.abs(slopes), -entries.min(), 1e-9 * entries.max())
        is_whole = (entries == np.rint(entries)).all() and 1e-3 < size < 1e6
        return 1.0 if is_whole or not size else float(_ROW_SIZE / size)

    def scaled(self, row: LinearRow, factor: float) -> LinearRow:
        entries = np.minimum(factor * row.entries, _LARGEST_ENTRY)
        slopes = factor * row.slopes
        slopes = np.where(self.lower >= 0, np.minimum(slopes, LARGEST_SLOPE), slopes)
        return LinearRow(entries, slopes, min(float(factor * row.bound), 1e15))

    def add(self, row: LinearRow, rest: Any = 0) -> None:
        """`rest` is any further term on the left."""
        own = weighted(zip(row.slopes.tolist(), self.own, strict=True))
        self.constraints.add(self._total(row.entries) + own + rest <= row.bound)

    def without_big_m(self, row: LinearRow) -> LinearRow:
        """Where a switch leaves a row that cannot be broken, any M as large allows the same."""
        entries, slopes, bound = row
        if not (slopes * self.is_switch).any():
            return row
        slopes = slopes.copy()
        worst = slopes * np.where(slopes > 0, self.upper, np.where(slopes < 0, self.lower, 0))
        most = self._most(entries) + worst.sum()
        margin = 1e-3 * max(abs(bound), np.abs(entries).max(), 1e-300)
        for column in np.flatnonzero(self.is_switch & (self.upper == 1) & (slopes > 0)):
            spare = np.clip(bound - (most - slopes[column]) - margin, 0, slopes[column])
            slopes[column] -= spare
            most -= spare
            bound -= spare
        enough = -1.001 * max(most - bound, margin)
        return LinearRow(
            entries, np.where(self.is_switch, np.maximum(slopes, enough), slopes), bound
        )

    def add_implications(self, row: LinearRow) -> None:
        (used,) = np.nonzero(row.slopes)
        if len(used) != 1 or not isinstance(self.formulation, Choice) or row.entries.min() < 0:
            return
        slope = row.slopes[used[0]]
        switch = self.own[used[0]]
        if self.is_switch[used[0]] and switch.ub == 1:
            bound = row.bound - max(slope, 0)
            too_much = row.entries > bound + 1e-9 * abs(bound) + 1e-9
            for block in np.unique(self.block[too_much]):
                taken = self._total(1.0 * (too_much & (self.block == block)))
                self.constraints.add(taken <= (switch if slope < 0 else 1 - switch))

    def _most(self, entries: np.ndarray) -> float:
        if isinstance(self.formulation, Choice):
            starts = np.flatnonzero(np.diff(self.block, prepend=-1))
            return float(np.maximum.reduceat(entries, starts).sum())
        uppers = [math.inf if x.ub is None else x.ub for x in self.formulation.decision.values()]
        return float(entries[entries > 0] @ np.array(uppers)[entries > 0])

    def _total(self, entries: np.ndarray) -> Any:
        used = np.flatnonzero((entries > 1e-9) | (entries < 0)).tolist()
        return self.formulation.total({self.keys[x]: float(entries[x]) for x in used})
