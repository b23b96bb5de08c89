"""Read a column's cells as values."""

import enum
import re
from collections.abc import Callable
from decimal import Decimal
from typing import Any

from relmodel.basics import validation
from relmodel.basics.decimals import as_number, exact, precisely
from relmodel.basics.units import MONEY, SHARE, physical, scale_in, spelt
from relmodel.errors import Faults, ProblemError, quoted, unknown
from relmodel.files.tables.cells import NEVER_CALCULATED, Value
from relmodel.files.tables.column_units import ColumnUnit, unit_of
from relmodel.files.tables.grid import Grid
from relmodel.files.tables.headers import Header
from relmodel.files.tables.numerals import Numeral, decimal_marks
from relmodel.files.tables.vocabulary import (
    KEYS,
    VERBATIM,
    WORDS,
    dimension_of,
    is_scaled,
    scale_of,
)
from relmodel.language.formula import formula

_DASHES = ("-", "–", "—")
_NOT_APPLICABLE = ("n/a", "na", "none")
_ERROR = re.compile(
    r"#(N/A|NV|REF!|DIV/0!|VALUE!|NAME\?|NUM!|NULL!|SPILL!|CALC!|BEZUG!|WERT!|ZAHL!)|Err:\d{3}"
)
TRUTH = dict.fromkeys(("true", "yes", "y", "1", "x", "wahr", "ja", "vrai", "oui", "是"), True)
TRUTH |= dict.fromkeys(("false", "no", "n", "0", "falsch", "nein", "faux", "non", "否"), False)
TRUTH |= dict.fromkeys(("sí", "si", "sì", "✓", "✔"), True)
_CHOICES: dict[str | None, dict[str, Any]] = {
    "mixing": TRUTH,
    "strategy": {each: each for each in ("active", "cold", "warm", "best", "mixed")},
    "spares_only": TRUTH,
    "repaired": TRUTH,
    "locked": TRUTH,
}


def choices_in(text: str) -> list[str]:
    """What a cell lists. Between digits, a comma only separates where a space follows it."""
    pieces = re.split(
        r"[;|\n]|,\s|,(?=\w*(?:oo|[nN]))|(?<=%)\s*[,/]|\sor\s|\s/\s|(?<=oo\d)/", text.strip("[]")
    )
    pieces = [each.strip() for each in pieces]
    return [pieces[0]] * 2 if pieces[1:] == [""] else pieces  # "1oo2;" is a list of one


class Kind(enum.Enum):
    """What a column was taken for."""

    KEY = enum.auto()
    RESOURCE = enum.auto()  # the goal names it, the user mapped it, or it is as well known as cost
    FIGURES = enum.auto()  # read as a resource, though nothing says that it is one
    APPLIED = enum.auto()  # it picked rows, or gave other cells their unit
    LABEL = enum.auto()  # its header is known to be harmless
    IGNORED = enum.auto()  # the user said so
    UNREAD = enum.auto()


class Column:
    """`cells` and, once read, `values` go by row number and leave out the empty ones."""

    def __init__(self, grid: Grid, index: int, header: Header) -> None:
        self.sheet, self.index, self.header = grid.sheet, index, header
        self.place = grid.sheet.address(grid.header_row, index)
        self.key, self.name = header.key, header.key or header.name
        cells = {number: row[index] for number, row in grid.rows.items() if index < len(row)}
        distinct = set(cells.values())
        empty = set(filter(self._is_empty, distinct))
        self.cells = {number: cell for number, cell in cells.items() if cell not in empty}
        parsed = {} if self.key in WORDS else {cell: Numeral.of(cell) for cell in distinct}
        self.listed = {
            cell: found for cell in parsed if not parsed[cell] and (found := self._listed_in(cell))
        }
        parsed |= {cell: numerals[-1] for cell, numerals in self.listed.items()}
        self.numerals = {
            number: numeral for number, cell in self.cells.items() if (numeral := parsed.get(cell))
        }
        self.values: dict[int, Any] = {}
        self.kind, self.fault = Kind.UNREAD, ""  # `fault` says why its cells could not be read
        self.unit, self.dimension = ColumnUnit(header.written_unit), dimension_of(self.key)

    def _listed_in(self, cell: Value) -> list[Numeral]:
        """The figures of a cell such as "6, 12, 24 months". A unit at the end is that of all."""
        if not self.key or not KEYS[self.key].may_be_listed:
            return []
        texts = choices_in(str(cell))
        texts = re.split(r"/(?=\d)|,(?=\d)", texts[0]) if len(texts) == 1 else texts
        numerals = [each for each in map(Numeral.of, texts) if each]
        if len(numerals) < max(len(texts), 2) or any(
            re.fullmatch(r"0\d+.*", each.text) for each in numerals
        ):
            return []
        if any(each.unit for each in numerals) and not numerals[-1].unit:
            return []
        return [each._replace(unit=each.unit or numerals[-1].unit) for each in numerals]

    @property
    def is_read(self) -> bool:
        return self.kind in (Kind.KEY, Kind.RESOURCE, Kind.FIGURES)

    @property
    def label(self) -> str:
        return f"{self.sheet.column_name(self.index)} {quoted(self.header.text)}"

    def address(self, row: int) -> str:
        return self.sheet.address(row, self.index)

    def leave_out(self, rows: set[int]) -> None:
        for row in rows:
            self.cells.pop(row, None)
            self.numerals.pop(row, None)

    def holds_numbers(self) -> bool:
        if not self.numerals and not any(map(_is_formula, list(self.cells.values())[:3])):
            return False
        numbers = sum(
            number in self.numerals or _is_formula(cell) for number, cell in self.cells.items()
        )
        return 2 * numbers >= len(self.cells)

    def has_foreign_unit(self) -> bool:
        """Whether all its cells are in volts, amperes or the like, which only a capacity has."""
        units = {each.unit for each in self.numerals.values()}
        return bool(units) and all(
            physical(x) and not (is_scaled(self.key) and scale_of(self.key, spelt(x)))
            for x in units
        )

    def settle_unit(self) -> None:
        self.unit = unit_of(self.header, self.numerals, self.address)

    def read(self, table_mark: str | None, faults: Faults, *, is_stated: bool = False) -> None:
        """Unless the user stated the decimal mark, one that the column shows comes first."""
        marks = decimal_marks(self.numerals.values())
        mark = table_mark if is_stated or not marks else marks.pop() if len(marks) == 1 else None
        known: dict[Value, Any] = {}
        with precisely():
            for row, cell in self.cells.items():
                try:
                    if (
                        is_stated
                        and row in self.numerals
                        and mark not in self.numerals[row].readings
                    ):
                        raise ProblemError(
                            f"{quoted(cell)} has another decimal mark than --decimal says. Correct "
                            "one."
                        )
                    if cell not in known or self.key in VERBATIM:
                        known[cell] = (
                            self._word(cell) if self.key in WORDS else self._number(row, mark)
                        )
                    self.values[row] = known[cell]
                except ProblemError as error:
                    faults.add(f"{self.address(row)}: {error}", row)

    def change_values(self, change: Callable[[Decimal], Any]) -> None:
        def changed(value: Any) -> Any:
            if isinstance(value, str):
                raise ProblemError(
                    f"column {self.label} has formulas, which cannot be converted. Use one unit."
                )
            return (
                tuple(map(changed, value))
                if isinstance(value, tuple)
                else as_number(change(exact(value)))
            )

        with precisely():
            self.values = {row: changed(value) for row, value in self.values.items()}

    def _is_empty(self, cell: Value) -> bool:
        if cell == "" or self.key in VERBATIM:
            return cell == ""
        return cell in _DASHES or (self.key is not None and str(cell).lower() in _NOT_APPLICABLE)

    def _word(self, cell: Value) -> Any:
        text = str(cell)
        if text == NEVER_CALCULATED:
            raise ProblemError(
                "its formula was never calculated. Open the workbook in a spreadsheet and save it."
            )
        if text[0] in "#E" and _ERROR.fullmatch(text):
            raise ProblemError(
                f"it holds the error value {text}. Correct its formula, or type the value."
            )
        if self.key == "vote":
            return KEYS["vote"].checked(
                listed if len(listed := choices_in(text)) > 1 else text, "vote"
            )
        choices = _CHOICES.get(self.key)
        if choices is not None and text.lower() not in choices:
            raise unknown(self.name, text, ["yes", "no"] if choices is TRUTH else choices)
        return text if choices is None else choices[text.lower()]

    def _number(self, row: int, mark: str | None) -> Any:
        cell, numeral = self.cells[row], self.numerals.get(row)
        if numeral is None:
            if not self.key and _is_formula(cell):
                return cell
            raise ProblemError(
                f"{self.name} {quoted(self._word(cell))} is not a number. Write the real figure."
            )
        if cell in self.listed:
            for each in self.listed[cell]:
                if each.unit and not scale_in(self.dimension, spelt(each.unit)):
                    raise ProblemError(
                        f"{self.name} {quoted(each.text)} is not a {self.dimension}. Correct its "
                        "unit."
                    )
            return tuple(dict.fromkeys(self._value(each, mark) for each in self.listed[cell]))
        return self._value(numeral, mark)

    def _value(self, numeral: Numeral, mark: str | None) -> Any:
        cell = numeral.text
        if self.key and self.dimension != MONEY and numeral.currency and not numeral.is_formatted:
            raise ProblemError(
                f"{self.name} {quoted(cell)} has a currency. Check that the row is not shifted."
            )
        is_small = self.dimension == SHARE and self.unit.scale.factor >= Decimal("0.01")
        value = min(numeral.readings.values(), key=abs) if is_small else numeral.value(mark)
        check = KEYS[self.key].checked if self.key else validation.amount
        return check(as_number(self.unit.applied(value, numeral, self.key)), self.name)


def _is_formula(cell: Value) -> bool:
    if not isinstance(cell, str) or "n" not in cell:
        return False
    try:
        formula(cell, "n")
    except ProblemError:
        return False
    return True
