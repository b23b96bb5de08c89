"""Prove the optimum of a tree of modules.

A trial asks whether some design reaches a level between the bound and the best design. The closer that level is to the
bound, the fewer designs lie under the thresholds. If the trial lists them all, the best of them is the optimum, or
else the level is a bound.
"""

import math

import numpy as np

from relmodel.proof.ledger import MenuTooShortError, Proof
from relmodel.proof.menu import Menu
from relmodel.proof.ragged import greatest, hazards
from relmodel.proof.tolerances import ROUNDING
from relmodel.search.nested.joining import Joiner
from relmodel.search.nested.pricing import PriceSearch, rough_designs
from relmodel.search.nested.thresholds import PricedFront, Thresholds
from relmodel.search.nested.tree import Designs, Module, ModuleTree
from relmodel.structure.trees import Tree

_FIRST_CELLS, _MOST_CELLS = 10_000, 3_000_000
_ROUGH_CELLS = 60_000
_FIRST_WIDTH, _MOST_WIDTH = 300, 7000


def search_nested(tree: Tree, menu: Menu, proof: Proof) -> None:
    """It leaves the proof open at too many designs, or where floats cannot decide."""
    _Search(ModuleTree(tree, menu.undominated()), proof).run()


class _Search:
    """A level is an unreliability, or with `minimize` an amount of that resource."""

    def __init__(self, tree: ModuleTree, proof: Proof) -> None:
        self.tree = tree
        self.proof = proof
        self.minimizes = proof.objective.is_total
        self.most = greatest(tree.menu.activity, tree.menu.starts).sum(axis=1) - tree.least_activity
        self.cells = _FIRST_CELLS
        self.width = _FIRST_WIDTH
        self.price_changes = 0
        self.is_stuck = False  # floats and the evaluator disagree about a design

    def run(self) -> None:
        proof = self.proof
        self._raise_bound(self.tree.least_activity[-1] if self.minimizes else 0)
        if proof.done or (self._goal(self._last_level())[1] < 0).any():
            proof.raise_bound(math.inf)
            return
        thresholds = self._bounds_at(self._find_prices({}, None))
        share = 0.3  # of the way from the bound to the best design
        while not proof.done:
            level = self._level_at(share)
            is_decided = self._trial(thresholds.copy(), level)
            if proof.done or self.is_stuck:
                return
            if is_decided:
                if share == 1:
                    return
                share = 2 * share if share < 0.4 else 1.0
                continue
            if self.width == _MOST_WIDTH and share < 0.02:
                return
            # Without a design at that level, a lower one is likelier to be decided.
            has_found_one = self._last_level() < level
            share = 1.0 if has_found_one and self.width < 1000 else max(share / 2, 0.01)
            self.cells = min(3 * self.cells, _MOST_CELLS)
            self.width = min(int(1.7 * self.width), _MOST_WIDTH)
            thresholds = self._refined(thresholds)

    def _level_at(self, share: float) -> float:
        low, high = self._first_level(), self._last_level()
        if self.minimizes or not low:
            level = low + share * (high - low)
        else:
            level = low * (high / low) ** share
        return min(max(level, low), high)

    def _bounds_at(self, prices: np.ndarray) -> Thresholds:
        """Each pass narrows the ranges in which the next one has to spend its points."""
        thresholds = Thresholds(self.tree, prices, self.proof.clock)
        for cells in (_FIRST_CELLS / 4, _FIRST_CELLS, *[self.cells] * (self.cells > _FIRST_CELLS)):
            self._tighten(thresholds, self._last_level(), cells)
        return thresholds

    def _refined(self, thresholds: Thresholds) -> Thresholds:
        """The bounds may point to a better design than the first prices were fitted to."""
        old = thresholds.prices
        new = self._find_prices(thresholds.focus(), old)
        if np.abs(new - old) @ (sizes := self._sizes()) > 0.03 * (old @ sizes) and self.price_changes < 3:
            self.price_changes += 1
            return self._bounds_at(new)
        self._tighten(thresholds, self._last_level(), self.cells)
        return thresholds

    def _trial(self, thresholds: Thresholds, level: float) -> bool:
        """False if there were too many designs to tell whether one reaches the level."""
        self._aim(thresholds, level)
        thresholds.go_down(self.cells)
        if not self._tighten(thresholds, level, self.cells):
            return True
        joiner = Joiner(thresholds, self._goal(level)[1], self.width, self.cells)
        found = joiner.join_all()
        if not len(found.q):
            if joiner.is_complete:
                self._raise_bound(level, is_excluded=True)
            return joiner.is_complete
        best = self._best_of(found, np.arange(len(found.q)))
        choice = self._offer(joiner.designs, best)
        value = found.activity[-1, best] + self.tree.least_activity[-1] if self.minimizes else found.q[best]
        if joiner.is_complete:
            self._raise_bound(value)
        if not self.proof.done and value <= self._last_level():  # the evaluator does not find it that good
            if cut_short := self.tree.menu.cut_short(choice):
                raise MenuTooShortError(self.tree.menu.design(choice), cut_short)
            self.is_stuck = True
        return joiner.is_complete

    def _tighten(self, thresholds: Thresholds, level: float, cells: float) -> bool:
        """Once up and down the tree. False if that shows that no design reaches the level."""
        if self.proof.done:
            return False
        self._aim(thresholds, level)
        if not len((front := thresholds.go_up(cells)).q):
            self._raise_bound(level, is_excluded=True)
            return False
        self._raise_bound(min(self._least_level(front, thresholds.prices, level), level))
        thresholds.go_down(cells)
        return True

    def _find_prices(self, focus: dict[Module, float], near: np.ndarray | None) -> np.ndarray:
        search = PriceSearch(self._sizes(), near)
        if near is None:
            focus = self._respond(search.prices, self._respond(search.prices, focus)[0])[0]
        for _ in range(4 + 3 * len(self.most)):
            before = self.proof.value
            focus, excess = self._respond(prices := search.prices, focus)
            if not search.learn(excess) and self.proof.value >= before:
                break
        return prices

    def _respond(self, prices: np.ndarray, focus: dict[Module, float]) -> tuple[dict[Module, float], np.ndarray]:
        """About the best design at these prices: its nodes' unreliabilities, and its excess over each row."""
        capacity, cells = self._goal(self._last_level())[1], min(2 * self.cells, _ROUGH_CELLS)
        designs = rough_designs(self.tree, prices, prices @ capacity, focus, cells, self.proof.clock)
        root = designs[self.tree.root]
        cost, on_target = prices @ root.activity, root.q <= self._failure_at(self.proof.rows.target_hazard)
        if len(fitting := np.flatnonzero(on_target & (root.activity <= capacity[:, None]).all(axis=0))):
            self._offer(designs, self._best_of(root, fitting))
        best = int(
            np.where(on_target, cost, np.inf).argmin() if self.minimizes and on_target.any() else root.q.argmin()
        )
        excess = root.activity[:, best] - capacity
        if self.minimizes and prices[-1]:  # that row's capacity is whatever makes the design just affordable
            excess[-1] = -(prices[:-1] @ excess[:-1]) / prices[-1]
        return self.tree.choice(designs, best)[1], excess

    def _sizes(self) -> np.ndarray:
        return np.maximum(self._goal(self._last_level())[1], 1e-9 * self.most + 1e-100)

    def _best_of(self, designs: Designs, among: np.ndarray) -> int:
        keys = [designs.q[among], *(designs.activity[-1:, among] if self.minimizes else ())]
        return int(among[np.lexsort(keys)[0]])

    def _offer(self, designs: dict[Module, Designs], index: int) -> np.ndarray:
        choice = self.tree.choice(designs, index)[0]
        self.proof.offer(self.tree.menu.design(choice))
        return choice

    def _goal(self, level: float) -> tuple[float, np.ndarray]:
        """The most that a design at this level may fail, and use of each row beyond the least."""
        rows = self.proof.rows
        bound = np.append(rows.design_bound[:-1], level) if self.minimizes else rows.design_bound
        room = ROUNDING * (self.most + np.abs(self.tree.least_activity)) * 1e-2
        capacity = np.minimum(bound - self.tree.least_activity, self.most) + room
        return self._failure_at(rows.target_hazard) if self.minimizes else level, capacity

    def _aim(self, thresholds: Thresholds, level: float) -> None:
        most_failure, capacity = self._goal(level)
        thresholds.aim_at(most_failure * (1 + ROUNDING), thresholds.prices @ capacity * (1 + ROUNDING))

    def _least_level(self, front: PricedFront, prices: np.ndarray, level: float) -> float:
        """Every design that reaches the level has a point of the root's front, which has only such points."""
        if not self.minimizes:
            return float(front.q[0])
        if not prices[-1]:
            return 0.0
        others = prices[:-1] @ self._goal(level)[1][:-1]
        return float((front.cost[-1] * (1 - ROUNDING) - others) / prices[-1] + self.tree.least_activity[-1])

    def _first_level(self) -> float:
        return self.proof.bound if self.minimizes else self._failure_at(self.proof.bound)

    def _last_level(self) -> float:
        """Beyond it no design matters."""
        if self.minimizes:
            return min(self.proof.cutoff, self.most[-1] + self.tree.least_activity[-1] + 1)
        return self._failure_at(self.proof.cutoff)

    def _raise_bound(self, level: float, *, is_excluded: bool = False) -> None:
        """No design is below the level, nor at it if it `is_excluded`."""
        if is_excluded and level >= self._last_level():
            self.proof.raise_bound(math.inf)
        elif self.minimizes:
            self.proof.raise_bound(math.floor(level) + 1 if is_excluded and self.proof.rows.step else level)
        else:
            q = min(level, 1) * (1 - ROUNDING)
            self.proof.raise_bound(float(hazards(np.array(q), np.array(1 - q))))

    @staticmethod
    def _failure_at(hazard: float) -> float:
        return -math.expm1(-hazard)
