"""List a section's designs whose priced cost is within a limit, by bounds from inside and outside.

The priced cost is the rows times their multipliers, plus a slope on the section's q in each event.
The section's q is linear in each module's. So whatever the rest of the section is, a module's
design adds its own cost, plus some slopes times its q, to a constant.

Going up the tree, each module gets *inside* points (cost, q). Going down, it gets *outside* points
(constant, slopes). Every design that matters is no better than one of those, whatever the rest is,
or in one event than a mean of two neighbours. So the least total of a design with the outside
points is a bound on it.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from relmodel.engines.tree.joining import Joiner
from relmodel.engines.tree.modules import Designs, Module, shares
from relmodel.errors import TooLargeError
from relmodel.instance.pareto import hull_of
from relmodel.instance.ragged import least

# These affect speed alone.
_CELLS = 400_000  # events times combinations of points that a module tries
_AT_ONCE = 1_000_000  # cells of the arrays that are worked on
_MOST_POINTS = 600
_CHEAPEST = 100  # points, that the others are compared with
_MOST_TRIED = 1.5e8  # cells that one module's designs may take


class Points(NamedTuple):
    """Inside, they are a cost and a q. Outside, they are a constant and slopes."""

    cost: np.ndarray  # (n,)
    q: np.ndarray  # (events, n)

    def only(self, which: np.ndarray) -> "Points":
        return Points(self.cost[which], self.q.take(which, axis=1))

    def least_with(self, others: "Points") -> np.ndarray:
        """Return (n,): each one's least total with any point of the other side."""
        totals = np.empty(len(self.cost))
        step = max(_AT_ONCE // 10 // max(len(others.cost), 1), 1)
        for first in range(0, len(totals), step):
            sums = np.dot(others.q.T, self.q[:, first : first + step])
            sums += others.cost[:, None]
            sums.min(axis=0, initial=np.inf, out=totals[first : first + step])
        return totals + self.cost

    def unbeaten(self, most: np.ndarray) -> "Points":
        """Drop those that one of the cheapest matches with any other side from 0 to `most`."""
        order = np.argsort(self.cost)
        cost, terms = self.cost[order], self.q.T[order] * most
        kept: list[int] = []
        while len(order) and len(kept) < _CHEAPEST:
            kept.append(order[0])
            is_left = cost < cost[0] + np.maximum(terms[0] - terms, 0).sum(axis=1)
            order, cost, terms = order[is_left], cost[is_left], terms[is_left]
        return self.only(np.array([*kept, *order], dtype=int))

    def thinned(self, size: int) -> "Points":
        """Return so many, each with the least figures of some points that are close in cost."""
        if len(self.cost) <= size:
            return self
        order = np.argsort(self.cost)
        starts = np.arange(size) * len(order) // size
        return Points(self.cost[order[starts]], least(self.q.take(order, axis=1), starts))


class SectionBounds(Joiner):
    """A joiner that keeps the `width` best designs of a module, among those within the `limit`.

    `outside` is one point: the constant and the slopes at the top. It `is_complete` unless it has
    dropped a design for the width.
    """

    def __init__(
        self, joiner: Joiner, top: Module, multipliers: np.ndarray, outside: Points, limit: float
    ) -> None:
        super().__init__(joiner.slack, joiner.wanted, joiner.check)
        self.top = top
        self.modules = list(top.upward())
        self.multipliers = multipliers
        self.limit = limit
        self.width = math.inf
        self.is_complete = True
        self.inside: dict[Module, Points] = {}
        self.outside = {top: outside}
        self.cells = _CELLS / len(outside.q)
        self.is_thinned = False  # whether a further pass could tighten the bounds
        self.most_q = self._most_q()
        self.most_slopes = self._most_slopes()

    def _most_q(self) -> dict[Module, np.ndarray]:
        most: dict[Module, np.ndarray] = {}
        for module in self.modules:
            if module.options:
                most[module] = self._points_of(module.options).q.max(axis=1, initial=0)
            else:
                most[module] = module.failure([most[child] for child in module.children])
        return most

    def _most_slopes(self) -> dict[Module, np.ndarray]:
        """A child matters no more than its parent, and in parallel only while the other fails."""
        most = {self.top: self.outside[self.top].q[:, 0]}
        for module in reversed(self.modules):
            for child, other in zip(module.children, module.children[::-1], strict=True):
                most[child] = most[module] * (
                    self.most_q[other] if module.kind == "parallel" else 1
                )
        return most

    def tighten(self) -> float:
        """Pass up and down the tree. Return a lower bound on the section, or else the limit."""
        self.is_thinned = False
        anywhere = Points(self.outside[self.top].cost, 0 * self.outside[self.top].q)
        for module in self.modules:
            self.check()
            if module.options:
                points = self._points_of(module.options)
            else:
                points = _crossed(
                    module, self._thinned([self.inside[x] for x in module.children], self.cells)
                )
            others = self.outside.get(module, anywhere)
            self.inside[module] = self._within_limit(points, others, self.most_slopes[module])
            if not len(self.inside[module].cost):
                self.outside = dict.fromkeys(self.modules, self.inside[module])
                return self.limit
        for module in reversed(self.modules):
            for index, child in enumerate(module.children):
                self.check()
                points = self._outside_of(module, index)
                self.outside[child] = self._within_limit(
                    points, self.inside[child], self.most_q[child]
                )
        return self.inside[self.top].least_with(self.outside[self.top]).min(initial=self.limit)

    def _outside_of(self, module: Module, child: int) -> Points:
        siblings = [self.inside[each] for each in module.children]
        del siblings[child]
        if not len(self.outside[module].cost):
            return self.outside[module]
        events = len(self.outside[module].q)
        cells = self.cells * min(events, 10)  # these are only judged by one product of matrices
        outside, *siblings = self._thinned([self.outside[module], *siblings], cells)
        ends = Points(np.zeros(2), np.zeros((events, 1)) + np.arange(2))  # it works, or has failed
        both = _crossed(module, [*siblings[:child], ends, *siblings[child:]])
        later = math.prod(len(each.cost) for each in siblings[child:])
        working, failed = (
            both.q.reshape(events, -1, 2, later).transpose(2, 0, 1, 3).reshape(2, events, -1)
        )
        cost = both.cost.reshape(-1, 2, later)[:, 0].ravel()
        constant = outside.cost[:, None] + cost + np.dot(outside.q.T, working)
        slopes = outside.q[:, :, None] * (failed - working)[:, None]
        return Points(constant.ravel(), slopes.reshape(events, -1))

    def _within_limit(self, points: Points, others: Points, most: np.ndarray) -> Points:
        if len(points.q) > 1:
            points = points.only(np.flatnonzero(points.least_with(others) <= self.limit))
            self.is_thinned |= len(points.cost) > _MOST_POINTS
            points = points.thinned(4 * _MOST_POINTS).unbeaten(most)
            return points.thinned(_MOST_POINTS)
        # The total is linear, so only the lower hull can give the least. A design within the limit
        # lies above an edge of which one end is within it too.
        points = points.only(hull_of(points.cost, points.q[0]))
        is_within = points.least_with(others) <= self.limit
        is_kept = is_within.copy()
        is_kept[1:] |= is_within[:-1]
        is_kept[:-1] |= is_within[1:]
        return points.only(np.flatnonzero(is_kept))

    def _thinned(self, sets: list[Points], cells: float) -> list[Points]:
        sizes = [len(each.cost) for each in sets]
        if math.prod(sizes) <= cells:
            return sets
        self.is_thinned = True
        sizes = shares(sizes, cells)
        return [each.thinned(n) for each, n in zip(sets, sizes, strict=True)]

    def _points_of(self, designs: Designs) -> Points:
        return Points(self.multipliers @ designs.activity, -np.expm1(-designs.hazard))

    def candidates(self, module: Module, inner: list[Designs]) -> Iterator[np.ndarray]:
        """Child after child, with the later children's inside points in place of their designs."""
        own = [*map(self._points_of, inner)]
        picks = np.arange(inner[0].count)[None]
        for child in range(1, len(inner)):
            later = self._thinned([self.inside[x] for x in module.children[child + 1 :]], 64)
            each_pick = inner[child].count * math.prod(len(each.cost) for each in later)
            cells = picks.shape[1] * each_pick * len(own[0].q)
            if cells > _MOST_TRIED:
                raise TooLargeError("a module has too many designs near the bound")
            found = []
            for some in np.array_split(picks, min(1 + cells // _AT_ONCE, picks.shape[1]), axis=1):
                self.check()
                earlier = [each.only(pick) for each, pick in zip(own, some, strict=False)]
                points = _crossed(module, [*earlier, own[child], *later], together=child)
                bounds = points.least_with(self.outside[module])
                bounds = bounds.reshape(some.shape[1], inner[child].count, -1).min(axis=2)
                best = self._best(bounds.ravel(), 4 * self.width)
                parent, last = np.divmod(best, inner[child].count)
                found.append(np.vstack([some[:, parent], last]))
            picks = np.hstack(found)
            if not picks.size:
                picks = np.zeros((len(inner), 0), dtype=int)
                break
        yield from np.array_split(picks, 1 + picks.size * len(own[0].q) // _AT_ONCE, axis=1)

    def kept(self, module: Module, designs: Designs) -> Designs:
        bounds = self._points_of(designs).least_with(self.outside[module])
        return designs.only(self._best(bounds, self.width))

    def _best(self, bounds: np.ndarray, most: float) -> np.ndarray:
        within = np.flatnonzero(bounds <= self.limit)
        if len(within) <= most:
            return within
        self.is_complete = False
        return within[np.argpartition(bounds[within], int(most))[: int(most)]]


def _crossed(module: Module, inner: list[Points], together: int = 1) -> Points:
    """Return each combination of the children's points. The first few run along one axis."""
    axes = len(inner) - together + 1

    def along(values: np.ndarray, child: int) -> np.ndarray:
        shape = [1] * axes
        shape[max(child - together + 1, 0)] = values.shape[-1]
        return values.reshape(*values.shape[:-1], *shape)

    cost = np.asarray(sum(along(each.cost, child) for child, each in enumerate(inner)))
    q = module.failure([along(each.q, child) for child, each in enumerate(inner)])
    return Points(cost.ravel(), (q + np.zeros(cost.shape)).reshape(len(q), -1))
