"""Menus in which some parts' reliabilities are decisions, for the tuned formulation."""

import contextlib
import functools
import math
from decimal import Decimal
from typing import Any

import numpy as np

import formulations
from formulations.base import DecisionKey, weighted
from formulations.curves import Curve
from formulations.tuning import Question
from relmodel.basics.clock import StoppedError
from relmodel.basics.decimals import exact
from relmodel.errors import ProblemError
from relmodel.laws.base import Odds
from relmodel.milp.encodings.base import Encoding, tangent_of
from relmodel.problem.design import Design
from relmodel.problem.evaluator import DEFAULT_GAP, Score
from relmodel.problem.part import Part, Span
from relmodel.problem.systems import Redundancy
from relmodel.proof.ledger import Proof
from relmodel.proof.menu import Menu

_MOST_SPLITS = 400
_BESIDE_A_POLE = 1e-13
# Shares of each row to keep free, until a design fits.
_MARGINS = (1e-10, 3e-9, 3e-8, 1e-6, 1e-5, 1e-4, 1e-3, 1e-2)


class TunedEncoding(Encoding):
    """`weights` leave out the formulas in r.

    Their totals are the model's `use`, which enters the rows by `factors`.
    """

    cuts_at_the_incumbent = True

    def __init__(self, menu: Menu, proof: Proof | None, reference: float, worst: float) -> None:
        self.menu = menu
        self.proof = proof
        rows = menu.rows
        self.keys = list(zip(menu.block.tolist(), range(len(menu.block)), strict=True))
        self.weights = menu.activity.copy()
        self.constant = np.zeros(rows.shared)
        self.splits = 0
        tuned = rows.problem.tuned_resources
        self.resources = [each for each in tuned if each in rows.use_factors or not proof]
        # The units in which the model's `use` counts.
        self.sizes = np.array([float(rows.amounts.typical(each)) for each in self.resources])
        self.factors = np.zeros((rows.shared, len(self.resources)))
        for index, resource in enumerate(self.resources):
            if resource in rows.use_factors:
                self.factors[:, index] = rows.use_factors[resource][: rows.shared]
        self.factors *= self.sizes
        curves = dict(zip(self.keys, self._curves(), strict=True))
        tolerance = proof.wanted_gap if proof else DEFAULT_GAP
        tangent = None
        if menu.diagram:  # its loss is ln Q, and the gap is in the hazard
            tangent = tangent_of(menu.diagram)
            tolerance *= reference / math.expm1(min(reference, 20))
            reference = -math.expm1(-reference)
        self.model = formulations.Tuned(
            curves, self.resources, tangent, reference=reference, tolerance=tolerance
        )

    def _curves(self) -> list[Curve]:
        """By option. It also takes the formulas in r out of the `weights`."""
        menu = self.menu
        rows = menu.rows
        assert isinstance(rows.problem, Redundancy)
        fixed = zip(menu.q, menu.p, strict=True)
        curves = [self._curve(functools.partial(_fixed_odds, q, p)) for q, p in fixed]
        for option, column, n in menu.count_table().T.tolist():
            part = rows.parts[column]
            if not part.span or menu.truncated[option]:
                continue
            block = rows.block[column]
            odds = functools.partial(rows.laws[block].over, column - rows.starts[block], n)
            curves[option] = self._curve(odds, part, n - rows.problem.stages[block].installed)
            activity = rows.activity_of(column, np.array([n]), tuned=False)
            self.weights[:, option] = activity[: rows.shared, 0]
        return curves

    def activity(self, row: int, factor: float = 1.0) -> Any:
        tuned = zip((factor * self.factors[row]).tolist(), self.model.use.values(), strict=True)
        return super().activity(row, factor) + weighted(tuned)

    def read(self) -> tuple[Design, list[int]]:
        """With the best reliabilities for the options chosen, and within the rows if that can be
        had.
        """
        assert self.proof
        proof = self.proof
        if not self.menu.diagram and not proof.objective.is_total:  # z shrinks with the incumbent
            share = min(proof.value / self.model.scale.reference, 1)
            self.model.tolerance = proof.wanted_gap * share
        choice = np.array([option for _, option in self.model.solution()])
        counts = self.menu.design(choice)
        cut_short = self.menu.cut_short(choice)
        tuning = self.model.tune(self._question(choice))
        for margin in _MARGINS[:1] if tuning.is_hopeless else _MARGINS:
            design = self._design(counts, tuning.reliabilities(margin))
            with contextlib.suppress(ProblemError):  # a formula is undefined at just that r
                if not Score(proof.task.problem, design).broken(proof.task):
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
        assert self.proof
        rows = self.menu.rows
        proof = self.proof
        taken = self.weights[:, choice].sum(axis=1) + rows.variable_slope @ self.variable_values
        used = np.flatnonzero(self.factors.any(axis=1) & np.isfinite(rows.bound))
        sizes = np.maximum(np.abs(rows.bound), np.abs(taken))[used]
        room = (rows.bound - taken)[used]
        question = Question(self.factors[used], room, np.where(sizes > 1e-9, sizes, 1))
        if not rows.has_total:
            return question._replace(cutoff=self._z(proof.cutoff))
        if not self.factors[-1].any():
            return question._replace(cutoff=self._z(rows.target_hazard))
        size = proof.value or 1
        if not proof.best:
            use = [each.value or 0 for each in self.model.use.values()]
            size = max(taken[-1] + self.factors[-1] @ use, 1)
        return question._replace(
            costs=self.factors[-1] / size,
            most_loss=self._z(rows.target_hazard),
            cutoff=(proof.cutoff - taken[-1]) / size,
        )

    def _z(self, hazard: float) -> float:
        return self.model.z_at(hazard) if hazard < math.inf else math.inf

    def _design(self, counts: Design, reliabilities: np.ndarray) -> Design:
        catalogue = self.menu.rows.problem.catalogue
        tuned = {}
        for (block, parts), r in zip(catalogue.items(), reliabilities.tolist(), strict=True):
            span = next((parts[name].span for name in counts[block] or parts), None)
            if span:
                tuned[block] = _rounded_within(r, span)
        return Design(counts.counts, tuned, counts.settings)

    def _curve(self, odds: Any, part: Part | None = None, bought: int = 0) -> Curve:
        use = _TunedUse(part if bought > 0 else None, bought, self.resources, self.sizes)
        if not part or not part.span:
            return Curve(0.0, 0.0, odds, use.at, use.between)
        low = use.short_of_a_pole(part.span.min, part.span.max)
        high = use.short_of_a_pole(part.span.max, part.span.min)
        return Curve(float(low), float(high), odds, use.at, use.between)


def _rounded_within(r: float, span: Span) -> float:
    """To ten digits of r or of 1 - r. An end keeps all of the digits that its user wrote."""
    if r <= span.min:
        return span.min
    if r >= span.max:
        return span.max
    digits = 10 - math.floor(math.log10(max(min(r, 1 - r), 1e-5)))
    return min(max(round(r, digits), span.min), span.max)


def _fixed_odds(q: float, p: float, r: np.ndarray) -> Odds:
    return Odds(q + 0 * r, p + 0 * r)


class _TunedUse:
    def __init__(
        self, part: Part | None, bought: int, resources: list[str], sizes: np.ndarray
    ) -> None:
        self.formulas = [part.tuned_formula(each) if part else None for each in resources]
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
        """No use is negative."""
        bounds = np.zeros((2, len(self.formulas), len(low)))
        for row, formula in enumerate(self.formulas):
            if formula:
                bounds[0, row], bounds[1, row] = formula.between(n=(self.n, self.n), r=(low, high))
        return np.clip(bounds[0], 0, 1e200) / self.sizes, np.clip(bounds[1], 0, 1e250) / self.sizes
