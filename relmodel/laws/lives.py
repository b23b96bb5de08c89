"""Lifetimes whose failure rate changes with age.

Time is in missions, and everything is in logarithms.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np


class Life(NamedTuple):
    """A Weibull or a gamma lifetime, with only the `share` of its hazard that is not common.

    `log_scale` is ln (t / scale) ** shape, or ln (rate t), at the end of the mission.
    """

    is_gamma: bool
    shape: float
    log_scale: float
    share: float = 1.0

    def log_hazard(self, log_time: np.ndarray) -> np.ndarray:
        """ln of the cumulative hazard."""
        if not self.is_gamma:
            return math.log(self.share) + self.log_scale + self.shape * log_time
        return math.log(self.share) + log_hazard_of(
            *gamma_logs(self.shape, self.log_scale + log_time)
        )

    def log_density(self, log_time: np.ndarray) -> np.ndarray:
        """ln of the density by ln t."""
        log_hazard = self.log_hazard(log_time)
        if not self.is_gamma:
            return math.log(self.shape) + log_hazard - np.exp(log_hazard)
        log_z = self.log_scale + log_time
        whole = self.shape * log_z - np.exp(log_z) - math.lgamma(self.shape)
        return math.log(self.share) + whole + np.exp(log_hazard) * (1 / self.share - 1)


class Lifetime(NamedTuple):
    """A part's cumulative hazard by time, of which the share `beta` is common.

    `life` is for a mission of 1.

    For several parts at once, the hazard and `beta` have a row for each.
    """

    hazard: Callable[[np.ndarray], np.ndarray]
    beta: float | np.ndarray
    life: Life | None = None

    def own_hazard(self, times: np.ndarray) -> np.ndarray:
        return (1 - self.beta) * self.hazard(times)

    def spared(self, times: np.ndarray) -> np.ndarray:
        """The chance that the common cause has not struck by then."""
        return np.exp(-self.beta * self.hazard(times))


def gamma_logs(shape: float, log_z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """ln F and ln (1 - F). Where a float would underflow, the series' leading terms take over."""
    from scipy import special

    z = np.exp(log_z)
    lower = special.gammainc(shape, z)
    upper = special.gammaincc(shape, z)
    leading = shape * log_z - z
    with np.errstate(divide="ignore", invalid="ignore"):
        early = leading - math.lgamma(shape + 1) - np.log1p(-np.minimum(z / (shape + 1), 0.999))
        late = (
            leading
            - log_z
            - math.lgamma(shape)
            - np.log1p(-np.minimum((shape - 1) / np.maximum(z, 1), 0.999))
        )
        return np.where(lower > 1e-290, np.log(lower), early), np.where(
            upper > 1e-290, np.log(upper), late
        )


def log_hazard_of(log_failed: np.ndarray, log_working: np.ndarray) -> np.ndarray:
    """ln (-ln (1 - F)), from whichever of ln F and ln (1 - F) has the digits."""
    failed = np.exp(np.clip(log_failed, -700, -0.5))
    early = log_failed + np.log(-np.log1p(-failed) / failed)
    return np.where(log_failed < -0.5, early, np.log(np.maximum(-log_working, 1e-300)))


def logs_of(log_hazard: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """ln F and ln (1 - F)."""
    hazard = np.exp(np.clip(log_hazard, -700, 700))
    return np.where(log_hazard < -40, log_hazard, np.log(-np.expm1(-hazard))), -hazard
