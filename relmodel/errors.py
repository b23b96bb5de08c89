"""The one exception that bad input raises, and the helpers that word it."""

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager


class ProblemError(ValueError):
    """Bad input. The message names the place, the cause and the remedy."""


class TooLargeError(ProblemError):
    """Input past one of the stated ceilings."""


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


def unknown(what: str, name: object, known: Iterable[str]) -> ProblemError:
    """The error for a name that is not among `known`, with the nearest one as the remedy."""
    return ProblemError(f"unknown {what} {quoted(name)}. {remedy_among(name, known)}")


def remedy_among(name: object, known: Iterable[str], otherwise: str | None = None) -> str:
    by_lower = {each.lower(): each for each in known}
    near = difflib.get_close_matches(str(name).lower()[:100], by_lower, n=1, cutoff=0.65)
    if near:
        return f"Did you mean {quoted(by_lower[near[0]])}?"
    return otherwise or f"Use one of: {shorten(', '.join(by_lower.values()), 200)}."
