"""Prove a redundancy problem's optimum: list the menus, reduce them, then search or solve a MILP."""

import contextlib
import functools
import itertools
import math
from collections.abc import Callable

import numpy as np

from relmodel import ceilings
from relmodel.arrays.combining import TooManyError
from relmodel.arrays.knapsack import Dual, Knapsack, solve_dual
from relmodel.arrays.listing import Depth, list_menu
from relmodel.arrays.menu import Menu, counts_of
from relmodel.arrays.merging import is_modular
from relmodel.arrays.ragged import first_least
from relmodel.arrays.reach import Reach
from relmodel.errors import ProblemError, TooLargeError, quoted
from relmodel.exact.modular import solve_modules
from relmodel.exact.network_search import network_core, search_network
from relmodel.exact.proof import Proof, TooShallowError
from relmodel.exact.series_search import search_series
from relmodel.exact.settings import Settings
from relmodel.exact.tree import BLUR
from relmodel.heuristics.exchange import exchange
from relmodel.heuristics.greedy import backbone, greedy
from relmodel.heuristics.lagrange import lagrange
from relmodel.heuristics.tally import Tally

_SEARCHED_ROWS = 6  # the searches' bounds weaken with each further row
# Past these array cells, or these options in a core, a method without menus is faster.
_SHORT_MENUS, _SMALL_CORE = 24_000_000, 20_000
# The first depths, as shares of a block's hazard. An open option looks perfect, which blunts a network's tangents.
_SHALLOW, _DEEP = Depth(1e-4, 12), Depth(BLUR, 200)

_MenuSolver = Callable[[Menu, Reach, Proof, Settings], None]


def prove_redundancy(proof: Proof, settings: Settings) -> None:
    rows, task = proof.rows, proof.task
    reach = Reach(rows, proof.value)
    if settings.formulation == "piecewise" and (obstacle := piecewise_obstacle(reach)):
        raise ProblemError(f'formulation "piecewise" cannot model {obstacle}. Use "menu" or "auto".')
    searches = settings.method == "search" or (settings.method == "auto" and rows.shared <= _SEARCHED_ROWS)
    proof.method = "search" if searches and not task.variables else "milp"
    diagram = task.network
    if settings.warm_start and (diagram or proof.method == "milp"):
        _warm_start(proof, reach)
    if diagram is None:
        has_fallback = _may_drop_menus(reach, settings)
        try:
            _deepen(proof, reach, settings, _additive, _SHALLOW, _SHORT_MENUS if has_fallback else ceilings.ARRAY_CELLS)
        except TooLargeError:
            if not has_fallback:
                raise
            _without_menus(proof, reach, settings)
        return
    if settings.method == "auto" and is_modular(diagram):
        with contextlib.suppress(TooLargeError, TooManyError, RecursionError):
            _deepen(proof, reach, settings, _modular, _SHALLOW, _SHORT_MENUS)
    _deepen(proof, reach, settings, _network, _DEEP, ceilings.ARRAY_CELLS)


def _deepen(proof: Proof, reach: Reach, settings: Settings, solve: _MenuSolver, start: Depth, room: int) -> None:
    """Solve ever longer menus, until the best choice has no open option that matters."""
    hazard = min(proof.best.hazard if proof.best else 1, proof.rows.target_hazard, 1)
    depth = start._replace(failure=max(start.failure * hazard / proof.rows.blocks, 1e-300))
    rounds = itertools.count(1)
    # Whoever asks for a MILP gets one, even if the warm start has left nothing to prove.
    while not proof.done or (settings.method == "milp" and proof.model is None and proof.best):
        if proof.task.minimize:  # a cheaper design leaves room for fewer units
            reach = Reach(proof.rows, proof.value)
        menu = list_menu(reach, depth, proof.clock, room=room)
        try:
            return solve(menu, reach, proof, settings) if menu.sizes.all() else proof.raise_bound(math.inf)
        except TooShallowError as error:
            depth = _deeper(depth, Tally(reach, counts_of(proof.rows, error.design)), everywhere=next(rounds) % 3 == 0)


def _deeper(depth: Depth, tally: Tally, everywhere: bool) -> Depth:
    """List further where this design has reached the edge. Now and then, so that the rounds stay few, everywhere."""
    if (tally.units - tally.reach.fewest).max() >= depth.spares:
        return depth._replace(spares=2 * depth.spares)
    at_edge = everywhere | (np.array([sum(state.few) for state in tally.states]) < depth.failure)
    return depth._replace(failure=np.where(at_edge, depth.failure**1.25, depth.failure))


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


def _may_drop_menus(reach: Reach, settings: Settings) -> bool:
    return not piecewise_obstacle(reach) and settings.formulation != "menu" and settings.method != "search"


def _warm_start(proof: Proof, reach: Reach) -> None:
    clock, task = proof.clock, proof.task
    starts = [greedy(reach, clock).design]
    if task.problem.is_series and not task.ignores_reliability and not task.any_design:
        with contextlib.suppress(TooLargeError):
            starts.append(lagrange(reach, clock).design)
    elif task.problem.diagram and not task.ignores_reliability:
        starts.append(backbone(reach, task.problem.diagram, clock))
    for design in starts:
        proof.offer(design)
    if not proof.done:
        proof.offer(exchange(reach, clock, proof.best.design if proof.best else starts[-1]).design)


def _polisher(proof: Proof, reach: Reach) -> Callable[[], None]:
    polished = proof.best

    def polish() -> None:
        nonlocal polished
        if proof.best and proof.best is not polished:
            proof.offer(exchange(reach, proof.clock, proof.best.design).design)
            polished = proof.best

    return polish


def _modular(menu: Menu, reach: Reach, proof: Proof, settings: Settings) -> None:
    solve_modules(menu, proof, lambda series, its_proof: _additive(series, reach, its_proof, settings))


def _additive(menu: Menu, reach: Reach, proof: Proof, settings: Settings) -> None:
    # The best design stays in the knapsack, so that it can start the MILP.
    knapsack = Knapsack.of(menu, proof.value * (1 + 1e-12) if proof.best else proof.cutoff)
    if knapsack is None:
        return proof.raise_bound(math.inf)
    dual = solve_dual(knapsack, proof.clock)
    proof.raise_bound(dual.bound)
    if proof.done and not proof.best:
        return None
    cheapest = knapsack.option[first_least(dual.reduced, knapsack.starts, knapsack.block)]
    if dual.bound <= 0 and menu.open[cheapest].any():  # the limits leave room for far more than is listed
        proof.offer(design := menu.design(cheapest))
        raise TooShallowError(design)
    if proof.method != "search" or not search_series(menu, knapsack, dual, proof):
        _solve_cores(menu, reach, knapsack, dual, proof, settings)


def _solve_cores(menu: Menu, reach: Reach, knapsack: Knapsack, dual: Dual, proof: Proof, settings: Settings) -> None:
    """Solve the options of least reduced cost, and add more until no other can be part of a better design."""
    from relmodel.exact.encodings.counts import CountEncoding
    from relmodel.exact.encodings.menus import MenuEncoding
    from relmodel.exact.milp import solve_milp

    proof.method, options = "milp", 100
    while True:
        width = min(dual.reach_for(options), max(proof.cutoff - dual.bound, 0))
        core = _with_start(menu, knapsack.option[dual.reduced <= width], reach, proof)
        if len(core.block) - core.blocks > _SMALL_CORE and _may_drop_menus(reach, settings):
            return _without_menus(proof, reach, settings)
        outside = proof.outside_core(dual.bound, width)
        if settings.formulation == "piecewise":
            prices = knapsack.row_prices(dual.prices, proof.rows)
            solve_milp(functools.partial(CountEncoding, reach, core, prices=prices), proof, settings.solver, outside)
        else:
            solve_milp(functools.partial(MenuEncoding, reach, core), proof, settings.solver, outside)
        if proof.done:
            return
        options *= 5


def _network(menu: Menu, reach: Reach, proof: Proof, settings: Settings) -> None:
    menu = menu.undominated()
    if proof.method == "search":
        return search_network(menu, proof, _polisher(proof, reach) if settings.warm_start else lambda: None)
    from relmodel.exact.encodings.menus import MenuEncoding
    from relmodel.exact.milp import solve_milp

    chosen, outside = network_core(menu, proof)
    if (core := _with_start(menu, chosen, reach, proof)).sizes.all():
        return solve_milp(functools.partial(MenuEncoding, reach, core), proof, settings.solver, outside)
    proof.raise_bound(outside)


def _with_start(menu: Menu, options: np.ndarray, reach: Reach, proof: Proof) -> Menu:
    """These options, and those of the best design, which the solver needs for its start."""
    from relmodel.exact.encodings.menus import matching_options

    start = matching_options(menu, reach, proof.best.design) if proof.best else None
    return menu.only(options if start is None else np.union1d(options, start))


def _without_menus(proof: Proof, reach: Reach, settings: Settings) -> None:
    from relmodel.exact.encodings.counts import CountEncoding
    from relmodel.exact.milp import solve_milp

    proof.method = "milp"
    if settings.warm_start:
        proof.offer(greedy(reach, proof.clock).design)
    if not proof.done:
        solve_milp(functools.partial(CountEncoding, reach, None), proof, settings.solver)
