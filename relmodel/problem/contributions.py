"""What a design's failures come from, down to the part, the device, the mode and the cause."""

import math
from collections.abc import Callable, Iterator
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np

from relmodel.basics.decimals import ZERO, precisely
from relmodel.instance.ragged import hazards
from relmodel.laws.base import Unit
from relmodel.laws.planned_outage import never_planned
from relmodel.laws.stress import stressed
from relmodel.problem.acting import as_given, effects_of
from relmodel.problem.attribution import attributed
from relmodel.problem.base import Problem
from relmodel.problem.equipment import as_one_part
from relmodel.problem.evaluator import Fitted, Score
from relmodel.problem.measures import unit_of
from relmodel.problem.merged_modes import failures_by_mode
from relmodel.problem.part import SAFETY, Part
from relmodel.problem.trains import with_shared_keys

PLANNED = "planned outages"
_KEYS = ("subsystem", "part", "device", "mode", "cause")
_SLIGHTLY_LESS = Decimal("0.99")


class _Way(NamedTuple):
    """One of a part's ways to fail. Those with the same `effect` compare by their weights."""

    device: str | None
    mode: str | None
    effect: str  # "stops", "shorts" or "derates"
    weight: float


def contributions_of(score: Score) -> list[dict[str, Any]]:
    """Largest first. The shares add up to 1, unless it never fails."""
    blocks, causes = attributed(score)
    if blocks[~score.is_empty].any() or any(causes.values()):
        blocks[score.is_empty] = 0
    found: list[tuple[dict[str, Any], float]] = [({"cause": x}, own) for x, own in causes.items()]
    with precisely():
        for block in np.flatnonzero(blocks).tolist():
            name = {"subsystem": score.problem.blocks[block]}
            found += [(name | names, blocks[block] * x) for names, x in _within(score, block)]
    found.sort(key=lambda each: -each[1])
    whole = math.fsum(own for _, own in found)
    return [dict.fromkeys(_KEYS) | x | {"share": float(own / whole)} for x, own in found if own]


def _within(score: Score, block: int) -> Iterator[tuple[dict[str, Any], float]]:
    problem = score.problem
    if not score.fitted:
        position = problem.blocks[block]
        part = problem.catalogue[position][score.design[position]]
        yield from _within_a_part(problem, part, None, 1)
        return
    fitted = score.fitted[block]
    if not fitted.purchases:
        yield {}, 1
    for purchase, share in zip(fitted.purchases, _by_part(fitted), strict=True):
        planned = _planned_share(fitted) if purchase.part.planned_outage else 0
        yield {"part": purchase.part.name, "mode": PLANNED}, share * planned
        yield from _within_a_part(problem, purchase.part, fitted, share * (1 - planned))


def _failure_with(fitted: Fitted, change: Callable[[str, Unit], Unit]) -> float:
    return float(fitted.law.with_units(change).probabilities(fitted.counts).q)


def _by_part(fitted: Fitted) -> list[float]:
    """Unlike parts share as a small fall in each one's rate would help."""
    weights = [float(each.units) for each in fitted.purchases]
    is_parallel = fitted.law.is_log_linear and not any(x.modes.shorts for x in fitted.law.units)
    if len(weights) > 1 and not is_parallel:
        gains = [_gain(fitted, each.part.name) for each in fitted.purchases]
        weights = gains if any(gains) else weights
    return [each / sum(weights) for each in weights]


def _gain(fitted: Fitted, part: str) -> float:
    def better(name: str, unit: Unit) -> Unit:
        measure = fitted.law.arrangement.measure
        return stressed(unit, _SLIGHTLY_LESS, measure) if name == part else unit

    return max(float(fitted.probabilities.q) - _failure_with(fitted, better), 0)


def _planned_share(fitted: Fitted) -> float:
    """All that would go without planned work, as in `planned_downtime`."""
    whole = float(fitted.probabilities.q)
    return max(1 - _failure_with(fitted, never_planned) / whole, 0) if whole else 0


def _within_a_part(
    problem: Problem, part: Part, fitted: Fitted | None, share: float
) -> Iterator[tuple[dict[str, Any], float]]:
    ways = [x for x in _ways(problem, part) if x.weight] if part.devices or part.modes else []
    if not ways:
        yield {"part": part.name}, share
        return
    effects = _by_effect(fitted) if fitted and len({x.effect for x in ways}) > 1 else {}
    weights = [each.weight for each in ways]
    if any(effects.get(each.effect) for each in ways):
        totals = {x: sum(each.weight for each in ways if each.effect == x) for x in effects}
        weights = [effects[each.effect] * each.weight / totals[each.effect] for each in ways]
    for way, weight in zip(ways, weights, strict=True):
        names = {"part": part.name, "device": way.device, "mode": way.mode}
        yield names, share * weight / sum(weights)


def _by_effect(fitted: Fitted) -> dict[str, float]:
    """Redundancy helps differently against each. Deratings get their Shapley value."""
    law = fitted.law
    measure = law.arrangement.measure

    def never_derated(_: str, unit: Unit) -> Unit:
        return unit._replace(deratings=stressed(unit, ZERO, measure).deratings)

    def never_stopped(_: str, unit: Unit) -> Unit:
        return stressed(unit, ZERO, measure)._replace(deratings=unit.deratings)

    whole = float(fitted.probabilities.q)
    derates = 0.0
    if any(unit.deratings for unit in law.units):
        alone, without = (_failure_with(fitted, x) for x in (never_stopped, never_derated))
        derates = min(max((alone + whole - without) / 2, 0), whole)
    units = zip(law.units, fitted.counts, strict=True)
    shorts = min(float(1 - math.prod((1 - x.modes.shorts) ** n for x, n in units if n)), whole)
    return {"derates": derates, "shorts": shorts, "stops": max(whole - derates - shorts, 0)}


def _ways(problem: Problem, part: Part) -> Iterator[_Way]:
    measure = problem.measured
    time = problem.service_life if measure in SAFETY else problem.mission

    def hazard(item: Part) -> float:
        tested = item.model_copy(update={"test_interval": part.test_interval, "beta": None})
        works, opens, shorts = map(float, unit_of(tested, measure, time).modes)
        return float(hazards(np.array(opens + shorts), np.array(works)).clip(max=1e6))

    for device, item in _items(problem, part):
        count = item.quantity if device else 1
        for derating in effects_of(item).deratings:
            loss = float(1 - derating.output) if problem.is_production else 1
            yield _Way(device, derating.part.name, "derates", count * loss * hazard(derating.part))
        for mode, effect, share in _stopping_modes(as_given(item), measure):
            yield _Way(device, mode, effect, count * share * hazard(item))


def _items(problem: Problem, part: Part) -> Iterator[tuple[str | None, Part]]:
    """Yield a train's devices, or the part itself, each as the laws take it."""
    if not part.devices:
        yield None, part
    for device in part.devices or ():
        if problem.measured != "availability":  # under which a train keeps them so
            whole = with_shared_keys(device, as_given(part))
            device = as_one_part(whole, problem.measured, problem.mission)
        yield device.name, device


def _stopping_modes(item: Part, measure: str) -> Iterator[tuple[str | None, str, float]]:
    """Yield each one's name, its effect, and its share of the time that the item is stopped."""
    if not item.modes:
        yield None, "stops", 1
        return
    stopping = [each for each in failures_by_mode(item) if not each.mode.output]
    is_timed = measure == "availability" and all(x.mttr is not None for x in stopping)
    weights = [float(x.effective * ((x.mttr or 0) if is_timed else 1)) for x in stopping]
    for each, weight in zip(stopping, weights, strict=True):
        effect = "shorts" if each.mode.shorts else "stops"
        yield each.mode.name, effect, weight / (sum(weights) or 1)
