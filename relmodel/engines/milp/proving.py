"""Prove an optimum by MILPs: on a knapsack's core, a network's menu, counts, or a stock."""

import functools

import numpy as np

from relmodel.engines.diagram.cores import network_core
from relmodel.engines.job import Job
from relmodel.engines.milp.encodings.counts import CountEncoding
from relmodel.engines.milp.encodings.layouts import LayoutEncoding
from relmodel.engines.milp.encodings.menus import MenuEncoding, matching_options
from relmodel.engines.milp.encodings.tuned import TunedEncoding
from relmodel.engines.milp.refinement import solve_milp
from relmodel.instance.knapsack import Dual, Knapsack
from relmodel.instance.options import Options
from relmodel.instance.pool import Pool
from relmodel.instance.unit_bounds import UnitBounds

_FIRST_CUTS = 100
_SMALL_CORE = 20_000  # options; past this a model without menus is faster


def solve_cores(job: Job, menu: Options, knapsack: Knapsack, dual: Dual, pool: Pool) -> None:
    """Solve the options of least reduced cost, and add more until no other can matter.

    If the job can do without menus, it leaves the pool open once those are very many.
    """
    pool.method = "milp"
    unit_bounds = job.unit_bounds
    solver = job.settings.solver
    options = 100
    while True:
        radius = min(dual.radius_for(options), max(pool.cutoff - dual.bound, 0))
        core = menu.only(
            _with_start(menu, knapsack.option[dual.reduced <= radius], unit_bounds, pool)
        )
        if len(core.block) - core.blocks > _SMALL_CORE and job.may_drop_menus:
            return
        outside = pool.outside_core(dual.bound, radius)
        if job.settings.formulation == "piecewise":
            multipliers = knapsack.row_multipliers(dual.multipliers, pool.instance)
            solve_milp(
                functools.partial(CountEncoding, unit_bounds, core, multipliers=multipliers),
                pool,
                solver,
                outside,
            )
        else:
            solve_milp(functools.partial(MenuEncoding, unit_bounds, core), pool, solver, outside)
        if pool.done:
            return
        options *= 5


def solve_network(job: Job, menu: Options) -> None:
    pool = job.pool
    unit_bounds = job.unit_bounds
    solver = job.settings.solver
    may_search = job.settings.warm_start
    with pool.route.step("start from a search" if may_search else "bounds at the root"):
        options, designs, outside = network_core(menu, pool, may_search)
    matches = (matching_options(menu, unit_bounds, design) for design in designs)
    choices = [each for each in matches if each is not None]
    if len(choices) < len(designs):  # floats have hidden a match, so nothing may be left out
        options = np.arange(len(menu.block))
    kept = _with_start(menu, np.unique(np.concatenate([options, *choices])), unit_bounds, pool)
    core = menu.only(kept)
    if not core.sizes.all():
        return pool.raise_bound(outside)
    points = [np.searchsorted(kept, each) for each in choices[:_FIRST_CUTS]]
    solve_milp(
        functools.partial(MenuEncoding, unit_bounds, core, points=points), pool, solver, outside
    )


def solve_tuned(job: Job, menu: Options) -> None:
    solve_milp(functools.partial(TunedEncoding, menu, job.pool), job.pool, job.settings.solver)


def solve_counts(job: Job) -> None:
    solve_milp(
        functools.partial(CountEncoding, job.unit_bounds, None), job.pool, job.settings.solver
    )


def solve_layout(job: Job) -> None:
    solve_milp(functools.partial(LayoutEncoding, job.stock), job.pool, job.settings.solver)


def _with_start(
    menu: Options, options: np.ndarray, unit_bounds: UnitBounds, pool: Pool
) -> np.ndarray:
    """These options, and those of the best design, which the solver needs for its start."""
    start = matching_options(menu, unit_bounds, pool.best.design) if pool.best else None
    return options if start is None else np.union1d(options, start)
