"""What a user should check before trusting an answer, however the problem was given."""

import functools
import math
from collections.abc import Iterator, Sequence
from typing import Any

from relmodel.basics.decimals import plain
from relmodel.basics.keys import keys_of
from relmodel.basics.money import money
from relmodel.basics.units import TIME, scale_in
from relmodel.errors import listed, quoted
from relmodel.instance.design import Design
from relmodel.problem.base import Problem
from relmodel.problem.costs import LIFE_CYCLE_COST, UPKEEP
from relmodel.problem.equipment_warnings import warnings_about_equipment
from relmodel.problem.part import SAFETY, Part
from relmodel.problem.sharing_notes import warnings_about_sharing
from relmodel.problem.subsystem import Subsystem

_ALWAYS_USED = {
    "name",
    "parts",
    "use",
    "current",
    "max_units",
    "min_units",
    "required",
    "mixing",
    "devices",
    "locked",
}
_USED_WITHOUT_LAW = _ALWAYS_USED | {"reliability", "failure", "open", "short"}
_MONEY_WORDS = {"cost", "costs", "price", "capex", "opex"}
# By measure: the failures of one unit in a mission, a repair or a test interval that are suspect,
# and why.
_MOST_FAILURES = {
    "reliability": (5, "means more than 5 failures of one unit in the mission"),
    "availability": (1, "means that a unit is in repair most of the time"),
    **dict.fromkeys(
        SAFETY,
        (
            0.1,
            "times its test interval is above 0.1, where the simplified equations no longer hold",
        ),
    ),
}


def warnings_about(problem: Problem) -> list[str]:
    return [
        *problem.source.warnings,
        *(problem.tree.warnings if problem.tree else ()),
        *_idle_blocks(problem),
        *_idle_keys(problem),
        *_idle_scenario_keys(problem),
        *_large_rates(problem),
        *_hidden_failures(problem),
        *warnings_about_equipment(problem),
        *warnings_about_sharing(problem),
        *_unlike_units_today(problem),
        *_unpriced_failures(problem),
        *_uncounted_money(problem),
    ]


def _hidden_failures(problem: Problem) -> Iterator[str]:
    hidden = [quoted(part.name) for part in problem.all_parts if part.undetected_rate]
    if hidden and problem.measured == "availability":
        yield (
            f"The undetected failures (λDU) of {listed(dict.fromkeys(hidden))} were taken to be "
            "found and repaired at once. Until a proof test they stay hidden, which is far worse. "
            "To count that, give a test_interval and add --measure pfd."
        )


def _unlike_units_today(problem: Problem) -> Iterator[str]:
    for block, stage in enumerate(problem.system.stages):
        counts = tuple(part.current or 0 for part in stage.parts)
        if sum(map(bool, counts)) < 2 or stage.name in problem.system.variants:
            continue
        if refusal := problem.system.with_a_mission.system.laws[block].refusal(counts):
            yield f"Today's design has no figures. Subsystem {quoted(stage.name)}: {refusal}"


def _unpriced_failures(problem: Problem) -> Iterator[str]:
    costing = problem.system.costing
    if (
        costing
        and problem.minimize == LIFE_CYCLE_COST
        and not costing.failure_price
        and not (problem.exact_target or problem.system.scenario_targets)
    ):
        price = {"availability": "downtime_cost, or ", "reliability": "failure_cost, or "}.get(
            problem.measured, ""
        )
        yield (
            "Failures cost nothing, so the cheapest design wins however often it fails. Add "
            f"{price}a target."
        )


def _uncounted_money(problem: Problem) -> Iterator[str]:
    """A life-cycle cost looks like all that there is to pay."""
    if not problem.system.costing:
        return
    units = {
        name: money(problem.resource_units.get(name, ""))
        for name in problem.system.bought_resources
    }
    limited = {
        term[1] for each in problem.system.conditions for term in each.terms if term[0] == "use"
    }
    priced = (
        x
        for x, unit in units.items()
        if (unit and unit.currency) or _MONEY_WORDS.intersection(x.split("_"))
    )
    if left_out := [
        quoted(each)
        for each in priced
        if each != "cost" and (each not in limited or "cost" not in units)
    ]:
        yield (
            f"The life-cycle cost leaves out the resource {listed(left_out)}. It counts cost, "
            "yearly_cost, repair_cost and test_cost. Give each amount one of those names, as "
            "--column does; or leave it out."
        )
    if (purchase := units.get("cost")) and scale_in(TIME, purchase.per):
        yield (
            f"The cost is in {problem.resource_units['cost']}, but is counted once. If it recurs, "
            "use yearly_cost."
        )


def _idle_blocks(problem: Problem) -> Iterator[str]:
    bought = len(problem.system.own_blocks)
    if idle := [
        quoted(problem.blocks[block]) for block in problem.system.idle_blocks if block < bought
    ]:
        yield (
            f"The structure gives {listed(idle)} no effect on whether the system works, though the "
            "design pays for what it puts there. Check the connections and the ends."
        )
    if problem.structure and (unused := problem.structure.unused_groups):
        yield (
            f"The expression does not use the group {listed(map(quoted, unused))}. Add it there, "
            "or remove it."
        )


def _idle_keys(problem: Problem) -> Iterator[str]:
    measure = problem.measured
    lifetimes = (part.has_lifetime for part in problem.all_parts)
    is_in_a_law = any(each.sees_conditions for each in problem.system.stages)
    is_in_the_tree = problem.tree and problem.tree.mission_hours is not None
    if (
        problem.mission_time is not None
        and not (is_in_the_tree or is_in_a_law)
        and (measure != "reliability" or not any(lifetimes))
    ):
        cause = f"the measure is {measure}. Remove it, or the measure"
        if measure == "reliability":
            cause = (
                "every part gives its probability outright. Check that those hold for this mission"
            )
        yield f"The mission time {plain(problem.mission_time)} had no effect: {cause}."
    for name, needs in ((name, each.needs) for name, each in keys_of(type(problem)).items()):
        if (
            needs
            and not _is_default(getattr(problem, name), type(problem).model_fields[name].default)
            and not needs.is_met(problem, None, problem)
        ):
            yield f"The {name} had no effect: {needs.otherwise}."
    owners: dict[tuple[str, str], list[str]] = {}
    holders: Sequence[Any] = problem.system.stages or [None]
    for subsystem in holders:
        used = _ALWAYS_USED if subsystem and subsystem.law else _USED_WITHOUT_LAW
        for record in [subsystem, *subsystem.parts] if subsystem else problem.all_parts:
            for key in record.model_fields_set - used:
                cause = _why_idle(key, record, subsystem, problem)
                if cause and getattr(record, key) != type(record).model_fields[key].default:
                    owners.setdefault((key, cause), []).append(quoted((subsystem or record).name))
    for (key, cause), names in sorted(owners.items()):
        yield f"The {key} of {listed(dict.fromkeys(names))} had no effect: {cause}."


def _is_default(value: Any, default: Any) -> bool:
    return value is default or (isinstance(value, str) and value == default)


def _idle_scenario_keys(problem: Problem) -> Iterator[str]:
    scenarios = problem.scenarios
    has_lifetimes = any(part.has_lifetime for part in problem.all_parts)
    has_lifetimes |= any(each.sees_conditions for each in problem.system.stages)
    timed = [quoted(each.name) for each in scenarios if each.mission_time is not None]
    if timed and (problem.measured != "reliability" or not has_lifetimes):
        yield (
            f"The mission time of scenario {listed(timed)} had no effect: no part's figure depends "
            "on it. Use a factor."
        )
    weights = {each.weight for each in scenarios if each.weight}
    if problem.combine == "worst" and len(weights) > 1:
        yield "The weights had no effect, but for those of 0: the worst scenario decides."


def _why_idle(
    name: str, record: Part | Subsystem, subsystem: Subsystem | None, problem: Problem
) -> str:
    if subsystem and subsystem.law and record is not subsystem and name not in UPKEEP:
        return "the subsystem's law decides how it fails"
    key = keys_of(type(record))[name]
    measure = problem.measured
    is_for_repair = measure == "reliability" and "repaired" in key.measures
    if (
        key.measures
        and measure not in key.measures
        and not (is_for_repair and subsystem and subsystem.repaired)
    ):
        if not is_for_repair:
            return f"the measure is {measure}"
        return (
            f"the measure is {measure}. For repair during the mission, set repaired = true; "
            "for availability, leave out the mission time"
        )
    if key.needs and not key.needs.is_met(record, subsystem, problem):
        return key.needs.otherwise
    return ""


def _large_rates(problem: Problem) -> Iterator[str]:
    def span(part: Part, is_repaired: bool) -> float:
        if problem.measured in SAFETY:  # of listed intervals, only the chosen one matters
            return 0 if isinstance(part.test_interval, tuple) else part.test_interval or 0
        is_a_mission = problem.measured == "reliability" and not is_repaired
        mission = problem.mission if getattr(problem, "phases", ()) else problem.mission_time
        return (mission or 0) if is_a_mission else float(part.repair_time or 0)

    most, meaning = _MOST_FAILURES[problem.measured]
    repaired = {id(part) for each in problem.system.stages if each.repaired for part in each.parts}
    rates = (
        (x, x.failure_rate or x.undetected_rate or 1 / (x.mtbf or math.inf))
        for x in problem.all_parts
    )
    if suspects := [
        quoted(x.name) for x, rate in rates if rate and rate * span(x, id(x) in repaired) > most
    ]:
        yield (
            f"The failure rate of {listed(dict.fromkeys(suspects))} {meaning}. "
            "Check that no unit, such as FIT, per million hours or years, was lost."
        )


class ChosenParts:
    """A part without a price looks free, and so tends to be chosen. Each part is looked at once."""

    def __init__(self, problem: Problem) -> None:
        counted = {
            term[1] for each in problem.system.conditions for term in each.terms if term[0] == "use"
        }
        counted |= {problem.minimize or "cost"} | ({"cost"} if problem.system.costing else set())
        self.counted = counted.intersection(problem.system.bought_resources)
        is_priced = "cost" in counted and not getattr(problem, "retrofit", True)
        is_priced &= problem.minimize is not None or bool(problem.system.conditions)
        self.installed = [
            (stage.name, part.name, part.current)
            for stage in (problem.system.stages if is_priced else ())
            for part in stage.parts
            if part.current and part.use.get("cost")
        ]
        self.keys = ["safe_rate"] * problem.system.counts_trips
        self.problem = problem
        self.unpriced = functools.cache(self._unpriced)

    def warnings(self, design: Design) -> Iterator[str]:
        chosen = [
            (block, x)
            for block, entry in design.items()
            for x in ([entry] if isinstance(entry, str) else entry)
        ]
        unpriced = [text for each in chosen for text in self.unpriced(*each)]
        rows = self.problem.source.hidden
        hidden = [f"{quoted(each[1])} ({rows[each]})" for each in chosen if each in rows]
        if unpriced:
            yield (
                f"The design counts as 0 what is not given: {listed(dict.fromkeys(unpriced))}. "
                "Give the amount, or 0."
            )
        if self.problem.measured in SAFETY:
            yield from self._beyond_the_equations(chosen, design.settings)
        if removed := self._removed(design):
            yield (
                f"The design removes units that are installed, of {listed(removed)}, and so counts "
                "them as sold at the price of new ones. To pay only for what is added, set "
                "retrofit, or add --retrofit."
            )
        if hidden:
            yield (
                f"The design takes parts that are hidden in the table: {listed(hidden)}. Delete "
                "those not on offer."
            )

    def _removed(self, design: Design) -> list[str]:
        return [
            quoted(name)
            for block, name, units in self.installed
            if design[block].get(name, 0) < units
        ]

    def _beyond_the_equations(
        self, chosen: list[tuple[str, str]], settings: dict[str, Any]
    ) -> Iterator[str]:
        """Check what a part's own data cannot show: its interval, service life and repair."""
        suspects: dict[str, list[str]] = {}
        for block, name in chosen:
            part = self.problem.catalogue[block][name]
            interval = settings.get(block, {}).get("test_interval", 0)
            rate = float(part.rate or 0)
            hidden = rate * float(1 - part.found_share)
            missed = 0 if part.test_coverage is None else 1 - part.test_coverage
            failures = {
                "the chosen test interval": hidden * interval,
                "the service life, for what its tests miss,": hidden
                * missed
                * (self.problem.service_life or 0),
                "the time to repair": max(rate, part.safe_rate or 0) * float(part.repair_time or 0),
            }
            for span in (span for span, count in failures.items() if count > 0.1):
                suspects.setdefault(span, []).append(quoted(name))
        for span, names in suspects.items():
            yield (
                f"The failure rate of {listed(names)} times {span} is above 0.1, where the "
                "simplified equations no longer hold. Check the figure with a Markov model."
            )

    def _unpriced(self, block: str, name: str) -> list[str]:
        parts = self.problem.catalogue[block]
        texts = [
            f"no {key} for {quoted(name)}" for key in self.keys if getattr(parts[name], key) is None
        ]
        unstated = sorted(self.counted - parts[name].use.keys())
        for resource in () if "units" in parts[name].use else unstated:
            cell = self.problem.source.empty.get((block, name, resource))
            if cell or resource == "cost" or any(resource in each.use for each in parts.values()):
                texts.append(f"no {resource} for {quoted(name)}" + (f" ({cell})" if cell else ""))
        return texts
