"""The tables of a report on scenarios, on what a plant delivers, and on its store of spares."""

import itertools
import math
from typing import Any

from relmodel.answers.facts import lost_output, own_target_in_words, unit_of, verdict_in_words
from relmodel.answers.judged import Judged
from relmodel.basics.quantities import about
from relmodel.problem.part import SAFETY
from relmodel.problem.scenarios import Scenario
from relmodel.report.document import Cell, Chapter, Figure, Table, amount, number, share, under

_MOST_ROWS = 20


def plant_tables(answer: Judged) -> list[Table]:
    return [
        *under(Chapter.FIGURES, [_scenarios(answer), _outputs(answer), _losses(answer)]),
        *under(Chapter.DESIGN, [_store(answer)]),
    ]


def every_scenario(answer: Judged) -> list[Table]:
    """For a file, where a screen shows only some."""
    table = _scenarios(answer, is_whole=True)._replace(title="All scenarios")
    return [table] if len(table.rows) > _MOST_ROWS else []


def _scenarios(answer: Judged, is_whole: bool = False) -> Table:
    problem, figures = answer.problem, answer.scenarios or {}
    shown = [each for each in problem.scenarios if each.name in figures]
    is_worst = problem.combine == "worst"
    remark = "The worst decides." if is_worst else "The system's figure is their weighted mean."
    has_targets = any(each.has_target for each in shown)
    if has_targets:
        remark = (
            "The margin is how far the figure lies below the most that its target allows, as a "
            f"share of that. The least margin decides. The system's figure is their "
            f"{problem.combine}."
        )
    if len(shown) > _MOST_ROWS and not is_whole:
        remark += f" These are the {_MOST_ROWS} of {len(shown):,} that matter most."
        shown = sorted(shown, key=lambda each: _urgency(figures[each.name]))[:_MOST_ROWS]
    own = [figures[each.name] for each in shown]
    is_safety = answer.measure in SAFETY
    columns: dict[str, list[Cell]] = {
        "Function" if is_safety else "Scenario": [x.name for x in shown]
    }
    if not is_worst:
        columns["Weight"] = [number(each.weight) for each in shown]
    columns[problem.words.failing] = [number(each["unreliability"], ".3e") for each in own]
    if is_safety:
        columns["SIL"] = [number(min(x["sil"], x["sil_by_fault_tolerance"])) for x in own]
    if not is_worst:
        columns["Share of the mean"] = [share(each["share"]) for each in own]
    if is_worst or has_targets:
        columns["Decides"] = ["yes" if each.get("decides", each["share"]) else "" for each in own]
    if has_targets:
        columns["Target"] = [own_target_in_words(x) if x.has_target else "" for x in shown]
        columns["Verdict"] = [_verdict(each, figures[each.name]) for each in shown]
        columns["Margin"] = [_margin(each.get("margin")) for each in own]
    rows = [list(row) for row in zip(*columns.values(), strict=True)]
    return Table("Safety functions" if is_safety else "Scenarios", list(columns), rows, remark)


def _urgency(figures: dict[str, Any]) -> tuple[float, float, float]:
    return figures.get("margin", 1), -figures["share"], -figures["unreliability"]


def _verdict(scenario: Scenario, figures: dict[str, Any]) -> str:
    lacks_tolerance = scenario.sil > figures.get("sil_by_fault_tolerance", scenario.sil)
    return verdict_in_words(figures["meets_target"], lacks_tolerance) if scenario.has_target else ""


def _margin(margin: float | None) -> Cell:
    return "" if margin is None or margin == -math.inf else Figure(margin, f"{margin:,.1%}")


def _outputs(answer: Judged) -> Table:
    """Of many levels it shows some across the range."""
    levels = answer.output_levels or []
    at_most = list(itertools.accumulate(each["share"] for each in reversed(levels)))[::-1]
    likely = sum(each > 1e-9 for each in at_most)
    steps = range(_MOST_ROWS if likely else 0)
    places = sorted({step * (likely - 1) // (_MOST_ROWS - 1) for step in steps})
    rows: list[list[Cell]] = [
        [
            share(levels[at]["output"]),
            number(levels[at]["share"], ".4g"),
            number(at_most[at], ".4g"),
        ]
        for at in places
    ]
    remark = "The output is what the plant could deliver, as a share of its peak demand."
    return Table("Output", ["Output", "Share of the time", "That or less"], rows, remark)


def _losses(answer: Judged) -> Table:
    blocks = answer.blocks or {}
    lost = answer.lost_production and lost_output(answer.problem, answer.lost_production)
    rows: list[list[Cell]] = [
        [name, amount(float(f"{lost.value * figures['share']:.5g}"), lost.unit)]
        for name, figures in blocks.items()
        if lost and len(blocks) > 1
    ]
    remark = "It is what would be won back in a year if that subsystem never fell short."
    return Table("Lost production", ["Subsystem", "Loses a year"], rows, remark)


def _store(answer: Judged) -> Table:
    problem = answer.problem
    rows: list[list[Cell]] = []
    for fitted in answer.score.fitted if answer.score else ():
        stock = fitted.subsystem.stock
        if not isinstance(stock, int) or not fitted.purchases:
            continue
        part = fitted.purchases[0].part
        price = part.use.get("cost")
        cost = (
            amount(stock * price, unit_of(problem, "cost"))
            if isinstance(price, int | float)
            else ""
        )
        lead_time = about(part.lead_time or 0, problem.time_unit)
        waits = share(fitted.details["repairs_that_wait"])
        rows.append([fitted.subsystem.name, part.name, number(stock), cost, lead_time, waits])
    headers = ["Subsystem", "Part", "Stock", "Cost", "Lead time", "Repairs that wait"]
    return Table("Store", headers, rows, "A repair waits if it finds no spare on the shelf.")
