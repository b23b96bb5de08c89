"""Build the Pyomo model that users extend."""

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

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
from relmodel.milp.encodings.counts import CountEncoding
from relmodel.milp.encodings.layouts import LayoutEncoding
from relmodel.milp.encodings.menus import MenuEncoding
from relmodel.milp.encodings.tuned import TunedEncoding
from relmodel.milp.handing_over import BuiltModel, our_own_look
from relmodel.problem.base import Problem
from relmodel.problem.costs import LIFE_CYCLE_COST
from relmodel.problem.design import Design
from relmodel.problem.evaluator import Score
from relmodel.problem.systems import Layout
from relmodel.problem.task import Task
from relmodel.proof.amounts import formula_totals
from relmodel.proof.listing import Depth, list_menu
from relmodel.proof.matrix import ConstraintMatrix, lowest
from relmodel.proof.menu import Menu
from relmodel.proof.ragged import greatest, least
from relmodel.proof.stock import RankedStock
from relmodel.proof.tolerances import ROUNDING
from relmodel.proof.unit_bounds import UnitBounds
from relmodel.storage.writing import whole_file

_COMPLETE_CELLS = 400_000  # about 60,000 configurations
_NEEDS_CUTS = "its loss is only a lower bound until refine() has added all cuts"
_FINEST_SCALE = 1e-7  # users' constraints may force a far worse design, whose loss must stay in range


class Formulated(NamedTuple):
    """A formulation, and by column the decisions that add up to its count."""

    block: Any
    counts: list[dict[Any, int]]
    rows: ConstraintMatrix
    relaxation: str = ""  # why another solver's optimum of it may be wrong


def build_model(problem: Problem, formulation: str) -> Any:
    """The model holds no reduction that a further constraint could make wrong."""
    rows = matrix_for_edits(problem)
    found = _formulate_layout(rows) if rows.is_layout else _formulate_redundancy(rows, formulation)
    reason = found.relaxation or _approximation_in(problem)
    model = new_model(found._replace(relaxation=reason))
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


def new_model(found: Formulated, failure: Any = None) -> Any:
    """The public variables, linked to a formulation. `failure` is its exact Q, if it has one."""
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
    _link(model, found, failure)
    _bound_variables(model, found)
    model.relaxed = bool(found.relaxation)
    model._origin = Origin(problem)
    built = AsBuilt(model)
    built.relaxation = found.relaxation
    built.limits_in_menus = _limits_in_menus(found.rows)
    model._as_built = built
    return model


def state_the_problem(model: Any) -> None:
    problem = model._origin.problem
    limits = dict(zip(problem.limits, problem.conditions, strict=False))
    rules = problem.conditions[len(limits) :][: len(problem.rules)]
    # Long names, because a user's own model.limit would silently replace one of that name.
    model.resource_limit = indexed({name: _constraint(model, x) for name, x in limits.items()})
    model.problem_rule = indexed({index: _constraint(model, x) for index, x in enumerate(rules)})
    stated = [*model.resource_limit.values(), *model.problem_rule.values()]
    if problem.exact_target:
        model.reliability_target = pyo.Constraint(expr=model.loss <= target_loss(model))
        stated.append(model.reliability_target)
    model.objective = pyo.Objective(expr=model.use[problem.minimize] if problem.minimize else model.loss)
    model._as_built.stated = [(each, each.expr) for each in (*stated, model.objective)]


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


def _link(model: Any, found: Formulated, failure: Any) -> None:
    block, counts, rows = found.block, found.counts, found.rows
    problem = rows.problem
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
        used[LIFE_CYCLE_COST] = owning
        if costing.failure_price:
            used[LIFE_CYCLE_COST] += float(costing.failure_price) * (_failure(block) if failure is None else failure)
    for resource in problem.resources:
        # A solver drops tiny entries, so a row of tiny amounts is scaled up.
        typical = rows.amounts.typical("cost" if resource == LIFE_CYCLE_COST and costing else resource)
        factor = float(1 / typical) if typical < 1e-3 else 1
        block.links.add(factor * model.use[resource] == factor * used[resource])


def _bound_variables(model: Any, found: Formulated) -> None:
    """With what the formulation implies, so that a transformation can find its "big M"."""
    rows, problem = found.rows, found.rows.problem
    if rows.is_layout:
        most, most_units = np.ones(len(rows.block)), np.ones(rows.blocks)
    else:
        bounds = UnitBounds(rows)
        given = np.array([x.max_units if x.max_units is not None else np.inf for x in problem.stages])
        most_units = np.minimum(bounds.most_units, np.add.reduceat(bounds.most, rows.starts))
        most_units = np.where(np.isfinite(given), given, most_units)
        most = most_units[rows.block]
    for block, name in enumerate(problem.blocks):
        if math.isfinite(most_units[block]):
            model.units[name].setub(int(most_units[block]))
            for part in () if rows.is_layout else problem.catalogue[name]:
                model.count[name, part].setub(int(most_units[block]))
    for resource in (*problem.bought_resources, "units"):
        model.use[resource].bounds = 0, _most_use(rows, most, resource)


def _most_use(rows: ConstraintMatrix, most: np.ndarray, resource: str) -> float | None:
    """`most` is by column. Formulas are added up over the parts, which may be generous."""
    if not np.isfinite(most).all() or resource in rows.problem.tuned_resources:
        return None
    amounts = np.resize(rows.amounts.per_unit(resource)[0], len(most)) * most
    total = greatest(amounts + rows.shelf_costs * (resource == "cost"), rows.starts).sum()
    for index, part in enumerate(rows.parts):
        if isinstance(text := part.use.get(resource), str):
            units = np.arange(1.0, (rows.blocks if rows.is_layout else most[index]) + 1)
            total += np.nan_to_num(formula_totals(text, units, part.best_reliability)).max(initial=0)
    return float(total * (1 + ROUNDING)) if total < 1e20 else None


def _limits_in_menus(rows: ConstraintMatrix) -> list[str]:
    """The limits that leave some subsystem less room than its `max_units` could fill."""
    problem = rows.problem
    if rows.is_layout:
        return []
    most = np.array([np.inf if each.max_units is None else each.max_units for each in problem.stages])
    room = UnitBounds(rows).room
    cutting = []
    for row, resource in enumerate(problem.limits):
        fullest = -lowest(-greatest(rows.slope[row], rows.starts), 0, most) + greatest(rows.fixed[row], rows.starts)
        if rows.curved or (fullest > room[row]).any():
            cutting.append(resource)
    return cutting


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


def _formulate_layout(rows: ConstraintMatrix) -> Formulated:
    stock = RankedStock(rows)
    reference = _reference(rows, birnbaum(stock, Clock(1)).design)
    encoding = LayoutEncoding(stock, reference, math.inf, whole=True)
    counts = [{(position, part): 1} for position in range(rows.blocks) for part in range(len(rows.parts))]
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
        raise ProblemError(f'formulation "piecewise" cannot model {obstacle}. Use "menu" or "auto".')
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
    elif least(menu.hazard, menu.starts).sum() < 1e-5 * reference == 1e-5 * _FINEST_SCALE:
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
        menu = list_menu(unit_bounds, Depth(0, 10**9), Clock(), relaxed=False, complete=True, room=_COMPLETE_CELLS)
    except TooLargeError:
        return None
    return menu if menu.sizes.all() else None


def shallow_menu(rows: ConstraintMatrix) -> Menu:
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

    with whole_file(path) as draft, quiet(), our_own_look():
        # Users' own names can collide once a writer has replaced their special characters.
        labels = {"symbolic_solver_labels": not hasattr(model, "_origin")}
        model.write(str(draft), format=path.suffix.lower()[1:], io_options=labels)
