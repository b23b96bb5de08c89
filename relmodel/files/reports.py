"""Read the design back from one of our own reports: a page, a workbook or a CSV file."""

import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from relmodel.errors import ProblemError, located, quoted, unknown, visible
from relmodel.files.tables import delimited, workbooks
from relmodel.files.tables.cells import Sheet, Value, filled_rows, tidy
from relmodel.files.tables.numerals import Numeral
from relmodel.files.tables.options import WORKBOOK_SUFFIXES
from relmodel.instance.design import DesignDict
from relmodel.problem.base import Problem
from relmodel.problem.measures import MEASURES
from relmodel.problem.spares import STOCK_OF
from relmodel.storage.text import read_bytes, read_text

PAGES = (".html", ".htm")

_Row = dict[str, Value]


def design_in_report(path: Path, problem: Problem) -> DesignDict | None:
    """None for a table that is no report."""
    sheet = _design_sheet(path)
    if sheet is None:
        return None
    if not sheet.rows and problem.system.own_blocks:
        raise ProblemError("this report has no design. Name one that has.")
    design = DesignDict({})
    blocks = _Names(problem.blocks)
    for number, row in _rows(sheet).items():
        with located(sheet.row_name(number)):
            block = blocks.meant(_block_in(row), "subsystem or position")
            if block in design:
                raise ProblemError(f"it repeats {quoted(block)}. Give it one row.")
            _take(design, block, row, _Names(problem.catalogue[block]))
    return design


def figures_in_report(path: Path) -> dict[str, Any] | None:
    """Without its problem: the design, the unreliability and the use. None for any other table."""
    sheet = _design_sheet(path)
    if sheet is None:
        return None
    if not sheet.rows:
        raise ProblemError("this report has no design. Name one that has.")
    design = DesignDict({})
    names = _AnyNames()
    for number, row in _rows(sheet).items():
        with located(sheet.row_name(number)):
            _take(design, names.meant(_block_in(row), ""), row, names)
    figures: dict[str, Any] = {"design": design, "settings": design.settings, "use": {}}
    failing = {each.failing: name for name, each in MEASURES.items()}
    is_use = False
    for label, value in _first_two_cells(path):
        numeral = Numeral.of(value)
        is_use = label == "Resource" or (is_use and bool(numeral) and label != "Subsystem")
        if numeral and label in failing and "measure" not in figures:
            figures |= {"measure": failing[label], "unreliability": float(numeral.value("."))}
        elif numeral and is_use:
            figures["use"][label] = float(numeral.value("."))
    return figures


def _block_in(row: _Row) -> Value:
    return row.get("Subsystem") or row.get("Position", "")


def _parsed(page: str) -> Any:
    from lxml import html

    return html.document_fromstring(page.encode(), html.HTMLParser(encoding="utf-8"))


def _first_two_cells(path: Path) -> Iterator[tuple[str, Value]]:
    """Of every row, with an empty pair between any two tables."""
    suffix = path.suffix.lower()
    if suffix in PAGES:
        page = _parsed(read_text(path, None, []))
        for row in (*page.xpath("//dl/div"), *page.xpath("//tr")):
            label, value, *_ = [*(cell.text_content() for cell in row), "", ""]
            yield label, value
        return
    if suffix in WORKBOOK_SUFFIXES:
        sheets = [read(None) for read, _ in workbooks.sheets_of(read_bytes(path)).values()]
    else:
        readings = delimited.readings(read_text(path, None, [])).values()
        cut = [read(None) for read in readings]
        sheets = [max(cut, key=lambda each: len(each.rows.get(1, [])))]
    for sheet in sheets:
        for number in range(1, max(sheet.rows, default=0) + 2):
            yield str(sheet.cell(number, 0)), sheet.cell(number, 1)


def _design_sheet(path: Path) -> Sheet | None:
    """The sheet that begins with the design, or an empty one if the report has none."""
    suffix = path.suffix.lower()
    if suffix in PAGES:
        return _from_page(read_text(path, None, []))
    if suffix in WORKBOOK_SUFFIXES:
        sheets = workbooks.sheets_of(read_bytes(path))
        if "Design" not in sheets:
            return Sheet({}) if {"Result", "What was asked"} <= sheets.keys() else None
        candidates = [sheets["Design"][0]]
    else:
        text = read_text(path, None, [])
        candidates = list(delimited.readings(text).values())
    for read in candidates:
        if _is_a_design(read(1).rows.get(1, [])):
            return read(None)
    is_ours = suffix not in WORKBOOK_SUFFIXES and re.search(r'^Made with."?relmodel ', text, re.M)
    return Sheet({}) if is_ours else None


def _is_a_design(headers: list[Value]) -> bool:
    has_figures = any(str(each).startswith("Share of ") or each == "Parts" for each in headers)
    is_counted = "Parts" in headers and ("Units" in headers or "Channels" in headers)
    is_a_layout = headers[:2] == ["Position", "Part"]
    return has_figures and (is_a_layout or (headers[0] == "Subsystem" and is_counted))


def _from_page(text: str) -> Sheet:
    def value(cell: Any) -> str:
        return cell.xpath("string(data/@value)") or cell.text_content()

    if "<h1>" not in text:
        raise ProblemError("it is not a report. Name a page that solve or evaluate wrote.")
    rows = _parsed(text).xpath("(//h2 | //h3)[.='Design']/following-sibling::div[1]//tr")
    return Sheet(filled_rows([value(cell) for cell in row] for row in rows))


def _rows(sheet: Sheet) -> dict[int, _Row]:
    """Down to the empty row before the next table."""
    headers = [*map(str, sheet.rows.get(1, []))]
    rows: dict[int, _Row] = {}
    number = 2
    while number in sheet.rows:
        rows[number] = dict(zip(headers, sheet.rows[number], strict=False))
        number += 1
    return rows


class _Names:
    """A report spells out control characters, and a CSV file guards what would be a formula."""

    def __init__(self, names: Iterable[str]) -> None:
        printed = {tidy(visible(name)): name for name in names}
        self.known = {f"'{text}": name for text, name in printed.items()} | printed

    def meant(self, cell: Value, what: str) -> str:
        if str(cell) not in self.known:
            raise unknown(what, cell, self.known.values())
        return self.known[str(cell)]

    def counts_in(self, text: str) -> dict[str, int]:
        """From "2 × plain + 1 × premium (2 running)".

        A name may itself look like that, so the known ones lead.
        """
        names = "|".join(map(re.escape, sorted(self.known, key=len, reverse=True))) or "(?!)"
        item = re.compile(rf"(\d+) × ({names}|.+?)(?: \+ (?=\d+ × )|(?: \(\d+ running\))?$)")
        return {self.meant(name, "part"): int(units) for units, name in item.findall(text)}


class _AnyNames(_Names):
    """Where no problem is known, a name is what the report shows."""

    def __init__(self) -> None:
        super().__init__(())

    def meant(self, cell: Value, what: str) -> str:
        return re.sub(r"^'(?=[=+\-@])", "", str(cell))


def _take(design: DesignDict, block: str, row: _Row, parts: _Names) -> None:
    if "Position" in row:
        design[block] = parts.meant(row.get("Part", ""), "part")
        return
    text = re.sub(r"^\(\d+ running\)$", "", str(row.get("Parts", "")))
    design[block] = parts.counts_in(text)
    if not design[block] and (units := _figure(row.get("Units", row.get("Channels", "")))):
        # As someone may have edited it.
        design[block] = {parts.meant(text, "part"): units} if text else units
    if row.get("Reliability of a unit", "") != "":
        design.tuned[block] = _figure(row["Reliability of a unit"])
    setting = {
        "vote": str(row.get("Vote", "")),
        "test_interval": str(row.get("Test interval", "")).replace(",", ""),
        "replacement_age": str(row.get("Replacement age", "")).replace(",", ""),
    }
    given: dict[str, Any] = {key: value for key, value in setting.items() if value}
    if row.get("Stock", "") != "":
        given["stock"] = _figure(row["Stock"])
    for stock, spare in re.findall(
        r"(\d+) × (.+?)(?: \+ (?=\d+ × )|$)", str(row.get("Shared stock", ""))
    ):
        given[STOCK_OF + spare] = int(stock)
    if given and design[block]:
        design.settings[block] = given


def _figure(cell: Value) -> Any:
    if not (numeral := Numeral.of(cell)):
        raise ProblemError(f"{quoted(cell)} is not a number. Write one.")
    return float(numeral.value("."))
