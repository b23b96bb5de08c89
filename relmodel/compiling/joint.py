"""Compile a task of several systems to one program over what each of them exposes.

A system exposes the sums and the figures through which it enters the rows that it shares: often
just its cost and its Q. Less of each is better, since a sum that rows want both low and high is
exposed twice, once with each sign.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from relmodel.compiling.amounts import common_step
from relmodel.compiling.ranges import Ranges
from relmodel.compiling.task import CompiledTask
from relmodel.engines.joint.presolve import propagated
from relmodel.instance.program import Program, Slopes
from relmodel.instance.tolerances import COARSE_ROUNDING, ROUNDING
from relmodel.language.rules import Condition, Linear, Row, Term
from relmodel.problem.joint import JointTask, terms_by_system
from relmodel.problem.task import Task

_VAST = 1e30

_Sum = frozenset[tuple[Term, Fraction]]


@dataclass(frozen=True)
class Exposure:
    """One system's part in the program."""

    task: Task  # with the model's conditions on it alone
    sums: list[Linear]  # over its blocks
    figures: list[Term]  # the Q or the hazard of the whole system, or a scenario's Q
    columns: np.ndarray  # the program's variables for the sums, and then for the figures
    switch: int | None  # and the one that is 1 while it is open

    @property
    def exposed(self) -> list[Linear]:
        return [*self.sums, *({term: Fraction(1)} for term in self.figures)]

    def compiled(self, task: Task, *, whole: bool = False) -> CompiledTask:
        """Its last shared rows are the sums."""
        scenarios = [name for _, name in self.figures if name]
        return CompiledTask(task, self.sums, scenarios=scenarios, whole=whole)


class CompiledJointTask:
    """The variables of its `program` are the user's, and then what the systems expose."""

    def __init__(self, task: JointTask) -> None:
        self.task = task
        self.column_of = {name: column for column, name in enumerate(task.variables)}
        self._ends = [(float(x.lower), float(x.upper)) for x in task.variables.values()]
        self.local = {name: member.task for name, member in task.systems.items()}
        shared = [row for each in task.conditions for row in self._shared_rows(each)]
        self._ranges = {name: Ranges(CompiledTask(own)) for name, own in self.local.items()}
        shared = [row._replace(terms=task.written_out(row.terms)) for row in shared]
        objective = Row("the objective", task.written_out(task.objective.terms), Fraction(0))
        self.rows = [objective, *filter(self._may_bind, shared)]

        self._triples = [
            (index, self.column_of[name], float(factor))
            for index, row in enumerate(self.rows)
            for name, factor in row.factors.items()
        ]
        by_system = [terms_by_system(row.terms) for row in self.rows]
        self.systems = {
            name: self._expose(name, [each.get(name, {}) for each in by_system])
            for name in task.systems
        }
        lower, upper = np.array(self._ends).reshape(-1, 2).T
        is_integer = np.zeros(len(lower), dtype=bool)
        is_integer[: len(task.variables)] = [each.integer for each in task.variables.values()]
        bound = np.array([math.inf, *(float(row.bound) for row in self.rows[1:])])
        self.program = Program([], Slopes.of(self._triples), bound, lower, upper, is_integer)
        self.step = self._step_of(objective)

    @property
    def vast_value(self) -> float:
        """It stands for the objective of a design that is still to be found."""
        return _VAST * np.abs(self.program.slopes.value).max(initial=1)

    def tasks_within(self, cutoff: float) -> dict[str, Task] | None:
        """Return each system's task, with the bounds that the shared rows and the cutoff imply.

        None says that no design meets those.
        """
        narrowed = propagated(self.program.with_cutoff(cutoff))
        if narrowed is None:
            return None
        tasks = {}
        for name, system in self.systems.items():
            implied = []
            for terms, column in zip(system.exposed, system.columns, strict=True):
                most = narrowed.upper[column]
                most += COARSE_ROUNDING * abs(most)
                if most < self.program.upper[column]:
                    implied.append(
                        Condition("the model's constraints", terms, None, Fraction(most))
                    )
            tasks[name] = system.task.within(*implied)
        return tasks

    def _shared_rows(self, condition: Condition) -> list[Row]:
        """A condition on one system alone joins that system's task."""
        systems = terms_by_system(condition.terms)
        rows = condition.rows()
        if len(systems) != 1:
            return rows
        ((name, terms),) = systems.items()
        switch = self.task.systems[name].switch
        if any(row.factors.keys() - {switch} for row in rows):
            return rows
        while_open = condition.with_value(("variable", switch), Fraction(1))
        self.local[name] = self.local[name].within(replace(while_open, terms=terms))
        if switch and any(row.bound < 0 for row in rows):  # a closed system would break it
            return [Row(condition.label, {("variable", switch): Fraction(-1)}, Fraction(-1))]
        return []

    def _may_bind(self, row: Row) -> bool:
        """A row that always holds would only keep apart designs of which one is better."""
        ends = [self._ranges[x].of(own)[1] for x, own in terms_by_system(row.terms).items()]
        for name, factor in row.factors.items():
            ends.append(float(factor) * self._ends[self.column_of[name]][factor > 0])
        return sum(ends) + ROUNDING * sum(map(abs, ends)) > row.bound

    def _expose(self, name: str, by_row: list[Linear]) -> Exposure:
        """It exposes each row's sum, or each term by itself, whichever are fewer."""
        figures = [{x: k for x, k in own.items() if is_of_the_whole(x)} for own in by_row]
        sums = [{x: k for x, k in own.items() if not is_of_the_whole(x)} for own in by_row]
        as_sums = [dict(map(normalised, filter(None, [own]))) for own in sums]
        as_terms = [dict(normalised({x: k}) for x, k in own.items()) for own in sums]
        chosen = min(as_sums, as_terms, key=lambda rows: len(_distinct(rows)))
        exposed_sums = _distinct(chosen)
        exposed_figures = _distinct(figures)
        columns = {
            key: len(self._ends) + at for at, key in enumerate(exposed_sums + exposed_figures)
        }
        for row, (own_sums, own_figures) in enumerate(zip(chosen, figures, strict=True)):
            factors = [*own_sums.items(), *own_figures.items()]
            self._triples += [(row, columns[key], float(factor)) for key, factor in factors]
        switch = self.task.systems[name].switch
        exposure = Exposure(
            self.local[name],
            [dict(sorted(each, key=str)) for each in exposed_sums],
            exposed_figures,
            np.array([*columns.values()], dtype=int),
            self.column_of[switch] if switch else None,
        )
        self._ends += map(self._ranges[name].of, exposure.exposed)
        return exposure

    def _step_of(self, objective: Row) -> float:
        """That of which every total is a multiple; 0 without one."""
        steps: list[Fraction | None] = [
            factor if self.task.variables[name].integer else None
            for name, factor in objective.factors.items()
        ]
        for name, terms in terms_by_system(objective.terms).items():
            steps += map(self._ranges[name].instance.step_of, terms, terms.values())
        return 0.0 if None in steps else float(common_step(filter(None, steps)))


def is_of_the_whole(term: Term) -> bool:
    return term[0] == "failure" or term == ("hazard", "")


def normalised(terms: Linear) -> tuple[_Sum, Fraction]:
    """Return the sum with 1 as its greatest factor by size, and the multiple of it that this is."""
    size = max(map(abs, terms.values()))
    return frozenset((term, factor / size) for term, factor in terms.items()), size


def _distinct(rows: Iterable[dict]) -> list:
    return list(dict.fromkeys(key for row in rows for key in row))
