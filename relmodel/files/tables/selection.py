"""What some columns say about the other cells of their row: whether it counts, and a figure's unit.

This is worked into the grid before any figure is read.
"""

import re
from collections.abc import Collection, Mapping
from decimal import Decimal

from relmodel.basics.money import money
from relmodel.basics.units import physical, scale_in, spelt
from relmodel.errors import ProblemError, listed, quoted, unknown
from relmodel.files.tables.cells import Value
from relmodel.files.tables.columns import TRUTH, Column
from relmodel.files.tables.grid import Grid
from relmodel.files.tables.headers import Header, resource_name
from relmodel.files.tables.numerals import Numeral
from relmodel.files.tables.references import drop_feeders, resolve_tags, row_names
from relmodel.files.tables.vocabulary import dimension_of, is_scaled, known, spelling, words_of
from relmodel.problem.source import Source


def leave_out_rows(grid: Grid, skip: object, source: Source, chosen: Collection[int]) -> None:
    """Those that are marked as not fitted, those that `skip` names, and those that were chosen."""
    resolve_tags(grid)  # while the rows that have the tags are still there
    reasons = dict.fromkeys(chosen, "by your choice")
    for index, header in enumerate(grid.headers):
        if header.key in ("fitted", "not_fitted"):
            reasons |= _not_fitted(grid, index, source)
    for header_text, text in _pairs_in(skip):
        reasons |= _skipped(grid, header_text, text, source)
    if reasons:
        before = set(row_names(grid).values())
        _remove(grid, reasons, source)
        drop_feeders(grid, before - set(row_names(grid).values()))


def _not_fitted(grid: Grid, index: int, source: Source) -> dict[int, str]:
    header = grid.headers[index]
    column = Column(grid, index, header)
    other_index = 0 if index else len(grid.headers) - 1
    other = Column(grid, other_index, grid.headers[other_index])
    repeated_headers = {row for row, cell in other.cells.items() if cell == other.header.text}
    column.leave_out(repeated_headers)
    marks = {row: _is_fitted(cell, header) for row, cell in column.cells.items()}
    if unclear := [row for row, mark in marks.items() if mark is None]:
        if header.is_mapped or (2 * len(unclear) <= len(marks) and not column.numerals):
            cell = quoted(column.cells[unclear[0]])
            raise ProblemError(
                f"{column.address(unclear[0])}: {cell} is neither yes nor no. Write one of those."
            )
        grid.headers[index] = header._replace(key=None)  # such as a number of units
        return {}
    if header.key == "fitted" and all(marks.values()) and 0 < len(marks) < len(grid.rows):
        source.warnings.append(
            f"Rows with an empty cell in column {column.label} were kept. "
            'Write "no" for those that are not fitted.'
        )
    unfitted = (row for row, mark in marks.items() if not mark)
    return {row: f"as not fitted ({column.address(row)})" for row in unfitted}


def _is_fitted(cell: Value, header: Header) -> bool | None:
    text = str(cell).casefold()
    if text in TRUTH:
        return TRUTH[text] == (header.key == "fitted")
    word = spelling(words_of(text))
    if word in known("unfitted"):
        return False
    return True if word in known("fitted") else None


def _pairs_in(skip: object) -> list[tuple[str, str]]:
    texts = skip or []
    if isinstance(skip, Mapping):
        texts = [f"{header}={text}" for header, text in skip.items()]
    pairs = []
    for each in texts if isinstance(texts, list | tuple) else [texts]:
        if not isinstance(each, str) or "=" not in each:
            raise ProblemError(
                'skip needs a header and a text. Write it as in --skip "Variant=export".'
            )
        header, _, text = each.partition("=")
        pairs.append((header.strip(), text.strip()))
    return pairs


def _skipped(grid: Grid, header_text: str, text: str, source: Source) -> dict[int, str]:
    names = [resource_name(each.text) for each in grid.headers]
    if resource_name(header_text) not in names:
        texts = [each.text for each in grid.headers if each.text]
        raise unknown("header of --skip", header_text, texts)
    index = names.index(resource_name(header_text))
    header = grid.headers[index]
    if not header.key:
        grid.headers[index] = header._replace(is_selector=True)
    wanted = text.casefold()
    rows = [row for row, cells in grid.rows.items() if str(_at(cells, index)).casefold() == wanted]
    if not rows:
        source.warnings.append(
            f"--skip had no effect: no cell under {quoted(header.text)} is {quoted(text)}."
        )
    return dict.fromkeys(rows, f"by --skip {quoted(f'{header.text}={text}')}")


def _at(cells: list[Value], index: int | None) -> Value:
    return cells[index] if index is not None and index < len(cells) else ""


def _remove(grid: Grid, reasons: dict[int, str], source: Source) -> None:
    """A row that goes passes its subsystem's name to the next; a heading takes its rows with it."""
    ranked = sorted(enumerate(grid.headers), key=lambda each: each[1].rank)
    at = next((index for index, header in ranked if header.key == "subsystem"), None)
    part = next((index for index, header in ranked if header.key == "part"), at)
    kept = {}
    gone = []
    inherited_name: Value = ""
    inherited_reason = ""
    for row, cells in grid.rows.items():
        name = _at(cells, at)
        if name != "":
            is_heading = not any(Numeral.of(each) for each in cells if each != "")
            inherited_name = ""
            inherited_reason = reasons.get(row, "") if is_heading else ""
        if reason := reasons.get(row, inherited_reason):
            if name != "":
                inherited_name = name
            gone.append(f"{grid.sheet.row_name(row)} ({quoted(_at(cells, part) or name)})")
            source.left_out[gone[-1]] = reason
        elif inherited_name != "" and at is not None:
            kept[row] = [*cells[:at], inherited_name, *cells[at + 1 :]]
            inherited_name = ""
        else:
            kept[row] = cells
    grid.rows = kept
    source.notes.append(f"Left out, as the table or --skip asks: {listed(gone, 20)}.")


def apply_unit_columns(grid: Grid) -> None:
    """Join each cell of a column "Unit" to the figure on its left."""
    for index, header in enumerate(grid.headers):
        if header.key != "unit":
            continue
        units = {row: _as_suffix(cell) for row, cell in Column(grid, index, header).cells.items()}
        figures = Column(grid, index - 1, grid.headers[index - 1]) if index else None
        units = {row: unit for row, unit in units.items() if figures and row in figures.numerals}
        if not header.is_mapped and not (figures and _are_units_of(figures, set(units.values()))):
            grid.headers[index] = header._replace(key=None)
            continue
        if not units:
            raise ProblemError(
                f"column {quoted(header.text)} has no figures to its left. Move it beside them."
            )
        for row, unit in units.items():
            figure = _as_text(grid.rows[row][index - 1])
            grid.put(row, index - 1, f"{figure} {unit}".strip())


def _as_suffix(cell: Value) -> str:
    """After a figure, "1/h" and "10^-6/h" would run into its digits."""
    text = re.sub(r"^1\s*(?=/)|^1$", "", str(cell).strip("[]()"))
    return f"x{text}" if text[:1].isdigit() else text


def _as_text(cell: Value) -> str:
    if isinstance(cell, str):
        return cell
    value = cell if isinstance(cell, Decimal) else cell.value
    numeral = Numeral.of(f"{value:f}")
    return f"{value:f}" if numeral and not numeral.is_ambiguous else f"{value:e}"


def _are_units_of(figures: Column, units: set[str]) -> bool:
    """The word "Unit" may also head the units of a power station, such as A and B."""
    if is_scaled(figures.key):
        fitting = [each for each in units if scale_in(dimension_of(figures.key), spelt(each))]
    elif figures.key in (None, "capacity", "demand") and figures.name not in ("cost", "price"):
        fitting = [each for each in units if physical(each)]
    else:
        fitting = [each for each in units if _is_a_currency(each)]
    are_labels = all(re.fullmatch("[A-F]", each) for each in units)
    return bool(fitting) and not are_labels


def _is_a_currency(unit: str) -> bool:
    priced = money(unit)
    return bool(priced and priced.currency)
