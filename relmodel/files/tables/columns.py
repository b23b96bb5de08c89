"""Read a column's cells as values."""

import re
from collections.abc import Callable
from decimal import Decimal
from typing import Any

from relmodel.basics import validation
from relmodel.basics.decimals import as_float, precisely
from relmodel.errors import Faults, ProblemError, quoted, unknown
from relmodel.files.tables.cells import NEVER_CALCULATED, Value
from relmodel.files.tables.grid import Grid
from relmodel.files.tables.headers import Header
from relmodel.files.tables.numerals import Numeral, decimal_marks
from relmodel.files.tables.units import Scale, scale_of
from relmodel.files.tables.vocabulary import COUNTS, NAMES, PROBABILITIES, RATES, TIMES, WORDS, vocabulary
from relmodel.language.formula import formula

_DASHES = ("-", "–", "—")
_NOT_APPLICABLE = ("n/a", "na", "none")
_ERROR = re.compile(r"#(N/A|NV|REF!|DIV/0!|VALUE!|NAME\?|NUM!|NULL!|SPILL!|CALC!|BEZUG!|WERT!|ZAHL!)|Err:\d{3}")
_TRUTH = dict.fromkeys(("true", "yes", "y", "1", "x", "wahr", "ja", "vrai", "oui", "是"), True)
_TRUTH |= dict.fromkeys(("false", "no", "n", "0", "falsch", "nein", "faux", "non", "否"), False)
_CHOICES: dict[str | None, dict[str, Any]] = {
    "mixing": _TRUTH,
    "strategy": {each: each for each in ("active", "cold", "warm", "best", "mixed")},
    "spares_only": _TRUTH,
}
_CHECKS: dict[str | None, Callable[[object, str], Any]] = {
    **dict.fromkeys(PROBABILITIES, validation.probability),
    **dict.fromkeys(COUNTS, validation.whole),
    **dict.fromkeys(("mtbf", "weibull_shape", "weibull_scale"), validation.positive),
}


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
        self.numerals = {number: numeral for number, cell in self.cells.items() if (numeral := parsed.get(cell))}
        self.values: dict[int, Any] = {}
        self.unit, self.currency, self.scale = header.unit, "", Scale()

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
        numbers = sum(number in self.numerals or _is_formula(cell) for number, cell in self.cells.items())
        return 2 * numbers >= len(self.cells)

    def settle_unit(self) -> None:
        """Cells may repeat one currency or unit. With two, the numbers cannot be compared."""
        symbols = {code: symbol for symbol, codes in vocabulary()["currencies"].items() for code in codes}
        numerals = dict(reversed(self.numerals.items()))  # so that each unit keeps its first row
        currencies = {symbols.get(each.currency, each.currency): row for row, each in numerals.items() if each.currency}
        units = {each.unit or self.unit: row for row, each in numerals.items() if not each.is_share or not self.key}
        if any(each.is_formatted for each in numerals.values()):
            units = self._telling(units)
        for found in (currencies, {self._meaning(unit): row for unit, row in units.items()}):
            if len(found) > 1:
                first, second = sorted(found.values())[:2]
                raise ProblemError(
                    f"{self.address(first)} {quoted(self.cells[first])} and {self.address(second)} "
                    f"{quoted(self.cells[second])} are in different units. Convert the column to one."
                )
        unit = next(iter(units), self.unit)
        if self.unit and self._meaning(unit) != self._meaning(self.unit):
            raise ProblemError(
                f"{self.address(units[unit])} is in {unit}, but its header says {self.unit}. Make them agree."
            )
        if (scale := scale_of(self.key, unit)) is None:
            example = "per h" if self.key in RATES else "h" if self.key in TIMES else "1"
            raise ProblemError(
                f"{self.place}: the unit {quoted(unit)} of {self.key} is not understood. If the numbers are "
                f"{'plain probabilities' if example == '1' else 'in hours'}, add "
                f"{self.header.option(f'{self.key} ({example})')}; otherwise put their unit in those brackets."
            )
        self.unit, self.currency, self.scale = unit, next(iter(currencies), ""), scale

    def read(self, table_mark: str | None, faults: Faults) -> None:
        """`table_mark` is the decimal mark of the table as a whole, for where the column shows none."""
        marks = decimal_marks(self.numerals.values())
        mark = table_mark if not marks else marks.pop() if len(marks) == 1 else None
        known: dict[Value, Any] = {}
        with precisely():
            for row, cell in self.cells.items():
                try:
                    if cell not in known or self.key in NAMES:
                        known[cell] = self._word(cell) if self.key in WORDS else self._number(row, mark)
                    self.values[row] = known[cell]
                except ProblemError as error:
                    faults.add(f"{self.address(row)}: {error}", row)

    def _is_empty(self, cell: Value) -> bool:
        if cell == "" or self.key in NAMES:
            return cell == ""
        return cell in _DASHES or (self.key is not None and str(cell).lower() in _NOT_APPLICABLE)

    def _telling(self, units: dict[str, int]) -> dict[str, int]:
        """Formats are set cell by cell and often forgotten, so only those that change the reading count."""
        if self.key not in (None, "capacity", "demand"):
            return {unit: row for unit, row in units.items() if scale_of(self.key, unit) is not None} or units
        shown = {each.unit: row for row, each in reversed(self.numerals.items()) if each.unit}
        return shown if len(shown) > 1 or not self.unit else {}

    def _meaning(self, unit: str) -> object:
        return (
            scale_of(self.key, unit) or unit if self.key not in (None, "capacity", "demand") else unit.removesuffix("s")
        )

    def _word(self, cell: Value) -> Any:
        text = str(cell)
        if text == NEVER_CALCULATED:
            raise ProblemError("its formula was never calculated. Open the workbook in a spreadsheet and save it.")
        if text[0] in "#E" and _ERROR.fullmatch(text):
            raise ProblemError(f"it holds the error value {text}. Correct its formula, or type the value.")
        choices = _CHOICES.get(self.key)
        if choices is not None and text.lower() not in choices:
            raise unknown(self.name, text, ["yes", "no"] if choices is _TRUTH else choices)
        return text if choices is None else choices[text.lower()]

    def _number(self, row: int, mark: str | None) -> Any:
        cell, numeral = self.cells[row], self.numerals.get(row)
        if numeral is None:
            if not self.key and _is_formula(cell):
                return cell
            raise ProblemError(f"{self.name} {quoted(self._word(cell))} is not a number. Write the real figure.")
        if self.key and numeral.currency and not numeral.is_formatted:
            raise ProblemError(f"{self.name} {quoted(cell)} has a currency. Check that the row is not shifted.")
        is_small = self.key in PROBABILITIES and self.scale.factor >= Decimal("0.01")
        value = min(numeral.readings.values(), key=abs) if is_small else numeral.value(mark)
        if numeral.is_share and not self.key and "%" in self.header.unit:
            value *= 100  # the column, and so its limit, counts percent
        elif not numeral.is_share:
            value *= self.scale.factor
        return _CHECKS.get(self.key, validation.amount)(as_number(value), self.name)


def as_number(value: Decimal) -> float:
    return int(value) if value == value.to_integral_value() and abs(value) < 10**30 else as_float(value)


def _is_formula(cell: Value) -> bool:
    if not isinstance(cell, str) or "n" not in cell:
        return False
    try:
        formula(cell, "n")
    except ProblemError:
        return False
    return True
