"""`solve`: from a problem or a model, by any method, to a result."""

import contextlib
import dataclasses
import math
import os
import warnings
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from relmodel.answers.judged import Judged
from relmodel.answers.result import STATUS, Result
from relmodel.basics.clock import Clock, StoppedError
from relmodel.basics.validation import amount, probability
from relmodel.compiling.task import CompiledTask
from relmodel.engines.settings import Settings
from relmodel.errors import (
    IncompleteModelWarning,
    ProblemError,
    located,
    quoted,
    remedy_among,
    unknown,
)
from relmodel.heuristics import layout
from relmodel.heuristics.exchange import exchange
from relmodel.heuristics.greedy import greedy
from relmodel.heuristics.lagrange import lagrange
from relmodel.heuristics.proposal import Proposal
from relmodel.instance.design import Design
from relmodel.instance.stock import RankedStock
from relmodel.instance.tolerances import DEFAULT_GAP
from relmodel.instance.unit_bounds import UnitBounds
from relmodel.problem.base import Problem
from relmodel.problem.evaluator import Score
from relmodel.problem.given_designs import checked_design
from relmodel.problem.kinds import Layout, Redundancy
from relmodel.problem.objectives import Expression, Objective
from relmodel.problem.task import Task
from relmodel.solving import lazy_joint as joint
from relmodel.solving import lazy_modelling as modelling
from relmodel.solving.asking import Request, bounded_instance, is_joint, plain_values, read
from relmodel.solving.conflict import explain
from relmodel.solving.figures import figures_of
from relmodel.solving.optimum import Optimum, optimum
from relmodel.solving.proof import Progress, Proof
from relmodel.storage.writing import check_destination

Method = str | Callable[..., Any]

EXACT = ("auto", "milp", "search")
FORMULATIONS = ("auto", "menu", "piecewise")
_REDUNDANCY_HEURISTICS = {"lagrange": lagrange, "greedy": greedy, "exchange": exchange}
_LAYOUT_HEURISTICS = {"birnbaum": layout.birnbaum, "exchange": layout.exchange}
METHODS = tuple(dict.fromkeys([*EXACT, *_REDUNDANCY_HEURISTICS, *_LAYOUT_HEURISTICS]))


def solve(
    problem: Problem | Any,
    method: Method = "auto",
    *,
    formulation: str = "auto",
    solver: Any = None,
    solver_options: Mapping[str, Any] | None = None,
    time_limit: float | None = None,
    gap: float = DEFAULT_GAP,
    start: Any = None,
    warm_start: bool = True,
    write_model: str | os.PathLike[str] | None = None,
    progress: Callable[[Progress], None] | None = None,
) -> Result:
    """Find the best design of a problem, or of a model, and prove it.

    Parameters
    ----------
    problem : Redundancy, Layout or a model
        A model is one from `build`, or any Pyomo model that has such blocks.
    method : str or function
        "auto", "milp" or "search", which are exact; "greedy", "lagrange", "exchange" or "birnbaum",
        which are heuristics; or a function from a problem to a design.
    formulation : str
        Of a series system's MILP: "auto", "menu" or "piecewise".
    solver : str or a Pyomo solver, optional
        Any MILP solver that Pyomo drives; by default "highs".
    solver_options : dict, optional
        They go to the solver as they are.
    time_limit : float, optional
        In seconds. After that, or Ctrl-C, the result holds the best design so far and its gap.
    gap : float
        The relative gap, in -ln R or in a life-cycle cost, that counts as proved.
    start : dict or Result, optional
        A design to begin from.
    warm_start : bool
        Whether the heuristics and the searches may give a first design.
    write_model : str or path, optional
        An .lp or .mps file for the final MILP. This, a `formulation` or a `solver` makes "auto"
        solve a MILP.
    progress : function, optional
        It is called now and then with the best design's figure, the bound and the gap.

    Returns
    -------
    Result

    Examples
    --------
    >>> result = rm.solve(rm.example("fyffe"), time_limit=10)
    >>> result.status, round(result.reliability, 4)
    ('optimal', 0.9868)
    """
    names_a_solver = solver is not None or bool(solver_options)
    wants_milp = names_a_solver or formulation != "auto" or write_model is not None
    if wants_milp and method not in ("auto", "milp"):
        raise ProblemError(
            "formulation, solver and write_model apply to a MILP, as do solver_options. "
            f'Use method "milp", not {quoted(name_of(method))}.'
        )
    if write_model is not None:
        check_destination(write_model, (".lp", ".mps"))
    if isinstance(warm_start, Mapping | Judged):  # it can only be meant as the start
        if start is not None:
            raise ProblemError("both start and warm_start give a design. Keep start.")
        start = warm_start
        warm_start = True
    exact = str(method) if method in EXACT else "auto"
    if wants_milp:
        exact = "milp"
    settings = checked_settings(
        exact, formulation, solver, time_limit, gap, warm_start, progress, solver_options
    )
    with settings.clock.catching_interrupt():
        asked = read(problem)
    if is_joint(asked):
        result, last_model = _solve_several(asked, method, settings, start)
    else:
        result, last_model = _solve_one(asked, method, settings, start)
    if write_model is not None:
        _write_last_model(last_model, problem, Path(write_model))
    return result


def _solve_several(
    model: "modelling.ModelOfSeveral", method: Method, settings: Settings, start: Any
) -> tuple[Result, Any]:
    if method not in EXACT:
        raise ProblemError(
            f"a model of several or optional systems has no method {quoted(name_of(method))}. "
            'Use "auto" or "milp".'
        )
    if settings.formulation not in ("auto", "menu"):
        raise ProblemError(
            "a model of several or optional systems has no formulation "
            f'{quoted(settings.formulation)}. Use "auto" or "menu".'
        )
    with settings.clock.catching_interrupt():
        request = joint.JointRequest(model, settings.clock)
    return joint.solve_jointly(request, settings, start)


def _solve_one(asked: Any, method: Method, settings: Settings, start: Any) -> tuple[Result, Any]:
    """Return the result, and the last MILP if there was one."""
    with settings.clock.catching_interrupt():
        request = Request(asked, settings.clock)
    task = request.task
    check_formulation(task.problem, settings.formulation)
    if (
        task.problem.system.is_tuned
        and method in METHODS
        and method not in methods_for(task.problem)
    ):
        raise ProblemError(
            f'method {quoted(method)} cannot choose reliabilities. Use "auto", or give each part '
            "one."
        )
    first = _first_design(request, start)
    if method in EXACT:
        with settings.clock.catching_interrupt():
            found = optimum(bounded_instance(task), settings, first)
            result = result_of(found, request.asked, settings)
            proof = found.last
    else:
        result, proof = _heuristic(task, method, settings, first)
    if first and (broken := Score(task.problem, first).broken(request.asked)):
        result.notes.append(f"The start had no effect, since it breaks: {'; '.join(broken)}.")
    if request.model:
        values = request.values(proof.best, proof.variables) if proof.best else {}
        scores = {request.model.name: proof.best} if proof.best else {}
        request.model.write(scores, plain_values(request.asked.variables, values))
        result = _with_its_own_bound(request.finished(result, proof.best, proof.variables), proof)
    return result, proof.model


def _first_design(request: Request, start: Any) -> Design | None:
    if start is None:
        return None
    with located("start"):
        if isinstance(start, Judged) and start.design is None:
            raise ProblemError("this result has no design. Pass one that has.")
        return checked_design(request.problem, request.design_in(start))


def _with_its_own_bound(result: Result, proof: Proof) -> Result:
    """An objective of the system's figures alone was proved as the greatest reliability."""
    goal = result.goal
    if not isinstance(goal, Expression) or proof.objective.is_total or not goal.is_reliability:
        return result
    if result.bound is None:
        return result
    bound = result.objective if result.gap == 0 else goal.at_hazard(proof.bound)
    return dataclasses.replace(result, bound=bound)


def _write_last_model(model: Any, given: Any, path: Path) -> None:
    """Where the proof needed no MILP, the user's model stands in."""
    if model is None:
        model = modelling.build_model(given, "auto") if isinstance(given, Problem) else given
    modelling.write_model(model, path)
    warnings.warn(
        f"{path.name} holds the last MILP of the proof, which is reduced and cut, so its optimum "
        "may not be the problem's. For a complete one, use export.",
        IncompleteModelWarning,
        stacklevel=3,
    )


def methods_for(problem: Problem) -> list[str]:
    if problem.system.is_tuned:
        return ["auto", "milp"]
    return [
        *EXACT,
        *(_LAYOUT_HEURISTICS if isinstance(problem, Layout) else _REDUNDANCY_HEURISTICS),
    ]


def name_of(method: Method) -> str:
    return getattr(method, "__name__", type(method).__name__) if callable(method) else str(method)


def checked_settings(
    method: str,
    formulation: str,
    solver: Any,
    time_limit: float | None,
    gap: float,
    warm_start: bool,
    progress: Callable[[Progress], None] | None,
    solver_options: Mapping[str, Any] | None = None,
) -> Settings:
    if not isinstance(solver_options or {}, Mapping):
        raise ProblemError('solver_options is not a table. Write it as in {"presolve": "off"}.')
    settings = Settings(
        method=method,
        formulation=formulation,
        solver_name=(solver or "highs").lower() if isinstance(solver, str | None) else solver,
        gap=probability(gap, "gap"),
        warm_start=warm_start,
        clock=Clock(None if time_limit in (None, math.inf) else amount(time_limit, "time_limit")),
        watch=progress,
        solver_options=solver_options or {},
    )
    if solver is not None or solver_options:
        _ = settings.solver  # a missing one, or a wrong option, is reported before any work
    return settings


def result_of(found: Optimum, asked: Task, settings: Settings) -> Result:
    goal, last = found
    problem = goal.task.problem
    notes = list(goal.notes) if last is goal else [*goal.notes, *last.notes]
    conflict = None
    within_reach: list[str] = []
    if found.proved and not last.best:
        conflict, within_reach, notes = explain(asked, settings)
    elif goal.done and last.best and not last.done:
        notes.append(
            f"{_no_better(goal.objective)} may be more reliable. The gap is in that reliability."
        )
    if not found.proved and not settings.clock.left:
        notes.append("Interrupted." if settings.clock.interrupted else "Stopped at the time limit.")
    progress = goal.progress(goal.bound)
    gap = progress.gap
    if last is not goal and not last.done:
        gap = last.progress(last.bound).gap or 1.0
    return Result(
        status=STATUS[bool(last.best), found.proved],
        method=goal.method,
        bound=progress.bound,
        gap=gap,
        conflict=conflict,
        within_reach=within_reach or None,
        interrupted=settings.clock.interrupted or None,
        **figures_of(problem, last.best, [*within_reach, *notes]),
        seconds=settings.clock.elapsed,
        route=settings.route.steps,
    )


def _no_better(objective: Objective) -> str:
    if objective.resource:
        return f"No design uses less {objective.resource}, but one that uses as much"
    return "No design has a better objective, but one that has the same"


def _heuristic(
    task: Task, method: Method, settings: Settings, start: Design | None
) -> tuple[Result, Proof]:
    problem = task.problem
    clock = settings.clock
    if not callable(method) and method not in methods_for(problem):
        raise ProblemError(
            f"this kind of problem has no method {quoted(method)}. "
            f"{remedy_among(method, methods_for(problem))}"
        )
    instance = CompiledTask(task) if callable(method) else bounded_instance(task)
    proof = Proof(instance, settings)
    with settings.route.step(name_of(method)):
        proposal = _propose(instance, method, clock, start)
    with clock.catching_interrupt(), contextlib.suppress(StoppedError):
        proof.submit(proposal.design)
    notes = []
    if start and (method != "exchange" or instance.is_layout):
        notes.append(f"The start had no effect: {name_of(method)} begins by itself.")
    if not proof.best:
        broken = Score(problem, proposal.design).broken(task) or [
            "a constraint on your own variables"
        ]
        notes.append(f"The design that {name_of(method)} found breaks: {'; '.join(broken)}.")
    if not clock.left:
        notes.append("Interrupted." if clock.interrupted else "Stopped at the time limit.")
    result = Result(
        status="feasible" if proof.best else "unknown",
        method=name_of(method),
        bound=None,
        gap=None,
        interrupted=clock.interrupted or None,
        **proposal.details,
        **figures_of(problem, proof.best, notes),
        seconds=clock.elapsed,
        route=settings.route.steps,
    )
    return result, proof


def _propose(
    instance: CompiledTask, method: Method, clock: Clock, start: Design | None
) -> Proposal:
    if callable(method):
        design = method(instance.problem)
        if isinstance(design, Result):
            design = design.design
        return Proposal(checked_design(instance.problem, design))
    with clock.catching_interrupt():
        if instance.is_layout:
            return _LAYOUT_HEURISTICS[method](RankedStock(instance), clock)
        try:
            if start and method == "exchange":
                return exchange(UnitBounds(instance), clock, start)
            return _REDUNDANCY_HEURISTICS[method](UnitBounds(instance), clock)
        except StoppedError:
            return Proposal(greedy(UnitBounds(instance), clock).design)


def check_formulation(problem: Problem, formulation: str) -> None:
    if formulation not in FORMULATIONS:
        raise unknown("formulation", formulation, FORMULATIONS)
    if formulation == "menu" and problem.system.is_tuned:
        raise ProblemError(
            'formulation "menu" cannot choose reliabilities. Use "auto", which is piecewise in '
            "them."
        )
    if formulation != "auto" and not isinstance(problem, Redundancy):
        raise ProblemError(
            f'formulation {quoted(formulation)} is for redundancy problems. Use "auto" for a '
            "layout."
        )
