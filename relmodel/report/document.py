"""What a report says, before it takes a format."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from decimal import ROUND_HALF_EVEN, Context, Decimal
from enum import Enum
from typing import NamedTuple, TypeVar

from relmodel.errors import visible
from relmodel.report.drawing import Drawing
from relmodel.report.plots import Plot

_SIGNS = ("$", "€", "£", "¥", "₹")

_Item = TypeVar("_Item")


class Figure(NamedTuple):
    """A number, and how to print it. A spreadsheet gets the number and its `unit`.

    `bar` is a share, to draw.
    """

    value: float
    text: str
    bar: float | None = None
    unit: str = ""
    is_decision: bool = False  # then every digit is kept, so that the report can be read back


Cell = str | Figure


class Chapter(Enum):
    """In the order of a design review."""

    ANSWER = ""  # on the first screen
    RESULTS = "Results"
    DESIGN = "The design"
    FIGURES = "What it achieves"
    FAILURES = "How it fails"
    REVIEW = "What would change it"
    INPUTS = "Assumptions and inputs"


class Card(NamedTuple):
    """One of the answers on a page's first screen. `is_good` is None where nothing is judged."""

    title: str
    lead: str
    lines: Sequence[str] = ()
    is_good: bool | None = None


class Table(NamedTuple):
    title: str
    headers: list[str]
    rows: list[list[Cell]]
    remark: str = ""  # how to read it
    chapter: Chapter = Chapter.RESULTS
    is_chart: bool = False  # of names and their shares


class Document(NamedTuple):
    """`digest` takes the tables' place on a screen, where they would be too long.

    Files also hold the `question`, which is what was asked and then its data, and the `appendix`.
    The `headline` answers the question in a sentence, and the `footer` says how the answer was
    found.
    """

    title: str
    facts: list[tuple[str, Cell]]
    tables: list[Table]
    notes: list[str]
    warnings: tuple[str, ...] = ()
    unused: tuple[str, ...] = ()
    drawings: Callable[[], Sequence[Drawing]] = tuple
    cards: Callable[[], Sequence[Card]] = tuple
    plot: Plot | None = None
    digest: tuple[Table, ...] = ()
    question: Callable[[], Sequence[Table]] = tuple
    appendix: Callable[[], Sequence[Table]] = tuple
    headline: str = ""
    footer: tuple[tuple[str, Cell], ...] = ()
    understood: str = ""
    for_a_paper: Callable[[], Sequence[Table]] = tuple  # the tables of a .tex file
    has_failed: bool = False  # a condition is broken, or no design meets them all

    def facts_with_warnings(self) -> list[tuple[str, Cell]]:
        """The warnings stand right below the status, where they cannot be missed."""
        cautions = [
            *(("Warning", each) for each in self.warnings),
            *(("Unused", each) for each in self.unused),
        ]
        understood = [("Understood", self.understood)] if self.understood else []
        return [*self.facts[:1], *understood, *cautions, *self.facts[1:]]


def shown(cell: Cell) -> str:
    return visible(cell if isinstance(cell, str) else cell.text)


def number(value: float | None, pattern: str = ",.10g") -> Cell:
    return "" if value is None else Figure(value, format(value, pattern))


def amount(value: float, unit: str = "", rounding: str = ROUND_HALF_EVEN) -> Figure:
    """Grouped, with its unit or currency. One with a long fraction keeps five or six digits."""
    digits = Decimal(repr(value))
    if not 1e-4 <= abs(value) < 1e15 and value:
        text = f"{float(Context(6, rounding).plus(digits)):.6g}"
    elif (short := Decimal(f"{value:.15g}")) == Context(9).plus(
        short
    ) or short == short.to_integral_value():
        text = f"{short:,f}"
    else:
        last_place = digits.adjusted() - 5 if abs(value) < 1e4 else 0
        text = f"{digits.quantize(Decimal(1).scaleb(last_place), rounding):,f}"
    return Figure(
        value, f"{unit}{text}" if unit in _SIGNS else f"{text} {unit}".rstrip(), unit=unit
    )


def percent(value: float | None) -> Cell:
    return (
        ""
        if value is None
        else Figure(value, f"{100 * value:,.0f}%" if value > 10 else f"{100 * value:.3g}%")
    )


def share(value: float) -> Figure:
    return Figure(value, f"{value:.1%}", value)


def table_of_columns(title: str, columns: Mapping[str, Sequence[Cell]], remark: str = "") -> Table:
    rows = [list(row) for row in zip(*columns.values(), strict=True)]
    return Table(title, list(columns), rows, remark)


def under(chapter: Chapter, tables: Iterable[Table]) -> list[Table]:
    """Those that have rows."""
    return [each._replace(chapter=chapter) for each in tables if each.rows]


def across(items: Sequence[_Item], most: int) -> list[_Item]:
    """At most so many, evenly spread from the first to the last."""
    if len(items) <= most:
        return list(items)
    return [items[step * (len(items) - 1) // (most - 1)] for step in range(most)]
