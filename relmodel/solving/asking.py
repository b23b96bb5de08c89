"""What a user asks: a problem, or a model with its own constraints and objective."""

import dataclasses
from fractions import Fraction
from typing import Any, TypeVar

import numpy as np

from relmodel.answers.judged import Judged
from relmodel.answers.result import Result
from relmodel.basics.clock import Clock
from relmodel.basics.memory import without_collection
from relmodel.basics.validation import Record
from relmodel.compiling.elimination import Elimination
from relmodel.compiling.task import CompiledTask
from relmodel.errors import ProblemError, quoted
from relmodel.instance.unit_bounds import UnitBounds
from relmodel.language.rules import Condition
from relmodel.problem.base import Problem
from relmodel.problem.evaluator import Score
from relmodel.problem.objectives import Values
from relmodel.problem.task import Task
from relmodel.solving import lazy_modelling as modelling

_Answer = TypeVar("_Answer", bound=Judged)
_ANY_VALUE = 1e12  # stands for the objective of a design that is still to be found


def require_problem(problem: object) -> Problem:
    if not isinstance(problem, Problem):
        is_a_simulation = getattr(problem, "kind", None) == "degradation"
        remedy = "Use simulate." if is_a_simulation else "Pass one, such as load(path) returns."
        raise ProblemError(
            f"a {type(problem).__name__} is not a redundancy or layout problem. {remedy}"
        )
    return problem


def is_model(given: object) -> bool:
    return not isinstance(given, Record) and hasattr(given, "component_objects")


def problem_in(given: object) -> Problem:
    """Of a problem, or of a model."""
    if is_model(given) and hasattr(given, "_origin"):
        return given._origin.problem
    return require_problem(given)


class Request:
    """`asked` is the task as the user wrote it. `task` allows the same designs, without the
    continuous variables that could be removed.
    """

    def __init__(self, given: Any, clock: Clock) -> None:
        self.model = None if isinstance(given, Record) else modelling.UserModel(given)
        self.asked: Task = self.model.task if self.model else Task.of(require_problem(given))
        self.problem = self.asked.problem
        if self.asked.variables:
            modelling.require_bounded(self.asked)
        self._elimination = Elimination(self.asked, clock)
        self.task = self._elimination.task

    @classmethod
    def of(cls, given: Any, clock: Clock) -> "Request":
        """As the constructor, but whatever is no model is refused as no problem."""
        return cls(given if is_model(given) else require_problem(given), clock)

    def completed(self, score: Score, clock: Clock) -> Values | None:
        """The best values of the variables of `task`; None if the design is not feasible."""
        if score.broken(self.task):
            return None
        return modelling.complete(self.task, score, clock) if self.task.variables else {}

    def values(self, score: Score, kept: Values) -> Values:
        """Of all the user's variables."""
        values = self._elimination.values(score, kept)
        return {name: values[name] for name in self.asked.variables}

    def finished(self, answer: _Answer, score: Score | None, kept: Values | None) -> _Answer:
        """With what the user wrote into a model. `kept` is None for a design that is infeasible."""
        if not self.model:
            return answer
        has_values = score is not None and (kept is not None or not self.asked.variables)
        values = self.values(score, kept or {}) if score and has_values else {}
        written = self.model.written
        objective = None
        if score and written and (has_values or not any(x[0] == "variable" for x in written.terms)):
            objective = written.figure(written.value(score, values))
        is_reworded = written and written.is_reliability and written.all_terms
        asked = self.asked
        if written and is_reworded:
            asked = dataclasses.replace(asked, objective=written)
        warnings = [*answer.warnings, *self.model.warnings]
        answer = dataclasses.replace(answer, asked=asked, objective=objective, warnings=warnings)
        if isinstance(answer, Result):
            return self._with_variables(answer, score, values)  # type: ignore[return-value]
        return answer

    def plain(self, values: Values) -> dict[str, float]:
        variables = self.asked.variables
        return {name: int(x) if variables[name].integer else float(x) for name, x in values.items()}

    def _with_variables(self, result: Result, score: Score | None, values: Values) -> Result:
        assert self.model
        own = set(map(id, self.problem.system.conditions))
        written = [each for each in self.asked.conditions if id(each) not in own]
        shown = self.plain(values) | self.model.fixed_values
        return dataclasses.replace(
            result,
            constraints=[each.written_out() for each in written] or None,
            constraint_values=[_counted(each, score, values) for each in written if score] or None,
            variables=shown if score and shown else None,
        )


def _counted(condition: Condition, score: Score, values: Values) -> dict[str, Any]:
    """As the model counts it. `resource` is the one that it limits, if it has only one."""
    terms = condition.terms.items()
    own = sum(k * Fraction(values[term[1]]) for term, k in terms if term[0] == "variable")
    value = Fraction(score.activity(condition)) + own
    figures = {"value": value, "lower": condition.lower, "upper": condition.upper}
    floats = {key: None if x is None else float(x + condition.offset) for key, x in figures.items()}
    uses = [(term[1], factor) for term, factor in terms if term[0] == "use"]
    is_a_limit = len(uses) == 1 and uses[0][1] == 1 and condition.lower is None
    is_a_limit = is_a_limit and (condition.upper or 0) + condition.offset > 0
    return {"name": condition.label, **floats, "resource": uses[0][0] if is_a_limit else None}


@without_collection()
def bounded_instance(task: Task) -> CompiledTask:
    """It refuses a task that has no best design, because one more unit is always better."""
    task.problem.system.require_monotone()
    instance = CompiledTask(task)
    if instance.is_layout:
        return instance
    has_variables = any(term[0] == "variable" for term in task.objective.terms)
    bounds = UnitBounds(instance, _ANY_VALUE if has_variables else np.inf)
    is_endless = np.isinf(bounds.most)
    tabulated = {instance.names[each.block] for each in instance.block_figures if each.table}
    for column in np.flatnonzero(is_endless).tolist():
        block = task.problem.blocks[instance.block[column]]
        part = instance.parts[column].name
        if block in tabulated:
            raise ProblemError(
                f"subsystem {quoted(block)}: nothing is known about your function of its counts, "
                "so it needs max_units. Add that, or an upper bound on its units."
            )
        if (
            instance.has_total
            and not task.objective.resource
            and instance.slope[instance.shared - 1, column] < 0
        ):
            raise ProblemError(
                f"the objective is unbounded: it improves without end with count[{block},{part}], "
                f"and so with units[{block}]. Set max_units, or put a limit on a resource that it "
                "uses."
            )
    for column in bounds.endless_parts()[:1].tolist():
        subsystem = task.problem.system.stages[instance.block[column]]
        what = "its units"
        if len(subsystem.parts) > 1:
            what = f"the units of part {quoted(instance.part_names[column])}"
        goal = "" if instance.has_total else ", or minimize a resource for a target"
        raise ProblemError(
            f"subsystem {quoted(subsystem.name)}: nothing bounds {what}, so one more is always "
            f"better. Set max_units, or put a limit on a resource that it uses{goal}."
        )
    return instance
