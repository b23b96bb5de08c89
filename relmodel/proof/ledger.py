"""The best design so far and the bound below it. Methods only propose designs and supply bounds."""

import copy
import math
from collections.abc import Callable
from fractions import Fraction
from typing import Any, NamedTuple

from relmodel.basics.clock import Clock
from relmodel.basics.memory import without_collection
from relmodel.problem.design import Design, settings_in
from relmodel.problem.evaluator import Score
from relmodel.problem.task import Task
from relmodel.proof.matrix import ConstraintMatrix

RESOLUTION = 1e-9  # hazards that agree to this share count as equal
ALMOST_PERFECT = 1e-280  # bounds in logarithms give a perfect part 1e-300, so they decide nothing below this
_NOTHING = 1e-250  # a hazard this small counts as 0


# Finds values of a user's own variables that go with a design, or None if there are none.
Completion = Callable[[Task, Score, Clock], dict[str, float] | None]


class MenuTooShortError(Exception):
    """The best choice has a truncated option, so the menu has to be listed further."""

    def __init__(self, design: Design, subsystems: list[int]) -> None:
        self.design, self.subsystems = design, subsystems


class GiveUpError(Exception):
    """This method cannot finish the proof, and leaves it to the next."""


class Progress(NamedTuple):
    """A solve under way. `best` and `bound` are reliabilities, or amounts of the minimised resource."""

    goal: str
    best: float | None
    bound: float | None
    gap: float | None
    seconds: float
    best_unreliability: float | None = None
    least_unreliability: float | None = None  # the bound, with the digits that `bound` loses near 1


class Proof:
    """`value` and `bound` are hazards, or with `minimize` amounts in the units of that resource's row."""

    def __init__(
        self,
        rows: ConstraintMatrix,
        clock: Clock,
        gap: float,
        watch: Callable[[Progress], None] | None = None,
        complete: Completion | None = None,
    ) -> None:
        self.rows, self.task, self.clock, self.watch, self.complete = rows, rows.task, clock, watch, complete
        self.wanted_gap = max(gap, RESOLUTION)
        self.best: Score | None = None
        self.variables: dict[str, float] = {}
        self.value, self.bound = math.inf, 0.0
        self.model: Any = None  # the last MILP
        self.method = "search"
        self.notes: list[str] = []
        self.known: dict[Any, Any] = {}  # the designs that are offered differ in few subsystems
        # A method calls this with a design that its figures overrate. Whoever relaxed those figures may raise.
        self.overrated: Callable[[Design], None] = lambda design: None

    @without_collection()
    def offer(self, design: Design) -> None:
        """Keep the design if it is feasible and the best so far."""
        best = self.best
        if not design or (best and not best.tuned and (design, settings_in(design)) == (best.design, best.settings)):
            return
        score = Score(self.task.problem, design, None if self.task.problem.is_tuned else self.known)
        if (self.best and score.rank(self.task) >= self.best.rank(self.task)) or score.broken(self.task):
            return
        if self.task.variables:
            assert self.complete
            if (variables := self.complete(self.task, score, self.clock.with_grace())) is None:
                return
            self.variables = variables
        self._keep(score)

    def adopt(self, other: "Proof") -> None:
        """Start from another proof's best design, which meets this one's conditions too."""
        assert other.best
        self.variables = other.variables
        self._keep(other.best)

    def _keep(self, score: Score) -> None:
        self.best = score
        self.value = float(Fraction(score.rank(self.task)[0]) / self.rows.unit) if self.task.minimize else score.hazard
        self.raise_bound(self.bound)

    def raise_bound(self, bound: float) -> None:
        """Record that every design, beside those already offered, is worth at least `bound`."""
        if self.task.minimize and self.rows.step and bound < math.inf:
            bound = math.ceil(max(bound, 0) - 1e-3)
        self.bound = self.value if bound > self.cutoff or self.value <= _NOTHING else max(self.bound, bound)
        self.glimpse(self.bound)

    def outside_core(self, bound: float, radius: float) -> float:
        """A bound on the designs with an option whose reduced cost exceeds `radius`; infinite if none can matter."""
        return bound + radius if radius < self.cutoff - bound else math.inf

    def about(self, rows: ConstraintMatrix, bound: float) -> "Proof":
        """A proof about another task with the same goal, in which only designs better than this one's best matter."""
        other = copy.copy(self)
        other.rows, other.task, other.bound, other.watch = rows, rows.task, bound, None
        return other

    def glimpse(self, bound: float) -> None:
        """Show the watcher a bound that a running solver has reached, without relying on it."""
        if self.watch:
            self.watch(self.progress(min(max(bound, self.bound), self.value)))

    def rules_out(self, bound: float) -> bool:
        """Whether designs worth at least `bound` need no further look."""
        return bound > self.ceiling or bound >= self.value

    @property
    def cutoff(self) -> float:
        """A design above this is no better than the best, or misses the target."""
        if self.task.minimize:
            return self.value - 0.999 if self.rows.step else self.value * (1 - 1e-11)
        return self.value * (1 - RESOLUTION) if self.best else self.rows.target_hazard

    @property
    def ceiling(self) -> float:
        """A design above this is not better by more than the gap."""
        has_gap = not self.task.minimize or self.task.minimizes_a_continuum
        return self.value * (1 - self.wanted_gap) if self.best and has_gap else self.cutoff

    @property
    def done(self) -> bool:
        return self.rules_out(self.bound) or bool(self.best and self.task.any_design)

    def progress(self, bound: float) -> Progress:
        resource, seconds = self.task.minimize, self.clock.elapsed
        best = float(self.best.use[resource] if resource else self.best.reliability) if self.best else None
        state = Progress(resource or "reliability", best, None, None, seconds)
        state = state._replace(best_unreliability=float(self.best.unreliability)) if self.best else state
        if self.best and bound >= self.value:
            return state._replace(
                bound=best, gap=0.0, least_unreliability=None if resource else state.best_unreliability
            )
        if not 0 < bound < math.inf:
            return state
        figure = float(bound * self.rows.unit if resource else math.exp(-bound))
        return state._replace(
            bound=figure if best is None else min(figure, best) if resource else max(figure, best),
            gap=float(1 - bound / self.value) if self.best else None,
            least_unreliability=None if resource else -math.expm1(-bound),
        )
