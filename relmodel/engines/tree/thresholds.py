"""Bounds on every module, with the rows priced into one cost.

Up the tree, a node's front has for each of its designs a point that is no costlier and no less
reliable. Down the tree, its threshold gives by unreliability the most that it may cost in any
design that reaches the goal. Gates are monotone, so putting such points in place of the siblings'
designs only raises a threshold, and no design that matters is lost.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from relmodel.basics.clock import Clock
from relmodel.engines.tree.joining import Joiner
from relmodel.engines.tree.modules import (
    Designs,
    Module,
    ModuleTree,
    cheapest_front,
    log_of,
    shares,
)
from relmodel.instance.ragged import crossed
from relmodel.instance.tolerances import DIAGRAM_ROUNDING, TINY

_CHUNK = 200_000  # combinations that are tried at once
_FINE_CELLS = 4096  # of the grid that sifts very many points
_FEWEST_LEVELS = 150  # of a threshold
_BEYOND = np.exp(0.004 * 1.6 ** np.arange(20))  # factors on a front's last q


class PricedFront(NamedTuple):
    """By rising q and falling cost."""

    q: np.ndarray
    cost: np.ndarray

    def thinned(self, size: int) -> "PricedFront":
        """Return a shorter front that is still a bound: each cell keeps its least q and cost."""
        if len(self.q) <= size:
            return self
        # No cell is spent on the stretch to a perfect design, nor on one that holds no point. Where
        # a weak block sets a floor, the front runs on in cost while q stands still, and needs cells
        # too.
        steps = np.minimum(np.diff(log_of(self.q)), 1.0)
        steps -= np.diff(self.cost) * (steps.sum() / max(2 * np.ptp(self.cost), TINY))
        for _ in range(3):
            steps = np.minimum(steps, steps.sum() / size)
        cell = np.append(0, np.cumsum(steps)) * ((size - 1e-6) / max(steps.sum(), TINY))
        firsts = np.flatnonzero(np.diff(cell.astype(int), prepend=-1))
        return PricedFront(self.q[firsts], np.minimum.reduceat(self.cost, firsts))


class Threshold(NamedTuple):
    """From each q on, the most that the node may cost. It never rises with q."""

    q: np.ndarray
    cost: np.ndarray

    def at(self, q: np.ndarray) -> np.ndarray:
        # A gate's rounding must not carry a q past a step.
        return self.cost.take(np.searchsorted(self.q[1:] * (1 + DIAGRAM_ROUNDING), q))


class Thresholds:
    def __init__(self, tree: ModuleTree, multipliers: np.ndarray, clock: Clock) -> None:
        self.tree = tree
        self.multipliers = multipliers
        self.clock = clock
        self.fronts: dict[Module, PricedFront] = {}
        self.limits: dict[Module, Threshold] = {}

    def copy(self) -> "Thresholds":
        other = Thresholds(self.tree, self.multipliers, self.clock)
        other.fronts = dict(self.fronts)
        other.limits = dict(self.limits)
        return other

    def aim_at(self, most_failure: float, budget: float) -> None:
        """Set the root's threshold. It may only get harder, as the fronts were cut to the last."""
        self.limits[self.tree.root] = Threshold(
            np.array([0, most_failure]), np.array([budget, -np.inf])
        )

    def go_up(self, cells: float) -> PricedFront:
        """Make the fronts, and return the root's. It is empty if no design reaches the goal."""
        for node in self.tree.nodes:
            self.clock.check()
            if node.options:
                q = node.options.q
                cost = self.multipliers @ node.options.activity
            else:
                q, cost = self._combined(node, cells)
            if node in self.limits:
                limit = self.limits[node].at(q)
            else:  # before the first way down, only the whole budget limits a node
                limit = self.limits[self.tree.root].cost[0]
            kept = np.flatnonzero(cost <= limit)
            self.fronts[node] = front = _front_of(q[kept], cost[kept])
            if not len(front.q):
                return front
        return self.fronts[self.tree.root]

    def go_down(self, cells: float) -> None:
        for node in reversed(self.tree.nodes):
            self.clock.check()
            for index, child in enumerate(node.children):
                (levels,), allowed = self.allowance(node, [index], cells)
                self.limits[child] = Threshold(levels, allowed)

    def focus(self) -> dict[Module, float]:
        """Return each module's q where it lies furthest under its threshold."""
        focus = {}
        for node, front in self.fronts.items():
            spare = self.limits[node].at(front.q) - front.cost
            focus[node] = front.q[spare.argmax()]
        return focus

    def allowance(
        self, node: Module, chosen: Sequence[int], cells: float
    ) -> tuple[list[np.ndarray], np.ndarray]:
        """Levels of q for each chosen child, and at each combination of them the most that those
        may cost together.
        """
        fronts = [self.fronts[child] for child in node.children]
        for index in chosen:  # their own costs are what is asked for, so they count as 0
            levels = _levels(node.children[index], fronts[index])
            fronts[index] = PricedFront(levels, 0 * levels)
        fronts = _thinned_to(fronts, cells)
        others = tuple(index for index in range(len(fronts)) if index not in chosen)
        costs = crossed([each.cost for each in fronts])
        q = node.failure(crossed([each.q for each in fronts]))
        left = self.limits[node].at(q) - sum(costs[index] for index in others)
        return [fronts[index].q for index in chosen], left.max(axis=others)

    def _combined(self, node: Module, cells: float) -> tuple[np.ndarray, np.ndarray]:
        fronts = _thinned_to([self.fronts[child] for child in node.children], cells)
        q = node.failure(crossed([each.q for each in fronts]))
        cost = sum(crossed([each.cost for each in fronts]))
        return q.ravel(), np.ravel(cost)


class ThresholdJoiner(Joiner):
    """It keeps the `width` designs of a module that lie furthest under its threshold.

    It `is_complete` if it has dropped none for that.
    """

    def __init__(
        self, thresholds: Thresholds, slack: np.ndarray, wanted: int, width: int, cells: float
    ) -> None:
        super().__init__(slack, wanted, thresholds.clock.check)
        self.thresholds = thresholds
        self.width = width
        self.cells = cells
        self.is_complete = True

    def candidates(self, module: Module, inner: list[Designs]) -> Iterator[np.ndarray]:
        """Yield those under the threshold. A wide module's are built child after child."""
        q = [each.q for each in inner]
        costs = [self.thresholds.multipliers @ each.activity for each in inner]
        picks = np.arange(inner[0].count)[None]
        while len(picks) < len(inner) - 1:
            picks = self._with_next_child(module, q, costs, picks)
        for some in _chunks(picks, inner[-1].count):
            earlier = [each[own, None] for each, own in zip(q, some, strict=False)]
            allowed = self.thresholds.limits[module].at(module.failure([*earlier, q[-1]]))
            parent, last = np.nonzero(_spent(costs, some)[:, None] + costs[-1] <= allowed)
            yield np.vstack([some[:, parent], last])

    def kept(self, module: Module, designs: Designs) -> Designs:
        cost = self.thresholds.multipliers @ designs.activity
        spare = self.thresholds.limits[module].at(designs.q) - cost
        under = np.flatnonzero(spare >= 0)
        is_root = module is self.thresholds.tree.root
        return designs.only(under if is_root else under[self._best(spare[under], self.width)])

    def _with_next_child(
        self, module: Module, q: list[np.ndarray], costs: list[np.ndarray], picks: np.ndarray
    ) -> np.ndarray:
        """The later children's fronts say what these may cost together."""
        child = len(picks)
        levels, allowed = self.thresholds.allowance(module, range(child + 1), self.cells)
        # By child and design, the level at or below its q.
        pairs = zip(levels, q, strict=False)
        steps = [np.maximum(np.searchsorted(own, each, "right") - 1, 0) for own, each in pairs]
        found = []
        spares = []
        for some in _chunks(picks, len(q[child])):
            self.check()
            so_far = tuple(step[own] for step, own in zip(steps, some, strict=False))
            spare = allowed[so_far][:, steps[child]]
            spare -= _spent(costs, some)[:, None] + costs[child]
            parent, last = np.nonzero(spare >= 0)
            found.append(np.vstack([some[:, parent], last]))
            spares.append(spare[parent, last])
        most = max(self.width, 4 * self.width**2 // len(q[child + 1]))
        return np.hstack(found)[:, self._best(np.concatenate(spares), most)]

    def _best(self, spare: np.ndarray, most: int) -> np.ndarray:
        if len(spare) <= most:
            return np.arange(len(spare))
        self.is_complete = False
        return np.sort(np.argpartition(-spare, most)[:most])


def _chunks(picks: np.ndarray, partners: int) -> list[np.ndarray]:
    return np.array_split(picks, 1 + picks.shape[1] * partners // _CHUNK, axis=1)


def _spent(costs: list[np.ndarray], picks: np.ndarray) -> np.ndarray:
    """Return the cost of each combination of the first children's designs."""
    return np.asarray(sum(cost[own] for cost, own in zip(costs, picks, strict=False)))


def _thinned_to(fronts: list[PricedFront], cells: float) -> list[PricedFront]:
    """Thin the fronts, so that their points have about so many combinations."""
    sizes = shares([len(front.q) for front in fronts], cells)
    return [front.thinned(size) for front, size in zip(fronts, sizes, strict=True)]


def _front_of(q: np.ndarray, cost: np.ndarray) -> PricedFront:
    if len(q) > 4 * _FINE_CELLS:  # sorting them all would be slow
        logs = log_of(q)
        cell = ((logs - logs.min()) * ((_FINE_CELLS - 1) / max(np.ptp(logs), 1e-9))).astype(int)
        cheapest = np.full(_FINE_CELLS, np.inf)
        np.minimum.at(cheapest, cell, cost)
        # A point that is no cheaper than one in an earlier cell is beaten by it.
        cheapest_before = np.minimum.accumulate(np.append(np.inf, cheapest[:-1]))
        kept = np.flatnonzero(cost < cheapest_before.take(cell))
        q = q[kept]
        cost = cost[kept]
    kept = cheapest_front(q, cost)
    return PricedFront(q[kept], cost[kept])


def _levels(node: Module, front: PricedFront) -> np.ndarray:
    """Designs that the front beats lie between its points and beyond them, and need a threshold of
    their own.
    """
    if node.options:
        return np.unique(node.options.q[node.options.q >= front.q[0]])
    more = max(0, _FEWEST_LEVELS - len(front.q))
    between = np.exp(np.linspace(log_of(front.q[0]), log_of(front.q[-1]), more))
    beyond = front.q[-1] * _BEYOND
    return np.unique(np.concatenate([front.q, between[1:-1], beyond[beyond < 1]]))
