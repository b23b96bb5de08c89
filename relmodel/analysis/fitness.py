"""A whole population's unreliabilities and violations at once, for authors of heuristics."""

from typing import Any

import numpy as np

from relmodel.analysis.populations import CountPopulation, LayoutPopulation, with_figures
from relmodel.basics.clock import Clock
from relmodel.compiling.task import CompiledTask
from relmodel.errors import ProblemError
from relmodel.instance.design import CountsByName
from relmodel.instance.ragged import hazards
from relmodel.instance.tolerances import LOST, TINY
from relmodel.problem.base import Problem
from relmodel.problem.evaluator import Score
from relmodel.problem.objectives import Expression
from relmodel.solving.asking import Request


class Fitness:
    """A fast judge of whole populations, for authors of heuristics.

    Called with a row of decisions for each design, it gives their unreliabilities and violations,
    in floats. The decisions are the counts by part, in the problem's order; then each tuned
    subsystem's reliability; and then, for each subsystem that lists settings such as votes, its
    setting's number in `settings`. In a layout they are each position's part, by its number. They
    lie between `lower` and `upper`, and those that are `integer` are rounded.

    Parameters
    ----------
    problem : Redundancy, Layout or a model from `build`
        A model's own variables are no decisions: each design gets their best values, by a MILP.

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

    def __init__(self, problem: Problem | Any) -> None:
        self._request = Request.of(problem, Clock())
        self.problem = self._request.problem
        self._rows = CompiledTask(self._request.task, whole=True)
        self._completed: dict[bytes, float | None] = {}
        kind = LayoutPopulation if self._rows.is_layout else CountPopulation
        self._kind = kind(self._rows)
        self.lower = self._kind.lower
        self.upper = self._kind.upper
        self.integer = self._kind.integer
        self.settings = {
            name: [x.setting for x in own] for name, own in self.problem.system.variants.items()
        }

    def __call__(self, x: Any) -> tuple[Any, Any]:
        """The violation is 0 for a feasible design.

        It adds up what is missed, each as a share of what is allowed.
        """
        failure, _, violation = self._judged(x)
        return (float(failure[0]), float(violation[0])) if np.ndim(x) == 1 else (failure, violation)

    def objective(self, x: Any) -> tuple[Any, Any]:
        """As a call, but with what the problem minimises in place of the unreliability.

        An objective that a model maximises comes with the opposite sign, so that less is better.
        """
        _, value, violation = self._judged(x)
        return (float(value[0]), float(violation[0])) if np.ndim(x) == 1 else (value, violation)

    def _judged(self, x: Any) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The unreliabilities, what is minimised, and the violations."""
        wanted = self._decisions(x)
        instance = self._rows
        inside = np.clip(wanted, self._kind.least, self._kind.most)
        q, p, activity, violation = self._kind.figures(inside)
        activity = activity[: instance.shared]
        if self.problem.system.has_pools:
            failure, hazard = self._exactly(inside)
        elif (
            self.problem.system.has_cases or self.problem.system.levels or instance.task.has_figures
        ):
            counts = self._kind.counts_by_block(inside)
            failure, hazard = with_figures(instance, counts, q, p, activity)
        elif (diagram := self.problem.system.diagram) and not self.problem.is_series:
            failure = diagram.failure(q, p)
            hazard = hazards(failure, diagram.reliability(q, p))
        else:
            hazard = hazards(q, p).sum(axis=0)
            failure = -np.expm1(-hazard)
        violation += self._excess(activity, hazard) + np.abs(wanted - inside).sum(axis=1)
        value = failure
        if instance.has_total:
            value = (activity[-1] + instance.failure_price * failure) * float(instance.unit)
        if instance.task.variables:
            value = self._with_variables(inside, value.copy(), violation)
        if written := self._request.model and self._request.model.written:
            value = self._as_written(written, value, failure, hazard)
        return failure, value, violation

    def _exactly(self, x: np.ndarray) -> np.ndarray:
        """Return the unreliabilities and the hazards by the evaluator, one design at a time."""
        scores = [self._rows.score(self._kind.design(each)) for each in x]
        return np.array([[float(each.unreliability), each.hazard] for each in scores]).T

    def _excess(self, activity: np.ndarray, hazard: np.ndarray) -> np.ndarray:
        """Over the rows and the target. A user's variables are at their most helpful."""
        instance = self._rows
        room = instance.capacity
        is_limited = np.isfinite(room)
        bound = room[is_limited, None]
        sizes = np.where(bound == 0, 1, np.abs(bound))
        excess = (np.maximum(activity[is_limited] - bound, 0) / sizes).sum(axis=0)
        if instance.task.target:
            most = max(instance.target_hazard, TINY)
            excess += np.log(np.clip(hazard, most, LOST + most) / most)
        return excess

    def _with_variables(
        self, x: np.ndarray, value: np.ndarray, violation: np.ndarray
    ) -> np.ndarray:
        """A design that no values of the user's variables complete has a violation of 1."""
        objective = self._rows.task.objective
        for index in np.flatnonzero(violation == 0).tolist():
            key = x[index].tobytes()
            if key not in self._completed:
                score = Score(self.problem, self._kind.design(x[index]))
                values = self._request.completed(score, Clock())
                self._completed[key] = None
                if values is not None:
                    self._completed[key] = float(objective.value(score, values))
            if self._completed[key] is None:
                violation[index] = 1
            elif objective.is_total:
                value[index] = self._completed[key]
        return value

    def _as_written(
        self, written: Expression, value: np.ndarray, failure: np.ndarray, hazard: np.ndarray
    ) -> np.ndarray:
        """A model's own objective, with the opposite sign if it is maximised."""
        if written.is_reliability and written.all_terms:
            on_hazard = float(written.terms.get(("hazard", ""), 0))
            value = float(written.failure_price) * failure + on_hazard * np.minimum(hazard, LOST)
        elif not isinstance(self._rows.task.objective, Expression):
            return value
        return value + float(written.sense * written.constant)

    def design(self, x: Any) -> CountsByName:
        """One row of decisions, as `evaluate` takes it and as a method returns it."""
        if np.ndim(x) != 1:
            raise ProblemError("a design is one row of decisions. Pass x[0], or another row.")
        (inside,) = np.clip(self._decisions(x), self._kind.least, self._kind.most)
        return self._kind.design(inside).as_dict()

    def _decisions(self, x: Any) -> np.ndarray:
        x = np.atleast_2d(np.asarray(x, dtype=float))
        if x.ndim != 2 or x.shape[1] != len(self.lower) or not np.isfinite(x).all():
            raise ProblemError(
                f"x has the shape {x.shape}, or a value that is not finite. Give {len(self.lower)} "
                "numbers a row."
            )
        return np.where(self.integer, np.rint(x), x)
