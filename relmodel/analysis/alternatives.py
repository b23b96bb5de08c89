"""The best designs, in proved order."""

import dataclasses
import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any

from relmodel.answers.alternatives import Alternatives
from relmodel.answers.front import Point
from relmodel.answers.result import Result
from relmodel.basics.validation import amount, whole
from relmodel.compiling.elimination import Elimination
from relmodel.compiling.task import CompiledTask
from relmodel.engines.settings import Settings
from relmodel.errors import ProblemError, TooLargeError
from relmodel.instance.design import Design
from relmodel.problem.evaluator import Score
from relmodel.problem.objectives import Values
from relmodel.problem.task import Task
from relmodel.problem.understanding import understood
from relmodel.problem.warnings import warnings_about
from relmodel.solving.asking import Request, bounded_instance
from relmodel.solving.figures import figures_of_each
from relmodel.solving.methods import checked_settings, result_of
from relmodel.solving.optimum import Optimum, finished, optimum
from relmodel.solving.proof import Progress, Proof, Ranked

_MOST_DESIGNS = 100_000


def alternatives(
    problem: Any,
    count: int = 10,
    *,
    within: float | None = None,
    time_limit: float | None = None,
    progress: Callable[[Progress], None] | None = None,
) -> Alternatives:
    """List the best designs in order, and prove that no other belongs among them.

    Parameters
    ----------
    problem : Redundancy, Layout or a model from `build`
    count : int
    within : float, optional
        It keeps those within this share of the optimum, in the unreliability or in what is
        minimised.
    time_limit : float, optional
        In seconds. After that, or Ctrl-C, only the first `proved` are sure to be in their places.
    progress : function, optional
        As in `solve`, for the last design of the list.

    Returns
    -------
    Alternatives
        Its `points` are results, from the best down. It is `complete` if their order is proved.

    Examples
    --------
    >>> pump = rm.Subsystem(name="pump", reliability=0.9, max_units=3)
    >>> [point.reliability for point in rm.alternatives(rm.Redundancy(subsystems=[pump]))]
    [0.999, 0.99, 0.9]
    """
    if not 1 <= whole(count, "count") <= _MOST_DESIGNS:
        raise ProblemError(f"count is {count}. Write a number from 1 to {_MOST_DESIGNS:,}.")
    if within is not None:
        amount(within, "within")
    settings = checked_settings("auto", "auto", None, time_limit, 0, True, progress)
    request = Request.of(problem, settings.clock)
    request.problem.system.require_discrete("a list of the best designs")
    with settings.clock.catching_interrupt():
        instance = bounded_instance(request.task)
        return list_best(
            request, instance, optimum(instance, settings), int(count), within, settings
        )


def list_best(
    request: Request,
    instance: CompiledTask,
    first: Optimum,
    count: int,
    within: float | None,
    settings: Settings,
) -> Alternatives:
    problem = request.problem
    entries: list[Ranked] = []
    proved = 0
    is_complete = first.proved
    conflict = None
    notes = list(problem.source.notes)
    if first.last.best:
        if (
            first.proved
            and not first.last.best.reliability
            and not instance.task.objective.is_total
        ):
            notes.append("No design can work at all, so none is ranked after this one.")
            count = 1
        entries, proved, is_complete = _ranked(request, instance, first, count, settings)
    else:
        result = result_of(first, request.asked, settings)
        conflict = result.conflict
        notes = result.notes
    if within is not None and entries:
        figures = [_figure(request.task, each) for each in entries]
        kept = sum(each <= figures[0] + within * abs(figures[0]) * (1 + 1e-12) for each in figures)
        is_complete = is_complete or kept < proved
        entries = entries[:kept]
        proved = min(proved, kept)
    if entries and not is_complete:
        notes.append(
            f"Stopped early: the first {proved:,} are proved to be in their places. "
            "Better designs may be missing after those."
        )
    points = results_of(request, [(x.score, x.variables) for x in entries], first.goal.method)
    if points and first.proved:
        points[0] = as_the_optimum(points[0])
    on_points = (text for each in points for text in each.warnings)
    return Alternatives(
        points=points,
        complete=is_complete,
        proved=proved,
        understood=understood(problem),
        conflict=conflict,
        notes=notes,
        warnings=list(dict.fromkeys([*warnings_about(problem), *on_points])),
        unused=list(problem.source.unused),
        seconds=settings.clock.elapsed,
        problem=problem,
    )


def _figure(task: Task, entry: Ranked) -> float:
    """What `within` is a share of."""
    objective = task.objective
    if not objective.is_total:
        return float(entry.score.unreliability)
    return getattr(objective, "sense", 1) * objective.figure(entry.rank[0])


def _ranked(
    request: Request, instance: CompiledTask, first: Optimum, count: int, settings: Settings
) -> tuple[list[Ranked], int, bool]:
    """The list, how many of it are sure, and whether all are."""
    assert first.last.best
    best = first.last.best
    variables = first.last.variables
    optimal = Ranked(instance.task.objective.rank(best, variables), best, variables)
    if count == 1 or not first.proved:
        return [optimal], int(first.proved), first.proved and count == 1
    ranking = _listed(instance, count, [best.design], settings, first.goal.bound)
    entries = ranking.entries
    is_complete = ranking.done
    has_ties = instance.task.objective.has_ties
    values = [ranking.value_of(each.score, each.variables) for each in entries]
    sure = sum(value < ranking.bound if has_ties else value <= ranking.bound for value in values)
    if ranking.done and ranking.best and has_ties:
        entries, is_complete = _with_the_best_ties(request, ranking, settings)
    # It is proved, so another comes before it only by a tie.
    own = instance.key_of(best.design)
    others = [each for each in entries if instance.key_of(each.score.design) != own]
    entries = [optimal, *others][:count]
    return entries, len(entries) if is_complete else max(sure, 1), is_complete


def _listed(
    instance: CompiledTask,
    count: int,
    known: Sequence[Design],
    settings: Settings,
    bound: float = -math.inf,
) -> Proof:
    """No design is better than `bound`."""
    ranking = Proof(instance, settings, count)
    ranking.bound = max(ranking.bound, bound)
    for design in known:
        ranking.submit(design)
    try:
        finished(ranking)
    except TooLargeError as error:
        raise TooLargeError(f"its designs are too many to rank: {error}") from None
    return ranking


def _with_the_best_ties(
    request: Request, ranking: Proof, settings: Settings
) -> tuple[list[Ranked], bool]:
    """Of those that are as good as the last, the most reliable belong on the list.

    They are among the most reliable of all that are at least as good.
    """
    last = ranking.objective.at_most(Fraction(ranking.entries[-1].rank[0]))
    task = Elimination(ranking.task.within(last).minimizing(None), settings.clock).task
    known = [each.score.design for each in ranking.entries]
    ties = _listed(CompiledTask(task), ranking.wanted, known, settings)
    for each in ties.entries:
        ranking.submit(each.score.design)
    return ranking.entries, ties.done


def results_of(
    request: Request, found: Sequence[tuple[Score, Values]], method: str
) -> list[Result]:
    """Each is feasible, and none claims to be the best."""
    figures = figures_of_each(request.problem, [score for score, _ in found])
    points = [
        Point(status="feasible", method=method, bound=None, gap=None, seconds=0.0, **x)
        for x in figures
    ]
    return [request.finished(point, *own) for point, own in zip(points, found, strict=True)]


def as_the_optimum(point: Result) -> Result:
    goal = point.goal
    bound = point.objective if goal.is_total else point.reliability
    if goal.resource:
        bound = (point.use or {})[goal.resource]
    return dataclasses.replace(point, status="optimal", bound=bound, gap=0.0)
