"""Prove a total with a price on failures, by any method that finds the best design in a budget.

The least Q within a budget is a bound for all that cost less to own. So no design in a range of
that cost has a total below the range's lower end plus the price of that Q. Ranges are narrowed
and halved until none can hold a better design.
"""

import heapq
import math
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

from relmodel.basics.clock import StoppedError
from relmodel.problem.task import Task
from relmodel.proof.ledger import Proof
from relmodel.proof.matrix import ConstraintMatrix
from relmodel.solving.job import Job
from relmodel.solving.starts import warm_start


class _Range(NamedTuple):
    """Of the cost of owning. Failures cost each of its designs at least `failures`."""

    bound: float
    low: float
    high: float
    failures: float
    is_halved_next: bool


def prove_by_budgets(job: Job) -> None:
    proof = job.proof
    if job.settings.warm_start and not job.rows.is_layout:
        warm_start(proof, job.unit_bounds, proof.clock)
    # No design costs less to own than this one, which also stands for all that never work.
    cheapest = _solved(job, replace(job.task, objective=proof.objective.without_price()))
    if not cheapest.best:
        proof.raise_bound(math.inf)
        return
    least = float(Fraction(cheapest.bound) * cheapest.rows.unit / job.rows.unit)
    pending = [_Range(least, least, math.inf, 0.0, False)]
    while pending and not proof.done:
        proof.clock.check()
        for piece in _narrowed(job, heapq.heappop(pending)):
            heapq.heappush(pending, piece)
        open_bound = pending[0].bound if pending else math.inf
        proof.raise_bound(min(open_bound, math.nextafter(proof.ceiling, math.inf)))


def _narrowed(job: Job, costs: _Range) -> list[_Range]:
    """What is left of a range after one more proof, at its upper end or in its middle."""
    high = min(costs.high, job.proof.ceiling - costs.failures)
    if high < costs.low:
        return []
    middle = (costs.low + high) / 2 if costs.is_halved_next else high
    below = _least_failures(job, middle)
    pieces = [_Range(costs.low + below, costs.low, middle, below, not costs.is_halved_next)]
    if middle < high:
        pieces.append(_Range(middle + costs.failures, middle, high, costs.failures, False))
    return pieces


def _least_failures(job: Job, budget: float) -> float:
    within = job.proof.objective.at_most(Fraction(budget) * job.rows.unit)
    found = _solved(job, job.task.within(within).minimizing(None))
    if not found.best:
        return math.inf
    return job.rows.failure_price * -math.expm1(-found.bound)


def _solved(job: Job, task: Task) -> Proof:
    settings = replace(job.settings, watch=None, gap=job.settings.gap / 10)
    found = settings.new_proof(ConstraintMatrix(task))
    try:
        job.dispatch(found, settings)
    finally:
        job.proof.method = found.method
        job.proof.model = found.model or job.proof.model
        if found.best:
            job.proof.offer(found.best.design)
    if not found.done:
        raise StoppedError
    return found
