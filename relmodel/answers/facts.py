"""The figures at the head of a report, in the words of their measure."""

import math
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal

from relmodel.answers.judged import Judged
from relmodel.basics.keys import heading_of, keys_of
from relmodel.basics.quantities import about, time_text
from relmodel.basics.units import MONEY, RATE, TIME
from relmodel.errors import listed, quoted
from relmodel.problem.base import Problem
from relmodel.problem.costs import LIFE_CYCLE_COST
from relmodel.problem.derived import TRIPS
from relmodel.problem.measures import MEASURES
from relmodel.problem.objectives import Expression
from relmodel.problem.part import SAFETY
from relmodel.problem.safety import SILS, most_failure, sil_by_tolerance
from relmodel.problem.scenarios import Scenario
from relmodel.report.document import Cell, Figure, amount, number

Facts = list[tuple[str, Cell]]
_HOURS_IN = {"s": 1 / 3600, "min": 1 / 60, "h": 1, "hr": 1, "d": 24, "day": 24, "year": 8760}
_NEARLY_PERFECT = 1e-10  # below this unreliability, the nines would be too many to count


def unit_of(problem: Problem, resource: str) -> str:
    if resource == TRIPS and problem.system.counts_trips:
        return "a year"
    if resource == LIFE_CYCLE_COST and problem.system.costing:
        resource = "cost"
    return problem.resource_units.get(resource, "")


def name_of(problem: Problem, resource: str) -> str:
    """A resource that the parts give keeps its user's name."""
    words = {LIFE_CYCLE_COST: "life-cycle cost", TRIPS: "spurious trips"}
    return (
        resource if resource in problem.system.bought_resources else words.get(resource, resource)
    )


def used(answer: Judged, resource: str) -> Figure:
    return amount((answer.use or {})[resource], unit_of(answer.problem, resource))


def working(answer: Judged) -> Figure:
    """With enough digits that an imperfect system never prints as 1."""
    reliability = answer.reliability or 0.0
    failure = answer.unreliability or 0.0
    if 0 < failure < _NEARLY_PERFECT:
        return Figure(reliability, f"1 - {failure:.2e}")
    if reliability <= 1e-4:
        return Figure(reliability, f"{reliability:.5e}")
    digits = max(8, 2 - math.floor(math.log10(failure or 1)))
    return Figure(reliability, f"{1 - Decimal(repr(failure)):.{digits}f}")


def failing(answer: Judged) -> Figure:
    value = answer.unreliability or 0.0
    unit = "an hour" if answer.measure == "pfh" else ""
    return Figure(value, f"{value:.5e} {unit}".rstrip(), unit=unit)


def measure_in_words(answer: Judged) -> str:
    """As in "an availability of 0.99990000"."""
    words = MEASURES[answer.measure]
    if answer.measure in SAFETY:
        return f"a {words.failing} of {failing(answer).text}"
    article = "an" if answer.measure == "availability" else "a"
    return f"{article} {words.working.lower()} of {working(answer).text}"


def facts_of(answer: Judged, minimize: str | None) -> Facts:
    """What was minimised comes first."""
    if answer.use is None:
        return []
    problem = answer.problem
    words = MEASURES[answer.measure]
    facts: Facts = []
    if minimize:
        facts.append(_total(answer, minimize))
    elif answer.objective is not None:
        facts.append(("Objective", amount(answer.objective)))
    if answer.sil is not None:
        facts += [(words.failing, failing(answer)), *_safety(answer)]
    elif answer.reliability is not None:
        facts += [(words.working, working(answer)), (words.failing, failing(answer))]
    facts += [*_uncertainty(answer), *_outages(answer), *_life(answer)]
    if answer.costs and minimize != LIFE_CYCLE_COST:
        facts.append(_total(answer, LIFE_CYCLE_COST))
    if answer.saving:
        saving = amount(answer.saving, unit_of(problem, LIFE_CYCLE_COST))
        facts.append(("Saved against today", saving))
    for label, figure in given_figures(problem):
        if label != "Mission time" or problem.measured == "reliability":
            facts.append((label, figure))
    if problem.exact_target and (not answer.asked or answer.asked.target):
        facts.append(("Target", _target(problem)))
    return facts


def _total(answer: Judged, resource: str) -> tuple[str, Cell]:
    return capitalized(name_of(answer.problem, resource)), used(answer, resource)


def _target(problem: Problem) -> Cell:
    if isinstance(problem.target, int | float):
        return Figure(problem.target, repr(problem.target))
    return target_in_words(problem)


def given_figures(problem: Problem) -> Facts:
    """Its times and prices as understood: a bare number may have been meant in another unit."""
    facts: Facts = []
    for name, key in keys_of(type(problem)).items():
        value = getattr(problem, name)
        if name == "mission_time" and problem.system.phased_mission:
            value = problem.mission
        if not key.dimension or value is None or name in ("target", "max_failure"):
            continue
        price = amount(value, unit_of(problem, "cost")).text
        texts = {
            MONEY: price,
            RATE: f"{price} per {problem.time_unit.removesuffix('s')}",
            TIME: time_text(value, problem.time_unit),
        }
        facts.append((heading_of(name, key), texts.get(key.dimension) or f"{100 * value:.6g}%"))
    return facts


def target_in_words(problem: Problem) -> str:
    words = problem.words
    if isinstance(problem.target, str):
        most = float(most_failure(problem.target, problem.measured))
        return f"{problem.target.replace('SIL', 'SIL ')} ({words.failing} of at most {most:.3g})"
    if problem.max_failure is not None:
        return f"{words.failing} of at most {problem.max_failure:.15g}"
    if problem.measured in SAFETY:
        return f"{words.failing} of at most {float(1 - (problem.exact_target or 0)):.15g}"
    return f"{words.working.lower()} of at least {problem.target!r}"


def bound_facts(answer: Judged, minimize: str | None, bound: float, gap: float | None) -> Facts:
    """A bound is rounded away from the result, so it never prints on the wrong side."""
    if isinstance(answer.goal, Expression):
        label = "the objective"
        figure = amount(bound, "", ROUND_FLOOR if answer.goal.sense > 0 else ROUND_CEILING)
    elif minimize:
        label = name_of(answer.problem, minimize)
        figure = amount(bound, unit_of(answer.problem, minimize), ROUND_FLOOR)
    else:
        label, figure = _bound_on_the_measure(answer, bound, gap)
    facts: Facts = [(f"Bound on {label}", figure)]
    if gap is not None:
        facts.append(("Gap", number(gap, ".2g")))
    return facts


def _bound_on_the_measure(answer: Judged, bound: float, gap: float | None) -> tuple[str, Figure]:
    words = MEASURES[answer.measure]
    failure = answer.unreliability
    least = 1 - bound
    if gap is not None and failure is not None and failure < 0.5:
        # These have the digits that the bound has lost.
        least = min(-math.expm1((1 - gap) * math.log1p(-failure)), failure)
    if least >= 0.5:
        return words.working.lower(), Figure(bound, f"{_rounded(bound, ROUND_CEILING):.6g}")
    label = words.failing if answer.measure in SAFETY else words.failing.lower()
    return label, Figure(least, f"{_rounded(least, ROUND_FLOOR):.5e}")


def _rounded(value: float, rounding: str) -> float:
    return float(Context(6, rounding).create_decimal(repr(value)))


def own_target_in_words(scenario: Scenario) -> str:
    if scenario.max_failure is not None:
        return f"at most {scenario.max_failure!r}"
    return str(scenario.target)


def verdict_in_words(is_met: bool, lacks_tolerance: bool, margin: float | None = None) -> str:
    """The `margin` is a share of the most that the target allows to fail."""
    if not is_met:
        return "missed"
    if lacks_tolerance:
        return "missed, for lack of fault tolerance"
    return "met" if margin is None else f"met, with a margin of {margin:.1%}"


def lost_output(problem: Problem, lost: float) -> Figure | None:
    """From the demand's unit times hours. A demand in percent gives no amount."""
    unit = problem.resource_units.get("capacity", "")
    quantity, _, time = unit.rpartition("/")
    if unit == "%":
        return None
    if quantity and time in _HOURS_IN:
        return amount(lost / _HOURS_IN[time], quantity)
    return amount(lost, f"{unit}h" if unit.endswith("W") else f"{unit or 'capacity'}-hours")


def _uncertainty(answer: Judged) -> Facts:
    figures = answer.uncertainty
    if not figures:
        return []
    interval = f"{figures['p05']:.2e} to {figures['p95']:.2e}, with the median {figures['p50']:.2e}"
    target = answer.problem.exact_target
    if target and (not answer.asked or answer.asked.target):
        side = "within" if figures["p95"] <= 1 - target else "partly beyond"
        interval += f": {side} the target of {float(1 - target):.2e}"
    return [("90% interval", interval), ("At the given rates", number(figures["point"], ".5e"))]


def _outages(answer: Judged) -> Facts:
    if answer.downtime is None:
        return []
    unit = answer.problem.time_unit
    label = "Equivalent outage" if answer.measure == "production" else "Downtime"
    facts: Facts = [(f"{label} per year", _time(answer.downtime, "hours"))]
    if answer.forced_downtime is not None:
        facts.append(("Of that, forced", _time(answer.forced_downtime, "hours")))
        facts.append(("Of that, planned", _time(answer.planned_downtime or 0, "hours")))
    lost = answer.lost_production is not None and lost_output(
        answer.problem, answer.lost_production
    )
    if lost:
        facts.append(("Lost production per year", lost))
    if answer.mtbf is not None and answer.mttr is not None:
        cycle = about(answer.mtbf + answer.mttr, unit)
        outage = about(answer.mttr, unit)
        facts.append(("Outages", f"one every {cycle} on average, which lasts {outage}"))
        facts.append(("MTBF", _exact_time(answer.mtbf, unit)))
        facts.append(("MTTR", _exact_time(answer.mttr, unit)))
    return facts


def _life(answer: Judged) -> Facts:
    if answer.mttf is None:
        return []
    rate: Facts = [] if answer.fit is None else [("Failure rate", amount(answer.fit, "FIT"))]
    return [("MTTF", _exact_time(answer.mttf, answer.problem.time_unit)), *rate]


def _time(time: float, unit: str) -> Figure:
    return Figure(time, about(time, unit), unit=unit)


def _exact_time(time: float, unit: str) -> Figure:
    figure = amount(float(f"{time:.6g}"), unit)
    rough = about(time, unit)
    text = figure.text if rough.endswith((unit, unit[:-1])) else f"{figure.text} ({rough})"
    return figure._replace(value=time, text=text)


def _safety(answer: Judged) -> Facts:
    assert answer.score
    band = answer.sil or 0
    tolerated = answer.sil_by_fault_tolerance or 0
    figure = MEASURES[answer.measure].failing
    weakest = listed(
        quoted(each.subsystem.name)
        for each in answer.score.fitted
        if sil_by_tolerance(each.subsystem, sum(each.counts), answer.measure) == tolerated
    )
    if band == tolerated == SILS[-1]:
        limit = "neither: there is no higher band"
    elif band < tolerated:
        limit = f"the {figure}; the fault tolerance would allow {_sil(tolerated)}"
    elif band > tolerated:
        limit = f"the fault tolerance of {weakest}, which allows {_sil(tolerated)} at most"
    else:
        limit = f"both the {figure} and the fault tolerance of {weakest}"
    facts: Facts = [("SIL band", _sil(band)), ("SIL is limited by", limit)]
    if answer.measure == "pfd" and answer.unreliability:
        factor = 1 / answer.unreliability
        text = f"{math.floor(factor):,}" if 10 <= factor < 1e12 else f"{factor:.3g}"
        facts.insert(0, ("Risk reduction factor", Figure(factor, text)))
    if answer.problem.system.counts_trips:
        trips = used(answer, TRIPS)
        every = f" (one every {about(1 / trips.value, 'years')})" if trips.value else ""
        facts.append(("Spurious trips", trips._replace(text=f"{trips.value:.3g} a year{every}")))
    return facts


def _sil(level: int) -> str:
    return f"SIL {level}" if level else "below SIL 1"


def capitalized(text: str) -> str:
    return text[0].upper() + text[1:] if text.islower() else text
