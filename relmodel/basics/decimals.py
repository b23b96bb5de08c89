"""Arithmetic on numbers as the user wrote them."""

import decimal
from contextlib import AbstractContextManager
from decimal import Decimal

ZERO, ONE = Decimal(0), Decimal(1)

_WORKING = decimal.Context(prec=60, Emin=decimal.MIN_EMIN)
_SETTLED = decimal.Context(prec=50, Emin=decimal.MIN_EMIN)
_TINY = Decimal("1e-20")


class LongFloat(float):
    """A number with more digits than a float holds, such as 0.999999999999999999."""

    digits: Decimal

    def __repr__(self) -> str:
        return str(self.digits)


def as_float(number: Decimal) -> float:
    """A float from which `exact` recovers `number`."""
    if not number.is_finite() or Decimal(repr(float(number))) == number:
        return float(number)
    long = LongFloat(number)
    long.digits = number
    return long


def as_number(value: Decimal) -> float:
    """As `as_float`, but a whole number becomes an int."""
    return (
        int(value)
        if value == value.to_integral_value() and abs(value) < 10**30
        else as_float(value)
    )


def complement(probability: Decimal) -> Decimal:
    """1 - probability, with every digit of a tiny one."""
    return decimal.Context(prec=1000).subtract(ONE, probability)


def exact(number: float) -> Decimal:
    return Decimal(repr(number))


def precisely() -> AbstractContextManager[decimal.Context]:
    """Sixty digits, whatever the caller's own decimal context is."""
    return decimal.localcontext(_WORKING)


def settled(number: Decimal) -> Decimal:
    """Drop the guard digits, so that 3 * (2/3) compares equal to 2."""
    return _SETTLED.plus(number)


def failure_from_hazard(hazard: Decimal) -> Decimal:
    """1 - exp(-hazard), without cancellation."""
    return hazard - hazard * hazard / 2 if hazard < _TINY else 1 - (-hazard).exp()


def probabilities_from_hazard(hazard: Decimal) -> tuple[Decimal, Decimal]:
    """exp(-hazard) and its complement."""
    works = (-hazard).exp()
    return works, failure_from_hazard(hazard) if hazard < _TINY else 1 - works


def hazard_of(reliability: Decimal, failure: Decimal) -> Decimal:
    """-ln(reliability), without cancellation."""
    return failure + failure * failure / 2 if failure < _TINY else -reliability.ln()


def plain(number: Decimal | float) -> str:
    """A number for a message: 120 and 35.7, not 1.2E+2 and 35.70."""
    return f"{float(number):.15g}"
