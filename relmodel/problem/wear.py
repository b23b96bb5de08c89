"""A part that wears, under availability: it is renewed when it fails, or at its replacement age.

By the renewal theorem, the share of the time that a unit is up, and what it costs in a year,
depend only on the means of one cycle. A part of constant rates with those means has the same.
"""

import itertools
import math
from decimal import Decimal
from typing import Any

import numpy as np

from relmodel.basics.decimals import ONE, exact
from relmodel.errors import ProblemError
from relmodel.problem.acting import Effects, Renewal, acting
from relmodel.problem.part import NEVER, Gamma, Part, Weibull

_LONGEST = 690.0  # ln of a time that floats still hold


def renewed(part: Part) -> Part:
    """Of listed ages, it takes the first. Call this within `precisely()`."""
    if part.repair_time is None:
        raise ProblemError(
            "availability needs a time to repair. Add mttr; or, for the reliability of a mission, "
            "give mission_time."
        )
    age = part.ages[0]
    mean_life, fails_first = _cycle(part, math.inf if age == NEVER else float(age))

    def mean(on_failure: Decimal, as_planned: float | None) -> Decimal:
        return fails_first * on_failure + (1 - fails_first) * exact(as_planned or 0)

    keys: dict[str, Any] = dict.fromkeys(("weibull", "gamma", "lifetime", "repair_rate"))
    keys |= {"mtbf": mean_life, "mttr": mean(part.repair_time, part.replacement_time)}
    if part.repair_cost is not None or part.replacement_cost is not None:
        keys["repair_cost"] = mean(exact(part.repair_cost or 0), part.replacement_cost)
    renewal = Renewal(part.model_copy(update={"replacement_age": age}), mean_life, fails_first)
    return acting(part, keys, Effects(renewals=(renewal,)))


def at_age(part: Part, age: float | str) -> Part:
    """Return given equipment with this age wherever it lists some."""
    changes: dict[str, Any] = {}
    if isinstance(part.replacement_age, tuple):
        changes["replacement_age"] = age
    if part.devices:
        changes["devices"] = tuple(at_age(each, age) for each in part.devices)
    return part.model_copy(update=changes)


def _cycle(part: Part, age: float) -> tuple[Decimal, Decimal]:
    """Return the integral of R(t) up to the age, and the probability of failing by then."""
    if part.weibull:
        mean_life = _of_weibull(part.weibull, age)
    elif part.gamma:
        mean_life = _of_gamma(part.gamma, age)
    else:
        mean_life = _of_any_lifetime(part.lifetime, age)
    if not 0 < mean_life < math.inf:
        raise ProblemError(
            "its mean life is 0, or without end, so it has no availability. Check its lifetime."
        )
    return exact(mean_life), ONE if age == math.inf else part.chances(age).opens


def _of_weibull(life: Weibull, age: float) -> float:
    from scipy.special import gamma, gammainc, hyp1f1

    power = 1 / life.shape
    hazard = math.exp(min(life.shape * math.log(age / life.scale), _LONGEST))
    if hazard < 1 + power:  # this form keeps its digits, however small the hazard is
        return age * math.exp(-hazard) * float(hyp1f1(1, 1 + power, hazard))
    return life.scale * float(gamma(1 + power) * gammainc(power, hazard))


def _of_gamma(life: Gamma, age: float) -> float:
    from scipy.special import gammainc, gammaincc

    stages = life.rate * age
    of_those_that_fail = life.shape / life.rate * gammainc(life.shape + 1, stages)
    of_the_others = age * gammaincc(life.shape, stages) if age < math.inf else 0
    return float(of_those_that_fail + of_the_others)


def _of_any_lifetime(lifetime: Any, age: float) -> float:
    """The integral is over ln t, and is split where R(t) falls, so no unit of time suits it ill."""
    from scipy.integrate import quad
    from scipy.optimize import bisect

    def lasts(log_time: float) -> float:
        with np.errstate(all="ignore"):
            return float(np.ravel(lifetime.sf(math.exp(log_time)))[0])

    def when_only(share: float) -> float:
        if not lasts(-_LONGEST) > share:
            return -_LONGEST
        if not lasts(end) < share:
            return end
        return float(bisect(lambda at: lasts(at) - share, -_LONGEST, end, xtol=1e-9))

    end = min(math.log(age), _LONGEST)
    splits = [when_only(share) for share in (1 - 1e-14, 0.99, 0.5, 1e-2, 1e-6, 1e-20, 1e-200)]
    if splits[-1] == _LONGEST:
        return math.inf
    total = math.exp(splits[0]) * lasts(splits[0] - 1e-6)
    for start, stop in itertools.pairwise(splits):
        piece, *_ = quad(
            lambda at: math.exp(at) * lasts(at), start, stop, epsabs=0, epsrel=1e-11, full_output=1
        )
        total += piece
    return total
