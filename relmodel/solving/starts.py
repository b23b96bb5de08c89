"""Designs and bounds without a proof: to start from, and for a run that was stopped."""

import contextlib
import math

from relmodel.basics.clock import Clock
from relmodel.errors import TooLargeError
from relmodel.heuristics.exchange import exchange
from relmodel.heuristics.greedy import backbone, greedy
from relmodel.heuristics.lagrange import LARGE_SERIES, lagrange
from relmodel.proof.knapsack import Knapsack, solve_dual
from relmodel.proof.ledger import Proof
from relmodel.proof.listing import list_menu
from relmodel.proof.unit_bounds import UnitBounds
from relmodel.search.merging import condensed
from relmodel.search.network import search_network
from relmodel.solving.chords import needs_chords, root_relaxation
from relmodel.solving.deepening import DEEP, SHALLOW, SHORT_MENUS, first_depth

_LARGE_DIAGRAM = 5000  # nodes; a heuristic makes a pass over them for each unit


def warm_start(proof: Proof, unit_bounds: UnitBounds, clock: Clock) -> None:
    task = proof.task
    is_priced = task.problem.is_series and not (task.ignores_reliability or task.any_design or proof.rows.fleets)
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


def start_on_a_network(proof: Proof, unit_bounds: UnitBounds) -> None:
    """The search improves designs by itself. One to begin with says how far to list, where units have no end."""
    diagram = proof.task.network
    if diagram and diagram.size < _LARGE_DIAGRAM and (unit_bounds.most_units - unit_bounds.fewest).max() > 4:
        proof.offer(backbone(unit_bounds, diagram, proof.clock))


def bound_quickly(proof: Proof, clock: Clock) -> None:
    """A bound from short menus, for a run that was stopped before it had one."""
    rows = proof.rows
    depth = first_depth(proof, DEEP if rows.task.network else SHALLOW)
    menu = list_menu(UnitBounds(rows, proof.value), depth._replace(spares=SHALLOW.spares), clock, room=SHORT_MENUS)
    if not menu.sizes.all():
        return
    if rows.task.network:
        proof.clock, stopped = clock, proof.clock
        try:
            search_network(condensed(rows.problem.modules, menu, clock), proof, most_nodes=1)
        finally:
            proof.clock = stopped
    elif (plain := root_relaxation(menu, proof) if needs_chords(menu) else menu) and (
        knapsack := Knapsack.of(plain, math.inf)
    ):
        proof.raise_bound(solve_dual(knapsack, clock).bound)
