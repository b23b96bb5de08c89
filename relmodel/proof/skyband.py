"""Dominance for a list of the k best designs.

An option that k others match or beat in every figure can be left out: each of those can take its
place in a design, which gives k designs that are no worse. The options that are left are called
the k-skyband. For k = 1 that is the Pareto front.
"""

import numpy as np

from relmodel.proof.ragged import pareto, undominated

_AT_ONCE = 128  # columns that are compared with all later ones
_MOST_COMPARISONS = 3e8
_WORTH_PEELING = 40  # times k columns
_MOST_PEELED_KEYS = 3  # with more, a grid of the keys' values is too large


def skyband(keys: np.ndarray, wanted: int) -> np.ndarray:
    """Indices of the columns that fewer than `wanted` others match or beat in every key.

    They come by rising first key. Where very many are left, it keeps some more.
    """
    if wanted == 1:
        return undominated(keys)
    pending = np.arange(keys.shape[1])
    if len(pending) > _WORTH_PEELING * wanted and len(keys) <= _MOST_PEELED_KEYS:
        pending = _peeled(keys, wanted)
    pending = pending[np.lexsort(keys[::-1, pending])]
    defeats = np.zeros(len(pending), dtype=int)
    kept = [pending[:0]]
    effort = _MOST_COMPARISONS
    while len(pending) and effort > 0:
        effort -= _AT_ONCE * len(pending) * len(keys)
        head = pending[:_AT_ONCE]
        # (head, pending). Of equal columns, the earlier one counts as the better.
        beats = np.arange(len(head))[:, None] < np.arange(len(pending))
        for key in keys[1:]:
            beats &= key[head, None] <= key[pending]
        defeats += beats.sum(axis=0)
        is_left = defeats < wanted
        kept.append(head[is_left[: len(head)]])
        is_left[: len(head)] = False
        pending = pending[is_left]
        defeats = defeats[is_left]
    return np.concatenate([*kept, pending])


def _peeled(keys: np.ndarray, wanted: int) -> np.ndarray:
    """So many Pareto fronts, one under the other. Each beats all that is left after it."""
    rest = np.arange(keys.shape[1])
    fronts: list[np.ndarray] = []
    while len(rest) and len(fronts) < wanted:
        front = pareto(keys[1:, rest], keys[0, rest])
        fronts.append(rest[front])
        rest = np.delete(rest, front)
    return np.concatenate(fronts)


def contenders(activity: np.ndarray, q: np.ndarray, wanted: int, ties: float = 0.0) -> np.ndarray:
    """The skyband of a q or a hazard, (n,) or (situations, n), and the rows, (rows, n)."""
    if wanted == 1 and q.ndim == 1:
        return pareto(activity, q, ties)
    return skyband(np.vstack([q, activity]), wanted)
