"""The workbench's one state. It lives in the server, so a reload or a second tab shows the same."""

import threading
from collections import deque
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from relmodel import examples
from relmodel.answers.base import Answer
from relmodel.errors import ProblemError, located
from relmodel.files.tables.options import TABLE_SUFFIXES
from relmodel.problem.base import Problem
from relmodel.storage import documents
from relmodel.storage.text import read_bytes
from relmodel.workbench.notices import Notice, notices_of
from relmodel.workbench.reading import Understanding, glance_at, understand
from relmodel.workbench.runs import Run, in_words
from relmodel.workbench.study import Option, Study

SUFFIXES = (*documents.SUFFIXES, *TABLE_SUFFIXES, ".xml")  # the first kind is a study's main file
_UNDOS = 200


class Bench:
    """A thread of its own reads each new `study`. The panels look at what it has found."""

    def __init__(self) -> None:
        self.study: Study | None = None
        self.found: Understanding | None = None
        self.notices: list[Notice] = []
        self.glance = ("", "")
        self.known: Problem | None = None  # the last that could be read from these files
        self.history: deque[Study] = deque(maxlen=_UNDOS)
        self.runs: list[Run] = []
        self.reports: list[Answer] = []  # those that a page has asked for, by their numbers
        self.view: dict[str, Any] = {}  # the tab, and what is chosen there
        self._last_read: Study | None = None
        self._is_stale = threading.Event()
        threading.Thread(target=self._keep_reading, daemon=True).start()

    @property
    def is_busy(self) -> bool:
        return self.study is not self._last_read

    def open_path(self, path: Path) -> None:
        with located(path):
            _require_a_known_kind(path.name)
            read_bytes(path)
        self.change(Study(path, on_disk=True))

    def open_example(self, name: str) -> None:
        self.change(Study(examples.path_of(name), on_disk=True, example=name))

    def open_files(self, files: Mapping[str, bytes]) -> None:
        """They begin a new study, unless the present one lacks them."""
        for name in files:
            with located(name):
                _require_a_known_kind(name)
        errors = " ".join(self.found.errors if self.found else ())
        if any(f"{name} is not among" in errors for name in files):
            return self.add_files(files)
        main = min(files, key=lambda name: Path(name).suffix.lower() not in documents.SUFFIXES)
        return self.change(Study(Path(main), files=files))

    def add_files(self, files: Mapping[str, bytes]) -> None:
        """What was read from the disk is kept. From now on, nothing else there can be named."""
        study = self.study
        assert study
        kept = dict(study.files)
        if study.on_disk and self.found:
            kept = {x.name: read_bytes(x) for x in self.found.source.paths if x.is_file()}
        self.change(study.changed(files={**kept, **files}, on_disk=False))

    def change(self, study: Study) -> None:
        if study != self.study:
            self.history.extend([self.study] if self.study else [])
            self._take(study)

    def undo(self) -> None:
        if self.history:
            self._take(self.history.pop())

    def set(self, options: Mapping[Option, str], **changes: Any) -> None:
        """An empty value takes away what the file itself says, too."""
        assert self.study
        emptied = {x.in_a_file for x, value in options.items() if not value and self.own_text(x)}
        study = self.study.with_options(options).changed(**changes)
        self.change(study.revised(dropped=study.revisions.dropped | emptied))

    def text(self, option: Option) -> str:
        """What holds: the option, or else the file's own key."""
        return (self.study and self.study.options.get(option)) or self.own_text(option)

    def own_text(self, option: Option) -> str:
        key, name = option.in_a_file
        if not self.found or not self.study or (key, name) in self.study.revisions.dropped:
            return ""
        value = self.found.own_keys.get(key)
        if name:
            value = value.get(name) if isinstance(value, dict) else None
        return "" if value is None or value is False else str(value)

    def solve(self) -> None:
        if self.study and all(each.is_done for each in self.runs):
            self.runs.append(Run(len(self.runs) + 1, self.study))

    @property
    def refusal(self) -> str:
        """What only solving has found wrong with the study as it is."""
        return self.runs[-1].error if self.runs and self.runs[-1].study == self.study else ""

    def report_number(self, answer: Answer) -> int:
        if not any(each is answer for each in self.reports):
            self.reports.append(answer)
        return next(at for at, each in enumerate(self.reports) if each is answer)

    def _take(self, study: Study) -> None:
        self.study = study
        self._is_stale.set()

    def _keep_reading(self) -> None:
        while self._is_stale.wait():
            self._is_stale.clear()
            study = self.study
            assert study
            try:
                self._read(study)
            except Exception as error:  # the page has to hear of it, whatever it is
                self.notices = [Notice("error", in_words(error), [], [])]
            self._last_read = study

    def _read(self, study: Study) -> None:
        found = understand(study)
        if study is not self.study:
            return
        is_the_same_file = self.found and self.found.study.path == study.path
        self.known = found.problem or (self.known if is_the_same_file else None)
        self.notices = notices_of(found)
        self.found = found
        if not found.problem or not is_the_same_file:
            self.glance = ("", "")
        if found.problem:
            self.glance = glance_at(found.problem)


def _require_a_known_kind(name: str) -> None:
    if Path(name).suffix.lower() not in SUFFIXES:
        raise ProblemError(
            f"this kind of file cannot be read. Open one that ends in {', '.join(SUFFIXES)}."
        )
