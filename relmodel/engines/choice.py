"""Choose the engines by the instance's shape. They take their turns in the order written here.

An engine that cannot finish leaves the pool open, with the designs and the bound that it has found.
The next one goes on from there.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from relmodel.engines import turns
from relmodel.engines.budgets import find_a_design, prove_by_budgets
from relmodel.engines.job import Job
from relmodel.engines.settings import Settings
from relmodel.instance.options import Options
from relmodel.instance.pool import NoIncumbentError, Pool
from relmodel.instance.route import log
from relmodel.structure.trees import Tree

SMALL_MODULE = 4  # blocks
# Children of a vote or a bridge, whose combinations the nested search tabulates.
_WIDE_MODULE = 6
_WIDEST_MODULE = 12
_FEW_LEVELS = 6  # of demand. With so few, secants around a knapsack are faster
_WANTS_A_MILP = "a MILP is asked for, or suits it better"


class Turn(NamedTuple):
    name: str
    engine: Callable[[Job], None]
    obstacle: str = ""  # why it is passed over


def turns_for(job: Job) -> Iterator[Turn]:
    if job.instance.is_tuned:
        yield Turn("tuned milp", turns.tuned)
    elif job.instance.is_coupled:
        yield from _for_coupled_blocks(job)
    elif job.instance.is_layout:
        yield from _for_a_layout(job)
    elif job.instance.network:
        yield from _for_a_structure(job)
    elif job.is_plain:
        yield from _for_a_series(job)
    else:
        yield from _for_anything(job)


def _for_a_series(job: Job) -> Iterator[Turn]:
    if job.instance.events.count > _FEW_LEVELS and job.searches:
        yield Turn("table search", turns.general)
    yield Turn("series search" if job.searches else "series milp", turns.knapsack)
    yield Turn("counts milp", turns.counts, _unless(job.may_drop_menus, "it needs menus"))


def _for_a_structure(job: Job) -> Iterator[Turn]:
    instance = job.instance
    no_search = _unless(job.searches, _WANTS_A_MILP)
    no_modules = _unless(_has_small_modules(job), "it is no series of small modules")
    yield Turn("module search", turns.modules, no_search or no_modules)
    no_sums = no_search or _unless(instance.has_plain_rows, "some row is no sum over the blocks")
    no_tree = _unless(_is_mostly_a_tree(instance.modules), "it is not mostly a tree of modules")
    yield Turn("nested search", turns.sections, no_sums or no_tree)
    yield Turn("network search", turns.network, no_sums)
    if not job.is_plain or instance.events.count > 1:
        yield from _for_anything(job)
    elif not job.searches and instance.failure_price:
        yield Turn("budgets", prove_by_budgets)
    elif not job.searches:
        yield Turn("network milp", turns.network_milp)


def _for_a_layout(job: Job) -> Iterator[Turn]:
    instance = job.instance
    if instance.is_plain and job.pool.wanted > 1:
        is_special = instance.variables or instance.ignores_reliability or instance.failure_price
        suits = not is_special and instance.has_unlike_parts and job.stock.is_symmetric
        yield Turn("layout list", turns.layout_list, _unless(suits, "swaps may not reach them all"))
    if not job.is_plain:
        yield from _for_anything(job)
        return
    if instance.failure_price:
        yield Turn("budgets", prove_by_budgets)
    if job.settings.method == "auto" and job.stock.is_plain and job.stock.diagram.strings:
        yield Turn("theorem", turns.theorem)
    yield Turn("layout search", turns.assignment, _unless(turns.layout_effort(job), _WANTS_A_MILP))
    yield Turn("layout milp", turns.layout_milp)


def _for_coupled_blocks(job: Job) -> Iterator[Turn]:
    if job.instance.has_pools or (job.settings.method != "milp" and not job.instance.variables):
        yield Turn("coupled search", turns.coupled)
    else:
        yield Turn("table milp", turns.general_milp)


def _for_anything(job: Job) -> Iterator[Turn]:
    may_search = job.settings.method != "milp" and not job.instance.variables
    yield Turn("table search", turns.general, _unless(may_search, _WANTS_A_MILP))
    yield Turn("table milp", turns.general_milp)


def _has_small_modules(job: Job) -> bool:
    tree = job.instance.modules
    if job.is_plain and job.instance.is_only_priced and tree.widest <= _WIDEST_MODULE:
        return True  # their hulls stay short
    # No other engine bounds general rows as well as the one that gets the merged blocks.
    most_blocks = (
        SMALL_MODULE if job.instance.has_plain_rows else max(SMALL_MODULE, tree.blocks / 3)
    )
    return tree.kind == "series" and all(each.blocks <= most_blocks for each in tree.children)


def _is_mostly_a_tree(tree: Tree) -> bool:
    """The nested search's tables for a wide module are coarse, so none may hold many blocks."""
    if tree.widest > _WIDEST_MODULE or 2 * tree.widest > tree.blocks:
        return False
    wide = (each for each in tree.walk() if each.diagram and len(each.children) >= _WIDE_MODULE)
    return all(3 * each.blocks < tree.blocks for each in wide)


def _unless(is_met: object, obstacle: str) -> str:
    return "" if is_met else obstacle


def run_engines(pool: Pool, settings: Settings, menu: Options | None = None) -> None:
    """If the last engine that takes the instance finds it too large, that error is the user's."""
    job = Job(pool, settings, run_engines)
    job.given = menu
    for name, engine, obstacle in turns_for(job):
        if obstacle:
            log.info("%s: passed over, since %s", name, obstacle)
            continue
        job.too_large = None
        pool.method = "milp" if "milp" in name else "search"
        with pool.route.step(name):
            try:
                engine(job)
            except NoIncumbentError:
                find_a_design(job)
                if not pool.done:
                    engine(job)
        if pool.done:
            return
        log.info("%s: left the proof open. %s", name, job.too_large or "")
    if job.too_large:
        raise job.too_large
