"""A system's front, found by its own engines only where the master looks.

The exposed sums span a space, which is cut into boxes. No design in a box is more reliable than
the best one within the box's upper corner, nor uses less than its lower corner. So the box stands
in the master as an optimistic point, and is halved or solved when the master chooses it.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from relmodel.basics.clock import StoppedError
from relmodel.compiling.amounts import common_step
from relmodel.compiling.joint import Exposure
from relmodel.compiling.task import CompiledTask
from relmodel.engines.settings import Settings
from relmodel.errors import ProblemError
from relmodel.instance.design import Design
from relmodel.instance.instance import End
from relmodel.instance.route import Route
from relmodel.instance.tolerances import LOST
from relmodel.language.rules import Condition, is_figure
from relmodel.problem.evaluator import Score
from relmodel.problem.objectives import Objective, total_of
from relmodel.problem.task import Task
from relmodel.solving.asking import bounded_instance
from relmodel.solving.joint.candidates import Candidates, Listing
from relmodel.solving.optimum import optimum

_JUST_BELOW = 1 - Fraction(1, 10**11)
_MOST_SUMS = 2  # with more, the boxes would be too many


class _Box(NamedTuple):
    lower: tuple[End, ...]  # by sum
    upper: tuple[End, ...]
    hazard: float  # the least
    may_halve: bool = True  # or else its upper corner is solved
    design: Design | None = None  # if it is one design's point


class Boxes(Candidates):
    name = "boxes"

    @staticmethod
    def suits(exposure: Exposure) -> bool:
        """Each sum has to rise with the units, and each figure with the system's own Q."""
        terms = [each for own in exposure.sums for each in own.items()]
        are_rising = all(factor > 0 and not is_figure(term) for term, factor in terms)
        has_a_scenario = any(name for _, name in exposure.figures)
        return are_rising and len(exposure.sums) <= _MOST_SUMS and not has_a_scenario

    def __init__(self, exposure: Exposure, task: Task, settings: Settings) -> None:
        super().__init__(exposure, task, settings)
        instance = CompiledTask(task)
        by_sum = [[instance.step_of(*term) for term in own.items()] for own in exposure.sums]
        self.steps = [None if None in x else common_step(filter(None, x)) for x in by_sum]
        self.boxes: dict[int, _Box] = {}
        self._numbers = 0
        lower = []
        for terms in exposure.sums:
            lightest = self._best(CompiledTask(replace(task, objective=Objective("sum", terms))))
            if not lightest:
                return
            self._add_point(lightest)
            lower.append(total_of(terms, lightest, {}))
        self._add(_Box(tuple(lower), (math.inf,) * len(lower), 0.0, may_halve=False))

    def listing(self) -> Listing:
        if not self.boxes:
            return Listing.of_nothing(self.exposure)
        # Of two that are equal, presolve keeps the first.
        numbers = sorted(self.boxes, key=lambda each: self.boxes[each].design is None)
        boxes = [self.boxes[each] for each in numbers]
        values = [*np.array([each.lower for each in boxes], dtype=float).T]
        hazard = np.minimum([each.hazard for each in boxes], LOST)
        values += [
            hazard if x == "hazard" else -np.expm1(-hazard) for x, _ in self.exposure.figures
        ]
        is_design = np.array([each.design is not None for each in boxes])
        return Listing(np.array(numbers), 0 * is_design, dict(enumerate(values)), is_design)

    def design(self, choice: list[int]) -> Design | None:
        return self.boxes[choice[0]].design

    def cut(self, weights: Mapping[int, float], exposed: np.ndarray) -> bool:
        return sum(self.refine([number]) for number in weights) > 0

    def refine(self, choice: list[int]) -> bool:
        box = self.boxes[choice[0]]
        if box.design is not None:
            return False
        halves = self._halves(box) if box.may_halve else None
        first, rest = halves or (box, None)
        instance = self._within(first)
        if instance:
            best = self._best(instance)
            pieces = [*self._not_beaten(first, best)] if best else []
            is_inside = best is not None and self._is_inside(first, best)
            if best:
                self._add_point(best)
            if rest:  # where one half is empty, the other may well be so too
                pieces.append(rest._replace(may_halve=is_inside))
        else:
            pieces = [*self._with_an_end(first), *([rest] if rest else [])]
        del self.boxes[choice[0]]
        for each in pieces:
            self._add(each)
        return True

    def _within(self, box: _Box) -> CompiledTask | None:
        """The task up to its upper corner; None if more units are always better there."""
        ends = zip(self.exposure.sums, box.upper, strict=True)
        conditions = [Condition("box", x, None, Fraction(end)) for x, end in ends if end < math.inf]
        task = self.task.within(*conditions)
        if len(conditions) == len(box.upper):
            return CompiledTask(task)
        try:
            return bounded_instance(task)
        except ProblemError:
            return None

    def _best(self, instance: CompiledTask) -> Score | None:
        exactly = replace(self.settings, gap=0, needs_a_proof=True, watch=None, route=Route())
        found = optimum(instance, exactly)
        if not found.proved:
            raise StoppedError
        return found.last.best

    def _halves(self, box: _Box) -> tuple[_Box, _Box] | None:
        """Across its widest finite side, relative to that side's end."""
        sides = enumerate(zip(box.lower, box.upper, strict=True))
        widths = {axis: 1 - low / high for axis, (low, high) in sides if low < high < math.inf}
        if not widths:
            return None
        axis = max(widths, key=widths.__getitem__)
        return self._split(box, axis, Fraction(box.lower[axis] + box.upper[axis]) / 2)

    def _with_an_end(self, box: _Box) -> tuple[_Box, _Box]:
        """Split it at twice the start of an endless side."""
        axis = box.upper.index(math.inf)
        end = 2 * Fraction(box.lower[axis]) or self.steps[axis] or Fraction(1)
        first, rest = self._split(box, axis, end)
        return first._replace(may_halve=False), rest

    def _split(self, box: _Box, axis: int, at: Fraction) -> tuple[_Box, _Box]:
        step = self.steps[axis]
        end = at // step * step if step else at
        first = box._replace(upper=_with(box.upper, axis, end))
        return first, box._replace(lower=_with(box.lower, axis, end + (step or 0)))

    def _not_beaten(self, box: _Box, best: Score) -> Iterator[_Box]:
        """Yield the parts of the box in which some sum is lower than the best design's."""
        lower = box.lower
        for axis, used in enumerate(self._sums(best)):
            step = self.steps[axis]
            end = used - step if step else used * _JUST_BELOW
            if used and lower[axis] <= end:
                yield _Box(lower, _with(box.upper, axis, end), best.hazard)
            lower = _with(lower, axis, max(lower[axis], used))

    def _is_inside(self, box: _Box, best: Score) -> bool:
        return all(used >= low for used, low in zip(self._sums(best), box.lower, strict=True))

    def _sums(self, score: Score) -> tuple[Fraction, ...]:
        return tuple(total_of(terms, score, {}) for terms in self.exposure.sums)

    def _add_point(self, score: Score) -> None:
        sums = self._sums(score)
        self._add(_Box(sums, sums, score.hazard, design=score.design))

    def _add(self, box: _Box) -> None:
        self.boxes[self._numbers] = box
        self._numbers += 1


def _with(corner: tuple[End, ...], axis: int, end: End) -> tuple[End, ...]:
    return (*corner[:axis], end, *corner[axis + 1 :])
