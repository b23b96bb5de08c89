"""Interval arithmetic in decimals, for values that floats cannot hold.

It is slow, and takes one interval at a time.

Where an operation is not defined throughout an interval it raises, and the floats' bounds stand.
"""

import math
from decimal import (
    MAX_EMAX,
    MIN_EMIN,
    Context,
    Decimal,
    DivisionByZero,
    InvalidOperation,
    Overflow,
    Underflow,
)
from typing import Any, NamedTuple

CONTEXT = Context(
    20, Emin=MIN_EMIN, Emax=MAX_EMAX, traps=[DivisionByZero, InvalidOperation, Overflow, Underflow]
)

_OUTWARD = Decimal("1e-18")  # more than any operation loses at that precision


class WideInterval(NamedTuple):
    low: Decimal
    high: Decimal

    @classmethod
    def of(cls, *ends: str | float) -> "WideInterval":
        return cls(Decimal(ends[0]), Decimal(ends[-1]))

    def as_floats(self) -> tuple[float, float]:
        return math.nextafter(float(self.low), -math.inf), math.nextafter(
            float(self.high), math.inf
        )

    def __neg__(self) -> "WideInterval":
        return WideInterval(self.high.copy_negate(), self.low.copy_negate())

    def __add__(self, other: Any) -> "WideInterval":
        return _hull(self.low + other.low, self.high + other.high)

    def __sub__(self, other: "WideInterval") -> "WideInterval":
        return self + -other

    def __mul__(self, other: Any) -> "WideInterval":
        return _hull(*(a * b for a in self for b in other))

    def __truediv__(self, other: "WideInterval") -> "WideInterval":
        if other.low <= 0 <= other.high:
            raise DivisionByZero
        return _hull(*(a / b for a in self for b in other))

    def __pow__(self, exponent: "WideInterval") -> "WideInterval":
        # Above 0, a power is monotone in the base and in the exponent.
        if self.low <= 0:
            raise InvalidOperation
        return _hull(*(base**power for base in self for power in exponent))


def _hull(*values: Decimal) -> WideInterval:
    low, high = min(values), max(values)
    return WideInterval(low - abs(low) * _OUTWARD, high + abs(high) * _OUTWARD)


FUNCTIONS = {
    "exp": lambda x: _hull(x.low.exp(), x.high.exp()),
    "log": lambda x: _hull(x.low.ln(), x.high.ln()),
    "sqrt": lambda x: _hull(x.low.sqrt(), x.high.sqrt()),
    "abs": lambda x: _hull(max(x.low, -x.high, Decimal(0)), max(-x.low, x.high)),
    "min": lambda x, y: WideInterval(*map(min, x, y)),
    "max": lambda x, y: WideInterval(*map(max, x, y)),
}
