"""The user's work: the files, the options, and what was changed in the sheet."""

import csv
import dataclasses
import io
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple, Self

from relmodel.errors import ProblemError
from relmodel.files.revisions import Revisions
from relmodel.options.grammar import BY_NAME

Rows = Sequence[Sequence[str]]  # of a small table, with its header first


class Option(NamedTuple):
    """As in `--limit cost=120`, the key "limit" with the name "cost". Its value stands apart."""

    key: str
    name: str = ""

    @property
    def in_a_file(self) -> tuple[str, str]:
        """The file's key that it overrides, and the entry in that."""
        is_a_table = self.key in BY_NAME or (self.name and self.key in ("target", "max_failure"))
        return (f"{self.key}s", self.name) if is_a_table else (self.key, "")

    def words(self, value: str) -> list[tuple[str, str]]:
        """Each is a flag and its text. The rules have a line each."""
        flag = f"--{self.key.replace('_', '-')}"
        if self.key == "retrofit":
            return [(flag, "")]
        if self.key == "rule":
            return [(flag, line.strip()) for line in value.splitlines() if line.strip()]
        return [(flag, f"{self.name}={value}" if self.name else value)]


@dataclass(frozen=True)
class Study:
    """It never changes, so an answer keeps the one that it was for, and an undo is a step back.

    `files` are those that came through the page. Only a file from the command line, or an example,
    is `on_disk` and may name others there.
    """

    path: Path
    on_disk: bool = False
    example: str = ""
    files: Mapping[str, bytes] = field(default_factory=dict)
    options: Mapping[Option, str] = field(default_factory=dict)
    revisions: Revisions = field(default_factory=Revisions)
    tables: Mapping[str, Rows] = field(default_factory=dict)  # typed in, by the problem's key
    front: str = ""  # the resource of the trade-off, if that is the question
    has_review: bool = False
    is_unsaved: bool = False  # its file was made here, so the user does not have it

    def changed(self, **changes: Any) -> Self:
        return dataclasses.replace(self, **changes)

    def revised(self, **changes: Any) -> Self:
        return self.changed(revisions=dataclasses.replace(self.revisions, **changes))

    def with_options(self, options: Mapping[Option, str]) -> Self:
        """An empty value takes the option away."""
        merged = {**self.options, **options}
        return self.changed(options={key: value for key, value in merged.items() if value})

    def with_cell(self, row: int, column: int, text: str) -> Self:
        return self.revised(cells={**self.revisions.cells, (row, column): text})

    def with_row(self, row: int, is_used: bool) -> Self:
        left_out = self.revisions.left_out
        return self.revised(left_out=left_out - {row} if is_used else left_out | {row})

    @property
    def is_revised(self) -> bool:
        """Whether the options alone no longer lead from the files to the problem."""
        return bool(self.revisions or self.tables or self.is_unsaved)

    def words(self) -> list[tuple[str, str]]:
        return [each for option, value in self.options.items() for each in option.words(value)]

    def table_files(self) -> dict[str, str]:
        """By key, the name under which a typed table is read. One without rows has none."""
        return {key: f"{key} as typed.csv" for key, rows in self.tables.items() if rows[1:]}

    def contents(self, path: Path) -> bytes | None:
        """None leaves it to the disk. A file that came through the page reaches only its like."""
        for key, name in self.table_files().items():
            if path.name == name:
                text = io.StringIO()
                csv.writer(text).writerows(self.tables[key])
                return text.getvalue().encode()
        for name in (os.path.normpath(path), path.name):
            if name in self.files:
                return self.files[name]
        if self.on_disk:
            return None
        raise ProblemError(
            f"{path.name} is not among the files that were opened here. Drop it on the page too."
        )
