"""Active units that may run at a share of their capacity, against a demand.

A unit's deratings come and go independently, and the deepest counts.
"""

import functools
from collections import defaultdict
from collections.abc import Iterable, Sequence
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np

from relmodel.basics import ceilings
from relmodel.basics.decimals import ONE, ZERO, precisely
from relmodel.laws.base import Arrangement, Counts, Probabilities, Unit
from relmodel.laws.capacity import Capacity, too_many_totals
from relmodel.laws.stress import stressed_modes
from relmodel.laws.uncertain import MeanGroups, factors_at
from relmodel.laws.varying_demand import VaryingDemand


class _Delivery(NamedTuple):
    """Some units' chances, as decimals or as arrays. The demand stands for any greater total."""

    by_total: dict[Decimal, Any]  # while none is shorted
    shorted: Any


class _Derated(MeanGroups, Capacity):
    def __init__(self, arrangement: Arrangement, units: Sequence[Unit]) -> None:
        super().__init__(arrangement, units)
        self.feature = "deratings, uncertain rates" if self.spreads.any() else "deratings"
        self._kinds: dict[tuple[int, int], _Delivery] = {}

    def delivered(self, counts: Counts) -> tuple[dict[Any, Decimal], Decimal, Decimal]:
        kinds = (self._kind(part, n) for part, n in enumerate(counts) if n)
        by_total, shorted = self._together(kinds, ONE)
        few = {total: chance for total, chance in by_total.items() if total < self.need}
        return few, by_total.get(self.need, ZERO), shorted

    def sampled(self, counts: Counts, normals: np.ndarray) -> Probabilities:
        with precisely():
            kinds = (self._drawn(part, n, normals[part]) for part, n in enumerate(counts) if n)
            by_total, shorted = self._together(kinds, np.ones(normals.shape[1]))
        chances = np.array(list(by_total.values()))
        is_short = np.array([[total < level for total in by_total] for level, _ in self.levels])
        return Probabilities(is_short @ chances + shorted, ~is_short @ chances)

    def _kind(self, part: int, n: int) -> _Delivery:
        """Return that of n units of one part, over the values of its uncertain rate."""
        if (part, n) in self._kinds:
            return self._kinds[part, n]
        unit = self.units[part]
        if unit.spread:
            by_total, shorted = self._drawn(part, n, self.nodes.normals)
            means = {x: Decimal(chance @ self.nodes.weights) for x, chance in by_total.items()}
            kind = _Delivery(means, Decimal(shorted @ self.nodes.weights))
        else:
            deratings = [each.own[:2] for each, _ in unit.deratings]
            kind = self._of_units(part, n, (*unit.own, unit.common), deratings)
        return self._kinds.setdefault((part, n), kind)

    def _drawn(self, part: int, n: int, normals: np.ndarray) -> _Delivery:
        """One factor is on the rates of all of a part's modes."""
        unit = self.units[part]
        items = [unit, *(each for each, _ in unit.deratings)]
        factors = np.tile(factors_at(normals, unit.spread), (len(items), 1))
        own, *deratings = stressed_modes(items, factors, self.arrangement.measure).swapaxes(0, 1)
        return self._of_units(part, n, own, [each[:2] for each in deratings])

    def _of_units(self, part: int, n: int, own: Any, deratings: Sequence[Any]) -> _Delivery:
        """`deratings` has each one's chances of being absent, and present."""
        runs, opens, shorts, common = own
        by_total: dict[Decimal, Any] = defaultdict(int, {ZERO: opens})
        outputs = [output for _, output in self.units[part].deratings]
        for place in sorted(range(len(outputs)), key=outputs.__getitem__):
            absent, present = deratings[place]
            by_total[min(self.size(part) * outputs[place], self.need)] += runs * present
            runs = runs * absent
        by_total[min(self.size(part), self.need)] += runs
        spared, shorted = self._together([_Delivery(by_total, shorts)] * n, 1 + 0 * runs)
        chances = {total: (1 - common) * chance for total, chance in spared.items()}
        return _Delivery(chances | {ZERO: chances[ZERO] + common}, shorted)

    def _together(self, deliveries: Iterable[_Delivery], one: Any) -> _Delivery:
        return functools.reduce(self._added, deliveries, _Delivery({ZERO: one}, 0 * one))

    def _added(self, first: _Delivery, second: _Delivery) -> _Delivery:
        by_total: dict[Decimal, Any] = defaultdict(int)
        for so_far, chance in first.by_total.items():
            for more, its_chance in second.by_total.items():
                by_total[min(so_far + more, self.need)] += chance * its_chance
        if len(by_total) > ceilings.LEVELS:
            raise too_many_totals(self.arrangement.name)
        return _Delivery(by_total, first.shorted + sum(first.by_total.values()) * second.shorted)


class DeratedCapacity(_Derated):
    @classmethod
    def applies(cls, arrangement: Arrangement, units: Sequence[Unit]) -> bool:
        return any(unit.deratings for unit in units)


class DeratedDemand(_Derated, VaryingDemand):
    @classmethod
    def applies(cls, arrangement: Arrangement, units: Sequence[Unit]) -> bool:
        return bool(arrangement.curve) and any(unit.deratings for unit in units)
