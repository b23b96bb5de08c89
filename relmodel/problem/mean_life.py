"""A design's R(t), and the integral of that, its mean time to failure."""

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from relmodel.laws.lives import Life, Lifetime
from relmodel.problem.evaluator import Score
from relmodel.problem.measures import life_of
from relmodel.problem.part import Part

Survival = Callable[[np.ndarray], np.ndarray]

_AGREEMENT = 2e-7  # between two steps. The rule converges so fast that the finer one is far better still
_NEGLIGIBLE = 1e-9
_LATEST = 600.0  # in ln t
_CELLS = 4_000_000


def survival_of(score: Score) -> Survival | None:
    """R(t), where all of the design's parts have lifetimes."""
    problem = score.problem
    used = [x for each in score.fitted for x in each.purchases] if score.fitted else score.purchases
    if not all(x.part.has_lifetime and not x.part.degradation for x in used if x.units):
        return None
    if any(each.subsystem.law for each in score.fitted):
        return None
    lifetimes = [
        [_lifetime(x) if n else None for x, n in zip(y.subsystem.parts, y.counts, strict=True)] for y in score.fitted
    ]
    placed = [_lifetime(problem.catalogue[x][score.design[x]]) for x in problem.blocks if not score.fitted]
    shares = np.array([float(share) for _, share in getattr(problem, "levels", ())])

    def survival(times: np.ndarray) -> np.ndarray:
        with np.errstate(over="ignore", under="ignore"):
            blocks = [x.law.survival(x.counts, own, times) for x, own in zip(score.fitted, lifetimes, strict=True)]
            blocks += [np.exp(-each.hazard(times)) for each in placed]
            if problem.is_series or not (diagram := problem.diagram):
                whole = functools.reduce(np.multiply, blocks)
                return shares @ whole if len(shares) else whole
            pieces = np.array_split(np.array(blocks), 1 + diagram.size * len(times) // _CELLS, axis=1)
            return np.concatenate([diagram.reliability(1 - p, p) for p in pieces])

    return survival


def mean_life(survival: Survival, guess: float) -> float:
    """The trapezoidal rule over ln t, where the integrand t R(t) is smooth and dies away on both sides."""
    logs = math.log(guess) + np.arange(-12.0, 6)
    values = survival(np.exp(logs))
    while values[0] < 0.5 and logs[0] > -_LATEST:
        logs, values = (
            np.append(earlier := logs[0] - np.arange(30.0, 0, -1), logs),
            np.append(survival(np.exp(earlier)), values),
        )
    while values[-1] * math.exp(logs[-1]) > _NEGLIGIBLE * (values @ np.exp(logs)):
        if logs[-1] > _LATEST:
            return math.inf
        logs, values = (
            np.append(logs, later := logs[-1] + np.arange(1.0, 13)),
            np.append(values, survival(np.exp(later))),
        )
    if not (rough := values @ np.exp(logs)):
        return 0.0
    while abs(values[1] - values[0]) * math.exp(logs[0]) > _NEGLIGIBLE * rough:
        logs, values = (
            np.append(earlier := logs[0] - np.arange(8.0, 0, -1), logs),
            np.append(survival(np.exp(earlier)), values),
        )
    # Before the first time R is as good as constant, and the rule's terms there are a geometric series.
    first = int(np.argmax(np.abs(values - values[0]) * np.exp(logs) > _NEGLIGIBLE * rough)) - 1
    last = np.flatnonzero(values * np.exp(logs) > _NEGLIGIBLE * rough)[-1] + 1
    start, early = logs[first], values[first] * math.exp(logs[first])
    step, count, total = 1.0, last - first, values[first : last + 1] @ np.exp(logs[first : last + 1])
    coarse = total + early / math.expm1(step)
    for _ in range(14):
        times = np.exp(start + step * (np.arange(count) + 0.5))
        step, count, total = step / 2, 2 * count, total + survival(times) @ times
        coarse, fine = step * (total + early / math.expm1(step)), coarse
        if step < 0.3 and abs(fine - coarse) <= _AGREEMENT * coarse:
            break
    return float(coarse)


def has_constant_rate(survival: Survival, mttf: float) -> bool:
    lives = np.array([0.1, 1.0, 3.0])
    return bool(np.allclose(survival(mttf * lives), np.exp(-lives), rtol=1e-6, atol=0))


def _lifetime(part: Part) -> Lifetime:
    beta = part.beta or 0
    if part.lifetime is not None:
        return Lifetime(functools.partial(_hazard_of_distribution, part.lifetime), beta)
    if part.weibull or part.gamma:
        whole = life_of(part, 1.0)._replace(share=1.0)
        return Lifetime(
            lambda t: np.exp(np.minimum(whole.log_hazard(np.log(t)), 600)), beta, whole._replace(share=1 - beta)
        )
    rate = float(part.rate or 0)
    life = Life(True, 1, math.log(own)) if (own := rate * (1 - beta)) else None
    return Lifetime(functools.partial(np.multiply, rate), beta, life)


def _hazard_of_distribution(distribution: Any, times: np.ndarray) -> np.ndarray:
    works = np.array([np.ravel(distribution.sf(time))[0] for time in times.tolist()])
    return np.where(works > 0, -np.log(np.clip(works, 1e-300, 1)), 1e200)
