"""Yao's model: a system works while its performance indices stay within tolerance."""

import inspect
import os
from collections.abc import Callable, Mapping
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import model_validator

from relmodel.basics.decimals import plain
from relmodel.basics.keys import Key
from relmodel.basics.validation import (
    Amount,
    FileRecord,
    Name,
    Number,
    Record,
    checked_by,
    number,
    require_distinct,
)
from relmodel.errors import ProblemError, located, quoted, unknown
from relmodel.language.formula import formula
from relmodel.storage import documents

Values = Mapping[str, Any]


def _over_time(value: object, key: str) -> Any:
    if isinstance(value, str):
        formula(value, "t")
    return value if isinstance(value, str) or callable(value) else number(value, key)


def _formula_or_function(value: object, key: str) -> Any:
    if not isinstance(value, str) and not callable(value):
        raise ProblemError(f"{key} is not text. Write it in quotes, in terms of the parameters.")
    return value


_OverTime = Annotated[float | str | Callable[[float], float], checked_by(_over_time)]


class Parameter(Record):
    """A quantity that drifts, fails suddenly to 0 or to infinity, or both.

    Parameters
    ----------
    name : str
    nominal : float
    mean, std : float, str or function
        Of a normal distribution. Each is a number, a formula in `t` or a function of time.
    **keys
        `distribution`, `to_zero_rate` and `to_infinity_rate`. The reference describes them.

    Examples
    --------
    >>> rm.Parameter(name="gain", nominal=4, mean="4 - t/1000", std=0.1).moments(500)
    (3.5, 0.1)
    """

    name: Annotated[Name, Key("Its name")]
    nominal: Annotated[Number, Key("Its value as designed")]
    mean: Annotated[
        _OverTime | None,
        Key("A number, a formula in `t` or a function of time; by default `nominal`"),
    ] = None
    std: Annotated[
        _OverTime, Key("The standard deviation of its normal distribution, given like `mean`")
    ] = 0
    distribution: Annotated[
        Callable[[float], Any] | None,
        Key(
            "In their place, a function of time that returns any object with `rvs(size=, "
            "random_state=)`"
        ),
    ] = None
    to_zero_rate: Annotated[Amount, Key("The constant rate of a sudden failure to 0")] = 0
    to_infinity_rate: Annotated[
        Amount, Key("That of one to infinity. The first to happen stays")
    ] = 0

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.distribution and (self.mean is not None or self.std != 0):
            raise ProblemError("it has both a distribution and a mean or std. Keep one.")
        self.moments(0)
        return self

    def moments(self, time: float) -> tuple[float, float]:
        mean, std = self._at("mean", time), self._at("std", time)
        if std < 0:
            raise ProblemError(
                f"std {plain(std)} at t = {plain(time)} is negative. Make it 0 or more."
            )
        return mean, std

    def _at(self, key: str, time: float) -> float:
        law = self.nominal if getattr(self, key) is None else getattr(self, key)
        if isinstance(law, str):
            law = formula(law, "t").over({"t": np.float64(time)})
        value = float(law(time) if callable(law) else law)
        if not np.isfinite(value):
            raise ProblemError(f"{key} overflows or is undefined at t = {plain(time)}. Correct it.")
        return value


class Index(Record):
    """A measure of performance that has to stay within tolerance.

    Parameters
    ----------
    name : str
    formula : str or function
        In the parameters' names; or a vectorised function whose arguments are named after them.
    rise, fall, tolerance, min, max : float
        At least one. Of several, the tightest holds.

    Examples
    --------
    >>> rm.Index(name="error", formula="2 / gain", rise=0.5, min=0).bounds(0.5)
    (0, 0.75)
    """

    name: Annotated[Name, Key("Its name")]
    formula: Annotated[
        str | Callable[..., Any],
        checked_by(_formula_or_function),
        Key("In the parameters' names; or a function of them"),
    ]
    rise: Annotated[
        Amount | None, Key("How far it may move up, as a share of its nominal value")
    ] = None
    fall: Annotated[Amount | None, Key("How far it may move down, as such a share")] = None
    tolerance: Annotated[Amount | None, Key("How far it may move both ways, as such a share")] = (
        None
    )
    min: Annotated[Number | None, Key("Its lowest value")] = None
    max: Annotated[Number | None, Key("Its highest value")] = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if all(
            bound is None for bound in (self.rise, self.fall, self.tolerance, self.min, self.max)
        ):
            raise ProblemError("it has no tolerance. Give rise, fall, tolerance, min or max.")
        if self.min is not None and self.max is not None and self.min > self.max:
            raise ProblemError(f"min {plain(self.min)} is above max {plain(self.max)}. Swap them.")
        return self

    def over(self, values: Values) -> Any:
        if isinstance(self.formula, str):
            return formula(self.formula, *values).over(values)
        arguments = {}
        for key, argument in inspect.signature(self.formula).parameters.items():
            if argument.kind is argument.VAR_KEYWORD:
                arguments = dict(values)
            elif key in values:
                arguments[key] = values[key]
            elif argument.default is argument.empty:
                raise unknown("parameter", key, values)
        with np.errstate(all="ignore"):
            return self.formula(**arguments)

    def bounds(self, nominal: float) -> tuple[float, float]:
        """The tightest of the tolerances given, around the index's nominal value."""
        lows = [
            nominal - share * abs(nominal)
            for share in (self.fall, self.tolerance)
            if share is not None
        ]
        highs = [
            nominal + share * abs(nominal)
            for share in (self.rise, self.tolerance)
            if share is not None
        ]
        largest = float(np.finfo(float).max)  # not infinity, which is out of every tolerance
        return (
            max([*lows, -largest if self.min is None else self.min]),
            min([*highs, largest if self.max is None else self.max]),
        )


class Degradation(FileRecord):
    """A system that works while its indices stay within tolerance.

    Pass it to `simulate`, or give it to a `Part`.

    Parameters
    ----------
    parameters : list of Parameter
    indices : list of Index

    Examples
    --------
    >>> gain = rm.Parameter(name="gain", nominal=4, mean="4 - t/1000")
    >>> level = rm.Index(name="level", formula="gain", fall=0.1)
    >>> amplifier = rm.Degradation(parameters=[gain], indices=[level])
    >>> rm.simulate(amplifier, [300, 500]).reliability
    [1.0, 0.0]
    """

    kind: Literal["degradation"] = "degradation"
    parameters: Annotated[tuple[Parameter, ...], Key("What drifts or fails suddenly")]
    indices: Annotated[tuple[Index, ...], Key("What has to stay within tolerance")]

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not self.parameters or not self.indices:
            raise ProblemError("it needs at least one parameter and one index. Add them.")
        require_distinct("parameter", (parameter.name for parameter in self.parameters))
        require_distinct("index", (index.name for index in self.indices))
        _ = self.bounds
        return self

    @cached_property
    def estimates(self) -> dict[float, Any]:
        """By mission time, the simulations that parts have already asked for."""
        return {}

    @cached_property
    def nominal(self) -> Values:
        return {parameter.name: np.float64(parameter.nominal) for parameter in self.parameters}

    @cached_property
    def bounds(self) -> list[tuple[float, float]]:
        bounds = []
        for index in self.indices:
            with located(f"index {quoted(index.name)}"):
                nominal = float(
                    np.ravel(index.over({key: np.array([x]) for key, x in self.nominal.items()}))[0]
                )
                low, high = index.bounds(nominal)
                if not low <= nominal <= high or not np.isfinite(nominal):
                    raise ProblemError(
                        f"the nominal design gives {nominal:.6g}, which is already out of "
                        "tolerance. Correct the nominal values, the formula or the bounds."
                    )
            bounds.append((low, high))
        return bounds

    def out_of_tolerance(self, values: Values, samples: int) -> np.ndarray:
        """A row per index and a column per sample. What is not a finite number is out."""
        out = np.empty((len(self.indices), samples), dtype=bool)
        for row, index, (low, high) in zip(out, self.indices, self.bounds, strict=True):
            value = index.over(values)
            row[:] = np.logical_not((value >= low) & (value <= high))
        return out


def load_degradation(path: str | os.PathLike[str], encoding: str | None = None) -> Degradation:
    with located(path):
        is_document = Path(path).suffix.lower() in documents.SUFFIXES
        document = documents.read_document(Path(path), encoding, []) if is_document else {}
        if document.get("kind") != "degradation":
            raise ProblemError(
                "it is not a degradation file. Use solve for it, or name one with kind = "
                '"degradation".'
            )
        return Degradation(**document)
