"""A front: the designs that no other beats."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

from relmodel.answers import facts
from relmodel.answers.base import Answer, title_of
from relmodel.answers.design import contents, estimate_notes
from relmodel.answers.frames import Records
from relmodel.answers.question import question_tables, with_unit
from relmodel.answers.records import list_records
from relmodel.answers.result import Result, conflict_table
from relmodel.errors import counted
from relmodel.problem.assumptions import assumptions_of
from relmodel.problem.base import Problem
from relmodel.problem.costs import LIFE_CYCLE_COST
from relmodel.problem.evaluator import Score
from relmodel.problem.part import SAFETY
from relmodel.report import plots
from relmodel.report.document import Cell, Document, Table, across, amount, number, share

# The most that a screen shows.
_SHORT = 20  # rows
_WIDE = 120  # characters of a design
_CHANGES = 3  # in a row


class Point(Result):
    """A result whose `blocks` are worked out on first use, since a front may have thousands."""

    @property
    def blocks(self) -> dict[str, dict[str, float]] | None:
        if self.__dict__["_blocks"] is None and self.design:
            self.__dict__["_blocks"] = Score(self.problem, self.design).blocks
        return self.__dict__["_blocks"]

    @blocks.setter
    def blocks(self, given: dict[str, dict[str, float]] | None) -> None:
        self.__dict__["_blocks"] = given

    def to_dict(self) -> dict[str, Any]:
        """Without the figures that are worked out on first use."""
        return Answer.to_dict(self)


class FrontPoint(Point):
    """It is the best only among the designs that use no more."""

    def meaning(self) -> str:
        is_proved = self.status == "optimal"
        return "proved: no design that uses no more is better" if is_proved else super().meaning()

    def _headline(self, minimize: str | None) -> str:
        return f"This design of the trade-off has {facts.measure_in_words(self)}."


@dataclass(frozen=True, kw_only=True)
class FrontScore(Answer):
    """Each figure is scaled so that its `scaling`, the exact front's range, goes from 0 to 1."""

    found: float
    hypervolume: float
    igd_plus: float | None
    designs: int
    infeasible: list[dict[str, Any]]  # each has its `index`, and what is `broken`
    scaling: dict[str, list[float]]
    reference_point: dict[str, float]

    def __getitem__(self, key: str) -> Any:
        return vars(self)[key]

    def records(self) -> Records:
        row = {key: self[key] for key in ("found", "hypervolume", "igd_plus", "designs")}
        return Records([*row, "infeasible"], [row | {"infeasible": len(self.infeasible)}])

    def main_plot(self) -> plots.Bars:
        shares = [("Points found", 100 * self.found), ("Hypervolume", 100 * self.hypervolume)]
        return plots.Bars("Share of the exact front's, %", shares)

    def describe(self) -> Document:
        head: facts.Facts = [
            ("Found", share(self.found)),
            ("Hypervolume", share(self.hypervolume)),
            ("IGD+", number(self.igd_plus, ".4g")),
            ("Designs", number(self.designs)),
            ("Infeasible", number(len(self.infeasible))),
        ]
        rows: list[list[Cell]] = [
            [name, *map(amount, ends), amount(self.reference_point[name])]
            for name, ends in self.scaling.items()
        ]
        broken: list[list[Cell]] = [
            [number(x["index"]), "; ".join(x["broken"])] for x in self.infeasible
        ]
        tables = [
            Table("Scaling", ["Figure", "Scaled to 0", "Scaled to 1", "Reference point"], rows),
            Table("Designs that count for nothing", ["Index", "Breaks"], broken),
        ]
        note = (
            "The hypervolume is a share of the exact front's. "
            "It and IGD+ are in the scaled figures."
        )
        filled = [each for each in tables if each.rows]
        return Document("A front against the exact one", head, filled, [note])


@dataclass(frozen=True, kw_only=True)
class Front(Answer):
    """`points` go by rising use of `resource`, the first of the `resources`.

    Unless `complete`, some are missing.
    """

    resource: str
    resources: list[str]
    points: list[Result]
    complete: bool
    understood: str = ""
    least_total: int | None = None  # the number of the point with the least life-cycle cost
    conflict: list[str] | None = None
    notes: list[str]
    seconds: float
    problem: Problem = field(repr=False, compare=False)
    judge: Callable[["Front", Iterable[Any]], FrontScore] = field(repr=False, compare=False)

    def score(self, designs: Iterable[Any]) -> FrontScore:
        """Set a heuristic's designs against this front.

        Those that break a condition count for nothing.
        """
        return self.judge(self, designs)

    def __iter__(self) -> Iterator[Result]:
        return iter(self.points)

    def __len__(self) -> int:
        return len(self.points)

    def describe(self) -> Document:
        problem = self.problem
        words = problem.words
        designs = ["; ".join(self._entries(point)) for point in self]
        is_long = len(self) > _SHORT or any(len(each) > _WIDE for each in designs)
        tables = []
        notes = list(self.notes)
        if self.points:
            tables.append(self._table("Front", self.points, "Design", designs))
            notes += estimate_notes(self.points[0])
        tables += conflict_table(self.conflict)
        against = " and ".join(facts.name_of(problem, each) for each in self.resources)
        measure = words.failing if problem.measured in SAFETY else words.working.lower()
        goal = f"every design that no other beats in {measure} and {against}"
        title = f"{words.failing} against {against}"
        return Document(
            title_of(problem, title),
            self._head(),
            tables,
            [*notes, *assumptions_of(problem)],
            headline=f"{title}: {counted(len(self), 'design')} that no other beats.",
            footer=(("Seconds", number(self.seconds, ",.3f")),),
            plot=self.main_plot(),
            digest=(self._digest(),) if is_long else (),
            question=lambda: question_tables(problem, goal),
        )

    def _head(self) -> facts.Facts:
        status = "complete (every point is proved)" if self.points else "infeasible"
        if not self.complete:
            status = "incomplete"
        head: facts.Facts = [("Status", status), ("Points", number(len(self)))]
        if self.least_total is not None:
            best = self.points[self.least_total]
            total = facts.used(best, LIFE_CYCLE_COST).text
            place = f"{self.resource} {facts.used(best, self.resource).text}"
            head.append(("Least life-cycle cost", f"{total}, at {place}"))
        return head

    def records(self) -> Records:
        return list_records(self.problem, self.points)

    def main_plot(self) -> plots.TradeOff:
        used = {with_unit(self.problem, x): _totals(self.points, x) for x in self.resources}
        failures = [point.unreliability or 0 for point in self]
        return plots.TradeOff(self.problem.words.failing, used, failures, self.least_total)

    def _entries(self, point: Result) -> list[str]:
        design = point.design or {}
        unit = self.problem.time_unit
        return [
            f"{block}: {contents(design, block, unit)}" for block in self.problem.system.own_blocks
        ]

    def _digest(self) -> Table:
        """Points across the range, each more reliable than the one before, and how they differ."""
        rising = self.points[:1]
        for point in self.points[1:]:
            is_better = (point.unreliability or 0) < (rising[-1].unreliability or 0)
            if is_better or len(self.resources) == 1:
                rising.append(point)
        shown = across(rising, _SHORT)
        if self.least_total is not None:
            kept = {id(self.points[self.least_total]), *map(id, shown)}
            shown = [each for each in self.points if id(each) in kept]
        changes = list(map(self._change, [None, *shown], shown))
        table = self._table("Along the front", shown, "Change from the row above", changes)
        remark = (
            f"This shows {len(shown)} of the {len(self):,} points. "
            "A saved file holds every point's whole design."
        )
        return table._replace(remark=remark)

    def _change(self, before: Result | None, after: Result) -> str:
        old = set(self._entries(before)) if before else set()
        changed = [each for each in self._entries(after) if each not in old]
        if len(changed) > _CHANGES:
            changed[_CHANGES:] = [f"and {len(changed) - _CHANGES:,} more"]
        return "; ".join(changed)

    def _table(self, title: str, points: list[Result], header: str, texts: list[str]) -> Table:
        problem = self.problem

        def column(resource: str) -> tuple[str, list[Cell]]:
            return with_unit(problem, resource), [*map(amount, _totals(points, resource))]

        others = [*problem.limits, LIFE_CYCLE_COST] if problem.system.costing else [*problem.limits]
        columns = [column(each) for each in self.resources]
        if problem.measured not in SAFETY:
            columns.append((problem.words.working, [*map(facts.working, points)]))
        columns.append((problem.words.failing, [*map(facts.failing, points)]))
        columns += [column(each) for each in dict.fromkeys(others) if each not in self.resources]
        if self.least_total is not None:
            least = self.points[self.least_total]
            columns.append(("Total", ["least" if each is least else "" for each in points]))
        # A resource may have any name, so the headers need not be distinct.
        headers, cells = zip(*columns, (header, texts), strict=True)
        return Table(title, list(headers), [list(row) for row in zip(*cells, strict=True)])


def _totals(points: list[Result], resource: str) -> list[float]:
    return [(point.use or {})[resource] for point in points]
