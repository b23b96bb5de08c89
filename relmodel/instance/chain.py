"""The total of one team or spare, as a Markov chain over the subsystems that add to it."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np


class Chain:
    """Each member in turn adds its units, with chances that depend on the total so far.

    A state's weight is the product of the members' own, times a factor on the total. Both leave the
    range of floats, since one crew's factor is a factorial. The chances that they give do not.
    """

    def __init__(self, own: Sequence[np.ndarray], log_factors: np.ndarray) -> None:
        """`own` has each member's log weights, (units, n). `log_factors` is (totals, n or 1)."""
        onward = log_factors  # by the total so far, the log weight of all that follows
        moves = []
        for logs in reversed(own):
            totals = len(onward) - len(logs) + 1
            terms = np.array([x + onward[more : more + totals] for more, x in enumerate(logs)])
            chances, onward = normalized(terms)
            onward -= onward[0]  # only its ratios count, and small logs keep more digits
            moves.append(chances)
        self.moves = moves[::-1]  # by member: (units that it adds, total so far, n)

    @property
    def added(self) -> list[np.ndarray]:
        """By member, the distribution of its own units: (units, n)."""
        return self._distributions[0]

    @property
    def totals(self) -> np.ndarray:
        """The distribution of the total: (totals, n)."""
        return self._distributions[1]

    @cached_property
    def _distributions(self) -> tuple[list[np.ndarray], np.ndarray]:
        added = []
        totals = np.ones((1, 1))
        for moves in self.moves:
            joint = moves * totals
            added.append(joint.sum(axis=1))
            before = len(totals)
            totals = np.zeros((before + len(moves) - 1, moves.shape[-1]))
            for more, chances in enumerate(joint):
                totals[more : more + before] += chances
        return added, totals


def normalized(logs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """From log weights along the first axis to their chances, and the log of their sum."""
    largest = logs.max(axis=0)
    weights = np.exp(logs - largest)
    whole = weights.sum(axis=0)
    return weights / whole, largest + np.log(whole)
