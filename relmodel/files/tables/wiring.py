"""A structure from the columns "Fed from", or "Parent" and "Gate"."""

import graphlib
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from relmodel.errors import Faults, ProblemError, quoted, remedy_among
from relmodel.files.tables.references import joins_names, loosely, names_in
from relmodel.files.tables.subsystems import Entry
from relmodel.files.tables.vocabulary import WIRING, known, spelling, words_of
from relmodel.language.syntax import spell
from relmodel.problem.votes import counts_in, is_vote


class _Cell(NamedTuple):
    text: str
    place: str
    row: int


class Wiring:
    """`structure` is None where the table has no such columns.

    `groups` are the rows without figures.
    """

    def __init__(self, entries: list[Entry], logic: str | None, warnings: list[str]) -> None:
        self.logic = logic
        self.warnings = warnings
        self.faults = Faults()
        self.subsystems = dict.fromkeys(each.subsystem for each in entries if each.is_part)
        self.cells = {key: self._cells_of(key, entries) for key in WIRING}
        self.groups: dict[str, Entry] = {}
        self.structure: dict[str, Any] | None = None
        if self.cells["fed_from"] and (self.cells["parent"] or self.cells["gate"]):
            raise ProblemError(
                'it gives its structure both by "fed from" and by parents. Ignore one with '
                "--column."
            )
        if self.cells["fed_from"]:
            self.structure = self._by_feeders()
        elif self.cells["parent"] or self.cells["gate"]:
            self.groups = {
                each.subsystem: each for each in entries if each.subsystem not in self.subsystems
            }
            self.structure = self._by_parents()
        self.faults.raise_any()

    def _cells_of(self, key: str, entries: list[Entry]) -> dict[str, _Cell]:
        cells: dict[str, _Cell] = {}
        for entry in (each for each in entries if key in each.keys):
            cell = _Cell(entry.keys[key], entry.columns[key].address(entry.row), entry.row)
            if loosely(cells.setdefault(entry.subsystem, cell).text) != loosely(cell.text):
                self._fault(
                    cell,
                    f"it differs from an earlier row of {quoted(entry.subsystem)}. Give it once.",
                )
        return cells

    def _fault(self, cell: _Cell, message: str) -> None:
        self.faults.add(f"{cell.place}: {message}", cell.row)

    def _named(self, key: str, candidates: Iterable[str]) -> dict[str, list[str]]:
        """By row, the rows that its cell names. It refuses unknown names and loops."""
        names = {loosely(each): each for each in candidates}
        cells = self.cells[key]
        named = {row: names_in(cell.text, names) for row, cell in cells.items()}
        for row, others in named.items():
            for other in (each for each in others if loosely(each) not in names):
                self._fault(cells[row], _no_row(other, names))
        self.faults.raise_any()
        try:
            graphlib.TopologicalSorter(named).prepare()
        except graphlib.CycleError as error:
            loop = error.args[1][::-1]
            raise ProblemError(
                f"{cells[loop[0]].place}: the rows form a loop: "
                f"{', '.join(map(quoted, loop[:12]))}. Break it; or, for a meshed network, give a "
                "table of links."
            ) from None
        return named

    def _by_feeders(self) -> dict[str, Any]:
        """A subsystem is live while it works, and one of its feeders is live."""
        feeders = self._named("fed_from", [*self.subsystems])
        for name in feeders.keys() - self.subsystems.keys():
            self._fault(
                self.cells["fed_from"][name],
                f"{quoted(name)} has no figures. Give it some, or a failure of 0.",
            )
        group = {name: self._unused_name(f"{name}, with its supply") for name in feeders}

        def live(name: str) -> str:
            return spell(group.get(name, name))

        groups = {}
        for name, own in feeders.items():
            groups[group[name]] = _call(
                "series", [spell(name), _call("parallel", [*map(live, dict.fromkeys(own))])]
            )
        feeding = {each for own in feeders.values() for each in own}
        loads = [live(each) for each in self.subsystems if each not in feeding]
        return {"expression": _call("series", loads), "groups": groups}

    def _unused_name(self, name: str) -> str:
        while name in self.subsystems:
            name += "'"
        return name

    def _by_parents(self) -> dict[str, Any]:
        rows = [*self.groups, *self.subsystems]
        children: dict[str, list[str]] = {name: [] for name in self.groups}
        parents = self._named("parent", rows)
        for child, own in parents.items():
            for parent in own:
                if parent in children:
                    children[parent].append(spell(child))
                else:
                    message = (
                        f"{quoted(parent)} has figures, so it is no group. Put it into a group "
                        "beside this row."
                    )
                    self._fault(self.cells["parent"][child], message)
        for name, cell in self.cells["gate"].items():
            if name in self.subsystems and spelling(words_of(cell.text)) not in known("leaves"):
                self._fault(
                    cell,
                    f"{quoted(name)} has figures, so it takes no gate. For its own units, add a "
                    'column "vote".',
                )
        groups = {name: self._group(name, own) for name, own in children.items()}
        return {
            "expression": _call("series", [spell(x) for x in rows if x not in parents]),
            "groups": groups,
        }

    def _group(self, name: str, children: list[str]) -> str:
        entry = self.groups[name]
        place = entry.columns.get("gate", entry.columns["subsystem"]).address(entry.row)
        cell = self.cells["gate"].get(name, _Cell("", place, entry.row))
        if not children:
            place = entry.columns["subsystem"].address(entry.row)
            message = (
                f"{quoted(name)} has no figures, and no row has it as its parent. Give it either, "
                "or delete it."
            )
            self._fault(cell._replace(place=place), message)
            return ""
        if not cell.text and (len(children) == 1 or not self.cells["gate"]):
            return _call("series", children)
        if is_vote(cell.text):
            return self._vote(cell, children)
        word = spelling(words_of(cell.text)) or cell.text
        if word in known("ands") | known("ors") and not self.logic:
            message = (
                f"{quoted(cell.text)} may speak of working or of failing. Add --logic success if "
                "AND means that all have to work, or --logic failure if it means that all have to "
                "fail, as in a fault tree."
            )
            raise ProblemError(f"{cell.place}: {message}")
        series, parallel = ("ands", "ors") if self.logic == "success" else ("ors", "ands")
        if word in known("in_series") | known(series):
            return _call("series", children)
        if word not in known("in_parallel") | known(parallel):
            self._fault(
                cell,
                f"{quoted(cell.text)} is no gate. Write series, parallel, or a vote such as 2oo3.",
            )
        return _call("parallel", children)

    def _vote(self, cell: _Cell, children: list[str]) -> str:
        needed, units = counts_in(cell.text, 1)
        if "n" in cell.text.lower():  # N is what the spares leave
            fitting = (
                n
                for n in range(1, len(children) + 1)
                if counts_in(cell.text, n)[1] == len(children)
            )
            needed, units = counts_in(cell.text, next(fitting, 1))
        if units != len(children) or not 1 <= needed <= units:
            self._fault(
                cell,
                f"the vote {quoted(cell.text)} does not fit the {len(children)} rows of its "
                "group. Correct one.",
            )
        if self.logic == "failure" and 2 * needed != units + 1:
            self.warnings.append(
                f"The vote {quoted(cell.text)} in {cell.place} was read as {needed} that have to "
                f"work. If {needed} have to fail, write {units - needed + 1}oo{units}."
            )
        return f"k_of_n({needed}, {', '.join(children)})"


def _no_row(text: str, names: Mapping[str, str]) -> str:
    if joins_names(text, names):
        return (
            f"{quoted(text)} may mean that either will do, or that all are needed. For either, "
            'separate the names with commas. For all, make them a group with "Parent" and "Gate".'
        )
    remedy = remedy_among(text, names.values(), "Give it a row, or correct the name.")
    return f"{quoted(text)} is the name of no row. {remedy}"


def _call(gate: str, inputs: list[str]) -> str:
    return inputs[0] if len(inputs) == 1 else f"{gate}({', '.join(inputs)})"
