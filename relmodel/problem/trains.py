"""A train of devices in series, as the one part that acts like it."""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

from relmodel.basics.decimals import ONE, ZERO, as_number, exact, hazard_of, precisely
from relmodel.errors import ProblemError, located, quoted
from relmodel.problem.acting import Effects, acting, effects_of
from relmodel.problem.measures import unit_of
from relmodel.problem.part import SAFETY, WAYS, Part

_ADDED = ("yearly_cost", "test_cost", "safe_rate")
_SHARED = (
    "mttr",
    "repair_rate",
    "beta",
    "beta_detected",
    "dormancy",
    "duty",
    "coverage",
    "test_coverage",
    "repair_cost",
)
_OF_WEAR = ("replacement_age", "replacement_time", "replacement_cost")
# Any other key has to be the same in all the devices that give it.
_COMBINED = {
    *(
        "name",
        "quantity",
        "use",
        "capacity",
        "detected_rate",
        "modes",
        "start_failure",
        "exposed_to",
    ),
    *("partial_test_coverage", *WAYS, *_ADDED, *_SHARED, *_OF_WEAR),
}

_Figure = Callable[[Part], Any]


def train_of(train: Part, devices: Sequence[Part], measure: str, mission: float | None) -> Part:
    """`devices` have one way of failing each. Call this within `precisely()`."""
    keys: dict[str, Any] = {key: None for key in _SHARED if getattr(train, key) is not None}
    keys |= _failure_data(devices, measure, mission)
    for key in _ADDED:
        if any(getattr(each, key) is not None for each in devices):
            keys[key] = exact(getattr(train, key) or 0) + _total(devices, _figure(key))
    keys |= _alike_keys(train, devices)
    keys["use"] = _use(train, devices)
    if measure == "availability":  # a factor on their rates needs each one's time to repair
        keys["devices"] = tuple(devices)
    if capacities := [each.capacity for each in (train, *devices) if each.capacity]:
        keys["capacity"] = min(capacities)  # all of the flow passes through each
    if any(each.start_failure for each in devices):
        starts = math.prod((1 - exact(x.start_failure or 0)) ** x.quantity for x in devices)
        keys["start_failure"] = 1 - starts * (1 - exact(train.start_failure or 0))
    if any(each.exposed_to for each in devices):
        causes = (name for each in (train, *devices) for name in each.exposed_to or ())
        keys["exposed_to"] = tuple(dict.fromkeys(causes))
    for key in _OF_WEAR:  # so that a warning names those that have no effect
        if given := [getattr(x, key) for x in devices if getattr(x, key) is not None]:
            keys[key] = given[0]
    effects = Effects(
        deratings=tuple(x for each in devices for x in effects_of(each).deratings * each.quantity),
        minor_costs=_total(devices, lambda each: effects_of(each).minor_costs),
        renewals=tuple(x for each in devices for x in effects_of(each).renewals * each.quantity),
    )
    return acting(train, keys, effects)


def with_shared_keys(device: Part, train: Part) -> Part:
    """What the train gives holds for each device that gives none of its own."""
    shared = [*_SHARED, "partial_test_coverage"]
    if any(each.wears for each in device.with_devices):
        shared += _OF_WEAR
    lacking = {key: getattr(train, key) for key in shared if getattr(device, key) is None}
    if device.repair_time is not None:
        lacking |= {"mttr": None, "repair_rate": None}
    return device.model_copy(
        update={key: value for key, value in lacking.items() if value is not None}
    )


def _figure(key: str, default: float = 0) -> _Figure:
    return lambda device: exact(default if getattr(device, key) is None else getattr(device, key))


def _total(devices: Sequence[Part], figure: _Figure) -> Decimal:
    return sum((each.quantity * figure(each) for each in devices), ZERO)


def _mean(devices: Sequence[Part], figure: _Figure, weight: _Figure) -> Decimal:
    whole = _total(devices, weight)
    if not whole:
        return max(map(figure, devices))
    return _total(devices, lambda each: weight(each) * figure(each)) / whole


def _means(devices: Sequence[Part], weight: _Figure, **figures: _Figure) -> dict[str, Any]:
    """Of those keys that some device gives."""
    given = [key for key in figures if any(getattr(each, key) is not None for each in devices)]
    return {key: _mean(devices, figures[key], weight) for key in given}


def _failure_data(
    devices: Sequence[Part], measure: str, mission_time: float | None
) -> dict[str, Any]:
    if all(each.rate is not None for each in devices):
        return _rates(devices, measure) | _repair(devices, measure)
    if measure == "reliability" and all(
        each.has_lifetime and not each.degradation for each in devices
    ):
        lifetime = _InSeries(tuple(devices))
        time = mission_time or 1
        return {
            "lifetime": lifetime,
            **_means(devices, lambda x: _hazard(x, measure, time), beta=_figure("beta")),
        }
    hazards = {id(each): _hazard(each, measure, mission_time) for each in devices}
    works = math.prod(
        (_modes(each, measure, mission_time).works ** each.quantity for each in devices), start=ONE
    )
    return {"reliability": works, **_means(devices, lambda x: hazards[id(x)], beta=_figure("beta"))}


def _modes(device: Part, measure: str, time: float | None) -> Any:
    with located(f"device {quoted(device.name)}"):
        return unit_of(device, measure, time).modes


def _hazard(device: Part, measure: str, time: float | None) -> Decimal:
    modes = _modes(device, measure, time)
    return min(hazard_of(modes.works, modes.opens), Decimal(10**6))


def _rate(device: Part) -> Any:
    return device.rate


def _rates(devices: Sequence[Part], measure: str) -> dict[str, Any]:
    keys = _means(
        devices, _rate, repair_cost=_figure("repair_cost"), dormancy=lambda x: x.waiting_share
    )
    if measure not in SAFETY:
        # The keys that have no effect then are kept, so that a warning names them.
        idle = ("beta", "beta_detected", "test_coverage", "partial_test_coverage")
        keys |= _means(
            devices,
            _rate,
            **{key: _figure(key) for key in idle},
        )
        return keys | {"failure_rate": _total(devices, _rate)}

    def detected(device: Part) -> Decimal:
        return _rate(device) * device.found_share

    def undetected(device: Part) -> Decimal:
        return _rate(device) - detected(device)

    def beta_detected(device: Part) -> Decimal:
        if device.beta_detected is None:
            return exact(device.beta or 0) / 2
        return exact(device.beta_detected)

    keys |= {
        "undetected_rate": _total(devices, undetected),
        "detected_rate": _total(devices, detected),
    }
    keys |= _means(
        devices,
        undetected,
        beta=_figure("beta"),
        test_coverage=_figure("test_coverage", 1),
        partial_test_coverage=_figure("partial_test_coverage"),
    )
    return keys | {"beta_detected": _mean(devices, beta_detected, detected)}


def _repair(devices: Sequence[Part], measure: str) -> dict[str, Any]:
    lacking = [each.name for each in devices if each.repair_time is None]
    if len(lacking) == len(devices):
        return {}
    if lacking and measure not in SAFETY:
        raise ProblemError(
            f"device {quoted(lacking[0])} has no time to repair, unlike others. Add mttr."
        )
    rate = _total(devices, _rate)
    if measure != "availability" or not rate:
        return {"mttr": _mean(devices, lambda each: each.repair_time or ZERO, _rate)}
    # With this time to repair, the train is up just as often as all its devices are.
    cycles = math.prod(((1 + _rate(x) * x.repair_time) ** x.quantity for x in devices), start=ONE)
    return {"mttr": (cycles - 1) / rate}


def _alike_keys(train: Part, devices: Sequence[Part]) -> dict[str, Any]:
    keys: dict[str, Any] = {}
    for device in devices:
        for key in sorted(device.given().keys() & Part.model_fields.keys() - _COMBINED):
            value = getattr(device, key)
            if keys.setdefault(key, value) != value:
                raise ProblemError(
                    f"its devices differ in {key}, which holds for a whole train. Give it once."
                )
            if getattr(train, key) not in (None, value):
                raise ProblemError(
                    f"it and its device {quoted(device.name)} differ in {key}. Give it once."
                )
    return keys


def _use(train: Part, devices: Sequence[Part]) -> dict[str, float | str]:
    owners = [(train, 1), *((each, each.quantity) for each in devices)]
    use: dict[str, float | str] = {}
    for resource in dict.fromkeys(name for owner, _ in owners for name in owner.use):
        amounts = [(owner.use.get(resource, 0), quantity) for owner, quantity in owners]
        each = sum((quantity * exact(x) for x, quantity in amounts if not isinstance(x, str)), ZERO)
        formulas = [
            with_units(x, f"{quantity} * n") for x, quantity in amounts if isinstance(x, str)
        ]
        use[resource] = " + ".join([*formulas, f"{each:f} * n"]) if formulas else as_number(each)
    return use


def with_units(formula: str, units: str) -> str:
    """A formula for a total, with this expression in place of its n."""
    return "(" + re.sub(r"\bn\b", f"({units})", formula) + ")"


@dataclass(frozen=True)
class _InSeries:
    """The lifetime of devices of which some age."""

    devices: tuple[Part, ...]

    def sf(self, time: float) -> float:
        return math.exp(-self._hazard(time))

    def cdf(self, time: float) -> float:
        return -math.expm1(-self._hazard(time))

    def _hazard(self, time: float) -> float:
        with precisely():
            return float(_total(self.devices, lambda each: _hazard(each, "reliability", time)))
