"""What some laws can tell beyond their probabilities. A law says so by inheriting from these."""

from collections.abc import Sequence
from decimal import Decimal
from typing import Any

import numpy as np

from relmodel.errors import ProblemError, quoted
from relmodel.laws.base import Counts, Law, Probabilities, first_used
from relmodel.laws.lives import Lifetime


class HasOutages(Law):
    def outage_rate(self, counts: Counts) -> Decimal | None:
        """Return how often it goes down in the steady state. Call this within `precisely()`."""
        raise NotImplementedError


class HasSamples(Law):
    def sampled(self, counts: Counts, normals: np.ndarray) -> Probabilities:
        """As `many`, for one configuration at n draws of its parts' uncertain rates.

        `normals` (parts, n) says by how many standard deviations each rate is off.
        """
        raise NotImplementedError


class HasFactors(Law):
    def at_factors(self, part: int, units: int, factors: np.ndarray) -> Probabilities:
        """Return q and p without the common cause, at each of these factors on the part's rate."""
        raise NotImplementedError


def outage_rate(law: Law, counts: Counts) -> Decimal | None:
    return law.outage_rate(counts) if isinstance(law, HasOutages) else None


def sampled(law: Law, counts: Counts, normals: np.ndarray) -> Probabilities:
    if isinstance(law, HasSamples) and any(counts):
        return law.sampled(counts, normals)
    return law.many(np.array(counts)[:, None])


class HasSurvival(Law):
    """It knows its figures at any time, so it has a mean life, and takes a range of reliability."""

    def over_hazard(self, part: int, units: int, hazard: np.ndarray) -> Probabilities:
        """Without the common cause. Only a law in which nothing but a unit's own hazard matters."""
        raise _no_range(self)

    def survival(self, counts: Counts, lifetimes: Sequence[Any], times: np.ndarray) -> np.ndarray:
        """In floats, the chance of lasting until each time.

        The parts that are used have a `Lifetime`.
        """
        if sum(counts) < self.required:
            return 0 * times
        part = first_used(counts)
        lifetime = lifetimes[part]
        return lifetime.spared(times) * self.survival_of(part, sum(counts), lifetime, times)

    def likeness(self, counts: Counts) -> tuple[Any, ...] | None:
        """Return a key for the laws whose `survival` can take many subsystems' rows at once."""
        return None

    def survival_of(
        self, part: int, units: int, lifetime: Lifetime, times: np.ndarray
    ) -> np.ndarray:
        """Without the common cause."""
        return self.over_hazard(part, units, lifetime.own_hazard(times)).p


def at_reliabilities(law: Law, part: int, units: int, r: np.ndarray) -> Probabilities:
    """In floats, for so many units of a part at each of these. A higher one is never worse."""
    if units < law.required:
        return Probabilities(1 + 0 * r, 0 * r)
    hazard = -np.log(np.maximum(r, 1e-300))
    beta = law.units[part].beta
    if not isinstance(law, HasSurvival):
        raise _no_range(law)
    q, p = law.over_hazard(part, units, (1 - beta) * hazard)
    spared = np.exp(-beta * hazard)
    return Probabilities(spared * q - np.expm1(-beta * hazard), spared * p)


def _no_range(law: Law) -> ProblemError:
    return ProblemError(
        f"subsystem {quoted(law.arrangement.name)}: its law has no figures over time, or over a "
        "range of reliability. Give each part one reliability."
    )
