"""The parts that no other of their subsystem can replace.

A part that is no worse in any of its law's traits, nor in any row, replaces another unit for unit
in any design. Formulas, fixed amounts and reliabilities that are decisions are not compared.
"""

import numpy as np

from relmodel.instance.instance import Instance
from relmodel.instance.pareto import undominated
from relmodel.instance.ragged import spread
from relmodel.laws.active import Active

_FEW_PARTS = 40  # so many are compared in pairs


def undominated_parts(instance: Instance) -> np.ndarray:
    keys = _keys(instance)
    sizes = instance.ends - instance.starts
    rivals = np.where(sizes > _FEW_PARTS, 0, sizes)
    part, rival = spread(instance.starts[instance.block], rivals[instance.block])
    is_no_worse = np.ones(len(part), dtype=bool)
    is_better = rival < part  # of equal parts, the first stays
    for key in keys:
        is_no_worse &= key[rival] <= key[part]
        is_better |= key[rival] < key[part]
    is_beaten = np.zeros(len(instance.block), dtype=bool)
    is_beaten[part[is_no_worse & is_better]] = True
    for block in np.flatnonzero(sizes > _FEW_PARTS).tolist():
        comparable = instance.starts[block] + np.flatnonzero(
            ~np.isnan(keys[0, instance.span(block)])
        )
        is_beaten[comparable] = True
        is_beaten[comparable[undominated(keys[:, comparable])]] = False
    return np.flatnonzero(~is_beaten)


def _keys(instance: Instance) -> np.ndarray:
    """(keys, parts), in which less is better. NaN marks a part that compares with none."""
    traits: list[tuple[float, ...]] = []
    for law in instance.laws:
        traits += (isinstance(law, Active) and law.traits()) or [(np.nan,)] * len(law.units)
    width = max(map(len, traits))
    keys = np.vstack(
        [np.array([each + (0,) * (width - len(each)) for each in traits]).T, instance.slope]
    )
    keys[0, instance.curved] = np.nan
    keys[0, instance.fixed.any(axis=0)] = np.nan
    keys[0, list(instance.ranges)] = np.nan
    return keys
