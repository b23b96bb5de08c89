"""Build the Pyomo model that users extend."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pyomo.core as pyo

from formulations.base import indexed, weighted
from relmodel.basics.clock import Clock
from relmodel.basics.decimals import precisely
from relmodel.errors import ProblemError, TooLargeError
from relmodel.heuristics.greedy import greedy
from relmodel.heuristics.layout import birnbaum
from relmodel.language.rules import Condition, Term
from relmodel.milp.as_built import AsBuilt, Origin
from relmodel.milp.backend import quiet
from relmodel.milp.encodings.base import Encoding
from relmodel.milp.encodings.counts import CountEncoding
from relmodel.milp.encodings.layouts import LayoutEncoding
from relmodel.milp.encodings.menus import MenuEncoding
from relmodel.milp.encodings.tuned import TunedEncoding
from relmodel.problem.base import Problem
from relmodel.problem.costs import LIFE_CYCLE_COST
from relmodel.problem.design import Design
from relmodel.problem.evaluator import Score
from relmodel.problem.systems import Layout
from relmodel.problem.task import Task
from relmodel.proof.listing import Depth, list_menu
from relmodel.proof.matrix import ConstraintMatrix
from relmodel.proof.menu import Menu
from relmodel.proof.stock import RankedStock
from relmodel.proof.unit_bounds import UnitBounds
from relmodel.storage.writing import whole_file

_COMPLETE_CELLS = 400_000  # about 60,000 configurations
_FINEST_SCALE = 1e-7  # users' constraints may force a far worse design, whose loss must stay in range


def build_model(problem: Problem, formulation: str) -> Any:
    """The model holds no reduction that a further constraint could make wrong."""
    problem.require_mission()
    problem.require_monotone()
    model = pyo.ConcreteModel("relmodel")
    pairs = [(block, part) for block, parts in problem.catalogue.items() for part in parts]
    if isinstance(problem, Layout):
        model.assign = pyo.Var(pairs, domain=pyo.Binary)
        model.count = pyo.Reference(model.assign)
    else:
        model.count = pyo.Var(pairs, domain=pyo.NonNegativeIntegers)
    model.units = pyo.Var(problem.blocks, domain=pyo.NonNegativeIntegers)
    model.use = pyo.Var(problem.resources)
    model.loss = pyo.Var()
    _add_formulation(model, problem, formulation)
    model._origin = Origin(problem)
    model._as_built = AsBuilt(model)

    limits = dict(zip(problem.limits, problem.conditions, strict=False))
    rules = problem.conditions[len(limits) :][: len(problem.rules)]
    # Long names, because a user's own model.limit would silently replace one of that name.
    model.resource_limit = indexed({resource: _constraint(model, limit) for resource, limit in limits.items()})
    model.problem_rule = indexed({index: _constraint(model, rule) for index, rule in enumerate(rules)})
    if problem.exact_target:
        model.reliability_target = pyo.Constraint(expr=model.loss <= target_loss(model))
    model.objective = pyo.Objective(expr=model.use[problem.minimize] if problem.minimize else model.loss)
    return model


def target_loss(model: Any) -> float:
    problem = model._origin.problem
    return model.formulation.loss_at(ConstraintMatrix(Task(problem, target=problem.exact_target)).target_hazard)


def variable_for(model: Any, term: Term) -> Any:
    return getattr(model, term[0])[term[1:]]


def _constraint(model: Any, condition: Condition) -> tuple[float | None, Any, float | None]:
    lower, upper = (None if bound is None else float(bound) for bound in (condition.lower, condition.upper))
    return (
        lower,
        weighted((float(factor), variable_for(model, term)) for term, factor in condition.terms.items()),
        upper,
    )


def _add_formulation(model: Any, problem: Problem, formulation: str) -> None:
    rows = ConstraintMatrix(Task(problem, (*problem.conditions[: len(problem.limits)], *problem.requirements)))
    encoding, counts = _encode_layout(rows) if rows.is_layout else _encode_redundancy(rows, formulation)
    model.formulation = block = encoding.model
    block.links = pyo.ConstraintList()
    block.links.add(model.loss == block.loss)
    by_name: dict[tuple[str, str], dict[Any, int]] = {key: {} for key in model.count}
    for index, amounts in enumerate(counts):
        by_name[problem.blocks[rows.block[index]], rows.parts[index % len(rows.parts)].name] |= amounts
    for key, amounts in by_name.items():
        block.links.add(model.count[key] == block.total(amounts))
    for name, parts in problem.catalogue.items():
        block.links.add(model.units[name] == weighted((1, model.count[name, part]) for part in parts))
    used = {each: _use(block, rows, counts, each) for each in (*problem.bought_resources, *problem.tallied, "units")}
    if costing := problem.costing:
        owning = pyo.quicksum(float(factor) * used[term[1]] for term, factor in costing.owning.items())
        used[LIFE_CYCLE_COST] = owning + float(costing.failure_price) * _failure(block)
    for resource in problem.resources:
        block.links.add(model.use[resource] == used[resource])


def _use(block: Any, rows: ConstraintMatrix, counts: list[dict[Any, int]], resource: str) -> Any:
    problem = rows.problem

    def total(index: int, units: int) -> float:
        if resource in problem.tallied:
            with precisely():
                return float(tally.total(units)) if (tally := problem.tallies[index].get(resource)) else 0.0
        installed = 0 if rows.installed is None or resource == "units" else int(rows.installed[index])
        shelf = rows.shelf_costs[index] if resource == "cost" and units else 0.0
        return float(rows.parts[index].total(resource, units - installed)) + shelf

    totals = (
        [float(rows.amounts.typical(resource)) * block.use[resource]] if resource in problem.tuned_resources else []
    )
    for index, part in ((index, part) for index, part in enumerate(rows.parts) if not part.tuned_formula(resource)):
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
    """Q as far as a linear model can have it: a series system's hazard, or else tangents of exp(ln Q)."""
    if not hasattr(block, "log_failure"):
        return block.hazard_at(block.loss)
    block.failure = pyo.Var(bounds=(0, None))
    for log in np.arange(-20, 0.1, 0.25).tolist():
        block.links.add(block.failure >= math.exp(log) * (1 + block.log_failure - log))
    return block.failure


def _encode_layout(rows: ConstraintMatrix) -> tuple[Encoding, list[dict[Any, int]]]:
    """The formulation, and per block and part the decisions that add up to its count."""
    stock = RankedStock(rows)
    encoding = LayoutEncoding(stock, _reference(rows, birnbaum(stock, Clock(1)).design), math.inf, whole=True)
    return encoding, [{(position, part): 1} for position in range(rows.blocks) for part in range(len(rows.parts))]


def _encode_redundancy(rows: ConstraintMatrix, formulation: str) -> tuple[Encoding, list[dict[Any, int]]]:
    unit_bounds = UnitBounds(rows)
    if rows.problem.is_tuned:
        listed = _complete_menu(unit_bounds) or _shallow_menu(rows)
        listed = replace(listed, truncated=np.zeros_like(listed.truncated))
        return _with_counts(TunedEncoding(listed, None, 1e-2, math.inf), listed)
    reference = _reference(rows, greedy(unit_bounds, Clock(1)).design) if np.isfinite(unit_bounds.most).all() else 1e-2
    is_curved = any(x.has_formula for x in rows.parts) or any(
        x.curve for own in rows.problem.tallies for x in own.values()
    )
    obstacle = rows.piecewise_obstacle or ("formulas" if is_curved else None)
    if formulation == "piecewise" and obstacle:
        raise ProblemError(f'formulation "piecewise" cannot model {obstacle}. Use "menu" or "auto".')
    menu = None if formulation == "piecewise" else _complete_menu(unit_bounds)
    if menu is None and not obstacle and formulation != "menu":
        counted = CountEncoding(unit_bounds, None, reference, math.inf, whole=True)
        return counted, [{key: 1} for key in counted.keys]
    menu = menu or _shallow_menu(rows)
    return _with_counts(MenuEncoding(unit_bounds, menu, reference, math.inf, whole=True), menu)


def _with_counts(encoding: Encoding, menu: Menu) -> tuple[Encoding, list[dict[Any, int]]]:
    counts: list[dict[Any, int]] = [{} for _ in menu.rows.parts]
    for option, part, n in menu.count_table().T.tolist():
        counts[part][encoding.keys[option]] = n
    return encoding, counts


def _complete_menu(unit_bounds: UnitBounds) -> Menu | None:
    if np.isinf(unit_bounds.most).any():
        return None
    try:
        menu = list_menu(unit_bounds, Depth(0, 10**9), Clock(), relaxed=False, complete=True, room=_COMPLETE_CELLS)
    except TooLargeError:
        return None
    return menu if menu.sizes.all() else None


def _shallow_menu(rows: ConstraintMatrix) -> Menu:
    """As many spare units as can be listed, for subsystems whose configurations cannot all be."""
    unit_bounds = UnitBounds(ConstraintMatrix(Task(rows.problem)))
    for spares in (64, 32, 16, 8, 4, 2):
        try:
            return list_menu(unit_bounds, Depth(0, spares), Clock(), relaxed=False, complete=True, room=_COMPLETE_CELLS)
        except TooLargeError:
            continue
    return list_menu(unit_bounds, Depth(0, 1), Clock(), relaxed=False, complete=True)


def _reference(rows: ConstraintMatrix, design: Design) -> float:
    return min(max(Score(rows.problem, design).hazard, _FINEST_SCALE), 1.0)


def write_model(model: Any, path: Path) -> None:
    import pyomo.environ  # noqa: F401  (registers the writers)

    with whole_file(path) as draft, quiet():
        # Users' own names can collide once a writer has replaced their special characters.
        labels = {"symbolic_solver_labels": not hasattr(model, "_origin")}
        model.write(str(draft), format=path.suffix.lower()[1:], io_options=labels)
