"""Counts by part, for the piecewise formulation."""

import math
from typing import Any

import numpy as np

import formulations
from formulations.base import Counts, DecisionKey
from relmodel.basics import ceilings
from relmodel.basics.clock import Clock
from relmodel.engines.milp.encodings.base import GOOD_LOSS, Encoding
from relmodel.errors import TooLargeError
from relmodel.heuristics.draft import Draft
from relmodel.heuristics.exchange import exchange
from relmodel.heuristics.greedy import fill, repair
from relmodel.instance.design import Design
from relmodel.instance.dominance import undominated_parts
from relmodel.instance.knapsack import Multipliers
from relmodel.instance.options import Options
from relmodel.instance.ragged import greatest
from relmodel.instance.unit_bounds import UnitBounds

_ENDLESS = 1e6  # units, for a variable that nothing bounds


class CountEncoding(Encoding):
    """The piecewise formulation. A `core` narrows each count to the range that its options have."""

    def __init__(
        self,
        unit_bounds: UnitBounds,
        core: Options | None,
        reference: float,
        worst: float,
        *,
        multipliers: Multipliers | None = None,
        whole: bool = False,
    ) -> None:
        self.unit_bounds = unit_bounds
        self.instance = instance = unit_bounds.instance
        self.keys = list(zip(instance.block.tolist(), range(len(instance.block)), strict=True))
        self.weights = instance.slope[: instance.shared]
        self.constant = np.zeros(instance.shared)
        self.has_core = core is not None
        self.fewest = np.zeros(len(instance.block), dtype=int)
        if whole:
            self.most = np.minimum(unit_bounds.most, _ENDLESS)
        else:
            self.most = _worthwhile(unit_bounds, reference)
        if core:
            self._core_counts = core.count_table
            self._narrow(core)
        self.model = self._formulation(reference, worst)
        self._add_local_rows()
        if core and multipliers:
            self._add_core_cuts(core, *multipliers)

    def _formulation(self, reference: float, worst: float) -> Any:
        instance = self.instance
        by_part = zip(self.fewest.tolist(), self.most.tolist(), strict=True)
        bounds = dict(zip(self.keys, by_part, strict=True))
        fewest_units = self.unit_bounds.fewest.tolist()
        units = dict(
            enumerate(zip(fewest_units, self.unit_bounds.most_units.tolist(), strict=True))
        )
        unmixed = [
            at for at, law in enumerate(instance.laws) if not law.mixes and len(law.units) > 1
        ]
        if instance.ignores_reliability:
            return Counts(bounds, units, unmixed)
        modes = dict(zip(self.keys, map(tuple, np.transpose(instance.modes).tolist()), strict=True))
        scale = GOOD_LOSS / reference
        return formulations.Piecewise(modes, bounds, units, unmixed, scale=scale, worst=worst)

    def _total_in(self, block: int, amounts: np.ndarray) -> Any:
        """`amounts` goes by the block's parts."""
        keys = self.keys[self.instance.span(block)]
        return self.model.total(dict(zip(keys, amounts.tolist(), strict=True)))

    def _add_local_rows(self) -> None:
        instance = self.instance
        for row, block in zip(*np.nonzero(np.isfinite(instance.local_bound)), strict=True):
            activity = self._total_in(
                block, instance.slope[instance.shared + row, instance.span(block)]
            )
            self.model.cuts.add(activity <= float(instance.local_bound[row, block]))

    def _narrow(self, core: Options) -> None:
        _, part, n = self._core_counts
        parts = len(self.most)
        lowest = np.full(parts, ceilings.UNITS)
        highest = np.zeros(parts)
        np.minimum.at(lowest, part, n)
        np.maximum.at(highest, part, n)
        is_in_every_option = np.bincount(part, minlength=parts) == core.sizes[self.instance.block]
        self.fewest = np.where(is_in_every_option, lowest, 0)
        is_open_ended = greatest(core.truncated, core.starts)[self.instance.block]
        self.most = np.where(is_open_ended, np.maximum(self.most, highest), highest)

    def _add_core_cuts(
        self, core: Options, hazard_price: float, row_multipliers: np.ndarray
    ) -> None:
        """Give the relaxation each option's hazard, and the Lagrangian bound of each block."""
        model = self.model
        instance = self.instance
        if not isinstance(model, formulations.Piecewise):
            return
        option, part, n = self._core_counts
        by_part = np.array(list(model.exponent.values()))
        exponents = np.bincount(option, n * by_part[part], len(core.block))
        for block, exponent in zip(core.block.tolist(), exponents.tolist(), strict=True):
            model.add_tangent(block, exponent)
        if hazard_price <= 0:
            return
        multipliers = model.scale * row_multipliers / hazard_price
        priced_options = model.scale * core.hazard[0] + multipliers @ core.activity
        priced_parts = multipliers @ self.weights
        sizes = instance.ends - instance.starts
        counts = np.zeros((len(core.block), sizes.max()))
        counts[option, part - instance.starts[instance.block[part]]] = n
        for block, span in enumerate(core.spans()):
            priced = priced_options[span]
            own = counts[span, : sizes[block]]
            if len(priced) == 1 or np.abs(priced).max() > 1e9:
                continue
            # At any multipliers, no option of the block costs less than the cheapest.
            for tilt in [0] if core.truncated[span].any() else _tilts(priced, own):
                floor = (priced + (own * tilt).sum(axis=1)).min()
                spent = self._total_in(block, priced_parts[instance.span(block)] + tilt)
                model.cuts.add(model.own_loss[block].expr + spent >= float(floor) - 1e-7)

    def read(self) -> tuple[Design, list[int]]:
        counts = self.fewest.copy()
        for (_, part), n in self.model.solution().items():
            counts[part] = n
        if np.add.reduceat(counts, self.instance.starts).max() > ceilings.UNITS:
            raise TooLargeError(
                f"a subsystem may need more than {ceilings.UNITS:,} units. Lower max_units."
            )
        return self.instance.design_of(counts), []

    def rounded(self, clock: Clock) -> Design | None:
        if self.has_core:  # then the heuristics have had menus, and rounding adds nothing
            return None
        values = (each.value or 0 for each in self.model.decision.values())
        counts = np.array([round(min(value, ceilings.UNITS)) for value in values])
        draft = Draft(self.unit_bounds, counts)
        repair(draft, clock)
        fill(draft, clock)
        return exchange(self.unit_bounds, clock, draft.design()).design

    def locate(self, design: Design) -> dict[DecisionKey, int] | None:
        counts = self.instance.counts_of(design)
        if (counts < self.fewest).any() or (counts > self.most).any():
            return None
        return dict(zip(self.keys, counts.tolist(), strict=True))


def _tilts(priced: np.ndarray, counts: np.ndarray) -> list[Any]:
    """Return changes to the parts' costs: none, and each way the most that keeps the best one."""
    best = priced.argmin()
    tilts = [0]
    for way in np.vstack([np.eye(counts.shape[1]), -np.eye(counts.shape[1])]):
        moved = (counts - counts[best]) @ way
        gains = moved > 0
        if gains.any():
            tilts.append(-way * ((priced - priced[best])[gains] / moved[gains]).min())
    return tilts


def _worthwhile(unit_bounds: UnitBounds, reference: float) -> np.ndarray:
    """By part, a count past which floats see no change, unless a row rewards more units."""
    instance = unit_bounds.instance
    works, opens, _ = instance.modes
    negligible = max(1e-14 * min(reference, 1) / instance.blocks, 1e-305)
    with np.errstate(divide="ignore", invalid="ignore"):
        enough = np.ceil(math.log(negligible) / -np.log1p(works / opens))
    helps = (works > 0) & (not instance.ignores_reliability)
    enough = np.where(helps, np.maximum(enough, 1), 0)
    enough = np.maximum(enough, unit_bounds.fewest[instance.block])
    enough[unit_bounds.rewarded[instance.block]] = _ENDLESS
    is_usable = np.isin(np.arange(len(enough)), undominated_parts(instance))
    return np.where(is_usable, np.minimum(np.minimum(unit_bounds.most, enough), _ENDLESS), 0)
