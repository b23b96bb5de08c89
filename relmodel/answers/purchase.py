"""What a design asks its owner to buy, and how it differs from today's."""

import math
from collections import Counter
from collections.abc import Iterator
from decimal import Decimal

from relmodel.answers.design import contents, shown_resources
from relmodel.answers.facts import name_of, unit_of
from relmodel.answers.judged import Judged
from relmodel.basics.decimals import exact
from relmodel.problem.evaluator import Purchase, Score
from relmodel.problem.part import SAFETY
from relmodel.report.document import Cell, Table, amount, number


def purchase_list(score: Score, shown: list[str]) -> list[Table]:
    """A row for each subsystem's part.

    Parts of one name and price may still be a pump and a valve.
    """
    problem, needed = score.problem, _needed(score)
    installed = {each.subsystem.name: each.subsystem.installed for each in score.fitted}
    stock = {
        x.subsystem.name: x.subsystem.stock
        for x in score.fitted
        if isinstance(x.subsystem.stock, int)
    }
    resources = [each for each in problem.bought_resources if each in shown]
    bought = [each for each in score.purchases if each.units]

    def figures(purchases: list[Purchase]) -> list[Cell]:
        units = sum(each.units for each in purchases)
        spares = sum(
            each.units - needed.get((each.block, each.part.name), each.units) for each in purchases
        )
        to_buy = sum(
            max(x.units - max(x.part.current or 0, installed.get(x.block or "", 0)), 0)
            for x in purchases
        )
        to_buy += sum(stock.get(each.block or "", 0) for each in purchases)
        totals = (
            amount(float(sum(x.use.get(each, 0) for x in purchases)), unit_of(problem, each))
            for each in resources
        )
        return [*map(number, (units, spares, to_buy)), *totals]

    def places(purchase: Purchase) -> str:
        return purchase.block or ", ".join(
            x for x, part in score.design.items() if part == purchase.part.name
        )

    def devices(purchase: Purchase, counts: list[Cell]) -> Iterator[list[Cell]]:
        """Their figures are part of their train's."""
        for device in purchase.part.devices or ():
            units, spares, to_buy = (
                device.quantity * int(each.value)
                for each in counts[:3]
                if not isinstance(each, str)
            )
            totals = [
                amount(
                    float(device.total(x, to_buy if x == "cost" and is_retrofit else units)),
                    unit_of(problem, x),
                )
                if x in device.use
                else ""
                for x in resources
            ]
            yield [
                f"of which {device.name}",
                places(purchase),
                *map(number, (units, spares, to_buy)),
                *totals,
            ]

    is_retrofit = getattr(problem, "retrofit", False)
    rows: list[list[Cell]] = []
    for each in bought:
        own = figures([each])
        rows += [[each.part.name, places(each), *own], *devices(each, own)]
    is_safety = problem.measured in SAFETY
    counts = ["Channels", "Of which redundant"] if is_safety else ["Units", "Of which spares"]
    headers = ["Part", "For", *counts, "To buy", *(f"Total {each}" for each in resources)]
    remark = (
        "Spares are the units beyond those that the job needs. " * (not is_safety)
        + "The totals are the parts' own."
        + " What is to buy, and its cost, include the store." * bool(stock)
    )
    if not rows:
        return []
    return [Table("Purchase list", headers, [*rows, ["Total", "", *figures(bought)]], remark)]


def _needed(score: Score) -> dict[tuple[str | None, str], int]:
    """By subsystem and part, the units that do the job while none has failed.

    The others are spares.
    """
    needed: Counter[tuple[str | None, str]] = Counter()
    for subsystem in (each.subsystem for each in score.fitted):
        left = exact(subsystem.demand) if subsystem.demand else Decimal(subsystem.required)
        for part in sorted(subsystem.parts, key=lambda each: -(each.capacity or 0)):
            size = exact(part.capacity or 1) if subsystem.demand else Decimal(1)
            units = min(
                score.design[subsystem.name].get(part.name, 0), max(math.ceil(left / size), 0)
            )
            needed[subsystem.name, part.name], left = units, left - units * size
    return needed


def beside_today(answer: Judged) -> list[Table]:
    """Nothing unless some part has a `current`."""
    problem, score, today = answer.problem, answer.score, answer.today
    if not score or problem.is_layout or all(part.current is None for part in problem.all_parts):
        return []
    rows: list[list[Cell]] = []
    for subsystem in getattr(problem, "subsystems", ()):
        block = subsystem.name
        given = {x.name: x.current for x in subsystem.parts if x.current is not None}
        had = today.design if today else {block: {name: n for name, n in given.items() if n}}
        before, after = (contents(each, block, problem.time_unit) for each in (had, score.design))
        rows.append(
            [
                block,
                before if given or today else "not given",
                after,
                "changed" * (had[block] != score.design[block]),
            ]
        )
    if today and answer.unreliability is not None:
        failures = (number(float(each.unreliability), ".5e") for each in (today, score))
        rows.append([problem.words.failing, *failures, ""])
    for resource in shown_resources(answer) if today else ():
        amounts = [
            amount(float(each.use[resource]), unit_of(problem, resource))
            for each in (today, score)
            if each
        ]
        rows.append([name_of(problem, resource), *amounts, ""])
    remark = (
        "Both life-cycle costs count the purchase of all their units, also of those that are there "
        "already."
    )
    return [
        Table(
            "Today and new",
            ["Compared", "Today", "New", "Change"],
            rows,
            remark * bool(answer.costs and today and not getattr(problem, "retrofit", False)),
        )
    ]
