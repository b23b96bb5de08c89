"""The base of every validated, immutable input, and the kinds of value that its keys take."""

import math
import numbers
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from decimal import Decimal
from typing import Annotated, Any, ClassVar, Self

from pydantic import BaseModel, ConfigDict, PlainValidator, ValidationError, ValidationInfo

from relmodel.basics.advice import for_its_reader
from relmodel.basics.decimals import LongFloat, as_float, exact, plain
from relmodel.errors import ProblemError, quoted, shorten, unknown

FORMAT = 1

_LARGEST = 1e30
_ITEMS = {
    "scenarios": "scenario",
    "subsystems": "subsystem",
    "parts": "part",
    "devices": "device",
    "modes": "mode",
    "causes": "cause",
    "phases": "phase",
    "spares": "spare",
    "parameters": "parameter",
    "indices": "index",
}
_EXPECTED = {
    "tuple_type": "a list",
    "dict_type": "a table of keys and values",
    "model_type": "a table of keys and values",
    "string_type": "text in quotes",
    "bool_type": "true or false",
    "callable_type": "a Python function",
    "bool_parsing": "true or false",
}


class Record(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)
    # Not fields, but worth suggesting for a misspelt key.
    other_keys: ClassVar[tuple[str, ...]] = ()

    def __init__(self, /, **keys: Any) -> None:
        try:
            super().__init__(**keys)
        except ValidationError as error:
            raise for_its_reader(self._explain(error, keys)) from None

    def given(self) -> dict[str, Any]:
        """The keys that differ from their defaults."""
        fields = type(self).model_fields.items()
        return {
            key: getattr(self, key) for key, field in fields if getattr(self, key) != field.default
        }

    def replace(self, **changes: Any) -> Self:
        """A validated copy with some keys changed."""
        return type(self)(**{**self.given(), **changes})

    def __repr_args__(self) -> Iterable[tuple[str, Any]]:
        return self.given().items()

    @classmethod
    def _explain(cls, error: ValidationError, keys: Mapping[str, Any]) -> ProblemError:
        # A misspelt key also makes the right one missing, so it is the one to report.
        fault = min(error.errors(), key=lambda each: each["type"] != "extra_forbidden")
        kind, path = fault["type"], fault["loc"]
        if kind == "extra_forbidden":
            return unknown(
                "key",
                path[0],
                [*cls.model_fields, *(each for each in cls.other_keys if each != path[0])],
            )
        if kind == "missing" and len(path) == 1:
            return ProblemError(f"the key {quoted(path[0])} is missing. Add it.")
        place = _place(path, keys)
        cause = fault.get("ctx", {}).get("error")
        if isinstance(cause, ProblemError):
            message = str(cause)
            if len(path) < 1 or message.startswith(f"{path[0]} "):
                return cause
            nested = message.startswith(tuple(f'{item} "' for item in _ITEMS.values()))
            return type(cause)(f"{place}{', ' if nested else ': '}{message}")
        remedy = f"Write {_EXPECTED[kind]}." if kind in _EXPECTED else f"{fault['msg']}."
        return ProblemError(f"{place}: {_shown(fault['input'])} does not fit here. {remedy}")


class FileRecord(Record):
    """A record that is a whole file, and so may state its format."""

    def __init__(self, /, **keys: Any) -> None:
        super().__init__(**without_format(keys))


def _place(path: tuple[int | str, ...], keys: Mapping[str, Any]) -> str:
    if len(path) > 1 and isinstance(path[1], int) and path[0] in _ITEMS:
        items = keys[str(path[0])]
        item = items[path[1]] if isinstance(items, list | tuple) else None
        named = (
            isinstance(item, dict) and isinstance(item.get("name"), str) and item["name"].strip()
        )
        return f"{_ITEMS[str(path[0])]} {quoted(named) if named else path[1] + 1}"
    return ", ".join(f"item {step + 1}" if isinstance(step, int) else step for step in path)


def _shown(value: object) -> str:
    if callable(value):
        return "(a function)"
    return quoted(value) if isinstance(value, str) else shorten(repr(value))


def without_format(keys: Mapping[str, Any]) -> dict[str, Any]:
    """A file's keys, once its format is known to be one that this release reads."""
    version = keys.get("format", FORMAT)
    if type(version) not in (int, float) or version % 1 or not version >= 1:
        raise ProblemError(
            f"format {quoted(version)} is not a version number. Write format = {FORMAT}."
        )
    if version > FORMAT:
        raise ProblemError(
            f"format {version} is newer than this release reads ({FORMAT}). Upgrade relmodel."
        )
    return {key: value for key, value in keys.items() if key != "format"}


def require_distinct(what: str, names: Iterable[str]) -> None:
    for name, times in Counter(names).items():
        if times > 1:
            raise ProblemError(
                f"the {what} name {quoted(name)} is used {times} times. Give each its own name."
            )


def number(value: object, key: str) -> float:
    if type(value) not in (int, float) and not isinstance(value, LongFloat):
        if isinstance(value, bool) or not isinstance(value, numbers.Real | Decimal):
            remedy = "Write a number, without quotes." if isinstance(value, str) else "Give one."
            if callable(value):
                remedy = "Pass its value."
            raise ProblemError(f"{key} {_shown(value)} is not a number. {remedy}")
        value = as_float(value) if isinstance(value, Decimal) else float(value)
    assert isinstance(value, int | float)
    if not abs(value) <= _LARGEST:
        shown = "" if isinstance(value, int) else f" {value!r}"
        raise ProblemError(f"{key}{shown} is not a finite number below 1e30. Write the real value.")
    return value


def amount(value: object, key: str) -> float:
    checked = number(value, key)
    if checked < 0:
        raise ProblemError(f"{key} {plain(checked)} is negative. Write 0 or more.")
    return checked


def positive(value: object, key: str) -> float:
    checked = number(value, key)
    if checked <= 0:
        raise ProblemError(f"{key} {plain(checked)} is not positive. Write more than 0.")
    return checked


def probability(value: object, key: str) -> float:
    checked = number(value, key)
    if not (0 < checked < 1 or 0 <= exact(checked) <= 1):
        remedy = (
            plain(exact(checked) / 100) if 1 < checked <= 100 else "a probability, such as 0.98"
        )
        raise ProblemError(f"{key} {checked!r} is not between 0 and 1. Write {remedy}.")
    return checked


def whole(value: object, key: str) -> int:
    checked = amount(value, key)
    if checked != math.floor(checked):
        raise ProblemError(f"{key} {plain(checked)} is not a whole number. Round it.")
    return int(checked)


def choices(values: list[Any], key: str) -> tuple[Any, ...]:
    if not values:
        raise ProblemError(f"{key} is an empty list. Give it at least one value to choose.")
    return tuple(dict.fromkeys(values))


def name(value: object, key: str) -> str:
    if isinstance(value, numbers.Integral) and not isinstance(value, bool):
        return str(value)
    if not isinstance(value, str) or not value.strip():
        raise ProblemError(f"{key} {_shown(value)} is not a name. Write some text in quotes.")
    if not value.isascii() and any("\ud800" <= character <= "\udfff" for character in value):
        raise ProblemError(f"{key} {value!a} is not valid text. Type it again.")
    return str(value).strip()


def one_form(text: str) -> str:
    """Spell alike what looks alike: compose the accents, and make each space a plain one."""
    return unicodedata.normalize("NFC", text).replace("\xa0", " ")


def checked_by(check: Callable[[object, str], Any]) -> PlainValidator:
    def validate(value: object, info: ValidationInfo) -> Any:
        return check(value, info.field_name or "value")

    return PlainValidator(validate)


Number = Annotated[float, checked_by(number)]
Amount = Annotated[float, checked_by(amount)]
Name = Annotated[str, checked_by(name)]


def by_resource(check: Callable[[object, str], Any]) -> Callable[[object, str], Any]:
    """Validate a table from resource names to values."""

    def validate(table: object, key: str) -> dict[str, Any]:
        if not isinstance(table, Mapping):
            raise ProblemError(
                f"{key} {_shown(table)} is not a table. Write {key} = {{ cost = 6 }}."
            )
        checked = {
            name(resource, "resource"): check(value, resource) for resource, value in table.items()
        }
        if len(checked) < len(table):
            require_distinct("resource", (name(resource, "resource") for resource in table))
        return checked

    return validate
