"""A sum over blocks in series that lies below the hazard which their shared causes add.

A design either survives a cause by itself or is lost to it, so the search branches on that. Let
each block work with at most p, and with r p while one cause s alone is present. Then

    R <= prod(p) * P(no lost cause) * (1 - sum over the other s of v[s] (1 - prod(r[s])))

where v[s] is the chance of s alone, given that no lost cause is present. The term of s is at
least the mean of the blocks' 1 - r, and it lies above a secant in the sum of their -ln r.
"""

import itertools
import operator
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from relmodel.instance.layered import Layered
from relmodel.instance.options import Options
from relmodel.instance.ragged import greatest, hazards
from relmodel.instance.tolerances import LOST, TINY


class LoneCause(NamedTuple):
    """One cause by itself, up to one of its steps."""

    cause: int
    chance: float
    added: np.ndarray  # (options,): -ln r
    is_fatal: np.ndarray  # (options,)

    @property
    def key(self) -> bytes:
        """Those that are fatal to the same options are decided together."""
        return np.packbits(self.is_fatal).tobytes()


class CauseBounds:
    """For one event of a menu. `least_hazard` is -ln p, by option."""

    def __init__(self, menu: Options, layered: Layered) -> None:
        self.menu = menu
        joint = layered.joint
        is_needed = np.isin(menu.block, list(layered.in_series))
        by_row = np.where(is_needed, hazards(menu.q[layered.layers], menu.p[layered.layers]), 0)
        rows = np.array([len(each) for each in joint.rows])[menu.block]
        by_row[np.arange(len(by_row))[:, None] >= rows] = np.inf
        self.least_hazard = by_row.min(axis=0)
        self.lone: list[LoneCause] = []
        self.absent: list[float] = []  # by cause, the chance of that
        steps = iter(layered.causes.T.tolist())
        for cause, struck in enumerate(joint.exposure.causes):
            q, p = np.array([*itertools.islice(steps, len(struck))]).T
            self.absent.append(p[0])
            chances = np.cumprod(q) * np.append(p[1:], 1)
            for chance, mask in zip(
                chances, itertools.accumulate(struck, operator.or_), strict=True
            ):
                found = [joint.row_under(block, mask) for block in range(menu.blocks)]
                row = np.array([-1 if each is None else each for each in found])[menu.block]
                hazard = by_row[row, np.arange(len(row))]
                hazard = np.where(row < 0, np.inf, hazard)
                self.lone.append(self._lone(cause, chance, np.where(is_needed, hazard, 0)))

    def _lone(self, cause: int, chance: float, hazard: np.ndarray) -> LoneCause:
        added = np.minimum(hazard, LOST) - np.minimum(self.least_hazard, LOST)
        return LoneCause(cause, chance, added, hazard >= LOST)

    def undecided(self, is_allowed: np.ndarray, lost: Collection[bytes]) -> list[LoneCause]:
        return [
            each
            for each in self.lone
            if (each.is_fatal & is_allowed).any() and not self._is_lost(each, is_allowed, lost)
        ]

    def _is_lost(self, lone: LoneCause, is_allowed: np.ndarray, lost: Collection[bytes]) -> bool:
        may_survive = np.logical_or.reduceat(is_allowed & ~lone.is_fatal, self.menu.starts)
        return lone.key in lost or not may_survive.all()

    def added(self, is_allowed: np.ndarray, lost: Collection[bytes]) -> np.ndarray:
        """Return (options,), for the designs of these options that are lost to these causes."""
        menu = self.menu
        is_lost = [self._is_lost(each, is_allowed, lost) for each in self.lone]
        absent = np.array(self.absent)
        harmless = absent.copy()  # by cause, the chance that no lost step of it is reached
        for lone in itertools.compress(self.lone, np.logical_not(is_lost)):
            harmless[lone.cause] += lone.chance
        harmless = np.clip(harmless, TINY, 1)
        fatal = np.zeros(len(absent))
        for lone in itertools.compress(self.lone, is_lost):
            fatal[lone.cause] += lone.chance
        total = (menu.block == 0) * np.minimum(hazards(fatal, harmless), LOST).sum()
        for lone in itertools.compress(self.lone, np.logical_not(is_lost)):
            others = np.delete(absent / harmless, lone.cause).prod()
            share = others * lone.chance / harmless[lone.cause]
            total = total + share * self._below_its_loss(lone.added * is_allowed)
        return total

    def _below_its_loss(self, added: np.ndarray) -> np.ndarray:
        """Return a sum below 1 - exp(-X), where X is the sum of what the blocks add."""
        most = greatest(added, self.menu.starts)
        secant = -np.expm1(-most.sum()) / max(most.sum(), TINY)
        touched = max(np.count_nonzero(most > 1), 1)
        if most.max() <= 1:
            return secant * added
        return -np.expm1(-added) * (most > 1)[self.menu.block] / touched
