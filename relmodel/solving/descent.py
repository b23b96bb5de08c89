"""Prove a total with the price of failures by any method that finds the most reliable design within a budget.

The least Q within a budget is a bound for all that cost less to own. So no design in a range of that cost has a total
below the range's lower end plus the price of that Q. Ranges are narrowed and halved until none can hold a better one.
"""

import dataclasses
import heapq
import math
from collections.abc import Callable
from fractions import Fraction
from typing import NamedTuple

from relmodel.basics.clock import StoppedError
from relmodel.language.rules import Condition
from relmodel.problem.task import Task
from relmodel.proof.ledger import Proof


class NeedsBudgetsError(Exception):
    """The method that suits this task cannot take a price on failures."""


class _Range(NamedTuple):
    """Of the cost of owning. Failures cost each of its designs at least `failures`."""

    bound: float
    low: float
    high: float
    failures: float
    is_halved_next: bool


def prove_by_budgets(proof: Proof, prove: Callable[[Task], Proof]) -> None:
    """`prove` is given tasks without a price."""
    task, rows = proof.task, proof.rows

    def solved(other: Task) -> Proof:
        found = prove(other)
        proof.method, proof.model = found.method, found.model or proof.model
        if found.best:
            proof.offer(found.best.design)
        if not found.done:
            raise StoppedError(" ".join(found.notes).removeprefix("The proof is incomplete: ").rstrip("."))
        return found

    def failures_within(budget: float) -> float:
        within = Condition("the budget", task.minimized, None, Fraction(budget) * rows.unit)
        found = solved(dataclasses.replace(task, minimize=None, conditions=(*task.conditions, within)))
        return rows.failure_price * -math.expm1(-found.bound) if found.best else math.inf

    # No design costs less to own than this one, which also stands for all that never work.
    if not (cheapest := solved(dataclasses.replace(task, ignores_price=True))).best:
        return proof.raise_bound(math.inf)
    least = float(Fraction(cheapest.bound) * cheapest.rows.unit / rows.unit)
    pending = [_Range(least, least, math.inf, 0.0, False)]
    while pending and not proof.done:
        proof.clock.check()
        _, low, high, failures, is_halved = heapq.heappop(pending)
        if (high := min(high, proof.ceiling - failures)) >= low:
            middle = (low + high) / 2 if is_halved else high
            below = failures_within(middle)
            heapq.heappush(pending, _Range(low + below, low, middle, below, not is_halved))
            if middle < high:
                heapq.heappush(pending, _Range(middle + failures, middle, high, failures, False))
        proof.raise_bound(min([math.nextafter(proof.ceiling, math.inf), *(each.bound for each in pending[:1])]))
    return None
