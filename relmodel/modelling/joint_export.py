"""Write a model of several systems as one complete MILP."""

import math
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import pyomo.core as pyo

from formulations.rows import declare
from relmodel.compiling.joint import CompiledJointTask, Exposure
from relmodel.errors import located
from relmodel.instance.tolerances import COARSE_ROUNDING
from relmodel.language.rules import Condition, Row
from relmodel.modelling.complete import CompleteEncoding
from relmodel.modelling.scaling import drop_negligible_entries
from relmodel.modelling.stating import CompleteSystem, Writer
from relmodel.modelling.whole_menus import all_options, with_closed_options, without_the_too_weak
from relmodel.modelling.writing import write_model
from relmodel.problem.evaluator import Score
from relmodel.problem.joint import JointScore, JointTask, in_system
from relmodel.problem.objectives import Values
from relmodel.problem.task import Task


class JointlyKnown(NamedTuple):
    """What a short solve has found. It gives the model its scale, and ends endless menus."""

    best: JointScore | None
    variables: Values
    is_infeasible: bool
    near_miss: str  # what a better design breaks by less than a solver's tolerance, if one does


def export_jointly(task: JointTask, known: JointlyKnown, path: Path) -> None:
    value = float(known.best.objective(task, known.variables)) if known.best else None
    joint = CompiledJointTask(task)
    cutoff = math.inf if value is None else value + COARSE_ROUNDING * abs(value)
    bounded = joint.tasks_within(cutoff) or {x: own.task for x, own in joint.systems.items()}

    model = pyo.ConcreteModel("relmodel")
    switches = {each.switch for each in task.systems.values()}
    model.own = declare({x: own for x, own in task.variables.items() if x not in switches})
    variables = dict(model.own.items())
    systems = {}
    conditions = list(task.conditions)
    for name, (own, switch) in task.systems.items():
        best = known.best.scores[name] if known.best else None
        with located(name):
            system = _complete(joint.systems[name], bounded[name], best, known.is_infeasible)
        systems[name] = system
        model.add_component(f"{name}.", system.model)  # no other component's name ends so
        rows = [row for each in own.conditions for row in each.rows()]
        rows += [system.target_row(own.target)] if own.target else []
        conditions += _lapsing(name, rows, switch)
        if switch:
            variables[switch] = system.model.open

    writer = Writer(systems, variables)
    writer.check_values(known.variables)
    writer.add_conditions(model, conditions)
    remark = writer.add_total(model, task.objective, value, path.suffix.lower() == ".lp")
    writer.warn(known.near_miss)
    drop_negligible_entries(model)
    write_model(model, path, remark)


def _complete(
    exposure: Exposure, task: Task, best: Score | None, is_infeasible: bool
) -> CompleteSystem:
    instance = exposure.compiled(task, whole=True)
    may_prune = exposure.compiled(task).is_plain
    menu, has_no_design = all_options(instance, is_infeasible, may_prune)
    menu = without_the_too_weak(menu)
    is_optional = exposure.switch is not None
    if is_optional:
        menu = with_closed_options(menu)
    # No design that matters fails more often than the target, and the bounds on its Q, allow.
    most_hazard = exposure.compiled(task).target_hazard
    most_failure = min(-1.01 * math.expm1(-most_hazard) + 1e-300, 1.0)
    reference = best.hazard if best else most_hazard
    encoding = CompleteEncoding(instance, menu, reference or 1, most_failure, has_loss=False)
    return CompleteSystem(encoding, has_no_design, is_optional, is_final=True)


def _lapsing(name: str, rows: list[Row], switch: str | None) -> Iterator[Condition]:
    """Each term of a closed system is 0, so only a bound below 0 needs the switch."""
    for row in rows:
        terms = {in_system(name, term): factor for term, factor in row.terms.items()}
        condition = Condition(f"{name}: {row.label}", terms, None, row.bound)
        if switch and row.bound < 0:
            terms["variable", switch] = -row.bound
            condition = replace(condition, upper=0 * row.bound)
        yield condition
