"""A column's unit, from its header and its cells, and each cell's value in that unit."""

import re
from collections.abc import Callable
from decimal import Decimal
from typing import NamedTuple

from relmodel.basics.money import CURRENCY, currency_sign, money
from relmodel.basics.units import (
    COUNT,
    RATE,
    RISING_POWER,
    SHARE,
    TIME,
    Scale,
    converted,
    has_rising_power,
    is_rate,
    physical,
    ratio_of,
    scale_in,
    spelt,
)
from relmodel.errors import ProblemError, quoted
from relmodel.files.tables.headers import Header
from relmodel.files.tables.numerals import Numeral
from relmodel.files.tables.vocabulary import dimension_of, is_scaled, scale_of

_PIECES = (
    "",
    "x",
    "pc",
    "pcs",
    "ea",
    "each",
    "off",
    "no",
    "nos",
    "unit",
    "units",
    "stk",
    "crew",
    "crews",
    "件",
    "个",
    "台",
)


class ColumnUnit(NamedTuple):
    """`text` is the unit of its bare numbers, as written."""

    text: str = ""
    currency: str = ""
    scale: Scale = Scale()

    @property
    def label(self) -> str:
        return self.text or self.currency

    def applied(self, value: Decimal, numeral: Numeral, key: str | None) -> Decimal:
        """Return a cell's value in the column's unit: that of time, or that of its amount."""
        dimension = dimension_of(key)
        if numeral.multiple != 1:  # it takes the place of the header's own
            value *= numeral.multiple / _multiple_of(self.label, key)
        if numeral.is_share:
            if dimension in (TIME, COUNT) or (
                dimension == RATE and self.text and not _may_be_percent(self)
            ):
                raise ProblemError(
                    f"{key} {quoted(numeral.text)} is a percentage. Write the number that is meant."
                )
            if dimension == RATE:  # its own sign takes the place of the one in "%/1000 h"
                return value * self.scale.factor / self.scale.share
            # So does a limit count percent.
            return value * 100 if not is_scaled(key) and "%" in self.text else value
        own = _own_unit(numeral, key)
        if not own or (spelt(own) == spelt(self.text) and is_scaled(key)):
            return value * self.scale.factor
        if not is_scaled(key):
            return value * (ratio_of(own, self.text) or 1)
        scale = scale_in(dimension, spelt(own)) or Scale()
        if not scale.time:
            return value * scale.factor
        return converted(
            value * scale.factor, dimension, scale.time, self.scale.time or scale.time
        ) or Decimal(0)


def unit_of(
    header: Header, numerals: dict[int, Numeral], address: Callable[[int], str]
) -> ColumnUnit:
    """Cells may have units of their own, where those can be converted. Two currencies cannot."""
    key = header.key
    backward = list(reversed(numerals.items()))  # so that each unit keeps its first row
    currencies = {currency_sign(each.currency): row for row, each in backward if each.currency}
    units = {_own_unit(each, key): row for row, each in backward if not each.is_share}

    def clash(*rows: int) -> ProblemError:
        cells = " and ".join(
            f"{address(row)} {quoted(numerals[row].text)}" for row in sorted(rows)[:2]
        )
        return ProblemError(f"{cells} are in different units. Convert the column to one.")

    text = header.written_unit
    for sign, row in currencies.items() if re.fullmatch(CURRENCY, text) else ():
        if sign != currency_sign(text) and not numerals[row].is_formatted:
            raise ProblemError(
                f"{address(row)} is not in {text}, as its header says. Make them agree."
            )
    if len(currencies) > 1:
        raise clash(*currencies.values())
    multiples = [row for row, each in numerals.items() if each.multiple != 1]
    if (
        multiples and _multiple_of(text or next(iter(currencies), ""), key) == 1
    ):  # a cell without the format may have lost it
        for row, each in numerals.items():
            if each.multiple == 1 and not each.currency and each.rough:
                raise clash(row, multiples[0])
    if dimension_of(key) == COUNT:
        for unit, row in units.items():
            if unit.lower() not in _PIECES:
                raise ProblemError(
                    f"{address(row)}: {key} {quoted(numerals[row].text)} is not a count. Write one."
                )
        return ColumnUnit()
    bare = units.pop("", None)
    for unit, row in units.items() if is_scaled(key) else ():
        if dimension_of(key) != TIME and has_rising_power(spelt(unit)):
            raise ProblemError(f"{address(row)}: {key} {quoted(numerals[row].text)} {RISING_POWER}")
        if not scale_in(dimension_of(key), spelt(unit)) or (
            dimension_of(key) == RATE and not is_rate(spelt(unit))
        ):
            raise ProblemError(
                f"{address(row)}: {key} {quoted(numerals[row].text)} is not a {dimension_of(key)} "
                "with a known unit. Write the number alone, with its unit in the header."
            )
    if units and (not text or (is_scaled(key) and scale_of(key, spelt(text)) == Scale())):
        text = min(
            units,
            key=lambda unit: (
                getattr(scale_of(key, spelt(unit)), "time", "") != "hours",
                units[unit],
            ),
        )
        is_forgotten_format = not is_scaled(key) and numerals[units[text]].is_formatted
        if bare is not None and not is_forgotten_format:
            raise clash(bare, units[text])
    if (scale := scale_of(key, spelt(text))) is None:
        example = {RATE: "per h", TIME: "h", SHARE: "1"}[dimension_of(key)]
        raise ProblemError(
            f"the unit {quoted(text)} of column {quoted(header.text)} is not understood. If the "
            f"numbers are {'plain probabilities' if example == '1' else 'in hours'}, add "
            f"{header.option(f'{key} ({example})')}; otherwise put their unit in those brackets."
        )
    for unit, row in units.items():
        if not _converts(unit, text, key, numerals[row]):
            if text in units:
                raise clash(units[text], row)
            raise ProblemError(
                f"{address(row)} is in {unit}, but its header says {text}. Make them agree."
            )
    return ColumnUnit(text, next(iter(currencies), ""), scale)


def _multiple_of(unit: str, key: str | None) -> Decimal:
    """The thousands or millions that a header states, as in "k€", "kW" and "1000 h"."""
    if is_scaled(key):
        factor = (scale_of(key, spelt(unit)) or Scale()).factor
    elif priced := money(unit):
        factor = priced.factor
    else:
        factor = (physical(unit) or ("", Decimal(1)))[1] if unit[:1] in ("k", "M") else Decimal(1)
    return max(factor, Decimal(1))


def _own_unit(numeral: Numeral, key: str | None) -> str:
    """Formats are often forgotten in a cell, so only those that change the reading count."""
    if not numeral.is_formatted or not numeral.unit or numeral.is_duration:
        return numeral.unit
    if is_scaled(key):
        return numeral.unit if scale_in(dimension_of(key), spelt(numeral.unit)) else ""
    return "" if dimension_of(key) == COUNT else numeral.unit


def _converts(unit: str, into: str, key: str | None, numeral: Numeral) -> bool:
    """A format that differs from the rest may be a slip. A unit that was typed is meant."""
    may_differ = not numeral.is_formatted or numeral.is_duration
    if not is_scaled(key):
        ratio = ratio_of(unit, into)
        return ratio == 1 or (may_differ if ratio else numeral.is_formatted and not physical(unit))
    own, other = scale_of(key, spelt(unit)), scale_of(key, spelt(into))
    if own == other or not own or not other:
        return own == other
    return may_differ and converted(Decimal(1), TIME, own.time or "", other.time or "") is not None


def _may_be_percent(unit: ColumnUnit) -> bool:
    """2% can stand under "per year" and "%/1000 h", but not under "FIT"."""
    return unit.scale.share != 1 or unit.scale.factor >= Decimal("0.001")
