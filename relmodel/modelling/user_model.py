"""Read what a user wrote into a model, and write a solution back.

The model itself is never solved or changed. Its constraints become conditions of a task, like
rules, so nothing that one solve derives can be left behind for the next.
"""

import math
from collections.abc import Iterator
from decimal import Decimal
from fractions import Fraction
from typing import Any, NamedTuple

import pyomo.core as pyo
from pyomo.core.base.component import ActiveComponent
from pyomo.core.expr import RangedExpression

from relmodel.basics.decimals import plain, precisely
from relmodel.engines.milp.backend import quiet
from relmodel.errors import ProblemError, listed, quoted
from relmodel.instance.instance import End, Variable
from relmodel.language.rules import Condition, Linear, Term
from relmodel.modelling.as_built import PUBLIC, Origin
from relmodel.modelling.expressions import LinearSum, meant, value_of
from relmodel.modelling.handing_over import loosened_limits, our_own_look
from relmodel.modelling.model import variable_for
from relmodel.problem.evaluator import Score
from relmodel.problem.kinds import Layout
from relmodel.problem.objectives import Expression, Objective, Reliability, Resource, has_real_uses
from relmodel.problem.task import Task


class _Affine(NamedTuple):
    terms: Linear
    constant: Fraction


class UserModel:
    def __init__(self, model: Any) -> None:
        if not isinstance(getattr(model, "_origin", None), Origin):
            raise ProblemError(
                f"a {type(model).__name__} cannot be solved. Pass a problem, or a model from "
                "build()."
            )
        self.model = model
        self.problem = model._origin.problem
        model._as_built.require_intact(model)
        self.terms: dict[int, Term] = {
            id(variable): (kind, *(index if isinstance(index, tuple) else (index,)))
            for kind in ("count", "units", "use")
            for index, variable in getattr(model, kind).items()
        }
        self.figures = {id(variable): term for term, variable in model._as_built.figures.items()}
        self.inner = {id(model.loss), *(id(each) for each, _ in model._as_built.variables)}
        self.inner.update(map(id, model.formulation.switches.values()))
        self.own: dict[str, Any] = {}
        self.fixed_values: dict[str, float] = {}  # of the user's own variables
        self.built_bounds = {id(variable): bounds for variable, bounds in model._as_built.public}
        self.written: Expression | None = None  # the objective, unless that is the model's loss
        with quiet(), our_own_look():
            self.task = self._read()
        self.warnings = [*self._outer_constraints(), *self._idle_suffixes(), *self._stale_big_ms()]

    def write(self, best: Score | None, own: dict[str, float]) -> None:
        """Set the variables. Without a design they are cleared, so that no old answer stays."""
        values = []
        for term in self.terms.values():
            value = (float if term[0] == "use" else int)(best.value(term)) if best else None
            values.append((variable_for(self.model, term), value))
        values += [(variable, own.get(name)) for name, variable in self.own.items()]
        for term, variable in self.model._as_built.figures.items():
            values.append((variable, float(best.value(term)) if best else None))
        loss = self.model.formulation.loss_at(best.hazard) if best else None
        values.append((self.model.loss, loss))
        for variable, value in values:
            if not variable.fixed:
                variable.set_value(value, skip_validation=True)

    def _read(self) -> Task:
        self._refuse_what_cannot_be_read()
        bounds: list[Condition] = []
        for term in self.terms.values():
            bounds += self._bounds(variable_for(self.model, term))
        written = []
        target = None
        for constraint in self._constraints():
            if self._is_target(constraint):
                target = self.problem.exact_target
            else:
                written += self._conditions(constraint)
        for figure in self.model._as_built.figures.values():
            bounds += self._figure_bounds(figure)
        conditions = [*written, *bounds]
        objective = self._objective()
        variables = {name: _variable(each) for name, each in self.own.items()}
        self.problem.system.refuse_a_least_total(conditions)
        for condition in conditions:
            for row in condition.rows():
                _require_less_is_better(row.terms, f"constraint {quoted(condition.label)}")
        conditions += self.problem.system.requirements
        task = Task(self.problem, tuple(conditions), objective, target, variables)
        if task.has_figures or objective.may_be_negative or objective.failure_price:
            self.problem.system.require_discrete("an objective that is no sum of uses and counts")
        return task

    def _stale_big_ms(self) -> Iterator[str]:
        is_transformed = any(
            x.local_name.startswith("_pyomo_gdp") for x in self.model.component_objects(pyo.Block)
        )
        is_bounded_by_limits = any(each.max_units is None for each in self.problem.system.stages)
        raised = list(loosened_limits(self.model)) if is_transformed else []
        if raised and is_bounded_by_limits:
            yield (
                f"The limit on {listed(raised)} was raised, but the disjunctions took their big M "
                "from bounds that follow from it. Build the model again with the new limit."
            )

    def _figure_bounds(self, variable: Any) -> Iterator[Condition]:
        terms = {self.figures[id(variable)]: Fraction(1)}
        if not variable.is_continuous():
            raise ProblemError(
                f"the domain of {quoted(variable.name)} cannot be honoured. Restore it."
            )
        lower, upper = _ends_of(variable)
        own_lower, own_upper = self.model._as_built.figure_bounds[self.figures[id(variable)]]
        if variable.lb == own_lower:
            lower = -math.inf
        if variable.ub == own_upper:
            upper = math.inf
        if variable.fixed:
            lower = upper = _fixed_value(variable)
        is_table = self.figures[id(variable)][0] == "table"
        if lower > (-math.inf if is_table else 0):
            yield Condition(
                f"{variable.name} >= {plain(float(lower))}", terms, lower=Fraction(lower)
            )
        if upper < math.inf:
            yield Condition(
                f"{variable.name} <= {plain(float(upper))}", terms, upper=Fraction(upper)
            )

    def _refuse_what_cannot_be_read(self) -> None:
        readable = (pyo.Constraint, pyo.Objective, pyo.Block, pyo.Suffix)
        for component in self.model.component_objects(active=True):
            if isinstance(component, ActiveComponent) and component.ctype not in readable:
                raise ProblemError(
                    f"{quoted(component.name)} is a {component.ctype.__name__}, which cannot be "
                    "honoured. Write it as linear constraints on binary variables."
                )
        for suffix in self._suffixes():
            if suffix.local_name == "sosno":
                raise ProblemError(
                    f"the suffix {quoted(suffix.name)} declares special ordered sets, which cannot "
                    "be honoured. Write them as linear constraints on binary variables."
                )

    def _suffixes(self) -> list[Any]:
        """Those that say something to a solver, or ask something of it."""
        suffixes = self.model.component_objects(pyo.Suffix, active=True)
        return [each for each in suffixes if len(each) or each.import_enabled()]

    def _idle_suffixes(self) -> Iterator[str]:
        if names := [quoted(each.name) for each in self._suffixes()]:
            yield (
                f"The suffix {listed(names)} had no effect, and gets no values: the model itself "
                "goes to no solver."
            )

    def _outer_constraints(self) -> Iterator[str]:
        outer = self.model.model()
        kinds = (pyo.Constraint, pyo.SOSConstraint, pyo.LogicalConstraint)
        inside = set(map(id, self.model.component_objects(kinds)))
        names = [x.name for x in outer.component_objects(kinds, active=True) if id(x) not in inside]
        if names:
            yield (
                "Only this block was solved, so the constraints around it had no effect: "
                f"{listed(names)}."
            )

    def _constraints(self) -> Iterator[Any]:
        ours = self.model._as_built.own_constraints(self.model)
        active = self.model.component_data_objects(pyo.Constraint, active=True)
        return (each for each in active if id(each) not in ours)

    def _is_target(self, constraint: Any) -> bool:
        """Whether it is the problem's own, as it was built."""
        is_named_so = constraint is self.model.component("reliability_target")
        return is_named_so and self.model._as_built.is_stated(constraint)

    def _conditions(self, constraint: Any) -> list[Condition]:
        name = constraint.getname(fully_qualified=True, relative_to=self.model)
        place = f"constraint {quoted(name)}"
        if isinstance(constraint.expr, RangedExpression):
            lower, body, upper = constraint.expr.args
        else:
            lower, body, upper = constraint.to_bounded_expression()
        over_lower = self._excess(body, lower, -math.inf, place)
        over_upper = self._excess(body, upper, math.inf, place)
        low = -over_lower.constant if over_lower else None
        high = -over_upper.constant if over_upper else None
        if over_lower and over_upper and over_lower.terms != over_upper.terms:
            # A variable stands in one of the bounds.
            return [
                Condition(name, over_lower.terms, lower=low),
                Condition(name, over_upper.terms, upper=high),
            ]
        side = over_lower or over_upper
        if not side:
            return []
        condition = Condition(name, side.terms, low, high, self._terms(LinearSum(body)).constant)
        original = self._original(constraint)
        is_unchanged = original and _rounded(original) == _rounded(condition)
        return [original if original and is_unchanged else condition]

    def _excess(self, body: Any, bound: Any, no_bound: float, place: str) -> _Affine | None:
        """The body less its bound, if there is one."""
        try:
            is_number = not getattr(bound, "is_potentially_variable", bool)()
            if bound is None or (is_number and value_of(bound) == no_bound):
                return None
            total = LinearSum(body)
            total.add(bound, Fraction(-1))
            return self._terms(total)
        except ProblemError as error:
            raise ProblemError(f"{place} {error}") from None

    def _original(self, constraint: Any) -> Condition | None:
        """The limit or rule from which a constraint was built.

        It has its user's words and every digit.
        """
        limits = list(self.problem.limits)
        component = constraint.parent_component()
        index = constraint.index()
        if component is self.model.component("resource_limit") and index in limits:
            return self.problem.system.conditions[limits.index(index)]
        is_a_rule = component is self.model.component("problem_rule")
        if is_a_rule and index in range(len(self.problem.rules)):
            return self.problem.system.conditions[len(limits) + index]
        return None

    def _terms(self, total: LinearSum) -> _Affine:
        """Our own fixed variables stay terms, so that a conflict can name them."""
        terms = {}
        constant = total.constant
        for variable, factor in total.factors.items():
            if id(variable) in self.terms:
                terms[self.terms[id(variable)]] = factor
            elif id(variable) in self.figures:
                terms[self.figures[id(variable)]] = factor
            elif id(variable) in self.inner:
                raise ProblemError(f"uses {quoted(variable.name)}, which is internal. {PUBLIC}")
            elif _built_model_of(variable) not in (None, self.model):
                raise ProblemError(
                    f"uses {quoted(variable.name)} of another model. Use this model's own variable."
                )
            elif variable.fixed:
                constant += factor * _fixed_value(variable)
                self.fixed_values[variable.name] = variable.value
            elif factor:
                terms["variable", self._name_of(variable)] = factor
        return _Affine({term: factor for term, factor in terms.items() if factor}, constant)

    def _name_of(self, variable: Any) -> str:
        name = variable.name
        while self.own.setdefault(name, variable) is not variable:
            # Variables of different models may share one.
            name += "'"
        return name

    def _bounds(self, variable: Any) -> Iterator[Condition]:
        terms = {self.terms[id(variable)]: Fraction(1)}
        self._require_readable_domain(variable)
        if variable.fixed:
            value = _fixed_value(variable)
            yield Condition(f"{variable.name} == {plain(float(value))}", terms, value, value)
        _ends_of(variable)  # it refuses a bound without a value
        if variable.has_lb() and variable.lb > 0:
            yield Condition(
                f"{variable.name} >= {plain(variable.lb)}", terms, lower=meant(variable.lb)
            )
        is_assignment = (
            isinstance(self.problem, Layout) and variable.parent_component() is self.model.assign
        )
        is_as_built = variable.ub == self.built_bounds[id(variable)][1]
        if variable.has_ub() and not is_as_built and not (is_assignment and variable.ub >= 1):
            yield Condition(
                f"{variable.name} <= {plain(variable.ub)}", terms, upper=meant(variable.ub)
            )

    def _require_readable_domain(self, variable: Any) -> None:
        """A domain's ends are read as bounds.

        Counts are whole anyway, and so is the use of whole amounts.
        """
        is_whole_anyway = variable.is_integer() and self._is_whole(self.terms[id(variable)])
        if not variable.is_continuous() and not is_whole_anyway:
            raise ProblemError(
                f"the domain of {quoted(variable.name)} cannot be honoured. Restore it, and add a "
                "constraint that sets it equal to a sum over integer or binary variables of your "
                "own."
            )

    def _is_whole(self, term: Term) -> bool:
        kind, name, *_ = term
        if kind != "use":
            return True
        if name not in (*self.problem.system.bought_resources, "units"):
            return False
        amounts = (part.use.get(name, 0) for part in self.problem.all_parts)
        return all(not isinstance(each, str) and meant(each).denominator == 1 for each in amounts)

    def _objective(self) -> Objective:
        """One that the methods know, wherever it ranks the designs as the user's does."""
        objectives = list(self.model.component_data_objects(pyo.Objective, active=True))
        if len(objectives) != 1:
            raise ProblemError(
                f"the model's objective cannot be honoured: {len(objectives)} are active. "
                "Keep exactly one, and deactivate any other."
            )
        (objective,) = objectives
        sense = int(objective.sense)
        try:
            total = LinearSum(objective.expr)
            used = [(each, sense * k) for each, k in total.factors.items() if k]
            if len(used) == 1 and used[0][0] is self.model.loss and used[0][1] > 0:
                return Reliability()
            terms, constant = self._terms(total)
        except ProblemError as error:
            raise ProblemError(f"the model's objective cannot be honoured: it {error}") from None
        terms = {term: sense * factor for term, factor in terms.items()}
        self.written = self._expression(terms, constant, sense)
        if self.written.is_reliability:
            return Reliability()
        ((term, factor), *others) = terms.items()
        if not others and term[0] == "use" and factor > 0:
            return Resource.of(self.problem, term[1])
        return self.written

    def _expression(self, terms: Linear, constant: Fraction, sense: int) -> Expression:
        terms = dict(
            self.problem.system.costing.written_out(terms) if self.problem.system.costing else terms
        )
        _require_less_is_better(terms, "the model's objective")
        price = terms.pop(("failure", ""), Fraction(0))
        own = [self.own[term[1]] for term in terms if term[0] == "variable"]
        with precisely():
            return Expression(
                "objective",
                terms,
                Decimal(price.numerator) / price.denominator,
                constant,
                sense,
                has_real_values=any(each.is_continuous() for each in own),
                has_real_uses=has_real_uses(self.problem, terms),
            )


def _require_less_is_better(terms: Linear, place: str) -> None:
    for term, factor in terms.items():
        if term[0] in ("failure", "hazard") and factor < 0:
            name = "unreliability" if term[0] == "failure" else "hazard"
            raise ProblemError(
                f"{place} gains from a greater {name}, which no bound can follow. "
                "Use it only where less of it is better."
            )


def _fixed_value(variable: Any) -> Fraction:
    if variable.value is None:
        raise ProblemError(f"{quoted(variable.name)} is fixed without a value. Pass one to fix().")
    return meant(variable.value)


def _built_model_of(variable: Any) -> Any:
    block = variable.parent_block()
    while block is not None and not hasattr(block, "_origin"):
        block = block.parent_block()
    return block


def _rounded(condition: Condition) -> object:
    bounds = [
        None if bound is None else meant(float(bound))
        for bound in (condition.lower, condition.upper)
    ]
    return {term: meant(float(factor)) for term, factor in condition.terms.items()}, bounds


def _variable(variable: Any) -> Variable:
    if not variable.is_integer() and not variable.is_continuous():
        raise ProblemError(
            f"{quoted(variable.name)} is neither continuous nor integer. Give it such a domain."
        )
    return Variable(*_ends_of(variable), variable.is_integer())


def _ends_of(variable: Any) -> tuple[End, End]:
    try:
        lower, upper = variable.bounds
        low = -math.inf if lower is None else meant(lower)
        high = math.inf if upper is None else meant(upper)
        return low, high
    except (ValueError, ArithmeticError):
        raise ProblemError(
            f"a bound of {quoted(variable.name)} has no finite value. Give it one, or None."
        ) from None
