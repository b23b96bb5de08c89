"""What a user asks: a problem, or a model with its own constraints and objective."""

import dataclasses
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from relmodel.answers.judged import Judged
from relmodel.answers.result import Result, SystemFigures
from relmodel.basics.clock import Clock
from relmodel.basics.memory import without_collection
from relmodel.basics.validation import Record
from relmodel.compiling.elimination import Elimination
from relmodel.compiling.task import CompiledTask
from relmodel.errors import ProblemError, quoted
from relmodel.instance.instance import Variable
from relmodel.instance.unit_bounds import UnitBounds
from relmodel.language.rules import Condition
from relmodel.problem.base import Problem
from relmodel.problem.evaluator import Score
from relmodel.problem.objectives import HasValues, Values, total_of
from relmodel.problem.task import Task
from relmodel.solving import lazy_modelling as modelling

if TYPE_CHECKING:
    from typing_extensions import TypeIs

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


def read(given: object) -> "Problem | modelling.ModelOfOne | modelling.ModelOfSeveral":
    return modelling.read_model(given) if is_model(given) else require_problem(given)


def is_joint(asked: object) -> "TypeIs[modelling.ModelOfSeveral]":
    """Of what `read` returns."""
    return getattr(asked, "is_joint", False)


def problem_in(given: object) -> Problem:
    """Of a problem, or of a model of one system."""
    if not is_model(given):
        return require_problem(given)
    first, *others = modelling.systems_in(given).values()
    if others or first._origin.is_optional:
        raise ProblemError(
            "only solve, evaluate and export take a model of several or optional systems. Pass "
            "one system's problem, or a model of one system."
        )
    return require_problem(first._origin.problem)


class Request:
    """`asked` is the task as the user wrote it. `task` allows the same designs, without the
    continuous variables that could be removed.
    """

    def __init__(self, given: "Problem | modelling.ModelOfOne", clock: Clock) -> None:
        self.model = None if isinstance(given, Problem) else given
        self.asked: Task = Task.of(given) if isinstance(given, Problem) else given.task
        self.problem = self.asked.problem
        if self.asked.variables:
            modelling.require_bounded(self.asked)
        self._elimination = Elimination(self.asked, clock)
        self.task = self._elimination.task

    @classmethod
    def of(cls, given: Any, clock: Clock) -> "Request":
        """Of a problem, or of a model of one system."""
        problem = problem_in(given)
        return cls(problem if problem is given else modelling.ModelOfOne(given), clock)

    def design_in(self, given: Any) -> Any:
        """From a result; or from a table by system, as a model of several systems takes it."""
        name = self.model.name if self.model else None
        if isinstance(given, Mapping) and [*given] == [name] and name not in self.problem.blocks:
            given = given[name]
        return given.design if isinstance(given, Judged) else given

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
        if score and self.model.is_a_block:
            systems = {self.model.name: SystemFigures.of(answer)}
            answer = dataclasses.replace(answer, systems=systems)
        if isinstance(answer, Result):
            answer = dataclasses.replace(answer, **model_fields(self.model, score, values))
        return answer


def plain_values(variables: Mapping[str, Variable], values: Values) -> dict[str, float]:
    return {name: int(x) if variables[name].integer else float(x) for name, x in values.items()}


def model_fields(
    model: "modelling.ModelOfOne | modelling.ModelOfSeveral",
    score: HasValues | None,
    values: Values,
) -> dict[str, Any]:
    """A result's fields for the user's own constraints and variables."""
    written = model.written_by_user
    shown = model.shown(plain_values(model.task.variables, values))
    return {
        "constraints": [each.written_out() for each in written] or None,
        "constraint_values": [_counted(each, score, values) for each in written if score] or None,
        "variables": shown if score and shown else None,
    }


def _counted(condition: Condition, score: HasValues, values: Values) -> dict[str, Any]:
    """As the model counts it. `resource` is the one that it limits, if it has only one."""
    terms = condition.terms.items()
    value = total_of(condition.terms, score, values)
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
