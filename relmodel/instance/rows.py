"""An instance's conditions, target and objective, in the one form A x + B Q + C H + D y <= b."""

import math
from typing import Any, NamedTuple

import numpy as np

from relmodel.instance.tolerances import ROUNDING

_NO_SUM = -1  # in place of a shared row, for a row that has only Q or H


class SystemFigure(NamedTuple):
    """A term of a row that is an unreliability, or a hazard, of the whole system."""

    row: int
    group: int | None  # of events; None for the greatest of those that decide
    factor: float
    is_hazard: bool


class Rows(NamedTuple):
    """The objective is the greatest of its rows. It has one for each group that decides."""

    plain: np.ndarray  # (rows,): the row of the options' activity that is its A x
    on_failure: np.ndarray  # (rows, groups)
    on_hazard: np.ndarray  # (rows, groups)
    on_variables: np.ndarray  # (rows, the user's variables)
    bound: np.ndarray  # (rows,); 0 for the objective's
    is_objective: np.ndarray  # (rows,)

    def sums(self, activity: np.ndarray) -> np.ndarray:
        """From an activity (shared rows, n) to each row's A x, (rows, n)."""
        return np.vstack([activity, np.zeros(activity.shape[1])])[self.plain]


def general_rows(instance: Any, further: tuple[float, ...] = ()) -> Rows:
    """Return the instance's rows, with Q and H as terms of their own.

    `further` are the bounds of rows that follow the shared ones in the options' activity.
    """
    figures: list[list[SystemFigure]] = [[] for _ in range(instance.shared + len(further))]
    for each in instance.system_figures:
        figures[each.row].append(each)
    found = []
    for row, bound in enumerate([*instance.bound.tolist(), *further]):
        if instance.has_total and row == instance.shared - 1:
            if instance.failure_price:
                figures[row].append(SystemFigure(row, None, instance.failure_price, False))
            found += _expanded(instance, row, figures[row], None)
        elif bound < math.inf:
            found += _expanded(instance, row, *_as_a_hazard(instance, figures[row], bound))
    hazard = [SystemFigure(_NO_SUM, None, 1.0, True)]
    if instance.target_hazard < math.inf:
        found += _expanded(instance, _NO_SUM, hazard, instance.target_hazard)
    if not instance.has_total:
        found += _expanded(instance, _NO_SUM, hazard, None)
    return Rows(*map(np.array, zip(*found, strict=True)))


def _as_a_hazard(
    instance: Any, figures: list[SystemFigure], bound: float
) -> tuple[list[SystemFigure], float]:
    """Restate a bound on Q alone as one on the hazard, which in a series is a sum."""
    if len(figures) != 1 or figures[0].is_hazard or not 0 <= bound < 0.999 * figures[0].factor:
        return figures, bound
    row, group, factor, _ = figures[0]
    others = [instance.slope, instance.fixed, instance.variable_slope]
    others += [factors[:, None] for factors in instance.use_factors.values()]
    if any(x[row].any() for x in others) or any(x.row == row for x in instance.block_figures):
        return figures, bound
    return [SystemFigure(row, group, 1.0, True)], -math.log1p(-bound / factor) * (1 + ROUNDING)


def _expanded(
    instance: Any, row: int, figures: list[SystemFigure], bound: float | None
) -> list[tuple[Any, ...]]:
    """Return the fields of `Rows`, for each group that may decide. An objective has no bound."""
    events = instance.events
    slopes = np.zeros(len(instance.variables))
    if 0 <= row < instance.shared:
        slopes = instance.variable_slope[row]
    is_on_all = any(each.group is None for each in figures)
    found = []
    for deciding in events.deciding if is_on_all else [0]:
        on_failure, on_hazard = np.zeros((2, len(events.groups)))
        for _, group, factor, is_hazard in figures:
            (on_hazard if is_hazard else on_failure)[deciding if group is None else group] += factor
        found.append((row, on_failure, on_hazard, slopes, bound or 0.0, bound is None))
    return found
