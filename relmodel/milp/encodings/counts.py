"""Counts by part, for the piecewise formulation."""

import math
from typing import Any

import numpy as np

import formulations
from formulations.base import Counts, DecisionKey
from relmodel.basics import ceilings
from relmodel.basics.clock import Clock
from relmodel.errors import TooLargeError
from relmodel.heuristics.draft import Draft
from relmodel.heuristics.exchange import exchange
from relmodel.heuristics.greedy import fill, repair
from relmodel.milp.encodings.base import GOOD_LOSS, Encoding
from relmodel.problem.design import Design
from relmodel.proof.knapsack import Prices
from relmodel.proof.listing import undominated_parts
from relmodel.proof.menu import Menu, counts_of, design_of
from relmodel.proof.ragged import greatest
from relmodel.proof.unit_bounds import UnitBounds


class CountEncoding(Encoding):
    """The piecewise formulation. A `core` narrows each count to the range that its options have."""

    def __init__(
        self,
        unit_bounds: UnitBounds,
        core: Menu | None,
        reference: float,
        worst: float,
        *,
        prices: Prices | None = None,
        whole: bool = False,
    ) -> None:
        self.unit_bounds, rows = unit_bounds, unit_bounds.rows
        self.rows = rows
        self.keys = list(zip(rows.block.tolist(), range(len(rows.block)), strict=True))
        self.weights, self.constant = rows.slope[: rows.shared], np.zeros(rows.shared)
        self.has_core = core is not None  # then the heuristics have had menus, and rounding adds nothing
        self.fewest = np.zeros(len(rows.block), dtype=int)
        self.most = np.minimum(unit_bounds.most, 1e6) if whole else _worthwhile(unit_bounds, reference)
        if core:
            self._core_counts = core.count_table()
            self._narrow(core)
        bounds = dict(zip(self.keys, zip(self.fewest.tolist(), self.most.tolist(), strict=True), strict=True))
        units = dict(enumerate(zip(unit_bounds.fewest.tolist(), unit_bounds.most_units.tolist(), strict=True)))
        unmixed = [block for block, law in enumerate(rows.laws) if not law.mixes and len(law.units) > 1]
        if rows.task.ignores_reliability:
            self.model = Counts(bounds, units, unmixed)
        else:
            modes = dict(zip(self.keys, map(tuple, np.transpose(rows.modes).tolist()), strict=True))
            self.model = formulations.Piecewise(modes, bounds, units, unmixed, scale=GOOD_LOSS / reference, worst=worst)
        for row, block in zip(*np.nonzero(np.isfinite(rows.local_bound)), strict=True):
            amounts = zip(
                self.keys[rows.span(block)], rows.slope[rows.shared + row, rows.span(block)].tolist(), strict=True
            )
            self.model.cuts.add(self.model.total(dict(amounts)) <= float(rows.local_bound[row, block]))
        if core and prices:
            self._add_core_cuts(core, *prices)

    def _narrow(self, core: Menu) -> None:
        _, part, n = self._core_counts
        parts = len(self.most)
        lowest, highest = np.full(parts, ceilings.UNITS), np.zeros(parts)
        np.minimum.at(lowest, part, n)
        np.maximum.at(highest, part, n)
        self.fewest = np.where(np.bincount(part, minlength=parts) == core.sizes[self.rows.block], lowest, 0)
        self.most = np.where(
            greatest(core.truncated, core.starts)[self.rows.block], np.maximum(self.most, highest), highest
        )

    def _add_core_cuts(self, core: Menu, hazard_price: float, row_prices: np.ndarray) -> None:
        """Give the relaxation what the menus know: the hazard of each option, and the Lagrangian bound."""
        model, rows = self.model, self.rows
        if not isinstance(model, formulations.Piecewise):
            return
        option, part, n = self._core_counts
        exponents = np.bincount(option, n * np.array(list(model.exponent.values()))[part], len(core.block))
        for block, exponent in zip(core.block.tolist(), exponents.tolist(), strict=True):
            model.add_tangent(block, exponent)
        if hazard_price <= 0:
            return
        prices = model.scale * row_prices / hazard_price
        priced, amounts = model.scale * core.hazard + prices @ core.activity, prices @ self.weights
        counts = np.zeros((len(core.block), (rows.ends - rows.starts).max()))
        counts[option, part - rows.starts[rows.block[part]]] = n
        for block, span in enumerate(core.spans()):
            keys, own = self.keys[rows.span(block)], priced[span]
            if len(own) == 1 or np.abs(own).max() > 1e9:
                continue
            for tilt in [0] if core.truncated[span].any() else _tilts(own, counts[span, : len(keys)]):
                floor = (own + (counts[span, : len(keys)] * tilt).sum(axis=1)).min()
                spent = model.total(dict(zip(keys, (amounts[rows.span(block)] + tilt).tolist(), strict=True)))
                model.cuts.add(model.own_loss[block].expr + spent >= float(floor) - 1e-7)

    def read(self) -> tuple[Design, list[int]]:
        counts = self.fewest.copy()
        for (_, part), n in self.model.solution().items():
            counts[part] = n
        if np.add.reduceat(counts, self.rows.starts).max() > ceilings.UNITS:
            raise TooLargeError(f"a subsystem may need more than {ceilings.UNITS:,} units. Lower max_units.")
        return design_of(self.rows, counts), []

    def rounded(self, clock: Clock) -> Design | None:
        if self.has_core:
            return None
        counts = np.array([round(min(each.value or 0, ceilings.UNITS)) for each in self.model.decision.values()])
        repair(draft := Draft(self.unit_bounds, counts), clock)
        fill(draft, clock)
        return exchange(self.unit_bounds, clock, draft.design()).design

    def locate(self, design: Design) -> dict[DecisionKey, int] | None:
        counts = counts_of(self.rows, design)
        return (
            dict(zip(self.keys, counts.tolist(), strict=True))
            if ((self.fewest <= counts) & (counts <= self.most)).all()
            else None
        )


def _tilts(priced: np.ndarray, counts: np.ndarray) -> list[Any]:
    """No change to the parts' prices, then for each part and way the largest that leaves the best option best."""
    best, tilts = priced.argmin(), [0]
    for way in np.vstack([np.eye(counts.shape[1]), -np.eye(counts.shape[1])]):
        moved = (counts - counts[best]) @ way
        if (moved > 0).any():
            tilts.append(-way * ((priced - priced[best])[moved > 0] / moved[moved > 0]).min())
    return tilts


def _worthwhile(unit_bounds: UnitBounds, reference: float) -> np.ndarray:
    """Per part, a count past which more units change nothing that floats can see, unless a row rewards them."""
    rows, (works, opens, _) = unit_bounds.rows, unit_bounds.rows.modes
    with np.errstate(divide="ignore", invalid="ignore"):
        enough = np.ceil(math.log(max(1e-14 * min(reference, 1) / rows.blocks, 1e-305)) / -np.log1p(works / opens))
    enough = np.where((works > 0) & (not rows.task.ignores_reliability), np.maximum(enough, 1), 0)
    enough = np.where(unit_bounds.rewarded[rows.block], np.inf, np.maximum(enough, unit_bounds.fewest[rows.block]))
    usable = np.isin(np.arange(len(enough)), undominated_parts(unit_bounds))
    return np.where(usable, np.minimum(np.minimum(unit_bounds.most, enough), 1e6), 0)
