"""Find the table in a file: its sheet, which way it runs, its header, and what its merged cells
cover.
"""

import itertools
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from relmodel.basics import ceilings
from relmodel.basics.units import folded, is_unit
from relmodel.errors import Faults, ProblemError, TooLargeError, quoted, unknown
from relmodel.files.tables import delimited, workbooks
from relmodel.files.tables.cells import Opener, Sheet, Value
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

    def refuse_surplus_cells(self, faults: Faults) -> None:
        """In a text file, a figure such as 1,090 without quotes pushes the others past the last
        header.
        """
        width = max((index + 1 for index, each in enumerate(self.headers) if each.text), default=0)
        for row, cells in self.rows.items() if self.sheet.delimiter else ():
            if any(Numeral.of(each) for each in cells[width:] if each != ""):
                faults.add(
                    f"{self.sheet.row_name(row)} has more cells than the header. Put a figure "
                    f"that holds a {quoted(self.sheet.delimiter)} in quotes, or add the missing "
                    "header.",
                    row,
                )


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
        return {
            name: read
            for name, (read, shown) in workbooks.sheets_of(read_bytes(path)).items()
            if shown
        }
    return delimited.readings(read_text(path, encoding, []))


def read_grid(
    path: Path, encoding: str | None, sheet: str | None, meanings: Meanings, notes: list[str]
) -> Grid:
    """If no header is recognised, it takes the first full row, so that the error can list that."""
    is_workbook = path.suffix.lower() in WORKBOOK_SUFFIXES
    if is_workbook:
        sheets = workbooks.sheets_of(read_bytes(path))
        if sheet is not None and sheet not in sheets:
            raise unknown("sheet", sheet, sheets)
        openers = {
            name: read
            for name, (read, shown) in sheets.items()
            if (name == sheet if sheet else shown)
        }
    else:
        openers = delimited.readings(read_text(path, encoding, notes))
    places = {
        name: place for name, read in openers.items() if (place := _header_place(read, meanings))
    }
    if not places:
        raise ProblemError(
            f"no header row stands in the first {_TITLE_ROWS} rows. "
            "Put one above the parts, as in: subsystem, part, reliability, cost."
        )
    name = max(places, key=lambda each: places[each][:-1])
    rivals = [
        each for each in places if places[each][:3] == places[name][:3] and places[each].has_names
    ]
    if is_workbook and len(rivals) > 1:
        raise ProblemError(
            f"the sheets {', '.join(map(quoted, rivals))} all list subsystems. Choose one with "
            "--sheet."
        )
    if is_workbook and len(sheets) > 1:
        notes.append(f"The parts were read from sheet {quoted(name)}.")
    whole = openers[name](None)
    if not places[name].is_upright:
        notes.append("The table was read sideways, with a column for each part.")
        whole = whole.transposed()
    grid = grid_of(whole, places[name].row, meanings)
    if is_workbook:
        grid.other_sheets = {
            each: read for each, (read, shown) in sheets.items() if shown and each != name
        }
    return grid


def grid_with(read: Opener, keys: Collection[str]) -> Grid | None:
    """The sheet as a table, if it names rows, has a column for one of these keys, and has no
    failure data.
    """
    meanings = Meanings({}, ())
    top = read(_TITLE_ROWS + 2)
    if not (place := _likeliest(top, meanings)) or not place.has_names or place.has_failure_data:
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
    return max(
        filter(None, [upright, sideways if sideways and sideways.has_failure_data else None]),
        default=None,
    )


def _likeliest(sheet: Sheet, meanings: Meanings) -> _Place | None:
    places = []
    for row, cells in sheet.rows.items():
        texts = [cell for cell in cells if cell != "" and isinstance(cell, str)][
            : ceilings.TABLE_COLUMNS
        ]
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
    width = (
        0
        if sheet.delimiter
        else min(max(map(len, rows.values()), default=0), ceilings.TABLE_COLUMNS)
    )
    # A workbook's cells beyond the last header are shown too.
    headers += [header_of("")] * (width - len(headers))
    margins = [
        str(cell)
        for number, cells in sheet.rows.items()
        if number < row
        for cell in cells
        if cell != ""
    ]
    return Grid(sheet, row, headers, rows, margins)


def _headers(sheet: Sheet, row: int, meanings: Meanings) -> tuple[list[Header], int]:
    """The headers of the table whose names are headed in this row, and their last row."""
    own = _header_line(sheet, row)
    names = [
        index for index, text in enumerate(own) if meanings.apply(header_of(text)).key in NAMES
    ][:2]
    below = list(
        itertools.takewhile(
            lambda each: _continues_header(sheet, each, row, names), (row + 1, row + 2)
        )
    )
    upward = itertools.takewhile(sheet.rows.__contains__, (row - 1, row - 2))
    above = [_without_title(_header_line(sheet, each), names) for each in upward][::-1]
    lines = [*above, own, *(_header_line(sheet, each) for each in below)]
    width = min(max(map(len, lines[len(above) :])), 20 * ceilings.TABLE_COLUMNS)
    lines = [line[:width] + [""] * (width - len(line)) for line in lines]
    for upper, lower in itertools.pairwise(lines if not sheet.merged else ()):
        _spread_right(upper, lower, names)
    columns = [list(column) for column in zip(*lines, strict=True)]
    for index in names:
        columns[index] = [
            text if level == len(above) else "" for level, text in enumerate(columns[index])
        ]

    def header(texts: list[str]) -> Header:
        return meanings.apply(
            stacked(texts[: len(above)], texts[len(above)], texts[len(above) + 1 :])
        )

    headers = [header(texts) for texts in columns]
    labels, stems = zip(*map(split_alternative, columns), strict=True)
    return _side_by_side(
        headers, list(labels), [header(texts) for texts in stems]
    ) or headers, row + len(below)


def _header_line(sheet: Sheet, row: int) -> list[str]:
    texts = [str(cell) for cell in sheet.rows.get(row, [])]
    for top, left, bottom, right in sheet.merged:
        if top <= row <= bottom and right < 20 * ceilings.TABLE_COLUMNS:
            texts += [""] * (right + 1 - len(texts))
            texts[left : right + 1] = [str(sheet.cell(top, left))] * (right + 1 - left)
    return texts


def _without_title(line: list[str], names: list[int]) -> list[str]:
    """A row that begins over the names is a title, or a key and its value, unless it is labelled as
    the units.
    """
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
        group, left, right = upper[index - 1], header_of(lower[index - 1]), header_of(lower[index])
        is_alternative = any(split_alternative([text])[1] == [""] for text in (group, lower[index]))
        is_pair = {left.key, right.key} == {"open", "short"} and header_of(group).key
        if (
            not upper[index]
            and lower[index]
            and index - 1 not in names
            and (is_alternative or is_pair)
        ):
            upper[index] = group


def _continues_header(sheet: Sheet, row: int, header_row: int, names: list[int]) -> bool:
    """A row of units or sub-headers names nothing, and holds no figures but the alternatives'
    numbers.
    """
    if row not in sheet.rows or not names:
        return False
    own = [folded(str(sheet.cell(row, index))) for index in names]
    repeats = [folded(str(sheet.cell(header_row, index))) for index in names]
    others = [
        str(cell) for index, cell in enumerate(sheet.rows[row]) if cell != "" and index not in names
    ]
    if not others or not all(
        text in (*_UNIT_ROW_LABELS, same) for text, same in zip(own, repeats, strict=True)
    ):
        return False
    figures = [
        text for text in others if Numeral.of(text) and not is_unit("".join(folded(text).split()))
    ]
    counts_up = figures[:2] == ["1", "2"] and all(map(str.isdigit, figures))
    return not figures or (counts_up and not any(own))


def _side_by_side(
    headers: list[Header], labels: list[str], stems: list[Header]
) -> list[Header] | None:
    """The headers of several alternatives in one row, each with failure data and resources."""
    chosen = [
        header if header.is_mapped else stem for header, stem in zip(headers, stems, strict=True)
    ]
    times = Counter(each.key or each.name for each in chosen if each.name)
    repeated = {meaning for meaning, count in times.items() if count > 1}
    if repeated.isdisjoint(FAILURE_DATA) or repeated <= set(FAILURE_DATA):
        return None
    seen: Counter[str] = Counter()
    is_labelled = all(
        label
        for label, each in zip(labels, chosen, strict=True)
        if (each.key or each.name) in repeated
    )
    found = []
    for header, label, stem in zip(headers, labels, chosen, strict=True):
        seen[meaning := stem.key or stem.name] += 1
        alternative = label if is_labelled else str(seen[meaning])
        found.append(
            stem._replace(text=header.text, alternative=alternative)
            if meaning in repeated
            else header
        )
    return found


def _fill_merged(sheet: Sheet, rows: dict[int, list[Value]]) -> None:
    """A merged cell counts for each row that it covers.

    Text merged across columns is a heading, and stays put.
    """
    for top, left, bottom, right in sheet.merged:
        if top not in rows or (value := sheet.cell(top, left)) == "":
            continue
        last = min(right, left + ceilings.TABLE_COLUMNS) if Numeral.of(value) else left
        covered = (
            range(top, bottom + 1)
            if bottom - top < len(rows)
            else [row for row in rows if top <= row <= bottom]
        )
        for row in filter(rows.__contains__, covered):
            cells = rows[row] + [""] * (last + 1 - len(rows[row]))
            cells[left : last + 1] = [value] * (last + 1 - left)
            rows[row] = cells
