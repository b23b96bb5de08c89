"""Tasks that no number of units can meet. Bounds in floats may never show that."""

from collections.abc import Callable

import numpy as np

from relmodel.laws.base import Modes
from relmodel.problem.base import Problem
from relmodel.problem.floors import is_beyond_floor
from relmodel.problem.kinds import Redundancy
from relmodel.problem.task import Task


def is_hopeless(task: Task) -> bool:
    """Whether the system cannot work at all, or cannot be as good as it has to."""
    if task.target and is_beyond_floor(task.problem, task.target):
        return True
    if (
        not task.problem.system.is_coherent or task.problem.system.has_cases
    ):  # the test below would not hold
        return False
    if task.target == 1:
        return not _works_with(task.problem, lambda part: not part.opens + part.shorts)
    has_to_work = task.target or not task.objective.is_total
    return bool(has_to_work) and not _works_with(task.problem, lambda part: part.works > 0)


def _works_with(problem: Problem, is_good: Callable[[Modes], bool]) -> bool:
    """Whether the blocks that have a good part are enough."""
    if isinstance(problem, Redundancy):
        by_block = [[unit.modes for unit in law.units] for law in problem.system.laws]
    else:
        by_block = [list(parts.values()) for parts in problem.system.modes.values()]
    p = np.array([float(any(map(is_good, modes))) for modes in by_block])
    return bool(problem.system.diagram.reliability(1 - p, p) if problem.system.diagram else p.all())
