"""An option whose reliability is free within a range, and bounds on sums over that range."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

_FIRST_CELLS = 256
_SPLIT = 12  # pieces into which a cell is cut
_KEPT_CELLS = 5000  # more would slow every later bound
_MOST_CELLS = 400_000
_NARROWEST = 1e-14  # floats could not cut a narrower cell
_ROUGHNESS = 0.1  # the share of its distance from the rival by which a bound may be too low

# From a block's q and p to its term in a bound on the loss. It never falls as the block gets
# weaker.
Term = Callable[[np.ndarray, np.ndarray], np.ndarray]


class Curve(NamedTuple):
    """The functions take arrays. `use` has a row per resource, and is NaN where r cannot be taken.

    `odds` gives q and p, of which q may not rise with r. `use_between` gives bounds below and above
    `use` on intervals.
    """

    low: float
    high: float
    odds: Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]
    use: Callable[[np.ndarray], np.ndarray]
    use_between: Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]


class Piece:
    """A part of a curve's range, cut into cells that get finer wherever a bound has needed it."""

    def __init__(self, curve: Curve, low: float, high: float) -> None:
        self.curve = curve
        self.low = low
        self.high = high
        self.cells = self._cells(self.spaced(_FIRST_CELLS if low < high else 1)[None])

    def spaced(self, steps: int) -> np.ndarray:
        """Reliabilities from one end to the other."""
        return spaced(np.array([self.low]), np.array([self.high]), steps)[0]

    def values(self, r: np.ndarray, term: Term, prices: np.ndarray) -> np.ndarray:
        total = term(*self.curve.odds(r)) + prices @ self.curve.use(r)
        return np.where(np.isnan(total), np.inf, total)

    def least(
        self, term: Term, prices: np.ndarray, tolerance: float, rival: float = np.inf
    ) -> float:
        """A bound below the term plus the priced use.

        The further it lies above `rival`, the rougher it may be.

        In a cell the term is no less than at its upper end, and the use lies between its bounds.
        That holds for any formula. Cells that may hide something better than the best point known
        are cut up.
        """
        cells = self.cells
        is_priced = prices != 0
        best = np.inf  # at any point
        lowest = np.inf  # of the cells that are settled
        settled: list[np.ndarray] = []
        while True:
            low, high, q, p = cells[:4]
            at_end, least, most = cells[4:].reshape(3, len(prices), len(low))
            own = term(q, p)
            bound = own + prices[is_priced] @ np.where(prices[:, None] > 0, least, most)[is_priced]
            best = np.fmin.reduce(own + prices @ at_end, initial=best)
            allowed = tolerance
            if rival < best < np.inf:
                allowed += _ROUGHNESS * (best - rival)
            is_vague = (bound < best - allowed) & (high - low > _NARROWEST)
            count = sum(each.shape[1] for each in (cells, *settled))
            if not is_vague.any() or count + _SPLIT * is_vague.sum() > _MOST_CELLS:
                if settled and count < _KEPT_CELLS:
                    self.cells = np.hstack([*settled, cells])
                return float(min(lowest, bound.min()))
            lowest = bound[~is_vague].min(initial=lowest)
            settled.append(cells[:, ~is_vague])
            cells = self._cells(spaced(low[is_vague], high[is_vague], _SPLIT))

    def _cells(self, edges: np.ndarray) -> np.ndarray:
        """A column per cell: its ends, the odds and the use at its upper end, the use's bounds."""
        low = edges[:, :-1].ravel()
        high = edges[:, 1:].ravel()
        # The range was written in decimals, which may lie just outside its floats.
        below = np.nextafter(low, 0)
        above = np.nextafter(high, 1)
        bounds = [np.minimum(each, 1e200) for each in self.curve.use_between(below, above)]
        return np.vstack([low, high, *self.curve.odds(above), self.curve.use(high), *bounds])


def spaced(low: np.ndarray, high: np.ndarray, steps: int) -> np.ndarray:
    """A row of points for each range, evenly in ln (r / (1 - r)), since most happens near 1."""
    ends = [np.log((each + 1e-3) / (1 - each + 1e-15)) for each in (low, high)]
    odds = np.exp(np.linspace(ends[0], ends[1], steps + 1, axis=1))
    points = np.clip(((1 + 1e-15) * odds - 1e-3) / (1 + odds), low[:, None], high[:, None])
    points[:, 0] = low
    points[:, -1] = high
    return np.maximum.accumulate(points, axis=1)
