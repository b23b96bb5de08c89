"""Decide what each column of a parts table is, and read its cells as values."""

from collections.abc import Callable
from decimal import Decimal
from typing import Any

from relmodel import records
from relmodel.decimals import as_float, precisely
from relmodel.errors import ProblemError, located, quoted, unknown
from relmodel.files.grids import Row, Value, address, letters
from relmodel.files.headers import COUNTS, PROBABILITIES, WORDS, Header
from relmodel.files.numerals import Numeral, decimal_marks
from relmodel.language.formula import formula

_DASHES = ("-", "–", "—")
_NOT_APPLICABLE = ("n/a", "na", "none")
_TRUTH = dict.fromkeys(("true", "yes", "y", "1", "x", "wahr", "ja", "vrai", "oui", "是"), True)
_TRUTH |= dict.fromkeys(("false", "no", "n", "0", "falsch", "nein", "faux", "non", "否"), False)
_CHOICES: dict[str, dict[str, Any]] = {
    "mixing": _TRUTH,
    "strategy": {each: each for each in ("active", "cold", "best")},
}
_CHECKS: dict[str | None, Callable[[object, str], Any]] = {
    **dict.fromkeys(PROBABILITIES, records.probability),
    **dict.fromkeys(COUNTS, records.whole),
    **dict.fromkeys(("mtbf", "weibull_shape", "weibull_scale"), records.positive),
}


class Column:
    """`cells` and, once read, `values` go by row number and leave out the empty ones."""

    def __init__(self, index: int, head: Row, rows: list[Row]) -> None:
        self.index, self.place = index, address(head[0], index)
        self.header = Header.of(str(head[1][index]))
        self.key, self.name = self.header.key, self.header.key or self.header.name
        self.cells = {number: row[index] for number, row in rows if index < len(row) and not self._is_empty(row[index])}
        parsed = {cell: Numeral.of(cell) for cell in set(self.cells.values()) if self.key not in WORDS}
        self.numerals = {number: numeral for number, cell in self.cells.items() if (numeral := parsed.get(cell))}
        self.values: dict[int, Any] = {}
        self.time_unit: str | None = None
        self.remark = ""

    @property
    def label(self) -> str:
        return f"{letters(self.index)} {quoted(self.header.text)}"

    def holds_numbers(self) -> bool:
        if not self.numerals and not any(map(_is_formula, list(self.cells.values())[:3])):
            return False
        numbers = sum(number in self.numerals or _is_formula(cell) for number, cell in self.cells.items())
        return 2 * numbers >= len(self.cells)

    def read(self, table_mark: str | None) -> None:
        """`table_mark` is the decimal mark of the table as a whole, for where the column shows none."""
        marks = decimal_marks(self.numerals.values())
        mark = table_mark if not marks else marks.pop() if len(marks) == 1 else None
        header = self._with_unit_of_cells()
        with located(self.place):
            factor, self.time_unit = header.scale()
        self.remark = f" in {header.unit}" if header.unit and (factor != 1 or not self.key or self.time_unit) else ""
        known: dict[tuple[type, Value], Any] = {}
        with precisely():
            for number, cell in self.cells.items():
                if (type(cell), cell) not in known:
                    with located(address(number, self.index)):
                        known[type(cell), cell] = (
                            self._word(cell) if self.key in WORDS else self._number(number, mark, factor)
                        )
                self.values[number] = known[type(cell), cell]

    def _is_empty(self, cell: Value) -> bool:
        if cell == "" or self.key in ("subsystem", "part"):
            return cell == ""
        return cell in _DASHES or (self.key is not None and str(cell).lower() in _NOT_APPLICABLE)

    def _word(self, cell: Value) -> Any:
        text = str(cell)
        if text.startswith("=(a formula"):
            raise ProblemError("its formula was never calculated. Open the workbook in a spreadsheet and save it.")
        choices = _CHOICES.get(self.name)
        if choices is not None and text.lower() not in choices:
            raise unknown(self.name, text, ["yes", "no"] if self.key == "mixing" else choices)
        return text if choices is None else choices[text.lower()]

    def _number(self, row: int, mark: str | None, factor: Decimal) -> Any:
        cell, numeral = self.cells[row], self.numerals.get(row)
        if numeral is None:
            if not self.key and _is_formula(cell):
                return cell
            raise ProblemError(f"{self.name} {quoted(self._word(cell))} is not a number. Write one, or empty the cell.")
        if self.key and numeral.currency:
            raise ProblemError(f"{self.name} {quoted(cell)} has a currency. Check that the row is not shifted.")
        value = (
            min(numeral.readings.values(), key=abs)
            if self.key in PROBABILITIES and factor >= Decimal("0.01")
            else numeral.value(mark)
        )
        if numeral.is_share and not self.key and "%" in self.header.unit:
            value *= 100  # the column, and so its limit, counts percent
        elif not numeral.is_share:
            value *= factor
        number = int(value) if value == value.to_integral_value() and abs(value) < 10**30 else as_float(value)
        return _CHECKS.get(self.key, records.amount)(number, self.name)

    def _with_unit_of_cells(self) -> Header:
        """Cells may repeat one currency or unit. With two, the numbers cannot be compared."""
        currencies = {each.currency: number for number, each in self.numerals.items() if each.currency}
        units = {each.unit or self.header.unit: number for number, each in self.numerals.items()}
        for found in (currencies, units):
            if len(found) > 1:
                first, second = sorted(found.values())[:2]
                raise ProblemError(
                    f"{address(first, self.index)} {quoted(self.cells[first])} and {address(second, self.index)} "
                    f"{quoted(self.cells[second])} are in different units. Convert the column to one."
                )
        unit = next(iter(units), self.header.unit)
        if self.header.unit not in ("", unit):
            raise ProblemError(
                f"{address(units[unit], self.index)} is in {unit}, but its header says {self.header.unit}. "
                "Make them agree."
            )
        return self.header._replace(unit=unit)


def _is_formula(cell: Value) -> bool:
    if not isinstance(cell, str) or "n" not in cell:
        return False
    try:
        formula(cell, "n")
    except ProblemError:
        return False
    return True
