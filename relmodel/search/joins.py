"""Join the Pareto tables of a module's children into the module's own.

A structure is monotone, so a combination that is no worse than another in its hazard and in
every row can take that one's place in any design. Only the undominated ones are kept.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from relmodel.errors import TooLargeError
from relmodel.proof.ragged import unravelled
from relmodel.proof.skyband import contenders
from relmodel.structure.trees import Tree

_AT_ONCE = 500_000  # combinations, which bounds the memory
_SMALL_DIAGRAM = 30  # nodes; a larger diagram takes so many fewer combinations at once
_MOST_KEPT = 2_000_000


def effort_of(tree: Tree) -> int:
    """What one combination of a module's children takes, relative to a plain series."""
    return 1 + tree.diagram.size // _SMALL_DIAGRAM if tree.diagram else 1


def best_combinations(
    tree: Tree,
    activities: Sequence[np.ndarray],
    hazard_of: Callable[[np.ndarray], np.ndarray],
    slack: np.ndarray,
    check: Callable[[], None],
    *,
    compared: np.ndarray | slice = slice(None),
    ties: float = 0.0,
    wanted: int = 1,
    situations: int = 1,
) -> np.ndarray:
    """The undominated combinations that fit, as picks of shape (children, combinations).

    Parameters
    ----------
    activities
        For each child (rows, entries): what its entries add to its lightest one.
    hazard_of
        From picks to the module's hazards, (combinations,) or (situations, combinations).
    slack
        (rows,): what the lightest design leaves. A combination that adds more can never fit.
    check
        It is called often, and may raise.
    compared, ties
        The rows that tell combinations apart, and the share within which hazards are equal.
    wanted
        How many designs are to be listed. So many others have to beat a combination.
    """
    sizes = [each.shape[1] for each in activities]
    count = math.prod(sizes)
    at_once = max(_AT_ONCE // (effort_of(tree) * situations), 1)
    pieces = []
    for first in range(0, count or 1, at_once):
        check()
        picks = unravelled(np.arange(first, min(first + at_once, count)), sizes)
        activity = activities[0].take(picks[0], axis=1)
        for table, own in zip(activities[1:], picks[1:], strict=True):
            activity += table.take(own, axis=1)
        fitting = np.flatnonzero((activity <= slack[:, None]).all(axis=0))
        picks = picks.take(fitting, axis=1)
        activity = activity[compared].take(fitting, axis=1)
        hazard = hazard_of(picks)
        best = contenders(activity, hazard, wanted, ties)
        pieces.append((picks[:, best], activity[:, best], hazard[..., best]))
    if len(pieces) == 1:
        return pieces[0][0]
    picks, activity, hazard = (np.hstack(each) for each in zip(*pieces, strict=True))
    if picks.shape[1] > _MOST_KEPT:
        raise TooLargeError("a module has too many undominated combinations")
    return picks[:, contenders(activity, hazard, wanted, ties)]


def picked(tables: Sequence[np.ndarray], picks: np.ndarray) -> np.ndarray:
    """Each child's entries along the last axis of its table, stacked by child."""
    return np.array([table.take(own, axis=-1) for table, own in zip(tables, picks, strict=True)])


def odds_of(tree: Tree, q: np.ndarray, p: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A module's q and p from its children's, (children, combinations). A plain one has two."""
    if tree.diagram:
        return tree.diagram.failure(q, p), tree.diagram.reliability(q, p)
    if tree.kind == "series":
        return q[0] + p[0] * q[1], p[0] * p[1]
    return q[0] * q[1], p[0] + q[0] * p[1]
