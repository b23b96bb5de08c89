"""Laws for a mission in phases."""

import functools
import itertools
from collections import defaultdict
from collections.abc import Iterable, Sequence
from decimal import Decimal
from typing import Any

import numpy as np

from relmodel.basics.decimals import ONE, ZERO
from relmodel.laws.base import Arrangement, Counts, CountsBatch, Law, Probabilities, Unit
from relmodel.laws.protocols import HasSamples, sampled
from relmodel.laws.stress import stressed, stressed_modes
from relmodel.laws.uncertain import factors_at, nodes_for

# By the units that work at each check, up to its need, the chance. None stands for a short.
_Chances = dict[tuple[int, ...] | None, Any]


def by_the_end_of(phase: int, law: Law) -> Law:
    """Return a law for the whole mission as it is up to the end of this phase."""
    return law.with_units(lambda _, unit: stressed(unit, unit.ageing[phase], "reliability"))


class Since(HasSamples):
    """That a subsystem fails by a later time, given that it has lasted until an earlier one."""

    def __init__(self, earlier: Law, later: Law) -> None:
        super().__init__(later.arrangement, later.units)
        self.laws = earlier, later
        self.is_slow = later.is_slow

    def compute(self, counts: Counts) -> Probabilities:
        earlier, later = (law.probabilities(counts) for law in self.laws)
        if not earlier.p:
            return Probabilities(ONE, ZERO)
        gained = Decimal(_gained(earlier, later))
        return Probabilities(gained / earlier.p, min(later.p / earlier.p, ONE))

    def many(self, counts: np.ndarray) -> Probabilities:
        return _since(*(law.many(counts) for law in self.laws))

    def sampled(self, counts: Counts, normals: np.ndarray) -> Probabilities:
        return _since(*(sampled(law, counts, normals) for law in self.laws))

    def lower_bound(self, part: int) -> Decimal:
        return ZERO


def _gained(earlier: Probabilities, later: Probabilities) -> Any:
    """The difference of the smaller probabilities keeps the more digits."""
    return np.maximum(np.where(later.q < 0.5, later.q - earlier.q, earlier.p - later.p), 0)


def _since(earlier: Probabilities, later: Probabilities) -> Probabilities:
    lasts = np.where(earlier.p > 0, earlier.p, 1)
    q = np.where(earlier.p > 0, _gained(earlier, later) / lasts, 1)
    return Probabilities(q, np.minimum(later.p / lasts, 1))


class ChangingNeeds(HasSamples):
    """Active units, of which each phase needs a number of its own at its end."""

    feature = "needs by phase"

    def __init__(self, arrangement: Arrangement, units: Sequence[Unit]) -> None:
        super().__init__(arrangement, units)
        self.mixes = arrangement.mixing
        self.batch_key = (CountsBatch, len(units))
        # Units only get fewer, so a phase needs no check if a later one needs as many.
        needs = arrangement.needs
        self.phases = [
            at for at, need in enumerate(needs) if need > max(needs[at + 1 :], default=0)
        ]
        self.needs = tuple(needs[at] for at in self.phases)
        self._kinds: dict[tuple[int, int], _Chances] = {}

    @classmethod
    def applies(cls, arrangement: Arrangement, units: Sequence[Unit]) -> bool:
        return bool(arrangement.needs)

    def compute(self, counts: Counts) -> Probabilities:
        return self._verdict((self._kind(part, n) for part, n in enumerate(counts) if n), ONE)

    def sampled(self, counts: Counts, normals: np.ndarray) -> Probabilities:
        kinds = (self._drawn(part, n, normals[part]) for part, n in enumerate(counts) if n)
        return self._verdict(kinds, np.ones((1, normals.shape[1])))

    def lower_bound(self, part: int) -> Decimal:
        """Without a mix, its common cause before the last check is fatal."""
        is_alone = len(self.units) == 1 or not self.mixes
        return self.units[part].common if is_alone and not self.units[part].spread else ZERO

    def first_useful(self, part: int) -> int:
        return self.needs[0]

    def _verdict(self, kinds: Iterable[_Chances], one: Any) -> Probabilities:
        chances = self._together(kinds, one)
        works = chances.pop(self.needs, 0 * one)
        return Probabilities(sum(chances.values(), 0 * one), works)

    def _kind(self, part: int, n: int) -> _Chances:
        if (part, n) not in self._kinds:
            unit = self.units[part]
            if unit.spread:
                normals, weights = nodes_for(unit.spread)
                drawn = self._drawn(part, n, normals)
                chances = {key: Decimal(chance @ weights) for key, chance in drawn.items()}
            else:
                aged = (stressed(unit, unit.ageing[at], "reliability") for at in self.phases)
                chances = self._of_units(unit, n, [(*each.own, each.common) for each in aged])
            self._kinds[part, n] = chances
        return self._kinds[part, n]

    def _drawn(self, part: int, n: int, normals: np.ndarray) -> _Chances:
        unit = self.units[part]
        ageing = np.array([[float(unit.ageing[at])] for at in self.phases])
        factors = ageing * factors_at(normals, unit.spread)
        modes = stressed_modes([unit] * len(ageing), factors, "reliability")
        return self._of_units(unit, n, list(modes.swapaxes(0, 1)))

    def _of_units(self, unit: Unit, n: int, by_check: Sequence[Any]) -> _Chances:
        """`by_check` has the chances that a unit works, is open, is short, and of the cause."""
        works, opens, shorts, common = zip(*by_check, strict=True)
        one = 1 + 0 * works[0]
        if unit.struck_in is not None:
            pairs = zip(self.phases, common, strict=True)
            common = tuple(one if at >= unit.struck_in else x for at, x in pairs)
        of_one = self._by_checks_passed(opens, works[-1], 1) | {None: shorts[-1]}
        spared = self._together([of_one] * n, one)
        chances: _Chances = defaultdict(int)
        for most, share in self._by_checks_passed(common, 1 - common[-1], n).items():
            for working, chance in spared.items():
                chances[working and tuple(map(min, working, most or ()))] += share * chance
        return chances

    def _by_checks_passed(self, failed: Sequence[Any], lasts: Any, units: int) -> _Chances:
        """For so many units that fail together, from the chance of that by each check."""
        chances = [*(later - earlier for earlier, later in itertools.pairwise([0, *failed])), lasts]
        checks = len(failed)
        found: _Chances = defaultdict(int)
        for passed, chance in enumerate(chances):
            found[(units,) * passed + (0,) * (checks - passed)] += chance
        return found

    def _together(self, kinds: Iterable[_Chances], one: Any) -> _Chances:
        return functools.reduce(self._added, kinds, {(0,) * len(self.needs): one})

    def _added(self, first: _Chances, second: _Chances) -> _Chances:
        chances: _Chances = defaultdict(int)
        for (some, chance), (more, its_chance) in itertools.product(first.items(), second.items()):
            working = None
            if some is not None and more is not None:
                working = tuple(map(min, map(sum, zip(some, more, strict=True)), self.needs))
            chances[working] += chance * its_chance
        return chances
