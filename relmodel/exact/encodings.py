"""Put a task's arrays into a formulation, and translate between its decisions and designs."""

import math
from collections import Counter
from typing import Any

import numpy as np

import formulations
from formulations.base import Choice, Counts, Formulation, Key
from formulations.network import Tangent
from relmodel import ceilings
from relmodel.arrays.listing import undominated_parts
from relmodel.arrays.menu import Menu, counts_of, design_of
from relmodel.arrays.ragged import first_least, greatest, least
from relmodel.arrays.reach import Reach
from relmodel.arrays.stock import Stock
from relmodel.errors import TooLargeError
from relmodel.heuristics.tally import LOST, Tally
from relmodel.problem.systems import Design
from relmodel.structure.diagram import Diagram
from relmodel.structure.symmetry import Precedence, by_importance
from relmodel.structure.tables import reordered

# HiGHS is reliable when a good design's loss is about this large, and silently wrong when it is tiny.
_GOOD_LOSS = 1e5


class Encoding:
    """A formulation, with each shared row's activity as `constant` plus `weights` times its decisions.

    `reference` is the hazard to which the model is scaled, and `worst` the largest that still matters.
    """

    model: Formulation
    keys: list[Key]
    weights: np.ndarray
    constant: np.ndarray

    def activity(self, row: int, factor: float = 1.0) -> Any:
        """Without the constant."""
        return self.total(self.weights[row] * factor)

    def total(self, amounts: np.ndarray) -> Any:
        used = np.flatnonzero(amounts)
        return self.model.total(
            {self.keys[index]: x for index, x in zip(used.tolist(), amounts[used].tolist(), strict=True)}
        )

    def read(self) -> tuple[Design, bool]:
        """The design in the model's variables, and whether it has an open option."""
        raise NotImplementedError

    def locate(self, design: Design) -> dict[Key, int] | None:
        """Decisions that are at least as good as the design in every respect, if there are any."""
        raise NotImplementedError


class MenuEncoding(Encoding):
    def __init__(self, reach: Reach, menu: Menu, reference: float, worst: float, *, whole: bool = False) -> None:
        """Unless `whole`, a series system's subsystems with a single option stay out of the model."""
        self.menu, self.reach = menu, reach
        rows, diagram = menu.rows, menu.diagram
        modelled = (menu.sizes > 1) | whole | bool(diagram)
        modelled[0] = True
        self.options = np.flatnonzero(modelled[menu.block])
        self.keys = list(zip(menu.block[self.options].tolist(), self.options.tolist(), strict=True))
        lightest = least(menu.activity, menu.starts)
        self.weights = (menu.activity - lightest[:, menu.block])[:, self.options]
        self.constant = lightest.sum(axis=1)
        if rows.task.ignores_reliability and not whole:
            self.model = Choice(self.keys)
        elif diagram:
            odds = zip(menu.q.tolist(), menu.p.tolist(), strict=True)
            self.model = formulations.Network(
                dict(zip(self.keys, odds, strict=True)), _tangent(diagram), reference=-math.expm1(-reference)
            )
        else:
            hazard = np.minimum(menu.hazard, min(2 * worst, LOST))
            lowest = least(hazard, menu.starts)
            hazard[menu.block == 0] += lowest[~modelled].sum()
            scale = _GOOD_LOSS / max(reference - lowest.sum(), 1e-3 * reference)
            hazard = np.minimum(hazard, least(hazard, menu.starts)[menu.block] + 1e13 / scale)
            self.model = formulations.Menu(
                dict(zip(self.keys, hazard[self.options].tolist(), strict=True)), scale=scale
            )

    def read(self) -> tuple[Design, bool]:
        choice = self.menu.starts.copy()
        for block, option in self.model.solution():
            choice[block] = option
        return self.menu.design(choice), bool(self.menu.open[choice].any())

    def locate(self, design: Design) -> dict[Key, int] | None:
        choice = matching_options(self.menu, self.reach, design)
        return None if choice is None else dict.fromkeys(enumerate(choice.tolist()), 1)


def _tangent(diagram: Diagram) -> Tangent:
    """Tangents are tighter with the important blocks, which a solver decides first, at the top."""
    return reordered(diagram, by_importance(diagram)).tangent


def matching_options(menu: Menu, reach: Reach, design: Design) -> np.ndarray | None:
    """Per subsystem, an option that matches or beats the design's."""
    if menu.blocks != menu.rows.blocks or len(menu.node) > 1:  # its blocks are merged modules
        return None
    tally = Tally(reach, counts_of(menu.rows, design))
    activity = tally.activity[: menu.rows.shared, menu.block]
    worse = (menu.q > tally.q[menu.block] * (1 + 1e-12)) | (menu.activity > activity + 1e-12 * abs(activity)).any(
        axis=0
    )
    choice = first_least(worse * 2 + menu.open, menu.starts, menu.block)
    return None if worse[choice].any() else choice


class CountEncoding(Encoding):
    """The piecewise formulation. A `core` narrows each count to the range that its options have."""

    def __init__(
        self,
        reach: Reach,
        core: Menu | None,
        reference: float,
        worst: float,
        *,
        prices: tuple[float, np.ndarray] | None = None,
        whole: bool = False,
    ) -> None:
        self.rows = rows = reach.rows
        self.keys = list(zip(rows.block.tolist(), range(len(rows.block)), strict=True))
        self.weights, self.constant = rows.slope[: rows.shared], np.zeros(rows.shared)
        self.fewest = np.zeros(len(rows.block), dtype=int)
        self.most = np.minimum(reach.most, 1e6) if whole else _worthwhile(reach, reference)
        if core:
            self._narrow(core)
        bounds = dict(zip(self.keys, zip(self.fewest.tolist(), self.most.tolist(), strict=True), strict=True))
        units = dict(enumerate(zip(reach.fewest.tolist(), reach.most_units.tolist(), strict=True)))
        unmixed = [block for block, each in enumerate(reach.subsystems) if not each.mixes and len(each.parts) > 1]
        if rows.task.ignores_reliability:
            self.model = Counts(bounds, units, unmixed)
        else:
            modes = dict(zip(self.keys, map(tuple, np.transpose(rows.modes).tolist()), strict=True))
            self.model = formulations.Piecewise(
                modes, bounds, units, unmixed, scale=_GOOD_LOSS / reference, worst=worst
            )
        for row, block in zip(*np.nonzero(np.isfinite(rows.local_bound)), strict=True):
            amounts = zip(
                self.keys[rows.span(block)], rows.slope[rows.shared + row, rows.span(block)].tolist(), strict=True
            )
            self.model.cuts.add(self.model.total(dict(amounts)) <= float(rows.local_bound[row, block]))
        if core and prices:
            self._add_core_cuts(core, *prices)

    def _narrow(self, core: Menu) -> None:
        _, part, n = core.count_table()
        parts = len(self.most)
        lowest, highest = np.full(parts, ceilings.UNITS), np.zeros(parts)
        np.minimum.at(lowest, part, n)
        np.maximum.at(highest, part, n)
        self.fewest = np.where(np.bincount(part, minlength=parts) == core.sizes[self.rows.block], lowest, 0)
        self.most = np.where(greatest(core.open, core.starts)[self.rows.block], np.maximum(self.most, highest), highest)

    def _add_core_cuts(self, core: Menu, hazard_price: float, row_prices: np.ndarray) -> None:
        """Give the relaxation what the menus know: the hazard of each option, and the Lagrangian bound."""
        model, rows = self.model, self.rows
        if not isinstance(model, formulations.Piecewise):
            return
        option, part, n = core.count_table()
        exponents = np.bincount(option, n * np.array(list(model.exponent.values()))[part], len(core.block))
        for block, exponent in zip(core.block.tolist(), exponents.tolist(), strict=True):
            model.add_tangent(block, exponent)
        if hazard_price <= 0:
            return
        prices = model.scale * row_prices / hazard_price
        floors = least(model.scale * core.hazard + prices @ core.activity, core.starts)
        amounts = (prices @ self.weights).tolist()
        for block in np.flatnonzero((core.sizes > 1) & (np.abs(floors) < 1e9)).tolist():
            spent = model.total(dict(zip(self.keys[rows.span(block)], amounts[rows.span(block)], strict=True)))
            model.cuts.add(model.own_loss[block] + spent >= float(floors[block]) - 1e-7)

    def read(self) -> tuple[Design, bool]:
        counts = self.fewest.copy()
        for (_, part), n in self.model.solution().items():
            counts[part] = n
        if np.add.reduceat(counts, self.rows.starts).max() > ceilings.UNITS:
            raise TooLargeError(f"a subsystem may need more than {ceilings.UNITS:,} units. Lower max_units.")
        return design_of(self.rows, counts), False

    def locate(self, design: Design) -> dict[Key, int] | None:
        counts = counts_of(self.rows, design)
        return (
            dict(zip(self.keys, counts.tolist(), strict=True))
            if ((self.fewest <= counts) & (counts <= self.most)).all()
            else None
        )


def _worthwhile(reach: Reach, reference: float) -> np.ndarray:
    """Per part, a count past which more units change nothing that floats can see, unless a row rewards them."""
    rows, (works, opens, _) = reach.rows, reach.rows.modes
    with np.errstate(divide="ignore", invalid="ignore"):
        enough = np.ceil(math.log(max(1e-14 * min(reference, 1) / rows.blocks, 1e-305)) / -np.log1p(works / opens))
    enough = np.where((works > 0) & (not rows.task.ignores_reliability), np.maximum(enough, 1), 0)
    enough = np.where(reach.rewarded[rows.block], np.inf, np.maximum(enough, reach.fewest[rows.block]))
    usable = np.isin(np.arange(len(enough)), undominated_parts(reach))
    return np.where(usable, np.minimum(np.minimum(reach.most, enough), 1e6), 0)


class LayoutEncoding(Encoding):
    """Decisions by slot and part. A slot is a position, or a parallel group where its positions are alike."""

    def __init__(self, stock: Stock, reference: float, worst: float, *, whole: bool = False) -> None:
        self.stock, self.rows = stock, stock.rows
        rows, diagram = self.rows, stock.diagram
        parts = stock.ranked.tolist() if whole else list(dict.fromkeys(stock.part.tolist()))
        works, opens, shorts = rows.modes
        odds = {part: (float(opens[part] + shorts[part]), float(works[part])) for part in parts}
        quantity = {part: int(stock.quantity[part]) for part in parts}
        symmetric = stock.is_symmetric and not whole
        self.precedence = None
        if symmetric and diagram.groups and not rows.task.ignores_reliability:
            self.slots = diagram.groups
            sizes = dict(enumerate(map(len, self.slots)))
            self.model = formulations.Groups(sizes, odds, quantity, scale=_GOOD_LOSS / reference, worst=worst)
        else:
            self.slots = [[position] for position in range(stock.positions)]
            self.precedence = Precedence(diagram, by_importance(diagram)) if symmetric else None
            self.model = formulations.Permutation(
                {(slot, part): odds[part] for slot in range(stock.positions) for part in parts},
                _tangent(diagram),
                quantity,
                precedence=self.precedence.pairs if self.precedence else (),
                reference=-math.expm1(-reference),
            )
            for slot, part in self.model.decision:
                if not stock.fits[slot, part]:
                    self.model.decision[slot, part].setub(0)
        self.keys = list(self.model.decision)
        position, part = np.array([(self.slots[slot][0], part) for slot, part in self.keys]).T
        self.weights, self.constant = stock.slope[:, position, part], np.zeros(rows.shared)
        self.curves = [
            self.model.tabulated(
                self.total(1 * (part == each)), rows.curve(rows.parts[each], stock.quantity[each]).tolist()
            )
            for each in rows.curved
        ]

    def activity(self, row: int, factor: float = 1.0) -> Any:
        return super().activity(row, factor) + sum(factor * curve[row] for curve in self.curves)

    def read(self) -> tuple[Design, bool]:
        parts, free = np.zeros(self.stock.positions, dtype=int), [list(slot) for slot in self.slots]
        for (slot, part), n in self.model.solution().items():
            for _ in range(n):
                parts[free[slot].pop(0)] = part
        return self.stock.design_of_parts(parts), False

    def locate(self, design: Design) -> dict[Key, int] | None:
        number = {part.name: index for index, part in enumerate(self.rows.parts)}
        parts = np.array([number[name] for name in design.values()])
        if self.precedence:
            parts = self.stock.ranked[self.precedence.canonical(np.argsort(self.stock.ranked)[parts])]
        return dict(
            Counter((index, int(parts[position])) for index, slot in enumerate(self.slots) for position in slot)
        )
