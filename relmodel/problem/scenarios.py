"""The conditions in all of which one design has to serve."""

from collections.abc import Mapping, Sequence
from decimal import Decimal
from fractions import Fraction
from typing import Annotated, Any, NamedTuple, Self

from pydantic import model_validator

from relmodel.basics.decimals import exact
from relmodel.basics.keys import Key, in_time_unit
from relmodel.basics.units import NUMBER, SHARE, TIME
from relmodel.basics.validation import Name, Record, amount, name
from relmodel.errors import ProblemError, located, quoted, unknown
from relmodel.language.rules import Condition
from relmodel.laws.base import Law
from relmodel.problem import safety
from relmodel.problem.part import WAYS, Part
from relmodel.structure.diagram import Diagram
from relmodel.structure.forms import AnyStructure, Structure

# The keys of failure and repair. No other can change, since they describe what is bought.
CHANGEABLE = (
    *(key for key in WAYS if key != "devices"),
    *("detected_rate", "error_factor", "mttr", "repair_rate", "lead_time", "planned_outage"),
    *("beta", "beta_detected", "dormancy", "duty", "coverage", "test_coverage"),
    *("start_failure", "replacement_time", "partial_test_coverage"),
)


def one_or_by_subsystem(value: Any, key: str) -> float | dict[str, float]:
    if not isinstance(value, Mapping):
        return amount(value, key)
    return {name(block, key): amount(x, f"{key} of {quoted(block)}") for block, x in value.items()}


def _tables_by_name(value: Any, key: str) -> dict[str, dict[str, Any]]:
    if not isinstance(value, Mapping) or not all(isinstance(x, Mapping) for x in value.values()):
        raise ProblemError(
            f"{key} is not a table by subsystem and part. "
            "Write it as in { pump = { standard = { mttr = 120 } } }."
        )
    return {name(block, key): dict(own) for block, own in value.items()}


class Scenario(Record):
    """One of the conditions in all of which a design has to serve.

    Parameters
    ----------
    name : str
    **keys
        A scenario's other keys, such as `weight`, `factor` and `target`. The reference lists them.

    Examples
    --------
    >>> pump = rm.Subsystem(name="pump", reliability=0.9)
    >>> seasons = [rm.Scenario(name="winter"), rm.Scenario(name="summer", factor=2)]
    >>> round(rm.evaluate(rm.Redundancy(subsystems=[pump], scenarios=seasons)).unreliability, 3)
    0.145
    """

    name: Annotated[Name, Key("Its name")]
    weight: Annotated[float, Key("With 0, only its own target counts", NUMBER)] = 1
    factor: Annotated[
        float | dict[str, float],
        Key(
            "On every failure rate, or hazard of a mission: one number, or one by subsystem",
            own=one_or_by_subsystem,
        ),
    ] = 1
    changes: Annotated[
        dict[str, dict[str, Any]],
        Key(
            "By subsystem and part, keys of failure and repair that replace the part's own",
            own=_tables_by_name,
        ),
    ] = {}
    mission_time: Annotated[float | None, Key("In place of the problem's", TIME)] = None
    structure: Annotated[
        AnyStructure | None, Key("In place of the problem's. It may leave subsystems out")
    ] = None
    top: Annotated[Name | None, Key("Another gate of the problem's fault tree")] = None
    target: Annotated[
        float | str | None,
        Key("Its own least probability of working, or band", SHARE, own=safety.probability_or_sil),
    ] = None
    max_failure: Annotated[float | None, Key("In place of `target`", SHARE)] = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        for first, second in (("target", "max_failure"), ("structure", "top")):
            if getattr(self, first) is not None and getattr(self, second) is not None:
                raise ProblemError(f"it has both {first} and {second}. Keep one.")
        return self

    @property
    def sil(self) -> int:
        return safety.sil_asked_by(self.target)

    @property
    def has_target(self) -> bool:
        return self.target is not None or self.max_failure is not None

    @property
    def stands_apart(self) -> bool:
        """Whether it is a question of its own, and not only other data."""
        return bool(self.has_target or self.structure or self.top)

    @property
    def target_label(self) -> str:
        if self.max_failure is not None:
            return f"scenario {self.name}: max_failure {self.max_failure!r}"
        return f"scenario {self.name}: target {self.target}"

    def factor_of(self, block: str) -> Decimal:
        return exact(self.factor.get(block, 1) if isinstance(self.factor, dict) else self.factor)

    def condition(self, measure: str) -> Condition | None:
        """Its own target."""
        if self.max_failure is not None:
            most = Fraction(exact(self.max_failure))
        elif isinstance(self.target, str):
            most = safety.most_failure(self.target, measure)
        elif self.target is not None:
            most = 1 - Fraction(exact(self.target))
        else:
            return None
        return Condition(self.target_label, {("failure", self.name): Fraction(1)}, None, most)

    def changes_by_part(self, block: str, names: Sequence[str]) -> dict[str, Any]:
        """A subsystem with one part may have that one's keys in place of a table by part."""
        changes = self.changes.get(block, {})
        if len(names) == 1 and changes and changes.keys() <= Part.model_fields.keys() - set(names):
            return {names[0]: changes}
        return changes

    def changed(self, block: str, parts: Sequence[Part], time_unit: str) -> tuple[Part, ...]:
        names = [part.name for part in parts]
        changes = self.changes_by_part(block, names)
        with located(f"changes of {quoted(block)}"):
            for part in (each for each in changes if each not in names):
                raise unknown("part", part, names)
            return tuple(changed_part(part, changes.get(part.name), time_unit) for part in parts)


def changed_part(part: Part, changes: Any, time_unit: str) -> Part:
    if changes is None:
        return part
    if not isinstance(changes, Mapping):
        raise ProblemError(f"{quoted(part.name)} has no table of keys. Write {{ mttr = 120 }}.")
    for key in (each for each in changes if each not in CHANGEABLE):
        raise unknown("key of failure or repair", key, CHANGEABLE)
    kept = part.given()
    # Another way of failing, or of being repaired, takes the place of the part's own.
    for alike in ({*WAYS, "detected_rate"}, {"mttr", "repair_rate"}):
        if (changes.keys() & alike - {"detected_rate"}) - kept.keys():
            kept = {key: value for key, value in kept.items() if key not in alike}
    new = Part(**kept | dict(changes))
    return new.model_copy(update=in_time_unit(new, time_unit))


class ScenarioSystem(NamedTuple):
    """The system as it is in one scenario. Without scenarios there is one, named "".

    `share` is its part of all weights. Without a `diagram`, all blocks are in series.
    """

    name: str
    share: Decimal
    laws: Sequence[Law]
    diagram: Diagram | None
    is_series: bool  # of some blocks, or of all
    structure: Structure | None = None
    coupling: Any = None  # where its blocks are not independent

    @property
    def identity(self) -> tuple[int, ...]:
        """Scenarios that change the same things share it."""
        return id(self.laws), id(self.diagram), id(self.coupling)
