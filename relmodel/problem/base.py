"""What every design problem has: a measure, a goal and a structure."""

from collections.abc import Sequence
from copy import deepcopy
from decimal import Decimal
from functools import cached_property
from typing import Annotated, Any, Literal, NamedTuple, Self

from pydantic import model_validator

from relmodel.basics.decimals import complement, exact, precisely
from relmodel.basics.keys import Key, Need, in_time_unit
from relmodel.basics.units import MONEY, RATE, SHARE, TIME, converted
from relmodel.basics.validation import FileRecord, Name, amount, by_resource, name
from relmodel.errors import ProblemError, located, quoted, unknown
from relmodel.instance.design import Setting
from relmodel.language.rules import Condition, Term, limit, rule
from relmodel.laws.base import Law, Modes, Unit
from relmodel.problem import goals, safety, tallies, variants
from relmodel.problem.costs import LIFE_CYCLE_COST, UPKEEP, Costing, asks_for_costs
from relmodel.problem.fault_tree import FaultTree
from relmodel.problem.measures import MEASURES, Measure, MeasureName, unit_of
from relmodel.problem.part import SAFETY, Part
from relmodel.problem.scenarios import Scenario, Variant
from relmodel.problem.settings import Offer
from relmodel.problem.slices import Slice
from relmodel.problem.source import Published, Source
from relmodel.problem.subsystem import Subsystem
from relmodel.problem.tallies import TRIPS, Tally
from relmodel.problem.trains import as_one_part
from relmodel.structure.diagram import Diagram
from relmodel.structure.forms import AnyStructure, Structure
from relmodel.structure.trees import Tree

_YEARLY_COSTS = Need(
    "nothing is paid by the year",
    lambda problem, *_: problem.costing and problem.costing.yearly,
)
_A_LIFE = Need(
    "nothing is paid by the year, and no proof test misses anything",
    lambda problem, *_: (
        (problem.costing and problem.costing.yearly)
        or (
            problem.measured in SAFETY
            and any(x.test_coverage is not None for x in problem.all_parts)
        )
    ),
)
_SCENARIOS = Need("there are no scenarios", lambda problem, *_: problem.scenarios)
_NO_SUCH_RESOURCE = Need(
    f"the parts have a resource {LIFE_CYCLE_COST} of their own", lambda x, *_: x.costing
)


class MatrixColumn(NamedTuple):
    """What the methods count units of: a part, under one of its subsystem's settings if it has
    several.
    """

    part: Part
    subsystem: Subsystem | None = None  # as it is with that setting
    setting: Setting | None = None

    def has(self, setting: tuple[str, Any]) -> bool:
        """Whether its offer has this key at this value."""
        return setting in (self.setting or {}).items()


class Problem(FileRecord):
    """What redundancy and layout problems share. A block is a subsystem, or a position."""

    title: Annotated[Name | None, Key("The heading of its reports; by default the file's name")] = (
        None
    )
    measure: Annotated[
        MeasureName | None,
        Key("What is measured; by default availability with repair data and no mission time"),
    ] = None
    time_unit: Annotated[str, Key("The unit of bare times and rates", own=goals.time_unit)] = (
        "hours"
    )
    mission_time: Annotated[float | None, Key("How long the system has to last", TIME)] = None
    limits: Annotated[
        dict[str, float], Key("By resource, the most that may be used", own=by_resource(amount))
    ] = {}
    minimize: Annotated[Name | None, Key("The resource to use the least of")] = None
    target: Annotated[
        float | str | None,
        Key(
            'The least probability of working; or a band, such as `"SIL2"` or `"RRF 1500"`',
            SHARE,
            own=safety.probability_or_sil,
        ),
    ] = None
    max_failure: Annotated[
        float | None,
        Key("In place of `target`, the most that the measure of failing may be", SHARE),
    ] = None
    service_life: Annotated[
        float | None, Key("How long the system is owned", TIME, needs=_A_LIFE)
    ] = None
    discount_rate: Annotated[
        float | None, Key("A year's interest; by default 0", SHARE, needs=_YEARLY_COSTS)
    ] = None
    downtime_cost: Annotated[
        float | None,
        Key("The cost of being down, for each unit of time", RATE, needs=_NO_SUCH_RESOURCE),
    ] = None
    failure_cost: Annotated[
        float | None, Key("The cost of a failed mission", MONEY, needs=_NO_SUCH_RESOURCE)
    ] = None
    trip_cost: Annotated[
        float | None, Key("The cost of one spurious trip", MONEY, needs=_NO_SUCH_RESOURCE)
    ] = None
    rules: Annotated[
        tuple[str, ...], Key("Linear conditions on `units()`, `count()`, `use()` and `at()`")
    ] = ()
    structure: Annotated[
        AnyStructure | None, Key("How the blocks combine; by default in series")
    ] = None
    scenarios: Annotated[
        tuple[Scenario, ...], Key("The conditions in all of which the design has to serve")
    ] = ()
    combine: Annotated[
        Literal["mean", "worst"],
        Key("How the scenarios' unreliabilities make the problem's", needs=_SCENARIOS),
    ] = "mean"
    resource_units: Annotated[
        dict[str, str],
        Key("By resource, and for `capacity`, the unit or currency", own=by_resource(name)),
    ] = {}

    def __init__(self, /, **keys: Any) -> None:
        if "limits" in keys:
            with located("limits"):
                keys["limits"] = goals.in_own_units(keys["limits"], keys.get("resource_units", {}))
        if keys.get("measure") == "pfh" and "max_failure" in keys:
            keys["max_failure"] = goals.hourly(keys["max_failure"], "max_failure")
        if keys.get("measure") == "pfh" and isinstance(keys.get("scenarios"), list | tuple):
            keys["scenarios"] = [*map(goals.with_hourly_failure, keys["scenarios"])]
        super().__init__(**goals.with_plain_prices(keys))

    @model_validator(mode="after")
    def _settle_units(self) -> Self:
        vars(self).update(in_time_unit(self, self.time_unit))
        return self

    def __eq__(self, other: object) -> bool:
        """Labels do not make another problem."""
        keys = type(self).model_fields.keys() - {"title", "resource_units"}
        return type(other) is type(self) and all(
            getattr(self, key) == getattr(other, key) for key in keys
        )

    def replace(self, **changes: Any) -> Self:
        """A validated copy with some keys changed. What was doubtful about its source stays so."""
        copy = super().replace(**changes)
        vars(copy.source).update(deepcopy(vars(self.source)), published=None)
        return copy

    @cached_property
    def catalogue(self) -> dict[str, dict[str, Part]]:
        """Per block, in the file's order, its parts by name."""
        raise NotImplementedError

    @cached_property
    def modes(self) -> dict[str, dict[str, Modes]]:
        """Per block and part, one unit's probabilities under the measure."""
        raise NotImplementedError

    @cached_property
    def measured(self) -> str:
        """What a unit's figure is. Lost production rests on the units' availability.

        That is also the default, where parts are repaired and there is no mission.
        """
        if self.is_production:
            return "availability"
        targets = [self.target, *(each.target for each in self.scenarios)]
        if self.measure or any(isinstance(each, str) for each in targets):
            return self.measure or "pfd"
        is_a_mission = self.mission is not None or any(
            x.repaired for x in getattr(self, "subsystems", ())
        )
        parts = (each for part in self.given_parts for each in part.with_devices)
        is_repaired = not is_a_mission and any(x.mttr is not None or x.repair_rate for x in parts)
        return "availability" if is_repaired else "reliability"

    @property
    def is_production(self) -> bool:
        return self.measure == "production"

    @property
    def measure_name(self) -> str:
        return self.measure or self.measured

    @property
    def words(self) -> Measure:
        return MEASURES[self.measure_name]

    @property
    def mission(self) -> float | None:
        """Its own mission time. Where only all its scenarios have one, the first stands in."""
        times = [each.mission_time for each in self.scenarios]
        if self.mission_time is None and times and None not in times:
            return times[0]
        return self.mission_time

    @cached_property
    def variants(self) -> list[Variant]:
        """One for each scenario; and the problem itself, if none of those has a weight."""
        return variants.variants_of(self)

    @cached_property
    def laws(self) -> list[Law]:
        """By block, how its units combine."""
        raise NotImplementedError

    def laws_under(self, scenario: Scenario) -> list[Law]:
        """With its changes and its mission time, but before its factor."""
        raise NotImplementedError

    @property
    def is_uncertain(self) -> bool:
        if not self.scenarios:
            return any((part.error_factor or 1) > 1 for part in self.all_parts)
        return any(unit.spread for x in self.variants for law in x.laws for unit in law.units)

    @property
    def sil(self) -> int:
        """That of the target; 0 where it is no band."""
        return safety.sil_asked_by(self.target)

    @cached_property
    def year(self) -> Decimal:
        """In its unit of time."""
        year = converted(Decimal(1), TIME, "years", self.time_unit)
        if year is None:
            raise ProblemError(
                f"its times are in {self.time_unit}, which gives no figures by the year. Use hours."
            )
        return year

    @cached_property
    def columns(self) -> list[list[MatrixColumn]]:
        """By block."""
        raise NotImplementedError

    @cached_property
    def costing(self) -> Costing | None:
        """Unless no life-cycle cost is asked for, or the parts use a resource of that name."""
        has_upkeep = self.service_life is not None and any(
            getattr(part, key) is not None for part in self.all_parts for key in UPKEEP
        )
        is_asked = asks_for_costs(vars(self), has_upkeep)
        return Costing(self) if is_asked and LIFE_CYCLE_COST not in self.bought_resources else None

    @cached_property
    def counts_trips(self) -> bool:
        is_given = self.measured in SAFETY and any(
            part.safe_rate is not None for part in self.all_parts
        )
        return is_given and TRIPS not in self.bought_resources

    @cached_property
    def tallied(self) -> tuple[str, ...]:
        """What `tallies_of` may give."""
        upkeep = tuple(UPKEEP[key] for key in self.costing.upkeep) if self.costing else ()
        return (TRIPS, *upkeep) if self.counts_trips else upkeep

    def tallies_of(self, subsystem: Subsystem | None, part: Part) -> dict[str, Tally]:
        """Call this within `precisely()`."""
        found = self.costing.tallies(subsystem, part) if self.costing else {}
        if subsystem and self.counts_trips:
            return found | {TRIPS: tallies.trips(subsystem, part, self.year)}
        return found

    @cached_property
    def tallies(self) -> list[dict[str, Tally]]:
        """By column, through all blocks. In a layout, by part."""
        found = []
        with precisely():
            for part, subsystem, _ in (
                each for block in self.distinct_columns for each in block if self.tallied
            ):
                with located(_place_of(part, subsystem)):
                    found.append(
                        {
                            name: x.within(subsystem)
                            for name, x in self.tallies_of(subsystem, part).items()
                        }
                    )
        return found

    @property
    def distinct_columns(self) -> list[list[MatrixColumn]]:
        return self.columns[:1] if self.is_layout else self.columns

    @property
    def is_layout(self) -> bool:
        return getattr(self, "kind", "") == "layout"

    @cached_property
    def lacks_mission(self) -> bool:
        """Then a design has a mean life, and no reliability."""
        if (
            self.mission is not None
            or self.measured != "reliability"
            or self.exact_target
            or self.costing
        ):
            return False
        if self.scenarios or self.is_uncertain:
            return False
        needs_one = any(each.law or each.strategy in ("best", "mixed") for each in self.stages)
        return not needs_one and all(
            part.has_lifetime and not part.degradation for part in self.all_parts
        )

    @cached_property
    def with_a_mission(self) -> Self:
        """If it lacks one, any will do for what a design uses, the conditions that it breaks, and
        its mean life.
        """
        return self.replace(mission_time=1) if self.lacks_mission else self

    def require_mission(self) -> None:
        if self.lacks_mission:
            _ = self.modes

    @cached_property
    def all_parts(self) -> Sequence[Part]:
        raise NotImplementedError

    @property
    def given_parts(self) -> Sequence[Part]:
        """As the user wrote them. In `all_parts` they are as the methods see them."""
        raise NotImplementedError

    def _as_one_part(self, part: Part, subsystem: Subsystem | None = None) -> Part:
        if not part.devices:
            return part
        with located(_place_of(part, subsystem)):
            return as_one_part(part, self.measured, self.mission)

    @cached_property
    def source(self) -> Source:
        return Source()

    @property
    def published(self) -> Published | None:
        """For a problem of a suite."""
        return self.source.published

    @cached_property
    def blocks(self) -> tuple[str, ...]:
        return tuple(self.catalogue)

    @cached_property
    def bought_resources(self) -> tuple[str, ...]:
        """Those that the parts' `use` gives."""
        return tuple(dict.fromkeys(x for part in self.all_parts for x in part.use if x != "units"))

    @cached_property
    def resources(self) -> tuple[str, ...]:
        resources = list(self.bought_resources)
        if self.counts_trips:
            resources.append(TRIPS)
        if self.costing:
            resources.append(LIFE_CYCLE_COST)
        return (*resources, "units")

    @cached_property
    def own_blocks(self) -> tuple[str, ...]:
        """Without a fault tree's other events, which come last."""
        return self.blocks

    @cached_property
    def stages(self) -> Sequence[Subsystem]:
        """The subsystems as every method sees them, and then a fault tree's other events.

        A layout has none.
        """
        return ()

    @cached_property
    def offers(self) -> dict[str, list[Offer]]:
        """For the subsystems that list votes or test intervals."""
        return {}

    @property
    def tree(self) -> FaultTree | None:
        """The fault tree that stands for its structure."""
        return None

    @cached_property
    def slices(self) -> list[Slice]:
        """The demands at which it is judged, if they are several, or come from a curve."""
        return []

    @cached_property
    def levels(self) -> tuple[tuple[Decimal, Decimal], ...]:
        return tuple((each.level, each.share) for each in self.slices)

    @cached_property
    def is_tuned(self) -> bool:
        return any(part.span for part in self.all_parts)

    @property
    def has_heuristics(self) -> bool:
        """They only count units, so they need every part's reliability."""
        return not self.is_tuned

    def require_discrete(
        self, question: str, remedy: str = "List a few parts in its place."
    ) -> None:
        """For what needs decisions that can be listed."""
        if self.is_tuned:
            raise ProblemError(f"{question} cannot take a range of reliability. {remedy}")

    @cached_property
    def tuned_resources(self) -> tuple[str, ...]:
        """Those whose use depends on a reliability that is a decision."""
        tuned = [part for part in self.all_parts if part.span]
        return tuple(
            each for each in self.resources if any(part.tuned_formula(each) for part in tuned)
        )

    @cached_property
    def diagram(self) -> Diagram | None:
        """The structure's diagram over `blocks`; None where they stand in series by default."""
        return self.wiring.diagram.over(self.blocks) if self.wiring else None

    @cached_property
    def wiring(self) -> Structure | None:
        """The structure, with ends of its own where the user's are subsystems."""
        return self.structure

    @cached_property
    def modules(self) -> Tree:
        return variants.modules_in(self.wiring, self.blocks)

    @property
    def is_coherent(self) -> bool:
        """Whether its gates show that no failure ever helps."""
        return not (self.wiring and self.wiring.negated_blocks)

    @cached_property
    def fixed_negations(self) -> dict[int, Decimal]:
        """By block, the q of those that stand under a `not` and leave nothing to choose."""
        return {}

    def require_monotone(self) -> None:
        """Every bound assumes that a better block never makes a worse system."""
        negated = self.wiring.negated_blocks if self.wiring else set()
        for block, event in enumerate(self.own_blocks if negated else ()):
            if event not in negated or block in self.fixed_negations:
                continue
            if self.diagram and self.diagram.is_helped_by_failure(block):
                raise ProblemError(
                    f"event {quoted(event)} has options, but its failure can also prevent the top "
                    "event, so no optimum can be proved. Give it one part and max_units 1, or "
                    "evaluate each of its options."
                )

    @cached_property
    def idle_blocks(self) -> list[int]:
        """Those that cannot affect whether the system works."""
        diagrams = [each.diagram for each in self.variants] if self.scenarios else [self.diagram]
        idle = set(range(len(self.blocks)))
        for diagram in diagrams:
            idle -= set(diagram.order) if diagram else idle
        return sorted(idle)

    @cached_property
    def is_series(self) -> bool:
        return self.diagram is None or len(self.diagram.groups or ()) == len(self.blocks)

    @cached_property
    def conditions(self) -> tuple[Condition, ...]:
        """The limits, the rules, and then the requirements."""
        limits = (limit(resource, exact(most)) for resource, most in self.limits.items())
        conditions = (
            *limits,
            *(rule(text, self.check_term) for text in self.rules),
            *self.requirements,
        )
        self.refuse_a_least_total(conditions)
        return conditions

    @cached_property
    def requirements(self) -> tuple[Condition, ...]:
        """The conditions that scenarios and subsystems set: targets, tolerances and locks."""
        return self.scenario_targets

    @cached_property
    def scenario_targets(self) -> tuple[Condition, ...]:
        conditions = (each.condition(self.measured) for each in self.scenarios)
        return tuple(each for each in conditions if each and each.upper != 1)  # no Q exceeds 1

    def refuse_a_least_total(self, conditions: Sequence[Condition]) -> None:
        """More failures would help to meet it, which no bound can follow."""
        is_priced = self.costing and self.costing.failure_price
        for row in (row for each in conditions if is_priced for row in each.rows()):
            if row.terms.get(("use", LIFE_CYCLE_COST), 0) < 0:
                raise ProblemError(
                    f"{row.label}: the {LIFE_CYCLE_COST} can only be kept low. Give it an upper "
                    "bound alone."
                )

    @property
    def exact_target(self) -> Decimal | None:
        """The least probability of working, whichever key gave it."""
        if self.max_failure is not None:
            return complement(exact(self.max_failure))
        if isinstance(self.target, str):
            most = safety.most_failure(self.target, self.measured)
            with precisely():
                return 1 - Decimal(most.numerator) / most.denominator
        return None if self.target is None else exact(self.target)

    @property
    def target_label(self) -> str:
        if self.max_failure is not None:
            return f"max_failure {self.max_failure!r}"
        return f"target {self.target if isinstance(self.target, str) else self.exact_target}"

    def check_term(self, term: Term) -> None:
        kind, first, *rest = term
        if kind == "use":
            if first not in self.resources:
                raise unknown("resource", first, self.resources)
        elif kind == "at" and not self.is_layout:
            raise ProblemError("at() belongs to layouts. Write count(subsystem, part).")
        elif first not in self.catalogue:
            raise unknown("position" if self.is_layout else "subsystem", first, self.blocks)
        elif rest and rest[0] not in self.catalogue[first]:
            raise unknown("part", rest[0], self.catalogue[first])

    def _check_goal(self) -> None:
        if self.structure:
            with located("structure"):
                self.structure.require_coherent()
        goals.check(self)
        if self.scenarios:
            _ = self.variants
        # Each refuses what it cannot work with.
        _ = self.conditions, self.lacks_mission or self.modes, self.tallies

    def _units_of(self, parts: Sequence[Part], subsystem: Subsystem | None = None) -> list[Unit]:
        units = []
        measure = self.measured
        time = self.service_life if measure in SAFETY else self.mission
        for part in parts:
            try:
                units.append(unit_of(part, measure, time, bool(subsystem and subsystem.repaired)))
            except ProblemError as error:
                raise ProblemError(f"{_place_of(part, subsystem)}: {error}") from None
        return units


def _place_of(part: Part, subsystem: Subsystem | None) -> str:
    places = [f"subsystem {quoted(subsystem.name)}"] if subsystem else []
    if not subsystem or part.name != subsystem.name:
        places.append(f"part {quoted(part.name)}")
    return ", ".join(places)
