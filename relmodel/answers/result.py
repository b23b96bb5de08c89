"""What solving and evaluating return."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any, Literal

from relmodel.answers import design, facts, failures, summary
from relmodel.answers.base import title_of
from relmodel.answers.drawing import drawings_of
from relmodel.answers.equipment import plan_table
from relmodel.answers.frames import Records
from relmodel.answers.judged import Judged
from relmodel.answers.plant import every_scenario, plant_tables
from relmodel.answers.purchase import beside_today, purchase_list
from relmodel.answers.question import goal_in_words, question_tables
from relmodel.answers.records import contributions_plot, design_records, shares_plot
from relmodel.answers.sharing import sharing_tables
from relmodel.errors import listed
from relmodel.instance.design import CountsByName
from relmodel.instance.route import Step
from relmodel.problem.derived import TRIPS
from relmodel.problem.evaluator import Score
from relmodel.problem.part import SAFETY
from relmodel.report import plots
from relmodel.report.document import Cell, Chapter, Document, Table, amount, number, under

Status = Literal["optimal", "feasible", "infeasible", "unknown"]

# By whether there is a design, and whether the proof is complete.
STATUS: dict[tuple[bool, bool], Status] = {
    (True, True): "optimal",
    (True, False): "feasible",
    (False, True): "infeasible",
    (False, False): "unknown",
}
MEANINGS = {
    "optimal": "proved: no design is better",
    "feasible": "it meets every condition, but is not proved to be the best",
    "infeasible": "proved: no design meets every condition",
    "unknown": "no design was found, and none was ruled out",
}


class _OfOneDesign(Judged):
    def records(self) -> Records:
        return design_records(self)

    def main_plot(self) -> plots.Plot | None:
        return next(iter(self.named_plots().values()), None)

    def named_plots(self) -> dict[str, plots.Plot]:
        found = {"shares": shares_plot(self), "reliability": _decline(self)}
        found["contributions"] = contributions_plot(self)
        return {name: plot for name, plot in found.items() if plot}


@dataclass(frozen=True, kw_only=True)
class Result(_OfOneDesign):
    """What `solve` returns.

    It prints as a report, `to_dict()` gives its JSON, and `save(path)` writes a file.

    Attributes
    ----------
    status : str
        "optimal" and "infeasible" are proved. "feasible" has a design without a proof, and
        "unknown" has neither.
    design : dict or None
        Per subsystem, the units by part; or per position, a part's name.
    reliability, unreliability : float or None
        Under the problem's measure.
    use : dict or None
        By resource, the total.
    bound, gap : float or None
        What no design can beat, and how far this one may be from that.

    The manual's page on results has all the others, such as `mtbf`, `mttf`, `costs` and `settings`.

    Examples
    --------
    >>> result = rm.solve(rm.example("zhao-pan"))
    >>> result.status, result.gap
    ('optimal', 0.0)
    >>> result.save("report.html")
    """

    status: Status
    method: str
    bound: float | None
    gap: float | None
    seconds: float
    route: list[Step] = field(default_factory=list, repr=False, compare=False)
    conflict: list[str] | None = None
    within_reach: list[str] | None = field(default=None, repr=False)
    steps: list[dict[str, str]] | None = field(default=None, repr=False)
    continuous: dict[str, float] | None = field(default=None, repr=False)
    peak: dict[str, float | None] | None = field(default=None, repr=False)
    multipliers: dict[str, float] | None = field(default=None, repr=False)
    interrupted: bool | None = field(default=None, repr=False)
    constraints: list[str] | None = field(default=None, repr=False)
    constraint_values: list[dict[str, Any]] | None = field(default=None, repr=False)
    variables: dict[str, float] | None = field(default=None, repr=False)

    @cached_property
    def cut_sets(self) -> list[dict[str, Any]]:
        return self.score.cut_sets() if self.score else []

    def to_dict(self) -> dict[str, Any]:
        whole = super().to_dict()
        return {key: whole[key] for key in ("format", "status", "method")} | whole

    def meaning(self) -> str:
        """Of its status."""
        has_a_gap = self.status == "optimal" and self.gap
        return MEANINGS[self.status] + (" by more than the gap" if has_a_gap else "")

    def describe(self) -> Document:
        minimize = self.goal.resource
        meaning = self.meaning()
        head: facts.Facts = [("Status", f"{self.status} ({meaning})")]
        head += [("Within reach", each) for each in self.within_reach or ()]
        head += facts.facts_of(self, minimize)
        bound: facts.Facts = []
        if self.bound is not None and self.gap != 0:
            bound = facts.bound_facts(self, minimize, self.bound, self.gap)
        own = [*beside_today(self), *self.model_tables(), *self._heuristics_tables()]
        own = [*conflict_table(self.conflict), *under(Chapter.DESIGN, own)]
        constraints = self.constraint_values or []
        document = _document(self, "Reliability design", [*head, *bound], own, constraints)
        reason = facts.capitalized(meaning.removeprefix("proved: "))
        proof = summary.proof_card(self.status, reason, bound[:1], self.gap)
        return document._replace(
            headline=self._headline(minimize),
            has_failed=self.design is None,
            notes=[each for each in document.notes if each not in (self.within_reach or ())],
            footer=(("Method", self.method), ("Seconds", number(self.seconds, ",.3f"))),
            question=self._question_tables,
            cards=lambda: summary.cards_of(self, proof, is_a_choice=True),
        )

    def _question_tables(self) -> Sequence[Table]:
        if not self.problem:
            return ()
        return question_tables(self.problem, goal_in_words(self.problem, self.goal), self.asked)

    def _headline(self, minimize: str | None) -> str:
        if self.design is None:
            verdict = "No design was found."
            if self.status == "infeasible":
                verdict = "No design meets every condition."
            return " ".join([verdict, *(self.within_reach or ())])
        unproved = "" if self.status == "optimal" else " that was found"
        measure = facts.measure_in_words(self)
        if minimize:
            name = facts.name_of(self.problem, minimize)
            name = f"number of {name}" if minimize in ("units", TRIPS) else name
            total = facts.used(self, minimize).text
            return f"The least {name}{unproved} is {total}, with {measure}."
        if self.objective is not None:
            value = amount(self.objective).text
            return f"The best objective{unproved} is {value}, with {measure}."
        return f"The best design{unproved} has {measure}."

    def model_tables(self) -> list[Table]:
        values: list[list[Cell]] = [
            [name, amount(value)] for name, value in (self.variables or {}).items()
        ]
        rows: list[list[Cell]] = []
        for each in self.constraint_values or ():
            figures = (each["value"], each["lower"], each["upper"])
            rows.append([each["name"], *("" if x is None else amount(x) for x in figures)])
        tables = [
            Table("Your variables", ["Variable", "Value"], values),
            Table("Your constraints", ["Constraint", "Value", "At least", "At most"], rows),
        ]
        return [each for each in tables if each.rows]

    def _heuristics_tables(self) -> list[Table]:
        peak = self.peak or {}
        continuous: list[list[Cell]] = [
            [name, number(units, ".5f"), number(peak[name], ".5f")]
            for name, units in (self.continuous or {}).items()
        ]
        steps: list[list[Cell]] = [
            [number(index), step["subsystem"], step["part"], step.get("replaces", "")]
            for index, step in enumerate(self.steps or (), start=1)
        ]
        tables = [
            Table(
                "Continuous solution",
                ["Subsystem", "Continuous units", "Peak without limits"],
                continuous,
            ),
            Table("Steps", ["Step", "Subsystem", "Part added", "In place of"], steps),
        ]
        return [each for each in tables if each.rows]


@dataclass(frozen=True, kw_only=True)
class Evaluation(_OfOneDesign):
    """A given design's figures.

    `importance` is Birnbaum's; `share` is the share of failures a block decides.
    """

    design: CountsByName
    use: dict[str, float]
    feasible: bool
    broken: list[str]
    importance: dict[str, float]
    share: dict[str, float]
    cut_sets: list[dict[str, Any]] = field(default_factory=list, repr=False)

    def describe(self) -> Document:
        assert self.score
        missed = f"breaks {listed(self.broken)}"
        if self.problem.target_label in self.broken:
            missed = f"misses the target of {facts.target_in_words(self.problem)}"
        status = f"not feasible (it {missed})"
        if self.feasible:
            status = "feasible (it meets every condition)"
        head: facts.Facts = [("Status", status), *facts.facts_of(self, None)]
        own: list[Table] = []
        if any(each.part.current not in (None, each.units) for each in self.score.purchases):
            own += under(Chapter.DESIGN, beside_today(self))
        own += broken_table(self.broken)
        figure = _life_in_words(head) if self.reliability is None else facts.measure_in_words(self)
        headline = f"The design has {figure}."
        if not self.feasible:
            headline = f"The design fails: it {missed}. It has {figure}."
        verdict = summary.conditions_card(self, self.broken)
        return _document(self, "Design evaluation", head, own, [])._replace(
            headline=headline,
            has_failed=not self.feasible,
            question=lambda: question_tables(self.problem, "the figures of a given design"),
            cards=lambda: summary.cards_of(self, verdict, is_a_choice=False),
        )


@dataclass(frozen=True, kw_only=True)
class SystemFigures(_OfOneDesign):
    """One system of a model, with the figures of a result. A closed one has no units, and Q = 0."""

    open: bool

    @classmethod
    def of(cls, answer: Judged) -> "SystemFigures":
        return cls(open=True, **{each.name: getattr(answer, each.name) for each in fields(Judged)})

    def __getitem__(self, key: str) -> Any:
        return getattr(self, key)

    @cached_property
    def score(self) -> Score | None:
        return super().score if self.open else None

    @cached_property
    def cut_sets(self) -> list[dict[str, Any]]:
        return self.score.cut_sets() if self.score else []

    def describe(self) -> Document:
        title = "One system of a model"
        if not self.open:
            head: facts.Facts = [("State", "closed (it has no units, and uses nothing)")]
            return Document(title_of(self.problem, title), head, [], [])
        document = _document(self, title, [("State", "open"), *facts.facts_of(self, None)], [], [])
        return document._replace(headline=f"The design has {facts.measure_in_words(self)}.")


def conflict_table(conflict: Sequence[str] | None) -> list[Table]:
    rows: list[list[Cell]] = [[each] for each in conflict or ()]
    return under(Chapter.ANSWER, [Table("Conflict", ["These cannot all hold"], rows)])


def broken_table(broken: Sequence[str]) -> list[Table]:
    rows: list[list[Cell]] = [[each] for each in broken]
    return under(Chapter.ANSWER, [Table("Broken conditions", ["Broken"], rows)])


def _life_in_words(head: facts.Facts) -> str:
    for label, value in head:
        if label == "MTTF" and not isinstance(value, str):
            return f"an MTTF of {value.text}"
    return "no finite MTTF"


def _document(
    answer: Result | Evaluation | SystemFigures,
    title: str,
    head: facts.Facts,
    own: list[Table],
    constraints: list[dict[str, Any]],
) -> Document:
    problem = answer.problem
    tables = [
        *under(Chapter.DESIGN, design.design_table(answer)),
        *under(Chapter.FIGURES, design.use_table(answer, constraints)),
        *under(Chapter.FIGURES, design.cost_table(answer)),
    ]
    if answer.score:
        chart = failures.contributions_chart(answer) if failures.goes_below_blocks(answer) else []
        how_it_fails = [*failures.shares_by_scenario(answer), *failures.event_table(answer)]
        if answer.measure not in SAFETY and not _is_a_plain_series(answer):
            how_it_fails += failures.cut_set_table(answer, answer.cut_sets)
        tables += [
            *under(Chapter.FAILURES, chart),
            *sharing_tables(answer),
            *under(Chapter.DESIGN, plan_table(answer)),
            *plant_tables(answer),
            *under(Chapter.FIGURES, design.demand_table(answer)),
            *under(Chapter.FAILURES, how_it_fails),
        ]
    return Document(
        title_of(problem, title),
        head,
        [*tables, *own],
        [*answer.notes, *design.estimate_notes(answer), *answer.assumptions],
        drawings=lambda: drawings_of(answer.score, bool(answer.blocks)) if answer.score else [],
        plot=_decline(answer),
        appendix=lambda: _appendix(answer),
    )


def _decline(answer: Judged) -> plots.Decline | None:
    if not answer.mttf or not answer.survival:
        return None
    problem = answer.problem
    return plots.Decline(answer.survival, answer.mttf, problem.mission_time, problem.time_unit)


def _appendix(answer: Result | Evaluation | SystemFigures) -> list[Table]:
    """The tables that files have, and the screen has not."""
    if not answer.score:
        return []
    chart = [] if failures.goes_below_blocks(answer) else failures.contributions_chart(answer)
    how_it_fails = [*chart, *failures.every_contribution(answer), *design.shortfall_table(answer)]
    if answer.measure not in SAFETY and _is_a_plain_series(answer):
        how_it_fails += failures.cut_set_table(answer, answer.cut_sets)
    return [
        *under(Chapter.DESIGN, purchase_list(answer.score, design.shown_resources(answer))),
        *under(Chapter.FIGURES, every_scenario(answer)),
        *under(Chapter.FAILURES, how_it_fails),
    ]


def _is_a_plain_series(answer: Result | Evaluation | SystemFigures) -> bool:
    """Its cut sets say no more than the design's table does."""
    return answer.problem.is_series and not answer.problem.tree
