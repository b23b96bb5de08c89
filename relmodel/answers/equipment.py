"""The tables of a report on how its equipment fails, and on when it is replaced."""

from typing import Any

from relmodel.answers.facts import unit_of
from relmodel.answers.judged import Judged
from relmodel.basics.quantities import about, interval_text
from relmodel.problem.costs import LIFE_CYCLE_COST
from relmodel.problem.part import NEVER
from relmodel.report.document import Cell, Figure, Table, amount, number, percent, table_of_columns


def plan_table(answer: Judged) -> list[Table]:
    plan = answer.replacements
    if not plan:
        return []
    unit = answer.problem.time_unit
    columns: dict[str, list[Cell]] = {}
    if not answer.problem.is_layout:
        columns["Subsystem"] = [each["subsystem"] for each in plan]
    columns |= {
        "What": [each["device"] or each["part"] for each in plan],
        "Units": [number(each["units"]) for each in plan],
        "Replaced": [_when(each["replacement_age"], unit) for each in plan],
        "Fails first": [percent(each["fails_first"]) for each in plan],
        "Lasts on average": [about(each["mean_life"], unit) for each in plan],
        "Hours saved a year": [_saved(each, "downtime_saved", "") for each in plan],
    }
    if answer.costs:
        currency = unit_of(answer.problem, LIFE_CYCLE_COST)
        columns["Life-cycle cost saved"] = [_saved(each, "cost_saved", currency) for each in plan]
    remark = (
        "A unit is renewed at that age, or when it fails first. The savings are those of the whole "
        "system, against running that item to failure with all else as it is."
    )
    return [table_of_columns("Replacement plan", columns, remark)]


def _when(age: float | str, unit: str) -> str:
    return "on failure" if age == NEVER else f"at {interval_text(float(age), unit)}"


def _saved(row: dict[str, Any], key: str, unit: str) -> Figure | str:
    if row["replacement_age"] == NEVER:
        return ""
    return amount(float(f"{row[key]:.4g}"), unit)._replace(value=row[key])
