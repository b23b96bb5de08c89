"""Solve a task with a user's integer variables case by case, so that the searches do the work.

A case gives each variable a range. Letting every condition have the variables at their most
helpful relaxes it to a task without any, whose optimum bounds the case. Where no values go with
that optimum, the case is split.
"""

import math
from dataclasses import replace
from fractions import Fraction

from relmodel.compiling.task import CompiledTask
from relmodel.engines.choice import run_engines
from relmodel.instance.unit_bounds import UnitBounds
from relmodel.language.rules import Condition, Row, Term
from relmodel.problem.evaluator import Score
from relmodel.solving.proof import Proof

_MOST_SOLVES = 40  # after which a MILP takes over
_FEW_CASES = 4  # so few are solved one by one, without a bound on them all
# With more free variables than this, splitting is slower than a MILP. Only the root is tried.
_FEW_VARIABLES = 6

_Ranges = dict[str, tuple[int, int]]


def has_cases(proof: Proof) -> bool:
    if (
        proof.instance.is_layout
        or proof.instance.is_tuned
        or not proof.instance.is_plain
        or proof.wanted > 1
    ):
        return False
    variables = proof.task.variables.values()
    is_whole = all(each.integer and math.isfinite(each.upper - each.lower) for each in variables)
    return bool(variables) and is_whole


def prove_by_cases(proof: Proof) -> None:
    """It leaves the proof open if the cases are too many."""
    ranges = {
        name: (math.ceil(each.lower), math.floor(each.upper))
        for name, each in proof.task.variables.items()
    }
    rows = [row for each in proof.task.conditions if each.has_variables for row in each.rows()]
    rows = _without_stock_switches(rows, ranges)
    pending = [(proof.bound, ranges)]
    closed = math.inf  # the least bound among the cases that are ruled out
    for _ in range(_MOST_SOLVES):
        while pending and proof.rules_out(pending[-1][0]):
            closed = min(closed, pending.pop()[0])
        if not pending or proof.done:
            break
        bound, ranges = pending.pop()
        few = _leaves(rows, ranges)
        if few is not None and few != [ranges]:
            pending += [(bound, each) for each in reversed(few)]
            continue
        ranges = _narrowed(rows, ranges) or ranges
        others = min([closed, *(each for each, _ in pending)])
        relaxed = _solve_relaxation(proof, rows, ranges, bound, others)
        if not relaxed.done:
            return
        if proof.rules_out(relaxed.bound):
            closed = min(closed, relaxed.bound)
            continue
        free = sum(low < high for low, high in ranges.values())
        if not relaxed.best or not 0 < free <= _FEW_VARIABLES:
            return
        halves = _halves(ranges, _most_contested(rows, ranges, relaxed.best))
        pending += [(relaxed.bound, each) for each in halves]
    proof.raise_bound(min([closed, *(each for each, _ in pending)]))


def _solve_relaxation(
    proof: Proof, rows: list[Row], ranges: _Ranges, bound: float, others: float
) -> Proof:
    """`bound` holds for this case, and `others` for all the rest."""
    conditions = [each for each in proof.task.conditions if not each.has_variables]
    for row in rows:
        room = row.bound - _least(row, ranges)
        terms = row.design_terms
        if room < 0 or any(factor > 0 for factor in terms.values()):  # no term is ever negative
            conditions.append(Condition(row.label, terms, None, room))
    instance = CompiledTask(replace(proof.task, conditions=tuple(conditions), variables={}))
    relaxed = proof.branch(bound)
    relaxed.instance = instance
    if len(
        UnitBounds(instance).endless_parts()
    ):  # only the variables' conditions together bound it
        return relaxed
    try:
        run_engines(relaxed, proof.settings)
    finally:
        proof.method = relaxed.method
        if relaxed.best:
            proof.submit(relaxed.best.design)
        proof.raise_bound(min(relaxed.bound, others))
    return relaxed


def _least(row: Row, ranges: _Ranges) -> Fraction:
    """What the variables add to the row at their most helpful."""
    total = Fraction(0)
    for name, factor in row.factors.items():
        low, high = ranges[name]
        total += factor * (low if factor >= 0 else high)
    return total


def _without_stock_switches(rows: list[Row], ranges: _Ranges) -> list[Row]:
    """Replace each binary that only has to be 1 if one part is used by the term for that.

    If it harms every other row, it may as well be 0 where the part is not used.
    """
    switches = _stock_switches(rows, ranges)
    replaced = []
    for row in rows:
        terms = dict(row.terms)
        bound = row.bound
        for name in row.factors.keys() & switches.keys():
            factor = terms.pop(("variable", name))
            if factor < 0:
                bound -= factor
            else:
                terms[switches[name]] = terms.get(switches[name], 0) + factor
        replaced.append(Row(row.label, terms, bound))
    for name in switches:
        del ranges[name]
    return replaced


def _stock_switches(rows: list[Row], ranges: _Ranges) -> dict[str, Term]:
    helped: dict[str, list[Row]] = {}
    for row in rows:
        for name, factor in row.factors.items():
            if factor < 0:
                helped.setdefault(name, []).append(row)
    switches = {}
    for name, (link, *more) in helped.items():
        if more or ranges[name] != (0, 1) or not len(link.factors) == len(link.design_terms) == 1:
            continue
        ((term, factor),) = link.design_terms.items()
        if term[0] == "count" and 0 <= link.bound < factor:
            switches[name] = ("stocked", *term[1:])
    return switches


def _narrowed(rows: list[Row], ranges: _Ranges) -> _Ranges | None:
    """What the rows on the variables alone leave of the ranges; None if nothing."""
    ranges = dict(ranges)
    own_rows = [each for each in rows if not each.design_terms]
    for row in own_rows + own_rows:  # a second pass uses what the first has found
        room = row.bound - _least(row, ranges)
        if room < 0:
            return None
        for name, factor in row.factors.items():
            low, high = ranges[name]
            steps = math.floor(room / abs(factor))
            if factor > 0:
                ranges[name] = (low, min(high, low + steps))
            else:
                ranges[name] = (max(low, high - steps), high)
    return ranges if all(low <= high for low, high in ranges.values()) else None


def _halves(ranges: _Ranges, name: str) -> list[_Ranges]:
    low, high = ranges[name]
    middle = (low + high) // 2
    return [ranges | {name: (low, middle)}, ranges | {name: (middle + 1, high)}]


def _leaves(rows: list[Row], ranges: _Ranges) -> list[_Ranges] | None:
    """The cases in which every variable has one value, unless there are more than a few."""
    found: list[_Ranges] = []
    pending = [ranges]
    for _ in range(10 * _FEW_CASES):
        if not pending:
            return found if len(found) <= _FEW_CASES else None
        case = _narrowed(rows, pending.pop())
        if case is None:
            continue
        free = [name for name, (low, high) in case.items() if low < high]
        if free:
            pending += _halves(case, free[0])
        else:
            found.append(case)
    return None


def _most_contested(rows: list[Row], ranges: _Ranges, score: Score) -> str:
    """The free variable in the most rows that this design meets only with the variables' help."""
    weight = {name: 0.0 for name, (low, high) in ranges.items() if low < high}
    flipped = {name: (high, low) for name, (low, high) in ranges.items()}
    for row in rows:
        unhelped = Condition("", row.design_terms, None, row.bound - _least(row, flipped))
        if not score.meets(unhelped):
            for name in row.factors.keys() & weight.keys():
                weight[name] += 1 if row.design_terms else 0.01
    return max(weight, key=weight.__getitem__)
