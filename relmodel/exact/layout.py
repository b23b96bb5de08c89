"""Prove a layout problem's optimum, by the fastest method that is valid for it."""

import functools
import math

import numpy as np

from relmodel.arrays.stock import Stock
from relmodel.exact.layout_search import search_layout
from relmodel.exact.proof import Proof
from relmodel.exact.settings import Settings
from relmodel.heuristics.layout import exchange


def prove_layout(proof: Proof, settings: Settings) -> None:
    stock = Stock(proof.rows)
    strings, groups = stock.diagram.strings, stock.diagram.groups
    if settings.method == "auto" and stock.is_plain and strings:
        proof.method = "theorem"
        proof.offer(stock.design(strings_in_parallel(strings)))
        return proof.raise_bound(math.inf)
    suits_search = stock.is_plain and not (groups and _are_large(groups))
    searches = settings.method == "search" or (settings.method == "auto" and suits_search)
    proof.method = "search" if searches and not proof.task.variables else "milp"
    if settings.warm_start:
        proof.offer(exchange(stock, proof.clock).design)
    if proof.method == "search":
        return search_layout(stock, proof)
    if not (proof.task.any_design and proof.done):
        from relmodel.exact.encodings.layouts import LayoutEncoding
        from relmodel.exact.milp import solve_milp

        solve_milp(functools.partial(LayoutEncoding, stock), proof, settings.solver)


def _are_large(groups: list[list[int]]) -> bool:
    """Large groups can be balanced almost perfectly, which only their own formulation sees."""
    return sum(map(len, groups)) > 16 and max(map(len, groups)) > 3


def strings_in_parallel(strings: list[list[int]]) -> np.ndarray:
    """Tan, Zhao and He's second theorem: the best parts go to the shortest string, and so on."""
    return np.argsort([position for string in sorted(strings, key=len) for position in string])
