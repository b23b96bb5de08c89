"""Complete models: for a user to extend, and as files for other solvers."""

from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyomo.core as pyo

from relmodel.compiling.task import CompiledTask
from relmodel.instance.unit_bounds import UnitBounds
from relmodel.language.rules import Condition
from relmodel.modelling.complete import CompleteEncoding
from relmodel.modelling.handing_over import Model
from relmodel.modelling.model import (
    instance_for_edits,
    state_the_problem,
)
from relmodel.modelling.scaling import (
    Sum,
    drop_negligible_entries,
)
from relmodel.modelling.stating import CompleteSystem, Writer
from relmodel.modelling.whole_menus import all_options, with_closed_options, without_the_too_weak
from relmodel.modelling.writing import write_model
from relmodel.problem.base import Problem
from relmodel.problem.evaluator import Score
from relmodel.problem.objectives import Values
from relmodel.problem.task import Task


class Known(NamedTuple):
    """What a short solve has found.

    It gives the model its scale, and ends menus that are endless.
    """

    best: Score | None
    variables: Values
    is_infeasible: bool
    near_miss: str  # what a better design breaks by less than a solver's tolerance, if one does


def build_complete(problem: Problem, known: Known, is_optional: bool) -> Model:
    instance = instance_for_edits(problem)
    is_capped = not instance.is_layout and np.isinf(UnitBounds(instance).most).any()
    cap = _cap(Task.of(problem), known) if is_capped else None
    if cap:
        instance = CompiledTask(instance.task.within(cap), whole=True)
    menu, is_infeasible = all_options(instance, known.is_infeasible, may_prune=False)
    if is_optional:
        menu = with_closed_options(menu)
    best_hazard = known.best.hazard if known.best else 1.0
    encoding = CompleteEncoding(instance, menu, best_hazard or 1, 1.0, has_loss=True)
    system = CompleteSystem(encoding, is_infeasible, is_optional, is_final=False)
    writer = Writer({"": system}, {})
    model = system.model
    # With the cap, an edit can make the model infeasible, but cannot make its optimum wrong.
    for condition in filter(None, (cap, *problem.system.scenario_targets)):
        for row in condition.rows():
            model.formulation.links.add(writer.relation(row))
    target = problem.exact_target and writer.relation(system.target_row(problem.exact_target))
    built = model._as_built
    built.extend(model)
    built.is_capped = bool(cap)
    built.amounts = [(model.use[x], Sum.of(system.used[x]).extremes) for x in problem.resources]
    state_the_problem(model, target)
    if not problem.minimize:
        system.finest = min(system.finest, encoding.reference)
    writer.warn(known.near_miss)
    return model


def export(task: Task, known: Known, path: Path) -> None:
    """The file is final, so its menus and flows are cut to what can be the best."""
    cap = _cap(task, known)
    instance = CompiledTask(task.within(cap) if cap else task, whole=True)
    may_prune = instance.is_plain or (task.ignores_reliability and not instance.may_be_negative)
    menu, is_infeasible = all_options(instance, known.is_infeasible, may_prune)
    menu = without_the_too_weak(menu)
    reference = known.best.hazard if known.best else instance.target_hazard
    objective = task.objective
    encoding = CompleteEncoding(
        instance, menu, reference or 1, _most_failure(task, known), not objective.is_total
    )
    system = CompleteSystem(encoding, is_infeasible, is_optional=False, is_final=True)
    model = system.model
    writer = Writer({"": system}, model.component("own"))
    writer.check_values(known.variables)
    writer.add_conditions(model, task.conditions)
    if task.target:
        target = writer.relation(system.target_row(task.target))
        model.reliability_target = pyo.Constraint(expr=target)
    if objective.is_total:
        value = float(objective.value(known.best, known.variables)) if known.best else None
        remark = writer.add_total(model, objective, value, path.suffix.lower() == ".lp")
    else:
        system.finest = min(system.finest, encoding.reference)
        model.objective = pyo.Objective(expr=model.loss)
        remark = f"The objective is {encoding.loss_in_words}, for the best design."
    writer.warn(known.near_miss)
    drop_negligible_entries(model)
    write_model(model, path, remark)


def _cap(task: Task, known: Known) -> Condition | None:
    """No best design has a greater total than a known one."""
    objective = task.objective
    if not known.best or not objective.is_total:
        return None
    value = Fraction(objective.value(known.best, known.variables))
    return objective.at_most(value + abs(value) / 10**9)


def _most_failure(task: Task, known: Known) -> float:
    most = float(1 - task.target) if task.target else 1.0
    objective = task.objective
    if known.best and not objective.is_total:
        most = min(most, float(known.best.unreliability))
    elif known.best and objective.failure_price and not objective.may_be_negative:
        value = objective.value(known.best, known.variables)
        most = min(most, float(value) / float(objective.failure_price))
    return min(1.01 * most + 1e-300, 1.0)
