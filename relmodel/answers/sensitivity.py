"""What a choice hangs on, and the review that says so beside the design."""

from dataclasses import dataclass, field
from typing import Any

from relmodel.answers import facts
from relmodel.answers.alternatives import Alternatives, beside_the_best, changes_in_words, excess_of
from relmodel.answers.base import Answer, Fields, title_of
from relmodel.answers.frames import Records
from relmodel.answers.result import Result
from relmodel.errors import listed
from relmodel.problem.base import Problem
from relmodel.problem.part import SAFETY
from relmodel.report import plots
from relmodel.report.document import (
    Cell,
    Chapter,
    Document,
    Figure,
    Table,
    amount,
    number,
    percent,
    shown,
    under,
)

_BARS = 12
_NARROW = 2.0  # failure data are seldom known to a smaller factor
_NARROW_PRICE = 1.1


@dataclass(frozen=True, kw_only=True)
class Sensitivity(Answer):
    """What is `missing` has no key in `decisions` or `limits`, or a row that is not `complete`."""

    result: Result
    decisions: dict[str, Result | None]
    data: list[Fields]
    prices: list[Fields]
    limits: dict[str, Fields]
    complete: bool
    missing: list[str]
    understood: str = ""
    notes: list[str]
    seconds: float
    problem: Problem = field(repr=False, compare=False)

    @property
    def design(self) -> Any:
        return self.result.design

    def describe(self) -> Document:
        own = self.result.describe()
        design = [each for each in own.tables if each.title in ("Design", "Conflict")]
        return own._replace(
            title=title_of(self.problem, "What the design hangs on"),
            facts=self.with_its_status(own.facts),
            tables=[*self.findings(), *design, *self.tables()],
            notes=[*self.notes, *own.notes],
            plot=self.tornado(),
            drawings=tuple,
            appendix=tuple,
            footer=(("Seconds", number(self.seconds, ",.3f")),),
        )

    def records(self) -> Records:
        return Records(["subsystem", "part", "low", "high", "holds_from", "holds_to"], self.data)

    def with_its_status(self, own: facts.Facts) -> facts.Facts:
        """Return the result's facts, under a status that says whether the study was stopped."""
        if not self.complete:
            (_, of_the_design), *others = own
            status = f"incomplete (stopped before it had {listed(self.missing)})"
            return [("Status", status), ("The design", of_the_design), *others]
        return [*own, ("Sensitivity", "complete (every figure is proved)")] if self.design else own

    def tables(self) -> list[Table]:
        if not self.design:
            return []
        tables = [self._decisions(), self._limits(), self._data(), self._swings(), self._prices()]
        return under(Chapter.REVIEW, tables)

    def tornado(self) -> plots.Tornado | None:
        """Where scenarios have targets, it is that of the one which decides."""
        figures = self.result.scenarios or {}
        return self._tornado(next((x for x in figures if figures[x].get("decides")), ""))

    def _tornado(self, scenario: str) -> plots.Tornado | None:
        bars = []
        for row in self.data:
            own = row.get("scenarios", {}).get(scenario, {} if scenario else row)
            if own.get("low") != own.get("high"):
                bars.append((_named(row), own["low"], own["high"]))
        bars.sort(key=lambda bar: -abs(bar[2] - bar[1]))
        label, centre = self.problem.words.failing, self.result.unreliability or 0
        if scenario:
            label += f" of {scenario}"
            centre = (self.result.scenarios or {})[scenario]["unreliability"]
        return plots.Tornado(label, centre, bars[:_BARS]) if bars else None

    def _swings(self) -> Table:
        """By function or scenario that is a question of its own."""
        rows: list[list[Cell]] = []
        for name in (each.name for each in self.problem.scenarios if each.stands_apart):
            if tornado := self._tornado(name):
                for part, low, high in tornado.bars:
                    figures = (number(each, ".4e") for each in (low, tornado.centre, high))
                    rows.append([name, part, *figures])
        noun = "function" if self.problem.measured in SAFETY else "scenario"
        headers = [noun.capitalize(), "Part", "Rate halved", "As given", "Rate doubled"]
        remark = f"The figures are that {noun}'s {_lowered(self.problem.words.failing)}."
        return Table(f"Failure data in each {noun}", headers, rows, remark)

    def findings(self) -> list[Table]:
        """In a few sentences."""
        sentences = [
            *self._on_decisions(),
            *self._on_data(),
            *self._on_prices(),
            *self._on_limits(),
        ]
        rows: list[list[Cell]] = [[each] for each in sentences]
        return under(Chapter.REVIEW, [Table("Findings", ["What the choice hangs on"], rows)])

    def _on_decisions(self) -> list[str]:
        others = [each for each in self.decisions.values() if each]
        if not others or len(self.decisions) < len(self.problem.system.own_blocks):
            return []
        second = min(
            others, key=lambda each: (excess_of(self.result, each) or 0, each.unreliability)
        )
        excess = excess_of(self.result, second)
        margin = f"is {shown(percent(excess))} worse" if excess else "is as good"
        if not excess and second.unreliability != self.result.unreliability:
            margin = "has the same total, and is less reliable"
        changes = changes_in_words(self.result, second)
        return [f"The closest other design {margin}. It differs in {changes}."]

    def _on_data(self) -> list[str]:
        sentences = []
        if tornado := self.tornado():
            name, _, high = tornado.bars[0]
            failing = _lowered(tornado.failing)
            sentences.append(
                f"The rate of {name} matters most: doubled, it takes the {failing} from "
                f"{tornado.centre:.3g} to {high:.3g}."
            )
        if narrow := _narrow(self.data, _NARROW):
            sentences.append(
                f"Another design is better if one of these rates is off by less than a factor of "
                f"{_NARROW:g}: {listed(narrow)}."
            )
        elif self.data and all(row.complete for row in self.data):
            sentences.append("The design stays the best if any one rate is halved or doubled.")
        return sentences

    def _on_prices(self) -> list[str]:
        if narrow := _narrow(self.prices, _NARROW_PRICE):
            return [
                "The choice changes if one of these prices moves by less than 10%: "
                f"{listed(narrow)}."
            ]
        if self.prices and all(row.complete for row in self.prices):
            return ["The design stays the best if any one price moves by 10%."]
        return []

    def _on_limits(self) -> list[str]:
        return [
            f"A higher limit on {resource} buys nothing by itself."
            if row.next is None
            else f"The next better design needs a {resource} of "
            f"{amount(row.next, facts.unit_of(self.problem, resource)).text}."
            for resource, row in self.limits.items()
        ]

    def _decisions(self) -> Table:
        found = {block: each for block, each in self.decisions.items() if each}
        label = "Decided otherwise"
        table = beside_the_best(
            "Decisions", self.result, list(found.values()), {label: list(found)}
        )
        remark = "Each row is the best design in which that subsystem is decided otherwise."
        if fixed := [block for block, each in self.decisions.items() if not each]:
            remark += f" No feasible design differs in {listed(fixed)}."
        return table._replace(remark=remark)

    def _limits(self) -> Table:
        rows: list[list[Cell]] = []
        for resource, row in self.limits.items():
            unit = facts.unit_of(self.problem, resource)
            used = facts.used(self.result, resource)
            if row.next is None:
                rows.append([resource, used, "none", "", ""])
            else:
                more = amount(float(f"{row.next - used.value:.10g}"), unit)
                rows.append(
                    [resource, used, amount(row.next, unit), more, number(row.unreliability, ".5e")]
                )
        headers = [
            "Resource",
            "Used",
            "Next useful limit",
            "More than is used",
            f"{self.problem.words.failing} there",
        ]
        return Table(
            "Limits", headers, rows, "The next useful limit is the least that buys a better design."
        )

    def _data(self) -> Table:
        remark = (
            "Each row changes one part's failure rate, and leaves all else as it is. The ranges "
            f"hold to 1%.{_caveat(self.data)}"
        )
        swings = {}
        if not self._swings().rows:  # where the worst one's figure would hide the others' swings
            swings = {"Rate halved": "low", "Rate doubled": "high"}
            failing = _lowered(self.problem.words.failing)
            remark = f"The figures are this design's {failing}. {remark}"
        rows: list[list[Cell]] = []
        for row in self.data:
            figures = (number(row[key], ".4e") for key in swings.values())
            rows.append([row.subsystem or "", row.part, *figures, *self._ends(row, "rate")])
        headers = ["Subsystem", "Part", *swings, "Stays the best from", "up to", "Proved"]
        return Table("Failure data", headers, rows, remark)

    def _prices(self) -> Table:
        rows: list[list[Cell]] = [
            [row.subsystem or "", row.part, *self._ends(row, "price")] for row in self.prices
        ]
        remark = "Each row changes one part's price. The ranges hold to 1%."
        headers = ["Subsystem", "Part", "Stays the best from", "up to", "Proved"]
        return Table("Prices", headers, rows, remark + _caveat(self.prices))

    def _ends(self, row: Fields, figure: str) -> list[Cell]:
        if not row.complete:
            return ["missing", "missing", ""] if self.missing else ["", "", ""]

        def end(factor: float | None, farthest: str) -> Cell:
            if factor is None:
                return f"{farthest} times its {figure}"
            return Figure(factor, f"{factor:.3g} times its {figure}", unit=f"times its {figure}")

        return [
            end(row.holds_from, "under 0.01"),
            end(row.holds_to, "over 100"),
            "throughout" if row.get("holds_between") else "at the ends",
        ]


def _caveat(rows: list[Fields]) -> str:
    if all(row.get("holds_between") or not row.complete for row in rows):
        return ""
    return " Where that is proved at the ends alone, another design could be better in between."


def _lowered(label: str) -> str:
    return label if label.startswith("PF") else label[0].lower() + label[1:]


def _named(row: Fields) -> str:
    return row.part if row.subsystem in (None, row.part) else f"{row.part} in {row.subsystem}"


def _narrow(rows: list[Fields], factor: float) -> list[str]:
    """The narrowest first."""
    margins = [
        (min(1 / (row.holds_from or 1e-9), row.holds_to or 1e9), _named(row)) for row in rows
    ]
    return [name for margin, name in sorted(margins, key=lambda each: each[0]) if margin < factor]


@dataclass(frozen=True, kw_only=True)
class Review(Answer):
    """Its JSON is the result's, with the keys `alternatives` and `sensitivity`."""

    result: Result
    alternatives: Alternatives | None
    sensitivity: Sensitivity
    problem: Problem = field(repr=False, compare=False)

    @property
    def design(self) -> Any:
        return self.result.design

    @property
    def complete(self) -> bool:
        return self.sensitivity.complete

    def records(self) -> Records:
        return self.result.records()

    def in_words(self) -> str:
        return self.result.in_words()

    def to_dict(self) -> dict[str, Any]:
        alternatives = self.alternatives.to_dict() if self.alternatives is not None else None
        more = {"alternatives": alternatives, "sensitivity": self.sensitivity.to_dict()}
        return self.result.to_dict() | more

    def describe(self) -> Document:
        own, found = self.result.describe(), self.sensitivity
        runners_up = [self.alternatives.table("Runners-up")] if self.alternatives else []
        notes = list(found.notes)
        if self.alternatives and not self.alternatives.complete:
            notes.append(
                f"Of the runners-up, only the first {self.alternatives.proved} are proved."
            )
        return own._replace(
            facts=found.with_its_status(own.facts),
            tables=[
                *own.tables,
                *found.findings(),
                *under(Chapter.REVIEW, runners_up),
                *found.tables(),
            ],
            notes=[*notes, *own.notes],
            plot=found.tornado() or own.plot,
            footer=(own.footer[0], ("Seconds", number(found.seconds, ",.3f"))),
        )
