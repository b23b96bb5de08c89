"""A stock, for the permutation and the groups' formulations."""

import itertools
import math
from collections import Counter
from typing import Any

import numpy as np

import formulations
from formulations.base import DecisionKey
from relmodel.engines.milp.encodings.base import GOOD_LOSS, Encoding, tangent_of
from relmodel.instance.design import Design
from relmodel.instance.stock import RankedStock
from relmodel.structure.symmetry import Precedence, by_importance


class LayoutEncoding(Encoding):
    """Decisions by slot and part.

    A slot is a position, or a parallel group where its positions are alike.
    """

    def __init__(
        self, stock: RankedStock, reference: float, worst: float, *, whole: bool = False
    ) -> None:
        self.stock = stock
        self.instance = instance = stock.instance
        parts = stock.ranked.tolist() if whole else list(dict.fromkeys(stock.part.tolist()))
        works, opens, shorts = instance.modes
        self.probabilities = {x: (float(opens[x] + shorts[x]), float(works[x])) for x in parts}
        self.quantity = {part: int(stock.quantity[part]) for part in parts}
        self.precedence: Precedence | None = None
        groups = stock.diagram.groups
        if groups and stock.is_symmetric and not whole and not instance.ignores_reliability:
            self.slots = groups
            sizes = dict(enumerate(map(len, groups)))
            scale = GOOD_LOSS / reference
            self.model = formulations.Groups(
                sizes, self.probabilities, self.quantity, scale=scale, worst=worst
            )
        else:
            self.slots = [[position] for position in range(stock.positions)]
            if not whole:
                self.precedence = Precedence(
                    stock.diagram, by_importance(stock.diagram), stock.role
                )
            self.model = self._permutation(reference)
        self.keys = list(self.model.decision)
        position, part = np.array([(self.slots[slot][0], part) for slot, part in self.keys]).T
        self.weights = stock.slope[:, position, part]
        self.constant = np.zeros(instance.shared)
        self.has_rest = bool(instance.curved)
        self.curves = []
        for each in instance.curved:
            units = self.total(1 * (part == each))
            table = instance.curve(each, stock.quantity[each])
            self.curves.append(self.model.tabulated(units, table.tolist()))

    def _permutation(self, reference: float) -> Any:
        keys = itertools.product(range(self.stock.positions), self.probabilities)
        model = formulations.Permutation(
            {(slot, part): self.probabilities[part] for slot, part in keys},
            tangent_of(self.stock.diagram),
            self.quantity,
            precedence=self.precedence.pairs if self.precedence else (),
            reference=-math.expm1(-reference),
        )
        for slot, part in model.decision:
            if not self.stock.fits[slot, part]:
                model.decision[slot, part].setub(0)
        return model

    def by_column(self) -> list[dict[DecisionKey, int]]:
        return [{key: 1} for key in np.ndindex(self.stock.fits.shape)]

    def rest(self, row: int, factor: float) -> Any:
        return sum(factor * curve[row] for curve in self.curves)

    def read(self) -> tuple[Design, list[int]]:
        parts = np.zeros(self.stock.positions, dtype=int)
        free = [list(slot) for slot in self.slots]
        for (slot, part), n in self.model.solution().items():
            for _ in range(n):
                parts[free[slot].pop(0)] = part
        return self.stock.design_of_parts(parts), []

    def locate(self, design: Design) -> dict[DecisionKey, int] | None:
        parts = self.stock.parts_of(design)
        if self.precedence:
            ranks = np.argsort(self.stock.ranked)[parts]
            parts = self.stock.ranked[self.precedence.canonical(ranks)]
        counts: Counter[DecisionKey] = Counter()
        for slot, positions in enumerate(self.slots):
            counts.update((slot, int(parts[position])) for position in positions)
        return dict(counts)
