"""The sheets of an XLSX, XLS or ODS workbook, with their merged and hidden cells."""

import datetime
import functools
import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from relmodel.basics import ceilings
from relmodel.errors import ProblemError, TooLargeError
from relmodel.files.tables.cells import (
    NEVER_CALCULATED,
    MergedCells,
    Opener,
    Sheet,
    Value,
    duration,
    filled_rows,
    too_many_cells,
)
from relmodel.files.tables.number_formats import as_shown, formatted, from_display, is_clock

_Sheets = dict[str, tuple[Opener, bool]]  # by name: how to read it, and whether it is visible
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
# Libraries that cannot calculate leave it out.
_SAVED_BY_A_SPREADSHEET = "\x05SummaryInformation".encode("utf-16-le")


def sheets_of(data: bytes) -> _Sheets:
    """The content decides the kind, since programs save workbooks under others' extensions."""
    with _readable():
        if data.startswith(_OLD_EXCEL):
            return _xls_sheets(data)
        archive = zipfile.ZipFile(io.BytesIO(data))
        if sum(each.file_size for each in archive.infolist()) > ceilings.UNPACKED_BYTES:
            raise TooLargeError(
                f"it unpacks to more than {ceilings.UNPACKED_BYTES // 10**6} MB. Copy the parts to "
                "a new workbook."
            )
        return (
            _ods_sheets(data)
            if "content.xml" in archive.namelist()
            else _xlsx_sheets(data, archive)
        )


@contextmanager
def _readable() -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):
            # About styles and extensions that are not read anyway.
            yield
    except ProblemError:
        raise
    except Exception:  # a damaged workbook can raise almost anything
        raise ProblemError(
            "it is not a readable workbook. Save it again as .xlsx, without a password."
        ) from None


def _xlsx_sheets(data: bytes, archive: zipfile.ZipFile) -> _Sheets:
    import openpyxl

    formulas, values = (
        openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=only)
        for only in (False, True)
    )
    return {
        each.title: (
            functools.partial(_xlsx, archive, each, values[each.title]),
            each.sheet_state == "visible",
        )
        for each in formulas.worksheets
    }


@_readable()
def _xlsx(archive: zipfile.ZipFile, formulas: Any, values: Any, last: int | None) -> Sheet:
    from openpyxl.utils import range_boundaries

    # The streaming reader, which large sheets need, passes over merged and hidden cells.
    xml = archive.read(formulas._worksheet_path).decode(errors="replace")
    if last is not None and len(xml) > 10**7:
        # While the header is sought, a long sheet's cells do not matter.
        xml = xml[: 10**6] + xml[xml.rfind("sheetData>") :]
    elif sum("v>" in row or "is>" in row for row in xml.split("row>")) > ceilings.TABLE_ROWS + 1:
        raise too_many_cells()
    sheet = Sheet(
        filled_rows(_xlsx_rows(formulas, values, _awaits_calculation(archive, xml)), last)
    )
    for reference in re.findall(r'mergeCell [^>]*?ref="([^"]+)"', xml):
        left, top, right, bottom = range_boundaries(reference)
        sheet.merged.append(MergedCells(top, left - 1, bottom, right - 1))
    for tag, text in re.findall(r'<(?:\w+:)?(row|col) ([^>]*hidden="(?:1|true)"[^>]*)>', xml):
        numbers = {key: int(number) for key, number in re.findall(r'\b(r|min|max)="(\d+)"', text)}
        if tag == "row":
            sheet.hidden_rows.add(numbers.get("r", 0))
        else:
            sheet.hidden_columns.update(range(numbers["min"] - 1, min(numbers["max"], 2**14)))
    return sheet


def _awaits_calculation(archive: zipfile.ZipFile, xml: str) -> bool:
    """Some programs store 0 for every formula, and leave the rest to whoever opens the file."""
    settings = (archive.read(name) for name in archive.namelist() if name.endswith("workbook.xml"))
    return any(b'fullCalcOnLoad="1"' in each for each in settings) and not re.search(
        r"</f><v>(?!0?</v>)", xml
    )


def _xlsx_rows(formulas: Any, values: Any, awaits_calculation: bool) -> Iterator[list[Value]]:
    """The stored results are parsed only as far down as there are formulas."""
    from openpyxl.utils.datetime import to_excel

    def value(cell: Any, result: Any) -> Value:
        if (
            cell.data_type == "f"
            and result.data_type == "n"
            and (result.value is None or awaits_calculation)
        ):
            return NEVER_CALCULATED
        if isinstance(result.value, datetime.timedelta):
            return duration(result.value.total_seconds())
        if isinstance(result.value, datetime.time | datetime.datetime) and is_clock(
            cell.number_format
        ):
            return formatted(to_excel(result.value, formulas.parent.epoch), cell.number_format)
        if isinstance(result.value, bool) or not isinstance(result.value, int | float):
            return "" if result.value is None else _unescaped(str(result.value))
        return formatted(result.value, cell.number_format)

    for each in (formulas, values):
        each.reset_dimensions()  # some programs store wrong ones
    results, passed = values.iter_rows(), 0
    for index, row in enumerate(formulas.iter_rows()):
        stored = row
        if any(cell.data_type == "f" for cell in row):
            stored, passed = next(itertools.islice(results, index - passed, None)), index + 1
        yield [value(cell, result) for cell, result in zip(row, stored, strict=True)]


def _unescaped(text: str) -> str:
    """A workbook stores a control character, such as a carriage return, as in _x000D_."""
    return re.sub("_x00([01][0-9A-Fa-f])_", lambda found: chr(int(found[1], 16)), text)


def _xls_sheets(data: bytes) -> _Sheets:
    import xlrd

    book = xlrd.open_workbook(file_contents=data, formatting_info=True, logfile=io.StringIO())
    is_calculated = _SAVED_BY_A_SPREADSHEET in data
    return {
        each.name: (functools.partial(_xls, each, is_calculated), not each.visibility)
        for each in book.sheets()
    }


@_readable()
def _xls(sheet: Any, is_calculated: bool, last: int | None) -> Sheet:
    import xlrd

    def value(cell: Any) -> Value:
        if cell.ctype in (xlrd.XL_CELL_NUMBER, xlrd.XL_CELL_DATE):
            style = sheet.book.format_map.get(sheet.book.xf_list[cell.xf_index].format_key)
            code = getattr(style, "format_str", None) or "General"
            if cell.ctype == xlrd.XL_CELL_NUMBER or is_clock(code):
                return formatted(cell.value, code)
        if cell.ctype == xlrd.XL_CELL_TEXT and not cell.value and not is_calculated:
            # Only a formula gives empty text.
            return NEVER_CALCULATED
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code.get(cell.value, "#VALUE!")
        if cell.ctype == xlrd.XL_CELL_DATE:
            return str(xlrd.xldate_as_datetime(cell.value, sheet.book.datemode))
        return str(bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value)

    return Sheet(
        filled_rows((map(value, row) for row in sheet.get_rows()), last),
        merged=[
            MergedCells(top + 1, left, bottom, right - 1)
            for top, bottom, left, right in sheet.merged_cells
        ],
        hidden_rows={row + 1 for row, each in sheet.rowinfo_map.items() if each.hidden},
        hidden_columns={column for column, each in sheet.colinfo_map.items() if each.hidden},
    )


def _ods_sheets(data: bytes) -> _Sheets:
    from odfdo import Document

    document = Document(io.BytesIO(data))
    return {
        str(each.name): (
            functools.partial(_ods, each),
            not each.style or document.get_table_displayed(index),
        )
        for index, each in enumerate(document.body.tables)
    }


@_readable()
def _ods(table: Any, last: int | None) -> Sheet:
    sheet = Sheet({})
    if last is None and table.xpath(
        f"(.//table:table-row[*/@office:value-type])[{ceilings.TABLE_ROWS + 2}]"
    ):
        raise too_many_cells()

    def rows() -> Iterator[list[Value]]:
        for number, row in enumerate(_repeated(table, "table:table-row", "rows"), start=1):
            cells: list[Value] = []
            for column, cell in enumerate(
                _repeated(row, "table:table-cell|.//table:covered-table-cell", "columns")
            ):
                down, across = (
                    int(cell.attributes.get(f"table:number-{way}-spanned", 1))
                    for way in ("rows", "columns")
                )
                if down * across > 1:
                    sheet.merged.append(
                        MergedCells(number, column, number + down - 1, column + across - 1)
                    )
                cells.append(_ods_value(cell))
            if _is_hidden(row):
                sheet.hidden_rows.add(number)
            yield cells

    sheet.rows = filled_rows(rows(), last)
    columns = enumerate(_repeated(table, "table:table-column", "columns"))
    sheet.hidden_columns = {index for index, column in columns if _is_hidden(column)}
    return sheet


def _repeated(parent: Any, tag: str, way: str) -> Iterator[Any]:
    """Equal neighbours are stored once, and the empty ones at the end fill the whole sheet."""
    elements = parent.get_elements(f".//{tag}")
    if "column" not in tag:
        while elements and not elements[-1].xpath(
            "descendant-or-self::*[@office:value-type or @table:formula]"
        ):
            elements.pop()
    for each in elements:
        times = int(each.attributes.get(f"table:number-{way}-repeated", 1))
        yield from itertools.repeat(each, min(times, 2**20 if way == "rows" else 2**14))


def _is_hidden(element: Any) -> bool:
    return element.attributes.get("table:visibility", "visible") != "visible"


def _ods_value(cell: Any) -> Value:
    """This format stores the text that is shown, in place of a format code."""
    keys = cell.attributes
    if "covered" in cell.tag or "office:value-type" not in keys:
        return NEVER_CALCULATED if "table:formula" in keys and not cell.children else ""
    shown = "\n".join(each.inner_text.strip() for each in cell.get_elements("text:p"))
    kind = keys["office:value-type"]
    if kind == "boolean":
        return keys["office:boolean-value"]
    if kind == "time":
        from odfdo.datatype import Duration

        return duration(Duration.decode(keys["office:time-value"]).total_seconds())
    if "office:value" not in keys or shown.startswith(("#", "Err:")):
        return shown
    value = as_shown(float(keys["office:value"]))
    return from_display(value, shown, kind == "percentage", keys.get("office:currency", ""))
