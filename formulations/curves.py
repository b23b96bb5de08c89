"""An option whose reliability r is free within a range, and bounds on weighted sums over that range."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

_FIRST_CELLS, _SPLIT, _KEPT_CELLS, _MOST_CELLS = 256, 12, 5000, 400_000
_ROUGHNESS = 0.1

# From a block's q and p to its term in a bound on the loss. It never falls as the block gets weaker.
Term = Callable[[np.ndarray, np.ndarray], np.ndarray]


class Curve(NamedTuple):
    """The functions take arrays. `use` has a row per resource, and is NaN where r cannot be taken.

    `odds` gives q and p, of which q may not rise with r. `use_between` gives bounds below and above `use` on intervals.
    """

    low: float
    high: float
    odds: Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]
    use: Callable[[np.ndarray], np.ndarray]
    use_between: Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]


class Piece:
    """A part of a curve's range, cut into cells that get finer wherever a bound has needed it."""

    def __init__(self, curve: Curve, low: float, high: float) -> None:
        self.curve, self.low, self.high = curve, low, high
        self.cells = self._cells(spaced(np.array([low]), np.array([high]), _FIRST_CELLS if low < high else 1))

    def values(self, r: np.ndarray, term: Term, prices: np.ndarray) -> np.ndarray:
        total = term(*self.curve.odds(r)) + prices @ self.curve.use(r)
        return np.where(np.isnan(total), np.inf, total)

    def least(self, term: Term, prices: np.ndarray, tolerance: float, rival: float = np.inf) -> float:
        """A bound below the term plus the priced use. The further it lies above `rival`, the rougher it may be.

        In a cell the term is no less than at its upper end, and the use lies between its bounds. That holds for any
        formula. Cells that may hide something better than the best point known are cut up.
        """
        cells, lowest, best, priced = self.cells, np.inf, np.inf, prices != 0
        settled: list[np.ndarray] = []
        while True:
            own, (at_end, least, most) = term(cells[2], cells[3]), cells[4:].reshape(3, len(prices), len(cells[0]))
            bound = own + prices[priced] @ np.where(prices[:, None] > 0, least, most)[priced]
            best = np.fmin.reduce(own + prices @ at_end, initial=best)
            allowed = tolerance + (_ROUGHNESS * (best - rival) if rival < best < np.inf else 0)
            is_vague = (bound < best - allowed) & (cells[1] - cells[0] > 1e-14)
            count = sum(each.shape[1] for each in (cells, *settled))
            if not is_vague.any() or count + _SPLIT * is_vague.sum() > _MOST_CELLS:
                if count < _KEPT_CELLS:  # more would slow every later bound
                    self.cells = np.hstack([*settled, cells]) if settled else cells
                return float(min(lowest, bound.min()))
            lowest = bound[~is_vague].min(initial=lowest)
            settled.append(cells[:, ~is_vague])
            cells = self._cells(spaced(cells[0, is_vague], cells[1, is_vague], _SPLIT))

    def _cells(self, edges: np.ndarray) -> np.ndarray:
        """A column per cell: its ends, the odds and the use at its upper end, and the use's bounds."""
        low, high = edges[:, :-1].ravel(), edges[:, 1:].ravel()
        # The range was written in decimals, which may lie just outside its floats.
        below, above = np.nextafter(low, 0), np.nextafter(high, 1)
        least, most = self.curve.use_between(below, above)
        return np.vstack(
            [
                low,
                high,
                *self.curve.odds(above),
                self.curve.use(high),
                np.minimum(least, 1e200),
                np.minimum(most, 1e200),
            ]
        )


def spaced(low: np.ndarray, high: np.ndarray, steps: int) -> np.ndarray:
    """A row of points for each range, evenly in ln (r / (1 - r)), since most happens near 1."""
    ends = [np.log((each + 1e-3) / (1 - each + 1e-15)) for each in (low, high)]
    odds = np.exp(np.linspace(ends[0], ends[1], steps + 1, axis=1))
    points = np.clip(((1 + 1e-15) * odds - 1e-3) / (1 + odds), low[:, None], high[:, None])
    points[:, 0], points[:, -1] = low, high
    return np.maximum.accumulate(points, axis=1)
