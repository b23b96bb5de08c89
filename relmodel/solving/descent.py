"""Prove a total with the price of failures by any method that finds the most reliable design within limits.

A better design costs less to own than the best total, less what failures cost at the least Q within that budget.
So each budget gives a lower one, until no design fits.
"""

import dataclasses
import math
from collections.abc import Callable
from fractions import Fraction

from relmodel.basics.clock import StoppedError
from relmodel.language.rules import Condition
from relmodel.problem.task import Task
from relmodel.proof.ledger import Proof


class NeedsBudgetsError(Exception):
    """The method that suits this task cannot take a price on failures."""


def prove_by_budgets(proof: Proof, prove: Callable[[Task], Proof]) -> None:
    """`prove` is given tasks without a price."""
    task, rows = proof.task, proof.rows

    def solved(other: Task) -> Proof:
        found = prove(other)
        proof.method, proof.model = found.method, found.model or proof.model
        if found.best:
            proof.offer(found.best.design)
        proof.clock.check()
        if not found.done:
            raise StoppedError(" ".join(found.notes).removeprefix("The proof is incomplete: ").rstrip("."))
        return found

    # No design costs less to own than this one, which also stands for all that never work.
    cheapest = solved(dataclasses.replace(task, ignores_price=True))
    if not cheapest.best:
        return proof.raise_bound(math.inf)
    least_cost, least_failure = float(Fraction(cheapest.bound) * cheapest.rows.unit / rows.unit), 0.0
    while True:
        proof.raise_bound(min(least_cost + rows.failure_price * least_failure, math.nextafter(proof.ceiling, math.inf)))
        if proof.done:
            return None
        budget = Fraction(proof.ceiling - rows.failure_price * least_failure) * rows.unit
        within = Condition("the budget", task.minimized, None, budget)
        best = solved(dataclasses.replace(task, minimize=None, conditions=(*task.conditions, within)))
        least_failure = -math.expm1(-best.bound) if best.best else math.inf
