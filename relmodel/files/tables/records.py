"""A table with one record a row, such as a scenario, a phase or a cause."""

import json
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, ClassVar

from relmodel.basics.decimals import as_number
from relmodel.basics.keys import keys_of
from relmodel.basics.units import RATE, TIME, folded, is_unit
from relmodel.basics.validation import Record
from relmodel.errors import Faults, ProblemError, located, quoted
from relmodel.files.tables.cells import Opener, Sheet, Value
from relmodel.files.tables.grid import openers_of
from relmodel.files.tables.numerals import Numeral, likeliest_mark
from relmodel.files.tables.references import loosely
from relmodel.files.tables.vocabulary import known, spelling, words_of
from relmodel.problem.source import Source

_TITLE_ROWS = 20
_TEXTS = ("name", "top", "structure")
_BRACKETS = re.compile(r"(.*?)\s*[(\[（]([^()\[\]（）]*)[)\]）]")

KeyPath = tuple[str, ...]  # where a column's cells go among a record's keys


class RecordTable:
    """A subclass says which records. `blocks` has the names of each subsystem's parts."""

    record: ClassVar[type[Record]]
    noun: ClassVar[str]
    example: ClassVar[str]  # of a header
    columns_in_words: ClassVar[str]

    def __init__(
        self, blocks: Mapping[str, Sequence[str]], source: Source, time_unit: str = "hours"
    ) -> None:
        self.blocks = blocks
        self.source = source
        self.time_unit = time_unit
        self.by_spelling = {loosely(name): name for name in blocks}

    @classmethod
    def sheet_name(cls) -> str:
        return f"{cls.noun.capitalize()}s"

    def from_file(self, path: Path, encoding: str | None) -> list[dict[str, Any]]:
        with located(path.name):
            openers = openers_of(path, encoding)
            for name in sorted(openers, key=lambda each: each != self.sheet_name()):
                if found := self.from_sheet(openers[name]):
                    return found
            raise ProblemError(
                f'it has no column "{self.noun.capitalize()}" with others beside it and rows below '
                f"it. Write a header such as {self.example}."
            )

    def from_sheet(self, read: Opener, is_exact: bool = False) -> list[dict[str, Any]]:
        """Where it `is_exact`, as in a study's own sheet, no row is taken for a total."""
        for row, cells in read(_TITLE_ROWS).rows.items():
            is_named = any(self._names_them(str(cell)) for cell in cells)
            if is_named and sum(cell != "" for cell in cells) > 1:
                return self._records(read(None), row, is_exact)
        return []

    def path_of(self, header: str) -> KeyPath:
        """Of a column that is not the names'. Empty if it is not known."""
        keys = {spelling(words_of(key)): key for key in keys_of(self.record)}
        key = keys.get(spelling(words_of(header)))
        return (key,) if key and key not in ("changes", "required", "use") else ()

    def factor_path(self, header: str) -> KeyPath:
        for named in (header, re.sub(r"(?i)^factor\W+|\W+factor$", "", header)):
            if loosely(named) in self.by_spelling:
                return "factor", self.by_spelling[loosely(named)]
        return ()

    def _names_them(self, header: str) -> bool:
        return spelling(words_of(header)) in known(f"{self.noun}_names")

    def _records(self, sheet: Sheet, header_row: int, is_exact: bool) -> list[dict[str, Any]]:
        self.sheet = sheet
        self.header_row = header_row
        self.is_exact = is_exact
        self.rows = [row for row in sheet.rows if row > header_row]
        self.unit_row = self.rows.pop(0) if self.rows and self._has_units(self.rows[0]) else 0
        numerals = (Numeral.of(cell) for row in self.rows for cell in sheet.rows[row])
        self.mark = likeliest_mark(filter(None, numerals), sheet.delimiter)
        columns = self._columns()
        faults = Faults()
        records = []
        for row in self.rows:
            keys = self._keys(self._cells(row, columns, faults))
            place = sheet.row_name(row)
            name = str(keys.get("name", "a row without a name"))
            if not is_exact and _is_no_record(name):
                self.source.notes.append(
                    f"In the {self.noun}s, {place} was left out, because {quoted(name)} names a "
                    f"total or nothing. If it is a {self.noun}, rename it."
                )
                continue
            try:
                if row not in faults.rows:
                    self.record(**keys)
            except ProblemError as error:
                faults.add(f"{place}: {error}", row)
            records.append(keys)
        faults.raise_any()
        return records

    def _has_units(self, row: int) -> bool:
        cells = [str(cell).strip("()[]") for cell in self.sheet.rows[row] if cell != ""]
        headers = enumerate(self.sheet.rows[self.header_row])
        names = (self.sheet.cell(row, at) for at, text in headers if self._names_them(str(text)))
        return not any(names) and all(is_unit(folded(each)) for each in cells)

    def _cells(
        self, row: int, columns: dict[int, tuple[KeyPath, str]], faults: Faults
    ) -> dict[KeyPath, Any]:
        cells = {}
        for at, cell in enumerate(self.sheet.rows[row]):
            if cell == "":
                continue
            try:
                if at >= len(self.sheet.rows[self.header_row]):
                    raise ProblemError("it lies beyond the last header. Give its column one.")
                if at in columns:
                    path, unit = columns[at]
                    cells[path] = self.value_of(cell, path, unit)
            except ProblemError as error:
                faults.add(f"{self.sheet.address(row, at)}: {error}", row)
        return cells

    def _columns(self) -> dict[int, tuple[KeyPath, str]]:
        """By place: its path, and the unit in its header."""
        columns: dict[int, tuple[KeyPath, str]] = {}
        for at, text in enumerate(map(str, self.sheet.rows[self.header_row])):
            path = ("name",) if self._names_them(text) else self.path_of(text)
            unit = str(self.sheet.cell(self.unit_row, at)).strip("()[]")
            if not path and (found := _BRACKETS.fullmatch(text)):
                path = ("name",) if self._names_them(found[1]) else self.path_of(found[1])
                unit = found[2]
            if path in [own for own, _ in columns.values()]:
                raise ProblemError(
                    f"{self.sheet.address(self.header_row, at)} repeats a column. Keep one."
                )
            has_cells = any(self.sheet.cell(row, at) != "" for row in self.rows)
            if path:
                columns[at] = path, unit
            elif has_cells and spelling(words_of(text)) not in known("remarks"):
                said = (
                    f"Column {quoted(text)} of the {self.noun}s played no part. A column has "
                    f"{self.columns_in_words}."
                )
                self.source.unused.append(said)
                self.source.warnings.append(said)
        return columns

    def value_of(self, cell: Value, path: KeyPath, unit: str) -> Any:
        """A number; or text, for its key to read with its unit."""
        if path == ("structure",) and str(cell).startswith("{"):
            return _as_keys(str(cell))
        is_text = path[0] in _TEXTS or re.match("(?i)sil|rrf", str(cell))
        numeral = None if is_text else Numeral.of(cell)
        if numeral is None:
            return str(cell)
        value = numeral.value(self.mark)
        unit = "" if numeral.is_share else numeral.unit or unit
        if path == ("weight",):
            return as_number(value / 100 if unit == "%" else value)
        if not unit:
            self._warn_of_a_bare_time(path[0])
        unit = re.sub(r"^1\s*/", "/", unit)
        return f"{value:f} {unit}" if unit else as_number(value)

    def _warn_of_a_bare_time(self, key: str) -> None:
        """The parts' table has set the unit of time, which this one's author may not see."""
        is_timed = keys_of(self.record)[key].dimension in (TIME, RATE)
        said = (
            f"The {key} of the {self.noun}s states no unit, and was taken to be in "
            f"{self.time_unit}, as the parts' times are. If it is not, put the unit in its header."
        )
        is_doubtful = is_timed and self.time_unit != "hours" and not self.is_exact
        if is_doubtful and said not in self.source.warnings:
            self.source.warnings.append(said)

    def _keys(self, cells: dict[KeyPath, Any]) -> dict[str, Any]:
        """A subsystem's own factor takes the place of the one on all."""
        keys: dict[str, Any] = {}
        if any(path[0] == "factor" and path[1:] for path in cells) and ("factor",) in cells:
            keys["factor"] = dict.fromkeys(self.blocks, cells.pop(("factor",)))
        for path, value in cells.items():
            table = keys
            for step in path[:-1]:
                table = table.setdefault(step, {})
            table[path[-1]] = value
        return keys


def _is_no_record(name: str) -> bool:
    """A total, or a rule below the table."""
    return name.lower().rstrip(":") in known("totals") or not name.strip("`-=_")


def _as_keys(text: str) -> Any:
    try:
        return json.loads(text)
    except (ValueError, RecursionError):
        raise ProblemError(
            "it is no structure. Write an expression such as series(a, b)."
        ) from None
