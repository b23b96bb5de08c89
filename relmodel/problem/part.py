"""A kind of part: how it fails, and what it uses."""

import os
from collections.abc import Mapping
from decimal import Decimal, Overflow
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, model_validator

from relmodel.basics import ceilings
from relmodel.basics.decimals import ONE, ZERO, exact, plain, precisely, probabilities_from_hazard
from relmodel.basics.keys import Key, Need, show_keys
from relmodel.basics.quantities import quantity
from relmodel.basics.units import COUNT, MONEY, NUMBER, RATE, SHARE, TIME
from relmodel.basics.validation import (
    Name,
    Record,
    amount,
    by_resource,
    name,
    positive,
    probability,
    require_distinct,
)
from relmodel.degradation.model import Degradation, load_degradation
from relmodel.degradation.simulation import Estimate, estimate_failure
from relmodel.errors import ProblemError, located, quoted
from relmodel.language.formula import Formula, formula
from relmodel.laws.base import Modes
from relmodel.laws.lives import Life
from relmodel.problem.mode import Mode
from relmodel.problem.votes import checked_vote

_LIFETIMES = (
    "failure_rate",
    "mtbf",
    "undetected_rate",
    "weibull",
    "gamma",
    "lifetime",
    "degradation",
)
WAYS = ("reliability", "failure", "open", "short", *_LIFETIMES, "devices")
NEVER = "never"  # a replacement age
SAFETY = ("pfd", "pfh")  # the measures of a safety function
# "repaired" is reliability, for a subsystem with that key.
_WITH_REPAIR = ("availability", "repaired", *SAFETY)
_ROUNDING = Decimal("1e-9")  # by which ratios such as thirds may miss 1
NO_MISSION = (
    "a lifetime needs a mission time. Add mission_time, or --mission-time; or mttr, for "
    "availability."
)
_A_LIFETIME = Need(
    "a plain probability is the unit's own availability", lambda part, *_: part.has_lifetime
)
_A_DEMAND = Need(
    "its subsystem has no demand", lambda _, subsystem, problem: subsystem and subsystem.demand
)
_A_STOCK = Need(
    "its subsystem has no stock. With stock = 0, every repair waits that long",
    lambda _, subsystem, problem: subsystem and subsystem.stock is not None,
)
_A_RATE = Need(
    "it only scales a failure_rate or an mtbf",
    lambda part, *_: part.mtbf or part.failure_rate is not None,
)
_A_SPARE = Need(
    'only a spare has to start. Set strategy to "cold" or "warm"',
    lambda _, subsystem, problem: subsystem and subsystem.strategy != "active",
)
_WAITING = Need(
    'it needs strategy "warm", or a duty below 100%',
    lambda part, subsystem, _: (
        part.duty not in (None, 1) or (subsystem and subsystem.strategy == "warm")
    ),
)
_A_COSTING = Need(
    "no life-cycle cost is asked for. Add service_life",
    lambda _, subsystem, problem: problem.system.costing,
)
_TRIPS = Need(
    "the parts have a resource spurious_trips of their own",
    lambda _, x, problem: problem.system.counts_trips,
)
_TESTS = Need(
    'only a test_cost, or a safety function, uses it. For that, set the measure to "pfd" or "pfh"',
    lambda part, _, problem: (
        problem.measured in SAFETY or (problem.system.costing and part.test_cost is not None)
    ),
)


class Weibull(Record):
    shape: Annotated[float, Key("A Weibull lifetime's shape", NUMBER, is_positive=True)]
    scale: Annotated[
        float, Key("A Weibull lifetime's scale, or characteristic life", TIME, is_positive=True)
    ]


class Gamma(Record):
    shape: Annotated[float, Key("A gamma lifetime's shape", NUMBER, is_positive=True)]
    rate: Annotated[float, Key("A gamma lifetime's rate", RATE, is_positive=True)]


class Span(Record):
    """The range in which a reliability may be chosen."""

    min: Annotated[float, Key("The lowest reliability on offer", SHARE)]
    max: Annotated[float, Key("The highest reliability on offer", SHARE)]

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.min > self.max:
            raise ProblemError(f"min {self.min!r} is above max {self.max!r}. Swap them.")
        return self


def _probability_or_span(value: object, key: str) -> float | Span:
    if isinstance(value, Mapping):
        return Span(**{str(name): each for name, each in value.items()})
    if isinstance(value, Span):
        return value
    return probability(quantity(value, key, SHARE) if isinstance(value, str) else value, key)


def _names(value: object, key: str) -> tuple[str, ...] | None:
    listed = value if isinstance(value, list | tuple) else [value]
    return tuple(dict.fromkeys(name(each, key) for each in listed)) or None


def _age_or_never(value: object, key: str) -> float | str:
    if isinstance(value, str) and value.strip().lower() == NEVER:
        return NEVER
    return positive(quantity(value, key, TIME) if isinstance(value, str) else value, key)


def _amount_or_formula(value: object, resource: str) -> float | str:
    if resource == "units":
        raise ProblemError(
            '"units" is built in: every unit uses one. Remove it, or rename the resource.'
        )
    if callable(value):
        raise ProblemError(
            f'{resource} is a function. Pass a formula in n as text, such as "4 * n**0.8"; or '
            "give the function to rm.tabulate, on a model from rm.build."
        )
    if not isinstance(value, str):
        return amount(value, resource)
    formula(value, "n", "r")
    return value


def _formula_total(text: str, n: int, r: float | None) -> Decimal:
    compiled = formula(text, "n", "r")
    if r is None and "r" in compiled.names:
        raise ProblemError(
            f"{compiled.place} has r, but the part has no reliability. Give it one, or a range."
        )
    total = compiled.exact(n=Decimal(n), r=exact(r or 0))
    if total.is_nan() or not 0 <= total < Decimal("1e300"):
        fault = "is negative" if total.is_finite() and total < 0 else "overflows or is undefined"
        remedy = "Correct it." if n == 1 else "Correct it, or set max_units below that."
        point = f"n = {n} and r = {r!r}" if "r" in compiled.names else f"n = {n}"
        raise ProblemError(f"{compiled.place} {fault} at {point}. {remedy}")
    return total


def _read_if_path(value: object) -> object:
    return load_degradation(value) if isinstance(value, str | os.PathLike) else value


class Part(Record):
    """A kind of part: how one unit of it fails, and what it uses.

    Parameters
    ----------
    name : str
    use : dict
        By resource, the amount for one unit, or a formula in `n` for the total.
    **keys
        One way of failing, such as `reliability`, `mtbf` or `weibull`, and a part's other keys. The
        reference lists them all. Times, rates and shares may be text with their unit.

    Examples
    --------
    >>> pump = rm.Part(name="premium", mtbf="2.5 years", mttr="24 h", use={"cost": 7900})
    >>> problem = rm.Redundancy(subsystems=[rm.Subsystem(name="pump", parts=[pump])])
    >>> round(rm.evaluate(problem).downtime, 2)
    9.59
    """

    name: Annotated[Name, Key("Its name")]
    reliability: Annotated[
        float | Span | None,
        Key(
            "The probability of surviving the mission; or `{min, max}`, to choose it",
            SHARE,
            own=_probability_or_span,
        ),
    ] = None
    failure: Annotated[
        float | None,
        Key("The probability of failing in the mission", SHARE, heading="Failure probability"),
    ] = None
    open: Annotated[
        float | None, Key("The probability of failing open: the unit only drops out", SHARE)
    ] = None
    short: Annotated[
        float | None, Key("The probability of failing short, which fails its subsystem", SHARE)
    ] = None
    failure_rate: Annotated[float | None, Key("A constant failure rate, λ", RATE)] = None
    mtbf: Annotated[
        float | None, Key("The mean time between failures", TIME, is_positive=True, heading="MTBF")
    ] = None
    undetected_rate: Annotated[
        float | None,
        Key(
            "λDU: the rate of dangerous failures that only a proof test finds", RATE, heading="λDU"
        ),
    ] = None
    detected_rate: Annotated[
        float | None,
        Key("λDD: the rate of dangerous failures that diagnostics find", RATE, heading="λDD"),
    ] = None
    safe_rate: Annotated[
        float | None,
        Key(
            "λS: the rate of safe failures, which cause trips",
            RATE,
            measures=SAFETY,
            needs=_TRIPS,
            heading="λS",
        ),
    ] = None
    weibull: Annotated[Weibull | None, Key("A Weibull lifetime, `{shape, scale}`")] = None
    gamma: Annotated[Gamma | None, Key("A gamma lifetime, `{shape, rate}`")] = None
    lifetime: Annotated[
        Any, Key("In Python, any object with `sf(t)`. Its `cdf` or `ff` keeps small digits")
    ] = None
    degradation: Annotated[
        Degradation | None,
        BeforeValidator(_read_if_path),
        Key("A degradation file's path, or its keys"),
    ] = None
    devices: Annotated[
        "tuple[Part, ...] | None",
        Key(
            "In place of failure data: parts, each with a `quantity`, that all have to work for "
            "one unit to work"
        ),
    ] = None
    modes: Annotated[
        tuple[Mode, ...] | None,
        Key("Its failure modes, each with a rate of its own or a `ratio` of the part's"),
    ] = None
    error_factor: Annotated[
        float | None,
        Key("Its rate is uncertain: the 95th percentile is so many times the median", NUMBER),
    ] = None
    mttr: Annotated[
        float | None,
        Key(
            "The mean time to repair",
            TIME,
            measures=_WITH_REPAIR,
            needs=_A_LIFETIME,
            heading="MTTR",
        ),
    ] = None
    repair_rate: Annotated[
        float | None,
        Key("μ = 1 / MTTR", RATE, is_positive=True, measures=_WITH_REPAIR, needs=_A_LIFETIME),
    ] = None
    lead_time: Annotated[
        float | None,
        Key(
            "The mean time until a spare that was used is replaced",
            TIME,
            is_positive=True,
            measures=("availability",),
            needs=_A_STOCK,
        ),
    ] = None
    planned_outage: Annotated[
        float | None,
        Key(
            'The share of the time that each unit is out for planned work, such as `"14 '
            'days/year"`',
            SHARE,
            measures=("availability",),
        ),
    ] = None
    replacement_age: Annotated[
        float | str | tuple[float | str, ...] | None,
        Key(
            'A unit that wears is renewed at this age, or on failure; by default `"never"`',
            TIME,
            measures=("availability",),
            may_be_listed=True,
            own=_age_or_never,
        ),
    ] = None
    replacement_time: Annotated[
        float | None, Key("How long a planned replacement takes", TIME, measures=("availability",))
    ] = None
    replacement_cost: Annotated[
        float | None,
        Key(
            "The cost of a planned replacement", MONEY, measures=("availability",), needs=_A_COSTING
        ),
    ] = None
    start_failure: Annotated[
        float | None,
        Key(
            "The probability that a cold or warm spare does not start",
            SHARE,
            measures=("availability",),
            needs=_A_SPARE,
            heading="Failure to start",
        ),
    ] = None
    spare: Annotated[
        Name | None, Key("The shared spare that each of its failures draws, or waits for")
    ] = None
    exposed_to: Annotated[
        tuple[str, ...] | None,
        Key("The shared causes that put all of its units out", own=_names),
    ] = None
    common_group: Annotated[
        Name | None,
        Key(
            "The parts of a group share the cause that their `beta` describes",
            needs=Need("it has no beta", lambda part, *_: part.beta),
        ),
    ] = None
    beta: Annotated[
        float | None, Key("The share of failures that strike all its units in a subsystem", SHARE)
    ] = None
    dormancy: Annotated[
        float | None,
        Key("An idle unit's failure rate, as a share of a running one's", SHARE, needs=_WAITING),
    ] = None
    duty: Annotated[
        float | None, Key("The share of the time that a unit in service runs", SHARE, needs=_A_RATE)
    ] = None
    capacity: Annotated[
        float | None,
        Key("What one unit delivers toward a demand", NUMBER, is_positive=True, needs=_A_DEMAND),
    ] = None
    test_interval: Annotated[
        float | tuple[float, ...] | None,
        Key("The time between proof tests", TIME, needs=_TESTS, may_be_listed=True),
    ] = None
    test_coverage: Annotated[
        float | None,
        Key("The share of hidden failures that a proof test finds", SHARE, measures=SAFETY),
    ] = None
    partial_test_interval: Annotated[
        float | None, Key("The time between partial stroke tests", TIME, measures=SAFETY)
    ] = None
    partial_test_coverage: Annotated[
        float | None,
        Key("The share of all hidden failures that a partial test finds", SHARE, measures=SAFETY),
    ] = None
    coverage: Annotated[
        float | None,
        Key(
            "The share of dangerous failures that diagnostics find at once", SHARE, measures=SAFETY
        ),
    ] = None
    beta_detected: Annotated[
        float | None,
        Key(
            "The common share of detected failures; by default half of `beta`",
            SHARE,
            measures=SAFETY,
        ),
    ] = None
    yearly_cost: Annotated[
        float | None, Key("The cost of owning one unit for a year", MONEY, needs=_A_COSTING)
    ] = None
    repair_cost: Annotated[float | None, Key("The cost of one repair", MONEY, needs=_A_COSTING)] = (
        None
    )
    test_cost: Annotated[
        float | None, Key("The cost of one proof test of one unit", MONEY, needs=_A_COSTING)
    ] = None
    use: Annotated[
        dict[str, float | str],
        Key(
            "By resource, the amount for a unit, or a formula in `n` for the total",
            own=by_resource(_amount_or_formula),
        ),
    ] = {}
    vote: Annotated[
        str | tuple[str, ...] | None,
        Key(
            "The votes on offer for this part, in place of its subsystem's",
            may_be_listed=True,
            own=checked_vote,
        ),
    ] = None
    current: Annotated[
        int | None, Key("The number of units in today's design", COUNT, heading="Units today")
    ] = None
    quantity: Annotated[
        int, Key("In a layout, the units in stock; of a device, its number in one train", COUNT)
    ] = 1
    positions: Annotated[
        tuple[Name, ...] | None, Key("In a layout, where it fits; by default anywhere")
    ] = None

    def __init__(self, /, **keys: Any) -> None:
        super().__init__(**keys)

    @model_validator(mode="after")
    def _check(self) -> Self:
        ways = [key for key in WAYS if getattr(self, key) is not None]
        if self.mttr is not None and self.repair_rate is not None:
            raise ProblemError("it has both mttr and repair_rate. Keep one.")
        if self.error_factor is not None and not 1 <= self.error_factor <= 1000:
            raise ProblemError(
                f"error_factor is {self.error_factor!r}. Write a number from 1, for a rate that is "
                "known, to 1,000."
            )
        if self.error_factor and self.span:
            raise ProblemError("a range of reliability takes no error_factor. Keep one.")
        if self.beta and self.short:
            raise ProblemError("the beta factor says nothing of shorts. Remove beta, or short.")
        if len(ways) > 1 and ways != ["open", "short"]:
            lacks_open = "short" in ways and "open" not in ways
            remedy = "Beside short, write open." if lacks_open else "Keep one."
            raise ProblemError(f"it has both {ways[0]} and {ways[-1]}. {remedy}")
        if self.open and self.short and exact(self.open) + exact(self.short) > 1:
            raise ProblemError(
                f"open {self.open!r} and short {self.short!r} add up to more than 1. Lower one."
            )
        if self.detected_rate is not None or self.undetected_rate is not None:
            self._check_diagnostics()
        if self.devices is not None:
            self._check_devices(self.devices)
        if self.modes is not None:
            self._check_modes(self.modes)
        if self.lifetime is not None and not callable(getattr(self.lifetime, "sf", None)):
            raise ProblemError("lifetime has no method sf(t). Pass a distribution that has one.")
        for resource, text in self.use.items():
            if isinstance(text, str):
                with located("use"):
                    for r in self._samples() if self.tuned_formula(resource) else [None]:
                        self.total(resource, 1, r)
        return self

    def _check_devices(self, devices: "tuple[Part, ...]") -> None:
        if not devices:
            raise ProblemError("devices is empty. List at least one, or remove it.")
        for device in devices:
            with located(f"device {quoted(device.name)}"):
                device.require_failure_data()
                if not 1 <= device.quantity <= ceilings.UNITS:
                    raise ProblemError(
                        f"quantity is {device.quantity}. Write a number from 1 to "
                        f"{ceilings.UNITS:,}."
                    )
                if device.can_short or device.span or device.positions or device.vote:
                    raise ProblemError(
                        "a device takes no short, range of reliability, positions or vote. Remove "
                        "that key."
                    )
        if len({each.spare for each in devices}) > 1:
            raise ProblemError(
                "its devices differ in their spare, and a train draws one for all its failures. "
                "Give it once, or make the devices subsystems."
            )
        if len({x.ages for x in self.with_devices if isinstance(x.replacement_age, tuple)}) > 1:
            raise ProblemError(
                "its devices list different replacement ages, and one is chosen for a subsystem. "
                "Give them the same list, or single ages."
            )

    def _check_modes(self, modes: tuple[Mode, ...]) -> None:
        if not modes:
            raise ProblemError("modes is empty. List at least one, or remove it.")
        require_distinct("mode", (each.name for each in modes))
        for key in ("devices", "short", "span"):
            if getattr(self, key):
                what = "a range of reliability" if key == "span" else key
                raise ProblemError(f"it has both modes and {what}. Keep one.")
        if self.beta and self.can_short:
            raise ProblemError("the beta factor says nothing of shorts. Remove beta, or shorts.")
        with precisely():
            ratios = [exact(each.ratio) for each in modes if each.ratio is not None]
            own = sum(each.rate for each in modes)
            whole = 1 / exact(self.mtbf) if self.mtbf else exact(self.failure_rate or 0)
            is_their_sum = whole and abs(own - whole) <= whole / 100
        if sum(ratios) > 1 + _ROUNDING:
            raise ProblemError(
                f"the ratios of its modes add up to {float(sum(ratios)):.6g}, which is more than "
                "1. Lower them: each is a share of the part's failure rate."
            )
        if ratios and not self.has_one_way:
            raise ProblemError(
                "a mode's ratio is a share of the part's rate, and it has none. Add failure_rate "
                "or mtbf."
            )
        is_rate = self.mtbf or self.failure_rate is not None
        if (
            self.has_one_way
            and len(ratios) < len(modes)
            and not (is_rate if ratios else is_their_sum)
        ):
            raise ProblemError(
                "it has failure data of its own, which is not the sum of its modes' rates. Remove "
                "it, or give each mode a ratio in place of its rate."
            )

    def _check_diagnostics(self) -> None:
        if self.undetected_rate is None:
            raise ProblemError(
                "detected_rate needs undetected_rate beside it. Add that, in place of any other "
                "rate."
            )
        if self.detected_rate is None and self.coverage == 1:
            raise ProblemError(
                "coverage 1 leaves no undetected failures. Give detected_rate in its place."
            )
        if (
            self.coverage is not None
            and self.rate
            and abs(self.found_share - exact(self.coverage)) > Decimal("0.01")
        ):
            raise ProblemError(
                f"coverage {self.coverage!r} is not the {self.found_share:.3f} that its two rates "
                "give. Keep one."
            )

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

    @property
    def has_one_way(self) -> bool:
        """Whether it has failure data beside any modes."""
        return any(getattr(self, key) is not None for key in WAYS)

    @property
    def has_failure_data(self) -> bool:
        return self.has_one_way or bool(self.modes)

    @property
    def share_without_a_mode(self) -> Decimal:
        """Of its failure rate, what its modes' ratios leave."""
        ratios = [exact(each.ratio) for each in self.modes or () if each.ratio is not None]
        rest = ONE - sum(ratios)
        return rest if ratios and rest > _ROUNDING else ZERO

    @property
    def is_repaired(self) -> bool:
        timed_modes = any(each.mttr is not None for each in self.modes or ())
        return self.mttr is not None or bool(self.repair_rate) or timed_modes

    @property
    def can_short(self) -> bool:
        return bool(self.short) or any(each.shorts for each in self.modes or ())

    @property
    def wears(self) -> bool:
        """Whether its lifetime is given as a distribution."""
        return bool(self.weibull or self.gamma) or self.lifetime is not None

    @property
    def ages(self) -> tuple[float | str, ...]:
        """The replacement ages on offer."""
        given = self.replacement_age
        return given if isinstance(given, tuple) else (given or NEVER,)

    @property
    def listed_ages(self) -> tuple[float | str, ...]:
        """Those among which one is chosen, for it or for its devices."""
        lists = (x.ages for x in self.with_devices if isinstance(x.replacement_age, tuple))
        return next(lists, ())

    @property
    def votes(self) -> tuple[str, ...]:
        return (self.vote,) if isinstance(self.vote, str) else self.vote or ()

    def require_failure_data(self) -> None:
        if not self.has_failure_data:
            raise ProblemError(
                "it has no failure probability. Give reliability, failure, open and short, "
                "failure_rate, mtbf, weibull, gamma or degradation."
            )

    @property
    def rate(self) -> Decimal | None:
        """The constant failure rate of a unit in service, if it gives one."""
        if self.mtbf:
            return self.duty_share / exact(self.mtbf)
        if self.undetected_rate is None:
            return None if self.failure_rate is None else self.duty_share * exact(self.failure_rate)
        if self.detected_rate is None:
            return exact(self.undetected_rate) / (1 - exact(self.coverage or 0))
        return exact(self.undetected_rate) + exact(self.detected_rate)

    @property
    def duty_share(self) -> Decimal:
        """The share of its running rate at which a unit in service fails."""
        if self.duty is None or not (self.mtbf or self.failure_rate or self.modes):
            return ONE
        return exact(self.duty) + (1 - exact(self.duty)) * exact(self.dormancy or 0)

    @property
    def waiting_share(self) -> Decimal:
        """A warm spare's rate, as a share of that of a unit in service."""
        return exact(self.dormancy) / self.duty_share if self.dormancy else ZERO

    @property
    def found_share(self) -> Decimal:
        """Of its dangerous failures, those that diagnostics find."""
        if self.detected_rate is None:
            return exact(self.coverage or 0)
        return exact(self.detected_rate) / (self.rate or ONE)

    @property
    def repair_time(self) -> Decimal | None:
        if self.repair_rate:
            return 1 / exact(self.repair_rate)
        return None if self.mttr is None else exact(self.mttr)

    @property
    def has_formula(self) -> bool:
        return any(isinstance(each, str) for each in self.use.values())

    @property
    def with_devices(self) -> "list[Part]":
        """Itself, and all devices within it."""
        return [self, *(each for device in self.devices or () for each in device.with_devices)]

    @property
    def has_lifetime(self) -> bool:
        if self.modes and not self.has_one_way:
            return True
        return any(getattr(self, key) is not None for key in _LIFETIMES)

    @property
    def has_constant_rate(self) -> bool:
        if self.devices:
            return all(each.has_constant_rate for each in self.devices)
        shaped = self.weibull or self.gamma
        return self.lifetime is None and not self.degradation and (not shaped or shaped.shape == 1)

    def total(self, resource: str, n: int, r: float | None = None) -> Decimal:
        """What `n` such units use, at this reliability if that is a decision."""
        each = self.use.get(resource, int(resource == "units"))
        if isinstance(each, str):
            return _formula_total(each, n, self.best_reliability if r is None else r) if n else ZERO
        return exact(each) * n

    def chances(self, time: float | None) -> Modes:
        """Call this within `precisely()`. A range of reliability gives its best."""
        best = self.best_reliability
        if best is not None:
            works = exact(best)
            return Modes(works, 1 - works, ZERO)
        if self.failure is not None or self.open is not None or self.short is not None:
            opens = exact(self.failure or self.open or 0)
            shorts = exact(self.short or 0)
            return Modes(max(1 - opens - shorts, ZERO), opens, shorts)
        if time is None:
            raise ProblemError(NO_MISSION)
        if self.lifetime is not None:
            return self._from_distribution(time)
        if estimate := self.estimate(time):
            return Modes(1 - exact(estimate.failure), exact(estimate.failure), ZERO)
        return Modes(
            *probabilities_from_hazard(min(self._hazard(exact(time)), Decimal(10**6))), ZERO
        )

    def estimate(self, time: float | None) -> Estimate | None:
        """The simulated failure probability of a part that drifts."""
        if not self.degradation or time is None:
            return None
        return estimate_failure(self.degradation, time)

    def _hazard(self, time: Decimal) -> Decimal:
        if self.gamma and (self.gamma.shape == 1 or not time):
            return time * exact(self.gamma.rate)
        if self.gamma:
            log_scale = float((time * exact(self.gamma.rate)).ln())
            (log_hazard,) = Life(True, self.gamma.shape, log_scale).log_hazard(np.zeros(1))
            return exact(float(log_hazard)).exp()
        if self.weibull is None:
            return (
                time * self.duty_share / exact(self.mtbf)
                if self.mtbf
                else time * (self.rate or ZERO)
            )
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


show_keys(Part, {})
