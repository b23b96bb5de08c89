"""A whole study as one workbook: its goal and structure on one sheet, and its parts on another."""

import json
import re
from collections.abc import Iterator, Sequence
from decimal import Decimal
from pathlib import Path
from typing import Any

from relmodel.basics.decimals import as_number, exact
from relmodel.basics.validation import FORMAT
from relmodel.errors import ProblemError, quoted, unknown
from relmodel.files.tables import workbooks
from relmodel.files.tables.cells import Formatted, Opener, Value
from relmodel.files.tables.columns import TRUTH
from relmodel.files.tables.grid import Grid
from relmodel.files.tables.headers import Meanings, header_of
from relmodel.files.tables.side_tables import SIDE_TABLES
from relmodel.files.tables.vocabulary import KEYS, NESTED
from relmodel.problem.kinds import Redundancy
from relmodel.problem.part import Part
from relmodel.problem.scenarios import Scenario
from relmodel.report.document import Cell, Figure, Table
from relmodel.storage.text import read_bytes

GOAL = "Study"  # the sheets' names
PARTS = "Parts"

# A row of the first sheet begins with a key. These may repeat, and add to a table or to a list.
_TABLES = {
    "limit": "limits",
    "unit": "resource_units",
    "column": "columns",
    "group": "groups",
    "team": "teams",
}
_LISTS = {
    "rule": "rules",
    "demand": "demand_curve",
    "path": "paths",
    "cut": "cuts",
    "link": "links",
    "arrow": "arrows",
}
_OF_STRUCTURES = (
    *("expression", "groups", "paths", "cuts", "links", "arrows"),
    *("source", "sink", "terminals", "directed"),
)
_TEXTS = ("title", "minimize", "expression", "source", "sink", "terminals", "rule")
_FLAGS = ("retrofit", "directed")
_HEADERS = ["Key", "Value"]


def study_tables(problem: Any) -> list[Table]:
    if not isinstance(problem, Redundancy):
        raise ProblemError(f"a workbook cannot hold a {problem.kind} problem. Write it as .toml.")
    if problem.fault_tree:
        raise ProblemError("a workbook cannot hold the fault_tree. Write the problem as .toml.")
    records = [row for subsystem in problem.subsystems for row in _part_rows(subsystem)]
    keys = list(dict.fromkeys(key for each in records for key in each))
    keys.sort(key=lambda key: isinstance(key, tuple))  # the resources come last
    headers = {key: _header(key, number) for number, key in enumerate(keys, start=1)}
    resources = {header: key[1] for key, header in headers.items() if isinstance(key, tuple)}
    renamed = {header: name for header, name in resources.items() if header != name}
    parts = [[_cell(each.get(key, ""), key) for key in keys] for each in records]
    return [
        _goal_table(problem, renamed),
        Table(PARTS, list(headers.values()), parts),
        *(side_table(key, getattr(problem, key)) for key in SIDE_TABLES if getattr(problem, key)),
    ]


def _goal_table(problem: Redundancy, renamed: dict[str, str]) -> Table:
    given = {"format": FORMAT, "time_unit": problem.time_unit, **problem.given()}
    given["columns"] = renamed
    del given["subsystems"]
    given = {key: value for key, value in given.items() if key not in SIDE_TABLES}
    if structure := given.pop("structure", None):
        given |= structure.given()
    rows = [[_cell(each, row[0]) for each in row] for row in _goal_rows(given)]
    width = max(map(len, rows))
    padded: list[list[Cell]] = [row + [""] * (width - len(row)) for row in rows]
    return Table(GOAL, _HEADERS + [""] * (width - 2), padded)


def side_table(key: str, records: Sequence[Any]) -> Table:
    table = SIDE_TABLES[key]
    rows = [{table.noun: each.name} | _record_cells(each) for each in records]
    headers = list(dict.fromkeys(header for row in rows for header in row))
    cells = [[_cell(row.get(header, ""), header) for header in headers] for row in rows]
    return Table(table.sheet_name(), headers, cells)


def _record_cells(record: Any) -> dict[str, Any]:
    if isinstance(record, Part):
        return _part_keys(record)
    cells: dict[str, Any] = {"weight": record.weight} if isinstance(record, Scenario) else {}
    headers = {"factor": "factor {}", "required": "{}: required", "use": "use: {}"}
    for key, value in record.given().items():
        if key in headers and isinstance(value, dict):
            cells |= {headers[key].format(name): each for name, each in value.items()}
        elif key == "structure":
            own = value.given()
            cells[key] = own["expression"] if own.keys() == {"expression"} else json.dumps(own)
        elif key not in ("name", "changes"):
            cells[key] = value
    for block, parts in getattr(record, "changes", {}).items():
        for part, keys in parts.items():
            if not isinstance(keys, dict):
                raise ProblemError(
                    f"a workbook needs the changes of {quoted(block)} by part. Name it."
                )
            cells |= {f"{block}: {part}: {key}": value for key, value in keys.items()}
    return cells


def further_sheets(path: Path) -> dict[str, Opener]:
    return {name: read for name, (read, _) in workbooks.sheets_of(read_bytes(path)).items()}


def _header(key: Any, number: int) -> str:
    """A resource's header is its name, unless that would be read as something else."""
    if not isinstance(key, tuple):
        return str(key)
    name = key[1]
    header = header_of(name)
    has_a_meaning = header.key or header.is_quantity or header.is_identifier or header.is_remark
    return name if header.name == name and not has_a_meaning else f"resource {number}"


def _goal_rows(keys: dict[str, Any]) -> Iterator[list[Any]]:
    singular = {whole: one for one, whole in (_TABLES | _LISTS).items()}
    for key, value in keys.items():
        if key in _TABLES.values():
            yield from ([singular[key], *pair] for pair in value.items())
        elif key in _LISTS.values():
            yield from ([singular[key], *_side_by_side(item)] for item in value)
        else:
            yield [key, *_side_by_side(value)]


def _side_by_side(value: Any) -> tuple[Any, ...]:
    return value if isinstance(value, tuple) else (value,)


def _part_rows(subsystem: Any) -> Iterator[dict[Any, Any]]:
    """A subsystem's own keys stand in its first row. Devices and modes have further rows."""
    own = {key: value for key, value in subsystem.given().items() if key not in ("name", "parts")}
    for part in subsystem.parts:
        names = {"subsystem": subsystem.name, "part": part.name}
        yield names | own | _part_keys(part)
        yield from _mode_rows(names, part)
        own = {}
        for device in part.devices or ():
            if device.devices:
                raise ProblemError(
                    f"a workbook cannot hold the devices of device {quoted(device.name)}. "
                    "Write .toml."
                )
            yield names | {"device": device.name} | _part_keys(device)
            yield from _mode_rows(names | {"device": device.name}, device)


def _mode_rows(names: dict[str, str], part: Part) -> Iterator[dict[Any, Any]]:
    for mode in part.modes or ():
        keys = mode.given()
        yield names | {"mode": keys.pop("name")} | keys


def _part_keys(part: Part) -> dict[Any, Any]:
    keys: dict[Any, Any] = {
        key: x for key, x in part.given().items() if key not in ("name", "use", "devices", "modes")
    }
    if "vote" in keys:
        keys["part_vote"] = keys.pop("vote")
    for life in NESTED.keys() & keys.keys():
        keys |= {f"{life}_{key}": value for key, value in keys.pop(life).given().items()}
    if "short" in keys:
        keys.setdefault("open", 0)
    return keys | {("use", resource): amount for resource, amount in part.use.items()}


def _cell(value: Any, key: Any) -> Cell:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, tuple):  # a list of one keeps its separator
        text = "; ".join(each if isinstance(each, str) else repr(each) for each in value)
        return f"{text};" if len(value) == 1 else text
    if isinstance(value, int | float):  # a spreadsheet keeps 15 digits, so a longer figure is text
        is_short = Decimal(f"{value:.15g}") == exact(value)
        return Figure(as_number(exact(value)), "General") if is_short else f"{exact(value):e}"
    if not isinstance(value, str):
        raise ProblemError(
            f"a workbook cannot hold this kind of {key}. Write the problem as .toml."
        )
    return value


def study_keys(path: Path) -> dict[str, Any] | None:
    """Those of its first sheet; None for a workbook that is no study."""
    sheets = workbooks.sheets_of(read_bytes(path))
    if GOAL not in sheets or PARTS not in sheets:
        return None
    read, _ = sheets[GOAL]
    if read(1).rows.get(1, [])[:2] != _HEADERS:
        return None
    sheet = read(None)
    keys: dict[str, Any] = {}
    for row, cells in list(sheet.rows.items())[1:]:
        try:
            _take(keys, str(cells[0]).lower(), [each for each in cells[1:] if each != ""])
        except ProblemError as error:
            raise ProblemError(f"sheet {quoted(GOAL)}, {sheet.address(row, 0)}: {error}") from None
    structure = {key: keys.pop(key) for key in _OF_STRUCTURES if key in keys}
    return keys | ({"structure": structure} if structure else {})


def _take(keys: dict[str, Any], key: str, values: list[Value]) -> None:
    known = ["format", *_TABLES, *_LISTS, *_OF_STRUCTURES, *Redundancy.model_fields]
    if key not in known:
        raise unknown("key", key, known)
    wanted = _cells_wanted(key, len(values))
    if len(values) != wanted:
        raise ProblemError(f"{key} has {len(values)} cells beside it. Give it {wanted}.")
    if key in _TABLES:
        entry = _value(values[1]) if key in ("limit", "team") else str(values[1])
        _set_once(keys.setdefault(_TABLES[key], {}), str(values[0]), entry)
    elif key in _LISTS:
        keys.setdefault(_LISTS[key], []).append(_meant(key, values))
    else:
        _set_once(keys, key, _meant(key, values))


def _cells_wanted(key: str, given: int) -> int:
    if key in ("path", "cut", "terminals"):
        return max(given, 1)
    if key in (*_TABLES, "demand", "arrow"):
        return 2
    return 3 if key == "link" else 1


def _meant(key: str, values: list[Value]) -> Any:
    """By the cells beside a key."""
    texts = [*map(str, values)]
    if key == "demand":
        return [*map(_value, values)]
    if key in ("path", "cut") or len(texts) > 1:
        return texts
    if key in _FLAGS:
        return TRUTH.get(texts[0].lower(), texts[0])
    return texts[0] if key in _TEXTS else _value(values[0])


def _set_once(table: dict[str, Any], name: str, value: Any) -> None:
    if name in table:
        raise ProblemError(f"{name} is given twice. Keep one row.")
    table[name] = value


def _value(cell: Value) -> Any:
    """A number; or text, for its key to read with its unit."""
    if isinstance(cell, Formatted):
        return as_number(cell.value) if not cell.unit and cell.multiple == 1 else cell.shown
    is_figure = isinstance(cell, Decimal) or re.fullmatch(r"\d+(\.\d*)?([eE][-+]?\d{1,3})?", cell)
    return as_number(Decimal(cell)) if is_figure else cell


def parts_grid(path: Path, resources: dict[str, str], meanings: Meanings) -> Grid:
    """`resources` has the true names of those whose headers stand in for them."""
    sheet = workbooks.sheets_of(read_bytes(path))[PARTS][0](None)
    if not sheet.rows:
        raise ProblemError(
            f"sheet {quoted(PARTS)} is empty. Give it a header, and a row for each part."
        )
    header_row = min(sheet.rows)
    headers = []
    for text in map(str, sheet.rows[header_row]):
        header = header_of(text)
        if text in KEYS:
            header = header._replace(name=text, key=text, unit="", rank=0, is_mapped=True)
        elif text.startswith("resource ") and text in resources:
            header = header._replace(name=resources[text], key=None, is_mapped=True)
        elif header.name == text and not header.key:
            header = header._replace(is_mapped=True)
        else:  # someone has added it
            header = meanings.apply(header)
        headers.append(header)
    rows = {row: cells for row, cells in sheet.rows.items() if row > header_row}
    return Grid(sheet, header_row, headers, rows, [])
