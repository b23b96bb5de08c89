"""Find our systems in a user's model, and read what the user has done to each one's variables."""

import math
from collections.abc import Iterator
from fractions import Fraction
from typing import Any

import pyomo.core as pyo
from pyomo.gdp import Disjunct

from relmodel.basics.decimals import plain
from relmodel.errors import ProblemError, quoted
from relmodel.language.rules import Condition, Term
from relmodel.modelling.as_built import Origin
from relmodel.modelling.expressions import ends_of, fixed_value, meant
from relmodel.modelling.model import variable_for
from relmodel.problem.evaluator import Score

_THE_MODEL_ITSELF = "model"


def is_system(block: Any) -> bool:
    return isinstance(getattr(block, "_origin", None), Origin)


def system_of(component: Any) -> Any:
    """The innermost block from `build` that holds it, or None."""
    block = component.parent_block()
    while block is not None and not is_system(block):
        block = block.parent_block()
    return block


def systems_in(model: Any) -> dict[str, Any]:
    """By name, the active blocks from `build`. The model may be one of them."""
    blocks = []
    if hasattr(model, "block_data_objects") and not model.is_indexed():
        blocks = model.block_data_objects(active=True, descend_into=(pyo.Block, Disjunct))
    found = {}
    for block in [model] if is_system(model) and not model.active else filter(is_system, blocks):
        name = _THE_MODEL_ITSELF if block is model else name_within(block, model)
        _refuse_in_a_disjunct(name, block, model)
        while name in found:
            name += "'"
        found[name] = block
    if not found:
        raise ProblemError(
            f"a {type(model).__name__} cannot be solved. Pass a problem, a model from build(), or "
            "a model of your own with such a block in it."
        )
    return found


def name_within(component: Any, model: Any) -> str:
    return str(component.getname(fully_qualified=True, relative_to=model))


def _refuse_in_a_disjunct(name: str, block: Any, model: Any) -> None:
    while block is not model:
        if block.ctype is Disjunct:
            raise ProblemError(
                f"system {quoted(name)} stands in a disjunct, which cannot be honoured. Put it "
                "beside the disjunct, build it with optional=True, and constrain its open there."
            )
        block = block.parent_block()


class BuiltSystem:
    """One block from `build`. Its terms are its own, and name no system."""

    def __init__(self, block: Any) -> None:
        self.block = block
        self.problem = block._origin.problem
        self.built = block._as_built
        self.switch = block.open if block._origin.is_optional else None
        self.terms: dict[int, Term] = {
            id(variable): (kind, *(index if isinstance(index, tuple) else (index,)))
            for kind in ("count", "units", "use")
            for index, variable in getattr(block, kind).items()
        }
        self.figures = {id(variable): term for term, variable in self.built.figures.items()}
        self.inner = {id(block.loss), *(id(each) for each, _ in self.built.variables)}
        self.inner.update(map(id, block.formulation.switches.values()))
        self._built_bounds = {id(variable): bounds for variable, bounds in self.built.public}

    def values(self, best: Score | None, is_closed: bool = False) -> Iterator[tuple[Any, Any]]:
        """Yield each variable with its value; None without a design, so that no old one stays."""
        variables = [(variable_for(self.block, term), term) for term in self.terms.values()]
        variables += [(variable, term) for term, variable in self.built.figures.items()]
        for variable, term in variables:
            kind = int if term[0] in ("count", "units") else float
            if best:
                yield variable, kind(best.value(term))
            else:
                yield variable, kind(0) if is_closed else None
        yield self.block.loss, self.block.formulation.loss_at(best.hazard) if best else None

    def is_its_own(self, constraint: Any) -> bool:
        """Whether it is one of the problem's limits or rules, edited or not."""
        names = ("resource_limit", "problem_rule")
        return any(constraint.parent_component() is self.block.component(x) for x in names)

    def is_target(self, constraint: Any) -> bool:
        """Whether it is the problem's own, as it was built."""
        is_named_so = constraint is self.block.component("reliability_target")
        return is_named_so and self.built.is_stated(constraint)

    def as_given(self, constraint: Any, condition: Condition) -> Condition:
        """Return the limit or rule from which a constraint was built, unless that was edited.

        It has its user's words and every digit.
        """
        limits = list(self.problem.limits)
        component = constraint.parent_component()
        index = constraint.index()
        given = condition
        if component is self.block.component("resource_limit") and index in limits:
            given = self.problem.system.conditions[limits.index(index)]
        is_a_rule = component is self.block.component("problem_rule")
        if is_a_rule and index in range(len(self.problem.rules)):
            given = self.problem.system.conditions[len(limits) + index]
        return given if _rounded(given) == _rounded(condition) else condition

    def bounds(self) -> Iterator[Condition]:
        """Yield a condition for each bound that the user has set, and each fixed value."""
        for term in self.terms.values():
            yield from self._bounds(variable_for(self.block, term))
        for figure in self.built.figures.values():
            yield from self._figure_bounds(figure)

    def _bounds(self, variable: Any) -> Iterator[Condition]:
        terms = {self.terms[id(variable)]: Fraction(1)}
        self._require_readable_domain(variable)
        if variable.fixed:
            value = fixed_value(variable)
            yield Condition(f"{variable.name} == {plain(float(value))}", terms, value, value)
        ends_of(variable)  # it refuses a bound without a value
        if variable.has_lb() and variable.lb > 0:
            label = f"{variable.name} >= {plain(variable.lb)}"
            yield Condition(label, terms, lower=meant(variable.lb))
        is_assignment = self.problem.is_layout and variable.parent_component() is self.block.assign
        is_as_built = variable.ub == self._built_bounds[id(variable)][1]
        if variable.has_ub() and not is_as_built and not (is_assignment and variable.ub >= 1):
            label = f"{variable.name} <= {plain(variable.ub)}"
            yield Condition(label, terms, upper=meant(variable.ub))

    def _figure_bounds(self, variable: Any) -> Iterator[Condition]:
        term = self.figures[id(variable)]
        terms = {term: Fraction(1)}
        if not variable.is_continuous():
            raise ProblemError(
                f"the domain of {quoted(variable.name)} cannot be honoured. Restore it."
            )
        lower, upper = ends_of(variable)
        own_lower, own_upper = self.built.figure_bounds[term]
        if variable.lb == own_lower:
            lower = -math.inf
        if variable.ub == own_upper:
            upper = math.inf
        if variable.fixed:
            lower = upper = fixed_value(variable)
        if lower > (-math.inf if term[0] == "table" else 0):
            label = f"{variable.name} >= {plain(float(lower))}"
            yield Condition(label, terms, lower=Fraction(lower))
        if upper < math.inf:
            label = f"{variable.name} <= {plain(float(upper))}"
            yield Condition(label, terms, upper=Fraction(upper))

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


def _rounded(condition: Condition) -> object:
    ends = (condition.lower, condition.upper)
    bounds = [None if bound is None else meant(float(bound)) for bound in ends]
    return {term: meant(float(factor)) for term, factor in condition.terms.items()}, bounds
