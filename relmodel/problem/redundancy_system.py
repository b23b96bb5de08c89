"""The system of a redundancy problem: subsystems, each with its law."""

from collections.abc import Mapping, Sequence
from decimal import Decimal
from functools import cached_property
from typing import TYPE_CHECKING

from relmodel.basics.decimals import ONE, exact, precisely
from relmodel.errors import ProblemError, located, quoted, unknown
from relmodel.instance.design import Setting
from relmodel.language.rules import Condition
from relmodel.laws import law_for
from relmodel.laws.base import Arrangement, Law, Modes, Unit
from relmodel.laws.choice import SettingChoice
from relmodel.laws.combinations import check_failing, check_measure
from relmodel.problem import demand_curve as curves
from relmodel.problem import existing
from relmodel.problem.acting import effects_of
from relmodel.problem.derated import check_sizes, is_derated, with_capacities
from relmodel.problem.equipment import is_plain
from relmodel.problem.measures import UNKNOWN_UNIT
from relmodel.problem.part import Part
from relmodel.problem.phases import PhasedMission
from relmodel.problem.safety import tolerance_condition
from relmodel.problem.scenario_systems import structure_in
from relmodel.problem.scenarios import Scenario
from relmodel.problem.settings import SETTINGS, Variant, variants_of
from relmodel.problem.slices import Levels, Slice, asked_of, carries_a_part, slices_of
from relmodel.problem.spares import Store, check_member, spares_in
from relmodel.problem.subsystem import Subsystem
from relmodel.problem.system import Column, System, place_of
from relmodel.structure.forms import Structure

if TYPE_CHECKING:
    from relmodel.problem.kinds import Redundancy


class RedundancySystem(System):
    problem: "Redundancy"

    def check_fewest_units(self) -> None:
        for block, stage in enumerate(self.stages):
            if self.problem.measured == "availability" and all(
                x.planned_outage for x in stage.parts
            ):
                variant = self.variants.get(stage.name)
                laws = self.laws[block].laws if variant else [self.laws[block]]  # type: ignore[attr-defined]
                refusals = [
                    law.refusal(tuple(law.arrangement.fewest * (x is unit) for x in law.units))
                    for law in laws
                    for unit in law.units
                ]
                if all(refusals):
                    raise ProblemError(f"subsystem {quoted(stage.name)}: {refusals[0]}")

    @cached_property
    def _completed(self) -> Sequence[Subsystem]:
        subsystems = [each.with_its_parts_votes() for each in self.problem.subsystems]
        tree = self.problem.fault_tree
        return tree.with_events(subsystems) if tree else subsystems

    @cached_property
    def stages(self) -> Sequence[Subsystem]:
        return [self._priced(self._stage_of(each), {}) for each in self._completed]

    @cached_property
    def phased_mission(self) -> PhasedMission | None:
        return PhasedMission(self.problem) if self.problem.phases else None

    @cached_property
    def has_error_factors(self) -> bool:
        """As given. Unlike `is_uncertain`, it needs no laws."""
        items = (item for part in self.problem.given_parts for item in part.with_devices)
        return any((each.error_factor or 1) > 1 for each in items)

    @cached_property
    def store(self) -> Store:
        return Store(self.problem.spares, self.problem.subsystems)

    def _priced(self, subsystem: Subsystem, setting: Setting) -> Subsystem:
        """Without the units that are paid for, and with the shared spares that it keeps."""
        if self.problem.retrofit:
            subsystem = existing.with_installed_units_free(subsystem)
        return self.store.charged(subsystem, setting)

    def _stage_of(self, subsystem: Subsystem) -> Subsystem:
        if subsystem.name in self.followers and not subsystem.law:
            subsystem = curves.at_the_peak(subsystem, self.problem.demand_curve or ())
        if subsystem.law and subsystem.demand and self.problem.is_production:
            raise ProblemError(
                f"subsystem {quoted(subsystem.name)}: a law cannot say how much of a demand is "
                'lost. Remove demand, or set measure to "availability".'
            )
        if not all(is_plain(part, self.problem.measured) for part in subsystem.parts):
            parts = [self._as_one_part(part, subsystem) for part in subsystem.parts]
            subsystem = subsystem.model_copy(update={"parts": tuple(parts)})
        self._check_failing(subsystem)
        if subsystem.is_in_a_pool:
            with located(f"subsystem {quoted(subsystem.name)}"):
                check_member(self.problem, subsystem)
        if self.problem.measured != "availability" and subsystem.stock is not None:
            raise ProblemError(
                f"subsystem {quoted(subsystem.name)}: a stock is for availability, and the measure "
                f'is {self.problem.measured}. For spares on a mission, use strategy "cold".'
            )
        if isinstance(subsystem.stock, int):
            subsystem = subsystem.with_stock(subsystem.stock)
        return subsystem.spanning_its_votes()

    def _check_failing(self, subsystem: Subsystem) -> None:
        for part in subsystem.parts:
            effects = effects_of(part)
            if subsystem.law or (subsystem.strategy == "active" and not any(effects)):
                continue
            with located(place_of(part, subsystem)):
                arrangement = subsystem.arrangement(self.problem.measured)
                shorts = bool(effects.short_share)
                check_failing(arrangement, part, shorts, bool(effects.deratings))
        if is_derated(subsystem):
            check_sizes(subsystem)

    @cached_property
    def own_blocks(self) -> tuple[str, ...]:
        return self.blocks[: len(self.problem.subsystems)]

    @cached_property
    def fixed_negations(self) -> dict[int, Decimal]:
        negated = self.wiring.negated_blocks if self.wiring else set()
        fixed = {}
        for block, stage in enumerate(self.stages if negated else ()):
            has_options = (
                len(self.columns[block]) > 1 or stage.is_tuned or stage.max_units != stage.fewest
            )
            if stage.name in negated and not has_options:
                with precisely():
                    fixed[block] = self.laws[block].probabilities((stage.fewest,)).q
        return fixed

    @cached_property
    def followers(self) -> set[str]:
        """The subsystems that have to meet the demand curve."""
        if not self.problem.demand_curve:
            return set()
        is_production = self.problem.is_production
        return {x.name for x in self.problem.subsystems if curves.follows(x, is_production)}

    @cached_property
    def given_levels(self) -> Levels:
        return curves.levels_of(self.problem.demand_curve) if self.problem.demand_curve else ()

    @cached_property
    def slices(self) -> list[Slice]:
        return slices_of(self.stages, self.followers, self.given_levels, self.problem.is_production)

    @cached_property
    def variants(self) -> dict[str, list[Variant]]:
        variants = {}
        for given, stage in zip(self._completed, self.stages, strict=True):
            spares = self.store.listed_at(given.name)
            if spares or any(x.is_open(given, self.problem.measured) for x in SETTINGS.values()):
                with located(f"subsystem {quoted(given.name)}"):
                    keys = {"parts": self._stage_of(given).parts, "demand": stage.demand}
                    found = variants_of(
                        given.model_copy(update=keys), self.problem.measured, spares
                    )
                variants[given.name] = [
                    x._replace(subsystem=self._priced(x.subsystem, x.setting)) for x in found
                ]
        return {name: own for name, own in variants.items() if own}

    @cached_property
    def columns(self) -> list[list[Column]]:
        def of(stage: Subsystem) -> list[Column]:
            if stage.name not in self.variants:
                return [Column(part, stage) for part in stage.parts]
            return [
                Column(part, x.subsystem, x.setting)
                for x in self.variants[stage.name]
                for part in x.subsystem.parts
            ]

        return [*map(of, self.stages)]

    def settled(self, block: int, setting: Setting) -> tuple[Subsystem, Law]:
        """A subsystem and its law, under one of its settings."""
        choice = self.laws[block]
        variants = self.variants[self.blocks[block]]
        assert isinstance(choice, SettingChoice)
        return next(
            (x.subsystem, law)
            for x, law in zip(variants, choice.laws, strict=True)
            if x.setting == setting
        )

    @cached_property
    def requirements(self) -> tuple[Condition, ...]:
        sils = dict.fromkeys(self.own_blocks, self.problem.sil)
        for scenario in (each for each in self.problem.scenarios if each.sil):
            structure = structure_in(self.problem, scenario)
            for block in sils.keys() & (structure.blocks if structure else self.blocks):
                sils[block] = max(sils[block], scenario.sil)
        tolerances = (
            tolerance_condition(
                x, self.variants.get(x.name, ()), sils[x.name], self.problem.measured
            )
            for x in self.stages[: len(self.problem.subsystems)]
            if sils[x.name] or x.fault_tolerance
        )
        locks = (lock for each in self.stages if each.locked for lock in existing.locks_of(each))
        return (*self.scenario_targets, *filter(None, tolerances), *locks)

    def check_blocks(self, structure: Structure) -> None:
        for group in structure.groups or ():
            if group in self.catalogue:
                raise ProblemError(
                    f"{quoted(group)} is the name of both a group and a subsystem. Rename one."
                )
        for block in structure.blocks:
            if block not in self.catalogue:
                raise unknown("block", block, [*self.blocks, *(structure.groups or ())])
        # A graph may be a whole site's, of which only some lies between the chosen ends.
        left_out = set(self.blocks).difference(structure.blocks)
        for scenario in self.problem.scenarios:
            with located(f"scenario {quoted(scenario.name)}"):
                own = structure_in(self.problem, scenario)
            left_out.difference_update(own.blocks if own else ())
        if structure.tree and left_out and not self.problem.phases:
            first = next(block for block in self.blocks if block in left_out)
            raise ProblemError(
                f"it leaves out subsystem {quoted(first)}. Add it there, or remove the subsystem."
            )
        _ = self.diagram

    @cached_property
    def wiring(self) -> Structure | None:
        if self.problem.fault_tree:
            return self.problem.fault_tree.structure
        if self.phased_mission:
            return self.phased_mission.wiring
        return self.problem.structure and self.problem.structure.with_ends_among(self.catalogue)

    @cached_property
    def catalogue(self) -> dict[str, dict[str, Part]]:
        return {each.name: {part.name: part for part in each.parts} for each in self.stages}

    @cached_property
    def modes(self) -> dict[str, dict[str, Modes]]:
        return {
            name: {
                part: unit.modes
                for part, unit in zip(law.arrangement.parts, law.units, strict=True)
            }
            for name, law in zip(self.blocks, self.laws, strict=True)
        }

    @cached_property
    def laws(self) -> list[Law]:
        """By subsystem, how its units combine."""
        return [*map(self.law_of_block, range(len(self.stages)))]

    def law_of_block(self, block: int) -> Law:
        stage = self.stages[block]
        with precisely():
            return self._choice_of(stage) if stage.name in self.variants else self._law_of(stage)

    def laws_under(self, scenario: Scenario) -> list[Law]:
        def changed(name: str, parts: Sequence[Part]) -> tuple[Part, ...]:
            return scenario.changed(name, parts, self.problem.time_unit)

        keys = {key: getattr(self.problem, key) for key in type(self.problem).model_fields}
        mission = (
            self.problem.mission_time if scenario.mission_time is None else scenario.mission_time
        )
        keys |= {"scenarios": (), "mission_time": mission, "measure": self.problem.measure_name}
        keys["subsystems"] = tuple(
            each.model_copy(update={"parts": changed(each.name, each.parts)})
            for each in self.problem.subsystems
        )
        if self.problem.fault_tree:
            own = set(self.own_blocks)
            events = [
                x if x.name in own else changed(x.name, [x])[0]
                for x in self.problem.fault_tree.events
            ]
            keys["fault_tree"] = self.problem.fault_tree.model_copy(
                update={"events": tuple(events)}
            )
        other = type(self.problem).model_construct(**keys)
        other.system.slices = self.slices  # no capacity can change
        return other.system.laws

    def _choice_of(self, stage: Subsystem) -> Law:
        offered = [each.subsystem for each in self.variants[stage.name]]
        names = tuple(part.name for each in offered for part in each.parts)
        sizes = [each.fewest if each.vote else None for each in offered]
        return SettingChoice(
            stage.arrangement(self.problem.measured)._replace(parts=names),
            [self._law_of(x.subsystem, x.setting) for x in self.variants[stage.name]],
            sizes,
            [
                [at for at, part in enumerate(x.subsystem.parts) if part.name in x.telling_parts]
                for x in self.variants[stage.name]
            ],
        )

    def laws_at(self, tuned: Mapping[str, float]) -> list[Law]:
        """With these subsystems' reliabilities decided. `laws` has each range at its best."""

        def decided(subsystem: Subsystem) -> Law:
            r = {"reliability": tuned[subsystem.name]}
            parts = tuple(
                part.model_copy(update=r) if part.span else part for part in subsystem.parts
            )
            return self._law_of(subsystem.model_copy(update={"parts": parts}))

        with precisely():
            return [
                decided(x) if x.name in tuned else law
                for x, law in zip(self.stages, self.laws, strict=True)
            ]

    def _law_of(self, subsystem: Subsystem, setting: Setting | None = None) -> Law:
        subsystem = with_capacities(subsystem)
        arrangement = subsystem.arrangement(self.problem.measured)
        parts = subsystem.parts
        if subsystem.repaired or (subsystem.law and self.problem.mission is not None):
            arrangement = arrangement._replace(mission=exact(self.problem.mission or 0))
        follows = subsystem.name in self.followers
        if follows or (self.problem.is_production and carries_a_part(subsystem)):
            arrangement = arrangement._replace(curve=asked_of(subsystem, self.slices, follows))
        if follows and subsystem.strategy != "active" and self.problem.measured != "availability":
            raise ProblemError(
                f"subsystem {quoted(subsystem.name)}: on a mission, spares under a demand_curve "
                "would depend on the order of its levels. Give the subsystem one demand."
            )
        if subsystem.crews and subsystem.demand and self.problem.measured != "availability":
            raise ProblemError(
                f"subsystem {quoted(subsystem.name)}: crews beside a demand are for availability. "
                "Give mtbf and mttr, and no mission time; or remove crews."
            )
        if self.problem.measured == "pfh":
            arrangement = arrangement._replace(hour=self.problem.year / 8760)
        if subsystem.is_in_a_pool or self.store.listed_at(subsystem.name):
            arrangement = self._in_its_pools(arrangement, subsystem, setting or {})
        if self.problem.measured != "reliability":
            with located(f"subsystem {quoted(subsystem.name)}"):
                check_measure(arrangement, parts)
        if subsystem.law:
            units = [UNKNOWN_UNIT._replace(factor=ONE)] * len(parts)
        else:
            units = self._units_of(parts, subsystem)
        if subsystem.is_in_a_pool:
            units = [*map(self._with_its_spare, units, parts)]
        if self.phased_mission:
            arrangement, units = self.phased_mission.aged(subsystem, arrangement, units)
        return law_for(arrangement, units)

    def _in_its_pools(
        self, arrangement: Arrangement, subsystem: Subsystem, setting: Setting
    ) -> Arrangement:
        own = {*spares_in(subsystem), *(x.name for x in self.store.listed_at(subsystem.name))}
        stocks = tuple(each for each in self.store.stocks([setting]).items() if each[0] in own)
        if not subsystem.team:
            return arrangement._replace(stocks=stocks)
        crews = self.problem.teams[subsystem.team]
        return arrangement._replace(stocks=stocks, team=subsystem.team, crews=crews)

    def _with_its_spare(self, unit: Unit, part: Part) -> Unit:
        if not part.spare:
            return unit
        lead_time = exact(self.store.spares[part.spare].lead_time)
        return unit._replace(spare=part.spare, lead_time=lead_time)

    @cached_property
    def all_parts(self) -> Sequence[Part]:
        return [part for stage in self.stages for part in stage.parts]
