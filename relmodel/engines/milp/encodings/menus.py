"""Menus, for the menu and the network formulations."""

import math
from collections.abc import Iterable

import numpy as np

import formulations
from formulations.base import Choice, DecisionKey
from relmodel.engines.milp.encodings.base import GOOD_LOSS, Encoding, counts_in, tangent_of
from relmodel.heuristics.draft import Draft
from relmodel.instance.design import Design
from relmodel.instance.options import Options
from relmodel.instance.ragged import first_least, least
from relmodel.instance.tolerances import LOST
from relmodel.instance.unit_bounds import UnitBounds


class MenuEncoding(Encoding):
    def __init__(
        self,
        unit_bounds: UnitBounds | None,
        menu: Options,
        reference: float,
        worst: float,
        *,
        points: Iterable[np.ndarray] = (),
        whole: bool = False,
    ) -> None:
        """Unless `whole`, a series system's subsystems with a single option stay out of the model.

        Without `unit_bounds`, the model has the decisions alone.
        A network gets a cut at each of the `points`, which are choices of options.
        """
        self.menu = menu
        self.unit_bounds = unit_bounds
        self.instance = instance = menu.instance
        diagram = menu.diagram
        modelled = (menu.sizes > 1) | whole | bool(diagram)
        modelled[0] = True
        self.options = np.flatnonzero(modelled[menu.block])
        self.keys = list(zip(menu.block[self.options].tolist(), self.options.tolist(), strict=True))
        lightest = least(menu.activity, menu.starts)
        self.weights = (menu.activity - lightest[:, menu.block])[:, self.options]
        self.constant = lightest.sum(axis=1)
        if not unit_bounds or (instance.ignores_reliability and not whole):
            self.model = Choice(self.keys)
        elif diagram:
            probabilities = zip(menu.q[0].tolist(), menu.p[0].tolist(), strict=True)
            self.model = formulations.Network(
                dict(zip(self.keys, probabilities, strict=True)),
                tangent_of(diagram),
                reference=-math.expm1(-reference),
            )
            for choice in points:
                self.model.add_tangent(np.bincount(choice, minlength=len(self.keys)))
        else:
            hazard = np.minimum(menu.hazard[0], min(2 * worst, LOST))
            lowest = least(hazard, menu.starts)
            hazard[menu.block == 0] += lowest[~modelled].sum()
            scale = GOOD_LOSS / max(reference - lowest.sum(), 1e-3 * reference)
            hazard = np.minimum(hazard, least(hazard, menu.starts)[menu.block] + 1e13 / scale)
            self.model = formulations.Menu(
                dict(zip(self.keys, hazard[self.options].tolist(), strict=True)), scale=scale
            )

    def by_column(self) -> list[dict[DecisionKey, int]]:
        return counts_in(self.menu, self.keys)

    def read(self) -> tuple[Design, list[int]]:
        choice = self.menu.starts.copy()
        for block, option in self.model.solution():
            choice[block] = option
        return self.menu.design(choice), self.menu.cut_short(choice)

    def locate(self, design: Design) -> dict[DecisionKey, int] | None:
        if not self.unit_bounds:
            return None
        choice = matching_options(self.menu, self.unit_bounds, design)
        return None if choice is None else dict.fromkeys(enumerate(choice.tolist()), 1)


def matching_options(menu: Options, unit_bounds: UnitBounds, design: Design) -> np.ndarray | None:
    """Per subsystem, an option that matches or beats the design's."""
    instance = menu.instance
    has_other_figures = (
        instance.failure_price or instance.events.count > 1 or instance.block_figures
    )
    has_modules = menu.blocks != instance.blocks or len(menu.node) > 1
    if has_other_figures or has_modules:
        return None
    draft = Draft(unit_bounds, menu.instance.counts_of(design))
    activity = draft.activity[: menu.instance.shared, menu.block]
    fails_more = menu.q[0] > draft.q[menu.block] * (1 + 1e-12)
    uses_more = (menu.activity > activity + 1e-12 * abs(activity)).any(axis=0)
    worse = fails_more | uses_more
    choice = first_least(worse * 2 + menu.truncated, menu.starts, menu.block)
    return None if worse[choice].any() else choice
