"""What was asked, so that a report stands alone."""

import datetime
from collections.abc import Sequence
from typing import Any

from relmodel.answers.facts import given_figures, name_of, target_in_words, unit_of
from relmodel.basics.keys import heading_of, keys_of
from relmodel.basics.units import MONEY, RATE, TIME
from relmodel.basics.version import VERSION
from relmodel.errors import counted
from relmodel.problem.base import Problem
from relmodel.problem.kinds import Layout
from relmodel.problem.mode import Mode
from relmodel.problem.objectives import Expression, Objective
from relmodel.problem.part import SAFETY, Part
from relmodel.problem.phases import Phase
from relmodel.problem.scenarios import Scenario
from relmodel.problem.subsystem import Subsystem
from relmodel.problem.task import Task
from relmodel.report.document import Cell, Table, amount, number

_KEYS = keys_of(Mode) | keys_of(Phase) | keys_of(Scenario) | keys_of(Subsystem) | keys_of(Part)
_NAMES = ("subsystem", "part", "device")
_STRUCTURES = 12
_LEVELS = 200  # of a demand curve that is written out


def goal_in_words(problem: Problem, objective: Objective) -> str:
    if isinstance(objective, Expression):
        end = "least" if objective.sense > 0 else "greatest"
        return f"the {end} value of the model's objective"
    if objective.resource:
        return f"the least {name_of(problem, objective.resource)}"
    if problem.measured in SAFETY:
        return f"the least {problem.words.failing}"
    return f"the greatest {problem.words.working.lower()}"


def question_tables(problem: Problem, goal: str, asked: Task | None = None) -> tuple[Table, ...]:
    """The question, and then its data.

    Only the files' names are given: a report travels without the folders.
    """
    words = problem.words
    files = dict.fromkeys(path.name for path in problem.source.paths)
    rows: list[list[Cell]] = [
        ["Input", ", ".join(files) or "no file"],
        ["Made with", f"relmodel {VERSION}, on {datetime.date.today().isoformat()}"],
        ["Goal", goal],
        ["Measure", words.failing if problem.measured in SAFETY else words.working.lower()],
        *_settings(problem),
        *_conditions(problem, asked),
        *_structure(problem),
    ]
    question = Table("What was asked", ["Item", "Value"], rows)
    return (question, *_data_tables(problem), *_modes_data(problem), *_side_data(problem))


def _structure(problem: Problem) -> list[list[Cell]]:
    if tree := problem.tree:
        return [["Structure", f"a fault tree of {len(tree.structure.blocks):,} basic events"]]
    rows: list[list[Cell]] = []
    cases = [*problem.scenarios, *getattr(problem, "phases", ())]
    own = [each for each in cases if each.structure]
    label = "Structure otherwise" if own else "Structure"
    for each in own[:_STRUCTURES]:
        rows += _structure_rows(f"Structure in {each.name}", each.structure)
    if len(own) > _STRUCTURES:
        rows.append(["Further structures", f"{len(own) - _STRUCTURES:,}, in the data below"])
    if not problem.has_a_use_for_its_structure:
        return rows
    if not problem.structure:
        return [*rows, [label, "all subsystems in series"]]
    return [*rows, *_structure_rows(label, problem.structure)]


def _structure_rows(label: str, structure: Any) -> list[list[Cell]]:
    return [[f"{label}: {key}", _text(value)] for key, value in _keys(structure).items()]


def _settings(problem: Problem) -> list[list[Cell]]:
    rows: list[list[Cell]] = [[*each] for each in given_figures(problem)]
    if getattr(problem, "retrofit", False):
        rows.append(["Retrofit", "only units beyond those installed count toward the cost"])
    if curve := getattr(problem, "demand_curve", None):
        unit = problem.resource_units.get("capacity", "")
        rows.append(["Demand curve", _curve_in_words(curve, unit)])
    if problem.scenarios:
        rows.append(["Scenarios", f"{len(problem.scenarios):,}, combined as the {problem.combine}"])
    for team, crews in getattr(problem, "teams", {}).items():
        rows.append(["Team", f"{team}, of {counted(crews, 'crew')}"])
    return rows


def _curve_in_words(curve: Sequence[tuple[float, float]], unit: str) -> str:
    if len(curve) <= _LEVELS:
        return "; ".join(f"{amount(x, unit).text} for {amount(time).text}" for x, time in curve)
    levels = [level for level, _ in curve]
    low = amount(min(levels), unit).text
    high = amount(max(levels), unit).text
    return f"{len(curve):,} levels, from {low} to {high}"


def _conditions(problem: Problem, asked: Task | None) -> list[list[Cell]]:
    """Those that hold: a model may have dropped some, and added its own."""
    rows: list[list[Cell]] = []
    if problem.exact_target and (not asked or asked.target):
        rows.append(["Target", target_in_words(problem)])
    limits = dict(zip(map(id, problem.system.conditions), problem.limits.items(), strict=False))
    own = set(map(id, problem.system.conditions))
    for each in (asked or problem.system).conditions:
        if id(each) in limits:
            resource, most = limits[id(each)]
            figure = amount(most, unit_of(problem, resource))
            rows.append(["Limit", f"{resource} of at most {figure.text}"])
        elif id(each) in own:
            rows.append(["Rule", each.label])
        else:
            rows.append(["Pyomo constraint", each.written_out()])
    return rows


def _data_tables(problem: Any) -> list[Table]:
    if isinstance(problem, Layout):
        parts = [row for part in problem.parts for row in _part_rows(part)]
        return [_table(problem, "Parts data", parts)]
    parts = []
    settings = []
    for subsystem in problem.subsystems:
        name = {"subsystem": subsystem.name}
        parts += [name | row for part in subsystem.parts for row in _part_rows(part)]
        settings.append(name | _keys(subsystem, "name", "parts"))
    tables = [_table(problem, "Parts data", parts)] if parts else []
    if any(len(each) > 1 for each in settings):
        tables.append(_table(problem, "Subsystems data", settings))
    return tables


def _modes_data(problem: Any) -> list[Table]:
    subsystems = getattr(problem, "subsystems", ())
    placed = [({"subsystem": each.name}, part) for each in subsystems for part in each.parts]
    records = []
    for place, part in placed or [({}, part) for part in problem.given_parts]:
        for item in part.with_devices:
            names = place | {"part": part.name} | ({"device": item.name} if part.devices else {})
            records += [names | {"mode": x.name} | _keys(x, "name") for x in item.modes or ()]
    return [_table(problem, "Failure modes data", records)] if records else []


def _side_data(problem: Problem) -> list[Table]:
    tables = []
    for noun in ("scenario", "phase", "cause", "spare", "event"):
        given = getattr(problem.tree if noun == "event" else problem, f"{noun}s", ())
        if records := [{noun: each.name} | _part_keys(each) for each in given]:
            tables.append(_table(problem, f"{noun.capitalize()}s data", records))
    return tables


def _part_rows(part: Part) -> list[dict[Any, Any]]:
    """A train has a further row for each of its devices."""
    own, *devices = part.with_devices
    names = {"part": own.name, "device": ""} if devices else {"part": own.name}
    rows = [names | {"device": each.name} | _part_keys(each) for each in devices]
    return [names | _part_keys(own), *rows]


def _part_keys(record: Any) -> dict[Any, Any]:
    use = {("use", resource): amount for resource, amount in getattr(record, "use", {}).items()}
    return _keys(record, "name", "use", "devices", "modes") | use


def _keys(record: Any, *without: str) -> dict[str, Any]:
    """Those that differ from their defaults."""
    keys = {}
    for key, field in type(record).model_fields.items():
        if key not in without and getattr(record, key) != field.default:
            keys[key] = getattr(record, key)
    return keys


def _heading(problem: Problem, name: Any) -> str:
    """Of a key, or of ("use", resource), with its unit."""
    if isinstance(name, tuple):
        return with_unit(problem, name[1])
    key = _KEYS.get(name)
    by_dimension = {
        TIME: problem.time_unit,
        RATE: f"per {problem.time_unit.removesuffix('s')}",
        MONEY: problem.resource_units.get("cost"),
    }
    unit = by_dimension.get(key.dimension) if key else None
    if name in ("capacity", "demand"):
        unit = problem.resource_units.get("capacity")
    heading = heading_of(name, key)
    return f"{heading} ({unit})" if unit else heading


def with_unit(problem: Problem, resource: str) -> str:
    unit = unit_of(problem, resource)
    return f"{resource} ({unit})" if unit else resource


def _table(problem: Problem, title: str, records: list[dict[Any, Any]]) -> Table:
    keys = list(dict.fromkeys(key for each in records for key in each))
    keys.sort(key=lambda key: (key not in _NAMES, isinstance(key, tuple)))  # resources come last
    headers = [_heading(problem, key) for key in keys]
    return Table(title, headers, [[cell_of(each.get(key, "")) for key in keys] for each in records])


def cell_of(value: Any) -> Cell:
    is_number = isinstance(value, int | float) and not isinstance(value, bool)
    return number(value, ",.12g") if is_number else _text(value)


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
