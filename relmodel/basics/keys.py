"""One description for each key.

Its checks, its units, "has no effect", its heading and the manual follow from it.
"""

import functools
import typing
from collections.abc import Callable
from dataclasses import dataclass
from inspect import Parameter, Signature
from typing import Any, NamedTuple

from pydantic_core import core_schema

from relmodel.basics import validation
from relmodel.basics.quantities import Stated, quantity
from relmodel.basics.units import COUNT, MONEY, NUMBER, RATE, SHARE, TIME
from relmodel.basics.validation import Record
from relmodel.errors import located, quoted

_CHECKS = {SHARE: validation.probability, COUNT: validation.whole} | dict.fromkeys(
    (TIME, RATE, MONEY, NUMBER), validation.amount
)


class Need(NamedTuple):
    """What else a key needs to have an effect.

    `is_met` takes the key's record, its subsystem and the problem.
    """

    otherwise: str
    is_met: Callable[[Any, Any, Any], object]


@dataclass(frozen=True)
class Key:
    """It annotates a record's field.

    Without a `dimension` or a check of its `own`, the field's type is the check.
    """

    meaning: str
    dimension: str = ""
    is_positive: bool = False
    measures: tuple[str, ...] = ()  # those that use it, unless all do
    needs: Need | None = None
    may_be_listed: bool = False  # a list of values offers a choice
    heading: str = ""
    own: Callable[[Any, str], Any] | None = None

    def checked(self, value: Any, name: str) -> Any:
        if self.may_be_listed and isinstance(value, list | tuple):
            return validation.choices([self._single(each, name) for each in value], name)
        return self._single(value, name)

    def _single(self, value: Any, name: str) -> Any:
        if self.own:
            return self.own(value, name)
        if isinstance(value, str) and self.dimension in (TIME, RATE, SHARE):
            value = quantity(value, name, self.dimension)
        return (validation.positive if self.is_positive else _CHECKS[self.dimension])(value, name)

    def __get_pydantic_core_schema__(self, source: Any, handler: Any) -> Any:
        if not (self.dimension or self.own):
            return handler(source)
        name = handler.field_name or "value"
        schema = core_schema.no_info_plain_validator_function(
            lambda value: self.checked(value, name)
        )
        return (
            core_schema.nullable_schema(schema) if type(None) in typing.get_args(source) else schema
        )


@functools.cache
def keys_of(record: type[Record]) -> dict[str, Key]:
    fields = record.model_fields.items()
    return {
        name: each for name, field in fields for each in field.metadata if isinstance(each, Key)
    }


def heading_of(name: str, key: Key | None) -> str:
    return (key and key.heading) or name.replace("_", " ").capitalize()


def in_time_unit(record: Record, unit: str) -> dict[str, Any]:
    """Its keys that change when all that was written with a unit is brought to this one."""
    changes = {}
    for name in record.model_fields_set:
        value = getattr(record, name)
        if (
            isinstance(value, Stated | tuple | Record)
            and (new := _restated(value, unit)) is not value
        ):
            changes[name] = new
    return changes


def _restated(value: Any, unit: str) -> Any:
    if isinstance(value, Stated):
        return value if (new := value.within(unit)) == value else new
    if isinstance(value, tuple):
        items = tuple(_restated(each, unit) for each in value)
        return value if all(new is old for new, old in zip(items, value, strict=True)) else items
    if not isinstance(value, Record):
        return value
    try:
        changes = in_time_unit(value, unit)
    except ValueError:
        with located(quoted(getattr(value, "name", type(value).__name__.lower()))):
            raise
    return value.model_copy(update=changes) if changes else value


def show_keys(record: type[Record], further: dict[str, Any]) -> None:
    """Give its own `__init__(**keys)` a signature, for `help` and for completion at a prompt."""
    parameters = [Parameter("self", Parameter.POSITIONAL_ONLY)]
    for name, field in (record.model_fields | further).items():
        default = Parameter.empty if field.is_required() else field.default
        parameters.append(Parameter(name, Parameter.KEYWORD_ONLY, default=default))
    record.__init__.__signature__ = Signature(parameters)  # type: ignore[attr-defined]
