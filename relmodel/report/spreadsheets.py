"""CSV and XLSX reports. A name stays text, and never becomes a formula."""

import csv
import math
import re
from pathlib import Path
from typing import Any

from rich.cells import cell_len

from relmodel.report.document import Cell, Document, Figure, Table, shown

# Widths, in characters.
_WIDEST = 50  # of a column
_NOTES = 80  # of the summary's text
_PORTRAIT = 95  # of an upright page
_LINE = 15  # points
_LONGEST = 32_767  # characters that a cell holds
_KINDS = {"Warning": "caution", "Unused": "caution", "Answer": "bold"}  # by label
_FILLS = {"header": "E3E7EC", "caution": "FDF3DC", "failed": "F8C9C1"}  # by kind


def write_csv(document: Document, path: Path) -> None:
    """The tables one below another, then the facts and notes, and last the question."""
    last = [*document.appendix(), *document.question()]
    summary = [_with_unit(*each) for each in _summary(document)]
    sections = [*map(_with_headers, document.tables), summary, *map(_with_headers, last)]
    with path.open("w", encoding="utf-8-sig", newline="") as file:
        # Without the mark Excel assumes a code page.
        writer = csv.writer(file)
        for index, rows in enumerate(filter(None, sections)):
            if index:
                writer.writerow([])
            writer.writerows(map(_csv_cell, row) for row in rows)


def write_xlsx(document: Document, path: Path) -> None:
    """It opens on the summary. Each table has a sheet of its own."""
    import openpyxl

    workbook = openpyxl.Workbook(write_only=True)
    if summary := _summary(document):
        _Sheet(workbook, "Result", document.title).summary(summary, document.has_failed)
    for table in (*document.tables, *document.appendix(), *document.question()):
        _Sheet(workbook, table.title, document.title).table(table)
    workbook.save(path)


def _with_headers(table: Table) -> list[list[Cell]]:
    return [list(table.headers), *table.rows]


def _summary(document: Document) -> list[tuple[str, Cell]]:
    notes = [*document.notes, *(each.remark for each in document.tables if each.remark)]
    answer: list[tuple[str, Cell]] = [("Answer", document.headline)] if document.headline else []
    return [
        *answer,
        *document.facts_with_warnings(),
        *(("Note", note) for note in notes),
        *document.footer,
    ]


def _with_unit(label: str, value: Cell) -> list[Cell]:
    if isinstance(value, Figure) and value.unit:
        return [label, value, value.unit]
    return [label, value]


def _csv_cell(cell: Cell) -> str | float:
    if isinstance(cell, Figure):
        return cell.value
    text = shown(cell)
    return "'" + text if text.lstrip().startswith(tuple("=+-@＝＋－＠")) else text


class _Sheet:
    def __init__(self, workbook: Any, name: str, title: str) -> None:
        self.sheet = workbook.create_sheet(name)
        self.title = title
        self.rows = 0
        self.widths: list[int] = []
        self._styles: dict[tuple[Any, ...], Any] = {}

    def summary(self, facts: list[tuple[str, Cell]], has_failed: bool) -> None:
        self._lay_out([max(cell_len(shown(label)) for label, _ in facts) + 4, _NOTES])
        self.sheet.sheet_view.showGridLines = False
        self._append([self._cell(self.title, "title")], lines=2)
        for label, value in facts:
            kind = _KINDS.get(label, "text")
            if has_failed and label in ("Answer", "Status"):
                kind = "failed"
            cells = [self._cell(label, "bold"), self._cell(value, kind)]
            self._append(cells, self._lines([label, value]))

    def table(self, table: Table) -> None:
        columns = list(zip(table.headers, *table.rows, strict=True))
        self._lay_out([_width(header, cells) for header, *cells in columns])
        self.sheet.freeze_panes = "A2"
        self.sheet.print_title_rows = "1:1"
        has_figures = [any(isinstance(cell, Figure) for cell in column) for column in columns]
        for index, row in enumerate(_with_headers(table)):
            kind = "text" if index else "header"
            pairs = zip(row, has_figures, strict=True)
            cells = [self._cell(cell, kind, is_right) for cell, is_right in pairs]
            self._append(cells, self._lines(row))

    def _lay_out(self, widths: list[int]) -> None:
        from openpyxl.utils import get_column_letter

        self.widths = widths
        sheet = self.sheet
        for index, width in enumerate(widths, start=1):
            sheet.column_dimensions[get_column_letter(index)].width = width
        # Printed one page wide.
        sheet.sheet_properties.pageSetUpPr.fitToPage = True
        sheet.page_setup.fitToHeight = 0
        sheet.page_setup.orientation = "landscape" if sum(widths) > _PORTRAIT + 20 else "portrait"
        sheet.oddHeader.left.text = shown(self.title)[:100].replace("&", "&&")
        sheet.oddFooter.left.text = "&A"
        sheet.oddFooter.right.text = "Page &P of &N"

    def _lines(self, row: list[Cell]) -> int:
        """Not every program fits a row to its wrapped text."""
        lines = 1
        for cell, width in zip(row, self.widths, strict=True):
            if isinstance(cell, str):
                lines = max(lines, math.ceil(cell_len(cell) / (width - 4)))
        return lines

    def _append(self, cells: list[Any], lines: int) -> None:
        self.rows += 1
        if lines > 1:
            self.sheet.row_dimensions[self.rows].height = min(lines * _LINE, 400)
        self.sheet.append(cells)

    def _cell(self, content: Cell, kind: str, is_right: bool = False) -> Any:
        from openpyxl.cell import WriteOnlyCell

        if isinstance(content, Figure):
            cell = WriteOnlyCell(self.sheet, content.value)
            key = (kind, is_right, _number_format(content))
        else:
            cell = WriteOnlyCell(self.sheet, shown(content)[:_LONGEST] or None)
            key = (kind, is_right, "General")
            if content:
                cell.data_type = "s"
        if key not in self._styles:  # making a style takes far longer than copying one
            _set_style(cell, *key)
            self._styles[key] = cell._style
        cell._style = self._styles[key]
        return cell


def _set_style(cell: Any, kind: str, is_right: bool, number_format: str) -> None:
    from openpyxl.styles import Alignment, Font, PatternFill

    is_title = kind == "title"
    is_bold = kind in ("title", "bold", "header", "failed")
    cell.number_format = number_format
    cell.font = Font(name="Calibri", size=15 if is_title else 11, bold=is_bold)
    side = "right" if is_right else "left"
    cell.alignment = Alignment(side, "top", wrap_text=not is_title, indent=1)
    if kind in _FILLS:
        cell.fill = PatternFill("solid", fgColor=_FILLS[kind])


def _width(header: Cell, cells: list[Cell]) -> int:
    """A long header wraps between its words."""
    texts = [shown(header)[:16], *shown(header).split(), *map(shown, cells)]
    return min(max(map(cell_len, texts)), _WIDEST) + 6


def _number_format(figure: Figure) -> str:
    """With as many digits as the other reports print, and with the unit."""
    if figure.text == "General":
        return "General"
    if figure.text.endswith("%"):
        return "0.0%" if figure.bar is not None else "0.0##%"
    digits = _digits_format(figure)
    unit = re.sub(r'["\\]', "", shown(figure.unit))[:40]
    if not unit:
        return digits
    return f'"{unit}"{digits}' if figure.text.startswith(unit) else f'{digits}" {unit}"'


def _digits_format(figure: Figure) -> str:
    printed = re.search(r"\d[\d,]*(?:\.(\d+))?(e[-+]\d+)?", figure.text)
    value = float(printed[0].replace(",", "")) if printed else math.nan
    if not printed or not math.isclose(value, abs(figure.value), rel_tol=0.06):
        # It prints in another unit, as a downtime in minutes does.
        return "#,##0.0###" if figure.value > 1e-3 else "0.000E+00"
    decimals, exponent = printed.groups()
    if exponent:
        return "0.000E+00"
    return f"#,##0.{'0' * len(decimals)}" if decimals else "#,##0"
