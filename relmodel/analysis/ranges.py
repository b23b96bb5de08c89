"""How far one figure of one part may move before another design becomes the best."""

import dataclasses
import itertools
import math
from collections.abc import Callable
from decimal import Decimal
from functools import cached_property
from typing import Any

from relmodel.basics.clock import StoppedError
from relmodel.compiling.task import CompiledTask
from relmodel.engines.settings import Settings
from relmodel.instance.design import Design
from relmodel.problem.evaluator import Score
from relmodel.problem.objectives import Values
from relmodel.problem.part import Part
from relmodel.problem.task import Task
from relmodel.problem.what_if import with_part
from relmodel.solving import lazy_modelling as modelling
from relmodel.solving.optimum import optimum

LOWEST, HIGHEST = Decimal("0.01"), Decimal(100)
PRECISION = Decimal("1.004")  # the ratio between a factor that holds and one that does not
_FAR = Decimal("1.2")
BETTER = 1e-7  # the share by which a rival has to be better

Change = Callable[[Part, Decimal], Part]


class WhatIf:
    """The task with one part's figure multiplied by any factor.

    The evaluator finds where known rivals overtake the design. A proof just short of that shows
    that no other does, or gives a further rival. Between 1 and there, the design is taken to hold.
    """

    def __init__(
        self,
        task: Task,
        best: Score,
        block: str | None,
        part: Part,
        change: Change,
        settings: Settings,
    ) -> None:
        self.task = task
        self.best = best
        self.block = block
        self.part = part
        self.change = change
        self.settings = settings
        self.rivals: list[Design] = []
        self._tasks: dict[Decimal, tuple[Task, dict[Any, Any]]] = {}

    def score(self, design: Design, factor: Decimal) -> Score:
        task, known = self._at(factor)
        return Score(task.problem, design, known)

    def end(self, farthest: Decimal, needs_proof: bool = True) -> float | None:
        """The last factor toward `farthest` at which the design is best; None if that one is."""
        proved = Decimal(1)
        # Far out, a rival may fall behind again, as where neither design works at all.
        ladder = (farthest ** Decimal(power) for power in ("0.25", "0.5"))
        beyond = next((Decimal(f"{x:.4g}") for x in ladder if self._is_overtaken(x)), farthest)
        for attempt in itertools.count():
            self.settings.clock.check()
            holding = self.last_holding(beyond) if self._is_overtaken(beyond) else beyond
            # From far out, each rival only leads to the next. So every other proof is made nearer.
            tried = holding
            if attempt % 2 and needs_proof and max(holding / proved, proved / holding) > _FAR:
                tried = Decimal(f"{float(proved) ** 0.8 * float(holding) ** 0.2:.4g}")
            rival = None if tried == 1 or not needs_proof else self.rival_at(tried)
            if rival:
                self.rivals = [rival, *(each for each in self.rivals if each != rival)]
                beyond = tried
            elif tried == holding:
                break
            else:
                proved = tried
        return None if holding == farthest else float(holding)

    def _at(self, factor: Decimal) -> tuple[Task, dict[Any, Any]]:
        if factor not in self._tasks:
            problem = with_part(
                self.task.problem, self.block, self.part, lambda part: self.change(part, factor)
            )
            self._tasks[factor] = (
                dataclasses.replace(self.task, problem=problem),
                dict(self._others),
            )
        return self._tasks[factor]

    @cached_property
    def _others(self) -> dict[Any, Any]:
        """What the evaluator knows of the blocks that do not change."""
        known: dict[Any, Any] = {}
        for design in (self.best.design, *self.rivals):
            Score(self.task.problem, design, known)
        return {key: fitted for key, fitted in known.items() if key[0] != self.block}

    def ranks(self, designs: list[Design], factor: Decimal) -> list[tuple[Any, ...] | None]:
        """Return each design's rank at the factor; None for one that is not feasible there."""
        task = self._at(factor)[0]
        ranks = []
        for score in (self.score(design, factor) for design in designs):
            variables: Values | None = None if score.broken(task) else {}
            if variables is not None and task.variables:
                variables = modelling.complete(task, score, self.settings.clock)
            ranks.append(None if variables is None else task.objective.rank(score, variables))
        return ranks

    def beats(self, other: tuple[Any, ...] | None, own: tuple[Any, ...]) -> bool:
        if other is None:
            return False
        objective = self.task.objective
        if other[0] != own[0]:
            margin = BETTER * min(abs(float(own[0])), 1e300) if objective.is_continuous else 0
            return bool(other[0] < own[0] and float(own[0] - other[0]) > margin)
        return objective.has_ties and other[1] < own[1] * (1 - BETTER)

    def _is_overtaken(self, factor: Decimal) -> bool:
        """The rivals that do not overtake it there are dropped, if another does."""
        own, *others = self.ranks([self.best.design, *self.rivals], factor)
        if own is None:
            return True
        pairs = zip(self.rivals, others, strict=True)
        if winners := [rival for rival, rank in pairs if self.beats(rank, own)]:
            self.rivals = winners
        return bool(winners)

    def last_holding(self, beyond: Decimal) -> Decimal:
        holding = Decimal(1)
        while max(holding / beyond, beyond / holding) > PRECISION:
            middle = Decimal(f"{math.sqrt(holding * beyond):.4g}")
            if self._is_overtaken(middle):
                beyond = middle
            else:
                holding = middle
        return holding

    def rival_at(self, factor: Decimal) -> Design | None:
        """Return a design that is better at the factor, or prove that there is none."""
        found = optimum(CompiledTask(self._at(factor)[0]), self.settings, self.best.design)
        own, *others = self.ranks([self.best.design, *found.last.designs], factor)
        assert own
        if others and self.beats(others[0], own):
            return found.last.designs[0]
        if not found.proved:
            raise StoppedError
        return None
