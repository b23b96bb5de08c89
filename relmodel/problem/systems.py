"""The two design problems: how many units of which part, and which part goes where."""

from collections.abc import Mapping, Sequence
from copy import deepcopy
from decimal import Decimal
from functools import cached_property
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import model_validator

from relmodel.basics import ceilings
from relmodel.basics.decimals import complement, exact, precisely
from relmodel.basics.keys import Key, in_time_unit
from relmodel.basics.units import SHARE, TIME
from relmodel.basics.validation import FileRecord, Name, amount, by_resource, name, require_distinct
from relmodel.errors import ProblemError, TooLargeError, located, quoted, remedy_among, unknown
from relmodel.language.rules import Condition, Term, limit, rule
from relmodel.laws import law_for
from relmodel.laws.base import Law, Modes, Unit
from relmodel.laws.combinations import check_measure
from relmodel.problem import goals
from relmodel.problem.fault_tree import FaultTree, in_hours, with_tree_read
from relmodel.problem.measures import UNKNOWN_UNIT, MeasureName, unit_of
from relmodel.problem.part import SAFETY, Part
from relmodel.problem.source import Source
from relmodel.problem.subsystem import Subsystem
from relmodel.structure.decomposition import refined
from relmodel.structure.diagram import Diagram
from relmodel.structure.forms import AnyStructure, Structure
from relmodel.structure.trees import Tree

# Per subsystem, the number of units by part; or per position, a part's name.
Design = dict[str, Any]


class TunedDesign(dict[str, Any]):
    """A design with `tuned`, the reliability chosen for each subsystem in which that is a decision."""

    def __init__(self, counts: Design, tuned: dict[str, float]) -> None:
        super().__init__(counts)
        self.tuned = tuned


class Problem(FileRecord):
    """What redundancy and layout problems share. A block is a subsystem, or a position."""

    title: Annotated[Name | None, Key("The heading of its reports; by default the file's name")] = None
    measure: Annotated[
        MeasureName | None, Key("What is measured; by default availability with repair data and no mission time")
    ] = None
    time_unit: Annotated[str, Key("The unit of bare times and rates", own=goals.time_unit)] = "hours"
    mission_time: Annotated[float | None, Key("How long the system has to last", TIME)] = None
    limits: Annotated[dict[str, float], Key("By resource, the most that may be used", own=by_resource(amount))] = {}
    minimize: Annotated[Name | None, Key("The resource to use the least of")] = None
    target: Annotated[float | None, Key("The least probability of working", SHARE)] = None
    max_failure: Annotated[
        float | None, Key("In place of `target`, the most that the measure of failing may be", SHARE)
    ] = None
    rules: Annotated[tuple[str, ...], Key("Linear conditions on `units()`, `count()`, `use()` and `at()`")] = ()
    structure: Annotated[AnyStructure | None, Key("How the blocks combine; by default in series")] = None
    resource_units: Annotated[
        dict[str, str], Key("By resource, and for `capacity`, the unit or currency", own=by_resource(name))
    ] = {}

    def __init__(self, /, **keys: Any) -> None:
        if "limits" in keys:
            with located("limits"):
                keys["limits"] = goals.in_own_units(keys["limits"], keys.get("resource_units", {}))
        super().__init__(**keys)

    @model_validator(mode="after")
    def _settle_units(self) -> Self:
        vars(self).update(in_time_unit(self, self.time_unit))
        return self

    def __eq__(self, other: object) -> bool:
        """Labels do not make another problem."""
        keys = type(self).model_fields.keys() - {"title", "resource_units"}
        return type(other) is type(self) and all(getattr(self, key) == getattr(other, key) for key in keys)

    def replace(self, **changes: Any) -> Self:
        """A validated copy with some keys changed. What was doubtful about its source stays so."""
        copy = super().replace(**changes)
        vars(copy.source).update(deepcopy(vars(self.source)))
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
        """`measure`; by default availability, where parts are repaired and there is no mission."""
        is_repaired = self.mission_time is None and any(x.mttr is not None or x.repair_rate for x in self.all_parts)
        return self.measure or ("availability" if is_repaired else "reliability")

    @cached_property
    def all_parts(self) -> Sequence[Part]:
        raise NotImplementedError

    @cached_property
    def source(self) -> Source:
        return Source()

    @cached_property
    def blocks(self) -> tuple[str, ...]:
        return tuple(self.catalogue)

    @cached_property
    def resources(self) -> tuple[str, ...]:
        return (*dict.fromkeys(x for part in self.all_parts for x in part.use if x != "units"), "units")

    @cached_property
    def is_tuned(self) -> bool:
        return any(part.span for part in self.all_parts)

    @cached_property
    def tuned_resources(self) -> tuple[str, ...]:
        """Those whose use depends on a reliability that is a decision."""
        tuned = [part for part in self.all_parts if part.span]
        return tuple(each for each in self.resources if any(part.tuned_formula(each) for part in tuned))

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
        if self.wiring is None:
            return Tree("series", tuple(Tree("block", name=name) for name in self.blocks))
        return refined(self.wiring.modules)

    @cached_property
    def idle_blocks(self) -> list[int]:
        """Those that cannot affect whether the system works."""
        return sorted(set(range(len(self.blocks))) - set(self.diagram.order)) if self.diagram else []

    @cached_property
    def is_series(self) -> bool:
        return self.diagram is None or len(self.diagram.groups or ()) == len(self.blocks)

    @cached_property
    def conditions(self) -> tuple[Condition, ...]:
        """The limits, then the rules."""
        limits = (limit(resource, exact(most)) for resource, most in self.limits.items())
        return (*limits, *(rule(text, self.check_term) for text in self.rules))

    @property
    def exact_target(self) -> Decimal | None:
        """The least probability of working, whichever key gave it."""
        if self.max_failure is not None:
            return complement(exact(self.max_failure))
        return None if self.target is None else exact(self.target)

    @property
    def target_label(self) -> str:
        return f"target {self.exact_target}" if self.max_failure is None else f"max_failure {self.max_failure!r}"

    def check_term(self, term: Term) -> None:
        kind, first, *rest = term
        if kind == "use":
            if first not in self.resources:
                raise unknown("resource", first, self.resources)
        elif kind == "at" and not isinstance(self, Layout):
            raise ProblemError("at() belongs to layouts. Write count(subsystem, part).")
        elif first not in self.catalogue:
            raise unknown("position" if isinstance(self, Layout) else "subsystem", first, self.blocks)
        elif rest and rest[0] not in self.catalogue[first]:
            raise unknown("part", rest[0], self.catalogue[first])

    def _check_goal(self) -> None:
        for key, resource in [*(("limits", each) for each in self.limits), ("minimize", self.minimize)]:
            if resource is not None and resource not in self.resources:
                remedy = remedy_among(resource, self.resources)
                raise ProblemError(f"{key}: no part uses the resource {quoted(resource)}. {remedy}")
        if self.target is not None and self.max_failure is not None:
            raise ProblemError("it has both target and max_failure. Keep one.")
        if self.measured in SAFETY and self.target and self.target < 0.5:
            raise ProblemError(
                f"target {self.target!r} is the least probability of working, so it would allow almost any PFDavg. "
                f"To keep the PFDavg below that, write max_failure, or --max-failure {self.target!r}."
            )
        if self.minimize and self.exact_target is None:
            raise ProblemError("minimize needs a reliability to reach. Add target, or --target; or --max-failure.")
        if self.measured == "pfd" and not (isinstance(self, Redundancy) and self.is_series):
            raise ProblemError("PFDavg is for subsystems in series. State each vote with required, and no structure.")
        _ = self.conditions, self.modes

    def _units_of(self, parts: Sequence[Part], subsystem: str | None = None) -> list[Unit]:
        units = []
        for part in parts:
            try:
                units.append(unit_of(part, self.measured, self.mission_time))
            except ProblemError as error:
                places = [f"subsystem {quoted(subsystem)}"] if subsystem else []
                places += [f"part {quoted(part.name)}"] if part.name != subsystem else []
                raise ProblemError(f"{', '.join(places)}: {error}") from None
        return units


class Redundancy(Problem):
    """How many units of which part go into each subsystem. It takes the keys of a problem file."""

    other_keys: ClassVar = ("format", "table", "columns", "defaults", "rows", "decimal", "top")

    kind: Literal["redundancy"] = "redundancy"
    subsystems: Annotated[tuple[Subsystem, ...], Key("The subsystems")] = ()
    fault_tree: Annotated[FaultTree | None, Key("One or more Open-PSA files, in place of `structure`")] = None

    def __init__(self, /, **keys: Any) -> None:
        super().__init__(**with_tree_read(keys, type(self)))

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not self.subsystems and not self.fault_tree:
            state = (
                "subsystems is empty" if "subsystems" in self.model_fields_set else 'the key "subsystems" is missing'
            )
            raise ProblemError(f"{state}. Add at least one.")
        require_distinct("subsystem", (subsystem.name for subsystem in self.subsystems))
        if self.fault_tree:
            self._check_tree(self.fault_tree)
        for stage in self.stages:
            stage.require_failure_data()
        with located("fault_tree" if self.fault_tree else "structure"):
            if self.wiring:
                self._check_blocks(self.wiring)
        self._check_goal()
        return self

    def _check_tree(self, tree: FaultTree) -> None:
        if self.structure:
            raise ProblemError("it has both structure and fault_tree. Keep one.")
        hours = None if self.mission_time is None else in_hours(self.mission_time, self.time_unit)
        if tree.mission_hours is not None and hours != exact(tree.mission_hours):
            raise ProblemError(
                f"the fault tree's probabilities were worked out for a mission of {tree.mission_hours!r} hours. "
                "For another, read its files again with that mission time."
            )

    @cached_property
    def stages(self) -> Sequence[Subsystem]:
        """The blocks as every method sees them: the subsystems, and then a fault tree's other events."""
        return self.fault_tree.with_events(self.subsystems) if self.fault_tree else self.subsystems

    def _check_blocks(self, structure: Structure) -> None:
        for group in structure.groups or ():
            if group in self.catalogue:
                raise ProblemError(f"{quoted(group)} is the name of both a group and a subsystem. Rename one.")
        for block in structure.blocks:
            if block not in self.catalogue:
                raise unknown("block", block, [*self.blocks, *(structure.groups or ())])
        # A graph may be a whole site's, of which only some lies between the chosen ends.
        if structure.tree and (left_out := set(self.blocks).difference(structure.blocks)):
            first = next(block for block in self.blocks if block in left_out)
            raise ProblemError(f"it leaves out subsystem {quoted(first)}. Add it there, or remove the subsystem.")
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
        named = zip(self.catalogue.items(), self.laws, strict=True)
        return {name: {part: x.modes for part, x in zip(parts, law.units, strict=True)} for (name, parts), law in named}

    @cached_property
    def laws(self) -> list[Law]:
        """By subsystem, how its units combine."""
        with precisely():
            return [*map(self._law_of, self.stages)]

    def laws_at(self, tuned: Mapping[str, float]) -> list[Law]:
        """With these subsystems' reliabilities decided. `laws` has each range at its best."""

        def decided(subsystem: Subsystem) -> Law:
            r = {"reliability": tuned[subsystem.name]}
            parts = tuple(part.model_copy(update=r) if part.span else part for part in subsystem.parts)
            return self._law_of(subsystem.model_copy(update={"parts": parts}))

        with precisely():
            return [decided(x) if x.name in tuned else law for x, law in zip(self.stages, self.laws, strict=True)]

    def _law_of(self, subsystem: Subsystem) -> Law:
        arrangement, parts = subsystem.arrangement(self.measured), subsystem.parts
        if self.measured != "reliability":
            with located(f"subsystem {quoted(subsystem.name)}"):
                check_measure(arrangement, parts)
        return law_for(
            arrangement, [UNKNOWN_UNIT] * len(parts) if subsystem.law else self._units_of(parts, subsystem.name)
        )

    @cached_property
    def all_parts(self) -> Sequence[Part]:
        return [part for stage in self.stages for part in stage.parts]


class Layout(Problem):
    """Which part of a stock goes into each position. It takes the keys of a problem file."""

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
                f"{ceilings.POSITIONS:,} and {ceilings.STOCK:,} are handled. Split it, or drop the worst parts."
            )
        if stock < positions:
            raise ProblemError(
                f"the structure has {positions} positions, but the stock only {stock} units. "
                "Add parts, or raise a quantity."
            )
        for part in self.parts:
            with located(f"part {quoted(part.name)}"):
                self._check_part(part)
        self._check_goal()
        return self

    def _check_part(self, part: Part) -> None:
        part.require_failure_data()
        if part.current is not None:
            raise ProblemError("current belongs to subsystems. Give evaluate a design.")
        if part.span:
            raise ProblemError("a layout places parts that exist. Give its reliability as one number.")
        if part.beta:
            raise ProblemError("a common cause joins the units of one subsystem, and a layout has none. Remove beta.")
        for position in part.positions or ():
            if position not in self.catalogue:
                raise unknown("position", position, self.blocks)

    @cached_property
    def catalogue(self) -> dict[str, dict[str, Part]]:
        stock = {part.name: part for part in self.parts}
        return dict.fromkeys(self.structure.blocks, stock)

    @cached_property
    def modes(self) -> dict[str, dict[str, Modes]]:
        with precisely():
            units = zip(self.parts, self._units_of(self.parts), strict=True)
            modes = {part.name: unit.modes for part, unit in units}
        return dict.fromkeys(self.blocks, modes)

    @cached_property
    def all_parts(self) -> Sequence[Part]:
        return self.parts

    @cached_property
    def diagram(self) -> Diagram:
        return self.structure.diagram
