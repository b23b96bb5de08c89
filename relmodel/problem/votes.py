"""Votes as engineers write them: 2oo3, N+1, 2N and 3x50%."""

import math
import re
from fractions import Fraction

from relmodel.basics.units import spelt
from relmodel.errors import ProblemError, quoted

_OUT_OF = re.compile(r"(\d{1,7})(?:oo|of|outof|-out-of-|-of-|/|v|取)(\d{1,7})")
_MULTIPLE = re.compile(r"(\d{1,2})?[x×*]?(?:n|\(n\+(\d{1,4})\))(?:\+(\d{1,4}))?")
_SHARES = re.compile(r"(\d{1,4})[x×*](\d{1,3}(?:\.\d{1,4})?)%")


def is_vote(text: str) -> bool:
    return any(form.fullmatch(spelt(text)) for form in (_OUT_OF, _MULTIPLE, _SHARES))


def share_in(vote: object) -> Fraction | None:
    """Of the demand, what one unit carries, if the vote says. 33% stands for a third."""
    found = _SHARES.fullmatch(spelt(vote)) if isinstance(vote, str) else None
    if not found:
        return None
    share = Fraction(found[2]) / 100
    simple = share.limit_denominator(3)
    if share <= 0.3:
        simple = Fraction(1, round(1 / share) if share else 1)
    last_digit = Fraction(1, 100 * 10 ** len(found[2].partition(".")[2]))
    is_rounded = abs(simple - share) < last_digit and (simple / last_digit).denominator > 1
    return simple if is_rounded and simple.denominator < 10 else share


def checked_vote(value: object, key: str) -> str:
    """In its standard spelling."""
    if not isinstance(value, str) or not is_vote(value):
        raise ProblemError(
            f'{key} {quoted(value)} is not a vote. Write it as in "2oo3", "N+1" or "2N".'
        )
    if share_in(value) == 0:
        raise ProblemError(f'{key} {quoted(value)} delivers nothing. Write it as in "3x50%".')
    needed, units = counts_in(value, 1)
    if not 1 <= needed <= units:
        raise ProblemError(
            f'{key} {quoted(value)} needs {needed} of {units} units. Write it as in "2oo3": 2 of 3.'
        )
    if share_in(value):
        return re.sub("[×*]", "x", spelt(value))
    if _OUT_OF.fullmatch(spelt(value)):
        return f"{needed}oo{units}"
    return re.sub("[x×*]", "", spelt(value)).upper()


def counts_in(text: str, required: int) -> tuple[int, int]:
    """The units that it needs, and those that it has. N stands for `required`."""
    if found := _OUT_OF.fullmatch(spelt(text)):
        return int(found[1]), int(found[2])
    if found := _SHARES.fullmatch(spelt(text)):
        return math.ceil(1 / (share_in(text) or 1)), int(found[1])
    found = _MULTIPLE.fullmatch(spelt(text))
    assert found
    return required, int(found[1] or 1) * (required + int(found[2] or 0)) + int(found[3] or 0)
