"""Complete models: for a user to extend, and as files for other solvers."""

import math
import re
import unicodedata
import warnings
from fractions import Fraction
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyomo.core as pyo

from formulations.base import weighted
from relmodel.basics import ceilings
from relmodel.basics.clock import Clock
from relmodel.errors import IncompleteModelWarning, ProblemError, TooLargeError
from relmodel.language.rules import Condition, Linear, Term, is_figure
from relmodel.milp.backend import quiet
from relmodel.milp.complete import WORST_LOSS, CompleteEncoding
from relmodel.milp.figures import expressions_for
from relmodel.milp.handing_over import our_own_look
from relmodel.milp.links import Formulated
from relmodel.milp.model import (
    matrix_for_edits,
    new_model,
    shallow_menu,
    state_the_problem,
    variable_for,
)
from relmodel.problem.base import Problem
from relmodel.problem.evaluator import Score
from relmodel.problem.objectives import Expression, Values
from relmodel.problem.task import Task
from relmodel.proof.amounts import power_of_ten
from relmodel.proof.listing import Depth, list_menu
from relmodel.proof.matrix import ConstraintMatrix
from relmodel.proof.menu import Menu
from relmodel.proof.stock import RankedStock
from relmodel.proof.table import table_of_menu, table_of_stock
from relmodel.proof.unit_bounds import UnitBounds
from relmodel.storage.writing import whole_file

_CELLS_AN_OPTION = 8  # about what the listing takes
_NAME_LENGTH = 200  # some solvers read no more than 255 characters


class Known(NamedTuple):
    """What a short solve has found.

    It gives the model its scale, and ends menus that are endless.
    """

    best: Score | None
    variables: Values
    is_infeasible: bool


def build_complete(problem: Problem, known: Known) -> Any:
    rows = matrix_for_edits(problem)
    is_capped = not rows.is_layout and np.isinf(UnitBounds(rows).most).any()
    cap = _cap(Task.of(problem), known) if is_capped else None
    if cap:
        rows = ConstraintMatrix(rows.task.within(cap))
    model = _complete_model(rows, known, 1.0, may_prune=False)
    if cap:  # with it, an edit can make the model infeasible, but cannot make its optimum wrong
        _state(model, model.formulation.links.add, cap)
    for target in problem.scenario_targets:
        _state(model, model.formulation.links.add, target)
    model._as_built.extend(model)
    model._as_built.is_capped = bool(cap)
    state_the_problem(model)
    _warn_if_unresolved(model)
    return model


def export(task: Task, known: Known, path: Path) -> None:
    """The file is final, so its menus and flows are cut to what can be the best."""
    import pyomo.environ  # noqa: F401  (registers the writers)

    cap = _cap(task, known)
    rows = ConstraintMatrix(task.within(cap) if cap else task)
    # Only a fleet's options are compared level by level.
    has_other_laws = len(rows.shares) and any(x.varies and not x.is_fleet for x in rows.laws)
    may_prune = not (task.needs_a_table or has_other_laws)
    model = _complete_model(rows, known, _most_failure(task, known), may_prune)
    model.own = pyo.Var(list(task.variables), domain=lambda _, name: _domain(task, name))
    for name, variable in task.variables.items():
        model.own[name].bounds = float(variable.lower), float(variable.upper)
    model.condition = pyo.Constraint(pyo.Any)
    for number, condition in enumerate(task.conditions, start=1):
        _state(model, _adder(model, f"{number} {condition.label}"), condition)
    if task.target:
        most = model.formulation.loss_at(rows.target_hazard)
        model.reliability_target = pyo.Constraint(expr=model.loss <= most)
    model.objective = _objective(model, task, known)
    if not task.ignores_reliability:
        _warn_if_unresolved(model)
    with whole_file(path) as draft, quiet(), our_own_look():
        options = {"labeler": _Labels()}
        model.write(str(draft), format=path.suffix.lower()[1:], io_options=options)


def _domain(task: Task, name: str) -> Any:
    return pyo.Integers if task.variables[name].integer else pyo.Reals


def _adder(model: Any, label: str) -> Any:
    def add(relation: Any) -> None:
        name = f"{label}'" if label in model.condition else label
        model.condition[name] = relation

    return add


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


def _complete_model(
    rows: ConstraintMatrix, known: Known, most_failure: float, may_prune: bool
) -> Any:
    problem = rows.problem
    is_infeasible = False
    if rows.is_layout:
        table = table_of_stock(RankedStock(rows), Clock())
        if not table.sizes.all():
            raise ProblemError(
                "some position has no part that fits it. Check the parts' positions."
            )
    else:
        menu = _whole_menu(rows, known, may_prune)
        is_infeasible = menu is None
        menu = menu or shallow_menu(rows)
        table = table_of_menu(menu, Clock())
    hazard = known.best.hazard if known.best else 1.0
    target = ConstraintMatrix(Task(problem, target=problem.exact_target)).target_hazard
    encoding = CompleteEncoding(table, min(hazard or 1, target or 1), most_failure)
    block = encoding.model
    failure = None
    if problem.costing and problem.costing.failure_price:
        failure = _greatest(block, encoding.figure(("failure", "")), encoding.scale)
    by_column = encoding.by_column()
    if rows.is_layout:
        for index, part in enumerate(rows.parts):
            placed = {key: 1 for own in by_column[index :: len(rows.parts)] for key in own}
            block.cuts.add(block.total(placed) <= part.quantity)
    if is_infeasible:
        block.cuts.add(block.zero >= 1)
    model = new_model(Formulated(block, by_column, rows), failure)
    model._as_built.encoding = encoding
    return model


def _whole_menu(rows: ConstraintMatrix, known: Known, may_prune: bool) -> Menu | None:
    """None if no design fits. Only where all are too many are the beaten options left out."""
    bounds = UnitBounds(rows)
    if np.isinf(bounds.most).any() and known.is_infeasible and may_prune:
        return None
    room = _CELLS_AN_OPTION * ceilings.EXPORTED_OPTIONS
    everything = Depth(0, 10**9)
    try:
        if np.isinf(bounds.most).any():
            raise TooLargeError("nothing bounds some subsystem's units. Set max_units, or a limit.")
        is_complete = not (may_prune and rows.fleets)
        menu = list_menu(
            bounds, everything, Clock(), relaxed=False, complete=is_complete, room=room
        )
    except TooLargeError as error:
        if (
            not may_prune
            or np.isinf(bounds.most[~np.isin(rows.block, rows.problem.idle_blocks)]).any()
        ):
            raise TooLargeError(f"no complete model can be had: {error}") from None
        menu = list_menu(bounds, everything, Clock(), relaxed=False, room=10 * room)
    if not menu.sizes.all():
        return None
    return menu.undominated() if may_prune else menu


def _greatest(block: Any, expressions: list[Any], scale: float) -> Any:
    """It holds wherever less is better."""
    if len(expressions) == 1:
        return expressions[0]
    if block.component("greatest") is None:
        block.greatest = pyo.VarList(bounds=(0, None))
    above = block.greatest.add()
    for each in expressions:
        block.cuts.add(above >= scale * each)
    return above / scale


def _expression(model: Any, term: Term) -> Any:
    encoding = model._as_built.encoding
    if term[0] == "variable":
        return model.own[term[1]]
    if is_figure(term):
        return _greatest(model.formulation, expressions_for(model, term), encoding.scale)
    if term[0] == "setting" or (term[0] == "use" and term[1] not in model.use):
        return _by_options(encoding, term)
    return variable_for(model, term)


def _by_options(encoding: CompleteEncoding, term: Term) -> Any:
    """A term that has no variable: a vote's units, or a part of the life-cycle cost."""
    matrix = encoding.table.matrix
    amounts = np.zeros(len(encoding.keys))
    for option, index, n in encoding.counts.T.tolist():
        own = index % len(matrix.parts)
        if term[0] == "use":
            tally = matrix.amounts.tally(own, term[1])
            amounts[option] += n * float(tally.slope) + tally.table(n)[-1]
        elif matrix.problem.blocks[matrix.block[index]] == term[1]:
            amounts[option] += n if matrix.columns[own].has(term[2]) else 0
    return encoding.total(amounts)


def _sum(model: Any, terms: Linear, factor: float) -> Any:
    if not terms:  # Pyomo takes no row without a variable
        return weighted([(1, model.formulation.zero)])
    return pyo.quicksum(factor * float(k) * _expression(model, term) for term, k in terms.items())


def _size(model: Any, term: Term) -> float:
    encoding = model._as_built.encoding
    if term[0] in ("failure", "hazard"):
        return max(encoding.reference / 1e3, 1 / WORST_LOSS)
    return float(encoding.table.matrix.amounts.typical(term[1])) if term[0] == "use" else 1.0


def _state(model: Any, add: Any, condition: Condition) -> None:
    """A row of tiny amounts is scaled up, since a solver's tolerances are absolute."""
    for row in condition.rows():
        size = max((abs(float(k)) * _size(model, term) for term, k in row.terms.items()), default=1)
        if all(term[0] in ("failure", "hazard") for term in row.terms) and row.bound > 0:
            encoding = model._as_built.encoding
            encoding.finest = min(encoding.finest, float(row.bound))
            size = max(float(row.bound) / 1e4, 1 / WORST_LOSS)
        factor = float(1 / power_of_ten(size)) if size < 1e-2 else 1.0
        add(_sum(model, row.terms, factor) <= factor * float(row.bound))


def _objective(model: Any, task: Task, known: Known) -> Any:
    objective = task.objective
    if not objective.is_total:
        return pyo.Objective(expr=model.loss)
    value = abs(float(objective.value(known.best, known.variables))) if known.best else 0
    steps = [abs(float(k)) * _size(model, term) for term, k in objective.all_terms.items()]
    size = value or max(steps, default=0)
    factor = float(1000 / power_of_ten(size)) if 0 < size < 0.1 else 1.0
    if objective.resource:
        return pyo.Objective(expr=factor * model.use[objective.resource])
    assert isinstance(objective, Expression)
    total = _sum(model, objective.all_terms, factor * objective.sense) + factor * float(
        objective.constant
    )
    return pyo.Objective(expr=total, sense=pyo.minimize if objective.sense > 0 else pyo.maximize)


def _warn_if_unresolved(model: Any) -> None:
    encoding = model._as_built.encoding
    if not encoding.can_be_resolved:
        warnings.warn(
            f"A good design's unreliability is about {-math.expm1(-encoding.finest):.1e}, which "
            "a solver in floats may not resolve in this model. Check its design with rm.evaluate.",
            IncompleteModelWarning,
            stacklevel=5,
        )


class _Labels:
    """Names as Pyomo's own, such as count(pump_standard), made distinct where they would clash."""

    def __init__(self) -> None:
        self.taken: dict[str, int] = {}

    def __call__(self, component: Any) -> str:
        name = component.parent_component().getname(fully_qualified=True)
        index = component.index() if component.parent_component().is_indexed() else None
        name = {"assign": "count"}.get(name, name).removeprefix("formulation.")
        if index is not None:
            words = "_".join(map(str, index)) if isinstance(index, tuple) else str(index)
            name = f"{name}({_plain(words)[:_NAME_LENGTH]})"
        name = name.replace(".", "_")
        while self.taken.setdefault(name, id(component)) != id(component):
            name += "_"
        return name


def _plain(text: str) -> str:
    """Other letters than those of ASCII lose their accents, or become their numbers."""
    letters = (x for x in unicodedata.normalize("NFKD", text) if not unicodedata.combining(x))
    spelt = "".join(x if x.isascii() or not x.isalnum() else f"u{ord(x):x}" for x in letters)
    return re.sub(r"[^A-Za-z0-9]", "_", spelt)
