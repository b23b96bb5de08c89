"""The two design problems: how many units of which part, and which part goes where."""

from collections.abc import Sequence
from functools import cached_property
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import StrictBool, model_validator

from relmodel.basics import ceilings
from relmodel.basics.decimals import exact
from relmodel.basics.keys import Key
from relmodel.basics.validation import require_distinct
from relmodel.errors import ProblemError, TooLargeError, located, quoted
from relmodel.problem import demand_curve as curves
from relmodel.problem import existing
from relmodel.problem.base import Problem
from relmodel.problem.fault_tree import FaultTree, in_hours, with_tree_read
from relmodel.problem.layout_system import LayoutSystem
from relmodel.problem.part import Part
from relmodel.problem.phases import Phase, ends_of
from relmodel.problem.redundancy_system import RedundancySystem
from relmodel.problem.slices import carries_a_part
from relmodel.problem.spares import Spare, crews_by_team
from relmodel.problem.subsystem import Subsystem
from relmodel.structure.forms import AnyStructure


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

    phases: Annotated[
        tuple[Phase, ...], Key("The parts of one mission without repair, in their order")
    ] = ()
    teams: Annotated[
        dict[str, int], Key("By team, the number of its repair crews", own=crews_by_team)
    ] = {}
    spares: Annotated[tuple[Spare, ...], Key("The spares that subsystems share")] = ()

    retrofit: Annotated[
        StrictBool,
        Key(
            "Only units beyond a part's `current` count toward `cost`",
            needs=existing.INSTALLED_UNITS,
        ),
    ] = False

    def __init__(self, /, **keys: Any) -> None:
        super().__init__(**with_tree_read(keys, type(self)))

    @cached_property
    def system(self) -> RedundancySystem:
        return RedundancySystem(self)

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
        require_distinct("spare", (each.name for each in self.spares))
        if self.system.phased_mission:
            self.system.phased_mission.check()
            self.system.require_discrete("a mission in phases")
        for stage in self.system.stages:
            stage.require_failure_data()
        with located("fault_tree" if self.fault_tree else "structure"):
            if self.system.wiring:
                self.system.check_blocks(self.system.wiring)
        if (
            self.is_production
            and not self.is_series
            and any(map(carries_a_part, self.system.stages))
        ):
            raise ProblemError(
                'the measure "production" is for subsystems in series. Put the units that share a '
                'load into one subsystem, or set measure to "availability".'
            )
        if self.demand_curve and not self.system.followers:
            raise ProblemError(
                "no subsystem follows the demand_curve. Give some parts a capacity, and their "
                "subsystem no demand."
            )
        self._check_goal()
        self.system.check_fewest_units()
        return self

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

    @property
    def given_parts(self) -> Sequence[Part]:
        return [part for each in self.subsystems for part in each.parts]

    @property
    def mission(self) -> float | None:
        return ends_of(self.phases)[-1] if self.phases else super().mission

    @property
    def tree(self) -> FaultTree | None:
        return self.fault_tree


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

    @cached_property
    def system(self) -> LayoutSystem:
        return LayoutSystem(self)

    @model_validator(mode="after")
    def _check(self) -> Self:
        require_distinct("part", (part.name for part in self.parts))
        with located("structure"):
            positions = len(self.system.diagram.names)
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
        for part in self.system.all_parts:
            with located(f"part {quoted(part.name)}"):
                self.system.check_part(part)
        self._check_goal()
        return self

    @property
    def given_parts(self) -> Sequence[Part]:
        return self.parts
