"""Designs and bounds without a proof: to start from, and for a run that was stopped."""

import contextlib
import math

from relmodel.basics.clock import Clock
from relmodel.engines import lazy_searches as searches
from relmodel.engines.job import DEEP, SHALLOW, SHORT_MENUS, Job
from relmodel.engines.knapsack.secants import needs_secants, root_relaxation
from relmodel.errors import TooLargeError
from relmodel.heuristics.exchange import exchange
from relmodel.heuristics.greedy import backbone, greedy
from relmodel.heuristics.lagrange import LARGE_SERIES, lagrange
from relmodel.instance.knapsack import Knapsack, solve_dual
from relmodel.instance.listing.fleet_bounds import bound_by_capacity
from relmodel.instance.pool import Pool
from relmodel.instance.unit_bounds import UnitBounds

_LARGE_DIAGRAM = 5000  # nodes; a heuristic makes a pass over them for each unit


def warm_start(pool: Pool, unit_bounds: UnitBounds, clock: Clock) -> None:
    """Lagrange's method where the goal is a sum over the subsystems; then greedy and exchanges."""
    with pool.route.step("warm start"):
        instance = pool.instance
        has_no_prices = instance.ignores_reliability or instance.any_design or instance.fleets
        if instance.is_series and not has_no_prices:
            with contextlib.suppress(TooLargeError):
                pool.submit(lagrange(unit_bounds, clock).design)
            if pool.best and pool.instance.blocks > LARGE_SERIES:  # the others would add little
                return
        start = greedy(unit_bounds, clock, replacing=False).design
        pool.submit(start)
        if instance.network:
            start = backbone(unit_bounds, instance.network, clock)
            pool.submit(start)
        if not pool.done:
            start = pool.best.design if pool.best else start
            pool.submit(exchange(unit_bounds, clock, start).design)


def start_on_fleets(job: Job) -> None:
    """Submit greedy's design, whose value says how far the fleets have to be listed."""
    pool = job.pool
    if not job.is_plain or job.given:
        return
    if job.instance.fleets:
        pool.raise_bound(bound_by_capacity(job.unit_bounds))
    if job.instance.fleets and job.settings.warm_start and not pool.best:
        with pool.route.step("warm start"):
            pool.submit(greedy(job.unit_bounds, pool.clock).design)


def start_on_a_network(job: Job) -> None:
    """Submit a first design, where that is needed to say how far to list the units."""
    start_on_fleets(job)
    pool = job.pool
    diagram = job.instance.network
    if not job.settings.warm_start or pool.best or not diagram or diagram.size >= _LARGE_DIAGRAM:
        return
    if job.is_plain and not job.has_few_spares:
        with pool.route.step("warm start"):
            pool.submit(backbone(job.unit_bounds, diagram, pool.clock))


def bound_quickly(job: Job, clock: Clock) -> None:
    """Find a bound from short menus, for a run that was stopped before it had one."""
    instance = job.instance
    pool = job.pool
    if instance.is_layout:
        if not instance.failure_price:
            searches.bound_at_root(job.stock, pool)
        return
    depth = job.first_depth(DEEP if instance.network else SHALLOW)
    menu = job.menu(depth._replace(spares=SHALLOW.spares), clock, SHORT_MENUS)
    if not menu.sizes.all():
        return
    if instance.network:
        stopped = pool.clock
        pool.clock = clock
        try:
            searches.search_network(searches.condensed(menu, pool), pool, most_nodes=1)
        finally:
            pool.clock = stopped
        return
    plain = root_relaxation(menu, pool) if needs_secants(menu) else menu
    knapsack = Knapsack.of(plain, math.inf) if plain else None
    if knapsack:
        pool.raise_bound(solve_dual(knapsack, clock).bound)
