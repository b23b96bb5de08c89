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
from relmodel.problem.part import SAFETY, Part
from relmodel.problem.spares import Spare
from relmodel.report.document import Cell, Table, amount, number


def purchase_list(score: Score, shown: list[str]) -> list[Table]:
    """A row for each subsystem's part.

    Parts of one name and price may still be a pump and a valve.
    """
    bought = [each for each in score.purchases if each.units]
    return [_PurchaseList(score, shown).table(bought)] if bought else []


def to_buy(score: Score) -> list[int]:
    """By purchase, the units that are not there yet, with those of its own stock."""
    purchases = _PurchaseList(score, [])
    return [purchases.counts(each)[2] for each in score.purchases]


class _PurchaseList:
    def __init__(self, score: Score, shown: list[str]) -> None:
        self.score = score
        self.problem = score.problem
        self.resources = [each for each in self.problem.system.bought_resources if each in shown]
        self.needed = _needed(score)
        subsystems = [each.subsystem for each in score.fitted]
        self.installed = {each.name: each.installed for each in subsystems}
        self.stock = {each.name: each.stock for each in subsystems if isinstance(each.stock, int)}

    def table(self, bought: list[Purchase]) -> Table:
        rows: list[list[Cell]] = []
        for each in bought:
            rows.append([each.part.name, self._places(each), *self._figures([each])])
            rows += [self._device_row(each, device) for device in each.part.devices or ()]
        rows += map(self._spare_row, self.problem.system.store.spares.values())
        rows.append(["Total", "", *self._figures(bought, with_the_store=True)])
        remarks = []
        if self.problem.measured in SAFETY:
            counts = ["Channels", "Of which redundant"]
        else:
            counts = ["Units", "Of which spares"]
            remarks.append("Spares are the units beyond those that the job needs.")
        if getattr(self.problem, "retrofit", False):
            remarks.append("The cost is that of the units to buy.")
        if self.stock:
            remarks.append("What is to buy, and its cost, include the store.")
        totals = [f"Total {each}" for each in self.resources]
        return Table(
            "Purchase list", ["Part", "For", *counts, "To buy", *totals], rows, " ".join(remarks)
        )

    def counts(self, purchase: Purchase) -> tuple[int, int, int]:
        """Its units, the spares among them, and how many are to buy."""
        units = purchase.units
        block = purchase.block or ""
        spares = units - self.needed.get((purchase.block, purchase.part.name), units)
        there = max(purchase.part.current or 0, self.installed.get(block, 0))
        return units, spares, max(units - there, 0) + self.stock.get(block, 0)

    def _figures(self, purchases: list[Purchase], with_the_store: bool = False) -> list[Cell]:
        """A part's use holds that of the shared spares which its subsystem keeps."""
        counts = [*map(self.counts, purchases)]
        kept = []
        if with_the_store:
            counts.append((0, 0, sum(self.score.stocks.values())))
        else:
            blocks = (each.block for each in purchases if each.block)
            settings = self.score.design.settings
            kept = [self.problem.system.store.use_at(x, settings.get(x, {})) for x in blocks]
        cells: list[Cell] = [number(sum(each)) for each in zip(*counts, strict=True)]
        for resource in self.resources:
            total = sum(each.use.get(resource, 0) for each in purchases)
            total -= sum(each.get(resource, 0) for each in kept)
            cells.append(amount(float(total), unit_of(self.problem, resource)))
        return cells

    def _spare_row(self, spare: Spare) -> list[Cell]:
        stock = self.score.stocks[spare.name]
        totals = (
            amount(stock * spare.use.get(each, 0), unit_of(self.problem, each))
            for each in self.resources
        )
        return [spare.name, "the store", "", "", number(stock), *totals]

    def _places(self, purchase: Purchase) -> str:
        if purchase.block:
            return purchase.block
        layout = self.score.design
        return ", ".join(place for place, part in layout.items() if part == purchase.part.name)

    def _device_row(self, purchase: Purchase, device: Part) -> list[Cell]:
        """Its figures are part of its train's."""
        units, spares, to_buy = (device.quantity * each for each in self.counts(purchase))
        row: list[Cell] = [f"of which {device.name}", self._places(purchase)]
        row += map(number, (units, spares, to_buy))
        is_retrofit = getattr(self.problem, "retrofit", False)
        for resource in self.resources:
            if resource in device.use:
                counted = to_buy if resource == "cost" and is_retrofit else units
                total = float(device.total(resource, counted))
                row.append(amount(total, unit_of(self.problem, resource)))
            else:
                row.append("")
        return row


def _needed(score: Score) -> dict[tuple[str | None, str], int]:
    """By subsystem and part, the units that do the job while none has failed.

    The others are spares.
    """
    needed: Counter[tuple[str | None, str]] = Counter()
    for subsystem in (each.subsystem for each in score.fitted):
        left = exact(subsystem.demand) if subsystem.demand else Decimal(subsystem.required)
        for part in sorted(subsystem.parts, key=lambda each: -(each.capacity or 0)):
            size = exact(part.capacity or 1) if subsystem.demand else Decimal(1)
            fitted = score.design[subsystem.name].get(part.name, 0)
            units = min(fitted, max(math.ceil(left / size), 0))
            needed[subsystem.name, part.name] = units
            left -= units * size
    return needed


def beside_today(answer: Judged) -> list[Table]:
    """Nothing unless some part has a `current`."""
    problem = answer.problem
    score = answer.score
    today = answer.today
    if not score or problem.is_layout or all(part.current is None for part in problem.all_parts):
        return []
    rows: list[list[Cell]] = []
    for subsystem in getattr(problem, "subsystems", ()):
        block = subsystem.name
        given = {x.name: x.current for x in subsystem.parts if x.current is not None}
        had = today.design if today else {block: {name: n for name, n in given.items() if n}}
        before = contents(had, block, problem.time_unit) if given or today else "not given"
        after = contents(score.design, block, problem.time_unit)
        rows.append([block, before, after, "" if had[block] == score.design[block] else "changed"])
    remark = ""
    if today:
        rows += _figures_side_by_side(answer, [today, score])
        if answer.costs and not getattr(problem, "retrofit", False):
            remark = (
                "Both life-cycle costs count the purchase of all their units, "
                "also of those that are there already."
            )
    return [Table("Today and new", ["Compared", "Today", "New", "Change"], rows, remark)]


def _figures_side_by_side(answer: Judged, scores: list[Score]) -> Iterator[list[Cell]]:
    problem = answer.problem
    if answer.unreliability is not None:
        failures = [number(float(each.unreliability), ".5e") for each in scores]
        yield [problem.words.failing, *failures, ""]
    for resource in shown_resources(answer):
        unit = unit_of(problem, resource)
        amounts = [amount(float(each.use[resource]), unit) for each in scores]
        yield [name_of(problem, resource), *amounts, ""]
