"""The best designs in order, and how each differs from the first."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

from relmodel.answers import facts
from relmodel.answers.base import Answer, title_of
from relmodel.answers.design import contents, shown_resources
from relmodel.answers.frames import Records
from relmodel.answers.question import goal_in_words, question_tables, with_unit
from relmodel.answers.records import list_records
from relmodel.answers.result import Result, conflict_table
from relmodel.errors import counted
from relmodel.instance.design import Design
from relmodel.problem.assumptions import assumptions_of
from relmodel.problem.base import Problem
from relmodel.report import plots
from relmodel.report.document import Cell, Document, Table, across, amount, number, percent

_BARS = 20


@dataclass(frozen=True, kw_only=True)
class Alternatives(Answer):
    """The first `proved` of the `points` are sure to be in their places.

    If it is `complete`, all are.
    """

    points: list[Result]
    complete: bool
    proved: int
    understood: str = ""
    conflict: list[str] | None = None
    notes: list[str]
    seconds: float
    problem: Problem = field(repr=False, compare=False)

    def __iter__(self) -> Iterator[Result]:
        return iter(self.points)

    def __getitem__(self, rank: int) -> Result:
        return self.points[rank]

    def __len__(self) -> int:
        return len(self.points)

    @property
    def changed(self) -> list[list[str]]:
        """For each point, the blocks in which it differs from the first."""
        return [changed_blocks(self.points[0], each) for each in self.points]

    def to_dict(self) -> dict[str, Any]:
        return super().to_dict() | {"changed": self.changed}

    def records(self) -> Records:
        columns, rows = list_records(self.problem, self.points)
        return Records(["rank", *columns], ({"rank": n, **x} for n, x in enumerate(rows, start=1)))

    def main_plot(self) -> plots.Bars | None:
        excesses = (100 * (excess_of(self.points[0], each) or 0) for each in self.points)
        bars = [(f"Rank {rank}", excess) for rank, excess in enumerate(excesses, start=1)]
        return plots.Bars("Worse than the best, %", across(bars, _BARS)) if bars else None

    def table(self, title: str = "Alternatives") -> Table:
        best = self.points[0]
        whole = "; ".join(_entry(best, block) for block in self.problem.system.own_blocks)
        labels: dict[str, list[Cell]] = {"Rank": [number(rank + 1) for rank in range(len(self))]}
        table = beside_the_best(title, best, self.points, labels)
        return table._replace(
            remark=f"The best design is {whole}." if title == "Alternatives" else ""
        )

    def describe(self) -> Document:
        status = "complete (the order is proved)" if self.points else "infeasible"
        if not self.complete:
            status = f"incomplete (the first {self.proved:,} are proved)"
        tables = [self.table()] if self.points else []
        tables += conflict_table(self.conflict)
        goal = (
            goal_in_words(self.problem, self.points[0].goal) if self.points else "the best designs"
        )
        asked = self.points[0].asked if self.points else None
        return Document(
            title_of(self.problem, "The best designs"),
            [("Status", status), ("Designs", number(len(self)))],
            tables,
            [*self.notes, *assumptions_of(self.problem)],
            headline=f"The best {counted(len(self), 'design')}, in order.",
            footer=(("Seconds", number(self.seconds, ",.3f")),),
            question=lambda: question_tables(self.problem, goal, asked),
            has_failed=not self.points,
        )


def changed_blocks(before: Result, after: Result) -> list[str]:
    first, second = (Design.of(each.design or {}) for each in (before, after))
    return [block for block in first if first.decision(block) != second.decision(block)]


def figure_of(result: Result) -> float:
    """The one by which it is ranked."""
    if result.goal.resource:
        return (result.use or {})[result.goal.resource]
    return (result.unreliability if result.objective is None else result.objective) or 0.0


def excess_of(best: Result, other: Result) -> float | None:
    least = figure_of(best)
    return abs(figure_of(other) / least - 1) if least else None


def changes_in_words(best: Result, other: Result) -> str:
    return "; ".join(_entry(other, block) for block in changed_blocks(best, other))


def beside_the_best(
    title: str, best: Result, others: Sequence[Result], labels: dict[str, list[Cell]]
) -> Table:
    problem = best.problem
    columns = dict(labels)
    if best.objective is not None and not best.goal.resource:
        columns["Objective"] = [amount(each.objective or 0) for each in others]
    columns[problem.words.failing] = [*map(facts.failing, others)]
    for resource in (each for each in shown_resources(best) if each != "units"):
        header = with_unit(problem, resource).replace(resource, facts.name_of(problem, resource), 1)
        columns[header] = [amount((x.use or {})[resource]) for x in others]
    columns["Worse by"] = [
        "" if each is best else percent(excess_of(best, each)) for each in others
    ]
    columns["Change from the best"] = [changes_in_words(best, each) for each in others]
    return Table(title, list(columns), [list(row) for row in zip(*columns.values(), strict=True)])


def _entry(result: Result, block: str) -> str:
    text = contents(result.design or {}, block, result.problem.time_unit)
    is_a_count = text.isdigit() and not result.problem.is_layout
    return f"{block}: {counted(int(text), 'unit') if is_a_count else text}"
