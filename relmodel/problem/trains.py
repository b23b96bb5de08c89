"""A train of devices in series, as the one part that acts like it."""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

from relmodel.basics.decimals import ONE, ZERO, as_float, as_number, exact, hazard_of, precisely
from relmodel.errors import ProblemError, located, quoted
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
# Any other key has to be the same in all the devices that give it.
_COMBINED = {"name", "quantity", "use", "capacity", "detected_rate", *WAYS, *_ADDED, *_SHARED}

_Figure = Callable[[Part], Any]


def as_one_part(train: Part, measure: str, mission_time: float | None) -> Part:
    """It keeps its `devices`, for the reports. Any other part stays as it is."""
    if not train.devices:
        return train
    with precisely():
        devices = [
            as_one_part(_with_shared_keys(each, train), measure, mission_time)
            for each in train.devices
        ]
        keys = _failure_data(devices, measure, mission_time)
        for key in _ADDED:
            if any(getattr(each, key) is not None for each in devices):
                keys[key] = exact(getattr(train, key) or 0) + _total(devices, _figure(key))
        keys = {key: as_float(x) if isinstance(x, Decimal) else x for key, x in keys.items()}
        keys |= _alike_keys(train, devices)
        keys["use"] = _use(train, devices)
    if measure == "availability":  # a factor on their rates needs each one's time to repair
        keys["devices"] = tuple(devices)
    if capacities := [each.capacity for each in (train, *devices) if each.capacity]:
        keys["capacity"] = min(capacities)  # all of the flow passes through each
    passed_on = {key: None for key in _SHARED if getattr(train, key) is not None}
    return train.model_copy(update=passed_on | keys)


def _with_shared_keys(device: Part, train: Part) -> Part:
    """What the train gives holds for each device that gives none of its own."""
    lacking = {key: getattr(train, key) for key in _SHARED if getattr(device, key) is None}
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
        keys |= _means(
            devices,
            _rate,
            **{key: _figure(key) for key in ("beta", "beta_detected", "test_coverage")},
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
        devices, undetected, beta=_figure("beta"), test_coverage=_figure("test_coverage", 1)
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
        for key, value in device.given().items():
            if key not in _COMBINED and keys.setdefault(key, value) != value:
                raise ProblemError(
                    f"its devices differ in {key}, which holds for a whole train. Give it once."
                )
            if key not in _COMBINED and getattr(train, key) not in (None, value):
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
