"""Make logical constraints and disjunctions linear, on a copy of the user's model."""

from collections.abc import Iterator
from typing import Any

import pyomo.core as pyo
from pyomo.common.errors import MouseTrap
from pyomo.gdp import Disjunct, Disjunction, GDP_Error

from relmodel.errors import ProblemError, shorten
from relmodel.modelling.handing_over import loosened_limits
from relmodel.modelling.systems import name_within, systems_in

_LOGIC = (pyo.LogicalConstraint, Disjunction, Disjunct)
_BLOCKS = (pyo.Block, Disjunct)


class LinearModel:
    """`model` is the user's own, unless that needed a transformation."""

    def __init__(self, given: Any) -> None:
        self.model = given
        self.sources: dict[int, str] = {}  # by a new constraint's id, the name of what it states
        self._variables: dict[int, Any] | None = None  # by a copy's id, the original
        self._booleans: list[tuple[Any, Any]] = []  # each original, and its copy
        if not any(True for _ in given.component_data_objects(_LOGIC, active=True)):
            return
        copies: dict[Any, Any] = {}
        whole = given.model().clone(copies)
        self.model = copies.get(id(given), whole)
        variables = given.model().component_data_objects(pyo.Var, descend_into=_BLOCKS)
        self._variables = {id(copies[id(each)]): each for each in variables}
        booleans = given.model().component_data_objects(pyo.BooleanVar, descend_into=_BLOCKS)
        self._booleans = [(each, copies[id(each)]) for each in booleans]
        for block in systems_in(self.model).values():
            _drop_stale_bounds(block)
        self._transform()

    def original(self, variable: Any) -> Any:
        """None for one that a transformation has added."""
        return variable if self._variables is None else self._variables.get(id(variable))

    def booleans(self) -> Iterator[tuple[Any, Any]]:
        """Yield each of the user's Boolean variables, with the binary that stands for it."""
        for original, copy in self._booleans:
            if (binary := copy.get_associated_binary()) is not None:
                yield original, binary

    def _transform(self) -> None:
        import pyomo.environ as environ  # registers the transformations

        model = self.model
        known = set(map(id, self._constraints()))

        def name_the_new(source: Any) -> None:
            new = [each for each in self._constraints() if id(each) not in known]
            self.sources.update(dict.fromkeys(map(id, new), name_within(source, model)))
            known.update(map(id, new))

        logical = environ.TransformationFactory("contrib.logical_to_disjunctive")
        big_m = environ.TransformationFactory("gdp.bigm")
        disjunctions = list(model.component_objects(Disjunction, active=True))
        for each in [*model.component_objects(pyo.LogicalConstraint, active=True), *disjunctions]:
            try:
                if each.ctype is Disjunction:
                    big_m.apply_to(model, targets=[each])
                else:
                    before = set(map(id, model.component_objects(Disjunction, active=True)))
                    logical.apply_to(model, targets=[each])
                    made = model.component_objects(Disjunction, active=True)
                    if targets := [x for x in made if id(x) not in before]:
                        big_m.apply_to(model, targets=targets)
            except (GDP_Error, MouseTrap, ValueError, RuntimeError) as error:
                raise ProblemError(_in_our_words(name_within(each, model), error)) from None
            name_the_new(each)

    def _constraints(self) -> Iterator[Any]:
        return self.model.component_data_objects(pyo.Constraint, active=True)


def _drop_stale_bounds(block: Any) -> None:
    """Bounds that follow from a limit would give too small a big M, once that limit is raised."""
    stages = block._origin.problem.system.stages
    endless = {each.name for each in stages if each.max_units is None}
    if not endless or not any(loosened_limits(block)):
        return
    counts = (x for (name, _), x in block.count.items() if name in endless)
    stale = {*map(id, block.use.values()), *map(id, counts), *(id(block.units[x]) for x in endless)}
    for variable, bounds in block._as_built.public:
        if id(variable) in stale and variable.ub == bounds[1]:
            variable.setub(None)


def _in_our_words(name: str, error: Exception) -> str:
    if "Cannot estimate M" in str(error):
        return (
            f'"{name}" has no big M, since some variable in it has no bound. Give it one: set '
            "max_units or a limit in the problem, or call setub on the variable."
        )
    cause = shorten(" ".join(str(error).split()).rstrip("."), 200)
    return (
        f'"{name}" cannot be made linear ({cause}). Write it as linear constraints on binary '
        "variables."
    )
