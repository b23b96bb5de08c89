"""Read a parts table into subsystems, and say how it was understood."""

from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, field
from typing import Any

from relmodel.basics.units import Scale
from relmodel.errors import Faults, ProblemError, listed, quoted
from relmodel.files.defaults import Defaults
from relmodel.files.tables import reconciling, warnings
from relmodel.files.tables.columns import Column, Kind
from relmodel.files.tables.context import Context
from relmodel.files.tables.essentials import require_essentials
from relmodel.files.tables.functions import functions_in
from relmodel.files.tables.grid import Grid
from relmodel.files.tables.headers import Meanings
from relmodel.files.tables.modes import with_modes
from relmodel.files.tables.numerals import decimal_marks
from relmodel.files.tables.options import DECIMAL_MARKS
from relmodel.files.tables.references import loosely
from relmodel.files.tables.roles import classified
from relmodel.files.tables.selection import apply_unit_columns
from relmodel.files.tables.spares import without_spares
from relmodel.files.tables.subsystems import (
    Builder,
    Entry,
    as_components,
    as_pool,
    as_trains,
    entries_of,
)
from relmodel.files.tables.targets import WHOLE, targets_in
from relmodel.files.tables.totals import Sorting, sort_rows
from relmodel.files.tables.unused import account_for
from relmodel.files.tables.vocabulary import TARGETS, WIRING
from relmodel.files.tables.wiring import Wiring
from relmodel.problem import goals
from relmodel.problem.costs import LIFE_CYCLE_COST, UPKEEP
from relmodel.problem.derived import TRIPS
from relmodel.problem.source import Role, Source
from relmodel.problem.spares import Spare
from relmodel.problem.subsystem import Subsystem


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
    target: dict[str, Any] = field(default_factory=dict)  # of the whole problem
    spares: list[Spare] = field(default_factory=list)

    def keys(self) -> dict[str, Any]:
        """The problem's keys that the table gives: its subsystems, and its units."""
        apply_unit_columns(self.grid)
        every = classified(self.grid, self.meanings, self.context, self.rows)
        self.source.roles = self._roles(every)
        taken = [each for each in every if each.is_read]
        require_essentials(self.grid, every, self._wanted(taken), self.context)
        faults = Faults()
        rows = self._part_rows(taken, every, faults)
        taken = self._read(taken, faults)
        units = self._units(taken, faults)
        self._describe(taken, every)
        subsystems = self._subsystems(rows, taken, every, faults)
        account_for(every, self.source)
        keys = {"subsystems": subsystems, **units}
        if self.structure:
            keys["structure"] = self.structure
        if self.spares and self.context.keys.get("spares"):
            raise ProblemError("both its columns and the key spares give the spares. Keep one.")
        if self.spares:
            keys["spares"] = self.spares
        return keys

    def _wanted(self, taken: list[Column]) -> set[str]:
        """What some column has to give."""
        wanted = {*self.meanings.resources, "failure data"}
        wanted -= {*self.defaults.supplied(), LIFE_CYCLE_COST, TRIPS}
        if any(each.key in UPKEEP for each in taken):  # a life-cycle cost can do without a purchase
            wanted.discard("cost")
        if self.context.has_tree:
            wanted.discard("failure data")
        return wanted

    def _subsystems(
        self, rows: list[int], taken: list[Column], every: list[Column], faults: Faults
    ) -> list[Subsystem]:
        # A row with a bad cell would only give further errors about what the cell lacks.
        given = entries_of(self.grid.sheet, rows, taken, faults)
        bad = {each.subsystem for each in given if each.row in faults.rows}
        given = [each for each in given if each.subsystem not in bad and 0 not in faults.rows]
        every_row = given
        if not self.is_exact:
            given, self.spares = without_spares(given, faults)
        given = with_modes(given, faults, [] if self.is_exact else self.source.warnings)
        bad = {each.subsystem for each in every_row if each.row in faults.rows}
        given = [each for each in given if each.subsystem not in bad]
        entries = self._regrouped(given)
        groups: Collection[str] = ()
        if any(each.key in WIRING for each in taken):
            faults.raise_any()
            wiring = Wiring(self._with_groups(given, entries), self.logic, self.source.warnings)
            self.structure = wiring.structure
            groups = wiring.groups
        self._name_rows_without_parts(rows, every_row, taken, groups)
        builder = Builder(
            self.grid.sheet, self.defaults, self.degradation, faults, self.context.has_tree
        )
        subsystems = builder.subsystems([each for each in entries if each.subsystem not in groups])
        self.places = {
            each.subsystem: each.columns["subsystem"].address(each.row)
            for each in reversed(entries)
        }
        self._remember_doubtful_parts(entries)
        functions = functions_in(entries, [each.name for each in subsystems], self.source)
        targets = targets_in(entries)
        self.functions = [each | targets.get(loosely(each["name"]), {}) for each in functions]
        self.target = targets.get(WHOLE, {})
        self.source.is_pool = self.rows == "pool"
        if not self.is_exact:
            self.source.warnings += self._warnings(given, subsystems, every)
        return subsystems

    def _regrouped(self, entries: list[Entry]) -> list[Entry]:
        has_devices = any("device" in each.keys for each in entries)
        if has_devices and self.rows in ("components", "pool"):
            raise ProblemError(
                f"a column of devices makes trains, and --rows {self.rows} does not. Keep one."
            )
        if self.rows == "train" and not has_devices:
            return as_trains(entries)
        if self.rows == "components":
            return as_components(entries)
        return as_pool(entries) if self.rows == "pool" else entries

    def _with_groups(self, given: list[Entry], entries: list[Entry]) -> list[Entry]:
        """Where each row becomes a subsystem, those without figures were dropped."""
        if self.rows not in ("components", "pool"):
            return entries
        with_parts = {each.subsystem for each in given if each.is_part}
        return [*entries, *(each for each in given if each.subsystem not in with_parts)]

    def _warnings(
        self, entries: list[Entry], subsystems: list[Subsystem], every: list[Column]
    ) -> Iterator[str]:
        if self.rows is None and all(each.key != "device" for each in every):
            yield from warnings.bill_of_materials(entries, every)
            yield from warnings.parts_as_subsystems(every)
        if self.rows in (None, "components"):
            yield from warnings.pool_in_series(subsystems, self.rows == "components")
        if "time_unit" not in self.context.keys:
            yield from warnings.rates_without_a_unit(every)
        if self.rows == "components":
            yield from warnings.components_of_a_train(entries, self.defaults.values)
        if not self.context.has_tree:  # which has checked the names
            yield from warnings.near_names(each.name for each in subsystems)

    def _part_rows(self, columns: list[Column], every: list[Column], faults: Faults) -> list[int]:
        sorting = Sorting({}, set(), {})
        if not self.is_exact:
            sorting = sort_rows(self.grid, columns, self.context.has_tree)
        for column in every:
            column.leave_out(set(sorting.left_out))
            if column.key != "subsystem" and not _is_own(column):
                column.leave_out(sorting.headings)
        self._tell_of(sorting)
        rows = [row for row in self.grid.rows if row not in sorting.left_out]
        if not rows:
            raise ProblemError("there are no parts below the header. Add a row for each.")
        self._refuse_surplus_cells(rows, faults)
        return rows

    def _tell_of(self, sorting: Sorting) -> None:
        source = self.source
        name_of = self.grid.sheet.row_name
        reasons = sorting.left_out | dict.fromkeys(
            sorting.headings, "as a subtotal of the rows below"
        )
        for row in sorted(reasons)[:20]:
            named = self._named(row)
            source.notes.append(f"{named[0].upper()}{named[1:]} is not a part, and was left out.")
        for row, reason in reasons.items():
            why = reason.rpartition(") ")[2]
            source.left_out[self._named(row)] = why or "as a remark or a header"
        gone = [f"{name_of(row)} {reason}" for row, reason in sorted(reasons.items()) if reason]
        if gone:
            source.warnings.append(
                f"Left out: {listed(gone, 6)}. Check that no part is among them."
            )
        suspects = [f"{name_of(row)} {reason}" for row, reason in sorting.suspects.items()]
        if suspects:
            source.warnings.append(
                f"Taken as a part, although {listed(suspects)}. Delete any that is a total."
            )

    def _refuse_surplus_cells(self, rows: list[int], faults: Faults) -> None:
        sheet = self.grid.sheet
        width = len(self.grid.headers)
        for row in rows:
            if sheet.delimiter and any(cell != "" for cell in self.grid.rows[row][width:]):
                faults.add(
                    f"{sheet.address(row, width)} lies beyond the last header. Give its column a "
                    f"header, or put quotes around cells that hold {quoted(sheet.delimiter)}.",
                    row,
                )

    def _named(self, row: int) -> str:
        first = next(cell for cell in self.grid.rows[row] if cell != "")
        return f"{self.grid.sheet.row_name(row)} ({quoted(first)})"

    def _name_rows_without_parts(
        self, rows: list[int], entries: list[Entry], taken: list[Column], groups: Collection[str]
    ) -> None:
        """A row that gives no part and heads none may be one whose figures were forgotten."""
        with_parts = {*groups, *(each.subsystem for each in entries if each.is_part)}
        seen = {each.row for each in entries if each.subsystem in with_parts}
        lost = {row: self._named(row) for row in rows if row not in seen}
        if not lost:
            return
        self.source.left_out |= dict.fromkeys(lost.values(), "for lack of figures")
        said = (
            f"Left out, for lack of figures: {listed(lost.values(), 6)}. "
            "Give the figures of any that is a part."
        )
        self.source.unused.append(said)
        names = [each for each in taken if each.key == "subsystem"]
        if any(row in column.cells for row in lost for column in names):
            self.source.warnings.append(said)

    def _read(self, columns: list[Column], faults: Faults) -> list[Column]:
        """The columns that could be read.

        A bad one is only set aside if the problem has no use for it.
        """
        marks = decimal_marks(numeral for column in columns for numeral in column.numerals.values())
        mark = min(marks) if len(marks) == 1 else None
        if self.decimal:
            mark = DECIMAL_MARKS[self.decimal]
        last_rows = list(self.grid.rows.values())[-5:]
        margins = self.grid.margins + [str(cells[0]) for cells in last_rows if not any(cells[1:])]
        keys = [each.key for each in columns]
        for column in columns:
            own = faults if self._is_needed(column, keys) else Faults()
            likely = "." if not marks and _is_pointed(column) else None
            try:
                column.settle_unit()
                reconciling.take_unit_from_margins(column, margins, self.source.warnings)
                column.read(mark or likely, own, is_stated=bool(self.decimal))
            except ProblemError as error:
                own.add(str(error) if str(error).startswith("cell") else f"{column.place}: {error}")
            if own is not faults and own:
                column.kind = Kind.UNREAD
                column.fault = own.messages[0].rpartition(". ")[0]
        usable = [each for each in columns if each.is_read]
        numerals = (numeral for column in usable for numeral in column.numerals.values())
        if mark == "," or any(numeral.is_ambiguous for numeral in numerals):
            name = "comma" if mark == "," else "point"
            self.source.notes.append(f"The decimal mark was taken to be the {name}.")
        reconciling.drop_repeated_figures(usable, faults, self.source.notes)
        return usable

    def _is_needed(self, column: Column, keys: list[str | None]) -> bool:
        if column.key:
            return column.header.is_mapped or not self.context.has_no_use_for(column.key, keys)
        return column.name in self.meanings.resources

    def _units(self, columns: list[Column], faults: Faults) -> dict[str, Any]:
        """Bring the columns to one unit for each kind of figure, and say which those are."""
        keys = self.context.keys
        stated = goals.time_unit(keys["time_unit"], "time_unit") if keys.get("time_unit") else None
        time_unit = reconciling.in_one_time_unit(columns, stated, self.source)
        units = reconciling.in_like_units(columns, faults, self.source.warnings)
        self.defaults.convert(units)
        given = keys.get("resource_units", {})
        return {
            "time_unit": time_unit,
            "resource_units": units | given if isinstance(given, dict) else given,
        }

    def _describe(self, taken: list[Column], every: list[Column]) -> None:
        source = self.source
        source.roles = self._roles(every)
        used = []
        ignored = []
        for column in every:
            role = self._role(column)
            if column.is_read or column.kind == Kind.APPLIED:
                used.append(f"{column.label} as {role}{_in_its_unit(column)}")
            else:
                ignored.append(f"{column.label} ({column.fault})" if column.fault else column.label)
        source.notes.append(f"Columns taken: {', '.join(used)}.")
        if ignored:
            source.notes.append(f"Columns ignored: {', '.join(ignored)}.")
        hidden = [
            each.label for each in taken if each.key and each.index in each.sheet.hidden_columns
        ]
        if hidden:
            source.warnings.append(
                f"Hidden, but read: column {listed(hidden)}. Check that it is up to date."
            )

    def _roles(self, columns: list[Column]) -> list[Role]:
        return [
            Role(x.sheet.column_name(x.index), x.header.text, self._role(x), x.unit.label)
            for x in columns
        ]

    def _role(self, column: Column) -> str:
        if column.kind == Kind.APPLIED:
            return (column.key or "skip").replace("_", " ")
        if not column.is_read:
            return "ignored"
        if self.rows == "pool" and column.key == "subsystem":
            return "part"
        return column.name if column.key else f"resource {column.name}"

    def _remember_doubtful_parts(self, entries: list[Entry]) -> None:
        """These only matter if the design takes the part."""
        sheet = self.grid.sheet
        empty = []
        for entry in (each for each in entries if each.is_part):
            if entry.row in sheet.hidden_rows:
                self.source.hidden[entry.subsystem, entry.part] = sheet.row_name(entry.row)
            heads_a_train = "device" in entry.columns and "device" not in entry.keys
            if self.is_exact or heads_a_train:
                continue
            for name, column in entry.columns.items():
                if not column.key and name not in entry.use and name not in self.defaults.values:
                    empty.append(column.address(entry.row))
                    self.source.empty[entry.subsystem, entry.part, name] = empty[-1]
        if empty:
            note = f"Empty, and taken as using none of the resource: {listed(empty)}."
            self.source.notes.append(note)


def _is_own(column: Column) -> bool:
    return column.key in Subsystem.model_fields or column.key in (*WIRING, *TARGETS, "function")


def _is_pointed(column: Column) -> bool:
    """Nobody groups digits with a point in a file whose cells end at commas, unless it shows."""
    has_commas = any("," in each.text for each in column.numerals.values())
    return column.sheet.delimiter == "," and not has_commas


def _in_its_unit(column: Column) -> str:
    is_worth_showing = column.unit.scale != Scale() or not column.key
    return f" in {column.unit.text}" if column.unit.text and is_worth_showing else ""
