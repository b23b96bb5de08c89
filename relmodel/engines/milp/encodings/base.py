"""What the encodings share."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyomo.core as pyo

from formulations.base import DecisionKey
from formulations.network import Tangent
from formulations.rows import declare
from relmodel.basics.clock import Clock
from relmodel.instance.design import Design
from relmodel.instance.instance import Instance
from relmodel.instance.options import Options
from relmodel.structure.diagram import Diagram
from relmodel.structure.symmetry import by_importance
from relmodel.structure.truth_tables import reordered

# HiGHS is reliable when a good design's loss is about this large, and silently wrong when it is
# tiny.
GOOD_LOSS = 1e5


class Encoding:
    """A formulation, and the shared rows as `constant` plus `weights` times its decisions.

    `reference` is the hazard to which the model is scaled, and `worst` the largest that still
    matters.
    """

    instance: Instance
    model: Any  # a formulation
    keys: list[DecisionKey]
    weights: np.ndarray  # (shared rows, decisions)
    constant: np.ndarray  # (shared rows,)
    has_rest = False  # whether `rest` adds to some row
    variable_values = np.zeros(0)  # of the user's own variables, in the solution that is loaded
    cuts_at_the_incumbent = False  # then each design is submitted before the model is refined

    def whole_model(self, kind: type = pyo.ConcreteModel) -> Any:
        """Return the model around the formulation. All that is solved or built starts from this."""
        model = kind("relmodel")
        model.formulation = self.model
        if self.instance.variables or kind is pyo.ConcreteModel:
            model.own = declare(self.instance.variables)
        return model

    def by_column(self) -> list[dict[DecisionKey, int]]:
        """Return, for each column, the decisions that add up to its count."""
        return [{key: 1} for key in self.keys]

    def rest(self, row: int, factor: float) -> Any:
        """Return what a shared row has beside the constant and the weights, times a factor."""
        return 0

    def total(self, amounts: np.ndarray) -> Any:
        used = np.flatnonzero(amounts)
        return self.model.total(
            {
                self.keys[index]: x
                for index, x in zip(used.tolist(), amounts[used].tolist(), strict=True)
            }
        )

    def read(self) -> tuple[Design, list[int]]:
        """The design in the model's variables, and the subsystems whose option is truncated."""
        raise NotImplementedError

    def refine(self) -> bool:
        """After `read`: add what the model lacks at this solution. False if nothing."""
        return self.model.refine()

    def exclude(self) -> None:
        """After `refine` has added nothing: keep the solver from giving the same answer again."""
        self.model.exclude()

    def rounded(self, clock: Clock) -> Design | None:
        """Return a design near the relaxation's solution that is loaded, if there is a way."""
        return None

    def locate(self, design: Design) -> dict[DecisionKey, int] | None:
        """Decisions that are at least as good as the design in every respect, if there are any."""
        raise NotImplementedError


def tangent_of(diagram: Diagram) -> Tangent:
    """Tangents are tighter with the important blocks, which a solver decides first, at the top."""
    return reordered(diagram, by_importance(diagram)).tangent


def counts_in(menu: Options, keys: Sequence[DecisionKey]) -> list[dict[DecisionKey, int]]:
    """As `Encoding.by_column`, where each option of a menu has one of these keys."""
    counts: list[dict[DecisionKey, int]] = [{} for _ in menu.instance.block]
    for option, column, n in menu.count_table.T.tolist():
        counts[column][keys[option]] = n
    return counts
