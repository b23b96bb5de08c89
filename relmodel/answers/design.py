"""A design as tables: its blocks, what it uses, what it costs, and how it fails."""

import itertools
from collections.abc import Mapping
from typing import Any

from relmodel.answers.facts import unit_of
from relmodel.answers.judged import Judged
from relmodel.basics.quantities import interval_text, time_text
from relmodel.problem.costs import LIFE_CYCLE_COST
from relmodel.problem.evaluator import Fitted
from relmodel.problem.measures import MEASURES
from relmodel.problem.part import SAFETY
from relmodel.problem.settings import SETTINGS
from relmodel.problem.tallies import TRIPS
from relmodel.report.document import Cell, Figure, Table, amount, number, share

_IMPORTANCE = (
    "Importance is the probability that the rest of the system is in a state where this block "
    "decides whether it works. The share of failures counts those that would not happen had this "
    "block worked. Several blocks can each decide the same failure, as two in parallel do, so the "
    "shares can add up to more than 100%."
)
_EVENTS, _SHORTFALLS, _LEVELS = 10, 30, 200  # the most rows


def contents(design: Mapping[str, Any], block: str, time_unit: str = "hours") -> str:
    """What a design puts into one block."""
    if isinstance(entry := design[block], str):
        return entry
    text = " + ".join(
        str(n) if part == block and len(entry) == 1 else f"{n} × {part}"
        for part, n in entry.items()
    )
    for key, value in getattr(design, "settings", {}).get(block, {}).items():
        text += f" {SETTINGS[key].in_words(value, time_unit)}"
    return text or "0"


def vote_of(fitted: Fitted) -> str:
    vote = fitted.subsystem.vote
    return (
        vote
        if isinstance(vote, str)
        else f"{fitted.subsystem.required}oo{sum(fitted.counts)}" * any(fitted.counts)
    )


def design_table(answer: Judged) -> list[Table]:
    """A fault tree's other events are no part of the design."""
    problem, design, score = answer.problem, answer.design, answer.score
    if design is None or not score or not problem.own_blocks:
        return []
    fitted = score.fitted[: len(problem.own_blocks)]
    names = [each.subsystem.name for each in fitted] or list(design)
    figures = [(answer.blocks or {}).get(name, {}) for name in names]
    columns: dict[str, list[Cell]]
    if not fitted:
        columns = {"Position": [*names], "Part": [design[name] for name in names]}
    else:
        is_safety = answer.measure in SAFETY
        columns = {"Subsystem": [*names]}
        if is_safety or any(each.subsystem.vote for each in fitted):
            columns["Vote"] = [
                vote_of(each) if is_safety or each.subsystem.vote else "" for each in fitted
            ]
        columns["Channels" if is_safety else "Units"] = [
            number(sum(each.counts)) for each in fitted
        ]
        columns["Parts"] = [
            _parts(design[name], each) for name, each in zip(names, figures, strict=True)
        ]
        if any(each.subsystem.stock is not None for each in fitted):
            columns["Stock"] = [number(each.subsystem.stock) for each in fitted]  # type: ignore[arg-type]
        columns |= _safety_columns(answer, fitted) if is_safety else {}
    if answer.tuned:
        columns["Reliability of a unit"] = [_decided(answer.tuned.get(name)) for name in names]
    if answer.blocks:
        columns[MEASURES[answer.measure].failing] = [
            number(each["unreliability"], ".3e") for each in figures
        ]
        if answer.measure not in SAFETY:
            columns["Importance"] = [number(each["importance"], ".4g") for each in figures]
        columns[_share_header(answer)] = [share(each["share"]) for each in figures]
    rows = [list(row) for row in zip(*columns.values(), strict=True)]
    remark = _IMPORTANCE if "Importance" in columns else ""
    if "downtime" in _share_header(answer):
        remark = remark.replace("failures counts those that", "downtime counts the time that")
        remark = remark.replace("the same failure", "the same outage").replace(
            "not happen", "not be lost"
        )
    return [Table("Design", list(columns), rows, remark)]


def _share_header(answer: Judged) -> str:
    if answer.measure == "production":
        return "Share of the loss"
    return "Share of downtime" if answer.measure == "availability" else "Share of failures"


def _decided(value: float | None) -> Cell:
    return "" if value is None else Figure(value, f"{value:.10g}", is_decision=True)


def _parts(entry: dict[str, int], figures: dict[str, float]) -> str:
    running = f" ({figures['running']} running)" if "running" in figures else ""
    return " + ".join(f"{n} × {part}" for part, n in entry.items()) + running


def _safety_columns(answer: Judged, fitted: list[Fitted]) -> dict[str, list[Cell]]:
    intervals: list[Any] = [
        next((x.part.test_interval for x in each.purchases), None) for each in fitted
    ]
    columns: dict[str, list[Cell]] = {
        "Test interval": [
            "" if x is None else interval_text(x, answer.problem.time_unit) for x in intervals
        ],
        "Fault tolerance": [
            number(max(sum(each.counts) - each.subsystem.required, 0)) for each in fitted
        ],
    }
    if answer.problem.counts_trips:
        columns["Trips a year"] = [
            number(float(sum(x.use[TRIPS] for x in each.purchases)), ".3g") for each in fitted
        ]
    return columns


def shown_resources(answer: Judged) -> list[str]:
    """Without a table's unused columns, whose figures may be anything.

    A model may have given one a use.
    """
    conditions = (answer.asked or answer.problem).conditions
    rows = [answer.goal.terms, *(each.terms for each in conditions)]
    counted = {term[1] for terms in rows for term in terms if term[0] == "use"}
    unused = answer.problem.source.unused_resources - counted
    return [each for each in answer.problem.resources if each not in unused]


def use_table(answer: Judged, constraints: list[dict[str, Any]]) -> list[Table]:
    """The limits are those that hold.

    A model's own constraint on a resource has a row as the model counts it.
    """
    problem = answer.problem
    if answer.use is None or not problem.own_blocks:
        return []
    held = (answer.asked or problem).conditions
    limits = {
        name: most
        for (name, most), x in zip(problem.limits.items(), problem.conditions, strict=False)
        if x in held
    }

    def row(label: str, resource: str, total: float, most: float | None) -> list[Cell]:
        unit = unit_of(problem, resource)
        return [
            label,
            amount(total, unit),
            "" if most is None else amount(most, unit),
            share(total / most) if most else "",
        ]

    rows = []
    for resource in (
        each for each in shown_resources(answer) if each != LIFE_CYCLE_COST or not answer.costs
    ):
        own = [each for each in constraints if each["resource"] == resource]
        rows += [
            row(f"{resource}, as {each['name']} counts it", resource, each["value"], each["upper"])
            for each in own
        ]
        label = f"{resource}, of the parts alone" if own else resource
        rows.append(row(label, resource, answer.use[resource], limits.get(resource)))
    return [Table("Use", ["Resource", "Used", "Limit", "Share of limit"], rows)]


def cost_table(answer: Judged) -> list[Table]:
    if not answer.costs or not answer.use:
        return []
    problem, total = answer.problem, answer.use[LIFE_CYCLE_COST]
    unit, terms = unit_of(problem, LIFE_CYCLE_COST), [*answer.costs.items(), ("total", total)]
    digits = 0 if total >= 1e4 else 2 if total >= 10 else 12
    rows: list[list[Cell]] = [
        [
            name.capitalize(),
            amount(round(each, digits), unit)._replace(value=each),
            share(each / (total or 1)),
        ]
        for name, each in terms
    ]
    remark = ""
    if problem.costing and problem.costing.yearly:
        life = time_text(problem.service_life or 0, problem.time_unit)
        remark = (
            f"Yearly costs are at their present value, over {life} at "
            f"{100 * (problem.discount_rate or 0):.6g}% a year."
        )
    return [Table("Life-cycle cost", ["Term", "Cost", "Share"], rows, remark)]


def demand_table(answer: Judged) -> list[Table]:
    unit = answer.problem.resource_units.get("capacity", "")
    rows: list[list[Cell]] = [
        [
            amount(x["demand"], unit),
            share(x["share"]),
            number(x["probability"], ".8f"),
            number(x["failure"], ".3e"),
        ]
        for x in answer.demand_levels or ()
    ]
    if len(rows) > _LEVELS:  # some across the range
        rows = [rows[step * (len(rows) - 1) // (_SHORTFALLS - 1)] for step in range(_SHORTFALLS)]
    headers = ["Demand", "Share of the time", "Probability met", "Not met"]
    return [Table("Demand", headers, rows)] if rows else []


def shortfall_table(answer: Judged) -> list[Table]:
    """A capacity outage table.

    Of a long one it shows rows across the range, each with its exact figures.
    """
    unit, rows = answer.problem.resource_units.get("capacity", ""), list[list[Cell]]()
    for name, chances in answer.shortfalls.items() if answer.blocks else ():
        or_more = list(itertools.accumulate(reversed(chances.values())))[::-1]
        own = [
            each
            for each in zip(chances.items(), or_more, strict=True)
            if each[1] > 1e-9 * or_more[0]
        ]
        for at in sorted(
            {step * (len(own) - 1) // (_SHORTFALLS - 1) for step in range(_SHORTFALLS * bool(own))}
        ):
            (lack, chance), total = own[at]
            rows.append([name, amount(lack, unit), number(chance, ".3e"), number(total, ".3e")])
    remark = (
        "The shortfall is what a subsystem's working units lack to its demand, or to the peak of "
        "the demand curve."
    )
    headers = ["Subsystem", "Shortfall", "Probability", "That or more"]
    return [Table("Capacity outages", headers, rows, remark)] if rows else []


def event_table(answer: Judged) -> list[Table]:
    if not answer.problem.tree or not answer.blocks:
        return []
    worst = sorted(answer.blocks.items(), key=lambda each: -each[1]["share"])[:_EVENTS]
    rows: list[list[Cell]] = [
        [name, number(x["unreliability"], ".3e"), number(x["importance"], ".4g"), share(x["share"])]
        for name, x in worst
    ]
    return [
        Table(
            "Events that matter most",
            ["Event", "Probability", "Importance", _share_header(answer)],
            rows,
        )
    ]


def cut_set_table(answer: Judged, cut_sets: list[dict[str, Any]]) -> list[Table]:
    rows: list[list[Cell]] = [
        [" + ".join(x["blocks"]), Figure(x["probability"], f"{x['probability']:.3e}")]
        for x in cut_sets
    ]
    remark = "The system fails if all blocks of a cut set do. Only the likeliest sets are shown."
    return [Table("Likeliest cut sets", ["Cut set", "Probability"], rows, remark)] * bool(
        rows and answer.blocks
    )


def estimate_notes(answer: Judged) -> list[str]:
    return [
        f"The failure probability of {each['part']}"
        + (f" in {each['subsystem']}" if each["subsystem"] not in (None, each["part"]) else "")
        + f", {each['failure']:.4g}, is an estimate from {each['samples']:,} samples "
        f"(95% interval {each['low']:.4g} to {each['high']:.4g})"
        + (
            "; no sample failed through drift, so it is the interval's upper end"
            if each["unseen"]
            else ""
        )
        + ". The other figures take it as given."
        for each in answer.estimates or ()
    ]
