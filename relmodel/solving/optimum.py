"""From a task to its proved optimum, whichever its kind and goal."""

import contextlib
import math
from dataclasses import replace
from typing import NamedTuple

from relmodel.basics.clock import Clock, StoppedError
from relmodel.compiling.elimination import Elimination
from relmodel.compiling.task import CompiledTask
from relmodel.engines.choice import run_engines
from relmodel.engines.job import Job
from relmodel.engines.settings import Settings
from relmodel.engines.starts import bound_quickly, warm_start
from relmodel.errors import ProblemError, TooLargeError
from relmodel.heuristics.greedy import greedy
from relmodel.heuristics.layout import exchange
from relmodel.instance.design import Design
from relmodel.instance.pool import MenuTooShortError
from relmodel.instance.pools import NO_MILP_FOR_POOLS
from relmodel.instance.stock import RankedStock
from relmodel.instance.unit_bounds import UnitBounds
from relmodel.problem.task import Task
from relmodel.solving.cases import has_cases, prove_by_cases
from relmodel.solving.hopeless import is_hopeless
from relmodel.solving.proof import Proof

_LAST_RESORT_SECONDS = 1.0
_WIDE_GAP = 0.9  # the heuristics have probably not had their turn


class Optimum(NamedTuple):
    """`goal` proves the task's own objective. `last` holds the design, and proves any tie-break."""

    goal: Proof
    last: Proof

    @property
    def proved(self) -> bool:
        return self.goal.done and self.last.done


def optimum(instance: CompiledTask, settings: Settings, start: Design | None = None) -> Optimum:
    task = instance.task
    goal = first_optimum(instance, settings, start)
    if goal.done and goal.best:
        return with_its_best_tie(goal, settings)
    if goal.done and not goal.best and not task.objective.is_total and not task.target:
        # The methods pass over designs that cannot work at all, but one of those may be feasible.
        hopeless = any_design(task, settings)
        if not hopeless.best:
            return Optimum(goal, hopeless)
        goal.adopt(hopeless)
    return Optimum(goal, goal)


def first_optimum(instance: CompiledTask, settings: Settings, start: Design | None = None) -> Proof:
    """Without breaking ties. One that is stopped still gets a design, if a moment allows."""
    goal = prove(instance, settings, start)
    if settings.needs_a_proof:
        return goal
    if not goal.done and instance.problem.system.has_heuristics:
        _finish_quickly(goal)
    elif not goal.done and not goal.best and not settings.clock.left:
        # For want of a heuristic, the MILP gets a moment more.
        goal = prove(instance, replace(settings, clock=Clock(_LAST_RESORT_SECONDS), watch=None))
    return goal


def prove(instance: CompiledTask, settings: Settings, start: Design | None = None) -> Proof:
    return finished(Proof(instance, settings), start)


def finished(proof: Proof, start: Design | None = None) -> Proof:
    """As far as the time allows."""
    try:
        if start:
            with proof.route.step("given start"):
                proof.submit(start)
        _dispatch(proof)
    except StoppedError as error:
        if str(error):
            proof.notes.append(f"The proof is incomplete: {error}.")
    return proof


def _dispatch(proof: Proof) -> None:
    settings = proof.settings
    obstacle = settings.formulation == "piecewise" and proof.instance.piecewise_obstacle
    if obstacle and not proof.instance.is_tuned:
        raise ProblemError(
            f'formulation "piecewise" cannot model {obstacle}. Use "menu" or "auto".'
        )
    if settings.method == "milp" and proof.instance.has_pools:
        raise ProblemError(NO_MILP_FOR_POOLS)
    if is_hopeless(proof.task):
        with proof.route.step("floors"):
            proof.raise_bound(math.inf)
        return
    if settings.method != "milp" and has_cases(proof):
        with proof.route.step("cases"):
            prove_by_cases(proof)
        if proof.done:
            return
    run_engines(proof, settings)


def any_design(task: Task, settings: Settings) -> Proof:
    """A design that meets the conditions and the target, or the proof that there is none."""
    question = replace(task.minimizing(None if task.target else "units"), any_design=True)
    plain = replace(settings, method="auto", formulation="auto", watch=None)
    return prove(CompiledTask(question), plain)


def with_its_best_tie(goal: Proof, settings: Settings) -> Optimum:
    """Of the designs with the best total, the most reliable."""
    if not goal.best or not goal.objective.has_ties:
        return Optimum(goal, goal)
    least = goal.objective.at_most(goal.objective.value(goal.best, goal.variables))
    elimination = Elimination(goal.task.within(least).minimizing(None), settings.clock)
    last = Proof(CompiledTask(elimination.task), settings)
    last.excluded = goal.excluded
    last.keep(goal.best, elimination.kept(goal.variables))
    finished(last)
    if not last.done and goal.task.problem.system.has_heuristics:
        _finish_quickly(last)
    assert last.best
    last.variables = elimination.values(last.best, last.variables)
    return Optimum(goal, last)


def _finish_quickly(proof: Proof) -> None:
    """A run that was stopped early still gets a design and a bound, in about a second for each."""
    instance = proof.instance
    gap = proof.progress(proof.bound).gap
    with contextlib.suppress(StoppedError, TooLargeError):
        if not proof.best and not instance.is_layout:  # it needs no menus, so it comes first
            proof.submit(greedy(UnitBounds(instance), Clock(_LAST_RESORT_SECONDS)).design)
        if gap is None or gap > _WIDE_GAP:
            clock = Clock(_LAST_RESORT_SECONDS)
            if instance.is_layout:
                proof.submit(exchange(RankedStock(instance), clock).design)
            else:
                warm_start(proof, UnitBounds(instance), clock)
    with contextlib.suppress(StoppedError, TooLargeError, MenuTooShortError):
        job = Job(proof, proof.settings, run_engines)
        if not proof.bound and not proof.done and job.is_plain:
            bound_quickly(job, Clock(_LAST_RESORT_SECONDS))
