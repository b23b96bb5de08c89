"""Sums over the blocks that lie below a menu's rows, and touch them at a given point.

A point has a weight for each option, and each block's weights add up to 1.

In series, with h the hazards at the point, and d[s, j] what an option adds to them in event s
and block j, Hölder's inequality bounds the mean reliability over n blocks:

    R = R* sum_s w'[s] prod_j exp(-d[s, j]) <= R* prod_j (sum_s w'[s] exp(-n d[s, j])) ** (1 / n)

Here w' are the events' shares in R*. So -ln R lies above a sum over the blocks. The inequality
of the arithmetic and the geometric mean turns that into a sum below Q.

On a structure, ln Q is convex in the blocks' ln q and ln p, so its tangents lie below it. Those of
exp and of -ln(1 - Q), which are convex too, lead on to Q and to the hazard.
"""

import math

import numpy as np

from formulations.lifting import lifted
from relmodel.instance.events import EventGroup
from relmodel.instance.options import Options
from relmodel.instance.ragged import starts_of
from relmodel.instance.tolerances import DIAGRAM_ROUNDING, FLOOR_SHARE, TINY

_CELLS = 50_000  # of the arrays that are worked on at once, so that they stay in the cache


def rows_at(menu: Options, point: np.ndarray, level: float) -> np.ndarray:
    """Return (rows, options): sums that lie below the rows, and touch them at the point.

    They hold for the designs whose objective is at most `level`.
    """
    general = menu.general_rows
    weights = general.sums(menu.activity)
    aims = _most_hazards(menu, level)
    for number in range(len(menu.events.groups)):
        on_failure = general.on_failure[:, number]
        on_hazard = general.on_hazard[:, number]
        used = np.flatnonzero(on_failure + on_hazard)
        if not len(used):
            continue
        failure, hazard = figures_at(menu, number, point, aims[number], bool(on_failure.any()))
        weights[used] += np.outer(on_failure[used], failure) + np.outer(on_hazard[used], hazard)
    return weights


def figures_at(
    menu: Options, number: int, point: np.ndarray, aim: float = math.inf, with_failure: bool = True
) -> tuple[np.ndarray, np.ndarray]:
    """Return sums below one group's Q and below its hazard. `aim` is the most that this may be."""
    group = menu.events.groups[number]
    if not menu.events.is_series[number]:
        return _on_a_structure(menu, group, point, aim)
    hazard = _series_hazard(menu, group, point)
    return _series_failure(menu, hazard, point) if with_failure else 0 * hazard, hazard


def _most_hazards(menu: Options, level: float) -> np.ndarray:
    """(groups,): what the rows on a hazard alone allow. A tangent is best there."""
    general = menu.general_rows
    slack = menu.general_bounds + np.where(general.is_objective, level, 0)
    has_more = general.sums(menu.activity).any(axis=1) | general.on_failure.any(axis=1)
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        most = np.where(general.on_hazard > 0, slack[:, None] / general.on_hazard, np.inf)
    return most[~has_more].min(axis=0, initial=np.inf)


def _by_block(menu: Options, values: np.ndarray) -> np.ndarray:
    return np.add.reduceat(values, menu.starts, axis=-1)


def _series_hazard(menu: Options, group: EventGroup, point: np.ndarray) -> np.ndarray:
    if len(group.numbers) == 1:
        return menu.finite_hazard[group.numbers[0]]
    used = np.flatnonzero(point)
    weighted = menu.finite_hazard[np.ix_(group.numbers, used)] * point[used]
    held = np.add.reduceat(weighted, starts_of(menu.block[used], len(menu.starts)), axis=1)
    totals = held.sum(axis=1)
    shares = group.weights * np.exp(totals.min() - totals)
    failure = group.weights @ -np.expm1(-totals)
    if failure < 0.5:
        at_the_point = -math.log1p(-failure)
    else:
        at_the_point = totals.min() - math.log(shares.sum())
    shares = np.maximum(shares / shares.sum(), TINY)
    free = int(np.count_nonzero(menu.sizes > 1)) or 1
    logs = np.empty(len(point))
    width = max(_CELLS // len(shares), 1)
    for first in range(0, len(point), width):
        options = slice(first, first + width)
        added = menu.finite_hazard[group.numbers, options] - held[:, menu.block[options]]
        logs[options] = _log_of_mean_exp(-free * added, shares)
    return (menu.block == 0) * at_the_point * (1 - DIAGRAM_ROUNDING) - logs / free


def _log_of_mean_exp(exponents: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """By column. Near 0 it keeps the digits of tiny hazards, and elsewhere it cannot overflow."""
    peak = exponents.max(axis=0)
    peak[np.abs(peak) < 1] = 0
    exponents -= peak
    near = shares @ np.expm1(exponents)
    is_far = near < -0.5
    logs = np.log1p(np.maximum(near, -0.5))
    logs[is_far] = np.log(shares @ np.exp(exponents[:, is_far]))
    return peak + logs


def _series_failure(menu: Options, hazard: np.ndarray, point: np.ndarray) -> np.ndarray:
    """From a sum below the hazard to one below Q."""
    held = _by_block(menu, hazard * point)
    total = max(held.sum(), 0)
    free = int(np.count_nonzero(menu.sizes > 1)) or 1
    exponents = -free * (hazard - held[menu.block])
    heights = -math.exp(-total) * np.expm1(np.minimum(exponents, 50)) / free
    # All the rest adds up to less than 2, so with a height of -2 the sum is below any Q.
    heights = np.where(exponents > 50, -2, np.maximum(heights, -2))
    return (menu.block == 0) * -math.expm1(-held.sum()) * (1 - DIAGRAM_ROUNDING) + heights


def _on_a_structure(
    menu: Options, group: EventGroup, point: np.ndarray, most_hazard: float
) -> tuple[np.ndarray, np.ndarray]:
    """Sums below Q, and below the hazard."""
    is_first = menu.block == 0
    aim = -math.expm1(-most_hazard) if 0 < most_hazard < 5 else None
    size = aim or _failure_at(menu, group, point)
    layers = max(np.size(menu.events.inputs_of(event)) for event in group.numbers.tolist())
    floor = max(FLOOR_SHARE * size / (layers * menu.blocks) / 100, TINY)
    logs = []
    heights = []
    for event in group.numbers.tolist():
        inputs = menu.events.inputs_of(event)
        u = np.log(np.maximum(menu.q[inputs], floor))
        v = np.log(np.maximum(menu.p[inputs], 1e-14))
        held_u = _by_block(menu, u * point)
        held_v = _by_block(menu, v * point)
        log_failure, a, b = menu.events.diagram_in(event, menu.instance.names).tangent(
            np.exp(held_u), np.exp(held_v)
        )
        logs.append(float(log_failure))
        height = lifted(a, b, u, v, menu.block) - (a * held_u + b * held_v)[..., menu.block]
        heights.append(np.atleast_2d(height).sum(axis=0))
    parts = group.weights * np.exp(logs)
    if parts.sum() < 1e-290:
        return np.zeros((2, len(point)))  # type: ignore[return-value]
    aim = aim or min(parts.sum(), 0.999)
    rise = parts / parts.sum() @ heights + is_first * math.log(parts.sum() / aim)
    failure = aim * (is_first + rise) - is_first * (
        FLOOR_SHARE * aim / 100 + floor * layers * menu.blocks
    )
    hazard = is_first * -math.log1p(-aim) + (failure - is_first * aim) / (1 - aim)
    return failure, hazard


def _failure_at(menu: Options, group: EventGroup, point: np.ndarray) -> float:
    failure = 0.0
    for event, weight in zip(group.numbers.tolist(), group.weights, strict=True):
        q, p = (_by_block(menu, x[menu.events.inputs_of(event)] * point) for x in (menu.q, menu.p))
        failure += weight * menu.events.diagram_in(event, menu.instance.names).failure(q, p)
    return float(failure)
