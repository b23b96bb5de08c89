"""Prove the optimum of several systems, by MILPs over their candidates.

Each MILP is a relaxation, so its optimum is a bound. Its solution goes to the exact evaluator.
Where it was too hopeful, the candidates are refined; where they are exact, it is cut off.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from relmodel.basics.clock import StoppedError
from relmodel.compiling.joint import CompiledJointTask, Exposure
from relmodel.engines import lazy_milp as milp
from relmodel.engines.joint.core import Relaxation, relaxation_of
from relmodel.engines.joint.presolve import presolved
from relmodel.engines.joint.scaling import GOOD_VALUE, Scaled, scaled
from relmodel.engines.settings import Settings
from relmodel.errors import ProblemError, TooLargeError, located
from relmodel.instance.pools import NO_MILP_FOR_POOLS
from relmodel.instance.program import Program, Solution
from relmodel.instance.tolerances import COARSE_ROUNDING
from relmodel.problem.joint import JointScore, JointTask
from relmodel.problem.kinds import Redundancy
from relmodel.problem.task import Task
from relmodel.solving.asking import bounded_instance
from relmodel.solving.joint.assembling import CLOSED, Assembly, Choices
from relmodel.solving.joint.boxes import Boxes
from relmodel.solving.joint.candidates import Candidates
from relmodel.solving.joint.incumbent import Incumbent
from relmodel.solving.joint.menus import Front, Menus

_TOLERANCE = 1e-5  # of a scaled objective; a solver cannot tell values apart that are closer
_STALE = 20  # an incumbent that is so many times smaller needs a finer scale
# These affect speed alone.
_FIRST_GAP = 0.02
_FIRST_CORE = 300  # options, beside one in each block
_LINEAR_ROUNDS = 30
_LEAST_RISE = 1e-4  # of the bound in a few linear rounds, as a share
_SWEPT_SUMS = 2
_SHORT_SERIES = 40  # blocks


class Master:
    def __init__(self, task: JointTask, settings: Settings) -> None:
        self.joint = CompiledJointTask(task)
        self.settings = settings
        self.pool = Incumbent(self.joint, settings)
        self.notes: list[str] = []
        self.model: Any = None  # the last MILP
        self._kinds = {x: _kinds_for(own, settings) for x, own in self.joint.systems.items()}
        self._candidates: dict[str, Candidates] = {}
        self._excluded: list[Choices] = []
        self._core = _FIRST_CORE
        self._rounds = 0

    def require_an_end(self) -> None:
        """Refuse a task that has no best design, because one more unit is always better."""
        for name, task in (self.joint.tasks_within(self.joint.vast_value) or {}).items():
            with located(name):
                bounded_instance(task)

    def run(self, start: JointScore | None = None) -> Incumbent:
        """As far as the time allows."""
        try:
            if start:
                with self.settings.route.step("given start"):
                    self.pool.submit(start)
            with self.settings.route.step("master milp"):
                while not self.pool.done:
                    self.settings.clock.check()
                    self._round()
        except StoppedError as error:
            if str(error):
                self.notes.append(f"The proof is incomplete: {error}.")
        return self.pool

    @property
    def _cutoff(self) -> float:
        """It leaves the incumbent feasible."""
        return self.pool.value + COARSE_ROUNDING * abs(self.pool.value)

    def _round(self) -> None:
        pool = self.pool
        self._rounds += 1
        relaxed = self._relaxed()
        if not relaxed:
            return pool.raise_bound(math.inf)
        assembly, whole, relaxation = relaxed
        if pool.done:
            return None

        before = pool.value
        reach = (self._cutoff - whole.worth(relaxation.bound)) * whole.factor
        radius = min(relaxation.radius_for(self._core + len(whole.program.blocks)), reach)
        outside = whole.worth(relaxation.bound + radius) if radius < reach else math.inf
        bound, solution = self._solve(relaxation.core(whole.program, radius), whole, relaxation)
        choices = assembly.choices(solution) if solution else None
        score = self._score(choices) if choices else None
        has_improved = bool(score and pool.submit(score))
        # Without an incumbent of about its size, the scale may have been too coarse for a bound.
        if bound == math.inf or abs(before) <= _STALE * abs(pool.value) < math.inf:
            is_a_tie = bound >= pool.value - _TOLERANCE / whole.factor
            bound = max(bound, pool.value) if is_a_tie else bound
            pool.raise_bound(min(bound, outside))
        if pool.done:
            return None
        self.settings.clock.check()
        if pool.rules_out(bound) and (not has_improved or pool.bound >= min(bound, outside)):
            self._core *= 4
        elif not choices:
            name = self.settings.solver.name
            raise StoppedError(f"{name} ended without an answer. Try another solver")
        elif not self._refine(choices) and not has_improved:
            self._exclude(choices, score)
        elif not has_improved and (not pool.best or (not score and self._rounds % 4 == 0)):
            self._find_an_incumbent()
        return None

    def _relaxed(self) -> tuple[Assembly, Scaled, Relaxation] | None:
        """Solve the linear relaxation, and cut at its solution while the bound rises."""
        tasks = self.joint.tasks_within(self._cutoff)
        if tasks is None:
            return None
        for name, task in tasks.items():
            if name not in self._candidates:
                self._start_anew(name, task)
            self._candidates[name].task = task
        bounds = [-math.inf] * 3
        while True:
            assembly = self._assembly()
            whole = self._scaled(assembly.program)
            if not whole:
                return None
            relaxation = relaxation_of(whole.program, self.settings.clock)
            bounds.append(whole.worth(relaxation.bound))
            self.pool.raise_bound(bounds[-1])
            self.settings.clock.check()
            has_risen = bounds[-1] > bounds[-4] + _LEAST_RISE * abs(bounds[-1])
            may_go_on = has_risen and len(bounds) < _LINEAR_ROUNDS and not self.pool.done
            solution = relaxation.solution
            if not (may_go_on and solution and self._cut(assembly, solution, whole.units)):
                return assembly, whole, relaxation

    def _start_anew(self, name: str, task: Task) -> None:
        """With the next kind of candidates that is not too large."""
        *kinds, last = self._kinds[name]
        for kind in (*kinds, last):
            self._kinds[name].pop(0)
            try:
                with self.settings.route.step(kind.name), located(name):
                    self._candidates[name] = kind(self.joint.systems[name], task, self.settings)
                return
            except TooLargeError:
                if kind is last:
                    raise

    def _assembly(self) -> Assembly:
        listings = {name: each.listing() for name, each in self._candidates.items()}
        return Assembly(self.joint, listings, self._excluded)

    def _scaled(self, program: Program) -> Scaled | None:
        small = presolved(program.with_cutoff(self._cutoff))
        size = abs(self.pool.value) if self.pool.best else 0
        return scaled(small, size) if small else None

    def _solve(
        self, core: Program, whole: Scaled, relaxation: Relaxation | None = None
    ) -> tuple[float, Solution | None]:
        """A first solution only has to be good, since it serves to set the scale."""
        gap = _FIRST_GAP * GOOD_VALUE
        if relaxation and self.pool.best:
            gap = 0.3 * whole.factor * self.pool.needed_gain
        elif relaxation and math.isfinite(relaxation.bound):
            gap = _FIRST_GAP * abs(whole.worth(relaxation.bound)) * whole.factor
        bound, solution, self.model = milp.solve_program(core, self.settings.solver, gap)
        return whole.worth(bound), solution

    def _find_an_incumbent(self) -> None:
        """Among the options that are designs, in case the proof is stopped."""
        assembly = self._assembly()
        if whole := self._scaled(assembly.of_designs):
            _, solution = self._solve(whole.program, whole)
            if solution and (score := self._score(assembly.choices(solution))):
                self.pool.submit(score)

    def _score(self, choices: Choices) -> JointScore | None:
        """None if some option is no design's."""
        designs = {x: self._candidates[x].design(own) for x, own in _open(choices)}
        if None in designs.values():
            return None
        return self.pool.scored({name: designs.get(name) for name in choices})

    def _cut(self, assembly: Assembly, solution: Solution, units: np.ndarray) -> bool:
        values = solution.values * units
        has_changed = False
        for name, each in self._candidates.items():
            if weights := assembly.weights(solution, name):
                with self.settings.route.step(each.name), located(name):
                    has_changed |= each.cut(weights, values[each.exposure.columns])
        return has_changed

    def _refine(self, choices: Choices) -> bool:
        has_changed = False
        for name, choice in _open(choices):
            each = self._candidates[name]
            generation = each.generation
            try:
                with self.settings.route.step(each.name), located(name):
                    has_changed |= each.refine(choice)
            except TooLargeError:
                if not self._kinds[name]:
                    raise
                self._start_anew(name, each.task)
                has_changed = True
            if self._candidates[name] is not each or each.generation != generation:
                self._excluded = [x for x in self._excluded if name not in x]
        return has_changed

    def _exclude(self, choices: Choices, score: JointScore | None) -> None:
        """It is on record. A system that breaks its own conditions does so beside any others."""
        assert score
        systems = self.joint.systems
        broken = [x for x, own in score.scores.items() if own and own.broken(systems[x].task)]
        self._excluded += [{name: choices[name]} for name in broken] or [choices]


def _open(choices: Choices) -> Iterator[tuple[str, list[int]]]:
    return ((name, choice) for name, choice in choices.items() if CLOSED not in choice)


def _kinds_for(exposure: Exposure, settings: Settings) -> list[type[Candidates]]:
    """The candidates to try for a system. The first that is not too large serves."""
    instance = exposure.compiled(exposure.task)
    if instance.has_pools and (settings.method == "milp" or not Boxes.suits(exposure)):
        raise ProblemError(NO_MILP_FOR_POOLS)
    if settings.method == "milp" or instance.has_pools:
        return [Boxes if instance.has_pools else Menus]
    sums = len(exposure.sums)
    boxes: list[type[Candidates]] = [Boxes] if Boxes.suits(exposure) else []
    if boxes and sums + bool(exposure.figures) <= 1:  # one design beats all others
        return boxes
    is_a_sum = bool(instance.events.is_a_sum.all())
    is_linear = is_a_sum and all(kind == "hazard" for kind, _ in exposure.figures)
    has_a_front = isinstance(exposure.task.problem, Redundancy) and 0 < sums <= _SWEPT_SUMS
    has_a_front &= instance.is_plain and instance.events.count == 1
    if is_linear and (sums > 1 or instance.blocks > _SHORT_SERIES):
        return [Menus]
    front: list[type[Candidates]] = [Front] if has_a_front else []
    # Tangents are close to Q only in a short series.
    suits_tangents = instance.events.is_series.all() and instance.blocks <= _SHORT_SERIES
    return [*front, Menus] if is_linear or suits_tangents else [*front, *(boxes or [Menus])]
