"""Read a parts table into subsystems, and say how it was understood."""

from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, field
from typing import Any

from relmodel.errors import Faults, ProblemError, listed, quoted
from relmodel.files.defaults import Defaults
from relmodel.files.tables import doubts, reconciling
from relmodel.files.tables.columns import Column, Kind
from relmodel.files.tables.context import Context
from relmodel.files.tables.grid import Grid
from relmodel.files.tables.headers import Meanings
from relmodel.files.tables.numerals import decimal_marks
from relmodel.files.tables.options import DECIMAL_MARKS
from relmodel.files.tables.roles import classified, require_essentials
from relmodel.files.tables.scenarios import functions_in
from relmodel.files.tables.selection import apply_unit_columns
from relmodel.files.tables.subsystems import (
    Builder,
    Entry,
    as_components,
    as_pool,
    as_trains,
    entries_of,
)
from relmodel.files.tables.totals import Sorting, sort_rows
from relmodel.files.tables.unused import account_for
from relmodel.files.tables.vocabulary import WIRING
from relmodel.files.tables.wiring import Wiring
from relmodel.problem import goals
from relmodel.problem.costs import LIFE_CYCLE_COST, UPKEEP
from relmodel.problem.source import Role, Source
from relmodel.problem.subsystem import Subsystem
from relmodel.problem.tallies import TRIPS


@dataclass
class PartsTable:
    """`rows` and `decimal` are None where the user did not say.

    `source` gets the notes and warnings.
    """

    grid: Grid
    meanings: Meanings
    rows: str | None
    decimal: str | None
    context: Context
    defaults: Defaults
    degradation: Callable[[str], Any]
    source: Source
    logic: str | None = None
    is_exact: bool = False  # it is a study's own sheet, in which every row is a part
    places: dict[str, str] = field(default_factory=dict)  # by subsystem, the cell that names it
    structure: dict[str, Any] | None = None
    functions: list[dict[str, Any]] = field(default_factory=list)  # as scenarios

    def keys(self) -> dict[str, Any]:
        """The problem's keys that the table gives: its subsystems, and its units."""
        apply_unit_columns(self.grid)
        every = classified(self.grid, self.meanings, self.context, self.rows)
        taken = [each for each in every if each.is_read]
        wanted = (
            {*self.meanings.resources, "failure data"}
            - self.defaults.supplied()
            - {LIFE_CYCLE_COST, TRIPS}
        )
        if any(each.key in UPKEEP for each in taken):  # a life-cycle cost can do without a purchase
            wanted.discard("cost")
        if self.context.has_tree:
            wanted.discard("failure data")
        require_essentials(self.grid, every, wanted, self.context)
        faults = Faults()
        rows = self._part_rows(taken, every, faults)
        taken = self._read(taken, faults)
        units = self._units(taken, faults)
        self._describe(taken, every)
        subsystems = self._subsystems(rows, taken, every, faults)
        account_for(every, self.source)
        return {
            "subsystems": subsystems,
            **units,
            **({"structure": self.structure} if self.structure else {}),
        }

    def _subsystems(
        self, rows: list[int], taken: list[Column], every: list[Column], faults: Faults
    ) -> list[Subsystem]:
        # A row with a bad cell would only give further errors about what the cell lacks.
        given = entries_of(self.grid.sheet, rows, taken, faults)
        bad = {each.subsystem for each in given if each.row in faults.rows}
        given = [each for each in given if each.subsystem not in bad and 0 not in faults.rows]
        entries = self._regrouped(given)
        groups: Collection[str] = ()
        if any(each.key in WIRING for each in taken):
            faults.raise_any()
            wiring = Wiring(self._with_groups(given, entries), self.logic, self.source.warnings)
            self.structure, groups = wiring.structure, wiring.groups
        self._name_rows_without_parts(rows, given, taken, groups)
        builder = Builder(
            self.grid.sheet, self.defaults, self.degradation, faults, self.context.has_tree
        )
        subsystems = builder.subsystems([each for each in entries if each.subsystem not in groups])
        self.places = {
            each.subsystem: each.columns["subsystem"].address(each.row)
            for each in reversed(entries)
        }
        self._remember_doubtful_parts(entries)
        self.functions = functions_in(entries, [each.name for each in subsystems], self.source)
        if not self.is_exact:
            self.source.warnings += self._doubts(given, subsystems, every)
        return subsystems

    def _regrouped(self, entries: list[Entry]) -> list[Entry]:
        has_devices = any("device" in each.keys for each in entries)
        if has_devices and self.rows in ("components", "pool"):
            raise ProblemError(
                f"a column of devices makes trains, and --rows {self.rows} does not. Keep one."
            )
        if self.rows == "train" and not has_devices:
            return as_trains(entries)
        regroup = {"components": as_components, "pool": as_pool}.get(self.rows or "")
        return regroup(entries) if regroup else entries

    def _with_groups(self, given: list[Entry], entries: list[Entry]) -> list[Entry]:
        """Where each row becomes a subsystem, those without figures were dropped."""
        if self.rows not in ("components", "pool"):
            return entries
        with_parts = {each.subsystem for each in given if each.is_part}
        return [*entries, *(each for each in given if each.subsystem not in with_parts)]

    def _doubts(
        self, entries: list[Entry], subsystems: list[Subsystem], every: list[Column]
    ) -> Iterator[str]:
        if self.rows is None and all(each.key != "device" for each in every):
            yield from doubts.bill_of_materials(entries, every)
            yield from doubts.parts_as_subsystems(every)
            yield from doubts.pool_in_series(subsystems)
        if self.rows == "components":
            yield from doubts.components_of_a_train(entries, self.defaults.values)
        if not self.context.has_tree:  # which has checked the names
            yield from doubts.near_names(each.name for each in subsystems)

    def _part_rows(self, columns: list[Column], every: list[Column], faults: Faults) -> list[int]:
        grid, sheet, source = self.grid, self.grid.sheet, self.source
        sorting = (
            Sorting({}, set(), {})
            if self.is_exact
            else sort_rows(grid, columns, self.context.has_tree)
        )
        left_out, headings, suspects = sorting
        for column in every:
            column.leave_out(
                {
                    *left_out,
                    *(headings if column.key != "subsystem" and not _is_own(column) else ()),
                }
            )
        reasons = left_out | dict.fromkeys(headings, "as a subtotal of the rows below")
        for row in sorted(reasons)[:20]:
            source.notes.append(
                f"{self._named(row).capitalize()[:3]}{self._named(row)[3:]} is not a part, and was "
                "left out."
            )
        source.left_out |= {
            self._named(row): why.rpartition(") ")[2] or "as a remark or a header"
            for row, why in reasons.items()
        }
        if told := [
            f"{sheet.row_name(row)} {reason}" for row, reason in sorted(reasons.items()) if reason
        ]:
            source.warnings.append(
                f"Left out: {listed(told, 6)}. Check that no part is among them."
            )
        if told := [f"{sheet.row_name(row)} {reason}" for row, reason in suspects.items()]:
            source.warnings.append(
                f"Taken as a part, although {listed(told)}. Delete any that is a total."
            )
        rows, width = [row for row in grid.rows if row not in left_out], len(grid.headers)
        for row in rows:
            if (
                len(grid.rows[row]) > width
                and any(cell != "" for cell in grid.rows[row][width:])
                and sheet.delimiter
            ):
                faults.add(
                    f"{sheet.address(row, width)} lies beyond the last header. Give its column a "
                    f"header, or put quotes around cells that hold {quoted(sheet.delimiter)}.",
                    row,
                )
        if not rows:
            raise ProblemError("there are no parts below the header. Add a row for each.")
        return rows

    def _named(self, row: int) -> str:
        return (
            f"{self.grid.sheet.row_name(row)} "
            f"({quoted(next(x for x in self.grid.rows[row] if x != ''))})"
        )

    def _name_rows_without_parts(
        self, rows: list[int], entries: list[Entry], taken: list[Column], groups: Collection[str]
    ) -> None:
        """A row that gives no part and heads none may be one whose figures were forgotten."""
        with_parts = {*groups, *(each.subsystem for each in entries if each.is_part)}
        seen = {each.row for each in entries if each.subsystem in with_parts}
        names = [each for each in taken if each.key == "subsystem"]
        for row in (each for each in rows if each not in seen):
            self.source.left_out[self._named(row)] = "for lack of figures"
        if lost := [self._named(row) for row in rows if row not in seen]:
            said = (
                f"Left out, for lack of figures: {listed(lost, 6)}. Give the figures of any that "
                "is a part."
            )
            self.source.unused.append(said)
            self.source.warnings += [said] * any(
                row in each.cells for row in rows if row not in seen for each in names
            )

    def _read(self, columns: list[Column], faults: Faults) -> list[Column]:
        """The columns that could be read.

        A bad one is only set aside if the problem has no use for it.
        """
        marks = decimal_marks(numeral for column in columns for numeral in column.numerals.values())
        mark = marks.pop() if len(marks) == 1 and not self.decimal else None
        if self.decimal:
            mark = DECIMAL_MARKS[self.decimal]
        margins = [
            *self.grid.margins,
            *(str(cells[0]) for cells in list(self.grid.rows.values())[-5:] if not any(cells[1:])),
        ]
        for column in columns:
            own = faults if self._is_needed(column, [each.key for each in columns]) else Faults()
            # Nobody groups digits with a point in a file that separates cells with commas, unless
            # it shows.
            is_pointed = column.sheet.delimiter == "," and not any(
                "," in x.text for x in column.numerals.values()
            )
            try:
                column.settle_unit()
                reconciling.take_unit_from_margins(column, margins, self.source.warnings)
                column.read(
                    mark or ("." if is_pointed and not marks else None),
                    own,
                    is_stated=bool(self.decimal),
                )
            except ProblemError as error:
                own.add(str(error) if str(error).startswith("cell") else f"{column.place}: {error}")
            if own is not faults and own:
                column.kind, column.fault = Kind.UNREAD, own.messages[0].rpartition(". ")[0]
        usable = [each for each in columns if each.is_read]
        if mark == "," or any(
            numeral.is_ambiguous for each in usable for numeral in each.numerals.values()
        ):
            self.source.notes.append(
                f"The decimal mark was taken to be the {'comma' if mark == ',' else 'point'}."
            )
        reconciling.drop_repeated_figures(usable, faults, self.source.notes)
        return usable

    def _is_needed(self, column: Column, keys: list[str | None]) -> bool:
        if column.key:
            return column.header.is_mapped or not self.context.has_no_use_for(column.key, keys)
        return column.name in self.meanings.resources

    def _units(self, columns: list[Column], faults: Faults) -> dict[str, Any]:
        """Bring the columns to one unit for each kind of figure, and say which those are."""
        keys, stated = self.context.keys, self.context.keys.get("time_unit")
        time_unit = reconciling.in_one_time_unit(
            columns, goals.time_unit(stated, "time_unit") if stated else None, self.source
        )
        units = reconciling.in_like_units(columns, faults, self.source.warnings)
        self.defaults.convert(units)
        given = keys.get("resource_units", {})
        return {
            "time_unit": time_unit,
            "resource_units": units | given if isinstance(given, dict) else given,
        }

    def _describe(self, taken: list[Column], every: list[Column]) -> None:
        def role(column: Column) -> str:
            if column.kind == Kind.APPLIED:
                return (column.key or "skip").replace("_", " ")
            if not column.is_read:
                return "ignored"
            if self.rows == "pool" and column.key == "subsystem":
                return "part"
            return column.name if column.key else f"resource {column.name}"

        def described(column: Column) -> str:
            shows_unit = column.unit.text and (
                column.unit.scale != type(column.unit.scale)() or not column.key
            )
            return (
                f"{column.label} as {role(column)}{f' in {column.unit.text}' if shows_unit else ''}"
            )

        source = self.source
        used = [each for each in every if each.is_read or each.kind == Kind.APPLIED]
        source.roles = [
            Role(x.sheet.column_name(x.index), x.header.text, role(x), x.unit.label) for x in every
        ]
        source.notes.append(f"Columns taken: {', '.join(map(described, used))}.")
        if ignored := [
            x.label + (f" ({x.fault})" if x.fault else "") for x in every if x not in used
        ]:
            source.notes.append(f"Columns ignored: {', '.join(ignored)}.")
        if hidden := [
            each.label for each in taken if each.key and each.index in each.sheet.hidden_columns
        ]:
            source.warnings.append(
                f"Hidden, but read: column {listed(hidden)}. Check that it is up to date."
            )

    def _remember_doubtful_parts(self, entries: list[Entry]) -> None:
        """These only matter if the design takes the part."""
        sheet, source, empty = self.grid.sheet, self.source, []
        for entry in (each for each in entries if each.is_part):
            if entry.row in sheet.hidden_rows:
                source.hidden[entry.subsystem, entry.part] = sheet.row_name(entry.row)
            for name, column in entry.columns.items():
                if not column.key and name not in entry.use and name not in self.defaults.values:
                    if self.is_exact or ("device" in entry.columns and "device" not in entry.keys):
                        continue
                    empty.append(column.address(entry.row))
                    source.empty[entry.subsystem, entry.part, name] = empty[-1]
        if empty:
            source.notes.append(f"Empty, and taken as using none of the resource: {listed(empty)}.")


def _is_own(column: Column) -> bool:
    return column.key in Subsystem.model_fields or column.key in (*WIRING, "function")
