"""Prove a redundancy problem's optimum: list the menus, reduce them, then search or solve a MILP."""

import contextlib
import itertools
import math
from collections.abc import Callable

import numpy as np

from relmodel.basics import ceilings
from relmodel.basics.clock import Clock
from relmodel.errors import ProblemError, TooLargeError
from relmodel.heuristics.draft import Draft
from relmodel.heuristics.exchange import exchange
from relmodel.heuristics.greedy import backbone, fill, greedy
from relmodel.heuristics.lagrange import LARGE_SERIES, lagrange
from relmodel.proof.knapsack import Knapsack, solve_dual
from relmodel.proof.ledger import MenuTooShortError, Proof
from relmodel.proof.listing import Depth, list_menu
from relmodel.proof.menu import Menu, counts_of
from relmodel.proof.ragged import first_least
from relmodel.proof.unit_bounds import UnitBounds
from relmodel.search.branching import FLOOR_SHARE
from relmodel.search.merging import SMALL_MODULE, merged
from relmodel.search.nested.search import GiveUpError, search_nested
from relmodel.search.network import bound_network, search_network
from relmodel.search.series import search_series
from relmodel.solving.settings import Settings, milp
from relmodel.structure.decomposition import Tree

_WIDEST_MODULE = 12  # children of a vote or a bridge, whose combinations the nested search tabulates
_SEARCHED_ROWS = 6  # the searches' bounds weaken with each further row
_SHORT_MENUS = 24_000_000  # past these array cells, a method without menus is faster
# The first depths, as shares of a block's hazard. A truncated option looks perfect, which blunts a network's tangents.
_SHALLOW, _DEEP = Depth(1e-4, 12), Depth(FLOOR_SHARE, 200)

_MenuSolver = Callable[[Menu, UnitBounds, Proof, Settings], None]


def prove_redundancy(proof: Proof, settings: Settings) -> None:
    rows, task = proof.rows, proof.task
    unit_bounds = UnitBounds(rows, proof.value)
    if (
        settings.formulation == "piecewise"
        and not task.problem.is_tuned
        and (obstacle := unit_bounds.rows.piecewise_obstacle)
    ):
        raise ProblemError(f'formulation "piecewise" cannot model {obstacle}. Use "menu" or "auto".')
    if task.problem.is_tuned:
        proof.method = "milp"
        return _deepen(proof, unit_bounds, settings, _tuned, _DEEP._replace(spares=_SHALLOW.spares), _SHORT_MENUS)
    searches = settings.method == "search" or (settings.method == "auto" and rows.shared <= _SEARCHED_ROWS)
    proof.method = "search" if searches and not task.variables else "milp"
    diagram = task.network
    if diagram and proof.method == "search":
        with contextlib.suppress(RecursionError):  # a ladder of hundreds of rungs is a tree of that depth
            _prove_by_modules(task.problem.modules, proof, unit_bounds, settings)
    if settings.warm_start and (diagram or proof.method == "milp") and not proof.done:
        warm_start(proof, unit_bounds, proof.clock)
    if diagram is None:
        has_fallback = _may_drop_menus(unit_bounds, settings)
        try:
            _deepen(
                proof,
                unit_bounds,
                settings,
                _additive,
                _SHALLOW,
                _SHORT_MENUS if has_fallback else ceilings.ARRAY_CELLS,
            )
        except TooLargeError:
            if not has_fallback:
                raise
            _without_menus(proof, unit_bounds, settings)
        return
    _deepen(proof, unit_bounds, settings, _network, _DEEP, ceilings.ARRAY_CELLS)


def _prove_by_modules(tree: Tree, proof: Proof, unit_bounds: UnitBounds, settings: Settings) -> None:
    """It leaves the proof open where the structure is too little of a tree, or its modules too large."""

    def as_series(menu: Menu, *_: object) -> None:
        _additive(merged(tree, menu, proof.clock), unit_bounds, proof, settings)

    if tree.kind == "series" and all(each.blocks <= SMALL_MODULE for each in tree.children):
        with contextlib.suppress(TooLargeError):
            _deepen(proof, unit_bounds, settings, as_series, _SHALLOW, _SHORT_MENUS)
    if tree.widest <= _WIDEST_MODULE and 2 * tree.widest <= tree.blocks:
        with contextlib.suppress(TooLargeError, GiveUpError):
            _deepen(
                proof, unit_bounds, settings, lambda menu, *_: search_nested(tree, menu, proof), _SHALLOW, _SHORT_MENUS
            )


def _deepen(
    proof: Proof, unit_bounds: UnitBounds, settings: Settings, solve: _MenuSolver, start: Depth, room: int
) -> None:
    """Solve ever longer menus, until the best choice has no truncated option that matters."""
    depth, rounds = _first_depth(proof, start), itertools.count(1)
    # Whoever asks for a MILP gets one, even if the warm start has left nothing to prove.
    while not proof.done or (settings.method == "milp" and proof.model is None and proof.best):
        if proof.task.minimize:  # a cheaper design leaves room for fewer units
            unit_bounds = UnitBounds(proof.rows, proof.value)
        menu = list_menu(unit_bounds, depth, proof.clock, room=room)
        try:
            return solve(menu, unit_bounds, proof, settings) if menu.sizes.all() else proof.raise_bound(math.inf)
        except MenuTooShortError as error:
            depth = _deeper(depth, unit_bounds, error, everywhere=(round_number := next(rounds)) % 3 == 0)
            rows = proof.rows
            may_mix = any(rows.laws[x].mixes and len(rows.laws[x].units) > 1 for x in error.subsystems)
            if round_number > 1 and may_mix and not proof.task.minimize and not proof.task.problem.is_tuned:
                # Only a mix of parts may come near the floor that a truncated option promises. Filling up finds it.
                fill(draft := Draft(unit_bounds, counts_of(rows, error.design)), proof.clock)
                proof.offer(draft.design())


def _deeper(depth: Depth, unit_bounds: UnitBounds, error: MenuTooShortError, everywhere: bool) -> Depth:
    """List further where this design has reached the edge. Now and then, so that the rounds stay few, everywhere."""
    rows = unit_bounds.rows
    at_edge = np.isin(np.arange(rows.blocks), error.subsystems)
    units = np.add.reduceat(counts_of(rows, error.design), rows.starts) if error.design else np.inf
    is_long = at_edge & (units - unit_bounds.fewest >= depth.spares)
    return Depth(
        np.where(at_edge | everywhere, depth.failure**1.25, depth.failure),
        np.where(is_long | (everywhere and is_long.any()), 2 * depth.spares, depth.spares),
    )


def _may_drop_menus(unit_bounds: UnitBounds, settings: Settings) -> bool:
    return not unit_bounds.rows.piecewise_obstacle and settings.formulation != "menu" and settings.method != "search"


def warm_start(proof: Proof, unit_bounds: UnitBounds, clock: Clock) -> None:
    task = proof.task
    is_priced = task.problem.is_series and not task.ignores_reliability and not task.any_design
    if is_priced:
        with contextlib.suppress(TooLargeError):
            proof.offer(lagrange(unit_bounds, clock).design)
        if proof.best and proof.rows.blocks > LARGE_SERIES:  # the others would take long, and add little
            return
    proof.offer(start := greedy(unit_bounds, clock, replacing=False).design)
    if task.problem.diagram and not task.problem.is_series and not task.ignores_reliability:
        proof.offer(start := backbone(unit_bounds, task.problem.diagram, clock))
    if not proof.done:
        proof.offer(exchange(unit_bounds, clock, proof.best.design if proof.best else start).design)


def bound_quickly(proof: Proof, clock: Clock) -> None:
    """A bound from short menus, for a run that was stopped before it had one."""
    rows = proof.rows
    depth = _first_depth(proof, _DEEP if rows.task.network else _SHALLOW)
    menu = list_menu(UnitBounds(rows, proof.value), depth._replace(spares=_SHALLOW.spares), clock, room=_SHORT_MENUS)
    if not menu.sizes.all():
        return
    if rows.task.network:
        bound_network(menu, proof)
    elif knapsack := Knapsack.of(menu, math.inf):
        proof.raise_bound(solve_dual(knapsack, clock).bound)


def _first_depth(proof: Proof, shares: Depth) -> Depth:
    hazard = min(proof.best.hazard if proof.best else 1, proof.rows.target_hazard, 1)
    return shares._replace(failure=max(shares.failure * hazard / proof.rows.blocks, 1e-300))


def _polisher(proof: Proof, unit_bounds: UnitBounds) -> Callable[[], None]:
    polished = proof.best

    def polish() -> None:
        nonlocal polished
        if proof.best and proof.best is not polished:
            proof.offer(exchange(unit_bounds, proof.clock, proof.best.design).design)
            polished = proof.best

    return polish


def _additive(menu: Menu, unit_bounds: UnitBounds, proof: Proof, settings: Settings) -> None:
    # The best design stays in the knapsack, so that it can start the MILP.
    knapsack = Knapsack.of(menu, proof.value * (1 + 1e-12) if proof.best else proof.cutoff)
    if knapsack is None:
        return proof.raise_bound(math.inf)
    dual = solve_dual(knapsack, proof.clock)
    proof.raise_bound(dual.bound)
    if proof.done and not proof.best:
        return None
    cheapest = knapsack.option[first_least(dual.reduced, knapsack.starts, knapsack.block)]
    if dual.bound <= 0 and menu.truncated[cheapest].any():  # the limits leave room for far more than is listed
        proof.offer(design := menu.design(cheapest))
        raise MenuTooShortError(design, menu.cut_short(cheapest))
    if proof.method != "search" or not search_series(menu, knapsack, dual, proof):
        short_cores = _may_drop_menus(unit_bounds, settings)
        if not milp().solve_cores(
            menu, unit_bounds, knapsack, dual, proof, settings.solver, settings.formulation, short_cores
        ):
            _without_menus(proof, unit_bounds, settings)


def _tuned(menu: Menu, unit_bounds: UnitBounds, proof: Proof, settings: Settings) -> None:
    milp().solve_tuned(menu, proof, settings.solver)


def _network(menu: Menu, unit_bounds: UnitBounds, proof: Proof, settings: Settings) -> None:
    menu = menu.undominated()
    if proof.method == "search":
        return search_network(menu, proof, _polisher(proof, unit_bounds) if settings.warm_start else lambda: None)
    milp().solve_network(
        menu, unit_bounds, proof, settings.solver, _polisher(proof, unit_bounds) if settings.warm_start else None
    )


def _without_menus(proof: Proof, unit_bounds: UnitBounds, settings: Settings) -> None:
    proof.method = "milp"
    if settings.warm_start:
        proof.offer(greedy(unit_bounds, proof.clock).design)
    if not proof.done:
        milp().solve_counts(unit_bounds, proof, settings.solver)
