"""A stock, for the permutation and the groups' formulations."""

import math
from collections import Counter
from typing import Any

import numpy as np

import formulations
from formulations.base import DecisionKey
from relmodel.milp.encodings.base import GOOD_LOSS, Encoding, tangent_of
from relmodel.problem.design import Design
from relmodel.proof.stock import RankedStock
from relmodel.structure.symmetry import Precedence, by_importance


class LayoutEncoding(Encoding):
    """Decisions by slot and part. A slot is a position, or a parallel group where its positions are alike."""

    def __init__(self, stock: RankedStock, reference: float, worst: float, *, whole: bool = False) -> None:
        self.stock, self.rows = stock, stock.rows
        rows, diagram = self.rows, stock.diagram
        parts = stock.ranked.tolist() if whole else list(dict.fromkeys(stock.part.tolist()))
        works, opens, shorts = rows.modes
        odds = {part: (float(opens[part] + shorts[part]), float(works[part])) for part in parts}
        quantity = {part: int(stock.quantity[part]) for part in parts}
        self.precedence = None
        if stock.is_symmetric and not whole and diagram.groups and not rows.task.ignores_reliability:
            self.slots = diagram.groups
            sizes = dict(enumerate(map(len, self.slots)))
            self.model = formulations.Groups(sizes, odds, quantity, scale=GOOD_LOSS / reference, worst=worst)
        else:
            self.slots = [[position] for position in range(stock.positions)]
            self.precedence = None if whole else Precedence(diagram, by_importance(diagram), stock.role)
            self.model = formulations.Permutation(
                {(slot, part): odds[part] for slot in range(stock.positions) for part in parts},
                tangent_of(diagram),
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
            self.model.tabulated(self.total(1 * (part == each)), rows.curve(each, stock.quantity[each]).tolist())
            for each in rows.curved
        ]

    def activity(self, row: int, factor: float = 1.0) -> Any:
        return super().activity(row, factor) + sum(factor * curve[row] for curve in self.curves)

    def read(self) -> tuple[Design, list[int]]:
        parts, free = np.zeros(self.stock.positions, dtype=int), [list(slot) for slot in self.slots]
        for (slot, part), n in self.model.solution().items():
            for _ in range(n):
                parts[free[slot].pop(0)] = part
        return self.stock.design_of_parts(parts), []

    def locate(self, design: Design) -> dict[DecisionKey, int] | None:
        number = {part.name: index for index, part in enumerate(self.rows.parts)}
        parts = np.array([number[name] for name in design.values()])
        if self.precedence:
            parts = self.stock.ranked[self.precedence.canonical(np.argsort(self.stock.ranked)[parts])]
        return dict(
            Counter((index, int(parts[position])) for index, slot in enumerate(self.slots) for position in slot)
        )
