"""Read a column's cells as values."""

import enum
import re
from collections.abc import Callable
from decimal import Decimal
from typing import Any

from relmodel.basics import validation
from relmodel.basics.decimals import as_number, exact, precisely
from relmodel.basics.quantities import require_a_share
from relmodel.basics.units import MONEY, SHARE, physical, scale_in, spelt
from relmodel.errors import Faults, ProblemError, quoted, unknown
from relmodel.files.tables.cells import NEVER_CALCULATED, Value
from relmodel.files.tables.column_units import ColumnUnit, unit_of
from relmodel.files.tables.grid import Grid
from relmodel.files.tables.headers import Header
from relmodel.files.tables.numerals import Numeral, decimal_marks, likeliest_mark
from relmodel.files.tables.vocabulary import (
    KEYS,
    VERBATIM,
    WORDS,
    dimension_of,
    is_scaled,
    scale_of,
)
from relmodel.language.formula import formula
from relmodel.problem.part import NEVER

_DASHES = ("-", "–", "—")
_NOT_APPLICABLE = ("n/a", "na", "none")
_ERROR = re.compile(
    r"#(N/A|NV|REF!|DIV/0!|VALUE!|NAME\?|NUM!|NULL!|SPILL!|CALC!|BEZUG!|WERT!|ZAHL!)|Err:\d{3}"
)
_SEPARATOR = re.compile(r"[;|\n]|,\s|,(?=\w*(?:oo|[nN]))|(?<=%)\s*[,/]|\sor\s|\s/\s|(?<=oo\d)/")
TRUTH = dict.fromkeys(("true", "yes", "y", "1", "x", "wahr", "ja", "vrai", "oui", "是"), True)
TRUTH |= dict.fromkeys(("false", "no", "n", "0", "falsch", "nein", "faux", "non", "否"), False)
TRUTH |= dict.fromkeys(("sí", "si", "sì", "✓", "✔"), True)
STRATEGIES = {each: each for each in ("active", "cold", "warm", "best", "mixed")} | {
    "hot": "active"
}
STRATEGIES |= {f"{word} standby": STRATEGIES[word] for word in ("hot", "cold", "warm")}
_CHOICES: dict[str | None, dict[str, Any]] = {
    "mixing": TRUTH,
    "strategy": STRATEGIES,
    "spares_only": TRUTH,
    "repaired": TRUTH,
    "locked": TRUTH,
    "shorts": TRUTH,
}
_NEVER = (NEVER, "run to failure", "rtf", "on failure")


def choices_in(text: str) -> list[str]:
    """What a cell lists. Between digits, a comma only separates where a space follows it."""
    pieces = [each.strip() for each in _SEPARATOR.split(text.strip("[]"))]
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
        self.sheet = grid.sheet
        self.index = index
        self.header = header
        self.place = grid.sheet.address(grid.header_row, index)
        self.key = header.key
        self.name = header.key or header.name
        self.dimension = dimension_of(self.key)
        self.unit = ColumnUnit(header.written_unit)
        self.kind = Kind.UNREAD
        self.fault = ""  # why its cells could not be read
        cells = {number: row[index] for number, row in grid.rows.items() if index < len(row)}
        empty = set(filter(self._is_empty, set(cells.values())))
        self.cells = {number: cell for number, cell in cells.items() if cell not in empty}
        self.listed: dict[Value, list[Numeral]] = {}  # the cells that hold several figures
        self.numerals = {} if self.key in WORDS else self._numerals()
        self.values: dict[int, Any] = {}

    def _numerals(self) -> dict[int, Numeral]:
        """A list's last figure stands for it."""
        parsed = {}
        for cell in set(self.cells.values()):
            if numeral := Numeral.of(cell):
                parsed[cell] = numeral
            elif figures := self._listed_in(cell):
                self.listed[cell] = figures
                parsed[cell] = figures[-1]
        return {row: parsed[cell] for row, cell in self.cells.items() if cell in parsed}

    def _listed_in(self, cell: Value) -> list[Numeral]:
        """The figures of a cell such as "6, 12, 24 months". A unit at the end is that of all."""
        if not self.key or not KEYS[self.key].may_be_listed:
            return []
        texts = choices_in(str(cell))
        if len(texts) == 1:
            texts = re.split(r"/(?=\d)|,(?=\d)", texts[0])
        nevers = sum(map(self.says_never, texts))
        numerals = [each for each in map(Numeral.of, texts) if each]
        if not numerals or len(numerals) + nevers < max(len(texts), 2):
            return []
        if any(re.match(r"0\d", each.text) for each in numerals):  # as in 1,000 or a date
            return []
        if any(each.unit for each in numerals) and not numerals[-1].unit:
            return []
        return [each._replace(unit=each.unit or numerals[-1].unit) for each in numerals]

    def says_never(self, cell: Value) -> bool:
        return self.key == "replacement_age" and str(cell).lower().rstrip(";") in _NEVER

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
        numbers = [row in self.numerals or _is_formula(cell) for row, cell in self.cells.items()]
        return 2 * sum(numbers) >= len(numbers)

    def has_foreign_unit(self) -> bool:
        """Whether all its cells are in volts, amperes or the like, which only a capacity has."""
        units = {each.unit for each in self.numerals.values()}
        if is_scaled(self.key) and any(scale_of(self.key, spelt(unit)) for unit in units):
            return False
        return bool(units) and all(map(physical, units))

    def settle_unit(self) -> None:
        self.unit = unit_of(self.header, self.numerals, self.address)

    def read(self, table_mark: str | None, faults: Faults, *, is_stated: bool = False) -> None:
        """Unless the user stated the decimal mark, one that the column shows comes first."""
        mark = table_mark
        if not is_stated and decimal_marks(self.numerals.values()):
            mark = likeliest_mark(self.numerals.values())
        known: dict[Value, Any] = {}
        with precisely():
            for row, cell in self.cells.items():
                try:
                    if is_stated:
                        self._require_mark(row, mark)
                    if cell not in known or self.key in VERBATIM:
                        is_word = self.key in WORDS
                        known[cell] = self._word(cell) if is_word else self._number(row, mark)
                    self.values[row] = known[cell]
                except ProblemError as error:
                    faults.add(f"{self.address(row)}: {error}", row)

    def _require_mark(self, row: int, mark: str | None) -> None:
        if row in self.numerals and mark not in self.numerals[row].readings:
            cell = quoted(self.cells[row])
            raise ProblemError(f"{cell} has another decimal mark than --decimal says. Correct one.")

    def change_values(self, change: Callable[[Decimal], Any]) -> None:
        def changed(value: Any) -> Any:
            if value == NEVER:
                return value
            if isinstance(value, str):
                raise ProblemError(
                    f"column {self.label} has formulas, which cannot be converted. Use one unit."
                )
            if isinstance(value, tuple):
                return tuple(map(changed, value))
            return as_number(change(exact(value)))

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
        if self.key in ("vote", "part_vote"):
            votes = choices_in(text)
            return KEYS["vote"].checked(votes if len(votes) > 1 else text, "vote")
        if self.key == "exposed_to":
            return tuple(filter(None, map(str.strip, re.split(r"[;,|\n]", text))))
        choices = _CHOICES.get(self.key)
        if choices is not None and text.lower() not in choices:
            raise unknown(self.name, text, ["yes", "no"] if choices is TRUTH else choices)
        return text if choices is None else choices[text.lower()]

    def _number(self, row: int, mark: str | None) -> Any:
        cell = self.cells[row]
        numeral = self.numerals.get(row)
        if self.says_never(cell):
            return (NEVER,) if str(cell).endswith(";") else NEVER
        if numeral is None:
            if not self.key and _is_formula(cell):
                return cell
            raise ProblemError(
                f"{self.name} {quoted(self._word(cell))} is not a number. Write the real figure."
            )
        if cell in self.listed:
            for each in self.listed[cell]:
                if each.unit and not scale_in(self.dimension, spelt(each.unit)):
                    figure = f"{self.name} {quoted(each.text)}"
                    raise ProblemError(f"{figure} is not a {self.dimension}. Correct its unit.")
            values = [self._value(each, mark) for each in self.listed[cell]]
            for place, text in enumerate(choices_in(str(cell))):
                if self.says_never(text):
                    values.insert(place, NEVER)
            return tuple(dict.fromkeys(values))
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
        applied = self.unit.applied(value, numeral, self.key)
        if self.dimension == SHARE and (applied != value or numeral.is_share):
            require_a_share(applied, cell, self.name)
        return check(as_number(applied), self.name)


def _is_formula(cell: Value) -> bool:
    if not isinstance(cell, str) or "n" not in cell:
        return False
    try:
        formula(cell, "n")
    except ProblemError:
        return False
    return True
