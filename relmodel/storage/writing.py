"""Write a file whole or not at all."""

import os
import shutil
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from relmodel.errors import ProblemError


def check_destination(
    path: str | os.PathLike[str], suffixes: Iterable[str], inputs: Iterable[Path] = ()
) -> None:
    """Refuse, before any work is done, a file that cannot or must not be written."""
    path, suffixes = Path(path), list(suffixes)
    if path.suffix.lower() not in suffixes:
        raise ProblemError(
            f"{path}: this cannot be written in that format. End the name in {', '.join(suffixes)}."
        )
    if os.path.isdir(path) or not os.path.isdir(path.parent):
        cause = "it is a folder" if os.path.isdir(path) else "its folder does not exist"
        raise ProblemError(f"{path}: {cause}. Name a file in an existing folder.")
    if os.path.exists(path) and any(
        os.path.exists(each) and path.samefile(each) for each in inputs
    ):
        raise ProblemError(
            f"{path}: it is an input, which is never overwritten. Choose another name."
        )


@contextmanager
def whole_file(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a draft's path, and move the draft into place only if all goes well."""
    final = Path(os.path.realpath(path))
    draft = final.with_name(f".{uuid.uuid4().hex}{Path(path).suffix}")
    try:
        yield draft
        if final.exists():
            shutil.copymode(final, draft)
        draft.replace(final)
    except OSError as error:
        raise ProblemError(
            f"{path}: it cannot be written ({error.strerror or error}). "
            "Close it in other programs, or choose another place."
        ) from None
    finally:
        draft.unlink(missing_ok=True)
