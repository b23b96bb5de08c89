"""Ledgers for other questions than the optimum: the best few designs, or the best other one."""

import bisect
import math
import random
from collections.abc import Hashable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from relmodel.problem.design import Design
from relmodel.problem.evaluator import Score
from relmodel.problem.objectives import Values
from relmodel.proof.ledger import Proof


class Ranked(NamedTuple):
    rank: tuple[Any, ...]
    score: Score
    variables: Values


class Ranking(Proof):
    """It keeps the `wanted` best designs. Once it has so many, its `best` is the last of them.

    So the methods drop only what cannot enter the list.
    """

    def want(self, count: int) -> "Ranking":
        self.wanted = count
        self.entries: list[Ranked] = []
        self._seen: set[Hashable] = set()
        return self

    @property
    def leader(self) -> Score | None:
        return self.entries[0].score if self.entries else None

    @property
    def most_regret(self) -> float:
        if not self.best:
            return math.inf
        leading = self.value_of(self.entries[0].score, self.entries[0].variables)
        return self.value - min(leading, self.bound)

    def offer(self, design: Design) -> None:
        key = self.key_of(design)
        if key in self._seen:
            return
        score = self.score(design)
        variables = self.completed(score)
        if variables is None:
            return
        self._seen.add(key)
        entry = Ranked(self.objective.rank(score, variables), score, variables)
        bisect.insort(self.entries, entry, key=lambda each: each.rank)
        del self.entries[self.wanted :]
        if len(self.entries) == self.wanted:
            self.keep(self.entries[-1].score, self.entries[-1].variables)

    def key_of(self, design: Design) -> Hashable:
        """Designs with the same key count once."""
        problem = self.task.problem
        if not problem.is_layout:
            return tuple(map(design.decision, problem.blocks))
        kinds = [self._kinds[name] for name in design.values()]
        if problem.scenarios or self.task.has_figures:  # these may tell any two positions apart
            return tuple(kinds)
        # Q is a polynomial in the kinds' q, which a symmetry leaves as it is. Whole numbers of
        # 128 bits in place of those tell any two polynomials apart, but for a negligible chance.
        q = np.array([self._stand_ins[kind] for kind in kinds], dtype=object)
        assert problem.diagram
        total = None
        if self.rows.has_total:  # it is the last row, and may tell mirror images apart
            columns = self.rows.starts + self._parts_of(design)
            total = self.rows.slope[-1, columns].sum().round(9)
        return problem.diagram.failure(q, 1 - q), tuple(sorted(kinds)), total

    @property
    def has_equal_parts(self) -> bool:
        """Without any, only layouts that are mirror images have the same key."""
        parts = self.task.problem.all_parts
        return len(set(self._kinds.values())) < sum(part.quantity for part in parts)

    def _parts_of(self, design: Design) -> list[int]:
        names = [part.name for part in self.rows.parts]
        return [*map(names.index, design.values())]

    @cached_property
    def _kinds(self) -> dict[str, int]:
        """By part, the first that differs from it in nothing but its name and its quantity."""
        parts = self.task.problem.all_parts
        if any(each.changes for each in self.task.problem.scenarios) or self.task.has_figures:
            return {part.name: index for index, part in enumerate(parts)}
        alike = [part.given() | {"name": "", "quantity": 1, "positions": None} for part in parts]
        return {part.name: alike.index(own) for part, own in zip(parts, alike, strict=True)}

    @cached_property
    def _stand_ins(self) -> list[int]:
        draws = random.Random(0)
        return [draws.getrandbits(128) for _ in self.task.problem.all_parts]


class OtherThan(Proof):
    """For the best design that differs from a given one in one block."""

    def bar(self, design: Design, block: str) -> "OtherThan":
        self.barred = (design, block)
        return self

    def offer(self, design: Design) -> None:
        assert self.barred
        given, block = self.barred
        if design and design.decision(block) != given.decision(block):
            super().offer(design)
