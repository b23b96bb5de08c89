"""A design's R(t): the chance that it lasts until each of many times."""

import functools
import math
from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from relmodel.laws.base import Counts
from relmodel.laws.lives import Life, Lifetime
from relmodel.laws.protocols import HasSurvival
from relmodel.problem.acting import has_a_survival
from relmodel.problem.evaluator import Fitted, Score
from relmodel.problem.measures import life_of
from relmodel.problem.part import Part

_CELLS = 4_000_000
_CERTAIN = 600.0  # the logarithm of a hazard that nothing survives


class _Alike(NamedTuple):
    """Subsystems that differ only in their lifetimes, so that one law serves them all."""

    blocks: list[int]
    law: HasSurvival
    counts: Counts
    lifetimes: list[Lifetime | None]


class Survival:
    """R(t), as a function of an array of times."""

    def __init__(self, score: Score) -> None:
        self.problem = problem = score.problem
        self.groups = _grouped(score.fitted)
        positions = () if score.fitted else problem.blocks
        self.placed = [_lifetime(problem.catalogue[each][score.design[each]]) for each in positions]

    @staticmethod
    def is_known(score: Score) -> bool:
        """All of the design's parts have lifetimes, no law is a user's, and no failure helps."""
        system = score.problem.system
        if not system.is_coherent or system.has_cases or score.refusal:
            return False
        if system.is_uncertain or system.phased_mission:
            return False
        purchases = (
            (x for each in score.fitted for x in each.purchases)
            if score.fitted
            else score.purchases
        )
        has_lives = all(has_a_survival(each.part) for each in purchases if each.units)
        has_lives &= not any(unit.deratings for x in score.fitted for unit in x.law.units)
        return has_lives and all(isinstance(x.law, HasSurvival) for x in score.fitted)

    def __call__(self, times: np.ndarray) -> np.ndarray:
        rows = len(self.problem.blocks) + (
            self.problem.system.diagram.size if self.problem.system.diagram else 0
        )
        pieces = np.array_split(times, min(1 + rows * len(times) // _CELLS, len(times)))
        with np.errstate(over="ignore", under="ignore"):
            return np.concatenate([self._system(each) for each in pieces])

    def _system(self, times: np.ndarray) -> np.ndarray:
        shares = np.array([float(share) for _, share in self.problem.system.levels] or [1.0])
        p = np.empty((len(self.problem.blocks), len(shares), len(times)))
        for block, lifetime in enumerate(self.placed):
            p[block] = np.exp(-lifetime.hazard(times))
        for blocks, law, counts, lifetimes in self.groups:
            own = law.survival(counts, lifetimes, times)
            p[blocks] = own[..., None, :] if len(blocks) > 1 else own
        diagram = self.problem.system.diagram
        if self.problem.is_series or not diagram:
            return shares @ p.prod(axis=0)
        return shares @ diagram.reliability(1 - p, p)


def _grouped(fitted: Sequence[Fitted]) -> list[_Alike]:
    members: dict[Any, list[int]] = defaultdict(list)
    for block, each in enumerate(fitted):
        assert isinstance(each.law, HasSurvival)
        is_weibull = all(x.part.lifetime is None and not x.part.gamma for x in each.purchases)
        members[(is_weibull and each.law.likeness(each.counts)) or block].append(block)
    groups = []
    for blocks in members.values():
        first = fitted[blocks[0]]
        assert isinstance(first.law, HasSurvival)
        kinds = zip(*([x.part for x in fitted[block].purchases] for block in blocks), strict=True)
        lifetimes = (_stacked(parts) if len(blocks) > 1 else _lifetime(parts[0]) for parts in kinds)
        groups.append(
            _Alike(
                blocks,
                first.law,
                first.counts,
                [next(lifetimes) if n else None for n in first.counts],
            )
        )
    return groups


def _stacked(parts: Sequence[Part]) -> Lifetime:
    """A row for each part. A constant rate is a Weibull lifetime of shape 1."""
    weibulls = [
        (x.weibull.shape, 1 / x.weibull.scale) if x.weibull else (1, float(x.rate or 0))
        for x in parts
    ]
    shapes, rates = np.array(weibulls).T[:, :, None]
    return Lifetime(
        functools.partial(_weibull_hazard, shapes, rates), np.array([[x.beta or 0] for x in parts])
    )


def _lifetime(part: Part) -> Lifetime:
    beta = part.beta or 0
    if part.lifetime is not None:
        return Lifetime(functools.partial(_distribution_hazard, part.lifetime), beta)
    if part.weibull or part.gamma:
        own = life_of(part, 1.0)
        return Lifetime(functools.partial(_life_hazard, own._replace(share=1.0)), beta, own)
    rate = float(part.rate or 0)
    life = Life(True, 1, math.log(rate * (1 - beta))) if rate * (1 - beta) else None
    return Lifetime(functools.partial(np.multiply, rate), beta, life)


def _weibull_hazard(shapes: np.ndarray, rates: np.ndarray, times: np.ndarray) -> np.ndarray:
    hazard = rates * times if (shapes == 1).all() else (rates * times) ** shapes
    return np.minimum(hazard, math.exp(_CERTAIN))


def _life_hazard(life: Life, times: np.ndarray) -> np.ndarray:
    return np.exp(np.minimum(life.log_hazard(np.log(times)), _CERTAIN))


def _distribution_hazard(distribution: Any, times: np.ndarray) -> np.ndarray:
    works = np.array([np.ravel(distribution.sf(time))[0] for time in times.tolist()])
    return np.where(works > 0, -np.log(np.clip(works, 1e-300, 1)), math.exp(_CERTAIN))
