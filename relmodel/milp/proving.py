"""Prove an optimum by MILPs: on a series system's core, on a network's menus, on counts, or on a
stock.
"""

import functools

import numpy as np

from relmodel.milp.backend import Solver
from relmodel.milp.encodings.counts import CountEncoding
from relmodel.milp.encodings.layouts import LayoutEncoding
from relmodel.milp.encodings.menus import MenuEncoding, matching_options
from relmodel.milp.encodings.tuned import TunedEncoding
from relmodel.milp.refinement import solve_milp
from relmodel.proof.knapsack import Dual, Knapsack
from relmodel.proof.ledger import Proof
from relmodel.proof.menu import Menu
from relmodel.proof.stock import RankedStock
from relmodel.proof.unit_bounds import UnitBounds
from relmodel.search.cores import network_core

_FIRST_CUTS = 100
_SMALL_CORE = 20_000  # options; past this a model without menus is faster


def solve_cores(
    menu: Menu,
    unit_bounds: UnitBounds,
    knapsack: Knapsack,
    dual: Dual,
    proof: Proof,
    solver: Solver,
    formulation: str,
    may_give_up: bool,
) -> None:
    """Solve the options of least reduced cost, and add more until no other can matter.

    If it `may_give_up`, it leaves the proof open once those are very many.
    """
    proof.method = "milp"
    options = 100
    while True:
        radius = min(dual.radius_for(options), max(proof.cutoff - dual.bound, 0))
        core = menu.only(
            _with_start(menu, knapsack.option[dual.reduced <= radius], unit_bounds, proof)
        )
        if len(core.block) - core.blocks > _SMALL_CORE and may_give_up:
            return
        outside = proof.outside_core(dual.bound, radius)
        if formulation == "piecewise":
            prices = knapsack.row_prices(dual.prices, proof.rows)
            solve_milp(
                functools.partial(CountEncoding, unit_bounds, core, prices=prices),
                proof,
                solver,
                outside,
            )
        else:
            solve_milp(functools.partial(MenuEncoding, unit_bounds, core), proof, solver, outside)
        if proof.done:
            return
        options *= 5


def solve_network(
    menu: Menu, unit_bounds: UnitBounds, proof: Proof, solver: Solver, may_search: bool
) -> None:
    with proof.route.step("start from a search" if may_search else "bounds at the root"):
        options, designs, outside = network_core(menu, proof, may_search)
    matches = (matching_options(menu, unit_bounds, design) for design in designs)
    choices = [each for each in matches if each is not None]
    if len(choices) < len(designs):  # floats have hidden a match, so nothing may be left out
        options = np.arange(len(menu.block))
    kept = _with_start(menu, np.unique(np.concatenate([options, *choices])), unit_bounds, proof)
    core = menu.only(kept)
    if not core.sizes.all():
        return proof.raise_bound(outside)
    points = [np.searchsorted(kept, each) for each in choices[:_FIRST_CUTS]]
    solve_milp(
        functools.partial(MenuEncoding, unit_bounds, core, points=points), proof, solver, outside
    )


def solve_tuned(menu: Menu, proof: Proof, solver: Solver) -> None:
    solve_milp(functools.partial(TunedEncoding, menu, proof), proof, solver)


def solve_counts(unit_bounds: UnitBounds, proof: Proof, solver: Solver) -> None:
    solve_milp(functools.partial(CountEncoding, unit_bounds, None), proof, solver)


def solve_layout(stock: RankedStock, proof: Proof, solver: Solver) -> None:
    solve_milp(functools.partial(LayoutEncoding, stock), proof, solver)


def _with_start(
    menu: Menu, options: np.ndarray, unit_bounds: UnitBounds, proof: Proof
) -> np.ndarray:
    """These options, and those of the best design, which the solver needs for its start."""
    start = matching_options(menu, unit_bounds, proof.best.design) if proof.best else None
    return options if start is None else np.union1d(options, start)
