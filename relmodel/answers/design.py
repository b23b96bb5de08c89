"""A design as tables: its blocks, what it uses, what it costs, and what it delivers."""

import itertools
from collections.abc import Mapping
from typing import Any

from relmodel.answers.facts import unit_of
from relmodel.answers.judged import Judged
from relmodel.basics.quantities import interval_text, time_text
from relmodel.problem.costs import LIFE_CYCLE_COST
from relmodel.problem.derived import TRIPS
from relmodel.problem.evaluator import Fitted
from relmodel.problem.measures import MEASURES
from relmodel.problem.part import SAFETY
from relmodel.problem.settings import setting_key
from relmodel.report.document import (
    Cell,
    Figure,
    Table,
    across,
    amount,
    number,
    share,
    table_of_columns,
)

_Columns = dict[str, list[Cell]]

_IMPORTANCE = (
    "Importance (Birnbaum's) is the probability that the system works with this block and fails "
    "without it. The share is that of the {} which would go if this block never failed. Two "
    "blocks in parallel can each prevent the same failure, so the shares can add up to more than "
    "100%."
)
_LEVELS = 200
_ACROSS = 30  # rows that stand for a longer table


def contents(design: Mapping[str, Any], block: str, time_unit: str = "hours") -> str:
    """What a design puts into one block."""
    entry = design[block]
    if isinstance(entry, str):
        return entry
    text = str(entry[block]) if entry.keys() == {block} else _counted(entry)
    for key, value in getattr(design, "settings", {}).get(block, {}).items():
        text += f" {setting_key(key).in_words(value, time_unit)}"
    return text or "0"


def _counted(entry: Mapping[str, int]) -> str:
    return " + ".join(f"{n} × {part}" for part, n in entry.items())


def vote_of(fitted: Fitted) -> str:
    if isinstance(fitted.subsystem.vote, str):
        return fitted.subsystem.vote
    units = sum(fitted.counts)
    return f"{fitted.subsystem.required}oo{units}" if units else ""


def design_table(answer: Judged) -> list[Table]:
    """A fault tree's other events are no part of the design."""
    design = answer.design
    if design is None or not answer.score or not answer.problem.system.own_blocks:
        return []
    fitted = answer.score.fitted[: len(answer.problem.system.own_blocks)]
    names = [each.subsystem.name for each in fitted] or list(design)
    columns: _Columns = {"Position": [*names], "Part": [design[name] for name in names]}
    if fitted:
        columns = _subsystem_columns(answer, fitted)
    if answer.tuned:
        columns["Reliability of a unit"] = [_decided(answer.tuned.get(name)) for name in names]
    remark = ""
    if answer.blocks:
        columns |= _figure_columns(answer, names)
        if answer.measure not in SAFETY:
            remark = _IMPORTANCE.format(share_header(answer).rpartition(" ")[2])
        if name := whose_failures(answer):
            remark += f" The figures are those of {name}, which decides."
    return [table_of_columns("Design", columns, remark.strip())]


def _figure_columns(answer: Judged, names: list[str]) -> _Columns:
    """A block that is empty has none, and one outside the scenario that decides has no share."""
    assert answer.blocks
    assert answer.score
    structure = answer.score.explained[0][1].scenario.structure if whose_failures(answer) else None
    members = set(structure.blocks if structure else names)
    failing, shares = MEASURES[answer.measure].failing, share_header(answer)
    columns: _Columns = {failing: [], "Importance": [], shares: []}
    for name, is_empty in zip(names, answer.score.is_empty, strict=False):
        own = answer.blocks[name]
        counts = name in members and not is_empty
        columns[failing].append("" if is_empty else number(own["unreliability"], ".3e"))
        columns["Importance"].append(number(own["importance"], ".4g") if counts else "")
        columns[shares].append(share(own["share"]) if counts else "")
    if answer.measure in SAFETY:
        del columns["Importance"]
    return columns


def whose_failures(answer: Judged) -> str:
    """The scenario that the shares are those of; empty where they are the whole problem's."""
    assert answer.score
    is_one_of_several = len(answer.problem.scenarios) > 1 and answer.problem.combine == "worst"
    return answer.score.explained[0][1].scenario.name if is_one_of_several else ""


def _subsystem_columns(answer: Judged, fitted: list[Fitted]) -> _Columns:
    is_safety = answer.measure in SAFETY
    subsystems = [each.subsystem for each in fitted]
    columns: _Columns = {"Subsystem": [each.name for each in subsystems]}
    if is_safety or any(each.vote for each in subsystems):
        columns["Vote"] = [vote_of(x) if is_safety or x.subsystem.vote else "" for x in fitted]
    columns["Channels" if is_safety else "Units"] = [number(sum(each.counts)) for each in fitted]
    columns["Parts"] = [_parts(answer, each.name) for each in subsystems]
    if any(each.stock is not None for each in subsystems):
        columns["Stock"] = [number(x.stock) if isinstance(x.stock, int) else "" for x in subsystems]
    if any(stocks := [_shared_stocks(answer, each.name) for each in subsystems]):
        columns["Shared stock"] = [*stocks]
    if any("replacement_age" in each for each in (answer.settings or {}).values()):
        columns["Replacement age"] = [_chosen_age(answer, each) for each in fitted]
    if is_safety:
        columns |= _safety_columns(answer, fitted)
    return columns


def _shared_stocks(answer: Judged, block: str) -> str:
    """Those that were chosen, beside the subsystem that keeps them."""
    stocks = answer.stocks or {}
    return _counted({x.name: stocks[x.name] for x in answer.problem.system.store.listed_at(block)})


def _chosen_age(answer: Judged, fitted: Fitted) -> str:
    given = {x.name: x for x in answer.problem[fitted.subsystem.name].parts}
    if not any(given[each.part.name].listed_ages for each in fitted.purchases):
        return ""
    age = (answer.settings or {})[fitted.subsystem.name]["replacement_age"]
    return age if isinstance(age, str) else interval_text(age, answer.problem.time_unit)


def share_header(answer: Judged) -> str:
    if answer.measure == "production":
        return "Share of the loss"
    return "Share of downtime" if answer.measure == "availability" else "Share of failures"


def _decided(value: float | None) -> Cell:
    return "" if value is None else Figure(value, f"{value:.10g}", is_decision=True)


def _parts(answer: Judged, block: str) -> str:
    assert answer.design
    text = _counted(answer.design[block])
    figures = (answer.blocks or {}).get(block, {})
    return f"{text} ({figures['running']} running)" if "running" in figures else text


def _safety_columns(answer: Judged, fitted: list[Fitted]) -> _Columns:
    def interval(one: Fitted) -> str:
        given: Any = next((each.part.test_interval for each in one.purchases), None)
        return "" if given is None else interval_text(given, answer.problem.time_unit)

    def tolerance(one: Fitted) -> Cell:
        return number(max(sum(one.counts) - one.subsystem.required, 0))

    def trips(one: Fitted) -> Cell:
        return number(float(sum(each.use[TRIPS] for each in one.purchases)), ".3g")

    columns: _Columns = {"Test interval": [*map(interval, fitted)]}
    columns["Fault tolerance"] = [*map(tolerance, fitted)]
    if answer.problem.system.counts_trips:
        columns["Trips a year"] = [*map(trips, fitted)]
    return columns


def shown_resources(answer: Judged) -> list[str]:
    """Without a table's unused columns, whose figures may be anything.

    A model may have given one a use.
    """
    conditions = (answer.asked or answer.problem.system).conditions
    rows = [answer.goal.terms, *(each.terms for each in conditions)]
    counted = {term[1] for terms in rows for term in terms if term[0] == "use"}
    unused = answer.problem.source.unused_resources - counted
    return [each for each in answer.problem.resources if each not in unused]


def limits_that_hold(answer: Judged) -> dict[str, float]:
    """A model may have dropped some."""
    problem = answer.problem
    held = (answer.asked or problem.system).conditions
    given = zip(problem.limits.items(), problem.system.conditions, strict=False)
    return {name: most for (name, most), condition in given if condition in held}


def use_table(answer: Judged, constraints: list[dict[str, Any]]) -> list[Table]:
    """A model's own constraint on a resource has a row as the model counts it."""
    problem = answer.problem
    if answer.use is None or not problem.system.own_blocks:
        return []
    limits = limits_that_hold(answer)

    def row(label: str, resource: str, total: float, most: float | None) -> list[Cell]:
        unit = unit_of(problem, resource)
        return [
            label,
            amount(total, unit),
            "" if most is None else amount(most, unit),
            share(total / most) if most else "",
        ]

    rows = []
    for resource in shown_resources(answer):
        if (
            resource == LIFE_CYCLE_COST and answer.problem.system.costing
        ):  # it has a table of its own
            continue
        own = [each for each in constraints if each["resource"] == resource]
        for each in own:
            label = f"{resource}, as {each['name']} counts it"
            rows.append(row(label, resource, each["value"], each["upper"]))
        label = f"{resource}, of the parts alone" if own else resource
        rows.append(row(label, resource, answer.use[resource], limits.get(resource)))
    return [Table("Use", ["Resource", "Used", "Limit", "Share of limit"], rows)]


def cost_table(answer: Judged) -> list[Table]:
    if not answer.costs or not answer.use:
        return []
    problem = answer.problem
    total = answer.use[LIFE_CYCLE_COST]
    unit = unit_of(problem, LIFE_CYCLE_COST)
    digits = 12
    if total >= 10:
        digits = 0 if total >= 1e4 else 2
    rows: list[list[Cell]] = []
    for name, cost in (*answer.costs.items(), ("total", total)):
        rounded = amount(round(cost, digits), unit)._replace(value=cost)
        rows.append([name.capitalize(), rounded, share(cost / (total or 1))])
    remark = ""
    if problem.system.costing and problem.system.costing.yearly:
        life = time_text(problem.service_life or 0, problem.time_unit)
        rate = 100 * (problem.discount_rate or 0)
        remark = f"Yearly costs are at their present value, over {life} at {rate:.6g}% a year."
    return [Table("Life-cycle cost", ["Term", "Cost", "Share"], rows, remark)]


def demand_table(answer: Judged) -> list[Table]:
    levels = answer.demand_levels
    if not levels:
        return []
    if len(levels) > _LEVELS:
        levels = across(levels, _ACROSS)
    unit = answer.problem.resource_units.get("capacity", "")
    columns: _Columns = {
        "Demand": [amount(each["demand"], unit) for each in levels],
        "Share of the time": [share(each["share"]) for each in levels],
        "Probability met": [number(each["probability"], ".8f") for each in levels],
        "Not met": [number(each["failure"], ".3e") for each in levels],
    }
    return [table_of_columns("Demand", columns)]


def shortfall_table(answer: Judged) -> list[Table]:
    """A capacity outage table.

    Of a long one it shows rows across the range, each with its exact figures.
    """
    if not answer.blocks:
        return []
    unit = answer.problem.resource_units.get("capacity", "")
    rows: list[list[Cell]] = []
    for name, chances in answer.shortfalls.items():
        or_more = list(itertools.accumulate(reversed(chances.values())))[::-1]
        every = zip(chances, or_more, strict=True)
        likely = [(lack, total) for lack, total in every if total > 1e-9 * or_more[0]]
        for lack, total in across(likely, _ACROSS):
            figures = [number(chances[lack], ".3e"), number(total, ".3e")]
            rows.append([name, amount(lack, unit), *figures])
    remark = (
        "The shortfall is what a subsystem's working units lack to its demand, "
        "or to the peak of the demand curve."
    )
    headers = ["Subsystem", "Shortfall", "Probability", "That or more"]
    return [Table("Capacity outages", headers, rows, remark)] if rows else []


def estimate_notes(answer: Judged) -> list[str]:
    return [_estimate_note(each) for each in answer.estimates or ()]


def _estimate_note(estimate: dict[str, Any]) -> str:
    part = estimate["part"]
    if estimate["subsystem"] not in (None, part):
        part += f" in {estimate['subsystem']}"
    text = (
        f"The failure probability of {part}, {estimate['failure']:.4g}, "
        f"is an estimate from {estimate['samples']:,} samples "
        f"(95% interval {estimate['low']:.4g} to {estimate['high']:.4g})"
    )
    if estimate["unseen"]:
        text += "; no sample failed through drift, so it is the interval's upper end"
    return f"{text}. The other figures take it as given."
