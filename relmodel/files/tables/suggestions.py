"""Suggest a meaning for a column: only one that its cells fit, and with what it would mean."""

import copy
from collections.abc import Collection

from relmodel.errors import Faults, ProblemError
from relmodel.files.tables.columns import Column
from relmodel.files.tables.headers import Meanings
from relmodel.files.tables.numerals import Numeral
from relmodel.files.tables.vocabulary import (
    COLUMNS,
    FAILURE_DATA,
    KEYS,
    VERBATIM,
    WORDS,
    dimension_of,
    header_keys,
    spelling,
)

_MEANINGS = {
    "required": "how many units have to work, so that the loss of one of so many is a failure",
    "strategy": "how the subsystem's own spare units wait, which adds no spare",
}


def fits(column: Column, meaning: str) -> bool:
    """Whether all its cells can be read so. `meaning` is a key, perhaps with a unit."""
    trial = copy.copy(column)
    trial.header = Meanings({column.header.text: meaning}, ()).apply(column.header)
    trial.key = trial.header.key
    trial.dimension = dimension_of(trial.key)
    trial.values = {}
    if trial.key not in WORDS:
        numerals = {row: Numeral.of(cell) for row, cell in column.cells.items()}
        trial.numerals = {row: numeral for row, numeral in numerals.items() if numeral}
    faults = Faults()
    try:
        trial.settle_unit()
        trial.read(".", faults)
    except ProblemError:
        return False
    return not faults


def suggestion(column: Column, meaning: str) -> str:
    """A sentence; or nothing, where the cells do not fit."""
    key = meaning.split()[0]
    if not column.header.text or not fits(column, meaning):
        return ""
    words = _MEANINGS.get(key) or KEYS[key].meaning.replace("`", "")
    if words[1:2].islower() or words[1:2] == " ":
        words = words[0].lower() + words[1:]
    return f"If it gives {key} ({words}), add {column.header.option(meaning)}."


def likely_key(column: Column, given: Collection[str | None]) -> str | None:
    """Return a key that words of the header name, that the cells fit, and that is not given."""
    words = column.header.name.split("_")
    for length in range(len(words), 0, -1):
        for start in range(len(words) - length + 1):
            spelt = spelling(words[start : start + length])
            key, _ = header_keys().get(spelt, (None, 0))
            is_free = key not in (None, *given, *FAILURE_DATA, *VERBATIM, *COLUMNS)
            if key and is_free and len(spelt) > 2 and fits(column, key):
                return key
    return None
