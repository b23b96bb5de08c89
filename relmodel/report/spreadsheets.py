"""CSV and XLSX reports. A name stays text, and never becomes a formula."""

import csv
import math
import re
from pathlib import Path
from typing import Any

from rich.cells import cell_len

from relmodel.report.document import Cell, Document, Figure, Table, shown

# In characters: a column, the summary's text, and an upright page.
_WIDEST, _NOTES, _PORTRAIT = 50, 80, 95
_LINE = 15  # points


def write_csv(document: Document, path: Path) -> None:
    """The tables one below another, the main one first, then the facts and notes, and last the
    question.
    """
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
    return (
        [label, value, value.unit] if isinstance(value, Figure) and value.unit else [label, value]
    )


def _csv_cell(cell: Cell) -> str | float:
    if isinstance(cell, Figure):
        return cell.value
    text = shown(cell)
    return "'" + text if text.lstrip().startswith(tuple("=+-@＝＋－＠")) else text


class _Sheet:
    def __init__(self, workbook: Any, name: str, title: str) -> None:
        self.sheet, self.title, self.rows = workbook.create_sheet(name), title, 0
        self.widths: list[int] = []
        self._styles: dict[tuple[Any, ...], Any] = {}

    def summary(self, facts: list[tuple[str, Cell]], has_failed: bool) -> None:
        self._lay_out([max(cell_len(shown(label)) for label, _ in facts) + 4, _NOTES])
        self.sheet.sheet_view.showGridLines = False
        self._append([self._cell(self.title, "title")], lines=2)
        for label, value in facts:
            kind = (
                "caution"
                if label in ("Warning", "Unused")
                else "bold"
                if label == "Answer"
                else "text"
            )
            if has_failed and label in ("Answer", "Status"):
                kind = "failed"
            self._append(
                [self._cell(label, "bold"), self._cell(value, kind)], self._lines([label, value])
            )

    def table(self, table: Table) -> None:
        columns = list(zip(table.headers, *table.rows, strict=True))
        self._lay_out([_width(header, cells) for header, *cells in columns])
        self.sheet.freeze_panes, self.sheet.print_title_rows = "A2", "1:1"
        has_figures = [any(isinstance(cell, Figure) for cell in column) for column in columns]
        headers = zip(table.headers, has_figures, strict=True)
        self._append(
            [self._cell(text, "header", is_right) for text, is_right in headers],
            self._lines(list(table.headers)),
        )
        for row in table.rows:
            cells = zip(row, has_figures, strict=True)
            self._append(
                [self._cell(cell, "text", is_right) for cell, is_right in cells], self._lines(row)
            )

    def _lay_out(self, widths: list[int]) -> None:
        from openpyxl.utils import get_column_letter

        sheet, self.widths = self.sheet, widths
        for index, width in enumerate(widths, start=1):
            sheet.column_dimensions[get_column_letter(index)].width = width
        # Printed one page wide.
        sheet.sheet_properties.pageSetUpPr.fitToPage, sheet.page_setup.fitToHeight = True, 0
        sheet.page_setup.orientation = "landscape" if sum(widths) > _PORTRAIT + 20 else "portrait"
        sheet.oddHeader.left.text = shown(self.title)[:100].replace("&", "&&")
        sheet.oddFooter.left.text, sheet.oddFooter.right.text = "&A", "Page &P of &N"

    def _lines(self, row: list[Cell]) -> int:
        """Not every program fits a row to its wrapped text."""
        texts = (
            (cell, width)
            for cell, width in zip(row, self.widths, strict=True)
            if isinstance(cell, str)
        )
        return max((math.ceil(cell_len(cell) / (width - 4)) for cell, width in texts), default=1)

    def _append(self, cells: list[Any], lines: int) -> None:
        self.rows += 1
        if lines > 1:
            self.sheet.row_dimensions[self.rows].height = min(lines * _LINE, 400)
        self.sheet.append(cells)

    def _cell(self, content: Cell, kind: str, is_right: bool = False) -> Any:
        from openpyxl.cell import WriteOnlyCell
        from openpyxl.styles import Alignment, Font, PatternFill

        is_figure = isinstance(content, Figure)
        cell = WriteOnlyCell(
            self.sheet,
            content.value if isinstance(content, Figure) else shown(content)[:32_767] or None,
        )
        if content and not is_figure:
            cell.data_type = "s"
        key = (
            kind,
            is_right,
            _number_format(content) if isinstance(content, Figure) else "General",
        )
        if key not in self._styles:  # making a style takes far longer than copying one
            cell.number_format = key[2]
            cell.font = Font(
                name="Calibri",
                size=15 if kind == "title" else 11,
                bold=kind in ("title", "bold", "header", "failed"),
            )
            cell.alignment = Alignment(
                "right" if is_right else "left", "top", wrap_text=kind != "title", indent=1
            )
            if colour := {"header": "E3E7EC", "caution": "FDF3DC", "failed": "F8C9C1"}.get(kind):
                cell.fill = PatternFill("solid", fgColor=colour)
            self._styles[key] = cell._style
        cell._style = self._styles[key]
        return cell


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
    printed = re.search(r"\d[\d,]*(?:\.(\d+))?(e[-+]\d+)?", figure.text)
    if printed and math.isclose(
        float(printed[0].replace(",", "")), abs(figure.value), rel_tol=0.06
    ):
        digits = (
            "0.000E+00"
            if printed[2]
            else "#,##0" + f".{'0' * len(printed[1] or '')}" * bool(printed[1])
        )
    else:  # it prints in another unit, as a downtime in minutes does
        digits = "#,##0.0###" if figure.value > 1e-3 else "0.000E+00"
    unit = re.sub(r'["\\]', "", shown(figure.unit))[:40]
    return (
        f'"{unit}"{digits}'
        if unit and figure.text.startswith(unit)
        else f'{digits}" {unit}"'
        if unit
        else digits
    )
