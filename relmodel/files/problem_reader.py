"""Read a problem's file, with the tables, trees and degradations that it names."""

import functools
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from relmodel.basics.validation import Record, one_form, without_format
from relmodel.degradation.model import Degradation, load_degradation
from relmodel.errors import ProblemError, located, quoted, unknown
from relmodel.files import lazy_readers as readers
from relmodel.files.amounts import with_plain_digits
from relmodel.files.defaults import Defaults
from relmodel.files.revisions import Revisions
from relmodel.files.tables.options import (
    DECIMAL_MARKS,
    LOGICS,
    ROWS,
    STRUCTURE_OPTIONS,
    TABLE_SUFFIXES,
    WORKBOOK_SUFFIXES,
)
from relmodel.language.rules import resources_in
from relmodel.problem.costs import asks_for_costs
from relmodel.problem.fault_tree import paths_in, with_tree_read
from relmodel.problem.kinds import Layout, Redundancy
from relmodel.problem.source import Source
from relmodel.storage import documents

if TYPE_CHECKING:
    from relmodel.files.tables.cells import Opener
    from relmodel.files.tables.grid import Grid
    from relmodel.files.tables.headers import Meanings

_ADDED_TO = ("limits", "columns", "defaults", "teams")
_SIDE_TABLES = ("scenarios", "phases", "causes", "spares")
_TARGETS = {"target", "max_failure"}
_TABLE_OPTIONS = ("columns", "rows", "decimal", "skip")
_KINDS: dict[str, type[Record]] = {
    "redundancy": Redundancy,
    "layout": Layout,
    "degradation": Degradation,
}


class ProblemReader:
    def __init__(
        self,
        path: Path,
        encoding: str | None = None,
        sheet: str | None = None,
        rules: Sequence[str] = (),
        suffix: str = "",
    ) -> None:
        self.path = path
        self.encoding = encoding
        self.sheet = sheet
        self.rules = rules  # they join the file's
        self.suffix = suffix or path.suffix.lower()
        self.is_study = False
        self.frame: Opener | None = None  # it stands in for the file
        self.revisions = Revisions()
        # For whoever shows the file, also after an error: its own keys, and its table of parts.
        self.own_keys: dict[str, Any] = {}
        self.table: Grid | None = None
        self.source = Source([path.absolute()])
        self.degradations: dict[Path, Degradation] = {}

    def document(self) -> dict[str, Any]:
        """The file's own keys. A plain table or a tree has none."""
        if self.suffix in WORKBOOK_SUFFIXES:
            keys = readers.studies.study_keys(self.path)
            if keys is not None:
                self.is_study = True
                self.sheet = self.sheet or readers.studies.PARTS
                return without_format(keys)
        if self.suffix in (*TABLE_SUFFIXES, ".xml"):
            return {}
        if self.suffix not in documents.SUFFIXES:
            known = ", ".join([*documents.SUFFIXES, *TABLE_SUFFIXES, ".xml"])
            exists = os.path.isfile(self.path)
            cause = "this kind of file cannot be read" if exists else "there is no such file"
            raise ProblemError(f"{cause}. Name a file that ends in {known}.")
        # A newer format is reported before anything else in the file can be misunderstood.
        return without_format(documents.read_document(self.path, self.encoding, self.source.notes))

    def problem(self, overrides: dict[str, Any], resources: Iterable[str]) -> Record:
        document = self.revisions.kept(self.document())
        self.own_keys = dict(document)
        self._locate_files(document)
        document = _overridden(document, self._with_trees(overrides))
        earlier = document.get("rules", [])
        if self.rules and isinstance(earlier, list | tuple):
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
            return self._from_named_table(document, resources)
        return _KINDS[kind](**(document if kind == "degradation" else self._completed(document)))

    def _locate_files(self, document: dict[str, Any]) -> None:
        """Those that a file names lie beside it."""
        if paths := paths_in(document.get("fault_tree")):
            document["fault_tree"] = [self._beside(self.path, str(each)) for each in paths]
        for key in ("demand_curve", *_SIDE_TABLES):
            if _names_a_table(document.get(key)):
                document[key] = self._beside(self.path, document[key])
        if isinstance(document.get("links"), str):
            document["links"] = self._beside(self.path, document["links"])

    def _with_trees(self, overrides: dict[str, Any]) -> dict[str, Any]:
        """Where the file is a fault tree, it comes before any others."""
        others = paths_in(overrides.get("fault_tree")) or ()
        self.source.paths += [Path(each).absolute() for each in others]
        if self.path.suffix.lower() != ".xml":
            return overrides
        keys = self._with_side_tables(dict(overrides), {})
        keys["fault_tree"] = [self.path, *others]
        return with_tree_read(keys, Redundancy, is_named=False)

    def _from_named_table(self, document: dict[str, Any], resources: Iterable[str]) -> Record:
        name = document.pop("table")
        if "subsystems" in document or not isinstance(name, str) or not _names_a_table(name):
            raise ProblemError(
                'table must name a spreadsheet, in place of subsystems, as in table = "parts.csv".'
            )
        with located(name):
            return self._from_table(self._beside(self.path, name), document, resources)

    def _completed(self, document: dict[str, Any]) -> dict[str, Any]:
        """With the defaults filled in, and the degradation files read."""
        self._warn_of_idle({"sheet": self.sheet} | _taken_from(document, _TABLE_OPTIONS))
        options = _taken_from(document, STRUCTURE_OPTIONS)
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
        return self._with_side_tables(self._with_curve(document, None), _blocks_in(document))

    def _with_side_tables(
        self, document: dict[str, Any], blocks: dict[str, list[str]]
    ) -> dict[str, Any]:
        """With the scenarios and the like read, where they are tables, and the targets by name."""
        for key in _SIDE_TABLES:
            if not isinstance(path := document.get(key), str | os.PathLike):
                continue
            if not _names_a_table(path):
                raise ProblemError(f"{key} {quoted(path)} is no table. Name one, or list them.")
            self.source.paths.append(Path(path).absolute())
            time_unit = str(document.get("time_unit", "hours"))
            table = readers.SIDE_TABLES[key](blocks, self.source, time_unit)
            document[key] = table.from_file(Path(path), self.encoding)
        if document.keys() & {"targets", "max_failures"}:
            return readers.scenario_keys.with_targets(document)
        return document

    def _with_curve(self, document: dict[str, Any], decimal: str | None) -> dict[str, Any]:
        """With the demand curve read, where it is a table's name or text."""
        curve = document.get("demand_curve")
        if not isinstance(curve, str | os.PathLike):
            return document
        unit = str(_table_at(document, "resource_units").get("capacity", ""))
        if _names_a_table(curve):
            path = Path(curve)
            self.source.paths.append(path.absolute())
            mark = DECIMAL_MARKS.get(decimal or "")
            with located(path.name):
                levels = readers.read_curve(path, self.encoding, unit, mark, self.source)
        else:
            with located("demand_curve"):
                levels = readers.curve_in_text(str(curve), unit)
        return document | {"demand_curve": levels}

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
        options = _taken_from(document, (*_TABLE_OPTIONS, "defaults"))
        of_structure = _taken_from(document, STRUCTURE_OPTIONS)
        _check_options(options | of_structure)
        if not self.is_study:
            document = _spelt_like_a_table(document)
        named = {*_goal_resources(document), *map(readers.resource_name, resources)}
        if asks_for_costs(document, False):
            named.add("cost")
        meanings = readers.Meanings(options["columns"] or {}, named)
        grid = self._grid(path, options, meanings)
        defaults = Defaults(options["defaults"] or {}, meanings.resources)
        context = readers.Context(document, defaults.values)
        table = readers.PartsTable(
            grid=grid,
            meanings=meanings,
            rows=options["rows"],
            decimal=options["decimal"],
            context=context,
            defaults=defaults,
            degradation=functools.partial(self._degradation, path),
            source=self.source,
            logic=of_structure["logic"],
            is_exact=self.is_study,
        )
        keys = table.keys()
        if table.structure:
            of_structure["logic"] = None
        has_structure = context.has_structure or "structure" in keys
        keys |= self._structure(of_structure, table.places, grid.other_sheets, has_structure)
        self.source.warnings += defaults.check(meanings.resources)
        if "crews" in defaults.used and len(keys["subsystems"]) > 1:
            self.source.notes.append(
                "The default for crews gives each subsystem crews of its own. For crews that they "
                "all share, add --default team=site --team site=CREWS in its place."
            )
        blocks = {each.name: [part.name for part in each.parts] for each in keys["subsystems"]}
        self._take_side_sheets(path, grid, document, blocks)
        document = readers.scenario_keys.with_functions(document, table.functions)
        document = readers.scenario_keys.with_own_target(document, table.target, self.source)
        if not self.is_study and "time_unit" not in document:
            self.source.warnings += _bare_times(document | defaults.values, keys["time_unit"])
        document = self._with_curve(document | keys, options["decimal"])
        return Redundancy(**self._with_side_tables(document, blocks))

    def _grid(self, path: Path, options: dict[str, Any], meanings: "Meanings") -> "Grid":
        if self.is_study:
            grid = readers.studies.parts_grid(path, dict(options["columns"] or {}), meanings)
        elif self.frame:
            grid = readers.likeliest_grid({"": self.frame}, meanings, self.source.notes)
            self._warn_of_idle({"encoding": self.encoding})
        else:
            grid = readers.read_grid(path, self.encoding, self.sheet, meanings, self.source.notes)
        grid.revise(self.revisions.cells, meanings)
        self.table = grid.copy()
        readers.leave_out_rows(grid, options["skip"], self.source, self.revisions.left_out)
        if not self.is_study and path.suffix.lower() not in WORKBOOK_SUFFIXES:
            self._warn_of_idle({"sheet": self.sheet})
        elif path == self.path:
            self._warn_of_idle({"encoding": self.encoding})
        return grid

    def _take_side_sheets(
        self, path: Path, grid: "Grid", document: dict[str, Any], blocks: dict[str, list[str]]
    ) -> None:
        """Only a study's are read unasked."""
        sheets = readers.studies.further_sheets(path) if self.is_study else grid.other_sheets
        for key, table in readers.SIDE_TABLES.items():
            name = table.sheet_name()
            if name not in sheets:
                continue
            if self.is_study and key not in document:
                with located(f"sheet {quoted(name)}"):
                    document[key] = table(blocks, self.source).from_sheet(sheets[name], True)
            elif Path(str(document.get(key))).resolve() != path.resolve():
                self.source.unused.append(
                    f"Sheet {quoted(name)} played no part. To use it, name its workbook in --{key}."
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
        path = self._beside(referrer, name)
        if path not in self.degradations:
            self.degradations[path] = load_degradation(path)
        return self.degradations[path]

    def _beside(self, referrer: Path, name: str) -> Path:
        path = referrer.parent / name.replace("\\", "/")
        self.source.paths.append(path.absolute())
        return path


def _bare_times(keys: dict[str, Any], time_unit: str) -> Iterator[str]:
    """A table's rates set the unit of time, which whoever gives a number beside it may not see."""
    if time_unit == "hours":
        return
    for key in ("downtime_cost", "mttr", "lead_time", "test_interval", "repair_rate"):
        if isinstance(value := keys.get(key), int | float) and value:
            is_a_rate = key in ("downtime_cost", "repair_rate")
            taken = f"per {time_unit.removesuffix('s')}" if is_a_rate else time_unit
            written = f"{value}/h" if is_a_rate else f"{value} h"
            yield (
                f"The {key} was taken to be {value} {taken}, because the table's times are in "
                f'{time_unit}. If it is by the hour, write "{written}".'
            )


def _overridden(document: dict[str, Any], overrides: dict[str, Any]) -> dict[str, Any]:
    """A table such as the limits adds to the file's, and an expression keeps the file's groups."""
    replaced = _TARGETS if _TARGETS & overrides.keys() else set()  # either overrides the other
    merged = {key: value for key, value in document.items() if key not in replaced}
    for key, value in overrides.items():
        own = document.get(key)
        if key in _ADDED_TO and isinstance(own, Mapping) and isinstance(value, Mapping):
            merged[key] = {**own, **value}
        elif key == "structure" and isinstance(value, str) and "groups" in _table_at(document, key):
            merged[key] = {"expression": value, "groups": document[key]["groups"]}
        else:
            merged[key] = value
    return merged


def _taken_from(document: dict[str, Any], keys: Iterable[str]) -> dict[str, Any]:
    return {key: document.pop(key, None) for key in keys}


def _check_options(options: dict[str, Any]) -> None:
    for key, known in (("rows", ROWS), ("decimal", tuple(DECIMAL_MARKS)), ("logic", LOGICS)):
        if options[key] is not None and options[key] not in known:
            raise unknown(f"value of {key}", options[key], known)
    if not isinstance(options["columns"] or {}, Mapping):
        raise ProblemError('columns is not a table. Write it as in columns = { Preis = "cost" }.')


def _names_a_table(value: object) -> bool:
    return isinstance(value, str | os.PathLike) and Path(value).suffix.lower() in TABLE_SUFFIXES


def _spelt_like_a_table(document: dict[str, Any]) -> dict[str, Any]:
    """A table's names are in one Unicode form, and its resources in lower case without units."""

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
    blocks = {}
    for subsystem in _tables_in(document, "subsystems"):
        parts = _tables_in(subsystem, "parts") or [subsystem]
        blocks[str(subsystem.get("name"))] = [str(part.get("name")) for part in parts]
    return blocks


def _table_at(table: dict[str, Any], key: str) -> dict[str, Any]:
    return table[key] if isinstance(table.get(key), dict) else {}


def _tables_in(table: dict[str, Any], key: str) -> list[dict[str, Any]]:
    items = table.get(key)
    return [item for item in items if isinstance(item, dict)] if isinstance(items, list) else []
