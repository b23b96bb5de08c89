"""Bring a row into the range of figures that every solver takes.

Solvers drop entries below 1e-9, refuse those above 1e15, and meet a row to an absolute 1e-6.
"""

import math
from typing import Any, NamedTuple

import numpy as np
import pyomo.core as pyo
from pyomo.repn import generate_standard_repn

from formulations.base import weighted
from relmodel.compiling.amounts import power_of_ten
from relmodel.instance.ragged import lowest

SMALLEST_AMOUNT = 1e-4  # a hundred times a solver's tolerance
LARGEST_AMOUNT = 1e9  # beyond it, rounding alone can exceed that tolerance
WIDEST_RATIO = 1e6  # a solver takes a millionth of a binary for 0
_ROW_SIZE = 1e3
_DROPPED = 2e-9
_REFUSED = 1e15


class Sum(NamedTuple):
    """A linear expression: `constant` plus each of the `variables` times its entry."""

    entries: np.ndarray
    variables: tuple[Any, ...]
    constant: float

    @classmethod
    def of(cls, expression: Any) -> "Sum":
        form = generate_standard_repn(expression, quadratic=False)
        entries = np.array(form.linear_coefs, dtype=float)
        return cls(entries, tuple(form.linear_vars), float(form.constant))

    @property
    def extremes(self) -> tuple[float, float]:
        """The least and the greatest entry, by size, among those of whole variables."""
        sizes = np.abs(self.entries[[each.is_integer() for each in self.variables]])
        return (float(sizes.min()), float(sizes.max())) if len(sizes) else (1.0, 1.0)

    def capped(self, bound: float) -> "Sum":
        """Lower the entries of whole variables of which one unit already exceeds the bound.

        Each stays above the slack that the other terms can leave, so the same values meet it.
        """
        lower = np.array([-math.inf if x.lb is None else x.lb for x in self.variables], float)
        upper = np.array([math.inf if x.ub is None else x.ub for x in self.variables], float)
        slack = bound - self.constant - lowest(self.entries, lower, upper).sum()
        least_entry = np.abs(self.entries).min(initial=math.inf)
        enough = 2 * slack if slack > 0 else least_entry
        is_count = np.array([x.is_integer() for x in self.variables], bool) & (lower == 0)
        entries = np.where(is_count, np.minimum(self.entries, enough), self.entries)
        return self._replace(entries=entries)

    def times(self, factor: float, zero: Any) -> Any:
        """Without the constant. `zero` is a variable that stands in an empty sum."""
        entries = np.minimum(factor * self.entries, _REFUSED / 1e3)
        terms = zip(entries.tolist(), self.variables, strict=True)
        kept = [(k, x) for k, x in terms if abs(k) > _DROPPED or None in x.bounds]
        return weighted(kept or [(1, zero)])


def scaled_row(expression: Any, bound: float, zero: Any) -> tuple[Any, bool]:
    """Return `expression <= bound` scaled by its right-hand side, and whether that is in range."""
    row = Sum.of(expression).capped(bound)
    slack = bound - row.constant
    sizes = np.abs(row.entries)
    size = abs(slack) or sizes.max(initial=0) or 1
    is_whole = (row.entries == np.rint(row.entries)).all() and 1 <= size <= WIDEST_RATIO
    factor = 1.0 if is_whole else _ROW_SIZE / float(power_of_ten(size))
    deciding = abs(slack) or sizes.min(initial=math.inf)
    is_in_range = sizes.max(initial=0) <= WIDEST_RATIO * deciding
    return row.times(factor, zero) <= factor * slack, bool(is_in_range)


def link_factor(expression: Any) -> float:
    """Return the factor on a row that sets a variable equal to this expression."""
    largest = np.abs(Sum.of(expression).entries).max(initial=0)
    if not largest or 1e-2 <= largest <= WIDEST_RATIO:
        return 1.0
    aim = 1 if largest < 1 else WIDEST_RATIO
    # The variable's own entry is the factor, which has to stay in range too.
    return float(np.clip(aim / float(power_of_ten(largest)), 1e-8, 1e12))


def is_moderate(expression: Any) -> bool:
    """Whether a variable can equal this expression without troubling a solver."""
    least, greatest = Sum.of(expression).extremes
    return least >= SMALLEST_AMOUNT and greatest <= LARGEST_AMOUNT and not is_too_wide(expression)


def is_too_wide(expression: Any) -> bool:
    """Whether a solver's error in the greatest of its amounts can outweigh the least."""
    least, greatest = Sum.of(expression).extremes
    return greatest > WIDEST_RATIO * least


def drop_negligible_entries(model: Any) -> None:
    """Take out the entries that cannot move a row by a solver's tolerance. They upset GLPK."""
    for constraint in model.component_data_objects(pyo.Constraint, active=True):
        row = Sum.of(constraint.body)
        sizes = np.abs(row.entries)
        is_a_share = np.array([each.bounds == (0, 1) for each in row.variables], dtype=bool)
        is_negligible = is_a_share & (sizes < min(_DROPPED * sizes.max(initial=0), 1e-5))
        if is_negligible.any():
            kept = zip(np.where(is_negligible, 0, row.entries).tolist(), row.variables, strict=True)
            body = weighted(kept) + row.constant
            if constraint.equality:
                constraint.set_value(body == constraint.ub)
            else:
                constraint.set_value((constraint.lb, body, constraint.ub))
