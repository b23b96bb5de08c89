"""Find the table in a file: its sheet, which way it runs, its header, and its merged cells."""

import itertools
from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

from relmodel.basics import ceilings
from relmodel.basics.units import folded, is_unit
from relmodel.errors import Faults, ProblemError, TooLargeError, quoted, unknown
from relmodel.files.tables import delimited, workbooks
from relmodel.files.tables.cells import Opener, Sheet, Value, tidy
from relmodel.files.tables.headers import Header, Meanings, header_of, split_alternative, stacked
from relmodel.files.tables.numerals import Numeral
from relmodel.files.tables.options import WORKBOOK_SUFFIXES
from relmodel.files.tables.vocabulary import FAILURE_DATA, NAMES
from relmodel.storage.text import read_bytes, read_text

_TITLE_ROWS = 100
_UNIT_ROW_LABELS = ("", "-", "[-]", "(-)", "unit", "units", "单位")


@dataclass
class Grid:
    """`rows` are those below the header. `margins` is the text above it."""

    sheet: Sheet
    header_row: int
    headers: list[Header]
    rows: dict[int, list[Value]]
    margins: list[str]
    other_sheets: dict[str, Opener] = field(default_factory=dict)

    def put(self, row: int, index: int, value: Value) -> None:
        """In a copy of the row, so that the sheet keeps what the user wrote."""
        self.rows[row] = _with_cell(self.rows[row], index, value)

    def revise(self, cells: Mapping[tuple[int, int], str], meanings: Meanings) -> None:
        """Put in what a user has typed, as if the file had it. A row may be new, or be emptied."""
        if not cells:
            return
        written = dict(self.sheet.rows)
        for (row, index), text in cells.items():
            written[row] = _with_cell(written.get(row, []), index, tidy(text))
            if row == self.header_row:
                self.headers += [header_of("")] * (index + 1 - len(self.headers))
                self.headers[index] = meanings.apply(header_of(text))
            else:
                self.rows[row] = _with_cell(self.rows.get(row, []), index, tidy(text))
        self.sheet = replace(self.sheet, rows=written)
        filled = (row for row, own in self.rows.items() if own.count("") < len(own))
        self.rows = {row: self.rows[row] for row in sorted(filled)}

    def copy(self) -> "Grid":
        return replace(self, headers=list(self.headers), rows=dict(self.rows))

    def refuse_surplus_cells(self, faults: Faults) -> None:
        """In a text file, a figure such as 1,090 without quotes pushes cells past the header."""
        width = max((index + 1 for index, each in enumerate(self.headers) if each.text), default=0)
        delimiter = self.sheet.delimiter
        for row, cells in self.rows.items():
            if delimiter and any(Numeral.of(each) for each in cells[width:] if each != ""):
                faults.add(
                    f"{self.sheet.row_name(row)} has more cells than the header. Put a figure "
                    f"that holds a {quoted(delimiter)} in quotes, or add the missing header.",
                    row,
                )


def _with_cell(cells: list[Value], index: int, value: Value) -> list[Value]:
    return [*cells[:index], *[""] * (index - len(cells)), value, *cells[index + 1 :]]


class _Place(NamedTuple):
    """Where a header may stand. The greatest is the likeliest."""

    has_failure_data: bool
    names_subsystems: bool
    has_names: bool
    is_upright: bool
    filled: int  # it only decides between rows without any known header
    row: int


def openers_of(path: Path, encoding: str | None) -> dict[str, Opener]:
    """A workbook's visible sheets by name, or a text file as each delimiter would cut it."""
    if path.suffix.lower() in WORKBOOK_SUFFIXES:
        return _visible(workbooks.sheets_of(read_bytes(path)))
    return delimited.readings(read_text(path, encoding, []))


def _visible(sheets: dict[str, tuple[Opener, bool]]) -> dict[str, Opener]:
    return {name: read for name, (read, is_shown) in sheets.items() if is_shown}


def read_grid(
    path: Path, encoding: str | None, sheet: str | None, meanings: Meanings, notes: list[str]
) -> Grid:
    """If no header is recognised, it takes the first full row, so that the error can list that."""
    if path.suffix.lower() not in WORKBOOK_SUFFIXES:
        return likeliest_grid(delimited.readings(read_text(path, encoding, notes)), meanings, notes)
    sheets = workbooks.sheets_of(read_bytes(path))
    if sheet is not None and sheet not in sheets:
        raise unknown("sheet", sheet, sheets)
    openers = {sheet: sheets[sheet][0]} if sheet else _visible(sheets)
    name, places = _header_places(openers, meanings)
    rivals = [each for each, x in places.items() if x.has_names and x[:3] == places[name][:3]]
    if len(rivals) > 1:
        names = ", ".join(map(quoted, rivals))
        raise ProblemError(f"the sheets {names} all list subsystems. Choose one with --sheet.")
    if len(sheets) > 1:
        notes.append(f"The parts were read from sheet {quoted(name)}.")
    grid = _grid_at(openers[name], places[name], meanings, notes)
    grid.other_sheets = {each: read for each, read in _visible(sheets).items() if each != name}
    return grid


def likeliest_grid(readings: dict[str, Opener], meanings: Meanings, notes: list[str]) -> Grid:
    name, places = _header_places(readings, meanings)
    return _grid_at(readings[name], places[name], meanings, notes)


def _header_places(openers: dict[str, Opener], meanings: Meanings) -> tuple[str, dict[str, _Place]]:
    """The likeliest sheet, and by sheet where its header may stand."""
    places = {}
    for name, read in openers.items():
        if place := _header_place(read, meanings):
            places[name] = place
    if not places:
        raise ProblemError(
            f"no header row stands in the first {_TITLE_ROWS} rows. "
            "Put one above the parts, as in: subsystem, part, reliability, cost."
        )
    return max(places, key=lambda name: places[name][:-1]), places


def _grid_at(read: Opener, place: _Place, meanings: Meanings, notes: list[str]) -> Grid:
    whole = read(None)
    if not place.is_upright:
        notes.append("The table was read sideways, with a column for each part.")
        whole = whole.transposed()
    return grid_of(whole, place.row, meanings)


def grid_with(read: Opener, keys: Collection[str]) -> Grid | None:
    """The sheet as a table, if it has names, one of these keys, and no failure data."""
    meanings = Meanings({}, ())
    top = read(_TITLE_ROWS + 2)
    place = _likeliest(top, meanings)
    if not place or not place.has_names or place.has_failure_data:
        return None
    if all(each.key not in keys for each in _headers(top, place.row, meanings)[0]):
        return None
    return grid_of(read(None), place.row, meanings)


def _header_place(read: Opener, meanings: Meanings) -> _Place | None:
    top = read(_TITLE_ROWS + 2)
    upright = _likeliest(top, meanings)
    if upright and upright.has_failure_data and upright.names_subsystems:
        return upright
    sideways = _likeliest(top.transposed(), meanings)
    if not sideways or not sideways.has_failure_data:
        return upright
    return max(upright, sideways) if upright else sideways


def _likeliest(sheet: Sheet, meanings: Meanings) -> _Place | None:
    places = []
    for row, cells in sheet.rows.items():
        texts = [cell for cell in cells if cell != "" and isinstance(cell, str)]
        del texts[ceilings.TABLE_COLUMNS :]
        if row > _TITLE_ROWS or not texts:
            continue
        own = [meanings.apply(header_of(text)) for text in texts]
        has_names = any(each.key in NAMES for each in own)
        headers = _headers(sheet, row, meanings)[0] if has_names else []
        if len(texts) > 1 or sum(bool(each.text) for each in headers) > 1:
            has_data = any(each.key in FAILURE_DATA for each in headers)
            is_certain = any(each.key == "subsystem" and not each.rank for each in own)
            filled = 0 if has_names else len(cells) - cells.count("")
            places.append(
                _Place(has_data, is_certain, has_names, not sheet.is_transposed, filled, row)
            )
            if has_data and is_certain:
                break
        elif has_names and meanings.may_stand_alone and texts[0][-1] not in ",;":
            # Any such row above it is a title.
            places.append(_Place(False, False, True, not sheet.is_transposed, row, row))
    return max(places, key=lambda place: place[:-1], default=None)


def grid_of(sheet: Sheet, row: int, meanings: Meanings) -> Grid:
    if len(sheet.rows[row]) - sheet.rows[row].count("") > ceilings.TABLE_COLUMNS:
        raise TooLargeError(
            f"row {row} has more than {ceilings.TABLE_COLUMNS} columns. Delete those not needed."
        )
    headers, last = _headers(sheet, row, meanings)
    rows = {number: cells for number, cells in sheet.rows.items() if number > last}
    _fill_merged(sheet, rows)
    if not sheet.delimiter:  # a workbook's cells beyond the last header are shown too
        width = min(max(map(len, rows.values()), default=0), ceilings.TABLE_COLUMNS)
        headers += [header_of("")] * (width - len(headers))
    above = (cells for number, cells in sheet.rows.items() if number < row)
    margins = [str(cell) for cells in above for cell in cells if cell != ""]
    return Grid(sheet, row, headers, rows, margins)


def _headers(sheet: Sheet, row: int, meanings: Meanings) -> tuple[list[Header], int]:
    """The headers of the table whose names are headed in this row, and their last row."""
    own = _header_line(sheet, row)
    keys = [meanings.apply(header_of(text)).key for text in own]
    names = [index for index, key in enumerate(keys) if key in NAMES][:2]
    last = row
    while last < row + 2 and _continues_header(sheet, last + 1, row, names):
        last += 1
    upward = itertools.takewhile(lambda each: each in sheet.rows, (row - 1, row - 2))
    above = [_without_title(_header_line(sheet, each), names) for each in upward][::-1]
    below = [_header_line(sheet, each) for each in range(row + 1, last + 1)]
    width = min(max(map(len, [own, *below])), 20 * ceilings.TABLE_COLUMNS)
    lines = [line[:width] + [""] * (width - len(line)) for line in (*above, own, *below)]
    if not sheet.merged:
        for upper, lower in itertools.pairwise(lines):
            _spread_right(upper, lower, names)
    level = len(above)
    columns = [list(column) for column in zip(*lines, strict=True)]
    for index in names:  # the names' own header says all about them
        columns[index] = [""] * level + [columns[index][level]] + [""] * len(below)

    def header(texts: list[str]) -> Header:
        return meanings.apply(stacked(texts[:level], texts[level], texts[level + 1 :]))

    headers = [header(texts) for texts in columns]
    labels, stems = zip(*map(split_alternative, columns), strict=True)
    alternatives = _side_by_side(headers, list(labels), [header(texts) for texts in stems])
    return alternatives or headers, last


def _header_line(sheet: Sheet, row: int) -> list[str]:
    texts = [str(cell) for cell in sheet.rows.get(row, [])]
    for top, left, bottom, right in sheet.merged:
        if top <= row <= bottom and right < 20 * ceilings.TABLE_COLUMNS:
            texts += [""] * (right + 1 - len(texts))
            texts[left : right + 1] = [str(sheet.cell(top, left))] * (right + 1 - left)
    return texts


def _without_title(line: list[str], names: list[int]) -> list[str]:
    """A row that begins over the names is a title, or a key and its value, or else the units."""
    first = next((text for text in line[: max(names, default=0) + 1] if text), "")
    if folded(first) in _UNIT_ROW_LABELS:
        return line
    return [
        text if text != first and (header_of(text).key or is_unit(folded(text))) else ""
        for text in line
    ]


def _spread_right(upper: list[str], lower: list[str], names: list[int]) -> None:
    """Text saved from merged cells stands over the first of its columns only."""
    for index in range(1, len(upper)):
        if upper[index] or not lower[index] or index - 1 in names:
            continue
        group = upper[index - 1]
        is_alternative = any(split_alternative([text])[1] == [""] for text in (group, lower[index]))
        keys = {header_of(text).key for text in lower[index - 1 : index + 1]}
        if is_alternative or (keys == {"open", "short"} and header_of(group).key):
            upper[index] = group


def _continues_header(sheet: Sheet, row: int, header_row: int, names: list[int]) -> bool:
    """A row of units or sub-headers names nothing, and has no figures but alternatives' numbers."""
    if row not in sheet.rows or not names:
        return False
    own = [folded(str(sheet.cell(row, index))) for index in names]
    for index, text in zip(names, own, strict=True):
        if text not in (*_UNIT_ROW_LABELS, folded(str(sheet.cell(header_row, index)))):
            return False
    cells = enumerate(sheet.rows[row])
    others = [str(cell) for index, cell in cells if cell != "" and index not in names]
    figures = [x for x in others if Numeral.of(x) and not is_unit("".join(folded(x).split()))]
    if not figures:
        return bool(others)
    counts_up = figures[:2] == ["1", "2"] and all(map(str.isdigit, figures))
    return counts_up and not any(own)


def _side_by_side(
    headers: list[Header], labels: list[str], stems: list[Header]
) -> list[Header] | None:
    """The headers of several alternatives in one row, each with failure data and resources."""
    stems = [own if own.is_mapped else stem for own, stem in zip(headers, stems, strict=True)]
    meanings = [each.key or each.name for each in stems]
    times = Counter(each.key or each.name for each in stems if each.name)
    repeated = {meaning for meaning, count in times.items() if count > 1}
    if repeated.isdisjoint(FAILURE_DATA) or repeated <= set(FAILURE_DATA):
        return None
    places = [index for index, meaning in enumerate(meanings) if meaning in repeated]
    is_labelled = all(labels[index] for index in places)
    seen: Counter[str] = Counter()
    found = list(headers)
    for index in places:
        seen[meanings[index]] += 1
        alternative = labels[index] if is_labelled else str(seen[meanings[index]])
        found[index] = stems[index]._replace(text=headers[index].text, alternative=alternative)
    return found


def _fill_merged(sheet: Sheet, rows: dict[int, list[Value]]) -> None:
    """A merged cell counts for each row that it covers.

    Text merged across columns is a heading, and stays put.
    """
    for top, left, bottom, right in sheet.merged:
        value = sheet.cell(top, left)
        if top not in rows or value == "":
            continue
        last = min(right, left + ceilings.TABLE_COLUMNS) if Numeral.of(value) else left
        spanned = range(top, bottom + 1)  # perhaps a million rows
        candidates = spanned if len(spanned) <= len(rows) else rows
        for row in [each for each in candidates if each in rows and each in spanned]:
            cells = rows[row] + [""] * (last + 1 - len(rows[row]))
            cells[left : last + 1] = [value] * (last + 1 - left)
            rows[row] = cells
