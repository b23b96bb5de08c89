"""Scenarios from a table of their own, one a row, and from a parts table's column of functions."""

import json
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from relmodel.basics.decimals import as_number
from relmodel.basics.keys import keys_of
from relmodel.errors import Faults, ProblemError, listed, located, quoted
from relmodel.files.tables.cells import Opener, Sheet, Value
from relmodel.files.tables.grid import openers_of
from relmodel.files.tables.numerals import Numeral, decimal_marks
from relmodel.files.tables.subsystems import Entry
from relmodel.files.tables.vocabulary import known, spelling, words_of
from relmodel.files.tables.wiring import loosely, names_in
from relmodel.problem.scenarios import CHANGEABLE, Scenario
from relmodel.problem.source import Source

SHEET = "Scenarios"
_TITLE_ROWS = 20
_TEXTS = ("name", "top", "structure")
_BRACKETS = re.compile(r"(.*?)\s*[(\[]([^()\[\]]*)[)\]]")

_Path = tuple[str, ...]  # where a column's cells go among a scenario's keys


def functions_in(
    entries: Sequence[Entry], subsystems: Sequence[str], source: Source
) -> list[dict[str, Any]]:
    """Each is a scenario of its subsystems in series."""
    spellings: dict[str, str] = {}
    serving: dict[str, set[str]] = {}
    for entry in (each for each in entries if "function" in each.keys):
        for name in names_in(entry.keys["function"], {}):
            serving.setdefault(spellings.setdefault(loosely(name), name), set()).add(
                entry.subsystem
            )
    unassigned = [name for name in subsystems if not any(name in own for own in serving.values())]
    if serving and unassigned:
        source.warnings.append(
            f"No function is given for {listed(map(quoted, unassigned))}, so each function was "
            "taken to need it. Name those that it serves."
        )
    return [
        {
            "name": name,
            "structure": {"paths": [[x for x in subsystems if x in own or x in unassigned]]},
        }
        for name, own in serving.items()
    ]


def read_scenarios(
    path: Path, encoding: str | None, blocks: Mapping[str, Sequence[str]], source: Source
) -> list[dict[str, Any]]:
    """`blocks` has the names of each subsystem's parts."""
    with located(path.name):
        openers = openers_of(path, encoding)
        for name in sorted(openers, key=lambda each: each != SHEET):
            if found := scenarios_in(openers[name], blocks, source):
                return found
        raise ProblemError(
            'it has no column "Scenario" with others beside it and rows below it. '
            "Write a header such as Scenario, Weight, Factor."
        )


def scenarios_in(
    read: Opener, blocks: Mapping[str, Sequence[str]], source: Source
) -> list[dict[str, Any]]:
    for row, cells in read(_TITLE_ROWS).rows.items():
        is_named = any(spelling(words_of(str(x))) in known("scenario_names") for x in cells)
        if is_named and sum(cell != "" for cell in cells) > 1:
            return _ScenarioTable(read(None), row, blocks, source).scenarios()
    return []


class _ScenarioTable:
    def __init__(
        self, sheet: Sheet, header_row: int, blocks: Mapping[str, Sequence[str]], source: Source
    ) -> None:
        self.sheet, self.header_row, self.blocks, self.source = sheet, header_row, blocks, source
        self.rows = [row for row in sheet.rows if row > header_row]
        self.by_spelling = {loosely(name): name for name in blocks}
        numerals = (Numeral.of(cell) for row in self.rows for cell in sheet.rows[row])
        marks = decimal_marks(filter(None, numerals))
        self.mark = marks.pop() if len(marks) == 1 else "." if sheet.delimiter == "," else None

    def scenarios(self) -> list[dict[str, Any]]:
        columns, faults = self._columns(), Faults()
        scenarios = []
        for row in self.rows:
            cells: dict[_Path, Any] = {}
            for at, cell in enumerate(self.sheet.rows[row]):
                try:
                    if cell != "" and at >= len(self.sheet.rows[self.header_row]):
                        raise ProblemError("it lies beyond the last header. Give its column one.")
                    if cell != "" and at in columns:
                        cells[columns[at][0]] = self._value(cell, *columns[at])
                except ProblemError as error:
                    faults.add(f"{self.sheet.address(row, at)}: {error}", row)
            keys = self._keys(cells)
            if self._is_no_scenario(str(keys.get("name", "a row without a name"))):
                self.source.notes.append(
                    f"In the scenarios, {self.sheet.row_name(row)} was left out."
                )
                continue
            try:
                if row not in faults.rows:
                    Scenario(**keys)
            except ProblemError as error:
                faults.add(f"{self.sheet.row_name(row)}: {error}", row)
            scenarios.append(keys)
        faults.raise_any()
        return scenarios

    @staticmethod
    def _is_no_scenario(name: str) -> bool:
        """A total, or a rule below the table."""
        return name.lower().rstrip(":") in known("totals") or not name.strip("`-=_")

    def _columns(self) -> dict[int, tuple[_Path, str]]:
        """By place: its path, and the unit in its header."""
        columns: dict[int, tuple[_Path, str]] = {}
        for at, text in enumerate(map(str, self.sheet.rows[self.header_row])):
            path, unit = self._path(text), ""
            if not path and (found := _BRACKETS.fullmatch(text)):
                path, unit = self._path(found[1]), found[2]
            if path in [own for own, _ in columns.values()]:
                raise ProblemError(
                    f"{self.sheet.address(self.header_row, at)} repeats a column. Keep one."
                )
            has_cells = any(self.sheet.cell(row, at) != "" for row in self.rows)
            if path:
                columns[at] = path, unit
            elif has_cells and spelling(words_of(text)) not in known("remarks"):
                said = (
                    f"Column {quoted(text)} of the scenarios played no part. A column has a "
                    "scenario's key, a subsystem's name for its factor, or a change such as "
                    '"pump: mttr".'
                )
                self.source.unused.append(said)
                self.source.warnings.append(said)
        return columns

    def _path(self, text: str) -> _Path:
        spelt = spelling(words_of(text))
        keys = {spelling(words_of(key)): key for key in keys_of(Scenario) if key != "changes"}
        if spelt in known("scenario_names"):
            return ("name",)
        if spelt in keys or (words_of(text) and spelt in known("scenario_weights")):
            return (keys.get(spelt, "weight"),)
        for named in (text, re.sub(r"(?i)^factor\W+|\W+factor$", "", text)):
            if loosely(named) in self.by_spelling:
                return "factor", self.by_spelling[loosely(named)]
        owner, _, last = text.rpartition(":")
        key = next(
            (x for x in CHANGEABLE if spelling(words_of(x)) == spelling(words_of(last))), None
        )
        for block, parts in self.blocks.items() if key else ():
            for part in parts:
                names = [f"{block}:{part}", *[block] * (len(parts) == 1)]
                if loosely(owner) in map(loosely, names):
                    return "changes", block, part, str(key)
        return ()

    def _value(self, cell: Value, path: _Path, unit: str) -> Any:
        """A number; or text, for its key to read with its unit."""
        if path == ("structure",) and str(cell).startswith("{"):
            return _as_keys(str(cell))
        numeral = None if path[0] in _TEXTS else Numeral.of(cell)
        if numeral is None:
            return str(cell)
        value = numeral.value(self.mark)
        unit = "" if numeral.is_share else numeral.unit or unit
        if path == ("weight",):
            return as_number(value / 100 if unit == "%" else value)
        return f"{value:f} {unit}" if unit else as_number(value)

    def _keys(self, cells: dict[_Path, Any]) -> dict[str, Any]:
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


def _as_keys(text: str) -> Any:
    try:
        return json.loads(text)
    except (ValueError, RecursionError):
        raise ProblemError(
            "it is no structure. Write an expression such as series(a, b)."
        ) from None
