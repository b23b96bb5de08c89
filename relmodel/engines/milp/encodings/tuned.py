"""Menus in which some parts' reliabilities are decisions, for the tuned formulation."""

import contextlib
import functools
import math
from dataclasses import replace
from decimal import Decimal
from typing import Any

import numpy as np

import formulations
from formulations.base import DecisionKey, weighted
from formulations.curves import Curve
from formulations.tuning import Question
from relmodel.basics.clock import StoppedError
from relmodel.basics.decimals import exact
from relmodel.engines.milp.encodings.base import Encoding, counts_in, tangent_of
from relmodel.errors import ProblemError
from relmodel.instance.design import Design
from relmodel.instance.instance import ReliabilityRange
from relmodel.instance.options import Options
from relmodel.instance.pool import Pool
from relmodel.instance.tolerances import DEFAULT_GAP
from relmodel.language.formula import Formula
from relmodel.laws.base import Probabilities
from relmodel.laws.protocols import at_reliabilities

_MOST_SPLITS = 400
_BESIDE_A_POLE = 1e-13
# Shares of each row to keep free, until a design fits.
_MARGINS = (1e-10, 3e-9, 3e-8, 1e-6, 1e-5, 1e-4, 1e-3, 1e-2)


class TunedEncoding(Encoding):
    """`weights` leave out the formulas in r.

    Their totals are the model's `use`, which enters the rows by `factors`.
    """

    cuts_at_the_incumbent = True
    has_rest = True

    def __init__(self, menu: Options, pool: Pool | None, reference: float, worst: float) -> None:
        self.menu = menu
        self.pool = pool
        self.instance = instance = menu.instance
        self.keys = list(zip(menu.block.tolist(), range(len(menu.block)), strict=True))
        self.weights = menu.activity.copy()
        self.constant = np.zeros(instance.shared)
        self.splits = 0
        tuned = instance.tuned_resources
        self.resources = [each for each in tuned if each in instance.use_factors or not pool]
        # The units in which the model's `use` counts.
        self.sizes = np.array([tuned[each] for each in self.resources])
        self.factors = np.zeros((instance.shared, len(self.resources)))
        for index, resource in enumerate(self.resources):
            if resource in instance.use_factors:
                self.factors[:, index] = instance.use_factors[resource][: instance.shared]
        self.factors *= self.sizes
        curves = dict(zip(self.keys, self._curves(), strict=True))
        tolerance = pool.wanted_gap if pool else DEFAULT_GAP
        tangent = None
        if menu.diagram:  # its loss is ln Q, and the gap is in the hazard
            tangent = tangent_of(menu.diagram)
            tolerance *= reference / math.expm1(min(reference, 20))
            reference = -math.expm1(-reference)
        self.model = formulations.Tuned(
            curves, self.resources, tangent, reference=reference, tolerance=tolerance
        )

    def _curves(self) -> list[Curve]:
        """Return each option's curve, and take the formulas in r out of the `weights`."""
        menu = self.menu
        instance = menu.instance
        fixed = zip(menu.q[0], menu.p[0], strict=True)
        curves = [self._curve(functools.partial(_fixed_probabilities, q, p)) for q, p in fixed]
        for option, column, n in menu.count_table.T.tolist():
            span = instance.ranges.get(column)
            if not span or menu.truncated[option]:
                continue
            block = instance.block[column]
            probabilities = functools.partial(
                at_reliabilities, instance.laws[block], column - instance.starts[block], n
            )
            curves[option] = self._curve(probabilities, span, n - span.installed)
            activity = instance.activity_of(column, np.array([n]), tuned=False)
            self.weights[:, option] = activity[: instance.shared, 0]
        return curves

    def by_column(self) -> list[dict[DecisionKey, int]]:
        return counts_in(self.menu, self.keys)

    def rest(self, row: int, factor: float) -> Any:
        tuned = zip((factor * self.factors[row]).tolist(), self.model.use.values(), strict=True)
        return weighted(tuned)

    def read(self) -> tuple[Design, list[int]]:
        """Return the chosen options with their best reliabilities, within the rows if possible."""
        assert self.pool
        pool = self.pool
        if not self.menu.diagram and not pool.instance.has_total:  # z shrinks with the incumbent
            share = min(pool.value / self.model.scale.reference, 1)
            self.model.tolerance = pool.wanted_gap * share
        choice = np.array([option for _, option in self.model.solution()])
        counts = self.menu.counts(choice)
        cut_short = self.menu.cut_short(choice)
        tuning = self.model.tune(self._question(choice))
        for margin in _MARGINS[:1] if tuning.is_hopeless else _MARGINS:
            design = self._design(counts, tuning.reliabilities(margin))
            with contextlib.suppress(ProblemError):  # a formula is undefined at just that r
                if pool.is_feasible(design):
                    return design, cut_short
        return Design({}), cut_short

    def refine(self) -> bool:
        return self.model.cut()

    def exclude(self) -> None:
        """Nothing may be cut off here, because a better design may have the same options."""
        self.splits += 1
        if self.splits > _MOST_SPLITS or not self.model.split(-0.5):
            raise StoppedError("the ranges of reliability cannot be narrowed any further")

    def locate(self, design: Design) -> dict[DecisionKey, int] | None:
        return None

    def _question(self, choice: np.ndarray) -> Question:
        assert self.pool
        instance = self.menu.instance
        pool = self.pool
        taken = self.weights[:, choice].sum(axis=1) + instance.variable_slope @ self.variable_values
        used = np.flatnonzero(self.factors.any(axis=1) & np.isfinite(instance.bound))
        sizes = np.maximum(np.abs(instance.bound), np.abs(taken))[used]
        slack = (instance.bound - taken)[used]
        question = Question(self.factors[used], slack, np.where(sizes > 1e-9, sizes, 1))
        if not instance.has_total:
            return question._replace(cutoff=self._z(pool.cutoff))
        if not self.factors[-1].any():
            return question._replace(cutoff=self._z(instance.target_hazard))
        size = pool.value or 1
        if not pool.best:
            use = [each.value or 0 for each in self.model.use.values()]
            size = max(taken[-1] + self.factors[-1] @ use, 1)
        return question._replace(
            costs=self.factors[-1] / size,
            most_loss=self._z(instance.target_hazard),
            cutoff=(pool.cutoff - taken[-1]) / size,
        )

    def _z(self, hazard: float) -> float:
        return self.model.z_at(hazard) if hazard < math.inf else math.inf

    def _design(self, counts: np.ndarray, reliabilities: np.ndarray) -> Design:
        instance = self.instance
        tuned: dict[str, float] = {}
        units = np.add.reduceat(counts, instance.starts)
        for column, span in instance.ranges.items():
            block = instance.block[column]
            if counts[column] or not units[block]:
                tuned.setdefault(
                    instance.names[block], _rounded_within(float(reliabilities[block]), span)
                )
        return replace(instance.design_of(counts), tuned=tuned)

    def _curve(
        self, probabilities: Any, span: ReliabilityRange | None = None, bought: int = 0
    ) -> Curve:
        formulas = span.formulas if span and bought > 0 else {}
        use = _TunedUse([*map(formulas.get, self.resources)], bought, self.sizes)
        if not span:
            return Curve(0.0, 0.0, probabilities, use.at, use.between)
        low = use.short_of_a_pole(span.min, span.max)
        high = use.short_of_a_pole(span.max, span.min)
        return Curve(float(low), float(high), probabilities, use.at, use.between)


def _rounded_within(r: float, span: ReliabilityRange) -> float:
    """To ten digits of r or of 1 - r. An end keeps all of the digits that its user wrote."""
    if r <= span.min:
        return span.min
    if r >= span.max:
        return span.max
    digits = 10 - math.floor(math.log10(max(min(r, 1 - r), 1e-5)))
    return min(max(round(r, digits), span.min), span.max)


def _fixed_probabilities(q: float, p: float, r: np.ndarray) -> Probabilities:
    return Probabilities(q + 0 * r, p + 0 * r)


class _TunedUse:
    def __init__(self, formulas: list[Formula | None], bought: int, sizes: np.ndarray) -> None:
        self.formulas = formulas
        self.n = np.float64(bought)
        self.sizes = sizes[:, None]

    def short_of_a_pole(self, end: float, other: float) -> float:
        """Within rounding of a pole, intervals cannot tell its sides apart.

        The range then ends just before it.
        """
        at_the_end = (x.exact(n=Decimal(self.n), r=exact(end)) for x in self.formulas if x)
        if end == other or not any(each.is_nan() for each in at_the_end):
            return end
        inside = end + math.copysign(_BESIDE_A_POLE, other - end)
        low, high = np.sort([[inside, inside], [inside, end]]).T
        at_inside, up_to_end = self.between(np.nextafter(low, 0), np.nextafter(high, 1))[0].T
        return inside if (up_to_end < 1e-3 * at_inside).any() else end

    def at(self, r: np.ndarray) -> np.ndarray:
        """(resources, reliabilities); NaN where a formula is invalid."""
        totals = np.zeros((len(self.formulas), len(r)))
        for row, formula in enumerate(self.formulas):
            if formula:
                totals[row] = formula.over({"n": self.n, "r": r})
        return np.where(
            (totals >= 0) & (totals < 1e200), np.minimum(totals, 1e200) / self.sizes, np.nan
        )

    def between(self, low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return bounds below and above the use on these intervals of r. None is negative."""
        bounds = np.zeros((2, len(self.formulas), len(low)))
        for row, formula in enumerate(self.formulas):
            if formula:
                bounds[0, row], bounds[1, row] = formula.between(n=(self.n, self.n), r=(low, high))
        return np.clip(bounds[0], 0, 1e200) / self.sizes, np.clip(bounds[1], 0, 1e250) / self.sizes
