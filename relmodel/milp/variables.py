"""Find values of a user's own variables that go with a design."""

import math
from collections.abc import Iterator, Mapping
from fractions import Fraction
from typing import Any

import pyomo.core as pyo

from formulations.base import weighted
from relmodel.basics.clock import Clock, StoppedError
from relmodel.language.rules import Condition, Row
from relmodel.milp.backend import Solver
from relmodel.problem.evaluator import Score
from relmodel.problem.task import Task, Variable
from relmodel.proof.amounts import common_step

_NOISE = Fraction(1, 10**40)  # a formula's value is rounded in its 60th digit, which must not decide a tie


_TOLERANCE = Fraction(1, 10**8)
_LARGEST_FACTOR = 10**6
_MOST_SPLITS = 200


def declare(variables: Mapping[str, Variable]) -> Any:
    """One Pyomo variable for each, by its number."""
    own = list(variables.values())
    return pyo.Var(
        range(len(own)),
        domain=lambda _, index: pyo.Integers if own[index].integer else pyo.Reals,
        bounds=lambda _, index: (float(own[index].lower), float(own[index].upper)),
    )


def complete(task: Task, score: Score, clock: Clock) -> dict[str, float] | None:
    """Values that meet every condition together with the design, or None if there are none.

    A solver takes 1e-9 for the whole number 0, which a "big M" turns into a real amount. So its answer is checked in
    fractions, and where that fails, the integer variable that is to blame is split off.
    """
    rows = [row for each in task.conditions if each.has_variables for row in _rows_of(each, task, score)]
    pending = [dict(task.variables)]
    for _ in range(_MOST_SPLITS):
        if not pending:
            return None
        if (found := _solved(rows, variables := pending.pop(), clock)) is None:
            continue
        values = {name: round(value) if variables[name].integer else value for name, value in found.items()}
        if not (broken := [row for row in rows if not _holds(row, values, variables)]):
            return values
        factors = [(abs(k), name) for row in broken for name, k in row.factors.items()]
        if not (
            free := [x for x in factors if variables[x[1]].integer and variables[x[1]].lower < variables[x[1]].upper]
        ):
            break
        lower, upper, _ = variables[name := max(free)[1]]
        pieces = ((lower, values[name] - 1), (values[name] + 1, upper), (values[name], values[name]))
        pending += [variables | {name: Variable(low, high, True)} for low, high in pieces if low <= high]
    raise StoppedError("the solver's values of your variables break your constraints. Write those with a smaller M")


def _rows_of(condition: Condition, task: Task, score: Score) -> Iterator[Row]:
    """With the design's terms moved into the bound, and scaled to factors near 1."""
    for row in condition.rows():
        factors = row.factors
        continuous = [abs(k) for name, k in factors.items() if not task.variables[name].integer]
        step = max(continuous) if continuous else common_step(factors.values())
        taken = sum(Fraction(score.value(term)) * k for term, k in row.design_terms.items())
        room = (row.bound - taken) / step
        if not continuous:
            room = Fraction(math.floor(room + _NOISE))
        yield Row(row.label, {("variable", name): k / step for name, k in factors.items()}, room)


def _holds(row: Row, values: Mapping[str, float], variables: Mapping[str, Variable]) -> bool:
    """A row of whole variables has no near miss."""
    terms = [factor * Fraction(values[name]) for name, factor in row.factors.items()]
    if all(variables[name].integer for name in row.factors):
        return sum(terms) <= row.bound
    return sum(terms) <= row.bound + _TOLERANCE * max([Fraction(1), *(abs(x) for x in terms)])


def _solved(rows: list[Row], variables: Mapping[str, Variable], clock: Clock) -> dict[str, float] | None:
    """Variables that have only one value are taken out of the rows, so that their factors strain nothing."""
    fixed: dict[str, Any] = {name: each.lower for name, each in variables.items() if each.lower == each.upper}
    model = pyo.ConcreteModel()
    model.own, model.rows = declare(variables), pyo.ConstraintList()
    own = dict(zip(variables, model.own.values(), strict=True))
    for row in rows:
        room = row.bound - sum(k * Fraction(fixed[name]) for name, k in row.factors.items() if name in fixed)
        factors = {name: k for name, k in row.factors.items() if name not in fixed}
        if not factors and not _holds(row, fixed, variables):
            return None
        if factors:
            scale = max(Fraction(1), max(abs(x) for x in factors.values()) / _LARGEST_FACTOR)
            body = weighted((float(k / scale), own[name]) for name, k in factors.items())
            model.rows.add(body <= float(room / scale))
    model.objective = pyo.Objective(expr=0)
    if len(model.rows):
        bound, solutions = Solver("highs", clock).solve(model)
        if not solutions:
            if bound < math.inf:  # it is not known that there are none
                raise StoppedError
            return None
        solutions[-1]()
    return {name: _or_any(each.value, variables[name]) for name, each in own.items()} | fixed


def _or_any(value: float | None, variable: Variable) -> float:
    """A variable in no row has no value from the solver."""
    if value is not None:
        return value
    nearest = float(min(max(0.0, variable.lower), variable.upper))
    return math.copysign(math.ceil(abs(nearest)), nearest) if variable.integer else nearest
