"""The tight formulation for placing parts into parallel groups that stand in series."""

import math
from collections.abc import Mapping
from typing import Any

from formulations.base import indexed
from formulations.piecewise import Piecewise

_OFFSETS = [0.0] + [sign * 0.001 * 1.6**step for step in range(16) for sign in (-1, 1)]


class Groups(Piecewise):
    """n[g, p] units of part p go into group g, whose positions are interchangeable:

        sum_p n[g, p] = sizes[g]
        sum_g n[g, p] <= quantity[p]

    The hazard is the piecewise formulation's. By Tan, Zhao and He's first theorem the best layout
    makes the groups' products of q nearly equal, so the tangents are packed around that balance.
    `odds` gives each part's unreliability q and reliability.
    """

    def __init__(
        self,
        sizes: Mapping[Any, int],
        odds: Mapping[Any, tuple[float, float]],
        quantity: Mapping[Any, int],
        *,
        scale: float = 1.0,
        worst: float = math.inf,
    ) -> None:
        keys = [(group, part) for group in sizes for part in odds]
        modes = {(group, part): (odds[part][1], odds[part][0], 0.0) for group, part in keys}
        bounds = {(group, part): (0, min(sizes[group], quantity[part])) for group, part in keys}
        units = {group: (size, size) for group, size in sizes.items()}
        super().__init__(modes, bounds, units, scale=scale, worst=worst)
        placed = {part: self.total({(group, part): 1 for group in sizes}) for part in odds}
        self.stock = indexed({part: placed[part] <= quantity[part] for part in odds})
        of_all_units = sorted(q for part, (q, _) in odds.items() for _ in range(quantity[part]))
        best = of_all_units[: sum(sizes.values())]
        balance = sum(math.log(max(q, 1e-300)) for q in best) / len(sizes)
        for group in sizes:
            for offset in _OFFSETS:
                self.add_tangent(group, balance + offset)
