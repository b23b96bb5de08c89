"""Interval arithmetic over arrays: a result holds every value that the operation can take."""

import functools
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np

_OUTWARD = 1e-15  # more than any of NumPy's operations loses
_DIGITS = 2.0**64  # so far above the smallest float, a result has all its digits


class Interval(NamedTuple):
    low: Any
    high: Any

    @classmethod
    def of(cls, text: str) -> "Interval":
        number = np.float64(text)
        if not number and Decimal(text):  # too small for a float
            return cls(*_around(number))
        return cls(number, number) if Decimal(number) == Decimal(text) else _hull(number)

    @property
    def is_positive(self) -> bool:
        """Throughout, and far from overflow.

        This is the usual case, in which the ends need no sorting.
        """
        lowest = np.minimum.reduce(self.low, axis=None, initial=1.0)
        return bool(
            lowest > 1e-100 and np.maximum.reduce(self.high, axis=None, initial=1.0) < 1e100
        )

    def __neg__(self) -> "Interval":
        return Interval(-self.high, -self.low)

    def __add__(self, other: Any) -> "Interval":
        return _hull(self.low + other.low, self.high + other.high)

    def __sub__(self, other: "Interval") -> "Interval":
        return self + -other

    def __mul__(self, other: Any) -> "Interval":
        if self.is_positive and other.is_positive:
            return _above_zero(self.low * other.low, self.high * other.high)
        # An infinite end stands for large numbers, and 0 times any of those is 0.
        return _hull(
            *(
                np.where((a == 0) | (b == 0), 0, x)
                for a in self
                for b in other
                for x in _around(a * b)
            )
        )

    def __truediv__(self, other: "Interval") -> "Interval":
        if (-other).is_positive:
            return -self / -other
        if self.is_positive and other.is_positive:
            return _above_zero(self.low / other.high, self.high / other.low)
        low, high = other
        inverse = _hull(np.where(high == 0, -np.inf, 1 / high), np.where(low == 0, np.inf, 1 / low))
        return self * _unknown_where((low < 0) & (high > 0), inverse)

    def __pow__(self, exponent: "Interval") -> "Interval":
        # From a base of 0 up, a power is monotone in the base and in the exponent.
        if np.ndim(exponent.low) == 0 and exponent.low == exponent.high and self.is_positive:
            ends = [np.power(base, exponent.low) for base in self]
            if (powers := _above_zero(*(ends if exponent.low > 0 else ends[::-1]))).is_positive:
                return powers
        sizes = absolute(self)
        size = _hull(*(np.power(base, power) for base in sizes for power in exponent))
        size = Interval(_around(size.low)[0], _around(size.high)[1])
        if self.is_positive:
            return size
        is_whole = (exponent.low == exponent.high) & (exponent.low % 1 == 0)
        may_be_negative = (
            (self.low < 0)
            & (np.floor(exponent.high) >= exponent.low)
            & ~(is_whole & (exponent.low % 2 == 0))
        )
        high = np.where(may_be_negative & is_whole & (self.high < 0), -size.low, size.high)
        return Interval(np.where(may_be_negative, -size.high, size.low), high)


def absolute(x: Interval) -> Interval:
    return Interval(np.maximum(np.maximum(x.low, -x.high), 0), np.maximum(-x.low, x.high))


def _above_zero(low: Any, high: Any) -> Interval:
    return Interval(low * (1 - _OUTWARD), high * (1 + _OUTWARD))


def _around(value: Any) -> tuple[Any, Any]:
    """Bounds on a result that may have underflowed. Even a 0 keeps its sign."""
    is_small = np.abs(value) < (small := np.finfo(np.result_type(value)).tiny * _DIGITS)
    if not np.any(is_small):
        return value, value
    is_negative = np.signbit(value)
    return np.where(is_small, -small * is_negative, value), np.where(
        is_small, small * ~is_negative, value
    )


def _hull(*values: Any) -> Interval:
    low, high = functools.reduce(np.minimum, values), functools.reduce(np.maximum, values)
    # What has overflowed is only known to lie beyond this.
    largest = np.finfo(np.result_type(low, 1.0)).max
    low, high = np.minimum(low, largest), np.maximum(high, -largest)
    outward = Interval(low * (1 - _OUTWARD * np.sign(low)), high * (1 + _OUTWARD * np.sign(high)))
    return _unknown_where(np.isnan(low + 0 * np.sign(high)), outward)


def _unknown_where(is_unknown: Any, x: Interval) -> Interval:
    return (
        Interval(np.where(is_unknown, -np.inf, x.low), np.where(is_unknown, np.inf, x.high))
        if np.any(is_unknown)
        else x
    )


def _log(x: Interval) -> Interval:
    logs = Interval(*(np.log(np.maximum(end, 0)) for end in x))
    # A reliability's is negative.
    return -_above_zero(*negated) if (negated := -logs).is_positive else _hull(*logs)


FUNCTIONS = {
    "exp": lambda x: _hull(_around(np.exp(x.low))[0], _around(np.exp(x.high))[1]),
    "log": _log,
    "sqrt": lambda x: _hull(*np.sqrt(np.maximum(x, 0))),
    "abs": absolute,
    "min": lambda x, y: Interval(*map(np.minimum, x, y)),
    "max": lambda x, y: Interval(*map(np.maximum, x, y)),
}
