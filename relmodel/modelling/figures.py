"""Variables for a model's Q, its hazards and users' own tables."""

import math
import numbers
from collections.abc import Callable
from decimal import Decimal
from typing import Any

import numpy as np
import pyomo.core as pyo
from pyomo.contrib.fbbt.fbbt import compute_bounds_on_expr

from relmodel.basics.decimals import precisely
from relmodel.errors import ProblemError, quoted, unknown
from relmodel.instance.tolerances import LOST
from relmodel.language.rules import Term
from relmodel.modelling.as_built import Origin
from relmodel.modelling.expressions import meant
from relmodel.modelling.scaling import Sum, link_factor
from relmodel.problem.base import Problem

_WORDS = {"failure": "unreliability", "hazard": "hazard", "table": "table"}
_LINK_FACTOR = 1e6  # a solver then meets the link to 1e-12, and no entry exceeds 1e9


class Tabulation:
    """A user's function of one block's counts. It is asked once for each configuration."""

    def __init__(self, block: str, function: Callable[[dict[str, int]], Any]) -> None:
        self.block = block
        self.function = function
        self._answers: dict[tuple[int, ...], Decimal] = {}

    def __call__(self, counts: dict[str, int]) -> Decimal:
        key = tuple(counts.values())
        if key not in self._answers:
            self._answers[key] = self._ask(counts)
        return self._answers[key]

    def __str__(self) -> str:
        return getattr(self.function, "__name__", "function")

    def _ask(self, counts: dict[str, int]) -> Decimal:
        place = f"the function that tabulates {quoted(self.block)}, for {counts},"
        try:
            answer = self.function(dict(counts))
        except Exception as error:  # it may raise anything
            raise ProblemError(
                f"{place} raised {type(error).__name__}: {error}. Return a number for all counts."
            ) from error
        is_a_number = isinstance(answer, numbers.Real | Decimal | np.bool_)
        if not is_a_number or not math.isfinite(answer) or abs(answer) >= 1e30:
            raise ProblemError(f"{place} gave {quoted(answer)}. Return a finite number.")
        fraction = meant(float(answer))
        with precisely():
            return Decimal(fraction.numerator) / fraction.denominator


def unreliability(model: Any, scenario: str | None) -> Any:
    names = [each.name for each in _problem_of(model).scenarios]
    if scenario is not None and scenario not in names:
        if not names:
            raise ProblemError("the problem has no scenarios. Leave that argument out.")
        raise unknown("scenario", scenario, names)
    return figure_variable(model, ("failure", scenario or ""))


def hazard(model: Any, subsystem: str | None) -> Any:
    problem = _problem_of(model)
    if subsystem is not None:
        problem.system.check_term(("units", subsystem))
    return figure_variable(model, ("hazard", subsystem or ""))


def tabulate(model: Any, subsystem: str, function: Callable[[dict[str, int]], Any]) -> Any:
    _problem_of(model).system.check_term(("units", subsystem))
    if not callable(function):
        raise ProblemError(
            f"a {type(function).__name__} is no function. Pass one from the counts by part to a "
            "number."
        )
    return figure_variable(model, ("table", subsystem, Tabulation(subsystem, function)))


def _problem_of(model: Any) -> Problem:
    if not isinstance(getattr(model, "_origin", None), Origin):
        raise ProblemError(f"a {type(model).__name__} is not a model. Pass one from build().")
    model._origin.problem.system.require_discrete("a variable for Q, a hazard or a table")
    return model._origin.problem


def figure_variable(model: Any, term: Term) -> Any:
    """Only a complete model can tie it to the decisions. Any other becomes relaxed."""
    built = model._as_built
    if term in built.figures:
        return built.figures[term]
    linked = []
    if built.encoding:
        built.require_intact(model)  # or else `extend` would take an edit for our own
        linked = expressions_for(model, term)
    if model.component("relmodel_figure") is None:
        model.relmodel_figure = pyo.Var(pyo.Any, dense=False)
    name = f"{_WORDS[term[0]]} of {term[1] or 'the system'}"
    while name in model.relmodel_figure:
        name += "'"
    variable = built.figures[term] = model.relmodel_figure[name]
    variable.bounds = _bounds_of(term, linked)
    built.figure_bounds[term] = variable.bounds
    if not linked:
        model.relaxed = True
        built.relaxation = built.relaxation or f"nothing in it ties the {name} to the design"
        return variable
    for each in linked:
        factor = link_factor(each) if term[0] == "table" else _LINK_FACTOR
        figure = Sum.of(each).times(factor, model.formulation.zero)
        if len(linked) == 1:
            model.formulation.links.add(factor * variable == figure)
        else:
            model.formulation.links.add(factor * variable >= figure)
    if term[0] == "table":
        built.amounts.append((variable, Sum.of(linked[0]).extremes))
    built.extend(model)
    return variable


def _bounds_of(term: Term, linked: list[Any]) -> tuple[float | None, float | None]:
    """A transformation takes its "big M" from them."""
    if term[0] == "failure":
        return 0, 1
    ends = [compute_bounds_on_expr(each) for each in linked]
    if term[0] == "hazard":
        return 0, max([LOST, *(upper for _, upper in ends)])
    return (ends[0][0] - 1, ends[0][1] + 1) if ends else (None, None)


def expressions_for(model: Any, term: Term) -> list[Any]:
    """In a complete model's decisions. The figure is the greatest of them."""
    encoding = model._as_built.encoding
    if term[0] != "table":
        return encoding.figure(term)
    block = encoding.instance.names.index(term[1])
    menu = encoding.menu
    is_open = menu.number >= 0  # a closed system's table is 0
    counts = menu.counts_in(block)[:, is_open[menu.block == block]]
    values = np.zeros(len(menu.block))
    values[is_open & (menu.block == block)] = encoding.instance.tabulated(term, counts)
    return [encoding.total(values)]
