"""The solution pool: the incumbent, and the lower bound. Engines only submit designs and bounds."""

import copy
import math
from collections.abc import Callable
from typing import Any, Protocol, Self

import numpy as np

from relmodel.basics.clock import Clock
from relmodel.instance.design import Design
from relmodel.instance.instance import Instance
from relmodel.instance.route import Route
from relmodel.instance.tolerances import ALMOST_A_STEP, EQUAL_HAZARDS, EQUAL_TOTALS, NO_HAZARD
from relmodel.laws.base import Probabilities


class MenuTooShortError(Exception):
    """The best choice has a truncated option, so these subsystems have to be listed further."""

    def __init__(self, design: Design, subsystems: list[int]) -> None:
        self.design = design
        self.subsystems = subsystems


class NoIncumbentError(Exception):
    """A search for the least total has long found no design that meets the target."""


class Evaluated(Protocol):
    design: Design
    hazard: float


class Pool:
    """It keeps the `wanted` best designs. Once it has so many, `best` is the last of them.

    So an engine drops only what cannot enter the pool. `value` is that of `best`, and no design
    outside the pool is below `bound`. Both are hazards, or totals in the unit of their row.
    A subclass has the exact evaluator.
    """

    def __init__(self, instance: Instance, clock: Clock, gap: float, route: Route) -> None:
        self.instance = instance
        self.clock = clock
        self.route = route
        self.wanted_gap = max(gap, EQUAL_HAZARDS)
        self.wanted = 1
        self.excluded: tuple[Design, int] | None = None  # no design counts that is so in this block
        self.best: Evaluated | None = None
        self.variables: Any = {}  # the values of the user's own that go with it
        self.value = math.inf
        self.bound = -math.inf if instance.may_be_negative else 0.0
        self.may_be_infeasible = instance.has_total and instance.target_hazard < math.inf
        self.model: Any = None  # the last MILP
        self.method = "search"
        # An engine calls this with a design that its figures overrate. A relaxation may then raise.
        self.overrated: Callable[[Design], None] = lambda design: None

    def submit(self, design: Design) -> None:
        """Evaluate a design, and keep it if it is feasible and good enough."""
        raise NotImplementedError

    def is_feasible(self, design: Design) -> bool:
        """Leave aside the rows with a user's variables."""
        raise NotImplementedError

    def level_probabilities(self, design: Design) -> list[Probabilities]:
        """Return a design's exact figures at each level of demand that the events tell apart."""
        raise NotImplementedError

    def subproblem(self, budget: float | None) -> tuple["Pool", float]:
        """Return a pool for the least Q within a budget on A x, or without one for the least A x.

        With it comes the factor that takes its totals to this pool's unit.
        """
        raise NotImplementedError

    def glimpse(self, bound: float) -> None:
        """Show a bound that a running solver has reached, without relying on it."""

    @property
    def designs(self) -> list[Design]:
        """Those in the pool, from the best down."""
        raise NotImplementedError

    def adopt(self, other: Self) -> None:
        """Take another pool's best design, which is feasible here too."""
        self.best = other.best
        self.variables = other.variables
        self.value = other.value
        self.raise_bound(self.bound)

    def branch(self, bound: float) -> Self:
        """Return a silent copy for a part of the designs, of which none is below `bound`."""
        other = copy.copy(self)
        other.bound = bound
        other.glimpse = lambda bound: None  # type: ignore[method-assign]
        return other

    def raise_bound(self, bound: float) -> None:
        """Record that every design, beside those already submitted, is worth at least `bound`."""
        if self.instance.has_steps and -math.inf < bound < self.cutoff:
            bound = math.ceil(bound - (1 - ALMOST_A_STEP))  # no total lies between two steps
        is_perfect = self.value <= NO_HAZARD and not self.instance.may_be_negative
        if bound > self.cutoff or is_perfect:
            self.bound = self.value
        else:
            self.bound = max(self.bound, bound)
        self.glimpse(self.bound)

    def require_an_incumbent(self) -> None:
        """Without one, a total has no cutoff. Whether there is any is then the easier question."""
        if self.may_be_infeasible and not self.designs:
            raise NoIncumbentError

    def outside_core(self, bound: float, radius: float) -> float:
        """Return a bound on the designs with an option whose reduced cost exceeds `radius`."""
        return bound + radius if radius < self.cutoff - bound else math.inf

    def rules_out(self, bound: float) -> bool:
        """Whether designs worth at least `bound` need no further look."""
        return bound > self.gap_cutoff or bound >= self.value

    @property
    def cutoff(self) -> float:
        """A design above this is no better than the best, or misses the target."""
        if not self.instance.has_total:
            return self.value * (1 - EQUAL_HAZARDS) if self.best else self.instance.target_hazard
        if self.instance.has_steps:
            return self.value - ALMOST_A_STEP
        return _lowered(self.value, EQUAL_TOTALS)

    @property
    def gap_cutoff(self) -> float:
        """A design above this is not better by more than the gap."""
        if self.best and self.instance.is_continuous:
            return _lowered(self.value, self.wanted_gap)
        return self.cutoff

    def capacity(self, level: float) -> np.ndarray:
        """Return (shared rows,): the most that a design may use if its value is at most `level`."""
        bound = self.instance.capacity
        return np.append(bound[:-1], level) if self.instance.has_total else bound

    def most_hazard(self, level: float) -> float:
        """Return the most that a design's hazard may be if its value is at most `level`."""
        return self.instance.target_hazard if self.instance.has_total else level

    @property
    def done(self) -> bool:
        return self.rules_out(self.bound) or bool(self.best and self.instance.any_design)


def _lowered(value: float, share: float) -> float:
    return value * (1 - share if value > 0 else 1 + share)
