"""Scenarios, phases, causes, teams and spares as small tables, and the files that go with them."""

from typing import Any

from nicegui import ui

from relmodel.basics.units import SECONDS
from relmodel.files.studies import side_table
from relmodel.report.document import Cell
from relmodel.workbench.bench import Bench
from relmodel.workbench.panels.grid import Row, TextGrid
from relmodel.workbench.panels.widgets import (
    Changes,
    Form,
    choice,
    heading,
    line,
    remark,
    uploader,
)
from relmodel.workbench.reading import Understanding
from relmodel.workbench.study import Option, Rows

# By the problem's key: what it is, and the columns that it begins with.
_TABLES = {
    "scenarios": (
        "One design has to serve in all of them. A factor multiplies the failure rates.",
        ["scenario", "weight", "factor", "target", "structure"],
    ),
    "phases": (
        "The parts of one mission without repair, in order. Write a duration as in 2 h or 5 years.",
        ["phase", "duration", "factor", "structure"],
    ),
    "causes": (
        'Events such as a flood. A column "Exposed to" of the sheet says which parts each strikes.',
        ["cause", "mtbf", "mttr", "failure"],
    ),
    "teams": (
        'Repair crews that subsystems share. A column "Maint. crew" of the sheet names the team.',
        ["team", "crews"],
    ),
    "spares": (
        'Spares that parts share, by a column "Spare P/N". List stocks to choose from as 0; 1; 2.',
        ["spare", "stock", "lead_time", "use: cost"],
    ),
}
_TIMES = ("duration", "mission_time", "mtbf", "mttr", "lead_time")
_FILES = ("scenarios", "phases", "causes", "spares", "links", "demand_curve", "fault_tree")


class ConditionsPanel:
    def __init__(self, bench: Bench) -> None:
        self.bench = bench
        self.changes = Changes()
        self.form = Form(bench)
        self.rows: list[list[str]] = []
        bench.view.setdefault("table", "scenarios")
        kinds = ui.toggle({key: key.capitalize() for key in _TABLES}, value=bench.view["table"])
        kinds.props("no-caps unelevated dense spread")
        self.form.follows(kinds, lambda: self.key, lambda key: bench.view.update(table=key))
        self.hint = remark()
        self.grid = TextGrid(self._edit)
        self.further = line()
        heading("Further files")
        uploader("Add a file", bench.add_files)
        self.files = line()

    @property
    def key(self) -> str:
        return self.bench.view["table"]

    def show(self, found: Understanding) -> None:
        study = self.bench.study
        assert study
        self.form.show()
        if self.changes.has("table", (self.key, found, study)):
            self._show_the_table(found)
        if self.changes.has("further", (self.key, self.rows[0], self._blocks())):
            with self.further.clear():
                self._build_the_further_fields()
        names = [name for name in study.files if name != study.path.name]
        if self.changes.has("files", names):
            with self.files.clear():
                for key in _FILES if names else ():
                    files = {"": "no file"} | {name: name for name in names}
                    self.form.choice(key.replace("_", " ").capitalize(), Option(key), files)

    def _blocks(self) -> tuple[str, ...]:
        return self.bench.known.system.own_blocks if self.bench.known else ()

    def _show_the_table(self, found: Understanding) -> None:
        roles = {each.role for each in found.source.roles}
        from_columns = {"scenarios": {"function"}, "spares": {"spare", "stock"}}.get(self.key)
        is_in_the_sheet = bool(from_columns and from_columns <= roles)
        self.hint.text = f"{_TABLES[self.key][0]} To add one, type into the empty row."
        if is_in_the_sheet:
            self.hint.text = f"The sheet's own columns give the {self.key}. Change them there."
        self.grid.holder.visible = self.further.visible = not is_in_the_sheet
        headers, *records = self.rows = [*map(list, self._rows())]
        rows: list[Row] = [
            {"id": str(number), **{f"c{at}": cell for at, cell in enumerate(cells)}}
            for number, cells in enumerate([*records, []], start=1)
        ]
        self.grid.show(headers, rows, [], [])

    def _rows(self) -> Rows:
        """As they were typed, or else as the files give them."""
        assert self.bench.study
        if self.key in self.bench.study.tables:
            return self.bench.study.tables[self.key]
        usual = _TABLES[self.key][1]
        if self.key == "teams":
            return [
                usual,
                *([name, self.bench.text(Option("team", name))] for name in self._teams()),
            ]
        records = getattr(self.bench.known, self.key, ())
        table = side_table(self.key, records)
        lacking = [each for each in usual if each not in table.headers]
        rows = ([*map(_typed, row), *[""] * len(lacking)] for row in table.rows)
        return [[*map(self._with_its_unit, (*table.headers, *lacking))], *rows]

    def _with_its_unit(self, header: str) -> str:
        unit = self.bench.known.time_unit if self.bench.known else "hours"
        return f"{header} ({unit})" if header in _TIMES and unit in SECONDS else header

    def _teams(self) -> list[str]:
        study, found = self.bench.study, self.bench.found
        assert study
        own = found.own_keys.get("teams") if found else None
        given = [each.name for each in study.options if each.key == "team"]
        names = [*(own if isinstance(own, dict) else ()), *given]
        return [name for name in dict.fromkeys(names) if self.bench.text(Option("team", name))]

    def _build_the_further_fields(self) -> None:
        if self.key in ("scenarios", "phases"):
            columns = [f"factor {block}" for block in self._blocks()]
            if self.key == "phases":
                columns += (f"{block}: required" for block in self._blocks())
            columns += (
                [self._with_its_unit("mission_time"), "max_failure"]
                if self.key == "scenarios"
                else []
            )
            lacking = [each for each in columns if each not in self.rows[0]]
            choice("Add a column", lacking, with_input=True).on_value_change(self._add_a_column)
        if self.key == "scenarios":
            ways = {"": "not said: their mean", "mean": "their weighted mean", "worst": "the worst"}
            self.form.choice("What counts is", Option("combine"), ways)

    def _add_a_column(self, event: Any) -> None:
        headers, *records = self.rows
        if event.value:
            self._keep([[*headers, event.value], *([*each, ""] for each in records)])

    def _edit(self, row: int, cell: str, value: Any) -> None:
        if row == len(self.rows):
            self.rows.append([""] * len(self.rows[0]))
        self.rows[row][int(cell[1:])] = str(value).strip()
        if self.key != "teams":
            self._keep([list(each) for each in self.rows if any(each)])
            return
        teams = dict.fromkeys(self._teams(), "")
        teams |= {name: crews or "1" for name, crews in self.rows[1:] if name}
        self.bench.set({Option("team", name): crews for name, crews in teams.items()})

    def _keep(self, rows: Rows) -> None:
        assert self.bench.study
        self.bench.set({Option(self.key): ""}, tables={**self.bench.study.tables, self.key: rows})


def _typed(cell: Cell) -> str:
    return cell if isinstance(cell, str) else str(cell.value)
