"""Cells that refer to other rows: by their names, or by their tags."""

import re
from collections.abc import Mapping

from relmodel.files.tables.columns import Column
from relmodel.files.tables.grid import Grid

_EITHER = re.compile(r"\s*(?:[,;|\n、，或]|\s(?:or|oder|ou|o)\s)\s*", re.IGNORECASE)
_BOTH = re.compile(r"\s*(?:[+&和]|\s(?:and|und|et|y)\s)\s*", re.IGNORECASE)
_REFERRING = ("fed_from", "parent")


def loosely(name: str) -> str:
    return "".join(name.casefold().split())


def names_in(text: str, names: Mapping[str, str]) -> list[str]:
    """`names` has each name by its `loosely`. One that is not among them stays as it is."""
    pieces = [text] if loosely(text) in names else _EITHER.split(text)
    found: list[str] = []
    for piece in pieces:
        # A slash may also belong to a name, as in "AC/DC".
        found += [piece] if loosely(piece) in names else piece.split("/")
    return [names.get(loosely(each), each.strip()) for each in found if each.strip()]


def joins_names(text: str, names: Mapping[str, str]) -> bool:
    """As "A + B" does, which some write where either will do, and some where both are needed."""
    pieces = _BOTH.split(text)
    return len(pieces) > 1 and all(loosely(each) in names for each in pieces)


def resolve_tags(grid: Grid) -> None:
    """Where "Fed from" or "Parent" refers to a column such as ID or Tag, put in the rows' names."""
    names = row_names(grid)
    known = {loosely(each): each for each in names.values()}
    for column in _columns_with(grid, _REFERRING):
        if any(loosely(each) in known for each in _mentioned(column, known)):
            continue
        tags = _tags_of(column, names, grid)
        for row, cell in column.cells.items() if tags else ():
            grid.put(row, column.index, ", ".join(names_in(str(cell), tags)))


def drop_feeders(grid: Grid, gone: set[str]) -> None:
    """A subsystem that was left out feeds nothing. A cell that names no other one stays."""
    known = {loosely(each): each for each in (*gone, *row_names(grid).values())}
    for column in _columns_with(grid, ("fed_from",)):
        for row, cell in column.cells.items():
            feeders = names_in(str(cell), known)
            kept = [each for each in feeders if each not in gone]
            if kept and kept != feeders:
                grid.put(row, column.index, ", ".join(kept))


def row_names(grid: Grid) -> dict[int, str]:
    """From the column that most likely names the subsystems."""
    columns = _columns_with(grid, ("subsystem",)) or _columns_with(grid, ("part",))
    if not columns:
        return {}
    likeliest = min(columns, key=lambda each: (not each.header.is_mapped, each.header.rank))
    return {row: str(cell) for row, cell in likeliest.cells.items()}


def _columns_with(grid: Grid, keys: tuple[str, ...]) -> list[Column]:
    headers = enumerate(grid.headers)
    return [Column(grid, index, header) for index, header in headers if header.key in keys]


def _mentioned(column: Column, names: Mapping[str, str]) -> set[str]:
    return {name for cell in column.cells.values() for name in names_in(str(cell), names)}


def _tags_of(referring: Column, names: dict[int, str], grid: Grid) -> dict[str, str]:
    """By tag, the row's name: from the one column of identifiers that has all the tags used."""
    fitting = []
    for index, header in enumerate(grid.headers):
        if header.key or not header.is_identifier:
            continue
        cells = Column(grid, index, header).cells
        tagged = [(loosely(str(tag)), names[row]) for row, tag in cells.items() if row in names]
        tags = dict(tagged)
        is_unambiguous = len(tags) == len(set(tagged))
        if is_unambiguous and _mentioned(referring, tags) <= set(tags.values()):
            fitting.append(tags)
    return fitting[0] if len(fitting) == 1 else {}
