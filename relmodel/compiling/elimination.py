"""Remove a user's continuous variables from a task, and find their values afterwards.

This is Fourier and Motzkin's method: a variable has a value if and only if each of its lower bounds
is at most each of its upper bounds. No tolerance is involved, so no row's scale matters. Variables
that would give too many rows stay, rescaled so that a solver sees values near 1.
"""

import dataclasses
import itertools
import math
import statistics
from collections import defaultdict
from collections.abc import Iterable
from fractions import Fraction
from typing import Generic, TypeVar

from relmodel.basics.clock import Clock
from relmodel.basics.decimals import ZERO
from relmodel.compiling.amounts import power_of_ten, typical_amount
from relmodel.instance.instance import Variable
from relmodel.language.rules import Condition, Row, Term, kind_of
from relmodel.problem.joint import JointTask
from relmodel.problem.objectives import HasValues, Values
from relmodel.problem.task import Task

_MOST_NEW_ROWS = 12  # that removing one variable may add
_MOST_TERMS = 200_000  # in its new rows
_OBJECTIVE: Term = ("variable", "(the objective)")

# With more variables than this, those that stay are better off with their rows as they are.
_FEW_VARIABLES = 50

_AnyTask = TypeVar("_AnyTask", Task, JointTask)


class Elimination(Generic[_AnyTask]):
    """`task` allows the same designs as the one given."""

    def __init__(self, task: _AnyTask, clock: Clock) -> None:
        """Once the time is up, the remaining variables stay."""
        self.task: _AnyTask = task
        self._removed: list[tuple[Term, list[Row]]] = []
        self._scales: dict[str, Fraction] = {}
        continuous = (name for name, each in task.variables.items() if not each.integer)
        free: dict[Term, Variable] = {("variable", x): task.variables[x] for x in continuous}
        if not free:
            return
        is_large = isinstance(task, JointTask) and len(free) > _FEW_VARIABLES
        self._most_new_rows = -1 if is_large else _MOST_NEW_ROWS
        is_in_objective = not free.keys().isdisjoint(task.objective.terms)
        if is_in_objective:
            task = self.task = _with_a_variable_for_the_objective(task)
        self._rows: dict[int, Row] = {}
        self._numbers = itertools.count()
        self._rows_with: dict[Term, set[int]] = defaultdict(set)
        plain = []
        for condition in task.conditions:
            if any(term in free for term in condition.terms):
                self._add_rows(_rows_of(condition))
            else:
                plain.append(condition)
        for term in sorted(free, key=lambda each: len(self._rows_with[each])):
            if clock.with_grace().left:
                self._remove(term, free[term])
        self.task = self._reduced(plain, is_in_objective)

    def _reduced(self, plain: list[Condition], is_in_objective: bool) -> _AnyTask:
        """With the rows that are left, and the variables that are left in their own scales."""
        task = self.task
        gone = {term[1] for term, _ in self._removed}
        variables = {name: each for name, each in task.variables.items() if name not in gone}
        self._find_scales({name for name, each in variables.items() if not each.integer})
        for name, scale in self._scales.items():
            lower, upper, _ = variables[name]
            variables[name] = Variable(lower / scale, upper / scale, False)
        rows: list[Row] = _without_looser_ends(list(self._rows.values()))
        conditions = (*plain, *filter(None, map(self._condition, rows)))
        objective = task.objective
        if is_in_objective:
            terms = {_OBJECTIVE: self._scales[_OBJECTIVE[1]]}
            objective = dataclasses.replace(objective, terms=terms)
        return dataclasses.replace(
            task, conditions=conditions, objective=objective, variables=variables
        )

    def kept(self, values: Values) -> Values:
        """From the values of all the variables to those of `task`."""
        return {
            name: Fraction(values[name]) / self._scales.get(name, 1) for name in self.task.variables
        }

    def values(self, score: HasValues, kept: Values) -> Values:
        """From the values of `task` to all. A removed variable takes its value nearest to 0."""
        known = {name: Fraction(value) * self._scales.get(name, 1) for name, value in kept.items()}

        def value(term: Term) -> Fraction:
            if term[0] == "variable":
                return known.get(term[1], Fraction(0))
            return Fraction(score.value(term))

        for term, rows in reversed(self._removed):
            lowest: list[Fraction] = []
            highest: list[Fraction] = []
            for row in rows:
                others = sum(factor * value(x) for x, factor in row.terms.items() if x != term)
                end = (row.bound - others) / row.terms[term]
                if row.is_equation or row.terms[term] < 0:
                    lowest.append(end)
                if row.is_equation or row.terms[term] > 0:
                    highest.append(end)
            known[term[1]] = max([min([Fraction(0), *highest]), *lowest])
        return known | {name: kept[name] for name in kept.keys() - self._scales}

    def _add_rows(self, rows: Iterable[Row]) -> None:
        for row in rows:
            number = next(self._numbers)
            self._rows[number] = row
            for term in row.terms:
                self._rows_with[term].add(number)

    def _remove(self, term: Term, variable: Variable) -> None:
        numbers = sorted(self._rows_with[term])
        own = [self._rows[number] for number in numbers]
        for sign, end in ((-1, variable.lower), (1, variable.upper)):
            if math.isfinite(end):
                own.append(
                    Row(f"the bounds of {term[1]}", {term: Fraction(sign)}, sign * Fraction(end))
                )
        own = _without_looser_ends(own)
        equations = (row for row in own if row.is_equation)
        equation = min(equations, key=lambda row: len(row.terms), default=None)
        if equation:
            pairs = [(row, equation) for row in own if row is not equation]
        else:
            above = [row for row in own if row.terms[term] > 0]
            below = [row for row in own if row.terms[term] < 0]
            pairs = list(itertools.product(above, below))
        terms = sum(len(first.terms) + len(second.terms) for first, second in pairs)
        if len(pairs) > len(own) + self._most_new_rows or terms > _MOST_TERMS:
            return
        rows_then = len(self._rows) - len(numbers) + len(pairs)
        if rows_then > 3 * len(self.task.conditions) + 10 * _MOST_NEW_ROWS:
            return
        for number in numbers:
            for each in self._rows.pop(number).terms:
                self._rows_with[each].remove(number)
        self._add_rows(row.without(term, other) for row, other in pairs)
        self._removed.append((term, [equation] if equation else own))

    def _find_scales(self, names: set[str]) -> None:
        """From the design's terms and the constants outward.

        A "big M" says nothing of a variable's size.
        """
        used = (term for term, numbers in self._rows_with.items() if numbers)
        sizes = {term: _typical_use(self.task, term) for term in used if kind_of(term) == "use"}
        numbers = set(self._rows)
        while numbers:
            found: dict[Term, list[Fraction]] = {}
            for row in map(self._rows.__getitem__, numbers):
                for term, size in _sizes_from(row, sizes, names).items():
                    found.setdefault(term, []).append(size)
            for term, candidates in found.items():
                sizes[term] = power_of_ten(statistics.median_low(candidates))
            numbers = {number for term in found for number in self._rows_with[term]}
        self._scales = {name: sizes.get(("variable", name), Fraction(1)) for name in sorted(names)}

    def _condition(self, row: Row) -> Condition | None:
        if not row.terms:  # it always holds, or never
            holds = row.bound == 0 or (row.bound > 0 and not row.is_equation)
            return None if holds else Condition(row.label, {}, None, Fraction(-1))
        terms = {}
        for term, factor in row.terms.items():
            terms[term] = factor * self._scales.get(term[1], 1) if term[0] == "variable" else factor
        return Condition(row.label, terms, row.bound if row.is_equation else None, row.bound)


def _typical_use(task: Task | JointTask, term: Term) -> Fraction:
    if isinstance(task, JointTask):
        return _typical_use(task.systems[term[1]].task, term[2])
    return typical_amount(task.problem.all_parts, term[1])


def _sizes_from(row: Row, sizes: dict[Term, Fraction], names: set[str]) -> dict[Term, Fraction]:
    """For the named variables without a size, the one at which they weigh as much as the rest."""
    known = []
    unknown = []
    has_a_switch = False
    for term, factor in row.terms.items():
        if term[0] != "variable" or term in sizes:
            known.append(abs(factor) * sizes.get(term, 1))
        elif term[1] in names:
            unknown.append(term)
        else:
            has_a_switch = True
    size = max(known, default=0 if has_a_switch else abs(row.bound))
    return {term: size / abs(row.terms[term]) for term in unknown} if size else {}


def _with_a_variable_for_the_objective(task: _AnyTask) -> _AnyTask:
    """It lies above the objective and is minimised in its place, so all others can be removed."""
    objective = task.objective
    above = Condition(
        "the objective", objective.all_terms | {_OBJECTIVE: Fraction(-1)}, None, Fraction(0)
    )
    return dataclasses.replace(
        task.within(above),
        objective=dataclasses.replace(
            objective, terms={_OBJECTIVE: Fraction(1)}, failure_price=ZERO
        ),
        variables={**task.variables, _OBJECTIVE[1]: Variable(-math.inf, math.inf, False)},
    )


def _without_looser_ends(rows: list[Row]) -> list[Row]:
    """Of the rows that only bound one term, the tightest on each side.

    Along a chain they would pile up.
    """
    kept = []
    ends: dict[tuple[Term, bool], list[tuple[Fraction, Row]]] = defaultdict(list)
    for row in rows:
        if len(row.terms) != 1 or row.is_equation:
            kept.append(row)
            continue
        ((term, factor),) = row.terms.items()
        ends[term, factor > 0].append((row.bound / abs(factor), row))
    return kept + [min(own, key=lambda each: each[0])[1] for own in ends.values()]


def _rows_of(condition: Condition) -> list[Row]:
    rows = condition.rows()
    if rows and condition.lower == condition.upper:
        return [rows[0]._replace(is_equation=True)]
    return rows
