"""An open file, as the bytes of a path."""

import contextlib
import os
import tomllib
from pathlib import Path
from typing import Any, NamedTuple

from relmodel.basics import ceilings
from relmodel.errors import ProblemError
from relmodel.files.tables.options import TABLE_SUFFIXES
from relmodel.storage import documents

_KINDS = {b"PK": ".xlsx", b"\xd0\xcf": ".xls", b"{": ".json", b"<": ".xml"}


class Contents(NamedTuple):
    path: Path  # its own; or, without a name, one with the suffix that its contents suggest
    data: bytes
    is_named: bool
    is_text: bool  # then it was decoded already, and is now UTF-8


def contents_of(file: Any) -> Contents:
    try:
        read = file.read(ceilings.FILE_BYTES + 1)
    except (OSError, ValueError) as error:
        raise ProblemError(
            f'the open file cannot be read ({error}). Open it with "rb", or pass its path.'
        ) from None
    data = read.encode("utf-8", "replace") if isinstance(read, str) else bytes(read)
    if not data:
        raise ProblemError("the open file has nothing left to read. Call its seek(0) first.")
    name = getattr(file, "name", None)
    path = Path(name) if isinstance(name, str | os.PathLike) else Path()
    is_named = path.suffix.lower() in (*TABLE_SUFFIXES, *documents.SUFFIXES, ".xml")
    return Contents(
        path if is_named else Path("file" + _suffix(data)), data, is_named, isinstance(read, str)
    )


def _suffix(data: bytes) -> str:
    start = data.removeprefix(b"\xef\xbb\xbf").lstrip()
    for mark, suffix in _KINDS.items():
        if start.startswith(mark):
            return suffix
    with contextlib.suppress(ValueError, RecursionError):
        tomllib.loads(start.decode())
        return ".toml"
    return ".csv"
