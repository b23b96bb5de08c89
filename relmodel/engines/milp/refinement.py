"""The refinement loop: solve, evaluate outside the solver, cut, and solve again."""

import math
from collections.abc import Callable

import numpy as np
import pyomo.core as pyo

from formulations.rows import Conditions, LinearRow
from relmodel.basics.clock import StoppedError
from relmodel.engines.milp.backend import Solver
from relmodel.engines.milp.encodings.base import GOOD_LOSS, Encoding
from relmodel.instance.design import Design
from relmodel.instance.pool import MenuTooShortError, Pool
from relmodel.instance.tolerances import ALMOST_PERFECT

_RELAXED_ROUNDS = 60

# From the hazard to scale to, and the largest hazard that matters, to a formulation.
Encoder = Callable[[float, float], Encoding]


def solve_milp(encode: Encoder, pool: Pool, solver: Solver, outside: float = math.inf) -> None:
    """Work until no design of the model can matter.

    `outside` is a bound on the designs that the model leaves out.
    """
    while not Refinement(encode, pool, solver, outside).run():
        pool.clock.check()


class Refinement:
    """The rows are an instance's plain ones, and the goal is the formulation's loss or a total."""

    def __init__(self, encode: Encoder, pool: Pool, solver: Solver, outside: float) -> None:
        self.pool = pool
        self.instance = pool.instance
        self.solver = solver
        self.outside = outside
        self.minimizes = pool.instance.has_total
        # The room above the best design keeps it feasible, as the solver's start.
        worst = self.instance.target_hazard if self.minimizes or not pool.best else pool.value
        self.worst = max(worst, ALMOST_PERFECT)
        self.reference = self.worst if self.worst < math.inf else 1.0
        self.encoding = encode(self.reference, self.worst * (1 + 1e-8))
        self.formulation = self.encoding.model
        self.model = pool.model = self.encoding.whole_model()
        self.conditions = Conditions(self.model)
        self.state_rows()

    def state_rows(self) -> None:
        """Give the model its conditions and its objective."""
        instance = self.instance
        encoding = self.encoding
        loss = getattr(self.formulation, "loss", None)
        for index in np.flatnonzero(np.isfinite(instance.bound)).tolist():
            slack = instance.bound[index] - encoding.constant[index]
            row = LinearRow(encoding.weights[index], instance.variable_slope[index], slack)
            if not encoding.has_rest:
                row = self.conditions.without_big_m(row)
            factor = self.conditions.factor_for(row)
            row = self.conditions.scaled(row, factor)
            self.conditions.add(row, encoding.rest(index, factor))
            if not encoding.has_rest:
                self.conditions.add_implications(row)
        if self.worst < math.inf and not instance.ignores_reliability:
            most = self.formulation.loss_at(self.worst * (1 + 1e-10)) + 1e-5
            self.model.good_enough = pyo.Constraint(expr=loss <= most)
        goal = loss
        if self.minimizes:
            typical = self.pool.value if self.pool.best else np.abs(encoding.weights[-1]).max()
            self.factor = 1.0 if instance.has_steps or not typical else GOOD_LOSS / float(typical)
            goal = encoding.total(self.factor * encoding.weights[-1])
            goal += encoding.rest(instance.shared - 1, self.factor)
        self.model.objective = pyo.Objective(expr=goal)

    def run(self) -> bool:
        """Solve and cut. Return False if a far better design has made the scale too coarse."""
        pool = self.pool
        if self._refine_relaxation() and (near := self.encoding.rounded(pool.clock)):
            pool.submit(near)
            if self.is_stale():
                return False
        self.solver.on_bound = lambda bound: pool.glimpse(min(self.worth(bound), self.outside))
        while True:
            self._give_a_start()
            with pool.route.step("milp"):
                outcome = self.solver.solve(self.model, self.gap())
            design, cut_short, is_refined = self._take(outcome.solutions)
            if self.is_stale():
                return False
            bound = self.worth(outcome.bound)
            pool.raise_bound(min(bound, self.outside))
            if pool.done or pool.rules_out(bound):
                return True
            pool.clock.check()
            if design is None:
                raise StoppedError(
                    f"{self.solver.name} ended without an answer. Try another solver"
                )
            if cut_short and not is_refined:
                raise MenuTooShortError(design, cut_short)
            if not is_refined:
                pool.overrated(design)
                self.encoding.exclude()  # a near miss, or a design that is already on record

    def _give_a_start(self) -> None:
        best = self.pool.best
        start = self.encoding.locate(best.design) if best else None
        self.formulation.start_from(start)
        for name, variable in self.model.own.items():
            value = self.pool.variables.get(name) if start else None
            variable.set_value(None if value is None else float(value), skip_validation=True)

    def _take(self, solutions: list[Callable[[], object]]) -> tuple[Design | None, list[int], bool]:
        """Submit the solver's solutions, and cut at them.

        Return the best one's design, its truncated subsystems, and whether it gave a cut.
        """
        pool = self.pool
        designs = []
        cut_short: list[int] = []
        is_refined = False
        for load in solutions:
            load()
            value = self.worth(pyo.value(self.model.objective))
            if load is not solutions[-1] and pool.rules_out(value):
                continue  # the solver only passed it on its way
            own = [each.value or 0 for each in self.model.own.values()]
            self.encoding.variable_values = np.array(own)
            design, cut_short = self.encoding.read()
            designs.append(design)
            if self.encoding.cuts_at_the_incumbent:
                pool.submit(design)
            is_refined = self.refine(cut_short)
        for each in reversed(designs):  # the best first, so that few need their variables
            pool.submit(each)
        return designs[-1] if designs else None, cut_short, is_refined

    def refine(self, cut_short: list[int]) -> bool:
        """Add what the model lacks at the whole solution that is loaded. False if nothing."""
        has_cuts = self.encoding.cuts_at_the_incumbent or not self.instance.ignores_reliability
        return has_cuts and self.encoding.refine()

    def is_stale(self) -> bool:
        is_far_better = max(self.pool.value, ALMOST_PERFECT) < self.reference / 10
        return is_far_better and not self.minimizes and not self.pool.done

    @property
    def needs_tangents(self) -> bool:
        return self.formulation.needs_tangents and not self.instance.ignores_reliability

    def cut_relaxation(self, rise: float) -> bool:
        """Cut at a relaxation's solution, unless its bound has risen too little in four rounds."""
        return self.formulation.refine() and (self.minimizes or rise >= 5)

    def _refine_relaxation(self) -> bool:
        """Cuts at the relaxation's optimum are cheap, and save rounds of the MILP.

        True if a solution is loaded.
        """
        if not self.needs_tangents:
            return False
        solver = self.solver if self.solver.is_highs else Solver("highs", self.pool.clock)
        bounds = [-math.inf] * 5
        for _ in range(_RELAXED_ROUNDS):
            self.pool.clock.check()
            outcome = solver.solve(self.model, relaxed=True)
            if not outcome.solutions:
                return False
            outcome.solutions[-1]()
            bounds.append(outcome.bound)
            if not self.cut_relaxation(bounds[-1] - bounds[-5]):
                break
        return True

    def worth(self, objective: float) -> float:
        """From the model's objective to a bound in the pool's terms."""
        if math.isinf(objective):
            return max(objective, 0)
        if self.minimizes:
            return objective / self.factor + self.encoding.constant[-1]
        # Far below the model's scale, its floors and the solver's tolerances could overstate the
        # bound.
        hazard = self.formulation.hazard_at(objective)
        return hazard if hazard >= self.reference / 100 else 0.0

    def gap(self) -> float:
        pool = self.pool
        if self.minimizes or pool.value == math.inf:
            return 1e-7
        return 0.5 * (
            self.formulation.loss_at(pool.value) - self.formulation.loss_at(pool.gap_cutoff)
        )
