"""A part's failure modes, as one rate at which it stops and the deratings beside that.

Call all of this within `precisely()`.
"""

from collections.abc import Sequence
from decimal import Decimal
from typing import Any, NamedTuple

from relmodel.basics.decimals import ONE, ZERO, as_float, exact
from relmodel.errors import ProblemError, quoted
from relmodel.problem.acting import Derating, Effects, acting
from relmodel.problem.factors import with_rate
from relmodel.problem.mode import Mode
from relmodel.problem.part import SAFETY, WAYS, Part

REST = "other failures"  # what the ratios leave


class Failures(NamedTuple):
    """Those of one mode, with the part's figures where it has none.

    They go by their rate; or, of a part without a constant one, by their share of its hazard.
    """

    mode: Mode
    all: Decimal
    effective: Decimal
    mttr: Decimal | None
    cost: Decimal


def failures_by_mode(part: Part) -> list[Failures]:
    modes = list(part.modes or ())
    if rest := part.share_without_a_mode:
        modes.append(Mode(name=REST, ratio=as_float(rest)))
    whole = _running_rate(part)
    found = []
    for mode in modes:
        often = mode.rate
        if mode.ratio is not None:
            often = exact(mode.ratio) * (ONE if whole is None else whole)
        mttr = part.repair_time if mode.mttr is None else exact(mode.mttr)
        cost = part.repair_cost if mode.repair_cost is None else mode.repair_cost
        effective = often * exact(mode.effect_probability)
        found.append(Failures(mode, often, effective, mttr, exact(cost or 0)))
    return found


def _running_rate(part: Part) -> Decimal | None:
    if part.mtbf or part.failure_rate is not None:
        return part.model_copy(update={"duty": None}).rate
    return None


def with_modes_merged(part: Part, measure: str) -> Part:
    """It stops as often, for as long and at the same cost as all its modes together make it."""
    failures = failures_by_mode(part)
    _check(part, failures, measure)
    stopping = [each for each in failures if not each.mode.output]
    stops = sum((each.effective for each in stopping), ZERO)
    keys = _failing(part, stops)
    timed = any(each.mttr is not None for each in failures)
    if timed:
        keys |= {"repair_rate": None, "mttr": _downtime(stopping) / (stops or 1)}

    costs = sum((each.all * each.cost for each in failures), ZERO)
    of_stops = sum((each.effective * each.cost for each in stopping), ZERO)
    if part.repair_cost is not None or any(x.mode.repair_cost is not None for x in failures):
        keys["repair_cost"] = of_stops / (stops or 1)

    shorting = [each for each in stopping if each.mode.shorts]
    short_share = sum((each.effective for each in shorting), ZERO) / (stops or 1)
    if measure == "availability" and _downtime(stopping):
        short_share = _downtime(shorting) / _downtime(stopping)
    deratings = tuple(_derating(part, x) for x in failures if x.mode.derates)
    minor_costs = (costs - of_stops) * part.duty_share
    return acting(part, keys, Effects(short_share, deratings, minor_costs))


def _downtime(failures: Sequence[Failures]) -> Decimal:
    return sum((each.effective * (each.mttr or ZERO) for each in failures), ZERO)


def _failing(part: Part, often: Decimal) -> dict[str, Any]:
    """Return the keys of failure for this rate, or this share of the part's hazard."""
    if part.has_one_way and _running_rate(part) is None and often:
        scaled = with_rate(part, often)
        return {key: getattr(scaled, key) for key in (*WAYS, "detected_rate", "use")}
    never = "failure_rate" if part.has_lifetime else "failure"
    return dict.fromkeys((*WAYS, "detected_rate")) | {never: as_float(often)}


def _derating(part: Part, failures: Failures) -> Derating:
    keys = _failing(part, failures.effective)
    mttr = None if failures.mttr is None else as_float(failures.mttr)
    keys |= {"name": failures.mode.name, "mttr": mttr, "duty": part.duty, "dormancy": part.dormancy}
    return Derating(Part.model_construct(**keys), exact(failures.mode.output))


def _check(part: Part, failures: Sequence[Failures], measure: str) -> None:
    if measure in SAFETY and (odd := [x.mode for x in failures if x.mode.shorts or x.mode.derates]):
        raise ProblemError(
            f"mode {quoted(odd[0].name)}: in a safety function a channel either trips or does not. "
            "Remove shorts and output."
        )
    if measure != "availability":
        return
    if part.wears:
        raise ProblemError(
            "under availability, modes need a constant failure rate. Give mtbf; or make what "
            "wears a device of its own, beside one with the other modes."
        )
    untimed = [x.mode for x in failures if x.mttr is None and x.mode.output < 1]
    if untimed and part.has_lifetime:
        raise ProblemError(
            f"mode {quoted(untimed[0].name)} has no time to repair. Give it, or the part, an mttr."
        )
