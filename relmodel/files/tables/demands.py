"""Read a demand curve from a table of levels and durations, or from text such as "100:4203,
80:788".
"""

import itertools
from decimal import Decimal
from pathlib import Path
from typing import Any

from relmodel.basics.decimals import as_number, exact, precisely
from relmodel.basics.units import ratio_of
from relmodel.errors import Faults, ProblemError, quoted
from relmodel.files.tables.columns import Column
from relmodel.files.tables.grid import Grid, read_grid
from relmodel.files.tables.headers import Header, Meanings
from relmodel.files.tables.numerals import Numeral, decimal_marks
from relmodel.files.tables.vocabulary import known
from relmodel.problem.goals import amount_in
from relmodel.problem.source import Source

_WHOLES = (1, 100, 365, 8760, 8784)  # all of the time, in the usual units
_STEP_ROUNDING = Decimal("0.03")  # a third of an hour is printed as 0.33 or 0.34


class _CurveMeanings(Meanings):
    """The header row is found as a parts table's is: the durations stand for its failure data."""

    may_stand_alone = True

    def apply(self, header: Header) -> Header:
        words = set(header.name.split("_"))
        if not (known("durations") | known("times")).isdisjoint(words):
            return header._replace(key="failure", rank=0)
        return header._replace(
            key="subsystem" if not known("levels").isdisjoint(words) else None, rank=0
        )


def curve_in_text(text: str, unit: str) -> list[list[Any]]:
    pairs = [each.split(":") for each in text.replace(";", ",").split(",")]
    numerals = [[Numeral.of(each.strip()) for each in pair] for pair in pairs]
    if (
        not all(len(pair) == 2 and all(pair) for pair in numerals)
        or len({x[1].unit for x in numerals if x[1]}) > 1
    ):
        raise ProblemError(
            f"{quoted(text)} is no table's name, and no list of levels with durations in one unit. "
            'Write it as in "100:4203, 80:788".'
        )
    curve = []
    for level, duration in numerals:
        assert level
        assert duration
        if level.is_share:
            raise ProblemError(
                f"the level {quoted(level.text)} is a percentage. Write it in the unit of the "
                "capacities."
            )
        amount = (
            amount_in(level.text, unit, "capacity") if level.unit else as_number(level.value("."))
        )
        curve.append([amount, as_number(duration.value("."))])
    return curve


def read_curve(
    path: Path, encoding: str | None, unit: str, mark: str | None, source: Source
) -> list[list[Any]]:
    """`unit` is that of the capacities, if they have one."""
    grid = read_grid(path, encoding, None, _CurveMeanings({}, ()), [])
    columns = [
        Column(grid, at, header._replace(key=None)) for at, header in enumerate(grid.headers)
    ]
    levels, durations = (
        [x for x in columns if grid.headers[x.index].key == key and x.numerals]
        for key in ("subsystem", "failure")
    )
    if len(levels) == 1 and not durations and sum(bool(x.numerals) for x in columns) == 1:
        return _levels_alone(grid, levels[0], unit, mark, source, path.name)
    if len(levels) != 1 or len(durations) != 1:
        raise ProblemError(
            'it has to have one column "demand" and one column "duration". Name them so.'
        )
    (level,), (duration,), faults = levels, durations, Faults()
    totals = {
        row
        for row, cells in grid.rows.items()
        if any(str(x).lower() in known("totals") for x in cells)
    }
    marks = decimal_marks([*level.numerals.values(), *duration.numerals.values()])
    for column in (level, duration):
        column.leave_out(totals)
        column.settle_unit()
        column.read(
            mark
            or (min(marks) if len(marks) == 1 else "." if grid.sheet.delimiter == "," else None),
            faults,
        )
    for row in sorted(level.cells.keys() ^ duration.cells.keys()):
        faults.add(
            f"{grid.sheet.row_name(row)} lacks its level or its duration. Give both, or delete it.",
            row,
        )
    grid.refuse_surplus_cells(faults)
    faults.raise_any()
    ratio = _ratio(level, unit)
    others = [each.label for each in columns if each.numerals and each not in (level, duration)]
    source.unused += [f"Column {label} of {path.name} played no part." for label in others]
    if _is_a_series(level, duration):
        lengths = dict.fromkeys(level.values, 1)
        source.notes.append(
            f"The demand is {level.label} at the equal steps of {duration.label}, in {path.name}."
        )
    else:
        lengths = duration.values
        source.notes.append(
            f"The demand curve is {level.label} for {duration.label}, in {path.name}."
        )
        source.warnings += _doubts(level, duration, path.name)
    with precisely():
        return [
            [as_number(exact(value) * ratio), lengths[row]] for row, value in level.values.items()
        ]


def _ratio(level: Column, unit: str) -> Decimal | int:
    own = "%" if any(each.is_share for each in level.numerals.values()) else level.unit.text
    ratio = ratio_of(own, unit) if own and (unit or own == "%") else 1
    if ratio is None:
        raise ProblemError(
            f"its levels are in {own}, but the capacities in {unit or 'no unit'}. Convert them."
        )
    return ratio


def _levels_alone(
    grid: Grid, level: Column, unit: str, mark: str | None, source: Source, name: str
) -> list[list[Any]]:
    """A series in time, in which each row lasts as long as any other."""
    faults = Faults()
    totals = known("totals")
    level.leave_out(
        {row for row, cells in grid.rows.items() if any(str(x).lower() in totals for x in cells)}
    )
    level.settle_unit()
    marks = decimal_marks(level.numerals.values())
    level.read(mark or (min(marks) if len(marks) == 1 else None), faults)
    grid.refuse_surplus_cells(faults)
    faults.raise_any()
    ratio = _ratio(level, unit)
    source.notes.append(f"The demand is {level.label} of {name}, with each row for as long.")
    with precisely():
        return [[as_number(exact(value) * ratio), 1] for value in level.values.values()]


def _may_be_times(column: Column) -> bool:
    """Under "Time" or "Hours", figures that rise from row to row may say when, and not for how
    long.
    """
    values, words = list(column.values.values()), set(column.header.name.split("_"))
    is_rising = len(values) > 1 and all(a < b for a, b in itertools.pairwise(values))
    is_share = "%" in column.unit.text or any(each.is_share for each in column.numerals.values())
    return is_rising and not is_share and words.isdisjoint(known("durations") - known("times"))


def _is_a_series(level: Column, times: Column) -> bool:
    """A table of durations lists each level once, and as a rule in order."""
    if not _may_be_times(times):
        return False
    levels, moments = list(level.values.values()), [*map(exact, times.values.values())]
    steps = [b - a for a, b in itertools.pairwise(moments)]
    is_even = max(steps) - min(steps) <= _STEP_ROUNDING * max(steps)
    counts_up = not moments[0] or (is_even and moments[0] == steps[0] == 1 and len(moments) > 2)
    if not counts_up and levels in (sorted(set(levels)), sorted(set(levels), reverse=True)):
        return False
    if is_even:
        return True
    if counts_up or times.header.name in ("time", "hour", "day"):
        raise ProblemError(
            f"column {times.label} rises from row to row, as times do, but in unequal steps. "
            'Give each level the time for which it lasts, in a column "duration".'
        )
    return False


def _doubts(level: Column, duration: Column, name: str) -> list[str]:
    """Load duration curves are often drawn by the time for which a level is exceeded.

    That is another thing.
    """
    remedy = "Give each level the time for which it lasts, without that of the higher ones."
    if any(word.startswith(("exceed", "cumul")) for word in duration.header.name.split("_")):
        raise ProblemError(f"column {duration.label} is cumulative. {remedy}")
    from_the_peak = [
        duration.values[row]
        for row in sorted(level.values, key=level.values.__getitem__, reverse=True)
    ]
    is_percent = "%" in duration.unit.text
    is_share = is_percent or any(each.is_share for each in duration.numerals.values())
    total, whole = sum(from_the_peak), 100 if is_percent else 1
    if (
        len(from_the_peak) > 2
        and from_the_peak == sorted(set(from_the_peak))
        and from_the_peak[-1] in _WHOLES
    ):
        return [
            f"The durations in {name} rise to {from_the_peak[-1]}, and so look cumulative. {remedy}"
        ]
    if _may_be_times(duration) and duration.header.name in ("time", "hour", "day"):
        return [
            f"Column {duration.label} of {name} was read as how long each level lasts. If so, name "
            'it "duration".'
        ]
    if is_share and abs(total / whole - 1) > 0.02:
        return [
            f"The shares in {name} add up to {total / whole:.0%}, and were scaled to 100%. Check "
            "that none is missing."
        ]
    return []
