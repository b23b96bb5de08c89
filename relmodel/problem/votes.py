"""Votes as engineers write them: 2oo3, N+1 and 2N."""

import re

from relmodel.basics.units import spelt
from relmodel.errors import ProblemError, quoted

_OUT_OF = re.compile(r"(\d{1,7})(?:oo|of|outof|-out-of-|-of-|/|v|取)(\d{1,7})")
_MULTIPLE = re.compile(r"(\d{1,2})?[x×*]?(?:n|\(n\+(\d{1,4})\))(?:\+(\d{1,4}))?")


def is_vote(text: str) -> bool:
    return bool(_OUT_OF.fullmatch(spelt(text)) or _MULTIPLE.fullmatch(spelt(text)))


def checked_vote(value: object, key: str) -> str:
    """In its standard spelling."""
    if not isinstance(value, str) or not is_vote(value):
        raise ProblemError(f'{key} {quoted(value)} is not a vote. Write it as in "2oo3", "N+1" or "2N".')
    needed, units = counts_in(value, 1)
    if not 1 <= needed <= units:
        raise ProblemError(f'{key} {quoted(value)} needs {needed} of {units} units. Write it as in "2oo3": 2 of 3.')
    return f"{needed}oo{units}" if _OUT_OF.fullmatch(spelt(value)) else re.sub("[x×*]", "", spelt(value)).upper()


def counts_in(text: str, required: int) -> tuple[int, int]:
    """The units that it needs, and those that it has. N stands for `required`."""
    if found := _OUT_OF.fullmatch(spelt(text)):
        return int(found[1]), int(found[2])
    found = _MULTIPLE.fullmatch(spelt(text))
    assert found
    return required, int(found[1] or 1) * (required + int(found[2] or 0)) + int(found[3] or 0)
