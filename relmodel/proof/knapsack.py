"""A series system's menu as a multiple-choice knapsack, and its Lagrangian bound."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from relmodel.basics.clock import Clock
from relmodel.proof.matrix import ConstraintMatrix
from relmodel.proof.menu import Menu
from relmodel.proof.ragged import first_least, greatest, least, starts_of

_FEW_ROWS = 8


class Prices(NamedTuple):
    """The weights of the hazard and of each shared row in an option's priced cost."""

    hazard: float
    rows: np.ndarray


@dataclass(frozen=True, eq=False)
class Knapsack:
    """Take one option a block, at the least `offset` + cost, with the weights within `capacity`.

    Costs and weights count from the least in their block. `option` gives each one's place on the menu.
    """

    option: np.ndarray
    block: np.ndarray
    starts: np.ndarray
    cost: np.ndarray
    weight: np.ndarray
    capacity: np.ndarray
    offset: float
    binding: np.ndarray  # the rows kept, of the menu's; with `minimize`, the hazard's stands in for the last

    @classmethod
    def of(cls, menu: Menu, cutoff: float) -> "Knapsack | None":
        """None if some subsystem has no option that could be part of a design within `cutoff`."""
        rows = menu.rows
        if not rows.has_total:
            table, bound = np.vstack([menu.activity, menu.hazard]), np.append(rows.design_bound, cutoff)
        else:
            table, bound = menu.activity, np.append(rows.design_bound[:-1], cutoff)
            if rows.task.target:
                table, bound = (np.insert(table, -1, menu.hazard, axis=0), np.insert(bound, -1, rows.target_hazard))
        option, block = np.arange(len(menu.block)), menu.block
        kept = np.flatnonzero(np.isfinite(table).all(axis=0))
        for _ in range(2):
            option, block, table = option[kept], block[kept], table.take(kept, axis=1)
            starts = starts_of(block, menu.blocks)
            if not np.diff(starts, append=len(block)).all():
                return None
            # An option that breaks a row even beside every other block's least is in no design that matters.
            floor = least(table, starts)
            extra, spare = table - floor.take(block, axis=1), bound - floor.sum(axis=1)
            kept = np.flatnonzero((extra <= spare[:, None]).all(axis=0))
        if (spare < 0).any():
            return None
        # A row that holds with every block at its greatest constrains nothing.
        binding = np.flatnonzero(greatest(extra[:-1], starts).sum(axis=1) > spare[:-1])
        return cls(option, block, starts, extra[-1], extra[binding], spare[binding], float(floor[-1].sum()), binding)

    @cached_property
    def dearest(self) -> float:
        return float(greatest(self.cost, self.starts).sum())

    @cached_property
    def size(self) -> np.ndarray:
        """Per row, the weight against which others are measured."""
        return np.where(self.capacity > 0, self.capacity, self.weight.max(axis=1))

    def row_prices(self, prices: np.ndarray, rows: ConstraintMatrix) -> Prices:
        weights = np.zeros(rows.shared)
        weights[self.binding] = prices
        return Prices(float(weights[-1]), np.append(weights[:-1], 1)) if rows.has_total else Prices(1.0, weights)

    def respond(self, prices: np.ndarray) -> tuple[float, np.ndarray]:
        """The cost of the cheapest choice at these prices, and its excess over each capacity."""
        choice = first_least(self.cost + prices @ self.weight, self.starts, self.block)
        return self.cost[choice].sum(), self.weight.take(choice, axis=1).sum(axis=1) - self.capacity


@dataclass(frozen=True, eq=False)
class Dual:
    """No design costs less than `bound` plus the `reduced` costs of its options."""

    prices: np.ndarray
    bound: float
    reduced: np.ndarray

    def radius_for(self, options: int) -> float:
        """The reduced cost within which about so many options lie, beside those that cost nothing."""
        rank = options + np.count_nonzero(self.reduced == 0)
        return float(np.partition(self.reduced, rank)[rank]) if rank < len(self.reduced) else np.inf


def solve_dual(knapsack: Knapsack, clock: Clock) -> Dual:
    """Any prices give a valid bound, so the accuracy of their search affects speed alone."""
    prices = np.zeros(len(knapsack.capacity))
    overdrawn = knapsack.respond(prices)[1] > 0
    if overdrawn.any():
        method = _cutting_planes if len(prices) <= _FEW_ROWS else _linear_program
        prices = method(knapsack, _price_level(knapsack, overdrawn), clock)
    priced = knapsack.cost + prices @ knapsack.weight
    cheapest = least(priced, knapsack.starts)
    bound = cheapest.sum() - prices @ knapsack.capacity * (1 + 1e-14)
    if bound > knapsack.dearest * (1 + 1e-9):  # every design would exceed its own cost, so there is none
        bound = np.inf
    return Dual(prices, knapsack.offset + bound, priced - cheapest[knapsack.block])


def _price_level(knapsack: Knapsack, overdrawn: np.ndarray) -> float:
    """The order of magnitude of the prices, which follows the unreliability over 300 decades."""
    direction = overdrawn / knapsack.size
    high = np.log2(max(knapsack.dearest, 1e-290)) + 10
    low = high - 32
    while low > -1000 and knapsack.respond(2**low * direction)[1] @ direction <= 0:
        low, high = max(low - 2 * (high - low), -1000), low
    while high - low > 1:
        middle = (low + high) / 2
        low, high = (middle, high) if knapsack.respond(2**middle * direction)[1] @ direction > 0 else (low, middle)
    return float(2**high)


def _cutting_planes(knapsack: Knapsack, level: float, clock: Clock) -> np.ndarray:
    """Kelley's method, on prices in a box that moves and grows while the best ones lie on its side."""
    rows, master = len(knapsack.capacity), new_highs(presolve="off")
    columns = np.arange(rows + 1, dtype=np.int32)
    master.addVars(rows + 1, np.append(np.zeros(rows), -np.inf), np.append(np.full(rows, top := 4.0), np.inf))
    master.changeColCost(rows, -1)
    best = point = np.full(rows, 0.7)
    best_value, origin = -np.inf, None
    for _ in range(40 + 20 * rows):
        cost, excess = knapsack.respond(point * level / knapsack.size)
        cost, excess = cost / level, excess / knapsack.size
        origin = cost if origin is None else origin
        if (value := cost + point @ excess) > best_value:
            best, best_value = point, value
        # A thousandfold keeps the master's tolerances below the gaps that matter.
        master.addRow(-np.inf, 1e3 * (cost - origin), rows + 1, columns, np.append(-1e3 * excess, 1))
        master.run()
        if master.getModelStatus().name != "kOptimal" or not clock.left:
            break
        *proposal, hope = master.getSolution().col_value
        point = np.maximum(proposal, 0)
        if best_value * level > knapsack.dearest * (1 + 1e-9):
            break
        if best.max() > 0.99 * top and top < 1e12:
            master.changeColsBounds(rows, columns[:-1], np.zeros(rows), np.full(rows, top := 8 * top))
        elif hope / 1e3 + origin - best_value <= 1e-3 * abs(best_value) / len(knapsack.starts) ** 1.3:
            break
    return best * level / knapsack.size


def _linear_program(knapsack: Knapsack, level: float, clock: Clock) -> np.ndarray:
    """The relaxation as a whole. Cutting planes are faster with a few rows, but need too many rounds with more."""
    rows, blocks, options = len(knapsack.capacity), len(knapsack.starts), len(knapsack.block)
    scale = blocks / level
    program = new_highs(time_limit=min(clock.left, 1e9))
    program.addCols(options, np.minimum(scale * knapsack.cost, 1e9), np.zeros(options), np.ones(options), 0, [], [], [])
    for weight, capacity in zip(knapsack.weight, knapsack.capacity, strict=True):
        used = np.flatnonzero(weight)
        program.addRow(-np.inf, capacity / weight.max(), len(used), used, weight[used] / weight.max())
    program.addRows(
        blocks, np.ones(blocks), np.ones(blocks), options, knapsack.starts, np.arange(options), np.ones(options)
    )
    program.run()
    if program.getModelStatus().name != "kOptimal":
        return np.zeros(rows)
    return np.maximum(-np.array(program.getSolution().row_dual[:rows]), 0) / scale / knapsack.weight.max(axis=1)


def new_highs(**options: Any) -> Any:
    import highspy

    highs = highspy.Highs()
    for option, value in {"output_flag": False, **options}.items():
        highs.setOptionValue(option, value)
    return highs
