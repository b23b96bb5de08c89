"""Subsystems whose units may run at a share of their capacity."""

from decimal import Decimal
from fractions import Fraction

from relmodel.basics.decimals import exact
from relmodel.errors import ProblemError, quoted
from relmodel.problem.acting import effects_of
from relmodel.problem.part import Part
from relmodel.problem.subsystem import Subsystem
from relmodel.problem.votes import counts_in, share_in


def is_derated(subsystem: Subsystem) -> bool:
    return not subsystem.law and any(effects_of(part).deratings for part in subsystem.parts)


def outputs_of(part: Part) -> list[Decimal]:
    """Return all that a running unit may deliver. Call this within `precisely()`."""
    capacity = exact(part.capacity or 0)
    return [capacity, *(capacity * each.output for each in effects_of(part).deratings)]


def check_sizes(subsystem: Subsystem) -> None:
    """A vote such as 2oo3 counts units, and does not say whether a derated one counts."""
    unsized = [vote for vote in subsystem.votes if not share_in(vote)]
    needs = [counts_in(vote, subsystem.required)[0] for vote in unsized]
    if max(needs if subsystem.votes else [subsystem.required], default=1) > 1:
        raise ProblemError(
            f"subsystem {quoted(subsystem.name)}: a mode that derates needs to know what a unit "
            'delivers. Give capacities and a demand, or a vote such as "3x50%", in place of the '
            "required units."
        )
    if subsystem.is_tuned:
        raise ProblemError(
            f"subsystem {quoted(subsystem.name)}: a mode that derates cannot stand beside a range "
            "of reliability. Give one number."
        )


def with_capacities(subsystem: Subsystem) -> Subsystem:
    """Where derated units have none, one carries its vote's share of the demand, or all of it."""
    if subsystem.demand or not is_derated(subsystem):
        return subsystem
    share = share_in(subsystem.vote) or Fraction(1)
    parts = tuple(x.model_copy(update={"capacity": share.numerator}) for x in subsystem.parts)
    keys = {"vote": None, "required": 1, "min_units": subsystem.fewest}
    return subsystem.model_copy(update=keys | {"demand": share.denominator, "parts": parts})
