"""Warnings about a table that can be read, but may not mean what it was read as."""

import itertools
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from relmodel.errors import listed, quoted
from relmodel.files.tables.columns import Column
from relmodel.files.tables.headers import header_of
from relmodel.files.tables.subsystems import Entry
from relmodel.files.tables.vocabulary import known, words_of
from relmodel.problem.subsystem import Subsystem

_MUCH_REPAIR = 0.02  # a unit's time in repair, over its time in service
_OFTEN = 0.002  # failures an hour: one in three weeks
_CHOICES = ("part", "parts", "part_name", "alternative", "option", "choice", "model")
_DECORATION = re.compile(r"<[^>]*>|&\w+;|\x1b\[[\d;]*m|[*?!]|[\n\t].*")  # left over from pasting


def bill_of_materials(entries: list[Entry], columns: Iterable[Column]) -> Iterator[str]:
    """Alternatives are things of one kind.

    Rows with quantities, or of unlike things, are probably all needed.
    """
    has_quantity = any(
        each.header.is_quantity and each.numerals and not each.key for each in columns
    )
    has_tags = any(each.key == "part" and not header_of(each.header.text).key for each in columns)
    has_tags &= any(each.key == "mode" for each in columns)
    grouped: dict[str, list[Entry]] = {}
    for each in entries:
        if each.is_part:
            grouped.setdefault(each.subsystem, []).append(each)
    several = ((name, own) for name, own in grouped.items() if own[0].row != own[-1].row)
    for name, own in itertools.islice(several, 1000):
        if has_quantity or has_tags or _are_unlike(own):
            yield (
                f"The rows of {quoted(name)} ({listed(quoted(each.part) for each in own)}) were "
                "taken as alternatives, of which any one is enough, but the table looks like a "
                "bill of materials. If every row is needed, add --rows components, or --rows train "
                "if together they make one unit of which there may be several; if not, --rows "
                "alternatives."
            )
            return


def components_of_a_train(entries: list[Entry], defaults: Mapping[str, Any]) -> Iterator[str]:
    """Two pumps and two motors, in any pairing, fail less often than two trains of them."""
    rows = Counter(each.subsystem for each in entries if each.is_part)
    for entry in (each for each in entries if rows[each.subsystem] > 1):
        keys = {**defaults, **entry.keys}
        counts = [keys.get(each) for each in ("current", "min_units", "max_units")]
        has_spares = any(
            isinstance(each, int) and each > keys.get("required", 1) for each in counts
        )
        if has_spares or keys.get("vote") not in (None, "1oo1"):
            yield (
                f"Each row of {quoted(entry.subsystem)} was made redundant on its own, so that any "
                "of its units can work with any of the next row's. If they are the devices of one "
                "channel or train, which fails as a whole, that is too hopeful: use --rows train."
            )
            return


def parts_as_subsystems(columns: Iterable[Column]) -> Iterator[str]:
    for column in columns:
        if (
            column.key == "subsystem"
            and not column.header.is_mapped
            and column.header.name in _CHOICES
        ):
            yield (
                f"No column names subsystems, so every row of {column.label} was taken as needed. "
                "If that is right, add --rows components; if they back each other up, --rows pool; "
                "if only some are alternatives, add a column subsystem."
            )


def rates_without_a_unit(columns: Iterable[Column]) -> Iterator[str]:
    """Tables of power systems give failures a year beside repairs in hours, and name neither."""
    by_key = {each.key: each for each in columns if each.is_read}
    rates, repairs = by_key.get("failure_rate"), by_key.get("mttr")
    if not rates or not repairs or rates.unit.text:
        return
    rows = rates.values.keys() & repairs.values.keys()
    in_repair = max((rates.values[row] * repairs.values[row] for row in rows), default=0)
    if in_repair > _MUCH_REPAIR and max(rates.values.values()) >= _OFTEN:
        yield (
            f"Column {rates.label} states no unit, and was read as failures an hour, which puts a "
            f"unit in repair for {in_repair / (1 + in_repair):.0%} of the time. If they are "
            f"failures a year, add {rates.header.option('failure_rate (1/year)')}; if not, "
            f"{rates.header.option('failure_rate (1/h)')}."
        )


def pool_in_series(subsystems: list[Subsystem], are_rows_units: bool) -> Iterator[str]:
    """Each row has to meet the whole demand alone, and some cannot."""
    one_unit = (1, None) if are_rows_units else (1,)
    short = [
        x
        for x in subsystems
        if x.demand and len(x.parts) == 1 and (x.parts[0].current or x.max_units) in one_unit
    ]
    short = [each for each in short if (each.parts[0].capacity or 0) < (each.demand or 0)]
    if len(short) > 1 - are_rows_units:
        yield (
            f"Each of {listed(quoted(each.name) for each in short)} was taken to carry the whole "
            "demand alone. If they share it, add --rows pool."
        )


def _are_unlike(entries: list[Entry]) -> bool:
    words = [{word.removesuffix("s") for word in words_of(each.part)} for each in entries]
    kinds = [each & known("equipment") for each in words]
    if any(a and b and a.isdisjoint(b) for a, b in itertools.pairwise(filter(None, kinds))):
        return True
    # Alternatives seldom differ tenfold in price without a word in common.
    given = (each.use.get("cost") for each in entries)
    costs = [cost for cost in given if isinstance(cost, int | float) and cost]
    is_descriptive = all(re.search(r"[^\W\d_]{4}", each.part) for each in entries)
    return (
        len(costs) > 2
        and max(costs) >= 10 * min(costs)
        and is_descriptive
        and not set.intersection(*words)
    )


def near_names(names: Iterable[str]) -> Iterator[str]:
    """Subsystems whose names differ by punctuation, an accent, a plural or one slip of the hand."""
    first_with: dict[str, str] = {}
    pairs: dict[tuple[str, str], None] = {}
    for name in names:
        for form in _forms(name):
            if (earlier := first_with.setdefault(form, name)) != name:
                pairs[earlier, name] = None
    if pairs:
        yield (
            "These names nearly match, but were taken as different subsystems, each of which is "
            f"needed: {listed(f'{quoted(a)} and {quoted(b)}' for a, b in pairs)}. Spell them alike "
            "if they are one."
        )


def _forms(name: str) -> Iterator[str]:
    """Names with a form in common nearly match.

    A word's first and last letters, and digits, tell names apart.
    """
    bare = (
        name
        if name.isascii()
        else re.sub("[\u0300-\u036f\u200b-\u200d]", "", unicodedata.normalize("NFKD", name))
    )
    bare = _DECORATION.sub("", bare)
    bare = re.sub(
        r"(?<!\d)[\s.,;:_/-]+|[\s.,;:_/-]+(?!\d)",
        "",
        re.sub(r"(?<=[a-z]{3})s\b", "", bare.casefold()),
    )
    yield bare
    for word in re.finditer(r"[a-z]{4,}", bare[:60]):
        for index in range(word.start() + 1, word.end() - 1):
            if word.end() - word.start() > 4:
                yield bare[:index] + bare[index + 1 :]
            elif index == word.start() + 1:
                yield bare[:index] + bare[index + 1] + bare[index] + bare[index + 2 :]
