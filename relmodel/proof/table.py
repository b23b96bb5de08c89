"""Every option's figures in every scenario and row, for goals that no shortcut serves.

A user's objective, a second scenario and a runner-up can each tell apart options that are
otherwise beaten, so a table is made from a complete menu. A situation is one scenario at one level
of demand, and a group is the situations whose mean is one unreliability.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from relmodel.basics import ceilings
from relmodel.basics.clock import Clock
from relmodel.errors import TooLargeError
from relmodel.language.rules import Term
from relmodel.problem.design import Design
from relmodel.proof.matrix import ConstraintMatrix, lowest
from relmodel.proof.menu import Menu, counts_of
from relmodel.proof.ragged import first_least, greatest, hazards, least, starts_of, summed
from relmodel.proof.situations import Situations
from relmodel.proof.stock import RankedStock
from relmodel.proof.tolerances import LOST, ROUNDING


class TableRows(NamedTuple):
    """A row's activity is a row of the `weights`, plus factors on the groups' Q and hazard.

    The objective is the greatest activity among its rows. It has several under "worst".
    """

    plain: np.ndarray  # (rows,): which row of the weights
    on_failure: np.ndarray  # (rows, groups)
    on_hazard: np.ndarray  # (rows, groups)
    on_variables: np.ndarray  # (rows, the user's variables)
    bound: np.ndarray  # (rows,); 0 for the objective's
    is_objective: np.ndarray  # (rows,)


@dataclass(frozen=True, eq=False)
class OptionTable:
    """A choice is one option for each block. `option` numbers them as they were listed."""

    matrix: ConstraintMatrix
    situations: Situations
    rows: TableRows
    block: np.ndarray  # (options,)
    option: np.ndarray  # (options,)
    truncated: np.ndarray  # (options,)
    weights: np.ndarray  # (rows of weights, options)
    q: np.ndarray  # (situations, options)
    p: np.ndarray  # (situations, options)
    counts: np.ndarray  # three rows: an option as listed, a column that it uses, and how many units
    design_of: Callable[[np.ndarray], Design]
    menu: Menu | None = None  # which it was made from
    is_exact: bool = True  # or the weights leave out a layout's formulas

    @property
    def blocks(self) -> int:
        return int(self.situations.members.shape[1])

    @cached_property
    def starts(self) -> np.ndarray:
        return starts_of(self.block, self.blocks)

    @cached_property
    def sizes(self) -> np.ndarray:
        return np.bincount(self.block, minlength=self.blocks)

    @cached_property
    def hazard(self) -> np.ndarray:
        """(situations, options). A block that a series leaves out has none."""
        hazard = np.empty(self.q.shape)
        for situation, is_member in enumerate(self.situations.members):
            own = np.minimum(hazards(self.q[situation], self.p[situation]), LOST)
            hazard[situation] = own * is_member[self.block]
        return hazard

    @cached_property
    def room(self) -> np.ndarray:
        """(rows,): the bounds, with the user's variables at their most helpful."""
        helped = lowest(self.rows.on_variables, *self.matrix.variable_bounds).sum(axis=1)
        return self.rows.bound - helped

    @property
    def is_linear(self) -> bool:
        """Whether every row is a sum over the blocks."""
        has_hazard = self.rows.on_hazard.any(axis=0)
        return not self.rows.on_failure.any() and bool(self.situations.is_a_sum[has_hazard].all())

    def only(self, kept: np.ndarray) -> "OptionTable":
        names = ("block", "option", "truncated", "weights", "q", "p")
        return replace(self, **{name: getattr(self, name).take(kept, axis=-1) for name in names})

    def as_menu(self) -> Menu:
        """For the searches on structures. It is not for layouts."""
        assert self.menu
        shares = self.situations.shares
        return replace(
            self.menu.only(self.option),
            activity=self.weights[:-1],
            q=shares @ self.q,
            p=shares @ self.p,
            by_situation=self.hazard if len(shares) > 1 else None,
        )

    def with_modules(self, modules: Menu) -> "OptionTable":
        """The same task, over blocks in series that were merged from those of `as_menu`."""
        q, p = modules.situation_odds
        options = np.arange(len(modules.block))
        return replace(
            self,
            situations=self.situations.in_series(modules.blocks),
            block=modules.block,
            option=options,
            truncated=modules.truncated,
            weights=np.vstack([modules.activity, np.zeros(len(options))]),
            q=q,
            p=p,
            counts=modules.count_table(),
            design_of=modules.design,
            menu=modules,
        )

    def design(self, choice: np.ndarray) -> Design:
        return self.design_of(self.option[choice])

    def activity(self, choices: np.ndarray) -> np.ndarray:
        """From (blocks, n) to (rows, n). With -1 for some blocks it is a lower bound."""
        weights = self.weights
        q, p, hazard = self.q, self.p, self.hazard
        if (choices < 0).any():
            weights, q, p, hazard = self._with_best
            best = len(self.block) + np.arange(len(choices))
            choices = np.where(choices < 0, best[:, None], choices)
        plain = summed(weights, choices)
        failure, group_hazard = self.situations.figures(q, p, hazard, choices)
        rows = self.rows
        return plain[rows.plain] + rows.on_failure @ failure + rows.on_hazard @ group_hazard

    @cached_property
    def _with_best(self) -> tuple[np.ndarray, ...]:
        """With one more option a block, which has the best of each figure."""
        starts = self.starts
        return (
            np.hstack([self.weights, least(self.weights, starts)]),
            np.hstack([self.q, least(self.q, starts)]),
            np.hstack([self.p, greatest(self.p, starts)]),
            np.hstack([self.hazard, least(self.hazard, starts)]),
        )

    def matches(self, options: np.ndarray, design: Design) -> np.ndarray:
        """Which of these options are what the design has in their block."""
        matrix = self.matrix
        if matrix.is_layout:
            names = np.array([part.name for part in matrix.parts], dtype=object)
            wanted = np.concatenate([names == name for name in design.values()])
        else:
            wanted = counts_of(matrix, design)
        option, column, n = self.counts
        listed = self.option.max(initial=0) + 1
        same = np.bincount(option, n * (n == wanted[column]), listed)[self.option[options]]
        units = np.bincount(option, n, listed)[self.option[options]]
        block = self.menu.owners[matrix.block] if self.menu else matrix.block
        return (same == units) & (units == np.bincount(block, wanted)[self.block[options]])

    def likeliest(self, point: np.ndarray) -> np.ndarray:
        """The choice nearest to weights on the options."""
        return first_least(-point, self.starts, self.block)


def table_of_menu(menu: Menu, clock: Clock) -> OptionTable:
    matrix = menu.rows
    situations = Situations(matrix)
    count_table = menu.count_table()
    counts = _counts_by_block(menu, count_table)
    q, p = _odds(situations, counts, clock)
    for block, span in enumerate(menu.spans()):
        cut = span.start + np.flatnonzero(menu.truncated[span])
        if len(cut):  # they stand for all that have more units
            floor = situations.floors(block, counts[block][:, menu.truncated[span]])
            q[:, cut] = floor
            p[:, cut] = 1 - floor
    weights = menu.activity + _block_figures(matrix, situations, counts, q, p)
    rows = _rows(matrix, situations, matrix.whole_bound, weights)
    options = np.arange(len(menu.block))
    weights = np.vstack([weights, np.zeros(len(options))])
    return OptionTable(
        matrix,
        situations,
        rows,
        menu.block,
        options,
        menu.truncated,
        weights,
        q,
        p,
        count_table,
        menu.design,
        menu,
    )


def table_of_stock(stock: RankedStock, clock: Clock, is_one_of_each: bool = False) -> OptionTable:
    """With `is_one_of_each`, of two positions that may swap only one order is kept."""
    matrix = stock.rows
    situations = Situations(matrix)
    parts = len(matrix.parts)
    counts = [np.eye(parts, dtype=int)] * matrix.blocks
    q, p = _odds(situations, counts, clock)
    weights = matrix.slope + _block_figures(matrix, situations, counts, q, p)
    for each in matrix.curved:  # a formula is no sum over the positions, so it counts as its least
        weights[:, :parts] += np.nanmin(matrix.curve(each, stock.quantity[each]), axis=1)[:, None]
    part = np.tile(np.arange(parts), matrix.blocks)
    scarce = np.flatnonzero(stock.quantity < matrix.blocks)
    further: list[np.ndarray] = [1.0 * (part == each) for each in scarce]
    bounds = stock.quantity[scarce].tolist()
    for first, second in stock.diagram.interchangeable() if is_one_of_each else ():
        if stock.role[first] == stock.role[second]:
            further.append(part * (1.0 * (matrix.block == first) - (matrix.block == second)))
            bounds.append(0)
    rows = _rows(matrix, situations, np.append(matrix.whole_bound, bounds), weights)
    options = np.arange(len(part))
    weights = np.vstack([weights, *further, np.zeros(len(part))])
    table = OptionTable(
        *(matrix, situations, rows, matrix.block, options, options < 0, weights, q, p),
        counts=np.array([options, options, np.ones_like(options)]),
        design_of=lambda choice: stock.design_of_parts(part[choice]),
        is_exact=not matrix.curved,
    )
    return table.only(np.flatnonzero(stock.fits.ravel() & (stock.quantity[part] > 0)))


def _counts_by_block(menu: Menu, count_table: np.ndarray) -> list[np.ndarray]:
    """Each is (the block's columns, its options)."""
    matrix = menu.rows
    option, part, n = count_table
    edges = np.searchsorted(option, np.append(menu.starts, len(menu.block)))
    counts = []
    for block, size in enumerate(menu.sizes.tolist()):
        own = slice(edges[block], edges[block + 1])
        table = np.zeros((matrix.ends[block] - matrix.starts[block], size), dtype=int)
        table[part[own] - matrix.starts[block], option[own] - menu.starts[block]] = n[own]
        counts.append(table)
    return counts


def _odds(situations: Situations, counts: list[np.ndarray], clock: Clock) -> np.ndarray:
    options = sum(each.shape[1] for each in counts)
    if situations.count * options > ceilings.ARRAY_CELLS / 5:
        raise TooLargeError(
            f"{options:,} configurations in {situations.count:,} scenarios and levels of demand "
            "are more than can be held. Lower max_units, or set mixing = false."
        )
    return situations.odds(counts, clock)


def _block_figures(
    matrix: ConstraintMatrix,
    situations: Situations,
    counts: list[np.ndarray],
    q: np.ndarray,
    p: np.ndarray,
) -> np.ndarray:
    """(shared rows, options): what users' tables and the hazards of single blocks add."""
    edges = np.cumsum([0, *(each.shape[1] for each in counts)])
    added = np.zeros((matrix.shared, edges[-1]))
    for row, figures in enumerate(matrix.figures):
        for term, factor in figures.items():
            if term[0] == "failure" or not term[1]:
                continue
            block = matrix.problem.blocks.index(term[1])
            span = slice(edges[block], edges[block + 1])
            if term[0] == "table":
                values = tabulated(matrix, term, counts[block])
            else:
                mean = (situations.shares @ each[:, span] for each in (q, p))
                values = np.minimum(hazards(*mean), LOST)
            added[row, span] += factor * values
    return added


def tabulated(matrix: ConstraintMatrix, term: Term, counts: np.ndarray) -> np.ndarray:
    """A user's function, for counts (the block's columns, n)."""
    _, block, function = term
    columns = matrix.problem.columns[matrix.problem.blocks.index(block)]
    values = []
    for own in counts.T.tolist():
        named = dict.fromkeys(matrix.problem.catalogue[block], 0)
        named |= {column.part.name: n for column, n in zip(columns, own, strict=True) if n}
        values.append(float(function(named)))
    return np.array(values)


def _rows(
    matrix: ConstraintMatrix, situations: Situations, bounds: np.ndarray, weights: np.ndarray
) -> TableRows:
    """`bounds` go by the rows of weights. One more row of those, the last, is all 0."""
    builder = _RowBuilder(matrix, situations)
    hazard: dict[Term, float] = {("hazard", ""): 1.0}
    for row, bound in enumerate(bounds.tolist()):
        figures = matrix.figures[row] if row < matrix.shared else {}
        if matrix.has_total and row == matrix.shared - 1:
            price = figures.get(("failure", ""), 0) + matrix.failure_price
            builder.add(row, figures | ({("failure", ""): price} if price else {}), None)
        elif bound < math.inf:
            is_alone = len(figures) == 1 and not weights[row].any()
            builder.add(row, figures, bound, is_alone and not matrix.variable_slope[row].any())
    if matrix.task.target:
        builder.add(len(bounds), hazard, matrix.target_hazard)
    if not matrix.has_total:
        builder.add(len(bounds), hazard, None)
    return TableRows(*(np.array(column) for column in zip(*builder.rows, strict=True)))


class _RowBuilder:
    def __init__(self, matrix: ConstraintMatrix, situations: Situations) -> None:
        self.matrix = matrix
        self.situations = situations
        self.rows: list[tuple[int, np.ndarray, np.ndarray, np.ndarray, float, bool]] = []

    def add(
        self, plain: int, figures: dict[Term, float], bound: float | None, is_alone: bool = False
    ) -> None:
        """Without a bound it is the objective. Under "worst" it has a row for each scenario."""
        of_system = {x: k for x, k in figures.items() if x[0] == "failure" or x == ("hazard", "")}
        is_on_all = any(not term[1] for term in of_system)
        slopes = np.zeros(len(self.matrix.task.variables))
        if plain < self.matrix.shared:
            slopes = self.matrix.variable_slope[plain]
        for whole in self.situations.groups_of_all if is_on_all else [0]:
            on_failure, on_hazard = np.zeros((2, len(self.situations.groups)))
            for (kind, name), factor in of_system.items():
                group = self.situations.group_of[name] if name else whole
                (on_failure if kind == "failure" else on_hazard)[group] += factor
            room = 0.0 if bound is None else bound
            if is_alone and on_failure.any() and 0 <= room < 0.999 * on_failure.sum():
                # The same as a bound on the hazard, which in a series is a sum.
                room = -math.log1p(-room / on_failure.sum()) * (1 + ROUNDING)
                on_failure, on_hazard = on_hazard, np.sign(on_failure)
            self.rows.append((plain, on_failure, on_hazard, slopes, room, bound is None))
