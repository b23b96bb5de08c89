"""How the keys of a goal are read: limits with their units, and the unit of time."""

import re
from collections.abc import Mapping
from typing import Any

from relmodel.basics.decimals import as_number, precisely
from relmodel.basics.quantities import Stated, quantity, split_unit
from relmodel.basics.units import CURRENCY, RATE, TIME, TIME_UNITS, ratio_of, scale_in, spelt
from relmodel.errors import ProblemError, quoted, unknown


def time_unit(value: object, key: str) -> str:
    scale = scale_in(TIME, spelt(value)) if isinstance(value, str) else None
    if not scale or not scale.time or scale.factor != 1:
        raise unknown(key, value, TIME_UNITS)
    return scale.time


def hourly(value: Any, key: str) -> Any:
    """A rate with its unit, such as "100 FIT", as a number an hour. Anything else stays as it is."""
    if not isinstance(value, str) or value.strip().endswith("%"):
        return value
    rate = quantity(value, key, RATE)
    return as_number(rate.within("hours").digits) if isinstance(rate, Stated) else rate


def in_own_units(amounts: Any, units: Any) -> Any:
    """Amounts by resource, with those such as "1.5 t" as numbers in the resource's own unit."""
    if not isinstance(amounts, Mapping) or not isinstance(units, Mapping):
        return amounts  # for the record to refuse
    return {
        name: amount_in(each, str(units.get(name, "")), str(name)) if isinstance(each, str) else each
        for name, each in amounts.items()
    }


def amount_in(text: str, unit: str, name: str) -> Any:
    """Text that is no amount with a unit stays as it is."""
    priced = re.fullmatch(rf"({CURRENCY})\s*([\d.]+)", text)
    if not (found := split_unit(f"{priced[2]} {priced[1]}" if priced else text)):
        return text
    if (ratio := ratio_of(found[1], unit)) is None:
        own = f"is in {unit}" if unit else "has no unit"
        raise ProblemError(f"{name} {own}, so {quoted(text)} cannot be converted. Write the number alone.")
    with precisely():
        return as_number(found[0] * ratio)
