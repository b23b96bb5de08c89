"""Turn a parts table into subsystems."""

from collections.abc import Callable
from typing import Any

from relmodel.errors import ProblemError, located, quoted
from relmodel.files.columns import Column
from relmodel.files.grids import Grid, Row, address
from relmodel.files.headers import COUNTS, Header
from relmodel.files.numerals import decimal_marks
from relmodel.problem.part import Part
from relmodel.problem.subsystem import Subsystem

_SUBSYSTEM_KEYS = (*COUNTS, "mixing", "strategy", "switch")
_TOTALS = ("total", "totals", "subtotal", "grand total", "合计", "总计")


def resource_name(text: str) -> str:
    return Header.of(text).name


def read_table(grid: Grid, needed: set[str], notes: list[str], degradation: Callable[[str], Any]) -> list[Subsystem]:
    """`needed` are the resources that the goal names. `notes` gets what was taken as what."""
    head, rows = grid.rows[0], _data_rows(grid, notes)
    columns = [Column(index, head, rows) for index in range(len(head[1]))]
    keyed, resources = _read_columns(columns, needed, grid.delimiter, notes)
    builder = _Builder(keyed, resources, degradation)
    for number, _ in rows:
        builder.add(number)
    if builder.without_amount:
        more = f" and {len(builder.without_amount) - 3} more" if len(builder.without_amount) > 3 else ""
        notes.append(f"Empty, and taken as using none of the resource: {', '.join(builder.without_amount[:3])}{more}.")
    return builder.subsystems()


def _data_rows(grid: Grid, notes: list[str]) -> list[Row]:
    (_, head), *rows = grid.rows
    keys = [Header.of(str(cell)).key for cell in head]
    figures = [index for index, key in enumerate(keys) if key not in (None, "subsystem", "part")]
    kept = []
    for number, cells in rows:
        first = str(next(cell for cell in cells if cell != ""))
        has_figures = any(cells[index] != "" for index in figures if index < len(cells))
        label = first.lower().rstrip(":")
        # "Sum" may also be a summing junction.
        if cells == head or label in _TOTALS or (not has_figures and (label == "sum" or label.startswith("#"))):
            notes.append(f"Row {number} ({quoted(first)}) is not a part, and was left out.")
        elif grid.delimiter and any(cell != "" for cell in cells[len(head) :]):
            raise ProblemError(
                f"{address(number, len(head))} lies beyond the last header. "
                f"Give its column a header, or put quotes around cells that hold {quoted(grid.delimiter)}."
            )
        else:
            kept.append((number, cells))
    if not kept:
        raise ProblemError("there are no parts below the header. Add a row for each.")
    return kept


def _read_columns(
    columns: list[Column], needed: set[str], delimiter: str, notes: list[str]
) -> tuple[dict[str, Column], list[Column]]:
    taken: dict[str, Column] = {}
    ignored = []
    for column in columns:
        is_resource = column.name and not column.header.is_remark and column.holds_numbers()
        if column.key or column.name in needed - {"units"} or (is_resource and column.name != "units"):
            if column.name in taken:
                raise ProblemError(
                    f"columns {taken[column.name].label} and {column.label} both give {column.name}. Rename one."
                )
            taken[column.name] = column
        elif column.cells:
            ignored.append(column.label)
        if not column.key and column.name not in needed and column.cells and (is_resource or "_" not in column.name):
            with located(column.place):
                column.header.require_unlike_a_key()
    marks = decimal_marks(numeral for column in taken.values() for numeral in column.numerals.values())
    mark = marks.pop() if len(marks) == 1 else None
    for column in list(taken.values()):
        try:
            # Nobody groups digits with a point in a file that separates cells with commas, unless it shows.
            is_pointed = delimiter == "," and not any("," in each.text for each in column.numerals.values())
            column.read(mark or ("." if is_pointed and not marks else None))
        except ProblemError as error:
            if column.key or column.name in needed or not needed:
                raise
            ignored.append(f"{taken.pop(column.name).label} ({str(error).rpartition('. ')[0]})")
    _describe(list(taken.values()), ignored, mark, notes)
    return {name: each for name, each in taken.items() if each.key}, [each for each in taken.values() if not each.key]


def _describe(taken: list[Column], ignored: list[str], mark: str | None, notes: list[str]) -> None:
    roles = (f"{each.label} as {'' if each.key else 'resource '}{each.name}{each.remark}" for each in taken)
    notes.append(f"Columns taken: {', '.join(roles)}.")
    if ignored:
        notes.append(f"Columns ignored: {', '.join(ignored)}.")
    if mark == "," or any(numeral.is_ambiguous for each in taken for numeral in each.numerals.values()):
        notes.append(f"The decimal mark was taken to be the {'comma' if mark == ',' else 'point'}.")
    timed = {each.time_unit: each for each in taken if each.time_unit and each.values}
    if len(timed) > 1:
        raise ProblemError(
            f"columns {' and '.join(each.label for each in timed.values())} differ in their unit of time. Convert one."
        )
    notes += [f"The mission time is taken to be in {unit}." for unit in timed]


class _Builder:
    """A row without a subsystem belongs to the one above; a row without a part only heads those below."""

    def __init__(self, keyed: dict[str, Column], resources: list[Column], degradation: Callable[[str], Any]) -> None:
        self.keyed, self.resources, self.degradation = keyed, resources, degradation
        self.found: dict[str, dict[str, Any]] = {}
        self.first_row: dict[str, int] = {}
        self.spellings: dict[str, str] = {}
        self.current: str | None = None
        self.without_amount: list[str] = []

    def add(self, row: int) -> None:
        keys = {key: column.values[row] for key, column in self.keyed.items() if row in column.values}
        use = {column.name: column.values[row] for column in self.resources if row in column.values}
        if not keys and not use:
            return
        name = self._subsystem(row, keys.pop("subsystem", None), "part" in keys)
        subsystem = self.found.setdefault(name, {"name": name, "parts": []})
        for key in (key for key in _SUBSYSTEM_KEYS if key in keys):
            if subsystem.setdefault(key, value := keys.pop(key)) != value:
                raise ProblemError(
                    f"{address(row, self.keyed[key].index)}: {key} differs from an earlier row of {quoted(name)}. "
                    "Give it once."
                )
        if keys or use:
            with located(f"row {row}"):
                subsystem["parts"].append(self._part(row, name, keys, use))
            self.without_amount += [address(row, each.index) for each in self.resources if each.name not in use]

    def subsystems(self) -> list[Subsystem]:
        subsystems = []
        for name, keys in self.found.items():
            with located(f"row {self.first_row[name]}, subsystem {quoted(name)}"):
                subsystems.append(Subsystem(**keys))
        return subsystems

    def _subsystem(self, row: int, name: str | None, names_part: bool) -> str:
        place = address(row, self.keyed["subsystem"].index)
        if name is None and (self.current is None or not names_part):
            raise ProblemError(
                f"{place}: the row names neither a subsystem nor a part of one above. Name it, or delete the row."
            )
        self.current = name = name or str(self.current)
        self.first_row.setdefault(name, row)
        if (earlier := self.spellings.setdefault("".join(name.casefold().split()), name)) != name:
            raise ProblemError(
                f"{place}: {quoted(name)} and {quoted(earlier)} differ only in case or spacing. "
                "Spell them alike if they are one subsystem, or clearly apart if not."
            )
        return name

    def _part(self, row: int, subsystem: str, keys: dict[str, Any], use: dict[str, Any]) -> Part:
        name = keys.pop("part", subsystem)
        if weibull := {key: keys.pop(f"weibull_{key}") for key in ("shape", "scale") if f"weibull_{key}" in keys}:
            keys["weibull"] = weibull
        if "degradation" in keys:
            keys["degradation"] = self.degradation(keys["degradation"])
        if "open" in self.keyed and "short" in keys and "open" not in keys and len(keys) == 1:
            raise ProblemError(
                f"{address(row, self.keyed['open'].index)} is empty. Write the probability of an open, or 0."
            )
        if keys.get("short") == 0 and "open" not in keys:
            del keys["short"]
        return Part(name=name, use=use, **keys)
