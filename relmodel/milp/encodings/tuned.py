"""Menus in which some parts' reliabilities are decisions, for the tuned formulation."""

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
from relmodel.problem.evaluator import Score
from relmodel.problem.part import Part
from relmodel.problem.systems import Redundancy
from relmodel.proof.ledger import Proof
from relmodel.proof.menu import Menu

_MOST_SPLITS = 400
_BESIDE_A_POLE = 1e-13
_MARGINS = (1e-10, 3e-9, 3e-8, 1e-6, 1e-5, 1e-4, 1e-3, 1e-2)  # shares of each row to keep free, until a design fits


class TunedEncoding(Encoding):
    """`weights` leave out the formulas in r. Their totals are the model's `use`, which enters the rows by `factors`."""

    def __init__(self, menu: Menu, proof: Proof | None, reference: float, worst: float) -> None:
        self.menu, self.proof, rows = menu, proof, menu.rows
        assert isinstance(rows.problem, Redundancy)
        self.resources = [each for each in rows.problem.tuned_resources if each in rows.use_factors or not proof]
        factors = [rows.use_factors.get(each, np.zeros(rows.shared))[: rows.shared] for each in self.resources]
        self.sizes = np.array(
            [float(rows.amounts.typical(each)) for each in self.resources]
        )  # the units of the model's `use`
        self.factors = np.reshape(factors, (len(self.resources), rows.shared)).T * self.sizes
        self.keys = list(zip(menu.block.tolist(), range(len(menu.block)), strict=True))
        self.weights, self.constant, self.splits = menu.activity.copy(), np.zeros(rows.shared), 0
        curves = [self._curve(functools.partial(_fixed_odds, q, p)) for q, p in zip(menu.q, menu.p, strict=True)]
        for option, index, n in menu.count_table().T.tolist():
            if (part := rows.parts[index]).span and not menu.truncated[option]:
                block = rows.block[index]
                odds = functools.partial(rows.laws[block].over, index - rows.starts[block], n)
                curves[option] = self._curve(odds, part, n - rows.problem.stages[block].installed)
                self.weights[:, option] = rows.activity_of(index, np.array([n]), tuned=False)[: rows.shared, 0]
        self.model = formulations.Tuned(
            dict(zip(self.keys, curves, strict=True)),
            self.resources,
            tangent_of(menu.diagram) if menu.diagram else None,
            reference=-math.expm1(-reference) if menu.diagram else reference,
            tolerance=(proof.wanted_gap if proof else 1e-6)
            * (reference / math.expm1(min(reference, 20)) if menu.diagram else 1),
        )

    def activity(self, row: int, factor: float = 1.0) -> Any:
        tuned = zip((factor * self.factors[row]).tolist(), self.model.use.values(), strict=True)
        return super().activity(row, factor) + weighted(tuned)

    def read(self) -> tuple[Design, list[int]]:
        """With the best reliabilities for the options chosen, and within the rows if that can be had."""
        assert self.proof
        if not self.menu.diagram and not self.proof.objective.is_total:  # z shrinks with the best design's hazard
            self.model.tolerance = self.proof.wanted_gap * min(self.proof.value / self.model.scale.reference, 1)
        choice = np.array([option for _, option in self.model.solution()])
        counts, tuning = self.menu.design(choice), self.model.tune(self._question(choice))
        for margin in _MARGINS[: 1 if tuning.is_hopeless else None]:
            design = self._design(counts, tuning.reliabilities(margin))
            try:
                if not Score(self.proof.task.problem, design).broken(self.proof.task):
                    break
            except ProblemError:  # a formula is undefined at just that r
                continue
        else:
            return Design({}), self.menu.cut_short(choice)
        return design, self.menu.cut_short(choice)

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
        rows, proof = self.menu.rows, self.proof
        taken = self.weights[:, choice].sum(axis=1) + rows.variable_slope @ self.variable_values
        used = np.flatnonzero(self.factors.any(axis=1) & np.isfinite(rows.bound))
        sizes = np.maximum(np.abs(rows.bound), np.abs(taken))[used]
        question = Question(self.factors[used], (rows.bound - taken)[used], np.where(sizes > 1e-9, sizes, 1))
        if not rows.has_total:
            return question._replace(cutoff=self._z(proof.cutoff))
        if not self.factors[-1].any():
            return question._replace(cutoff=self._z(rows.target_hazard))
        size = (
            proof.value or 1
            if proof.best
            else max(taken[-1] + self.factors[-1] @ [x.value or 0 for x in self.model.use.values()], 1)
        )
        return question._replace(
            costs=self.factors[-1] / size,
            most_loss=self._z(rows.target_hazard),
            cutoff=(proof.cutoff - taken[-1]) / size,
        )

    def _z(self, hazard: float) -> float:
        return self.model.z_at(hazard) if hazard < math.inf else math.inf

    def _design(self, counts: Design, reliabilities: np.ndarray) -> Design:
        problem, tuned = self.menu.rows.problem, {}
        for (block, parts), r in zip(problem.catalogue.items(), reliabilities.tolist(), strict=True):
            if span := next((parts[name].span for name in counts[block] or parts), None):
                digits = 10 - math.floor(math.log10(max(min(r, 1 - r), 1e-5)))
                tuned[block] = (
                    span.min
                    if r <= span.min
                    else span.max
                    if r >= span.max
                    else min(max(round(r, digits), span.min), span.max)
                )
        return Design(counts.counts, tuned, counts.settings)

    def _curve(self, odds: Any, part: Part | None = None, bought: int = 0) -> Curve:
        span = part.span if part else None
        use = _TunedUse(part if bought > 0 else None, bought, self.resources, self.sizes)
        low, high = (
            (use.short_of_a_pole(span.min, span.max), use.short_of_a_pole(span.max, span.min)) if span else (0, 0)
        )
        return Curve(float(low), float(high), odds, use.at, use.between)


def _fixed_odds(q: float, p: float, r: np.ndarray) -> Odds:
    return Odds(q + 0 * r, p + 0 * r)


class _TunedUse:
    def __init__(self, part: Part | None, bought: int, resources: list[str], sizes: np.ndarray) -> None:
        self.formulas = [part.tuned_formula(each) if part else None for each in resources]
        self.n, self.sizes = np.float64(bought), sizes[:, None]

    def short_of_a_pole(self, end: float, other: float) -> float:
        """Within rounding of a pole, intervals cannot tell its sides apart. The range then ends just before it."""
        if not any(x.exact(n=Decimal(self.n), r=exact(end)).is_nan() for x in self.formulas if x) or end == other:
            return end
        inside = end + math.copysign(_BESIDE_A_POLE, other - end)
        low, high = np.sort([[inside, inside], [inside, end]]).T
        at_inside, up_to_end = self.between(np.nextafter(low, 0), np.nextafter(high, 1))[0].T
        return inside if (up_to_end < 1e-3 * at_inside).any() else end

    def at(self, r: np.ndarray) -> np.ndarray:
        totals = np.reshape([0 * r + (x.over({"n": self.n, "r": r}) if x else 0) for x in self.formulas], (-1, len(r)))
        return np.where((totals >= 0) & (totals < 1e200), np.minimum(totals, 1e200) / self.sizes, np.nan)

    def between(self, low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """No use is negative."""
        bounds = np.zeros((2, len(self.formulas), len(low)))
        for row, formula in enumerate(self.formulas):
            if formula:
                bounds[0, row], bounds[1, row] = formula.between(n=(self.n, self.n), r=(low, high))
        return np.clip(bounds[0], 0, 1e200) / self.sizes, np.clip(bounds[1], 0, 1e250) / self.sizes
