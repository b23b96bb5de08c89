"""Write an answer in the format that a file's extension names."""

import json
import os
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from relmodel.errors import ProblemError
from relmodel.report import plots
from relmodel.report.document import Document
from relmodel.report.page import as_page
from relmodel.report.spreadsheets import write_csv, write_xlsx
from relmodel.report.tex import as_tex
from relmodel.storage.writing import check_destination, whole_file

_REPORTS, _PLOTS = (".json", ".csv", ".xlsx", ".html"), (".png", ".svg", ".pdf")


def is_a_plot(path: str | os.PathLike[str]) -> bool:
    return Path(path).suffix.lower() in _PLOTS


def check_report(
    path: str | os.PathLike[str], inputs: Iterable[Path], has_tex: bool = False
) -> None:
    suffixes = [*_REPORTS, *_PLOTS]
    if has_tex:
        suffixes.append(".tex")
    check_destination(path, suffixes, inputs)
    if is_a_plot(path) and not plots.can_plot():
        raise ProblemError(f"{path}: {plots.MISSING}")


def write_report(
    describe: Callable[[], Document],
    as_json: Callable[[], Any],
    path: str | os.PathLike[str],
    draw: Callable[[str], bytes],
) -> None:
    suffix = Path(path).suffix.lower()
    with whole_file(path) as draft:
        if suffix == ".json":
            draft.write_text(
                json.dumps(as_json(), indent=1, ensure_ascii=False) + "\n", encoding="utf-8"
            )
        elif suffix == ".tex":
            draft.write_text(as_tex(describe()), encoding="utf-8")
        elif suffix == ".html":
            draft.write_text(as_page(describe()), encoding="utf-8")
        elif suffix in _PLOTS:
            draft.write_bytes(draw(suffix[1:]))
        else:
            (write_csv if suffix == ".csv" else write_xlsx)(describe(), draft)
