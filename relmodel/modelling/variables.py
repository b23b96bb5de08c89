"""Find values of a user's own variables that go with a design."""

import math
from collections.abc import Iterator, Mapping
from fractions import Fraction
from typing import Any

import pyomo.core as pyo

from formulations.base import weighted
from formulations.rows import declare
from relmodel.basics.clock import Clock, StoppedError
from relmodel.compiling.amounts import common_step
from relmodel.engines.milp.backend import Solver
from relmodel.errors import ProblemError, quoted
from relmodel.instance.instance import Variable
from relmodel.language.rules import Condition, Linear, Row
from relmodel.modelling.expressions import meant
from relmodel.problem.joint import JointTask
from relmodel.problem.objectives import HasValues, Values, total_of
from relmodel.problem.task import Task

# A formula's value is rounded in its 60th digit, which must not decide a tie.
_NOISE = Fraction(1, 10**40)


_TOLERANCE = Fraction(1, 10**8)
_LARGEST_FACTOR = 10**6
_MOST_SPLITS = 200


def complete(task: Task | JointTask, score: HasValues, clock: Clock) -> Values | None:
    """The best values that meet every condition together with the design; None if there are none.

    A solver takes 1e-9 for the whole number 0, which a "big M" turns into a real amount. So its
    answer is checked in fractions, and where that fails, the variable to blame is split off.
    """
    conditions = (each for each in task.conditions if each.has_variables)
    rows = [row for each in conditions for row in _rows_of(each, task, score)]
    costs = {term[1]: k for term, k in task.objective.terms.items() if term[0] == "variable"}
    pending = [dict(task.variables)]
    found: list[Values] = []
    for _ in range(_MOST_SPLITS):
        if not pending or (found and not costs):
            return min(found, key=lambda x: total_of(task.objective.terms, score, x), default=None)
        variables = pending.pop()
        solved = _solved(rows, variables, costs, clock)
        if solved is None:
            continue
        values = {name: round(x) if variables[name].integer else x for name, x in solved.items()}
        values |= _exact_objective(rows, values, variables, costs)
        broken = [row for row in rows if not _holds(row, values, variables)]
        if not broken:
            found.append(values)
            continue
        pieces = _split(broken, values, variables)
        if not pieces:
            break
        pending += pieces
    raise StoppedError(
        "the solver's values of your variables break your constraints. Write those with a smaller M"
    )


def _split(
    broken: list[Row], values: Values, variables: dict[str, Variable]
) -> list[dict[str, Variable]]:
    """At the value of the free integer variable with the largest factor."""
    free = [
        (abs(factor), name)
        for row in broken
        for name, factor in row.factors.items()
        if variables[name].integer and variables[name].lower < variables[name].upper
    ]
    if not free:
        return []
    _, name = max(free)
    lower, upper, _ = variables[name]
    pieces = ((lower, values[name] - 1), (values[name] + 1, upper), (values[name], values[name]))
    return [variables | {name: Variable(low, high, True)} for low, high in pieces if low <= high]


def _exact_objective(
    rows: list[Row], values: Values, variables: Mapping[str, Variable], costs: dict[str, Fraction]
) -> dict[str, Fraction]:
    """A continuous variable in the objective stands for all of it. It takes its least value."""
    exact = {}
    for name in (each for each in costs if not variables[each].integer):
        ends = []
        for row in (each for each in rows if each.factors.get(name, 0) < 0):
            others = sum(k * Fraction(values[x]) for x, k in row.factors.items() if x != name)
            ends.append((row.bound - others) / row.factors[name])
        exact[name] = max(ends, default=Fraction(values[name]))
    return exact


def require_bounded(task: Task | JointTask) -> None:
    """Refuse an objective that falls without end along some direction of the user's variables."""
    costs = {term[1]: k for term, k in task.objective.terms.items() if term[0] == "variable"}
    variables = task.variables
    helpful_ends = (variables[x].lower if k > 0 else variables[x].upper for x, k in costs.items())
    if all(map(math.isfinite, helpful_ends)):
        return
    rows = []  # that a direction has to keep
    for row in (row for each in task.conditions for row in each.rows() if row.factors):
        size = max(map(abs, row.factors.values()))
        terms: Linear = {("variable", name): k / size for name, k in row.factors.items()}
        rows.append(Row(row.label, terms, Fraction(0)))
    steps = {
        name: Variable(-math.isinf(each.lower), math.isinf(each.upper), False)
        for name, each in variables.items()
    }
    found = _solved(rows, steps, costs, Clock()) or {}
    direction = {name: meant(float(f"{x:.13g}")) for name, x in found.items()}
    gains = {name: k * direction.get(name, 0) for name, k in costs.items()}
    changes = (sum(k * direction.get(x, 0) for x, k in row.factors.items()) for row in rows)
    is_open = all(change <= 1e-12 for change in changes)
    if sum(gains.values()) < -1e-9 * max(map(abs, gains.values())) and is_open:
        raise ProblemError(
            "the objective is unbounded: it improves without end with "
            f"{quoted(min(gains, key=gains.__getitem__))}. Give that variable a bound, or tie it "
            "to the design with a constraint."
        )


def _rows_of(condition: Condition, task: Task | JointTask, score: HasValues) -> Iterator[Row]:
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


def _holds(row: Row, values: Values, variables: Mapping[str, Variable]) -> bool:
    """A row of whole variables has no near miss."""
    terms = [factor * Fraction(values[name]) for name, factor in row.factors.items()]
    if all(variables[name].integer for name in row.factors):
        return sum(terms) <= row.bound
    return sum(terms) <= row.bound + _TOLERANCE * max([Fraction(1), *(abs(x) for x in terms)])


def _solved(
    rows: list[Row], variables: Mapping[str, Variable], costs: dict[str, Fraction], clock: Clock
) -> dict[str, Any] | None:
    """Solve the rows. Fixed variables are taken out, so that their factors strain nothing."""
    fixed: dict[str, Any] = {
        name: each.lower for name, each in variables.items() if each.lower == each.upper
    }
    model = pyo.ConcreteModel()
    model.own = declare(variables)
    model.rows = pyo.ConstraintList()
    own = model.own
    for row in rows:
        room = row.bound - sum(
            k * Fraction(fixed[name]) for name, k in row.factors.items() if name in fixed
        )
        factors = {name: k for name, k in row.factors.items() if name not in fixed}
        if not factors and not _holds(row, fixed, variables):
            return None
        if factors:
            scale = max(Fraction(1), max(abs(x) for x in factors.values()) / _LARGEST_FACTOR)
            body = weighted((float(k / scale), own[name]) for name, k in factors.items())
            model.rows.add(body <= float(room / scale))
    largest = max(map(abs, costs.values()), default=1)
    model.objective = pyo.Objective(
        expr=sum(float(1000 * k / largest) * own[x] for x, k in costs.items())
    )
    if len(model.rows) or costs:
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
