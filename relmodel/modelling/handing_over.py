"""Warn where a model goes to a solver or a file that would answer another question."""

import contextlib
import contextvars
import warnings
from collections.abc import Iterator
from typing import Any

import pyomo.core as pyo
from pyomo.core.expr import identify_variables
from pyomo.repn import generate_standard_repn

from relmodel.errors import IncompleteModelWarning, quoted
from relmodel.modelling.as_built import is_renamed
from relmodel.modelling.resolution import beyond_tolerances

_is_our_own_look = contextvars.ContextVar("is_our_own_look", default=False)
_REMEDY = "Solve it with rm.solve, or write a complete one with rm.export."


class Model(pyo.ConcreteModel):
    """What `build` returns: a Pyomo model, which may also be a block of another.

    Attributes
    ----------
    units, count, use, assign : pyomo.Var
        By subsystem; by subsystem and part; by resource; and in a layout, by position and part.
    open : pyomo.Var
        The binary of a system that was built with `optional=True`.
    resource_limit, problem_rule, reliability_target : pyomo.Constraint
        The problem's own. Each may be deactivated, and a limit or a rule may be edited.
    objective : pyomo.Objective
    relaxed : bool
        Whether only `solve` is sure to get its optimum right.

    Examples
    --------
    >>> model = rm.build(rm.example("bridge"), optional=True)
    >>> model.units["a"].name, model.open.is_binary()
    ('units[a]', True)
    """

    units: pyo.Var
    count: pyo.Var
    use: pyo.Var
    assign: pyo.Var
    open: pyo.Var
    loss: pyo.Var
    resource_limit: pyo.Constraint
    problem_rule: pyo.Constraint
    reliability_target: pyo.Constraint
    objective: pyo.Objective
    relaxed: bool

    def _component_data_itervalues(self, ctype: Any = None, *more: Any, **keys: Any) -> Any:
        """Every solver and writer asks a model for its objectives, so that is where it warns."""
        if ctype is pyo.Objective and not _is_our_own_look.get() and hasattr(self, "_as_built"):
            with our_own_look():
                found = list(_warnings(self))
            for text in found[:1]:
                warnings.warn(text, IncompleteModelWarning, stacklevel=2)
        return super()._component_data_itervalues(ctype, *more, **keys)


BuiltModel = Model  # the name in the pickles of earlier releases


@contextlib.contextmanager
def our_own_look() -> Iterator[None]:
    token = _is_our_own_look.set(True)
    try:
        yield
    finally:
        _is_our_own_look.reset(token)


def _warnings(model: Any) -> Iterator[str]:
    built = model._as_built
    if model.relaxed:
        yield f"This model is relaxed: {built.relaxation}. Its optimum may be wrong. {_REMEDY}"
    if is_renamed(model):
        return
    for resource in loosened_limits(model):
        yield (
            f"The model lists only what fits the problem's limit on {quoted(resource)}, which was "
            f"raised, changed or dropped. Build it again with the new limit. {_REMEDY}"
        )
    objectives = list(model.model().component_data_objects(pyo.Objective, active=True))
    used = [list(identify_variables(each.expr)) for each in objectives]
    if any(len(own) > 1 and any(each is model.loss for each in own) for own in used):
        yield (
            "A model's loss has a scale of its own, so a sum with it weighs the wrong thing. "
            "Use rm.hazard or rm.unreliability on a model from build(problem, complete=True)."
        )
    if built.is_capped and built.has_additions(model):
        yield (
            "Nothing bounds the units, so the model lists only designs as cheap as the problem's "
            f"best. With your edits its optimum may lie beyond those. Set max_units. {_REMEDY}"
        )

    if built.encoding:
        yield from (f"{each} {_REMEDY}" for each in beyond_tolerances(model))


def loosened_limits(model: Any) -> Iterator[str]:
    """Those that its menus were cut to fit, and that may no longer hold."""
    limits = model.component("resource_limit")
    for resource in model._as_built.limits_in_menus:
        is_there = limits is not None and resource in limits and limits[resource].active
        most = model._origin.problem.limits[resource]
        if not is_there or not _implies(limits[resource], model.use[resource], most):
            yield resource


def _implies(constraint: Any, use: Any, most: float) -> bool:
    form = generate_standard_repn(constraint.body, quadratic=False)
    if constraint.ub is None or not form.is_linear():
        return False
    room = constraint.ub - form.constant
    factor = 0.0
    for variable, coefficient in zip(form.linear_vars, form.linear_coefs, strict=True):
        end = variable.lb if coefficient > 0 else variable.ub
        if variable is use:
            factor = coefficient
        elif end is None:
            return False
        else:
            room -= coefficient * end
    return factor > 0 and room / factor <= most * (1 + 1e-12)
