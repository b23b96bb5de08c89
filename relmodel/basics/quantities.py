"""Times, rates and shares with their unit, as in "7 years", "300 FIT" and "99.9%"."""

import re
from decimal import Decimal

from relmodel.basics.decimals import LongFloat, as_number, exact, precisely
from relmodel.basics.units import (
    RATE,
    RISING_POWER,
    SECONDS,
    SHARE,
    TIME,
    converted,
    has_rising_power,
    is_rate,
    scale_in,
    spelt,
)
from relmodel.errors import ProblemError, quoted

_WRITTEN = re.compile(
    r"\s*([-+]?(?:\d{1,40}\.?\d{0,80}|\.\d{1,80})(?:[eE][-+]?\d{1,3})?)\s*([^\d\s.,].{0,40})"
)
_EXAMPLES = {TIME: '"7 years" or "90 min"', RATE: '"300 FIT" or "2%/1000 h"', SHARE: '"99.9%"'}


_READABLE = (("years", 1), ("days", 4), ("hours", 1), ("minutes", 1))  # each from so many on


class Stated(LongFloat):
    """A time or a rate, as a number in its problem's unit of time.

    It remembers how it was written.
    """

    text: str
    dimension: str
    amount: Decimal
    unit: str  # of time, for the amount

    def within(self, time_unit: str) -> "Stated":
        if (digits := converted(self.amount, self.dimension, self.unit, time_unit)) is None:
            raise ProblemError(
                f"{quoted(self.text)} cannot be converted to {time_unit}, the problem's unit of "
                f'time. Write it in {time_unit}, or set time_unit = "{self.unit}".'
            )
        return _stated(self.text, self.dimension, self.amount, self.unit, digits)


def _stated(text: str, dimension: str, amount: Decimal, unit: str, digits: Decimal) -> Stated:
    value = Stated(digits)
    vars(value).update(text=text, dimension=dimension, amount=amount, unit=unit, digits=digits)
    return value


def split_unit(text: str) -> tuple[Decimal, str] | None:
    """The number at the start of a text, and what follows it."""
    match = _WRITTEN.fullmatch(text)
    return (Decimal(match[1]), match[2].strip()) if match else None


def quantity(text: str, key: str, dimension: str) -> float:
    """A time or a rate comes in hours, until its problem says otherwise."""
    number, written = split_unit(text) or (None, "")
    scale = scale_in(dimension, unit := spelt(written)) if written else None
    if number is None or not scale or (dimension == RATE and not is_rate(unit)):
        raise ProblemError(
            f"{key} {quoted(text)} is not a number. Write a number, without quotes; "
            f"or a {dimension} with its unit, such as {_EXAMPLES[dimension]}."
        )
    if dimension != TIME and has_rising_power(unit):
        raise ProblemError(f"{key} {quoted(text)} {RISING_POWER}")
    with precisely():
        amount = number * scale.factor
    if dimension == SHARE:
        require_a_share(amount, text, key)
    if not scale.time:
        return as_number(amount)
    in_hours = converted(amount, dimension, scale.time, "hours")
    return _stated(
        text.strip(), dimension, amount, scale.time, amount if in_hours is None else in_hours
    )


def require_a_share(value: Decimal, text: str, key: str) -> None:
    """For a figure with a unit, which cannot be a percentage that lacks its sign."""
    if not 0 <= value <= 1:
        raise ProblemError(
            f"{key} {quoted(text)} is {value:.0%}, which is not between 0 and 1. Check the figure "
            "and its unit."
        )


def counted(amount: Decimal | float, name: str) -> str:
    return f"{float(amount):,.10g} {name.removesuffix('s') if amount == 1 else name}"


def about(time: float, unit: str) -> str:
    """To three digits, in the unit that suits its size, as in "11.2 years"."""
    if unit in SECONDS:
        seconds = time * SECONDS[unit]
        fitting = (name for name, least in _READABLE if seconds >= least * SECONDS[name])
        time = seconds / SECONDS[unit := next(fitting, "seconds")]
    return counted(float(f"{time:.3g}"), unit) if time < 1e9 else f"{time:.3g} {unit}"


def interval_text(time: float, unit: str) -> str:
    """In whole years or months, if it is that; and not as a small fraction of one."""
    for name in ("years", "months") if unit in SECONDS else ():
        if (count := time * SECONDS[unit] / SECONDS[name]) >= 1 and abs(
            count - round(count)
        ) < 1e-12 * count:
            return counted(round(count), name)
    return (
        counted(time * SECONDS[unit] / 3600, "hours")
        if time < 1 and unit in ("years", "months")
        else counted(time, unit)
    )


def time_text(time: float, unit: str) -> str:
    """As in "7 years (61,320 hours)"."""
    own = counted(exact(time), unit)
    return (
        f"{counted(time.amount, time.unit)} ({own})"
        if isinstance(time, Stated) and time.unit != unit
        else own
    )
