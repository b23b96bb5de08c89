"""A multiple-choice MILP in arrays: the form that a model of several systems takes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from relmodel.instance.ragged import lowest

OBJECTIVE = 0  # its row


class Block(NamedTuple):
    """Options of which exactly one is taken, with their entries in the rows that they touch."""

    options: np.ndarray  # (n,): their numbers
    rows: np.ndarray  # (touched,)
    entries: np.ndarray  # (touched, n)

    def only(self, which: np.ndarray) -> "Block":
        return Block(self.options[which], self.rows, self.entries[:, which])


class Slopes(NamedTuple):
    """The variables' entries in the rows, as a sparse matrix."""

    row: np.ndarray
    column: np.ndarray
    value: np.ndarray

    @classmethod
    def of(cls, triples: Sequence[tuple[int, int, float]]) -> "Slopes":
        row, column, value = np.array(triples, dtype=float).reshape(-1, 3).T
        return cls(row.astype(int), column.astype(int), value)

    def only(self, which: np.ndarray) -> "Slopes":
        return Slopes(self.row[which], self.column[which], self.value[which])

    def joined(self, other: "Slopes") -> "Slopes":
        return Slopes(*map(np.concatenate, zip(self, other, strict=True)))


@dataclass(frozen=True)
class Program:
    """Take one option of each block, and values of the variables, so that each row is at most its
    `bound`. The first row is minimised, and its bound is the cutoff.
    """

    blocks: list[Block]
    slopes: Slopes
    bound: np.ndarray  # (rows,); infinite for a row that no longer counts
    lower: np.ndarray  # (variables,)
    upper: np.ndarray
    is_integer: np.ndarray

    def with_cutoff(self, cutoff: float) -> "Program":
        return replace(self, bound=np.append(cutoff, self.bound[1:]))

    def by_row(self, values: np.ndarray) -> np.ndarray:
        """Add up one value for each of the slopes."""
        return np.bincount(self.slopes.row, values, len(self.bound)).astype(float)

    def least_terms(self) -> np.ndarray:
        """For each of the slopes, the least that its variable adds to its row."""
        _, column, value = self.slopes
        return lowest(value, self.lower[column], self.upper[column])

    def greatest_terms(self) -> np.ndarray:
        _, column, value = self.slopes
        return -lowest(-value, self.lower[column], self.upper[column])


class Solution(NamedTuple):
    """By block, the weights of its options, by their numbers; and the variables' values."""

    weights: list[dict[int, float]]
    values: np.ndarray
