"""Decide what each column is: a key, a resource, something harmless, or unread."""

import difflib
from collections.abc import Collection

from relmodel.errors import Faults, ProblemError, quoted, shorten
from relmodel.files.tables.columns import Column, Kind
from relmodel.files.tables.context import Context, in_context
from relmodel.files.tables.grid import Grid
from relmodel.files.tables.headers import Header, Meanings, header_of, resource_name
from relmodel.files.tables.suggestions import fits, suggestion
from relmodel.files.tables.vocabulary import (
    FAILURE_DATA,
    LIFETIMES,
    NAMES,
    header_keys,
    hint_for,
    known,
    spelling,
    vocabulary,
)
from relmodel.files.tables.wiring import loosely, names_in
from relmodel.problem.part import SAFETY


def classified(grid: Grid, meanings: Meanings, context: Context, rows: str | None) -> list[Column]:
    """The columns that hold anything or are read, each with its `kind`."""
    is_pool = rows == "pool"
    for own in meanings.columns:
        if all(
            meanings.entry_for(each) != own and not _is_named(each, own) for each in grid.headers
        ):
            raise ProblemError(
                f"--column {quoted(own)} matches no header. {_listed(grid)} Use one of those."
            )
    headers = _with_goal_resources(
        _without_outranked(in_context(grid, grid.headers, context)), meanings.resources
    )
    if not any(each.key == "subsystem" for each in headers) and (
        is_pool or not _may_name_subsystems(grid, headers)
    ):
        headers = [
            each._replace(key="subsystem") if each.key == "part" else each for each in headers
        ]
    if is_pool and not any(each.key == "subsystem" for each in headers):
        headers = _with_the_only_names(grid, headers)
    headers = _with_trains(headers, rows == "train")
    headers = _without_idle_wiring(grid, headers, context)
    taken: dict[tuple[str, str], Column] = {}
    columns = [Column(grid, index, header) for index, header in enumerate(headers)]
    faults = Faults()
    for column in columns:
        header = column.header
        column.kind = _kind_of(column, meanings.resources)
        if (
            column.is_read
            and (rival := taken.setdefault((column.name, header.alternative), column)) is not column
        ):
            faults.add(
                f"columns {rival.label} and {column.label} both give {column.name}. "
                + (
                    f"Add {header.option('ignore')}."
                    if header.text != rival.header.text
                    else "Rename one."
                )
            )
        if column.name not in meanings.resources and (key := _misspelt_key(column)):
            faults.add(
                (
                    f"{column.place}: the header {quoted(header.text)} is close to {quoted(key)}. "
                    f"{suggestion(column, key)} If it has no bearing, add "
                    f"{header.option('ignore')}."
                ).replace("  ", " ")
            )
    faults.raise_any()
    return [each for each in columns if each.is_read or each.cells]


def _kind_of(column: Column, needed: Collection[str]) -> Kind:
    header = column.header
    if header.is_mapped and column.name == "ignore":
        return Kind.IGNORED
    if column.key in ("unit", "fitted", "not_fitted"):
        return Kind.APPLIED
    if column.key:
        return Kind.KEY
    if header.is_mapped or column.name in needed:
        return Kind.RESOURCE
    if header.is_selector:
        return Kind.APPLIED
    if header.is_remark or header.is_second_name:
        return Kind.LABEL
    if header.is_identifier and not header.is_quantity:
        return Kind.UNREAD if _may_count_units(column) else Kind.LABEL
    if column.name in ("", "units") or not column.holds_numbers():
        return Kind.UNREAD
    return Kind.RESOURCE if _is_well_known(header) else Kind.FIGURES


def _may_count_units(column: Column) -> bool:
    """A header such as "Number fitted, no." only looks like an identifier's: its cells repeat, or
    have fractions.
    """
    words = column.header.name.split("_")
    if spelling(words) in known("identifiers") or not known("identifiers").isdisjoint(words[:-1]):
        return False
    values = [each.rough for each in column.numerals.values()]
    is_small = bool(values) and max(values) < 100
    return is_small and (len(set(values)) < len(values) or any(value % 1 for value in values))


def _is_well_known(header: Header) -> bool:
    """As cost, mass and power are."""
    words = set(header.name.split("_"))
    is_amount = not known("amounts").isdisjoint(words) and words <= known("amounts") | known(
        "amount_qualifiers"
    )
    return (
        is_amount
        and "%" not in header.unit
        and not header.is_quantity
        and not header_of(header.text).key
    )


def _with_trains(headers: list[Header], are_rows_devices: bool) -> list[Header]:
    """Beside a column of parts, a second one names their devices.

    A quantity then counts each within its train.
    """
    headers = list(headers)
    for at, header in enumerate(headers if are_rows_devices else ()):
        if (
            header.is_second_name
            and header.name in known("devices")
            and all(x.key != "device" for x in headers)
        ):
            headers[at] = header._replace(key="device", is_second_name=False)
    keys = {each.key for each in headers}
    if not are_rows_devices and "device" not in keys:
        # Then "quantity" is a resource like any other.
        return [each._replace(key=None) if each.key == "quantity" else each for each in headers]
    counts = [
        at
        for at, each in enumerate(headers)
        if each.is_quantity and not (each.key or each.is_mapped)
    ]
    if len(counts) == 1 and "quantity" not in keys:
        headers[counts[0]] = headers[counts[0]]._replace(key="quantity")
    return headers


def _without_idle_wiring(grid: Grid, headers: list[Header], context: Context) -> list[Header]:
    """ "Feeder" and "Parent" may also name things outside the table.

    A structure that is given comes first.
    """
    columns = {each.key: Column(grid, at, each) for at, each in enumerate(headers) if each.key}
    texts = (str(cell) for key in NAMES if key in columns for cell in columns[key].cells.values())
    names = {loosely(each): each for each in texts}
    figured = {row for key in FAILURE_DATA if key in columns for row in columns[key].cells}
    with_figures = {
        loosely(str(x))
        for key in NAMES
        if key in columns
        for row, x in columns[key].cells.items()
        if row in figured
    }

    def named_by(key: str) -> set[str]:
        cells = set(map(str, columns[key].cells.values())) if key in columns else ()
        return {loosely(name) for cell in cells for name in names_in(cell, names)}

    is_read = dict.fromkeys(("fed_from", "parent", "gate"), False)
    if not context.has_structure:
        has_gates = "gate" in columns and bool(columns["gate"].cells)
        parents = named_by("parent")
        is_read["fed_from"] = not named_by("fed_from").isdisjoint(names)
        is_read["gate"] = has_gates and bool(parents)
        is_read["parent"] = is_read["gate"] or (
            parents <= names.keys() and parents.isdisjoint(with_figures)
        )
    return [
        each
        if is_read.get(each.key or "", True) or (each.is_mapped and not context.has_structure)
        else each._replace(key=None, is_mapped=False)
        for each in headers
    ]


def require_essentials(
    grid: Grid, columns: list[Column], wanted: Collection[str], context: Context
) -> None:
    """One message for all that is missing, so that its remedy leads to no further one."""
    given = {each.name for each in columns if each.is_read}
    free = [each for each in columns if not each.key]
    texts = [
        each for each in free if not each.holds_numbers() and not each.header.is_remark
    ] or free
    missing, options = [], []
    if (
        "subsystem" not in given
        and free
        and any(header_of(each.text).key == "capacity" for each in grid.headers)
    ):
        missing.append("the subsystems, or the units of one pool")
        name = next((each for each in free if each.header.is_identifier), texts[0])
        options.append(f"--rows pool {name.header.option('part')} --default demand=AMOUNT")
    elif "subsystem" not in given:
        missing.append("the subsystems")
        options.append(
            texts[0].header.option("subsystem") if texts else '--column "HEADER=subsystem"'
        )
        if len(texts) > 1 and texts is not free and "part" not in given:
            options.append(texts[1].header.option("part"))
    if "failure data" in wanted and given.isdisjoint(FAILURE_DATA):
        missing.append("their failure data")
        options.append(_failure_data_among(free, context))
    resources = sorted(set(wanted) - given - {"failure data"})
    if missing or resources:
        missing += [f"the resource {quoted(each)}" for each in resources]
        options += [f'--column "HEADER={each}"' for each in resources]
        others = (
            ' In place of reliability, it may be failure, "failure_rate (FIT)", "mtbf (h)" or '
            "another key."
        )
        raise ProblemError(
            f"no column gives {' or '.join(missing)}. {_listed(grid)} Say which is which, as in: "
            f"{' '.join(options)}."
            + others * ("their failure data" in missing and not context.measures <= set(SAFETY))
            + _verdicts(free) * ("their failure data" in missing)
        )


def _failure_data_among(free: list[Column], context: Context) -> str:
    """The option that would most likely give them."""
    is_safety = context.measures <= set(SAFETY)  # which needs rates
    # The brackets of a suggestion take the place of the header's own.
    hints = (
        (x, (hint_for(x.name) or "").replace("(1/", "(%/" if "%" in x.header.unit else "(1/"))
        for x in free
    )
    likely = [
        x.header.option(key)
        for x, key in hints
        if key.partition(" ")[0] in (LIFETIMES if is_safety else FAILURE_DATA)
    ]
    likely = likely or [
        each.header.option(key)
        for each in free
        for key, low, high in (("reliability", 0.5, 1), ("failure", 0, 0.5))
        if each.numerals
        and not is_safety
        and all(low < x.rough < high for x in each.numerals.values())
        if known("verdicts").isdisjoint(each.name.split("_")) and fits(each, key)
    ]
    return (
        likely[0]
        if len(likely) == 1
        else f'--column "HEADER={"undetected_rate" if is_safety else "reliability"}"'
    )


def _verdicts(free: list[Column]) -> str:
    averages = [
        each for each in free if not {"pfd", "pfdavg", "pfh"}.isdisjoint(each.name.split("_"))
    ]
    if not averages:
        return ""
    return (
        f" Column {averages[0].label} cannot stand in for them: it holds for one test interval and "
        "one vote. Give λDU and the test interval, with --measure pfd."
    )


def _listed(grid: Grid) -> str:
    return (
        "The headers are "
        f"{shorten(', '.join(quoted(each.text) for each in grid.headers if each.text), 600)}."
    )


def _is_named(header: Header, own: str) -> bool:
    return header.is_mapped and resource_name(own) == resource_name(header.text)


def _without_outranked(headers: list[Header]) -> list[Header]:
    """Of several columns that could give one key, the user's choice does, or else the likeliest."""
    best: dict[tuple[str | None, str], tuple[bool, int]] = {}
    for each in headers:
        slot = each.key, each.alternative
        best[slot] = min(best.get(slot, (True, 10**6)), (not each.is_mapped, each.rank))
    return [
        each._replace(key=None, is_second_name=each.key in NAMES)
        if (not each.is_mapped, each.rank) > best[each.key, each.alternative]
        and each.key not in (None, "unit")
        else each
        for each in headers
    ]


def _may_name_subsystems(grid: Grid, headers: list[Header]) -> bool:
    """Whether an unknown column groups the rows. If none does, each part is a subsystem."""
    unknown = (
        Column(grid, index, each)
        for index, each in enumerate(headers)
        if not each.key and not each.is_mapped
    )
    part = next((index for index, each in enumerate(headers) if each.key == "part"), 0)
    return any(
        0 < len(set(each.cells.values())) < len(grid.rows)
        and not each.header.is_remark
        and not each.header.is_identifier
        for each in unknown
        if each.index < part
    )


def _with_the_only_names(grid: Grid, headers: list[Header]) -> list[Header]:
    """A pool's parts need names, and a single column of text has to be those."""
    free = (
        Column(grid, index, x)
        for index, x in enumerate(headers)
        if not (x.key or x.is_mapped or x.is_remark)
    )
    texts = [each.index for each in free if each.cells and not each.holds_numbers()]
    return [
        each._replace(key="subsystem") if [index] == texts else each
        for index, each in enumerate(headers)
    ]


def _with_goal_resources(headers: list[Header], needed: Collection[str]) -> list[Header]:
    """A limit on cost finds a column "Price", if none is called cost."""
    names = {each.name for each in headers}
    for resource, aliases in vocabulary()["resources"].items():
        found = names.intersection(map(resource_name, aliases)).difference(needed)
        if resource in needed and resource not in names and len(found) == 1:
            headers = [
                each._replace(name=resource) if each.name in found else each for each in headers
            ]
    return headers


def _misspelt_key(column: Column) -> str | None:
    """A misspelt key must not pass for a resource, or for a remark."""
    header = column.header
    if (
        column.key
        or header.is_mapped
        or header.rank
        or header.is_selector
        or header.is_second_name
        or not column.cells
        or header.name in known("weighty")
    ):
        return None
    if header.is_identifier or ("_" in header.name and not column.holds_numbers()):
        return None
    keys = [key for key, rank in header_keys().values() if not rank and key not in NAMES]
    near = difflib.get_close_matches(header.name, keys, n=1, cutoff=0.8)
    near += [
        word for word in header.name.split("_") if word in ("open", "short", "mtbf", "reliability")
    ]
    return near[0] if near else None
