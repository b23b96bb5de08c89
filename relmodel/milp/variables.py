"""Find values of a user's own variables that go with a design."""

import math
from collections.abc import Mapping
from fractions import Fraction
from typing import Any

import pyomo.core as pyo

from formulations.base import weighted
from relmodel.basics.clock import Clock, StoppedError
from relmodel.milp.backend import Solver
from relmodel.problem.evaluator import Score
from relmodel.problem.task import Task, Variable
from relmodel.proof.matrix import common_step

_NOISE = Fraction(1, 10**40)  # a formula's value is rounded in its 60th digit, which must not decide a tie


def declare(variables: Mapping[str, Variable]) -> Any:
    """One Pyomo variable for each, by its number."""
    own = list(variables.values())
    return pyo.Var(
        range(len(own)),
        domain=lambda _, index: pyo.Integers if own[index].integer else pyo.Reals,
        bounds=lambda _, index: own[index][:2],
    )


def complete(task: Task, score: Score, clock: Clock) -> dict[str, float] | None:
    """Values that meet every condition together with the design, or None if there are none."""
    model = pyo.ConcreteModel()
    model.own, model.rows = declare(task.variables), pyo.ConstraintList()
    own = dict(zip(task.variables, model.own.values(), strict=True))
    for condition in (each for each in task.conditions if each.has_variables):
        terms = {term[1]: factor for term, factor in condition.terms.items() if term[0] == "variable"}
        whole = all(task.variables[name].integer for name in terms)
        # A row of whole variables is counted in steps and rounded inward, which leaves no near miss.
        step = common_step(terms.values()) if whole else max(map(abs, terms.values()))
        rest = sum(Fraction(score.value(term)) * x for term, x in condition.terms.items() if term[0] != "variable")
        body = weighted((float(factor / step), own[name]) for name, factor in terms.items())
        if condition.upper is not None:
            room = (condition.upper - rest) / step
            model.rows.add(body <= float(math.floor(room + _NOISE) if whole else room))
        if condition.lower is not None:
            need = (condition.lower - rest) / step
            model.rows.add(body >= float(math.ceil(need - _NOISE) if whole else need))
    model.objective = pyo.Objective(expr=0)
    if len(model.rows):
        bound, solutions = Solver("highs", clock).solve(model)
        if not solutions:
            if bound < math.inf:  # it is not known that there are none
                raise StoppedError
            return None
        solutions[-1]()
    values = {name: each.value for name, each in own.items() if each.value is not None}
    return {name: round(value) if task.variables[name].integer else value for name, value in values.items()}
