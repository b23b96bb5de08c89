"""What every answer can do: turn into JSON, print, and write itself as a report."""

import math
import os
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any, ClassVar

from relmodel.answers.frames import Records
from relmodel.basics.validation import FORMAT
from relmodel.errors import ProblemError, located, unknown
from relmodel.report import plots
from relmodel.report.document import Document
from relmodel.report.output import check_report, is_a_plot, write_report
from relmodel.report.page import as_fragment
from relmodel.report.terminal import as_text


@dataclass(frozen=True, kw_only=True)
class Answer:
    """Its fields are the JSON keys.

    `warnings` say what to check before trusting it; `unused`, what played no part.
    """

    has_tex: ClassVar[bool] = False

    warnings: list[str] = field(default_factory=list)
    unused: list[str] = field(default_factory=list)

    def describe(self) -> Document:
        """What every kind of report says about it, beside the warnings."""
        raise NotImplementedError

    def document(self) -> Document:
        unused = tuple(each for each in self.unused if each not in self.warnings)
        return self.describe()._replace(
            understood=self.in_words(), warnings=tuple(self.warnings), unused=unused
        )

    def in_words(self) -> str:
        """What has to work, as it was understood."""
        return getattr(self, "understood", None) or ""

    def to_dict(self) -> dict[str, Any]:
        """The JSON object. A field whose default is None is left out while it is None."""
        present = (
            each.name
            for each in fields(self)
            if each.name not in ("problem", "asked", "judge")
            and not (each.default is None and getattr(self, each.name) is None)
        )
        return {"format": FORMAT} | {key: as_json(getattr(self, key)) for key in present}

    def save(self, path: str | os.PathLike[str], panel: str | None = None) -> None:
        """Write a report by the extension: .json, .csv, .xlsx, .html; or a plot: .png, .svg, .pdf.

        `panel` is as for `plot`.
        """
        check_report(path, sources_of(getattr(self, "problem", [])), self.has_tex)
        if panel and not is_a_plot(path):
            raise ProblemError(f"{path}: a panel is for a plot. Write .png, .svg or .pdf.")

        def draw(image_format: str) -> bytes:
            with located(path):
                return plots.image(self._plot(panel), image_format, self.warnings)

        write_report(self.document, self.to_dict, path, draw)

    def to_frame(self) -> Any:
        """Its main table, as a pandas frame."""
        return self.records().to_frame()

    def plot(self, panel: str | None = None) -> Any:
        """A matplotlib figure: its main plot, or one of its `panels` alone."""
        if not plots.can_plot():
            raise ProblemError(plots.MISSING)
        return plots.figure_of(self._plot(panel), self.warnings)

    @property
    def panels(self) -> list[str]:
        return list(self.named_plots())

    def records(self) -> Records:
        """By default, its report's first table."""
        tables = self.describe().tables
        headers, rows = (tables[0].headers, tables[0].rows) if tables else ([], [])
        columns = [each.lower() for each in headers]
        values = ([x if isinstance(x, str) else x.value for x in row] for row in rows)
        return Records(columns, (dict(zip(columns, row, strict=True)) for row in values))

    def main_plot(self) -> plots.Plot | None:
        return self.describe().plot

    def named_plots(self) -> dict[str, plots.Plot]:
        whole = self.main_plot()
        return plots.panels_of(whole) if isinstance(whole, plots.Runs | plots.DriftCurve) else {}

    def _plot(self, panel: str | None) -> plots.Plot:
        named = self.named_plots() if panel else {}
        if panel and not named:
            raise ProblemError("this answer's plot has only one panel. Leave panel out.")
        if panel and panel not in named:
            raise unknown("panel", panel, named)
        plot = named[panel] if panel else self.main_plot()
        if not plot:
            raise ProblemError("this answer has nothing to plot. Write a report.")
        return plot

    def _repr_html_(self) -> str:
        return as_fragment(self.document())

    def __str__(self) -> str:
        return as_text(self.document())


class Fields(dict[str, Any]):
    """A row of an answer. Its keys are its attributes too."""

    def __getattr__(self, name: str) -> Any:
        if name not in self:
            raise AttributeError(name)
        return self[name]

    def to_dict(self) -> dict[str, Any]:
        return {key: as_json(value) for key, value in self.items()}


def title_of(problem: Any, otherwise: str) -> str:
    """The problem's own, or its file's name."""
    paths = problem.source.paths if problem else []
    return (problem and problem.title) or (paths[0].stem if paths else otherwise)


def sources_of(problems: Any) -> list[Path]:
    """The files behind one problem, or several."""
    listed = problems if isinstance(problems, list) else [problems]
    return [path for each in listed if hasattr(each, "system") for path in each.source.paths]


def as_json(value: Any) -> Any:
    """JSON has no infinity, so null stands for it."""
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, list | tuple):
        return [as_json(item) for item in value]
    if type(value) is dict:
        return {key: item if type(item) is int else as_json(item) for key, item in value.items()}
    return value.to_dict() if hasattr(value, "to_dict") else value
