"""The refinement loop: solve, evaluate outside the solver, cut, and solve again."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import pyomo.core as pyo

from formulations.base import weighted
from relmodel.basics.clock import StoppedError
from relmodel.milp.backend import Solver
from relmodel.milp.encodings.base import Encoding
from relmodel.milp.variables import declare
from relmodel.proof.ledger import MenuTooShortError, Proof
from relmodel.proof.matrix import lowest
from relmodel.proof.tolerances import ALMOST_PERFECT

_RELAXED_ROUNDS = 60

# From the hazard to scale to, and the largest hazard that matters, to a formulation.
Encoder = Callable[[float, float], Encoding]


def solve_milp(encode: Encoder, proof: Proof, solver: Solver, outside: float = math.inf) -> None:
    """Work until no design of the model can matter.

    `outside` is a bound on the designs that the model leaves out.
    """
    while not _Milp(encode, proof, solver, outside).run():
        proof.clock.check()


class _Milp:
    def __init__(self, encode: Encoder, proof: Proof, solver: Solver, outside: float) -> None:
        self.proof = proof
        self.solver = solver
        self.outside = outside
        self.minimizes = proof.objective.is_total
        # The room above the best design keeps it feasible, as the solver's start.
        worst = proof.rows.target_hazard if self.minimizes or not proof.best else proof.value
        worst = max(worst, ALMOST_PERFECT)
        self.reference = worst if worst < math.inf else 1.0
        self.encoding = encode(self.reference, worst * (1 + 1e-8))
        self.formulation = self.encoding.model
        self.model = proof.model = self._assemble(worst)

    def _assemble(self, worst: float) -> Any:
        rows = self.proof.rows
        encoding = self.encoding
        formulation = self.formulation
        model = pyo.ConcreteModel("relmodel")
        model.system = formulation
        model.own = declare(rows.task.variables)
        model.conditions = pyo.ConstraintList()
        for row in np.flatnonzero(np.isfinite(rows.bound)).tolist():
            slopes, room = self._tightened(row)
            size = np.abs(np.append(encoding.weights[row], slopes)).max()
            factor = float(np.clip(size, 1, 1e4) / size) if size else 1.0
            own = weighted(zip((slopes * factor).tolist(), model.own.values(), strict=True))
            model.conditions.add(encoding.activity(row, factor) + own <= float(room * factor))
            self._add_implications(model, row)
        if worst < math.inf and not rows.task.ignores_reliability:
            model.good_enough = pyo.Constraint(
                expr=formulation.loss <= formulation.loss_at(worst * (1 + 1e-10)) + 1e-5
            )
        if self.minimizes:
            typical = self.proof.value if self.proof.best else np.abs(encoding.weights[-1]).max()
            self.factor = 1.0 if rows.step or not typical else 1e5 / float(typical)
            model.objective = pyo.Objective(expr=encoding.activity(rows.shared - 1, self.factor))
        else:
            model.objective = pyo.Objective(expr=formulation.loss)
        return model

    def _tightened(self, row: int) -> tuple[np.ndarray, float]:
        """The variables' slopes and the room, with each "big M" no larger than it takes to switch
        the row off.

        Where the row cannot be broken with a binary at its helpful end, any M that is as large
        allows the same.
        """
        rows = self.proof.rows
        slopes = self.proof.rows.variable_slope[row].copy()
        room = float(rows.bound[row] - self.encoding.constant[row])
        if not slopes.any() or rows.curved:
            return slopes, room
        lower, upper = rows.variable_bounds
        design = -lowest(-self.encoding.weights[row], 0, self._most_of_decisions).sum()
        variables = list(rows.task.variables.values())
        for column in np.flatnonzero(slopes).tolist():
            variable = variables[column]
            if variable.integer and variable.lower == 0:
                others = design - np.delete(lowest(-slopes, lower, upper), column).sum()
                if slopes[column] < 0:
                    slopes[column] = max(slopes[column], min(room - others, 0) - 1)
                elif variable.upper == 1 and room - others > 1:
                    spare = min(room - others - 1, slopes[column])
                    slopes[column] -= spare
                    room -= spare
        return slopes, room

    @cached_property
    def _most_of_decisions(self) -> np.ndarray:
        uppers = (self.formulation.decision[key].ub for key in self.encoding.keys)
        return np.array([math.inf if upper is None else upper for upper in uppers], dtype=float)

    def _add_implications(self, model: Any, row: int) -> None:
        """A row that one binary switches is usually a "big M", whose relaxation is weak.

        This gives its hull.
        """
        rows = self.proof.rows
        switches = np.flatnonzero(rows.variable_slope[row]).tolist()
        switch: Any = model.own[switches[0]] if len(switches) == 1 else None
        if switch is not None and switch.is_integer() and switch.bounds == (0, 1):
            slope = rows.variable_slope[row, switches[0]]
            for taken in self.encoding.exceeding(
                row, rows.bound[row] - self.encoding.constant[row] - max(slope, 0)
            ):
                model.conditions.add(taken <= (switch if slope < 0 else 1 - switch))

    def run(self) -> bool:
        """False if a much better design has made the model's scale too coarse to trust."""
        proof = self.proof
        formulation = self.formulation
        if self._refine_relaxation() and (near := self.encoding.rounded(proof.clock)):
            proof.offer(near)
            if self._is_stale():
                return False
        self.solver.on_bound = lambda bound: proof.glimpse(min(self._worth(bound), self.outside))
        while True:
            formulation.start_from(self.encoding.locate(proof.best.design) if proof.best else None)
            for name, variable in zip(proof.task.variables, self.model.own.values(), strict=True):
                value = proof.variables.get(name)
                variable.set_value(None if value is None else float(value), skip_validation=True)
            with proof.route.step("milp"):
                outcome = self.solver.solve(self.model, self._gap())
            design = None
            refined = False
            cut_short: list[int] = []
            designs = []
            for load in outcome.solutions:
                load()
                if load is not outcome.solutions[-1] and proof.rules_out(
                    self._worth(pyo.value(self.model.objective))
                ):
                    # The solver only passed it on its way, and knows that it is no better than the
                    # best.
                    continue
                self.encoding.variable_values = np.array(
                    [each.value or 0 for each in self.model.own.values()]
                )
                design, cut_short = self.encoding.read()
                designs.append(design)
                if self.encoding.cuts_at_the_incumbent:
                    proof.offer(design)
                if self.encoding.cuts_at_the_incumbent or not proof.task.ignores_reliability:
                    refined = self.encoding.refine()
            for each in reversed(designs):  # the best first, so that few need their variables
                proof.offer(each)
            if self._is_stale():
                return False
            bound = self._worth(outcome.bound)
            proof.raise_bound(min(bound, self.outside))
            if proof.done or proof.rules_out(bound):
                return True
            proof.clock.check()
            if design is None:
                raise StoppedError(
                    f"{self.solver.name} ended without an answer. Try another solver"
                )
            if cut_short and not refined:
                raise MenuTooShortError(design, cut_short)
            if not refined:
                proof.overrated(design)
                self.encoding.exclude()  # a near miss, or a design that is already on record

    def _is_stale(self) -> bool:
        proof = self.proof
        return (
            not self.minimizes
            and max(proof.value, ALMOST_PERFECT) < self.reference / 10
            and not proof.done
        )

    def _refine_relaxation(self) -> bool:
        """Cuts at the relaxation's optimum are cheap, and save rounds of the MILP.

        True if one is loaded.
        """
        if not self.formulation.needs_tangents or self.proof.task.ignores_reliability:
            return False
        solver = self.solver if self.solver.is_highs else Solver("highs", self.proof.clock)
        bounds = [-math.inf] * 5
        for _ in range(_RELAXED_ROUNDS):
            self.proof.clock.check()
            outcome = solver.solve(self.model, relaxed=True)
            if not outcome.solutions:
                return False
            outcome.solutions[-1]()
            bounds.append(outcome.bound)
            if not self.formulation.refine() or (
                not self.minimizes and bounds[-1] - bounds[-5] < 5
            ):
                break
        return True

    def _worth(self, objective: float) -> float:
        if math.isinf(objective):
            return max(objective, 0)
        if self.minimizes:
            return objective / self.factor + self.encoding.constant[-1]
        # Far below the model's scale, its floors and the solver's tolerances could overstate the
        # bound.
        hazard = self.formulation.hazard_at(objective)
        return hazard if hazard >= self.reference / 100 else 0.0

    def _gap(self) -> float:
        proof = self.proof
        if self.minimizes or proof.value == math.inf:
            return 1e-7
        return 0.5 * (
            self.formulation.loss_at(proof.value) - self.formulation.loss_at(proof.ceiling)
        )
