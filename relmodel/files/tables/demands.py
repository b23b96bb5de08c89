"""Read a demand curve from a table of levels and durations, or from text such as "9:70, 6:30"."""

import itertools
import re
from decimal import Decimal
from pathlib import Path
from typing import Any

from relmodel.basics.decimals import as_number, exact, precisely
from relmodel.basics.units import ratio_of
from relmodel.errors import Faults, ProblemError, quoted
from relmodel.files.tables.columns import Column
from relmodel.files.tables.grid import Grid, read_grid
from relmodel.files.tables.headers import Header, Meanings
from relmodel.files.tables.numerals import Numeral, likeliest_mark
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
        is_a_level = not known("levels").isdisjoint(words)
        return header._replace(key="subsystem" if is_a_level else None, rank=0)


def curve_in_text(text: str, unit: str) -> list[list[Any]]:
    pairs = [_pair_in(each) for each in re.split("[,;]", text)]
    if None in pairs or len({duration.unit for _, duration in filter(None, pairs)}) > 1:
        raise ProblemError(
            f"{quoted(text)} is no table's name, and no list of levels with durations in one unit. "
            'Write it as in "100:4203, 80:788".'
        )
    curve = []
    for level, duration in filter(None, pairs):
        if level.is_share:
            raise ProblemError(
                f"the level {quoted(level.text)} is a percentage. "
                "Write it in the unit of the capacities."
            )
        if level.unit:
            amount = amount_in(level.text, unit, "capacity")
        else:
            amount = as_number(level.value("."))
        curve.append([amount, as_number(duration.value("."))])
    return curve


def _pair_in(text: str) -> tuple[Numeral, Numeral] | None:
    first, _, second = text.partition(":")
    level = Numeral.of(first.strip())
    duration = Numeral.of(second.strip())
    return (level, duration) if level and duration and ":" not in second else None


def read_curve(
    path: Path, encoding: str | None, unit: str, mark: str | None, source: Source
) -> list[list[Any]]:
    """`unit` is that of the capacities, if they have one."""
    grid = read_grid(path, encoding, None, _CurveMeanings({}, ()), [])
    every = (Column(grid, at, header._replace(key=None)) for at, header in enumerate(grid.headers))
    columns = [each for each in every if each.numerals]
    levels = [each for each in columns if grid.headers[each.index].key == "subsystem"]
    durations = [each for each in columns if grid.headers[each.index].key == "failure"]
    if len(levels) != 1 or (len(durations) != 1 and len(columns) > 1):
        raise ProblemError(
            'it has to have one column "demand" and one column "duration". Name them so.'
        )
    _read_columns(grid, levels + durations, mark)
    level = levels[0]
    ratio = _ratio(level, unit)
    others = [each.label for each in columns if each not in levels + durations]
    source.unused += [f"Column {label} of {path.name} played no part." for label in others]
    lengths = dict.fromkeys(level.values, 1)
    if not durations:
        note = f"The demand is {level.label} of {path.name}, with each row for as long."
    elif _is_a_series(level, durations[0]):
        steps = durations[0].label
        note = f"The demand is {level.label} at the equal steps of {steps}, in {path.name}."
    else:
        lengths = durations[0].values
        note = f"The demand curve is {level.label} for {durations[0].label}, in {path.name}."
        source.warnings += _warnings(level, durations[0], path.name)
    source.notes.append(note)
    with precisely():
        return [[as_number(exact(x) * ratio), lengths[row]] for row, x in level.values.items()]


def _read_columns(grid: Grid, columns: list[Column], mark: str | None) -> None:
    """The levels, and any durations."""
    if not mark:
        numerals = (numeral for column in columns for numeral in column.numerals.values())
        mark = likeliest_mark(numerals, grid.sheet.delimiter if len(columns) > 1 else None)
    totals = {row for row, cells in grid.rows.items() if any(map(_says_total, cells))}
    faults = Faults()
    for column in columns:
        column.leave_out(totals)
        column.settle_unit()
        column.read(mark, faults)
    for row in sorted(columns[0].cells.keys() ^ columns[-1].cells.keys()):
        place = grid.sheet.row_name(row)
        faults.add(f"{place} lacks its level or its duration. Give both, or delete it.", row)
    grid.refuse_surplus_cells(faults)
    faults.raise_any()


def _says_total(cell: object) -> bool:
    return str(cell).lower() in known("totals")


def _ratio(level: Column, unit: str) -> Decimal | int:
    own = "%" if any(each.is_share for each in level.numerals.values()) else level.unit.text
    ratio = ratio_of(own, unit) if own and (unit or own == "%") else 1
    if ratio is None:
        raise ProblemError(
            f"its levels are in {own}, but the capacities in {unit or 'no unit'}. Convert them."
        )
    return ratio


def _may_be_times(column: Column) -> bool:
    """Under "Time" or "Hours", figures that rise from row to row may say when, not for how long."""
    values = list(column.values.values())
    words = set(column.header.name.split("_"))
    is_rising = len(values) > 1 and all(a < b for a, b in itertools.pairwise(values))
    is_share = "%" in column.unit.text or any(each.is_share for each in column.numerals.values())
    return is_rising and not is_share and words.isdisjoint(known("durations") - known("times"))


def _is_a_series(level: Column, times: Column) -> bool:
    """A table of durations lists each level once, and as a rule in order."""
    if not _may_be_times(times):
        return False
    levels = list(level.values.values())
    moments = [*map(exact, times.values.values())]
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


def _warnings(level: Column, duration: Column, name: str) -> list[str]:
    """Load duration curves are often drawn by the time for which a level is exceeded.

    That is another thing.
    """
    remedy = "Give each level the time for which it lasts, without that of the higher ones."
    if any(word.startswith(("exceed", "cumul")) for word in duration.header.name.split("_")):
        raise ProblemError(f"column {duration.label} is cumulative. {remedy}")
    rows = sorted(level.values, key=level.values.__getitem__, reverse=True)
    from_the_peak = [duration.values[row] for row in rows]
    longest = max(from_the_peak, default=0)
    if len(rows) > 2 and from_the_peak == sorted(set(from_the_peak)) and longest in _WHOLES:
        return [f"The durations in {name} rise to {longest}, and so look cumulative. {remedy}"]
    if _may_be_times(duration) and duration.header.name in ("time", "hour", "day"):
        return [
            f"Column {duration.label} of {name} was read as how long each level lasts. "
            'If so, name it "duration".'
        ]
    is_percent = "%" in duration.unit.text
    is_share = is_percent or any(each.is_share for each in duration.numerals.values())
    total = sum(from_the_peak) / (100 if is_percent else 1)
    if is_share and abs(total - 1) > 0.02:
        return [
            f"The shares in {name} add up to {total:.0%}, and were scaled to 100%. "
            "Check that none is missing."
        ]
    return []
