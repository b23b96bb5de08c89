"""A subsystem: units side by side, of which some must work."""

import math
from collections.abc import Callable
from decimal import Decimal
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import StrictBool, model_validator

from relmodel.basics import ceilings
from relmodel.basics.decimals import ZERO, exact
from relmodel.basics.keys import Key, show_keys
from relmodel.basics.units import COUNT, NUMBER, SHARE
from relmodel.basics.validation import Name, Record, require_distinct
from relmodel.errors import ProblemError, TooLargeError, located, quoted
from relmodel.laws.base import Arrangement
from relmodel.laws.combinations import check_arrangement
from relmodel.laws.custom import sees_conditions
from relmodel.problem.part import Part
from relmodel.problem.trains import with_units
from relmodel.problem.votes import checked_vote, counts_in

PART_KEYS = tuple(
    key for key in Part.model_fields if key not in ("name", "vote", "quantity", "positions")
)


class Subsystem(Record):
    """Units side by side, of which some must work. A design says how many of which part it gets.

    Parameters
    ----------
    name : str
    parts : list of Part
        The kinds of part on offer. With only one, its keys may stand here in place of `parts`.
    **keys
        A subsystem's keys, such as `required`, `max_units`, `strategy` and `vote`. The reference
        lists them all.

    Examples
    --------
    >>> fans = rm.Subsystem(name="fans", required=2, max_units=4, reliability=0.9, use={"cost": 3})
    >>> rm.evaluate(rm.Redundancy(subsystems=[fans]), {"fans": 3}).reliability
    0.972
    """

    other_keys: ClassVar = PART_KEYS

    name: Annotated[Name, Key("Its name")]
    required: Annotated[
        int, Key("It works while this many units work, and none is shorted", COUNT)
    ] = 1
    min_units: Annotated[
        int | None, Key("The fewest units; by default `required`. 0 lets it stay empty", COUNT)
    ] = None
    max_units: Annotated[int | None, Key("The most units", COUNT)] = None
    vote: Annotated[
        str | tuple[str, ...] | None,
        Key(
            'Such as `"2oo3"` or `"3x50%"`; or `"N+1"` or `"2N"`, where N is `required`',
            may_be_listed=True,
            own=checked_vote,
        ),
    ] = None
    fault_tolerance: Annotated[
        int | None, Key("At least so many units beyond those required", COUNT)
    ] = None
    mixing: Annotated[StrictBool, Key("Whether different parts may work side by side")] = True
    strategy: Annotated[
        Literal["active", "cold", "warm", "best", "mixed"],
        Key("How spares wait: active, cold, warm, best or mixed"),
    ] = "active"
    switch: Annotated[
        float, Key("The probability that a switching succeeds", SHARE, measures=("reliability",))
    ] = 1
    switch_survival: Annotated[
        float,
        Key("The probability that the switch lasts the mission", SHARE, measures=("reliability",)),
    ] = 1
    crews: Annotated[
        int | None,
        Key(
            "How many units can be in repair at once; by default all",
            COUNT,
            measures=("availability", "repaired"),
        ),
    ] = None
    team: Annotated[
        Name | None, Key("The team whose crews it shares with others, in place of `crews`")
    ] = None
    stock: Annotated[
        int | tuple[int, ...] | None,
        Key(
            "The spares on the shelf, which count toward `cost` alone",
            COUNT,
            measures=("availability",),
            may_be_listed=True,
        ),
    ] = None
    repaired: Annotated[
        StrictBool,
        Key(
            "Its units are repaired during the mission, until it first fails",
            measures=("reliability",),
        ),
    ] = False
    demand: Annotated[
        float | None,
        Key("What the working units' capacities must add up to", NUMBER, is_positive=True),
    ] = None
    spares_only: Annotated[
        StrictBool, Key("The `required` units are installed, and use no resource")
    ] = False
    locked: Annotated[StrictBool, Key("It keeps its parts' `current` units")] = False
    law: Annotated[
        Callable[..., Any] | None,
        Key("In Python, a function from the counts, and any conditions, to the unreliability"),
    ] = None
    parts: Annotated[
        tuple[Part, ...], Key("The kinds of part on offer. One part's keys may stand here instead")
    ] = ()

    def __init__(self, /, **keys: Any) -> None:
        own = {key: keys.pop(key) for key in PART_KEYS if key in keys}
        if own or (keys.get("law") and "parts" not in keys):
            if "parts" in keys:
                raise ProblemError(
                    f"it has both parts and {next(iter(own))}. Move that key into each part."
                )
            if keys.keys() <= type(self).model_fields.keys() and "name" in keys:
                keys["parts"] = [Part(name=keys["name"], **own)]
        super().__init__(**keys)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not self.parts:
            raise ProblemError("it has no parts. Give it a reliability, or a list of parts.")
        require_distinct("part", (part.name for part in self.parts))
        self.with_its_parts_votes()._check_keys()
        return self

    def _check_keys(self) -> None:
        key = "vote" if self.vote else "fault_tolerance"
        if self.demand and getattr(self, key):
            raise ProblemError(f"{key} counts units, and a demand counts capacity. Keep one.")
        is_listed = isinstance(self.vote, tuple) or any(
            isinstance(part.test_interval, tuple) or part.listed_ages for part in self.parts
        )
        has_a_formula = any(isinstance(part.use.get("cost"), str) for part in self.parts)
        if self.stock is not None and self.spares_only and has_a_formula:
            raise ProblemError("stock beside spares_only needs a plain cost. Give it as a number.")
        if (is_listed or self.stock is not None) and self.is_tuned:
            raise ProblemError(
                "a list of settings cannot stand beside a range of reliability. Keep one."
            )
        if self.vote:
            self._check_votes()
        for each in [*map(self.with_vote, self.votes)] or [self]:
            each._check_counts()

    def with_its_parts_votes(self) -> "Subsystem":
        """Where parts have their own: it lists them all, and each part lists those for it."""
        if not any(part.vote for part in self.parts):
            return self
        parts = [part.model_copy(update={"vote": part.vote or self.vote}) for part in self.parts]
        if lacking := [part.name for part in parts if not part.vote]:
            raise ProblemError(
                f"part {quoted(lacking[0])} has no vote, unlike others. Give it one, or give the "
                "subsystem one."
            )
        votes = tuple(dict.fromkeys(vote for part in parts for vote in part.votes))
        return self.model_copy(update={"vote": votes, "parts": tuple(parts)})

    def _check_votes(self) -> None:
        needed = {counts_in(each, self.required)[0] for each in self.votes}
        if not needed:
            raise ProblemError(
                "no vote lies within min_units and max_units. Remove those, or list other votes."
            )
        if self.required > 1 and self.required not in needed:
            raise ProblemError(f"required {self.required} is not what its vote needs. Keep one.")
        if self.spares_only and len(needed) > 1:
            raise ProblemError(
                'spares_only needs one number of installed units. List votes such as "N+1" and '
                '"N+2".'
            )

    def _check_counts(self) -> None:
        check_arrangement(self.arrangement(), self.parts)
        most = ceilings.UNITS
        if self.required > ceilings.REQUIRED:
            most += self.required
        if self.fewest > most:
            raise TooLargeError(
                f"min_units is {self.fewest:,}. At most {most:,} units are handled."
            )
        if self.fewest < self.installed:
            raise ProblemError(
                f"min_units is below the {self.required} units that are installed. Remove "
                "min_units."
            )
        if self.spares_only and self.demand:
            raise ProblemError(
                "spares_only needs required, to say how many units are installed. Remove it, or "
                "demand."
            )
        if self.law and self.max_units is None:
            raise ProblemError(
                "nothing is known about a law's shape, so it needs max_units. Add it."
            )
        if self.max_units is not None and self.max_units < self.fewest:
            key = "required" if self.min_units is None else "min_units"
            raise ProblemError(
                f"max_units {self.max_units} is below {key} {self.fewest}. Raise max_units."
            )
        for part in self.parts:
            self._check_part(part)

    @property
    def votes(self) -> list[str]:
        """Those that are given, and that `min_units` and `max_units` allow."""
        given = [self.vote] if isinstance(self.vote, str) else self.vote or ()
        most = math.inf if self.max_units is None else self.max_units
        return [x for x in given if (self.min_units or 0) <= counts_in(x, self.required)[1] <= most]

    def with_vote(self, vote: str) -> "Subsystem":
        needed, units = counts_in(vote, self.required)
        parts = tuple(part for part in self.parts if not part.vote or vote in part.votes)
        counts = {"required": needed, "min_units": units, "max_units": units}
        return self.model_copy(update={"vote": vote, "parts": parts, **counts})

    def with_stock(self, stock: int) -> "Subsystem":
        """A formula for the cost of n units takes the spares as further ones."""
        parts = []
        for part in self.parts:
            if stock and isinstance(price := part.use.get("cost"), str):
                use = part.use | {"cost": with_units(price, f"n + {stock}")}
                part = part.model_copy(update={"use": use})
            parts.append(part)
        return self.model_copy(update={"stock": stock, "parts": tuple(parts)})

    def shelf_cost(self, part: Part) -> Decimal:
        """What the stock adds to a plain price, if this part is used. Call it in `precisely()`."""
        price = part.use.get("cost", 0)
        if isinstance(price, str) or not isinstance(self.stock, int):
            return ZERO
        return self.stock * exact(price)

    def spanning_its_votes(self) -> "Subsystem":
        """With the least that any of them requires, and the range of their units."""
        if not self.vote:
            return self
        needed, units = zip(*(counts_in(each, self.required) for each in self.votes), strict=True)
        return self.model_copy(
            update={
                "required": min(needed),
                "min_units": 0 if self.may_lack_its_vote else min(units),
                "max_units": max(units),
            }
        )

    def require_failure_data(self) -> None:
        """Its problem asks for this, because a fault tree may supply the data."""
        for part in (each for each in self.parts if not self.law and not each.has_failure_data):
            place = f"subsystem {quoted(self.name)}"
            if part.name != self.name:
                place += f", part {quoted(part.name)}"
            with located(place):
                part.require_failure_data()

    def _check_part(self, part: Part) -> None:
        if part.quantity != 1 or part.positions is not None:
            raise ProblemError(
                f"part {quoted(part.name)}: quantity and positions belong to layouts. "
                "Use max_units, or a rule on count()."
            )

    @property
    def fewest(self) -> int:
        return self.required if self.min_units is None else self.min_units

    @property
    def may_lack_its_vote(self) -> bool:
        """Whether it may also stay empty."""
        return (
            bool(self.vote) and self.min_units == 0 and not self.spares_only and not self.is_tuned
        )

    @property
    def sees_conditions(self) -> bool:
        """Whether it has a law that takes the mission time, the factor and the demand."""
        return sees_conditions(self.law)

    @property
    def is_in_a_pool(self) -> bool:
        return bool(self.team) or any(part.spare for part in self.parts)

    @property
    def is_tuned(self) -> bool:
        return any(part.span for part in self.parts)

    @property
    def installed(self) -> int:
        """The units that use nothing but `units`."""
        return self.required if self.spares_only else 0

    def arrangement(self, measure: str = "reliability") -> Arrangement:
        return Arrangement(
            self.name,
            tuple(part.name for part in self.parts),
            measure,
            self.required,
            self.fewest,
            self.mixing and not (self.spares_only or self.is_tuned or self.is_in_a_pool),
            self.strategy,
            self.switch,
            self.switch_survival,
            self.crews,
            self.demand,
            self.law,
            self.repaired,
            stock=max(self.stock) if isinstance(self.stock, tuple) else self.stock,
        )


show_keys(Subsystem, {key: Part.model_fields[key] for key in PART_KEYS})

OWN_KEYS = frozenset(Subsystem.model_fields) - {"name", "parts"}
