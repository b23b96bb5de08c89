"""CSV and XLSX reports. A name stays text, and never becomes a formula."""

import csv
from pathlib import Path
from typing import Any

from rich.cells import cell_len

from relmodel.report.document import Cell, Document, Figure, Table, shown


def write_csv(document: Document, path: Path) -> None:
    """The tables one below another, the main one first, then the facts and notes, and last the question."""
    last = [*document.purchases(), *document.question()]
    sections = [*map(_with_headers, document.tables), _summary(document), *map(_with_headers, last)]
    with path.open("w", encoding="utf-8-sig", newline="") as file:  # without the mark Excel assumes a code page
        writer = csv.writer(file)
        for index, rows in enumerate(filter(None, sections)):
            if index:
                writer.writerow([])
            writer.writerows(map(_csv_cell, row) for row in rows)


def write_xlsx(document: Document, path: Path) -> None:
    import openpyxl

    workbook = openpyxl.Workbook(write_only=True)
    for table in document.tables:
        _add_sheet(workbook, table.title, _with_headers(table))
    if summary := _summary(document):
        _add_sheet(workbook, "Result", [[document.title], *summary])
    for table in (*document.purchases(), *document.question()):
        _add_sheet(workbook, table.title, _with_headers(table))
    workbook.save(path)


def _with_headers(table: Table) -> list[list[Cell]]:
    return [list(table.headers), *table.rows]


def _summary(document: Document) -> list[list[Cell]]:
    notes = [*document.notes, *(each.remark for each in document.tables if each.remark)]
    return [[label, value] for label, value in [*document.facts_with_warnings(), *(("Note", note) for note in notes)]]


def _csv_cell(cell: Cell) -> str | float:
    if isinstance(cell, Figure):
        return cell.value
    text = shown(cell)
    return "'" + text if text.lstrip().startswith(tuple("=+-@＝＋－＠")) else text


def _add_sheet(workbook: Any, title: str, rows: list[list[Cell]]) -> None:
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    sheet, bold = workbook.create_sheet(title), Font(name="Calibri", size=11, bold=True)
    sheet.freeze_panes = "A2"
    sheet.sheet_properties.pageSetUpPr.fitToPage, sheet.page_setup.fitToHeight = True, 0  # printed one page wide
    for index in range(max(map(len, rows))):
        widest = max(cell_len(shown(row[index])) for row in rows if index < len(row))
        sheet.column_dimensions[get_column_letter(index + 1)].width = min(widest, 70) + 4
    for number, row in enumerate(rows):
        cells = [
            WriteOnlyCell(sheet, each.value if isinstance(each, Figure) else shown(each)[:32_767] or None)
            for each in row
        ]
        for cell, each in zip(cells, row, strict=True):
            if isinstance(each, Figure):
                cell.number_format = (
                    "0.0##%" if each.text.endswith("%") else "0.000E+00" if "e-" in each.text else "General"
                )
            elif each:
                cell.data_type = "s"
            if not number:
                cell.font = bold
        sheet.append(cells)
