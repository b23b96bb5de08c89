"""What is measured, and what that makes of a part's data."""

import math
from decimal import Decimal
from typing import Literal, NamedTuple

from relmodel.basics.decimals import ONE, ZERO, exact, hazard_of, probabilities_from_hazard
from relmodel.errors import ProblemError
from relmodel.laws.base import Modes, ProofTest, Rates, Unit
from relmodel.laws.lives import Life
from relmodel.laws.stress import in_the_long_run
from relmodel.laws.uncertain import spread_of
from relmodel.problem.acting import effects_of
from relmodel.problem.part import SAFETY, Part

MeasureName = Literal["reliability", "availability", "production", "pfd", "pfh"]


class Measure(NamedTuple):
    """Its words for the probabilities of working and of failing, and what it assumes."""

    working: str
    failing: str
    assumption: str


MEASURES = {
    "reliability": Measure(
        "Reliability",
        "Unreliability",
        "Reliability is the probability of working throughout the mission.",
    ),
    "availability": Measure(
        "Availability",
        "Unavailability",
        "Availability is the long-run share of time in working order. Failures show at once, a "
        "repaired unit is as new, switching never fails, and units go on failing while their "
        "subsystem is down.",
    ),
    "production": Measure(
        "Production availability",
        "Lost share",
        "Production availability is the long-run share of the demand that is delivered. The plant "
        "delivers what its weakest subsystem does. Failures show at once, a repaired unit is as "
        "new, and units go on failing while the plant is down.",
    ),
    "pfd": Measure(
        "1 - PFDavg",
        "PFDavg",
        "PFDavg is the average probability of a dangerous failure on demand, in low-demand mode.",
    ),
    "pfh": Measure(
        "1 - PFH",
        "PFH",
        "PFH is the average frequency of dangerous failures an hour, in high-demand or continuous "
        "mode. A failure that diagnostics find leads to the safe state.",
    ),
}
# Under a user's law, a unit might be perfect.
UNKNOWN_UNIT = Unit(Modes(ONE, ZERO, ZERO), Modes(ONE, ZERO, ZERO))


def unit_of(part: Part, measure: str, time: float | None, is_repaired: bool = False) -> Unit:
    """`time` is the mission; for a safety function, the service life.

    Call this within `precisely()`.
    """
    unit = _at_its_given_figures(part, measure, time, is_repaired)
    if measure == "availability" and part.devices:
        apart = (each.model_copy(update={"beta": None}) for each in part.devices)
        unit = unit._replace(devices=tuple((unit_of(x, measure, time), x.quantity) for x in apart))
    if deratings := effects_of(part).deratings:
        unit = unit._replace(
            deratings=tuple((unit_of(x.part, measure, time), x.output) for x in deratings)
        )
    if measure == "availability" and part.start_failure:
        unit = unit._replace(start_failure=exact(part.start_failure))
    if part.error_factor:
        unit = unit._replace(spread=spread_of(part.error_factor))
    if measure == "availability" and (part.planned_outage or part.lead_time):
        outage = exact(part.planned_outage or 0)
        unit = unit._replace(outage=outage, lead_time=exact(part.lead_time or 0))
    return unit


def _at_its_given_figures(part: Part, measure: str, time: float | None, is_repaired: bool) -> Unit:
    if measure in SAFETY:
        return _tested(part, MEASURES[measure].failing, time)
    if measure == "availability" and part.has_lifetime:
        unit = in_the_long_run(
            _rates(
                part, "availability", "; or, for the reliability of a mission, give mission_time"
            )
        )
    else:
        rates = _rates(part, "repaired") if is_repaired else None
        unit = _on_a_mission(part, time)._replace(rates=rates)
    if part.capacity is None and part.dormancy is None and not part.span:
        return unit
    return unit._replace(
        capacity=exact(part.capacity or 0), dormancy=part.waiting_share, beta=part.beta or 0
    )


def _on_a_mission(part: Part, time: float | None) -> Unit:
    modes = part.chances(time)
    if short_share := effects_of(part).short_share:
        modes = Modes(modes.works, modes.opens * (1 - short_share), modes.opens * short_share)
    ages = (part.weibull or part.gamma) and not part.has_constant_rate
    life = life_of(part, time) if time and ages else None
    if not part.beta or not modes.works:
        return Unit(modes, modes, life=life)
    hazard = hazard_of(modes.works, modes.opens)
    beta = exact(part.beta)
    return Unit(
        modes,
        Modes(*probabilities_from_hazard((1 - beta) * hazard), ZERO),
        probabilities_from_hazard(beta * hazard)[1],
        life=life,
    )


def life_of(part: Part, time: float) -> Life:
    share = 1 - (part.beta or 0)
    if part.gamma:
        return Life(True, part.gamma.shape, math.log(part.gamma.rate) + math.log(time), share)
    assert part.weibull
    return Life(
        False,
        part.weibull.shape,
        part.weibull.shape * (math.log(time) - math.log(part.weibull.scale)),
        share,
    )


def _rates(part: Part, purpose: str, alternative: str = "") -> Rates:
    if part.rate is None:
        raise ProblemError(
            f"{purpose} needs a constant failure rate. Give mtbf or failure_rate{alternative}."
        )
    if part.repair_time is None:
        raise ProblemError(f"{purpose} needs a time to repair. Add mttr{alternative}.")
    beta = exact(part.beta or 0)
    short_share = effects_of(part).short_share
    return Rates((1 - beta) * part.rate, beta * part.rate, part.repair_time, short_share)


def _tested(part: Part, figure: str, service_life: float | None) -> Unit:
    if part.rate is None:
        raise ProblemError(
            f"{figure} needs the rate of dangerous failures. Give undetected_rate, or failure_rate."
        )
    if not isinstance(part.test_interval, int | float):
        raise ProblemError(f"{figure} needs the time between proof tests. Add test_interval.")
    interval = exact(part.test_interval)
    found = exact(1 if part.test_coverage is None else part.test_coverage)
    if found < 1:
        if service_life is None or service_life < part.test_interval:
            raise ProblemError(
                "what a proof test misses stays hidden for the service life. "
                "Add service_life, or --service-life, of at least the test interval."
            )
        interval = found * interval + (1 - found) * exact(service_life)
    interval -= _saved_by_partial_tests(part, exact(part.test_interval), found)
    beta = exact(part.beta or 0)
    coverage = part.found_share
    detected = beta / 2 if part.beta_detected is None else exact(part.beta_detected)
    test = ProofTest(part.rate, interval, part.repair_time or ZERO, coverage, beta, detected)
    # These modes only rank the parts, and say whether one is perfect.
    exposure = 1 - coverage if figure == "PFH" else (1 - coverage) * interval / 2 + test.mttr
    probabilities: Decimal = test.rate * exposure
    modes = Modes(1 / (1 + probabilities), probabilities / (1 + probabilities), ZERO)
    return Unit(modes, modes, test=test)


def _saved_by_partial_tests(part: Part, interval: Decimal, found: Decimal) -> Decimal:
    """They find some of what the proof test would, and sooner."""
    if part.partial_test_interval is None and part.partial_test_coverage is None:
        return ZERO
    if part.partial_test_interval is None or part.partial_test_coverage is None:
        raise ProblemError(
            "a partial test needs both partial_test_interval and partial_test_coverage. Add the "
            "other."
        )
    if exact(part.partial_test_coverage) > found * (1 + Decimal("1e-12")):
        raise ProblemError(
            f"partial_test_coverage {part.partial_test_coverage!r} is more than the proof test "
            "finds. Lower it, or raise test_coverage."
        )
    sooner = max(interval - exact(part.partial_test_interval), ZERO)
    return exact(part.partial_test_coverage) * sooner
