"""The page: the files at the top, the steps on the left, and what was understood beside them."""

import functools
from pathlib import Path
from typing import Any

from nicegui import ui

from relmodel import examples
from relmodel.report.page import styles
from relmodel.workbench.bench import Bench
from relmodel.workbench.panels.answers import AnswersPanel
from relmodel.workbench.panels.conditions import ConditionsPanel
from relmodel.workbench.panels.question import QuestionPanel
from relmodel.workbench.panels.sheet import SheetPanel
from relmodel.workbench.panels.structure import StructurePanel
from relmodel.workbench.panels.takeaway import TakeawayPanel
from relmodel.workbench.panels.understood import UnderstoodPanel
from relmodel.workbench.panels.widgets import Changes, button, choice, uploader

_SECONDS = 0.1  # between two looks at the bench
_STEPS = {
    "Sheet": SheetPanel,
    "Structure": StructurePanel,
    "Conditions": ConditionsPanel,
    "Question": QuestionPanel,
    "Answer": AnswersPanel,
    "Take away": TakeawayPanel,
}
_WELCOME = (
    "Open a parts sheet, a problem file or a fault tree, or drop it anywhere on this page. Or pick "
    "an example. Your own file is never changed, and nothing leaves this computer."
)


class Page:
    def __init__(self, bench: Bench) -> None:
        self.bench = bench
        self.changes = Changes()
        folder = Path(__file__).parent
        ui.colors(primary="#2563a8")
        ui.add_css(styles() + (folder / "page.css").read_text(encoding="utf-8"))
        ui.add_body_html(f"<script>{(folder / 'page.js').read_text(encoding='utf-8')}</script>")
        self._build_the_top()
        self.welcome = ui.label(_WELCOME).classes("welcome")
        with ui.element().classes("work") as self.work:
            with ui.element("main"):
                self._build_the_steps()
            with ui.element("aside").props(
                'aria-label="What was understood" tabindex=0'
            ) as self.side:
                self.understood = UnderstoodPanel(bench, self.tabs.set_value, self.panels["Sheet"])
        self.show()
        ui.timer(_SECONDS, self.show)

    def _build_the_top(self) -> None:
        with ui.element("header").classes("top"):
            ui.label("relmodel").classes("brand")
            uploader("Open a file", self.bench.open_files).classes("drop-target")
            self.examples = choice("Or an example", _examples())
            self.examples.on_value_change(self._open_example)
            self.name = ui.label().classes("file")
            self.busy = ui.label("Reading…").classes("busy").props("role=status")
            self.undo = button("Undo", self.bench.undo)
            self.solve = button("Solve", self._solve, is_primary=True)

    def _build_the_steps(self) -> None:
        with ui.tabs().props("dense no-caps align=left") as self.tabs:
            for name in _STEPS:
                ui.tab(name)
        self.panels: dict[str, Any] = {}
        self.sections = {}
        for name, panel in _STEPS.items():
            with ui.element("section").props(f'aria-label="{name}"') as self.sections[name]:
                self.panels[name] = panel(self.bench)
        self.tabs.value = self.bench.view.get("tab", "Sheet")
        self.tabs.on_value_change(self.show)

    def _open_example(self) -> None:
        if self.examples.value:
            self.bench.open_example(self.examples.value)
            self.examples.value = None

    def _solve(self) -> None:
        self.bench.solve()
        self.tabs.value = "Answer"

    def show(self) -> None:
        bench = self.bench
        study = bench.study
        if self.changes.has("file", study and study.path) and self.changes.count("file") > 1:
            self.tabs.value = "Sheet"
        self.welcome.visible = not study
        self.work.visible = bool(study)
        self.name.text = (study.example or study.path.name) if study else ""
        self.busy.visible = bench.is_busy
        self.undo.enabled = bool(bench.history)
        is_wrong = not bench.is_busy and not (bench.found and bench.found.problem)
        self.solve.enabled = bool(study) and not is_wrong and all(x.is_done for x in bench.runs)
        bench.view["tab"] = tab = str(self.tabs.value)
        self.side.visible = tab != "Answer" or bool(bench.refusal)
        for name, section in self.sections.items():
            section.visible = name == tab
        if bench.found:
            self.panels[tab].show(bench.found)
            self.understood.show(bench.found)


@functools.cache
def _examples() -> dict[str, str]:
    """Those that can be solved, with the sheets first."""
    texts = examples.descriptions()
    names = [x for x in texts if 'kind = "degradation"' not in examples.text_of(x)]
    names.sort(key=lambda name: examples.path_of(name, ".csv").suffix != ".csv")
    return {name: f"{name}: {texts[name]}" for name in names}
