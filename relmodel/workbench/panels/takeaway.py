"""The study as a file, and the command and the Python that give the same answer."""

from nicegui import ui

from relmodel.workbench import takeaway
from relmodel.workbench.bench import Bench
from relmodel.workbench.panels.widgets import (
    Changes,
    button,
    download,
    heading,
    line,
    remark,
    stack,
)
from relmodel.workbench.reading import Understanding
from relmodel.workbench.study import Study


class TakeawayPanel:
    def __init__(self, bench: Bench) -> None:
        self.changes = Changes()
        self.holder = stack()

    def show(self, found: Understanding) -> None:
        if not self.changes.has("found", found):
            return
        study, problem = found.study, found.problem
        with self.holder.clear():
            if not problem:
                remark("Put the errors right first.")
                return
            heading("The whole study")
            remark("It has the data with all your changes, and the question.")
            with line():
                if takeaway.fits_a_workbook(problem):
                    _build_a_download("Download the study workbook", study, ".xlsx")
                _build_a_download("Download it as a problem file", study, ".toml")
            if study.is_revised:
                remark("Your file lacks your changes, so what follows needs the downloaded study.")
            _build_code("The same as a command", takeaway.command_for(study, problem))
            _build_code("The same in Python", takeaway.python_for(study, problem))


def _build_a_download(label: str, study: Study, suffix: str) -> None:
    name = takeaway.study_name(study, suffix)
    button(label, download(lambda: name, lambda: takeaway.study_file(study, suffix)))


def _build_code(title: str, text: str) -> None:
    with line():
        heading(title)
        button("Copy", lambda: ui.clipboard.write(text))
    ui.label(text).classes("code")
