"""Dominance among the columns of an array of keys, in which less is better.

The Pareto front is the columns that no other matches or beats in every key. For a list of the k
best designs, an option can go once k others beat it. Those that are left are the k-skyband.
"""

import math

import numpy as np

from relmodel.instance.ragged import least

_AT_ONCE = 128  # columns that are compared with all later ones
_MOST_COMPARISONS = 1e9
_MOST_GRID_CELLS = 20_000_000
_WORTH_PEELING = 40  # times k columns
_MOST_PEELED_KEYS = 3  # with more, a grid of the keys' values is too large


def staircase(keys: np.ndarray) -> np.ndarray:
    """Indices of the columns that none beats in the last two keys while equal in the others."""
    if len(keys) == 1:
        return keys[0].argmin(keepdims=True)
    order = _sorted(keys)
    ordered = keys.take(order, axis=1)
    rank = np.unique(ordered[-1], return_inverse=True)[1]
    if len(keys) > 2:
        # Each group is shifted below all before it, so one running minimum serves them all.
        rank[1:] -= np.cumsum((ordered[:-2, 1:] != ordered[:-2, :-1]).any(axis=0)) * len(order)
    return order[np.diff(np.minimum.accumulate(rank), prepend=len(order)) < 0]


def _sorted(keys: np.ndarray) -> np.ndarray:
    """Columns by the first key, then the second, and so on.

    Those that lose by the last key alone may be left out.
    """
    leading = keys[:-1] - keys[:-1].min(axis=1, keepdims=True)
    sizes = leading.max(axis=1) + 1
    if len(leading) < 2 or not np.log2(sizes).sum() < 52 or (leading != np.rint(leading)).any():
        return np.lexsort(keys[::-1])
    # Whole numbers pack into one key, which sorts many times faster.
    packed = np.append(np.cumprod(sizes[:0:-1])[::-1], 1) @ leading
    order = np.argsort(packed)
    is_first = np.diff(packed[order], prepend=-1) > 0
    starts = np.flatnonzero(is_first)
    last = keys[-1, order]
    is_least = last == least(last, starts)[is_first.cumsum() - 1]
    # That sort is not stable, so `first_least` would not give the earliest of equal columns.
    return least(np.where(is_least, order, len(order)), starts)


def undominated(keys: np.ndarray) -> np.ndarray:
    """Indices of the columns that no other matches or beats in every key, by rising first key.

    Where very many are left, it stops early and keeps some that are beaten.
    """
    pending = np.arange(keys.shape[1])
    if len(pending) > 2000:  # a cheap first sieve
        pending = staircase(np.minimum(keys[::-1], 1e300))
    kept = []
    pending = pending[np.lexsort(keys[::-1, pending])]
    effort = _MOST_COMPARISONS
    while len(pending) and effort > 0:
        effort -= 64 * len(pending) * len(keys)
        head = pending[:64]
        pending = pending[64:]
        beats = (keys[:, head, None] <= keys[:, None, head]).all(axis=0)
        head = head[~np.triu(beats, 1).any(axis=0)]
        kept.append(head)
        beaten = np.ones((len(head), len(pending)), dtype=bool)
        for key in keys[1:]:
            beaten &= key[head, None] <= key[pending]
        pending = pending[~beaten.any(axis=0)]
    return np.concatenate([*kept, pending])


def pareto(activity: np.ndarray, q: np.ndarray, ties: float = 0.0) -> np.ndarray:
    """Indices of the columns that no other matches or beats in q and in every row of the activity.

    A q that is lower by no more than the share `ties` counts as equal. Like `undominated`, it may
    keep too many.
    """
    if not len(activity) or not len(q):
        return np.argsort(q)[:1]
    q = np.minimum(q, 1e300)
    ranks = [_ranks(row) for row in activity]
    shape = [int(each.max()) + 1 for each in ranks]
    most_cells = 2000 + 200 * len(q) if len(q) < 20_000 else _MOST_GRID_CELLS
    if math.prod(shape) > most_cells:
        kept = undominated(np.vstack([q, activity]))
        return kept[_without_ties(activity[:, kept], q[kept], ties)] if ties else kept
    # On a grid of the rows' values, a running minimum along each axis gives the least q of all that
    # are no heavier.
    cell = np.ravel_multi_index(ranks, shape)
    best = np.full(math.prod(shape), np.inf)
    np.minimum.at(best, cell, q)
    kept = np.flatnonzero(q == best[cell])
    kept = kept[np.unique(cell[kept], return_index=True)[1]]
    grid = best.reshape(shape)
    for axis in range(len(shape)):
        np.minimum.accumulate(grid, axis=axis, out=grid)
    for rank, stride in zip(ranks, grid.strides, strict=True):
        has_lighter = rank[kept] > 0
        kept = kept[
            ~has_lighter
            | (q[kept] < best[cell[kept] - has_lighter * (stride // best.itemsize)] * (1 - ties))
        ]
    return kept


def hull_of(cost: np.ndarray, q: np.ndarray) -> np.ndarray:
    """Return the points with the least cost + price * q at some price, by rising cost."""
    kept = cost.argsort()
    is_kept = np.ones(len(kept), dtype=bool)
    is_kept[1:] = q[kept[1:]] < np.minimum.accumulate(q[kept[:-1]])
    kept = kept[is_kept]
    while len(kept) > 2:
        spent = cost[kept[1:]] - cost[kept[:-1]]
        gained = q[kept[:-1]] - q[kept[1:]]
        is_kept = np.ones(len(kept), dtype=bool)
        is_kept[1:-1] = gained[:-1] * spent[1:] >= gained[1:] * spent[:-1]
        if is_kept.all():
            break
        kept = kept[is_kept]
    return kept


def _ranks(values: np.ndarray) -> np.ndarray:
    """Small whole numbers in the same order."""
    above = values - values.min()
    whole = np.minimum(above, 2 * len(values)).astype(int)
    if above.max() < 2 * len(values) and (above == whole).all():
        return (np.cumsum(np.bincount(whole) > 0) - 1)[whole]
    return np.unique(values, return_inverse=True)[1]


def _without_ties(activity: np.ndarray, q: np.ndarray, ties: float) -> np.ndarray:
    """Among undominated columns by rising q, those that no lighter one nearly matches."""
    is_kept = np.ones(len(q), dtype=bool)
    for first in np.flatnonzero(q[1:] * (1 - ties) <= q[:-1]):
        near = slice(first + 1, np.searchsorted(q, q[first] / (1 - ties), "right"))
        is_kept[first] = not (activity[:, near] <= activity[:, first, None]).all(axis=0).any()
    return is_kept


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
    effort = _MOST_COMPARISONS / 3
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
    """The skyband of a q or a hazard, (events, n), and the rows, (rows, n)."""
    if wanted == len(q) == 1:
        return pareto(activity, q[0], ties)
    return skyband(np.vstack([q, activity]), wanted)
