"""Bring a table's rates and times to one unit, and reconcile columns that say the same thing twice."""

import decimal
import re
from decimal import Decimal

from relmodel.basics.decimals import exact, precisely
from relmodel.errors import Faults, ProblemError
from relmodel.files.tables.columns import Column, as_number
from relmodel.files.tables.units import SECONDS, Scale, scale_of
from relmodel.files.tables.vocabulary import LIFETIMES, RATES, TIMES, folded

_RATE_IN_PROSE = re.compile(r"\bfits?\b|\bfpmh\b|per (?:million|10\^\d|1e\d) h(?:ours|rs?)?\b")


def take_unit_from_margins(columns: list[Column], margins: list[str], warnings: list[str]) -> None:
    """A title or footnote may give the rates' unit. Rates that are small as they stand have been converted."""
    units = {unit for text in margins for unit in _RATE_IN_PROSE.findall(folded(text))}
    for column in (each for each in columns if each.key == "failure_rate" and not each.unit and len(units) == 1):
        if any(each.rough >= Decimal("0.01") for each in column.numerals.values()):
            column.unit = "".join(unit := min(units)).replace(" ", "")
            column.scale = scale_of(column.key, column.unit) or Scale()
            warnings.append(
                f'Column {column.label} has no unit, and was read as "{unit}" because the text around the table '
                f"says so. To state it, add {column.header.option(f'failure_rate ({unit})')}."
            )


def drop_repeated_figures(columns: list[Column], faults: Faults) -> None:
    """An MTBF may stand beside its rate, and a reliability beside its complement, if the two agree."""
    by_key = {(each.key, each.header.alternative): each for each in columns}
    for first, second in (("mtbf", "failure_rate"), ("reliability", "failure")):
        for (key, alternative), one in by_key.items():
            if key == first and (other := by_key.get((second, alternative))):
                for row in sorted(one.values.keys() & other.values.keys()):
                    _keep_the_original(one, other, row, faults)


def _keep_the_original(one: Column, other: Column, row: int, faults: Faults) -> None:
    """A figure may be the derived one if the other gives it, up to its last digit."""
    candidates = {}
    with precisely():
        for derived, source in ((one, other), (other, one)):
            given, known = exact(derived.values[row]), exact(source.values[row])
            if one.key == "reliability":
                implied, size = 1 - known, min(given, 1 - given)
            else:
                seconds = [SECONDS.get(each.scale.time or "", 0) for each in (derived, source)]
                ratio = Decimal(seconds[0]) / seconds[1] if all(seconds) else Decimal(1)
                implied, size = (ratio if derived is other else 1 / ratio) / (known or Decimal("1e-99")), given
            last_digit = Decimal(10) ** int(given.normalize().as_tuple().exponent)
            if abs(implied - given) <= max(min(last_digit / 2, size / 20), size / 1000):
                # Of two units of time the mission's is likelier to be hours, and a derived figure has more digits.
                has_the_hours = derived.scale.time == "hours" and source.scale.time not in (None, "hours")
                candidates[derived] = has_the_hours, not derived.header.rank, -len(given.normalize().as_tuple().digits)
    if candidates:
        del min(candidates, key=candidates.__getitem__).values[row]
    else:
        faults.add(
            f"{one.address(row)} and {other.address(row)} disagree: {one.key} {one.cells[row]} is not {other.key} "
            f"{other.cells[row]}. Correct one, or leave a column out with {other.header.option('ignore')}.",
            row,
        )


def common_time_unit(columns: list[Column]) -> str | None:
    """The lifetimes' unit, which is also the mission time's."""
    timed = {each.scale.time: each for each in columns if each.scale.time and each.values and each.key in LIFETIMES}
    if len(timed) > 1:
        raise ProblemError(
            f"columns {' and '.join(each.label for each in timed.values())} differ in their unit of time. "
            "Convert one, and change the unit in its header too."
        )
    return next(iter(timed), None)


def convert_service_times(columns: list[Column], notes: list[str], warnings: list[str]) -> None:
    """Bring repairs and tests to the lifetimes' unit. Where only some columns state one, the rest are in hours."""
    timed = [each for each in columns if each.key in (*RATES, *TIMES) and each.values]
    stated = {each.scale.time for each in timed} - {None}
    lifetimes = common_time_unit(columns) or "hours"
    for column in timed if stated - {"hours"} else ():
        if not column.scale.time:
            warnings += [
                f"Column {column.label} states no unit of time, unlike others, and was taken to be in "
                f"{lifetimes if column.key in LIFETIMES else 'hours'}. If it is not, put the unit in its header."
            ] * any(each.key not in LIFETIMES for each in timed)
        if column.key in LIFETIMES or (own := column.scale.time or "hours") == lifetimes:
            continue
        if own not in SECONDS or lifetimes not in SECONDS:
            raise ProblemError(f"column {column.label} is in {own}, but the lifetimes in {lifetimes}. Convert one.")
        above, below = (SECONDS[each] for each in ((own, lifetimes) if column.key in TIMES else (lifetimes, own)))
        with decimal.localcontext(decimal.Context(prec=25)):
            column.values = {row: as_number(exact(value) * above / below) for row, value in column.values.items()}
        notes.append(f"Column {column.label} was converted from {own} to {lifetimes}.")
