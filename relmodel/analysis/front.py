"""The whole trade-off between reliability and one resource."""

import dataclasses
from collections.abc import Callable
from decimal import Decimal

from relmodel.answers.front import Front
from relmodel.answers.result import Result
from relmodel.basics.decimals import precisely
from relmodel.errors import ProblemError
from relmodel.language.rules import limit
from relmodel.problem.doubts import warnings_about
from relmodel.problem.systems import Problem
from relmodel.problem.task import Task
from relmodel.proof.matrix import ConstraintMatrix
from relmodel.solving.evaluation import require_problem
from relmodel.solving.methods import bounded_matrix, checked_settings, result_of
from relmodel.solving.optimum import optimum

_JUST_BELOW = 1 - Decimal("1e-11")


def front(
    problem: Problem,
    resource: str = "cost",
    *,
    solver: str | None = None,
    time_limit: float | None = None,
    progress: Callable[[int, int | None], None] | None = None,
) -> Front:
    """Every design that no other beats in both reliability and `resource`, within the limits, rules and target.

    Each point is the most reliable design that uses less than the one before, so none off the convex hull is missed.
    """
    require_problem(problem).check_term(("use", resource))
    if problem.is_tuned:
        raise ProblemError(
            "with a range of reliability, a front has no end of points. Solve for several limits instead."
        )
    settings = checked_settings("milp" if solver else "auto", "auto", solver, time_limit, 0, True, None)
    task = dataclasses.replace(Task.of(problem), minimize=None)
    points: list[Result] = []
    hazards: list[float] = []
    rows, started, conflict, notes = bounded_matrix(task), 0.0, None, list(problem.source.notes)
    with settings.clock.catching_interrupt():
        while (found := optimum(rows, settings)).proved and (best := found.last.best):
            while hazards and best.hazard <= hazards[-1] * (1 + 1e-14):
                del hazards[-1], points[-1]
            point = result_of(found, settings)
            points.append(dataclasses.replace(point, notes=[], seconds=point.seconds - started))
            hazards.append(best.hazard)
            started = point.seconds
            if progress:
                progress(len(points), None)
            if not best.use[resource]:
                break
            with precisely():
                less = limit(resource, best.use[resource] * _JUST_BELOW)
            rows = ConstraintMatrix(dataclasses.replace(task, conditions=(*task.conditions, less)))
        if not points and found.proved:
            infeasible = result_of(found, settings)
            conflict, notes = infeasible.conflict, infeasible.notes
    if not found.proved:
        notes.append(f"Stopped early: the points with the least {resource} are missing.")
    return Front(
        resource=resource,
        points=points[::-1],
        complete=found.proved,
        conflict=conflict,
        notes=notes,
        warnings=list(dict.fromkeys([*warnings_about(problem), *(text for each in points for text in each.warnings)])),
        seconds=settings.clock.elapsed,
        problem=problem,
    )
