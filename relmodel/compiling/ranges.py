"""The values that a term can take in any design that meets a system's own conditions."""

import math

import numpy as np

from relmodel.compiling.amounts import formula_totals
from relmodel.compiling.task import CompiledTask
from relmodel.instance.ragged import greatest
from relmodel.instance.tolerances import LOST, ROUNDING
from relmodel.instance.unit_bounds import UnitBounds
from relmodel.language.rules import Linear, Term


class Ranges:
    """Each range includes 0, which is what a closed system has."""

    def __init__(self, instance: CompiledTask) -> None:
        self.instance = instance
        self.most_units = most_units(instance)

    def of(self, terms: Linear) -> tuple[float, float]:
        """Return the least and the greatest sum."""
        if any(term[0] == "table" for term in terms):
            return -math.inf, math.inf
        ends = [float(factor) * self._greatest(term) for term, factor in terms.items()]
        return sum(x for x in ends if x < 0), sum(x for x in ends if x > 0)

    def _greatest(self, term: Term) -> float:
        kind, name, *_ = term
        instance = self.instance
        if kind == "failure":
            return 1.0
        if kind == "hazard":
            return LOST
        if kind != "use":
            return float(self.most_units[instance.names.index(name)])
        limits = [x.upper for x in instance.task.conditions if x.limited_resource == name]
        ends = [max(float(each), 0) for each in limits if each is not None]
        if name not in instance.problem.system.derived_resources:
            ends.append(most_use(instance, self.most_units[instance.block], name))
        return min(ends, default=math.inf)


def most_units(instance: CompiledTask) -> np.ndarray:
    """(blocks,)"""
    if instance.is_layout:
        return np.ones(instance.blocks)
    bounds = UnitBounds(instance)
    return np.minimum(bounds.most_units, np.add.reduceat(bounds.most, instance.starts))


def most_use(instance: CompiledTask, most: np.ndarray, resource: str) -> float:
    """`most` is by column. Formulas are added up over the parts, which may be generous."""
    if not np.isfinite(most).all() or resource in instance.problem.system.tuned_resources:
        return math.inf
    amounts = np.resize(instance.amounts.per_unit(resource)[0], len(most)) * most
    total = greatest(amounts + instance.shelf_costs * (resource == "cost"), instance.starts).sum()
    for index, part in enumerate(instance.parts):
        text = part.use.get(resource)
        if isinstance(text, str):
            units = np.arange(1.0, (instance.blocks if instance.is_layout else most[index]) + 1)
            totals = formula_totals(text, units, part.best_reliability)
            total += np.nan_to_num(totals).max(initial=0)
    return float(total * (1 + ROUNDING))
