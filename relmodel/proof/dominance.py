"""The parts that no other of their subsystem can replace.

A part that is no worse in any of its law's traits, nor in any row, replaces another unit for unit
in any design. Formulas, fixed amounts and reliabilities that are decisions are not compared.
"""

import numpy as np

from relmodel.proof.matrix import ConstraintMatrix
from relmodel.proof.ragged import spread, undominated

_FEW_PARTS = 40  # so many are compared in pairs


def undominated_parts(rows: ConstraintMatrix) -> np.ndarray:
    keys = _keys(rows)
    sizes = rows.ends - rows.starts
    rivals = np.where(sizes > _FEW_PARTS, 0, sizes)
    part, rival = spread(rows.starts[rows.block], rivals[rows.block])
    is_no_worse = np.ones(len(part), dtype=bool)
    is_better = rival < part  # of equal parts, the first stays
    for key in keys:
        is_no_worse &= key[rival] <= key[part]
        is_better |= key[rival] < key[part]
    is_beaten = np.zeros(len(rows.block), dtype=bool)
    is_beaten[part[is_no_worse & is_better]] = True
    for block in np.flatnonzero(sizes > _FEW_PARTS).tolist():
        comparable = rows.starts[block] + np.flatnonzero(~np.isnan(keys[0, rows.span(block)]))
        is_beaten[comparable] = True
        is_beaten[comparable[undominated(keys[:, comparable])]] = False
    return np.flatnonzero(~is_beaten)


def _keys(rows: ConstraintMatrix) -> np.ndarray:
    """(keys, parts), in which less is better. NaN marks a part that compares with none."""
    keys = np.vstack([rows.traits, rows.slope])
    keys[0, rows.curved] = np.nan
    keys[0, rows.fixed.any(axis=0)] = np.nan
    if rows.problem.is_tuned:
        keys[0, [index for index, part in enumerate(rows.parts) if part.span]] = np.nan
    return keys
