"""Get the cells of a CSV, TSV or XLSX file, from its header row down."""

import csv
import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from decimal import Decimal
from pathlib import Path
from typing import Any, NamedTuple

from relmodel import ceilings
from relmodel.errors import ProblemError, TooLargeError, quoted, unknown
from relmodel.files.headers import Header
from relmodel.files.text import read_bytes, read_text

SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm")

_TITLE_ROWS = 100
_NO_HEADER = (
    f'no header row with a column "subsystem" stands in the first {_TITLE_ROWS} rows. '
    "Put one above the parts, as in: subsystem, part, reliability, cost."
)

Value = str | Decimal  # a workbook's numbers need no parsing
Row = tuple[int, list[Value]]


class Grid(NamedTuple):
    """Non-empty rows with their numbers; the first is the header. `delimiter` is empty for a workbook."""

    rows: list[Row]
    delimiter: str


def address(row: int, column: int) -> str:
    return f"cell {letters(column)}{row}"


def letters(column: int) -> str:
    return (letters(column // 26 - 1) if column >= 26 else "") + chr(ord("A") + column % 26)


def read_grid(path: Path, encoding: str | None, sheet: str | None, notes: list[str]) -> Grid:
    if path.suffix.lower() in (".xlsx", ".xlsm"):
        return _read_workbook(read_bytes(path), sheet, notes)
    text = read_text(path, encoding, notes)
    for delimiter in "\t;,|":
        reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=delimiter != "\t")
        try:
            if rows := _from_header(reader):
                break
        except csv.Error:
            raise ProblemError(f"line {reader.line_num}: a cell does not end. Close its quotation mark.") from None
    else:
        raise ProblemError(_NO_HEADER)
    _require_closed_quotes(text, delimiter)
    return Grid(rows, delimiter)


def _require_closed_quotes(text: str, delimiter: str) -> None:
    """An open quotation mark would swallow the rows below it."""
    if '"' not in text:
        return
    tidy = re.sub(rf'" +(?=[{re.escape(delimiter)}\n]|$)', '"', text)
    reader = csv.reader(io.StringIO(tidy), delimiter=delimiter, skipinitialspace=True, strict=True)
    while True:
        try:
            line = reader.line_num + 1
            next(reader)
        except StopIteration:
            return
        except csv.Error:
            if reader.line_num > line:
                raise ProblemError(f"line {line}: a quotation mark is not closed. Close it, or remove it.") from None


def _from_header(table: Iterable[Iterable[Value]]) -> list[Row]:
    rows: list[Row] = []
    cells_seen = 0
    for number, raw in enumerate(table, start=1):
        cells = [cell.strip().strip("\u200b\ufeff").strip() if isinstance(cell, str) else cell for cell in raw]
        cells_seen += len(cells) + 1
        if len(rows) > ceilings.TABLE_ROWS or cells_seen > ceilings.TABLE_CELLS:
            raise TooLargeError(
                f"it has more than {ceilings.TABLE_ROWS:,} rows or {ceilings.TABLE_CELLS:,} cells. "
                "Delete those not needed."
            )
        filled = [cell for cell in cells if cell != ""]
        if not rows and number > _TITLE_ROWS:
            break
        if filled if rows else len(filled) > 1 and any(Header.of(str(cell)).key == "subsystem" for cell in filled):
            if len(filled) > ceilings.TABLE_COLUMNS:
                raise TooLargeError(
                    f"row {number} has more than {ceilings.TABLE_COLUMNS} columns. Delete those not needed."
                )
            rows.append((number, cells))
    return rows


def _read_workbook(data: bytes, sheet: str | None, notes: list[str]) -> Grid:
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions that are not read anyway
            if sum(each.file_size for each in zipfile.ZipFile(io.BytesIO(data)).infolist()) > ceilings.UNPACKED_BYTES:
                raise TooLargeError(
                    f"it unpacks to more than {ceilings.UNPACKED_BYTES // 10**6} MB. Copy the parts to a new workbook."
                )
            names, tables = _tables(data, sheet)
    except ProblemError:
        raise
    except Exception:  # a damaged workbook can raise almost anything
        raise ProblemError("it is not a readable XLSX workbook. Save it again as .xlsx, without a password.") from None
    if not tables:
        raise ProblemError(_NO_HEADER)
    if len(tables) > 1:
        raise ProblemError(f"the sheets {', '.join(map(quoted, tables))} all list subsystems. Choose one with --sheet.")
    ((name, rows),) = tables.items()
    if len(names) > 1:
        notes.append(f"The parts were read from sheet {quoted(name)}.")
    return Grid(rows, "")


def _tables(data: bytes, sheet: str | None) -> tuple[list[str], dict[str, list[Row]]]:
    import openpyxl

    formulas, values = (
        openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=only) for only in (False, True)
    )
    names = [each.title for each in formulas.worksheets]
    if sheet is not None and sheet not in names:
        raise unknown("sheet", sheet, names)
    visible = [name for name in names if formulas[name].sheet_state == "visible"]
    tables = {name: _from_header(_cells(formulas[name], values[name])) for name in ([sheet] if sheet else visible)}
    return names, {name: rows for name, rows in tables.items() if rows}


def _cells(formulas: Any, values: Any) -> Iterator[list[Value]]:
    """The stored results are parsed only as far down as there are formulas."""
    for each in (formulas, values):
        each.reset_dimensions()  # some programs store wrong ones
    results, passed = values.iter_rows(), 0
    for index, row in enumerate(formulas.iter_rows()):
        stored = row
        if any(cell.data_type == "f" for cell in row):
            stored, passed = next(itertools.islice(results, index - passed, None)), index + 1
        yield [_value(cell, result) for cell, result in zip(row, stored, strict=True)]


def _value(cell: Any, result: Any) -> Value:
    if result.value is None:
        return "=(a formula that was never calculated)" if cell.data_type == "f" and result.data_type == "n" else ""
    if isinstance(result.value, bool) or not isinstance(result.value, int | float):
        return str(result.value)
    # A spreadsheet shows 15 digits, and the rest is the noise of its arithmetic.
    shown = Decimal(f"{result.value:.15g}")
    number = Decimal(repr(result.value)) if shown == 1 or isinstance(result.value, int) else shown
    is_percent = "%" in cell.number_format.replace('"%"', "").replace("\\%", "")
    return f"{number.scaleb(2):e}%" if is_percent else number
