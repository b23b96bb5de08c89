"""An editable grid of text. It gets only the rows that change, so the cursor stays where it is."""

from collections.abc import Callable
from typing import Any

from nicegui import ui

Row = dict[str, Any]  # its "id", its cells as "c0" and so on, and by those names their "marks"

_MARKS = ("meaning", "idle", "edited", "unused", "warning", "error", "out")
_CHARACTER = 7.5  # pixels


class TextGrid:
    def __init__(self, on_edit: Callable[[int, str, Any], None], **options: Any) -> None:
        """`on_edit` takes a row's id, a cell's name and its new value."""
        self.on_edit = on_edit
        self.options = options
        self.holder = ui.element().classes("fill")
        self.grid: ui.aggrid | None = None
        self.headers: list[str] = []
        self.rows: list[Row] = []
        self.pinned: list[Row] = []

    def show(
        self, headers: list[str], rows: list[Row], pinned: list[Row], first: list[Row]
    ) -> None:
        """`first` are the definitions of further columns on the left."""
        ids, old_ids = ([row["id"] for row in each] for each in (rows, self.rows))
        if not self.grid or headers != self.headers or ids[: len(old_ids)] != old_ids:
            self._build(headers, rows, pinned, first)
        else:
            changed = [new for new, old in zip(rows, self.rows, strict=False) if new != old]
            change = {"update": changed, "add": rows[len(self.rows) :]}
            if any(change.values()):
                self.grid.run_grid_method("applyTransaction", change)
            if pinned != self.pinned:
                self.grid.run_grid_method("setGridOption", "pinnedTopRowData", pinned)
        self.headers, self.rows, self.pinned = headers, rows, pinned

    def focus(self, row: int | None, cell: str) -> None:
        """On the pinned row, without a `row`."""
        assert self.grid
        place = next((at for at, each in enumerate(self.rows) if each["id"] == str(row)), 0)
        self.grid.run_grid_method("ensureIndexVisible", place, "middle")
        self.grid.run_grid_method("ensureColumnVisible", cell)
        self.grid.run_grid_method("setFocusedCell", place, cell, "top" if row is None else None)

    def _build(
        self, headers: list[str], rows: list[Row], pinned: list[Row], first: list[Row]
    ) -> None:
        columns = []
        for at, header in enumerate(headers):
            above = " ".join([header, *(row.get(f"c{at}", "") for row in pinned)]).split(" ")
            texts = [*above, *(row.get(f"c{at}", "") for row in rows[:200])]
            width = 24 + _CHARACTER * min(max(*map(len, texts), 8 if pinned else 11), 32)
            columns.append({"field": f"c{at}", "headerName": header, "width": width})
        marks = {f":{x}": f"(p) => p.data.marks?.[p.colDef.field]?.includes('{x}')" for x in _MARKS}
        options = {
            "columnDefs": [*first, *columns],
            "rowData": rows,
            "pinnedTopRowData": pinned,
            "defaultColDef": {
                ":editable": "(p) => !p.node.rowPinned",
                "cellClassRules": marks,
                "cellDataType": False,
                "sortable": False,
                "wrapHeaderText": True,
                "autoHeaderHeight": True,
                "suppressMovable": True,
            },
            ":getRowId": "(p) => p.data.id",
            # Tab leaves the grid, where it would otherwise go through every cell.
            ":tabToNextCell": "(p) => p.editing ? p.nextCellPosition : false",
            "stopEditingWhenCellsLoseFocus": True,
            "alwaysShowHorizontalScroll": True,
            "suppressHeaderFocus": True,
            ":getRowHeight": "(p) => p.node.rowPinned ? 44 : 28",
            "headerHeight": 32,
        }
        with self.holder.clear():
            self.grid = ui.aggrid(options | self.options, auto_size_columns=False)
        self.grid.on("cellValueChanged", self._edited, ["rowId", "colId", "newValue"])

    def _edited(self, event: Any) -> None:
        value = event.args.get("newValue")
        row = next(each for each in self.rows if each["id"] == event.args["rowId"])
        row["is_typed_in"] = True  # so it is sent again, even if the edit is undone at once
        self.on_edit(int(row["id"]), event.args["colId"], "" if value is None else value)
