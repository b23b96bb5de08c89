"""The likeliest minimal cut sets of a decision diagram.

A node's minimal cut sets are those of its working branch, and its block with each of the failed
branch's that is not among those. The likeliest few of each branch are enough for the node's: any
set that is dropped from the failed branch's stands in the working branch's, without the block and
so no less likely.
"""

import numpy as np

from relmodel.structure.diagram import FAILS, WORKS, Diagram

_GRAIN = 2.0**28  # weights are whole numbers, so that floats add them exactly in any order
_CHUNK = 4096


def likeliest_cut_sets(diagram: Diagram, q: np.ndarray, count: int) -> list[list[int]]:
    """A set is held as one complex number: the sum of its blocks' -ln q, and of random tags."""
    tags = np.sort(np.random.default_rng(0).integers(1, 2**40, len(q)))
    weight = np.rint(-np.log(np.maximum(q, 1e-300)) * _GRAIN) + 1 + 1j * tags
    sets = np.full((diagram.size, count), np.inf + 0j)
    sets[FAILS, 0] = 0
    for level in diagram.levels:
        for start in range(0, len(level.failed), _CHUNK):
            some = slice(start, start + _CHUNK)
            without = sets[level.working[some]]
            within = sets[level.failed[some]]
            has_a_known_tag = (within.imag[:, :, None] == without.imag[:, None]).any(axis=2)
            is_known = has_a_known_tag & (within != 0)
            both = np.hstack([without, np.where(is_known, np.inf, within + weight[level.block])])
            both.sort(axis=1, kind="stable")
            sets[level.nodes][some] = both[:, :count]
    likeliest = sets[-1][np.isfinite(sets[-1])]
    return [_blocks_of(each, diagram, sets, weight) for each in likeliest]


def _blocks_of(rest: complex, diagram: Diagram, sets: np.ndarray, weight: np.ndarray) -> list[int]:
    """Follow one of the root's sets down."""
    blocks = []
    node = diagram.size - 1
    while node > WORKS:
        if rest in sets[diagram.working[node]]:
            node = diagram.working[node]
        else:
            block = int(diagram.block[node])
            blocks.append(block)
            rest -= weight[block]
            node = diagram.failed[node]
    return sorted(blocks)
