"""The votes and test intervals among which a subsystem may choose."""

from typing import NamedTuple

from relmodel.basics import ceilings
from relmodel.errors import TooLargeError
from relmodel.problem.design import Setting
from relmodel.problem.part import Part
from relmodel.problem.subsystem import Subsystem


class Offer(NamedTuple):
    """One setting, and the subsystem as it is with that."""

    setting: Setting
    subsystem: Subsystem


def offers_of(subsystem: Subsystem, is_tested: bool) -> list[Offer]:
    """None at all where nothing is listed. A part is offered with its own intervals only."""
    lists_intervals = is_tested and any(isinstance(part.test_interval, tuple) for part in subsystem.parts)
    if not lists_intervals and not isinstance(subsystem.vote, tuple) and not subsystem.may_lack_its_vote:
        return []
    tested = [Offer({}, subsystem)]
    if lists_intervals:
        by_interval: dict[float | None, list[Part]] = {}
        for part in subsystem.parts:
            for interval in part.test_interval if isinstance(part.test_interval, tuple) else [part.test_interval]:
                by_interval.setdefault(interval, []).append(part.model_copy(update={"test_interval": interval}))
        tested = [
            Offer({"test_interval": interval}, subsystem.model_copy(update={"parts": tuple(parts)}))
            for interval, parts in by_interval.items()
        ]
    if (count := len(tested) * len(votes := subsystem.votes)) > ceilings.SETTINGS:
        raise TooLargeError(f"it lists {count:,} settings, and {ceilings.SETTINGS:,} are handled. List fewer.")
    voted = [Offer({"vote": vote} | x.setting, x.subsystem.with_vote(vote)) for vote in votes for x in tested]
    return voted or tested
