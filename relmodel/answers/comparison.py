"""A comparison: each method's runs against the optimum."""

from dataclasses import asdict, dataclass, field
from typing import Any, ClassVar

from relmodel.answers.base import Answer
from relmodel.problem.base import Problem
from relmodel.problem.evaluator import DEFAULT_GAP
from relmodel.report import plots
from relmodel.report.document import Cell, Document, Table, number, percent, share


@dataclass(frozen=True)
class RunRow:
    """`excess` is relative, in -ln R or in the minimised resource, over the "optimum" or only its "bound"."""

    problem: str
    method: str
    status: str
    unreliability: float | None
    excess: float | None
    against: str | None
    seconds: float
    note: str
    seed: int | None = None

    def __getitem__(self, key: str) -> Any:
        return vars(self)[key]

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)


@dataclass(frozen=True, kw_only=True)
class Comparison(Answer):
    """A row per problem and method. The summary's excesses are over the rows that have one."""

    has_plot: ClassVar = True

    rows: list[RunRow]
    summary: dict[str, dict[str, float | None]]
    understood: str = ""
    interrupted: bool | None = None
    problem: list[Problem] = field(repr=False, compare=False)

    def describe(self) -> Document:
        rows: list[list[Cell]] = [
            [
                *(
                    row.problem,
                    row.method,
                    number(row.seed),
                    row.status,
                    number(row.unreliability, ".5e"),
                    percent(row.excess),
                ),
                *(row.against or "", number(row.seconds, ".3f"), row.note),
            ]
            for row in self.rows
        ]
        summary: list[list[Cell]] = [
            [
                *(
                    method,
                    number(each["problems"]),
                    number(each["runs"]),
                    number(each["designs"]),
                    share(each["share_of_optima"] or 0),
                ),
                *(percent(each[key]) for key in ("best_excess", "mean_excess", "worst_excess", "spread")),
                number(each["seconds"], ".3f"),
            ]
            for method, each in self.summary.items()
        ]
        tables = [
            Table(
                "Runs",
                ["Problem", "Method", "Seed", "Status", "Unreliability", "Excess", "Over", "Seconds", "Note"],
                rows,
            ),
            Table(
                "Summary",
                [
                    "Method",
                    "Problems",
                    "Runs",
                    "Designs",
                    "Optima",
                    "Best excess",
                    "Mean excess",
                    "Worst excess",
                    "Spread",
                    "Seconds",
                ],
                summary,
            ),
        ]
        bounded = any(row.against == "bound" for row in self.rows)
        notes = ["An excess over a bound may overstate the true one."] * bounded
        notes += ["Interrupted: the runs that had not finished are missing."] * bool(self.interrupted)
        return Document(
            "Methods against the optimum", [], tables, notes, plot=plots.Runs([*map(self._dots, self.summary)])
        )

    def _dots(self, method: str) -> plots.Dots:
        rows = [row for row in self.rows if row.method == method and row.excess is not None]
        return plots.Dots(
            method,
            self.summary[method]["share_of_optima"] or 0,
            [(row.excess or 0) * ((row.excess or 0) > DEFAULT_GAP) for row in rows],
            [row.seconds for row in rows],
            [row.against == "optimum" for row in rows],
        )
