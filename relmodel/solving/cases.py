"""Solve a task with a user's integer variables case by case, so that the searches can do the work.

A case gives each variable a range. Letting every condition have the variables at their most helpful relaxes it to a
task without any, whose optimum bounds the case. Where no values go with that optimum, the case is split.
"""

import dataclasses
import math
from collections.abc import Callable, Iterator
from fractions import Fraction

from relmodel.errors import ProblemError
from relmodel.language.rules import Condition, Linear
from relmodel.problem.evaluator import Score
from relmodel.proof.ledger import Proof
from relmodel.proof.matrix import ConstraintMatrix
from relmodel.proof.unit_bounds import UnitBounds

_MOST_SOLVES = 40  # after which a MILP takes over
_FEW_CASES = 4  # so few are solved one by one, without a bound on them all

_Ranges = dict[str, tuple[int, int]]


@dataclasses.dataclass(frozen=True)
class _Row:
    """The design's terms, plus the variables times their factors, are at most the bound."""

    label: str
    terms: Linear
    factors: dict[str, Fraction]
    bound: Fraction

    def least(self, ranges: _Ranges) -> Fraction:
        return sum((factor * ranges[name][factor < 0] for name, factor in self.factors.items()), Fraction(0))


def prove_by_cases(proof: Proof, prove_plain: Callable[[Proof], None]) -> None:
    """It leaves the proof open if the variables are continuous, unbounded or too many."""
    variables = proof.task.variables
    if not all(each.integer and math.isfinite(each.upper - each.lower) for each in variables.values()):
        return
    ranges = {name: (math.ceil(each.lower), math.floor(each.upper)) for name, each in variables.items()}
    rows = _without_stock_switches([row for each in proof.task.conditions for row in _rows_of(each)], ranges)
    pending, closed = [(proof.bound, ranges)], math.inf
    for _ in range(_MOST_SOLVES):
        while pending and proof.rules_out(pending[-1][0]):
            closed = min(closed, pending.pop()[0])
        if not pending or proof.done:
            break
        bound, ranges = pending.pop()
        others = min([closed, *(each for each, _ in pending)])
        if (few := _leaves(rows, ranges)) is not None and few != [ranges]:
            pending += [(bound, each) for each in reversed(few)]
            continue
        ranges = _narrowed(rows, ranges) or ranges
        try:
            relaxed = _solve_relaxation(proof, rows, ranges, prove_plain, bound, others)
        except _UnboundedError:
            return
        if not relaxed.done:
            return
        if proof.rules_out(relaxed.bound):
            closed = min(closed, relaxed.bound)
        elif relaxed.best and (halves := _halves(ranges, _most_contested(rows, ranges, relaxed.best))):
            pending += [(relaxed.bound, each) for each in halves]
        else:
            return
    proof.raise_bound(min([closed, *(each for each, _ in pending)]))


class _UnboundedError(Exception):
    """Only the variables' conditions together bound some subsystem."""


def _solve_relaxation(
    proof: Proof, rows: list[_Row], ranges: _Ranges, prove_plain: Callable[[Proof], None], bound: float, others: float
) -> Proof:
    conditions = [each for each in proof.task.conditions if not each.has_variables]
    for row in rows:
        room = row.bound - row.least(ranges)
        if room < 0 or any(factor > 0 for factor in row.terms.values()):  # no term is ever negative
            conditions.append(Condition(row.label, row.terms, None, room))
    matrix = ConstraintMatrix(dataclasses.replace(proof.task, conditions=tuple(conditions), variables={}))
    try:
        UnitBounds(matrix).require_bounded()
    except ProblemError:
        raise _UnboundedError from None
    relaxed = proof.about(matrix, bound)
    try:
        prove_plain(relaxed)
    finally:
        proof.method = relaxed.method
        if relaxed.best:
            proof.offer(relaxed.best.design)
        proof.raise_bound(min(relaxed.bound, others))
    return relaxed


def _rows_of(condition: Condition) -> Iterator[_Row]:
    for sign, bound in ((1, condition.upper), (-1, condition.lower)) if condition.has_variables else ():
        if bound is not None:
            terms = {term: sign * factor for term, factor in condition.terms.items()}
            factors = {term[1]: terms.pop(term) for term in list(terms) if term[0] == "variable"}
            yield _Row(condition.label, terms, factors, sign * bound)


def _without_stock_switches(rows: list[_Row], ranges: _Ranges) -> list[_Row]:
    """Replace each binary that only has to be 1 if one part is used by the term for that.

    If it harms every other row, it may as well be 0 where the part is not used.
    """
    helped: dict[str, list[_Row]] = {}
    for row in rows:
        for name in (name for name, factor in row.factors.items() if factor < 0):
            helped.setdefault(name, []).append(row)
    switches = {}
    for name, (link, *more) in helped.items():
        if not more and ranges[name] == (0, 1) and len(link.factors) == len(link.terms) == 1:
            ((term, factor),) = link.terms.items()
            if term[0] == "count" and 0 <= link.bound < factor:
                switches[name] = ("stocked", *term[1:])
    replaced = []
    for row in rows:
        terms, bound = dict(row.terms), row.bound
        for name in row.factors.keys() & switches.keys():
            if row.factors[name] < 0:
                bound -= row.factors[name]
            else:
                terms[switches[name]] = terms.get(switches[name], 0) + row.factors[name]
        replaced.append(_Row(row.label, terms, {x: f for x, f in row.factors.items() if x not in switches}, bound))
    for name in switches:
        del ranges[name]
    return replaced


def _narrowed(rows: list[_Row], ranges: _Ranges) -> _Ranges | None:
    """What the rows on the variables alone leave of the ranges; None if nothing."""
    ranges = dict(ranges)
    for row in [each for each in rows if not each.terms] * 2:
        if (room := row.bound - row.least(ranges)) < 0:
            return None
        for name, factor in row.factors.items():
            (low, high), steps = ranges[name], math.floor(room / abs(factor))
            ranges[name] = (low, min(high, low + steps)) if factor > 0 else (max(low, high - steps), high)
    return ranges if all(low <= high for low, high in ranges.values()) else None


def _halves(ranges: _Ranges, name: str | None) -> list[_Ranges]:
    if name is None:
        return []
    low, high = ranges[name]
    pieces = (low, (low + high) // 2), ((low + high) // 2 + 1, high)
    return [ranges | {name: piece} for piece in pieces]


def _leaves(rows: list[_Row], ranges: _Ranges) -> list[_Ranges] | None:
    """The cases in which every variable has one value, unless there are more than a few."""
    found: list[_Ranges] = []
    pending = [ranges]
    for _ in range(10 * _FEW_CASES):
        if not pending:
            return found if len(found) <= _FEW_CASES else None
        if (case := _narrowed(rows, pending.pop())) is not None:
            free = next((name for name, (low, high) in case.items() if low < high), None)
            pending += _halves(case, free)
            found += [case] * (free is None)
    return None


def _most_contested(rows: list[_Row], ranges: _Ranges, score: Score) -> str | None:
    """The free variable in the most rows that this design meets only with some help from the variables."""
    votes = {name: 0.0 for name, (low, high) in ranges.items() if low < high}
    flipped = {name: (high, low) for name, (low, high) in ranges.items()}
    for row in rows:
        if not score.meets(Condition("", row.terms, None, row.bound - row.least(flipped))):
            for name in row.factors.keys() & votes.keys():
                votes[name] += 1 if row.terms else 0.01
    return max(votes, key=votes.__getitem__, default=None)
