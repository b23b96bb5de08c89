"""A problem's keys as plain data, which a result keeps so that two can be compared."""

import itertools
from collections.abc import Iterator, Mapping
from typing import Any

from relmodel.basics.validation import Record

_CONTAINERS = ("subsystems", "parts", "devices")  # whose entries' names say enough


def inputs_of(value: Any) -> Any:
    """Figures are in the problem's own units, and records in a list go by their names."""
    if isinstance(value, Record):
        return {key: inputs_of(each) for key, each in value.given().items() if key != "name"}
    if isinstance(value, Mapping):
        return {str(key): inputs_of(each) for key, each in value.items()}
    if isinstance(value, tuple | list):
        if value and isinstance(value[0], Record) and hasattr(value[0], "name"):
            return {each.name: inputs_of(each) for each in value}
        return [*map(inputs_of, value)]
    if isinstance(value, float):
        return float(value)
    if isinstance(value, str | int | None):
        return value
    return _python_object(value)


def _python_object(value: Any) -> str:
    """A function goes by its name, and one of SciPy's distributions by its parameters."""
    if hasattr(value, "dist") and hasattr(value, "kwds"):
        parameters = [*map(str, value.args), *(f"{key}={x}" for key, x in value.kwds.items())]
        return f"{value.dist.name}({', '.join(parameters)})"
    return getattr(value, "__name__", type(value).__name__)


def differences(a: Any, b: Any, path: tuple[str, ...] = ()) -> Iterator[tuple[str, Any, Any]]:
    """Yield each key that differs, with both values. None stands for one that is not given."""
    if a == b:
        return
    are_tables = all(isinstance(each, Mapping | None) for each in (a, b))
    is_new = (a is None or b is None) and len(path) % 2 == 0 and path[-2] in _CONTAINERS
    if not are_tables or is_new:
        yield _label(path), a, b
        return
    for key in {**(a or {}), **(b or {})}:
        yield from differences((a or {}).get(key), (b or {}).get(key), (*path, key))


def _label(path: tuple[str, ...]) -> str:
    """As in "pump: premium: mtbf"."""
    named = (key for at, key in enumerate(path) if at % 2 or key not in _CONTAINERS)
    return ": ".join(key for key, _ in itertools.groupby(named))
