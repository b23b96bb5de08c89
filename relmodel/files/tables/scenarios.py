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
from relmodel.files.tables.numerals import Numeral, likeliest_mark
from relmodel.files.tables.references import loosely, names_in
from relmodel.files.tables.subsystems import Entry
from relmodel.files.tables.vocabulary import known, spelling, words_of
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
            first_spelling = spellings.setdefault(loosely(name), name)
            serving.setdefault(first_spelling, set()).add(entry.subsystem)
    unassigned = [name for name in subsystems if not any(name in own for own in serving.values())]
    if serving and unassigned:
        source.warnings.append(
            f"No function is given for {listed(map(quoted, unassigned))}, so each function was "
            "taken to need it. Name those that it serves."
        )
    functions = []
    for name, own in serving.items():
        path = [each for each in subsystems if each in own or each in unassigned]
        functions.append({"name": name, "structure": {"paths": [path]}})
    return functions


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
    read: Opener, blocks: Mapping[str, Sequence[str]], source: Source, is_exact: bool = False
) -> list[dict[str, Any]]:
    """Where it `is_exact`, as in a study's own sheet, no row is taken for a total."""
    for row, cells in read(_TITLE_ROWS).rows.items():
        is_named = any(spelling(words_of(str(x))) in known("scenario_names") for x in cells)
        if is_named and sum(cell != "" for cell in cells) > 1:
            return _ScenarioTable(read(None), row, blocks, source).scenarios(is_exact)
    return []


class _ScenarioTable:
    def __init__(
        self, sheet: Sheet, header_row: int, blocks: Mapping[str, Sequence[str]], source: Source
    ) -> None:
        self.sheet = sheet
        self.header_row = header_row
        self.blocks = blocks
        self.source = source
        self.rows = [row for row in sheet.rows if row > header_row]
        self.by_spelling = {loosely(name): name for name in blocks}
        numerals = (Numeral.of(cell) for row in self.rows for cell in sheet.rows[row])
        self.mark = likeliest_mark(filter(None, numerals), sheet.delimiter)

    def scenarios(self, is_exact: bool) -> list[dict[str, Any]]:
        columns = self._columns()
        faults = Faults()
        scenarios = []
        for row in self.rows:
            keys = self._keys(self._cells(row, columns, faults))
            place = self.sheet.row_name(row)
            name = str(keys.get("name", "a row without a name"))
            if not is_exact and self._is_no_scenario(name):
                self.source.notes.append(
                    f"In the scenarios, {place} was left out, because {quoted(name)} names a total "
                    "or nothing. If it is a scenario, rename it."
                )
                continue
            try:
                if row not in faults.rows:
                    Scenario(**keys)
            except ProblemError as error:
                faults.add(f"{place}: {error}", row)
            scenarios.append(keys)
        faults.raise_any()
        return scenarios

    def _cells(
        self, row: int, columns: dict[int, tuple[_Path, str]], faults: Faults
    ) -> dict[_Path, Any]:
        cells = {}
        for at, cell in enumerate(self.sheet.rows[row]):
            if cell == "":
                continue
            try:
                if at >= len(self.sheet.rows[self.header_row]):
                    raise ProblemError("it lies beyond the last header. Give its column one.")
                if at in columns:
                    path, unit = columns[at]
                    cells[path] = self._value(cell, path, unit)
            except ProblemError as error:
                faults.add(f"{self.sheet.address(row, at)}: {error}", row)
        return cells

    @staticmethod
    def _is_no_scenario(name: str) -> bool:
        """A total, or a rule below the table."""
        return name.lower().rstrip(":") in known("totals") or not name.strip("`-=_")

    def _columns(self) -> dict[int, tuple[_Path, str]]:
        """By place: its path, and the unit in its header."""
        columns: dict[int, tuple[_Path, str]] = {}
        for at, text in enumerate(map(str, self.sheet.rows[self.header_row])):
            path = self._path(text)
            unit = ""
            if not path and (found := _BRACKETS.fullmatch(text)):
                path = self._path(found[1])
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
        return self._path_of_a_change(text)

    def _path_of_a_change(self, text: str) -> _Path:
        """From "pump: premium: mttr". A subsystem's only part needs no name."""
        owner, _, last = text.rpartition(":")
        keys = {spelling(words_of(key)): key for key in CHANGEABLE}
        key = keys.get(spelling(words_of(last)))
        if not key:
            return ()
        for block, parts in self.blocks.items():
            if len(parts) == 1 and loosely(owner) == loosely(block):
                return "changes", block, parts[0], key
            for part in parts:
                if loosely(owner) == loosely(f"{block}:{part}"):
                    return "changes", block, part, key
        return ()

    def _value(self, cell: Value, path: _Path, unit: str) -> Any:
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
