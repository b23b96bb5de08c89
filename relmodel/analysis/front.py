"""The whole trade-off between reliability and one or several resources."""

import contextlib
import dataclasses
import functools
import math
from collections.abc import Callable, Iterator, Sequence
from decimal import Decimal
from typing import Any

import numpy as np

from relmodel.analysis.indicators import score_front
from relmodel.answers.front import Front, FrontPoint
from relmodel.answers.result import Result
from relmodel.basics.clock import Clock, StoppedError
from relmodel.basics.decimals import precisely
from relmodel.basics.memory import without_collection
from relmodel.basics.validation import require_distinct
from relmodel.compiling.elimination import Elimination
from relmodel.compiling.task import CompiledTask
from relmodel.engines.settings import Settings
from relmodel.engines.tree.fronts import whole_front
from relmodel.errors import ProblemError, TooLargeError
from relmodel.instance.design import Design
from relmodel.instance.listing.configurations import Depth, list_menu
from relmodel.instance.listing.menus import in_every_event
from relmodel.instance.pareto import pareto
from relmodel.instance.tolerances import DEFAULT_GAP, FRONT_TIES
from relmodel.instance.unit_bounds import UnitBounds
from relmodel.language.rules import limit
from relmodel.problem.base import Problem
from relmodel.problem.costs import LIFE_CYCLE_COST
from relmodel.problem.evaluator import Score
from relmodel.problem.kinds import Redundancy
from relmodel.problem.task import Task
from relmodel.problem.understanding import understood
from relmodel.problem.warnings import warnings_about
from relmodel.solving.asking import Request, bounded_instance, problem_in
from relmodel.solving.figures import figures_of_each
from relmodel.solving.methods import checked_settings, result_of
from relmodel.solving.optimum import optimum, prove

_JUST_BELOW = 1 - Decimal("1e-11")
_QUICK_SECONDS = 10.0
_LAST_RESORT_SECONDS = 0.5
_COARSE = [
    Decimal(sixteenths) / 16 for sixteenths in (8, 4, 12, 2, 6, 10, 14, 1, 3, 5, 7, 9, 11, 13, 15)
]
_UNLIMITED = Decimal("Infinity")

_Corner = tuple[Decimal, ...]  # the most of each resource
_Watch = Callable[[int, int | None], None]


def front(
    problem: Problem | Any,
    resource: str | Sequence[str] = "cost",
    *,
    solver: str | None = None,
    time_limit: float | None = None,
    progress: _Watch | None = None,
) -> Front:
    """Find every feasible design that no other beats in reliability and in use.

    Parameters
    ----------
    problem : Redundancy, Layout or a model from `build`
        Each point of a model has the value of its `objective`, which does not choose the points.
    resource : str or list of str
    solver : str, optional
        With one, each point is a MILP.
    time_limit : float, optional
        In seconds. After that, or Ctrl-C, `complete` is false, and the points are spread over the
        range.
    progress : function, optional
        It is called with the number of points so far, and None.

    Returns
    -------
    Front
        Its `points` are results, from the least use up.

    Examples
    --------
    >>> pump = rm.Subsystem(name="pump", reliability=0.9, max_units=3, use={"cost": 4})
    >>> front = rm.front(rm.Redundancy(subsystems=[pump]))
    >>> [(point.use["cost"], point.reliability) for point in front]
    [(4, 0.9), (8, 0.99), (12, 0.999)]
    """
    resources: list[Any] = list(resource) if isinstance(resource, list | tuple) else [resource]
    method = "milp" if solver else "auto"
    settings = checked_settings(method, "auto", solver, time_limit, 0, True, None)
    clock = settings.clock
    _check(problem_in(problem), resources)
    request = Request.of(problem, clock)
    problem = request.problem
    task = Elimination(request.asked.minimizing(None), clock).task
    with clock.catching_interrupt():
        task, least, notes = _with_the_least_total(task, resources, settings)
        instance = bounded_instance(task)
        tracer = _Tracer(task, resources, settings, progress)
        is_a_sum = tracer.instance.is_plain and instance.events.count == 1 and not task.variables
        with contextlib.suppress(StoppedError):
            tracer.trace(may_sweep=isinstance(problem, Redundancy) and not solver and is_a_sum)
        with without_collection():
            points = _results(request, tracer.best(), tracer.method)
        if not points and not tracer.is_complete and clock.limit:
            points = _last_resort(instance, settings)
    conflict = None
    notes = [*problem.source.notes, *notes]
    totals = [(each.use or {})[LIFE_CYCLE_COST] for each in points if problem.system.costing]
    if least and totals and min(totals) > least * (1 + 2 * DEFAULT_GAP):
        notes.append(
            f"A design off this front has a lower {LIFE_CYCLE_COST}, {least:,.10g}, since it costs "
            f"less to run. To find it, solve with --minimize {LIFE_CYCLE_COST}."
        )
    if not tracer.is_complete:
        notes.append(
            "Stopped early: points are missing between those shown, and perhaps at the ends."
        )
    elif not points:
        infeasible = result_of(
            optimum(CompiledTask(task), settings), request.asked.minimizing(None), settings
        )
        conflict = infeasible.conflict
        notes = infeasible.notes
    return Front(
        resource=resources[0],
        resources=resources,
        points=points,
        complete=tracer.is_complete,
        understood=understood(problem),
        least_total=totals.index(min(totals)) if totals else None,
        conflict=conflict,
        notes=notes,
        warnings=list(
            dict.fromkeys(
                [*warnings_about(problem), *(text for each in points for text in each.warnings)]
            )
        ),
        unused=list(problem.source.unused),
        seconds=clock.elapsed,
        problem=problem,
        judge=functools.partial(score_front, request),
    )


def _with_the_least_total(
    task: Task, resources: list[str], settings: Settings
) -> tuple[Task, float | None, list[str]]:
    """The least life-cycle cost, if there is one. Where nothing else ends the front, that does."""
    if not task.problem.system.costing or LIFE_CYCLE_COST in resources:
        return task, None, []
    quick = dataclasses.replace(
        settings, gap=DEFAULT_GAP, clock=settings.clock.portion(settings.clock.left / 3)
    )
    best = prove(bounded_instance(task.minimizing(LIFE_CYCLE_COST)), quick).best
    if not best:
        return task, None, []
    least = best.use[LIFE_CYCLE_COST]
    try:
        bounded_instance(task)
    except ProblemError:
        ended = task.within(limit("cost", least))
        return (
            ended,
            float(least),
            [f"The front ends where the cost alone exceeds the least {LIFE_CYCLE_COST}."],
        )
    return task, float(least), []


def _last_resort(instance: CompiledTask, settings: Settings) -> list[Result]:
    """A front that was stopped before its first point gets the best design that a moment allows."""
    brief = dataclasses.replace(settings, clock=Clock(_LAST_RESORT_SECONDS), gap=DEFAULT_GAP)
    found = optimum(instance, brief)
    return [result_of(found, instance.task, brief)] if found.last.best else []


def _check(problem: Problem, resources: list[Any]) -> None:
    if not resources or not all(isinstance(each, str) for each in resources):
        raise ProblemError(
            'a front needs a resource\'s name, or a list of names. Write it as in ["cost", '
            '"weight"].'
        )
    require_distinct("resource", resources)
    for each in resources:
        problem.system.check_term(("use", each))
    problem.system.require_discrete(
        "a front", "Its points would have no end: solve for several limits."
    )


def _results(request: Request, scores: list[Score], method: str) -> list[Result]:
    points: list[Result] = [
        FrontPoint(
            status="optimal",
            method=method,
            bound=figures["reliability"],
            gap=0.0,
            seconds=0.0,
            **figures,
        )
        for figures in figures_of_each(request.problem, scores)
    ]
    if not request.model:
        return points
    pairs = zip(points, scores, strict=True)
    return [request.finished(point, x, request.completed(x, Clock())) for point, x in pairs]


class _Tracer:
    """Finds the points, by a sweep or else by one proved solve for each corner of limits."""

    def __init__(
        self, task: Task, resources: list[str], settings: Settings, progress: _Watch | None
    ) -> None:
        self.task = task
        self.resources = resources
        self.settings = settings
        self.progress = progress
        self.scores: list[Score] = []
        self.solved: list[tuple[_Corner, Score | None]] = []
        self.top = (_UNLIMITED,) * len(resources)
        self.is_complete = False
        self.method = "search"

    @functools.cached_property
    def instance(self) -> CompiledTask:
        return CompiledTask(self.task, self.resources)

    def trace(self, may_sweep: bool) -> None:
        if may_sweep:
            with contextlib.suppress(TooLargeError), without_collection():
                self.sweep()
        if not self.is_complete:
            self.span()
            self.fill()

    def best(self) -> list[Score]:
        """By rising use.

        The evaluator's figures decide, and not the floats that found the designs.
        """
        uses = [self._use(each) for each in self.scores]
        ranks = np.array(
            [np.unique(column, return_inverse=True)[1] for column in zip(*uses, strict=True)]
        )
        kept = pareto(ranks, np.array([each.hazard for each in self.scores]), FRONT_TIES / 100)
        return [self.scores[index] for index in sorted(kept.tolist(), key=uses.__getitem__)]

    def sweep(self) -> None:
        """Find all points at once, unless floats cannot tell whether some design fits."""
        scores = []
        for design in self._swept_designs():
            self.settings.clock.check()
            score = self.instance.score(design)
            if not score.broken(self.task):
                scores.append(score)
                self._record(score)
            elif not self.instance.misses_a_target(
                design
            ):  # else all that it beats miss the target too
                self.scores = [each for _, each in self.solved if each]
                return
        self.scores = scores
        self.is_complete = True
        self.method = "search"

    def _swept_designs(self) -> Iterator[Design]:
        bounds = UnitBounds(self.instance)
        depth = Depth(1e-20, 30)
        clock = self.settings.clock
        while (menu := in_every_event(list_menu(bounds, depth, clock), clock)).sizes.all():
            choices = whole_front(menu, len(self.resources), self._watch_sweep)
            if not menu.truncated[choices].any():
                return menu.designs(choices[_coarse_first(len(choices))])
            if not depth.failure:
                raise TooLargeError("the menus have no end")
            depth = Depth(depth.failure**2, 4 * depth.spares)
        return iter(())

    def _watch_sweep(self) -> None:
        """Pause a long sweep for points across the range, in case it gets stopped."""
        clock = self.settings.clock
        clock.check()
        if clock.elapsed > min(_QUICK_SECONDS, clock.limit / 3) and not self.solved:
            self.span()

    def span(self) -> None:
        """Both ends of the first resource's range, and ever finer steps between them."""
        dearest = self._best_within(self.top)
        if not dearest:
            return
        cheapest = prove(CompiledTask(self.task.minimizing(self.resources[0])), self.settings)
        low = self._use(cheapest.best or dearest)[0]
        high = self._use(dearest)[0]
        for share in (Decimal(0), *_COARSE):
            with precisely():
                self._best_within((low + share * (high - low), *self.top[1:]))

    def fill(self) -> None:
        """Solve each corner of limits. What its best design does not beat lies in a lower one."""
        corners = [self.top]
        seen = {self.top}
        for corner in corners:
            self.settings.clock.check()
            best = self._best_within(corner)
            for index, used in enumerate(self._use(best) if best else ()):
                with precisely():
                    lower = (*corner[:index], used * _JUST_BELOW, *corner[index + 1 :])
                if used and lower not in seen:
                    seen.add(lower)
                    corners.append(lower)
        self.is_complete = True

    def _best_within(self, corner: _Corner) -> Score | None:
        for wider, best in self.solved:
            if _is_within(corner, wider) and (not best or _is_within(self._use(best), corner)):
                return best
        self.settings.clock.check()
        limits = [
            limit(name, most)
            for name, most in zip(self.resources, corner, strict=True)
            if most.is_finite()
        ]
        task = self.task.within(*limits)
        found = optimum(CompiledTask(task), dataclasses.replace(self.settings, needs_a_proof=True))
        if not found.proved:
            raise StoppedError
        best = found.last.best
        self.solved.append((corner, best))
        if best:
            self.method = found.goal.method
            self._record(best)
        return best

    def _record(self, score: Score) -> None:
        self.scores.append(score)
        if self.progress:
            self.progress(len(self.scores), None)

    def _use(self, score: Score) -> _Corner:
        return tuple(score.use[each] for each in self.resources)


def _is_within(use: _Corner, corner: _Corner) -> bool:
    return all(used <= most for used, most in zip(use, corner, strict=True))


def _coarse_first(count: int) -> np.ndarray:
    """Every index once, in an order of which any start is spread over the range."""
    return np.argsort(np.arange(count) % (math.isqrt(count) or 1), kind="stable")
