"""What every design problem has: a measure, a goal and a structure."""

from collections.abc import Sequence
from copy import deepcopy
from decimal import Decimal
from functools import cached_property
from typing import Annotated, Any, Literal, Self

from pydantic import model_validator

from relmodel.basics.decimals import complement, exact, precisely
from relmodel.basics.keys import Key, Need, in_time_unit
from relmodel.basics.units import MONEY, RATE, SHARE, TIME, converted
from relmodel.basics.validation import FileRecord, Name, amount, by_resource, name
from relmodel.errors import ProblemError, UnknownNameError, located, unknown
from relmodel.problem import goals, safety
from relmodel.problem.causes import check_causes
from relmodel.problem.changing import merged_keys
from relmodel.problem.costs import LIFE_CYCLE_COST
from relmodel.problem.fault_tree import FaultTree
from relmodel.problem.measures import MEASURES, Measure, MeasureName
from relmodel.problem.part import SAFETY, Part
from relmodel.problem.scenarios import Scenario
from relmodel.problem.source import Published, Source
from relmodel.problem.system import System
from relmodel.structure.forms import AnyStructure

_YEARLY_COSTS = Need(
    "nothing is paid by the year",
    lambda problem, *_: problem.system.costing and problem.system.costing.yearly,
)
_A_LIFE = Need(
    "nothing is paid by the year, and no proof test misses anything",
    lambda problem, *_: (
        (problem.system.costing and problem.system.costing.yearly)
        or (
            problem.measured in SAFETY
            and any(x.test_coverage is not None for x in problem.system.all_parts)
        )
    ),
)
_SCENARIOS = Need("there are no scenarios", lambda problem, *_: problem.scenarios)
_NO_SUCH_RESOURCE = Need(
    f"the parts have a resource {LIFE_CYCLE_COST} of their own", lambda x, *_: x.system.costing
)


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
    causes: Annotated[
        tuple[Part, ...],
        Key("Events that strike several subsystems. Each has a `name`, and a part's failure data"),
    ] = ()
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
        return self._with_its_source(super().replace(**changes))

    def changed(self, **changes: Any) -> Self:
        """A copy with these keys merged in, at any depth. None takes a key, or an item, away.

        Subsystems, parts, devices and scenarios go by their names.

        Examples
        --------
        >>> problem = rm.example("fyffe")
        >>> tight = problem.changed(limits={"weight": 170}, subsystems={"s1": {"max_units": 2}})
        >>> tight.limits, tight["s1"].max_units
        ({'cost': 130, 'weight': 170}, 2)
        """
        return self._with_its_source(type(self)(**merged_keys(self, changes)))

    def _with_its_source(self, copy: Self) -> Self:
        vars(copy.source).update(deepcopy(vars(self.source)), published=None)
        return copy

    def __getitem__(self, name: str) -> Any:
        """A subsystem by its name; in a layout, a part."""
        if name not in self:
            noun = "part" if self.is_layout else "subsystem"
            raise UnknownNameError(str(unknown(noun, name, self._by_name)))
        return self._by_name[name]

    def __contains__(self, name: object) -> bool:
        return isinstance(name, str) and name in self._by_name

    @cached_property
    def _by_name(self) -> dict[str, Any]:
        items = self.given_parts if self.is_layout else getattr(self, "subsystems", ())
        return {each.name: each for each in items}

    @cached_property
    def system(self) -> System:
        """All that follows from the keys, as the evaluator and the compiler need it."""
        raise NotImplementedError

    @property
    def catalogue(self) -> dict[str, dict[str, Part]]:
        return self.system.catalogue

    @property
    def all_parts(self) -> Sequence[Part]:
        return self.system.all_parts

    @property
    def blocks(self) -> tuple[str, ...]:
        return self.system.blocks

    @property
    def resources(self) -> tuple[str, ...]:
        return self.system.resources

    @property
    def is_series(self) -> bool:
        return self.system.is_series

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
        is_repaired = not is_a_mission and any(part.is_repaired for part in parts)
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

    @property
    def is_layout(self) -> bool:
        return getattr(self, "kind", "") == "layout"

    @property
    def given_parts(self) -> Sequence[Part]:
        """As the user wrote them. In `all_parts` they are as the methods see them."""
        raise NotImplementedError

    @cached_property
    def source(self) -> Source:
        return Source()

    @property
    def has_a_use_for_its_structure(self) -> bool:
        """Not if every scenario, or every phase, has one of its own."""
        cases = (self.scenarios, getattr(self, "phases", ()))
        return not any(own and all(each.structure for each in own) for own in cases)

    @property
    def published(self) -> Published | None:
        """For a problem of a suite."""
        return self.source.published

    @property
    def tree(self) -> FaultTree | None:
        """The fault tree that stands for its structure."""
        return None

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

    def _check_goal(self) -> None:
        if self.structure:
            with located("structure"):
                self.structure.require_coherent()
        goals.check(self)
        check_causes(self)
        if self.system.has_cases:
            _ = self.system.scenarios
        # Each refuses what it cannot work with.
        _ = (
            self.system.conditions,
            self.system.lacks_mission or self.system.modes,
            self.system.derived_uses,
        )
