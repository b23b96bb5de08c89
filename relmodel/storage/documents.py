"""TOML and JSON, to and from plain tables, with every digit of their numbers."""

import json
import re
import tomllib
from decimal import Decimal
from pathlib import Path
from typing import Any

from relmodel.basics import ceilings
from relmodel.basics.decimals import LongFloat, as_float
from relmodel.errors import ProblemError, TooLargeError, quoted
from relmodel.storage.text import read_text

SUFFIXES = (".toml", ".json")

_DEEP_KEY = re.compile(
    rf"""(?:\.[ \t]*+(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+')[ \t]*+){{{ceilings.NESTING}}}"""
)


def read_document(path: Path, encoding: str | None, notes: list[str]) -> dict[str, Any]:
    text, is_toml = read_text(path, encoding, notes), path.suffix.lower() == ".toml"
    too_deep = TooLargeError(f"it is nested more than {ceilings.NESTING} deep. Flatten it.")
    if is_toml and _DEEP_KEY.search(text):  # the TOML parser's memory is quadratic in a key's depth
        raise too_deep
    try:
        if is_toml:
            document = tomllib.loads(text, parse_float=_number)
        else:
            document = json.loads(text, parse_float=_number, object_pairs_hook=_without_repeats)
    except RecursionError:
        raise too_deep from None
    except ProblemError:
        raise
    except (ValueError, ArithmeticError) as error:
        cause = (
            str(error).partition(";")[0]
            if isinstance(error, ValueError)
            else "a number is out of range"
        )
        raise ProblemError(
            f"it is not valid {'TOML' if is_toml else 'JSON'}: {cause}. Correct that place."
        ) from None
    if not isinstance(document, dict):
        raise ProblemError("it is not a table of keys. Put them between { and }.")
    level: list[Any] = [document]
    for _ in range(ceilings.NESTING):
        items = (
            item for each in level for item in (each.values() if isinstance(each, dict) else each)
        )
        level = [item for item in items if isinstance(item, dict | list)]
    if level:
        raise too_deep
    return document


def as_toml(document: dict[str, Any]) -> str:
    import tomli_w

    def prepared(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: prepared(item) for key, item in value.items()}
        if isinstance(value, list):
            return [prepared(item) for item in value]
        return value.digits if isinstance(value, LongFloat) else value

    return tomli_w.dumps(prepared(document))


def as_json(value: Any, depth: int = 0) -> str:
    """One item of each top-level key to a line. The standard encoder would round a `LongFloat`."""
    if isinstance(value, dict):
        items, brackets = (
            [f"{as_json(key)}: {as_json(item, depth + 1)}" for key, item in value.items()],
            "{}",
        )
    elif isinstance(value, list):
        items, brackets = [as_json(item, depth + 1) for item in value], "[]"
    else:
        return (
            repr(value)
            if isinstance(value, LongFloat)
            else json.dumps(value, ensure_ascii=False, allow_nan=False)
        )
    if depth > 1 or (depth and sum(map(len, items)) < 80):
        return brackets[0] + ", ".join(items) + brackets[1]
    indent = "\n" + "  " * depth
    return brackets[0] + ",".join(f"{indent}  {item}" for item in items) + indent + brackets[1]


def _number(text: str) -> float:
    return as_float(Decimal(text))


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    table: dict[str, Any] = {}
    for key, value in pairs:
        if key in table:
            raise ProblemError(f"the key {quoted(key)} stands twice in one table. Keep one.")
        table[key] = value
    return table
