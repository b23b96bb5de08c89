"""Merge changes into a record, at any depth."""

from collections.abc import Mapping, Sequence
from typing import Any

from relmodel.basics.validation import Record
from relmodel.errors import ProblemError, located, quoted, unknown
from relmodel.problem.subsystem import PART_KEYS, Subsystem

# The lists whose items have names.
_ITEMS = (
    "subsystems",
    "parts",
    "devices",
    "modes",
    "scenarios",
    "causes",
    "phases",
    "spares",
)
_TABLES = ("limits", "use", "resource_units", "factor", "changes", "teams", "weibull", "gamma")


def merged_keys(record: Record, changes: Mapping[str, Any]) -> dict[str, Any]:
    """Return the record's keys with these changes. None takes a key, or an item, away."""
    keys = record.given()
    changes = dict(changes)
    if isinstance(record, Subsystem) and (of_a_part := changes.keys() & PART_KEYS):
        keys["parts"] = [_only_part(record, {key: changes.pop(key) for key in of_a_part})]
    for key, value in changes.items():
        if value is None and key in type(record).model_fields:
            keys.pop(key, None)
        elif isinstance(value, Mapping) and key in _ITEMS:
            keys[key] = _items(key.removesuffix("s"), keys.get(key, ()), value)
        else:
            keys[key] = _merged(keys.get(key), value) if key in _TABLES else value
    return keys


def _changed(record: Record, changes: Mapping[str, Any]) -> Record:
    return type(record)(**merged_keys(record, changes))


def _only_part(subsystem: Subsystem, changes: dict[str, Any]) -> Record:
    first, *others = subsystem.parts
    if others:
        key = min(changes)
        raise ProblemError(
            f"it has several parts, and {key} is a part's key. Name the part, as in "
            f'"parts": {{{quoted(first.name)}: {{"{key}": ...}}}}.'
        )
    return _changed(first, changes)


def _items(noun: str, items: Sequence[Any], changes: Mapping[str, Any]) -> list[Any]:
    """A whole record takes the place of the item with that name, or is a new one."""
    by_name = {each.name: each for each in items}
    for name, change in changes.items():
        if isinstance(change, Record):
            by_name[name] = change
        elif name not in by_name:
            raise unknown(noun, name, by_name)
        elif change is None:
            del by_name[name]
        elif isinstance(change, Mapping):
            with located(f"{noun} {quoted(name)}"):
                by_name[name] = _changed(by_name[name], change)
        else:
            raise ProblemError(
                f"{noun} {quoted(name)}: {quoted(change)} is no change. Pass a dictionary of its "
                "keys, or None to remove it."
            )
    return list(by_name.values())


def _merged(old: Any, new: Any) -> Any:
    if isinstance(old, Record):
        old = old.given()
    if not isinstance(old, Mapping) or not isinstance(new, Mapping):
        return new
    merged = {**old, **{key: _merged(old.get(key), value) for key, value in new.items()}}
    return {key: value for key, value in merged.items() if value is not None}
