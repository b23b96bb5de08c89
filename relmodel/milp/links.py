"""Tie a model's public variables to the decisions of its formulation."""

import math
from typing import Any, NamedTuple

import numpy as np
import pyomo.core as pyo

from formulations.base import weighted
from relmodel.basics.decimals import precisely
from relmodel.milp.scaling import link_factor
from relmodel.problem.costs import LIFE_CYCLE_COST
from relmodel.proof.amounts import formula_totals
from relmodel.proof.matrix import ConstraintMatrix, lowest
from relmodel.proof.ragged import greatest
from relmodel.proof.tolerances import ROUNDING
from relmodel.proof.unit_bounds import UnitBounds


class Formulated(NamedTuple):
    """A formulation, and by column the decisions that add up to its count."""

    block: Any
    counts: list[dict[Any, int]]
    rows: ConstraintMatrix
    relaxation: str = ""  # why another solver's optimum of it may be wrong


def link(model: Any, found: Formulated, used: dict[str, Any]) -> None:
    """Tie `loss`, the counts, and those resources for which `used` has an expression."""
    block, counts, rows, _ = found
    problem = rows.problem
    block.links = pyo.ConstraintList()
    if hasattr(block, "loss"):
        # Unscaled, the row of an unused loss would make a solver reject designs for its rounding.
        factor = min(link_factor(block.loss), 1)
        block.links.add(factor * model.loss == factor * block.loss)
    by_name: dict[tuple[str, str], dict[Any, int]] = {key: {} for key in model.count}
    for index, amounts in enumerate(counts):
        by_name[problem.blocks[rows.block[index]], rows.parts[index % len(rows.parts)].name] |= (
            amounts
        )
    for key, amounts in by_name.items():
        block.links.add(model.count[key] == block.total(amounts))
    for name, parts in problem.catalogue.items():
        block.links.add(
            model.units[name] == weighted((1, model.count[name, part]) for part in parts)
        )
    for resource in (each for each in problem.resources if each in used):
        factor = link_factor(used[resource])
        block.links.add(factor * model.use[resource] == factor * used[resource])


def uses_of(found: Formulated, failure: Any = None) -> dict[str, Any]:
    """Return each resource's total over the decisions. `failure` is the exact Q, if it has one."""
    block, counts, rows, _ = found
    problem = rows.problem
    summed = (*problem.bought_resources, *problem.tallied, "units")
    used = {resource: _use(block, rows, counts, resource) for resource in summed}
    if costing := problem.costing:
        owning = pyo.quicksum(
            float(factor) * used[term[1]] for term, factor in costing.owning.items()
        )
        used[LIFE_CYCLE_COST] = owning
        if costing.failure_price:
            if failure is None:
                failure = _failure(block)
            used[LIFE_CYCLE_COST] += float(costing.failure_price) * failure
    return used


def bound_variables(model: Any, found: Formulated) -> None:
    """With what the formulation implies, so that a transformation can find its "big M"."""
    rows = found.rows
    problem = rows.problem
    most_units = np.ones(rows.blocks)
    if not rows.is_layout:
        bounds = UnitBounds(rows)
        by_limits = np.minimum(bounds.most_units, np.add.reduceat(bounds.most, rows.starts))
        given = _max_units(rows)
        most_units = np.where(np.isfinite(given), given, by_limits)
    most = most_units[rows.block]
    for block, name in enumerate(problem.blocks):
        if math.isfinite(most_units[block]):
            model.units[name].setub(int(most_units[block]))
            for part in () if rows.is_layout else problem.catalogue[name]:
                model.count[name, part].setub(int(most_units[block]))
    for resource in (*problem.bought_resources, "units"):
        model.use[resource].bounds = 0, _most_use(rows, most, resource)


def _max_units(rows: ConstraintMatrix) -> np.ndarray:
    return np.array([np.inf if x.max_units is None else x.max_units for x in rows.problem.stages])


def _most_use(rows: ConstraintMatrix, most: np.ndarray, resource: str) -> float | None:
    """`most` is by column. Formulas are added up over the parts, which may be generous."""
    if not np.isfinite(most).all() or resource in rows.problem.tuned_resources:
        return None
    amounts = np.resize(rows.amounts.per_unit(resource)[0], len(most)) * most
    total = greatest(amounts + rows.shelf_costs * (resource == "cost"), rows.starts).sum()
    for index, part in enumerate(rows.parts):
        text = part.use.get(resource)
        if isinstance(text, str):
            units = np.arange(1.0, (rows.blocks if rows.is_layout else most[index]) + 1)
            total += np.nan_to_num(formula_totals(text, units, part.best_reliability)).max(
                initial=0
            )
    # A solver would take a variable whose bounds are closer than its tolerance to be fixed.
    return max(float(total * (1 + ROUNDING)), 1.0) if total < 1e20 else None


def limits_in_menus(rows: ConstraintMatrix) -> list[str]:
    """The limits that leave some subsystem less room than its `max_units` could fill."""
    problem = rows.problem
    if rows.is_layout:
        return []
    most = _max_units(rows)
    room = UnitBounds(rows).room
    cutting = []
    for row, resource in enumerate(problem.limits):
        fullest = -lowest(-greatest(rows.slope[row], rows.starts), 0, most)
        fullest += greatest(rows.fixed[row], rows.starts)
        if rows.curved or (fullest > room[row]).any():
            cutting.append(resource)
    return cutting


def _use(block: Any, rows: ConstraintMatrix, counts: list[dict[Any, int]], resource: str) -> Any:
    problem = rows.problem

    def total(index: int, units: int) -> float:
        if resource in problem.tallied:
            tally = problem.tallies[index].get(resource)
            with precisely():
                return float(tally.total(units)) if tally else 0.0
        installed = 0
        if rows.installed is not None and resource != "units":
            installed = int(rows.installed[index])
        shelf = rows.shelf_costs[index] if resource == "cost" and units else 0.0
        return float(rows.parts[index].total(resource, units - installed)) + shelf

    totals = []
    if resource in problem.tuned_resources:
        totals.append(float(rows.amounts.typical(resource)) * block.use[resource])
    for index, part in enumerate(rows.parts):
        if part.tuned_formula(resource):
            continue
        amounts = {key: n for each in counts[index :: len(rows.parts)] for key, n in each.items()}
        if not rows.is_layout:  # a count of its own has the amount 1, and no formula
            totals.append(block.total({key: total(index, n) for key, n in amounts.items()}))
        elif isinstance(part.use.get(resource), str):
            table = [total(index, n) for n in range(min(part.quantity, rows.blocks) + 1)]
            totals += block.tabulated(block.total(amounts), [table])
        else:
            totals.append(total(index, 1) * block.total(amounts))
    return pyo.quicksum(totals)


def _failure(block: Any) -> Any:
    """Q as far as a linear model can have it: a series system's hazard, or else tangents of exp(ln
    Q).
    """
    if not hasattr(block, "log_failure"):
        return block.hazard_at(block.loss)
    block.failure = pyo.Var(bounds=(0, None))
    block.below_failure = pyo.ConstraintList()
    for log in np.arange(-20, 0.1, 0.25).tolist():
        block.below_failure.add(block.failure >= math.exp(log) * (1 + block.log_failure - log))
    return block.failure
