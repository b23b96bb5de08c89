"""Join what is given beside a file to its scenarios: targets by name, and a table's functions."""

from collections.abc import Mapping
from typing import Any

from relmodel.errors import ProblemError, located, unknown
from relmodel.files.tables.references import loosely
from relmodel.problem.source import Source


def with_functions(document: dict[str, Any], functions: list[dict[str, Any]]) -> dict[str, Any]:
    if not functions:
        return document
    if document.get("scenarios") or document.get("structure"):
        raise ProblemError(
            "a column of functions gives the scenarios and their structures. Remove the other "
            "scenarios or the structure, or ignore that column."
        )
    return {"combine": "worst"} | document | {"scenarios": functions}


def with_own_target(
    document: dict[str, Any], target: dict[str, Any], source: Source
) -> dict[str, Any]:
    """A target that is given beside a table comes before the one in its column."""
    if target and document.keys() & {"target", "max_failure"}:
        source.unused.append("The table's target played no part, because another is given.")
        return document
    return document | target


def with_targets(document: dict[str, Any]) -> dict[str, Any]:
    """`targets` and `max_failures` go by the scenarios' names, and override their own."""
    given = {key: document.pop(f"{key}s", None) for key in ("target", "max_failure")}
    given = {key: by_name for key, by_name in given.items() if by_name}
    if not given:
        return document
    scenarios = document.get("scenarios")
    are_tables = all(isinstance(each, Mapping) for each in given.values())
    if not are_tables or not isinstance(scenarios, list | tuple) or not scenarios:
        raise ProblemError(
            "a target by name needs scenarios, or a column SIF that names the functions. "
            'Add those, or --column "HEADER=function"; or give the target alone.'
        )
    listed = [dict(each) if isinstance(each, Mapping) else each.given() for each in scenarios]
    by_name = {loosely(str(each.get("name"))): each for each in listed}
    for key, values in given.items():
        for name in values:
            if loosely(str(name)) not in by_name:
                with located(key):
                    raise unknown("scenario", name, [str(each.get("name")) for each in listed])
            by_name[loosely(str(name))].pop("target", None)
            by_name[loosely(str(name))].pop("max_failure", None)
    for key, values in given.items():
        for name, value in values.items():
            by_name[loosely(str(name))][key] = value
    return document | {"scenarios": listed}
