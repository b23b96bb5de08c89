"""Bring a program into the range of figures that a solver takes, whatever its user's units."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from relmodel.instance.program import OBJECTIVE, Block, Program, Slopes
from relmodel.instance.ragged import lowest

GOOD_VALUE = 1e5  # of the objective
_ROW_SIZE = 1e3
_WIDEST_SWITCH = 1e4  # times the rest of its row
_LARGEST_COST = 1e11
_SMALLEST_ENTRY = 2e-9  # a solver drops less


class Scaled(NamedTuple):
    """A relaxation of the program. Its objective is `factor` times the excess over `offset`."""

    program: Program
    factor: float
    offset: float
    units: np.ndarray  # (variables,): in which they count

    def worth(self, objective: float) -> float:
        return objective / self.factor + self.offset


def scaled(program: Program, size: float) -> Scaled:
    """`size` is about the objective's best value, or 0 where none is known."""
    # A variable that stays small counts in a small unit. A wide range may only be a loose bound.
    widest = np.maximum(*(np.nan_to_num(abs(x), posinf=1) for x in (program.lower, program.upper)))
    units = np.where(program.is_integer | (widest == 0), 1, _power_of_two(np.minimum(widest, 1)))
    row, column, value = program.slopes
    value = value * units[column]

    offset = np.zeros(len(program.bound))
    largest = np.zeros(len(program.bound))
    for block in program.blocks:
        offset[block.rows] += block.entries.min(axis=1)
        largest[block.rows] = np.maximum(largest[block.rows], np.ptp(block.entries, axis=1))
    np.maximum.at(largest, row, np.abs(value) * ~program.is_integer[column])
    switches = np.zeros(len(program.bound))
    np.maximum.at(switches, row, np.abs(value))
    row_size = np.where(largest > 0, np.maximum(largest, switches / _WIDEST_SWITCH), switches)
    factors = _power_of_two(_ROW_SIZE / np.where(row_size > 0, np.maximum(row_size, 1e-280), 1))
    steepest = max(largest[OBJECTIVE], switches[OBJECTIVE])
    finest = max(steepest * GOOD_VALUE / _LARGEST_COST, 1e-280)
    factors[OBJECTIVE] = _power_of_two(GOOD_VALUE / max(size or steepest or 1, finest))

    program = replace(
        program,
        blocks=[_scaled_block(each, factors) for each in program.blocks],
        slopes=Slopes(row, column, value * factors[row]),
        bound=(program.bound - offset) * factors,
        lower=program.lower / units,
        upper=program.upper / units,
    )
    return Scaled(_without_tiny_slopes(program), factors[OBJECTIVE], offset[OBJECTIVE], units)


def _power_of_two(sizes: np.ndarray | float) -> Any:
    """Such a factor changes no digit."""
    return np.ldexp(1.0, np.frexp(sizes)[1] - 1)


def _scaled_block(block: Block, factors: np.ndarray) -> Block:
    """Its entries count from their least, so dropping a tiny one only relaxes the row."""
    entries = (block.entries - block.entries.min(axis=1, keepdims=True)) * factors[block.rows, None]
    return block._replace(entries=np.where(entries < _SMALLEST_ENTRY, 0, entries))


def _without_tiny_slopes(program: Program) -> Program:
    """Each adds its least to its row instead. In the objective a solver keeps them."""
    row, column, value = program.slopes
    is_tiny = (np.abs(value) < _SMALLEST_ENTRY) & (row != OBJECTIVE)
    terms = lowest(value * is_tiny, program.lower[column], program.upper[column])
    bound = program.bound - program.by_row(terms)
    bound[bound > 1e18] = math.inf
    return replace(program, slopes=program.slopes.only(~is_tiny), bound=bound)
