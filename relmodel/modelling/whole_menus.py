"""List every option that a complete model needs."""

import functools
import math
from dataclasses import replace

import numpy as np

from relmodel.basics import ceilings
from relmodel.basics.clock import Clock
from relmodel.compiling.task import CompiledTask
from relmodel.engines.general.linearizing import rows_at
from relmodel.errors import ProblemError, TooLargeError
from relmodel.instance.listing.configurations import Depth, list_menu
from relmodel.instance.listing.menus import in_every_event, menu_of_stock
from relmodel.instance.options import Options
from relmodel.instance.ragged import least
from relmodel.instance.stock import RankedStock
from relmodel.instance.unit_bounds import UnitBounds
from relmodel.modelling.model import (
    shallow_menu,
)

_CELLS_AN_OPTION = 8  # about what the listing takes


def all_options(
    instance: CompiledTask, is_infeasible: bool, may_prune: bool
) -> tuple[Options, bool]:
    """Return all options, and whether no design fits. In that case any few options stand in."""
    if not instance.is_layout:
        menu = _whole_menu(instance, is_infeasible, may_prune)
        return menu or in_every_event(shallow_menu(instance), Clock()), menu is None
    menu = menu_of_stock(RankedStock(instance), Clock())
    if not menu.sizes.all():
        raise ProblemError("some position has no part that fits it. Check the parts' positions.")
    return menu, False


def without_the_too_weak(menu: Options) -> Options:
    """Drop the options that break a bound on a series' hazard beside the others' best.

    CBC 2.10 would drop them itself, and sometimes others with them.
    """
    general = menu.general_rows
    if menu.is_curved.any() or not menu.sizes.all():
        return menu
    is_bound = general.on_hazard.any(axis=1) & ~general.is_objective
    entries = rows_at(menu, 1 / menu.sizes[menu.block], math.inf)[is_bound]
    lightest = least(entries, menu.starts)
    slack = menu.general_bounds[is_bound] * (1 + 1e-9) - lightest.sum(axis=1)
    fits = (entries - lightest[:, menu.block] <= slack[:, None]).all(axis=0)
    return menu.only(np.flatnonzero(fits)) if (slack >= 0).all() else menu


def _whole_menu(instance: CompiledTask, is_infeasible: bool, may_prune: bool) -> Options | None:
    """None if no design fits. Only where all are too many are the beaten options left out."""
    bounds = UnitBounds(instance)
    if np.isinf(bounds.most).any() and is_infeasible and may_prune:
        return None
    cells = _CELLS_AN_OPTION * ceilings.EXPORTED_OPTIONS
    everything = Depth(0, 10**9)
    options = functools.partial(
        list_menu, bounds, everything, Clock(), relaxed=False, by_level=instance.is_plain
    )
    try:
        if np.isinf(bounds.most).any():
            raise TooLargeError("nothing bounds some subsystem's units. Set max_units, or a limit.")
        is_complete = not (may_prune and instance.fleets)
        menu = options(complete=is_complete, cells=cells)
    except TooLargeError as error:
        if (
            not may_prune
            or np.isinf(bounds.most[~np.isin(instance.block, instance.idle_blocks)]).any()
        ):
            raise TooLargeError(f"no complete model can be had: {error}") from None
        menu = options(cells=10 * cells)
    if not menu.sizes.all():
        return None
    menu = in_every_event(menu, Clock())
    return menu.undominated() if may_prune else menu


def with_closed_options(menu: Options) -> Options:
    """Give each block a last option without units, which cannot fail and adds nothing."""
    if not menu.instance.is_coherent:
        raise ProblemError(
            "a complete model cannot close a system whose fault tree has a `not`. Solve the model "
            "with rm.solve."
        )
    ends = menu.starts + menu.sizes
    closed = {"q": 0, "p": 1, "hazard": 0, "activity": 0, "truncated": False, "node": -1}
    closed |= {"number": -1, "block": np.arange(menu.blocks)}  # type: ignore[dict-item]
    return replace(
        menu, **{x: np.insert(getattr(menu, x), ends, closed[x], axis=-1) for x in closed}
    )
