"""A subsystem: units side by side, of which some must work."""

from typing import Any, ClassVar, Literal, Self

from pydantic import StrictBool, model_validator

from relmodel.basics import ceilings
from relmodel.basics.validation import Name, Probability, Record, Whole, require_distinct
from relmodel.errors import ProblemError, TooLargeError, quoted
from relmodel.laws.base import Arrangement
from relmodel.laws.combinations import check_arrangement
from relmodel.problem.part import Part

PART_KEYS = tuple(key for key in Part.model_fields if key not in ("name", "quantity", "positions"))


class Subsystem(Record):
    """A subsystem. With one kind of part, the part's keys may stand here in place of `parts`."""

    other_keys: ClassVar = PART_KEYS

    name: Name
    required: Whole = 1
    min_units: Whole | None = None
    max_units: Whole | None = None
    mixing: StrictBool = True
    strategy: Literal["active", "cold", "best"] = "active"
    switch: Probability = 1
    parts: tuple[Part, ...] = ()

    def __init__(self, /, **keys: Any) -> None:
        if own := {key: keys.pop(key) for key in PART_KEYS if key in keys}:
            if "parts" in keys:
                raise ProblemError(f"it has both parts and {next(iter(own))}. Move that key into each part.")
            if keys.keys() <= type(self).model_fields.keys() and "name" in keys:
                keys["parts"] = [Part(name=keys["name"], **own)]
        super().__init__(**keys)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not self.parts:
            raise ProblemError("it has no parts. Give it a reliability, or a list of parts.")
        require_distinct("part", (part.name for part in self.parts))
        if not 1 <= self.required <= ceilings.REQUIRED:
            raise ProblemError(f"required is {self.required}. Write a number from 1 to {ceilings.REQUIRED:,}.")
        if self.fewest > ceilings.UNITS:
            raise TooLargeError(f"min_units is {self.fewest:,}. At most {ceilings.UNITS:,} units are handled.")
        if self.max_units is not None and self.max_units < self.fewest:
            key = "required" if self.min_units is None else "min_units"
            raise ProblemError(f"max_units {self.max_units} is below {key} {self.fewest}. Raise max_units.")
        for part in self.parts:
            self._check_part(part)
        check_arrangement(self.arrangement, self.parts)
        return self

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
    def arrangement(self) -> Arrangement:
        return Arrangement(*(getattr(self, key) for key in Arrangement._fields))


OWN_KEYS = frozenset(Subsystem.model_fields) - {"name", "parts"}
