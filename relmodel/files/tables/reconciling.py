"""Bring a table's columns to like units, and reconcile those that say the same thing twice."""

import re
from decimal import Decimal

from relmodel.basics.decimals import exact, precisely
from relmodel.basics.money import money
from relmodel.basics.units import (
    MONEY,
    RATE,
    SECONDS,
    TIME,
    Scale,
    converted,
    folded,
    is_unit,
    ratio_of,
    scale_in,
    spelt,
)
from relmodel.errors import Faults, ProblemError, quoted
from relmodel.files.tables.column_units import ColumnUnit
from relmodel.files.tables.columns import Column
from relmodel.files.tables.vocabulary import LIFETIMES, scale_of
from relmodel.problem.source import Source

_RATE_IN_PROSE = re.compile(r"\bfits?\b|\bfpmh\b|per (?:million|10\^\d|1e\d) h(?:ours|rs?)?\b")
_DERIVED = {"mtbf": "failure_rate", "reliability": "failure"}  # either gives the other


def take_unit_from_margins(column: Column, margins: list[str], warnings: list[str]) -> None:
    """A title or footnote may give the rates' unit.

    Rates that are small as they stand have been converted.
    """
    units = {unit for text in margins for unit in _RATE_IN_PROSE.findall(folded(text))}
    is_bare_rate = column.dimension == RATE and column.key != "repair_rate" and not column.unit.text
    has_large_figures = any(each.rough >= Decimal("0.01") for each in column.numerals.values())
    if is_bare_rate and has_large_figures and len(units) == 1:
        unit = min(units)
        column.unit = ColumnUnit(unit, "", scale_of(column.key, spelt(unit)) or Scale())
        warnings.append(
            f'Column {column.label} has no unit, and was read as "{unit}" because the text around '
            f"the table says so. To state it, add {column.header.option(f'{column.key} ({unit})')}."
        )


def drop_repeated_figures(columns: list[Column], faults: Faults, notes: list[str]) -> None:
    """An MTBF may stand beside its rate, and a reliability beside its complement, if they agree."""
    by_key = {(each.key, each.header.alternative): each for each in columns}
    counts = [each for each in columns if _counts_units(each)]
    for (key, alternative), one in by_key.items():
        other = by_key.get((_DERIVED[key], alternative)) if key in _DERIVED else None
        if not other:
            continue
        for row in sorted(one.values.keys() & other.values.keys()):
            units = next((each.values[row] for each in counts if row in each.values), 1)
            line = _figure_of_the_line(one, other, row, units) if key == "mtbf" else None
            if not line:
                _keep_the_original(one, other, row, faults)
                continue
            del line.values[row]
            note = (
                f"Column {line.label} is for all of a row's units together, "
                "so the other one was read."
            )
            if note not in notes:
                notes.append(note)


def _counts_units(column: Column) -> bool:
    return column.key in ("required", "current") or (not column.key and column.header.is_quantity)


def _time_ratio(mtbf: Column, rate: Column) -> Decimal:
    """The rate's units of time in one of the MTBF's; 1 unless both are known."""
    first, second = (SECONDS.get(each.unit.scale.time or "", 0) for each in (mtbf, rate))
    return Decimal(first) / second if first and second else Decimal(1)


def _figure_of_the_line(mtbf: Column, rate: Column, row: int, units: object) -> Column | None:
    """A parts count gives one figure for a unit, and the other for all of the row's units."""
    if not isinstance(units, int) or units < 2:
        return None
    product = mtbf.values[row] * rate.values[row] * float(_time_ratio(mtbf, rate))
    if abs(product * units - 1) < 0.02:
        return mtbf
    return rate if abs(product / units - 1) < 0.02 else None


def _keep_the_original(one: Column, other: Column, row: int, faults: Faults) -> None:
    """A figure may be the derived one if the other gives it, up to its last digit."""
    candidates = {}
    for derived, source in ((one, other), (other, one)):
        given = exact(derived.values[row])
        with precisely():
            known = exact(source.values[row])
            if one.key == "reliability":
                implied = 1 - known
                size = min(given, 1 - given)
            else:
                implied = 1 / _time_ratio(one, other) / (known or Decimal("1e-99"))
                size = given
            _, digits, exponent = given.normalize().as_tuple()
            rounding = min(Decimal(10) ** int(exponent) / 2, size / 20)
            agrees = abs(implied - given) <= max(rounding, size / 1000)
        if agrees:
            # The mission's unit is likelier to be hours, and a derived figure has more digits.
            is_in_hours = derived.unit.scale.time == "hours"
            has_the_hours = is_in_hours and source.unit.scale.time not in (None, "hours")
            candidates[derived] = (has_the_hours, not derived.header.rank, -len(digits))
    if candidates:
        del min(candidates, key=candidates.__getitem__).values[row]
    else:
        faults.add(
            f"{one.address(row)} and {other.address(row)} disagree: {one.key} {one.cells[row]} is "
            f"not {other.key} {other.cells[row]}. Correct one; or leave out the column that is "
            f"not a single unit's, with {one.header.option('ignore')} or "
            f"{other.header.option('ignore')}.",
            row,
        )


def in_one_time_unit(columns: list[Column], stated: str | None, source: Source) -> str:
    """Convert every time and rate to the unit that the user stated, or else to the lifetimes'.

    Return that unit.
    """
    timed = [each for each in columns if each.dimension in (RATE, TIME) and each.values]
    of_lifetimes = {each.unit.scale.time for each in timed if each.key in LIFETIMES} - {None}
    unit = stated or (str(next(iter(of_lifetimes))) if len(of_lifetimes) == 1 else "hours")
    if of_lifetimes:
        source.notes.append(f"All times, a mission time too, are taken to be in {unit}.")
    is_mixed = not stated and any(each.unit.scale.time not in (None, "hours") for each in timed)
    has_other_times = any(each.key not in LIFETIMES for each in timed)
    for column in timed:
        own = column.unit.scale.time or stated or (unit if column.key in LIFETIMES else "hours")
        if is_mixed and has_other_times and not column.unit.scale.time:
            source.warnings.append(
                f"Column {column.label} states no unit of time, unlike others, and was taken to be "
                f"in {own}. If it is not, put the unit in its header."
            )
        if own != unit:
            if own not in SECONDS or unit not in SECONDS:
                raise ProblemError(
                    f"column {column.label} is in {own}, but the other times in {unit}. "
                    "Convert one."
                )
            column.change_values(lambda value: converted(value, column.dimension, own, unit))  # noqa: B023
            source.notes.append(f"Column {column.label} was converted from {own} to {unit}.")
    return unit


def in_like_units(columns: list[Column], faults: Faults, warnings: list[str]) -> dict[str, str]:
    """Convert what is added up or compared: alternatives, prices, and capacities with the demand.

    Return each resource's unit, and the capacities'.
    """
    first: dict[str, Column] = {}
    for column in sorted(columns, key=lambda each: each.key == "demand"):
        if column.key in (None, "capacity", "demand") and column.unit.label:
            other = first.setdefault("capacity" if column.key else column.name, column)
            _convert(column, ratio_of(column.unit.label, other.unit.label), other, faults)
    units = {name: column.unit.label for name, column in first.items()}
    prices = [each for each in columns if each.dimension == MONEY]
    if like := first.get("cost") or next((each for each in prices if each.unit.label), None):
        units.setdefault("cost", re.sub(r"\s*(/|per|p\.?a\b).*", "", like.unit.label))
        for column in prices:
            _convert_price(column, units["cost"], like, faults, warnings)
    return {name: unit for name, unit in units.items() if unit}


def _convert_price(
    column: Column, unit: str, like: Column, faults: Faults, warnings: list[str]
) -> None:
    own = money(column.unit.label)
    wanted = money(unit)
    if not column.unit.label:
        if wanted and wanted.factor != 1:
            warnings.append(
                f"Column {column.label} states no unit, and was taken to be in {unit}, as column "
                f"{like.label} is. If it is not, put the unit in its header."
            )
    elif own and wanted:
        ratio = own.ratio_to(wanted)
        _convert(column, ratio and ratio * _periods_a_year(column, own.per), like, faults)
    elif column is like and ("%" in unit or is_unit(spelt(unit))):
        faults.add(
            f"{column.place}: {quoted(unit)} is no unit of money. Write the amounts themselves."
        )
    else:
        _convert(column, ratio_of(column.unit.label, like.unit.label), like, faults)


def _convert(column: Column, ratio: Decimal | None, like: Column, faults: Faults) -> None:
    if ratio is None:
        faults.add(
            f"columns {like.label} and {column.label} are in different units. Convert them to one."
        )
    elif ratio != 1:
        column.change_values(ratio.__mul__)


def _periods_a_year(column: Column, per: str) -> Decimal:
    """A yearly cost may be given by the month.

    The cost of one repair or test is by no time at all.
    """
    scale = scale_in(TIME, re.sub(r"^(unit|each)[-/·]?|(/|per)(unit|each)$", "", per))
    if not scale:
        return Decimal(1)
    if column.key != "yearly_cost" or scale.time not in SECONDS:
        raise ProblemError(
            f"column {column.label} is a cost per {quoted(per)}, and {column.key} is not. If it is "
            f"paid by the time, add {column.header.option('yearly_cost')}; or else correct its "
            "unit."
        )
    return SECONDS["years"] / (scale.factor * SECONDS[scale.time])
