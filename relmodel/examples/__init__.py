"""The bundled problems. Each file's first line describes it."""

import csv
from pathlib import Path
from typing import Any

from relmodel.errors import ProblemError, unknown
from relmodel.files.problems import load
from relmodel.report.document import Document, Table, number
from relmodel.report.spreadsheets import write_xlsx
from relmodel.storage.writing import check_destination, whole_file


def descriptions() -> dict[str, str]:
    return {name: path.read_text(encoding="utf-8").partition("\n")[0].lstrip("# ") for name, path in _files().items()}


def path_of(name: str) -> Path:
    if name not in _files():
        raise unknown("example", name, _files())
    return _files()[name]


def write_example(name: str, path: str) -> None:
    """Write an example as a new file. A table may also become a workbook."""
    source = path_of(name)
    check_destination(path, [source.suffix, ".xlsx"] if source.suffix == ".csv" else [source.suffix])
    if Path(path).exists():
        raise ProblemError(f"{path}: it exists already, and may hold your own data. Choose another name.")
    with whole_file(path) as draft:
        if draft.suffix.lower() == source.suffix:
            draft.write_bytes(source.read_bytes())
        else:
            _, headers, *rows = csv.reader(source.read_text(encoding="utf-8").splitlines())
            cells = [[number(int(cell)) if cell.isdigit() else cell for cell in row] for row in rows]
            write_xlsx(Document("Parts", [], [Table("Parts", headers, cells)], []), draft)


def _files() -> dict[str, Path]:
    return {path.stem: path for path in sorted(Path(__file__).parent.iterdir()) if path.suffix in (".toml", ".csv")}


def example(name: str, **keys: Any) -> Any:
    """A bundled problem. Further keywords add to its keys or override them, as in `load`."""
    return load(path_of(name), **keys)
