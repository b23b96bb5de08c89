"""A kind of part: how it fails, and what it uses."""

import os
from collections.abc import Mapping
from decimal import Decimal, Overflow
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, SerializeAsAny, model_validator

from relmodel.basics.decimals import ONE, ZERO, exact, odds_from_hazard, plain
from relmodel.basics.validation import (
    Amount,
    Name,
    Positive,
    Probability,
    Record,
    Whole,
    amount,
    by_resource,
    checked_by,
    probability,
)
from relmodel.degradation.model import Degradation, load_degradation
from relmodel.degradation.simulation import Estimate, estimate_failure
from relmodel.errors import ProblemError, located
from relmodel.language.formula import Formula, formula
from relmodel.laws.base import Modes
from relmodel.laws.lives import Life

_LIFETIMES = ("failure_rate", "mtbf", "weibull", "gamma", "lifetime", "degradation")
WAYS = ("reliability", "failure", "open", "short", *_LIFETIMES)


class Weibull(Record):
    shape: Positive
    scale: Positive


class Gamma(Record):
    shape: Positive
    rate: Positive


class Span(Record):
    """The range in which a reliability may be chosen."""

    min: Probability
    max: Probability

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.min > self.max:
            raise ProblemError(f"min {self.min!r} is above max {self.max!r}. Swap them.")
        return self


def _probability_or_span(value: object, key: str) -> float | Span:
    if isinstance(value, Mapping):
        return Span(**{str(name): each for name, each in value.items()})
    return value if isinstance(value, Span) else probability(value, key)


def _amount_or_formula(value: object, resource: str) -> float | str:
    if resource == "units":
        raise ProblemError('"units" is built in: every unit uses one. Remove it, or rename the resource.')
    if not isinstance(value, str):
        return amount(value, resource)
    formula(value, "n", "r")
    return value


def _formula_total(text: str, n: int, r: float | None) -> Decimal:
    compiled = formula(text, "n", "r")
    if r is None and "r" in compiled.names:
        raise ProblemError(f"{compiled.place} has r, but the part has no reliability. Give it one, or a range.")
    total = compiled.exact(n=Decimal(n), r=exact(r or 0))
    if total.is_nan() or not 0 <= total < Decimal("1e300"):
        fault = "is negative" if total.is_finite() and total < 0 else "overflows or is undefined"
        remedy = "Correct it." if n == 1 else "Correct it, or set max_units below that."
        raise ProblemError(
            f"{compiled.place} {fault} at n = {n}{f' and r = {r!r}' * ('r' in compiled.names)}. {remedy}"
        )
    return total


def _read_if_path(value: object) -> object:
    return load_degradation(value) if isinstance(value, str | os.PathLike) else value


class Part(Record):
    """A kind of part. It takes the keys of a problem file; `lifetime` is any object with `sf(t)`."""

    name: Name
    reliability: SerializeAsAny[Annotated[float | Span, checked_by(_probability_or_span)]] | None = None
    failure: Probability | None = None
    open: Probability | None = None
    short: Probability | None = None
    failure_rate: Amount | None = None
    mtbf: Positive | None = None
    weibull: Weibull | None = None
    gamma: Gamma | None = None
    lifetime: Any = None
    degradation: Annotated[Degradation | None, BeforeValidator(_read_if_path)] = None
    mttr: Amount | None = None
    repair_rate: Positive | None = None
    beta: Probability | None = None
    dormancy: Probability | None = None
    capacity: Positive | None = None
    test_interval: Amount | None = None
    coverage: Probability | None = None
    beta_detected: Probability | None = None
    use: Annotated[dict[str, float | str], by_resource(_amount_or_formula)] = {}
    current: Whole | None = None
    quantity: Whole = 1
    positions: tuple[Name, ...] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        ways = [key for key in WAYS if getattr(self, key) is not None]
        if self.mttr is not None and self.repair_rate is not None:
            raise ProblemError("it has both mttr and repair_rate. Keep one.")
        if self.beta and self.short:
            raise ProblemError("the beta factor says nothing of shorts. Remove beta, or short.")
        if len(ways) > 1 and ways != ["open", "short"]:
            remedy = "Beside short, write open." if "short" in ways and "open" not in ways else "Keep one."
            raise ProblemError(f"it has both {ways[0]} and {ways[-1]}. {remedy}")
        if self.open and self.short and exact(self.open) + exact(self.short) > 1:
            raise ProblemError(f"open {self.open!r} and short {self.short!r} add up to more than 1. Lower one.")
        if self.lifetime is not None and not callable(getattr(self.lifetime, "sf", None)):
            raise ProblemError("lifetime has no method sf(t). Pass a distribution that has one.")
        for resource, text in self.use.items():
            if isinstance(text, str):
                with located("use"):
                    for r in self._samples() if self.tuned_formula(resource) else [None]:
                        self.total(resource, 1, r)
        return self

    def _samples(self) -> list[float]:
        """Some of the range. Its ends are left out, since a cost may well be endless there."""
        return np.linspace(self.span.min, self.span.max, 11)[1:-1].tolist() if self.span else []

    @property
    def span(self) -> Span | None:
        """The range of its reliability, where that is a decision."""
        return self.reliability if isinstance(self.reliability, Span) else None

    @property
    def best_reliability(self) -> float | None:
        return self.reliability.max if isinstance(self.reliability, Span) else self.reliability

    def tuned_formula(self, resource: str) -> Formula | None:
        """The resource's formula, if it depends on a reliability that is a decision."""
        text = self.use.get(resource)
        compiled = formula(text, "n", "r") if self.span and isinstance(text, str) else None
        return compiled if compiled and "r" in compiled.names else None

    def require_failure_data(self) -> None:
        if all(getattr(self, key) is None for key in WAYS):
            raise ProblemError(
                "it has no failure probability. "
                "Give reliability, failure, open and short, failure_rate, mtbf, weibull, gamma or degradation."
            )

    @property
    def rate(self) -> Decimal | None:
        """The constant failure rate, if it gives one."""
        if self.mtbf:
            return 1 / exact(self.mtbf)
        return None if self.failure_rate is None else exact(self.failure_rate)

    @property
    def repair_time(self) -> Decimal | None:
        if self.repair_rate:
            return 1 / exact(self.repair_rate)
        return None if self.mttr is None else exact(self.mttr)

    @property
    def has_formula(self) -> bool:
        return any(isinstance(each, str) for each in self.use.values())

    @property
    def has_lifetime(self) -> bool:
        return any(getattr(self, key) is not None for key in _LIFETIMES)

    @property
    def has_constant_rate(self) -> bool:
        shaped = self.weibull or self.gamma
        return self.lifetime is None and not self.degradation and (not shaped or shaped.shape == 1)

    def total(self, resource: str, n: int, r: float | None = None) -> Decimal:
        """What `n` such units use, at this reliability if that is a decision."""
        each = 1 if resource == "units" else self.use.get(resource, 0)
        if isinstance(each, str):
            return _formula_total(each, n, self.best_reliability if r is None else r) if n else ZERO
        return exact(each) * n

    def modes(self, time: float | None) -> Modes:
        """Call this within `precisely()`. A range of reliability gives its best."""
        if (best := self.best_reliability) is not None:
            works = exact(best)
            return Modes(works, 1 - works, ZERO)
        if self.failure is not None or self.open is not None or self.short is not None:
            opens, shorts = exact(self.failure or self.open or 0), exact(self.short or 0)
            return Modes(max(1 - opens - shorts, ZERO), opens, shorts)
        if time is None:
            raise ProblemError(
                "a lifetime needs a mission time. Add mission_time, or --mission-time; or mttr, for availability."
            )
        if self.lifetime is not None:
            return self._from_distribution(time)
        if estimate := self.estimate(time):
            return Modes(1 - exact(estimate.failure), exact(estimate.failure), ZERO)
        return Modes(*odds_from_hazard(min(self._hazard(exact(time)), Decimal(10**6))), ZERO)

    def estimate(self, time: float | None) -> Estimate | None:
        """The simulated failure probability of a part that drifts."""
        return estimate_failure(self.degradation, time) if self.degradation and time is not None else None

    def _hazard(self, time: Decimal) -> Decimal:
        if self.gamma and (self.gamma.shape == 1 or not time):
            return time * exact(self.gamma.rate)
        if self.gamma:
            log_scale = float((time * exact(self.gamma.rate)).ln())
            return exact(float(Life(True, self.gamma.shape, log_scale).log_hazard(np.zeros(1))[0])).exp()
        if self.weibull is None:
            return time / exact(self.mtbf) if self.mtbf else time * exact(self.failure_rate or 0)
        try:
            return (time / exact(self.weibull.scale)) ** exact(self.weibull.shape)
        except Overflow:
            return Decimal("Infinity")

    def _from_distribution(self, time: float) -> Modes:
        def read(method: str) -> Decimal:
            value = getattr(self.lifetime, method)(time)
            value = value.item() if getattr(value, "size", None) == 1 else value
            return exact(probability(value, f"lifetime.{method}({plain(time)})"))

        works = read("sf")
        # Near 1 the survival function has lost the digits that the distribution function still has.
        for method in ("cdf", "ff"):
            if works > ONE / 2 and hasattr(self.lifetime, method):
                return Modes(1 - read(method), read(method), ZERO)
        return Modes(works, 1 - works, ZERO)
