"""A basic event's probability: numbers, parameters, arithmetic, deviates at their means, and laws in time."""

import math
from collections.abc import Callable
from decimal import Decimal, DecimalException
from typing import Any, NamedTuple

from relmodel.basics import ceilings
from relmodel.basics.decimals import ONE, ZERO, as_float, failure_from_hazard, plain, precisely
from relmodel.errors import ProblemError, TooLargeError, quoted
from relmodel.open_psa.model import Definition, Model, contents

_IN_HOURS = {"years": Decimal(8760), "years-1": 1 / Decimal(8760), "fit": Decimal("1e-9"), "hours": ONE, "hours-1": ONE}


def _glm(on_demand: Decimal, rate: Decimal, repair: Decimal, time: Decimal) -> Decimal:
    settled = failure_from_hazard((rate + repair) * time)
    return on_demand * (1 - settled) + (rate / (rate + repair) * settled if settled else ZERO)


def _periodic_test(rate: Decimal, interval: Decimal, first: Decimal, time: Decimal) -> Decimal:
    return failure_from_hazard(rate * (time if time <= first else (time - first) % interval or interval))


# By tag: the numbers of arguments that it takes, or none for any, and its value.
_FUNCTIONS: dict[str, tuple[tuple[int, ...], Callable[..., Decimal]]] = {
    "neg": ((1,), lambda x: -x),
    "add": ((), lambda *x: sum(x, ZERO)),
    "sub": ((), lambda first, *rest: first - sum(rest)),
    "mul": ((), lambda *x: math.prod(x, start=ONE)),
    "div": ((), lambda first, *rest: first / math.prod(rest)),
    "pow": ((2,), pow),
    "abs": ((1,), abs),
    "exp": ((1,), Decimal.exp),
    "log": ((1,), Decimal.ln),
    "log10": ((1,), Decimal.log10),
    "sqrt": ((1,), Decimal.sqrt),
    "min": ((), lambda *x: min(x)),
    "max": ((), lambda *x: max(x)),
    "mean": ((), lambda *x: sum(x, ZERO) / len(x)),
    "exponential": ((2,), lambda rate, time: failure_from_hazard(rate * time)),
    "GLM": ((4,), _glm),
    "Weibull": (
        (4,),
        lambda scale, shape, shift, time: failure_from_hazard((max(time - shift, ZERO) / scale) ** shape),
    ),
    "periodic-test": ((4,), _periodic_test),
    "uniform-deviate": ((2,), lambda low, high: (low + high) / 2),
    "normal-deviate": ((2,), lambda mean, _: mean),
    "lognormal-deviate": ((2, 3), lambda *x: x[0] if len(x) == 3 else (x[0] + x[1] ** 2 / 2).exp()),
    "gamma-deviate": ((2,), lambda shape, scale: shape * scale),
    "beta-deviate": ((2,), lambda a, b: a / (a + b)),
}
_LAWS = ("exponential", "GLM", "Weibull", "periodic-test")


class _Value(NamedTuple):
    number: Decimal
    unit: str = ""


class Probabilities:
    """`mission` is in hours. `uses_mission` says afterwards whether some probability holds for that time only."""

    def __init__(self, model: Model, mission: Decimal | None) -> None:
        self.model, self.mission, self.uses_mission = model, mission, False
        self.notes: dict[str, None] = {}
        self.warnings: dict[str, None] = {}
        self._parameters: dict[str, _Value | None] = {}

    def keys(self, expression: Any, owner: Definition, share: Decimal = ONE) -> dict[str, Any]:
        """A part's failure data. A plain exponential stays a rate, so that it holds for any mission."""
        arguments = contents(expression)
        with precisely():
            if (
                expression.tag == "exponential"
                and share == 1
                and [x.tag for x in arguments[1:]] == ["system-mission-time"]
            ):
                rate = self._value(arguments[0], owner, 1)
                if not 0 <= (hourly := rate.number * _IN_HOURS.get(rate.unit, ONE)) < 1e30:
                    raise ProblemError(f"{owner.place()}: its rate {plain(hourly)} is out of range. Correct it.")
                return {"failure_rate": f"{hourly:.20e} /h" if hourly > Decimal("1e-300") else 0}
            return {"failure": as_float(share * self.share(expression, owner))}

    def share(self, expression: Any, owner: Definition) -> Decimal:
        with precisely():
            if not 0 <= (value := self._value(expression, owner, 0).number) <= 1:
                raise ProblemError(f"{owner.place(expression)}: {plain(value)} is not a probability. Correct it.")
        return value

    def _value(self, element: Any, owner: Definition, depth: int) -> _Value:
        tag, place = element.tag, owner.place(element)
        if depth > ceilings.NESTING:
            raise TooLargeError(f"{place}: its parameters are nested more than {ceilings.NESTING} deep. Flatten them.")
        if tag in ("float", "int"):
            return _Value(_number(element.get("value", ""), place))
        if tag == "parameter":
            return self._parameter(self.model.find(element, owner), depth)
        if tag == "system-mission-time":
            if self.mission is None:
                raise ProblemError(f"{place}: it depends on the mission time. Add mission_time, or --mission-time.")
            self.uses_mission = True
            return _Value(self.mission, "hours")
        if tag not in _FUNCTIONS:
            raise ProblemError(f"{place}: <{tag}> is not supported. Write the value as a <float>.")
        (counts, function), arguments = _FUNCTIONS[tag], contents(element)
        if not arguments or (counts and len(arguments) not in counts):
            wanted = " or ".join(map(str, counts)) or "some"
            raise ProblemError(
                f"{place}: <{tag}> has {len(arguments)} arguments, and is read with {wanted}. Write a <float>."
            )
        values = [self._value(each, owner, depth + 1) for each in arguments]
        try:
            return self._applied(tag, function, values, place)
        except (DecimalException, ZeroDivisionError):
            raise ProblemError(f"{place}: <{tag}> is undefined for these values. Correct them.") from None

    def _applied(self, tag: str, function: Callable[..., Decimal], values: list[_Value], place: str) -> _Value:
        if tag.endswith("-deviate"):
            self.notes["Each deviate in the fault tree was taken at its mean."] = None
            return _Value(function(*(each.number for each in values)))
        if tag in ("GLM", "periodic-test"):
            self.notes[f"A <{tag}> gives the probability at that very time, and not its average."] = None
        if tag in _LAWS and min(each.number for each in values) < 0:
            raise ProblemError(f"{place}: <{tag}> has a negative argument. Correct it.")
        if tag in _LAWS and values[-1].unit in _IN_HOURS:
            return _Value(function(*(each.number * _IN_HOURS.get(each.unit, ONE) for each in values)))
        for unit in (each.unit for each in values if _IN_HOURS.get(each.unit, ONE) != 1):
            self.warnings[
                f"In the fault tree at {place}, a value in {unit} was taken as it stands. Check the units."
            ] = None
        return _Value(function(*(each.number for each in values)))

    def _parameter(self, parameter: Definition, depth: int) -> _Value:
        if parameter.name not in self._parameters:
            self._parameters[parameter.name] = None
            try:
                value = self._value(only_content(parameter.element, parameter), parameter, depth + 1)
            finally:
                del self._parameters[parameter.name]
            self._parameters[parameter.name] = value._replace(unit=value.unit or parameter.element.get("unit", ""))
        if not (known := self._parameters[parameter.name]):
            raise ProblemError(f"{parameter.place()}: it is defined through itself. Break the circle.")
        return known


def only_content(element: Any, owner: Definition) -> Any:
    if len(inner := contents(element)) != 1:
        raise ProblemError(f"{owner.place(element)}: <{element.tag}> holds {len(inner)} elements. Give it one.")
    return inner[0]


def _number(text: str, place: str) -> Decimal:
    try:
        if (number := Decimal(text.strip())).is_finite() and abs(number.adjusted()) < 400:
            return number
    except DecimalException:
        pass
    raise ProblemError(f"{place}: the value {quoted(text)} is not a number. Write one such as 1.5e-3.")
