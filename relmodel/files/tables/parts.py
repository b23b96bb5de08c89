"""Read a parts table into subsystems, and say how it was understood."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Any

from relmodel.errors import Faults, ProblemError, listed, quoted
from relmodel.files.defaults import Defaults
from relmodel.files.tables import doubts, timescales
from relmodel.files.tables.columns import Column
from relmodel.files.tables.grid import Grid
from relmodel.files.tables.headers import Meanings
from relmodel.files.tables.numerals import decimal_marks
from relmodel.files.tables.roles import assign_roles, require_essentials
from relmodel.files.tables.subsystems import Builder, Entry, as_components, entries_of
from relmodel.files.tables.totals import sort_rows
from relmodel.problem.source import Source
from relmodel.problem.subsystem import Subsystem

ROWS = ("alternatives", "components")


@dataclass
class PartsTable:
    """`rows` is one of ROWS, or None where the user did not say. `source` gets the notes and warnings."""

    grid: Grid
    meanings: Meanings
    rows: str | None
    defaults: Defaults
    degradation: Callable[[str], Any]
    source: Source

    def subsystems(self, distrusted: Collection[int] = ()) -> list[Subsystem]:
        """The aliases in the headers of the `distrusted` columns do not count."""
        taken, ignored = assign_roles(self.grid, self.meanings, distrusted, self.defaults.values)
        wanted = {*self.meanings.resources, "failure data"} - self.defaults.supplied()
        require_essentials(self.grid, taken, ignored, wanted)
        faults = Faults()
        rows = self._part_rows(taken, faults)
        taken = self._read(taken, ignored, faults)
        # A row with a bad cell would only give further errors about what the cell lacks.
        entries = entries_of(self.grid.sheet, rows, taken, faults)
        bad = {each.subsystem for each in entries if each.row in faults.rows}
        entries = [each for each in entries if each.subsystem not in bad and 0 not in faults.rows]
        if self.rows == "components":
            entries = as_components(entries)
        subsystems = Builder(self.grid.sheet, self.defaults, self.degradation, faults).subsystems(entries)
        self._remember_doubtful_parts(entries)
        warnings = self.source.warnings
        warnings += doubts.unused_columns([*taken, *ignored], self.meanings.resources)
        if self.rows is None:
            warnings += [*doubts.bill_of_materials(entries, [*taken, *ignored]), *doubts.parts_as_subsystems(taken)]
        warnings += doubts.near_names(each.name for each in subsystems)
        return subsystems

    def _part_rows(self, columns: list[Column], faults: Faults) -> list[int]:
        grid, sheet, source = self.grid, self.grid.sheet, self.source
        left_out, headings, suspects = sort_rows(grid, columns)
        for column in columns:
            column.leave_out({*left_out, *(headings if column.key != "subsystem" and not _is_own(column) else ())})
        reasons = left_out | dict.fromkeys(headings, "as a subtotal of the rows below")
        for row in sorted(reasons)[:20]:
            first = next(cell for cell in grid.rows[row] if cell != "")
            source.notes.append(
                f"{sheet.row_name(row).capitalize()} ({quoted(first)}) is not a part, and was left out."
            )
        if told := [f"{sheet.row_name(row)} {reason}" for row, reason in sorted(reasons.items()) if reason]:
            source.warnings.append(f"Left out: {listed(told, 6)}. Check that no part is among them.")
        if told := [f"{sheet.row_name(row)} {reason}" for row, reason in suspects.items()]:
            source.warnings.append(f"Taken as a part, although {listed(told)}. Delete any that is a total.")
        rows, width = [row for row in grid.rows if row not in left_out], len(grid.headers)
        for row in rows if sheet.delimiter else ():
            if len(grid.rows[row]) > width and any(grid.rows[row][width:]):
                faults.add(
                    f"{sheet.address(row, width)} lies beyond the last header. "
                    f"Give its column a header, or put quotes around cells that hold {quoted(sheet.delimiter)}.",
                    row,
                )
        if not rows:
            raise ProblemError("there are no parts below the header. Add a row for each.")
        return rows

    def _read(self, columns: list[Column], ignored: list[Column], faults: Faults) -> list[Column]:
        """The columns that could be read. A bad one is only ignored if the goal has no use for it."""
        needed, labels = self.meanings.resources, [each.label for each in ignored]
        marks = decimal_marks(numeral for column in columns for numeral in column.numerals.values())
        mark = marks.pop() if len(marks) == 1 else None
        margins = [
            *self.grid.margins,
            *(str(cells[0]) for cells in list(self.grid.rows.values())[-5:] if not any(cells[1:])),
        ]
        usable = []
        for column in columns:
            own = faults if column.key or column.name in needed or not needed else Faults()
            # Nobody groups digits with a point in a file that separates cells with commas, unless it shows.
            is_pointed = column.sheet.delimiter == "," and not any("," in x.text for x in column.numerals.values())
            try:
                column.settle_unit()
                timescales.take_unit_from_margins([column], margins, self.source.warnings)
                column.read(mark or ("." if is_pointed and not marks else None), own)
            except ProblemError as error:
                own.add(str(error))
            if own is faults or not own:
                usable.append(column)
            else:
                labels.append(f"{column.label} ({own.messages[0].rpartition('. ')[0]})")
        _require_like_units(usable, faults)
        timescales.drop_repeated_figures(usable, faults)
        self._describe(usable, labels, mark)
        timescales.convert_service_times(usable, self.source.notes, self.source.warnings)
        return usable

    def _describe(self, taken: list[Column], ignored: list[str], mark: str | None) -> None:
        def role(column: Column) -> str:
            shows_unit = column.unit and (column.scale != type(column.scale)() or not column.key)
            return f"{'' if column.key else 'resource '}{column.name}{f' in {column.unit}' if shows_unit else ''}"

        notes = self.source.notes
        notes.append(f"Columns taken: {', '.join(f'{each.label} as {role(each)}' for each in taken)}.")
        if ignored:
            notes.append(f"Columns ignored: {', '.join(ignored)}.")
        if mark == "," or any(numeral.is_ambiguous for each in taken for numeral in each.numerals.values()):
            notes.append(f"The decimal mark was taken to be the {'comma' if mark == ',' else 'point'}.")
        if unit := timescales.common_time_unit(taken):
            notes.append(f"All times, a mission time too, are taken to be in {unit}.")
        if hidden := [each.label for each in taken if each.key and each.index in each.sheet.hidden_columns]:
            self.source.warnings.append(f"Hidden, but read: column {listed(hidden)}. Check that it is up to date.")

    def _remember_doubtful_parts(self, entries: list[Entry]) -> None:
        """These only matter if the design takes the part."""
        sheet, source, empty = self.grid.sheet, self.source, []
        for entry in (each for each in entries if each.is_part):
            if entry.row in sheet.hidden_rows:
                source.hidden[entry.subsystem, entry.part] = sheet.row_name(entry.row)
            for name, column in entry.columns.items():
                if not column.key and name not in entry.use and name not in self.defaults.values:
                    empty.append(column.address(entry.row))
                    source.empty[entry.subsystem, entry.part, name] = empty[-1]
        if empty:
            source.notes.append(f"Empty, and taken as using none of the resource: {listed(empty)}.")


def _is_own(column: Column) -> bool:
    return column.key in Subsystem.model_fields


def _require_like_units(columns: list[Column], faults: Faults) -> None:
    """Alternatives side by side are compared with each other, and capacities with the demand."""
    first: dict[str, Column] = {}
    for column in (
        each for each in columns if each.key in (None, "capacity", "demand") and (each.unit or each.currency)
    ):
        other = first.setdefault("capacity" if column.key else column.name, column)
        if (other.unit, other.currency) != (column.unit, column.currency):
            faults.add(f"columns {other.label} and {column.label} are in different units. Convert them to one.")
