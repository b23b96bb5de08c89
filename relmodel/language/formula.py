"""Arithmetic formulas, evaluated in decimals or over arrays by walking their tree.

They run no code.
"""

import functools
import operator
from collections.abc import Callable, Iterable, Mapping
from decimal import MAX_EMAX, MIN_EMIN, Context, Decimal, DecimalException, localcontext
from typing import Any

import numpy as np

from relmodel.basics import ceilings
from relmodel.basics.decimals import precisely
from relmodel.errors import ProblemError, located, quoted, unknown
from relmodel.language import intervals
from relmodel.language import wide_intervals as wide
from relmodel.language.syntax import Node, parse

_WIDE = Context(prec=25, Emin=MIN_EMIN, Emax=MAX_EMAX, traps=[])
_AGREEMENT = 1e-11  # relative; an exponent of 700 alone widens an enclosure to 1e-12
_NOTHING, _ENDLESS = 1e-250, 1e200  # results beyond these need no digits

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
            return self._over_with_care(values)

    def _over_with_care(self, values: Mapping[str, Any]) -> np.ndarray:
        """Floats stand where an enclosure bears them out. Wide intervals do most of the rest."""
        arrays = dict(zip(values, np.broadcast_arrays(*values.values()), strict=True))
        points = {name: (each, each) for name, each in arrays.items()}
        with np.errstate(all="ignore"):
            result = _value(self._tree, arrays, np.float64, _ARRAY)
            low, high = self._enclosed(points)
            wide_low, wide_high = self._widely_enclosed(points)
            is_endless = np.fmax(low, wide_low) > _ENDLESS
            needs_more = ~_is_narrow(low, high) & ~is_endless
            result = np.where(needs_more, wide_low / 2 + wide_high / 2, result)
            is_lost = needs_more & ~_is_narrow(wide_low, wide_high)
        shape = np.broadcast_shapes(*map(np.shape, arrays.values()))
        result = np.where(np.broadcast_to(is_endless, shape), np.inf, result)
        for index in map(tuple, np.argwhere(np.broadcast_to(is_lost, shape))):
            point = {name: Decimal(float(each[index])) for name, each in arrays.items()}
            with localcontext(_WIDE):
                result[index] = float(_value(self._tree, point, Decimal, _DECIMAL))
        return result

    def between(self, **ranges: tuple[Any, Any]) -> tuple[Any, Any]:
        """Bounds below and above every value that it takes while each name stays in its range."""
        try:
            with np.errstate(all="ignore", over="raise", under="raise"):
                return self._enclosed(ranges)
        except FloatingPointError:
            return self._enclosed_with_care(ranges)

    def _enclosed_with_care(self, ranges: Mapping[str, tuple[Any, Any]]) -> intervals.Interval:
        """Out of their range, floats give valid but perhaps useless bounds. Wide ones help."""
        with np.errstate(all="ignore"):
            low, high = self._enclosed(ranges)
        wide_low, wide_high = self._widely_enclosed(ranges)
        return intervals.Interval(np.fmax(low, wide_low), np.fmin(high, wide_high))

    def _widely_enclosed(self, ranges: Mapping[str, tuple[Any, Any]]) -> tuple[Any, Any]:
        """NaN where it may be undefined."""
        with np.errstate(all="ignore"):
            values = {name: wide.WideInterval.between(*ends) for name, ends in ranges.items()}
            return _value(self._tree, values, wide.WideInterval.of, wide.FUNCTIONS).as_floats()

    def _enclosed(self, ranges: Mapping[str, tuple[Any, Any]]) -> intervals.Interval:
        values = {
            x: intervals.Interval(*(np.asarray(end, dtype=float) for end in ends))
            for x, ends in ranges.items()
        }
        return _value(self._tree, values, intervals.Interval.of, intervals.FUNCTIONS)


@functools.lru_cache(maxsize=100_000)
def formula(text: str, *names: str) -> Formula:
    return Formula(text, names)


def _is_narrow(low: Any, high: Any) -> Any:
    return (high - low <= _AGREEMENT * np.abs(low) + _NOTHING) & np.isfinite(low)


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


def _value(
    node: Node,
    values: Mapping[str, Any],
    number: Callable[[str], Any],
    functions: Mapping[str, Any],
) -> Any:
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
        return (
            functools.reduce(function, operands, first)
            if node.text in ("min", "max")
            else function(first)
        )
    total = -first if node.text[0] == "-" else first
    for sign, operand in zip(node.text[1:], operands, strict=True):
        total = _OPERATORS[sign](total, operand)
    return total
