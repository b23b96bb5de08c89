"""What a plant delivers, and what it loses in a year."""

from decimal import Decimal

from relmodel.basics.decimals import ZERO, exact, precisely
from relmodel.problem.base import Problem
from relmodel.problem.evaluator import Score
from relmodel.problem.kinds import Redundancy

HOURS_A_YEAR = 8760


def mean_demand(problem: Problem) -> Decimal | None:
    """That of the curve, or the one that all subsystems share. None where there is no one unit."""
    if not isinstance(problem, Redundancy):
        return None
    if problem.system.given_levels:
        with precisely():
            return sum((level * share for level, share in problem.system.given_levels), ZERO)
    demands = {each.demand for each in problem.system.stages if each.demand}
    return exact(demands.pop()) if len(demands) == 1 else None


def lost_production(score: Score) -> float | None:
    demand = mean_demand(score.problem)
    return None if demand is None else HOURS_A_YEAR * float(demand) * float(score.unreliability)


def output_levels(score: Score) -> list[dict[str, float]]:
    """From the top down: a share of the peak demand, and how much of the time the plant can deliver
    just that. Nothing where some subsystems follow a curve and others have their own demand.
    """
    slices = score.problem.system.slices
    if len({each.level for each in slices}) > 1 and len({each.fraction for each in slices}) > 1:
        return []
    outputs = [float(each.fraction) * float(each.level / slices[0].level) for each in slices] or [
        1.0
    ]
    less = [each.q for each in score.by_level]  # the chances of less than each output
    with precisely():
        times = [
            score.by_level[0].p,
            *(a - b for a, b in zip(less, [*less[1:], ZERO], strict=True)),
        ]
    levels = zip([*outputs, 0.0], times, strict=True)
    return [
        {"output": output, "share": float(time)}
        for output, time in levels
        if time > less[0] * Decimal("1e-14")
    ]
