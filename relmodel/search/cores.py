"""Narrow a structure's menus for a MILP, and give it the search's start."""

import math
from typing import NamedTuple

import numpy as np

from relmodel.basics.clock import StoppedError
from relmodel.problem.design import Design
from relmodel.proof.ledger import Proof
from relmodel.proof.menu import Menu
from relmodel.search.choices import Choices
from relmodel.search.merging import condensed
from relmodel.search.network import Search

_SMALL_CORE, _MOST_NODES = 40, 200_000  # options beyond one a block; nodes of the search
_MARGIN, _MOST_NEAR = 0.01, 200


class Core(NamedTuple):
    """Some of a menu's options, those of some good designs too, and a bound on the designs that use any other."""

    options: np.ndarray
    designs: list[Design]
    outside: float


def network_core(menu: Menu, proof: Proof, may_search: bool) -> Core:
    """The options that the bounds at the root leave. If those are many, a search may find the designs near the best."""
    choices = _NearBest(menu, proof, margin=0.0, may_offer=may_search)
    core = Core(Search(choices).options_left(), [], choices.closed)
    if not may_search or proof.task.variables or len(core.options) <= menu.blocks + _SMALL_CORE:
        return core
    choices = _NearBest(condensed(menu.rows.problem.modules, menu, proof.clock), proof, _MARGIN, may_offer=True)
    try:
        is_complete = Search(choices).run(_MOST_NODES)
    except StoppedError:
        Choices.report(choices, min(choices.pending, *choices.near.keys(), math.inf))
        raise
    if not is_complete:
        return core
    near = [design for value, designs in sorted(choices.near.items()) if value <= choices.ceiling for design in designs]
    return Core(np.zeros(0, dtype=int), near, math.nextafter(choices.ceiling, math.inf))


class _NearBest(Choices):
    """It collects the designs within a margin of the best, and leaves the proof among those to the MILP."""

    def __init__(self, menu: Menu, proof: Proof, margin: float, may_offer: bool) -> None:
        super().__init__(menu, proof)
        self.margin, self.may_offer, self.pending = margin * (not self.minimizes), may_offer, 0.0
        self.near: dict[float, list[Design]] = {}

    @property
    def ceiling(self) -> float:
        return self.proof.ceiling * (1 + self.margin * bool(self.proof.best))

    def report(self, pending: float) -> None:
        self.pending = pending

    def take(self, chosen: np.ndarray, value: float, is_leaf: bool) -> None:
        if is_leaf:
            self.near.setdefault(value, []).append(self.menu.design(chosen))
            self.margin *= sum(len(each) for key, each in self.near.items() if key <= self.ceiling) < _MOST_NEAR
        if self.may_offer and value <= self.proof.ceiling:
            super().take(chosen, value, is_leaf)
