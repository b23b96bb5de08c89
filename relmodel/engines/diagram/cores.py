"""Narrow a structure's menus for a MILP, and give it the search's start."""

import math
from typing import NamedTuple

import numpy as np

from relmodel.basics.clock import StoppedError
from relmodel.engines.diagram.choices import Choices
from relmodel.engines.diagram.search import NetworkSearch
from relmodel.engines.tree.merging import condensed
from relmodel.instance.design import Design
from relmodel.instance.options import Options
from relmodel.instance.pool import Pool

_SMALL_CORE = 40  # options beyond one a block, which a MILP solves at once
_MOST_NODES = 200_000
_MARGIN = 0.01  # the share by which a design may be worse, and still be left to the MILP
_MOST_NEAR = 200  # designs, after which the margin closes


class Core(NamedTuple):
    """Some of a menu's options, and some good designs. `outside` bounds all that use any other."""

    options: np.ndarray
    designs: list[Design]
    outside: float


def network_core(menu: Options, pool: Pool, may_search: bool) -> Core:
    """The options that the root's bounds leave; or, if many, the designs near the best."""
    at_root = _NearBest(menu, pool, margin=0.0, may_offer=may_search)
    core = Core(NetworkSearch(at_root).options_left(), [], at_root.closed)
    is_small = len(core.options) <= menu.blocks + _SMALL_CORE
    if is_small or not may_search or menu.instance.variables:
        return core
    merged = condensed(menu, pool)
    if not merged.sizes.all():
        return core
    choices = _NearBest(merged, pool, _MARGIN, may_offer=True)
    try:
        is_complete = NetworkSearch(choices).run(_MOST_NODES)
    except StoppedError:
        Choices.report(choices, min([choices.pending, *choices.near]))
        raise
    if not is_complete:
        return core
    outside = math.nextafter(choices.ceiling, math.inf)
    return Core(np.zeros(0, dtype=int), choices.near_designs(), outside)


class _NearBest(Choices):
    """It collects the designs within a margin of the best, and leaves the proof to the MILP."""

    def __init__(self, menu: Options, pool: Pool, margin: float, may_offer: bool) -> None:
        super().__init__(menu, pool)
        self.margin = 0.0 if self.minimizes else margin
        self.may_offer = may_offer
        self.pending = 0.0
        self.near: dict[float, list[Design]] = {}  # by value

    @property
    def ceiling(self) -> float:
        return self.pool.gap_cutoff * (1 + self.margin) if self.pool.best else self.pool.gap_cutoff

    def near_designs(self) -> list[Design]:
        values = sorted(value for value in self.near if value <= self.ceiling)
        return [design for value in values for design in self.near[value]]

    def report(self, pending: float) -> None:
        self.pending = pending

    def take(self, chosen: np.ndarray, value: float, is_leaf: bool) -> None:
        if is_leaf:
            self.near.setdefault(value, []).append(self.menu.design(chosen))
            if len(self.near_designs()) >= _MOST_NEAR:
                self.margin = 0.0
        if self.may_offer and value <= self.pool.gap_cutoff:
            super().take(chosen, value, is_leaf)
