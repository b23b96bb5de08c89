"""Helpers for flat arrays that hold one run of items per block."""

from collections.abc import Sequence

import numpy as np


def spread(first: np.ndarray, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The ranges first[i] to first[i] + counts[i], end to end: each item's i, and the item."""
    owner = np.repeat(np.arange(len(counts)), counts)
    return owner, np.arange(len(owner)) + (first - np.cumsum(counts) + counts)[owner]


def starts_of(block: np.ndarray, blocks: int) -> np.ndarray:
    return np.searchsorted(block, np.arange(blocks))


def least(values: np.ndarray, starts: np.ndarray) -> np.ndarray:
    return np.minimum.reduceat(values, starts, axis=-1)


def greatest(values: np.ndarray, starts: np.ndarray) -> np.ndarray:
    return np.maximum.reduceat(values, starts, axis=-1)


def first_least(values: np.ndarray, starts: np.ndarray, block: np.ndarray) -> np.ndarray:
    """Per block, the index of its least value."""
    ties = np.flatnonzero(values == least(values, starts)[block])
    return ties if len(ties) == len(starts) else ties[np.searchsorted(ties, starts)]


def suffix_sums(values: np.ndarray) -> np.ndarray:
    """Column k sums the columns from k on; the last, extra one is 0."""
    return np.hstack([np.cumsum(values[:, ::-1], axis=1)[:, ::-1], np.zeros((len(values), 1))])


def unravelled(numbers: np.ndarray, sizes: Sequence[int]) -> np.ndarray:
    """As np.unravel_index, which takes at most 64 sizes.

    A fault tree's module may have hundreds.
    """
    picks = np.zeros((len(sizes), len(numbers)), dtype=int)
    for axis in reversed([axis for axis, size in enumerate(sizes) if size > 1]):
        numbers, picks[axis] = np.divmod(numbers, sizes[axis])
    return picks


def rounding_room(table: np.ndarray, bound: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """Return, by row, more than floats lose in comparing a choice's sum with the bound."""
    size = np.abs(bound) + greatest(np.abs(table), starts).sum(axis=1)
    is_exact = (table == np.rint(table)).all(axis=1) & (bound == np.rint(bound)) & (size < 2**52)
    return np.where(is_exact, 0, 1e-9 * size)


def hazards(q: np.ndarray, p: np.ndarray) -> np.ndarray:
    """-ln R from whichever of the unreliability q and the reliability p has the digits."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(q < 0.5, -np.log1p(-q), -np.log(p))


def summed(values: np.ndarray, choices: np.ndarray) -> np.ndarray:
    """From values (rows, options) and choices (blocks, n) to each choice's totals, (rows, n)."""
    if choices.size * len(values) < 20_000:  # too few to be worth a loop
        return values.take(choices, axis=1).sum(axis=1)
    totals = np.zeros((len(values), choices.shape[1]))
    for options in choices:
        totals += values.take(options, axis=1)
    return totals


def lowest(slope: np.ndarray, lower: np.ndarray | float, upper: np.ndarray) -> np.ndarray:
    """The least of slope * x for x between two bounds, which may be infinite."""
    return slope * np.where(slope > 0, lower, np.where(slope < 0, upper, 0))
