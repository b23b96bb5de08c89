"""What a failure law is given, and every question that the rest of the package asks of one."""

from collections.abc import Sequence
from decimal import Decimal
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from relmodel.basics import ceilings
from relmodel.basics.decimals import ONE, ZERO, precisely

Counts = tuple[int, ...]  # the units of each of a subsystem's parts

_MOST_REMEMBERED = 100_000


class Modes(NamedTuple):
    """The probabilities that a unit works, fails open and fails short: decimals, floats or arrays."""

    works: Any
    opens: Any
    shorts: Any


class Odds(NamedTuple):
    """The probabilities of failing and of working. Neither is formed as one minus the other where that loses digits."""

    q: Any
    p: Any


class Outlook(NamedTuple):
    """Configurations' odds, and what further units could make of them: no q below `floor`, and no p above `hope`."""

    q: np.ndarray
    p: np.ndarray
    floor: np.ndarray
    hope: np.ndarray


class Unit(NamedTuple):
    """One unit of a part."""

    modes: Modes


class Arrangement(NamedTuple):
    """How a subsystem uses its units. The fields are its keys."""

    required: int
    mixing: bool
    strategy: str
    switch: float


class Law:
    """How one subsystem's units combine. Parts go by their place in the subsystem."""

    feature = ""  # in a user's words, what sets it apart from active units of which one is enough
    mixes = False  # whether different parts may work side by side
    is_log_linear = False  # whether R = prod(1 - short) - prod(open), over the units
    batch_key: object = None  # laws with the same key share a `Batch`; without one, a law is a table by count

    def __init__(self, arrangement: Arrangement, units: Sequence[Unit]) -> None:
        self.arrangement, self.units, self.required = arrangement, units, arrangement.required
        self._known: dict[Counts, Odds] = {}

    @classmethod
    def applies(cls, arrangement: Arrangement, units: Sequence[Unit]) -> bool:
        raise NotImplementedError

    def compute(self, counts: Counts) -> Odds:
        """In decimals. It is called within `precisely()`."""
        raise NotImplementedError

    def floor(self, part: int) -> Decimal:
        """No number of this part's units alone fails less often. 0 is always valid, but may leave a search endless."""
        return ZERO

    def batch(self, laws: Sequence[Any]) -> "Batch":
        raise NotImplementedError

    def traits(self) -> list[tuple[float, ...]] | None:
        """By part, figures such that one part can stand in for another if none of its own is greater."""
        return None

    def first_useful(self, part: int) -> int:
        """A number of units from which each further one shows a gain in floats."""
        return self.required

    @property
    def most_units(self) -> int:
        """The ceiling on the units."""
        return ceilings.UNITS

    def odds(self, counts: Counts) -> Odds:
        if counts not in self._known:
            if len(self._known) > _MOST_REMEMBERED:
                self._known.clear()
            with precisely():
                self._known[counts] = self.compute(counts)
        return self._known[counts]

    def rough_odds(self, counts: Counts) -> Odds:
        """In floats, for the heuristics."""
        return Odds(*map(float, self.odds(counts)))

    def table(self, part: int, units: range) -> Outlook:
        """For each of these numbers of one part's units."""
        before, after = (0,) * part, (0,) * (len(self.units) - part - 1)
        q, p = np.array([self.rough_odds((*before, n, *after)) for n in units], dtype=float).T
        with precisely():
            floor = self.floor(part)
            return Outlook(q, p, np.full(len(q), float(floor)), np.full(len(q), float(1 - floor)))

    @cached_property
    def rough_modes(self) -> list[tuple[float, float, float]]:
        return [(float(works), float(opens), float(shorts)) for works, opens, shorts in (x.modes for x in self.units)]


class OneKind(Law):
    """A law for units that are all of one part."""

    def compute(self, counts: Counts) -> Odds:
        if sum(counts) < self.required:
            return Odds(ONE, ZERO)
        return self.compute_for(next(part for part, n in enumerate(counts) if n), sum(counts))

    def compute_for(self, part: int, units: int) -> Odds:
        """`units` is at least the required number."""
        raise NotImplementedError


class Batch:
    """Many configurations of several subsystems, in floats. A state has a column for each.

    Parts are numbered through all of the batch's laws. Units are added in the order of their parts.
    """

    def empty(self, first_part: np.ndarray) -> np.ndarray:
        raise NotImplementedError

    def plus(self, state: np.ndarray, part: np.ndarray, is_new_kind: np.ndarray) -> np.ndarray:
        """With one more unit each."""
        raise NotImplementedError

    def outlook(self, state: np.ndarray, part: np.ndarray) -> Outlook:
        """Further units are of `part`, or of its subsystem's later ones."""
        raise NotImplementedError
