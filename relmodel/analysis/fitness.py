"""A whole population's unreliabilities and violations at once, for authors of heuristics."""

from typing import Any

import numpy as np

from relmodel.analysis.populations import CountPopulation, LayoutPopulation
from relmodel.errors import ProblemError
from relmodel.problem.base import Problem
from relmodel.problem.design import CountsByName
from relmodel.problem.task import Task
from relmodel.proof.matrix import ConstraintMatrix
from relmodel.proof.ragged import hazards
from relmodel.solving.evaluation import require_problem


class Fitness:
    """A fast judge of whole populations, for authors of heuristics.

    Called with a row of decisions for each design, it gives their unreliabilities and violations, in floats. The
    decisions are the counts by part, in the problem's order; then each tuned subsystem's reliability; and then, for
    each subsystem that lists votes or test intervals, its setting's number in `settings`. In a layout they are each
    position's part, by its number. They lie between `lower` and `upper`, and those that are `integer` are rounded.

    Parameters
    ----------
    problem : Redundancy or Layout

    Examples
    --------
    >>> pump = rm.Subsystem(name="pump", reliability=0.9, use={"cost": 4})
    >>> fitness = rm.Fitness(rm.Redundancy(subsystems=[pump], limits={"cost": 8}))
    >>> unreliability, violation = fitness([[1], [2], [3]])
    >>> unreliability.round(6).tolist(), violation.tolist()
    ([0.1, 0.01, 0.001], [0.0, 0.0, 0.5])
    >>> fitness.design([2])
    {'pump': {'pump': 2}}
    """

    def __init__(self, problem: Problem) -> None:
        self.problem = require_problem(problem)
        self._rows = ConstraintMatrix(Task.of(problem))
        self._kind = LayoutPopulation(self._rows) if self._rows.is_layout else CountPopulation(self._rows)
        self.lower, self.upper, self.integer = self._kind.lower, self._kind.upper, self._kind.integer
        self.settings = {name: [x.setting for x in own] for name, own in problem.offers.items()}

    def __call__(self, x: Any) -> tuple[Any, Any]:
        """The violation is 0 for a feasible design. It adds up what is missed, each as a share of what is allowed."""
        failure, _, violation = self._judged(x)
        return (float(failure[0]), float(violation[0])) if np.ndim(x) == 1 else (failure, violation)

    def objective(self, x: Any) -> tuple[Any, Any]:
        """As a call, but with what the problem minimises, such as a cost, in place of the unreliability."""
        _, value, violation = self._judged(x)
        return (float(value[0]), float(violation[0])) if np.ndim(x) == 1 else (value, violation)

    def _judged(self, x: Any) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        wanted, rows = self._decisions(x), self._rows
        inside = np.clip(wanted, self._kind.least, self._kind.most)
        q, p, activity, violation = self._kind.figures(inside)
        if (diagram := self.problem.diagram) and not self.problem.is_series:
            failure = diagram.failure(q, p)
            hazard = hazards(failure, diagram.reliability(q, p))
        elif q.ndim > 2:  # by level of demand
            shares, by_level = [float(share) for _, share in self.problem.levels], hazards(q, p).sum(axis=1)
            failure = np.dot(shares, -np.expm1(-by_level))
            hazard = hazards(failure, np.dot(shares, np.exp(-by_level)))
        else:
            hazard = hazards(q, p).sum(axis=0)
            failure = -np.expm1(-hazard)
        bound = rows.bound[limited := np.isfinite(rows.bound), None]
        excess = np.maximum(activity[: rows.shared][limited] - bound, 0)
        violation += (excess / np.maximum(np.abs(bound), 1e-9 + (bound == 0))).sum(axis=0)
        violation += np.abs(wanted - inside).sum(axis=1)
        if rows.task.target:
            violation += np.log(np.clip(hazard, least := max(rows.target_hazard, 1e-300), 1e3 + least) / least)
        if not rows.has_total:
            return failure, failure, violation
        return failure, (activity[rows.shared - 1] + rows.failure_price * failure) * float(rows.unit), violation

    def design(self, x: Any) -> CountsByName:
        """One row of decisions, as `evaluate` takes it and as a method returns it."""
        if np.ndim(x) != 1:
            raise ProblemError("a design is one row of decisions. Pass x[0], or another row.")
        return self._kind.design(np.clip(self._decisions(x), self._kind.least, self._kind.most)[0]).as_dict()

    def _decisions(self, x: Any) -> np.ndarray:
        x = np.atleast_2d(np.asarray(x, dtype=float))
        if x.ndim != 2 or x.shape[1] != len(self.lower) or not np.isfinite(x).all():
            raise ProblemError(
                f"x has the shape {x.shape}, or a value that is not finite. Give {len(self.lower)} numbers a row."
            )
        return np.where(self.integer, np.rint(x), x)
