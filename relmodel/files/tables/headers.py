"""What a column's header means, over however many rows it stands and wherever it has its unit."""

import functools
import re
import unicodedata
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from relmodel.basics.money import CURRENCY
from relmodel.basics.units import MONEY, RATE_NAMES, folded, is_unit, physical, spelt
from relmodel.errors import ProblemError, quoted
from relmodel.files.tables.vocabulary import (
    KEYS,
    WORD,
    dimension_of,
    header_keys,
    is_scaled,
    known,
    scale_of,
    spelling,
    vocabulary,
    words_of,
)

_BRACKETS = re.compile(r"[(\[{【]([^)\]}】]*)[)\]}】]|(%(?!\s*(?:/|per)))")


class Header(NamedTuple):
    text: str
    name: str  # as a resource
    key: str | None
    unit: str
    rank: int = 0  # of the alias that gave the key; 0 where the key is certain
    is_mapped: bool = False  # the user said what it is
    is_second_name: bool = False  # it could name the rows, but another column does
    alternative: str = ""  # where several parts stand side by side
    written: str = ""  # where the unit stands, if not in `text`
    is_selector: bool = False  # --skip picks rows by it

    @property
    def written_unit(self) -> str:
        """With its case, which tells mW from MW."""
        pattern = r"\s*".join(map(re.escape, self.unit))
        found = re.findall(
            pattern, unicodedata.normalize("NFKC", f"{self.text} {self.written}"), re.IGNORECASE
        )
        return found[-1] if found and self.unit else self.unit

    @property
    def is_remark(self) -> bool:
        return self.name in known("remarks")

    @property
    def is_identifier(self) -> bool:
        words = self.name.split("_")
        ends_like_one = len(words) > 1 and words[-1] in known("identifier_endings")
        return spelling(words) in known("identifiers") or ends_like_one or self.text.endswith("#")

    @property
    def is_quantity(self) -> bool:
        return self.name in known("quantities") or not {"qty", "quantity"}.isdisjoint(
            self.name.split("_")
        )

    @property
    def is_a_bare_beta(self) -> bool:
        """It may be a common cause's share, a Weibull shape, or the probability of an effect."""
        return self.name in ("beta", "β") and not self.is_mapped

    def option(self, meaning: str) -> str:
        """What to type to give this column a meaning."""
        return f'--column "{self.text}={meaning}"'


@functools.lru_cache(maxsize=10_000)
def header_of(text: str) -> Header:
    plain = folded(text)
    bare = _BRACKETS.sub(" ", plain)
    brackets = [
        "".join((match[1] or match[2] or "").split()) for match in _BRACKETS.finditer(plain)
    ]
    words = list(WORD.finditer(bare))
    header = Header(
        " ".join(text.split()), "_".join(word[0] for word in words), None, "".join(brackets)
    )
    if header.name.removesuffix("_rate") in RATE_NAMES:
        return header._replace(key="failure_rate", unit=words[0][0], rank=1)
    # The longest run of words that is a key, if what follows is that key's unit: "MTBF hours", "λ
    # per 1e6 h".
    for count in range(len(words), 0, -1):
        key, rank = header_keys().get(spelling([word[0] for word in words[:count]]), (None, 0))
        if key and count == len(words):
            if (
                rank
                and key not in ("capacity", "demand")
                and _measures_something_else(key, header.unit)
            ):
                return header
            is_an_amount = key in ("capacity", "demand") or dimension_of(key) == MONEY
            units = [x for x in brackets if is_an_amount or scale_of(key, x) != scale_of(key, "")]
            return header._replace(key=key, rank=rank, unit="".join(units))
        tail = (
            "".join(bare[words[count - 1].end() :].replace("_", " ").split()).lstrip(",:-")
            + header.unit
        )
        if (is_scaled(key) and is_unit(tail) and scale_of(key, tail)) or (
            key in ("capacity", "demand") and physical(tail)
        ):
            return header._replace(key=key, unit=tail, rank=rank or 1)
    unit = "".join(plain.split())
    if unit.startswith("failures") and scale_of("failure_rate", unit):
        # As in "Failures per million hours".
        return header._replace(key="failure_rate", unit=unit, rank=1)
    return header


def _measures_something_else(key: str, unit: str) -> bool:
    """As "Current (A)" and "DC (V)" do."""
    is_own = is_scaled(key) and is_unit(unit) and scale_of(key, unit)
    return bool(physical(unit) or unit.startswith(("amp", "volt"))) and not is_own


def resource_name(text: str) -> str:
    return header_of(text).name


def stacked(above: list[str], own: str, below: list[str]) -> Header:
    """One header from its rows.

    `own` stands in the row that names the subsystems; the others may be empty.
    """
    lines = list(dict.fromkeys(filter(None, [*above, own, *below])))
    if len(lines) < 2:
        return header_of("".join(lines))
    named = [line for line in lines if not _is_only_a_unit(line)] or lines[:1]
    is_under_a_group = header_of(named[-1]).name in known("amounts") or header_of(
        own
    ).name in known("groups")
    main = own if own in named and not is_under_a_group else named[-1]
    # "Open" under "Failure probability", but no symbol.
    lowest = [line for line in named[-1:] if len(line) > 3]
    for text in (
        " ".join(named),
        " ".join(named[-2:]),
        *lowest,
        main,
        *reversed(named[named.index(main) :]),
    ):
        if (header := header_of(text)).key:
            break
    else:
        header = header_of(main)
    if not header.key and (
        rate := next((each for each in lines if folded(each) in RATE_NAMES), None)
    ):
        header = header_of(rate)
    for line in lines:
        is_short = line in below and not header.key and len(line) <= 8 and line != main
        unit = spelt(line).strip("()[]") if line not in named or is_short else header_of(line).unit
        fits = (
            line not in named
            or scale_of(header.key, unit) not in (None, scale_of(None, ""))
            or is_short
        )
        if unit and fits and not header.unit and line != header.text:
            header = header._replace(unit=unit, written=line)
    shown = [line for line in lines if line not in above or line in header.text or not own]
    return header._replace(text=" ".join(" ".join(shown).split()))


def _is_only_a_unit(text: str) -> bool:
    plain = "".join(folded(text).split())
    # "A" may be an option.
    is_ambiguous = len(plain) == 1 and plain != "h" and plain.isascii() and plain.isalpha()
    is_currency = re.fullmatch(f"k?{CURRENCY}", text)
    is_known = (is_unit(plain) or physical(text)) and not is_ambiguous
    return bool(_BRACKETS.fullmatch(plain) or is_currency or plain == "-" or is_known)


def split_alternative(lines: Iterable[str]) -> tuple[str, list[str]]:
    """Split the number or letter from a header such as "Cost 2", "R1" or "Option B"."""
    lead = f"(?:(?:{'|'.join(vocabulary()['alternatives'])})[ _.]*)"
    mark = r"(?:[0-9]{1,2}|(?-i:[A-H]))"
    patterns = (
        rf"(?P<label>{lead}?{mark})(?P<rest>)",
        rf"(?P<label>{lead}?{mark})[\s:_-]+(?P<rest>\D.*)",
        rf"(?P<rest>\D+?)[\s_,-]*\(?(?P<label>{lead}{mark}|[0-9]{{1,2}}|(?<![A-Za-z]){mark})\)?(?P<unit>\s*[(\[].*)?",
    )
    lines = list(lines)
    for pattern in patterns:
        for index, line in enumerate(lines):
            if match := re.fullmatch(pattern, line, re.IGNORECASE):
                rest = match["rest"] + (match.groupdict().get("unit") or "")
                return match["label"], [*lines[:index], rest, *lines[index + 1 :]]
    return "", lines


class Meanings:
    """What the user's `columns` and goal say about headers. That overrules the vocabulary."""

    may_stand_alone = False  # whether one column makes a table

    def __init__(self, columns: Mapping[str, str], resources: Iterable[str]) -> None:
        self.columns, self.resources = dict(columns), set(resources) - {"units"}
        for own, meaning in self.columns.items():
            if not isinstance(own, str) or not isinstance(meaning, str) or not words_of(meaning):
                raise ProblemError(
                    f'columns: {quoted(own)} has no meaning. Write it as in --column "Preis=cost".'
                )

    def apply(self, header: Header) -> Header:
        if (own := self.entry_for(header)) is not None:
            meant = header_of(self.columns[own])
            key: str | None = None
            if meant.name in KEYS:
                key = meant.name
            elif not meant.rank or meant.unit:  # an alias alone may be a resource's name
                key = meant.key
            is_resource = meant.name in self.resources
            keeps_unit = not meant.unit and not _BRACKETS.search(self.columns[own])
            return header._replace(
                name=meant.name,
                key=None if is_resource else key,
                unit=header.unit if keeps_unit else meant.unit,
                written=header.written if keeps_unit else self.columns[own],
                rank=0,
                is_mapped=True,
            )
        return header._replace(key=None, rank=0) if header.name in self.resources else header

    def entry_for(self, header: Header) -> str | None:
        """The key of `columns` that names this header: as it stands, or else without its unit."""
        whole = (
            own
            for own in self.columns
            if "".join(folded(own).split()) == "".join(folded(header.text).split())
        )
        bare = (
            own for own in self.columns if header.name and "_".join(words_of(own)) == header.name
        )
        return next(whole, None) or next(bare, None)
