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

from relmodel.problem.design import Design
from relmodel.proof.ragged import hazards
from relmodel.proof.ranking import Ranking
from relmodel.proof.stock import RankedStock
from relmodel.proof.tolerances import ROUNDING
from relmodel.search.layout import search_layout


def list_layouts(stock: RankedStock, ranking: Ranking) -> None:
    """The parts have to be all different, to fit every position, and to use the same in each."""
    followed: set[Hashable] = set()
    _follow_moves(stock, ranking, followed)  # a full list lets the search drop more
    bound = ranking.bound
    try:
        search_layout(stock, ranking, math.inf)
    finally:
        ranking.bound = bound  # the search's says nothing of what it passes over
    _follow_moves(stock, ranking, followed)
    ranking.raise_bound(math.inf)


def _follow_moves(stock: RankedStock, ranking: Ranking, followed: set[Hashable]) -> None:
    """Until every layout on the list has had its neighbours offered."""
    while True:
        designs = (each.score.design for each in ranking.entries)
        design = next((each for each in designs if tuple(each.values()) not in followed), None)
        if design is None:
            return
        followed.add(tuple(design.values()))
        _offer(stock, ranking, _neighbours(stock, design))


def _neighbours(stock: RankedStock, design: Design) -> np.ndarray:
    """(positions, n): each one's part."""
    names = [part.name for part in stock.rows.parts]
    layout = np.array([names.index(name) for name in design.values()])
    unused = np.flatnonzero(np.bincount(layout, minlength=len(names)) < stock.quantity)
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


def _offer(stock: RankedStock, ranking: Ranking, layouts: np.ndarray) -> None:
    works, opens, shorts = stock.rows.modes
    odds = (opens + shorts)[layouts], works[layouts]
    hazard = hazards(stock.diagram.failure(*odds), stock.diagram.reliability(*odds))
    for index in np.argsort(hazard, kind="stable"):
        if hazard[index] > ranking.most_hazard(ranking.cutoff) * (1 + ROUNDING):
            return
        ranking.clock.check()
        ranking.offer(stock.design_of_parts(layouts[:, index]))
