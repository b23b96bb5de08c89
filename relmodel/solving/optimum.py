"""From a task to its proved optimum, whichever its kind and goal."""

import contextlib
import dataclasses
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from relmodel.basics.clock import Clock, StoppedError
from relmodel.errors import TooLargeError
from relmodel.heuristics.greedy import greedy
from relmodel.heuristics.layout import exchange
from relmodel.language.rules import limit
from relmodel.laws.base import Modes
from relmodel.problem.base import Problem
from relmodel.problem.floors import is_beyond_floor
from relmodel.problem.systems import Redundancy
from relmodel.problem.task import Task
from relmodel.proof.ledger import MenuTooShortError, Proof
from relmodel.proof.matrix import ConstraintMatrix
from relmodel.proof.stock import RankedStock
from relmodel.proof.unit_bounds import UnitBounds
from relmodel.solving.cases import prove_by_cases
from relmodel.solving.descent import NeedsBudgetsError, prove_by_budgets
from relmodel.solving.layout import bound_layout, prove_layout
from relmodel.solving.redundancy import prove_redundancy
from relmodel.solving.settings import Settings
from relmodel.solving.starts import bound_quickly, warm_start

_LAST_RESORT_SECONDS = 1.0
_WIDE_GAP = 0.9  # the heuristics have probably not had their turn


class Optimum(NamedTuple):
    """`goal` proves the task's own goal. `last` holds the design, and with `minimize` proves the tie-break."""

    goal: Proof
    last: Proof

    @property
    def proved(self) -> bool:
        return self.goal.done and self.last.done


def optimum(rows: ConstraintMatrix, settings: Settings) -> Optimum:
    task, goal = rows.task, prove(rows, settings)
    if not goal.done and not task.problem.is_tuned:
        _finish_quickly(goal)
    elif not goal.done and not goal.best and not settings.clock.left:  # there is no heuristic to fall back on
        goal = prove(rows, dataclasses.replace(settings, clock=Clock(_LAST_RESORT_SECONDS), watch=None))
    if task.minimize and goal.best and goal.done and not task.minimizes_a_continuum:
        least = limit(task.minimize, goal.best.use[task.minimize])
        cheapest = (*task.conditions, dataclasses.replace(least, terms=task.minimized))
        tie_break = dataclasses.replace(task, conditions=cheapest, minimize=None)
        last = prove(ConstraintMatrix(tie_break), settings, goal)
        if not last.done and not task.problem.is_tuned:
            _finish_quickly(last)
        return Optimum(goal, last)
    if goal.done and not goal.best and not task.minimize and not task.target:
        # The methods pass over designs that cannot work at all, but one of those may be feasible.
        if (hopeless := any_design(task, settings)).best:
            goal.adopt(hopeless)
        return Optimum(goal, goal if goal.best else hopeless)
    return Optimum(goal, goal)


def _finish_quickly(proof: Proof) -> None:
    """A run that was stopped early still gets a design and a bound, in about a second for each."""
    rows, gap = proof.rows, proof.progress(proof.bound).gap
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
        if not proof.bound and not proof.done:
            (bound_layout if rows.is_layout else bound_quickly)(proof, Clock(_LAST_RESORT_SECONDS))


def any_design(task: Task, settings: Settings) -> Proof:
    """A design that meets the conditions and the target, or the proof that there is none."""
    question = dataclasses.replace(task, minimize=None if task.target else "units", any_design=True)
    return prove(
        ConstraintMatrix(question), dataclasses.replace(settings, method="auto", formulation="auto", watch=None)
    )


def prove(rows: ConstraintMatrix, settings: Settings, start: Proof | None = None) -> Proof:
    proof = settings.new_proof(rows)
    if start:
        proof.adopt(start)
    if _is_hopeless(rows.task):
        proof.raise_bound(math.inf)
        return proof
    try:
        if rows.task.variables and not rows.is_layout and not rows.problem.is_tuned and settings.method != "milp":
            prove_by_cases(proof, lambda case: _prove_any(case, settings))
        if not (rows.task.variables and proof.done) or settings.method == "milp":
            _prove_any(proof, settings)
    except StoppedError as error:
        if str(error):
            proof.notes.append(f"The proof is incomplete: {error}.")
    return proof


def _prove_any(proof: Proof, settings: Settings) -> None:
    """A method that cannot take a price on failures gives up, and is then asked about one budget after another."""
    with contextlib.suppress(NeedsBudgetsError):
        return (prove_layout if proof.rows.is_layout else prove_redundancy)(proof, settings)
    within = dataclasses.replace(settings, watch=None, gap=settings.gap / 10)
    return prove_by_budgets(proof, lambda task: prove(ConstraintMatrix(task), within))


def _is_hopeless(task: Task) -> bool:
    """Whether the system cannot work at all, or cannot be as good as it has to. Bounds in floats may show neither."""
    if task.target and is_beyond_floor(task.problem, task.target):
        return True
    if not task.problem.is_coherent:  # good parts in all blocks are then not the best case
        return False
    if task.target == 1:
        return not _works_with(task.problem, lambda part: not part.opens + part.shorts)
    has_to_work = task.target or not task.minimize
    return bool(has_to_work) and not _works_with(task.problem, lambda part: part.works > 0)


def _works_with(problem: Problem, is_good: Callable[[Modes], bool]) -> bool:
    """Whether the blocks that have a good part are enough."""
    if isinstance(problem, Redundancy):
        p = np.array([float(any(is_good(unit.modes) for unit in law.units)) for law in problem.laws])
    else:
        p = np.array([float(any(map(is_good, parts.values()))) for parts in problem.modes.values()])
    return bool(problem.diagram.reliability(1 - p, p) if problem.diagram else p.all())
