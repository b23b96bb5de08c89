"""What no number of units gets below, as where common causes or switches set a floor."""

from decimal import Decimal

import numpy as np

from relmodel.basics.decimals import ONE, ZERO, precisely, settled
from relmodel.laws.base import Law
from relmodel.problem.base import Problem
from relmodel.problem.systems import Redundancy

_A_HAIR = 1 + Decimal("1e-25")


def is_beyond_floor(problem: Problem, target: Decimal) -> bool:
    """A target that equals the floor is beyond it too, where ever more units only come closer."""
    if not isinstance(problem, Redundancy):
        return False
    with precisely():
        floors = [law.lowest() for law in problem.laws]
        if not any(floors):
            return False
        if settled(_failure(problem, floors)) == 1 - target:
            nearest = Decimal("1e-25") * (1 - target)
            floors = [
                q if _reaches(law, q) else min(q + nearest, ONE) for law, q in zip(problem.laws, floors, strict=True)
            ]
        return settled(_failure(problem, floors)) > 1 - target


def _reaches(law: Law, floor: Decimal) -> bool:
    """Whether a few units do: then it is no rounding that hides the rest."""
    parts, n = range(len(law.units)), max(law.arrangement.fewest, law.required)
    alone = [tuple(max(n, law.first_useful(x)) * (x == part) for x in parts) for part in parts]
    tries = [*alone, *([tuple(map(sum, zip(*alone, strict=True)))] if law.mixes else [])]
    return not law.falls_without_end or any(law.odds(counts).q <= floor * _A_HAIR for counts in tries)


def _failure(problem: Problem, blocks: list[Decimal]) -> Decimal:
    if problem.diagram:
        q = np.array(blocks, dtype=object)
        return Decimal(problem.diagram.failure(q, 1 - q))
    failure = ZERO
    for each in blocks:
        failure += (1 - failure) * each
    return failure
