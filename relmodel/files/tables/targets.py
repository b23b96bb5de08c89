"""A parts table's column of targets: one for each safety function, or one for the whole."""

import re
from collections.abc import Sequence
from typing import Any

from relmodel.basics.decimals import as_number
from relmodel.basics.keys import keys_of
from relmodel.errors import ProblemError, located, quoted
from relmodel.files.tables.numerals import Numeral
from relmodel.files.tables.references import loosely, names_in
from relmodel.files.tables.subsystems import Entry
from relmodel.files.tables.vocabulary import TARGETS
from relmodel.problem.scenarios import Scenario

Target = dict[str, Any]  # the key "target" or "max_failure", with its value
WHOLE = ""  # stands for the function where no column names any
_PREFIXES = {"target_sil": "SIL", "target_rrf": "RRF "}


def targets_in(entries: Sequence[Entry]) -> dict[str, Target]:
    """Return the targets by function, whose names are spelt `loosely`.

    A row that serves several lists one for each. With only one, it holds for those that have none.
    """
    own: dict[str, Target] = {}
    shared: dict[str, Target] = {}
    for entry in entries:
        functions = names_in(entry.keys.get("function", ""), {}) or [WHOLE]
        for key in (each for each in TARGETS if each in entry.keys):
            with located(entry.columns[key].address(entry.row)):
                targets = [_target(key, x) for x in re.split(r"[;\n]|,\s", entry.keys[key])]
                if len(targets) not in (1, len(functions)):
                    raise ProblemError("it lists several targets. Give one for each function.")
                found = own if len(targets) == len(functions) else shared
                for function, target in zip(functions, targets * len(functions), strict=False):
                    if found.setdefault(loosely(function), target) != target and found is own:
                        whose = f" of {quoted(function)}" if function else ""
                        raise ProblemError(
                            f"the target{whose} differs from an earlier one. Give it once; or name "
                            'the functions in a column "SIF".'
                        )
    return shared | own


def _target(key: str, text: str) -> Target:
    name = "max_failure" if key == "max_failure" else "target"
    value: Any = text.strip()
    if numeral := None if re.match("(?i)sil|rrf", value) else Numeral.of(value):
        value = as_number(numeral.value(None))
        if key in _PREFIXES:
            value = f"{_PREFIXES[key]}{value}"
    return {name: keys_of(Scenario)[name].checked(value, name)}
