"""Numbers with the units of time that an Open-PSA file gives them."""

from collections.abc import Sequence
from decimal import Decimal
from typing import NamedTuple

from relmodel.basics.decimals import ONE, precisely
from relmodel.basics.units import RATE, SECONDS, TIME, is_rate, scale_in, spelt
from relmodel.errors import ProblemError, quoted

_PLAIN = ("", "bool", "int", "float", "demands", "demands-1", "probability", "none", "-", "1")
# A product with one of these, or with its inverse, probably converts a unit by hand.
_CONVERSIONS = (12, 24, 365, 730, 8760, 8766, 10**9)


class Dimension(NamedTuple):
    name: str
    dimension: str  # a time or a rate
    size: Decimal  # in hours, or per hour


HOURS = Dimension("hours", TIME, ONE)


class Value(NamedTuple):
    number: Decimal
    unit: Dimension | None = None

    @property
    def in_hours(self) -> Decimal:
        return self.number * self.unit.size if self.unit else self.number


def unit_named(name: str, place: str) -> Dimension | None:
    """None for those that have nothing to do with time."""
    if (text := spelt(name)) in _PLAIN:
        return None
    dimension = RATE if is_rate(text) else TIME
    scale = scale_in(dimension, text)
    if not scale or scale.time not in SECONDS:
        raise ProblemError(
            f"{place}: the unit {quoted(name)} is not known. Use hours, hours-1, years, years-1, "
            "fit or float."
        )
    with precisely():
        hours = Decimal(SECONDS[scale.time]) / 3600
        return Dimension(
            name, dimension, scale.factor * hours if dimension == TIME else scale.factor / hours
        )


def in_one_unit(values: Sequence[Value]) -> list[Value] | None:
    """For a sum or a range, whose bare numbers share the others' unit. None where that is open."""
    units = {each.unit[1:]: each.unit for each in values if each.unit}
    if len(units) < 2:
        return [Value(each.number, next(iter(units.values()), None)) for each in values]
    if len({dimension for dimension, _ in units}) > 1 or not all(each.unit for each in values):
        return None
    first = next(iter(units.values()))
    return [Value(each.in_hours / first.size, first) for each in values]


def unit_of_multiple(value: Value, factors: Sequence[Value]) -> Dimension | None:
    """Plain factors leave a value its unit, unless they look like a conversion."""
    for factor in factors:
        ratios = (
            each for size in _CONVERSIONS for each in (factor.number / size, factor.number * size)
        )
        if factor.unit or any(abs(each - 1) < Decimal("0.005") for each in ratios):
            return None
    return value.unit
