"""Read what a user wrote into a model, and write a solution back.

The model itself is never solved or changed. Its constraints become conditions of a task, like
rules, so nothing that one solve derives can be left behind for the next.
"""

import contextlib
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from decimal import Decimal
from fractions import Fraction
from typing import Any

import pyomo.core as pyo

from relmodel.basics.decimals import plain, precisely
from relmodel.engines.milp.backend import quiet
from relmodel.errors import ProblemError, located, quoted
from relmodel.instance.instance import End, Variable
from relmodel.language.rules import Condition, Linear, kind_of
from relmodel.modelling import unheeded
from relmodel.modelling.expressions import LinearSum, ends_of, fixed_value
from relmodel.modelling.handing_over import our_own_look
from relmodel.modelling.reading import Reader
from relmodel.modelling.systems import BuiltSystem, name_within, system_of, systems_in
from relmodel.modelling.transforming import LinearModel
from relmodel.problem.evaluator import Score
from relmodel.problem.joint import JointTask, Member, in_system, terms_by_system
from relmodel.problem.objectives import Expression, Objective, Reliability, Resource, has_real_uses
from relmodel.problem.task import Task


class UserModel:
    """What a model of one system and a model of several have in common."""

    is_joint = False

    def __init__(self, model: Any) -> None:
        self.model = model
        with quiet(), our_own_look():
            for name, block in systems_in(model).items():
                with located(name) if block is not model else contextlib.nullcontext():
                    block._as_built.require_intact(block)
            self._linear = LinearModel(model)
            self._root = self._linear.model
            unheeded.refuse_what_cannot_be_read(self._root)
            self.systems = {x: BuiltSystem(own) for x, own in systems_in(self._root).items()}
            self._reader = Reader(self.systems, self.is_joint)
            self.written_by_user: list[Condition] = []  # its constraints, as a result lists them
            objective = self._the_objective()
            self._read(objective)
            self.warnings = list(unheeded.warnings_about(model, self._root, objective))

    def _read(self, objective: Any) -> None:
        raise NotImplementedError

    def write(self, scores: Mapping[str, Score | None], own: Mapping[str, float]) -> None:
        """Set the variables. A system that is None is closed; without any, all are cleared."""
        values = [(variable, own.get(name)) for name, variable in self._reader.own.items()]
        for name, system in self.systems.items():
            values += system.values(scores.get(name), is_closed=name in scores)
        by_id = {id(variable): value for variable, value in values}
        originals = [(self._linear.original(variable), value) for variable, value in values]
        for boolean, binary in self._linear.booleans():
            if id(binary) in by_id:
                value = by_id[id(binary)]
                originals.append((boolean, None if value is None else bool(value)))
        for variable, value in originals:
            if variable is not None and not variable.fixed:
                variable.set_value(value, skip_validation=True)

    def shown(self, values: Mapping[str, float]) -> dict[str, float]:
        """The user's variables by name, without those that a transformation has added."""
        own = self._reader.own
        shown = {
            x: value for x, value in values.items() if self._linear.original(own[x]) is not None
        }
        for boolean, binary in self._linear.booleans():
            if binary.name in values and binary.name not in shown:
                shown[boolean.name] = bool(values[binary.name])
        return shown | self._reader.fixed_values

    def _constraints(self) -> Iterator[tuple[Any, BuiltSystem | None]]:
        """Yield each that `build` has not made for itself, and the system in which it stands."""
        by_block = {id(each.block): each for each in self.systems.values()}
        ours = set().union(*(x.built.own_constraints(x.block) for x in self.systems.values()))
        for each in self._root.component_data_objects(pyo.Constraint, active=True):
            if id(each) not in ours:
                yield each, by_block.get(id(system_of(each)))

    def _conditions(self, constraint: Any) -> list[Condition]:
        name = self._linear.sources.get(id(constraint)) or name_within(constraint, self._root)
        return self._reader.conditions(constraint, name)

    def _note(self, constraint: Any, conditions: list[Condition]) -> list[Condition]:
        if id(constraint) not in self._linear.sources:
            self.written_by_user += conditions
        return conditions

    def _variables(self) -> dict[str, Variable]:
        return {name: _variable(each) for name, each in self._reader.own.items()}

    def _the_objective(self) -> Any:
        """One that stands outside the systems takes the place of theirs."""
        active = list(self._root.component_data_objects(pyo.Objective, active=True))
        inside = {id(each.block) for each in self.systems.values()}
        objectives = [each for each in active if id(system_of(each)) not in inside]
        if not objectives and len(self.systems) > 1:
            objectives = [x for x in active if not system_of(x)._as_built.is_stated(x)]
            if not objectives:
                raise ProblemError(
                    f"the model has {len(self.systems)} systems, and no objective of its own. Add "
                    "one, such as the sum of their rm.unreliability, or of their use of cost."
                )
        objectives = objectives or active
        if len(objectives) != 1:
            raise ProblemError(
                f"the model's objective cannot be honoured: {len(objectives)} are active. "
                "Keep exactly one, and deactivate any other."
            )
        return objectives[0]

    def _terms_of(self, objective: Any) -> tuple[Linear, Fraction] | None:
        """Return what is minimised, and the constant; None if that is the only system's loss."""
        sense = int(objective.sense)
        first, *others = self.systems.values()
        try:
            total = LinearSum(objective.expr)
            used = [(each, sense * k) for each, k in total.factors.items() if k]
            if not others and len(used) == 1 and used[0][0] is first.block.loss and used[0][1] > 0:
                return None
            terms, constant = self._reader.terms(total)
        except ProblemError as error:
            raise ProblemError(f"the model's objective cannot be honoured: it {error}") from None
        return {term: sense * factor for term, factor in terms.items()}, constant

    def _has_real_values(self, terms: Linear) -> bool:
        own = self._reader.own
        return any(own[term[1]].is_continuous() for term in terms if term[0] == "variable")


class ModelOfOne(UserModel):
    """It has one system, which is not optional."""

    def _read(self, objective: Any) -> None:
        ((self.name, system),) = self.systems.items()
        self.problem = problem = system.problem
        self.is_a_block = system.block is not self._root
        self.written: Expression | None = None  # the objective, unless that is the model's loss
        bounds = list(system.bounds())
        conditions = []
        target = None
        for constraint, _ in self._constraints():
            if system.is_target(constraint):
                target = problem.exact_target
                continue
            read = [system.as_given(constraint, each) for each in self._conditions(constraint)]
            conditions += self._note(constraint, read)
        conditions += bounds
        given = set(map(id, problem.system.conditions))
        self.written_by_user = [x for x in (*self.written_by_user, *bounds) if id(x) not in given]
        goal = self._objective(objective)
        problem.system.refuse_a_least_total(conditions)
        _require_less_is_better_in(conditions)
        conditions += problem.system.requirements
        self.task = Task(problem, tuple(conditions), goal, target, self._variables())
        if self.task.has_figures or goal.may_be_negative or goal.failure_price:
            problem.system.require_discrete("an objective that is no sum of uses and counts")

    def _objective(self, objective: Any) -> Objective:
        """One that the methods know, wherever it ranks the designs as the user's does."""
        read = self._terms_of(objective)
        if read is None:
            return Reliability()
        terms, constant = read
        self.written = self._expression(terms, constant, int(objective.sense))
        if self.written.is_reliability:
            return Reliability()
        ((term, factor), *others) = terms.items()
        if not others and term[0] == "use" and factor > 0:
            return Resource.of(self.problem, term[1])
        return self.written

    def _expression(self, terms: Linear, constant: Fraction, sense: int) -> Expression:
        terms = dict(Task(self.problem).written_out(terms))
        _require_less_is_better(terms, "the model's objective")
        price = terms.pop(("failure", ""), Fraction(0))
        with precisely():
            return Expression(
                "objective",
                terms,
                Decimal(price.numerator) / price.denominator,
                constant,
                sense,
                has_real_values=self._has_real_values(terms),
                has_real_uses=has_real_uses(self.problem, terms),
            )


class ModelOfSeveral(UserModel):
    """It has several systems, or one that is optional."""

    is_joint = True

    def _read(self, objective: Any) -> None:
        self._members: dict[str, Member] = {}
        shared: list[Condition] = []
        for name, system in self.systems.items():
            with located(name):
                system.problem.system.require_discrete("a model of several or optional systems")
            switch = None if system.switch is None else self._reader.name_of(system.switch)
            self._members[name] = Member(Task(system.problem), switch)
            shared += [_within(name, each) for each in system.bounds()]
            shared += _switch_bounds(system.switch, switch) if switch else ()
        self.written_by_user += shared
        names = {id(system): name for name, system in self.systems.items()}
        for constraint, owner in self._constraints():
            if owner and owner.is_target(constraint):
                self._change(names[id(owner)], target=owner.problem.exact_target)
            elif owner and owner.is_its_own(constraint):
                shared += self._note(constraint, self._limit_or_rule(names[id(owner)], constraint))
            else:
                shared += self._note(constraint, self._conditions(constraint))
        for name, system in self.systems.items():
            own = self._members[name].task.conditions
            system.problem.system.refuse_a_least_total(own)
            _require_less_is_better_in(own)
            self._change(name, conditions=(*own, *system.problem.system.requirements))
        self.task = self._task(objective, shared)

    def _task(self, objective: Any, shared: list[Condition]) -> JointTask:
        hazard = {in_system(next(iter(self.systems)), ("hazard", "")): Fraction(1)}
        terms, constant = self._terms_of(objective) or (hazard, Fraction(0))
        variables = self._variables()
        variables |= {x.switch: Variable(0, 1, True) for x in self._members.values() if x.switch}
        task = JointTask(self._members, tuple(shared), Expression("objective"), variables)
        terms = task.written_out(terms)
        _require_less_is_better(terms, "the model's objective")
        _require_less_is_better_in([replace(x, terms=task.written_out(x.terms)) for x in shared])
        goal = Expression(
            "objective",
            terms,
            constant=constant,
            sense=int(objective.sense),
            has_real_values=self._has_real_values(terms),
        )
        return replace(task, objective=goal)

    def _change(self, name: str, **keys: Any) -> None:
        member = self._members[name]
        self._members[name] = member._replace(task=replace(member.task, **keys))

    def _limit_or_rule(self, name: str, constraint: Any) -> list[Condition]:
        """It joins the system's task. Return what is left, where an edit has put more into it."""
        switch = self._members[name].switch
        shared: list[Condition] = []
        for condition in self._conditions(constraint):
            condition = condition.with_value(("variable", switch), Fraction(1))
            own = terms_by_system(condition.terms).get(name, {})
            if len(own) < len(condition.terms):
                shared += self._lapsing(name, condition) if switch else [condition]
                continue
            label = name_within(constraint, self.systems[name].block)
            given = self.systems[name].as_given(
                constraint, replace(condition, label=label, terms=own)
            )
            self._change(name, conditions=(*self._members[name].task.conditions, given))
        return shared

    def _lapsing(self, name: str, condition: Condition) -> Iterator[Condition]:
        """Each side gets as much more room, while the system is closed, as its other terms need."""
        for row in condition.rows():
            others = {x: k for x, k in row.terms.items() if x[:2] != ("in", name)}
            most: Fraction | float = 0
            for term, factor in others.items():
                ends: tuple[End, End] = (-math.inf if kind_of(term) == "table" else 0, math.inf)
                if term[0] == "variable":
                    ends = ends_of(self._reader.own[term[1]])
                most += factor * ends[factor > 0]
            if most == math.inf:
                raise ProblemError(
                    f"constraint {quoted(condition.label)} has to lapse while {quoted(name)} is "
                    "closed, but nothing bounds its other terms. Bound those variables, or "
                    "deactivate it and write a constraint of your own."
                )
            room = max(Fraction(most) - row.bound, Fraction(0))
            switch = {("variable", self._members[name].switch): room} if room else {}
            yield Condition(condition.label, row.terms | switch, None, row.bound + room, room)


def read_model(model: Any) -> ModelOfOne | ModelOfSeveral:
    first, *others = systems_in(model).values()
    return ModelOfSeveral(model) if others or first._origin.is_optional else ModelOfOne(model)


def _within(name: str, condition: Condition) -> Condition:
    return replace(condition, terms={in_system(name, x): k for x, k in condition.terms.items()})


def _switch_bounds(variable: Any, name: str) -> Iterator[Condition]:
    """It stays a variable even where it is fixed, so that a conflict can name that."""
    terms: Linear = {("variable", name): Fraction(1)}
    if not variable.is_integer():
        raise ProblemError(f"the domain of {quoted(name)} cannot be honoured. Restore it.")
    lower, upper = ends_of(variable)
    if variable.fixed:
        value = fixed_value(variable)
        yield Condition(f"{name} == {plain(float(value))}", terms, value, value)
    if lower > 0:
        yield Condition(f"{name} >= {plain(float(lower))}", terms, lower=Fraction(lower))
    if upper < 1:
        yield Condition(f"{name} <= {plain(float(upper))}", terms, upper=Fraction(upper))


def _require_less_is_better_in(conditions: Sequence[Condition]) -> None:
    for condition in conditions:
        for row in condition.rows():
            _require_less_is_better(row.terms, f"constraint {quoted(condition.label)}")


def _require_less_is_better(terms: Linear, place: str) -> None:
    for term, factor in terms.items():
        if kind_of(term) in ("failure", "hazard") and factor < 0:
            name = "unreliability" if kind_of(term) == "failure" else "hazard"
            raise ProblemError(
                f"{place} gains from a greater {name}, which no bound can follow. "
                "Use it only where less of it is better."
            )


def _variable(variable: Any) -> Variable:
    if not variable.is_integer() and not variable.is_continuous():
        raise ProblemError(
            f"{quoted(variable.name)} is neither continuous nor integer. Give it such a domain."
        )
    return Variable(*ends_of(variable), variable.is_integer())
