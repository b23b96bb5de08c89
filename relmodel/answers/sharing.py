"""The tables of a report on shared causes, phases, teams and the store that subsystems share."""

import itertools
from collections.abc import Iterator
from typing import Any

from relmodel.answers.facts import unit_of
from relmodel.answers.judged import Judged
from relmodel.basics.quantities import about
from relmodel.errors import listed
from relmodel.report.document import (
    Cell,
    Chapter,
    Figure,
    Table,
    amount,
    number,
    percent,
    share,
    under,
)

_WAITS = {"repair": "Repair", "crew": "Waiting for a crew", "spare": "Waiting for a spare"}


def sharing_tables(answer: Judged) -> list[Table]:
    return [
        *under(Chapter.FIGURES, [_phases(answer)]),
        *under(Chapter.FAILURES, [_causes(answer), _waits(answer), _teams(answer)]),
        *under(Chapter.DESIGN, [_store(answer)]),
    ]


def _phases(answer: Judged) -> Table:
    figures = [each["unreliability"] for each in (answer.phases or {}).values()]
    steps = itertools.pairwise([0, *figures])
    rows: list[list[Cell]] = [
        [
            phase.name,
            about(phase.duration, answer.problem.time_unit),
            number(by_its_end, ".3e"),
            share((by_its_end - before) / (figures[-1] or 1)),
        ]
        for phase, (before, by_its_end) in zip(
            getattr(answer.problem, "phases", ()), steps, strict=False
        )
    ]
    headers = ["Phase", "Duration", "Unreliability by its end", "Share of the failures"]
    return Table(
        "Phases", headers, rows, "A failure counts in the phase in which it ends the mission."
    )


def _causes(answer: Judged) -> Table:
    rows: list[list[Cell]] = [
        [
            name,
            number(each["adds"], ".3e"),
            share(each["share"]),
            "yes" if each["fails_the_system"] else "no",
        ]
        for name, each in (answer.causes or {}).items()
    ]
    failing = answer.problem.words.failing.lower()
    headers = ["Shared cause", f"Adds to the {failing}", "Share", "Fails the system by itself"]
    return Table("Shared causes", headers, rows, "What a cause adds would go if it never struck.")


def _hours(hours: float) -> Figure:
    return amount(float(f"{hours:.4g}"))._replace(value=hours)


def _waits(answer: Judged) -> Table:
    problem: Any = answer.problem
    waits = answer.waits or {}
    rows: list[list[Cell]] = [
        [_WAITS[key], _hours(hours), share(hours / (answer.downtime or 1))]
        for key, hours in waits.items()
        if {"crew": problem.teams, "spare": problem.spares}.get(key, True)
    ]
    remark = "Repair is what would be left if no unit ever waited for a shared crew or spare."
    return Table("Where the downtime goes", ["Time in", "Hours a year", "Share"], rows, remark)


def _teams(answer: Judged) -> Table:
    costing = answer.problem.system.costing
    headers = ["Team", "Crews", "Load", "One more crew saves, hours a year"]
    rows: list[list[Cell]] = []
    for name, each in (answer.teams or {}).items():
        rows.append(
            [name, number(each["crews"]), percent(each["load"]), _hours(each["one_more_saves"])]
        )
        if costing and costing.downtime_price:
            worth = float(costing.downtime_price) * each["one_more_saves"] / 8760
            rows[-1].append(amount(float(f"{worth:.4g}"), unit_of(answer.problem, "cost")))
    if costing and costing.downtime_price:
        headers.append("Worth over the service life")
    return Table(
        "Teams", headers, rows, "The load is the share of its time that a crew is at work."
    )


def _store(answer: Judged) -> Table:
    headers = ["Spare", "For", "Stock", "Cost", "Lead time", "Fill rate", "Expected backorders"]
    remark = (
        "The fill rate is the share of the repairs that find a spare on the shelf. The expected "
        "backorders are the units that wait for one, on average."
    )
    return Table("Store list", headers, [*_store_rows(answer)], remark)


def _store_rows(answer: Judged) -> Iterator[list[Cell]]:
    problem = answer.problem
    assert answer.score
    for spare in getattr(problem, "spares", ()) if answer.spares else ():
        stock = answer.score.stocks[spare.name]
        figures = (answer.spares or {})[spare.name]
        users = [str(x.block) for x in answer.score.purchases if x.part.spare == spare.name]
        price = spare.use.get("cost")
        yield [
            spare.name,
            listed(users) or "no part that is fitted",
            number(stock),
            "" if price is None else amount(stock * price, unit_of(problem, "cost")),
            about(spare.lead_time, problem.time_unit),
            share(figures["fill_rate"]) if users else "",
            number(figures["backorders"], ".3g"),
        ]
