"""What the encodings share."""

from typing import Any

import numpy as np

from formulations.base import DecisionKey
from formulations.network import Tangent
from relmodel.basics.clock import Clock
from relmodel.problem.design import Design
from relmodel.structure.diagram import Diagram
from relmodel.structure.symmetry import by_importance
from relmodel.structure.truth_tables import reordered

# HiGHS is reliable when a good design's loss is about this large, and silently wrong when it is
# tiny.
GOOD_LOSS = 1e5


class Encoding:
    """A formulation, with each shared row's activity as `constant` plus `weights` times its
    decisions.

    `reference` is the hazard to which the model is scaled, and `worst` the largest that still
    matters.
    """

    model: Any  # a formulation
    keys: list[DecisionKey]
    weights: np.ndarray
    constant: np.ndarray
    variable_values = np.zeros(0)  # of the user's own variables, in the solution that is loaded
    cuts_at_the_incumbent = False  # then each design is offered before the model is refined

    def activity(self, row: int, factor: float = 1.0) -> Any:
        """Without the constant."""
        return self.total(self.weights[row] * factor)

    def total(self, amounts: np.ndarray) -> Any:
        used = np.flatnonzero(amounts)
        return self.model.total(
            {
                self.keys[index]: x
                for index, x in zip(used.tolist(), amounts[used].tolist(), strict=True)
            }
        )

    def exceeding(self, row: int, room: float) -> list[Any]:
        """Sums of binaries, each at most 1, any of which alone takes a row past `room`."""
        return []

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
        """A design near the relaxation's solution in the model's variables, if the encoding can
        make one.
        """
        return None

    def locate(self, design: Design) -> dict[DecisionKey, int] | None:
        """Decisions that are at least as good as the design in every respect, if there are any."""
        raise NotImplementedError


def tangent_of(diagram: Diagram) -> Tangent:
    """Tangents are tighter with the important blocks, which a solver decides first, at the top."""
    return reordered(diagram, by_importance(diagram)).tangent
