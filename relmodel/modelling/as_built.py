"""Remember what `build` made, so that no later edit to it can pass unseen."""

from collections.abc import Iterator
from typing import Any

import pyomo.core as pyo

from relmodel.errors import ProblemError, quoted
from relmodel.problem.base import Problem

PUBLIC = "Use units, count, use, assign, rm.unreliability, rm.hazard and variables of your own."


class Origin:
    """The problem behind a model. A clone shares it."""

    is_optional = False  # for a model that an earlier release has pickled

    def __init__(self, problem: Problem, is_optional: bool) -> None:
        self.problem = problem
        self.is_optional = is_optional

    def __deepcopy__(self, memo: object) -> "Origin":
        return self


class AsBuilt:
    """It refers to the model's own objects, so a clone or a pickle gets one of its own."""

    def __init__(self, model: Any) -> None:
        block = model.formulation
        self.components = [
            *model.component_objects(descend_into=False),
            *block.component_objects(descend_into=False),
        ]
        self.extend(model)
        self.relaxation = ""  # why another solver's optimum may be wrong
        self.is_capped = False  # whether its menus end at the cost of a known design
        self.limits_in_menus: list[str] = []
        self.figures: dict[Any, Any] = {}  # by term, the variable that a user has asked for
        self.figure_bounds: dict[Any, Any] = {}  # by term, as they were made
        # Of a complete model: each sum of amounts, with the least and the greatest of those.
        self.amounts: list[tuple[Any, tuple[float, float]]] = []
        self.encoding: Any = None  # of a complete model
        self.public = [
            (x, x.bounds) for kind in (model.count, model.units, model.use) for x in kind.values()
        ]
        self.stated: list[tuple[Any, Any]] = []  # the problem's constraints, and its objective

    def extend(self, model: Any) -> None:
        """Take all that the formulation now holds to be as built."""
        block = model.formulation
        self.loss = _state(model.loss)
        self.variables = [(each, _state(each)) for each in block.component_data_objects(pyo.Var)]
        relations = block.component_data_objects((pyo.Constraint, pyo.Expression))
        self.relations = [(each, each.expr) for each in relations]

    def is_stated(self, component: Any) -> bool:
        """Whether it is one of the problem's constraints, or its objective, and is unedited."""
        return any(each is component and each.expr is expr for each, expr in self.stated)

    def has_additions(self, model: Any) -> bool:
        """Whether any constraint, bound or objective is not as it was built."""
        ours = self.own_constraints(model) | {id(x) for x, expr in self.stated if x.expr is expr}
        kinds = (pyo.Constraint, pyo.Objective)
        if any(id(x) not in ours for x in model.model().component_data_objects(kinds, active=True)):
            return True
        return any(each.fixed or each.bounds != bounds for each, bounds in self.public)

    def require_intact(self, model: Any) -> None:
        """The formulation says how reliability follows from the counts.

        With an edit it would say something else.
        """
        if is_renamed(model):
            raise ProblemError(
                "the model's variables were renamed or removed, as by core.scale_model, which "
                "cannot be honoured. Pass the original: relmodel scales every row by itself."
            )
        edited = next(self._edited(model), None)
        if edited is not None or not model.formulation.active:
            # An item that was removed has no name.
            component = None if edited is None else edited.parent_component()
            what = "a part of it" if component is None else f"something in {quoted(component.name)}"
            raise ProblemError(
                f"the model's formulation was edited: {what} is replaced, removed, deactivated, "
                f"fixed or bounded, and is internal. Undo that, or build the model again. {PUBLIC}"
            )

    def _edited(self, model: Any) -> Iterator[Any]:
        for each in self.components:
            if each.parent_block() not in (model, model.component("formulation")):
                yield each
        present = _present(model.formulation)
        for variable, state in self.variables:
            if id(variable) not in present or _state(variable) != state:
                yield variable
        if _state(model.loss) != self.loss:
            yield model.loss
        for relation, expr in self.relations:
            if id(relation) not in present or relation.expr is not expr:
                yield relation

    def own_constraints(self, model: Any) -> set[int]:
        """Return the ids of those that `build` made, and of tangents, which cut off nothing."""
        return {
            id(each)
            for each, expr in [*self.relations, *model.formulation.tangents]
            if each.expr is expr
        }


def is_renamed(model: Any) -> bool:
    return any(model.component(name) is None for name in ("count", "units", "use", "loss"))


def _state(variable: Any) -> tuple[Any, ...]:
    return variable.bounds, variable.fixed, variable.is_integer(), variable.is_continuous()


def _present(block: Any) -> set[int]:
    active = block.component_data_objects(pyo.Constraint, active=True)
    return set(map(id, [*active, *block.component_data_objects((pyo.Var, pyo.Expression))]))
