"""Which positions may be assumed to hold the better part, from the structure alone."""

import itertools

import numpy as np

from relmodel.structure.diagram import Diagram
from relmodel.structure.truth_tables import MOST_BLOCKS, truth_table

_EFFORT = 2000  # in steps of the search for one symmetry
_EFFORT_OF_A_TEST = 200  # on the whole truth table


def by_importance(diagram: Diagram, q: float = 0.1) -> list[int]:
    """The positions from the most important to the least, with equal parts everywhere."""
    equal = np.full(len(diagram.names), q)
    importance = diagram.importance(equal, 1 - equal)
    relative = importance / max(np.abs(importance).max(), 1e-300)
    return np.argsort(-np.round(relative, 12), kind="stable").tolist()


class Precedence:
    """`before[i, j]` says that position i may be assumed to hold a part no worse than position j's.

    Among the best layouts, take the one that comes first when read in `order`. It meets every pair
    here: otherwise a swap that never harms, or a symmetry of the structure, would give an earlier
    one. Parts move only between positions of the same `role`.
    """

    def __init__(self, diagram: Diagram, order: list[int], role: np.ndarray | None = None) -> None:
        n = len(order)
        positions = np.array(order)
        self.before = np.zeros((n, n), dtype=bool)
        self._moves: dict[tuple[int, int], np.ndarray] = {}
        if n > MOST_BLOCKS:
            self._add_equal_neighbours(diagram, order)
        else:
            symmetries = _Symmetries(np.ascontiguousarray(truth_table(diagram).transpose(order)))
            for i, j in itertools.combinations(range(n), 2):
                if image := symmetries.move(i, j):
                    self._moves[order[i], order[j]] = positions[image][np.argsort(positions)]
        if role is not None:
            self._moves = {
                pair: move for pair, move in self._moves.items() if (role[move] == role).all()
            }
        for pair in self._moves:
            self.before[pair] = True
        for middle in np.flatnonzero(self.before.any(axis=0)):
            self.before |= self.before[:, middle, None] & self.before[middle]

    def _add_equal_neighbours(self, diagram: Diagram, order: list[int]) -> None:
        """Without a truth table: the neighbouring levels of the diagram that can swap places."""
        for pair in diagram.interchangeable():
            i, j = sorted(pair, key=order.index)
            self._moves[i, j] = np.arange(len(order))
            self._moves[i, j][[i, j]] = j, i

    @property
    def pairs(self) -> list[tuple[int, int]]:
        """The pairs from which all others follow."""
        implied = self.before @ self.before if self._moves else self.before
        return [(i, j) for i, j in self._moves if not implied[i, j]]

    def canonical(self, ranks: np.ndarray) -> np.ndarray:
        """A layout that meets every pair and is no worse than this one."""
        while broken := [move for (i, j), move in self._moves.items() if ranks[i] > ranks[j]]:
            ranks = ranks[broken[0]]
        return ranks


class _Symmetries:
    def __init__(self, table: np.ndarray) -> None:
        self.table = table
        self.n = table.ndim
        # The number of working states with both blocks working, which a symmetry has to preserve.
        self.together = np.zeros((self.n, self.n), dtype=int)
        self.never_worse = np.zeros((self.n, self.n), dtype=bool)
        for i in range(self.n):
            failed = table.take(0, axis=i)
            working = table.take(1, axis=i)
            self.together[i, i] = np.count_nonzero(working)
            for j in range(i + 1, self.n):
                both = np.count_nonzero(working.take(1, axis=j - 1))
                self.together[i, j] = self.together[j, i] = both
                only_first = working.take(0, axis=j - 1)
                only_second = failed.take(1, axis=j - 1)
                self.never_worse[i, j] = (only_first >= only_second).all()
        self.effort = 0

    def move(self, i: int, j: int) -> list[int] | None:
        """A harmless rearrangement that brings j's part to i, and leaves those before i alone.

        The search for a symmetry is bounded, so it may miss one.
        """
        if self.never_worse[i, j]:
            return [{i: j, j: i}.get(each, each) for each in range(self.n)]
        self.effort = _EFFORT
        return self._extended(list(range(i)), j)

    def _extended(self, image: list[int], candidate: int) -> list[int] | None:
        """A symmetry that starts with `image` and then `candidate`."""
        i = len(image)
        image = [*image, candidate]
        if self.effort <= 0 or (self.together[candidate, image] != self.together[i, : i + 1]).any():
            return None
        if len(image) == self.n:
            self.effort -= _EFFORT_OF_A_TEST
            return image if np.array_equal(self.table, self.table.transpose(image)) else None
        self.effort -= 1
        for following in range(self.n):
            if following not in image and (found := self._extended(image, following)):
                return found
        return None
