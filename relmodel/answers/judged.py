"""What a result and an evaluation both hold: a design, and the evaluator's figures for it."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from relmodel.answers.base import Answer, as_json
from relmodel.basics.clock import StoppedError
from relmodel.basics.memory import without_collection
from relmodel.basics.units import SECONDS
from relmodel.errors import ProblemError
from relmodel.instance.design import CountsByName, DesignDict
from relmodel.laws.capacity import Capacity
from relmodel.laws.planned_outage import never_planned
from relmodel.problem import mean_life, sharing
from relmodel.problem.base import Problem
from relmodel.problem.contributions import contributions_of
from relmodel.problem.costs import LIFE_CYCLE_COST
from relmodel.problem.evaluator import Score
from relmodel.problem.given_designs import todays_score
from relmodel.problem.inputs import inputs_of
from relmodel.problem.objectives import Objective, Reliability, objective_of
from relmodel.problem.production import HOURS_A_YEAR
from relmodel.problem.replacements import replacements_of
from relmodel.problem.survival import Survival
from relmodel.problem.task import Task
from relmodel.problem.uncertainty import uncertainty_of
from relmodel.problem.understanding import understood

# By measure, the figures that are worked out on first use. The JSON has them too, as null where
# they are not known.
_ON_FIRST_USE = {
    "availability": ("failure_frequency", "mtbf", "mttr"),
    "reliability": ("mttf", "fit"),
}
_IF_THEY_APPLY = (
    *("saving", "replacements", "uncertainty", "planned_downtime", "forced_downtime"),
    *("phases", "causes", "stocks", "spares", "teams", "waits", "contributions", "inputs"),
)


@dataclass(frozen=True, kw_only=True)
class Judged(Answer):
    """`asked` is the task, where a model has changed the problem's own."""

    reliability: float | None
    unreliability: float | None
    design: CountsByName | None
    use: dict[str, float] | None
    notes: list[str] = field(default_factory=list)
    blocks: dict[str, dict[str, float]] | None = field(default=None, repr=False)
    estimates: list[dict[str, Any]] | None = None
    tuned: dict[str, float] | None = None
    settings: dict[str, dict[str, Any]] | None = None
    measure: str = "reliability"
    downtime: float | None = None
    sil: int | None = None
    sil_by_fault_tolerance: int | None = None
    costs: dict[str, float] | None = None
    demand_levels: list[dict[str, float]] | None = field(default=None, repr=False)
    lost_production: float | None = None
    output_levels: list[dict[str, float]] | None = field(default=None, repr=False)
    scenarios: dict[str, dict[str, Any]] | None = field(default=None, repr=False)
    objective: float | None = None
    systems: dict[str, Any] | None = field(default=None, repr=False)  # by a block's name
    assumptions: list[str] = field(default_factory=list, repr=False)
    problem: Problem = field(repr=False, compare=False)
    asked: Task | None = field(default=None, repr=False, compare=False)

    def to_dict(self) -> dict[str, Any]:
        names = ["understood", *_ON_FIRST_USE.get(self.measure, ())]
        names += [name for name in _IF_THEY_APPLY if getattr(self, name) is not None]
        return super().to_dict() | {name: as_json(getattr(self, name)) for name in names}

    @property
    def goal(self) -> Objective:
        if self.asked:
            return self.asked.objective
        return objective_of(self.problem) if self.problem else Reliability()

    @cached_property
    def score(self) -> Score | None:
        if not self.design or not self.problem:
            return None
        with without_collection():
            return Score(
                self.problem.system.with_a_mission,
                DesignDict(self.design, self.tuned, self.settings),
            )

    @cached_property
    def understood(self) -> str | None:
        """What has to work, in a few sentences."""
        return understood(self.problem, self.score) if self.problem else None

    @cached_property
    def failure_frequency(self) -> float | None:
        """Under availability, the outages in one unit of time."""
        rate = self.score.outage_rate() if self.downtime is not None and self.score else None
        return None if rate is None else float(rate)

    @property
    def mtbf(self) -> float | None:
        """The mean time up."""
        return (self.reliability or 0) / self.failure_frequency if self.failure_frequency else None

    @property
    def mttr(self) -> float | None:
        """The mean time down."""
        return (
            (self.unreliability or 0) / self.failure_frequency if self.failure_frequency else None
        )

    @cached_property
    def survival(self) -> Survival | None:
        """R(t), as a function of an array of times."""
        if (
            self.measure != "reliability"
            or not (self.design and self.problem)
            or not any(x.has_lifetime for x in self.problem.all_parts)
        ):
            return None
        with without_collection():
            return Survival(self.score) if self.score and Survival.is_known(self.score) else None

    @cached_property
    def mttf(self) -> float | None:
        """The integral of R(t) in a mission, if all parts have lifetimes and it is finite."""
        if not (survival := self.survival) or not self.score:
            return None
        mission = self.score.problem.mission_time or 1
        try:
            life = mean_life.mean_life(
                survival, mission / min(max(self.score.hazard**0.5, 1e-9), 1e6)
            )
        except ProblemError:  # its spares' lives cannot be added up that exactly
            return None
        return life if math.isfinite(life) else None

    @cached_property
    def fit(self) -> float | None:
        """The failures in 1e9 hours, where the system's rate is constant."""
        if not (
            self.mttf and self.survival and mean_life.has_constant_rate(self.survival, self.mttf)
        ):
            return None
        if not (seconds := SECONDS.get(self.problem.time_unit)):  # such as cycles
            return None
        return float(f"{1e9 * 3600 / seconds / self.mttf:.8g}")

    @cached_property
    def uncertainty(self) -> dict[str, float] | None:
        """With error factors: the unreliability at the given figures, and three percentiles."""
        if not self.score or self.unreliability is None or not self.problem.system.is_uncertain:
            return None
        try:
            return uncertainty_of(self.score)
        except StoppedError:
            self.notes.append("Stopped before the percentiles. To have them, evaluate the design.")
            return None

    @cached_property
    def forced_downtime(self) -> float | None:
        """With planned outages: the hours a year that would be lost without any."""
        if not self.score or self.downtime is None:
            return None
        laws = (
            law for x in self.problem.system.scenarios for law, _ in self.score.configurations(x)
        )
        if not any(unit.outage for law in laws for unit in law.units):
            return None
        forced = self.score.unreliability_with(lambda _, law: law.with_units(never_planned))
        return HOURS_A_YEAR * float(forced)

    @property
    def planned_downtime(self) -> float | None:
        """The hours that planned outages add to those."""
        if self.downtime is None or self.forced_downtime is None:
            return None
        return self.downtime - self.forced_downtime

    @cached_property
    def replacements(self) -> list[dict[str, Any]] | None:
        """Under availability, the plan for the parts and devices that wear."""
        return (self.score and replacements_of(self.score)) or None

    def _of_sharing(self, figures: Callable[[Score], Any], is_shared: object = True) -> Any:
        has_figures = self.score and self.unreliability is not None and is_shared
        return (has_figures and self.score and figures(self.score)) or None

    @cached_property
    def phases(self) -> dict[str, dict[str, float]] | None:
        """By phase, the `unreliability` up to its end."""
        return self._of_sharing(sharing.phases_of)

    @cached_property
    def causes(self) -> dict[str, dict[str, Any]] | None:
        """By shared cause, what it `adds`, its `share`, and whether it `fails_the_system`."""
        return self._of_sharing(sharing.causes_of, self.problem and self.problem.system.is_coupled)

    @property
    def stocks(self) -> dict[str, int] | None:
        """By shared spare, the number that is held."""
        has_spares = self.problem and self.problem.system.store.spares
        return self.score.stocks if has_spares and self.score else None

    @cached_property
    def spares(self) -> dict[str, dict[str, float]] | None:
        """By shared spare, its `fill_rate` and its expected `backorders`."""
        return self._of_sharing(sharing.spares_of)

    @cached_property
    def teams(self) -> dict[str, dict[str, float]] | None:
        """By team, its `crews`, their `load`, and the hours a year that `one_more_saves`."""
        return self._of_sharing(sharing.teams_of)

    @cached_property
    def waits(self) -> dict[str, float] | None:
        """The downtime of `repair`, and that of waiting for a shared `crew` or `spare`."""
        return self._of_sharing(sharing.waits_of, self.problem and self.problem.system.has_pools)

    @cached_property
    def contributions(self) -> list[dict[str, Any]] | None:
        """What the failures come from, largest first. There are none where a failure may help."""
        if not self.score or self.unreliability is None or not self.problem.system.is_coherent:
            return None
        with without_collection():
            return contributions_of(self.score)

    @cached_property
    def inputs(self) -> dict[str, Any] | None:
        """The problem's keys, for `diff`."""
        return inputs_of(self.problem) if self.problem else None

    @cached_property
    def today(self) -> Score | None:
        """That of the parts' `current`, if they give a whole design."""
        return todays_score(self.problem.system.with_a_mission) if self.score else None

    @property
    def saving(self) -> float | None:
        """Today's life-cycle cost, less this design's."""
        if not (self.costs and self.today and self.score):
            return None
        return float(self.today.use[LIFE_CYCLE_COST] - self.score.use[LIFE_CYCLE_COST])

    @cached_property
    def shortfalls(self) -> dict[str, dict[float, float]]:
        """By subsystem with a demand, the probability of each shortfall from its peak."""
        return {
            each.subsystem.name: {
                float(x): float(chance) for x, chance in each.law.shortfalls(each.counts).items()
            }
            for each in (self.score.fitted if self.score else ())
            if isinstance(each.law, Capacity) and each.subsystem.demand
        }
