"""A part as the laws take it, with one way of failing, in place of the equipment that was given."""

from decimal import Decimal
from typing import Any, NamedTuple

from relmodel.basics.decimals import ZERO, as_float
from relmodel.problem.part import Part


class Derating(NamedTuple):
    """It comes and goes as `part` fails and is repaired."""

    part: Part
    output: Decimal


class Renewal(NamedTuple):
    """The life of a unit that wears, from one renewal to the next."""

    part: Part  # as it was given, but with one replacement age
    mean_life: Decimal
    fails_first: Decimal  # the probability that it fails before that age


class Effects(NamedTuple):
    """What equipment does that no key of a plain part can say."""

    short_share: Decimal = ZERO  # of the probability that it is stopped
    deratings: tuple[Derating, ...] = ()
    minor_costs: Decimal = ZERO  # of the repairs that do not stop it, by the time in service
    renewals: tuple[Renewal, ...] = ()  # its own, or those of its devices


class ActingPart(Part):
    """It keeps the keys that it was made from, for the warnings and the reports."""

    equipment: Any  # the part that was given
    effects: Any


def acting(equipment: Part, keys: dict[str, Any], effects: Effects) -> ActingPart:
    """Return the equipment with these keys in place of its own."""
    keys = {key: as_float(x) if isinstance(x, Decimal) else x for key, x in keys.items()}
    return ActingPart.model_construct(
        equipment.model_fields_set | keys.keys(),
        **vars(equipment) | keys,
        equipment=equipment,
        effects=effects,
    )


def effects_of(part: Part) -> Effects:
    return part.effects if isinstance(part, ActingPart) else Effects()


def as_given(part: Part) -> Part:
    return part.equipment if isinstance(part, ActingPart) else part


def has_a_survival(part: Part) -> bool:
    """Whether a unit of it simply lasts until some time, whose distribution is known."""
    effects = effects_of(part)
    return part.has_lifetime and not (part.degradation or effects.short_share or effects.deratings)
