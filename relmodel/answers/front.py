"""A front: the designs that no other beats."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any, ClassVar

from relmodel.answers import facts
from relmodel.answers.base import Answer, title_of
from relmodel.answers.design import contents, estimate_notes
from relmodel.answers.question import question_tables, with_unit
from relmodel.answers.result import Result
from relmodel.problem.assumptions import assumptions_of
from relmodel.problem.base import Problem
from relmodel.problem.costs import LIFE_CYCLE_COST
from relmodel.problem.evaluator import Score
from relmodel.problem.part import SAFETY
from relmodel.report import plots
from relmodel.report.document import Cell, Document, Table, amount, number, share

# The most rows, characters of a design, and changes in a row, for a screen.
_SHORT, _WIDE, _CHANGES = 20, 120, 3


class Point(Result):
    """A result whose `blocks` are worked out on first use: for thousands of points, they take the
    longest.
    """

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
            "The hypervolume is a share of the exact front's. It and IGD+ are in the scaled "
            "figures."
        )
        return Document(
            "A front against the exact one", head, [x for x in tables if x.rows], [note]
        )


@dataclass(frozen=True, kw_only=True)
class Front(Answer):
    """`points` go by rising use of `resource`, the first of the `resources`.

    Unless `complete`, some are missing.
    """

    has_plot: ClassVar = True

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
        words = self.problem.words
        designs = [
            "; ".join(self._entry(point, block) for block in self.problem.own_blocks)
            for point in self.points
        ]
        rows = self.points
        tables = [self._table("Front", self.points, "Design", designs)] if rows else []
        is_long = len(rows) > _SHORT or any(len(each) > _WIDE for each in designs)
        if self.conflict:
            tables.append(
                Table("Conflict", ["These cannot all hold"], [[each] for each in self.conflict])
            )
        status = "complete (every point is proved)" if rows else "infeasible"
        if not self.complete:
            status = "incomplete"
        head: facts.Facts = [("Status", status), ("Points", number(len(rows)))]
        if self.least_total is not None:
            best = self.points[self.least_total]
            place = f"{self.resource} {facts.used(best, self.resource).text}"
            head.append(
                ("Least life-cycle cost", f"{facts.used(best, LIFE_CYCLE_COST).text}, at {place}")
            )
        notes = self.notes + (estimate_notes(self.points[0]) if rows else [])
        against = " and ".join(facts.name_of(self.problem, each) for each in self.resources)
        measure = words.failing if self.problem.measured in SAFETY else words.working.lower()
        goal = f"every design that no other beats in {measure} and {against}"
        title = f"{words.failing} against {against}"
        used = {
            with_unit(self.problem, x): [(point.use or {})[x] for point in self]
            for x in self.resources
        }
        return Document(
            title_of(self.problem, title),
            head,
            tables,
            [*notes, *assumptions_of(self.problem)],
            headline=f"{title}: {len(rows):,} design{'s' * (len(rows) != 1)} that no other beats.",
            footer=(("Seconds", number(self.seconds, ",.3f")),),
            plot=plots.TradeOff(
                words.failing, used, [point.unreliability or 0 for point in self], self.least_total
            ),
            digest=(self._digest(),) if is_long else (),
            question=lambda: question_tables(self.problem, goal),
        )

    def _entry(self, point: Result, block: str) -> str:
        return f"{block}: {contents(point.design or {}, block, self.problem.time_unit)}"

    def _digest(self) -> Table:
        """Points across the range, each more reliable than the one before, with what sets it apart
        from that.
        """
        rising = self.points[:1]
        for point in self.points[1:]:
            is_better = (point.unreliability or 0) < (rising[-1].unreliability or 0)
            if is_better or len(self.resources) == 1:
                rising.append(point)
        shown = [
            rising[at]
            for at in sorted({step * (len(rising) - 1) // (_SHORT - 1) for step in range(_SHORT)})
        ]
        if self.least_total is not None:
            kept = {id(self.points[self.least_total]), *map(id, shown)}
            shown = [each for each in self.points if id(each) in kept]
        changes = [
            self._change(before, after)
            for before, after in zip([None, *shown], shown, strict=False)
        ]
        remark = (
            f"This shows {len(shown)} of the {len(self):,} points. A saved file holds every "
            "point's whole design."
        )
        return self._table("Along the front", shown, "Change from the row above", changes)._replace(
            remark=remark
        )

    def _change(self, before: Result | None, after: Result) -> str:
        entries = (
            (self._entry(after, x), before and self._entry(before, x))
            for x in self.problem.own_blocks
        )
        changed = [new for new, old in entries if new != old]
        more = len(changed) - _CHANGES
        return "; ".join(changed[:_CHANGES]) + (f"; and {more:,} more" if more > 0 else "")

    def _table(self, title: str, points: list[Result], header: str, texts: list[str]) -> Table:
        problem, words = self.problem, self.problem.words
        others = [
            x
            for x in (*problem.limits, *[LIFE_CYCLE_COST] * bool(problem.costing))
            if x not in self.resources
        ]

        def totals(resources: list[str]) -> list[tuple[str, list[Cell]]]:
            return [
                (with_unit(problem, x), [amount((point.use or {})[x]) for point in points])
                for x in resources
            ]

        columns = totals(self.resources)
        if problem.measured not in SAFETY:
            columns.append((words.working, [*map(facts.working, points)]))
        columns += [(words.failing, [*map(facts.failing, points)]), *totals(others)]
        if self.least_total is not None:
            columns.append(
                ("Total", ["least" * (each is self.points[self.least_total]) for each in points])
            )
        headers, cells = zip(*columns, (header, texts), strict=True)
        return Table(title, list(headers), [list(row) for row in zip(*cells, strict=True)])
