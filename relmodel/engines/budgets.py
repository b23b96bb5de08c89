"""Prove a total with a price on failures, by any method that finds the best design in a budget.

The least Q within a budget is a bound for all that cost less to own. So no design in a range of
that cost has a total below the range's lower end plus the price of that Q. Ranges are narrowed
and halved until none can hold a better design.
"""

import heapq
import math
from typing import NamedTuple

from relmodel.basics.clock import StoppedError
from relmodel.engines.job import Job
from relmodel.engines.starts import warm_start
from relmodel.instance.pool import Pool
from relmodel.instance.tolerances import DIAGRAM_ROUNDING


class _Range(NamedTuple):
    """Of the cost of owning. Failures cost each of its designs at least `failures`."""

    bound: float
    low: float
    high: float
    failures: float
    is_halved_next: bool


def prove_by_budgets(job: Job) -> None:
    pool = job.pool
    if job.settings.warm_start and not job.instance.is_layout:
        warm_start(pool, job.unit_bounds, pool.clock)
    # No design costs less to own than this one, which also stands for all that never work.
    cheapest, factor = pool.subproblem(None)
    _solve(job, cheapest)
    if not cheapest.best:
        pool.raise_bound(math.inf)
        return
    least = cheapest.bound * factor * (1 - DIAGRAM_ROUNDING)
    pending = [_Range(least, least, math.inf, 0.0, False)]
    while pending and not pool.done:
        pool.clock.check()
        for piece in _narrowed(job, heapq.heappop(pending)):
            heapq.heappush(pending, piece)
        open_bound = pending[0].bound if pending else math.inf
        pool.raise_bound(min(open_bound, math.nextafter(pool.gap_cutoff, math.inf)))


def find_a_design(job: Job) -> None:
    """Submit a design that meets the target, or prove that there is none, whatever it costs."""
    job.pool.may_be_infeasible = False
    found, _ = job.pool.subproblem(math.inf)
    found.instance.any_design = True
    _solve(job, found)
    if not found.best:
        job.pool.raise_bound(math.inf)


def _narrowed(job: Job, costs: _Range) -> list[_Range]:
    """What is left of a range after one more proof, at its upper end or in its middle."""
    high = min(costs.high, job.pool.gap_cutoff - costs.failures)
    if high < costs.low:
        return []
    middle = (costs.low + high) / 2 if costs.is_halved_next else high
    below = _least_failures(job, middle)
    pieces = [_Range(costs.low + below, costs.low, middle, below, not costs.is_halved_next)]
    if middle < high:
        pieces.append(_Range(middle + costs.failures, middle, high, costs.failures, False))
    return pieces


def _least_failures(job: Job, budget: float) -> float:
    found, _ = job.pool.subproblem(budget)
    _solve(job, found)
    if not found.best:
        return math.inf
    return job.instance.failure_price * -math.expm1(-found.bound)


def _solve(job: Job, found: Pool) -> None:
    try:
        job.run(found, job.settings)
    finally:
        job.pool.method = found.method
        job.pool.model = found.model or job.pool.model
        if found.best:
            job.pool.submit(found.best.design)
    if not found.done:
        raise StoppedError
