"""A subsystem's keys that may be decisions, such as its vote.

Each combination of their values is a variant: the subsystem as it is with those. The methods see
a variant's parts as further kinds of part, so a new setting changes none of them.
"""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

from relmodel.basics import ceilings
from relmodel.basics.keys import Key, keys_of
from relmodel.basics.quantities import interval_text
from relmodel.errors import TooLargeError
from relmodel.instance.design import Setting
from relmodel.problem.part import SAFETY, Part
from relmodel.problem.subsystem import Subsystem


class Variant(NamedTuple):
    """One value for each setting, and the subsystem as it is with those."""

    setting: Setting
    subsystem: Subsystem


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

    def has(self, subsystem: Subsystem, counts: Mapping[str, int], value: Any) -> bool:
        """Whether a variant with these counts is what a design means by this value."""
        return bool(getattr(subsystem, self.name) == value)

    def in_words(self, value: Any, time_unit: str) -> str:
        """It follows the counts, as in "2 × pump with stock 1"."""
        return f"with {self.name} {value}"


class _Vote(SettingKey):
    def is_open(self, subsystem: Subsystem, measure: str) -> bool:
        return bool(subsystem.vote)

    def choices(self, subsystem: Subsystem, measure: str) -> dict[Any, Subsystem]:
        return {vote: subsystem.with_vote(vote) for vote in subsystem.votes}

    def has(self, subsystem: Subsystem, counts: Mapping[str, int], value: Any) -> bool:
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

    def has(self, subsystem: Subsystem, counts: Mapping[str, int], value: Any) -> bool:
        used = [part for part in subsystem.parts if part.name in counts or not counts]
        intervals = [x.test_interval for x in used if isinstance(x.test_interval, int | float)]
        return isinstance(value, int | float) and any(math.isclose(x, value) for x in intervals)

    def in_words(self, value: Any, time_unit: str) -> str:
        interval = value if isinstance(value, str) else interval_text(value, time_unit)
        return f"tested every {interval}"


class _Stock(SettingKey):
    def choices(self, subsystem: Subsystem, measure: str) -> dict[Any, Subsystem]:
        listed = subsystem.stock if isinstance(subsystem.stock, tuple) else ()
        return {stock: subsystem.with_stock(stock) for stock in listed}

    def in_words(self, value: Any, time_unit: str) -> str:
        return f"with {value} in stock"


SETTINGS: dict[str, SettingKey] = {
    each.name: each for each in (_Vote("vote"), _TestInterval("test_interval"), _Stock("stock"))
}


def variants_of(subsystem: Subsystem, measure: str) -> list[Variant]:
    """None at all where nothing is listed."""
    variants = [Variant({}, subsystem)]
    for name, setting in SETTINGS.items():
        variants = [new for variant in variants for new in _split(variant, name, setting, measure)]
        if len(variants) > ceilings.SETTINGS:
            raise TooLargeError(
                f"it lists {len(variants):,} settings, and {ceilings.SETTINGS:,} are handled. List "
                "fewer."
            )
    has_a_choice = isinstance(subsystem.vote, tuple) or subsystem.may_lack_its_vote
    return variants if has_a_choice or variants[0].setting.keys() - {"vote"} else []


def _split(variant: Variant, name: str, setting: SettingKey, measure: str) -> list[Variant]:
    choices = setting.choices(variant.subsystem, measure)
    return [Variant(variant.setting | {name: x}, own) for x, own in choices.items()] or [variant]
