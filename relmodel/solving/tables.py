"""The strategies that work from a table of options: for scenarios, users' objectives and lists."""

import contextlib
import math
from collections.abc import Callable

import numpy as np

from relmodel.basics import ceilings
from relmodel.proof.ledger import MenuTooShortError, Proof
from relmodel.proof.listing import Depth
from relmodel.proof.menu import Menu
from relmodel.proof.table import OptionTable, table_of_menu, table_of_stock
from relmodel.proof.unit_bounds import UnitBounds
from relmodel.search import lazy_structured as searches
from relmodel.search.merging import SMALL_MODULE, condensed, merged
from relmodel.solving import lazy_milp as milp
from relmodel.solving.job import Job

_FEW_LEVELS = 6  # with so few, boxes of chords around a knapsack are faster
_TRIAL_CELLS = 2e9  # some seconds of the walk, before another method takes over
_OPTIONS = 3000  # about so many of a block are listed at first


def needs_a_table(job: Job) -> bool:
    """No other method can take it."""
    if job.task.needs_a_table or job.proof.wanted > 1 or job.proof.barred:
        return True
    if not len(job.rows.shares):
        return False
    varying = [law for law in job.rows.laws if law.varies]
    if not all(law.is_fleet for law in varying):
        return True
    # Chords rely on levels that fall in all subsystems together.
    asked = [[level for level, _ in law.arrangement.curve] for law in varying]
    return any(each != sorted(each, reverse=True) for each in asked)


def suits_a_table(job: Job) -> bool:
    return needs_a_table(job) or len(job.rows.shares) > _FEW_LEVELS


def by_search(job: Job) -> None:
    def solve(table: OptionTable) -> None:
        has_a_rival = table.is_linear or not needs_a_table(job)
        is_a_trial = has_a_rival and job.settings.method == "auto" and job.proof.wanted == 1
        searches.search_table(table, job.proof, _TRIAL_CELLS if is_a_trial else math.inf)

    _with_tables(job, solve)


def has_one_structure(job: Job) -> bool:
    return all(each.diagram is job.task.network for each in job.problem.variants)


def has_one_situation(job: Job) -> bool:
    return not job.problem.scenarios and not len(job.rows.shares)


def has_a_plain_goal(job: Job) -> bool:
    """No row holds an unreliability, a hazard or a user's table, and no total is negative."""
    return not job.task.has_figures and not job.task.objective.may_be_negative


def is_a_long_series(job: Job) -> bool:
    """Merging pays where no module holds much of the system."""
    tree = job.problem.modules
    most_blocks = max(SMALL_MODULE, tree.blocks / 3)
    return tree.kind == "series" and all(each.blocks <= most_blocks for each in tree.children)


def by_nested_search(job: Job) -> None:
    def search(table: OptionTable) -> None:
        searches.search_nested(job.problem.modules, table.as_menu(), job.proof)

    _on_a_structure(job, search)


def by_module_search(job: Job) -> None:
    """Each module becomes one block of a series system, on which the walk's bounds are strong."""

    def search(table: OptionTable) -> None:
        modules = merged(job.problem.modules, table.as_menu(), job.proof)
        searches.search_table(table.with_modules(modules), job.proof)

    _on_a_structure(job, search)


def by_network_search(job: Job) -> None:
    def search(table: OptionTable) -> None:
        menu = condensed(job.problem.modules, table.as_menu(), job.proof)
        searches.search_network(menu, job.proof)

    _on_a_structure(job, search)


def _on_a_structure(job: Job, search: Callable[[OptionTable], None]) -> None:
    def solve(table: OptionTable) -> None:
        if table.sizes.all():
            searches.offer_neighbours(table, job.proof)
            search(table)
        else:
            job.proof.raise_bound(math.inf)

    _with_tables(job, solve)


def by_milp(job: Job) -> None:
    _with_tables(job, lambda table: milp.solve_table(table, job.proof, job.settings.solver))


def _with_tables(job: Job, solve: Callable[[OptionTable], None]) -> None:
    proof = job.proof
    if job.rows.is_layout:
        is_symmetric = not (job.problem.scenarios or job.task.has_figures)
        solve(table_of_stock(job.stock, proof.clock, is_symmetric))
        return
    known = job.settings.tables

    def solve_menu(menu: Menu, _: UnitBounds) -> None:
        table = table_of_menu(menu, proof.clock)
        if not job.rows.has_total:  # or else the best design has cut the menu
            known.clear()
            known[job.rows] = table
        solve(_without_the_barred(table, proof))

    if job.rows in known:
        with contextlib.suppress(MenuTooShortError):
            solve(_without_the_barred(known[job.rows], proof))
            return
    depth = Depth(0.0, np.array([_first_spares(job, block) for block in range(job.rows.blocks)]))
    room = ceilings.ARRAY_CELLS // (1 if needs_a_table(job) else 30)
    job.deepen(solve_menu, depth, room, complete=True)


def _without_the_barred(table: OptionTable, proof: Proof) -> OptionTable:
    if not proof.barred:
        return table
    design, name = proof.barred
    options = np.flatnonzero(table.block == table.matrix.problem.blocks.index(name))
    options = options[~table.truncated[options]]
    return table.only(
        np.setdiff1d(np.arange(len(table.block)), options[table.matches(options, design)])
    )


def _first_spares(job: Job, block: int) -> int:
    law = job.rows.laws[block]
    kinds = law.mixing_end(0)
    fewest = int(job.unit_bounds.fewest[block])
    needed = max(law.first_useful(part) for part in range(len(law.units))) if law.is_fleet else 0
    spares = max(needed - fewest, 0) + 2
    while spares < 12 and math.comb(fewest + spares + 1 + kinds, kinds) <= _OPTIONS:
        spares += 1
    return spares
