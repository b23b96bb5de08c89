"""What no number of units gets below, as where common causes or switches set a floor."""

from decimal import Decimal

import numpy as np

from relmodel.basics.decimals import ONE, ZERO, precisely, settled
from relmodel.laws.base import Law
from relmodel.problem.base import Problem
from relmodel.problem.kinds import Redundancy

_A_HAIR = 1 + Decimal("1e-25")


def is_beyond_floor(problem: Problem, target: Decimal) -> bool:
    """A target that equals the floor is beyond it too, where ever more units only come closer."""
    if not isinstance(problem, Redundancy) or problem.system.has_cases:
        return False
    with precisely():
        floors = floors_of(problem)
        if not any(floors) and problem.system.is_coherent:
            return False
        if settled(_failure(problem, floors)) == 1 - target:
            nearest = Decimal("1e-25") * (1 - target)
            for block, law in enumerate(problem.system.laws):
                if block not in problem.system.fixed_negations and not _reaches(law, floors[block]):
                    floors[block] = min(floors[block] + nearest, ONE)
        return settled(_failure(problem, floors)) > 1 - target


def floors_of(problem: Redundancy) -> list[Decimal]:
    """By block, the q at which the system is at its best. Call this within `precisely()`."""
    return [
        problem.system.fixed_negations.get(block, law.lowest())
        for block, law in enumerate(problem.system.laws)
    ]


def _reaches(law: Law, floor: Decimal) -> bool:
    """Whether a few units do: then it is no rounding that hides the rest."""
    parts = range(len(law.units))
    n = max(law.arrangement.fewest, law.required)
    alone = [tuple(max(n, law.first_useful(x)) * (x == part) for x in parts) for part in parts]
    tries = [*alone, *([tuple(map(sum, zip(*alone, strict=True)))] if law.mixes else [])]
    return not law.falls_without_end or any(
        law.probabilities(counts).q <= floor * _A_HAIR for counts in tries
    )


def _failure(problem: Problem, blocks: list[Decimal]) -> Decimal:
    if problem.system.diagram:
        q = np.array(blocks, dtype=object)
        return Decimal(problem.system.diagram.failure(q, 1 - q))
    failure = ZERO
    for each in blocks:
        failure += (1 - failure) * each
    return failure
