"""Designs and bounds without a proof: to start from, and for a run that was stopped."""

import contextlib
import math

from relmodel.basics.clock import Clock
from relmodel.errors import TooLargeError
from relmodel.heuristics.exchange import exchange
from relmodel.heuristics.greedy import backbone, greedy
from relmodel.heuristics.lagrange import LARGE_SERIES, lagrange
from relmodel.proof.fleet_bounds import bound_by_capacity
from relmodel.proof.knapsack import Knapsack, solve_dual
from relmodel.proof.ledger import Proof
from relmodel.proof.listing import list_menu
from relmodel.proof.unit_bounds import UnitBounds
from relmodel.search import lazy_structured as searches
from relmodel.search.merging import condensed
from relmodel.solving.chords import needs_chords, root_relaxation
from relmodel.solving.deepening import DEEP, SHALLOW, SHORT_MENUS, first_depth
from relmodel.solving.job import Job

_LARGE_DIAGRAM = 5000  # nodes; a heuristic makes a pass over them for each unit
_FEW_SPARES = 4  # so many can all be listed, whatever the best design is


def warm_start(proof: Proof, unit_bounds: UnitBounds, clock: Clock) -> None:
    """Lagrange's method where the goal is a sum over the subsystems; then greedy and exchanges."""
    with proof.route.step("warm start"):
        task = proof.task
        has_no_prices = task.ignores_reliability or task.any_design or proof.rows.fleets
        if task.problem.is_series and not has_no_prices:
            with contextlib.suppress(TooLargeError):
                proof.offer(lagrange(unit_bounds, clock).design)
            if proof.best and proof.rows.blocks > LARGE_SERIES:  # the others would add little
                return
        start = greedy(unit_bounds, clock, replacing=False).design
        proof.offer(start)
        if task.network:
            start = backbone(unit_bounds, task.network, clock)
            proof.offer(start)
        if not proof.done:
            start = proof.best.design if proof.best else start
            proof.offer(exchange(unit_bounds, clock, start).design)


def start_on_fleets(job: Job) -> None:
    """The best design says how far to list them."""
    proof = job.proof
    if job.rows.fleets:
        proof.raise_bound(bound_by_capacity(job.unit_bounds))
    if job.rows.fleets and job.settings.warm_start and not proof.best:
        with proof.route.step("warm start"):
            proof.offer(greedy(job.unit_bounds, proof.clock).design)


def start_on_a_network(job: Job) -> None:
    """The search improves designs by itself. A first one says how far to list endless units."""
    start_on_fleets(job)
    proof = job.proof
    diagram = job.task.network
    if not job.settings.warm_start or proof.best or not diagram or diagram.size >= _LARGE_DIAGRAM:
        return
    if (job.unit_bounds.most_units - job.unit_bounds.fewest).max() > _FEW_SPARES:
        with proof.route.step("warm start"):
            proof.offer(backbone(job.unit_bounds, diagram, proof.clock))


def bound_quickly(proof: Proof, clock: Clock) -> None:
    """A bound from short menus, for a run that was stopped before it had one."""
    rows = proof.rows
    depth = first_depth(proof, DEEP if rows.task.network else SHALLOW)
    menu = list_menu(
        UnitBounds(rows, proof.value),
        depth._replace(spares=SHALLOW.spares),
        clock,
        room=SHORT_MENUS,
    )
    if not menu.sizes.all():
        return
    if rows.task.network:
        stopped = proof.clock
        proof.clock = clock
        try:
            searches.search_network(
                condensed(rows.problem.modules, menu, proof), proof, most_nodes=1
            )
        finally:
            proof.clock = stopped
        return
    plain = root_relaxation(menu, proof) if needs_chords(menu) else menu
    knapsack = Knapsack.of(plain, math.inf) if plain else None
    if knapsack:
        proof.raise_bound(solve_dual(knapsack, clock).bound)
