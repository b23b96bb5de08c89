"""Prove the optimum of a tree of modules.

A trial asks whether some design reaches a level between the bound and the best design. The closer
that level is to the bound, the fewer designs lie under the thresholds. If the trial lists them all,
the best of them is the optimum, or else the level is a bound. For a list of the k best, the k-th
best design takes the place of the best.
"""

import math

import numpy as np

from relmodel.engines.tree.modules import Designs, Module, ModuleTree
from relmodel.engines.tree.multipliers import MultiplierSearch, failures_in, rough_designs
from relmodel.engines.tree.thresholds import PricedFront, ThresholdJoiner, Thresholds
from relmodel.instance.options import Options
from relmodel.instance.pool import MenuTooShortError, Pool
from relmodel.instance.ragged import greatest, hazards
from relmodel.instance.tolerances import ROUNDING

# These affect speed alone. Cells are the combinations of its children's points that a node tries.
_FIRST_CELLS, _MOST_CELLS = 10_000, 3_000_000
_ROUGH_CELLS = 60_000  # in the search for multipliers
_FIRST_WIDTH, _MOST_WIDTH = 300, 7000  # the designs that a node keeps
_FIRST_SHARE, _LEAST_SHARE = 0.3, 0.01  # of the way from the bound to the incumbent
# The share by which multipliers have to move for the bounds to be made anew.
_NEW_MULTIPLIERS = 0.03
_MOST_MULTIPLIER_CHANGES = 3


def search_nested(menu: Options, pool: Pool) -> None:
    """Prove the optimum of a tree. It gives up at too many designs, or at a near miss."""
    _Search(ModuleTree(menu.undominated(pool.wanted), is_balanced=True), pool).run()


class _Search:
    """A level is an unreliability, or with `minimize` an amount of that resource."""

    def __init__(self, tree: ModuleTree, pool: Pool) -> None:
        self.tree = tree
        self.pool = pool
        self.minimizes = pool.instance.has_total
        self.most = greatest(tree.menu.activity, tree.menu.starts).sum(axis=1) - tree.least_activity
        self.cells = _FIRST_CELLS
        self.width = _FIRST_WIDTH
        self.multiplier_changes = 0
        self.is_stuck = False  # floats and the evaluator disagree about a design

    def run(self) -> None:
        pool = self.pool
        self._raise_bound(self.tree.least_activity[-1] if self.minimizes else 0)
        if pool.done or (self._capacity(self._last_level()) < 0).any():
            pool.raise_bound(math.inf)
            return
        thresholds = self._bounds_at(self._find_multipliers({}, None))
        share = _FIRST_SHARE
        while not pool.done:
            level = self._level_at(share)
            is_decided = self._trial(thresholds.copy(), level)
            if pool.done or self.is_stuck or (is_decided and share == 1):
                return
            if is_decided:
                share = 2 * share if share < 0.4 else 1.0
                continue
            if self.width == _MOST_WIDTH and share < 2 * _LEAST_SHARE:
                return
            has_found_one = self._last_level() < level
            if has_found_one and self.width < 1000:
                share = 1.0
            else:  # a lower level is likelier to be decided
                share = max(share / 2, _LEAST_SHARE)
            self.cells = min(3 * self.cells, _MOST_CELLS)
            self.width = min(int(1.7 * self.width), _MOST_WIDTH)
            thresholds = self._refined(thresholds)

    def _level_at(self, share: float) -> float:
        low = self._first_level()
        high = self._last_level()
        if share == 1:  # the formulas might round it down, and leave a sliver undecided
            return high
        if self.minimizes or not low:
            level = low + share * (high - low)
        else:
            level = low * (high / low) ** share
        return min(max(level, low), high)

    def _bounds_at(self, multipliers: np.ndarray) -> Thresholds:
        """Return thresholds at these multipliers, from ever finer passes over the tree."""
        thresholds = Thresholds(self.tree, multipliers, self.pool.clock)
        for cells in sorted({_FIRST_CELLS // 4, _FIRST_CELLS, self.cells}):
            self._tighten(thresholds, self._last_level(), cells)
        return thresholds

    def _refined(self, thresholds: Thresholds) -> Thresholds:
        """Return finer thresholds, at new multipliers if the bounds point to another design."""
        old = thresholds.multipliers
        new = self._find_multipliers(thresholds.focus(), old)
        sizes = self._sizes()
        have_moved = np.abs(new - old) @ sizes > _NEW_MULTIPLIERS * (old @ sizes)
        if have_moved and self.multiplier_changes < _MOST_MULTIPLIER_CHANGES:
            self.multiplier_changes += 1
            return self._bounds_at(new)
        self._tighten(thresholds, self._last_level(), self.cells)
        return thresholds

    def _trial(self, thresholds: Thresholds, level: float) -> bool:
        """Look for designs that reach the level. Return False if there were too many to tell."""
        self._aim(thresholds, level)
        thresholds.go_down(self.cells)
        if not self._tighten(thresholds, level, self.cells):
            return True
        slack = self._capacity(level)
        joiner = ThresholdJoiner(thresholds, slack, self.pool.wanted, self.width, self.cells)
        found = joiner.designs_of(self.tree.root)
        leading = self._ordered(found, np.arange(found.count))[: self.pool.wanted]
        values = found.q
        if self.minimizes:
            values = found.activity[-1] + self.tree.least_activity[-1]
        for place, index in enumerate(leading, start=1):
            choice = self._submit(found, index)
            cut_short = self.tree.menu.cut_short(choice)
            if joiner.is_complete:  # all that are better have been submitted
                self._raise_bound(values[index])
            is_overrated = not self.pool.done and values[index] <= self._last_level()
            if is_overrated and cut_short:
                raise MenuTooShortError(self.tree.menu.design(choice), cut_short)
            if is_overrated and place == self.pool.wanted:
                self.is_stuck = True
            self.pool.clock.check()
        if joiner.is_complete and len(leading) < self.pool.wanted:
            self._raise_bound(level, is_excluded=True)
        return joiner.is_complete

    def _tighten(self, thresholds: Thresholds, level: float, cells: float) -> bool:
        """Pass up and down the tree. Return False if then no design can reach the level."""
        if self.pool.done:
            return False
        self._aim(thresholds, level)
        front = thresholds.go_up(cells)
        if not len(front.q):
            self._raise_bound(level, is_excluded=True)
            return False
        self._raise_bound(min(self._least_level(front, thresholds.multipliers, level), level))
        thresholds.go_down(cells)
        return True

    def _find_multipliers(self, focus: dict[Module, float], near: np.ndarray | None) -> np.ndarray:
        search = MultiplierSearch(self._sizes(), near)
        if near is None:
            for _ in range(2):
                focus, _excess = self._respond(search.multipliers, focus)
        for _ in range(4 + 3 * len(self.most)):
            before = self.pool.value
            multipliers = search.multipliers
            focus, excess = self._respond(multipliers, focus)
            if not search.learn(excess) and self.pool.value >= before:
                break
        return multipliers

    def _respond(
        self, multipliers: np.ndarray, focus: dict[Module, float]
    ) -> tuple[dict[Module, float], np.ndarray]:
        """Submit a near-optimal design for these multipliers, as an incumbent.

        Return its modules' q, and its excess over each row.
        """
        capacity = self._capacity(self._last_level())
        cells = min(2 * self.cells, _ROUGH_CELLS)
        budget = multipliers @ capacity
        root = rough_designs(self.tree, multipliers, budget, focus, cells, self.pool.clock)
        is_on_target = root.q <= self._failure_at(self.pool.instance.target_hazard)
        fitting = np.flatnonzero(is_on_target & (root.activity <= capacity[:, None]).all(axis=0))
        if len(fitting):
            self._submit(root, self._ordered(root, fitting)[0])
        best = int(root.q.argmin())
        if self.minimizes and is_on_target.any():
            best = int(np.where(is_on_target, multipliers @ root.activity, np.inf).argmin())
        excess = root.activity[:, best] - capacity
        if self.minimizes and multipliers[-1]:  # that row has whatever makes the design affordable
            excess[-1] = -(multipliers[:-1] @ excess[:-1]) / multipliers[-1]
        return failures_in(self.tree.root, root, best), excess

    def _sizes(self) -> np.ndarray:
        return np.maximum(self._capacity(self._last_level()), 1e-9 * self.most + 1e-100)

    def _ordered(self, designs: Designs, among: np.ndarray) -> np.ndarray:
        keys = [designs.q[among]]
        if self.minimizes:
            keys.append(designs.activity[-1, among])
        return among[np.lexsort(keys)]

    def _submit(self, designs: Designs, index: int) -> np.ndarray:
        choice = designs.only(np.array([index])).choices()[:, 0]
        self.pool.submit(self.tree.menu.design(choice))
        return choice

    def _capacity(self, level: float) -> np.ndarray:
        """By row, the most that a design at this level may use beyond the least."""
        least = self.tree.least_activity
        slack = ROUNDING * (self.most + np.abs(least)) * 1e-2
        return np.minimum(self.pool.capacity(level) - least, self.most) + slack

    def _aim(self, thresholds: Thresholds, level: float) -> None:
        most_failure = (
            self._failure_at(self.pool.instance.target_hazard) if self.minimizes else level
        )
        budget = thresholds.multipliers @ self._capacity(level)
        thresholds.aim_at(most_failure * (1 + ROUNDING), budget * (1 + ROUNDING))

    def _least_level(self, front: PricedFront, multipliers: np.ndarray, level: float) -> float:
        """Return a lower bound from the root's front, which has a point for each design."""
        if not self.minimizes:
            return float(front.q[0])
        if not multipliers[-1]:
            return 0.0
        others = multipliers[:-1] @ self._capacity(level)[:-1]
        extra = (front.cost[-1] * (1 - ROUNDING) - others) / multipliers[-1]
        return float(extra + self.tree.least_activity[-1])

    def _first_level(self) -> float:
        return self.pool.bound if self.minimizes else self._failure_at(self.pool.bound)

    def _last_level(self) -> float:
        """Return the level beyond which no design matters."""
        if self.minimizes:
            return min(self.pool.cutoff, self.most[-1] + self.tree.least_activity[-1] + 1)
        return self._failure_at(self.pool.cutoff)

    def _raise_bound(self, level: float, *, is_excluded: bool = False) -> None:
        """Record that no design is below the level, nor at it if it `is_excluded`."""
        if is_excluded and level >= self._last_level():
            self.pool.raise_bound(math.inf)
        elif self.minimizes and is_excluded and self.pool.instance.has_steps:
            self.pool.raise_bound(math.floor(level) + 1)
        elif self.minimizes:
            self.pool.raise_bound(level)
        else:
            q = min(level, 1) * (1 - ROUNDING)
            self.pool.raise_bound(float(hazards(np.array(q), np.array(1 - q))))

    @staticmethod
    def _failure_at(hazard: float) -> float:
        return -math.expm1(-hazard)
