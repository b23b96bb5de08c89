"""How a file was understood, before anything is solved."""

import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from relmodel.answers.base import Answer
from relmodel.answers.question import goal_in_words, question_tables
from relmodel.files.saving import document_of, save
from relmodel.problem.base import Problem
from relmodel.problem.objectives import objective_of
from relmodel.problem.understanding import understood
from relmodel.problem.warnings import warnings_about
from relmodel.report.document import Document, Table
from relmodel.storage import documents
from relmodel.storage.writing import check_destination


@dataclass(frozen=True, kw_only=True)
class Reading(Answer):
    """`understood` is the problem as a file holds it; `understood_in_words`, what has to work."""

    columns: list[dict[str, str]]
    left_out: dict[str, str]
    notes: list[str]
    understood: dict[str, Any]
    understood_in_words: str
    problem: Problem = field(repr=False, compare=False)

    @classmethod
    def of(cls, problem: Problem) -> "Reading":
        source = problem.source
        return cls(
            warnings=warnings_about(problem),
            unused=source.unused,
            columns=[each._asdict() for each in source.roles],
            left_out=source.left_out,
            notes=[each for each in source.notes if not each.startswith(("Columns ", "Row "))],
            understood=document_of(problem),
            understood_in_words=understood(problem),
            problem=problem,
        )

    @property
    def is_clean(self) -> bool:
        return not (self.warnings or self.unused)

    def in_words(self) -> str:
        return self.understood_in_words

    def save(self, path: str | os.PathLike[str], panel: str | None = None) -> None:
        """Write the problem as read (.toml, .json), the study (.xlsx), or else a report."""
        if Path(path).suffix.lower() == ".xlsx":
            check_destination(path, [".xlsx"], self.problem.source.paths)
            return save(self.problem, path)
        if Path(path).suffix.lower() not in documents.SUFFIXES:
            return super().save(path, panel)
        check_destination(path, documents.SUFFIXES, self.problem.source.paths)
        return save(self.problem, path)

    def describe(self) -> Document:
        status = (
            "clean (everything was used, or is known to be harmless)"
            if self.is_clean
            else "check what is listed"
        )
        tables = [
            Table(
                "Columns",
                ["Column", "Header", "Read as", "Unit"],
                [list(each.values()) for each in self.columns],
            ),
            Table(
                "Rows left out", ["Left out", "Why"], [list(each) for each in self.left_out.items()]
            ),
            *question_tables(self.problem, goal_in_words(self.problem, objective_of(self.problem))),
        ]
        return Document(
            "How it was read",
            [("Status", status)],
            [each for each in tables if each.rows],
            self.notes,
        )
