"""What a design asks its owner to buy, and how it differs from today's."""

import math
from collections import Counter
from decimal import Decimal
from typing import Any

from relmodel.answers.design import contents
from relmodel.basics.decimals import exact
from relmodel.errors import ProblemError
from relmodel.problem.evaluator import Purchase, Score, checked_design, standing_design
from relmodel.problem.measures import MEASURES
from relmodel.problem.systems import Problem, Redundancy
from relmodel.report.document import Cell, Table, number


def purchase_list(score: Score) -> Table:
    """A row for each part. Subsystems share a row where their parts agree in name and in use."""
    problem, needed = score.problem, _needed(score)
    resources = [each for each in problem.resources if each != "units"]
    installed = {each.name: each.installed for each in getattr(problem, "subsystems", ())}
    alike: dict[Any, list[Purchase]] = {}
    for each in score.purchases:
        if each.units:
            alike.setdefault((each.part.name, *sorted(each.part.use.items())), []).append(each)

    def figures(purchases: list[Purchase]) -> list[Cell]:
        units = sum(each.units for each in purchases)
        spares = sum(each.units - needed.get((each.block, each.part.name), each.units) for each in purchases)
        to_buy = sum(max(x.units - max(x.part.current or 0, installed.get(x.block, 0)), 0) for x in purchases)
        totals = (float(sum(each.use.get(resource, 0) for each in purchases)) for resource in resources)
        return [number(each, ".12g") for each in (units, spares, to_buy, *totals)]

    def places(purchase: Purchase) -> list[str]:
        return (
            [purchase.block]
            if purchase.block
            else [x for x, part in score.design.items() if part == purchase.part.name]
        )

    rows: list[list[Cell]] = [
        [name, ", ".join(place for each in purchases for place in places(each)), *figures(purchases)]
        for (name, *_), purchases in alike.items()
    ]
    headers = ["Part", "For", "Units", "Of which spares", "To buy", *(f"Total {each}" for each in resources)]
    remark = "Spares are the units beyond those that the job needs. The totals are those that the limits count."
    return Table("Purchase list", headers, [*rows, ["Total", "", *figures(score.purchases)]], remark)


def _needed(score: Score) -> dict[tuple[str | None, str], int]:
    """By subsystem and part, the units that do the job while none has failed. The others are spares."""
    needed: Counter[tuple[str | None, str]] = Counter()
    for subsystem in getattr(score.problem, "stages", ()):
        left = exact(subsystem.demand) if subsystem.demand else Decimal(subsystem.required)
        for part in sorted(subsystem.parts, key=lambda each: -(each.capacity or 0)):
            size = exact(part.capacity) if subsystem.demand else Decimal(1)
            units = min(score.design[subsystem.name].get(part.name, 0), max(math.ceil(left / size), 0))
            needed[subsystem.name, part.name], left = units, left - units * size
    return needed


def beside_today(score: Score) -> list[Table]:
    """Nothing unless some part has a `current`."""
    problem = score.problem
    if not isinstance(problem, Redundancy) or all(part.current is None for part in problem.all_parts):
        return []
    today, words = _today(problem), MEASURES[problem.measured]
    rows: list[list[Cell]] = []
    for block, parts in problem.catalogue.items():
        given = {name: part.current for name, part in parts.items() if part.current is not None}
        had = today.design if today else {block: {name: n for name, n in given.items() if n}}
        before, after = contents(had, block) if given or today else "not given", contents(score.design, block)
        rows.append([block, before, after, "changed" * (had[block] != score.design[block])])
    if today:
        rows.append([words.failing, *(number(float(each.unreliability), ".5e") for each in (today, score)), ""])
        rows += [[x, *(number(float(each.use[x]), ".12g") for each in (today, score)), ""] for x in problem.resources]
    return [Table("Today and new", ["Compared", "Today", "New", "Change"], rows)]


def _today(problem: Problem) -> Score | None:
    try:
        return Score(problem, checked_design(problem, standing_design(problem)))
    except ProblemError:  # some subsystem's parts, or its reliability, are not known
        return None
