"""The cells of one sheet, whichever kind of file they came from."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from decimal import Context, Decimal
from typing import NamedTuple

from relmodel.basics import ceilings
from relmodel.basics.validation import one_form
from relmodel.errors import TooLargeError

NEVER_CALCULATED = "=(a formula that was never calculated)"


class Formatted(NamedTuple):
    """A workbook's number, with what its format adds.

    A share is shown as a percentage of its value.
    """

    value: Decimal
    shown: str
    is_share: bool = False
    currency: str = ""
    unit: str = ""
    is_duration: bool = False
    multiple: Decimal = Decimal(1)  # what a "k" or an "M" makes of the value

    def __str__(self) -> str:
        return self.shown


Value = str | Decimal | Formatted


def duration(seconds: float) -> Formatted:
    """A cell such as 36:30, in hours."""
    whole = round(seconds)
    hours = Context(prec=25).divide(Decimal(f"{seconds:.3f}"), 3600)
    return Formatted(
        hours, f"{whole // 3600}:{whole // 60 % 60:02}:{whole % 60:02}", unit="h", is_duration=True
    )


def too_many_cells() -> TooLargeError:
    return TooLargeError(
        f"it has more than {ceilings.TABLE_ROWS:,} rows or {ceilings.TABLE_CELLS:,} cells. Delete "
        "those not needed."
    )


class MergedCells(NamedTuple):
    """Merged cells. Rows count from 1 and columns from 0, and both ends belong to it."""

    top: int
    left: int
    bottom: int
    right: int


@dataclass
class Sheet:
    """`rows` holds those that are not empty, by number. `delimiter` is empty for a workbook."""

    rows: dict[int, list[Value]]
    delimiter: str = ""
    merged: list[MergedCells] = field(default_factory=list)
    hidden_rows: set[int] = field(default_factory=set)
    hidden_columns: set[int] = field(default_factory=set)
    is_transposed: bool = False

    def cell(self, row: int, column: int) -> Value:
        cells = self.rows.get(row, [])
        return cells[column] if column < len(cells) else ""

    def transposed(self) -> "Sheet":
        """Columns as rows. Places are still named as the user sees them."""
        width, height = max(map(len, self.rows.values()), default=0), max(self.rows, default=0)
        columns = ([self.cell(row + 1, column) for row in range(height)] for column in range(width))
        return Sheet(
            filled_rows(columns),
            self.delimiter,
            [
                MergedCells(left + 1, top - 1, right + 1, bottom - 1)
                for top, left, bottom, right in self.merged
            ],
            {column + 1 for column in self.hidden_columns},
            {row - 1 for row in self.hidden_rows},
            not self.is_transposed,
        )

    def address(self, row: int, column: int) -> str:
        return (
            f"cell {_letters(row - 1)}{column + 1}"
            if self.is_transposed
            else f"cell {_letters(column)}{row}"
        )

    def row_name(self, row: int) -> str:
        return f"column {_letters(row - 1)}" if self.is_transposed else f"row {row}"

    def column_name(self, column: int) -> str:
        return f"row {column + 1}" if self.is_transposed else _letters(column)


# Reads a sheet down to a row, or with None all of it. Only the sheet that holds the parts is read
# whole.
Opener = Callable[[int | None], Sheet]


def filled_rows(
    table: Iterable[Iterable[Value]], last: int | None = None
) -> dict[int, list[Value]]:
    rows: dict[int, list[Value]] = {}
    cells_seen = 0
    for number, raw in enumerate(table, start=1):
        cells = [tidy(cell) if isinstance(cell, str) else cell for cell in raw]
        cells_seen += len(cells) + 1
        if len(rows) > ceilings.TABLE_ROWS or cells_seen > ceilings.TABLE_CELLS:
            raise too_many_cells()
        if cells.count("") < len(cells):
            rows[number] = cells
        if number == last:
            break
    return rows


def tidy(text: str) -> str:
    text = text.strip()
    return text if text.isascii() else one_form(text.strip("\u200b\ufeff").strip())


def _letters(column: int) -> str:
    return (_letters(column // 26 - 1) if column >= 26 else "") + chr(ord("A") + column % 26)
