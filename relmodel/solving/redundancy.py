"""The strategies for redundancy problems with one structure and one set of failure data."""

import math

from relmodel.basics import ceilings
from relmodel.basics.clock import StoppedError
from relmodel.heuristics.greedy import greedy
from relmodel.proof.knapsack import Knapsack, solve_dual
from relmodel.proof.ledger import MenuTooShortError, Proof
from relmodel.proof.menu import Menu
from relmodel.proof.ragged import first_least
from relmodel.proof.tolerances import ROUNDING
from relmodel.proof.unit_bounds import UnitBounds
from relmodel.search import lazy_structured as searches
from relmodel.search.merging import SMALL_MODULE, condensed, merged
from relmodel.search.series import search_series
from relmodel.solving import lazy_milp as milp
from relmodel.solving.chords import needs_chords, prove_by_chords
from relmodel.solving.deepening import DEEP, SHALLOW, SHORT_MENUS
from relmodel.solving.job import Job
from relmodel.solving.starts import start_on_a_network, start_on_fleets, warm_start

# Children of a vote or a bridge, whose combinations the nested search tabulates.
_WIDE_MODULE = 6
_WIDEST_MODULE = 12
_SECONDS_A_PART = 4e-4  # to build a model without menus, which nothing can interrupt


def has_small_modules(job: Job) -> bool:
    tree = job.problem.modules
    if job.rows.failure_price and tree.widest <= _WIDEST_MODULE:  # no nested search follows
        return True
    return tree.kind == "series" and all(each.blocks <= SMALL_MODULE for each in tree.children)


def is_mostly_a_tree(job: Job) -> bool:
    """The nested search's tables for a wide module are coarse, so none may hold many blocks."""
    tree = job.problem.modules
    if tree.widest > _WIDEST_MODULE or 2 * tree.widest > tree.blocks:
        return False
    wide = (each for each in tree.walk() if each.diagram and len(each.children) >= _WIDE_MODULE)
    return all(3 * each.blocks < tree.blocks for each in wide)


def is_made_of_modules(job: Job) -> bool:
    return is_mostly_a_tree(job) or has_small_modules(job)


def needs_budgets(job: Job) -> bool:
    """Chords take a price on failures in a series system, and the search on networks takes one.

    That search suits a tree only where hulls keep the modules' menus short.
    """
    if job.rows.is_layout:
        return True
    if not job.task.network:
        return False
    return not job.searches or (is_mostly_a_tree(job) and not job.rows.is_only_priced)


def tuned(job: Job) -> None:
    """A MILP, refined by cuts."""

    def solve(menu: Menu, _: UnitBounds) -> None:
        milp.solve_tuned(menu, job.proof, job.settings.solver)

    job.deepen(solve, DEEP._replace(spares=SHALLOW.spares), SHORT_MENUS)


def modules(job: Job) -> None:
    """Each module of a few blocks becomes one menu of a series system."""

    def solve(menu: Menu, unit_bounds: UnitBounds) -> None:
        _in_series(job, merged(job.problem.modules, menu, job.proof), unit_bounds)

    start_on_fleets(job)
    job.deepen(solve, SHALLOW, SHORT_MENUS)


def nested(job: Job) -> None:
    """Fronts go up a tree of modules, and thresholds down."""

    def solve(menu: Menu, _: UnitBounds) -> None:
        searches.search_nested(job.problem.modules, menu, job.proof)

    start_on_fleets(job)
    job.deepen(solve, SHALLOW, SHORT_MENUS)


def network_search(job: Job) -> None:
    """Branch and bound."""

    def solve(menu: Menu, _: UnitBounds) -> None:
        searches.search_network(condensed(job.problem.modules, menu, job.proof), job.proof)

    start_on_a_network(job)
    job.deepen(solve, DEEP)


def network_milp(job: Job) -> None:
    """Outer approximation of ln Q. With a warm start, the search narrows the menus first."""

    def solve(menu: Menu, unit_bounds: UnitBounds) -> None:
        solver = job.settings.solver
        may_search = job.settings.warm_start
        milp.solve_network(menu.undominated(), unit_bounds, job.proof, solver, may_search)

    start_on_a_network(job)
    job.deepen(solve, DEEP)


def series(job: Job) -> None:
    """A knapsack over the menus. With a price or a demand curve, one for each box of chords."""
    start_on_fleets(job)
    if not job.searches and job.settings.warm_start and not job.proof.done:
        warm_start(job.proof, job.unit_bounds, job.proof.clock)
    room = SHORT_MENUS if job.may_drop_menus else ceilings.ARRAY_CELLS
    # Where a user's rows reward more units, a truncated option would look better than any other.
    is_rewarded = job.task.variables and job.unit_bounds.rewarded.any()
    depth = SHALLOW._replace(failure=0.0) if is_rewarded else SHALLOW
    job.deepen(lambda menu, unit_bounds: _in_series(job, menu, unit_bounds), depth, room)


def counts(job: Job) -> None:
    """Plain active units in series need no menus: a MILP over the counts."""
    proof = job.proof
    if _SECONDS_A_PART * len(job.rows.block) > max(proof.clock.left, 1):
        raise StoppedError("its model could not be built in the time that was left")
    if job.settings.warm_start:
        proof.offer(greedy(job.unit_bounds, proof.clock).design)
    if not proof.done:
        milp.solve_counts(job.unit_bounds, proof, job.settings.solver)


def _in_series(job: Job, menu: Menu, unit_bounds: UnitBounds) -> None:
    def solve(plain: Menu, proof: Proof) -> None:
        _knapsack(job, plain, unit_bounds, proof)

    if needs_chords(menu):
        prove_by_chords(menu, job.proof, solve)
    else:
        solve(menu, job.proof)


def _knapsack(job: Job, menu: Menu, unit_bounds: UnitBounds, proof: Proof) -> None:
    """A search of the core, and a MILP of it if the search runs out of room."""
    # The best design stays in the knapsack, so that it can start the MILP.
    level = proof.value * (1 + ROUNDING) if proof.best else proof.cutoff
    knapsack = Knapsack.of(menu, level)
    if knapsack is None:
        proof.raise_bound(math.inf)
        return
    dual = solve_dual(knapsack, proof.clock)
    proof.raise_bound(dual.bound)
    if proof.done and not proof.best:
        return
    cheapest = knapsack.option[first_least(dual.reduced, knapsack.starts, knapsack.block)]
    if dual.bound <= 0 and menu.truncated[cheapest].any():
        # The limits leave room for far more than is listed.
        design = menu.design(cheapest)
        proof.offer(design)
        raise MenuTooShortError(design, menu.cut_short(cheapest))
    if job.searches and search_series(menu, knapsack, dual, proof):
        return
    solver = job.settings.solver
    formulation = job.settings.formulation
    milp.solve_cores(
        menu, unit_bounds, knapsack, dual, proof, solver, formulation, job.may_drop_menus
    )
