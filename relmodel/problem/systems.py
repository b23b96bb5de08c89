"""The two design problems: how many units of which part, and which part goes where."""

from collections.abc import Mapping, Sequence
from decimal import Decimal
from functools import cached_property
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import StrictBool, model_validator

from relmodel.basics import ceilings
from relmodel.basics.decimals import exact, precisely
from relmodel.basics.keys import Key
from relmodel.basics.validation import require_distinct
from relmodel.errors import ProblemError, TooLargeError, located, quoted, unknown
from relmodel.instance.design import Setting
from relmodel.language.rules import Condition
from relmodel.laws import law_for
from relmodel.laws.base import Law, Modes
from relmodel.laws.choice import SettingChoice
from relmodel.laws.combinations import check_measure
from relmodel.laws.uncertain import mean_modes
from relmodel.problem import demand_curve as curves
from relmodel.problem import existing
from relmodel.problem.base import MatrixColumn, Problem
from relmodel.problem.fault_tree import FaultTree, in_hours, with_tree_read
from relmodel.problem.measures import UNKNOWN_UNIT, unit_of
from relmodel.problem.part import Part
from relmodel.problem.safety import tolerance_condition
from relmodel.problem.scenarios import Scenario
from relmodel.problem.settings import SETTINGS, Offer, offers_of
from relmodel.problem.slices import Levels, Slice, asked_of, carries_a_part, slices_of
from relmodel.problem.subsystem import Subsystem
from relmodel.problem.trains import as_one_part
from relmodel.problem.variants import structure_in
from relmodel.structure.diagram import Diagram
from relmodel.structure.forms import AnyStructure, Structure


class Redundancy(Problem):
    """The question of how many units of which part go into each subsystem.

    Parameters
    ----------
    subsystems : list of Subsystem
    limits : dict
        By resource, the most that may be used.
    structure : str, dict, Structure or NetworkX graph
        How the subsystems combine; by default in series.
    **keys
        A problem's other keys, such as `mission_time`, `minimize` and `target`. The reference lists
        them all.

    Examples
    --------
    >>> pump = rm.Subsystem(name="pump", reliability=0.9, use={"cost": 4})
    >>> valve = rm.Subsystem(name="valve", reliability=0.95, use={"cost": 1})
    >>> problem = rm.Redundancy(subsystems=[pump, valve], limits={"cost": 10})
    >>> rm.solve(problem).design
    {'pump': {'pump': 2}, 'valve': {'valve': 2}}
    >>> rm.solve(problem.replace(limits={"cost": 6})).design
    {'pump': {'pump': 1}, 'valve': {'valve': 2}}
    """

    other_keys: ClassVar = (
        "format",
        "table",
        "columns",
        "defaults",
        "rows",
        "decimal",
        "top",
        "skip",
        "logic",
        "links",
    )

    kind: Literal["redundancy"] = "redundancy"
    subsystems: Annotated[tuple[Subsystem, ...], Key("The subsystems")] = ()
    fault_tree: Annotated[
        FaultTree | None, Key("One or more Open-PSA files, in place of `structure`")
    ] = None

    demand_curve: Annotated[
        curves.Curve | None,
        Key("Levels of demand, each with how long it lasts", own=curves.demand_curve),
    ] = None

    retrofit: Annotated[
        StrictBool,
        Key(
            "Only units beyond a part's `current` count toward `cost`",
            needs=existing.INSTALLED_UNITS,
        ),
    ] = False

    def __init__(self, /, **keys: Any) -> None:
        super().__init__(**with_tree_read(keys, type(self)))

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not self.subsystems and not self.fault_tree:
            state = 'the key "subsystems" is missing'
            if "subsystems" in self.model_fields_set:
                state = "subsystems is empty"
            raise ProblemError(f"{state}. Add at least one.")
        require_distinct("subsystem", (subsystem.name for subsystem in self.subsystems))
        if self.fault_tree:
            self._check_tree(self.fault_tree)
        for stage in self.stages:
            stage.require_failure_data()
        with located("fault_tree" if self.fault_tree else "structure"):
            if self.wiring:
                self._check_blocks(self.wiring)
        if self.is_production and not self.is_series and any(map(carries_a_part, self.stages)):
            raise ProblemError(
                'the measure "production" is for subsystems in series. Put the units that share a '
                'load into one subsystem, or set measure to "availability".'
            )
        if self.demand_curve and not self.followers:
            raise ProblemError(
                "no subsystem follows the demand_curve. Give some parts a capacity, and their "
                "subsystem no demand."
            )
        self._check_goal()
        self._check_fewest_units()
        return self

    def _check_fewest_units(self) -> None:
        for block, stage in enumerate(self.stages):
            if self.measured == "availability" and all(x.planned_outage for x in stage.parts):
                offer = self.offers.get(stage.name)
                laws = self.laws[block].laws if offer else [self.laws[block]]  # type: ignore[attr-defined]
                refusals = [
                    law.refusal(tuple(law.arrangement.fewest * (x is unit) for x in law.units))
                    for law in laws
                    for unit in law.units
                ]
                if all(refusals):
                    raise ProblemError(f"subsystem {quoted(stage.name)}: {refusals[0]}")

    def _check_tree(self, tree: FaultTree) -> None:
        if self.structure:
            raise ProblemError("it has both structure and fault_tree. Keep one.")
        hours = None if self.mission_time is None else in_hours(self.mission_time, self.time_unit)
        if tree.mission_hours is not None and hours != exact(tree.mission_hours):
            raise ProblemError(
                "the fault tree's probabilities were worked out for a mission of "
                f"{tree.mission_hours!r} hours. For another, read its files again with that "
                "mission time."
            )

    @cached_property
    def _completed(self) -> Sequence[Subsystem]:
        return self.fault_tree.with_events(self.subsystems) if self.fault_tree else self.subsystems

    @cached_property
    def stages(self) -> Sequence[Subsystem]:
        return [self._retrofitted(self._stage_of(each)) for each in self._completed]

    def _retrofitted(self, subsystem: Subsystem) -> Subsystem:
        return existing.with_installed_units_free(subsystem) if self.retrofit else subsystem

    def _stage_of(self, subsystem: Subsystem) -> Subsystem:
        if subsystem.name in self.followers:
            subsystem = curves.at_the_peak(subsystem, self.demand_curve or ())
        if any(part.devices for part in subsystem.parts):
            parts = [self._as_one_part(part, subsystem) for part in subsystem.parts]
            subsystem = subsystem.model_copy(update={"parts": tuple(parts)})
        if self.measured != "availability" and subsystem.stock is not None:
            raise ProblemError(
                f"subsystem {quoted(subsystem.name)}: a stock is for availability, and the measure "
                f'is {self.measured}. For spares on a mission, use strategy "cold".'
            )
        if isinstance(subsystem.stock, int):
            subsystem = subsystem.with_stock(subsystem.stock)
        return subsystem.spanning_its_votes()

    @property
    def given_parts(self) -> Sequence[Part]:
        return [part for each in self.subsystems for part in each.parts]

    @cached_property
    def own_blocks(self) -> tuple[str, ...]:
        return self.blocks[: len(self.subsystems)]

    @property
    def tree(self) -> FaultTree | None:
        return self.fault_tree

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
                    fixed[block] = self.laws[block].odds((stage.fewest,)).q
        return fixed

    @cached_property
    def followers(self) -> set[str]:
        """The subsystems that have to meet the demand curve."""
        return {each.name for each in self.subsystems if self.demand_curve and curves.follows(each)}

    @cached_property
    def given_levels(self) -> Levels:
        return curves.levels_of(self.demand_curve) if self.demand_curve else ()

    @cached_property
    def slices(self) -> list[Slice]:
        return slices_of(self.stages, self.followers, self.given_levels, self.is_production)

    @cached_property
    def offers(self) -> dict[str, list[Offer]]:
        offers = {}
        for given, stage in zip(self._completed, self.stages, strict=True):
            if any(each.is_open(given, self.measured) for each in SETTINGS.values()):
                with located(f"subsystem {quoted(given.name)}"):
                    keys = {"parts": self._stage_of(given).parts, "demand": stage.demand}
                    found = offers_of(given.model_copy(update=keys), self.measured)
                offers[given.name] = [
                    Offer(x.setting, self._retrofitted(x.subsystem)) for x in found
                ]
        return {name: own for name, own in offers.items() if own}

    @cached_property
    def columns(self) -> list[list[MatrixColumn]]:
        def of(stage: Subsystem) -> list[MatrixColumn]:
            if stage.name not in self.offers:
                return [MatrixColumn(part, stage) for part in stage.parts]
            return [
                MatrixColumn(part, x.subsystem, x.setting)
                for x in self.offers[stage.name]
                for part in x.subsystem.parts
            ]

        return [*map(of, self.stages)]

    def settled(self, block: int, setting: Setting) -> tuple[Subsystem, Law]:
        """A subsystem and its law, under one of its settings."""
        choice = self.laws[block]
        offers = self.offers[self.blocks[block]]
        assert isinstance(choice, SettingChoice)
        return next(
            (x.subsystem, law)
            for x, law in zip(offers, choice.laws, strict=True)
            if x.setting == setting
        )

    @cached_property
    def requirements(self) -> tuple[Condition, ...]:
        sils = dict.fromkeys(self.own_blocks, self.sil)
        for scenario in (each for each in self.scenarios if each.sil):
            structure = structure_in(self, scenario)
            for block in sils.keys() & (structure.blocks if structure else self.blocks):
                sils[block] = max(sils[block], scenario.sil)
        tolerances = (
            tolerance_condition(x, self.offers.get(x.name, ()), sils[x.name], self.measured)
            for x in self.stages[: len(self.subsystems)]
            if sils[x.name] or x.fault_tolerance
        )
        locks = (lock for each in self.stages if each.locked for lock in existing.locks_of(each))
        return (*self.scenario_targets, *filter(None, tolerances), *locks)

    def _check_blocks(self, structure: Structure) -> None:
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
        for scenario in self.scenarios:
            with located(f"scenario {quoted(scenario.name)}"):
                own = structure_in(self, scenario)
            left_out.difference_update(own.blocks if own else ())
        if structure.tree and left_out:
            first = next(block for block in self.blocks if block in left_out)
            raise ProblemError(
                f"it leaves out subsystem {quoted(first)}. Add it there, or remove the subsystem."
            )
        _ = self.diagram

    @cached_property
    def wiring(self) -> Structure | None:
        if self.fault_tree:
            return self.fault_tree.structure
        return self.structure and self.structure.with_ends_among(self.catalogue)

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
            return self._choice_of(stage) if stage.name in self.offers else self._law_of(stage)

    def laws_under(self, scenario: Scenario) -> list[Law]:
        def changed(name: str, parts: Sequence[Part]) -> tuple[Part, ...]:
            return scenario.changed(name, parts, self.time_unit)

        keys = {key: getattr(self, key) for key in type(self).model_fields}
        mission = self.mission_time if scenario.mission_time is None else scenario.mission_time
        keys |= {"scenarios": (), "mission_time": mission, "measure": self.measure_name}
        keys["subsystems"] = tuple(
            each.model_copy(update={"parts": changed(each.name, each.parts)})
            for each in self.subsystems
        )
        if self.fault_tree:
            own = set(self.own_blocks)
            events = [
                x if x.name in own else changed(x.name, [x])[0] for x in self.fault_tree.events
            ]
            keys["fault_tree"] = self.fault_tree.model_copy(update={"events": tuple(events)})
        other = type(self).model_construct(**keys)
        vars(other)["slices"] = self.slices  # no capacity can change
        return other.laws

    def _choice_of(self, stage: Subsystem) -> Law:
        offered = [each.subsystem for each in self.offers[stage.name]]
        names = tuple(part.name for each in offered for part in each.parts)
        sizes = [each.fewest if each.vote else None for each in offered]
        return SettingChoice(
            stage.arrangement(self.measured)._replace(parts=names),
            [*map(self._law_of, offered)],
            sizes,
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

    def _law_of(self, subsystem: Subsystem) -> Law:
        arrangement = subsystem.arrangement(self.measured)
        parts = subsystem.parts
        if subsystem.repaired:
            arrangement = arrangement._replace(mission=exact(self.mission or 0))
        follows = subsystem.name in self.followers
        if follows or (self.is_production and carries_a_part(subsystem)):
            arrangement = arrangement._replace(curve=asked_of(subsystem, self.slices, follows))
        if follows and subsystem.strategy != "active" and self.measured != "availability":
            raise ProblemError(
                f"subsystem {quoted(subsystem.name)}: on a mission, spares under a demand_curve "
                "would depend on the order of its levels. Give the subsystem one demand."
            )
        if subsystem.crews and subsystem.demand and self.measured != "availability":
            raise ProblemError(
                f"subsystem {quoted(subsystem.name)}: crews beside a demand are for availability. "
                "Give mtbf and mttr, and no mission time; or remove crews."
            )
        if self.measured == "pfh":
            arrangement = arrangement._replace(hour=self.year / 8760)
        if self.measured != "reliability":
            with located(f"subsystem {quoted(subsystem.name)}"):
                check_measure(arrangement, parts)
        if subsystem.law:
            return law_for(arrangement, [UNKNOWN_UNIT] * len(parts))
        return law_for(arrangement, self._units_of(parts, subsystem))

    @cached_property
    def all_parts(self) -> Sequence[Part]:
        return [part for stage in self.stages for part in stage.parts]


class Layout(Problem):
    """The question of which part of a stock goes into each position of a structure.

    Parameters
    ----------
    structure : str, dict, Structure or NetworkX graph
        Its blocks are the positions.
    parts : list of Part
        The stock. Each may have a `quantity`, and the `positions` where it fits.
    **keys
        A problem's other keys, such as `limits` and `rules`. The reference lists them all.

    Examples
    --------
    >>> grades = {"good": 0.99, "fair": 0.9, "poor": 0.8}
    >>> stock = [rm.Part(name=name, reliability=r) for name, r in grades.items()]
    >>> rm.solve(rm.Layout(structure="series(a, parallel(b, c))", parts=stock)).design["a"]
    'good'
    """

    kind: Literal["layout"] = "layout"
    structure: Annotated[AnyStructure, Key("How the positions combine")]
    parts: Annotated[tuple[Part, ...], Key("The stock")]

    @model_validator(mode="after")
    def _check(self) -> Self:
        require_distinct("part", (part.name for part in self.parts))
        with located("structure"):
            positions = len(self.diagram.names)
        stock = sum(min(part.quantity, positions) for part in self.parts)
        if positions > ceilings.POSITIONS or max(stock, len(self.parts)) > ceilings.STOCK:
            raise TooLargeError(
                f"it has {positions:,} positions and {stock:,} usable units, and at most "
                f"{ceilings.POSITIONS:,} and {ceilings.STOCK:,} are handled. Split it, or drop the "
                "worst parts."
            )
        if stock < positions:
            raise ProblemError(
                f"the structure has {positions} positions, but the stock only {stock} units. "
                "Add parts, or raise a quantity."
            )
        for part in self.all_parts:
            with located(f"part {quoted(part.name)}"):
                self._check_part(part)
        self._check_goal()
        return self

    def _check_part(self, part: Part) -> None:
        part.require_failure_data()
        if part.current is not None:
            raise ProblemError("current belongs to subsystems. Give evaluate a design.")
        if part.span:
            raise ProblemError(
                "a layout places parts that exist. Give its reliability as one number."
            )
        if part.beta:
            raise ProblemError(
                "a common cause joins the units of one subsystem, and a layout has none. Remove "
                "beta."
            )
        if part.planned_outage is not None:
            raise ProblemError(
                "planned_outage is for the units of a subsystem. Remove it from a layout."
            )
        for position in part.positions or ():
            if position not in self.catalogue:
                raise unknown("position", position, self.blocks)

    @cached_property
    def catalogue(self) -> dict[str, dict[str, Part]]:
        stock = {part.name: part for part in self.all_parts}
        return dict.fromkeys(self.structure.blocks, stock)

    @cached_property
    def modes(self) -> dict[str, dict[str, Modes]]:
        with precisely():
            units = self._units_of(self.all_parts)
        modes = {
            part.name: mean_modes(unit, self.measured)
            for part, unit in zip(self.all_parts, units, strict=True)
        }
        return dict.fromkeys(self.blocks, modes)

    @cached_property
    def laws(self) -> list[Law]:
        """A position is a subsystem with one unit."""
        return [self._law_of(self.parts, self.mission)] * len(self.blocks)

    def laws_under(self, scenario: Scenario) -> list[Law]:
        mission = self.mission_time if scenario.mission_time is None else scenario.mission_time
        by_position = (scenario.changed(x, self.parts, self.time_unit) for x in self.blocks)
        return [self._law_of(parts, mission) for parts in by_position]

    def _law_of(self, parts: Sequence[Part], mission: float | None) -> Law:
        for part in parts:
            self._check_part(part)
        whole = [as_one_part(part, self.measured, mission) for part in parts]
        position = Subsystem.model_construct(name="position", parts=tuple(whole))
        with precisely():
            units = [unit_of(part, self.measured, mission) for part in whole]
        return law_for(position.arrangement(self.measured), units)

    @cached_property
    def all_parts(self) -> Sequence[Part]:
        return [*map(self._as_one_part, self.parts)]

    @property
    def given_parts(self) -> Sequence[Part]:
        return self.parts

    @cached_property
    def columns(self) -> list[list[MatrixColumn]]:
        return [[MatrixColumn(part) for part in self.all_parts]] * len(self.blocks)

    @cached_property
    def diagram(self) -> Diagram:
        return self.structure.diagram
