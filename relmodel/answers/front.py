"""A front: the designs that no other beats."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import ClassVar

from relmodel.answers.base import Answer
from relmodel.answers.design import contents, estimate_notes, reliability_facts
from relmodel.answers.question import question_tables
from relmodel.answers.result import Result
from relmodel.problem.assumptions import assumptions_of
from relmodel.problem.evaluator import Score
from relmodel.problem.measures import MEASURES
from relmodel.problem.systems import Problem
from relmodel.report import plots
from relmodel.report.document import Cell, Document, Table, number

_SHORT, _WIDE, _CHANGES = 20, 120, 3  # the most rows, characters of a design, and changes in a row, for a screen


class Point(Result):
    """A result whose `blocks` are worked out on first use: for thousands of points, they take the longest."""

    @property
    def blocks(self) -> dict[str, dict[str, float]] | None:
        if self.__dict__["_blocks"] is None and self.design:
            self.__dict__["_blocks"] = Score(self.problem, self.design).blocks
        return self.__dict__["_blocks"]

    @blocks.setter
    def blocks(self, given: dict[str, dict[str, float]] | None) -> None:
        self.__dict__["_blocks"] = given


@dataclass(frozen=True, kw_only=True)
class Front(Answer):
    """`points` go by rising use of `resource`, the first of the `resources`. Unless `complete`, some are missing."""

    has_plot: ClassVar = True

    resource: str
    resources: list[str]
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
        designs = [
            "; ".join(f"{block}: {contents(point.design or {}, block)}" for block in self.problem.blocks)
            for point in self.points
        ]
        rows = self.points
        tables = [self._table("Front", self.points, "Design", designs)] if rows else []
        is_long = len(rows) > _SHORT or any(len(each) > _WIDE for each in designs)
        if self.conflict:
            tables.append(Table("Conflict", ["These cannot all hold"], [[each] for each in self.conflict]))
        status = "incomplete" if not self.complete else "complete (every point is proved)" if rows else "infeasible"
        facts: list[tuple[str, Cell]] = [
            ("Status", status),
            ("Points", number(len(rows))),
            ("Seconds", number(self.seconds, ".3f")),
        ]
        notes = self.notes + (estimate_notes(self.points[0]) if rows else [])
        against = " and ".join(self.resources)
        goal = f"every design that no other beats in {words.working.lower()} and {against}"
        used = {each: [(point.use or {})[each] for point in self] for each in self.resources}
        return Document(
            f"{words.failing} against {against}",
            facts,
            tables,
            [*notes, *assumptions_of(self.problem)],
            plot=plots.TradeOff(words.failing, used, [point.unreliability or 0 for point in self]),
            digest=(self._digest(),) if is_long else (),
            question=lambda: question_tables(self.problem, goal),
        )

    def _digest(self) -> Table:
        """Points across the range, each more reliable than the one before, with what sets it apart from that."""
        rising = self.points[:1]
        for point in self.points[1:]:
            if (point.unreliability or 0) < (rising[-1].unreliability or 0) or len(self.resources) == 1:
                rising.append(point)
        shown = [rising[at] for at in sorted({step * (len(rising) - 1) // (_SHORT - 1) for step in range(_SHORT)})]
        changes = [self._change(before, after) for before, after in zip([None, *shown], shown, strict=False)]
        remark = f"This shows {len(shown)} of the {len(self):,} points. A saved file holds every point's whole design."
        return self._table("Along the front", shown, "Change from the row above", changes)._replace(remark=remark)

    def _change(self, before: Result | None, after: Result) -> str:
        design, earlier = after.design or {}, (before and before.design) or {}
        changed = [f"{block}: {contents(design, block)}" for block in design if design[block] != earlier.get(block)]
        more = len(changed) - _CHANGES
        return "; ".join(changed[:_CHANGES]) + (f"; and {more:,} more" if more > 0 else "")

    def _table(self, title: str, points: list[Result], header: str, texts: list[str]) -> Table:
        others = [each for each in self.problem.limits if each not in self.resources]
        rows: list[list[Cell]] = [
            [
                *(number((point.use or {})[each]) for each in self.resources),
                *(cell for _, cell in reliability_facts(point)[:2]),
                *(number((point.use or {})[each]) for each in others),
                text,
            ]
            for point, text in zip(points, texts, strict=True)
        ]
        return Table(title, [*self.resources, *MEASURES[self.problem.measured][:2], *others, header], rows)
