"""An option whose reliability r is free within a range, and bounds on weighted sums over that range."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

_FIRST_CELLS, _SPLIT, _MOST_CELLS = 128, 8, 150_000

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

    def least(self, term: Term, prices: np.ndarray, tolerance: float) -> float:
        """A bound below the term plus the priced use.

        In a cell the term is no less than at its upper end, and the use lies between its bounds. That holds for any
        formula. Cells that may hide something better than the best point known are cut up.
        """
        while True:
            q, p = self.cells[2:4]
            at_end, least, most = np.split(self.cells[4:], 3)
            own, priced = term(q, p), prices != 0
            bound = own + prices[priced] @ np.where(prices[:, None] > 0, least, most)[priced]
            best = np.fmin.reduce(own + prices @ at_end, initial=np.inf)
            vague = np.flatnonzero((bound < best - tolerance) & (self.cells[1] - self.cells[0] > 1e-14))
            if not len(vague) or len(q) + _SPLIT * len(vague) > _MOST_CELLS:
                return float(bound.min())
            finer = self._cells(spaced(self.cells[0, vague], self.cells[1, vague], _SPLIT))
            self.cells = np.hstack([np.delete(self.cells, vague, axis=1), finer])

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
