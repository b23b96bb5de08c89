"""A structure from a table of its own: a file of links, or a sheet beside the parts."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from relmodel.errors import Faults, ProblemError, listed, located, quoted, remedy_among
from relmodel.files.tables.cells import Opener
from relmodel.files.tables.columns import Column
from relmodel.files.tables.grid import Grid, grid_with, openers_of
from relmodel.files.tables.headers import Header, header_of
from relmodel.files.tables.links import Links
from relmodel.files.tables.references import loosely, resolve_tags
from relmodel.files.tables.subsystems import Entry
from relmodel.files.tables.vocabulary import NAMES, WIRING
from relmodel.files.tables.wiring import Wiring
from relmodel.problem.source import Source


class StructureTables:
    """`places` has each subsystem, with the cell that names it if it comes from a table."""

    def __init__(
        self, options: Mapping[str, Any], places: Mapping[str, str], source: Source
    ) -> None:
        self.options = options
        self.places = places
        self.source = source
        self.used: set[str] = set()

    def from_file(self, path: Path, encoding: str | None) -> dict[str, Any]:
        self.used.add("links")
        with located(path.name):
            for read in openers_of(path, encoding).values():
                if links := Links.found_in(read):
                    structure = self._network(links, path.name)
                    break
            else:
                raise ProblemError(
                    "it has no header row with From, To and Block. Put one above the links."
                )
        return self._with_every_block(structure)

    def from_sheets(self, sheets: Mapping[str, Opener], is_given: bool) -> dict[str, Any] | None:
        """With `is_given`, the problem has its structure already."""
        found = {
            name: Links.found_in(read) or grid_with(read, ("fed_from", "parent"))
            for name, read in sheets.items()
        }
        tables = {
            name: table for name, table in found.items() if table and self._names_subsystems(table)
        }
        if is_given or not tables:
            self.source.unused += [
                f"Sheet {quoted(x)} played no part: the structure is given." for x in tables
            ]
            return None
        if len(tables) > 1:
            raise ProblemError(
                f"the sheets {listed(map(quoted, tables))} all give a structure. Keep one."
            )
        ((name, table),) = tables.items()
        self.source.notes.append(f"The structure was read from sheet {quoted(name)}.")
        with located(f"sheet {quoted(name)}"):
            if not isinstance(table, Links):
                return self._tree(table, f"sheet {quoted(name)}")
            structure = self._network(table, f"sheet {quoted(name)}")
        return self._with_every_block(structure)

    def _names_subsystems(self, table: Links | Grid) -> bool:
        names = set(map(loosely, self.places))
        return any(loosely(str(cell)) in names for cells in table.rows.values() for cell in cells)

    def _network(self, links: Links, name: str) -> dict[str, Any]:
        self.used |= {"source", "sink"}
        self._account_for([*map(header_of, links.others)], name)
        ends = self.options.get("source"), self.options.get("sink")
        return links.structure(self.places, *ends, self.source.notes)

    def _account_for(self, unread: list[Header], table: str) -> None:
        """Beside a structure, a column such as "Direction" is likely to bear on it."""
        for header in unread:
            said = f"Column {quoted(header.text)} of {table} played no part."
            self.source.unused.append(said)
            if not (header.is_remark or header.is_identifier):
                self.source.warnings.append(said)

    def _with_every_block(self, structure: dict[str, Any]) -> dict[str, Any]:
        linked = {block for _, _, block in structure["links"]}
        for name, place in self.places.items():
            if name not in linked:
                raise ProblemError(
                    f"{place}: no link has {quoted(name)} as its block. Add one, or leave the row "
                    "out."
                )
        return structure

    def _tree(self, grid: Grid, table: str) -> dict[str, Any] | None:
        """Its rows name the subsystems, and the groups."""
        self.used.add("logic")
        resolve_tags(grid)
        every = [Column(grid, at, header) for at, header in enumerate(grid.headers)]
        likeliest_last = sorted(every, key=lambda each: each.header.rank, reverse=True)
        columns = {str(each.key): each for each in likeliest_last if each.key in (*NAMES, *WIRING)}
        if "subsystem" not in columns:
            columns["subsystem"] = columns["part"]
        unread = [each.header for each in every if each.cells and each not in columns.values()]
        self._account_for(unread, table)
        entries = self._entries(columns)
        return Wiring(entries, self.options.get("logic"), self.source.warnings).structure

    def _entries(self, columns: dict[str, Column]) -> list[Entry]:
        known = {loosely(each): each for each in self.places}
        wiring = {key: columns[key].cells for key in WIRING if key in columns}
        entries = []
        faults = Faults()
        for row, cell in columns["subsystem"].cells.items():
            name = known.get(loosely(str(cell)), str(cell))
            if name not in self.places and "parent" not in columns:
                place = columns["subsystem"].address(row)
                remedy = remedy_among(name, self.places, "Give it a row among the parts.")
                faults.add(f"{place}: {quoted(name)} is no subsystem. {remedy}", row)
            keys = {key: str(cells[row]) for key, cells in wiring.items() if row in cells}
            use = {"units": 1} if name in self.places else {}  # which makes it no group
            entries.append(Entry(row, name, name, keys, use, columns))
        listed_names = {each.subsystem for each in entries}
        for name, place in self.places.items():
            if name not in listed_names:
                faults.add(
                    f"it has no row for {quoted(name)}, of {place} among the parts. Add one."
                )
        faults.raise_any()
        return entries
