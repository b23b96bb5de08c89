"""Build the Pyomo model that users extend."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.core as pyo

from formulations.base import indexed, weighted
from relmodel.basics import ceilings
from relmodel.basics.clock import Clock
from relmodel.compiling.task import CompiledTask, hazard_allowed_by
from relmodel.engines.milp.encodings.base import Encoding
from relmodel.engines.milp.encodings.counts import CountEncoding
from relmodel.engines.milp.encodings.layouts import LayoutEncoding
from relmodel.engines.milp.encodings.menus import MenuEncoding
from relmodel.engines.milp.encodings.tuned import TunedEncoding
from relmodel.errors import ProblemError, TooLargeError
from relmodel.heuristics.greedy import greedy
from relmodel.heuristics.layout import birnbaum
from relmodel.instance.design import Design
from relmodel.instance.listing.configurations import Depth, list_menu
from relmodel.instance.options import Options
from relmodel.instance.ragged import least
from relmodel.instance.stock import RankedStock
from relmodel.instance.unit_bounds import UnitBounds
from relmodel.language.rules import Condition, Term
from relmodel.modelling.as_built import AsBuilt, Origin
from relmodel.modelling.handing_over import Model
from relmodel.modelling.links import bound_variables, limits_in_menus, link, uses_of
from relmodel.problem.base import Problem
from relmodel.problem.evaluator import Score
from relmodel.problem.kinds import Layout
from relmodel.problem.task import Task

_COMPLETE_CELLS = 400_000  # about 60,000 configurations
_NEEDS_CUTS = "its loss is only a lower bound until refine() has added all cuts"
# users' constraints may force a far worse design, whose loss must stay in range.
_FINEST_SCALE = 1e-7


def build_model(problem: Problem, formulation: str, is_optional: bool = False) -> Model:
    """The model holds no reduction that a further constraint could make wrong."""
    instance = instance_for_edits(problem)
    encoding, relaxation = _encoded(instance, formulation)
    relaxation = relaxation or _approximation_in(problem)
    if is_optional:
        relaxation = relaxation or "nothing in it ties open to the design"
    model = new_model(instance, encoding, uses_of(instance, encoding), relaxation, is_optional)
    state_the_problem(model)
    return model


def instance_for_edits(problem: Problem) -> CompiledTask:
    """Only the limits, and what the subsystems themselves require, cut a model's menus."""
    problem.system.require_mission()
    problem.system.require_monotone()
    required = (
        each for each in problem.system.requirements if each not in problem.system.scenario_targets
    )
    task = Task(problem, (*problem.system.conditions[: len(problem.limits)], *required))
    return CompiledTask(task, whole=True)


def _approximation_in(problem: Problem) -> str:
    if problem.scenarios:
        return "its loss takes the parts' own data, and no scenario"
    if problem.system.is_coupled:
        return "its loss takes the subsystems to be independent, in one structure"
    if problem.system.levels and sum(law.varies for law in problem.system.laws) > 1:
        return "its loss takes each subsystem at its mean over the demand"
    if problem.system.costing and problem.system.costing.failure_price:
        return "its life-cycle cost has only an estimate of Q"
    return ""


def new_model(
    instance: CompiledTask,
    encoding: Encoding,
    used: dict[str, Any],
    relaxation: str = "",
    is_optional: bool = False,
) -> Model:
    """The public variables, linked to a formulation. `used` has the resources' totals.

    `relaxation` says why another solver's optimum of it may be wrong.
    """
    problem = instance.problem
    model = encoding.whole_model(Model)
    pairs = [(block, part) for block, parts in problem.catalogue.items() for part in parts]
    if isinstance(problem, Layout):
        model.assign = pyo.Var(pairs, domain=pyo.Binary)
        model.count = pyo.Reference(model.assign)
    else:
        model.count = pyo.Var(pairs, domain=pyo.NonNegativeIntegers)
    model.units = pyo.Var(problem.blocks, domain=pyo.NonNegativeIntegers)
    model.use = pyo.Var(problem.resources)
    model.loss = pyo.Var()
    if is_optional:
        model.open = pyo.Var(domain=pyo.Binary)
    link(model, instance, encoding, used)
    bound_variables(model, instance)
    model.relaxed = bool(relaxation)
    model._origin = Origin(problem, is_optional)
    built = AsBuilt(model)
    built.relaxation = relaxation
    built.limits_in_menus = limits_in_menus(instance)
    model._as_built = built
    return model


def state_the_problem(model: Any, target: Any = None) -> None:
    """`target` is the relation for the problem's target, if it is no bound on `loss`."""
    problem = model._origin.problem
    limits = dict(zip(problem.limits, problem.system.conditions, strict=False))
    rules = problem.system.conditions[len(limits) :][: len(problem.rules)]
    # Long names, because a user's own model.limit would silently replace one of that name.
    model.resource_limit = indexed({name: _constraint(model, x) for name, x in limits.items()})
    model.problem_rule = indexed({index: _rule(model, x) for index, x in enumerate(rules)})
    stated = [*model.resource_limit.values(), *model.problem_rule.values()]
    if problem.exact_target:
        if target is None:
            target = model.loss <= model.formulation.loss_at(
                hazard_allowed_by(problem.exact_target)
            )
        model.reliability_target = pyo.Constraint(expr=target)
        stated.append(model.reliability_target)
    minimised = model.use[problem.minimize] if problem.minimize else model.loss
    model.objective = pyo.Objective(expr=minimised)
    model._as_built.stated = [(each, each.expr) for each in (*stated, model.objective)]


def variable_for(model: Any, term: Term) -> Any:
    return getattr(model, term[0])[term[1:]]


def _constraint(model: Any, condition: Condition) -> tuple[float | None, Any, float | None]:
    lower, upper = (None if x is None else float(x) for x in (condition.lower, condition.upper))
    body = weighted((float(k), variable_for(model, term)) for term, k in condition.terms.items())
    return lower, body, upper


def _rule(model: Any, condition: Condition) -> Any:
    """It lapses while an optional system is closed. A limit then holds by itself."""
    lower, body, upper = _constraint(model, condition)
    if not model._origin.is_optional:
        return lower, body, upper
    bound = upper if lower is None else lower
    return None if lower is None else 0, body - bound * model.open, None if upper is None else 0


def _encoded(instance: CompiledTask, formulation: str) -> tuple[Encoding, str]:
    """Return the encoding, and why it is only a relaxation, if it is."""
    if instance.is_layout:
        stock = RankedStock(instance)
        reference = _reference(instance, birnbaum(stock, Clock(1)).design)
        return LayoutEncoding(stock, reference, math.inf, whole=True), _NEEDS_CUTS
    unit_bounds = UnitBounds(instance)
    if instance.problem.system.is_tuned:
        whole = _complete_menu(unit_bounds)
        listed = whole or shallow_menu(instance)
        listed = replace(listed, truncated=np.zeros_like(listed.truncated))
        return TunedEncoding(listed, None, 1e-2, math.inf), _NEEDS_CUTS
    reference = 1e-2
    if np.isfinite(unit_bounds.most).all():
        reference = _reference(instance, greedy(unit_bounds, Clock(1)).design)
    has_formulas = any(part.has_formula for part in instance.parts)
    has_curves = any(
        each.curve for own in instance.problem.system.derived_uses for each in own.values()
    )
    obstacle = instance.piecewise_obstacle or ("formulas" if has_formulas or has_curves else None)
    if formulation == "piecewise" and obstacle:
        raise ProblemError(
            f'formulation "piecewise" cannot model {obstacle}. Use "menu" or "auto".'
        )
    whole = None if formulation == "piecewise" else _complete_menu(unit_bounds)
    if whole is None and not obstacle and formulation != "menu":
        return CountEncoding(unit_bounds, None, reference, math.inf, whole=True), _NEEDS_CUTS
    menu = whole or shallow_menu(instance)
    encoding = MenuEncoding(unit_bounds, menu, reference, math.inf, whole=True)
    relaxation = ""
    if encoding.model.needs_tangents:
        relaxation = _NEEDS_CUTS
    elif whole is None:
        relaxation = "it holds only a few spare units of each subsystem"
    elif reference == _FINEST_SCALE and least(menu.hazard[0], menu.starts).sum() < 1e-5 * reference:
        relaxation = "its best designs may fail too rarely for the scale of its loss"
    return encoding, relaxation


def _complete_menu(unit_bounds: UnitBounds) -> Options | None:
    if np.isinf(unit_bounds.most).any():
        return None
    try:
        menu = _every_option(unit_bounds, 10**9)
    except TooLargeError:
        return None
    return menu if menu.sizes.all() else None


def shallow_menu(instance: CompiledTask) -> Options:
    """As many spare units as can be listed, for subsystems whose configurations cannot all be."""
    unit_bounds = UnitBounds(CompiledTask(Task(instance.problem), whole=True))
    for spares in (64, 32, 16, 8, 4, 2):
        try:
            return _every_option(unit_bounds, spares)
        except TooLargeError:
            continue
    return _every_option(unit_bounds, 1, ceilings.ARRAY_CELLS)


def _every_option(unit_bounds: UnitBounds, spares: int, cells: int = _COMPLETE_CELLS) -> Options:
    depth = Depth(0, spares)
    return list_menu(unit_bounds, depth, Clock(), relaxed=False, complete=True, cells=cells)


def _reference(instance: CompiledTask, design: Design) -> float:
    return min(max(Score(instance.problem, design).hazard, _FINEST_SCALE), 1.0)
