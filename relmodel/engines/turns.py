"""What each engine does in its turn: the start that it gets, and the menus that it is given."""

import functools
import math
from collections.abc import Callable

import numpy as np

from relmodel.basics import ceilings
from relmodel.basics.clock import StoppedError
from relmodel.engines import lazy_milp as milp
from relmodel.engines import lazy_searches as searches
from relmodel.engines.job import DEEP, SHALLOW, SHORT_MENUS, Job
from relmodel.engines.knapsack.core import search_series
from relmodel.engines.knapsack.secants import needs_secants, prove_by_secants
from relmodel.engines.starts import start_on_a_network, start_on_fleets, warm_start
from relmodel.heuristics.greedy import greedy
from relmodel.heuristics.layout import exchange
from relmodel.instance.knapsack import Knapsack, solve_dual
from relmodel.instance.listing.configurations import Depth
from relmodel.instance.options import Options
from relmodel.instance.pool import MenuTooShortError, Pool
from relmodel.instance.ragged import first_least
from relmodel.instance.tolerances import ROUNDING

_SECONDS_A_PART = 4e-4  # to build a model without menus, which nothing can interrupt
# Some seconds of a search, in array cells, before another engine takes over.
_TRIAL_CELLS = 2e9
_LAYOUT_TRIAL_CELLS = 3e9
# Groups this large can be balanced almost perfectly, which only their own formulation sees.
_MANY_POSITIONS = 16
_LARGE_GROUP = 3


def knapsack(job: Job) -> None:
    start_on_fleets(job)
    if not job.searches and job.settings.warm_start and not job.pool.done:
        warm_start(job.pool, job.unit_bounds, job.pool.clock)
    cells = SHORT_MENUS if job.may_drop_menus else ceilings.ARRAY_CELLS
    job.with_menus(lambda menu: _in_series(job, menu, job.pool), SHALLOW, cells)


def _in_series(job: Job, menu: Options, pool: Pool) -> None:
    if not menu.sizes.all():
        pool.raise_bound(math.inf)
    elif not job.is_plain:
        searches.search_any(menu, pool)
    elif needs_secants(menu):
        prove_by_secants(menu, pool, functools.partial(_solve_knapsack, job))
    else:
        _solve_knapsack(job, menu, pool)


def _solve_knapsack(job: Job, menu: Options, pool: Pool) -> None:
    """A search of the core, and a MILP of it if the search runs out of memory."""
    # The best design stays in the knapsack, so that it can start the MILP.
    level = pool.value * (1 + ROUNDING) if pool.best else pool.cutoff
    relaxed = Knapsack.of(menu, level)
    if relaxed is None:
        pool.raise_bound(math.inf)
        return
    dual = solve_dual(relaxed, pool.clock)
    pool.raise_bound(dual.bound)
    if pool.done and not pool.best:
        return
    cheapest = relaxed.option[first_least(dual.reduced, relaxed.starts, relaxed.block)]
    if dual.bound <= 0 and menu.truncated[cheapest].any():
        # The limits leave room for far more than is listed.
        design = menu.design(cheapest)
        pool.submit(design)
        raise MenuTooShortError(design, menu.cut_short(cheapest))
    if not (job.searches and search_series(menu, relaxed, dual, pool)):
        milp.solve_cores(job, menu, relaxed, dual, pool)


def counts(job: Job) -> None:
    """Plain active units in series need no menus: a MILP over the counts."""
    pool = job.pool
    if _SECONDS_A_PART * len(job.instance.block) > max(pool.clock.left, 1):
        raise StoppedError("its model could not be built in the time that was left")
    if job.settings.warm_start:
        pool.submit(greedy(job.unit_bounds, pool.clock).design)
    if not pool.done:
        milp.solve_counts(job)


def modules(job: Job) -> None:
    """Each module becomes one block of a series system."""
    start_on_fleets(job)
    _on_a_structure(
        job, lambda menu: _in_series(job, searches.merged(menu, job.pool), job.pool), SHALLOW
    )


def sections(job: Job) -> None:
    def search(menu: Options) -> None:
        searches.search_sections(menu, job.pool, functools.partial(_in_series, job))

    start_on_fleets(job)
    _on_a_structure(job, search, SHALLOW._replace(failure=0) if job.has_few_spares else SHALLOW)


def network(job: Job) -> None:
    def search(menu: Options) -> None:
        searches.search_network(searches.condensed(menu, job.pool), job.pool)

    start_on_a_network(job)
    _on_a_structure(job, search, DEEP)


def _on_a_structure(job: Job, search: Callable[[Options], None], first: Depth) -> None:
    def solve(menu: Options) -> None:
        searches.submit_neighbours(menu, job.pool)
        search(menu)

    job.with_menus(solve, first, ceilings.ARRAY_CELLS if first is DEEP else SHORT_MENUS)


def network_milp(job: Job) -> None:
    start_on_a_network(job)
    job.with_menus(lambda menu: milp.solve_network(job, menu.undominated()), DEEP)


def tuned(job: Job) -> None:
    first = DEEP._replace(spares=SHALLOW.spares)
    job.with_menus(lambda menu: milp.solve_tuned(job, menu), first, SHORT_MENUS)


def general(job: Job) -> None:
    def search(menu: Options) -> None:
        has_a_rival = job.is_plain or not menu.is_curved.any()
        is_a_trial = has_a_rival and job.settings.method == "auto" and job.pool.wanted == 1
        searches.search_any(menu, job.pool, _TRIAL_CELLS if is_a_trial else math.inf)

    start_on_fleets(job)
    job.with_menus(search, _general_depth(job))


def coupled(job: Job) -> None:
    job.with_menus(lambda menu: searches.search_coupled(menu, job.pool), _general_depth(job))


def general_milp(job: Job) -> None:
    job.with_menus(lambda menu: milp.solve_any(job, menu), _general_depth(job))


def _general_depth(job: Job) -> Depth:
    return SHALLOW if job.is_plain else DEEP._replace(spares=SHALLOW.spares)


def theorem(job: Job) -> None:
    job.pool.method = "theorem"
    job.pool.submit(job.stock.design(strings_in_parallel(job.stock.diagram.strings or [])))
    job.pool.raise_bound(math.inf)


def strings_in_parallel(strings: list[list[int]]) -> np.ndarray:
    """Tan, Zhao and He's second theorem: the best parts go to the shortest string, and so on."""
    return np.argsort([position for string in sorted(strings, key=len) for position in string])


def layout_effort(job: Job) -> float:
    """Return the array cells that the search may spend before the MILP takes over."""
    instance = job.instance
    if instance.variables or job.settings.method == "milp":
        return 0
    if job.settings.method == "search":
        return math.inf
    sizes = [len(group) for group in job.stock.diagram.groups or ()]
    has_large_groups = sum(sizes) > _MANY_POSITIONS and max(sizes) > _LARGE_GROUP
    if instance.any_design or instance.ignores_reliability:
        return 0
    if has_large_groups and job.stock.is_symmetric:
        return 0
    return math.inf if job.stock.is_plain else _LAYOUT_TRIAL_CELLS


def assignment(job: Job) -> None:
    _start_a_layout(job)
    searches.search_layout(job.stock, job.pool, layout_effort(job))


def layout_list(job: Job) -> None:
    searches.list_layouts(job.stock, job.pool)


def layout_milp(job: Job) -> None:
    if not job.pool.best:
        _start_a_layout(job)
    if not (job.instance.any_design and job.pool.done):
        milp.solve_layout(job)


def _start_a_layout(job: Job) -> None:
    if job.settings.warm_start:
        with job.pool.route.step("warm start"):
            job.pool.submit(exchange(job.stock, job.pool.clock).design)
