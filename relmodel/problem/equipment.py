"""From equipment as it is given, with its devices, modes and wear, to the units that laws take."""

from collections.abc import Callable
from decimal import Decimal

from relmodel.basics.decimals import precisely
from relmodel.errors import located, quoted
from relmodel.laws.base import Unit
from relmodel.laws.stress import stressed
from relmodel.problem.acting import as_given, effects_of
from relmodel.problem.factors import with_rate
from relmodel.problem.measures import unit_of
from relmodel.problem.merged_modes import with_modes_merged
from relmodel.problem.part import Part
from relmodel.problem.trains import train_of, with_shared_keys
from relmodel.problem.wear import renewed

_AS_GOOD_AS_NONE = Decimal("1e-60")  # a lifetime cannot be stretched without end


def is_plain(part: Part, measure: str) -> bool:
    return not (part.devices or part.modes or (measure == "availability" and part.wears))


def as_one_part(part: Part, measure: str, mission_time: float | None) -> Part:
    """Return the part with one way of failing that acts like it. A plain one stays as it is."""
    if is_plain(part, measure):
        return part
    with precisely():
        if not part.devices:
            return with_modes_merged(part, measure) if part.modes else renewed(part)
        devices = []
        for device in part.devices:
            with located(f"device {quoted(device.name)}"):
                devices.append(as_one_part(with_shared_keys(device, part), measure, mission_time))
        return train_of(part, devices, measure, mission_time)


def reworked(unit: Unit, change: Callable[[Part], Part]) -> Unit:
    """Return a unit that wears, with a change to its equipment. Call this within `precisely()`."""
    new = unit_for(as_one_part(change(unit.wearing), "availability", None), "availability", None)
    return new._replace(spare=unit.spare, lead_time=unit.lead_time)


def unit_for(part: Part, measure: str, time: float | None, is_repaired: bool = False) -> Unit:
    """As `unit_of`, for a part from `as_one_part`."""
    unit = unit_of(part, measure, time, is_repaired)
    return unit._replace(wearing=as_given(part)) if effects_of(part).renewals else unit


def under_factor(unit: Unit, factor: Decimal, measure: str) -> Unit:
    """A factor on the hazard of what wears leaves its planned replacements as they are."""
    if unit.wearing:
        return reworked(unit, lambda part: with_rate(part, factor or _AS_GOOD_AS_NONE))
    return stressed(unit, factor, measure)
