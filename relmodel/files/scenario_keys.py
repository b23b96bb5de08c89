"""Join what is given beside a file to its scenarios: targets by name, and a table's functions."""

from collections.abc import Mapping
from typing import Any

from relmodel.errors import ProblemError, located, unknown
from relmodel.files.tables.references import loosely


def with_functions(document: dict[str, Any], functions: list[dict[str, Any]]) -> dict[str, Any]:
    if not functions:
        return document
    if document.get("scenarios") or document.get("structure"):
        raise ProblemError(
            "a column of functions gives the scenarios and their structures. Remove the other "
            "scenarios or the structure, or ignore that column."
        )
    return {"combine": "worst"} | document | {"scenarios": functions}


def with_targets(document: dict[str, Any]) -> dict[str, Any]:
    """`targets` goes by the scenarios' names, and overrides their own."""
    targets = document.pop("targets")
    scenarios = document.get("scenarios")
    if not isinstance(targets, Mapping) or not isinstance(scenarios, list | tuple) or not scenarios:
        raise ProblemError(
            "a target by name needs scenarios, or a column SIF that names the functions. "
            "Add those, or give the target alone."
        )
    listed = [dict(each) if isinstance(each, Mapping) else each.given() for each in scenarios]
    by_name = {loosely(str(each.get("name"))): each for each in listed}
    for name, target in targets.items():
        if loosely(str(name)) not in by_name:
            with located("target"):
                raise unknown("scenario", name, [str(each.get("name")) for each in listed])
        by_name[loosely(str(name))].pop("max_failure", None)
        by_name[loosely(str(name))]["target"] = target
    return document | {"scenarios": listed}
