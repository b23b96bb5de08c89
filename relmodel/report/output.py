"""Write an answer in the format that a file's extension names."""

import json
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from relmodel.errors import ProblemError
from relmodel.files.writing import check_destination, whole_file
from relmodel.problem.systems import Problem
from relmodel.report import plots
from relmodel.report.document import document_of
from relmodel.report.page import as_page
from relmodel.report.spreadsheets import write_csv, write_xlsx

_REPORTS, _PLOTS = (".json", ".csv", ".xlsx", ".html"), (".png", ".svg")


def check_report(
    path: str | os.PathLike[str], has_plot: bool, problems: Iterable[Any], inputs: Iterable[Path] = ()
) -> None:
    sources = [each for problem in problems if isinstance(problem, Problem) for each in problem.source.paths]
    check_destination(path, _REPORTS + _PLOTS * has_plot, [*sources, *inputs])
    if Path(path).suffix.lower() in _PLOTS and not plots.can_plot():
        raise ProblemError(f"{path}: {plots.MISSING}")


def write_report(answer: Any, path: str | os.PathLike[str]) -> None:
    problems = getattr(answer, "problem", [])
    check_report(path, isinstance(answer, plots.PLOTTED), problems if isinstance(problems, list) else [problems])
    suffix = Path(path).suffix.lower()
    with whole_file(path) as draft:
        if suffix == ".json":
            draft.write_text(json.dumps(answer.to_dict(), indent=1, ensure_ascii=False) + "\n", encoding="utf-8")
        elif suffix == ".html":
            draft.write_text(as_page(answer), encoding="utf-8")
        elif suffix in _PLOTS:
            draft.write_bytes(plots.plot(answer, suffix[1:]))
        else:
            (write_csv if suffix == ".csv" else write_xlsx)(document_of(answer), draft)
