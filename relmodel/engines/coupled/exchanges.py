"""A local search that changes two blocks at a time. It finds designs, and proves nothing."""

import itertools
import math

import numpy as np

from relmodel.engines.general.search import judge_choices, leading_options
from relmodel.instance.options import Options
from relmodel.instance.pool import Pool
from relmodel.instance.ragged import summed

# These affect speed alone.
_MOST_NEIGHBOURS = 60_000
_NOTABLY_BETTER = 0.98


def best_by_exchanges(menu: Options, pool: Pool) -> np.ndarray:
    """Improve the pool's best design. Return its last neighbours (blocks, n), feasible or not."""
    neighbours = np.zeros((menu.blocks, 0), dtype=int)
    before = math.inf
    while pool.value < _NOTABLY_BETTER * before and not pool.done:
        before = pool.value
        best = np.flatnonzero(np.isin(menu.number, leading_options(menu, pool)))
        if len(best) < 2:
            break
        neighbours = _neighbours(menu, best)
        fits = summed(menu.activity, neighbours) <= pool.capacity(pool.cutoff)[:, None]
        judge_choices(menu, pool, neighbours[:, fits.all(axis=0)])
    return neighbours


def _neighbours(menu: Options, choice: np.ndarray) -> np.ndarray:
    """Where they are too many, blocks that stand close together come first."""
    spans = list(menu.spans())
    pairs = sorted(itertools.combinations(range(menu.blocks), 2), key=lambda x: x[1] - x[0])
    found = [choice[:, None]]
    room = _MOST_NEIGHBOURS
    for first, second in pairs:
        room -= menu.sizes[first] * menu.sizes[second]
        if room < 0:
            break
        both = np.mgrid[spans[first], spans[second]].reshape(2, -1)
        found.append(np.repeat(choice[:, None], both.shape[1], axis=1))
        found[-1][[first, second]] = both
    return np.hstack(found)
