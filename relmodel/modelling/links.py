"""Tie a model's public variables to the decisions of its formulation."""

import math
from typing import Any

import numpy as np
import pyomo.core as pyo

from formulations.base import weighted
from relmodel.basics.decimals import precisely
from relmodel.compiling.ranges import most_units, most_use
from relmodel.compiling.task import CompiledTask
from relmodel.engines.milp.encodings.base import Encoding
from relmodel.instance.ragged import greatest, lowest
from relmodel.instance.unit_bounds import UnitBounds
from relmodel.modelling.scaling import link_factor
from relmodel.problem.costs import LIFE_CYCLE_COST


def link(model: Any, instance: CompiledTask, encoding: Encoding, used: dict[str, Any]) -> None:
    """Tie `loss`, the counts, and those resources for which `used` has an expression."""
    block = encoding.model
    counts = encoding.by_column()
    problem = instance.problem
    block.links = pyo.ConstraintList()
    if hasattr(block, "loss"):
        # Unscaled, the row of an unused loss would make a solver reject designs for its rounding.
        factor = min(link_factor(block.loss), 1)
        block.links.add(factor * model.loss == factor * block.loss)
    by_name: dict[tuple[str, str], dict[Any, int]] = {key: {} for key in model.count}
    for index, amounts in enumerate(counts):
        by_name[
            problem.blocks[instance.block[index]], instance.parts[index % len(instance.parts)].name
        ] |= amounts
    for key, amounts in by_name.items():
        block.links.add(model.count[key] == block.total(amounts))
    for name, parts in problem.catalogue.items():
        block.links.add(
            model.units[name] == weighted((1, model.count[name, part]) for part in parts)
        )
    for resource in (each for each in problem.resources if each in used):
        factor = link_factor(used[resource])
        block.links.add(factor * model.use[resource] == factor * used[resource])


def uses_of(instance: CompiledTask, encoding: Encoding, failure: Any = None) -> dict[str, Any]:
    """Return each resource's total over the decisions. `failure` is the exact Q, if it has one."""
    block = encoding.model
    counts = encoding.by_column()
    problem = instance.problem
    summed = (*problem.system.bought_resources, *problem.system.derived_resources, "units")
    used = {resource: _use(block, instance, counts, resource) for resource in summed}
    if costing := problem.system.costing:
        owning = pyo.quicksum(
            float(factor) * used[term[1]] for term, factor in costing.owning.items()
        )
        used[LIFE_CYCLE_COST] = owning
        if costing.failure_price:
            if failure is None:
                failure = _failure(block)
            used[LIFE_CYCLE_COST] += float(costing.failure_price) * failure
    return used


def bound_variables(model: Any, instance: CompiledTask) -> None:
    """With what the formulation implies, so that a transformation can find its "big M"."""
    problem = instance.problem
    given = instance.most_units
    most = most_units(instance)
    if not instance.is_layout:  # a limit may be raised later
        most = np.where(np.isfinite(given), given, most)
    for block, name in enumerate(problem.blocks):
        if math.isfinite(most[block]):
            model.units[name].setub(int(most[block]))
            for part in () if instance.is_layout else problem.catalogue[name]:
                model.count[name, part].setub(int(most[block]))
    for resource in (*problem.system.bought_resources, "units"):
        total = most_use(instance, most[instance.block], resource)
        # A solver would take a variable whose bounds are closer than its tolerance to be fixed.
        model.use[resource].bounds = 0, max(total, 1.0) if total < 1e20 else None


def limits_in_menus(instance: CompiledTask) -> list[str]:
    """The limits that leave some subsystem less room than its `max_units` could fill."""
    problem = instance.problem
    if instance.is_layout:
        return []
    most = instance.most_units
    room = UnitBounds(instance).slack
    cutting = []
    for row, resource in enumerate(problem.limits):
        fullest = -lowest(-greatest(instance.slope[row], instance.starts), 0, most)
        fullest += greatest(instance.fixed[row], instance.starts)
        if instance.curved or (fullest > room[row]).any():
            cutting.append(resource)
    return cutting


def _use(block: Any, instance: CompiledTask, counts: list[dict[Any, int]], resource: str) -> Any:
    problem = instance.problem

    def total(index: int, units: int) -> float:
        if resource in problem.system.derived_resources:
            derived = problem.system.derived_uses[index].get(resource)
            with precisely():
                return float(derived.total(units)) if derived else 0.0
        installed = 0
        if instance.installed is not None and resource != "units":
            installed = int(instance.installed[index])
        shelf = instance.shelf_costs[index] if resource == "cost" and units else 0.0
        return float(instance.parts[index].total(resource, units - installed)) + shelf

    totals = []
    if resource in problem.system.tuned_resources:
        totals.append(float(instance.amounts.typical(resource)) * block.use[resource])
    for index, part in enumerate(instance.parts):
        if part.tuned_formula(resource):
            continue
        amounts = {
            key: n for each in counts[index :: len(instance.parts)] for key, n in each.items()
        }
        if not instance.is_layout:  # a count of its own has the amount 1, and no formula
            totals.append(block.total({key: total(index, n) for key, n in amounts.items()}))
        elif isinstance(part.use.get(resource), str):
            table = [total(index, n) for n in range(min(part.quantity, instance.blocks) + 1)]
            totals += block.tabulated(block.total(amounts), [table])
        else:
            totals.append(total(index, 1) * block.total(amounts))
    return pyo.quicksum(totals)


def _failure(block: Any) -> Any:
    """Return Q as far as it is linear: a series' hazard, or else tangents of exp(ln Q)."""
    if not hasattr(block, "log_failure"):
        return block.hazard_at(block.loss)
    block.failure = pyo.Var(bounds=(0, None))
    block.below_failure = pyo.ConstraintList()
    for log in np.arange(-20, 0.1, 0.25).tolist():
        block.below_failure.add(block.failure >= math.exp(log) * (1 + block.log_failure - log))
    return block.failure
