"""The probability that a subsystem works, from its units. Nothing here subtracts from 1."""

import functools
from collections.abc import Iterable
from decimal import Decimal
from typing import Any, NamedTuple

from relmodel.decimals import ONE, ZERO, exact, failure_from_hazard, hazard_of, precisely
from relmodel.problem.part import Modes
from relmodel.problem.subsystem import Subsystem


class Active(NamedTuple):
    """Active units side by side. The probabilities are decimals, floats or arrays, as the modes are."""

    few: list[Any]  # by j below the required number: none is shorted and exactly j work
    enough: Any
    shorted: Any

    @classmethod
    def empty(cls, required: int, one: Any = 1.0) -> "Active":
        return cls([one] + [one * 0] * (required - 1), one * 0, one * 0)

    def plus(self, unit: Modes) -> "Active":
        works, opens, shorts = unit
        few = self.few
        return Active(
            [few[0] * opens] + [few[j] * opens + few[j - 1] * works for j in range(1, len(few))],
            self.enough * (works + opens) + few[-1] * works,
            self.shorted + (sum(few) + self.enough) * shorts,
        )

    @property
    def failure(self) -> Any:
        return sum(self.few) + self.shorted


def survival(subsystem: Subsystem, units: Iterable[tuple[Modes, int]]) -> tuple[Decimal, Decimal]:
    """A subsystem's reliability and unreliability. Call this within `precisely()`."""
    active, fitted = Active.empty(subsystem.required, ONE), []
    for modes, n in units:
        fitted += [modes] * n
    for modes in fitted:
        active = active.plus(modes)
    if subsystem.strategy == "active" or not fitted:
        return active.enough, active.failure
    p, q = standby(subsystem, fitted[0], len(fitted))
    return (p, q) if subsystem.strategy == "cold" else (max(p, active.enough), min(q, active.failure))


def standby(subsystem: Subsystem, modes: Modes, units: int) -> tuple[Decimal, Decimal]:
    """Reliability and unreliability with cold spares: failures are Poisson, and each needs a switch."""
    spares = units - subsystem.required
    if spares < 0 or not modes.works:
        return ZERO, ONE
    with precisely():
        term, switched, lost = _poisson(modes, subsystem.required, subsystem.switch)
        reliability = term
        for failures in range(1, spares + 1):
            term *= switched / failures
            reliability += term
        if reliability < ONE / 2:
            return reliability, 1 - reliability
        tail, failures = ZERO, spares + 1
        while (term := term * switched / failures) > tail.scaleb(-60):
            tail, failures = tail + term, failures + 1
        return reliability, lost + tail


def standby_floor(subsystem: Subsystem, modes: Modes) -> Decimal:
    """The unreliability that failed switches leave, however many cold spares there are."""
    with precisely():
        return _poisson(modes, subsystem.required, subsystem.switch)[2] if modes.works else ONE


@functools.lru_cache(maxsize=100_000)
def _poisson(modes: Modes, required: int, switch: float) -> tuple[Decimal, Decimal, Decimal]:
    """The chance of no failure, the mean number of switches that work, and the chance that one does not."""
    mean = required * hazard_of(modes.works, modes.opens)
    return modes.works**required, mean * exact(switch), failure_from_hazard(mean * (1 - exact(switch)))
