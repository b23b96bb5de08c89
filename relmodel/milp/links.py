"""Tie a model's public variables to the decisions of its formulation."""

import math
from typing import Any, NamedTuple

import numpy as np
import pyomo.core as pyo

from formulations.base import weighted
from relmodel.basics.decimals import precisely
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


def link(model: Any, found: Formulated, failure: Any) -> None:
    block, counts, rows, _ = found
    problem = rows.problem
    block.links = pyo.ConstraintList()
    block.links.add(model.loss == block.loss)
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
    for resource in problem.resources:
        # A solver drops tiny entries, so a row of tiny amounts is scaled up.
        is_the_total = resource == LIFE_CYCLE_COST and costing
        typical = rows.amounts.typical("cost" if is_the_total else resource)
        factor = float(1 / typical) if typical < 1e-3 else 1
        block.links.add(factor * model.use[resource] == factor * used[resource])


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
    return float(total * (1 + ROUNDING)) if total < 1e20 else None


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
    for log in np.arange(-20, 0.1, 0.25).tolist():
        block.links.add(block.failure >= math.exp(log) * (1 + block.log_failure - log))
    return block.failure
