"""Surrogate constraints: weighted sums of the rows, with weights from linear programs.

Each row lies below a condition or the objective, and is a sum over the blocks. So is any sum of
rows with weights that are not negative. Such a surrogate bounds all that follows from some decided
blocks, if each other block takes its least. The linear programs only suggest the weights, so their
accuracy affects speed alone.
"""

import math
from typing import Any

import numpy as np

from relmodel.basics.clock import Clock
from relmodel.engines.general.linearizing import rows_at
from relmodel.instance.knapsack import add_one_option_a_block, new_highs
from relmodel.instance.options import Options
from relmodel.instance.ragged import least
from relmodel.instance.tolerances import DIAGRAM_ROUNDING

_PENALTY = 1e3  # for breaking a row by all of its slack, in shares of the objective's range
_LARGEST_ENTRY = 1e3
_ROWS_A_ROUND = 4
_ROUNDS = 60


class SumRows:
    """Rows whose entries count from the least in their block, so that none is negative.

    A design's objective is at least `offset` plus its entries in any row that `is_objective`.
    In any other row, that sum has to be at most 0.
    """

    def __init__(self, options: int) -> None:
        self.entries = np.zeros((0, options))
        self.offset = np.zeros(0)
        self.is_objective = np.zeros(0, dtype=bool)

    def add(
        self, menu: Options, weights: np.ndarray, offset: np.ndarray, is_objective: np.ndarray
    ) -> None:
        lightest = least(weights, menu.starts)
        rounding = DIAGRAM_ROUNDING * (np.abs(lightest).sum(axis=1) + np.abs(offset))
        self.entries = np.vstack([self.entries, weights - lightest[:, menu.block]])
        self.offset = np.append(self.offset, offset + lightest.sum(axis=1) - rounding)
        self.is_objective = np.append(self.is_objective, is_objective)

    def add_at(self, menu: Options, point: np.ndarray, level: float, is_first: bool) -> None:
        """The menu's rows, as they touch a point. Those that are sums anyway are added once."""
        new = (menu.is_curved | is_first) & np.isfinite(menu.general_bounds)
        weights = rows_at(menu, point, level)[new]
        self.add(menu, weights, -menu.general_bounds[new], menu.general_rows.is_objective[new])

    def slack(self, level: float) -> np.ndarray:
        return np.where(self.is_objective, level, 0) - self.offset

    def fitting(self, level: float) -> np.ndarray:
        """The options that break no row by themselves."""
        return np.flatnonzero((self.entries <= self.slack(level)[:, None]).all(axis=0))

    def keep(self, options: np.ndarray, menu: Options) -> None:
        """Keep only these options, which are those of `menu`."""
        weights = self.entries[:, options]
        offset = self.offset
        is_objective = self.is_objective
        self.__init__(len(options))  # type: ignore[misc]
        self.add(menu, weights, offset, is_objective)


class Relaxation:
    """The linear program over some rows. It takes a row in once its solution breaks that."""

    def __init__(self, menu: Options, rows: SumRows, level: float, clock: Clock) -> None:
        self.menu = menu
        self.rows = rows
        self.clock = clock
        self.options = len(menu.block)
        self.origin = rows.offset[rows.is_objective].max(initial=-math.inf)
        self.span = level - self.origin
        if not 0 < self.span < math.inf:
            typical = rows.entries[rows.is_objective].mean(axis=1).max(initial=0)
            self.span = typical * menu.blocks or 1.0
        self.taken: list[int] = []
        self.program = self._program()

    def _program(self) -> Any:
        """Its columns are the options, the objective, and how far the other rows are broken."""
        options = self.options
        program = new_highs(presolve="off")
        costs = np.append(np.zeros(options), [1, _PENALTY])
        upper = np.append(np.ones(options), [np.inf, np.inf])
        program.addCols(options + 2, costs, np.zeros(options + 2), upper, 0, [], [], [])
        add_one_option_a_block(program, self.menu.starts, options)
        return program

    def _scaled(self) -> tuple[np.ndarray, np.ndarray]:
        """By row, its unit and its bound in that."""
        rows = self.rows
        sizes = np.where(rows.offset < 0, -rows.offset, 0)
        sizes = np.maximum(
            sizes, 1e-6 * np.minimum(rows.entries.max(axis=1), 1e3 * sizes + (sizes == 0))
        )
        sizes = np.where(rows.is_objective, self.span, np.where(sizes > 0, sizes, 1))
        return sizes, (np.where(rows.is_objective, self.origin, 0) - rows.offset) / sizes

    def solve(self, decided: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray] | None:
        """Return the optimal point, and a weight for each row. `decided` options are fixed."""
        if decided is not None:
            lower = np.zeros(self.options)
            lower[decided] = 1
            columns = np.arange(self.options)
            self.program.changeColsBounds(self.options, columns, lower, np.ones(self.options))
        sizes, bounds = self._scaled()
        for _ in range(_ROUNDS):
            self.clock.check()
            self.program.run()
            if self.program.getModelStatus().name != "kOptimal":
                return None
            solution = self.program.getSolution()
            values = np.maximum(solution.col_value, 0)
            point = values[:-2]
            objective, broken = values[-2:]
            weights = np.zeros(len(sizes))
            weights[self.taken] = -np.array(solution.row_dual[self.menu.blocks :])
            used = np.flatnonzero(point)
            excess = self.rows.entries[:, used] @ point[used] / sizes - bounds
            excess -= np.where(self.rows.is_objective, objective, broken)
            excess[self.taken] = 0
            worst = [row for row in np.argsort(-excess)[:_ROWS_A_ROUND] if excess[row] > 1e-5]
            if not worst:
                break
            for row in worst:
                self._take(row, sizes[row], bounds[row])
        point /= np.add.reduceat(point, self.menu.starts)[self.menu.block]
        return point, np.maximum(weights, 0) / sizes

    def _take(self, row: int, size: float, bound: float) -> None:
        entries = np.minimum(self.rows.entries[row] / size, _LARGEST_ENTRY)
        used = np.flatnonzero(entries > 1e-9)
        slack = self.options + (not self.rows.is_objective[row])
        columns = np.append(used, slack)
        bound = np.clip(bound, -1e9, 1e9)
        self.program.addRow(-np.inf, bound, len(columns), columns, np.append(entries[used], -1))
        self.taken.append(int(row))


def add_surrogate(surrogates: SumRows, menu: Options, rows: SumRows, weights: np.ndarray) -> None:
    """Add a weighted sum of the rows. Without the objective in it, it is a condition."""
    used = np.flatnonzero(weights)
    if not len(used):
        return
    on_objective = weights[rows.is_objective].sum()
    on_conditions = np.where(rows.is_objective, 0, weights)
    sums = [(weights / on_objective, True)] if on_objective else []
    if np.count_nonzero(on_conditions) > 1:
        sums.append((on_conditions / on_conditions.sum(), False))
    for own, is_objective in sums:
        rounding = DIAGRAM_ROUNDING * (own[used] @ np.abs(rows.offset[used]))
        offset = np.array([own[used] @ rows.offset[used] - rounding])
        surrogates.add(
            menu, (own[used] @ rows.entries[used])[None], offset, np.array([is_objective])
        )
