"""Load and save problems."""

import contextlib
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from relmodel.degradation.model import Degradation
from relmodel.errors import ProblemError, located, quoted, unknown
from relmodel.files import documents, grids
from relmodel.files.tables import read_table, resource_name
from relmodel.files.writing import check_destination, whole_file
from relmodel.problem.subsystem import Subsystem
from relmodel.problem.systems import Layout, Problem, Redundancy, Source
from relmodel.records import FORMAT, Record, without_format
from relmodel.structure.forms import Structure

FilePath = str | os.PathLike[str]

_KINDS: dict[str, type[Record]] = {"redundancy": Redundancy, "layout": Layout, "degradation": Degradation}


def load(path: FilePath, *, encoding: str | None = None, sheet: str | None = None, **keys: Any) -> Any:
    """Read a problem from TOML, JSON, CSV, TSV or XLSX.

    Further keywords, such as `limits` or `target`, add to the file's keys or override them.
    `problem.source.notes` says how a table's columns were understood.
    """
    if not isinstance(path, str | os.PathLike):
        raise ProblemError(f"a {type(path).__name__} is not a file's path. Pass one.")
    reader = _Reader(Path(path), encoding, sheet)
    with located(path):
        problem = reader.problem(keys)
    if isinstance(problem, Problem):
        vars(problem.source).update(vars(reader.source))
    return problem


def load_degradation(path: FilePath) -> Degradation:
    with located(path):
        document = _Reader(Path(path)).document()
        if document.get("kind") != "degradation":
            raise ProblemError('it is not a degradation file. Name one with kind = "degradation".')
        return Degradation(**document)


def load_structure(path: FilePath, encoding: str | None = None) -> Any:
    """A problem, or the bare structure of a file that has nothing else."""
    with located(path):
        document = _Reader(Path(path), encoding).document()
        if document.keys() - {"kind"} == {"structure"} and isinstance(keys := document["structure"], dict):
            return Structure(**keys)
    return load(path, encoding=encoding)


def load_design(path: FilePath) -> Any:
    """The design in a JSON or TOML file that holds one, or holds a result."""
    with located(path):
        document = documents.read_document(Path(path), None, [])
        if "design" not in document or not (len(document) == 1 or "reliability" in document or "status" in document):
            return document
        if without_format(document)["design"] is None:
            raise ProblemError("this result has no design. Name one that has.")
        return document["design"]


def save(problem: Problem | Degradation, path: FilePath) -> None:
    """Write a problem as TOML or JSON. The file stands alone: tables and degradations are written into it."""
    if not isinstance(problem, Redundancy | Layout | Degradation):
        raise ProblemError(f"a {type(problem).__name__} is not a problem. A result has its own method, save(path).")
    check_destination(path, documents.SUFFIXES)
    with located(path):
        document = {"format": FORMAT, "kind": problem.kind, **_written(problem)}
    text = documents.as_toml(document) if Path(path).suffix.lower() == ".toml" else documents.as_json(document) + "\n"
    with whole_file(path) as draft:
        draft.write_text(text, encoding="utf-8")


def _written(value: Any, key: str = "") -> Any:
    if isinstance(value, Record):
        keys = value.given()
        if isinstance(value, Subsystem) and [part.name for part in value.parts] == [value.name]:
            keys |= keys.pop("parts")[0].given()
        with located(quoted(keys["name"])) if "name" in keys else contextlib.nullcontext():
            return _written(keys)
    if isinstance(value, dict):
        return {each: _written(item, each) for each, item in value.items()}
    if isinstance(value, tuple):
        return [_written(item) for item in value]
    if not isinstance(value, str | int | float):
        raise ProblemError(f"{key} is a Python object, which a file cannot hold. Give it as a number or a formula.")
    return value


class _Reader:
    def __init__(self, path: Path, encoding: str | None = None, sheet: str | None = None) -> None:
        self.path, self.encoding, self.sheet = path, encoding, sheet
        self.source = Source([path.absolute()])
        self.degradations: dict[Path, Degradation] = {}

    def document(self) -> dict[str, Any]:
        suffix = self.path.suffix.lower()
        if suffix in grids.SUFFIXES:
            return {}
        if suffix not in documents.SUFFIXES:
            known = ", ".join([*documents.SUFFIXES, *grids.SUFFIXES])
            cause = "this kind of file cannot be read" if os.path.isfile(self.path) else "there is no such file"
            raise ProblemError(f"{cause}. Name a file that ends in {known}.")
        return without_format(documents.read_document(self.path, self.encoding, self.source.notes))

    def problem(self, overrides: dict[str, Any]) -> Record:
        document = self.document()
        limits = [each["limits"] for each in (document, overrides) if "limits" in each]
        document |= overrides
        if len(limits) == 2 and all(isinstance(each, Mapping) for each in limits):
            document["limits"] = {**limits[0], **limits[1]}
        kind = document.get("kind", "redundancy")
        if not isinstance(kind, str) or kind not in _KINDS:
            raise unknown("kind", kind, _KINDS)
        if "status" in document and "design" in document:
            raise ProblemError("it holds a result, not a problem. Name the problem's file.")
        if kind == "redundancy":
            self._take_table(document)
        for subsystem in _tables_in(document, "subsystems"):
            for part in (subsystem, *_tables_in(subsystem, "parts")):
                self._take_part(part)
        for part in _tables_in(document, "parts"):
            self._take_part(part)
        return _KINDS[kind](**document)

    def _take_table(self, document: dict[str, Any]) -> None:
        if self.path.suffix.lower() in grids.SUFFIXES:
            return self._read_table(self.path, document)
        if "table" not in document:
            return None
        name = document.pop("table")
        if "subsystems" in document or not isinstance(name, str) or Path(name).suffix.lower() not in grids.SUFFIXES:
            raise ProblemError(
                'table must name a CSV, TSV or XLSX file, in place of subsystems, as in table = "parts.csv".'
            )
        with located(name):
            self._read_table(self._beside(self.path, name), document)

    def _read_table(self, path: Path, document: dict[str, Any]) -> None:
        # A table's resources are named in lower case and without their units, so the goal's are too.
        if isinstance(limits := document.get("limits"), Mapping):
            document["limits"] = limits = {resource_name(str(name)): most for name, most in limits.items()}
        if isinstance(minimize := document.get("minimize"), str):
            document["minimize"] = minimize = resource_name(minimize)
        needed = {*(limits if isinstance(limits, dict) else ()), *([minimize] if isinstance(minimize, str) else ())}
        grid = grids.read_grid(path, self.encoding, self.sheet, self.source.notes)
        document["subsystems"] = read_table(grid, needed, self.source.notes, lambda name: self._degradation(path, name))

    def _take_part(self, part: dict[str, Any]) -> None:
        if part.get("open", 0) is None and part.get("short") is not None:
            raise ProblemError(f"open of {quoted(part.get('name'))} is null. Write its probability, or 0.")
        if isinstance(name := part.get("degradation"), str):
            with located(f"degradation of {quoted(part.get('name'))}"):
                part["degradation"] = self._degradation(self.path, name)

    def _degradation(self, referrer: Path, name: str) -> Degradation:
        if (path := self._beside(referrer, name)) not in self.degradations:
            self.degradations[path] = load_degradation(path)
        return self.degradations[path]

    def _beside(self, referrer: Path, name: str) -> Path:
        path = referrer.parent / name.replace("\\", "/")
        self.source.paths.append(path.absolute())
        return path


def _tables_in(table: dict[str, Any], key: str) -> list[dict[str, Any]]:
    items = table.get(key)
    return [item for item in items if isinstance(item, dict)] if isinstance(items, list) else []
