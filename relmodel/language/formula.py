"""Arithmetic formulas, evaluated in decimals or over arrays by walking their tree. They run no code."""

import functools
import operator
from collections.abc import Callable, Iterable, Mapping
from decimal import Decimal, DecimalException
from typing import Any

import numpy as np

from relmodel.basics import ceilings
from relmodel.basics.decimals import precisely
from relmodel.errors import ProblemError, located, quoted, unknown
from relmodel.language import intervals
from relmodel.language.syntax import Node, parse

_OPERATORS = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv}
_DECIMAL: dict[str, Callable[..., Any]] = {
    "exp": Decimal.exp,
    "log": Decimal.ln,
    "sqrt": Decimal.sqrt,
    "abs": abs,
    "min": min,
    "max": max,
}
_ARRAY: dict[str, Callable[..., Any]] = {
    "exp": np.exp,
    "log": np.log,
    "sqrt": np.sqrt,
    "abs": np.abs,
    "min": np.minimum,
    "max": np.maximum,
}


class Formula:
    def __init__(self, text: str, names: Iterable[str]) -> None:
        self.place = f"formula {quoted(text)}"
        with located(self.place):
            self._tree = parse(text, ceilings.FORMULA_CHARACTERS)
            _check(self._tree, set(names))
        self.names = _names_in(self._tree)

    def exact(self, **values: Decimal) -> Decimal:
        """The value in decimals; NaN where it overflows or is undefined."""
        try:
            with precisely():
                return _value(self._tree, values, Decimal, _DECIMAL)
        except DecimalException:
            return Decimal("NaN")

    def over(self, values: Mapping[str, Any]) -> Any:
        """The value over arrays; infinite or NaN where it overflows or is undefined."""
        try:
            with np.errstate(all="ignore", over="raise", under="raise"):
                return _value(self._tree, values, np.float64, _ARRAY)
        except FloatingPointError:  # a value on the way may be out of range where the result is not
            with np.errstate(all="ignore"):
                wide = {name: np.asarray(each, dtype=np.longdouble) for name, each in values.items()}
                return np.asarray(_value(self._tree, wide, np.longdouble, _ARRAY), dtype=float)

    def between(self, **ranges: tuple[Any, Any]) -> tuple[Any, Any]:
        """Bounds below and above every value that it takes while each name stays in its range."""
        try:
            with np.errstate(all="ignore", over="raise", under="raise"):
                return self._enclosed(ranges, float)
        except FloatingPointError:  # wider floats, where the machine has them, only tighten the bounds
            with np.errstate(all="ignore"):
                return intervals.as_floats(self._enclosed(ranges, np.longdouble))

    def _enclosed(self, ranges: Mapping[str, tuple[Any, Any]], kind: Any) -> intervals.Interval:
        values = {x: intervals.Interval(*(np.asarray(end, dtype=kind) for end in ends)) for x, ends in ranges.items()}
        return _value(self._tree, values, intervals.Interval.of, intervals.FUNCTIONS)


@functools.lru_cache(maxsize=100_000)
def formula(text: str, *names: str) -> Formula:
    return Formula(text, names)


def _names_in(node: Node) -> set[str]:
    return {node.text} if node.kind == "name" else set().union(*map(_names_in, node.children))


def _check(node: Node, names: set[str]) -> None:
    if node.kind == "comparison":
        raise ProblemError(f"a formula cannot compare. Remove the {node.text}.")
    if node.kind == "name" and node.text not in names:
        raise unknown("name", node.text, sorted(names))
    if node.kind == "call":
        if node.text not in _ARRAY:
            raise unknown("function", node.text, _ARRAY)
        if node.text not in ("min", "max") and len(node.children) != 1:
            raise ProblemError(f"{node.text} has {len(node.children)} arguments. Give it one.")
    for child in node.children:
        _check(child, names)


def _value(node: Node, values: Mapping[str, Any], number: Callable[[str], Any], functions: Mapping[str, Any]) -> Any:
    if node.kind == "number":
        return number(node.text)
    if node.kind == "name":
        return values[node.text]
    operands = (_value(child, values, number, functions) for child in node.children)
    first = next(operands)
    if node.kind == "power":
        return first ** next(operands)
    if node.kind == "call":
        function = functions[node.text]
        return functools.reduce(function, operands, first) if node.text in ("min", "max") else function(first)
    total = -first if node.text[0] == "-" else first
    for sign, operand in zip(node.text[1:], operands, strict=True):
        total = _OPERATORS[sign](total, operand)
    return total
