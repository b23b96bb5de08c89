"""What was asked, so that a report stands alone."""

import datetime
from collections.abc import Sequence
from typing import Any

from relmodel.answers.facts import given_figures, name_of, target_in_words, unit_of
from relmodel.basics.keys import heading_of, keys_of
from relmodel.basics.units import MONEY, RATE, TIME
from relmodel.basics.version import VERSION
from relmodel.problem.base import Problem
from relmodel.problem.objectives import Expression, Objective
from relmodel.problem.part import SAFETY, Part
from relmodel.problem.scenarios import Scenario
from relmodel.problem.subsystem import Subsystem
from relmodel.problem.systems import Layout
from relmodel.problem.task import Task
from relmodel.report.document import Cell, Table, amount, number

_KEYS = keys_of(Scenario) | keys_of(Subsystem) | keys_of(Part)


def goal_in_words(problem: Problem, objective: Objective) -> str:
    words = problem.words
    if isinstance(objective, Expression):
        return (
            f"the {'least' if objective.sense > 0 else 'greatest'} value of the model's objective"
        )
    if objective.resource:
        return f"the least {name_of(problem, objective.resource)}"
    return (
        f"the least {words.failing}"
        if problem.measured in SAFETY
        else f"the greatest {words.working.lower()}"
    )


def question_tables(problem: Problem, goal: str, asked: Task | None = None) -> tuple[Table, ...]:
    """The question, and then its data.

    Only the files' names are given: a report travels without the folders.
    """
    words = problem.words
    rows: list[list[Cell]] = [
        [
            "Input",
            ", ".join(dict.fromkeys(path.name for path in problem.source.paths)) or "no file",
        ],
        ["Made with", f"relmodel {VERSION}, on {datetime.date.today().isoformat()}"],
        ["Goal", goal],
        ["Measure", words.failing if problem.measured in SAFETY else words.working.lower()],
        *_settings(problem),
        *_conditions(problem, asked),
    ]
    if tree := problem.tree:
        rows.append(["Structure", f"a fault tree of {len(tree.structure.blocks):,} basic events"])
    elif not problem.structure:
        rows.append(["Structure", "all subsystems in series"])
    else:
        rows += [
            [f"Structure: {key}", _text(value)] for key, value in _keys(problem.structure).items()
        ]
    return (
        Table("What was asked", ["Item", "Value"], rows),
        *_data_tables(problem),
        *_scenarios_data(problem),
    )


def _settings(problem: Problem) -> list[list[Cell]]:
    rows: list[list[Cell]] = [[*each] for each in given_figures(problem)]
    if getattr(problem, "retrofit", False):
        rows.append(["Retrofit", "only units beyond those installed count toward the cost"])
    if curve := getattr(problem, "demand_curve", None):
        unit = problem.resource_units.get("capacity", "")
        text = "; ".join(
            f"{amount(x, unit).text} for {amount(time).text}" for x, time in curve[:200]
        )
        if len(curve) > 200:
            low, high = (
                amount(pick(level for level, _ in curve), unit).text for pick in (min, max)
            )
            text = f"{len(curve):,} levels, from {low} to {high}"
        rows.append(["Demand curve", text])
    if problem.scenarios:
        rows.append(["Scenarios", f"{len(problem.scenarios):,}, combined as the {problem.combine}"])
    return rows


def _conditions(problem: Problem, asked: Task | None) -> list[list[Cell]]:
    """Those that hold: a model may have dropped some, and added its own."""
    rows: list[list[Cell]] = []
    if problem.exact_target and (not asked or asked.target):
        rows.append(["Target", target_in_words(problem)])
    limits = dict(zip(map(id, problem.conditions), problem.limits.items(), strict=False))
    own = set(map(id, problem.conditions))
    for each in (asked or problem).conditions:
        if id(each) in limits:
            resource, most = limits[id(each)]
            rows.append(
                ["Limit", f"{resource} of at most {amount(most, unit_of(problem, resource)).text}"]
            )
        else:
            rows.append(
                ["Rule", each.label]
                if id(each) in own
                else ["Pyomo constraint", each.written_out()]
            )
    return rows


def _data_tables(problem: Any) -> list[Table]:
    if isinstance(problem, Layout):
        return [
            _table(
                problem, "Parts data", [row for part in problem.parts for row in _part_rows(part)]
            )
        ]
    subsystems: Sequence[Subsystem] = problem.subsystems
    parts = [
        {"subsystem": x.name} | row
        for x in subsystems
        for part in x.parts
        for row in _part_rows(part)
    ]
    settings = [{"subsystem": each.name} | _keys(each, "name", "parts") for each in subsystems]
    has_settings = any(len(each) > 1 for each in settings)
    tables = [_table(problem, "Parts data", parts)] * bool(parts)
    return tables + ([_table(problem, "Subsystems data", settings)] if has_settings else [])


def _scenarios_data(problem: Problem) -> list[Table]:
    records = [{"scenario": each.name} | _keys(each, "name") for each in problem.scenarios]
    return [_table(problem, "Scenarios data", records)] if records else []


def _part_rows(part: Part) -> list[dict[Any, Any]]:
    """A train has a further row for each of its devices."""
    own, *devices = part.with_devices
    rows = [{"part": own.name, "device": each.name} | _part_keys(each) for each in devices]
    return [{"part": own.name, **({"device": ""} if devices else {})} | _part_keys(own), *rows]


def _part_keys(part: Part) -> dict[Any, Any]:
    return _keys(part, "name", "use", "devices") | {
        ("use", resource): amount for resource, amount in part.use.items()
    }


def _keys(record: Any, *without: str) -> dict[str, Any]:
    """Those that differ from their defaults."""
    values = (
        (key, getattr(record, key), field.default)
        for key, field in type(record).model_fields.items()
    )
    return {key: value for key, value, default in values if key not in without and value != default}


def _heading(problem: Problem, name: Any) -> str:
    """Of a key, or of ("use", resource), with its unit."""
    if isinstance(name, tuple):
        return with_unit(problem, name[1])
    key, units = _KEYS.get(name), problem.resource_units
    by_dimension = {
        TIME: problem.time_unit,
        RATE: f"per {problem.time_unit.removesuffix('s')}",
        MONEY: units.get("cost"),
    }
    unit = (
        units.get("capacity")
        if name in ("capacity", "demand")
        else by_dimension.get(key.dimension if key else "")
    )
    return heading_of(name, key) + f" ({unit})" * bool(unit)


def with_unit(problem: Problem, resource: str) -> str:
    return f"{resource} ({unit})" if (unit := unit_of(problem, resource)) else resource


def _table(problem: Problem, title: str, records: list[dict[Any, Any]]) -> Table:
    keys = sorted(
        dict.fromkeys(key for each in records for key in each),
        key=lambda key: isinstance(key, tuple),
    )
    headers = [_heading(problem, key) for key in keys]
    return Table(title, headers, [[_cell(each.get(key, "")) for key in keys] for each in records])


def _cell(value: Any) -> Cell:
    return (
        number(value, ",.12g")
        if isinstance(value, int | float) and not isinstance(value, bool)
        else _text(value)
    )


def _text(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, str | int | float):
        return value if isinstance(value, str) else f"{value:.12g}"
    if hasattr(type(value), "model_fields"):
        value = _keys(value)
    if isinstance(value, dict):
        return ", ".join(f"{key} = {_inner(each)}" for key, each in value.items())
    if isinstance(value, tuple | list):
        return ", ".join(map(_inner, value))
    return getattr(value, "__name__", type(value).__name__)


def _inner(value: Any) -> str:
    is_whole = isinstance(value, tuple | list | dict) or hasattr(type(value), "model_fields")
    return f"({_text(value)})" if is_whole else _text(value)
