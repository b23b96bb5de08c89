"""Read a design from a table: a row for each part with its units, or for each position."""

import re
from pathlib import Path
from typing import Any

from relmodel.errors import Faults, ProblemError, quoted
from relmodel.files.tables import workbooks
from relmodel.files.tables.columns import Column
from relmodel.files.tables.grid import Grid, read_grid
from relmodel.files.tables.headers import Header, Meanings
from relmodel.files.tables.options import WORKBOOK_SUFFIXES
from relmodel.files.tables.vocabulary import known
from relmodel.instance.design import DesignDict
from relmodel.problem.settings import SETTINGS
from relmodel.storage.text import read_bytes

_SETTINGS = tuple(SETTINGS)


class _DesignMeanings(Meanings):
    def apply(self, header: Header) -> Header:
        if header.name == "position":
            return header._replace(key="subsystem", rank=0)
        if header.name == "channels":
            return header._replace(key="current")
        is_count = not header.key and (header.is_quantity or header.name == "number_of_units")
        return header._replace(key="current") if is_count else header


def read_design(path: Path, encoding: str | None) -> dict[str, Any]:
    is_workbook = path.suffix.lower() in WORKBOOK_SUFFIXES
    sheet = "Design" if is_workbook and "Design" in workbooks.sheets_of(read_bytes(path)) else None
    grid = read_grid(path, encoding, sheet, _DesignMeanings({}, ()), [])
    columns = _columns(grid)
    if "subsystem" not in columns or len(columns) < 2:
        raise ProblemError(
            "it is not a design. Give it the columns subsystem, part and units; "
            "or position and part."
        )
    faults = Faults()
    for column in columns.values():
        if column.key in _SETTINGS and column.dimension:
            column.settle_unit()
        column.read(".", faults)
    grid.refuse_surplus_cells(faults)
    faults.raise_any()
    return _design_in(grid, columns)


def _design_in(grid: Grid, columns: dict[str, Column]) -> dict[str, Any]:
    values = {key: column.values for key, column in columns.items()}
    is_layout = "current" not in columns and columns["subsystem"].header.name == "position"
    design: dict[str, Any] = {}
    settings = {}
    block = None
    for row in grid.rows:
        block = values["subsystem"].get(row) or block
        part = values.get("part", {}).get(row)
        units = values.get("current", {}).get(row)
        if block is None or block.lower() in known("totals") or (part is None and units is None):
            continue
        place = grid.sheet.row_name(row)
        if is_layout:
            entry = part
        elif units is None:
            raise ProblemError(f'{place} gives no number of units. Write it in a column "units".')
        else:
            entry = (units or {}) if part is None else _counts(part, units)
        if given := [key for key in _SETTINGS if row in values.get(key, {})]:
            settings[block] = {key: _setting(columns[key], row) for key in given}
        earlier = design.get(block, {})
        if earlier != {} and not _are_other_parts(entry, earlier):
            raise ProblemError(f"{place} repeats {quoted(block)}. Give each part one row.")
        design[block] = earlier | entry if earlier else entry
    return DesignDict(design, {}, settings) if settings else design


def _are_other_parts(entry: Any, earlier: Any) -> bool:
    are_counts = isinstance(entry, dict) and isinstance(earlier, dict)
    return are_counts and earlier.keys().isdisjoint(entry)


def _setting(column: Column, row: int) -> Any:
    """A time keeps its unit, since the problem may have another."""
    value = column.values[row]
    unit = column.unit.scale.time
    return f"{value!r} {unit}" if unit and not isinstance(value, str) else value


def _columns(grid: Grid) -> dict[str, Column]:
    ranked = sorted(enumerate(grid.headers), key=lambda each: each[1].rank, reverse=True)
    columns = {
        str(header.key): Column(grid, index, header)
        for index, header in ranked
        if header.key in ("subsystem", "part", "current", *_SETTINGS)
    }
    if "subsystem" not in columns and "part" in columns:
        columns["subsystem"] = columns.pop("part")
    return columns


def _counts(part: str, units: int) -> dict[str, int]:
    """One part's name, or a report's "2 × plain + 1 × premium"."""
    mixed = re.findall(r"(?:^| \+ )(\d+) × (.+?)(?= \+ \d+ × |$)", part)
    return {name: int(n) for n, name in mixed} if mixed else {part: units}
