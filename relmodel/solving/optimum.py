"""From a task to its proved optimum, whichever its kind and goal."""

import contextlib
from dataclasses import replace
from typing import NamedTuple

from relmodel.basics.clock import Clock, StoppedError
from relmodel.errors import TooLargeError
from relmodel.heuristics.greedy import greedy
from relmodel.heuristics.layout import exchange
from relmodel.problem.design import Design
from relmodel.problem.task import Task
from relmodel.proof.elimination import Elimination
from relmodel.proof.ledger import MenuTooShortError, Proof
from relmodel.proof.matrix import ConstraintMatrix
from relmodel.proof.stock import RankedStock
from relmodel.proof.unit_bounds import UnitBounds
from relmodel.solving.job import Job
from relmodel.solving.layout import bound_layout
from relmodel.solving.settings import Settings
from relmodel.solving.starts import bound_quickly, warm_start
from relmodel.solving.strategies import dispatch
from relmodel.solving.tables import needs_a_table

_LAST_RESORT_SECONDS = 1.0
_WIDE_GAP = 0.9  # the heuristics have probably not had their turn


class Optimum(NamedTuple):
    """`goal` proves the task's own objective. `last` holds the design, and proves any tie-break."""

    goal: Proof
    last: Proof

    @property
    def proved(self) -> bool:
        return self.goal.done and self.last.done


def optimum(rows: ConstraintMatrix, settings: Settings, start: Design | None = None) -> Optimum:
    task = rows.task
    goal = first_optimum(rows, settings, start)
    if goal.done and goal.best:
        return with_its_best_tie(goal, settings)
    if goal.done and not goal.best and not task.objective.is_total and not task.target:
        # The methods pass over designs that cannot work at all, but one of those may be feasible.
        hopeless = any_design(task, settings)
        if not hopeless.best:
            return Optimum(goal, hopeless)
        goal.adopt(hopeless)
    return Optimum(goal, goal)


def first_optimum(rows: ConstraintMatrix, settings: Settings, start: Design | None = None) -> Proof:
    """Without breaking ties. One that is stopped still gets a design, if a moment allows."""
    goal = prove(rows, settings, start)
    if not goal.done and rows.problem.has_heuristics:
        _finish_quickly(goal)
    elif not goal.done and not goal.best and not settings.clock.left:
        # For want of a heuristic, the MILP gets a moment more.
        goal = prove(rows, replace(settings, clock=Clock(_LAST_RESORT_SECONDS), watch=None))
    return goal


def prove(rows: ConstraintMatrix, settings: Settings, start: Design | None = None) -> Proof:
    return finished(settings.new_proof(rows), settings, start)


def finished(proof: Proof, settings: Settings, start: Design | None = None) -> Proof:
    """As far as the time allows."""
    try:
        if start:
            with proof.route.step("given start"):
                proof.offer(start)
        dispatch(proof, settings)
    except StoppedError as error:
        if str(error):
            proof.notes.append(f"The proof is incomplete: {error}.")
    return proof


def any_design(task: Task, settings: Settings) -> Proof:
    """A design that meets the conditions and the target, or the proof that there is none."""
    question = replace(task.minimizing(None if task.target else "units"), any_design=True)
    plain = replace(settings, method="auto", formulation="auto", watch=None)
    return prove(ConstraintMatrix(question), plain)


def with_its_best_tie(goal: Proof, settings: Settings) -> Optimum:
    """Of the designs with the best total, the most reliable."""
    if not goal.best or not goal.objective.has_ties:
        return Optimum(goal, goal)
    least = goal.objective.at_most(goal.objective.value(goal.best, goal.variables))
    elimination = Elimination(goal.task.within(least).minimizing(None), settings.clock)
    last = settings.new_ledger(type(goal), ConstraintMatrix(elimination.task))
    last.barred = goal.barred
    last.keep(goal.best, elimination.kept(goal.variables))
    finished(last, settings)
    if not last.done and goal.task.problem.has_heuristics:
        _finish_quickly(last)
    assert last.best
    last.variables = elimination.values(last.best, last.variables)
    return Optimum(goal, last)


def _finish_quickly(proof: Proof) -> None:
    """A run that was stopped early still gets a design and a bound, in about a second for each."""
    rows = proof.rows
    gap = proof.progress(proof.bound).gap
    with contextlib.suppress(StoppedError, TooLargeError):
        if not proof.best and not rows.is_layout:  # it needs no menus, so it comes first
            proof.offer(greedy(UnitBounds(rows), Clock(_LAST_RESORT_SECONDS)).design)
        if gap is None or gap > _WIDE_GAP:
            clock = Clock(_LAST_RESORT_SECONDS)
            if rows.is_layout:
                proof.offer(exchange(RankedStock(rows), clock).design)
            else:
                warm_start(proof, UnitBounds(rows), clock)
    with contextlib.suppress(StoppedError, TooLargeError, MenuTooShortError):
        if (
            not proof.bound
            and not proof.done
            and not needs_a_table(Job(proof, Settings(), dispatch))
        ):
            find_bound = bound_layout if rows.is_layout else bound_quickly
            find_bound(proof, Clock(_LAST_RESORT_SECONDS))
