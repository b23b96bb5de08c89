"""The best design so far and the bound below it. Methods only propose designs and supply bounds."""

import copy
import logging
import math
from collections.abc import Callable
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from relmodel.basics.clock import Clock
from relmodel.basics.memory import without_collection
from relmodel.problem.design import Design
from relmodel.problem.evaluator import Score
from relmodel.problem.objectives import Values
from relmodel.problem.task import Task
from relmodel.proof.matrix import ConstraintMatrix
from relmodel.proof.route import Route, log
from relmodel.proof.tolerances import ALMOST_A_STEP, EQUAL_HAZARDS, EQUAL_TOTALS, NO_HAZARD

# Finds the best values of a user's own variables for a design, or None if there are none.
Completion = Callable[[Task, Score, Clock], Values | None]


class MenuTooShortError(Exception):
    """The best choice has a truncated option, so the menu has to be listed further."""

    def __init__(self, design: Design, subsystems: list[int]) -> None:
        self.design = design
        self.subsystems = subsystems


class Progress(NamedTuple):
    """A solve under way. `best` and `bound` are reliabilities, or figures of the objective."""

    goal: str
    best: float | None
    bound: float | None
    gap: float | None
    seconds: float
    best_unreliability: float | None = None
    least_unreliability: float | None = None  # the bound, with the digits that `bound` loses near 1


class Proof:
    """The incumbent `best`, its `value`, and a `bound` on the value of every design.

    Both are hazards; or, where the objective is a total, amounts in the unit of its row.
    """

    wanted = 1  # how many designs it keeps
    barred: tuple[Design, str] | None = None  # no design counts that is as this one in this block

    def __init__(
        self,
        rows: ConstraintMatrix,
        clock: Clock,
        gap: float,
        watch: Callable[[Progress], None] | None = None,
        complete: Completion | None = None,
        route: Route | None = None,
    ) -> None:
        self.rows = rows
        self.task = rows.task
        self.objective = rows.task.objective
        self.clock = clock
        self.watch = watch
        self.complete = complete
        self.route = route or Route()
        self.wanted_gap = max(gap, EQUAL_HAZARDS)
        self.best: Score | None = None
        self.variables: Values = {}
        self.value = math.inf
        self.bound = -math.inf if self.objective.may_be_negative else 0.0
        self.model: Any = None  # the last MILP
        self.method = "search"
        self.notes: list[str] = []
        self.known: dict[Any, Any] = {}  # the designs that are offered differ in few subsystems
        # A method calls this with a design that its figures overrate. Whoever relaxed them may
        # raise.
        self.overrated: Callable[[Design], None] = lambda design: None
        self._logged: object = None

    @without_collection()
    def offer(self, design: Design) -> None:
        """Keep the design if it is feasible and the best so far."""
        if not design or (self.best and design == self.best.design):
            return
        score = self.score(design)
        # Completing is slow, so it waits unless the objective needs it.
        has_variables = any(term[0] == "variable" for term in self.objective.terms)
        if not has_variables and not self.improves(score, {}):
            return
        variables = self.completed(score)
        if variables is not None and self.improves(score, variables):
            self.keep(score, variables)

    @property
    def leader(self) -> Score | None:
        """The best design of all, also where `best` is the last of a list."""
        return self.best

    def score(self, design: Design) -> Score:
        return Score(self.task.problem, design, self.known)

    def improves(self, score: Score, variables: Values) -> bool:
        if not self.best:
            return True
        rank = self.objective.rank
        return rank(score, variables) < rank(self.best, self.variables)

    def completed(self, score: Score) -> Values | None:
        """Values of the user's variables with which the design is feasible; None if it is not."""
        if score.broken(self.task):
            return None
        if not self.task.variables:
            return {}
        assert self.complete
        return self.complete(self.task, score, self.clock.with_grace())

    def adopt(self, other: "Proof") -> None:
        """Start from another proof's best design, which meets this one's conditions too."""
        assert other.best
        self.keep(other.best, other.variables)

    def keep(self, score: Score, variables: Values) -> None:
        self.best = score
        self.variables = variables
        self.value = self.value_of(score, variables)
        self.raise_bound(self.bound)

    def value_of(self, score: Score, variables: Values) -> float:
        value = self.objective.value(score, variables)
        return float(value / self.rows.unit if self.objective.is_total else value)

    def raise_bound(self, bound: float) -> None:
        """Record that every design, beside those already offered, is worth at least `bound`."""
        if self._step and -math.inf < bound < self.cutoff:  # no total lies between two steps
            bound = math.ceil(bound - (1 - ALMOST_A_STEP))
        is_perfect = self.value <= NO_HAZARD and not self.objective.may_be_negative
        if bound > self.cutoff or is_perfect:
            self.bound = self.value
        else:
            self.bound = max(self.bound, bound)
        self.glimpse(self.bound)

    def outside_core(self, bound: float, radius: float) -> float:
        """A bound on the designs with an option whose reduced cost exceeds `radius`.

        It is infinite if none of them can matter.
        """
        return bound + radius if radius < self.cutoff - bound else math.inf

    def about(self, rows: ConstraintMatrix, bound: float) -> "Proof":
        """A proof about another task with this objective, in which only better designs matter."""
        other = copy.copy(self)
        other.rows = rows
        other.task = rows.task
        other.bound = bound
        other.watch = None
        return other

    def glimpse(self, bound: float) -> None:
        """Show a bound that a running solver has reached, without relying on it."""
        if not self.watch and not log.isEnabledFor(logging.INFO):
            return
        state = self.progress(min(max(bound, self.bound), self.value))
        if self.watch:
            self.watch(state)
        shown = (state.best, state.gap and f"{state.gap:.2g}")
        if shown != self._logged:
            self._logged = shown
            log.info("%s: best %s, bound %s, gap %s", state.goal, state.best, state.bound, shown[1])

    def rules_out(self, bound: float) -> bool:
        """Whether designs worth at least `bound` need no further look."""
        return bound > self.ceiling or bound >= self.value

    @property
    def _step(self) -> Fraction | None:
        return self.rows.step if self.objective.is_total else None

    @property
    def cutoff(self) -> float:
        """A design above this is no better than the best, or misses the target."""
        if not self.objective.is_total:
            return self.value * (1 - EQUAL_HAZARDS) if self.best else self.rows.target_hazard
        if self._step:
            return self.value - ALMOST_A_STEP
        return _lowered(self.value, EQUAL_TOTALS)

    @property
    def ceiling(self) -> float:
        """A design above this is not better by more than the gap."""
        if self.best and self.objective.is_continuous:
            return _lowered(self.value, self.wanted_gap)
        return self.cutoff

    @property
    def most_regret(self) -> float:
        """By how much a design that matters may be worse than the optimum."""
        return 0.0

    def capacity(self, level: float) -> np.ndarray:
        """(shared rows,): the most that a design may use if its value is at most `level`."""
        bound = self.rows.design_bound
        return np.append(bound[:-1], level) if self.objective.is_total else bound

    def most_hazard(self, level: float) -> float:
        """The most that the hazard of a design may be if its value is at most `level`."""
        return self.rows.target_hazard if self.objective.is_total else level

    @property
    def done(self) -> bool:
        return self.rules_out(self.bound) or bool(self.best and self.task.any_design)

    def progress(self, bound: float) -> Progress:
        state = Progress(self.objective.name, None, None, None, self.clock.elapsed)
        if self.best:
            state = state._replace(best_unreliability=float(self.best.unreliability))
        if self.objective.is_total:
            return self._progress_of_a_total(state, bound)
        return self._progress_of_reliability(state, bound)

    def _progress_of_a_total(self, state: Progress, bound: float) -> Progress:
        objective = self.objective
        if self.best:
            best = objective.figure(objective.value(self.best, self.variables))
            state = state._replace(best=best)
            if bound >= self.value:
                return state._replace(bound=best, gap=0.0)
        if not math.isfinite(bound) or (bound <= 0 and not objective.may_be_negative):
            return state
        figure = objective.figure(Fraction(bound) * self.rows.unit)
        if state.best is None:
            return state._replace(bound=figure)
        size = max(abs(state.best), abs(figure))
        return state._replace(bound=figure, gap=abs(state.best - figure) / size if size else 0.0)

    def _progress_of_reliability(self, state: Progress, bound: float) -> Progress:
        if self.best:
            state = state._replace(best=float(self.best.reliability))
            if bound >= self.value:
                least = state.best_unreliability
                return state._replace(bound=state.best, gap=0.0, least_unreliability=least)
        if not 0 < bound < math.inf:
            return state
        return state._replace(
            bound=max(math.exp(-bound), state.best or 0),
            gap=float(1 - bound / self.value) if self.best else None,
            least_unreliability=-math.expm1(-bound),
        )


def _lowered(value: float, share: float) -> float:
    return value * (1 - share if value > 0 else 1 + share)
