"""Build the Pyomo model that users extend."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.core as pyo

from formulations.base import indexed, weighted
from relmodel.basics import ceilings
from relmodel.basics.clock import Clock
from relmodel.errors import ProblemError, TooLargeError
from relmodel.heuristics.greedy import greedy
from relmodel.heuristics.layout import birnbaum
from relmodel.language.rules import Condition, Term
from relmodel.milp.as_built import AsBuilt, Origin
from relmodel.milp.encodings.counts import CountEncoding
from relmodel.milp.encodings.layouts import LayoutEncoding
from relmodel.milp.encodings.menus import MenuEncoding
from relmodel.milp.encodings.tuned import TunedEncoding
from relmodel.milp.handing_over import BuiltModel
from relmodel.milp.links import Formulated, bound_variables, limits_in_menus, link, uses_of
from relmodel.problem.base import Problem
from relmodel.problem.design import Design
from relmodel.problem.evaluator import Score
from relmodel.problem.systems import Layout
from relmodel.problem.task import Task
from relmodel.proof.listing import Depth, list_menu
from relmodel.proof.matrix import ConstraintMatrix
from relmodel.proof.menu import Menu
from relmodel.proof.ragged import least
from relmodel.proof.stock import RankedStock
from relmodel.proof.unit_bounds import UnitBounds

_COMPLETE_CELLS = 400_000  # about 60,000 configurations
_NEEDS_CUTS = "its loss is only a lower bound until refine() has added all cuts"
# users' constraints may force a far worse design, whose loss must stay in range.
_FINEST_SCALE = 1e-7


def build_model(problem: Problem, formulation: str) -> Any:
    """The model holds no reduction that a further constraint could make wrong."""
    rows = matrix_for_edits(problem)
    found = _formulate_layout(rows) if rows.is_layout else _formulate_redundancy(rows, formulation)
    reason = found.relaxation or _approximation_in(problem)
    model = new_model(found._replace(relaxation=reason), uses_of(found))
    state_the_problem(model)
    return model


def matrix_for_edits(problem: Problem) -> ConstraintMatrix:
    """Only the limits, and what the subsystems themselves require, cut a model's menus."""
    problem.require_mission()
    problem.require_monotone()
    required = (each for each in problem.requirements if each not in problem.scenario_targets)
    return ConstraintMatrix(Task(problem, (*problem.conditions[: len(problem.limits)], *required)))


def _approximation_in(problem: Problem) -> str:
    if problem.scenarios:
        return "its loss takes the parts' own data, and no scenario"
    if problem.levels and sum(law.varies for law in problem.laws) > 1:
        return "its loss takes each subsystem at its mean over the demand"
    if problem.costing and problem.costing.failure_price:
        return "its life-cycle cost has only an estimate of Q"
    return ""


def new_model(found: Formulated, used: dict[str, Any]) -> Any:
    """The public variables, linked to a formulation. `used` has the resources' totals."""
    problem = found.rows.problem
    model = BuiltModel("relmodel")
    pairs = [(block, part) for block, parts in problem.catalogue.items() for part in parts]
    if isinstance(problem, Layout):
        model.assign = pyo.Var(pairs, domain=pyo.Binary)
        model.count = pyo.Reference(model.assign)
    else:
        model.count = pyo.Var(pairs, domain=pyo.NonNegativeIntegers)
    model.units = pyo.Var(problem.blocks, domain=pyo.NonNegativeIntegers)
    model.use = pyo.Var(problem.resources)
    model.loss = pyo.Var()
    model.formulation = found.block
    link(model, found, used)
    bound_variables(model, found)
    model.relaxed = bool(found.relaxation)
    model._origin = Origin(problem)
    built = AsBuilt(model)
    built.relaxation = found.relaxation
    built.limits_in_menus = limits_in_menus(found.rows)
    model._as_built = built
    return model


def state_the_problem(model: Any, target: Any = None) -> None:
    """`target` is the relation for the problem's target, if it is no bound on `loss`."""
    problem = model._origin.problem
    limits = dict(zip(problem.limits, problem.conditions, strict=False))
    rules = problem.conditions[len(limits) :][: len(problem.rules)]
    # Long names, because a user's own model.limit would silently replace one of that name.
    model.resource_limit = indexed({name: _constraint(model, x) for name, x in limits.items()})
    model.problem_rule = indexed({index: _constraint(model, x) for index, x in enumerate(rules)})
    stated = [*model.resource_limit.values(), *model.problem_rule.values()]
    if problem.exact_target:
        if target is None:
            target = model.loss <= model.formulation.loss_at(target_hazard(problem))
        model.reliability_target = pyo.Constraint(expr=target)
        stated.append(model.reliability_target)
    minimised = model.use[problem.minimize] if problem.minimize else model.loss
    model.objective = pyo.Objective(expr=minimised)
    model._as_built.stated = [(each, each.expr) for each in (*stated, model.objective)]


def target_hazard(problem: Problem) -> float:
    return ConstraintMatrix(Task(problem, target=problem.exact_target)).target_hazard


def variable_for(model: Any, term: Term) -> Any:
    return getattr(model, term[0])[term[1:]]


def _constraint(model: Any, condition: Condition) -> tuple[float | None, Any, float | None]:
    lower, upper = (None if x is None else float(x) for x in (condition.lower, condition.upper))
    body = weighted((float(k), variable_for(model, term)) for term, k in condition.terms.items())
    return lower, body, upper


def _formulate_layout(rows: ConstraintMatrix) -> Formulated:
    stock = RankedStock(rows)
    reference = _reference(rows, birnbaum(stock, Clock(1)).design)
    encoding = LayoutEncoding(stock, reference, math.inf, whole=True)
    counts = [{key: 1} for key in np.ndindex(rows.blocks, len(rows.parts))]
    return Formulated(encoding.model, counts, rows, _NEEDS_CUTS)


def _formulate_redundancy(rows: ConstraintMatrix, formulation: str) -> Formulated:
    unit_bounds = UnitBounds(rows)
    if rows.problem.is_tuned:
        whole = _complete_menu(unit_bounds)
        listed = whole or shallow_menu(rows)
        listed = replace(listed, truncated=np.zeros_like(listed.truncated))
        tuned = TunedEncoding(listed, None, 1e-2, math.inf)
        return Formulated(tuned.model, counts_in(listed, tuned.keys), rows, _NEEDS_CUTS)
    reference = 1e-2
    if np.isfinite(unit_bounds.most).all():
        reference = _reference(rows, greedy(unit_bounds, Clock(1)).design)
    has_formulas = any(part.has_formula for part in rows.parts)
    has_curves = any(each.curve for own in rows.problem.tallies for each in own.values())
    obstacle = rows.piecewise_obstacle or ("formulas" if has_formulas or has_curves else None)
    if formulation == "piecewise" and obstacle:
        raise ProblemError(
            f'formulation "piecewise" cannot model {obstacle}. Use "menu" or "auto".'
        )
    whole = None if formulation == "piecewise" else _complete_menu(unit_bounds)
    if whole is None and not obstacle and formulation != "menu":
        counted = CountEncoding(unit_bounds, None, reference, math.inf, whole=True)
        return Formulated(counted.model, [{key: 1} for key in counted.keys], rows, _NEEDS_CUTS)
    menu = whole or shallow_menu(rows)
    encoding = MenuEncoding(unit_bounds, menu, reference, math.inf, whole=True)
    relaxation = ""
    if encoding.model.needs_tangents:
        relaxation = _NEEDS_CUTS
    elif whole is None:
        relaxation = "it holds only a few spare units of each subsystem"
    elif reference == _FINEST_SCALE and least(menu.hazard, menu.starts).sum() < 1e-5 * reference:
        relaxation = "its best designs may fail too rarely for the scale of its loss"
    return Formulated(encoding.model, counts_in(menu, encoding.keys), rows, relaxation)


def counts_in(menu: Menu, keys: Sequence[Any]) -> list[dict[Any, int]]:
    counts: list[dict[Any, int]] = [{} for _ in menu.rows.parts]
    for option, part, n in menu.count_table().T.tolist():
        counts[part][keys[option]] = n
    return counts


def _complete_menu(unit_bounds: UnitBounds) -> Menu | None:
    if np.isinf(unit_bounds.most).any():
        return None
    try:
        menu = _every_option(unit_bounds, 10**9)
    except TooLargeError:
        return None
    return menu if menu.sizes.all() else None


def shallow_menu(rows: ConstraintMatrix) -> Menu:
    """As many spare units as can be listed, for subsystems whose configurations cannot all be."""
    unit_bounds = UnitBounds(ConstraintMatrix(Task(rows.problem)))
    for spares in (64, 32, 16, 8, 4, 2):
        try:
            return _every_option(unit_bounds, spares)
        except TooLargeError:
            continue
    return _every_option(unit_bounds, 1, ceilings.ARRAY_CELLS)


def _every_option(unit_bounds: UnitBounds, spares: int, room: int = _COMPLETE_CELLS) -> Menu:
    depth = Depth(0, spares)
    return list_menu(unit_bounds, depth, Clock(), relaxed=False, complete=True, room=room)


def _reference(rows: ConstraintMatrix, design: Design) -> float:
    return min(max(Score(rows.problem, design).hazard, _FINEST_SCALE), 1.0)
