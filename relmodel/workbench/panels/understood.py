"""Beside every step: what to put right, and what was understood."""

import functools
from collections.abc import Callable
from typing import Any

from nicegui import ui

from relmodel.errors import visible
from relmodel.workbench.bench import Bench
from relmodel.workbench.notices import BLANKS, Notice, Place, Remedy, notice_of
from relmodel.workbench.panels.widgets import (
    Changes,
    button,
    choice,
    heading,
    line,
    remark,
    text_field,
)
from relmodel.workbench.reading import Understanding
from relmodel.workbench.study import Option


class UnderstoodPanel:
    def __init__(self, bench: Bench, go_to: Callable[[str], Any], sheet: Any) -> None:
        self.bench = bench
        self.go_to = go_to
        self.sheet = sheet
        self.changes = Changes()
        self.notices = ui.element().classes("notices").props("aria-live=polite")
        heading("What was understood")
        self.title = remark()
        self.glance = ui.html(sanitize=False)  # the report's own, in which users' text is escaped
        self.notes = ui.expansion("How it was read").props("dense")
        self.dialogs = ui.element()

    def show(self, found: Understanding) -> None:
        title, self.glance.content = self.bench.glance
        self.title.text = title if found.problem else "Nothing yet: put the errors right first."
        refusal = self.bench.refusal
        if self.changes.has("notices", (refusal, self.bench.notices)):
            with self.notices.clear():
                if refusal:
                    self._build_a_notice(notice_of("error", refusal, found))
                for notice in self.bench.notices:
                    self._build_a_notice(notice)
        if self.changes.has("notes", found.source.notes):
            self.notes.visible = bool(found.source.notes)
            with self.notes.clear():
                for note in found.source.notes:
                    remark(visible(note))

    def _build_a_notice(self, notice: Notice) -> None:
        with ui.element().classes(f"notice {notice.kind}"):
            ui.label(f"{notice.kind.capitalize()}: {visible(notice.text)}")
            with line():
                for remedy in notice.remedies:
                    button(remedy.label, functools.partial(self._apply, remedy))
                if notice.places:
                    button("Show", functools.partial(self._point_at, notice.places[0]))

    def _point_at(self, place: Place) -> None:
        self.go_to("Sheet")
        self.sheet.focus(place)

    def _apply(self, remedy: Remedy) -> None:
        study = self.bench.study
        assert study
        if remedy.table:
            self.bench.view["table"] = remedy.table
            self.go_to("Conditions")
        elif remedy.cell:
            (row, column), text = remedy.cell
            self.bench.change(study.with_cell(row, column, text))
        elif remedy.row:
            self.bench.change(study.with_row(remedy.row, is_used=False))
        elif any(x.name in BLANKS or value in BLANKS for x, value in remedy.options.items()):
            with self.dialogs.clear():
                self._ask_for_the_blanks(remedy)
        else:
            self.bench.set(remedy.options)

    def _ask_for_the_blanks(self, remedy: Remedy) -> None:
        def filled(option: Option, blank: str) -> str:
            return (fields[option, blank].value or "").strip() if blank in BLANKS else blank

        def take() -> None:
            if all(each.value for each in fields.values()):
                pairs = remedy.options.items()
                self.bench.set({x._replace(name=filled(x, x.name)): filled(x, y) for x, y in pairs})
                dialog.close()

        fields: dict[tuple[Option, str], Any] = {}
        with ui.dialog(value=True) as dialog, ui.card():
            heading(remedy.label.replace("…", ""))
            for option, value in remedy.options.items():
                for blank in (each for each in (option.name, value) if each in BLANKS):
                    fields[option, blank] = self._field_for(option, value, blank, take)
            next(iter(fields.values())).props("autofocus")
            with line():
                button("Take it so", take, is_primary=True)
                button("Cancel", dialog.close)

    def _field_for(self, option: Option, value: str, blank: str, take: Callable[[], None]) -> Any:
        table = self.bench.found and self.bench.found.table
        if blank == "HEADER" and table:
            return choice(f"The column for {value}", [x.text for x in table.headers if x.text])
        label = {"VALUE": option.key, "AMOUNT": option.name}.get(blank, blank).replace("_", " ")
        return text_field(label.capitalize()).on("keydown.enter", take)
