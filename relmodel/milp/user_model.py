"""Read what a user wrote into a model, and write a solution back.

The model itself is never solved or changed. Its constraints become conditions of a task, like rules, so
nothing that one solve derives can be left behind for the next.
"""

import math
from collections.abc import Iterator
from fractions import Fraction
from typing import Any

import pyomo.core as pyo
from pyomo.core.base.component import ActiveComponent
from pyomo.repn import generate_standard_repn

from relmodel.basics.decimals import plain
from relmodel.errors import ProblemError, quoted
from relmodel.language.rules import Condition, Linear, Term
from relmodel.milp.model import Origin, target_loss, variable_for
from relmodel.problem.systems import Layout
from relmodel.problem.task import Task, Variable
from relmodel.proof.ledger import Proof

_PUBLIC = "Use units, count, use, assign and variables of your own."


class UserModel:
    def __init__(self, model: Any) -> None:
        if not isinstance(getattr(model, "_origin", None), Origin):
            raise ProblemError(f"a {type(model).__name__} cannot be solved. Pass a problem, or a model from build().")
        self.model, self.problem = model, model._origin.problem
        self.terms: dict[int, Term] = {
            id(variable): (kind, *(index if isinstance(index, tuple) else (index,)))
            for kind in ("count", "units", "use")
            for index, variable in getattr(model, kind).items()
        }
        self.inner = {id(each): each for each in [model.loss, *model.formulation.component_data_objects(pyo.Var)]}
        self.own: dict[str, Any] = {}
        self.task = self._read()

    def write(self, proof: Proof) -> None:
        """Without a design the variables are cleared, so that no earlier answer passes for this one."""
        best, values = proof.best, []
        for term in self.terms.values():
            value = (float if term[0] == "use" else int)(best.value(term)) if best else None
            values.append((variable_for(self.model, term), value))
        values += [(variable, proof.variables.get(name)) for name, variable in self.own.items()]
        values.append((self.model.loss, self.model.formulation.loss_at(best.hazard) if best else None))
        for variable, value in values:
            if not variable.fixed:
                variable.set_value(value, skip_validation=True)

    def _read(self) -> Task:
        self._refuse_what_cannot_be_read()
        ours = [variable_for(self.model, term) for term in self.terms.values()]
        conditions = [condition for variable in ours for condition in self._bounds(variable)]
        # A fixed variable would vanish from the constraints, and a conflict has to be able to name it.
        fixed = [variable for variable in ours if variable.fixed]
        try:
            for variable in fixed:
                variable.unfix()
            written = [self._condition(each) for each in self._constraints() if not self._is_target(each)]
            minimize = self._minimized()
        finally:
            for variable in fixed:
                variable.fix()
        target = self.problem.exact_target if any(map(self._is_target, self._constraints())) else None
        variables = {name: _variable(each) for name, each in self.own.items()}
        return Task(self.problem, (*written, *conditions), minimize, target, variables)

    def _refuse_what_cannot_be_read(self) -> None:
        readable = (pyo.Constraint, pyo.Objective, pyo.Block, pyo.Suffix)
        for component in self.model.component_objects(active=True):
            if isinstance(component, ActiveComponent) and component.ctype not in readable:
                raise ProblemError(
                    f"{quoted(component.name)} is a {component.ctype.__name__}, which cannot be honoured. "
                    "Write it as linear constraints on binary variables."
                )
        loss = self.model.loss
        if any(variable.fixed for variable in self.inner.values()) or loss.has_lb() or loss.has_ub():
            raise ProblemError(f"loss, or a variable of the formulation, is fixed or bounded. {_PUBLIC}")

    def _constraints(self) -> Iterator[Any]:
        ours = {id(self.model.formulation.component(name)) for name in self.model._origin.constraints}
        for component in self.model.component_objects(pyo.Constraint, active=True):
            if id(component) not in ours:
                yield from (each for each in component.values() if each.active)

    def _is_target(self, constraint: Any) -> bool:
        unchanged = constraint is self.model.component("reliability_target") and constraint.body is self.model.loss
        return (
            unchanged
            and bool(self.problem.target)
            and constraint.lb is None
            and constraint.ub == target_loss(self.model)
        )

    def _condition(self, constraint: Any) -> Condition:
        name = constraint.getname(fully_qualified=True, relative_to=self.model)
        terms, constant = self._linear(constraint.body, f"constraint {quoted(name)}")
        lower, upper = (
            None if bound is None else _written(bound) - constant for bound in (constraint.lb, constraint.ub)
        )
        condition = Condition(name, terms, lower, upper)
        original = self._original(constraint)
        return original if original and _rounded(original) == _rounded(condition) else condition

    def _original(self, constraint: Any) -> Condition | None:
        """The limit or rule from which a constraint was built. It has its user's words and every digit."""
        limits, component = list(self.problem.limits), constraint.parent_component()
        if component is self.model.component("resource_limit") and constraint.index() in limits:
            return self.problem.conditions[limits.index(constraint.index())]
        if component is self.model.component("problem_rule") and constraint.index() in range(len(self.problem.rules)):
            return self.problem.conditions[len(limits) + constraint.index()]
        return None

    def _linear(self, expression: Any, place: str) -> tuple[Linear, Fraction]:
        form = generate_standard_repn(expression, quadratic=False)
        if not form.is_linear():
            raise ProblemError(f"{place} is not linear. Rewrite it with binary variables and linear constraints.")
        if not all(abs(number) < 1e30 for number in (form.constant, *form.linear_coefs)):
            raise ProblemError(f"{place} holds a number that is not finite, or above 1e30. Correct it.")
        terms = {}
        for variable, factor in zip(form.linear_vars, form.linear_coefs, strict=True):
            if id(variable) in self.inner:
                raise ProblemError(f"{place} uses {quoted(variable.name)}, which is internal. {_PUBLIC}")
            if factor and id(variable) not in self.terms:
                self.own[variable.name] = variable
            terms[self.terms.get(id(variable), ("variable", variable.name))] = _written(factor)
        return {term: factor for term, factor in terms.items() if factor}, _written(form.constant)

    def _bounds(self, variable: Any) -> Iterator[Condition]:
        terms = {self.terms[id(variable)]: Fraction(1)}
        if variable.fixed:
            if variable.value is None:
                raise ProblemError(f"{quoted(variable.name)} is fixed without a value. Pass one to fix().")
            yield Condition(f"{variable.name} == {plain(variable.value)}", terms, *[_written(variable.value)] * 2)
        if variable.has_lb() and variable.lb > 0:
            yield Condition(f"{variable.name} >= {plain(variable.lb)}", terms, lower=_written(variable.lb))
        is_assignment = isinstance(self.problem, Layout) and variable.parent_component() is self.model.assign
        if variable.has_ub() and not (is_assignment and variable.ub >= 1):
            yield Condition(f"{variable.name} <= {plain(variable.ub)}", terms, upper=_written(variable.ub))

    def _minimized(self) -> str | None:
        objectives = list(self.model.component_data_objects(pyo.Objective, active=True))
        if len(objectives) == 1:
            form = generate_standard_repn(objectives[0].expr, quadratic=False)
            if form.is_linear() and len(form.linear_vars) == 1 and form.linear_coefs[0] * objectives[0].sense > 0:
                if form.linear_vars[0] is self.model.loss:
                    return None
                if (term := self.terms.get(id(form.linear_vars[0]), ("",)))[0] == "use":
                    return term[1]
        raise ProblemError(
            "the model's objective cannot be honoured. Keep exactly one active, "
            "and let it minimise either model.loss or one model.use[resource]."
        )


def _written(number: float) -> Fraction:
    """The decimal that the user most likely wrote: Pyomo's arithmetic turns 0.1 + 0.2 into 0.30000000000000004."""
    return Fraction(int(number)) if float(number).is_integer() else Fraction(f"{number:.15g}")


def _rounded(condition: Condition) -> object:
    bounds = [None if bound is None else _written(float(bound)) for bound in (condition.lower, condition.upper)]
    return {term: _written(float(factor)) for term, factor in condition.terms.items()}, bounds


def _variable(variable: Any) -> Variable:
    if not variable.is_integer() and not variable.is_continuous():
        raise ProblemError(f"{quoted(variable.name)} is neither continuous nor integer. Give it such a domain.")
    lower, upper = variable.bounds
    return Variable(-math.inf if lower is None else lower, math.inf if upper is None else upper, variable.is_integer())
