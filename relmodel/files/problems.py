"""Load and save problems."""

import contextlib
import functools
import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from relmodel.basics.memory import without_collection
from relmodel.basics.quantities import Stated
from relmodel.basics.validation import FORMAT, Record, one_form, without_format
from relmodel.degradation.model import Degradation, load_degradation
from relmodel.errors import ProblemError, located, quoted, unknown
from relmodel.files import lazy_readers as readers
from relmodel.files.amounts import with_plain_digits
from relmodel.files.defaults import Defaults
from relmodel.files.tables.options import (
    DECIMAL_MARKS,
    LOGICS,
    ROWS,
    STRUCTURE_OPTIONS,
    TABLE_SUFFIXES,
    WORKBOOK_SUFFIXES,
)
from relmodel.language.rules import resources_in
from relmodel.problem.base import Problem
from relmodel.problem.costs import asks_for_costs
from relmodel.problem.design import DesignDict
from relmodel.problem.fault_tree import paths_in, with_tree_read
from relmodel.problem.source import Source
from relmodel.problem.subsystem import Subsystem
from relmodel.problem.systems import Layout, Redundancy
from relmodel.report.document import Document
from relmodel.report.spreadsheets import write_xlsx
from relmodel.storage import documents
from relmodel.storage.writing import check_destination, whole_file
from relmodel.structure.forms import Structure

FilePath = str | os.PathLike[str]

_TARGETS = {"target", "max_failure"}
_OF_RESULTS = ("reliability", "status", "tuned", "settings")
_KINDS: dict[str, type[Record]] = {
    "redundancy": Redundancy,
    "layout": Layout,
    "degradation": Degradation,
}


def load(
    path: FilePath, *, encoding: str | None = None, sheet: str | None = None, **keys: Any
) -> Any:
    """Read a problem from TOML, JSON, CSV, TSV, Markdown, XLSX, XLS, ODS or Open-PSA's XML.

    Parameters
    ----------
    path : str or path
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
    path: FilePath,
    encoding: str | None,
    sheet: str | None,
    keys: dict[str, Any],
    rules: Sequence[str] = (),
) -> Any:
    """As `load`, where these resources are wanted beside those that the goal names, and `rules`
    join the file's.
    """
    if not isinstance(path, str | os.PathLike):
        raise ProblemError(f"a {type(path).__name__} is not a file's path. Pass one.")
    reader = _ProblemReader(Path(path), encoding, sheet, rules)
    with located(path), without_collection():
        problem = reader.problem(keys, resources)
    if isinstance(problem, Problem):
        vars(problem.source).update(vars(reader.source))
    return problem


def load_structure(path: FilePath, encoding: str | None = None) -> Any:
    """A problem, or the bare structure of a file that has nothing else."""
    with located(path):
        document = _ProblemReader(Path(path), encoding).document()
        if document.keys() - {"kind"} == {"structure"} and isinstance(
            keys := document["structure"], dict
        ):
            return Structure(**keys)
    return load(path, encoding=encoding)


def load_design(path: FilePath, problem: Problem) -> Any:
    """The design in a JSON or TOML file that holds one or holds a result, in a report, or in a
    table.
    """
    with located(path):
        if Path(path).suffix.lower() in (*TABLE_SUFFIXES, *readers.PAGES):
            reported = readers.design_in_report(Path(path), problem)
            return readers.read_design(Path(path), None) if reported is None else reported
        document = documents.read_document(Path(path), None, [])
        if "design" not in document or (
            len(document) > 1 and document.keys().isdisjoint(_OF_RESULTS)
        ):
            return document
        if without_format(document)["design"] is None:
            raise ProblemError("this result has no design. Name one that has.")
        if not isinstance(document["design"], dict):
            return document["design"]
        return DesignDict(document["design"], document.get("tuned"), document.get("settings"))


def save(problem: Problem | Degradation, path: FilePath) -> None:
    """Write a problem to a file that stands alone: its tables, fault trees and degradations are
    written into it.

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
    text = (
        documents.as_toml(document)
        if Path(path).suffix.lower() == ".toml"
        else documents.as_json(document) + "\n"
    )
    with whole_file(path) as draft:
        draft.write_text(text, encoding="utf-8")


def _save_study(problem: Any, path: FilePath) -> None:
    """It is read back before it takes its name, so that no workbook stands for another problem."""
    with located(path):
        tables = readers.studies.study_tables(problem)
    with whole_file(path) as draft, located(path):
        write_xlsx(Document(problem.title or Path(path).stem, [], tables, []), draft)
        try:
            again = _ProblemReader(draft, suffix=".xlsx").problem({}, ())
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
    if isinstance(first, Record) and type(first) is type(second):
        for key in type(first).model_fields.keys() - {"title", "resource_units"}:
            one, other = getattr(first, key), getattr(second, key)
            is_listed = (
                isinstance(one, tuple) and isinstance(other, tuple) and len(one) == len(other)
            )
            if one != other and not (key == "open" and not one and not other):
                pairs = zip(one, other, strict=True) if is_listed else ()
                inner = [_difference(*pair) for pair in pairs if isinstance(pair[0], Record)]
                owner = f" of {quoted(first.name)}" if hasattr(first, "name") else ""
                if not inner or any(inner):
                    return next(filter(None, inner), f"the {key}{owner}")
    return ""


def document_of(problem: Any) -> dict[str, Any]:
    return {"format": FORMAT, "kind": problem.kind, **_written(problem)}


def _written(value: Any, key: str = "") -> Any:
    if isinstance(value, Record):
        keys = value.given()
        if isinstance(value, Subsystem) and [part.name for part in value.parts] == [value.name]:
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


class _ProblemReader:
    def __init__(
        self,
        path: Path,
        encoding: str | None = None,
        sheet: str | None = None,
        rules: Sequence[str] = (),
        suffix: str = "",
    ) -> None:
        self.suffix, self.is_study = suffix or path.suffix.lower(), False
        self.path, self.encoding, self.sheet, self.rules = path, encoding, sheet, rules
        self.source = Source([path.absolute()])
        self.degradations: dict[Path, Degradation] = {}

    def document(self) -> dict[str, Any]:
        suffix = self.suffix
        if (
            suffix in WORKBOOK_SUFFIXES
            and (keys := readers.studies.study_keys(self.path)) is not None
        ):
            self.is_study, self.sheet = True, self.sheet or readers.studies.PARTS
            return without_format(keys)
        if suffix in (*TABLE_SUFFIXES, ".xml"):
            return {}
        if suffix not in documents.SUFFIXES:
            known = ", ".join([*documents.SUFFIXES, *TABLE_SUFFIXES, ".xml"])
            cause = (
                "this kind of file cannot be read"
                if os.path.isfile(self.path)
                else "there is no such file"
            )
            raise ProblemError(f"{cause}. Name a file that ends in {known}.")
        # A newer format is reported before anything else in the file can be misunderstood.
        return without_format(documents.read_document(self.path, self.encoding, self.source.notes))

    def problem(self, overrides: dict[str, Any], resources: Iterable[str]) -> Record:
        document = self.document()
        if paths := paths_in(document.get("fault_tree")):
            document["fault_tree"] = [self._beside(self.path, str(each)) for each in paths]
        if _names_a_table(document.get("demand_curve")):
            document["demand_curve"] = self._beside(self.path, document["demand_curve"])
        if _names_a_table(document.get("scenarios")):
            document["scenarios"] = self._beside(self.path, document["scenarios"])
        self.source.paths += [
            Path(each).absolute() for each in paths_in(overrides.get("fault_tree")) or ()
        ]
        if isinstance(document.get("links"), str):
            document["links"] = self._beside(self.path, document["links"])
        if self.path.suffix.lower() == ".xml":
            trees = [self.path, *(paths_in(overrides.get("fault_tree")) or ())]
            overrides = self._with_scenarios(dict(overrides), {})
            overrides = with_tree_read(
                overrides | {"fault_tree": trees}, Redundancy, is_named=False
            )
        for key, value in overrides.items():
            adds = key in ("limits", "columns", "defaults") and all(
                isinstance(x, Mapping) for x in (value, document.get(key))
            )
            if (
                key == "structure"
                and isinstance(value, str)
                and "groups" in _table_at(document, key)
            ):
                value = {"expression": value, "groups": document[key]["groups"]}
            if key in _TARGETS and not overrides.keys() >= _TARGETS:  # either overrides the other
                document = {each: given for each, given in document.items() if each not in _TARGETS}
            document[key] = {**document[key], **value} if adds else value
        if self.rules and isinstance(earlier := document.get("rules", []), list | tuple):
            document["rules"] = [*earlier, *self.rules]
        document = with_plain_digits(document)
        kind = document.get("kind", "redundancy")
        if not isinstance(kind, str) or kind not in _KINDS:
            raise unknown("kind", kind, _KINDS)
        if "status" in document and "design" in document:
            raise ProblemError("it holds a result, not a problem. Name the problem's file.")
        if kind == "redundancy" and self.suffix in TABLE_SUFFIXES:
            return self._from_table(self.path, document, resources)
        if kind == "redundancy" and "table" in document:
            name = document.pop("table")
            if (
                "subsystems" in document
                or not isinstance(name, str)
                or Path(name).suffix.lower() not in TABLE_SUFFIXES
            ):
                raise ProblemError(
                    "table must name a spreadsheet, in place of subsystems, as in table = "
                    '"parts.csv".'
                )
            with located(name):
                return self._from_table(self._beside(self.path, name), document, resources)
        return _KINDS[kind](**(document if kind == "degradation" else self._completed(document)))

    def _completed(self, document: dict[str, Any]) -> dict[str, Any]:
        """With the defaults filled in, and the degradation files read."""
        self._warn_of_idle(
            {"sheet": self.sheet}
            | {key: document.pop(key, None) for key in ("columns", "rows", "decimal", "skip")}
        )
        options = {key: document.pop(key, None) for key in STRUCTURE_OPTIONS}
        names = {str(each.get("name")): "subsystems" for each in _tables_in(document, "subsystems")}
        document |= self._structure(options, names, {}, "structure" in document)
        defaults = Defaults(document.pop("defaults", {}), _goal_resources(document))
        parts = _tables_in(document, "parts")
        for subsystem in _tables_in(document, "subsystems"):
            subsystem.update(defaults.for_subsystem(subsystem))
            parts += _tables_in(subsystem, "parts") if "parts" in subsystem else [subsystem]
        for part in parts:
            part.update(defaults.for_part(part))
            self._take_part(part)
        self.source.warnings += defaults.check(_goal_resources(document))
        return self._with_scenarios(self._with_curve(document, None), _blocks_in(document))

    def _with_scenarios(
        self, document: dict[str, Any], blocks: dict[str, list[str]]
    ) -> dict[str, Any]:
        """With the scenarios read, where they are a table, and with the targets given by name."""
        if isinstance(path := document.get("scenarios"), str | os.PathLike):
            if not _names_a_table(path):
                raise ProblemError(f"scenarios {quoted(path)} is no table. Name one, or list them.")
            self.source.paths.append(Path(path).absolute())
            document["scenarios"] = readers.read_scenarios(
                Path(path), self.encoding, blocks, self.source
            )
        if document.get("targets"):
            return readers.scenario_keys.with_targets(document)
        document.pop("targets", None)
        return document

    def _with_curve(self, document: dict[str, Any], decimal: str | None) -> dict[str, Any]:
        """With the demand curve read, where it is a table's name or text."""
        curve, unit = (
            document.get("demand_curve"),
            str(_table_at(document, "resource_units").get("capacity", "")),
        )
        if not isinstance(curve, str | os.PathLike):
            return document
        if not _names_a_table(curve):
            with located("demand_curve"):
                return document | {"demand_curve": readers.curve_in_text(str(curve), unit)}
        self.source.paths.append((path := Path(curve)).absolute())
        with located(path.name):
            mark = DECIMAL_MARKS.get(decimal or "")
            return document | {
                "demand_curve": readers.read_curve(path, self.encoding, unit, mark, self.source)
            }

    def _structure(
        self,
        options: dict[str, Any],
        places: dict[str, str],
        sheets: dict[str, Any],
        is_given: bool,
    ) -> dict[str, Any]:
        """The key `structure`, if a file of links or a further sheet gives it."""
        if not sheets and all(value is None for value in options.values()):
            return {}
        tables = readers.StructureTables(options, places, self.source)
        found = None
        if (links := options["links"]) is not None:
            if is_given or not _names_a_table(links):
                raise ProblemError(
                    "links must name a table, and takes the place of any other structure. Keep one."
                )
            self.source.paths.append(Path(links).absolute())
            found = tables.from_file(Path(links), self.encoding)
        found = tables.from_sheets(sheets, is_given or bool(found)) or found
        self._warn_of_idle({key: value for key, value in options.items() if key not in tables.used})
        return {"structure": found} if found else {}

    def _warn_of_idle(self, options: dict[str, Any]) -> None:
        self.source.warnings += [
            f"The option {key} had no effect: it does not apply to this kind of file."
            for key, value in options.items()
            if value
        ]

    def _from_table(self, path: Path, document: dict[str, Any], resources: Iterable[str]) -> Record:
        of_tables = ("columns", "rows", "decimal", "defaults", "skip")
        columns, rows, decimal, defaults, skip = (document.pop(key, None) for key in of_tables)
        options = {key: document.pop(key, None) for key in STRUCTURE_OPTIONS}
        choices = (
            ("rows", rows, ROWS),
            ("decimal", decimal, tuple(DECIMAL_MARKS)),
            ("logic", options["logic"], LOGICS),
        )
        for key, value, known in choices:
            if value is not None and value not in known:
                raise unknown(f"value of {key}", value, known)
        if not isinstance(columns or {}, Mapping):
            raise ProblemError(
                'columns is not a table. Write it as in columns = { Preis = "cost" }.'
            )
        document = document if self.is_study else _spelt_like_a_table(document)
        renamed = dict(columns or {}) if self.is_study else {}
        named = {*_goal_resources(document), *map(readers.resource_name, resources)}
        meanings = readers.Meanings(
            columns or {}, named | ({"cost"} if asks_for_costs(document, False) else set())
        )
        is_workbook = self.is_study or path.suffix.lower() in WORKBOOK_SUFFIXES
        if self.is_study:
            grid = readers.studies.parts_grid(path, renamed, meanings)
        else:
            grid = readers.read_grid(path, self.encoding, self.sheet, meanings, self.source.notes)
        readers.leave_out_rows(grid, skip, self.source)
        self._warn_of_idle(
            {"encoding": path == self.path and self.encoding}
            if is_workbook
            else {"sheet": self.sheet}
        )
        filler = Defaults(defaults or {}, meanings.resources)
        degradation = functools.partial(self._degradation, path)
        context = readers.Context(document, filler.values)
        table = readers.PartsTable(
            grid, meanings, rows, decimal, context, filler, degradation, self.source
        )
        table.logic, table.is_exact = options["logic"], self.is_study
        keys = table.keys()
        if table.structure:
            options["logic"] = None
        keys |= self._structure(
            options, table.places, grid.other_sheets, context.has_structure or "structure" in keys
        )
        self.source.warnings += filler.check(meanings.resources)
        blocks = {each.name: [part.name for part in each.parts] for each in keys["subsystems"]}
        sheets = readers.studies.further_sheets(path) if self.is_study else grid.other_sheets
        if readers.SHEET in sheets and self.is_study and "scenarios" not in document:
            with located(f"sheet {quoted(readers.SHEET)}"):
                document["scenarios"] = readers.scenarios_in(
                    sheets[readers.SHEET], blocks, self.source
                )
        elif (
            readers.SHEET in sheets
            and Path(str(document.get("scenarios"))).resolve() != path.resolve()
        ):
            self.source.unused.append(
                f"Sheet {quoted(readers.SHEET)} played no part. To use it, name its workbook in "
                "--scenarios."
            )
        document = readers.scenario_keys.with_functions(document, table.functions)
        return Redundancy(
            **self._with_scenarios(self._with_curve(document | keys, decimal), blocks)
        )

    def _take_part(self, part: dict[str, Any]) -> None:
        if part.get("open", 0) is None and part.get("short") is not None:
            raise ProblemError(
                f"open of {quoted(part.get('name'))} is null. Write its probability, or 0."
            )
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


def _names_a_table(value: object) -> bool:
    return isinstance(value, str | os.PathLike) and Path(value).suffix.lower() in TABLE_SUFFIXES


def _spelt_like_a_table(document: dict[str, Any]) -> dict[str, Any]:
    """A table's names are in one Unicode form, and its resources in lower case and without their
    units.
    """

    def composed(value: Any) -> Any:
        if isinstance(value, dict):
            return {composed(key): composed(item) for key, item in value.items()}
        if isinstance(value, list | tuple):
            return [composed(item) for item in value]
        return one_form(value) if isinstance(value, str) else value

    document = composed(document)
    if isinstance(limits := document.get("limits"), Mapping):
        document["limits"] = {
            readers.resource_name(str(name)): most for name, most in limits.items()
        }
    if isinstance(minimize := document.get("minimize"), str):
        document["minimize"] = readers.resource_name(minimize)
    return document


def _goal_resources(document: dict[str, Any]) -> set[str]:
    """Those that a limit, `minimize` or a rule names.

    What is malformed is left for the problem to refuse.
    """
    limits, minimize, rules = (document.get(key) for key in ("limits", "minimize", "rules"))
    named = [*(limits if isinstance(limits, Mapping) else ()), minimize]
    for text in rules if isinstance(rules, list | tuple) else ():
        named += resources_in(text) if isinstance(text, str) else ()
    return {each for each in named if isinstance(each, str)}


def _blocks_in(document: dict[str, Any]) -> dict[str, list[str]]:
    """By subsystem, its parts' names."""
    return {
        str(each.get("name")): [
            str(part.get("name")) for part in _tables_in(each, "parts") or [each]
        ]
        for each in _tables_in(document, "subsystems")
    }


def _table_at(table: dict[str, Any], key: str) -> dict[str, Any]:
    return table[key] if isinstance(table.get(key), dict) else {}


def _tables_in(table: dict[str, Any], key: str) -> list[dict[str, Any]]:
    items = table.get(key)
    return [item for item in items if isinstance(item, dict)] if isinstance(items, list) else []
