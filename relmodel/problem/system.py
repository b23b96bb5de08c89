"""What follows from a problem's keys: its blocks, laws, structure and conditions."""

from collections.abc import Sequence
from decimal import Decimal
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

from relmodel.basics.decimals import exact, precisely
from relmodel.errors import ProblemError, located, quoted, unknown
from relmodel.instance.design import Setting
from relmodel.language.rules import Condition, Term, limit, rule
from relmodel.laws.base import Law, Modes, Unit
from relmodel.problem import derived, scenario_systems
from relmodel.problem.acting import has_a_survival
from relmodel.problem.causes import has_causes
from relmodel.problem.costs import LIFE_CYCLE_COST, UPKEEP, Costing, asks_for_costs
from relmodel.problem.derived import TRIPS, DerivedUse
from relmodel.problem.equipment import as_one_part, is_plain, unit_for
from relmodel.problem.part import SAFETY, Part
from relmodel.problem.scenarios import Scenario, ScenarioSystem
from relmodel.problem.settings import Variant
from relmodel.problem.slices import Slice
from relmodel.problem.spares import Store
from relmodel.problem.subsystem import Subsystem
from relmodel.structure.diagram import Diagram
from relmodel.structure.forms import Structure
from relmodel.structure.trees import Tree

if TYPE_CHECKING:
    from relmodel.problem.base import Problem
    from relmodel.problem.phases import PhasedMission


class Column(NamedTuple):
    """What the engines count units of: a part, under one of its subsystem's settings."""

    part: Part
    subsystem: Subsystem | None = None  # as it is with that setting
    setting: Setting | None = None

    def has(self, setting: tuple[str, Any]) -> bool:
        """Whether its variant has this key at this value."""
        return setting in (self.setting or {}).items()


class System:
    """A block is a subsystem, or a position. Each figure is worked out once, on use."""

    def __init__(self, problem: "Problem") -> None:
        self.problem = problem

    @cached_property
    def catalogue(self) -> dict[str, dict[str, Part]]:
        """Per block, in the file's order, its parts by name."""
        raise NotImplementedError

    @cached_property
    def modes(self) -> dict[str, dict[str, Modes]]:
        """Per block and part, one unit's probabilities under the measure."""
        raise NotImplementedError

    @cached_property
    def scenarios(self) -> list[ScenarioSystem]:
        """One for each scenario; and the problem itself, if none of those has a weight."""
        return scenario_systems.scenario_systems_of(self.problem)

    @cached_property
    def laws(self) -> list[Law]:
        """By block, how its units combine."""
        raise NotImplementedError

    def laws_under(self, scenario: Scenario) -> list[Law]:
        """With its changes and its mission time, but before its factor."""
        raise NotImplementedError

    @cached_property
    def phased_mission(self) -> "PhasedMission | None":
        return None

    @cached_property
    def store(self) -> Store:
        return Store((), ())

    @cached_property
    def has_pools(self) -> bool:
        """Whether subsystems share teams or spares."""
        return any(each.is_in_a_pool for each in self.stages)

    @cached_property
    def is_coupled(self) -> bool:
        """Whether its Q does not follow from one structure over independent blocks."""
        has_several_structures = self.phased_mission and not self.phased_mission.has_one_structure
        return bool(has_several_structures) or self.has_pools or has_causes(self.problem)

    @property
    def has_cases(self) -> bool:
        """Whether it takes `scenarios` to judge a design, and not just `laws` and `diagram`."""
        return bool(self.problem.scenarios) or self.is_coupled

    @cached_property
    def joints(self) -> dict[Any, Any]:
        """The joint diagrams that have been built, which no rate or price changes."""
        return {}

    @property
    def is_uncertain(self) -> bool:
        if not self.problem.scenarios:
            return any((part.error_factor or 1) > 1 for part in self.all_parts)
        return any(unit.spread for x in self.scenarios for law in x.laws for unit in law.units)

    @cached_property
    def columns(self) -> list[list[Column]]:
        """By block."""
        raise NotImplementedError

    @cached_property
    def costing(self) -> Costing | None:
        """Unless no life-cycle cost is asked for, or the parts use a resource of that name."""
        has_upkeep = self.problem.service_life is not None and any(
            getattr(part, key) is not None for part in self.all_parts for key in UPKEEP
        )
        is_asked = asks_for_costs(vars(self.problem), has_upkeep)
        return (
            Costing(self.problem)
            if is_asked and LIFE_CYCLE_COST not in self.bought_resources
            else None
        )

    @cached_property
    def counts_trips(self) -> bool:
        is_given = self.problem.measured in SAFETY and any(
            part.safe_rate is not None for part in self.all_parts
        )
        return is_given and TRIPS not in self.bought_resources

    @cached_property
    def derived_resources(self) -> tuple[str, ...]:
        """What `derived_uses_of` may give."""
        upkeep = tuple(UPKEEP[key] for key in self.costing.upkeep) if self.costing else ()
        return (TRIPS, *upkeep) if self.counts_trips else upkeep

    def derived_uses_of(self, subsystem: Subsystem | None, part: Part) -> dict[str, DerivedUse]:
        """Call this within `precisely()`."""
        found = self.costing.derived_uses(subsystem, part) if self.costing else {}
        if subsystem and self.counts_trips:
            return found | {TRIPS: derived.trips(subsystem, part, self.problem.year)}
        return found

    @cached_property
    def derived_uses(self) -> list[dict[str, DerivedUse]]:
        """By column, through all blocks. In a layout, by part."""
        found = []
        with precisely():
            for part, subsystem, _ in (
                each for block in self.distinct_columns for each in block if self.derived_resources
            ):
                with located(place_of(part, subsystem)):
                    found.append(
                        {
                            name: x.within(subsystem)
                            for name, x in self.derived_uses_of(subsystem, part).items()
                        }
                    )
        return found

    @property
    def distinct_columns(self) -> list[list[Column]]:
        return self.columns[:1] if self.problem.is_layout else self.columns

    @cached_property
    def lacks_mission(self) -> bool:
        """Then a design has a mean life, and no reliability."""
        if (
            self.problem.mission is not None
            or self.problem.measured != "reliability"
            or self.problem.exact_target
            or self.costing
        ):
            return False
        if self.has_cases or self.is_uncertain:
            return False
        needs_one = any(each.law or each.strategy in ("best", "mixed") for each in self.stages)
        return not needs_one and all(map(has_a_survival, self.all_parts))

    @cached_property
    def with_a_mission(self) -> "Problem":
        """If it lacks one, any will do for a design's use, feasibility and mean life."""
        return self.problem.replace(mission_time=1) if self.lacks_mission else self.problem

    def require_mission(self) -> None:
        if self.lacks_mission:
            _ = self.modes

    @cached_property
    def all_parts(self) -> Sequence[Part]:
        raise NotImplementedError

    def _as_one_part(self, part: Part, subsystem: Subsystem | None = None) -> Part:
        if is_plain(part, self.problem.measured):
            return part
        with located(place_of(part, subsystem)):
            return as_one_part(part, self.problem.measured, self.problem.mission)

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
    def variants(self) -> dict[str, list[Variant]]:
        """For the subsystems that list votes or test intervals."""
        return {}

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
        return self.problem.structure

    @cached_property
    def modules(self) -> Tree:
        return scenario_systems.modules_in(self.wiring, self.blocks)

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
        diagrams = (
            [each.diagram for each in self.scenarios] if self.problem.scenarios else [self.diagram]
        )
        if self.phased_mission and not self.phased_mission.has_one_structure:
            diagrams = list(self.phase_diagrams)
        idle = set(range(len(self.blocks)))
        for diagram in diagrams:
            idle -= set(diagram.order) if diagram else idle
        return sorted(idle)

    @cached_property
    def phase_diagrams(self) -> tuple[Diagram | None, ...]:
        """Those of the phases that decide, over `blocks`."""
        mission = self.phased_mission
        structures = [mission.structures[at] for at in mission.deciding] if mission else []
        return tuple(each.diagram.over(self.blocks) if each else None for each in structures)

    @cached_property
    def is_series(self) -> bool:
        return self.diagram is None or len(self.diagram.groups or ()) == len(self.blocks)

    @cached_property
    def conditions(self) -> tuple[Condition, ...]:
        """The limits, the rules, and then the requirements."""
        limits = (limit(resource, exact(most)) for resource, most in self.problem.limits.items())
        conditions = (
            *limits,
            *(rule(text, self.check_term) for text in self.problem.rules),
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
        conditions = (each.condition(self.problem.measured) for each in self.problem.scenarios)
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

    def check_term(self, term: Term) -> None:
        kind, first, *rest = term
        if kind == "use":
            if first not in self.resources:
                raise unknown("resource", first, self.resources)
        elif kind == "at" and not self.problem.is_layout:
            raise ProblemError("at() belongs to layouts. Write count(subsystem, part).")
        elif first not in self.catalogue:
            raise unknown("position" if self.problem.is_layout else "subsystem", first, self.blocks)
        elif rest and rest[0] not in self.catalogue[first]:
            raise unknown("part", rest[0], self.catalogue[first])

    def _units_of(self, parts: Sequence[Part], subsystem: Subsystem | None = None) -> list[Unit]:
        units = []
        measure = self.problem.measured
        time = self.problem.service_life if measure in SAFETY else self.problem.mission
        for part in parts:
            try:
                units.append(unit_for(part, measure, time, bool(subsystem and subsystem.repaired)))
            except ProblemError as error:
                raise ProblemError(f"{place_of(part, subsystem)}: {error}") from None
        return units


def place_of(part: Part, subsystem: Subsystem | None) -> str:
    places = [f"subsystem {quoted(subsystem.name)}"] if subsystem else []
    if not subsystem or part.name != subsystem.name:
        places.append(f"part {quoted(part.name)}")
    return ", ".join(places)
