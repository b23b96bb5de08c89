"""Find the rows of a user's complete model that are too fine for a solver's tolerances.

The public variables count in the user's units, and the user's rows reach the solver unscaled.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pyomo.core as pyo

from relmodel.errors import quoted
from relmodel.modelling.scaling import LARGEST_AMOUNT, SMALLEST_AMOUNT, WIDEST_RATIO, Sum

_SMALLEST_OBJECTIVE = 1e-2  # a solver's gap of 1e-6 is then a ten-thousandth of it


def beyond_tolerances(model: Any) -> Iterator[str]:
    """Yield a sentence for each row, or bound, that a solver may get wrong."""
    built = model._as_built
    rows = _Rows(model)
    ours = built.own_constraints(model)
    whole = model.model()
    for objective in whole.component_data_objects(pyo.Objective, active=True):
        yield from rows.check("The objective", Sum.of(objective.expr), None)
    for constraint in whole.component_data_objects(pyo.Constraint, active=True):
        is_target = constraint is model.component("reliability_target")
        if id(constraint) in ours or (is_target and built.is_stated(constraint)):
            continue
        row = Sum.of(constraint.body)
        for bound in (each for each in (constraint.lb, constraint.ub) if each is not None):
            place = f"Constraint {quoted(constraint.name)}"
            yield from rows.check(place, row, abs(bound - row.constant))
    as_built = [*built.public, *((x, built.figure_bounds[t]) for t, x in built.figures.items())]
    for variable, bounds in as_built:
        if variable.ub not in (None, bounds[1]):
            place = f"The bound on {quoted(variable.name)}"
            yield from rows.check(place, Sum.of(variable), abs(variable.ub))


class _Rows:
    def __init__(self, model: Any) -> None:
        built = model._as_built
        self.model = model
        self.encoding = built.encoding
        self.probabilities = {id(x) for term, x in built.figures.items() if term[0] != "table"}
        self.amounts = {id(variable): ends for variable, ends in built.amounts}

    def check(self, place: str, row: Sum, bound: float | None) -> Iterator[str]:
        """Without a bound, the row is the objective."""
        terms = list(zip(np.abs(row.entries).tolist(), row.variables, strict=True))
        others = [k * self._amounts(x)[0] for k, x in terms if id(x) not in self.probabilities]
        size = bound or min(others, default=0)
        for entry, variable in terms:
            is_in_range = True
            if variable is self.model.loss:
                is_in_range = self._is_loss_in_range()
            elif id(variable) in self.probabilities:
                is_in_range = self._is_figure_in_range(entry, size, bound is None)
            elif id(variable) in self.amounts:
                is_in_range = self._is_amount_in_range(entry, variable, bound is None)
            if not is_in_range:
                yield (
                    f"{place} needs {quoted(variable.name)} more finely than a solver's "
                    "tolerances may give it, so its optimum may be wrong."
                )

    def _amounts(self, variable: Any) -> tuple[float, float]:
        """The least and the greatest that one option adds to it."""
        return self.amounts.get(id(variable), (1.0, 1.0))

    def _is_loss_in_range(self) -> bool:
        """Further constraints can force a design whose loss is above the cap."""
        may_reach_cap = self.encoding.is_loss_capped and self.model._as_built.has_additions(
            self.model
        )
        return not may_reach_cap and self.encoding.resolves(self.encoding.reference)

    def _is_figure_in_range(self, entry: float, size: float, is_objective: bool) -> bool:
        """`size` is that of the rest of the row, against which the figure is weighed."""
        if is_objective:
            figure = max(size / entry, self.encoding.reference)
            is_visible = entry * figure >= _SMALLEST_OBJECTIVE and figure >= SMALLEST_AMOUNT / 10
            return is_visible and self.encoding.resolves(figure)
        figure = size / entry
        return min(size, figure) >= SMALLEST_AMOUNT and self.encoding.resolves(figure)

    def _is_amount_in_range(self, entry: float, variable: Any, is_objective: bool) -> bool:
        least, greatest = self._amounts(variable)
        smallest = _SMALLEST_OBJECTIVE if is_objective else SMALLEST_AMOUNT
        is_visible = least >= SMALLEST_AMOUNT and entry * least >= smallest
        is_exact = max(entry, 1) * greatest <= LARGEST_AMOUNT
        return is_visible and is_exact and greatest <= WIDEST_RATIO * least
