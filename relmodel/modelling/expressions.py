"""Read a Pyomo expression as the linear terms that its writer meant, in exact fractions."""

import functools
import math
from collections.abc import Iterator
from contextlib import contextmanager
from decimal import Decimal
from fractions import Fraction
from typing import Any

import pyomo.core as pyo
from pyomo.common.collections import ComponentMap
from pyomo.core.expr import DivisionExpression, NegationExpression, ProductExpression, SumExpression
from pyomo.repn import generate_standard_repn

from relmodel.engines.milp.backend import quiet
from relmodel.errors import ProblemError, quoted
from relmodel.instance.instance import End

_NOISE = Fraction(1, 2**50)  # what a few operations on floats lose, as a share
_SIMPLE = 10**9  # numerator times denominator; a larger fraction may fit a float by chance


@functools.lru_cache(maxsize=100_000)
def meant(number: float) -> Fraction:
    """Return the fraction that a float rounds: 1/3 for 0.333..., and 3/10 for 0.1 + 0.2."""
    if isinstance(number, complex) or not abs(number) < 1e30:
        raise ProblemError("holds a number that is not finite, or above 1e30. Correct it.")
    if float(number).is_integer():
        return Fraction(int(number))
    exact = Fraction(float(number))
    written = Decimal(f"{number:.15g}").normalize()
    if len(written.as_tuple().digits) <= 11:
        return Fraction(written)
    # A decimal that was typed out in full is itself, unless it is a fraction's nearest float as
    # well.
    noise = 0 if float(written) == number else _NOISE
    for scale in (Fraction(1), Fraction(10) ** math.floor(math.log10(abs(number)))):
        simple = (exact / scale).limit_denominator(10**6)
        is_near = float(simple * scale) == number or abs(simple * scale - exact) <= noise * abs(
            exact
        )
        if is_near and abs(simple.numerator) * simple.denominator <= _SIMPLE:
            return simple * scale
    return Fraction(written)


def value_of(node: Any) -> Any:
    if isinstance(node, int | float):
        return node
    with _evaluable():
        return pyo.value(node)


def fixed_value(variable: Any) -> Fraction:
    if variable.value is None:
        raise ProblemError(f"{quoted(variable.name)} is fixed without a value. Pass one to fix().")
    return meant(variable.value)


def ends_of(variable: Any) -> tuple[End, End]:
    try:
        lower, upper = variable.bounds
        low = -math.inf if lower is None else meant(lower)
        high = math.inf if upper is None else meant(upper)
        return low, high
    except (ValueError, ArithmeticError):
        raise ProblemError(
            f"a bound of {quoted(variable.name)} has no finite value. Give it one, or None."
        ) from None


@contextmanager
def _evaluable() -> Iterator[None]:
    try:
        with quiet():
            yield
    except ZeroDivisionError:
        raise ProblemError(
            "divides by zero. Correct the divisor, or the value at which it is fixed."
        ) from None
    except RecursionError:
        raise ProblemError(
            "is nested too deeply within a power or a function. Write it as a plain sum."
        ) from None
    except (ValueError, TypeError, ArithmeticError) as error:
        cause = str(error).strip().partition("\n")[0].rstrip(".")
        raise ProblemError(
            f"cannot be evaluated ({cause}). Give each Param and fixed variable a valid value."
        ) from None


class LinearSum:
    """`constant` plus each variable times its factor.

    Fixed variables stay variables wherever that is linear.
    """

    def __init__(self, expression: Any = 0) -> None:
        self.factors = ComponentMap()
        self.constant = Fraction(0)
        self.add(expression, Fraction(1))

    def add(self, expression: Any, times: Fraction) -> None:
        """Without recursion, since each of a thousand Expressions may hold the one before."""
        pending = [(expression, times)]
        while pending:
            node, times = pending.pop()
            if not hasattr(node, "is_expression_type") or not (
                node.is_expression_type() or node.is_variable_type()
            ):
                self.constant += times * meant(value_of(node))
            elif node.is_variable_type():
                self.factors[node] = self.factors.get(node, 0) + times
            elif node.is_named_expression_type():
                pending.append((node.expr, times))
            elif isinstance(node, NegationExpression):
                pending.append((node.args[0], -times))
            elif isinstance(node, SumExpression):
                pending += [(child, times) for child in reversed(node.args)]
            elif multiple := _as_multiple(node):
                pending.append((multiple[0], times * multiple[1]))
            else:
                self._add_other(node, times)

    def _add_other(self, node: Any, times: Fraction) -> None:
        """Add a power, function or product that is linear at its fixed values."""
        with _evaluable():
            form = generate_standard_repn(node, quadratic=False)
        if not form.is_linear():
            raise ProblemError(
                "is not linear. Rewrite it with binary variables and linear constraints."
            )
        self.constant += times * meant(form.constant)
        for variable, factor in zip(form.linear_vars, form.linear_coefs, strict=True):
            self.add(variable, times * meant(factor))


def _as_multiple(node: Any) -> tuple[Any, Fraction] | None:
    """The expression and its factor, if the node is something times, or over, a number."""
    if isinstance(node, DivisionExpression):
        if _has_variables(node.args[1]):
            return None
        divisor = LinearSum(node.args[1]).constant
        if not divisor:
            raise ProblemError("divides by zero. Correct the divisor.")
        return node.args[0], 1 / divisor
    for number, rest in (node.args, node.args[::-1]) if isinstance(node, ProductExpression) else ():
        if not _has_variables(number):
            return rest, LinearSum(number).constant
    return None


def _has_variables(expression: Any) -> bool:
    """Breadth first, which finds one at once in a long chain."""
    nodes = [expression]
    for node in nodes:
        if hasattr(node, "is_expression_type"):
            if node.is_variable_type():
                return True
            nodes += node.args if node.is_expression_type() else ()
    return False
