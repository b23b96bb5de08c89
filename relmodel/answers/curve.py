"""A simulated R(t)."""

from dataclasses import dataclass
from typing import Any

from relmodel.answers.base import Answer
from relmodel.answers.frames import Records
from relmodel.basics.decimals import plain
from relmodel.errors import listed
from relmodel.report import plots
from relmodel.report.document import Cell, Document, Table, number


@dataclass(frozen=True, kw_only=True)
class Curve(Answer):
    """By time: the reliability with its 95% interval, and the failures by their cause.

    `two_state` is what a model without drift, in which every sudden failure is fatal, would claim.
    """

    times: list[float]
    reliability: list[float]
    low: list[float]
    high: list[float]
    unreliability: list[float]
    two_state: list[float]
    causes: dict[str, list[float]]
    samples: int
    seed: int
    level: float | None
    time_at_level: float | None
    interrupted: bool | None = None

    @property
    def understood(self) -> str:
        return f"The system fails by any of these causes: {listed(self.causes, 8)}."

    def to_dict(self) -> dict[str, Any]:
        return super().to_dict() | {"understood": self.understood}

    def records(self) -> Records:
        figures = ("reliability", "low", "high", "unreliability", "two_state")
        rows = zip(self.times, *(getattr(self, key) for key in figures), strict=True)
        columns = ["time", *figures]
        return Records(columns, (dict(zip(columns, row, strict=True)) for row in rows))

    def describe(self) -> Document:
        rows: list[list[Cell]] = []
        for at, time in enumerate(self.times):
            cause = max(self.causes, key=lambda each: self.causes[each][at])
            figures = (
                number(column[at], ".6f")
                for column in (self.reliability, self.low, self.high, self.two_state)
            )
            rows.append([number(time), *figures, cause if self.unreliability[at] else ""])
        losses: list[list[Cell]] = [
            [number(time), *(number(each[at], ".6f") for each in self.causes.values())]
            for at, time in enumerate(self.times)
        ]
        facts: list[tuple[str, Cell]] = [
            ("Samples", number(self.samples)),
            ("Seed", str(self.seed)),
        ]
        if self.level is not None and not self.interrupted:
            when = (
                "not by the last time"
                if self.time_at_level is None
                else number(self.time_at_level, ".4g")
            )
            facts.append((f"Time at which R falls to {plain(self.level)}", when))
        tables = [
            Table(
                "Reliability",
                ["Time", "Reliability", "95% low", "95% high", "Two-state", "Main cause"],
                rows,
            ),
            Table("Loss by cause", ["Time", *self.causes], losses),
        ]
        plot = plots.DriftCurve(*(getattr(self, key) for key in plots.DriftCurve._fields))
        return Document(
            "Reliability over time",
            facts,
            tables,
            ["Interrupted: the later times are missing."] if self.interrupted else [],
            plot=plot,
        )
