"""The cells of a CSV, TSV or Markdown file."""

import csv
import functools
import io
import re

from relmodel.errors import ProblemError
from relmodel.files.tables.cells import Opener, Sheet, filled_rows

# Below a Markdown table's header.
_RULE = re.compile(r"^ *\|? *:?-+:? *(?:\| *:?-+:? *)+\|? *$", re.M)


def readings(text: str) -> dict[str, Opener]:
    """The text as cut by each delimiter. The one that gives a header is the right one."""
    if _RULE.search(text, 0, 100_000):
        return {"|": functools.partial(_read_markdown, text)}
    return {delimiter: functools.partial(_read, text, delimiter) for delimiter in "\t;,|"}


def _read_markdown(text: str, last: int | None) -> Sheet:
    def cells(line: str) -> list[str]:
        inner = re.split(r"(?<!\\)\|", line.strip().removeprefix("|").removesuffix("|"))
        return [
            re.sub(r"^(\*\*|__|`)(.*)\1$", r"\2", each.strip()).replace("\\|", "|")
            for each in inner
        ]

    return Sheet(filled_rows(map(cells, _RULE.sub("", text).split("\n")), last), "|")


def _read(text: str, delimiter: str, last: int | None) -> Sheet:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=delimiter != "\t")
    try:
        rows = filled_rows(reader, last)
    except csv.Error:
        raise ProblemError(
            f"line {reader.line_num}: a cell does not end. Close its quotation mark."
        ) from None
    if last is None and '"' in text:
        _require_closed_quotes(text, delimiter)
    return Sheet(rows, delimiter)


def _require_closed_quotes(text: str, delimiter: str) -> None:
    """An open quotation mark would swallow the rows below it."""
    tidy = re.sub(rf'" +(?=[{re.escape(delimiter)}\n]|$)', '"', text)
    reader = csv.reader(io.StringIO(tidy), delimiter=delimiter, skipinitialspace=True, strict=True)
    while True:
        try:
            line = reader.line_num + 1
            next(reader)
        except StopIteration:
            return
        except csv.Error:
            if reader.line_num > line:
                raise ProblemError(
                    f"line {line}: a quotation mark is not closed. Close it, or remove it."
                ) from None
