"""Complete models: for a user to extend, and as files for other solvers."""

import functools
import math
import warnings
from decimal import Decimal
from fractions import Fraction
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyomo.core as pyo

from relmodel.basics import ceilings
from relmodel.basics.clock import Clock
from relmodel.basics.decimals import hazard_of, precisely
from relmodel.compiling.amounts import power_of_ten
from relmodel.compiling.task import CompiledTask
from relmodel.engines.general.linearizing import rows_at
from relmodel.errors import IncompleteModelWarning, ProblemError, TooLargeError, listed
from relmodel.instance.listing.configurations import Depth, list_menu
from relmodel.instance.listing.menus import in_every_event, menu_of_stock
from relmodel.instance.options import Options
from relmodel.instance.ragged import least
from relmodel.instance.stock import RankedStock
from relmodel.instance.unit_bounds import UnitBounds
from relmodel.language.rules import Condition, Linear, Row, Term, is_figure
from relmodel.modelling.complete import CompleteEncoding, greatest_of
from relmodel.modelling.figures import expressions_for
from relmodel.modelling.links import uses_of
from relmodel.modelling.model import (
    instance_for_edits,
    new_model,
    shallow_menu,
    state_the_problem,
    variable_for,
)
from relmodel.modelling.scaling import (
    LARGEST_AMOUNT,
    SMALLEST_AMOUNT,
    WIDEST_RATIO,
    Sum,
    drop_negligible_entries,
    is_moderate,
    is_too_wide,
    scaled_row,
)
from relmodel.modelling.writing import write_model
from relmodel.problem.base import Problem
from relmodel.problem.evaluator import Score
from relmodel.problem.objectives import Values
from relmodel.problem.task import Task

_CELLS_AN_OPTION = 8  # about what the listing takes
_FIGURE_SIZE = 1e2  # of a variable that stands for a good design's Q or hazard


class Known(NamedTuple):
    """What a short solve has found.

    It gives the model its scale, and ends menus that are endless.
    """

    best: Score | None
    variables: Values
    is_infeasible: bool
    near_miss: str  # what a better design breaks by less than a solver's tolerance, if one does


def build_complete(problem: Problem, known: Known) -> Any:
    instance = instance_for_edits(problem)
    is_capped = not instance.is_layout and np.isinf(UnitBounds(instance).most).any()
    cap = _cap(Task.of(problem), known) if is_capped else None
    if cap:
        instance = CompiledTask(instance.task.within(cap), whole=True)
    menu, is_infeasible = _all_options(instance, known, may_prune=False)
    best_hazard = known.best.hazard if known.best else 1.0
    encoding = CompleteEncoding(instance, menu, best_hazard or 1, 1.0, has_loss=True)
    writer = _Writer(encoding, is_infeasible)
    model = writer.model_with(writer.used)
    # With the cap, an edit can make the model infeasible, but cannot make its optimum wrong.
    for condition in (
        [cap, *problem.system.scenario_targets] if cap else problem.system.scenario_targets
    ):
        for row in condition.rows():
            model.formulation.links.add(writer.relation(row))
    target = writer.target(problem.exact_target) if problem.exact_target else None
    built = model._as_built
    built.extend(model)
    built.is_capped = bool(cap)
    built.amounts = [(model.use[x], Sum.of(writer.used[x]).extremes) for x in problem.resources]
    state_the_problem(model, target)
    if not problem.minimize:
        writer.finest = min(writer.finest, encoding.reference)
    writer.warn(known)
    return model


def export(task: Task, known: Known, path: Path) -> None:
    """The file is final, so its menus and flows are cut to what can be the best."""
    cap = _cap(task, known)
    instance = CompiledTask(task.within(cap) if cap else task, whole=True)
    menu, is_infeasible = _all_options(
        instance,
        known,
        may_prune=instance.is_plain or (task.ignores_reliability and not instance.may_be_negative),
    )
    menu = _without_the_too_weak(menu)
    reference = known.best.hazard if known.best else instance.target_hazard
    has_loss = not task.objective.is_total
    encoding = CompleteEncoding(
        instance, menu, reference or 1, _most_failure(task, known), has_loss
    )
    writer = _Writer(encoding, is_infeasible)
    # No row needs `use`, so it is there only where it cannot trouble a solver.
    model = writer.model_with({x: own for x, own in writer.used.items() if is_moderate(own)})
    # They only report the design. With bounds, or as integers, CBC 2.10's preprocessing goes wrong.
    for variable in (*model.count.values(), *model.units.values(), *model.use.values()):
        variable.domain = pyo.Reals
        variable.bounds = None, None
    for name in task.variables:
        if 0 < abs(float(known.variables.get(name, 0))) < SMALLEST_AMOUNT:
            writer.out_of_range.append(f"the variable {name}")
    model.condition = pyo.Constraint(pyo.Any)
    for number, condition in enumerate(task.conditions, start=1):
        for side, row in enumerate(condition.rows()):
            model.condition[f"{number} {condition.label}" + "'" * side] = writer.relation(row)
    if task.target:
        model.reliability_target = pyo.Constraint(expr=writer.target(task.target))
    remark = writer.add_objective(task, known, may_maximize=path.suffix.lower() == ".lp")
    writer.warn(known)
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


def _all_options(instance: CompiledTask, known: Known, may_prune: bool) -> tuple[Options, bool]:
    """Return all options, and whether no design fits. In that case any few options stand in."""
    if not instance.is_layout:
        menu = _whole_menu(instance, known, may_prune)
        return menu or in_every_event(shallow_menu(instance), Clock()), menu is None
    menu = menu_of_stock(RankedStock(instance), Clock())
    if not menu.sizes.all():
        raise ProblemError("some position has no part that fits it. Check the parts' positions.")
    return menu, False


def _without_the_too_weak(menu: Options) -> Options:
    """Drop the options that break a bound on a series' hazard beside the others' best.

    CBC 2.10 would drop them itself, and sometimes others with them.
    """
    general = menu.general_rows
    if menu.is_curved.any() or not menu.sizes.all():
        return menu
    is_bound = general.on_hazard.any(axis=1) & ~general.is_objective
    entries = rows_at(menu, 1 / menu.sizes[menu.block], math.inf)[is_bound]
    lightest = least(entries, menu.starts)
    slack = menu.general_bounds[is_bound] * (1 + 1e-9) - lightest.sum(axis=1)
    fits = (entries - lightest[:, menu.block] <= slack[:, None]).all(axis=0)
    return menu.only(np.flatnonzero(fits)) if (slack >= 0).all() else menu


def _whole_menu(instance: CompiledTask, known: Known, may_prune: bool) -> Options | None:
    """None if no design fits. Only where all are too many are the beaten options left out."""
    bounds = UnitBounds(instance)
    if np.isinf(bounds.most).any() and known.is_infeasible and may_prune:
        return None
    cells = _CELLS_AN_OPTION * ceilings.EXPORTED_OPTIONS
    everything = Depth(0, 10**9)
    options = functools.partial(
        list_menu, bounds, everything, Clock(), relaxed=False, by_level=instance.is_plain
    )
    try:
        if np.isinf(bounds.most).any():
            raise TooLargeError("nothing bounds some subsystem's units. Set max_units, or a limit.")
        is_complete = not (may_prune and instance.fleets)
        menu = options(complete=is_complete, cells=cells)
    except TooLargeError as error:
        if (
            not may_prune
            or np.isinf(bounds.most[~np.isin(instance.block, instance.idle_blocks)]).any()
        ):
            raise TooLargeError(f"no complete model can be had: {error}") from None
        menu = options(cells=10 * cells)
    if not menu.sizes.all():
        return None
    menu = in_every_event(menu, Clock())
    return menu.undominated() if may_prune else menu


class _Writer:
    """States rows over a complete model's decisions, and notes which a solver may get wrong."""

    def __init__(self, encoding: CompleteEncoding, is_infeasible: bool) -> None:
        self.encoding = encoding
        self.block = block = encoding.model
        self.finest = math.inf  # the least Q that a row or the objective has to tell
        self.out_of_range: list[str] = []
        self.instance = instance = encoding.instance
        self.counts = encoding.by_column()
        for index, part in enumerate(instance.parts if instance.is_layout else ()):
            placed = {key: 1 for own in self.counts[index :: len(instance.parts)] for key in own}
            block.cuts.add(block.total(placed) <= part.quantity)
        if is_infeasible:
            block.cuts.add(block.zero >= 1)
        costing = instance.problem.system.costing
        failure = None
        if costing and costing.failure_price:
            failure = self._greatest(encoding.figure(("failure", "")))
        self.used = uses_of(instance, encoding, failure)

    def model_with(self, used: dict[str, Any]) -> Any:
        self.model = new_model(self.instance, self.encoding, used)
        self.model._as_built.encoding = self.encoding
        return self.model

    def relation(self, row: Row) -> Any:
        probabilities = [k for term, k in row.terms.items() if term[0] in ("failure", "hazard")]
        if len(probabilities) == len(row.terms) > 0:
            self.finest = min(self.finest, float(row.bound / max(probabilities)))
        relation, is_in_range = scaled_row(self._sum(row.terms), float(row.bound), self.block.zero)
        amounts = [self.used[term[1]] for term in row.terms if term[0] == "use"]
        if not is_in_range or any(map(is_too_wide, amounts)):
            self.out_of_range.append(row.label)
        return relation

    def target(self, target: Decimal) -> Any:
        with precisely():
            term, most = ("failure", ""), 1 - target
            if self.encoding.has_linear_hazard:
                term, most = ("hazard", ""), hazard_of(target, most)
        return self.relation(Row("the target", {term: Fraction(1)}, Fraction(most)))

    def add_objective(self, task: Task, known: Known, may_maximize: bool) -> str:
        """Return how the model's objective relates to the user's."""
        objective = task.objective
        if not objective.is_total:
            self.finest = min(self.finest, self.encoding.reference)
            self.model.objective = pyo.Objective(expr=self.model.loss)
            return f"The objective is {self.encoding.loss_in_words}, for the best design."
        total = Sum.of(self._sum(objective.all_terms))
        value = 0.0
        if known.best:
            value = float(objective.value(known.best, known.variables))
            total = total.capped(value)
        size = abs(value) or total.extremes[0]
        if objective.failure_price:
            self.finest = min(self.finest, size / float(objective.failure_price))
        if total.extremes[1] > WIDEST_RATIO * size:
            self.out_of_range.append("the objective")
        factor = 1.0 if 0.1 <= size <= LARGEST_AMOUNT else float(1000 / power_of_ten(size))
        own_sense = getattr(objective, "sense", 1)
        sense = own_sense if may_maximize else 1
        on_users = sense * own_sense * factor
        constant = on_users * objective.figure(total.constant)
        expression = total.times(sense * factor, self.block.zero) + constant
        self.model.objective = pyo.Objective(expr=expression, sense=sense)
        name = objective.resource or "your objective"
        return f"The objective is {on_users:g} times {name}, for the best design."

    def warn(self, known: Known) -> None:
        cause = None
        if known.near_miss:
            cause = f"A better design misses {known.near_miss} by less than a solver's tolerance"
        elif self.out_of_range:
            cause = f"The figures of {listed(self.out_of_range)} lie too far apart for a solver"
        elif not self.encoding.resolves(self.finest):
            cause = (
                f"A good design's unreliability is about {-math.expm1(-self.finest):.1e}, which a "
                "solver in floats may not resolve in this model"
            )
        if cause:
            text = f"{cause}. Check its design with rm.evaluate."
            warnings.warn(text, IncompleteModelWarning, stacklevel=4)

    def _sum(self, terms: Linear) -> Any:
        return pyo.quicksum(float(k) * self._expression(term) for term, k in terms.items())

    def _expression(self, term: Term) -> Any:
        if term[0] == "variable":
            return self.model.own[term[1]]
        if term[0] == "use":
            return self.used[term[1]]
        if is_figure(term):
            return self._greatest(expressions_for(self.model, term))
        if term[0] == "setting":
            return self._units_with(term)
        return variable_for(self.model, term)

    def _greatest(self, expressions: list[Any]) -> Any:
        scale = min(_FIGURE_SIZE / self.encoding.reference, LARGEST_AMOUNT)
        return greatest_of(self.block, expressions, scale)

    def _units_with(self, term: Term) -> Any:
        """The units of a block under one value of a setting, such as a vote."""
        _, name, setting = term
        instance = self.instance
        columns = range(len(instance.block))[instance.span(instance.problem.blocks.index(name))]
        counts = (self.counts[x] for x in columns if instance.columns[x].has(setting))
        return pyo.quicksum(map(self.block.total, counts))
