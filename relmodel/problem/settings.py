"""A subsystem's keys that may be decisions, such as its vote.

Each combination of their values is a variant: the subsystem as it is with those. The methods see
a variant's parts as further kinds of part, so a new setting changes none of them.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from relmodel.basics import ceilings
from relmodel.basics.keys import Key, keys_of
from relmodel.basics.quantities import interval_text
from relmodel.errors import TooLargeError, unknown
from relmodel.instance.design import Setting
from relmodel.problem.acting import as_given
from relmodel.problem.equipment import as_one_part
from relmodel.problem.part import NEVER, SAFETY, Part
from relmodel.problem.spares import STOCK_OF, Spare
from relmodel.problem.subsystem import Subsystem
from relmodel.problem.wear import at_age


class Variant(NamedTuple):
    """One value for each setting, and the subsystem as it is with those."""

    setting: Setting
    subsystem: Subsystem
    # Without one of these parts, a design is the same as under an earlier variant.
    telling_parts: frozenset[str] = frozenset()

    def is_told_by(self, counts: Mapping[str, int]) -> bool:
        return not self.telling_parts or not self.telling_parts.isdisjoint(counts)


class SettingKey:
    """A key of a subsystem at which a list offers a choice."""

    def __init__(self, name: str) -> None:
        self.name = name

    @property
    def key(self) -> Key:
        return keys_of(Subsystem)[self.name]

    def is_open(self, subsystem: Subsystem, measure: str) -> bool:
        """Whether `choices` may have any."""
        return isinstance(getattr(subsystem, self.name), tuple)

    def choices(self, subsystem: Subsystem, measure: str) -> dict[Any, Subsystem]:
        """By value, the subsystem as it is with that; none where there is no choice."""
        values = getattr(subsystem, self.name) if self.is_open(subsystem, measure) else ()
        return {value: subsystem.model_copy(update={self.name: value}) for value in values}

    def has(self, variant: Variant, counts: Mapping[str, int], value: Any) -> bool:
        """Whether a variant with these counts is what a design means by this value."""
        return bool(getattr(variant.subsystem, self.name) == value)

    def telling_parts(self, subsystem: Subsystem) -> frozenset[str]:
        """The parts on which it has an effect, if it has none on the others."""
        return frozenset()

    def in_words(self, value: Any, time_unit: str) -> str:
        """It follows the counts, as in "2 × pump with stock 1"."""
        return f"with {self.name} {value}"


class _Vote(SettingKey):
    def is_open(self, subsystem: Subsystem, measure: str) -> bool:
        return bool(subsystem.vote)

    def choices(self, subsystem: Subsystem, measure: str) -> dict[Any, Subsystem]:
        return {vote: subsystem.with_vote(vote) for vote in subsystem.votes}

    def has(self, variant: Variant, counts: Mapping[str, int], value: Any) -> bool:
        subsystem = variant.subsystem
        return value in (subsystem.vote, f"{subsystem.required}oo{sum(counts.values())}")

    def in_words(self, value: Any, time_unit: str) -> str:
        return f"as {value}"


class _TestInterval(SettingKey):
    """It is a key of the parts, and each is offered with its own intervals only."""

    @property
    def key(self) -> Key:
        return keys_of(Part)[self.name]

    def is_open(self, subsystem: Subsystem, measure: str) -> bool:
        return measure in SAFETY and any(
            isinstance(x.test_interval, tuple) for x in subsystem.parts
        )

    def choices(self, subsystem: Subsystem, measure: str) -> dict[Any, Subsystem]:
        if not self.is_open(subsystem, measure):
            return {}
        by_interval: dict[float | None, list[Part]] = {}
        for part in subsystem.parts:
            given = part.test_interval
            for interval in given if isinstance(given, tuple) else [given]:
                tested = part.model_copy(update={"test_interval": interval})
                by_interval.setdefault(interval, []).append(tested)
        return {
            interval: subsystem.model_copy(update={"parts": tuple(parts)})
            for interval, parts in by_interval.items()
        }

    def has(self, variant: Variant, counts: Mapping[str, int], value: Any) -> bool:
        used = [part for part in variant.subsystem.parts if part.name in counts or not counts]
        return any(_is_same_time(part.test_interval, value) for part in used)

    def in_words(self, value: Any, time_unit: str) -> str:
        interval = value if isinstance(value, str) else interval_text(value, time_unit)
        return f"tested every {interval}"


class _ReplacementAge(SettingKey):
    """It is a key of the parts. Those that list no ages are on offer beside any."""

    @property
    def key(self) -> Key:
        return keys_of(Part)[self.name]

    def is_open(self, subsystem: Subsystem, measure: str) -> bool:
        return measure == "availability" and any(as_given(x).listed_ages for x in subsystem.parts)

    def choices(self, subsystem: Subsystem, measure: str) -> dict[Any, Subsystem]:
        if not self.is_open(subsystem, measure):
            return {}
        listed = [as_given(part).listed_ages for part in subsystem.parts]
        choices = {}
        for age in dict.fromkeys(age for ages in listed for age in ages):
            parts = [
                self._at(age, part) if ages else part
                for part, ages in zip(subsystem.parts, listed, strict=True)
                if not ages or age in ages
            ]
            choices[age] = subsystem.model_copy(update={"parts": tuple(parts)})
        return choices

    @staticmethod
    def _at(age: float | str, part: Part) -> Part:
        """What it uses may hold the subsystem's stock already."""
        renewed = as_one_part(at_age(as_given(part), age), "availability", None)
        return renewed.model_copy(update={"use": part.use, "replacement_age": age})

    def has(self, variant: Variant, counts: Mapping[str, int], value: Any) -> bool:
        if self.name in variant.setting:
            return _is_same_time(variant.setting[self.name], value)
        used = [part for part in variant.subsystem.parts if part.name in counts]
        return any(_is_same_time(part.ages[0], value) for part in used)

    def telling_parts(self, subsystem: Subsystem) -> frozenset[str]:
        listing = {part.name for part in subsystem.parts if as_given(part).listed_ages}
        return frozenset(listing if len(listing) < len(subsystem.parts) else ())

    def in_words(self, value: Any, time_unit: str) -> str:
        if value == NEVER:
            return "run to failure"
        return f"replaced at {value if isinstance(value, str) else interval_text(value, time_unit)}"


class _Stock(SettingKey):
    def choices(self, subsystem: Subsystem, measure: str) -> dict[Any, Subsystem]:
        listed = subsystem.stock if isinstance(subsystem.stock, tuple) else ()
        return {stock: subsystem.with_stock(stock) for stock in listed}

    def in_words(self, value: Any, time_unit: str) -> str:
        return f"with {value} in stock"


class _SharedStock(SettingKey):
    """That of a spare, as a setting of the subsystem that keeps it."""

    def __init__(self, name: str, stocks: Sequence[int] = ()) -> None:
        super().__init__(name)
        self.stocks = stocks

    @property
    def key(self) -> Key:
        return keys_of(Spare)["stock"]

    def choices(self, subsystem: Subsystem, measure: str) -> dict[Any, Subsystem]:
        return dict.fromkeys(self.stocks, subsystem)

    def has(self, variant: Variant, counts: Mapping[str, int], value: Any) -> bool:
        return variant.setting.get(self.name) == value

    def in_words(self, value: Any, time_unit: str) -> str:
        return f"with {value} × {self.name.removeprefix(STOCK_OF)} in the store"


SETTINGS: dict[str, SettingKey] = {
    each.name: each
    for each in (
        _Vote("vote"),
        _TestInterval("test_interval"),
        _ReplacementAge("replacement_age"),
        _Stock("stock"),
    )
}


def setting_key(name: str) -> SettingKey:
    if name not in SETTINGS and not str(name).startswith(STOCK_OF):
        raise unknown("key", name, SETTINGS)
    return SETTINGS.get(name) or _SharedStock(name)


def variants_of(subsystem: Subsystem, measure: str, spares: Sequence[Spare]) -> list[Variant]:
    """None at all where nothing is listed. `spares` are those whose stock it chooses."""
    variants = [Variant({}, subsystem)]
    stocks = [_SharedStock(STOCK_OF + each.name, each.stocks) for each in spares]
    for setting in (*SETTINGS.values(), *stocks):
        variants = [new for variant in variants for new in _split(variant, setting, measure)]
        if len(variants) > ceilings.SETTINGS:
            raise TooLargeError(
                f"it lists {len(variants):,} settings, and {ceilings.SETTINGS:,} are handled. List "
                "fewer."
            )
    has_a_choice = isinstance(subsystem.vote, tuple) or subsystem.may_lack_its_vote
    return variants if has_a_choice or variants[0].setting.keys() - {"vote"} else []


def _split(variant: Variant, setting: SettingKey, measure: str) -> list[Variant]:
    choices = setting.choices(variant.subsystem, measure)
    variants: list[Variant] = []
    for value, subsystem in choices.items():
        telling = setting.telling_parts(variant.subsystem) if variants else frozenset()
        variants.append(
            Variant(
                variant.setting | {setting.name: value}, subsystem, telling or variant.telling_parts
            )
        )
    return variants or [variant]


def _is_same_time(first: object, second: object) -> bool:
    if isinstance(first, int | float) and isinstance(second, int | float):
        return math.isclose(first, second)
    return first == second
