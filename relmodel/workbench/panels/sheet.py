"""The sheet, with what each column was taken for above it."""

from collections import defaultdict
from pathlib import Path
from typing import Any

from nicegui import run, ui

from relmodel.answers.question import question_tables
from relmodel.errors import ProblemError
from relmodel.files.tables.grid import Grid
from relmodel.problem.base import Problem
from relmodel.report.page_tables import as_html
from relmodel.workbench.bench import Bench
from relmodel.workbench.notices import Place
from relmodel.workbench.panels.columns import ask_for_a_meaning, role_of
from relmodel.workbench.panels.grid import Row, TextGrid
from relmodel.workbench.panels.widgets import Changes, Form, button, complain, line, remark, stack
from relmodel.workbench.reading import Understanding
from relmodel.workbench.study import Option, Study
from relmodel.workbench.takeaway import fits_a_workbook, study_file, study_name

_ROWS = {
    "": "not said: choices, unless a column names devices",
    "alternatives": "choices: a subsystem may use any of its rows",
    "components": "all needed: each row is a subsystem in series",
    "train": "trains: a subsystem's rows are the devices of one unit",
    "pool": "one pool: all rows are units that share one demand",
}
_DECIMALS = {"": "as the figures show", "point": "point, as in 0.5", "comma": "comma, as in 0,5"}
_FIRST: list[Row] = [
    {"field": "name", "headerName": "", "width": 52, "pinned": "left", ":editable": "() => false"},
    {
        "field": "use",
        "headerName": "Use",
        "width": 48,
        "pinned": "left",
        ":cellRendererSelector": (
            "(p) => p.node.rowPinned ? undefined : {component: 'agCheckboxCellRenderer'}"
        ),
        "cellEditor": "agCheckboxCellEditor",
    },
]
_CHOOSING = "emitEvent('choose_a_meaning', p.column.colId)"


class SheetPanel:
    def __init__(self, bench: Bench) -> None:
        self.bench = bench
        self.changes = Changes()
        self.form = Form(bench)
        self.controls = line()
        self.hint = remark(
            "The blue row says what each column was taken for: click it, or press Enter there. "
            "Type into a cell to change it, and clear Use to leave a row out."
        )
        events = {
            ":onCellClicked": f"(p) => p.rowPinned && {_CHOOSING}",
            ":onCellKeyDown": f"(p) => p.rowPinned && p.event.key === 'Enter' && {_CHOOSING}",
        }
        self.grid = TextGrid(self._edit, **events)
        self.otherwise = stack()
        self.dialogs = ui.element()
        ui.on("choose_a_meaning", lambda event: self._choose(event.args))

    def show(self, found: Understanding) -> None:
        has_a_table = bool(found.table)
        if self.changes.has("controls", (has_a_table, found.sheets)):
            with self.controls.clear():
                self._build_the_controls(found)
        self.form.show()
        if not self.changes.has("found", found):
            return
        self.hint.visible = self.grid.holder.visible = has_a_table
        with self.otherwise.clear():
            if found.table:
                self._show_the_table(found, found.table)
            elif found.problem:
                self._show_the_data(found.problem)

    def focus(self, place: Place) -> None:
        table = self.bench.found and self.bench.found.table
        if table:
            row, column = place
            self.grid.focus(None if row == table.header_row else row, f"c{column}")

    def _build_the_controls(self, found: Understanding) -> None:
        if len(found.sheets) > 1:
            names = {"": "the one with the parts"} | {name: name for name in found.sheets}
            self.form.choice("Sheet", Option("sheet"), names)
        if found.table:
            self.form.choice("The rows are", Option("rows"), _ROWS).classes("long")
            self.form.choice("Decimal mark", Option("decimal"), _DECIMALS)

    def _show_the_table(self, found: Understanding, table: Grid) -> None:
        revisions = found.study.revisions
        marks: dict[int, dict[str, list[str]]] = defaultdict(lambda: defaultdict(list))
        for notice in self.bench.notices:
            for row, column in notice.places:
                marks[row][f"c{column}"].append(notice.kind)
        for row, column in revisions.cells:
            marks[row][f"c{column}"].append("edited")
        width = max(len(table.headers), *(map(len, table.rows.values())), 0)
        texts = [each.text for each in table.headers] + [""] * (width - len(table.headers))
        headers = [f"{table.sheet.column_name(at)}  {text}" for at, text in enumerate(texts)]

        meanings: Row = {"id": "meanings", "marks": marks[table.header_row]}
        for at in range(width):
            role, unit = role_of(found, at)
            if role.removeprefix("resource ") in found.source.unused_resources:
                role = "not used"
            is_idle = role in ("ignored", "not used", "not known")
            meanings[f"c{at}"] = f"▾\u00a0{role} ({unit})" if unit else f"▾\u00a0{role}"
            meanings["marks"][f"c{at}"] += ["meaning", *["idle"] * is_idle]

        left_out = {*map(table.sheet.row_name, revisions.left_out)}
        if found.problem:  # until then, the rows with errors are among them
            left_out |= {name.partition(" (")[0] for name in found.source.left_out}
        known = {*table.rows, *(row for row, _ in revisions.cells)} - {table.header_row}
        rows = []
        for row in (*sorted(known), max(known, default=table.header_row) + 1):
            name = table.sheet.row_name(row)
            cells = {f"c{at}": str(cell) for at, cell in enumerate(table.rows.get(row, []))}
            own = dict(marks.get(row, {}))
            if name in left_out:
                own = {x: [*own.get(x, []), "out"] for x in cells}
            is_used = row not in revisions.left_out
            number = name.rpartition(" ")[2]
            rows.append({"id": str(row), "name": number, "use": is_used, "marks": own, **cells})
        self.grid.show(headers, rows, [meanings], _FIRST)

    def _show_the_data(self, problem: Problem) -> None:
        with line():
            remark("This file has no sheet. These are its data.")
            if fits_a_workbook(problem):
                button("Edit them as a sheet", self._make_a_sheet)
        tables = (x._replace(rows=x.rows[:500]) for x in question_tables(problem, "")[1:])
        ui.html("".join(map(as_html, tables)), sanitize=False).classes("relmodel")

    async def _make_a_sheet(self) -> None:
        study = self.bench.study
        assert study
        name = study_name(study, ".xlsx")
        try:
            data = await run.io_bound(study_file, study, ".xlsx")
        except ProblemError as error:
            complain(str(error).partition(": ")[2])
        else:
            self.bench.change(Study(Path(name), files={name: data or b""}, is_unsaved=True))

    def _edit(self, row: int, cell: str, value: Any) -> None:
        study = self.bench.study
        assert study
        if cell == "use":
            self.bench.change(study.with_row(row, bool(value)))
        else:
            self.bench.change(study.with_cell(row, int(cell[1:]), str(value)))

    def _choose(self, cell: str) -> None:
        if cell[1:].isdigit():
            with self.dialogs.clear():
                dialog = ask_for_a_meaning(self.bench, int(cell[1:]))
            dialog.on("hide", lambda: self.grid.focus(None, cell))
