"""A comparison: each method's runs against the optimum."""

import math
import statistics
from dataclasses import dataclass, field
from typing import Any, ClassVar

from relmodel.answers.base import Answer, Fields, as_json
from relmodel.answers.frames import Records
from relmodel.instance.design import CountsByName
from relmodel.instance.tolerances import DEFAULT_GAP
from relmodel.problem.base import Problem
from relmodel.report import plots
from relmodel.report.document import Cell, Document, Figure, Table, amount, number, percent, share

_SHORT = 40  # runs; a screen shows no more


@dataclass(frozen=True)
class RunRow:
    """`excess` is relative, in -ln R or in what is minimised, over the "optimum" or its "bound"."""

    problem: str
    method: str
    status: str
    unreliability: float | None
    excess: float | None
    against: str | None
    seconds: float
    note: str
    seed: int | None = None
    evaluations: int | None = None
    trace: list[tuple[int, float | None]] = field(default_factory=list)
    late: bool = False
    design: CountsByName | None = field(default=None, repr=False)
    use: dict[str, float] | None = None

    def __getitem__(self, key: str) -> Any:
        return vars(self)[key]

    def to_dict(self) -> dict[str, Any]:
        decided = {key: getattr(self.design, key, None) for key in ("tuned", "settings")}
        return as_json(vars(self) | {key: value for key, value in decided.items() if value})


@dataclass(frozen=True, kw_only=True)
class Comparison(Answer):
    """A row for each run. The summary's excesses are over the rows that have one."""

    has_tex: ClassVar = True

    rows: list[RunRow]
    summary: dict[str, dict[str, Any]]
    by_problem: list[Fields]
    tests: Fields
    notes: list[str]
    evaluations: int | None
    time_limit: float | None
    seeds: list[int]
    versions: dict[str, str]
    understood: str = ""
    interrupted: bool | None = None
    problem: list[Problem] = field(repr=False, compare=False)

    def records(self) -> Records:
        columns = ["problem", "method", "seed", "status", "unreliability", "excess", "seconds"]
        return Records([*columns, "evaluations"], map(vars, self.rows))

    def describe(self) -> Document:
        tables = [self._runs(), self._summary(), self._by_problem(), *self._tests()]
        notes = [*self.notes, self._record()]
        if any(row.against == "bound" for row in self.rows):
            notes.insert(0, "An excess over a bound may overstate the true one.")
        if self.interrupted:
            notes.insert(0, "Interrupted: the runs that had not finished are missing.")
        shorter = [self._mean_excess(), self._summary(), *self._tests()]
        return Document(
            "Methods against the optimum",
            [],
            tables,
            notes,
            plot=plots.Runs([*map(self._dots, self.summary)]),
            digest=tuple(shorter) if len(self.rows) > _SHORT else (),
            for_a_paper=lambda: [self._summary(is_narrow=True), self._by_problem(), *self._tests()],
        )

    def _record(self) -> str:
        settings = []
        if self.evaluations:
            settings.append(f"a budget of {self.evaluations:,} evaluations")
        if self.time_limit is not None:
            settings.append(f"a limit of {self.time_limit:g} s")
        if self.seeds:
            settings.append(f"the seeds {self.seeds[0]} to {self.seeds[-1]}")
        versions = ", ".join(f"{name} {version}" for name, version in self.versions.items())
        return f"Run with {'; '.join([*settings, versions])}."

    def _runs(self) -> Table:
        headers = ["Problem", "Method", "Seed", "Status", "Unreliability", "Excess", "Over"]
        headers += ["Seconds", "Note", "Evaluations", "Late"]
        rows: list[list[Cell]] = [
            [
                row.problem,
                row.method,
                number(row.seed),
                row.status,
                number(row.unreliability, ".5e"),
                percent(row.excess),
                row.against or "",
                number(row.seconds, ".3f"),
                row.note,
                number(row.evaluations),
                "late" if row.late else "",
            ]
            for row in self.rows
        ]
        return Table("Runs", headers, rows)

    def _summary(self, is_narrow: bool = False) -> Table:
        own = list(self.summary.values())
        columns: dict[str, list[Cell]] = {"Method": list(self.summary)}
        for key in ("runs",) if is_narrow else ("problems", "runs", "designs"):
            columns[key.capitalize()] = [number(each[key]) for each in own]
        columns["Optima"] = [share(each["share_of_optima"] or 0) for each in own]
        for key in ("best_excess", "mean_excess", "worst_excess", "spread")[
            is_narrow : 4 - is_narrow
        ]:
            columns[key.replace("_", " ").capitalize()] = [percent(each[key]) for each in own]
        columns["Seconds a run"] = [number(each["mean_seconds"], ".3f") for each in own]
        columns["Failures"] = [number(each["failures"]) for each in own]
        columns["Mean rank"] = [number(each["mean_rank"], ".2f") for each in own]
        return Table(
            "Summary", list(columns), [list(x) for x in zip(*columns.values(), strict=True)]
        )

    def _by_problem(self) -> Table:
        """A problem's own figures stand in its first row."""
        rows: list[list[Cell]] = []
        for before, row in zip([None, *self.by_problem], self.by_problem, strict=False):
            published = _figure(row, "published")
            if row.is_recalled and isinstance(published, Figure):
                published = published._replace(text=f"{published.text}†")
            own = [row.problem, _figure(row, "optimum"), published]
            method = f"{row.method} ({row.failures})" if row.failures else row.method
            rows.append(
                [
                    *(["", "", ""] if before and before.problem == row.problem else own),
                    method,
                    *(_figure(row, key) for key in ("best", "mean", "worst")),
                    number(row.standard_deviation, ".2g"),
                    number(row.seconds, ".3f"),
                ]
            )
        headers = [
            "Problem",
            "Optimum",
            "Published",
            "Method",
            "Best",
            "Mean",
            "Worst",
            "SD",
            "Seconds",
        ]
        return Table("By problem", headers, rows, self._how_to_read())

    def _how_to_read(self) -> str:
        figures = " or the ".join(dict.fromkeys(row.figure for row in self.by_problem))
        sentences = [f"The figure is the {figures}. An optimum is proved. Seconds are for one run."]
        if any(row.failures for row in self.by_problem):
            sentences.append("In brackets are the runs without a feasible design.")
        if any(row.is_recalled for row in self.by_problem):
            sentences.append("† marks a value that was recalled, and not compared with its paper.")
        return " ".join(sentences)

    def _mean_excess(self) -> Table:
        runs: dict[str, dict[str, list[RunRow]]] = {}
        for row in self.rows:
            runs.setdefault(row.problem, {}).setdefault(row.method, []).append(row)
        rows = [
            [name, *(_mean(own.get(x, [])) for x in self.summary)] for name, own in runs.items()
        ]
        has_failures = any(each["failures"] for each in self.summary.values())
        remark = "In brackets are the runs without a feasible design." if has_failures else ""
        return Table("Mean excess", ["Problem", *self.summary], rows, remark)

    def _tests(self) -> list[Table]:
        rows: list[list[Cell]] = [
            ["Wilcoxon", " and ".join(each["methods"]), number(each["p"], ".3g")]
            for each in self.tests["pairs"]
            if each["p"] is not None
        ]
        if self.tests["friedman"] is not None:
            rows.insert(0, ["Friedman", "all", number(self.tests["friedman"], ".3g")])
        remark = "The tests are on each problem's mean excess. Wilcoxon's p has Holm's correction."
        return [Table("Tests", ["Test", "Methods", "p"], rows, remark)] if rows else []

    def _dots(self, method: str) -> plots.Dots:
        runs = [row for row in self.rows if row.method == method]
        rows = [row for row in runs if row.excess is not None]
        counted = [row for row in runs if row.evaluations is not None]
        excesses = [row.excess or 0 for row in rows]
        return plots.Dots(
            method,
            self.summary[method]["share_of_optima"] or 0,
            [excess if excess > DEFAULT_GAP else 0.0 for excess in excesses],
            [row.seconds for row in rows],
            [row.against == "optimum" for row in rows],
            len(runs),
            tuple([(n, x) for n, x in row.trace if x is not None] for row in counted),
            max((row.evaluations or 0 for row in counted), default=0),
        )


def _figure(row: Fields, key: str) -> Cell:
    """A reliability has enough digits to show four of the best one's unreliability."""
    if row[key] is None:
        return ""
    if row.figure != "reliability":
        return amount(row[key])
    failure = 1 - (row.optimum or row.best or 0)
    digits = min(max(6, 3 - math.floor(math.log10(failure or 1))), 15)
    return number(row[key], f".{digits}f")


def _mean(runs: list[RunRow]) -> Cell:
    excesses = [row.excess for row in runs if row.excess is not None]
    mean = percent(statistics.fmean(excesses) if excesses else None)
    failures = sum(row.unreliability is None for row in runs)
    if not failures:
        return mean
    if isinstance(mean, str):
        return f"({failures})"
    return mean._replace(text=f"{mean.text} ({failures})")
