"""The solution pool of a task, in which the exact evaluator decides."""

import bisect
import logging
import math
from collections.abc import Hashable
from dataclasses import replace
from fractions import Fraction
from typing import Any, NamedTuple

from relmodel.basics.memory import without_collection
from relmodel.compiling.task import CompiledTask
from relmodel.engines.settings import Settings
from relmodel.instance.design import Design
from relmodel.instance.pool import Pool
from relmodel.instance.route import log
from relmodel.laws.base import Probabilities
from relmodel.problem.evaluator import Score
from relmodel.problem.objectives import Objective, Values
from relmodel.problem.task import Task
from relmodel.solving import lazy_modelling as modelling


class Progress(NamedTuple):
    """A solve under way. `best` and `bound` are reliabilities, or figures of the objective."""

    goal: str
    best: float | None
    bound: float | None
    gap: float | None
    seconds: float
    best_unreliability: float | None = None
    least_unreliability: float | None = None  # the bound, with the digits that `bound` loses near 1


def progress_in_words(state: Progress | int, total: int | None = None) -> str:
    """Of a solve; or of the work that is done, and its total."""
    if not isinstance(state, Progress):
        return f"{state} done" + (f" of {total}" if total else "")
    goal, figures, pattern = state.goal, (state.best, state.bound), ".10g"
    if goal == "reliability":
        goal, pattern = "unreliability", ".5g"
        figures = state.best_unreliability, state.least_unreliability
    best, bound = ("none" if each is None else format(each, pattern) for each in figures)
    gap = "none" if state.gap is None else f"{state.gap:.2g}"
    return f"{goal}: best {best}  bound {bound}  gap {gap}"


class Ranked(NamedTuple):
    rank: tuple[Any, ...]
    score: Score
    variables: Values


class Proof(Pool):
    """It serves for the best design, for the `wanted` best, and for the best that differs."""

    instance: CompiledTask
    best: Score | None

    def __init__(self, instance: CompiledTask, settings: Settings, wanted: int = 1) -> None:
        super().__init__(instance, settings.clock, settings.gap, settings.route)
        self.settings = settings
        self.wanted = wanted
        self.entries: list[Ranked] = []  # of a list, from the best down
        self.notes: list[str] = []
        self._seen: set[Hashable] = set()
        self._logged: object = None

    @property
    def task(self) -> Task:
        return self.instance.task

    @property
    def objective(self) -> Objective:
        return self.task.objective

    @property
    def designs(self) -> list[Design]:
        if self.wanted > 1:
            return [each.score.design for each in self.entries]
        return [self.best.design] if self.best else []

    @without_collection()
    def submit(self, design: Design) -> None:
        if not design or (self.best and design == self.best.design) or self._is_excluded(design):
            return
        if self.wanted > 1:
            self._enter(design)
            return
        score = self.instance.score(design)
        # Completing is slow, so it waits unless the objective needs it.
        has_variables = any(term[0] == "variable" for term in self.objective.terms)
        if not has_variables and not self.improves(score, {}):
            return
        variables = self._completed(score)
        if variables is not None and self.improves(score, variables):
            self.keep(score, variables)

    def _is_excluded(self, design: Design) -> bool:
        if not self.excluded:
            return False
        given, block = self.excluded
        name = self.instance.names[block]
        return design.decision(name) == given.decision(name)

    def _enter(self, design: Design) -> None:
        key = self.instance.key_of(design)
        if key in self._seen:
            return
        score = self.instance.score(design)
        variables = self._completed(score)
        if variables is None:
            return
        self._seen.add(key)
        entry = Ranked(self.objective.rank(score, variables), score, variables)
        bisect.insort(self.entries, entry, key=lambda each: each.rank)
        del self.entries[self.wanted :]
        if len(self.entries) == self.wanted:
            self.keep(self.entries[-1].score, self.entries[-1].variables)

    def _completed(self, score: Score) -> Values | None:
        """Return the best values of the user's variables; None if the design is not feasible."""
        if score.broken(self.task):
            return None
        if not self.task.variables:
            return {}
        return modelling.complete(self.task, score, self.clock.with_grace())

    def improves(self, score: Score, variables: Values) -> bool:
        rank = self.objective.rank
        return not self.best or rank(score, variables) < rank(self.best, self.variables)

    def keep(self, score: Score, variables: Values) -> None:
        self.best = score
        self.variables = variables
        self.value = self.value_of(score, variables)
        self.raise_bound(self.bound)

    def value_of(self, score: Score, variables: Values) -> float:
        value = self.objective.value(score, variables)
        return float(value / self.instance.unit if self.objective.is_total else value)

    def is_feasible(self, design: Design) -> bool:
        return not self.instance.score(design).broken(self.task)

    def level_probabilities(self, design: Design) -> list[Probabilities]:
        score = self.instance.score(design)
        if self.instance.events.count == 1:
            return [Probabilities(score.unreliability, score.reliability)]
        return score.by_level

    def subproblem(self, budget: float | None) -> tuple["Proof", float]:
        unit = self.instance.unit
        task = replace(self.task, objective=self.objective.without_price())
        if budget is not None:
            task = task.minimizing(None)
        if budget is not None and budget < math.inf:
            task = task.within(self.objective.at_most(Fraction(budget) * unit))
        settings = replace(self.settings, watch=None, gap=self.settings.gap / 10)
        other = Proof(CompiledTask(task), settings)
        other.excluded = self.excluded
        return other, float(other.instance.unit / unit)

    def glimpse(self, bound: float) -> None:
        watch = self.settings.watch
        if not watch and not log.isEnabledFor(logging.INFO):
            return
        state = self.progress(min(max(bound, self.bound), self.value))
        if watch:
            watch(state)
        shown = (state.best, state.gap and f"{state.gap:.2g}")
        if shown != self._logged:
            self._logged = shown
            log.info("%s: best %s, bound %s, gap %s", state.goal, state.best, state.bound, shown[1])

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
        figure = objective.figure(Fraction(bound) * self.instance.unit)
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
