"""Solve ever longer menus, until the best choice has no truncated option that matters."""

import itertools
import math
from collections.abc import Callable

import numpy as np

from relmodel.heuristics.draft import Draft
from relmodel.heuristics.greedy import fill
from relmodel.proof.ledger import MenuTooShortError, Proof
from relmodel.proof.listing import Depth, list_menu
from relmodel.proof.menu import Menu, counts_of
from relmodel.proof.tolerances import FLOOR_SHARE
from relmodel.proof.unit_bounds import UnitBounds
from relmodel.solving.settings import Settings

SHORT_MENUS = 24_000_000  # past these array cells, a method without menus is faster
# The first depths, as shares of a block's hazard. A truncated option looks perfect, which blunts a
# network's tangents.
SHALLOW = Depth(1e-4, 12)
DEEP = Depth(FLOOR_SHARE, 200)
_CELLS_A_BLOCK = 2000  # so that a system of very many subsystems has room for short menus


def deepen(
    proof: Proof,
    unit_bounds: UnitBounds,
    settings: Settings,
    solve: Callable[[Menu, UnitBounds], None],
    start: Depth,
    room: int,
    complete: bool = False,
) -> None:
    """`room` is in array cells. Menus that outgrow it raise TooLargeError.

    `complete` menus keep the options that another beats in reliability and in every row.
    """
    room = max(room, _CELLS_A_BLOCK * proof.rows.blocks)
    depth = start if complete else first_depth(proof, start)
    for round_number in itertools.count(1):
        if settings.is_satisfied_by(proof):
            return
        if proof.objective.is_total or proof.rows.fleets:  # a better design leaves less room
            unit_bounds = UnitBounds(proof.rows, proof.value)
        menu = list_menu(unit_bounds, depth, proof.clock, room=room, complete=complete)
        if not menu.sizes.all():
            proof.raise_bound(math.inf)
            return
        try:
            solve(menu, unit_bounds)
            return
        except MenuTooShortError as error:
            depth = _deeper(depth, unit_bounds, error, everywhere=round_number % 3 == 0)
            if round_number > 1 and not complete:
                _fill_up(proof, unit_bounds, error)


def _fill_up(proof: Proof, unit_bounds: UnitBounds, error: MenuTooShortError) -> None:
    """Perhaps only a mix of parts comes near the floor that a truncated option promises."""
    rows = proof.rows
    if proof.objective.is_total or not rows.problem.has_heuristics:
        return
    if any(rows.laws[x].mixes and len(rows.laws[x].units) > 1 for x in error.subsystems):
        draft = Draft(unit_bounds, counts_of(rows, error.design))
        fill(draft, proof.clock)
        proof.offer(draft.design())


def _deeper(
    depth: Depth, unit_bounds: UnitBounds, error: MenuTooShortError, everywhere: bool
) -> Depth:
    """List further where this design has reached the edge.

    Now and then, so that the rounds stay few, everywhere.
    """
    rows = unit_bounds.rows
    at_edge = np.isin(np.arange(rows.blocks), error.subsystems)
    units = np.add.reduceat(counts_of(rows, error.design), rows.starts) if error.design else np.inf
    is_long = at_edge & (units - unit_bounds.fewest >= depth.spares)
    return Depth(
        np.where(at_edge | everywhere, depth.failure**1.25, depth.failure),
        np.where(is_long | (everywhere and is_long.any()), 2 * depth.spares, depth.spares),
    )


def first_depth(proof: Proof, shares: Depth) -> Depth:
    hazard = min(proof.best.hazard if proof.best else 1, proof.rows.target_hazard, 1)
    return shares._replace(failure=max(shares.failure * hazard / proof.rows.blocks, 1e-300))
