"""A program's linear relaxation, and the core of options that its reduced costs leave."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from relmodel.basics.clock import Clock
from relmodel.instance.knapsack import add_one_option_a_block, new_highs
from relmodel.instance.program import OBJECTIVE, Program, Slopes, Solution
from relmodel.instance.ragged import lowest
from relmodel.instance.tolerances import COARSE_ROUNDING, ROUNDING


class Relaxation(NamedTuple):
    """No solution is below `bound` plus the reduced costs of its options."""

    bound: float
    reduced: list[np.ndarray]  # by block and option
    solution: Solution | None

    def radius_for(self, options: int) -> float:
        """The reduced cost within which there are so many options."""
        reduced = np.concatenate(self.reduced)
        return (
            math.inf if options >= len(reduced) else float(np.partition(reduced, options)[options])
        )

    def core(self, program: Program, radius: float) -> Program:
        pairs = zip(program.blocks, self.reduced, strict=True)
        return replace(program, blocks=[block.only(own <= radius) for block, own in pairs])


def relaxation_of(program: Program, clock: Clock) -> Relaxation:
    """HiGHS gives the multipliers. The bound is worked out from them, and holds for any."""
    rows = np.flatnonzero(np.isfinite(program.bound[1:])) + 1
    highs = _linear_program(program, rows, clock)
    highs.run()
    multipliers = np.zeros(len(program.bound))
    multipliers[OBJECTIVE] = 1
    solution = None
    if highs.getModelStatus().name == "kOptimal":
        found = highs.getSolution()
        multipliers[rows] = np.maximum(-np.array(found.row_dual[: len(rows)]), 0)
        solution = _solution(program, np.array(found.col_value))

    priced = [multipliers[each.rows] @ each.entries for each in program.blocks]
    row, column, value = program.slopes
    costs = np.bincount(column, multipliers[row] * value, len(program.lower))
    sizes = np.bincount(column, multipliers[row] * np.abs(value), len(program.lower))
    # The reduced cost of a variable without a bound is 0, but for rounding.
    is_free = np.isinf(program.upper - program.lower) & (np.abs(costs) <= COARSE_ROUNDING * sizes)
    terms = [
        *(each.min() for each in priced),
        *lowest(costs * ~is_free, program.lower, program.upper),
        *(-multipliers[rows] * program.bound[rows]),
    ]
    bound = float(sum(terms) - ROUNDING * sum(map(abs, terms)))
    return Relaxation(bound, [each - each.min() for each in priced], solution)


def matrix_of(program: Program) -> Slopes:
    """All its entries, by rising row. The options' columns come before the variables'."""
    pieces = []
    first = 0
    for block in program.blocks:
        at, option = np.nonzero(block.entries)
        pieces.append((block.rows[at], first + option, block.entries[at, option]))
        first += len(block.options)
    pieces.append(program.slopes._replace(column=first + program.slopes.column))
    matrix = Slopes(*map(np.concatenate, zip(*pieces, strict=True)))
    return matrix.only(np.argsort(matrix.row, kind="stable"))


def _linear_program(program: Program, rows: np.ndarray, clock: Clock) -> Any:
    edges = np.cumsum([0, *(len(each.options) for each in program.blocks)])
    options = edges[-1]
    matrix = matrix_of(program)
    costs = matrix.only(matrix.row == OBJECTIVE)
    matrix = matrix.only(np.isin(matrix.row, rows))
    highs = new_highs(presolve="off", time_limit=float(min(clock.left, 1e9)))
    lower = np.append(np.zeros(options), program.lower)
    highs.addVars(len(lower), lower, np.append(np.full(options, np.inf), program.upper))
    highs.changeColsCost(len(costs.row), costs.column, costs.value)
    no_bound = np.full(len(rows), -np.inf)
    starts = np.searchsorted(matrix.row, rows)
    bound = program.bound[rows]
    highs.addRows(len(rows), no_bound, bound, len(matrix.row), starts, matrix.column, matrix.value)
    add_one_option_a_block(highs, edges[:-1], options)
    return highs


def _solution(program: Program, values: np.ndarray) -> Solution:
    edges = np.cumsum([len(each.options) for each in program.blocks])
    *pieces, variables = np.split(values, edges)
    weights = []
    for block, own in zip(program.blocks, pieces, strict=True):
        is_used = own > COARSE_ROUNDING
        weights.append(
            dict(zip(block.options[is_used].tolist(), own[is_used].tolist(), strict=True))
        )
    return Solution(weights, variables)
