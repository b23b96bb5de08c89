"""The tables of a report on how a design fails."""

import itertools
from collections.abc import Mapping
from typing import Any

from relmodel.answers.design import share_header, whose_failures
from relmodel.answers.judged import Judged
from relmodel.problem.evaluator import CUT_SETS
from relmodel.problem.part import SAFETY
from relmodel.report.document import Cell, Table, number, share, table_of_columns

_BARS = 10
_EVENTS = 10
_SCENARIOS = 20
_LEAST_SHOWN = 0.0005  # a smaller share prints as 0.0%


def source_in_words(contribution: Mapping[str, Any]) -> str:
    """As in "pump: premium: seal leaks"."""
    if contribution["cause"]:
        return f"{contribution['cause']} (a shared cause)"
    names = (contribution[key] for key in ("subsystem", "part", "device", "mode"))
    return ": ".join(dict.fromkeys(filter(None, names)))


def contributions_chart(answer: Judged) -> list[Table]:
    found = answer.contributions or []
    if len(found) < 2:
        return []
    shown = [each for each in found[:_BARS] if each["share"] >= _LEAST_SHOWN] or found[:_BARS]
    rows: list[list[Cell]] = [[source_in_words(x), share(x["share"])] for x in shown]
    if others := found[len(shown) :]:
        rest = share(sum(each["share"] for each in others))
        name = source_in_words(others[0]) if len(others) == 1 else f"{len(others):,} others"
        rows.append([name, rest])
    remark = "These add up to 100%: a failure that takes several blocks is divided among them."
    if name := whose_failures(answer):
        remark += f" They are those of {name}, which decides."
    return [Table("Contributions", ["Source", share_header(answer)], rows, remark, is_chart=True)]


def every_contribution(answer: Judged) -> list[Table]:
    """Where the chart does not hold all of them."""
    found = answer.contributions or []
    if len(found) <= _BARS + 1 or not goes_below_blocks(answer):
        return []
    keys = ("subsystem", "part", "device", "mode", "cause")
    columns: dict[str, list[Cell]] = {x.capitalize(): [y[x] or "" for y in found] for x in keys}
    columns["Share"] = [share(each["share"]) for each in found]
    return [table_of_columns("All contributions", columns)]


def goes_below_blocks(answer: Judged) -> bool:
    """Whether its contributions may say more than the design's table does."""
    return any(part.devices or part.modes for part in answer.problem.all_parts)


def shares_by_scenario(answer: Judged) -> list[Table]:
    """From the least margin up."""
    figures = [(name, x) for name, x in (answer.scenarios or {}).items() if "shares" in x]
    figures.sort(key=lambda each: each[1].get("margin", 1))
    rows: list[list[Cell]] = []
    for name, own in figures[:_SCENARIOS]:
        largest = sorted(own["shares"].items(), key=lambda each: -each[1])[:_BARS]
        rows += ([name, block, share(each)] for block, each in largest)
    noun = "function" if answer.measure in SAFETY else "scenario"
    headers = [noun.capitalize(), "Subsystem", share_header(answer)]
    return [Table(f"Shares in each {noun}", headers, rows)] if len(figures) > 1 else []


def event_table(answer: Judged) -> list[Table]:
    if not answer.problem.tree or not answer.blocks:
        return []
    worst = sorted(answer.blocks.items(), key=lambda each: -each[1]["share"])[:_EVENTS]
    rows: list[list[Cell]] = [
        [name, number(x["unreliability"], ".3e"), number(x["importance"], ".4g"), share(x["share"])]
        for name, x in worst
    ]
    headers = ["Event", "Probability", "Importance", share_header(answer)]
    return [Table("Events that matter most", headers, rows)]


def cut_set_table(answer: Judged, cut_sets: list[dict[str, Any]]) -> list[Table]:
    if not cut_sets or not answer.blocks or not answer.score:
        return []
    rows: list[list[Cell]] = [
        [" + ".join(blocks), number(probability, ".3e")]
        for blocks, probability in _of_fitted_blocks(answer, cut_sets)
    ]
    remark = "The system fails if all blocks of a cut set do. Only the likeliest sets are shown."
    if name := whose_failures(answer):
        remark += f" They are those of {name}."
    return [Table("Likeliest cut sets", ["Cut set", "Probability"], rows, remark)]


def _of_fitted_blocks(
    answer: Judged, cut_sets: list[dict[str, Any]]
) -> list[tuple[list[str], float]]:
    """A subsystem that is left empty has failed already. Without it, some sets are not minimal."""
    assert answer.score
    empty = set(itertools.compress(answer.problem.blocks, answer.score.is_empty))
    found: list[tuple[list[str], float]] = []
    for each in answer.score.cut_sets(20 * CUT_SETS) if empty else cut_sets:
        blocks = [block for block in each["blocks"] if block not in empty] or each["blocks"]
        if not any(set(other) <= set(blocks) for other, _ in found):
            found.append((blocks, each["probability"]))
    return found[:CUT_SETS]
