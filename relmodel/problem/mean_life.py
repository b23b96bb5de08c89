"""The mean time to failure: the integral of R(t).

It is the trapezoidal rule over ln t, where the integrand t R(t) is smooth and dies away on both
sides.
"""

import math

import numpy as np

from relmodel.problem.survival import Survival

# Between two steps. The rule converges so fast that the finer one is far better still.
_AGREEMENT = 2e-7
_NEGLIGIBLE = 1e-9
_LATEST = 600.0  # in ln t
_HALVINGS = 14


class _Samples:
    """R at times that are a factor of e apart."""

    def __init__(self, survival: Survival, guess: float) -> None:
        self.survival = survival
        self.logs = math.log(guess) + np.arange(-12.0, 6)
        self.values = survival(np.exp(self.logs))

    @property
    def times(self) -> np.ndarray:
        return np.exp(self.logs)

    @property
    def negligible(self) -> float:
        return _NEGLIGIBLE * float(self.values @ self.times)

    def add_earlier(self, count: int) -> None:
        logs = self.logs[0] + np.arange(-count, 0)
        self.logs = np.append(logs, self.logs)
        self.values = np.append(self.survival(np.exp(logs)), self.values)

    def add_later(self, count: int) -> None:
        logs = self.logs[-1] + np.arange(1, count + 1)
        self.logs = np.append(self.logs, logs)
        self.values = np.append(self.values, self.survival(np.exp(logs)))


def mean_life(survival: Survival, guess: float) -> float:
    samples = _Samples(survival, guess)
    while samples.values[0] < 0.5 and samples.logs[0] > -_LATEST:
        samples.add_earlier(30)
    while samples.values[-1] * samples.times[-1] > samples.negligible:
        if samples.logs[-1] > _LATEST:
            return math.inf
        samples.add_later(12)
    if not samples.negligible:
        return 0.0
    while abs(samples.values[1] - samples.values[0]) * samples.times[0] > samples.negligible:
        samples.add_earlier(8)
    return _refined(samples)


def _refined(samples: _Samples) -> float:
    """Halve the step between the first and the last time that matter, until two steps agree."""
    values = samples.values
    times = samples.times
    first = int(np.argmax(np.abs(values - values[0]) * times > samples.negligible)) - 1
    last = np.flatnonzero(values * times > samples.negligible)[-1] + 1
    step = 1.0
    count = last - first
    total = values[first : last + 1] @ times[first : last + 1]
    # Before the first time R is as good as constant, and the rule's terms there are a geometric
    # series.
    early = values[first] * times[first]
    integral = total + early / math.expm1(step)
    for _ in range(_HALVINGS):
        between = times[first] * np.exp(step * (np.arange(count) + 0.5))
        step = step / 2
        count = 2 * count
        total = total + samples.survival(between) @ between
        coarser = integral
        integral = step * (total + early / math.expm1(step))
        if step < 0.3 and abs(integral - coarser) <= _AGREEMENT * integral:
            break
    return float(integral)


def has_constant_rate(survival: Survival, mttf: float) -> bool:
    lives = np.array([0.1, 1.0, 3.0])
    return bool(np.allclose(survival(mttf * lives), np.exp(-lives), rtol=1e-6, atol=0))
