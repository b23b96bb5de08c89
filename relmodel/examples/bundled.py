"""The bundled problems. Each file's first line describes it.

A table may have its question beside it, as TOML.
"""

import csv
from pathlib import Path
from typing import Any

from relmodel.errors import ProblemError, unknown
from relmodel.files.problems import load
from relmodel.files.saving import save
from relmodel.report.document import Cell, Document, Figure, Table
from relmodel.report.spreadsheets import write_xlsx
from relmodel.storage.writing import check_destination, whole_file

_FOLDER = Path(__file__).parent


def descriptions() -> dict[str, str]:
    return {name: text_of(name).partition("\n")[0].lstrip("# ") for name in _names()}


def path_of(name: str, *preferred: str) -> Path:
    """That of the whole problem, unless it has a file with one of the preferred suffixes."""
    if name not in _names():
        raise unknown("example", name, _names())
    paths = (_FOLDER / f"{name}{suffix}" for suffix in (*preferred, ".toml", ".csv"))
    return next(path for path in paths if path.exists())


def text_of(name: str) -> str:
    return path_of(name, ".csv").read_text(encoding="utf-8")


def write_example(name: str, path: str) -> None:
    """Write an example as a new file.

    A table may also become a workbook, or a problem file with its question.
    """
    source, suffix = path_of(name, ".csv"), Path(path).suffix.lower()
    has_question = path_of(name) != source
    suffixes = [source.suffix]
    if source.suffix == ".csv":
        suffixes.append(".xlsx")
    if has_question:
        suffixes.append(".toml")
    check_destination(path, suffixes)
    if Path(path).exists():
        raise ProblemError(
            f"{path}: it exists already, and may hold your own data. Choose another name."
        )
    if suffix == ".toml" and has_question:
        return save(example(name), path)
    with whole_file(path) as draft:
        if suffix == source.suffix:
            # Without the mark, Excel takes a λ for something else.
            draft.write_text(
                text := text_of(name),
                encoding="utf-8" if text.isascii() or suffix != ".csv" else "utf-8-sig",
            )
        else:
            _, headers, *rows = csv.reader(text_of(name).splitlines())
            write_xlsx(
                Document(
                    name, [], [Table("Parts", headers, [[*map(_cell, row)] for row in rows])], []
                ),
                draft,
            )
    return None


def _cell(text: str) -> Cell:
    return (
        Figure(int(text) if text.isdigit() else float(text), text)
        if text.replace(".", "", 1).isdigit()
        else text
    )


def _names() -> list[str]:
    return sorted({path.stem for path in _FOLDER.iterdir() if path.suffix in (".toml", ".csv")})


def example(name: str, **keys: Any) -> Any:
    """Load a bundled problem. The command `relmodel example` lists them.

    Parameters
    ----------
    name : str
    **keys
        They add to its keys or override them, as in `load`.

    Examples
    --------
    >>> rm.example("fyffe", limits={"weight": 170}).limits
    {'cost': 130, 'weight': 170}
    """
    return load(path_of(name), **keys)
