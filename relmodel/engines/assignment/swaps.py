"""List the best layouts.

The search for the optimum passes over a layout if a swap of two parts, or a better part from the
stock, can only improve it. Some such moves therefore lead from any layout to one that the search
does meet, and none makes it worse. So every layout that belongs on a list is reached from those
by moves within the list.
"""

import itertools
import math
from collections.abc import Hashable

import numpy as np

from relmodel.engines.assignment.search import search_layout
from relmodel.instance.design import Design
from relmodel.instance.pool import Pool
from relmodel.instance.ragged import hazards
from relmodel.instance.stock import RankedStock
from relmodel.instance.tolerances import ROUNDING


def list_layouts(stock: RankedStock, pool: Pool) -> None:
    """Fill the pool with the best layouts.

    The parts have to be all different, to fit every position, and to use the same in each.
    """
    followed: set[Hashable] = set()
    _follow_moves(stock, pool, followed)  # a full list lets the search drop more
    bound = pool.bound
    try:
        search_layout(stock, pool, math.inf)
    finally:
        pool.bound = bound  # the search's says nothing of what it passes over
    _follow_moves(stock, pool, followed)
    pool.raise_bound(math.inf)


def _follow_moves(stock: RankedStock, pool: Pool, followed: set[Hashable]) -> None:
    """Until every layout on the list has had its neighbours submitted."""
    while True:
        design = next((each for each in pool.designs if tuple(each.values()) not in followed), None)
        if design is None:
            return
        followed.add(tuple(design.values()))
        _submit(stock, pool, _neighbours(stock, design))


def _neighbours(stock: RankedStock, design: Design) -> np.ndarray:
    """(positions, n): each one's part."""
    layout = stock.parts_of(design)
    unused = np.flatnonzero(np.bincount(layout, minlength=len(stock.quantity)) < stock.quantity)
    neighbours = [layout]
    for first, second in itertools.combinations(range(len(layout)), 2):
        swapped = layout.copy()
        swapped[[first, second]] = layout[[second, first]]
        neighbours.append(swapped)
    for position, part in itertools.product(range(len(layout)), unused):
        replaced = layout.copy()
        replaced[position] = part
        neighbours.append(replaced)
    return np.array(neighbours).T


def _submit(stock: RankedStock, pool: Pool, layouts: np.ndarray) -> None:
    works, opens, shorts = stock.instance.modes
    probabilities = (opens + shorts)[layouts], works[layouts]
    hazard = hazards(
        stock.diagram.failure(*probabilities), stock.diagram.reliability(*probabilities)
    )
    for index in np.argsort(hazard, kind="stable"):
        if hazard[index] > pool.most_hazard(pool.cutoff) * (1 + ROUNDING):
            return
        pool.clock.check()
        pool.submit(stock.design_of_parts(layouts[:, index]))
