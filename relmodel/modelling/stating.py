"""State rows over complete models' decisions, and note which a solver may get wrong."""

import math
import warnings
from collections.abc import Iterable, Mapping
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np
import pyomo.core as pyo

from relmodel.basics.decimals import hazard_of, precisely
from relmodel.compiling.amounts import power_of_ten
from relmodel.errors import IncompleteModelWarning, listed
from relmodel.language.rules import Condition, Linear, Row, Term, is_figure, kind_of
from relmodel.modelling.complete import CompleteEncoding, greatest_of
from relmodel.modelling.figures import expressions_for
from relmodel.modelling.links import uses_of
from relmodel.modelling.model import (
    new_model,
    variable_for,
)
from relmodel.modelling.scaling import (
    LARGEST_AMOUNT,
    SMALLEST_AMOUNT,
    WIDEST_RATIO,
    Sum,
    is_moderate,
    is_too_wide,
    scaled_row,
)
from relmodel.problem.objectives import Objective, Values

_FIGURE_SIZE = 1e2  # of a variable that stands for a good design's Q or hazard


class CompleteSystem:
    """A system's complete model, and the expression that each of its terms is there.

    The menu of one that `is_optional` has closed options.
    """

    def __init__(
        self, encoding: CompleteEncoding, is_infeasible: bool, is_optional: bool, is_final: bool
    ) -> None:
        """A model that `is_final` goes into a file, where nobody extends it."""
        self.encoding = encoding
        self.block = block = encoding.model
        self.finest = math.inf  # the least Q that a row or the objective has to tell
        self.instance = instance = encoding.instance
        self.counts = encoding.by_column()
        for index, part in enumerate(instance.parts if instance.is_layout else ()):
            placed = {key: 1 for own in self.counts[index :: len(instance.parts)] for key in own}
            block.cuts.add(block.total(placed) <= part.quantity)
        costing = instance.problem.system.costing
        failure = None
        if costing and costing.failure_price:
            failure = self._greatest(encoding.figure(("failure", "")))
        self.used = uses_of(instance, encoding, failure)
        # No row needs `use`, so a file has it only where it cannot trouble a solver.
        linked = {x: own for x, own in self.used.items() if not is_final or is_moderate(own)}
        self.model = model = new_model(instance, encoding, linked, is_optional=is_optional)
        model._as_built.encoding = encoding
        if is_infeasible:
            block.cuts.add(model.open <= 0 if is_optional else block.zero >= 1)
        for option in np.flatnonzero(encoding.menu.number < 0).tolist():
            block.cuts.add(block.decision[encoding.keys[option]] + model.open == 1)
        if is_final:
            # They only report the design. With bounds, or as integers, CBC 2.10 goes wrong.
            for variable in (*model.count.values(), *model.units.values(), *model.use.values()):
                variable.domain = pyo.Reals
                variable.bounds = None, None

    def target_row(self, target: Decimal) -> Row:
        with precisely():
            term, most = ("failure", ""), 1 - target
            if self.encoding.has_linear_hazard:
                term, most = ("hazard", ""), hazard_of(target, most)
        return Row("the target", {term: Fraction(1)}, Fraction(most))

    def expression(self, term: Term) -> Any:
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


class Writer:
    """`systems` has the only one under the name "". `own` are the user's variables, by name."""

    def __init__(self, systems: Mapping[str, CompleteSystem], own: Any) -> None:
        self.systems = systems
        self.own = own
        self.zero = next(iter(systems.values())).block.zero
        self.out_of_range: list[str] = []

    def relation(self, row: Row) -> Any:
        if all(kind_of(term) in ("failure", "hazard") for term in row.terms):
            for term, factor in row.terms.items():
                self._has_to_tell(term, float(row.bound / factor))
        relation, is_in_range = scaled_row(self._sum(row.terms), float(row.bound), self.zero)
        amounts = [self._expression(term) for term in row.terms if kind_of(term) == "use"]
        if not is_in_range or any(map(is_too_wide, amounts)):
            self.out_of_range.append(row.label)
        return relation

    def add_conditions(self, model: Any, conditions: Iterable[Condition]) -> None:
        model.condition = pyo.Constraint(pyo.Any)
        for number, condition in enumerate(conditions, start=1):
            for side, row in enumerate(condition.rows()):
                model.condition[f"{number} {condition.label}" + "'" * side] = self.relation(row)

    def add_total(
        self, model: Any, objective: Objective, value: float | None, may_maximize: bool
    ) -> str:
        """`value` is a good design's. Return how the model's objective relates to the user's."""
        total = Sum.of(self._sum(objective.all_terms))
        if value is not None:
            total = total.capped(value)
        size = abs(value or 0) or total.extremes[0]
        for term, price in objective.all_terms.items():
            if kind_of(term) == "failure":
                self._has_to_tell(term, size / float(price))
        if total.extremes[1] > WIDEST_RATIO * size:
            self.out_of_range.append("the objective")
        factor = 1.0 if 0.1 <= size <= LARGEST_AMOUNT else float(1000 / power_of_ten(size))
        own_sense = getattr(objective, "sense", 1)
        sense = own_sense if may_maximize else 1
        on_users = sense * own_sense * factor
        constant = on_users * objective.figure(total.constant)
        expression = total.times(sense * factor, self.zero) + constant
        model.objective = pyo.Objective(expr=expression, sense=sense)
        name = objective.resource or "your objective"
        return f"The objective is {on_users:g} times {name}, for the best design."

    def check_values(self, values: Values) -> None:
        """Those of the user's variables in a good design."""
        small = (name for name, x in values.items() if 0 < abs(float(x)) < SMALLEST_AMOUNT)
        self.out_of_range += [f"the variable {name}" for name in small]

    def warn(self, near_miss: str) -> None:
        coarse = [x.finest for x in self.systems.values() if not x.encoding.resolves(x.finest)]
        cause = None
        if near_miss:
            cause = f"A better design misses {near_miss} by less than a solver's tolerance"
        elif self.out_of_range:
            cause = f"The figures of {listed(self.out_of_range)} lie too far apart for a solver"
        elif coarse:
            cause = (
                f"A good design's unreliability is about {-math.expm1(-coarse[0]):.1e}, which a "
                "solver in floats may not resolve in this model"
            )
        if cause:
            text = f"{cause}. Check its design with rm.evaluate."
            warnings.warn(text, IncompleteModelWarning, stacklevel=4)

    def _has_to_tell(self, term: Term, figure: float) -> None:
        system, _ = self._located(term)
        system.finest = min(system.finest, figure)

    def _located(self, term: Term) -> tuple[CompleteSystem, Term]:
        return (self.systems[term[1]], term[2]) if term[0] == "in" else (self.systems[""], term)

    def _sum(self, terms: Linear) -> Any:
        return pyo.quicksum(float(k) * self._expression(term) for term, k in terms.items())

    def _expression(self, term: Term) -> Any:
        if term[0] == "variable":
            return self.own[term[1]]
        system, own = self._located(term)
        return system.expression(own)
