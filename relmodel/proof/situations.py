"""The scenarios and levels of demand in which a task judges a design, in floats.

A situation has a weight, a structure, and odds for each option. A level of demand, a climate, a
safety function and a slice of lost production are all situations.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from relmodel.basics.clock import Clock
from relmodel.laws.base import Law
from relmodel.problem.scenarios import Variant
from relmodel.proof.matrix import ConstraintMatrix
from relmodel.proof.ragged import hazards, summed
from relmodel.proof.tolerances import DIAGRAM_ROUNDING, LOST
from relmodel.structure.diagram import Diagram

_AT_ONCE = 20_000  # configurations between two looks at the clock


class SituationGroup(NamedTuple):
    """Situations whose weighted mean is one unreliability."""

    numbers: np.ndarray
    weights: np.ndarray


class Situations:
    """They go by scenario, and within one by level."""

    def __init__(self, matrix: ConstraintMatrix) -> None:
        problem = matrix.problem
        self.matrix = matrix
        self.variants: Sequence[Variant] = problem.variants
        self.level_shares = matrix.shares if len(matrix.shares) else np.ones(1)
        levels = len(self.level_shares)
        self.count = len(self.variants) * levels
        self.shares = np.outer([float(x.share) for x in self.variants], self.level_shares).ravel()
        self.diagrams: list[Diagram | None] = [  # None for a series
            None if each.is_series else each.diagram
            for each in self.variants
            for _ in range(levels)
        ]
        self.members = np.repeat([self._members(each) for each in self.variants], levels, axis=0)

        named = {term[1] for own in matrix.figures for term in own if term[0] == "failure"}
        is_worst = problem.combine == "worst"
        self.groups: list[SituationGroup] = []
        self.group_of: dict[str, int] = {}  # by scenario
        for index, each in enumerate(self.variants):
            if (each.name and each.name in named) or (is_worst and each.share):
                self.group_of[each.name] = len(self.groups)
                self.groups.append(
                    SituationGroup(index * levels + np.arange(levels), self.level_shares)
                )
        # The problem's own unreliability is the greatest of these groups'.
        self.groups_of_all = [self.group_of[x.name] for x in self.variants if is_worst and x.share]
        if not is_worst:
            self.groups_of_all = [len(self.groups)]
            counted = np.flatnonzero(self.shares)
            self.groups.append(SituationGroup(counted, self.shares[counted]))

    def in_series(self, blocks: int) -> "Situations":
        """The same, with so many modules in series in place of each structure."""
        other = Situations(self.matrix)
        other.diagrams = [None] * self.count
        other.members = np.ones((self.count, blocks), dtype=bool)
        return other

    def _members(self, variant: Variant) -> np.ndarray:
        blocks = np.arange(self.matrix.blocks)
        return np.isin(blocks, variant.diagram.order) if variant.diagram else blocks >= 0

    @cached_property
    def means(self) -> np.ndarray:
        """(means, situations): the weights of the groups whose greatest Q is the problem's."""
        means = np.zeros((len(self.groups_of_all), self.count))
        for row, group in zip(means, self.groups_of_all, strict=True):
            numbers, weights = self.groups[group]
            row[numbers] = weights
        return means

    @cached_property
    def is_series(self) -> np.ndarray:
        """(groups,)"""
        return np.array([all(self.diagrams[x] is None for x in own) for own, _ in self.groups])

    @cached_property
    def is_a_sum(self) -> np.ndarray:
        """(groups,): whether its hazard is a sum over the blocks."""
        return self.is_series & np.array([len(own) == 1 for own, _ in self.groups])

    def odds(self, counts: Sequence[np.ndarray], clock: Clock) -> np.ndarray:
        """From each block's counts (columns, n) to q and p, (2, situations, the sum of the n)."""
        levels = len(self.level_shares)
        edges = np.cumsum([0, *(each.shape[1] for each in counts)])
        odds = np.empty((2, self.count, edges[-1]))
        for block, own in enumerate(counts):
            known: dict[int, np.ndarray] = {}  # scenarios share the laws that they do not change
            for index, variant in enumerate(self.variants):
                law = variant.laws[block]
                if id(law) not in known:
                    known[id(law)] = self._merged(_in_pieces(law, own, clock))
                situations = slice(index * levels, (index + 1) * levels)
                odds[:, situations, edges[block] : edges[block + 1]] = known[id(law)]
        return odds

    def _merged(self, odds: np.ndarray) -> np.ndarray:
        if odds.shape[1] in (1, len(self.level_shares)):
            return odds
        shares = np.array([float(share) for _, share in self.matrix.problem.levels])
        return (shares @ odds)[:, None]

    def floors(self, block: int, counts: np.ndarray) -> np.ndarray:
        """From counts (columns, n) to (situations, n): none with more units fails less often."""
        floors = np.zeros((len(self.variants), counts.shape[1]))
        for own, variant in zip(floors, self.variants, strict=True):
            if not variant.laws[block].varies:
                own[:] = variant.laws[block].floors_from(counts) * (1 - DIAGRAM_ROUNDING)
        return np.repeat(floors, len(self.level_shares), axis=0)

    def figures(
        self, q: np.ndarray, p: np.ndarray, hazard: np.ndarray, choices: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Q and the hazard, each (groups, n). The odds are (situations, options), and the choices
        (blocks, n).
        """
        total = summed(hazard, choices)
        failure = -np.expm1(-total)
        reliability = np.exp(-total)
        for situation, diagram in enumerate(self.diagrams):
            if diagram:
                odds = q[situation, choices], p[situation, choices]
                failure[situation] = diagram.failure(*odds)
                is_likely = failure[situation].max(initial=0) >= 0.5
                reliability[situation] = 1 - failure[situation]
                if is_likely:  # the difference would lose digits
                    reliability[situation] = diagram.reliability(*odds)
        failure = np.array([weights @ failure[own] for own, weights in self.groups])
        reliability = np.array([weights @ reliability[own] for own, weights in self.groups])
        return failure, np.minimum(hazards(failure, reliability), LOST)


def _in_pieces(law: Law, counts: np.ndarray, clock: Clock) -> np.ndarray:
    """From counts (columns, n) to (q and p, levels, n)."""
    pieces = []
    for first in range(0, counts.shape[1], _AT_ONCE):
        clock.check()
        pieces.append(law.many(counts[:, first : first + _AT_ONCE]))
    return np.concatenate(pieces, axis=2)
