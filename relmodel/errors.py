"""The one exception that bad input raises, and the helpers that word it."""

import difflib
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

_CONTROLS = re.compile(
    "[\x00-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]"
)
_MOST_FAULTS = 20


class ProblemError(ValueError):
    """Bad input, of any kind. An infeasible problem is no error, but a result.

    Parameters
    ----------
    message : str
        It names the place, the cause and the remedy.

    Examples
    --------
    >>> try:
    ...     rm.Part(name="premium", reliability=98)
    ... except rm.ProblemError as error:
    ...     print(error)
    reliability 98 is not between 0 and 1. Write 0.98.
    """


class TooLargeError(ProblemError):
    """Input past one of the stated ceilings."""


class UnknownNameError(ProblemError, KeyError):
    """For a lookup in brackets."""

    __str__ = ProblemError.__str__


class SeveralFaultsError(ProblemError):
    """Several mistakes, one on each line."""


class Faults:
    """Collects a table's mistakes, so that one run reports them all.

    Row 0 stands for the table as a whole.
    """

    def __init__(self) -> None:
        self.found: list[tuple[int, str]] = []
        self.rows: set[int] = set()

    def __len__(self) -> int:
        return len(self.found)

    def add(self, message: str, row: int = 0) -> None:
        self.found.append((row, message))
        self.rows.add(row)

    @property
    def messages(self) -> list[str]:
        return list(
            dict.fromkeys(message for _, message in sorted(self.found, key=lambda each: each[0]))
        )

    def raise_any(self) -> None:
        messages = self.messages
        if len(messages) == 1:
            raise ProblemError(messages[0])
        if messages:
            head = f"it has {len(messages):,} mistakes"
            if len(messages) > _MOST_FAULTS:
                head += f", of which these are the first {_MOST_FAULTS}"
            lines = [f"{head}:", *map(visible, messages[:_MOST_FAULTS])]
            raise SeveralFaultsError("\n  ".join(lines))


@contextmanager
def located(place: object) -> Iterator[None]:
    """Put `place` in front of any `ProblemError` raised inside."""
    try:
        yield
    except ProblemError as error:
        raise type(error)(f"{place}: {error}") from None


def shorten(text: str, width: int = 60) -> str:
    return text if len(text) <= width else text[: width - 3] + "..."


def quoted(text: object) -> str:
    return f'"{shorten(str(text))}"'


def listed(items: Iterable[str], most: int = 3) -> str:
    every = list(items)
    first = ", ".join(every[:most])
    return f"{first} and {len(every) - most:,} more" if len(every) > most else first


def plural(noun: str, count: int) -> str:
    return noun if count == 1 else f"{noun}s"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {plural(noun, count)}"


def visible(text: str) -> str:
    """Spell out the control characters, which could drive a terminal or break a workbook."""
    return _CONTROLS.sub(lambda match: match[0].encode("unicode_escape").decode(), text)


def unknown(what: str, name: object, known: Iterable[str]) -> ProblemError:
    """The error for a name that is not among `known`, with the nearest one as the remedy."""
    return ProblemError(f"unknown {what} {quoted(name)}. {remedy_among(name, known)}")


def remedy_among(name: object, known: Iterable[str], otherwise: str | None = None) -> str:
    by_lower = {each.lower(): each for each in known}
    near = difflib.get_close_matches(str(name).lower()[:100], by_lower, n=1, cutoff=0.65)
    if near:
        return f"Did you mean {quoted(by_lower[near[0]])}?"
    return otherwise or f"Use one of: {shorten(', '.join(by_lower.values()), 200)}."


class IncompleteModelWarning(UserWarning):
    """Another solver's optimum of this model may not be the problem's."""


def distinct_names(names: list[str]) -> list[str]:
    """Each that repeats gets its place in the list."""
    numbered = enumerate(names, start=1)
    return [name if names.count(name) == 1 else f"{name} ({place})" for place, name in numbered]
