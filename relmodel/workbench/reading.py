"""A study as the readers take it."""

import argparse
import contextlib
from dataclasses import dataclass, field
from typing import Any

from relmodel.answers.reading import Reading
from relmodel.errors import ProblemError, SeveralFaultsError
from relmodel.files.problem_reader import ProblemReader
from relmodel.files.problems import read_with
from relmodel.files.tables.grid import Grid, openers_of
from relmodel.files.tables.options import WORKBOOK_SUFFIXES
from relmodel.options.grammar import keys_in, parsed
from relmodel.problem.base import Problem
from relmodel.problem.given_designs import simplest_design
from relmodel.problem.source import Source
from relmodel.problem.warnings import warnings_about
from relmodel.report.page import as_glance
from relmodel.solving.asking import require_problem
from relmodel.solving.evaluation import evaluate
from relmodel.storage.text import supplied
from relmodel.workbench.study import Study

_FIGURES = 4  # beside the sheet


@dataclass(eq=False)
class Understanding:
    """As far as the readers came. With `errors` there is no problem, but there may be a table."""

    study: Study
    problem: Problem | None = None
    table: Grid | None = None
    source: Source = field(default_factory=Source)
    own_keys: dict[str, Any] = field(default_factory=dict)
    sheets: list[str] = field(default_factory=list)  # of a workbook
    errors: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def options_of(study: Study) -> argparse.Namespace:
    return parsed([f"{flag}={text}" if text else flag for flag, text in study.words()])


def understand(study: Study) -> Understanding:
    found = Understanding(study)
    reader = ProblemReader(study.path)
    reader.revisions = study.revisions
    with supplied(study.contents):
        try:
            found.problem = _problem(study, reader)
            found.warnings = warnings_about(found.problem)
        except ProblemError as error:
            found.errors = lines_of(error)
        if study.path.suffix.lower() in WORKBOOK_SUFFIXES and not reader.is_study:
            with contextlib.suppress(ProblemError):
                found.sheets = list(openers_of(study.path, None))
    found.table, found.source, found.own_keys = reader.table, reader.source, reader.own_keys
    return found


def problem_of(study: Study) -> Problem:
    """A copy for one piece of work, since a problem's caches are not for two threads."""
    reader = ProblemReader(study.path)
    reader.revisions = study.revisions
    with supplied(study.contents):
        return _problem(study, reader)


def _problem(study: Study, reader: ProblemReader) -> Problem:
    options = options_of(study)
    reader.encoding, reader.sheet, reader.rules = options.encoding, options.sheet, options.rule
    typed = {key: study.table_files().get(key, ()) for key in study.tables}
    resources = [study.front] if study.front else []
    return require_problem(read_with(reader, keys_in(options) | typed, resources))


def lines_of(error: ProblemError) -> list[str]:
    """One for each mistake."""
    if not isinstance(error, SeveralFaultsError):
        return [str(error)]
    head, *lines = (each.strip() for each in str(error).split("\n"))
    file, _, count = head.rpartition("it has ")
    return [file + each for each in lines] + [f"It has {count[:-1]}."] * ("the first" in count)


def glance_at(problem: Problem) -> tuple[str, str]:
    """Return which design is shown, and the report's own sentence, diagram and figures for it."""
    has_today = any(part.current is not None for part in problem.all_parts)
    attempts = {
        "Today's design" if has_today else "With the fewest units": lambda: None,
        "With the fewest units of each first part": lambda: simplest_design(problem),
    }
    for title, design in attempts.items():
        with contextlib.suppress(ProblemError):
            document = evaluate(problem, design()).document()
            return title, as_glance(document._replace(facts=document.facts[1 : 1 + _FIGURES]))
    return "", as_glance(Reading.of(problem).document()._replace(facts=[]))
