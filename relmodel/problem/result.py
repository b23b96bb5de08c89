"""What solving and evaluating return."""

import os
from dataclasses import dataclass, field, fields
from typing import Any, Literal, NamedTuple

from relmodel.problem.systems import Design, Problem
from relmodel.records import FORMAT

Status = Literal["optimal", "feasible", "infeasible", "unknown"]


class Proposal(NamedTuple):
    """A heuristic's design, which may break a condition, and further attributes for its result."""

    design: Design
    details: dict[str, Any] = {}


@dataclass(frozen=True, kw_only=True)
class Answer:
    """Its fields are the JSON keys, and it prints as a table. `warnings` say what to check before trusting it."""

    warnings: list[str] = field(default_factory=list)

    def to_dict(self) -> dict[str, Any]:
        """The JSON object. A field whose default is None is left out while it is None."""
        present = (
            each.name
            for each in fields(self)
            if each.name != "problem" and not (each.default is None and getattr(self, each.name) is None)
        )
        return {"format": FORMAT} | {key: _as_json(getattr(self, key)) for key in present}

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a report in the format of the extension: .json, .csv, .xlsx, .html, or for a plot .png or .svg."""
        from relmodel.report.output import write_report  # reports import this module

        write_report(self, path)

    def __str__(self) -> str:
        from relmodel.report.terminal import as_text

        return as_text(self)


def _as_json(value: Any) -> Any:
    if isinstance(value, list):
        return [_as_json(item) for item in value]
    return value.to_dict() if hasattr(value, "to_dict") else value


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
    problem: Problem = field(repr=False, compare=False)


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
    estimates: list[dict[str, Any]] | None = None
    problem: Problem = field(repr=False, compare=False)
