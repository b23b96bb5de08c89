"""Warnings: what a user should check before trusting an answer, whichever way the problem was given."""

import functools
import math
from collections.abc import Iterator

from relmodel.basics.decimals import plain
from relmodel.basics.keys import keys_of
from relmodel.errors import listed, quoted
from relmodel.problem.part import Part
from relmodel.problem.subsystem import Subsystem
from relmodel.problem.systems import Design, Problem

_ALWAYS_USED = {"name", "parts", "use", "current", "max_units", "min_units", "required", "mixing"}
_USED_WITHOUT_LAW = _ALWAYS_USED | {"reliability", "failure", "open", "short"}
# By measure: the failures of one unit in a mission, a repair or a test interval that are suspect, and why.
_MOST_FAILURES = {
    "reliability": (5, "means more than 5 failures of one unit in the mission"),
    "availability": (1, "means that a unit is in repair most of the time"),
    "pfd": (0.1, "times its test interval is above 0.1, where the simplified equations no longer hold"),
}


def warnings_about(problem: Problem) -> list[str]:
    return [
        *problem.source.warnings,
        *(tree.warnings if (tree := getattr(problem, "fault_tree", None)) else ()),
        *_idle_blocks(problem),
        *_idle_keys(problem),
        *_large_rates(problem),
    ]


def _idle_blocks(problem: Problem) -> Iterator[str]:
    bought = len(getattr(problem, "subsystems", problem.blocks))
    if idle := [quoted(problem.blocks[block]) for block in problem.idle_blocks if block < bought]:
        yield (
            f"The structure gives {listed(idle)} no effect on whether the system works, though the design pays for "
            "what it puts there. Check the connections and the ends."
        )
    if problem.structure and (unused := problem.structure.unused_groups):
        yield f"The expression does not use the group {listed(map(quoted, unused))}. Add it there, or remove it."


def _idle_keys(problem: Problem) -> Iterator[str]:
    measure, lifetimes = problem.measured, (part.has_lifetime for part in problem.all_parts)
    is_in_the_tree = getattr(getattr(problem, "fault_tree", None), "mission_hours", None) is not None
    if problem.mission_time is not None and not is_in_the_tree and (measure != "reliability" or not any(lifetimes)):
        cause = (
            "every part gives its probability outright. Check that those hold for this mission"
            if measure == "reliability"
            else f"the measure is {measure}. Remove it, or the measure"
        )
        yield f"The mission time {plain(problem.mission_time)} had no effect: {cause}."
    owners: dict[tuple[str, str], list[str]] = {}
    for subsystem in getattr(problem, "stages", [None]):
        used = _ALWAYS_USED if subsystem and subsystem.law else _USED_WITHOUT_LAW
        for record in [subsystem, *subsystem.parts] if subsystem else problem.all_parts:
            for key in record.model_fields_set - used:
                cause = _why_idle(key, record, subsystem, problem)
                if cause and getattr(record, key) != type(record).model_fields[key].default:
                    owners.setdefault((key, cause), []).append(quoted((subsystem or record).name))
    for (key, cause), names in sorted(owners.items()):
        yield f"The {key} of {listed(dict.fromkeys(names))} had no effect: {cause}."


def _why_idle(name: str, record: Part | Subsystem, subsystem: Subsystem | None, problem: Problem) -> str:
    if subsystem and subsystem.law and record is not subsystem:
        return "the subsystem's law decides how it fails"
    key, measure = keys_of(type(record))[name], problem.measured
    if key.measures and measure not in key.measures:
        is_for_repair = measure == "reliability" and "availability" in key.measures
        return f"the measure is {measure}" + ". For availability, leave out the mission time" * is_for_repair
    if key.needs and not key.needs.is_met(record, subsystem, problem):
        return key.needs.otherwise
    return ""


def _large_rates(problem: Problem) -> Iterator[str]:
    def span(part: Part) -> float:
        if problem.measured == "pfd":
            return part.test_interval or 0
        return (problem.mission_time or 0) if problem.measured == "reliability" else float(part.repair_time or 0)

    most, meaning = _MOST_FAILURES[problem.measured]
    rates = ((x, x.failure_rate or x.undetected_rate or 1 / (x.mtbf or math.inf)) for x in problem.all_parts)
    if suspects := [quoted(part.name) for part, rate in rates if rate and rate * span(part) > most]:
        yield (
            f"The failure rate of {listed(dict.fromkeys(suspects))} {meaning}. "
            "Check that no unit, such as FIT, per million hours or years, was lost."
        )


class ChosenParts:
    """A part without a price looks free, and so tends to be chosen. Each part is looked at once."""

    def __init__(self, problem: Problem) -> None:
        counted = {term[1] for each in problem.conditions for term in each.terms if term[0] == "use"}
        self.counted = (counted | {problem.minimize or "cost"}).intersection(problem.resources) - {"units"}
        self.problem, self.unpriced = problem, functools.cache(self._unpriced)

    def warnings(self, design: Design) -> Iterator[str]:
        chosen = [(block, x) for block, entry in design.items() for x in ([entry] if isinstance(entry, str) else entry)]
        unpriced = [text for each in chosen for text in self.unpriced(*each)]
        rows = self.problem.source.hidden
        hidden = [f"{quoted(each[1])} ({rows[each]})" for each in chosen if each in rows]
        if unpriced:
            yield f"The design counts as 0 what is not given: {listed(dict.fromkeys(unpriced))}. Give the amount, or 0."
        if hidden:
            yield f"The design takes parts that are hidden in the table: {listed(hidden)}. Delete those not on offer."

    def _unpriced(self, block: str, name: str) -> list[str]:
        parts, texts = self.problem.catalogue[block], []
        for resource in () if "units" in parts[name].use else sorted(self.counted - parts[name].use.keys()):
            cell = self.problem.source.empty.get((block, name, resource))
            if cell or resource == "cost" or any(resource in each.use for each in parts.values()):
                texts.append(f"no {resource} for {quoted(name)}" + (f" ({cell})" if cell else ""))
        return texts
