"""Prove a redundancy problem's optimum: list the menus, reduce them, then search or solve a MILP."""

import contextlib
import functools
import math

import numpy as np

from relmodel.arrays.knapsack import Dual, Knapsack, solve_dual
from relmodel.arrays.listing import Depth, list_menu
from relmodel.arrays.menu import Menu
from relmodel.arrays.reach import Reach
from relmodel.errors import ProblemError, TooLargeError, quoted
from relmodel.exact.network_search import search_network
from relmodel.exact.proof import Proof, TooShallowError
from relmodel.exact.series_search import search_series
from relmodel.exact.settings import Settings
from relmodel.heuristics.exchange import exchange
from relmodel.heuristics.greedy import greedy
from relmodel.heuristics.lagrange import lagrange

_SEARCHED_ROWS = 6  # the searches' bounds weaken with each further row


def prove_redundancy(proof: Proof, settings: Settings) -> None:
    rows = proof.rows
    additive = rows.problem.is_series or proof.task.ignores_reliability
    reach = Reach(rows, proof.value)
    if settings.formulation == "piecewise" and (obstacle := piecewise_obstacle(reach)):
        raise ProblemError(f'formulation "piecewise" cannot model {obstacle}. Use "menu" or "auto".')
    searches = not proof.task.variables and (
        settings.method == "search" or (settings.method == "auto" and rows.shared <= _SEARCHED_ROWS)
    )
    proof.method = "search" if searches else "milp"
    if settings.warm_start and not (searches and additive):
        _warm_start(proof, reach)
    depth = _first_depth(proof, additive)
    while not (proof.done and (searches or proof.task.any_design)):
        if proof.task.minimize:
            reach = Reach(rows, proof.value)
        try:
            menu = list_menu(reach, depth, proof.clock)
        except TooLargeError:
            if piecewise_obstacle(reach) or settings.formulation == "menu" or settings.method == "search":
                raise
            return _without_menus(proof, reach, settings)
        try:
            return (_additive if additive else _network)(menu, reach, proof, settings)
        except TooShallowError as error:
            spares = max(
                sum(counts.values()) - fewest
                for counts, fewest in zip(error.design.values(), reach.fewest, strict=True)
            )
            depth = (
                depth._replace(spares=2 * depth.spares)
                if spares >= depth.spares
                else depth._replace(failure=depth.failure**1.5)
            )


def piecewise_obstacle(reach: Reach) -> str | None:
    """What keeps the piecewise formulation from modelling this task, if anything."""
    rows = reach.rows
    if rows.curved:
        return f"the formula of part {quoted(rows.parts[rows.curved[0]].name)}"
    if rows.task.ignores_reliability:
        return None
    if not rows.problem.is_series:
        return "a structure other than a series"
    for each in reach.subsystems:
        if each.required > 1 or each.strategy != "active":
            return f"the {'k-out-of-n voting' if each.required > 1 else 'cold spares'} of {quoted(each.name)}"
    return None


def _warm_start(proof: Proof, reach: Reach) -> None:
    clock, task = proof.clock, proof.task
    starts = [greedy(reach, clock).design]
    if task.problem.is_series and not task.ignores_reliability and not task.any_design:
        with contextlib.suppress(TooLargeError):
            starts.append(lagrange(reach, clock).design)
    for design in starts:
        proof.offer(design)
    if not proof.done:
        proof.offer(exchange(reach, clock, proof.best.design if proof.best else starts[-1]).design)


def _first_depth(proof: Proof, additive: bool) -> Depth:
    hazard = min(proof.best.hazard if proof.best else 1, proof.rows.target_hazard, 1)
    # An open option looks perfect, which blunts a network's tangents, so there they start out rare.
    return Depth(max(hazard * (1e-3 if additive else 1e-6) / proof.rows.blocks, 1e-300), 12 if additive else 24)


def _additive(menu: Menu, reach: Reach, proof: Proof, settings: Settings) -> None:
    # The best design stays in the knapsack, so that it can start the MILP.
    knapsack = Knapsack.of(menu, proof.value * (1 + 1e-12) if proof.best else proof.cutoff)
    if knapsack is None:
        return proof.raise_bound(math.inf)
    dual = solve_dual(knapsack, proof.clock)
    proof.raise_bound(dual.bound)
    if proof.done and not proof.best:
        return None
    if proof.method != "search" or not search_series(menu, knapsack, dual, proof):
        _solve_cores(menu, reach, knapsack, dual, proof, settings)


def _solve_cores(menu: Menu, reach: Reach, knapsack: Knapsack, dual: Dual, proof: Proof, settings: Settings) -> None:
    """Solve the options of least reduced cost, and add more until no other can be part of a better design."""
    from relmodel.exact.encodings import CountEncoding, MenuEncoding, matching_options
    from relmodel.exact.milp import solve_milp

    proof.method, options = "milp", 100
    while True:
        width = min(dual.reach_for(options), max(proof.cutoff - dual.bound, 0))
        chosen = knapsack.option[dual.reduced <= width]
        if proof.best and (start := matching_options(menu, reach, proof.best.design)) is not None:
            chosen = np.union1d(chosen, start)
        core = menu.only(chosen)
        outside = dual.bound + width if width < proof.cutoff - dual.bound else math.inf
        if settings.formulation == "piecewise":
            prices = knapsack.row_prices(dual.prices, proof.rows)
            solve_milp(functools.partial(CountEncoding, reach, core, prices=prices), proof, settings.solver, outside)
        else:
            solve_milp(functools.partial(MenuEncoding, reach, core), proof, settings.solver, outside)
        if proof.done:
            return
        options *= 5


def _network(menu: Menu, reach: Reach, proof: Proof, settings: Settings) -> None:
    if not menu.sizes.all():
        return proof.raise_bound(math.inf)
    menu = menu.undominated()
    if proof.method == "search":
        return search_network(menu, proof)
    from relmodel.exact.encodings import MenuEncoding
    from relmodel.exact.milp import solve_milp

    solve_milp(functools.partial(MenuEncoding, reach, menu), proof, settings.solver)


def _without_menus(proof: Proof, reach: Reach, settings: Settings) -> None:
    from relmodel.exact.encodings import CountEncoding
    from relmodel.exact.milp import solve_milp

    proof.method = "milp"
    if settings.warm_start and not proof.best:
        proof.offer(greedy(reach, proof.clock).design)
    solve_milp(functools.partial(CountEncoding, reach, None), proof, settings.solver)
