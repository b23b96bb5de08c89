"""The best design of several systems so far, in which the exact evaluator decides."""

import math
from collections.abc import Mapping
from fractions import Fraction

from relmodel.basics.clock import Clock
from relmodel.compiling.joint import CompiledJointTask
from relmodel.engines.settings import Settings
from relmodel.instance.design import Design
from relmodel.instance.tolerances import ALMOST_A_STEP, EQUAL_HAZARDS
from relmodel.problem.evaluator import Score
from relmodel.problem.joint import JointScore, JointTask
from relmodel.problem.objectives import Values
from relmodel.solving import lazy_modelling as modelling
from relmodel.solving.proof import Progress


class Incumbent:
    """`value` is that of `best`, and no design is below `bound`."""

    def __init__(self, joint: CompiledJointTask, settings: Settings) -> None:
        self.task = joint.task
        self.settings = settings
        self.step = joint.step
        is_exact = not self.task.objective.is_continuous
        self.wanted_gap = max(0 if is_exact else settings.gap, EQUAL_HAZARDS)
        self.best: JointScore | None = None
        self.variables: Values = {}
        self._exact_value: Fraction | float = math.inf
        self.bound = -math.inf

    @property
    def value(self) -> float:
        return float(self._exact_value)

    @property
    def needed_gain(self) -> float:
        """By how much a design has to be better, to count as better."""
        size = abs(self.value)
        if self.best:  # the objective's constant may cancel most of it
            size = min(size, abs(self.task.objective.figure(self._exact_value)))
        gain = max(self.wanted_gap * size, EQUAL_HAZARDS * abs(self.value))
        return ALMOST_A_STEP * self.step or gain

    def rules_out(self, bound: float) -> bool:
        return bound == math.inf or bool(self.best and bound >= self.value - self.needed_gain)

    @property
    def done(self) -> bool:
        return self.rules_out(self.bound)

    def scored(self, designs: Mapping[str, Design | None]) -> JointScore:
        problems = {name: each.task.problem for name, each in self.task.systems.items()}
        return JointScore(
            {x: None if own is None else Score(problems[x], own) for x, own in designs.items()}
        )

    def submit(self, score: JointScore) -> bool:
        """Keep it, with the best values of the variables, if it is feasible and better."""
        variables = completed(self.task, score, self.settings.clock.with_grace())
        if variables is None or score.objective(self.task, variables) >= self._exact_value:
            return False
        self.best = score
        self.variables = variables
        self._exact_value = score.objective(self.task, variables)
        self.raise_bound(self.bound)
        return True

    def raise_bound(self, bound: float) -> None:
        """Record that every design, beside those already submitted, is worth at least `bound`."""
        self.bound = min(max(self.bound, bound), self.value)
        is_a_tie = self.best and self.bound >= self.value - EQUAL_HAZARDS * abs(self.value)
        if self.done and (self.step or is_a_tie):
            self.bound = self.value
        if self.settings.watch:
            self.settings.watch(self.progress())

    def progress(self) -> Progress:
        objective = self.task.objective
        best = objective.figure(self._exact_value) if self.best else None
        bound = objective.figure(self.bound) if math.isfinite(self.bound) else None
        gap = None
        if best is not None and self.bound == self.value:
            bound, gap = best, 0.0
        elif best is not None and bound is not None:
            gap = abs(best - bound) / (max(abs(best), abs(bound)) or 1)
        return Progress(objective.name, best, bound, gap, self.settings.clock.elapsed)


def completed(task: JointTask, score: JointScore, clock: Clock) -> Values | None:
    """Return the best values of the user's variables; None if the design is not feasible."""
    if score.broken(task):
        return None
    return modelling.complete(task.with_switches_of(score), score, clock) if task.variables else {}
