"""What one unit of each column uses of a resource, and the scales in which rows count that."""

import math
import statistics
from collections.abc import Iterable, Sequence
from fractions import Fraction

import numpy as np

from relmodel.basics.decimals import exact
from relmodel.language.formula import formula
from relmodel.problem.base import Problem
from relmodel.problem.derived import DerivedUse
from relmodel.problem.part import Part
from relmodel.problem.system import Column

_NOTHING = DerivedUse()


class Amounts:
    def __init__(self, problem: Problem, columns: Sequence[Column]) -> None:
        self.problem = problem
        self.columns = columns
        self.parts = [each.part for each in columns]
        self._resources: dict[str, tuple[np.ndarray, Fraction | None]] = {}
        self._typical: dict[str, Fraction] = {}

    def derived(self, part: int, resource: str) -> DerivedUse:
        if resource not in self.problem.system.derived_resources:
            return _NOTHING
        return self.problem.system.derived_uses[part].get(resource, _NOTHING)

    def largest(self, resource: str) -> float:
        """The largest amount for one unit. The typical one stands for the formulas."""
        amounts, step = self.per_unit(resource)
        if step is None:
            return max(amounts.max(), float(self.typical(resource)))
        return amounts.max()

    def typical(self, resource: str) -> Fraction:
        if resource not in self._typical:
            if resource in self.problem.system.derived_resources:
                self._typical[resource] = power_of_ten(self._greatest_derived(resource))
            else:
                self._typical[resource] = typical_amount(self.parts, resource)
        return self._typical[resource]

    def _greatest_derived(self, resource: str) -> float:
        """For the units that some subsystem requires."""
        needed = [each.subsystem.required if each.subsystem else 1 for each in self.columns]
        derived_uses = (self.derived(index, resource) for index in range(len(needed)))
        return max(
            float(derived.slope) + derived.table(n)[-1]
            for derived, n in zip(derived_uses, needed, strict=True)
        )

    def per_unit(self, resource: str) -> tuple[np.ndarray, Fraction | None]:
        """Each part's amount per unit, and the step of which all totals are multiples."""
        if resource in self.problem.system.derived_resources and resource not in self._resources:
            slopes = [self.derived(index, resource).slope for index in range(len(self.parts))]
            self._resources[resource] = np.array(slopes, dtype=float), None
        if resource not in self._resources:
            default = 1 if resource == "units" else 0
            amounts = [part.use.get(resource, default) for part in self.parts]
            numbers = [0 if isinstance(each, str) else each for each in amounts]
            written = {repr(each): each for each in numbers}.values()
            step = None
            if numbers == amounts:
                step = common_step(Fraction(exact(each)) for each in written)
            self._resources[resource] = np.array(numbers, dtype=float), step
        return self._resources[resource]


def typical_amount(parts: Sequence[Part], resource: str) -> Fraction:
    """The power of ten near what one unit of a part uses, from a sample of the parts."""
    amounts = []
    for part in parts[:: 1 + len(parts) // 200]:
        each = part.use.get(resource, 0)
        if isinstance(each, str):
            r = (part.span.min + part.span.max) / 2 if part.span else part.best_reliability
            each = float(formula_totals(each, np.ones(1) + (part.current or 0), r)[0])
        if 0 < each < math.inf:
            amounts.append(each)
    return power_of_ten(statistics.median_low(amounts or [1]))


def power_of_ten(size: float | Fraction) -> Fraction:
    """Return the greatest power of ten that is not above the size."""
    return Fraction(10) ** math.floor(math.log10(size) + 1e-9) if size else Fraction(1)


def formula_totals(text: str, n: np.ndarray, r: float | None) -> np.ndarray:
    return formula(text, "n", "r").over({"n": n, "r": np.float64(r or 0)}) + 0 * n


def common_step(values: Iterable[Fraction]) -> Fraction:
    fractions = list(values)
    numerator = math.gcd(*(each.numerator for each in fractions))
    return Fraction(numerator or 1, math.lcm(*(each.denominator for each in fractions)))
