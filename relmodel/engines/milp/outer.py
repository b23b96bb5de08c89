"""The refinement loop for any rows and scenarios, by outer approximation.

The model has a binary for each option. Its rows are sums that lie below the true ones, so its
optimum is a bound. Where a row is too low at a solution, one that touches there is added.
"""

import math

import numpy as np
import pyomo.core as pyo

from formulations.rows import LARGEST_SLOPE, LinearRow
from relmodel.engines.general.linearizing import rows_at
from relmodel.engines.general.search import first_point, leading_options
from relmodel.engines.job import Job
from relmodel.engines.milp.backend import Solver
from relmodel.engines.milp.encodings.base import GOOD_LOSS
from relmodel.engines.milp.encodings.menus import MenuEncoding
from relmodel.engines.milp.refinement import Refinement
from relmodel.instance.options import Options
from relmodel.instance.pool import Pool
from relmodel.instance.ragged import least

_TOLERANCE = 1e-5  # in the units of a scaled row
_ROWS_A_ROUND = 6


def solve_any(job: Job, menu: Options) -> None:
    while not _OuterRefinement(menu, job.pool, job.settings.solver).run():
        job.pool.clock.check()


class _OuterRefinement(Refinement):
    """It minimises a variable that lies above the objective's rows, times `factor`."""

    encoding: MenuEncoding

    def __init__(self, menu: Options, pool: Pool, solver: Solver) -> None:
        self.menu = menu
        self.general = menu.general_rows
        self.has_figures = (self.general.on_failure + self.general.on_hazard).any(axis=1)
        super().__init__(lambda *scale: MenuEncoding(None, menu, *scale), pool, solver, math.inf)

    def state_rows(self) -> None:
        menu = self.menu
        pool = self.pool
        is_objective = self.general.is_objective
        weights = rows_at(menu, first_point(menu, leading_options(menu, pool)), pool.cutoff)
        self.typical = self._typical(weights)
        self.factor = 1.0 if self.instance.has_steps else GOOD_LOSS / self.typical

        lightest = self.general.sums(least(menu.activity, menu.starts)).sum(axis=1)
        lower = float(self.factor * (lightest - menu.general_bounds)[is_objective].max())
        lower -= 1e-9 * abs(lower)
        margin = 0.5 if self.instance.has_steps else 1.0  # clear of the solver's tolerances
        upper = max(self.factor * pool.cutoff + margin, lower)
        self.value = self.model.value_of_design = pyo.Var(bounds=(lower, upper))
        self.model.objective = pyo.Objective(expr=self.value)

        is_stated = ~self.has_figures | (np.cumsum(self.has_figures) <= _ROWS_A_ROUND)
        is_stated[np.argmax(is_objective)] = True
        for index in np.flatnonzero(is_stated).tolist():
            row = self._add(index, weights[index])
            if not self.has_figures[index] and not is_objective[index]:
                self.conditions.add_implications(row)

    @property
    def _finest(self) -> float:
        """With a smaller typical value, some variable's slope would be too large to state."""
        slopes = self.general.on_variables[self.general.is_objective]
        uncapped = np.where(self.conditions.lower >= 0, -slopes, np.abs(slopes))
        return max(float(uncapped.max(initial=0)) * GOOD_LOSS / LARGEST_SLOPE, 1e-280)

    def _typical(self, weights: np.ndarray) -> float:
        if 0 < abs(self.pool.value) < math.inf:
            return max(abs(self.pool.value), self._finest)
        is_objective = self.general.is_objective
        own = np.abs(weights[is_objective]).mean(axis=1).max() * self.menu.blocks
        return float(np.abs(self.general.on_variables[is_objective]).max(initial=own)) or 1.0

    def _scaled(self, index: int, weights: np.ndarray) -> LinearRow:
        """Return a general row, with its entries counted from the least in their block."""
        lightest = least(weights, self.menu.starts)
        entries = (weights - lightest[self.menu.block])[self.encoding.options]
        slack = self.general.bound[index] - lightest.sum()
        row = LinearRow(entries, self.general.on_variables[index], slack)
        if self.general.is_objective[index]:
            return self.conditions.scaled(row, self.factor)
        row = self.conditions.without_big_m(row)
        return self.conditions.scaled(row, self.conditions.factor_for(row))

    def _add(self, index: int, weights: np.ndarray) -> LinearRow:
        row = self._scaled(index, weights)
        self.conditions.add(row, -self.value if self.general.is_objective[index] else 0)
        return row

    def _cut(self, is_whole: bool) -> bool:
        """Add the rows that touch at the loaded solution, and that it breaks the most."""
        if not self.has_figures.any():
            return False
        menu = self.menu
        point = np.ones(len(menu.block))
        values = np.array([each.value or 0 for each in self.formulation.decision.values()])
        point[self.encoding.options] = np.rint(values) if is_whole else np.maximum(values, 0)
        point /= np.add.reduceat(point, menu.starts)[menu.block]
        weights = rows_at(menu, point, self.pool.cutoff)
        own = np.array([each.value or 0 for each in self.model.own.values()])
        excess = {}
        for index in np.flatnonzero(self.has_figures).tolist():
            entries, slopes, bound = self._scaled(index, weights[index])
            bound += self.value.value or 0 if self.general.is_objective[index] else 0
            bound += 1e-8 * entries.max()  # what the solver may miss
            excess[index] = entries @ point[self.encoding.options] + slopes @ own - bound
        broken = sorted((x for x in excess if excess[x] > _TOLERANCE), key=lambda x: -excess[x])
        for index in broken[:_ROWS_A_ROUND]:
            self._add(index, weights[index])
        return bool(broken)

    def refine(self, cut_short: list[int]) -> bool:
        is_refined = self._cut(is_whole=True)
        if not cut_short:  # it goes on record with its variables at their best
            self.encoding.exclude()
        return is_refined or not cut_short

    @property
    def needs_tangents(self) -> bool:
        return bool(self.has_figures.any())

    def cut_relaxation(self, rise: float) -> bool:
        return self._cut(is_whole=False) and rise >= 1e-4 * abs(self.value.value or 0)

    def is_stale(self) -> bool:
        value = abs(self.pool.value)
        is_coarse = value > 0 and max(value, self._finest) < self.typical / 20
        return is_coarse and not self.instance.has_steps and not self.pool.done

    def worth(self, objective: float) -> float:
        """A solver cannot tell values apart that differ by its tolerance."""
        if self.instance.has_steps or not math.isfinite(objective):
            return objective
        is_a_tie = abs(objective - self.factor * self.pool.value) <= _TOLERANCE
        return self.pool.value if is_a_tie else (objective - _TOLERANCE) / self.factor

    def gap(self) -> float:
        if not self.instance.is_continuous:
            return 1e-7
        size = min(abs(self.pool.value), self.typical / 20)
        return 0.3 * self.factor * size * self.pool.wanted_gap
