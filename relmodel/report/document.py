"""What a report says, before it takes a format."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from relmodel.errors import visible
from relmodel.report.block_diagram import Drawing
from relmodel.report.plots import Plot


class Figure(NamedTuple):
    """A number, and how to print it. A spreadsheet gets the number. `bar` is a share of a whole, to draw."""

    value: float
    text: str
    bar: float | None = None


Cell = str | Figure


class Table(NamedTuple):
    title: str
    headers: list[str]
    rows: list[list[Cell]]
    remark: str = ""  # how to read it


class Document(NamedTuple):
    """`digest` takes the tables' place on a screen, where they would be too long.

    Files also hold the `question`, which is what was asked and then its data, and the `purchases`.
    """

    title: str
    facts: list[tuple[str, Cell]]
    tables: list[Table]
    notes: list[str]
    warnings: tuple[str, ...] = ()
    unused: tuple[str, ...] = ()
    drawing: Drawing | None = None
    plot: Plot | None = None
    digest: tuple[Table, ...] = ()
    question: Callable[[], Sequence[Table]] = tuple
    purchases: Callable[[], Sequence[Table]] = tuple

    def facts_with_warnings(self) -> list[tuple[str, Cell]]:
        """The warnings stand right below the status, where they cannot be missed."""
        cautions = [*(("Warning", each) for each in self.warnings), *(("Unused", each) for each in self.unused)]
        return [*self.facts[:1], *cautions, *self.facts[1:]]


def shown(cell: Cell) -> str:
    return visible(cell) if isinstance(cell, str) else cell.text


def number(value: float | None, pattern: str = ".15g") -> Cell:
    return "" if value is None else Figure(value, format(value, pattern))


def percent(value: float | None) -> Cell:
    return "" if value is None else Figure(value, f"{100 * value:,.0f}%" if value > 10 else f"{100 * value:.3g}%")


def share(value: float) -> Figure:
    return Figure(value, f"{value:.1%}", value)
