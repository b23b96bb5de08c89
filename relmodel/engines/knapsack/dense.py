"""A series system's whole front under a second limit, from one table over both amounts.

After each block, the table has the least hazard within every pair of whole amounts. The hazard is
a sum over the blocks, so the next table is the least, over the next block's options, of this one
shifted by the option's amounts. No bound is involved.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from relmodel.basics import ceilings
from relmodel.instance.options import Options
from relmodel.instance.pareto import undominated
from relmodel.instance.ragged import greatest, least
from relmodel.instance.tolerances import FRONT_TIES

_MOST_STEPS = 3e10  # cells times options; about half a minute
_CACHED_CELLS = 30_000  # so many of a table stay in the processor's cache for all options


class DenseTable(NamedTuple):
    """`amounts` (2, options) count from the least in their block. The front is in the first."""

    menu: Options
    amounts: np.ndarray
    most: np.ndarray  # (2,)
    options: list[np.ndarray]  # by block, those that no other beats

    @classmethod
    def of(cls, menu: Options) -> "DenseTable | None":
        """None unless exactly one further row binds, and both count in whole steps."""
        if menu.diagram or (menu.activity != np.rint(menu.activity)).any():
            return None
        lightest = least(menu.activity, menu.starts)
        extra = menu.activity - lightest[:, menu.block]
        fullest = greatest(extra, menu.starts).sum(axis=1)
        slack = np.minimum(menu.instance.capacity - lightest.sum(axis=1), fullest)
        is_own = (extra == extra[-1]).all(axis=1)
        others = np.flatnonzero(~is_own & (slack < fullest))
        if len(others) != 1 or (slack < 0).any():
            return None
        amounts = extra[[-1, others[0]]].astype(int)
        most = np.array([slack[is_own].min(), slack[others[0]]]).astype(int)
        keys = np.vstack([amounts, menu.hazard, menu.truncated])
        options = [span.start + undominated(keys[:, span]) for span in menu.spans()]
        cells = float(np.prod(most + 1.0))
        if (
            cells * menu.blocks > ceilings.ARRAY_CELLS
            or cells * sum(map(len, options)) > _MOST_STEPS
        ):
            return None
        return cls(menu, amounts, most, options)

    def front(self, watch: Callable[[float], None]) -> np.ndarray:
        """A row of options for each point, from the most reliable on."""
        hazard = self.menu.finite_hazard[0]
        tables = [np.zeros(self.most + 1)]
        for block, options in enumerate(self.options):
            watch(block / len(self.options))
            tables.append(self._extended(tables[-1], options, hazard))
        best = tables.pop()[:, -1]
        is_better = best < np.append(np.inf, best[:-1]) * (1 - FRONT_TIES)
        first = np.flatnonzero(is_better)[::-1]
        left = np.array([first, np.full(len(first), self.most[1])])
        choices = []
        for options in reversed(self.options):
            before = left[:, :, None] - self.amounts[:, None, options]
            totals = tables.pop()[tuple(np.maximum(before, 0))] + hazard[options]
            chosen = options[np.where((before >= 0).all(axis=0), totals, np.inf).argmin(axis=1)]
            left -= self.amounts[:, chosen]
            choices.append(chosen)
        return np.transpose(choices)

    def _extended(self, table: np.ndarray, options: np.ndarray, hazard: np.ndarray) -> np.ndarray:
        height, width = table.shape
        extended = np.full_like(table, np.inf)
        stride = max(_CACHED_CELLS // width, 1)
        scratch = np.empty(stride * width)
        shifts = [(*self.amounts[:, each].tolist(), hazard[each]) for each in options]
        for top in range(0, height, stride):
            bottom = min(top + stride, height)
            for down, right, added in shifts:
                start = max(top, down)
                if start >= bottom or right >= width:
                    continue
                source = table[start - down : bottom - down, : width - right]
                shifted = np.add(source, added, out=scratch[: source.size].reshape(source.shape))
                target = extended[start:bottom, right:]
                np.minimum(target, shifted, out=target)
        return extended
