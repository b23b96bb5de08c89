"""Load problems, and the designs that go with them."""

import contextlib
import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from relmodel.basics.advice import reading_a_file
from relmodel.basics.memory import without_collection
from relmodel.basics.validation import without_format
from relmodel.errors import ProblemError, located
from relmodel.files import lazy_readers as readers
from relmodel.files.open_files import contents_of
from relmodel.files.problem_reader import ProblemReader
from relmodel.files.tables.options import (
    TABLE_SUFFIXES,
)
from relmodel.instance.design import DesignDict
from relmodel.problem.base import Problem
from relmodel.storage import documents
from relmodel.storage.text import supplied
from relmodel.structure.forms import Structure

FilePath = str | os.PathLike[str]

_OF_RESULTS = ("reliability", "status", "tuned", "settings")


def load(
    path: FilePath | Any, *, encoding: str | None = None, sheet: str | None = None, **keys: Any
) -> Any:
    """Read a problem from TOML, JSON, CSV, TSV, Markdown, XLSX, XLS, ODS or Open-PSA's XML.

    Parameters
    ----------
    path : str, path, open file or frame
        A pandas or Polars frame is read as a sheet is.
    encoding : str, optional
        Of a text file, where the guess is wrong.
    sheet : str, optional
        Of a workbook in which several sheets list subsystems.
    **keys
        A problem's keys, which add to the file's or override them; and those that say how to read a
        table, such as `columns`, `defaults`, `rows`, `skip` and `links`.

    Returns
    -------
    Redundancy, Layout or Degradation
        `problem.source.notes` says how a table's columns were understood.

    Examples
    --------
    >>> with open("parts.csv", "w") as file:
    ...     print("Subsystem,MTBF (h),Price", "pump,9000,4200", sep="\\n", file=file)
    >>> problem = rm.load("parts.csv", mission_time="30 days", limits={"cost": 9000})
    >>> rm.solve(problem).design
    {'pump': {'pump': 2}}
    """
    return load_for((), path, encoding, sheet, keys)


def load_for(
    resources: Iterable[str],
    path: FilePath | Any,
    encoding: str | None,
    sheet: str | None,
    keys: dict[str, Any],
    rules: Sequence[str] = (),
) -> Any:
    """As `load`. These resources are wanted beside the goal's, and `rules` join the file's."""
    with contextlib.ExitStack() as stack:
        if isinstance(path, str | os.PathLike):
            reader = ProblemReader(Path(path), encoding, sheet, rules)
        elif hasattr(path, "itertuples") or hasattr(path, "collect_schema"):
            reader = ProblemReader(Path("frame.csv"), encoding, sheet, rules)
            reader.frame = readers.opener_of(path)
            reader.source.paths.clear()
            path = "the frame"
        elif hasattr(path, "read"):
            file = contents_of(path)
            stack.enter_context(supplied({file.path: file.data}.get))
            reader = ProblemReader(file.path, None if file.is_text else encoding, sheet, rules)
            del reader.source.paths[file.is_named :]
            path = file.path if file.is_named else "the open file"
        else:
            raise ProblemError(
                f"a {type(path).__name__} is not a file's path. Pass one, an open file, or a "
                "pandas or Polars frame."
            )
        with located(path):
            return read_with(reader, keys, resources)


def read_with(reader: ProblemReader, keys: dict[str, Any], resources: Iterable[str]) -> Any:
    with without_collection(), reading_a_file():
        problem = reader.problem(keys, resources)
    if isinstance(problem, Problem):
        vars(problem.source).update(vars(reader.source))
    return problem


def load_structure(path: FilePath, encoding: str | None = None) -> Any:
    """A problem, or the bare structure of a file that has nothing else."""
    with located(path), reading_a_file():
        document = ProblemReader(Path(path), encoding).document()
        keys = document.get("structure")
        if document.keys() <= {"kind", "structure"} and isinstance(keys, dict):
            return Structure(**keys)
    return load(path, encoding=encoding)


def load_design(path: FilePath, problem: Problem) -> Any:
    """From a JSON or TOML file with a design or a result, from a report, or from a table."""
    with located(path):
        if Path(path).suffix.lower() in (*TABLE_SUFFIXES, *readers.PAGES):
            reported = readers.design_in_report(Path(path), problem)
            return readers.read_design(Path(path), None) if reported is None else reported
        document = documents.read_document(Path(path), None, [])
        is_a_result = len(document) == 1 or not document.keys().isdisjoint(_OF_RESULTS)
        if "design" not in document or not is_a_result:
            return document
        if without_format(document)["design"] is None:
            raise ProblemError("this result has no design. Name one that has.")
        if not isinstance(document["design"], dict):
            return document["design"]
        design = DesignDict(document["design"], document.get("tuned"), document.get("settings"))
        design.stocks = document.get("stocks") or {}
        return design
