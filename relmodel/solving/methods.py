"""`solve` and `build`: from a problem or a model, by any method, to a result."""

import contextlib
import dataclasses
import os
from collections.abc import Callable
from fractions import Fraction
from pathlib import Path
from typing import Any

from relmodel.answers.result import Result, Status
from relmodel.basics.clock import Clock, StoppedError
from relmodel.basics.memory import without_collection
from relmodel.basics.validation import Record, amount, probability
from relmodel.errors import ProblemError, quoted, remedy_among, unknown
from relmodel.heuristics import layout
from relmodel.heuristics.exchange import exchange
from relmodel.heuristics.greedy import greedy
from relmodel.heuristics.lagrange import lagrange
from relmodel.heuristics.proposal import Proposal
from relmodel.language.rules import Condition
from relmodel.problem.base import Problem
from relmodel.problem.evaluator import DEFAULT_GAP, Score
from relmodel.problem.given_designs import checked_design
from relmodel.problem.systems import Layout, Redundancy
from relmodel.problem.task import Task
from relmodel.proof.elimination import Elimination
from relmodel.proof.ledger import Progress, Proof
from relmodel.proof.matrix import ConstraintMatrix
from relmodel.proof.stock import RankedStock
from relmodel.proof.unit_bounds import UnitBounds
from relmodel.solving import lazy_milp as milp
from relmodel.solving.conflict import explain
from relmodel.solving.evaluation import figures_of, require_problem
from relmodel.solving.optimum import Optimum, optimum
from relmodel.solving.settings import Settings
from relmodel.storage.writing import check_destination

Method = str | Callable[[Any], Any]

EXACT = ("auto", "milp", "search")
FORMULATIONS = ("auto", "menu", "piecewise")
_REDUNDANCY_HEURISTICS = {"lagrange": lagrange, "greedy": greedy, "exchange": exchange}
_LAYOUT_HEURISTICS = {"birnbaum": layout.birnbaum, "exchange": layout.exchange}
# By whether there is a design, and whether the proof is complete.
_STATUS: dict[tuple[bool, bool], Status] = {
    (True, True): "optimal",
    (True, False): "feasible",
    (False, True): "infeasible",
    (False, False): "unknown",
}
METHODS = tuple(dict.fromkeys([*EXACT, *_REDUNDANCY_HEURISTICS, *_LAYOUT_HEURISTICS]))


def solve(
    problem: Problem | Any,
    method: Method = "auto",
    *,
    formulation: str = "auto",
    solver: str | None = None,
    time_limit: float | None = None,
    gap: float = DEFAULT_GAP,
    warm_start: bool = True,
    write_model: str | os.PathLike[str] | None = None,
    progress: Callable[[Progress], None] | None = None,
) -> Result:
    """Find the best design of a problem, or of a model from `build`, and prove it.

    Parameters
    ----------
    problem : Redundancy, Layout or a model from `build`
    method : str or function
        "auto", "milp" or "search", which are exact; "greedy", "lagrange", "exchange" or "birnbaum", which are
        heuristics; or a function from a problem to a design.
    formulation : str
        Of a series system's MILP: "auto", "menu" or "piecewise".
    solver : str, optional
        Any MILP solver that Pyomo drives; by default "highs".
    time_limit : float, optional
        In seconds. After that, or Ctrl-C, the result holds the best design so far and its gap.
    gap : float
        The relative gap, in -ln R or in a life-cycle cost, that counts as proved.
    warm_start : bool
        Whether the heuristics may give a first design.
    write_model : str or path, optional
        An .lp or .mps file for the final MILP. This, a `formulation` or a `solver` makes "auto" solve a MILP.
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
    wants_milp = formulation != "auto" or solver is not None or write_model is not None
    if wants_milp and method not in ("auto", "milp"):
        raise ProblemError(
            f'formulation, solver and write_model apply to a MILP. Use method "milp", not {quoted(name_of(method))}.'
        )
    if write_model is not None:
        check_destination(write_model, (".lp", ".mps"))
    exact = "milp" if wants_milp else method if method in EXACT else "auto"
    settings = checked_settings(str(exact), formulation, solver, time_limit, gap, warm_start, progress)
    with settings.clock.catching_interrupt():
        model = None if isinstance(problem, Record) else milp.UserModel(problem)
        asked = model.task if model else Task.of(require_problem(problem))
        elimination = Elimination(asked, settings.clock)
    task = elimination.task
    _check_formulation(task.problem, formulation)
    if task.problem.is_tuned and method in METHODS and method not in methods_for(task.problem):
        raise ProblemError(f'method {quoted(method)} cannot choose reliabilities. Use "auto", or give each part one.')
    if method in EXACT:
        with settings.clock.catching_interrupt():
            found = optimum(bounded_matrix(task), settings)
            result, proof = result_of(found, asked, settings), found.last
    else:
        result, proof = _heuristic(task, method, settings)
    if model:
        exact_values = elimination.values(proof.best, proof.variables) if proof.best else {}
        values = {name: int(x) if asked.variables[name].integer else float(x) for name, x in exact_values.items()}
        model.write(proof.best, values)
        result = _with_the_model(result, asked, proof.best, values | model.fixed_values)
        result.warnings.extend(model.warnings)
    if write_model is not None:
        milp.write_model(proof.model or (model.model if model else build(task.problem)), Path(write_model))
    return result


def _with_the_model(result: Result, asked: Task, best: Score | None, values: dict[str, float]) -> Result:
    """With what the user wrote into it: the constraints, each as the model counts it, and the variables."""
    own = set(map(id, asked.problem.conditions))
    written = [each for each in asked.conditions if id(each) not in own]
    return dataclasses.replace(
        result,
        asked=asked,
        constraints=[each.written_out() for each in written] or None,
        constraint_values=[_counted(each, best, values) for each in written if best] or None,
        variables=(best and values) or None,
    )


def _counted(condition: Condition, score: Score, values: dict[str, float]) -> dict[str, Any]:
    """`resource` is the one that it limits, if it has only one."""
    own = sum(k * Fraction(values[x[1]]) for x, k in condition.terms.items() if x[0] == "variable")
    figures = {"value": Fraction(score.activity(condition)) + own, "lower": condition.lower, "upper": condition.upper}
    uses = [(term[1], factor) for term, factor in condition.terms.items() if term[0] == "use"]
    is_a_limit = (
        len(uses) == 1 and uses[0][1] == 1 and condition.lower is None and (condition.upper or 0) + condition.offset > 0
    )
    floats = {key: None if each is None else float(each + condition.offset) for key, each in figures.items()}
    return {"name": condition.label, **floats, "resource": uses[0][0] if is_a_limit else None}


def build(problem: Problem, *, formulation: str = "auto") -> Any:
    """Make an ordinary Pyomo model of a problem, to extend and pass to `solve`.

    Parameters
    ----------
    problem : Redundancy or Layout
    formulation : str
        Of a series system: "auto", "menu" or "piecewise".

    Returns
    -------
    pyomo.ConcreteModel
        It has the variables `units[subsystem]`, `count[subsystem, part]`, `use[resource]` and, for a layout,
        `assign[position, part]`; and the constraints `resource_limit[resource]`, `problem_rule[number]` and
        `reliability_target`.

    Examples
    --------
    >>> import pyomo.environ as pyo
    >>> pump = rm.Subsystem(name="pump", reliability=0.9, use={"cost": 4})
    >>> model = rm.build(rm.Redundancy(subsystems=[pump], limits={"cost": 20}))
    >>> model.bay = pyo.Constraint(expr=model.units["pump"] <= 3)
    >>> rm.solve(model).design
    {'pump': {'pump': 3}}
    """
    _check_formulation(require_problem(problem), formulation)
    return milp.build_model(problem, formulation)


def methods_for(problem: Problem) -> list[str]:
    if problem.is_tuned:
        return ["auto", "milp"]
    return [*EXACT, *(_LAYOUT_HEURISTICS if isinstance(problem, Layout) else _REDUNDANCY_HEURISTICS)]


def name_of(method: Method) -> str:
    return getattr(method, "__name__", type(method).__name__) if callable(method) else str(method)


def checked_settings(
    method: str,
    formulation: str,
    solver: str | None,
    time_limit: float | None,
    gap: float,
    warm_start: bool,
    progress: Callable[[Progress], None] | None,
) -> Settings:
    clock = Clock(None if time_limit in (None, float("inf")) else amount(time_limit, "time_limit"))
    settings = Settings(
        method, formulation, (solver or "highs").lower(), probability(gap, "gap"), warm_start, clock, progress
    )
    if solver is not None:
        _ = settings.solver  # a missing one is reported before any work
    return settings


@without_collection()
def bounded_matrix(task: Task) -> ConstraintMatrix:
    task.problem.require_monotone()
    rows = ConstraintMatrix(task)
    if not rows.is_layout:
        UnitBounds(rows).require_bounded()
    return rows


def result_of(found: Optimum, asked: Task, settings: Settings) -> Result:
    goal, last = found
    problem = goal.task.problem
    notes, conflict = [*goal.notes, *(last.notes if last is not goal else ())], None
    within_reach: list[str] = []
    if found.proved and not last.best:
        conflict, within_reach, notes = explain(asked, settings)
    elif goal.done and last.best and not last.done:
        notes.append(
            f"No design uses less {goal.objective.name}, but one that uses as much may be more reliable. "
            "The gap is in that reliability."
        )
    if not found.proved and not settings.clock.left:
        notes.append("Interrupted." if settings.clock.interrupted else "Stopped at the time limit.")
    progress = goal.progress(goal.bound)
    return Result(
        status=_STATUS[bool(last.best), found.proved],
        method=goal.method,
        bound=progress.bound,
        gap=progress.gap if last.done or last is goal else last.progress(last.bound).gap or 1.0,
        conflict=conflict,
        within_reach=within_reach or None,
        interrupted=settings.clock.interrupted or None,
        **figures_of(problem, last.best, [*within_reach, *notes]),
        seconds=settings.clock.elapsed,
        route=settings.route.steps,
    )


def _heuristic(task: Task, method: Method, settings: Settings) -> tuple[Result, Proof]:
    problem, clock = task.problem, settings.clock
    if not callable(method) and method not in methods_for(problem):
        raise ProblemError(
            f"this kind of problem has no method {quoted(method)}. {remedy_among(method, methods_for(problem))}"
        )
    proof = settings.new_proof(rows := ConstraintMatrix(task) if callable(method) else bounded_matrix(task))
    with settings.route.step(name_of(method)):
        proposal = _propose(rows, method, clock)
    with clock.catching_interrupt(), contextlib.suppress(StoppedError):
        proof.offer(proposal.design)
    notes = []
    if not proof.best:
        broken = Score(problem, proposal.design).broken(task) or ["a constraint on your own variables"]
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


def _propose(rows: ConstraintMatrix, method: Method, clock: Clock) -> Proposal:
    if callable(method):
        design = method(rows.problem)
        return Proposal(checked_design(rows.problem, design.design if isinstance(design, Result) else design))
    with clock.catching_interrupt():
        if rows.is_layout:
            return _LAYOUT_HEURISTICS[method](RankedStock(rows), clock)
        try:
            return _REDUNDANCY_HEURISTICS[method](UnitBounds(rows), clock)
        except StoppedError:
            return Proposal(greedy(UnitBounds(rows), clock).design)


def _check_formulation(problem: Problem, formulation: str) -> None:
    if formulation not in FORMULATIONS:
        raise unknown("formulation", formulation, FORMULATIONS)
    if formulation == "menu" and problem.is_tuned:
        raise ProblemError('formulation "menu" cannot choose reliabilities. Use "auto", which is piecewise in them.')
    if formulation != "auto" and not isinstance(problem, Redundancy):
        raise ProblemError(f'formulation {quoted(formulation)} is for redundancy problems. Use "auto" for a layout.')
