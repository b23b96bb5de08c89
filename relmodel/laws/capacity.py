"""Active units whose capacities have to add up to a demand."""

import bisect
import math
from collections.abc import Iterable, Sequence
from decimal import Decimal
from functools import cached_property

import numpy as np

from relmodel.basics import ceilings
from relmodel.basics.decimals import ONE, ZERO, exact, plain, precisely
from relmodel.errors import TooLargeError, quoted
from relmodel.laws.active import Active
from relmodel.laws.base import Arrangement, Counts, Probabilities, Unit
from relmodel.laws.common_cause import CommonCause

_MANY_UNITS = 8  # from so many on, floats are faster than decimals


def totals_up_to(demand: Decimal, sizes: Iterable[Decimal], subsystem: str) -> list[Decimal]:
    """Rising: the sums of these capacities that are below the demand, and last the demand."""
    distinct = set(sizes)
    totals = [ZERO]
    seen = {ZERO}
    with precisely():
        for total in totals:
            higher = {total + size for size in distinct if total + size < demand} - seen
            seen |= higher
            totals += higher
            if len(totals) > ceilings.LEVELS:
                raise too_many_totals(subsystem)
    return [*sorted(totals), demand]


def too_many_totals(subsystem: str) -> TooLargeError:
    return TooLargeError(
        f"subsystem {quoted(subsystem)}: its capacities add up to more than {ceilings.LEVELS:,} "
        "totals below the demand. Round them, or set mixing = false."
    )


class Capacity(CommonCause):
    """`levels` are the demands that it meets, each with its share of the time."""

    def __init__(self, arrangement: Arrangement, units: Sequence[Unit]) -> None:
        super().__init__(arrangement, units)
        self.need = exact(arrangement.demand or 0)
        self.levels: Sequence[tuple[Decimal, Decimal]] = [(self.need, ONE)]
        self.has_causes = any(unit.common for unit in units)
        self.feature = f"demand {plain(self.need)}"
        if self.has_causes:
            self.feature += ", common causes"
        self.batch_key = None
        self.is_fleet = self.mixes and len(units) > 1
        self._raised: dict[int, np.ndarray] = {}

    @classmethod
    def applies(cls, arrangement: Arrangement, units: Sequence[Unit]) -> bool:
        return arrangement.demand is not None

    def size(self, part: int) -> Decimal:
        return self.units[part].capacity or ZERO

    def first_useful(self, part: int) -> int:
        with precisely():
            return min(int(self.need / self.size(part) - Decimal("1e-40")) + 1, self.most_units)

    def traits(self) -> list[tuple[float, ...]] | None:  # type: ignore[override]
        """Capacities go by their rank, which floats cannot blur."""
        if self.has_causes:
            return None
        sizes = sorted(map(self.size, range(len(self.units))))
        return [
            (*own, -sizes.index(self.size(part)))
            for part, own in enumerate(Active.traits(self) or ())
        ]

    def shortfalls(self, counts: Counts) -> dict[Decimal, Decimal]:
        """The chance of each amount by which the units fall short of the demand.

        A short takes all of it.
        """
        with precisely():
            few, _, shorted = self.delivered(counts)
            few[0] = few.get(0, ZERO) + shorted
            return {
                self.need - total: few[total] for total in sorted(few, reverse=True) if few[total]
            }

    def in_floats(self, counts: Counts) -> Probabilities:
        if not self.adds_up_in_floats or sum(counts) < _MANY_UNITS:
            return super().in_floats(counts)
        q, p = self.many(np.array(counts)[:, None])
        return Probabilities(float(self.shares @ q[:, 0]), float(self.shares @ p[:, 0]))

    @cached_property
    def shares(self) -> np.ndarray:
        return np.array([float(share) for _, share in self.levels])

    @property
    def adds_up_in_floats(self) -> bool:
        return self.is_fleet and self.mixes

    @cached_property
    def totals(self) -> list[Decimal]:
        """Rising: what some units can deliver below the demand, and last the demand."""
        sizes = map(self.size, range(len(self.units) * self.mixes))
        return totals_up_to(self.need, sizes, self.arrangement.name)

    @property
    def total_count(self) -> int:
        return len(self.totals)

    @cached_property
    def first_enough(self) -> np.ndarray:
        return np.array([bisect.bisect_left(self.totals, level) for level, _ in self.levels])

    def raised(self, part: int) -> np.ndarray:
        if part not in self._raised:
            place = {total: index for index, total in enumerate(self.totals[:-1])}
            with precisely():
                sums = [total + self.size(part) for total in self.totals]
            places = [place[each] for each in sums if each < self.need and self.mixes]
            self._raised[part] = np.array(places, dtype=int)
        return self._raised[part]

    def lacking(self, part: int) -> np.ndarray:
        """By level and total, the working units of this part that it takes to meet the level."""
        size = self.size(part)
        most = self.most_units + 1
        with precisely():
            lacks = [
                [math.ceil((level - total) / size) for total in self.totals]
                for level, _ in self.levels
            ]
        return np.array([[min(max(each, 0), most) for each in row] for row in lacks])
