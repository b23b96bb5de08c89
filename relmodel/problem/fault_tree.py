"""A fault tree as a problem's structure, and its basic events as blocks."""

import os
from collections.abc import Mapping, Sequence
from decimal import Decimal
from pathlib import Path
from typing import Any

from relmodel.basics.decimals import exact
from relmodel.basics.keys import keys_of
from relmodel.basics.quantities import Stated
from relmodel.basics.units import TIME, converted
from relmodel.basics.validation import Amount, Record, name
from relmodel.errors import ProblemError, located, quoted, remedy_among
from relmodel.open_psa.common_causes import COMMON_CAUSE
from relmodel.open_psa.trees import read_fault_tree
from relmodel.problem import goals
from relmodel.problem.part import WAYS, Part
from relmodel.problem.subsystem import Subsystem
from relmodel.structure.forms import AnyStructure
from relmodel.structure.gates import has_negation


class FaultTree(Record):
    """What was read from the files, so that a saved problem stands alone."""

    structure: AnyStructure
    events: tuple[Part, ...]
    mission_hours: Amount | None = None  # if some probabilities were worked out for that time
    tops: dict[str, AnyStructure] = {}  # the gates that scenarios name
    folded: tuple[str, ...] = ()  # the events that those of probability 0 or 1 have taken out
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    @property
    def has_common_causes(self) -> bool:
        return any(COMMON_CAUSE in each.name for each in self.events)

    @property
    def has_negation(self) -> bool:
        return has_negation(self.structure.tree or "")

    def with_events(self, subsystems: Sequence[Subsystem]) -> list[Subsystem]:
        """Return the subsystems, with their events' data; then the other events, one unit each."""
        named = {block for each in (self.structure, *self.tops.values()) for block in each.blocks}
        events = {each.name: each for each in self.events if each.name in named}
        for each in subsystems:
            if each.name not in events:
                remedy = remedy_among(each.name, events, "Remove it, or choose another top.")
                raise ProblemError(
                    f"subsystem {quoted(each.name)} is no basic event under the top gate. {remedy}"
                )
        completed = [
            each.model_copy(update={"parts": _completed(each, events.pop(each.name))})
            for each in subsystems
        ]
        for event in events.values():
            with located(f"basic event {quoted(event.name)}"):
                event.require_failure_data()
        # Nothing is bought.
        given = (event.model_copy(update={"use": {"units": 0}}) for event in events.values())
        return completed + [
            Subsystem.model_construct(name=x.name, parts=(x,), max_units=1) for x in given
        ]


def _completed(subsystem: Subsystem, event: Part) -> tuple[Part, ...]:
    data = {key: getattr(event, key) for key in WAYS if getattr(event, key) is not None}
    return tuple(
        part if part.has_failure_data else part.model_copy(update=data) for part in subsystem.parts
    )


def paths_in(value: object) -> list[str | os.PathLike[str]] | None:
    """The files that the key `fault_tree` names; None if it holds something else."""
    items: list[Any] = list(value) if isinstance(value, list | tuple) else [value]
    return items if items and all(isinstance(each, str | os.PathLike) for each in items) else None


def with_tree_read(
    keys: Mapping[str, Any], problem: type[Record], is_named: bool = True
) -> dict[str, Any]:
    """A problem's keys, with the tree itself in place of its files and its `top`."""
    keys = dict(keys)
    paths = paths_in(keys.get("fault_tree"))
    top = keys.pop("top", None)
    if top is not None and not paths:
        raise ProblemError(
            "top chooses a gate of the files in fault_tree. Name those, or remove it."
        )
    if paths:
        hours = None
        if keys.get("mission_time") is not None:
            mission = keys_of(problem)["mission_time"].checked(keys["mission_time"], "mission_time")
            hours = in_hours(mission, goals.time_unit(keys.get("time_unit", "hours"), "time_unit"))
        distinct = list({Path(each).resolve(): Path(each) for each in paths}.values())
        others = _tops_in(keys.get("scenarios"))
        top = next(iter(others), None) if top is None and _all_have_tops(keys) else top
        varied = _varied_events(keys)
        tree = read_fault_tree(
            distinct, top if top is None else name(top, "top"), hours, is_named, varied
        )
        for gate in others:
            tree = _with_top(tree, gate, read_fault_tree(distinct, gate, hours, is_named, varied))
        keys["fault_tree"] = tree
    return keys


def _varied_events(keys: Mapping[str, Any]) -> set[str]:
    """Those that have options, or that a scenario changes."""

    def listed_under(key: str) -> list[Mapping[str, Any]]:
        items = keys[key] if isinstance(keys.get(key), list | tuple) else ()
        return [
            x if isinstance(x, Mapping) else vars(x)
            for x in items
            if isinstance(x, Mapping | Record)
        ]

    names = [each.get("name") for each in listed_under("subsystems")]
    for scenario in listed_under("scenarios"):
        for by_event in (scenario.get("changes"), scenario.get("factor")):
            names += by_event if isinstance(by_event, Mapping) else ()
    return set(map(str, names))


def _top_of(scenario: Any) -> Any:
    return scenario.get("top") if isinstance(scenario, Mapping) else getattr(scenario, "top", None)


def _tops_in(scenarios: Any) -> list[str]:
    tops = map(_top_of, scenarios if isinstance(scenarios, list | tuple) else ())
    return list(dict.fromkeys(name(top, "top") for top in tops if top is not None))


def _all_have_tops(keys: Mapping[str, Any]) -> bool:
    scenarios = keys.get("scenarios")
    return isinstance(scenarios, list | tuple) and None not in map(_top_of, scenarios)


def _with_top(tree: dict[str, Any], gate: str, other: dict[str, Any]) -> dict[str, Any]:
    """With another gate of the same files, and the events that only that one has."""
    events = {each["name"]: each for each in (*tree["events"], *other["events"])}
    joined = other | tree | {"events": list(events.values())}
    for key in ("notes", "warnings"):
        joined[key] = list(dict.fromkeys([*tree.get(key, ()), *other.get(key, ())]))
    if joined.get("mission_hours") is None:
        joined["mission_hours"] = other.get("mission_hours")
    return joined | {"tops": tree.get("tops", {}) | {gate: other["structure"]}}


def in_hours(time: float, unit: str) -> Decimal | None:
    if isinstance(time, Stated):
        return converted(time.amount, TIME, time.unit, "hours")
    return converted(exact(time), TIME, unit, "hours")
