"""Split the designs into cases, until the general search gets through each one's relaxation.

That search leaves no design out whose relaxed value could beat the best. It has each of those
judged by its true figures, so a case that it finishes is closed.
"""

import contextlib
import heapq
import itertools
import math

import numpy as np

from relmodel.engines.coupled.nested import search_nested, suits
from relmodel.engines.coupled.relaxing import Case, Relaxation
from relmodel.engines.general.search import search_any
from relmodel.errors import TooLargeError
from relmodel.instance.options import Options
from relmodel.instance.pool import Pool

_TRIAL_CELLS = 2e5  # after which a case is split. It affects speed alone


def search_coupled(menu: Options, pool: Pool) -> None:
    relaxation = Relaxation(menu, pool.clock.check)
    numbers = itertools.count(1)
    pending = [(pool.bound, 0, relaxation.whole)]
    closed = math.inf  # the least bound among the cases that are done
    while pending and not pool.done:
        pool.clock.check()
        bound, _, case = heapq.heappop(pending)
        inner = pool.branch(bound)
        try:
            halves = _searched(relaxation, case, inner)
        finally:
            pool.adopt(inner)
            pool.raise_bound(min(closed, inner.bound, *(each[0] for each in pending[:1])))
        if inner.done:
            closed = min(closed, inner.bound)
        for half in halves:
            heapq.heappush(pending, (inner.bound, -next(numbers), half))


def _searched(relaxation: Relaxation, case: Case, pool: Pool) -> list[Case]:
    """Return what is left of the case."""
    found = relaxation.menu_for(case)
    if not found:
        pool.raise_bound(math.inf)
        return []
    menu, options = found
    halves = relaxation.halves(case)
    if not (halves or relaxation.is_series) and suits(menu):
        with contextlib.suppress(TooLargeError):
            search_nested(menu, pool)
    if pool.done:
        return []
    left = search_any(menu, pool, _TRIAL_CELLS if halves else math.inf)
    if pool.done:
        return []
    is_left = np.isin(np.arange(len(case.is_allowed)), options[:, left])
    case = case._replace(is_allowed=is_left)
    return relaxation.halves(case) or [case]
