"""A series system's menu as a multiple-choice knapsack, and its Lagrangian bound."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from relmodel.basics.clock import Clock
from relmodel.instance.instance import Instance
from relmodel.instance.options import Options
from relmodel.instance.ragged import first_least, greatest, least, starts_of
from relmodel.instance.tolerances import COARSE_ROUNDING, LEAST_SCALE, PRICE_ROUNDING

_FEW_ROWS = 8  # with more, cutting planes need too many rounds
_LEAST_EXPONENT = -1000  # of two, near the smallest float
_MASTER_SCALE = 1e3  # it keeps the master's tolerances below the gaps that matter
_LARGEST_BOX = 1e12
_LARGEST_COST = 1e9  # in a linear program


class Multipliers(NamedTuple):
    """The weights of the hazard and of each shared row in an option's priced cost."""

    hazard: float
    rows: np.ndarray


@dataclass(frozen=True, eq=False)
class Knapsack:
    """Take one option a block, at the least `offset` + cost, with the weights within `capacity`.

    Costs and weights count from the least in their block.
    """

    option: np.ndarray  # (options,): their places on the menu
    block: np.ndarray  # (options,)
    starts: np.ndarray  # (blocks,)
    cost: np.ndarray  # (options,)
    weight: np.ndarray  # (rows, options)
    capacity: np.ndarray  # (rows,)
    offset: float
    binding: np.ndarray  # (rows,): their numbers on the menu. A target's stands in for a total's

    @classmethod
    def of(cls, menu: Options, cutoff: float, prunes: bool = True) -> "Knapsack | None":
        """Return the knapsack; None if some block has no option for a design within `cutoff`."""
        table, bound = _rows_then_objective(menu, cutoff)
        option = np.arange(len(menu.block))
        kept = np.flatnonzero(np.isfinite(table).all(axis=0))
        for _ in range(1 + prunes):
            option = option[kept]
            table = table.take(kept, axis=1)
            block = menu.block[option]
            starts = starts_of(block, menu.blocks)
            if not np.diff(starts, append=len(block)).all():
                return None
            floor = least(table, starts)
            extra = table - floor.take(block, axis=1)
            spare = bound - floor.sum(axis=1)
            # An option is of no use if it breaks a row even beside every other block's least.
            kept = np.flatnonzero((extra <= spare[:, None]).all(axis=0))
        if (spare < 0).any():
            return None
        # A row that holds with every block at its greatest constrains nothing.
        binding = np.flatnonzero(greatest(extra[:-1], starts).sum(axis=1) > spare[:-1])
        offset = float(floor[-1].sum())
        return cls(
            option, block, starts, extra[-1], extra[binding], spare[binding], offset, binding
        )

    @cached_property
    def greatest_cost(self) -> float:
        return float(greatest(self.cost, self.starts).sum())

    @cached_property
    def size(self) -> np.ndarray:
        """Per row, the weight against which others are measured."""
        return np.where(self.capacity > 0, self.capacity, self.weight.max(axis=1))

    def row_multipliers(self, multipliers: np.ndarray, instance: Instance) -> Multipliers:
        weights = np.zeros(instance.shared)
        weights[self.binding] = multipliers
        if instance.has_total:
            return Multipliers(float(weights[-1]), np.append(weights[:-1], 1))
        return Multipliers(1.0, weights)

    def respond(self, multipliers: np.ndarray) -> tuple[float, np.ndarray]:
        """Return the cheapest choice's cost at these multipliers, and its excess in each row."""
        choice = first_least(self.cost + multipliers @ self.weight, self.starts, self.block)
        return self.cost[choice].sum(), self.weight.take(choice, axis=1).sum(axis=1) - self.capacity

    def is_ruled_out_by(self, bound: float) -> bool:
        """Whether a bound exceeds every design's cost, which shows that there is none."""
        return bound > self.greatest_cost * (1 + COARSE_ROUNDING)


def _rows_then_objective(menu: Options, cutoff: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the rows and then the objective, (rows, options), and their bounds."""
    instance = menu.instance
    if not instance.has_total:
        return np.vstack([menu.activity, menu.hazard]), np.append(instance.capacity, cutoff)
    bound = np.append(instance.capacity[:-1], cutoff)
    if instance.target_hazard == np.inf:
        return menu.activity, bound
    table = np.insert(menu.activity, -1, menu.hazard[0], axis=0)
    return table, np.insert(bound, -1, instance.target_hazard)


@dataclass(frozen=True, eq=False)
class Dual:
    """No design costs less than `bound` plus the `reduced` costs of its options."""

    multipliers: np.ndarray  # (rows,)
    bound: float
    reduced: np.ndarray  # (options,)

    def radius_for(self, options: int) -> float:
        """Return the reduced cost within which so many options lie, beside those at 0."""
        rank = options + np.count_nonzero(self.reduced == 0)
        if rank >= len(self.reduced):
            return np.inf
        return float(np.partition(self.reduced, rank)[rank])


def solve_dual(knapsack: Knapsack, clock: Clock) -> Dual:
    """Return the Lagrangian bound, with its multipliers and the options' reduced costs.

    Any multipliers give a valid bound, so the accuracy of their search affects speed alone.
    """
    multipliers = np.zeros(len(knapsack.capacity))
    _, excess = knapsack.respond(multipliers)
    if (excess > 0).any():
        method = _cutting_planes if len(multipliers) <= _FEW_ROWS else _linear_program
        multipliers = method(knapsack, _multiplier_level(knapsack, excess > 0), clock)
    priced = knapsack.cost + multipliers @ knapsack.weight
    cheapest = least(priced, knapsack.starts)
    bound = cheapest.sum() - multipliers @ knapsack.capacity * (1 + PRICE_ROUNDING)
    if knapsack.is_ruled_out_by(bound):
        bound = np.inf
    return Dual(multipliers, knapsack.offset + bound, priced - cheapest[knapsack.block])


def _multiplier_level(knapsack: Knapsack, is_overdrawn: np.ndarray) -> float:
    """Return the multipliers' order of magnitude, which follows Q over 300 decades."""
    direction = is_overdrawn / knapsack.size

    def is_too_low(exponent: float) -> bool:
        _, excess = knapsack.respond(2**exponent * direction)
        return bool(excess @ direction > 0)

    high = np.log2(max(knapsack.greatest_cost, LEAST_SCALE)) + 10
    low = high - 32
    while low > _LEAST_EXPONENT and not is_too_low(low):
        width = high - low
        high = low
        low = max(low - 2 * width, _LEAST_EXPONENT)
    while high - low > 1:
        middle = (low + high) / 2
        if is_too_low(middle):
            low = middle
        else:
            high = middle
    return float(2**high)


def _cutting_planes(knapsack: Knapsack, level: float, clock: Clock) -> np.ndarray:
    """Kelley's method, on multipliers in a box that grows while the best ones lie on its side.

    The master's columns are the multipliers, as multiples of the level, and the dual's value.
    """
    rows = len(knapsack.capacity)
    columns = np.arange(rows + 1, dtype=np.int32)
    box = 4.0
    master = new_highs(presolve="off")
    lower = np.append(np.zeros(rows), -np.inf)
    master.addVars(rows + 1, lower, np.append(np.full(rows, box), np.inf))
    master.changeColCost(rows, -1)
    best = point = np.full(rows, 0.7)
    best_value = -np.inf
    origin = None
    for _ in range(40 + 20 * rows):
        cost, excess = knapsack.respond(point * level / knapsack.size)
        cost = cost / level
        excess = excess / knapsack.size
        if origin is None:
            origin = cost
        value = cost + point @ excess
        if value > best_value:
            best = point
            best_value = value
        entries = np.append(-_MASTER_SCALE * excess, 1)
        master.addRow(-np.inf, _MASTER_SCALE * (cost - origin), rows + 1, columns, entries)
        master.run()
        if master.getModelStatus().name != "kOptimal" or not clock.left:
            break
        if knapsack.is_ruled_out_by(best_value * level):
            break
        *proposal, upper_bound = master.getSolution().col_value
        point = np.maximum(proposal, 0)
        still_to_gain = upper_bound / _MASTER_SCALE + origin - best_value
        if best.max() > 0.99 * box and box < _LARGEST_BOX:
            box *= 8
            master.changeColsBounds(rows, columns[:-1], np.zeros(rows), np.full(rows, box))
        elif still_to_gain <= 1e-3 * abs(best_value) / len(knapsack.starts) ** 1.3:
            break
    return best * level / knapsack.size


def _linear_program(knapsack: Knapsack, level: float, clock: Clock) -> np.ndarray:
    """The duals of the relaxation as a whole."""
    rows, options = knapsack.weight.shape
    blocks = len(knapsack.starts)
    scale = blocks / level
    program = new_highs(time_limit=min(clock.left, 1e9))
    costs = np.minimum(scale * knapsack.cost, _LARGEST_COST)
    program.addCols(options, costs, np.zeros(options), np.ones(options), 0, [], [], [])
    sizes = knapsack.weight.max(axis=1)
    for weight, capacity, size in zip(knapsack.weight, knapsack.capacity, sizes, strict=True):
        used = np.flatnonzero(weight)
        program.addRow(-np.inf, capacity / size, len(used), used, weight[used] / size)
    add_one_option_a_block(program, knapsack.starts, options)
    program.run()
    if program.getModelStatus().name != "kOptimal":
        return np.zeros(rows)
    return np.maximum(-np.array(program.getSolution().row_dual[:rows]), 0) / scale / sizes


def new_highs(**options: Any) -> Any:
    import highspy

    highs = highspy.Highs()
    for option, value in {"output_flag": False, **options}.items():
        highs.setOptionValue(option, value)
    return highs


def add_one_option_a_block(program: Any, starts: np.ndarray, options: int) -> None:
    """The options are the program's first columns."""
    ones = np.ones(len(starts))
    program.addRows(len(starts), ones, ones, options, starts, np.arange(options), np.ones(options))
