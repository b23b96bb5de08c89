"""Interval arithmetic over arrays, for values that floats cannot hold.

Each end is a mantissa and an exponent of its own. Where an operation is not defined throughout an
interval, or leaves even this range, the result is NaN. Use it within `np.errstate(all="ignore")`.
"""

import functools
import math
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np

_OUTWARD = 1e-15  # more than any of NumPy's operations loses
_WIDEST = 1e12  # exponents stay whole numbers in floats, and exp keeps some digits
_EXPONENT_OF_ZERO = -4 * _WIDEST
_PLAIN = 1000  # within this exponent, a float holds the number
_LN2 = math.log(2)


class _Wide(NamedTuple):
    """mantissa * 2 ** exponent"""

    mantissa: Any
    exponent: Any

    @classmethod
    def of(cls, factor: Any, exponent: Any = 0.0) -> "_Wide":
        mantissa, more = np.frexp(factor)
        exponent = np.where(mantissa == 0, _EXPONENT_OF_ZERO, exponent + more)
        is_known = np.isfinite(mantissa) & ((np.abs(exponent) < _WIDEST) | (mantissa == 0))
        return cls(np.where(is_known, mantissa, np.nan), np.where(is_known, exponent, 0.0))

    def scaled(self, exponent: Any = 0.0) -> Any:
        """As a float, in units of 2 ** exponent."""
        shift = np.clip(self.exponent - exponent, -2 * _PLAIN, 2 * _PLAIN)
        return np.ldexp(self.mantissa, shift.astype(np.int32))

    def negated(self) -> "_Wide":
        return _Wide(-self.mantissa, self.exponent)

    def plus(self, other: "_Wide") -> "_Wide":
        exponent = np.maximum(self.exponent, other.exponent)
        return _Wide.of(self.scaled(exponent) + other.scaled(exponent), exponent)

    def times(self, other: "_Wide") -> "_Wide":
        return _Wide.of(self.mantissa * other.mantissa, self.exponent + other.exponent)

    def inverse(self) -> "_Wide":
        return _Wide.of(1 / self.mantissa, -self.exponent)

    def exp(self) -> "_Wide":
        power = self.scaled()
        exponent = np.floor(power / _LN2)
        return _Wide.of(np.exp(power - exponent * _LN2), exponent)

    def log(self) -> "_Wide":
        # Near 1, the two terms would cancel.
        outside = np.where(np.abs(self.exponent) < _PLAIN, 0.0, self.exponent)
        return _Wide.of(np.log(self.scaled(outside)) + outside * _LN2)

    def raised_by(self, share: Any) -> "_Wide":
        return _Wide.of(self.mantissa + share * np.abs(self.mantissa), self.exponent)


def _lesser(first: _Wide, second: _Wide) -> _Wide:
    difference = first.plus(second.negated()).mantissa
    mantissa, exponent = (
        np.where(difference < 0, *pair) for pair in zip(first, second, strict=True)
    )
    return _Wide(mantissa + 0 * difference, exponent)


def _greater(first: _Wide, second: _Wide) -> _Wide:
    return _lesser(first.negated(), second.negated()).negated()


class WideInterval(NamedTuple):
    low: _Wide
    high: _Wide

    @classmethod
    def between(cls, low: Any, high: Any) -> "WideInterval":
        return cls(_Wide.of(low), _Wide.of(high))

    @classmethod
    def of(cls, text: str) -> "WideInterval":
        number = Decimal(text)
        decades = number.adjusted()
        if not number or abs(decades) < 300:
            error = 0.0 if Decimal(float(number)) == number else _OUTWARD
            return _outward(cls.between(float(number), float(number)), error)
        digits = cls.of(str(number.scaleb(-decades)))
        return digits * cls.of("10") ** cls.between(float(decades), float(decades))

    def as_floats(self) -> tuple[Any, Any]:
        return np.nextafter(self.low.scaled(), -np.inf), np.nextafter(self.high.scaled(), np.inf)

    def __neg__(self) -> "WideInterval":
        return WideInterval(self.high.negated(), self.low.negated())

    def __add__(self, other: Any) -> "WideInterval":
        return _outward(WideInterval(self.low.plus(other.low), self.high.plus(other.high)))

    def __sub__(self, other: "WideInterval") -> "WideInterval":
        return self + -other

    def __mul__(self, other: Any) -> "WideInterval":
        if np.all(self.low.mantissa >= 0) and np.all(other.low.mantissa >= 0):
            return _outward(WideInterval(self.low.times(other.low), self.high.times(other.high)))
        corners = [a.times(b) for a in self for b in other]
        low = functools.reduce(_lesser, corners)
        return _outward(WideInterval(low, functools.reduce(_greater, corners)))

    def __truediv__(self, other: "WideInterval") -> "WideInterval":
        is_clear_of_zero = other.low.mantissa * other.high.mantissa > 0
        inverse = WideInterval(other.high.inverse(), other.low.inverse())
        return self * _outward(inverse, np.where(is_clear_of_zero, _OUTWARD, np.nan))

    def __pow__(self, exponent: "WideInterval") -> "WideInterval":
        return _exp(exponent * _log(self))


def _outward(x: WideInterval, share: Any = _OUTWARD) -> WideInterval:
    return WideInterval(x.low.raised_by(-share), x.high.raised_by(share))


def _exp(x: WideInterval) -> WideInterval:
    """Taking the exponent out loses a share of the argument, and so that much of the result."""
    size = np.maximum(np.abs(x.low.scaled()), np.abs(x.high.scaled()))
    return _outward(WideInterval(x.low.exp(), x.high.exp()), _OUTWARD * (1 + size))


def _log(x: WideInterval) -> WideInterval:
    return _outward(WideInterval(x.low.log(), x.high.log()))


def _absolute(x: WideInterval) -> WideInterval:
    low = _greater(_greater(x.low, x.high.negated()), _Wide.of(0.0))
    return WideInterval(low, _greater(x.low.negated(), x.high))


FUNCTIONS = {
    "exp": _exp,
    "log": _log,
    "sqrt": lambda x: x ** WideInterval.of("0.5"),
    "abs": _absolute,
    "min": lambda x, y: WideInterval(*map(_lesser, x, y)),
    "max": lambda x, y: WideInterval(*map(_greater, x, y)),
}
