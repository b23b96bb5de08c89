"""Messages speak of files and options. One about a record made in Python speaks Python."""

import contextlib
import contextvars
import re
from collections.abc import Iterator

from relmodel.errors import ProblemError

_is_reading = contextvars.ContextVar("is_reading", default=False)
_IN_PYTHON = {
    r"[,;] or --[a-z-]+(?: \"[^\"]*\"| [\d.e-]*\d)?(?=[.,;])": "",
    r"as in --([a-z]+)-([a-z]+) ": r"as in \1_\2=",
    r"(?<=\{) (\w+) = ": r'"\1": ',
    r" \}": "}",
    r"(?<=\w) = (?=[\"{])": "=",
    r"true or false": "True or False",
    r"a table of keys and values": "a dictionary",
    r"is not a table": "is not a dictionary",
}


@contextlib.contextmanager
def reading_a_file() -> Iterator[None]:
    token = _is_reading.set(True)
    try:
        yield
    finally:
        _is_reading.reset(token)


def for_its_reader(error: ProblemError) -> ProblemError:
    if _is_reading.get():
        return error
    message = str(error)
    for pattern, replacement in _IN_PYTHON.items():
        message = re.sub(pattern, replacement, message)
    return type(error)(message)
