"""Sums over the blocks that lie below a table's rows, and touch them at a given point.

A point has a weight for each option, and each block's weights add up to 1.

In series, with h the hazards at the point, and d[s, j] what an option adds to them in situation s
and block j, Hölder's inequality bounds the mean reliability over n blocks:

    R = R* sum_s w'[s] prod_j exp(-d[s, j]) <= R* prod_j (sum_s w'[s] exp(-n d[s, j])) ** (1 / n)

Here w' are the situations' shares in R*. So -ln R lies above a sum over the blocks. The inequality
of the arithmetic and the geometric mean turns that into a sum below Q.

On a structure, ln Q is convex in the blocks' ln q and ln p, so its tangents lie below it. Those of
exp and of -ln(1 - Q), which are convex too, lead on to Q and to the hazard.
"""

import math

import numpy as np

from formulations.lifting import lifted
from relmodel.proof.ragged import starts_of
from relmodel.proof.situations import SituationGroup
from relmodel.proof.table import OptionTable
from relmodel.proof.tolerances import DIAGRAM_ROUNDING, FLOOR_SHARE, TINY
from relmodel.structure.diagram import FAILS, WORKS, Diagram, from_layers

_CELLS = 50_000  # of the arrays that are worked on at once, so that they stay in the cache


def rows_at(table: OptionTable, point: np.ndarray, level: float) -> np.ndarray:
    """(rows, options). No design matters whose objective is above `level`."""
    rows = table.rows
    situations = table.situations
    weights = table.weights[rows.plain]
    aims = _most_hazards(table, level)
    for number, group in enumerate(situations.groups):
        on_failure = rows.on_failure[:, number]
        on_hazard = rows.on_hazard[:, number]
        used = np.flatnonzero(on_failure + on_hazard)
        if not len(used):
            continue
        if situations.is_series[number]:
            hazard = _series_hazard(table, group, point)
            failure = _series_failure(table, hazard, point) if on_failure.any() else 0 * hazard
        else:
            failure, hazard = _on_a_structure(table, group, point, aims[number])
        weights[used] += np.outer(on_failure[used], failure) + np.outer(on_hazard[used], hazard)
    return weights


def _most_hazards(table: OptionTable, level: float) -> np.ndarray:
    """(groups,): what the rows on a hazard alone allow. A tangent is best there."""
    rows = table.rows
    room = table.room + np.where(rows.is_objective, level, 0)
    has_more = table.weights[rows.plain].any(axis=1) | rows.on_failure.any(axis=1)
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        most = np.where(rows.on_hazard > 0, room[:, None] / rows.on_hazard, np.inf)
    return most[~has_more].min(axis=0, initial=np.inf)


def _by_block(table: OptionTable, values: np.ndarray) -> np.ndarray:
    return np.add.reduceat(values, table.starts, axis=-1)


def _series_hazard(table: OptionTable, group: SituationGroup, point: np.ndarray) -> np.ndarray:
    if len(group.numbers) == 1:
        return table.hazard[group.numbers[0]]
    used = np.flatnonzero(point)
    weighted = table.hazard[np.ix_(group.numbers, used)] * point[used]
    held = np.add.reduceat(weighted, starts_of(table.block[used], len(table.starts)), axis=1)
    totals = held.sum(axis=1)
    shares = group.weights * np.exp(totals.min() - totals)
    failure = group.weights @ -np.expm1(-totals)
    if failure < 0.5:
        at_the_point = -math.log1p(-failure)
    else:
        at_the_point = totals.min() - math.log(shares.sum())
    shares = np.maximum(shares / shares.sum(), TINY)
    free = int(np.count_nonzero(table.sizes > 1)) or 1
    logs = np.empty(len(point))
    width = max(_CELLS // len(shares), 1)
    for first in range(0, len(point), width):
        options = slice(first, first + width)
        added = table.hazard[group.numbers, options] - held[:, table.block[options]]
        logs[options] = _log_of_mean_exp(-free * added, shares)
    return (table.block == 0) * at_the_point * (1 - DIAGRAM_ROUNDING) - logs / free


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


def _series_failure(table: OptionTable, hazard: np.ndarray, point: np.ndarray) -> np.ndarray:
    """From a sum below the hazard to one below Q."""
    held = _by_block(table, hazard * point)
    total = max(held.sum(), 0)
    free = int(np.count_nonzero(table.sizes > 1)) or 1
    exponents = -free * (hazard - held[table.block])
    heights = -math.exp(-total) * np.expm1(np.minimum(exponents, 50)) / free
    # All the rest adds up to less than 2, so with a height of -2 the sum is below any Q.
    heights = np.where(exponents > 50, -2, np.maximum(heights, -2))
    return (table.block == 0) * -math.expm1(-held.sum()) * (1 - DIAGRAM_ROUNDING) + heights


def diagram_in(table: OptionTable, situation: int) -> Diagram:
    """Also of a series."""
    situations = table.situations
    if diagram := situations.diagrams[situation]:
        return diagram
    names = table.matrix.problem.blocks
    members = [names[block] for block in np.flatnonzero(situations.members[situation])]
    layers = [[[FAILS, 2]]] * (len(members) - 1) + [[[FAILS, WORKS]]]
    return from_layers(layers, members).over(names)


def _on_a_structure(
    table: OptionTable, group: SituationGroup, point: np.ndarray, most_hazard: float
) -> tuple[np.ndarray, np.ndarray]:
    """Sums below Q, and below the hazard."""
    is_first = table.block == 0
    aim = -math.expm1(-most_hazard) if 0 < most_hazard < 5 else None
    size = aim or _failure_at(table, group, point)
    floor = max(FLOOR_SHARE * size / table.blocks / 100, TINY)
    logs = []
    heights = []
    for situation in group.numbers.tolist():
        u = np.log(np.maximum(table.q[situation], floor))
        v = np.log(np.maximum(table.p[situation], 1e-14))
        held_u = _by_block(table, u * point)
        held_v = _by_block(table, v * point)
        log_failure, a, b = diagram_in(table, situation).tangent(np.exp(held_u), np.exp(held_v))
        logs.append(float(log_failure))
        heights.append(lifted(a, b, u, v, table.block) - (a * held_u + b * held_v)[table.block])
    parts = group.weights * np.exp(logs)
    if parts.sum() < 1e-290:
        return np.zeros((2, len(point)))  # type: ignore[return-value]
    aim = aim or min(parts.sum(), 0.999)
    rise = parts / parts.sum() @ heights + is_first * math.log(parts.sum() / aim)
    failure = aim * (is_first + rise) - is_first * (FLOOR_SHARE * aim / 100 + floor * table.blocks)
    hazard = is_first * -math.log1p(-aim) + (failure - is_first * aim) / (1 - aim)
    return failure, hazard


def _failure_at(table: OptionTable, group: SituationGroup, point: np.ndarray) -> float:
    failure = 0.0
    for situation, weight in zip(group.numbers.tolist(), group.weights, strict=True):
        q, p = (_by_block(table, each[situation] * point) for each in (table.q, table.p))
        failure += weight * diagram_in(table, situation).failure(q, p)
    return float(failure)
