"""What is measured, and what that makes of a part's data."""

import math
from decimal import Decimal
from typing import Literal, NamedTuple

from relmodel.basics.decimals import ONE, ZERO, exact, hazard_of, odds_from_hazard
from relmodel.errors import ProblemError
from relmodel.laws.base import Modes, ProofTest, Unit
from relmodel.laws.lives import Life
from relmodel.problem.part import Part

MeasureName = Literal["reliability", "availability", "pfd"]


class Measure(NamedTuple):
    """Its words for the probabilities of working and of failing, and what it assumes."""

    working: str
    failing: str
    assumption: str


MEASURES = {
    "reliability": Measure(
        "Reliability",
        "Unreliability",
        "Reliability is the probability of working throughout the mission. Nothing is repaired.",
    ),
    "availability": Measure(
        "Availability",
        "Unavailability",
        "Availability is the long-run share of time in working order. Failures show at once, a repaired unit is as "
        "new, switching never fails, and units go on failing while their subsystem is down.",
    ),
    "pfd": Measure(
        "1 - PFDavg",
        "PFDavg",
        "PFDavg is the average probability of a dangerous failure on demand, in low-demand mode. "
        "A proof test finds every failure.",
    ),
}
UNKNOWN_UNIT = Unit(Modes(ONE, ZERO, ZERO), Modes(ONE, ZERO, ZERO))  # under a user's law, a unit might be perfect


def unit_of(part: Part, measure: str, time: float | None) -> Unit:
    """Call this within `precisely()`."""
    if measure == "pfd":
        return _tested(part)
    unit = _repaired(part) if measure == "availability" and part.has_lifetime else _on_a_mission(part, time)
    if part.capacity is None and part.dormancy is None and not part.span:
        return unit
    return unit._replace(capacity=exact(part.capacity or 0), dormancy=exact(part.dormancy or 0), beta=part.beta or 0)


def _on_a_mission(part: Part, time: float | None) -> Unit:
    modes = part.modes(time)
    life = _life(part, time) if time and (part.weibull or part.gamma) and not part.has_constant_rate else None
    if not part.beta or not modes.works:
        return Unit(modes, modes, life=life)
    hazard, beta = hazard_of(modes.works, modes.opens), exact(part.beta)
    return Unit(
        modes, Modes(*odds_from_hazard((1 - beta) * hazard), ZERO), odds_from_hazard(beta * hazard)[1], life=life
    )


def _life(part: Part, time: float) -> Life:
    share = 1 - (part.beta or 0)
    if part.gamma:
        return Life(True, part.gamma.shape, math.log(part.gamma.rate) + math.log(time), share)
    assert part.weibull
    return Life(False, part.weibull.shape, part.weibull.shape * (math.log(time) - math.log(part.weibull.scale)), share)


def _repaired(part: Part) -> Unit:
    """The common cause is one more item, with the same time to repair."""
    if part.rate is None or part.repair_time is None:
        missing = (
            "a constant failure rate. Give mtbf or failure_rate" if part.rate is None else "a time to repair. Add mttr"
        )
        raise ProblemError(f"availability needs {missing}; or, for the reliability of a mission, give mission_time.")
    load, beta = part.rate * part.repair_time, exact(part.beta or 0)
    own, common = (1 - beta) * load, beta * load
    up = 1 / (1 + own)
    modes = Modes(up / (1 + common), (own + common + own * common) * up / (1 + common), ZERO)
    return Unit(modes, Modes(up, own * up, ZERO), common / (1 + common), load=own)


def _tested(part: Part) -> Unit:
    if part.rate is None:
        raise ProblemError("PFDavg needs the rate of dangerous failures. Give failure_rate or mtbf.")
    if part.test_interval is None:
        raise ProblemError("PFDavg needs the time between proof tests. Add test_interval.")
    beta, coverage = exact(part.beta or 0), part.found_share
    detected = beta / 2 if part.beta_detected is None else exact(part.beta_detected)
    test = ProofTest(part.rate, exact(part.test_interval), part.repair_time or ZERO, coverage, beta, detected)
    # These modes only rank the parts, and say whether one is perfect.
    odds: Decimal = test.rate * ((1 - coverage) * test.interval / 2 + test.mttr)
    modes = Modes(1 / (1 + odds), odds / (1 + odds), ZERO)
    return Unit(modes, modes, test=test)
