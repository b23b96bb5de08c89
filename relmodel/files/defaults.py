"""Values for every subsystem or part that gives none."""

import re
from collections.abc import Collection, Iterator, Mapping
from typing import Any

from relmodel.errors import ProblemError, quoted, remedy_among
from relmodel.problem.goals import amount_in
from relmodel.problem.part import WAYS, Part
from relmodel.problem.subsystem import OWN_KEYS


class Defaults:
    """A key that is neither a subsystem's nor a part's is a resource."""

    def __init__(self, values: object, goal_resources: Collection[str] = ()) -> None:
        if not isinstance(values, Mapping) or not all(isinstance(key, str) for key in values):
            raise ProblemError(
                "defaults is not a table. Write it as in defaults = { max_units = 1 }."
            )
        self.values = dict(values)
        self.used: set[str] = set()
        self.of_parts = self.values.keys() & Part.model_fields.keys() - {
            "name",
            "use",
            "vote",
            *goal_resources,
        }
        self.resources = self.values.keys() - self.of_parts - OWN_KEYS
        self.seen_resources: set[str] = set()

    def supplied(self) -> set[str]:
        """What a table needs no column for."""
        return self.resources | ({"failure data"} if self.of_parts.intersection(WAYS) else set())

    def convert(self, units: Mapping[str, str]) -> None:
        """Bring amounts such as "1.5 MW" to the units of the table's columns."""
        for key in self.values.keys() & {"capacity", "demand", *self.resources}:
            if isinstance(text := self.values[key], str) and (
                unit := units.get(key.replace("demand", "capacity"))
            ):
                is_formula = key in self.resources and re.search(r"\bn\b", text)
                self.values[key] = text if is_formula else amount_in(text, unit, key)

    def for_subsystem(self, keys: dict[str, Any]) -> dict[str, Any]:
        return self._filled(keys, self.values.keys() & OWN_KEYS)

    def for_part(self, keys: dict[str, Any]) -> dict[str, Any]:
        if not self.values:
            return keys
        ways = _ways_in(keys)
        if isinstance(keys.get("devices"), list):
            keys = keys | {"devices": [self.for_device(each) for each in keys["devices"]]}
        others = (
            set(WAYS) - ({"open", "short"} if ways <= {"open", "short"} else set())
            if ways
            else set()
        )
        keys = self._filled(keys, self.of_parts - others)
        if self.resources and isinstance(use := keys.get("use", {}), dict):
            self.seen_resources.update(use)
            keys["use"] = self._filled(use, self.resources)
        return keys

    def for_device(self, device: Any) -> Any:
        """Its other keys come through its train."""
        if not isinstance(device, dict) or _ways_in(device):
            return device
        return self._filled(device, self.of_parts.intersection(WAYS))

    def check(self, goal_resources: set[str]) -> Iterator[str]:
        """Refuse a key that names nothing, and warn of one that changed nothing."""
        for key in sorted(self.resources - self.seen_resources - goal_resources):
            remedy = remedy_among(
                key, [*sorted(OWN_KEYS), *Part.model_fields, *self.seen_resources]
            )
            raise ProblemError(f"defaults: {quoted(key)} is neither a key nor a resource. {remedy}")
        for key in self.values:
            if key not in self.used:
                yield f"The default for {key} had no effect: nothing lacks a value of its own."

    def _filled(self, keys: dict[str, Any], wanted: set[str]) -> dict[str, Any]:
        missing = {
            key: value for key, value in self.values.items() if key in wanted and key not in keys
        }
        self.used.update(missing)
        return keys | missing


def _ways_in(keys: dict[str, Any]) -> set[str]:
    """Modes are a way of failing too, unless they take their shares of another."""
    modes = keys.get("modes") if isinstance(keys.get("modes"), list) else ()
    given = [x if isinstance(x, dict) else getattr(x, "__dict__", {}) for x in modes or ()]
    has_own_rates = bool(given) and all(each.get("ratio") is None for each in given)
    return keys.keys() & {*WAYS, *["modes"] * has_own_rates}
