"""What changes between two designs, and what that does to each figure."""

from dataclasses import dataclass
from typing import Any

from relmodel.answers.base import Answer, Fields
from relmodel.answers.design import contents
from relmodel.answers.frames import Records
from relmodel.answers.question import cell_of
from relmodel.errors import shorten
from relmodel.problem.measures import MEASURES
from relmodel.report import plots
from relmodel.report.document import Cell, Document, Table, amount, number


@dataclass(frozen=True, kw_only=True)
class Difference(Answer):
    """`a` and `b` are the designs. Each of the `figures` has its `a`, its `b` and the `change`."""

    changed: list[str]
    a: dict[str, Any]
    b: dict[str, Any]
    figures: dict[str, Fields]
    inputs: dict[str, Fields] | None
    measure: str
    time_unit: str

    def records(self) -> Records:
        rows = ({"figure": name, **row} for name, row in self.figures.items())
        return Records(["figure", "a", "b", "change"], rows)

    def main_plot(self) -> plots.Bars | None:
        known = ((name, x) for name, x in self.figures.items() if x.a and x.change is not None)
        bars = [(name, 100 * row.change / abs(row.a)) for name, row in known]
        return plots.Bars("Change from A to B, %", bars) if bars else None

    def describe(self) -> Document:
        changes: list[list[Cell]] = [
            [block, self._contents(self.a, block), self._contents(self.b, block)]
            for block in self.changed
        ]
        words = MEASURES.get(self.measure, MEASURES["reliability"])
        labels = {"unreliability": words.failing, "reliability": words.working}
        figures = [
            [labels.get(name, name), *_cells(name, row)] for name, row in self.figures.items()
        ]
        inputs: list[list[Cell]] = [
            [key, _given(row.a), _given(row.b)] for key, row in (self.inputs or {}).items()
        ]
        tables = [
            Table("Changes", ["Changed", "A", "B"], changes),
            Table("Figures", ["Figure", "A", "B", "Change", "Relative"], figures),
            Table("Inputs that changed", ["Input", "A", "B"], inputs),
        ]
        count, blocks = len(self.changed), len(self.a.keys() | self.b.keys())
        status = f"{count:,} of {blocks:,} differ" if count else "the designs are the same"
        head: list[tuple[str, Cell]] = [("Status", status), ("Inputs", self._on_the_inputs())]
        return Document("Two designs", head, [x for x in tables if x.rows], [])

    def _on_the_inputs(self) -> str:
        if self.inputs is None:
            return (
                "not compared: one side does not hold its inputs, as a result that is too old, a "
                "report or a bare design does not. Save both again as .json"
            )
        return f"{len(self.inputs):,} changed" if self.inputs else "the same"

    def _contents(self, design: Any, block: str) -> str:
        if block not in design:
            return "absent"
        tuned = getattr(design, "tuned", {}).get(block)
        return contents(design, block, self.time_unit) + (
            "" if tuned is None else f" at {tuned:.10g}"
        )


def _cells(name: str, row: Fields) -> list[Cell]:
    if name == "reliability":
        return [number(row.a, ".8f"), number(row.b, ".8f"), number(row.change, "+.3g"), ""]
    sides: list[Cell] = ["" if each is None else amount(each) for each in (row.a, row.b)]
    relative = number(row.change / abs(row.a), "+.1%") if row.change and row.a else ""
    return [*sides, number(row.change or None, "+,.6g"), relative]


def _given(value: Any) -> Cell:
    if value is None:
        return "not given"
    cell = cell_of(value)
    return shorten(cell, 200) or "given" if isinstance(cell, str) else cell
