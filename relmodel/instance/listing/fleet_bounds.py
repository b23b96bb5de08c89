"""Bounds on a series with fleets that need no listing, in case a run is stopped in that."""

import math

import numpy as np

from relmodel.instance.unit_bounds import UnitBounds
from relmodel.laws.capacity import Capacity

_ROOM = 1 - 1e-9  # for rounding


def bound_by_capacity(bounds: UnitBounds) -> float:
    """Return a lower bound on the goal, from the fleets' capacities; 0 if there is none."""
    instance = bounds.instance
    if (
        not (instance.is_plain and instance.is_series)
        or instance.is_retrofit
        or bounds.rewarded.any()
    ):
        return 0.0
    if instance.is_tuned or any(x.spread for law in instance.laws for x in law.units):
        return 0.0
    blocks = [block for block, law in enumerate(instance.laws) if isinstance(law, Capacity)]
    if instance.has_total:
        return _ROOM * sum(_least_total(bounds, block) for block in blocks)
    failure = max((_least_failure(bounds, block) for block in blocks), default=0.0)
    return _ROOM * -math.log1p(-min(failure, _ROOM))


def _fleet(bounds: UnitBounds, block: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The parts' capacities, the levels of demand, and the levels' shares."""
    law = bounds.instance.laws[block]
    assert isinstance(law, Capacity)
    sizes = np.array([float(law.size(part)) for part in range(len(law.units))])
    return sizes, np.array([float(level) for level, _ in law.levels]), law.shares


def _least_total(bounds: UnitBounds, block: int) -> float:
    """A fleet that meets a level D with the chance p delivers at least p D on average (Markov).

    No unit buys that mean capacity for less than the best part's price.
    """
    instance = bounds.instance
    sizes, levels, shares = _fleet(bounds, block)
    # The levels fall, and one that is missed is missed whenever the demand is as high or higher.
    chances = 1 - bounds.most_failure / np.cumsum(shares)
    needed = max((chances * levels).max(), 0)
    delivered = sizes * instance.modes.works[instance.span(block)]
    prices = instance.slope[instance.shared - 1, instance.span(block)]
    if not needed:
        return 0.0
    delivers = delivered > 0
    return needed * float((prices[delivers] / delivered[delivers]).min(initial=math.inf))


def _least_failure(bounds: UnitBounds, block: int) -> float:
    """It fails if its units fail, one after another, until the reserve is gone.

    Those have at most the reserve and one unit's capacity, and no part is less likely to lose so
    much.
    """
    instance = bounds.instance
    sizes, levels, shares = _fleet(bounds, block)
    slopes = instance.slope[:, instance.span(block)]
    most = bounds.most_units[block] * sizes.max()
    for slope, slack in zip(slopes, bounds.slack[:, block], strict=True):
        if slope.all():
            most = min(most, slack * (sizes / slope).max())
    opens = instance.modes.opens[instance.span(block)]
    if not opens.all() or most == math.inf:
        return 0.0
    lost = np.maximum(most - levels, 0) + sizes.max()
    return float((shares * (levels > 0)) @ np.exp(lost * (np.log(opens) / sizes).min()))
