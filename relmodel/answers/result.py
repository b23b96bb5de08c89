"""What solving and evaluating return."""

from dataclasses import dataclass, field
from typing import Any, Literal

from relmodel.answers.base import Answer
from relmodel.answers.design import design_tables, drawing_of, estimate_notes, reliability_facts
from relmodel.answers.purchase import beside_today, purchase_list
from relmodel.answers.question import goal_of, question_tables
from relmodel.problem.evaluator import Score
from relmodel.problem.measures import MEASURES
from relmodel.problem.systems import Design, Problem, TunedDesign
from relmodel.report.document import Cell, Document, Table, number

Status = Literal["optimal", "feasible", "infeasible", "unknown"]

_MEANINGS = {
    "optimal": "proved: no design is better",
    "feasible": "it meets every condition, but is not proved to be the best",
    "infeasible": "proved: no design meets every condition",
    "unknown": "no design was found, and none was ruled out",
}


@dataclass(frozen=True, kw_only=True)
class Result(Answer):
    """A solved problem. docs/results.md describes the fields."""

    status: Status
    method: str
    reliability: float | None
    unreliability: float | None
    design: Design | None
    use: dict[str, float] | None
    bound: float | None
    gap: float | None
    seconds: float
    conflict: list[str] | None = None
    notes: list[str] = field(default_factory=list)
    blocks: dict[str, dict[str, float]] | None = field(default=None, repr=False)
    estimates: list[dict[str, Any]] | None = None
    steps: list[dict[str, str]] | None = field(default=None, repr=False)
    continuous: dict[str, float] | None = field(default=None, repr=False)
    peak: dict[str, float | None] | None = field(default=None, repr=False)
    multipliers: dict[str, float] | None = field(default=None, repr=False)
    interrupted: bool | None = field(default=None, repr=False)
    tuned: dict[str, float] | None = None
    constraints: list[str] | None = field(default=None, repr=False)
    measure: str = "reliability"
    downtime: float | None = None
    sil: int | None = None
    assumptions: list[str] = field(default_factory=list, repr=False)
    problem: Problem = field(repr=False, compare=False)

    def describe(self) -> Document:
        meaning = _MEANINGS[self.status]
        if self.status == "optimal" and self.gap:
            meaning += " by more than the gap"
        facts: list[tuple[str, Cell]] = [("Status", f"{self.status} ({meaning})"), *reliability_facts(self)]
        if self.bound is not None and self.gap != 0:
            resource = self.problem.minimize
            facts.append((f"Bound on {resource or MEASURES[self.measure].working.lower()}", number(self.bound, ".10g")))
            facts += [] if self.gap is None else [("Gap", number(self.gap, ".2g"))]
        facts += [("Method", self.method), ("Seconds", number(self.seconds, ".3f"))]
        score = _score(self)
        tables = [*design_tables(self), *(beside_today(score) if score else ())]
        if self.conflict:
            tables.append(Table("Conflict", ["These cannot all hold"], [[each] for each in self.conflict]))
        if self.continuous and self.peak:
            rows: list[list[Cell]] = [
                [name, number(m, ".5f"), number(self.peak[name], ".5f")] for name, m in self.continuous.items()
            ]
            tables.append(Table("Continuous solution", ["Subsystem", "Continuous units", "Peak without limits"], rows))
        if self.steps:
            rows = [
                [number(index), step["subsystem"], step["part"], step.get("replaces", "")]
                for index, step in enumerate(self.steps, start=1)
            ]
            tables.append(Table("Steps", ["Step", "Subsystem", "Part added", "In place of"], rows))
        return Document(
            "Reliability design",
            facts,
            tables,
            [*self.notes, *estimate_notes(self), *self.assumptions],
            drawing=drawing_of(self),
            question=lambda: (
                question_tables(self.problem, goal_of(self.problem), self.constraints or ()) if self.problem else ()
            ),
            purchases=lambda: [purchase_list(score)] if score else [],
        )


@dataclass(frozen=True, kw_only=True)
class Evaluation(Answer):
    """A given design's figures. `importance` is Birnbaum's; `share` is the share of failures a block decides."""

    feasible: bool
    reliability: float
    unreliability: float
    design: Design
    use: dict[str, float]
    broken: list[str]
    notes: list[str]
    importance: dict[str, float]
    share: dict[str, float]
    blocks: dict[str, dict[str, float]] = field(repr=False)
    cut_sets: list[dict[str, Any]] = field(default_factory=list, repr=False)
    estimates: list[dict[str, Any]] | None = None
    tuned: dict[str, float] | None = None
    measure: str = "reliability"
    downtime: float | None = None
    sil: int | None = None
    assumptions: list[str] = field(default_factory=list, repr=False)
    problem: Problem = field(repr=False, compare=False)

    def describe(self) -> Document:
        status = "it meets every condition" if self.feasible else "it breaks the conditions listed below"
        score = _score(self)
        assert score
        is_todays = all(each.part.current in (None, each.units) for each in score.purchases)
        tables = [*design_tables(self), *(() if is_todays else beside_today(score))]
        if self.broken:
            tables.append(Table("Broken conditions", ["Broken"], [[each] for each in self.broken]))
        facts: list[tuple[str, Cell]] = [("Status", f"{'feasible' if self.feasible else 'not feasible'} ({status})")]
        return Document(
            "Design evaluation",
            facts + reliability_facts(self),
            tables,
            [*self.notes, *estimate_notes(self), *self.assumptions],
            drawing=drawing_of(self),
            question=lambda: question_tables(self.problem, "the figures of a given design"),
            purchases=lambda: [purchase_list(score)],
        )


def _score(answer: Result | Evaluation) -> Score | None:
    return Score(answer.problem, TunedDesign(answer.design, answer.tuned or {})) if answer.design else None
