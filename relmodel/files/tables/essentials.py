"""Refuse a parts table that lacks what every problem needs, and say which column may give it."""

from collections.abc import Collection

from relmodel.errors import ProblemError, quoted, shorten
from relmodel.files.tables.columns import Column
from relmodel.files.tables.context import Context
from relmodel.files.tables.grid import Grid
from relmodel.files.tables.headers import header_of
from relmodel.files.tables.suggestions import fits
from relmodel.files.tables.vocabulary import FAILURE_DATA, LIFETIMES, WIRING, hint_for, known
from relmodel.problem.part import SAFETY

_OTHER_FAILURE_DATA = (
    'In place of reliability, it may be failure, "failure_rate (FIT)", "mtbf (h)" or another key.'
)


def require_essentials(
    grid: Grid, columns: list[Column], wanted: Collection[str], context: Context
) -> None:
    """One message for all that is missing, so that its remedy leads to no further one."""
    given = {each.name for each in columns if each.is_read}
    free = [each for each in columns if not each.key]
    options: dict[str, str] = {}  # by what is missing
    remarks = []
    if "subsystem" not in given:
        options |= _names_among(free, grid, "part" in given)
    if "failure data" in wanted and given.isdisjoint(FAILURE_DATA):
        is_safety = context.measures <= set(SAFETY)
        unnamed = [x for x in free if f'"{x.header.text}=' not in " ".join(options.values())]
        options["their failure data"] = _failure_data_among(unnamed, is_safety)
        if not is_safety:
            remarks.append(_OTHER_FAILURE_DATA)
        remarks += _of_verdicts(free)
    for resource in sorted(set(wanted) - given - {"failure data"}):
        options[f"the resource {quoted(resource)}"] = f'--column "HEADER={resource}"'
    if options:
        sentences = [
            f"no column gives {' or '.join(options)}.",
            headers_in_words(grid),
            f"Say which is which, as in: {' '.join(options.values())}.",
            *remarks,
        ]
        raise ProblemError(" ".join(sentences))


def headers_in_words(grid: Grid) -> str:
    headers = ", ".join(quoted(each.text) for each in grid.headers if each.text)
    return f"The headers are {shorten(headers, 600)}."


def _names_among(free: list[Column], grid: Grid, has_parts: bool) -> dict[str, str]:
    """The options that would most likely name the rows."""
    free = [each for each in free if header_of(each.header.text).key not in WIRING]
    if not free:
        return {"the subsystems": '--column "HEADER=subsystem"'}
    texts = [each for each in free if not each.holds_numbers() and not each.header.is_remark]
    numbered = [each for each in free if not _probability_in(each) and not hint_for(each.name)]
    if not texts and not numbered:
        return {"the subsystems": '--column "HEADER=subsystem"'}
    first = (texts or numbered)[0]
    if any(header_of(each.text).key == "capacity" for each in grid.headers):
        name = next((each for each in free if each.header.is_identifier), first)
        options = f"--rows pool {name.header.option('part')} --default demand=AMOUNT"
        return {"the subsystems, or the units of one pool": options}
    options = first.header.option("subsystem")
    if not has_parts and len(texts) > 1 and _may_name_parts(texts[1], first):
        options += f" {texts[1].header.option('part')}"
    return {"the subsystems": options}


def _may_name_parts(column: Column, subsystems: Column) -> bool:
    """Only a subsystem with several rows needs that. Any other text is better shown as unused."""
    return len(set(subsystems.cells.values())) < len(column.cells)


def _failure_data_among(free: list[Column], is_safety: bool) -> str:
    """The option that would most likely give them. A safety function needs rates."""
    likely = []
    for column in free:
        meaning = hint_for(column.name) or ""
        if "%" in column.header.unit:  # the meaning's brackets take the place of the header's
            meaning = meaning.replace("(1/", "(%/")
        if meaning.partition(" ")[0] in (LIFETIMES if is_safety else FAILURE_DATA):
            likely.append(column.header.option(meaning))
    if not likely and not is_safety:
        for column in free:
            if key := _probability_in(column):
                likely.append(column.header.option(key))
    if len(likely) == 1:
        return likely[0]
    return f'--column "HEADER={"undetected_rate" if is_safety else "reliability"}"'


def _probability_in(column: Column) -> str | None:
    """Which of the two its figures look like, if either."""
    figures = [each.rough for each in column.numerals.values()]
    if not figures or not known("verdicts").isdisjoint(column.name.split("_")):
        return None
    for key, low, high in (("reliability", 0.5, 1), ("failure", 0, 0.5)):
        if all(low < each < high for each in figures) and fits(column, key):
            return key
    return None


def _of_verdicts(free: list[Column]) -> list[str]:
    for column in free:
        if not {"pfd", "pfdavg", "pfh"}.isdisjoint(column.name.split("_")):
            return [
                f"Column {column.label} cannot stand in for them: it holds for one test interval "
                "and one vote. Give λDU and the test interval, with --measure pfd."
            ]
    return []
