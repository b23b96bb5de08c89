"""Read a model's constraints as conditions, in the terms of its systems."""

import math
from collections.abc import Mapping
from fractions import Fraction
from typing import Any, NamedTuple

from pyomo.core.expr import RangedExpression

from relmodel.errors import ProblemError, quoted
from relmodel.language.rules import Condition, Linear, Term
from relmodel.modelling.as_built import PUBLIC
from relmodel.modelling.expressions import LinearSum, fixed_value, value_of
from relmodel.modelling.systems import BuiltSystem, system_of
from relmodel.problem.joint import in_system


class Affine(NamedTuple):
    terms: Linear
    constant: Fraction


class Reader:
    """It collects the user's `own` variables as it meets them.

    In a model that `is_joint`, each term of a system names that system.
    """

    def __init__(self, systems: Mapping[str, BuiltSystem], is_joint: bool) -> None:
        self.own: dict[str, Any] = {}
        self.fixed_values: dict[str, float] = {}  # of the user's own variables
        self._blocks = {id(each.block) for each in systems.values()}
        self._inner = set().union(*(each.inner for each in systems.values()))
        self._terms: dict[int, Term] = {}
        for name, system in systems.items():
            for key, term in (system.terms | system.figures).items():
                self._terms[key] = in_system(name, term) if is_joint else term
            if system.switch is not None:
                self._terms[id(system.switch)] = "variable", self.name_of(system.switch)

    def conditions(self, constraint: Any, name: str) -> list[Condition]:
        place = f"constraint {quoted(name)}"
        if isinstance(constraint.expr, RangedExpression):
            lower, body, upper = constraint.expr.args
        else:
            lower, body, upper = constraint.to_bounded_expression()
        over_lower = self._excess(body, lower, -math.inf, place)
        over_upper = self._excess(body, upper, math.inf, place)
        low = -over_lower.constant if over_lower else None
        high = -over_upper.constant if over_upper else None
        if over_lower and over_upper and over_lower.terms != over_upper.terms:
            # A variable stands in one of the bounds.
            return [
                Condition(name, over_lower.terms, lower=low),
                Condition(name, over_upper.terms, upper=high),
            ]
        side = over_lower or over_upper
        if not side:
            return []
        return [Condition(name, side.terms, low, high, self.terms(LinearSum(body)).constant)]

    def _excess(self, body: Any, bound: Any, no_bound: float, place: str) -> Affine | None:
        """The body less its bound, if there is one."""
        try:
            is_number = not getattr(bound, "is_potentially_variable", bool)()
            if bound is None or (is_number and value_of(bound) == no_bound):
                return None
            total = LinearSum(body)
            total.add(bound, Fraction(-1))
            return self.terms(total)
        except ProblemError as error:
            raise ProblemError(f"{place} {error}") from None

    def terms(self, total: LinearSum) -> Affine:
        """Our own fixed variables stay terms, so that a conflict can name them."""
        terms = {}
        constant = total.constant
        for variable, factor in total.factors.items():
            if id(variable) in self._terms:
                terms[self._terms[id(variable)]] = factor
            elif id(variable) in self._inner:
                raise ProblemError(f"uses {quoted(variable.name)}, which is internal. {PUBLIC}")
            elif (block := system_of(variable)) is not None and id(block) not in self._blocks:
                raise _of_another_system(variable, block)
            elif variable.fixed:
                constant += factor * fixed_value(variable)
                self.fixed_values[variable.name] = variable.value
            elif factor:
                terms["variable", self.name_of(variable)] = factor
        return Affine({term: factor for term, factor in terms.items() if factor}, constant)

    def name_of(self, variable: Any) -> str:
        name = variable.name
        while self.own.setdefault(name, variable) is not variable:
            # Variables of different models may share one.
            name += "'"
        return name


def _of_another_system(variable: Any, block: Any) -> ProblemError:
    name = quoted(variable.name)
    if not block.active:
        return ProblemError(
            f"uses {name} of a system that is deactivated. Activate it; or build it with "
            "optional=True, and fix its open at 0."
        )
    return ProblemError(f"uses {name} of another model. Use this model's own variable.")
