"""Menus, for the menu and the network formulations."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

import formulations
from formulations.base import Choice, DecisionKey
from relmodel.heuristics.draft import Draft
from relmodel.milp.encodings.base import GOOD_LOSS, Encoding, tangent_of
from relmodel.problem.design import Design
from relmodel.proof.menu import Menu, counts_of
from relmodel.proof.ragged import first_least, least
from relmodel.proof.tolerances import LOST
from relmodel.proof.unit_bounds import UnitBounds


class MenuEncoding(Encoding):
    def __init__(
        self,
        unit_bounds: UnitBounds,
        menu: Menu,
        reference: float,
        worst: float,
        *,
        points: Iterable[np.ndarray] = (),
        whole: bool = False,
    ) -> None:
        """Unless `whole`, a series system's subsystems with a single option stay out of the model.

        A network gets a cut at each of the `points`, which are choices of options.
        """
        self.menu = menu
        self.unit_bounds = unit_bounds
        rows = menu.rows
        diagram = menu.diagram
        modelled = (menu.sizes > 1) | whole | bool(diagram)
        modelled[0] = True
        self.options = np.flatnonzero(modelled[menu.block])
        self.keys = list(zip(menu.block[self.options].tolist(), self.options.tolist(), strict=True))
        lightest = least(menu.activity, menu.starts)
        self.weights = (menu.activity - lightest[:, menu.block])[:, self.options]
        self.constant = lightest.sum(axis=1)
        if rows.task.ignores_reliability and not whole:
            self.model = Choice(self.keys)
        elif diagram:
            odds = zip(menu.q.tolist(), menu.p.tolist(), strict=True)
            self.model = formulations.Network(
                dict(zip(self.keys, odds, strict=True)),
                tangent_of(diagram),
                reference=-math.expm1(-reference),
            )
            for choice in points:
                self.model.add_tangent(np.bincount(choice, minlength=len(self.keys)))
        else:
            hazard = np.minimum(menu.hazard, min(2 * worst, LOST))
            lowest = least(hazard, menu.starts)
            hazard[menu.block == 0] += lowest[~modelled].sum()
            scale = GOOD_LOSS / max(reference - lowest.sum(), 1e-3 * reference)
            hazard = np.minimum(hazard, least(hazard, menu.starts)[menu.block] + 1e13 / scale)
            self.model = formulations.Menu(
                dict(zip(self.keys, hazard[self.options].tolist(), strict=True)), scale=scale
            )

    def exceeding(self, row: int, room: float) -> list[Any]:
        block = self.menu.block[self.options]
        too_much = self.weights[row] > room + 1e-9 * abs(room) + 1e-9
        return [self.total(1 * (too_much & (block == each))) for each in np.unique(block[too_much])]

    def read(self) -> tuple[Design, list[int]]:
        choice = self.menu.starts.copy()
        for block, option in self.model.solution():
            choice[block] = option
        return self.menu.design(choice), self.menu.cut_short(choice)

    def locate(self, design: Design) -> dict[DecisionKey, int] | None:
        choice = matching_options(self.menu, self.unit_bounds, design)
        return None if choice is None else dict.fromkeys(enumerate(choice.tolist()), 1)


def matching_options(menu: Menu, unit_bounds: UnitBounds, design: Design) -> np.ndarray | None:
    """Per subsystem, an option that matches or beats the design's."""
    is_relaxed = menu.rows.failure_price or len(menu.rows.shares)  # its figures are those of chords
    if is_relaxed or menu.blocks != menu.rows.blocks or len(menu.node) > 1:
        # Or its blocks are merged modules.
        return None
    draft = Draft(unit_bounds, counts_of(menu.rows, design))
    activity = draft.activity[: menu.rows.shared, menu.block]
    fails_more = menu.q > draft.q[menu.block] * (1 + 1e-12)
    uses_more = (menu.activity > activity + 1e-12 * abs(activity)).any(axis=0)
    worse = fails_more | uses_more
    choice = first_least(worse * 2 + menu.truncated, menu.starts, menu.block)
    return None if worse[choice].any() else choice
