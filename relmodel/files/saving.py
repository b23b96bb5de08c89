"""Write a problem to a file that stands alone."""

import contextlib
from pathlib import Path
from typing import Any

from relmodel.basics.keys import keys_of
from relmodel.basics.quantities import Stated
from relmodel.basics.validation import FORMAT, Record
from relmodel.degradation.model import Degradation
from relmodel.errors import ProblemError, located, quoted
from relmodel.files import lazy_readers as readers
from relmodel.files.problem_reader import ProblemReader
from relmodel.files.problems import FilePath
from relmodel.problem.base import Problem
from relmodel.problem.kinds import Layout, Redundancy
from relmodel.problem.part import Part
from relmodel.problem.subsystem import Subsystem
from relmodel.report.document import Document
from relmodel.report.spreadsheets import write_xlsx
from relmodel.storage import documents
from relmodel.storage.writing import check_destination, whole_file


def save(problem: Problem | Degradation, path: FilePath) -> None:
    """Write a problem to a file that stands alone, with its tables, trees and degradations.

    Parameters
    ----------
    problem : Redundancy, Layout or Degradation
    path : str or path
        It ends in .toml or .json; or in .xlsx, for a study that a colleague can edit in a
        spreadsheet.

    Examples
    --------
    >>> rm.save(rm.example("bridge"), "bridge.toml")
    >>> rm.load("bridge.toml") == rm.example("bridge")
    True
    """
    if not isinstance(problem, Redundancy | Layout | Degradation):
        raise ProblemError(
            f"a {type(problem).__name__} is not a problem. A result has its own method, save(path)."
        )
    check_destination(path, (*documents.SUFFIXES, ".xlsx"))
    if Path(path).suffix.lower() == ".xlsx":
        return _save_study(problem, path)
    with located(path):
        document = document_of(problem)
    if Path(path).suffix.lower() == ".toml":
        text = documents.as_toml(document)
    else:
        text = documents.as_json(document) + "\n"
    with whole_file(path) as draft:
        draft.write_text(text, encoding="utf-8")


def _save_study(problem: Any, path: FilePath) -> None:
    """It is read back before it takes its name, so that no workbook stands for another problem."""
    with located(path):
        tables = readers.studies.study_tables(problem)
    with whole_file(path) as draft, located(path):
        write_xlsx(Document(problem.title or Path(path).stem, [], tables, []), draft)
        try:
            again = ProblemReader(draft, suffix=".xlsx").problem({}, ())
        except ProblemError as error:
            raise ProblemError(
                f"a workbook cannot hold this problem: {error} Or write it as .toml."
            ) from None
        if lost := _difference(problem, again):
            raise ProblemError(
                f"a workbook cannot hold {lost} as it is. Write the problem as .toml."
            )


def _difference(first: Any, second: Any) -> str:
    """Where two records first differ; empty if nowhere."""
    if not isinstance(first, Record) or type(first) is not type(second):
        return ""
    for key in type(first).model_fields:
        one = getattr(first, key)
        other = getattr(second, key)
        if key == "changes":
            one, other = _as_figures(one), _as_figures(other)
        is_no_open = key == "open" and not one and not other
        if one == other or is_no_open or key in ("title", "resource_units"):
            continue
        if not _are_lists_of_records(one, other):
            owner = f" of {quoted(first.name)}" if hasattr(first, "name") else ""
            return f"the {key}{owner}"
        for pair in zip(one, other, strict=True):
            if inner := _difference(*pair):
                return inner
    return ""


def _as_figures(changes: dict[str, Any]) -> dict[tuple[str, str, str], Any]:
    """A scenario keeps its changes as they were written, and "5%" is read back as 0.05."""
    return {
        (block, part, key): keys_of(Part)[key].checked(value, key)
        if isinstance(value, str)
        else value
        for block, parts in changes.items()
        for part, keys in parts.items()
        for key, value in keys.items()
    }


def _are_lists_of_records(one: Any, other: Any) -> bool:
    if not isinstance(one, tuple) or not isinstance(other, tuple) or len(one) != len(other):
        return False
    return isinstance(one[0], Record)


def document_of(problem: Any) -> dict[str, Any]:
    return {"format": FORMAT, "kind": problem.kind, **_written(problem)}


def _written(value: Any, key: str = "") -> Any:
    if isinstance(value, Record):
        keys = value.given()
        is_its_part = isinstance(value, Subsystem) and [x.name for x in value.parts] == [value.name]
        if is_its_part and not keys["parts"][0].vote:
            keys |= keys.pop("parts")[0].given()
        with located(quoted(keys["name"])) if "name" in keys else contextlib.nullcontext():
            return _written(keys)
    if isinstance(value, dict):
        return {each: _written(item, each) for each, item in value.items()}
    if isinstance(value, tuple | list):
        return [_written(item) for item in value]
    if isinstance(value, Stated):
        return value.text
    if not isinstance(value, str | int | float):
        raise ProblemError(
            f"{key} is a Python object, which a file cannot hold. Give it as a number or a formula."
        )
    return value
