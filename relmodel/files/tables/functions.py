"""Scenarios from a parts table's column of safety functions."""

from collections.abc import Sequence
from typing import Any

from relmodel.errors import listed, quoted
from relmodel.files.tables.references import loosely, names_in
from relmodel.files.tables.subsystems import Entry
from relmodel.problem.source import Source


def functions_in(
    entries: Sequence[Entry], subsystems: Sequence[str], source: Source
) -> list[dict[str, Any]]:
    """Each is a scenario of its subsystems in series."""
    spellings: dict[str, str] = {}
    serving: dict[str, set[str]] = {}
    for entry in (each for each in entries if "function" in each.keys):
        for name in names_in(entry.keys["function"], {}):
            first_spelling = spellings.setdefault(loosely(name), name)
            serving.setdefault(first_spelling, set()).add(entry.subsystem)
    unassigned = [name for name in subsystems if not any(name in own for own in serving.values())]
    if serving and unassigned:
        source.warnings.append(
            f"No function is given for {listed(map(quoted, unassigned))}, so each function was "
            "taken to need it. Name those that it serves."
        )
    functions = []
    for name, own in serving.items():
        path = [each for each in subsystems if each in own or each in unassigned]
        functions.append({"name": name, "structure": {"paths": [path]}})
    return functions
