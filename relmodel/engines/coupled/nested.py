"""Prove the optimum of coupled blocks in a tree of modules, by one surrogate constraint.

A better design meets each row, and has at most some Q. So it meets any weighted sum of those. Under
some conditions that sum is linear in the tree's q, so its designs can be listed, and each is then
judged by its true figures. The weights come from column generation, and affect speed alone.
"""

import math
import sys
from dataclasses import replace

import numpy as np

from relmodel.engines.coupled.conditions import conditions_of
from relmodel.engines.coupled.exchanges import best_by_exchanges
from relmodel.engines.general.search import judge_choices
from relmodel.engines.tree.bounds import Points, SectionBounds
from relmodel.engines.tree.joining import Joiner
from relmodel.engines.tree.modules import Designs, ModuleTree
from relmodel.instance.knapsack import new_highs
from relmodel.instance.layered import Layered
from relmodel.instance.options import Options
from relmodel.instance.pool import Pool
from relmodel.instance.ragged import greatest
from relmodel.instance.tolerances import COARSE_ROUNDING, LEAST_SCALE, ROUNDING, TINY

# These affect speed alone.
_MOST_CONDITIONS = 48
_NEGLIGIBLE = 1e-4  # of the best design's Q
_WIDTHS = (30, 500, math.inf)  # the designs that a module keeps
_FEW = 10
_ROUNDS = 25
_NOTABLY_BETTER = 0.98
_LEAST_WEIGHT = 1e-6
_MOST_PASSES = 4
_WIDEST_MODULE = 6


def suits(menu: Options) -> bool:
    trees = [x.outline().tree for x in menu.events.diagrams if isinstance(x, Layered)]
    is_one_tree = all(each is trees[0] for each in trees)
    instance = menu.instance
    is_plain = instance.has_plain_rows and instance.is_coherent and not instance.is_layout
    return is_plain and is_one_tree and trees[0].widest <= _WIDEST_MODULE


def search_nested(menu: Options, pool: Pool) -> None:
    """TooLargeError says that the designs are too many."""
    columns = np.zeros((menu.blocks, 0), dtype=int)
    for width in _WIDTHS:
        for _ in range(_ROUNDS):
            surrogate = _Surrogate(menu, pool, columns)
            # Designs that break a row set its price.
            found, _ = surrogate.designs(_FEW, must_fit=False)
            best = pool.best
            judge_choices(menu, pool, found)
            if pool.best is best and not surrogate.is_improved_by(found, columns):
                break
            columns = np.hstack([columns, found])
            if pool.best is not best and pool.wanted == 1:
                neighbours = best_by_exchanges(menu, pool)
                columns = _Surrogate(menu, pool, columns).with_the_best_of(neighbours, columns)
        while not pool.done:
            before = pool.value
            found, is_complete = _Surrogate(menu, pool, columns).designs(width + pool.wanted)
            beyond = judge_choices(menu, pool, found)
            if is_complete:
                pool.raise_bound(beyond)
            if not pool.value < _NOTABLY_BETTER * before:
                break
        if pool.done:
            return


class _Surrogate:
    """Its rows are the events' own hazards, and then the menu's. Its last condition is on Q."""

    def __init__(self, menu: Options, pool: Pool, columns: np.ndarray) -> None:
        self.pool = pool
        self.instance = instance = menu.instance
        heads = [each for each in menu.events.diagrams if isinstance(each, Layered)]
        plain = ModuleTree(menu, is_balanced=True, tree=heads[0].outline().tree)
        self.least_activity = plain.least_activity
        self.most_failure = self._most_failure()
        most = max(_MOST_CONDITIONS // len(heads), 4)
        found = [conditions_of(menu, x, most, _NEGLIGIBLE * self.most_failure) for x in heads]
        own = np.array([each.own for each in found])
        shares = menu.events.means.mean(axis=0)[: len(heads)]
        self.on_own = shares * self._secants(menu, own)
        self.on_q = np.concatenate(
            [x * each.weights for x, each in zip(self.on_own, found, strict=True)]
        )
        self.is_exact = all(each.is_exact for each in found) and not instance.has_pools

        hazard = np.vstack([each.hazard for each in found])
        relaxed = replace(menu, hazard=hazard, activity=np.vstack([own, menu.activity]))
        self.tree = ModuleTree(relaxed, is_balanced=True, tree=plain.tree)
        self.least_failure = self.on_own @ self.tree.least_activity[: len(own)]
        self.slack = plain.slack
        if instance.has_total:
            self.slack[-1] = self._level - plain.least_activity[-1]
            self.slack[-1] += ROUNDING * abs(self._level)
        self.room = np.append(self.slack, self.most_failure)
        self.sizes = np.minimum(self.room, np.append(plain.most_extra, 1))
        if instance.failure_price and np.isinf(self.room[-2]):
            self.sizes[-2] += instance.failure_price * self.most_failure
        self.sizes = np.maximum(self.sizes, LEAST_SCALE)
        self.weights = self._weights(columns)

    @property
    def _level(self) -> float:
        return self.pool.cutoff

    def _most_failure(self) -> float:
        most = -math.expm1(-self.pool.most_hazard(self._level))
        if price := self.instance.failure_price:
            spent = self._level - self.least_activity[-1] + ROUNDING * abs(self._level)
            most = min(most, spent / price)
        return max(most, 0) * (1 + ROUNDING)

    def _secants(self, menu: Options, own: np.ndarray) -> np.ndarray:
        """(events,): Q = 1 - exp(-H) lies above its secant, up to the greatest H that matters."""
        shares = menu.events.means.max(axis=0)[: len(own)]
        with np.errstate(divide="ignore", invalid="ignore"):
            most = -np.log1p(-np.fmin(self.most_failure / shares, 1))
        most = np.clip(most, TINY, greatest(own, menu.starts).sum(axis=1) + 1)
        return np.where(own.any(axis=1), -np.expm1(-most) / most, 1)

    def _conditions(self, designs: Designs) -> np.ndarray:
        """Return (rows and Q, n), which a better design keeps within `room`."""
        own, activity = np.split(designs.activity, [len(self.on_own)])
        failure = self.least_failure + self.on_own @ own + self.on_q @ -np.expm1(-designs.hazard)
        found = np.vstack([activity, failure])
        if self.instance.failure_price:
            found[-2] += self.instance.failure_price * failure
        return found

    def _weights(self, columns: np.ndarray) -> np.ndarray:
        """Those by which the known designs break the sum most: a matrix game."""
        counts = np.isfinite(self.room)
        if not columns.size:
            return counts / counts.sum()
        broken = self._conditions(self.tree.designs_with(columns)) - self.room[:, None]
        broken = np.clip(broken[counts] / self.sizes[counts, None], -1e4, 1e4)
        weights = np.zeros(len(counts))
        weights[counts] = np.maximum(_best_mixture(broken), _LEAST_WEIGHT)
        return weights

    def is_improved_by(self, found: np.ndarray, columns: np.ndarray) -> bool:
        if not found.size or not columns.size:
            return bool(found.size)
        multipliers = self.weights / self.sizes
        new, old = (
            multipliers @ self._conditions(self.tree.designs_with(x)) for x in (found, columns)
        )
        return bool(new.min() < 0.995 * old.min())

    def with_the_best_of(self, others: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """Return the columns, with those of the other designs that change the weights."""
        if not others.size:
            return columns
        conditions = self._conditions(self.tree.designs_with(others))
        for _ in range(_ROUNDS):
            best = others[:, np.argsort(self.weights / self.sizes @ conditions)[:3]]
            if not self.is_improved_by(best, columns):
                break
            columns = np.hstack([columns, best])
            self.weights = self._weights(columns)
        return columns

    def designs(self, width: float, must_fit: bool = True) -> tuple[np.ndarray, bool]:
        """Return choices that meet the sum, and whether no other can be better than the best."""
        multipliers = self.weights / self.sizes
        on_failure = multipliers[-1]
        if self.instance.failure_price:
            on_failure += multipliers[-2] * self.instance.failure_price
        limit = multipliers @ np.where(self.weights > 0, self.room, 0)
        on_rows = np.append(on_failure * self.on_own, multipliers[:-1])
        outside = Points(
            np.array([on_failure * self.least_failure]), on_failure * self.on_q[:, None]
        )
        slack = np.append(np.full(len(self.on_own), np.inf), np.where(must_fit, self.slack, np.inf))
        wanted = self.pool.wanted if self.is_exact else sys.maxsize
        joiner = Joiner(slack, wanted, self.pool.clock.check)
        bounds = SectionBounds(
            joiner, self.tree.root, on_rows, outside, limit + COARSE_ROUNDING * abs(limit)
        )
        for _ in range(_MOST_PASSES):
            least = bounds.tighten()
            if not bounds.is_thinned:
                break
        self._report(multipliers, shortfall=max(bounds.limit - least, 0))
        bounds.width = width
        designs = bounds.designs_of(self.tree.root)
        if not designs.count:
            return np.zeros((self.instance.blocks, 0), dtype=int), bounds.is_complete
        return np.sort(designs.choices(), axis=0), bounds.is_complete

    def _report(self, multipliers: np.ndarray, shortfall: float) -> None:
        """With all other conditions met, the objective's can be kept by at most the shortfall."""
        objective = -2 if self.instance.has_total else -1
        if not multipliers[objective]:
            return
        bound = self.room[objective] - shortfall / multipliers[objective]
        if self.instance.has_total:
            bound += self.least_activity[-1]
        self.pool.raise_bound(bound - COARSE_ROUNDING * abs(bound))


def _best_mixture(payoffs: np.ndarray) -> np.ndarray:
    """Return the weights on the rows, adding up to 1, under which the least column is greatest."""
    rows, columns = payoffs.shape
    program = new_highs()
    costs = np.append(np.zeros(rows), -1)
    lower = np.append(np.zeros(rows), -np.inf)
    program.addCols(rows + 1, costs, lower, np.full(rows + 1, np.inf), 0, [], [], [])
    program.addRow(1, 1, rows, np.arange(rows), np.ones(rows))
    for column in range(columns):
        program.addRow(0, np.inf, rows + 1, np.arange(rows + 1), np.append(payoffs[:, column], -1))
    program.run()
    return np.array(program.getSolution().col_value[:rows])
