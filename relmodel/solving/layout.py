"""Prove a layout problem's optimum, by the fastest method that is valid for it."""

import math

import numpy as np

from relmodel.basics.clock import Clock
from relmodel.heuristics.layout import exchange
from relmodel.proof.ledger import Proof
from relmodel.proof.stock import RankedStock
from relmodel.search.layout import bound_at_root, search_layout
from relmodel.solving.descent import NeedsBudgetsError
from relmodel.solving.settings import Settings, milp

_TRIAL_CELLS = 3e9


def prove_layout(proof: Proof, settings: Settings) -> None:
    if proof.task.failure_price:
        raise NeedsBudgetsError
    stock = RankedStock(proof.rows)
    strings = stock.diagram.strings
    if settings.method == "auto" and stock.is_plain and strings:
        proof.method = "theorem"
        proof.offer(stock.design(strings_in_parallel(strings)))
        return proof.raise_bound(math.inf)
    effort = _search_effort(stock, settings.method)
    proof.method = "search" if effort else "milp"
    if settings.warm_start:
        proof.offer(exchange(stock, proof.clock).design)
    if effort:
        search_layout(stock, proof, effort)
        if proof.done:
            return
        proof.method = "milp"
    if not (proof.task.any_design and proof.done):
        milp().solve_layout(stock, proof, settings.solver)


def bound_layout(proof: Proof, clock: Clock) -> None:
    """For a run that was stopped before it had a bound."""
    if not proof.task.failure_price:
        bound_at_root(RankedStock(proof.rows), proof, clock)


def _search_effort(stock: RankedStock, method: str) -> float:
    """With conditions the search is usually far faster, but not always, so a MILP may take over."""
    task, groups = stock.rows.task, stock.diagram.groups
    if task.variables or method == "milp":
        return 0
    if method == "search":
        return math.inf
    if task.any_design or task.ignores_reliability or (groups and stock.is_symmetric and _are_large(groups)):
        return 0
    if stock.is_plain:
        return math.inf
    return _TRIAL_CELLS


def _are_large(groups: list[list[int]]) -> bool:
    """Large groups can be balanced almost perfectly, which only their own formulation sees."""
    return sum(map(len, groups)) > 16 and max(map(len, groups)) > 3


def strings_in_parallel(strings: list[list[int]]) -> np.ndarray:
    """Tan, Zhao and He's second theorem: the best parts go to the shortest string, and so on."""
    return np.argsort([position for string in sorted(strings, key=len) for position in string])
