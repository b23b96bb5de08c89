"""A front: the designs that no other beats."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import ClassVar

from relmodel.answers.base import Answer
from relmodel.answers.design import contents, estimate_notes, reliability_facts
from relmodel.answers.result import Result
from relmodel.problem.measures import MEASURES
from relmodel.problem.systems import Problem
from relmodel.report import plots
from relmodel.report.document import Cell, Document, Table, number


@dataclass(frozen=True, kw_only=True)
class Front(Answer):
    """`points` go by rising resource. Unless `complete`, time ran out and the cheapest ones are missing."""

    has_plot: ClassVar = True

    resource: str
    points: list[Result]
    complete: bool
    conflict: list[str] | None = None
    notes: list[str]
    seconds: float
    problem: Problem = field(repr=False, compare=False)

    def __iter__(self) -> Iterator[Result]:
        return iter(self.points)

    def __len__(self) -> int:
        return len(self.points)

    def describe(self) -> Document:
        words = MEASURES[self.problem.measured]
        others = [each for each in self.problem.limits if each != self.resource]
        rows: list[list[Cell]] = [
            [
                number((point.use or {})[self.resource]),
                *(cell for _, cell in reliability_facts(point)[:2]),
                *(number((point.use or {})[each]) for each in others),
                "; ".join(f"{block}: {contents(point.design or {}, block)}" for block in self.problem.blocks),
            ]
            for point in self.points
        ]
        tables = [Table("Front", [self.resource, *words[:2], *others, "Design"], rows)] if rows else []
        if self.conflict:
            tables.append(Table("Conflict", ["These cannot all hold"], [[each] for each in self.conflict]))
        status = "incomplete" if not self.complete else "complete (every point is proved)" if rows else "infeasible"
        facts: list[tuple[str, Cell]] = [
            ("Status", status),
            ("Points", number(len(rows))),
            ("Seconds", number(self.seconds, ".3f")),
        ]
        notes = self.notes + (estimate_notes(self.points[0]) if rows else [])
        return Document(
            f"{words.working} against {self.resource}",
            facts,
            tables,
            notes,
            plot=plots.TradeOff(
                words.failing,
                self.resource,
                [(x.use or {})[self.resource] for x in self],
                [x.unreliability or 0 for x in self],
            ),
        )
