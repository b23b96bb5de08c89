"""One of the ways in which a part fails."""

from decimal import Decimal
from typing import Annotated, Any, Self

from pydantic import StrictBool, model_validator

from relmodel.basics.decimals import exact
from relmodel.basics.keys import Key, show_keys
from relmodel.basics.units import MONEY, RATE, SHARE, TIME
from relmodel.basics.validation import Name, Record
from relmodel.errors import ProblemError

_HOW_OFTEN = ("failure_rate", "mtbf", "ratio")


class Mode(Record):
    """One of the ways in which a part fails: how often, and with what effect.

    Parameters
    ----------
    name : str
    **keys
        One of `failure_rate`, `mtbf` and `ratio`; and a mode's other keys, such as `mttr` and
        `output`. The reference lists them all.

    Examples
    --------
    >>> seized = rm.Mode(name="seized", ratio=0.25)
    >>> worn = rm.Mode(name="worn impeller", ratio=0.75, output=0.7)
    >>> pump = rm.Subsystem(name="pump", mtbf=2000, mttr=20, modes=[seized, worn])
    >>> plant = rm.Redundancy(subsystems=[pump], measure="production")
    >>> round(rm.evaluate(plant).unreliability, 5)
    0.00472
    """

    name: Annotated[Name, Key("Its name")]
    failure_rate: Annotated[float | None, Key("Its own constant rate", RATE)] = None
    mtbf: Annotated[
        float | None, Key("The mean time between such failures", TIME, is_positive=True)
    ] = None
    ratio: Annotated[
        float | None, Key("Its share of the part's failure rate: α in MIL-STD-1629A", SHARE)
    ] = None
    mttr: Annotated[float | None, Key("Its time to repair; by default the part's", TIME)] = None
    repair_cost: Annotated[
        float | None, Key("The cost of one repair; by default the part's", MONEY)
    ] = None
    output: Annotated[
        float,
        Key("The share of its capacity that the unit still delivers. 0 stops it", SHARE),
    ] = 0
    shorts: Annotated[StrictBool, Key("It fails the whole subsystem")] = False
    effect_probability: Annotated[
        float,
        Key(
            "The share of its failures that have that effect: β in MIL-STD-1629A. The others only "
            "cost a repair",
            SHARE,
        ),
    ] = 1
    severity: Annotated[Name | None, Key("A label for the report. Nothing follows from it")] = None

    def __init__(self, /, **keys: Any) -> None:
        super().__init__(**keys)

    @model_validator(mode="after")
    def _check(self) -> Self:
        given = [key for key in _HOW_OFTEN if getattr(self, key) is not None]
        if not given:
            raise ProblemError("it does not say how often. Give failure_rate, mtbf or ratio.")
        if len(given) > 1:
            raise ProblemError(f"it has both {given[0]} and {given[1]}. Keep one.")
        if self.shorts and self.output:
            raise ProblemError("a mode that shorts leaves no output. Remove output, or shorts.")
        return self

    @property
    def rate(self) -> Decimal:
        """Its own, and 0 if it has a ratio. Call this within `precisely()`."""
        return 1 / exact(self.mtbf) if self.mtbf else exact(self.failure_rate or 0)

    @property
    def derates(self) -> bool:
        return 0 < self.output < 1


show_keys(Mode, {})
