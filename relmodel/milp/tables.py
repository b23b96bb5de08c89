"""Prove the optimum of a table of options by MILPs, which also take a user's own variables.

The model has a binary for each option. Its rows are sums that lie below the true ones, so its
optimum is a bound. Each solution is evaluated outside the solver. Where a row was too low there,
one that touches is added; and otherwise that one design is cut off.
"""

import math
from typing import Any

import numpy as np
import pyomo.core as pyo

from formulations.base import Choice, weighted
from relmodel.basics.clock import StoppedError
from relmodel.milp.backend import Solver
from relmodel.milp.variables import declare
from relmodel.proof.ledger import MenuTooShortError, Proof
from relmodel.proof.linearizing import rows_at
from relmodel.proof.matrix import lowest
from relmodel.proof.ragged import greatest, least
from relmodel.proof.table import OptionTable

_GOOD_VALUE = 1e5  # HiGHS is reliable when a good design is worth about so much
_ROW_SIZE = 1e3
_LARGEST_ENTRY = 1e8  # a lower entry only relaxes a row
_LARGEST_SLOPE = 1e12  # HiGHS refuses a row with much more
_TOLERANCE = 1e-5  # in the units of a scaled row
_ROWS_A_ROUND = 6
_RELAXED_ROUNDS = 30


def solve_table(table: OptionTable, proof: Proof, solver: Solver) -> None:
    seen: list[np.ndarray] = []  # the solutions so far, as their options were listed
    while not _TableMilp(table, proof, solver, seen).run():
        proof.clock.check()


class _TableMilp:
    def __init__(
        self, table: OptionTable, proof: Proof, solver: Solver, seen: list[np.ndarray]
    ) -> None:
        self.table = table
        self.proof = proof
        self.solver = solver
        self.seen = seen
        self.is_objective = table.rows.is_objective
        self.is_curved = (table.rows.on_failure + table.rows.on_hazard).sum(axis=1) > 0
        self._is_never_negative = table.matrix.variable_bounds[0] >= 0
        self.has_steps = bool(proof.objective.is_total and proof.rows.step)

    def run(self) -> bool:
        """False if a much better design has made the model's scale too coarse to trust."""
        proof = self.proof
        if not self.table.sizes.all():
            proof.raise_bound(math.inf)
            return True
        self._assemble()
        self._refine_relaxation()
        while True:
            with proof.route.step("milp"):
                outcome = self.solver.solve(self.model, self._gap())
            choice = None
            is_refined = False
            for load in outcome.solutions:
                load()
                choice = self.table.likeliest(self._point())
                proof.offer(self.table.design(choice))
            if choice is not None:
                self.seen.append(self.table.option[choice])
            if self._is_stale():
                return False
            proof.raise_bound(self._worth(outcome.bound))
            if proof.done:
                return True
            proof.clock.check()
            if choice is None:
                raise StoppedError(
                    f"{self.solver.name} ended without an answer. Try another solver"
                )
            is_refined = self._refine(self._one_hot(choice))
            cut_short = np.flatnonzero(self.table.truncated[choice]).tolist()
            if cut_short and not is_refined:
                raise MenuTooShortError(self.table.design(choice), cut_short)
            if not cut_short:  # it is on record with its variables at their best
                self.choice.exclude()
            self.choice.start_from(None)

    def _assemble(self) -> None:
        table = self.table
        proof = self.proof
        self.keys = list(zip(table.block.tolist(), range(len(table.block)), strict=True))
        model = self.model = proof.model = pyo.ConcreteModel("relmodel")
        self.choice = model.system = Choice(self.keys)
        model.own = declare(proof.task.variables)
        model.conditions = pyo.ConstraintList()
        first = self._one_hot(table.likeliest(-table.situations.shares @ table.hazard))
        points = [1.0 * np.isin(table.option, each) for each in self.seen[-10:]] or [first]
        weights = rows_at(table, points[-1], proof.cutoff)
        self.typical = self._typical(weights)
        self.factor = 1.0 if self.has_steps else _GOOD_VALUE / self.typical
        model.value_of_design = pyo.Var(bounds=(self._least_value(weights), None))
        model.objective = pyo.Objective(expr=model.value_of_design)
        if proof.cutoff < math.inf:
            room = 0.5 if self.has_steps else 1.0  # keeps the solver's tolerances clear of the best
            model.value_of_design.setub(
                max(self.factor * proof.cutoff + room, model.value_of_design.lb or -math.inf)
            )
        for row in np.flatnonzero(~self.is_curved).tolist():
            self._add(row, weights[row])
            self._add_implications(row, weights[row])
        curved = np.flatnonzero(self.is_curved)
        first_objective = np.argmax(self.is_objective)
        for row in {*curved[:_ROWS_A_ROUND].tolist(), *curved[curved == first_objective].tolist()}:
            self._add(row, weights[row])

    @property
    def _finest(self) -> float:
        """With a smaller typical value, some variable's slope would be too large to state."""
        slopes = self.table.rows.on_variables[self.is_objective]
        uncapped = np.where(self._is_never_negative, -slopes, np.abs(slopes))
        return max(float(uncapped.max(initial=0)) * _GOOD_VALUE / _LARGEST_SLOPE, 1e-280)

    def _typical(self, weights: np.ndarray) -> float:
        if 0 < abs(self.proof.value) < math.inf:
            return max(abs(self.proof.value), self._finest)
        own = np.abs(weights[self.is_objective]).mean(axis=1).max() * self.table.matrix.blocks
        return (
            float(max(own, np.abs(self.table.rows.on_variables[self.is_objective]).max(initial=0)))
            or 1.0
        )

    def _least_value(self, weights: np.ndarray) -> float | None:
        table = self.table
        plain = least(table.weights, table.starts).sum(axis=1)[table.rows.plain] - table.room
        value = self.factor * plain[self.is_objective].max()
        return float(value - 1e-9 * abs(value)) if math.isfinite(value) else None

    def _scaled(self, row: int, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
        """The row's entries above the least in their block, its variables' slopes, and its room."""
        table = self.table
        lightest = least(weights, table.starts)
        entries = weights - lightest[table.block]
        room = table.rows.bound[row] - lightest.sum()
        slopes = table.rows.on_variables[row]
        if self.is_objective[row]:
            factor = self.factor
        else:
            slopes = self._without_big_m(entries, slopes, room)
            size = max(abs(room), np.abs(slopes).max(initial=0), 1e-9 * entries.max())
            is_whole = not self.is_curved[row] and (entries == np.rint(entries)).all()
            factor = 1.0 if (is_whole and 1e-3 < size < 1e6) or not size else _ROW_SIZE / size
        slopes = factor * slopes
        slopes = np.where(self._is_never_negative, np.minimum(slopes, _LARGEST_SLOPE), slopes)
        return np.minimum(factor * entries, _LARGEST_ENTRY), slopes, float(factor * room)

    def _without_big_m(self, entries: np.ndarray, slopes: np.ndarray, room: float) -> np.ndarray:
        """Where a whole variable switches the row off, any slope that is enough allows the same."""
        matrix = self.table.matrix
        most = greatest(entries, self.table.starts).sum()
        most -= lowest(-slopes, *matrix.variable_bounds).sum()
        is_switch = np.array(
            [x.integer and x.lower == 0 for x in matrix.task.variables.values()], bool
        )
        enough = -1.001 * max(most - room, 1e-3 * abs(room), 1e-300)
        return np.where(is_switch & (slopes < enough), enough, slopes)

    def _add(self, row: int, weights: np.ndarray) -> None:
        entries, slopes, room = self._scaled(row, weights)
        body = self._sum(entries) + weighted(
            zip(slopes.tolist(), self.model.own.values(), strict=True)
        )
        if self.is_objective[row]:
            body -= self.model.value_of_design
        self.model.conditions.add(body <= min(room, 1e15))

    def _sum(self, entries: np.ndarray) -> Any:
        used = np.flatnonzero(entries > 1e-9)
        return self.choice.total(
            {self.keys[x]: k for x, k in zip(used.tolist(), entries[used].tolist(), strict=True)}
        )

    def _add_implications(self, row: int, weights: np.ndarray) -> None:
        """A row that one binary switches has a weak relaxation. This gives its hull."""
        entries, slopes, room = self._scaled(row, weights)
        switches = np.flatnonzero(slopes).tolist()
        if len(switches) != 1 or self.is_objective[row]:
            return
        switch = self.model.own[switches[0]]
        slope = slopes[switches[0]]
        if switch.is_integer() and switch.bounds == (0, 1):
            room -= max(slope, 0)
            too_much = entries > room + 1e-9 * abs(room) + 1e-9
            for block in np.unique(self.table.block[too_much]):
                taken = self._sum(1.0 * (too_much & (self.table.block == block)))
                self.model.conditions.add(taken <= (switch if slope < 0 else 1 - switch))

    def _point(self) -> np.ndarray:
        point = np.array([max(each.value or 0, 0) for each in self.choice.decision.values()])
        return point / np.add.reduceat(point, self.table.starts)[self.table.block]

    def _one_hot(self, choice: np.ndarray) -> np.ndarray:
        return 1.0 * np.isin(np.arange(len(self.table.block)), choice)

    def _refine(self, point: np.ndarray) -> bool:
        """Add the rows that touch at this point, and that the solution breaks the most."""
        if not self.is_curved.any():
            return False
        weights = rows_at(self.table, point, self.proof.cutoff)
        own = np.array([each.value or 0 for each in self.model.own.values()])
        excess = {}
        for row in np.flatnonzero(self.is_curved).tolist():
            entries, slopes, room = self._scaled(row, weights[row])
            value = self.model.value_of_design.value or 0 if self.is_objective[row] else 0
            excess[row] = entries @ point + slopes @ own - value - room
            excess[row] -= 1e-8 * entries.max()  # what the solver may miss
        broken = sorted((x for x in excess if excess[x] > _TOLERANCE), key=lambda x: -excess[x])
        for row in broken[:_ROWS_A_ROUND]:
            self._add(row, weights[row])
        return bool(broken)

    def _refine_relaxation(self) -> None:
        """Rows at the relaxation's optimum are cheap, and save rounds of the MILP."""
        solver = self.solver if self.solver.is_highs else Solver("highs", self.proof.clock)
        bounds = [-math.inf] * 4
        for _ in range(_RELAXED_ROUNDS if self.is_curved.any() else 0):
            self.proof.clock.check()
            outcome = solver.solve(self.model, relaxed=True)
            if not outcome.solutions:
                break
            outcome.solutions[-1]()
            bounds.append(outcome.bound)
            has_stalled = bounds[-1] - bounds[-5] < 1e-4 * abs(bounds[-1])
            if not self._refine(self._point()) or has_stalled:
                break
        self.choice.start_from(None)
        for variable in self.model.own.values():
            variable.set_value(None)

    def _is_stale(self) -> bool:
        value = abs(self.proof.value)
        is_coarse = value > 0 and max(value, self._finest) < self.typical / 20
        return is_coarse and not self.has_steps and not self.proof.done

    def _worth(self, objective: float) -> float:
        """A solver cannot tell values apart that differ by its tolerance."""
        if self.has_steps or not math.isfinite(objective):
            return objective
        is_a_tie = abs(objective - self.factor * self.proof.value) <= _TOLERANCE
        return self.proof.value if is_a_tie else (objective - _TOLERANCE) / self.factor

    def _gap(self) -> float:
        proof = self.proof
        if not proof.objective.is_continuous:
            return 1e-7
        return 0.3 * self.factor * min(abs(proof.value), self.typical / 20) * proof.wanted_gap
