"""Which method proves which redundancy problem. ROUTES says it all, in the order in which they are tried."""

import math
from collections.abc import Callable
from typing import NamedTuple

from relmodel.basics import ceilings
from relmodel.basics.clock import StoppedError
from relmodel.errors import ProblemError, TooLargeError
from relmodel.heuristics.greedy import greedy
from relmodel.proof.knapsack import Knapsack, solve_dual
from relmodel.proof.ledger import GiveUpError, MenuTooShortError, Proof
from relmodel.proof.listing import Depth
from relmodel.proof.menu import Menu
from relmodel.proof.ragged import first_least
from relmodel.proof.unit_bounds import UnitBounds
from relmodel.search.merging import SMALL_MODULE, condensed, merged
from relmodel.search.nested.search import search_nested
from relmodel.search.network import search_network
from relmodel.search.series import search_series
from relmodel.solving.chords import needs_chords, prove_by_chords
from relmodel.solving.deepening import DEEP, SHALLOW, SHORT_MENUS, deepen
from relmodel.solving.descent import NeedsBudgetsError
from relmodel.solving.settings import Settings, milp
from relmodel.solving.starts import start_on_a_network, warm_start
from relmodel.structure.trees import Tree

_WIDE_MODULE, _WIDEST_MODULE = 6, 12  # children of a vote or a bridge, whose combinations the nested search tabulates
_SEARCHED_ROWS = 6  # the searches' bounds weaken with each further row
_SECONDS_A_PART = 4e-4  # to build a model without menus, which nothing can interrupt


class Job:
    """One proof under way, and what the routes ask about it."""

    def __init__(self, proof: Proof, settings: Settings) -> None:
        self.proof, self.settings, self.task, self.rows = proof, settings, proof.task, proof.rows
        self.unit_bounds = UnitBounds(proof.rows, proof.value)
        wants_search = settings.method == "search" or (settings.method == "auto" and self.rows.shared <= _SEARCHED_ROWS)
        self.searches = wants_search and not self.task.variables and not self.task.problem.is_tuned

    @property
    def modules(self) -> Tree | None:
        """The structure's modules, if a search is to use them."""
        return self.task.problem.modules if self.task.network and self.searches else None

    @property
    def may_drop_menus(self) -> bool:
        return (
            not self.rows.piecewise_obstacle
            and self.settings.formulation != "menu"
            and self.settings.method != "search"
        )

    def deepen(self, solve: Callable[[Menu, UnitBounds], None], start: Depth, room: int = ceilings.ARRAY_CELLS) -> None:
        deepen(self.proof, self.unit_bounds, self.settings, solve, start, room)


def _tuned(job: Job) -> None:
    def solve(menu: Menu, _: UnitBounds) -> None:
        milp().solve_tuned(menu, job.proof, job.settings.solver)

    job.deepen(solve, DEEP._replace(spares=SHALLOW.spares), SHORT_MENUS)


def _has_small_modules(job: Job) -> bool:
    tree = job.modules
    if tree and job.task.failure_price and tree.widest <= _WIDEST_MODULE:  # no nested search is there to follow
        return True
    return bool(tree and tree.kind == "series" and all(each.blocks <= SMALL_MODULE for each in tree.children))


def _modules_in_series(job: Job) -> None:
    def solve(menu: Menu, unit_bounds: UnitBounds) -> None:
        _in_series(job, merged(job.task.problem.modules, menu, job.proof.clock), unit_bounds)

    job.deepen(solve, SHALLOW, SHORT_MENUS)


def _is_mostly_a_tree(job: Job) -> bool:
    """The nested search's tables for a wide module are coarse, so none may hold a third of the blocks."""
    if not (tree := job.modules) or tree.widest > _WIDEST_MODULE or 2 * tree.widest > tree.blocks:
        return False
    wide = (each for each in tree.walk() if each.diagram and len(each.children) >= _WIDE_MODULE)
    return all(3 * each.blocks < tree.blocks for each in wide)


def _takes_a_price(job: Job) -> bool:
    """The search on networks does. It suits a tree only where hulls keep the modules' menus short."""
    return job.searches and (job.rows.is_only_priced or not _is_mostly_a_tree(job))


def _by_budgets(job: Job) -> None:
    if job.settings.warm_start:
        warm_start(job.proof, job.unit_bounds, job.proof.clock)
    raise NeedsBudgetsError


def _nested(job: Job) -> None:
    job.deepen(lambda menu, _: search_nested(job.task.problem.modules, menu, job.proof), SHALLOW, SHORT_MENUS)


def _network(job: Job) -> None:
    def solve(menu: Menu, unit_bounds: UnitBounds) -> None:
        if job.searches:
            search_network(condensed(job.task.problem.modules, menu, job.proof.clock), job.proof)
        else:
            milp().solve_network(
                menu.undominated(), unit_bounds, job.proof, job.settings.solver, job.settings.warm_start
            )

    if job.settings.warm_start and not job.proof.best:
        start_on_a_network(job.proof, job.unit_bounds)
    job.deepen(solve, DEEP)


def _series(job: Job) -> None:
    if not job.searches and job.settings.warm_start and not job.proof.done:
        warm_start(job.proof, job.unit_bounds, job.proof.clock)
    room = SHORT_MENUS if job.may_drop_menus else ceilings.ARRAY_CELLS
    job.deepen(lambda menu, unit_bounds: _in_series(job, menu, unit_bounds), SHALLOW, room)


def _in_series(job: Job, menu: Menu, unit_bounds: UnitBounds) -> None:
    if needs_chords(menu):
        return prove_by_chords(menu, job.proof, lambda relaxed, proof: _knapsack(job, relaxed, unit_bounds, proof))
    return _knapsack(job, menu, unit_bounds, job.proof)


def _knapsack(job: Job, menu: Menu, unit_bounds: UnitBounds, proof: Proof) -> None:
    """A search of the core; a MILP of it if the search runs out of room; GiveUpError if it is too large for that."""
    settings = job.settings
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
    if job.searches and search_series(menu, knapsack, dual, proof):
        return None
    return milp().solve_cores(
        menu, unit_bounds, knapsack, dual, proof, settings.solver, settings.formulation, job.may_drop_menus
    )


def _counts(job: Job) -> None:
    proof = job.proof
    proof.method = "milp"
    if _SECONDS_A_PART * len(job.rows.block) > max(proof.clock.left, 1):
        raise StoppedError("its model could not be built in the time that was left")
    if job.settings.warm_start:
        proof.offer(greedy(job.unit_bounds, proof.clock).design)
    if not proof.done:
        milp().solve_counts(job.unit_bounds, proof, job.settings.solver)


class Route(NamedTuple):
    applies: Callable[[Job], object]
    run: Callable[[Job], None]
    gives_up_with: tuple[type[Exception], ...] = ()  # then the next route that applies goes on with the same proof


_TOO_MUCH = (TooLargeError, GiveUpError)
ROUTES = (
    # Reliabilities to choose: a MILP, refined by cuts.
    Route(lambda job: job.task.problem.is_tuned, _tuned),
    # Modules of a few blocks, in series: each becomes one menu. It gives up at too many combinations.
    Route(_has_small_modules, _modules_in_series, _TOO_MUCH),
    # A price on failures, where the method that follows has no place for one: a proof for one budget after another.
    Route(lambda job: job.task.failure_price and job.task.network and not _takes_a_price(job), _by_budgets),
    # A tree of modules: fronts up, thresholds down. It gives up at too many designs, or where floats cannot decide.
    Route(lambda job: _is_mostly_a_tree(job) and not job.task.failure_price, _nested, _TOO_MUCH),
    # Any other structure: branch and bound, or a MILP with tangents.
    Route(lambda job: job.task.network, _network),
    # A series system: a knapsack over its menus, or with a price on failures or a demand curve one for each box of
    # chords. It gives up where the menus, or their core, are too long.
    Route(lambda job: not job.task.network, _series, _TOO_MUCH),
    # Plain active units in series need no menus: a MILP over the counts.
    Route(lambda job: job.may_drop_menus, _counts),
)


def prove_redundancy(proof: Proof, settings: Settings) -> None:
    """If the last route that applies gives up, its error is the user's."""
    job = Job(proof, settings)
    if settings.formulation == "piecewise" and not job.task.problem.is_tuned and job.rows.piecewise_obstacle:
        raise ProblemError(f'formulation "piecewise" cannot model {job.rows.piecewise_obstacle}. Use "menu" or "auto".')
    proof.method = "search" if job.searches else "milp"
    if job.rows.fleets and settings.warm_start and not proof.best and not job.task.problem.is_tuned:
        proof.offer(greedy(job.unit_bounds, proof.clock).design)  # the best design says how far to list them
    reason: Exception | None = None
    for route in (each for each in ROUTES if each.applies(job)):
        try:
            return route.run(job)
        except route.gives_up_with as error:
            reason = error.with_traceback(None)
    raise reason or AssertionError("no route applies")
