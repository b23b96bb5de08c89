"""When some active units, and then spares one after another, have all failed.

Integrals use the tanh-sinh rule, which copes with the powers of t at both ends. Each figure is
computed ever finer, until two results in a row agree to a tenth of PRECISION.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.polynomial import Chebyshev

from relmodel.errors import ProblemError
from relmodel.laws.lives import Life, gamma_logs, log_hazard_of, logs_of

PRECISION = 1e-8  # relative

_FINEST = 5
_Logs = tuple[np.ndarray, np.ndarray]  # ln F and ln (1 - F)
_Distribution = Callable[[np.ndarray], _Logs]  # by ln t


class Succession:
    """`required` units of this life must work.

    With more than one, its failure rate has to be constant.
    """

    def __init__(self, life: Life, required: int) -> None:
        self.life = life
        self.required = required
        self.grids = [
            _Grid(life._replace(log_scale=life.log_scale + math.log(required)), each)
            for each in range(_FINEST)
        ]
        self.level = 1

    def ended(self, running: int, spares: int) -> tuple[float, float]:
        """Return the chances of too few units, and of enough, after so many spares."""
        logs = self._agreed(running, spares, np.zeros(1), lambda logs: logs)
        return math.exp(logs[0, 0]), math.exp(logs[1, 0])

    def lasting(self, running: int, spares: int, log_time: np.ndarray) -> np.ndarray:
        """Return the chance of enough units at each time, to an absolute PRECISION."""
        return np.exp(self._agreed(running, spares, log_time, np.exp)[1])

    def _agreed(
        self, running: int, spares: int, log_time: np.ndarray, compared: Callable[..., Any]
    ) -> np.ndarray:
        if running == self.required and self.grids[0].has_closed_sums:
            return np.array(self.grids[0].sum_of(spares + 1)(log_time))
        coarse = self._on(self.grids[self.level - 1], running, spares, log_time)
        while True:
            fine = self._on(self.grids[self.level], running, spares, log_time)
            if np.abs(compared(fine) - compared(coarse)).max() <= PRECISION / 10:
                return fine
            if self.level == _FINEST - 1:
                raise ProblemError(
                    f"the spares' lifetimes cannot be added up to {PRECISION:g}: they are too "
                    "short, or too sharp, beside the mission. Check the shape, the scale and the "
                    "mission time."
                )
            self.level = self.level + 1
            coarse = fine

    def _on(self, grid: "_Grid", running: int, spares: int, log_time: np.ndarray) -> np.ndarray:
        life = self.life
        k = self.required
        before = log_time[:, None] + grid.log_before
        failed, working = logs_of(life.log_hazard(before))
        # The density of the failure that leaves k - 1 of the running units.
        ways = (
            math.log(running) + math.lgamma(running) - math.lgamma(k) - math.lgamma(running - k + 1)
        )
        density = ways + (running - k) * failed + (k - 1) * working + life.log_density(before)
        failed, working = logs_of(life.log_hazard(log_time))
        left = [
            math.log(math.comb(running, j)) + j * working + (running - j) * failed
            for j in range(k, running + 1)
        ]
        logs = grid.convolved(density, np.logaddexp.reduce(left), grid.sum_of(spares), log_time)
        return np.maximum(logs, -650)  # what is smaller counts as nothing


class _Grid:
    """One resolution: the rule's nodes, and the sums of lives at its Chebyshev points."""

    def __init__(self, life: Life, level: int) -> None:
        self.life = life
        self.degree = 24 << level
        self.has_closed_sums = life.is_gamma and life.share == 1
        # Of t, in which a sum's series runs.
        self.power = min(life.shape, 1) if life.is_gamma else life.shape
        step = 0.1 / 2**level
        depth = (40 + max(life.log_scale, 0)) / min(life.shape, 1)
        count = math.ceil(math.asinh(depth / math.pi) / step)
        nodes = step * np.arange(-count, count + 1)
        self.log_before, self.log_after = (
            -np.logaddexp(0, sign * math.pi * np.sinh(nodes)) for sign in (-1, 1)
        )
        self.log_weights = np.log(step * math.pi * np.cosh(nodes)) + self.log_after
        self.sums: list[_Distribution] = [lambda log_time: logs_of(life.log_hazard(log_time))]

    def sum_of(self, lives: int) -> _Distribution:
        if self.has_closed_sums:
            return lambda log_time: gamma_logs(
                lives * self.life.shape, self.life.log_scale + log_time
            )
        while len(self.sums) < lives:
            self.sums.append(self._next_sum())
        return self.sums[lives - 1]

    def convolved(
        self,
        density: np.ndarray,
        still_working: np.ndarray,
        rest: _Distribution,
        log_time: np.ndarray,
    ) -> _Logs:
        """Add a first time, with this density at the nodes and this survival, to the rest."""
        failed, working = (
            _log_sum(density + self.log_weights + each)
            for each in rest(log_time[:, None] + self.log_after)
        )
        return failed, np.logaddexp(working, still_working)

    def _next_sum(self) -> _Distribution:
        """Without its leading power of t, ln H is smooth once early times are squeezed."""
        life = self.life
        leading = (len(self.sums) + 1) * self.life.shape
        offset = life.log_scale * (self.power if life.is_gamma else 1)

        def squeezed(log_time: np.ndarray) -> np.ndarray:
            return np.arcsinh(np.exp((offset + self.power * log_time) / 8))

        def remainder(point: np.ndarray) -> np.ndarray:
            log_time = (8 * np.log(np.sinh(point)) - offset) / self.power
            density = life.log_density(log_time[:, None] + self.log_before)
            logs = self.convolved(
                density, -np.exp(life.log_hazard(log_time)), self.sums[-1], log_time
            )
            return log_hazard_of(*logs) - leading * log_time

        series = Chebyshev.interpolate(
            remainder, self.degree, domain=[0, float(squeezed(np.zeros(1))[0])]
        )
        return lambda log_time: logs_of(series(squeezed(log_time)) + leading * log_time)


def _log_sum(logs: np.ndarray) -> np.ndarray:
    top = logs.max(axis=-1)
    return top + np.log(np.exp(logs - top[..., None]).sum(axis=-1))
