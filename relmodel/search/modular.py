"""Solve modules in series as a series system, also where some have too many combinations to list.

Of such a module, only the combinations of low reduced cost are listed. Column generation finds the prices.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from relmodel.proof.knapsack import Knapsack, Prices, solve_dual
from relmodel.proof.ledger import Proof
from relmodel.proof.menu import Menu
from relmodel.search.combining import TooManyError
from relmodel.search.merging import Merger, in_series, united
from relmodel.structure.modules import Module

_MOST_ROUNDS = 30
_SMALL = 12  # blocks


def solve_modules(menu: Menu, proof: Proof, solve_series: Callable[[Menu, Proof], None]) -> None:
    """Raises TooManyError where the network has to be searched instead."""
    merger = Merger(menu, proof.clock)
    listed, large = merger.modules()
    if not large:
        return solve_series(in_series(listed), proof)
    # The prices of a single module leave a wide gap, so the network's search is faster while it is small.
    if proof.task.variables or (len(listed) + len(large) == 1 and menu.blocks <= _SMALL):
        raise TooManyError
    columns = _Columns(merger, listed, large, proof)
    relaxation, radius = columns.relax(), 0.0
    while not proof.done:
        with proof.restricted(proof.outside_core(relaxation.bound, radius)) as inside:
            solve_series(columns.menu(), inside)
        if not proof.best:
            raise TooManyError
        if not proof.done:
            gap = proof.cutoff - relaxation.bound
            radius = min(gap, max(2 * radius, gap / 8))
            columns.add(relaxation.prices, radius + relaxation.rounding)


class _Relaxation(NamedTuple):
    prices: Prices
    bound: float
    rounding: float  # what floats may have lost in a reduced cost


class _Columns:
    """The menus that are `listed` whole, and the options `found` so far for each other module."""

    def __init__(self, merger: Merger, listed: list[Menu], large: list[Module], proof: Proof) -> None:
        self.merger, self.listed, self.proof = merger, listed, proof
        self.found = {module: merger.sample(module) for module in large}

    def menu(self) -> Menu:
        return in_series([*self.listed, *self.found.values()])

    def add(self, prices: Prices, radius: float) -> None:
        for module, menu in self.found.items():
            self.found[module] = united(menu, self.merger.cheapest(module, prices, radius))

    def relax(self) -> _Relaxation:
        """Price the options found, and add the cheapest at those prices, until that changes little."""
        proof, tried = self.proof, []
        for _ in range(_MOST_ROUNDS):
            # An option that breaks a limit by itself has to stay, or the prices would never turn away from it.
            if (knapsack := Knapsack.of(self.menu(), math.inf, keep_oversized=True)) is None:
                raise TooManyError
            dual = solve_dual(knapsack, proof.clock)
            prices = knapsack.row_prices(dual.prices, proof.rows)
            before = self._relaxation(prices)
            self.add(prices, before.rounding)
            tried.append(after := self._relaxation(prices))
            proof.raise_bound(after.bound)
            if proof.done or before.bound - after.bound <= 1e-5 * abs(after.bound):
                break
        return max(tried, key=lambda each: each.bound)

    def _relaxation(self, prices: Prices) -> _Relaxation:
        """The Lagrangian bound over the options found. It holds for all, once the cheapest are among them."""
        rows, menus = self.proof.rows, [*self.listed, *self.found.values()]
        terms = [prices.of(each.hazard, prices.rows @ each.activity).min() for each in menus]
        weights, allowance = np.append(prices.rows, prices.hazard), np.append(rows.design_bound, 0)
        if rows.task.minimize:
            allowance[-2:] = 0, rows.target_hazard
        terms += (-weights[weights > 0] * allowance[weights > 0]).tolist()
        rounding = 1e-12 * sum(map(abs, terms))
        return _Relaxation(prices, math.fsum(terms) - rounding, rounding)
