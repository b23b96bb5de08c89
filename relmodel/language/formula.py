"""Arithmetic formulas, evaluated in decimals or over arrays by walking their tree.

They run no code.
"""

import contextlib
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
        """Floats stand where an enclosure bears them out.

        Decimals, which have the range, do the rest.
        """
        arrays = dict(zip(values, np.broadcast_arrays(*values.values()), strict=True))
        with np.errstate(all="ignore"):
            low, _ = self._enclosed({name: (each, each) for name, each in arrays.items()})
            result = np.where(
                low > _ENDLESS, np.inf, _value(self._tree, arrays, np.float64, _ARRAY)
            )
        for index in map(tuple, np.argwhere(self._is_lost(arrays))):
            point = {name: Decimal(float(each[index])) for name, each in arrays.items()}
            with localcontext(_WIDE):
                result[index] = float(_value(self._tree, point, Decimal, _DECIMAL))
        return result

    def _is_lost(self, points: Mapping[str, np.ndarray]) -> np.ndarray:
        """Where a value on the way has left the floats' range, and taken the result's digits with
        it.
        """
        with np.errstate(all="ignore"):
            low, high = self._enclosed({name: (each, each) for name, each in points.items()})
            is_known = (high - low <= _AGREEMENT * np.abs(low) + _NOTHING) & np.isfinite(low)
        return np.broadcast_to(
            ~is_known & ~(low > _ENDLESS), np.broadcast_shapes(*map(np.shape, points.values()))
        )

    def between(self, **ranges: tuple[Any, Any]) -> tuple[Any, Any]:
        """Bounds below and above every value that it takes while each name stays in its range."""
        try:
            with np.errstate(all="ignore", over="raise", under="raise"):
                return self._enclosed(ranges)
        except FloatingPointError:
            return self._enclosed_with_care(ranges)

    def _enclosed_with_care(self, ranges: Mapping[str, tuple[Any, Any]]) -> intervals.Interval:
        """Floats give valid bounds even out of their range, but perhaps useless ones.

        Decimals tighten those.
        """
        ends = np.broadcast_arrays(*(end for pair in ranges.values() for end in pair))
        arrays = dict(zip(ranges, zip(ends[::2], ends[1::2], strict=True), strict=True))
        with np.errstate(all="ignore"):
            low, high = (
                np.array(np.broadcast_to(each, ends[0].shape)) for each in self._enclosed(arrays)
            )
        corners = ({name: pair[side] for name, pair in arrays.items()} for side in (0, 1))
        for index in map(tuple, np.argwhere(np.logical_or(*map(self._is_lost, corners)))):
            box = {
                name: wide.WideInterval.of(a[index], b[index]) for name, (a, b) in arrays.items()
            }
            with contextlib.suppress(DecimalException), localcontext(wide.CONTEXT):
                tighter = _value(self._tree, box, wide.WideInterval.of, wide.FUNCTIONS).as_floats()
                low[index], high[index] = max(low[index], tighter[0]), min(high[index], tighter[1])
        return intervals.Interval(low, high)

    def _enclosed(self, ranges: Mapping[str, tuple[Any, Any]]) -> intervals.Interval:
        values = {
            x: intervals.Interval(*(np.asarray(end, dtype=float) for end in ends))
            for x, ends in ranges.items()
        }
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
