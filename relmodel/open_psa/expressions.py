"""A basic event's probability: numbers, parameters, arithmetic, means, and laws in time."""

import math
from collections.abc import Callable
from decimal import Decimal, DecimalException
from typing import Any

from relmodel.basics import ceilings
from relmodel.basics.decimals import ONE, ZERO, as_float, failure_from_hazard, plain, precisely
from relmodel.basics.units import RATE, SHARE, TIME
from relmodel.errors import ProblemError, TooLargeError, quoted
from relmodel.open_psa.model import Definition, Model, contents
from relmodel.open_psa.units import (
    HOURS,
    Dimension,
    Value,
    in_one_unit,
    unit_named,
    unit_of_multiple,
)


def _glm(on_demand: Decimal, rate: Decimal, repair: Decimal, time: Decimal) -> Decimal:
    settled = failure_from_hazard((rate + repair) * time)
    return on_demand * (1 - settled) + (rate / (rate + repair) * settled if settled else ZERO)


def _periodic_test(rate: Decimal, interval: Decimal, first: Decimal, time: Decimal) -> Decimal:
    return failure_from_hazard(
        rate * (time if time <= first else (time - first) % interval or interval)
    )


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
        lambda scale, shape, shift, time: failure_from_hazard(
            (max(time - shift, ZERO) / scale) ** shape
        ),
    ),
    "periodic-test": ((4,), _periodic_test),
    "uniform-deviate": ((2,), lambda low, high: (low + high) / 2),
    "normal-deviate": ((2,), lambda mean, _: mean),
    "lognormal-deviate": ((2, 3), lambda *x: x[0] if len(x) == 3 else (x[0] + x[1] ** 2 / 2).exp()),
    "gamma-deviate": ((2,), lambda shape, scale: shape * scale),
    "beta-deviate": ((2,), lambda a, b: a / (a + b)),
}
# By law, what its arguments are. The time at which it is read comes last.
_LAWS = {
    "exponential": (RATE, TIME),
    "GLM": (SHARE, RATE, RATE, TIME),
    "Weibull": (TIME, "", TIME, TIME),
    "periodic-test": (RATE, TIME, TIME, TIME),
}
_OF_ONE_UNIT = (
    "neg",
    "add",
    "sub",
    "abs",
    "min",
    "max",
    "mean",
    "uniform-deviate",
    "normal-deviate",
)

# By tag and number of arguments: what these have to be, and its test.
_DOMAINS: dict[tuple[str, int], tuple[str, Callable[..., bool]]] = {
    ("GLM", 4): ("a probability on demand of at most 1", lambda gamma, *_: gamma <= 1),
    ("Weibull", 4): ("a scale and a shape above 0", lambda scale, shape, *_: min(scale, shape) > 0),
    ("periodic-test", 4): ("an interval above 0", lambda _, interval, *rest: interval > 0),
    ("uniform-deviate", 2): ("its lower end first", lambda low, high: low <= high),
    ("normal-deviate", 2): ("a deviation of 0 or more", lambda _, deviation: deviation >= 0),
    ("lognormal-deviate", 2): ("a deviation of 0 or more", lambda _, deviation: deviation >= 0),
    ("lognormal-deviate", 3): (
        "a mean of 0 or more, an error factor of 1 or more, and a level between 0 and 1",
        lambda mean, factor, level: mean >= 0 and factor >= 1 and 0 < level < 1,
    ),
    ("gamma-deviate", 2): ("arguments above 0", lambda *x: min(x) > 0),
    ("beta-deviate", 2): ("arguments above 0", lambda *x: min(x) > 0),
}


class Probabilities:
    """`mission` is in hours.

    `uses_mission` says afterwards whether some probability holds for that time only.
    """

    def __init__(self, model: Model, mission: Decimal | None) -> None:
        self.model, self.mission, self.uses_mission = model, mission, False
        self.notes: dict[str, None] = {}
        self.warnings: dict[str, None] = {}
        self._parameters: dict[str, Value | None] = {}

    def keys(self, expression: Any, owner: Definition, share: Decimal = ONE) -> dict[str, Any]:
        """A part's failure data.

        A plain exponential stays a rate, so that it holds for any mission.
        """
        arguments = contents(expression)
        is_for_the_mission = [each.tag for each in arguments[1:]] == ["system-mission-time"]
        with precisely():
            if expression.tag != "exponential" or share != 1 or not is_for_the_mission:
                return {"failure": as_float(share * self.share(expression, owner))}
            values = [self._value(arguments[0], owner, 1), _mission_time(ONE, arguments[1], owner)]
            hourly, _ = self._law_arguments(expression, values, owner.place(expression))
            if not hourly < 1e30:
                raise ProblemError(
                    f"{owner.place()}: its rate {plain(hourly)} is out of range. Correct it."
                )
            return {"failure_rate": f"{hourly:.20e} /h" if hourly > Decimal("1e-300") else 0}

    def share(self, expression: Any, owner: Definition) -> Decimal:
        with precisely():
            value = self._value(expression, owner, 0)
        if not 0 <= value.number <= 1:
            raise ProblemError(
                f"{owner.place(expression)}: {plain(value.number)} is not a probability. Correct "
                "it."
            )
        self._as_they_stand([value], owner.place(expression))
        return value.number

    def _value(self, element: Any, owner: Definition, depth: int) -> Value:
        tag, place = element.tag, owner.place(element)
        if depth > ceilings.NESTING:
            raise TooLargeError(
                f"{place}: its parameters are nested more than {ceilings.NESTING} deep. Flatten "
                "them."
            )
        if tag in ("float", "int"):
            return _with_unit(Value(_number(element.get("value", ""), place)), element, place)
        if tag == "parameter":
            return _with_unit(
                self._parameter(self.model.find(element, owner), depth), element, place
            )
        if tag == "system-mission-time":
            if self.mission is None:
                raise ProblemError(
                    f"{place}: it depends on the mission time. Add mission_time, or --mission-time."
                )
            self.uses_mission = True
            return _mission_time(self.mission, element, owner)
        if tag not in _FUNCTIONS:
            raise ProblemError(f"{place}: <{tag}> is not supported. Write the value as a <float>.")
        (counts, function), arguments = _FUNCTIONS[tag], contents(element)
        if not arguments or (counts and len(arguments) not in counts):
            wanted = " or ".join(map(str, counts)) or "some"
            raise ProblemError(
                f"{place}: <{tag}> has {len(arguments)} arguments, and is read with {wanted}. "
                "Write a <float>."
            )
        values = [self._value(each, owner, depth + 1) for each in arguments]
        try:
            return self._applied(element, function, values, place)
        except (DecimalException, ZeroDivisionError):
            raise ProblemError(
                f"{place}: <{tag}> is undefined for these values. Correct them."
            ) from None

    def _applied(
        self, element: Any, function: Callable[..., Decimal], values: list[Value], place: str
    ) -> Value:
        tag, unit = element.tag, None
        if tag.endswith("-deviate"):
            self.notes["Each deviate in the fault tree was taken at its mean."] = None
        if tag in ("GLM", "periodic-test"):
            self.notes[
                f"A <{tag}> gives the probability at that very time, and not its average."
            ] = None
        numbers = [each.number for each in values]
        if tag in _LAWS:
            numbers = self._law_arguments(element, values, place)
        elif tag in _OF_ONE_UNIT and (alike := in_one_unit(values)):
            numbers, unit = [each.number for each in alike], alike[0].unit
        elif not (unit := _unit_of_result(tag, values)):
            self._as_they_stand(values, place)
        wanted, holds = _DOMAINS.get((tag, len(values)), ("", lambda *_: True))
        if not holds(*numbers):
            raise ProblemError(f"{place}: <{tag}> needs {wanted}. Correct its arguments.")
        return Value(function(*numbers), unit)

    def _law_arguments(self, law: Any, values: list[Value], place: str) -> list[Decimal]:
        """In hours, if the law's time has a unit."""
        if min(each.number for each in values) < 0:
            raise ProblemError(f"{place}: <{law.tag}> has a negative argument. Correct it.")
        pairs = list(zip(values, _LAWS[law.tag], strict=True))
        for value, dimension in pairs:
            if value.unit and value.unit.dimension != dimension and value.unit.size != 1:
                raise ProblemError(
                    f"{place}: <{law.tag}> has a value in {value.unit.name} where it needs a "
                    f"{dimension or 'plain number'}. Check the order of its arguments, and their "
                    "units."
                )
        if not (clock := values[-1].unit):
            self._as_they_stand(values, place)
            return [each.number for each in values]
        has_bare_figures = any(
            not value.unit and dimension in (TIME, RATE) for value, dimension in pairs
        )
        if has_bare_figures and clock.size != 1 and contents(law)[-1].tag != "system-mission-time":
            warning = (
                f"In the fault tree at {place}, a value without a unit was taken in hours, "
                f"beside a time in {clock.name}. Give it its unit."
            )
            self.warnings[warning] = None
            clock = HOURS
        # A file that asks for the mission time in years has its bare figures in years too.
        sizes = {TIME: clock.size, RATE: 1 / clock.size}
        return [
            x.in_hours if x.unit else x.number * sizes.get(dimension, ONE) for x, dimension in pairs
        ]

    def _as_they_stand(self, values: list[Value], place: str) -> None:
        for unit in (each.unit for each in values if each.unit and each.unit.size != 1):
            warning = (
                f"In the fault tree at {place}, a value in {unit.name} was taken as it stands. "
                "Check the units."
            )
            self.warnings[warning] = None

    def _parameter(self, parameter: Definition, depth: int) -> Value:
        if parameter.name not in self._parameters:
            self._parameters[parameter.name] = None
            try:
                value = self._value(
                    only_content(parameter.element, parameter), parameter, depth + 1
                )
            finally:
                del self._parameters[parameter.name]
            unit = unit_named(parameter.element.get("unit", ""), parameter.place())
            if (
                unit
                and value.unit
                and contents(parameter.element)[0].tag in ("parameter", "system-mission-time")
            ):
                value = Value(value.in_hours / unit.size)  # the same figure, in another unit
            self._parameters[parameter.name] = Value(value.number, unit or value.unit)
        if not (known := self._parameters[parameter.name]):
            raise ProblemError(
                f"{parameter.place()}: it is defined through itself. Break the circle."
            )
        return known


def _mission_time(hours: Decimal, element: Any, owner: Definition) -> Value:
    unit = unit_named(element.get("unit", ""), owner.place(element)) or HOURS
    if unit.dimension != TIME:
        raise ProblemError(
            f"{owner.place(element)}: the mission time cannot be in {unit.name}. Use hours or "
            "years."
        )
    return Value(hours / unit.size, unit)


def _with_unit(value: Value, element: Any, place: str) -> Value:
    """A reference may state a parameter's unit too."""
    unit = unit_named(element.get("unit", ""), place)
    if unit and value.unit and unit[1:] != value.unit[1:]:
        raise ProblemError(
            f"{place}: it is used in {unit.name}, but defined in {value.unit.name}. Make them "
            "agree."
        )
    return Value(value.number, unit or value.unit)


def _unit_of_result(tag: str, values: list[Value]) -> Dimension | None:
    """Where one argument passes its unit on."""
    if tag == "lognormal-deviate" and len(values) == 3:
        return values[0].unit
    if tag == "gamma-deviate":
        return values[1].unit
    if tag not in ("mul", "div"):
        return None
    first, *factors = sorted(values, key=lambda each: not each.unit) if tag == "mul" else values
    return unit_of_multiple(first, factors)


def only_content(element: Any, owner: Definition) -> Any:
    if len(inner := contents(element)) != 1:
        raise ProblemError(
            f"{owner.place(element)}: <{element.tag}> holds {len(inner)} elements. Give it one."
        )
    return inner[0]


def _number(text: str, place: str) -> Decimal:
    try:
        if (number := Decimal(text.strip())).is_finite() and abs(number.adjusted()) < 400:
            return number
    except DecimalException:
        pass
    raise ProblemError(
        f"{place}: the value {quoted(text)} is not a number. Write one such as 1.5e-3."
    )
