"""Active units side by side. The subsystem works while enough of them work and none is shorted."""

import copy
import math
from collections.abc import Sequence
from decimal import Decimal
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from relmodel.basics.decimals import ONE, ZERO
from relmodel.laws.base import (
    Arrangement,
    Batch,
    Counts,
    Law,
    Modes,
    Outlook,
    Probabilities,
    Unit,
    first_used,
)
from relmodel.laws.protocols import HasOutages, HasSurvival

_FEW_UNITS = 30
_ALMOST_SURE = 1 - 1e-15  # a logarithm cannot take the complement of 1
_LONG_STATE = 8  # from so many required units on, one kind of part is faster as a table


class Group(NamedTuple):
    """Some units' chances.

    `few` goes by the number that work, while that is too few and none is shorted.
    """

    few: list[Decimal]
    enough: Decimal
    shorted: Decimal


class Active(HasSurvival, HasOutages):
    def __init__(self, arrangement: Arrangement, units: Sequence[Unit]) -> None:
        super().__init__(arrangement, units)
        self.mixes = arrangement.mixing
        self.is_log_linear = self.required == 1
        self.feature = "" if self.is_log_linear else f"needs {self.required}"
        self.need: Any = self.required
        is_long = self.required > _LONG_STATE and not (self.mixes and len(units) > 1)
        self.batch_key = None if is_long else (type(self), self.required)

    @classmethod
    def applies(cls, arrangement: Arrangement, units: Sequence[Unit]) -> bool:
        return arrangement.strategy == "active"

    def compute(self, counts: Counts) -> Probabilities:
        if self.is_log_linear and sum(counts) <= _FEW_UNITS:
            return _one_is_enough([unit.own for unit in self.units], counts, ONE)
        few, enough, shorted = self.delivered(counts)
        return Probabilities(sum(few.values()) + shorted, enough)

    def delivered(self, counts: Counts) -> tuple[dict[Any, Decimal], Decimal, Decimal]:
        """The chances of each total that is too little, of enough, and of a short."""
        few: dict[Any, Decimal] = {0: ONE}
        enough = shorted = ZERO
        for part, n in enumerate(counts):
            if not n:
                continue
            kind = self.group(part, n)
            before = few
            few = {}
            shorted += (enough + sum(before.values())) * kind.shorted
            enough = enough * (kind.enough + sum(kind.few)) + sum(before.values()) * kind.enough
            for so_far, chance in before.items():
                for working, its_chance in enumerate(kind.few):
                    total = so_far + working * self.size(part)
                    if total < self.need:
                        few[total] = few.get(total, ZERO) + chance * its_chance
                    else:
                        enough += chance * its_chance
        return few, enough, shorted

    def outage_rate(self, counts: Counts) -> Decimal | None:
        """The units are independent, so it is how fast q would rise if all repairs stopped."""
        rates: list[Any] = [unit.rates for unit, n in zip(self.units, counts, strict=True) if n]
        if None in rates or any(each.short_share for each in rates):
            return None
        if self.is_log_linear and len(rates) == 1:  # the last unit that works fails
            unit = self.units[first_used(counts)]
            n = sum(counts)
            return n * unit.own.works * (unit.own.opens ** (n - 1) if n > 1 else ONE) * rates[0].own
        fastest = max((each.own + each.common for each in rates), default=ZERO)
        if not fastest:
            return ZERO
        moment = Decimal("1e-25") / fastest
        later = copy.copy(self)
        later.units = [_unrepaired(unit, moment) for unit in self.units]
        later.is_log_linear = False
        q = self.probabilities(counts).q
        rise = later.compute(counts).q - q
        return max(rise, ZERO) / moment if q or rise > Decimal("1e-45") else ZERO

    def survival(self, counts: Counts, lifetimes: Sequence[Any], times: np.ndarray) -> np.ndarray:
        if len(counts) - counts.count(0) < 2:
            return super().survival(counts, lifetimes, times)
        few: dict[Any, Any] = {0: 1 + 0 * times}
        for part, n in ((part, n) for part, n in enumerate(counts) if n):
            hazard = lifetimes[part].own_hazard(times)
            spared = lifetimes[part].spared(times)
            log_failed = np.log(np.maximum(-np.expm1(-hazard), 1e-300))
            before = few
            few = {}
            for working in range(min(math.ceil(self.need / self.size(part)), n + 1)):
                chance = np.exp(
                    math.log(math.comb(n, working)) - working * hazard + (n - working) * log_failed
                )
                chance = spared * chance + (1 - spared) * (working == 0)
                for so_far in (
                    each for each in before if each + working * self.size(part) < self.need
                ):
                    total = so_far + working * self.size(part)
                    few[total] = few.get(total, 0) + before[so_far] * chance
        return np.maximum(1 + 0 * times - sum(few.values()), 0)

    def likeness(self, counts: Counts) -> tuple[Any, ...] | None:
        return (
            Active,
            self.required,
            self.need,
            *[(n, self.size(part)) for part, n in enumerate(counts) if n],
        )

    def size(self, part: int) -> Any:
        """What one working unit delivers toward the need."""
        return 1

    def group(self, part: int, n: int) -> Group:
        """Return the distribution of one part's working units: binomial, but for its cause."""
        works, opens, shorts = self.units[part].own

        def exactly(counts: range) -> list[Decimal]:
            ways = Decimal(math.comb(n, counts.start))
            chances = []
            for j in counts:
                some_work = works**j if j else ONE  # a decimal has no 0 to the power of 0
                the_rest_fail = opens ** (n - j) if j < n else ONE
                chances.append(ways * some_work * the_rest_fail)
                ways = ways * (n - j) / (j + 1)
            return chances

        few = exactly(range(min(math.ceil(self.need / self.size(part)), n + 1)))
        sound = (works + opens) ** n
        enough = sound - sum(few)
        if enough * 1000 < sound:  # the difference has lost digits
            enough = sum(exactly(range(len(few), n + 1)), ZERO)
        common = self.units[part].common
        if few and common:
            none, *some = ((1 - common) * each for each in few)
            few = [common + none, *some]
            enough = (1 - common) * enough
        shorted = ZERO
        if shorts:
            shorted = shorts * sum((1 - shorts) ** j for j in range(1, n)) + shorts
        return Group(few, enough, shorted)

    def lower_bounds(self, counts: np.ndarray) -> np.ndarray:
        """No further unit can undo a short."""
        shorts = np.array([float(unit.own.shorts) for unit in self.units])
        shorted = -np.expm1(np.log1p(-np.minimum(shorts, _ALMOST_SURE)) @ counts)
        return np.maximum(super().lower_bounds(counts), shorted)

    @cached_property
    def rough_modes(self) -> list[tuple[float, ...]]:
        return [tuple(map(float, unit.modes)) for unit in self.units]

    def in_floats(self, counts: Counts) -> Probabilities:
        if self.is_log_linear and sum(counts) <= _FEW_UNITS:
            return _one_is_enough(self.rough_modes, counts, 1.0)
        return super().in_floats(counts)

    def many(self, counts: np.ndarray) -> Probabilities:
        if not self.adds_up_in_floats:
            return super().many(counts)
        if not self.is_log_linear:
            modes = np.array([(*unit.own, unit.common) for unit in self.units], dtype=float)
            return self.added_up(counts, modes.T[:, :, None])
        works, opens, shorts = np.array(self.rough_modes).T
        with np.errstate(divide="ignore", invalid="ignore"):
            logs = np.log1p(-shorts), np.where(works > 0, -np.log1p(works / opens), 0)
        sound, all_open = np.maximum(logs, -800) @ counts
        q = np.exp(sound + all_open) - np.expm1(sound)
        return Probabilities(q[None], (-np.exp(sound) * np.expm1(all_open))[None])

    @property
    def adds_up_in_floats(self) -> bool:
        """Whether `added_up` gives its figures."""
        return True

    def added_up(self, counts: np.ndarray, modes: np.ndarray) -> Probabilities:
        """Unit by unit, the chances of each total that they deliver.

        `counts` is (parts, n). `modes` is (4, parts, n or 1): works, opens, shorts, and the cause.
        """
        n = max(counts.shape[1], modes.shape[2])
        chances = np.zeros((self.total_count, n))
        chances[0] = 1
        shorted = np.zeros(n)
        for part in np.flatnonzero(counts.any(axis=1)).tolist():
            works, opens, shorts, common = modes[:, part]
            raised = self.raised(part)
            spared = chances
            for unit in range(counts[part].max()):
                is_there = counts[part] > unit
                shorted = shorted + is_there * shorts * spared.sum(axis=0)
                working = spared * (works * is_there)
                spared = spared * np.where(is_there, opens, 1)
                spared[raised] += working[: len(raised)]
                spared[-1] += working[len(raised) :].sum(axis=0)
            chances = common * chances + (1 - common) * spared
        enough = self.first_enough
        below = np.vstack([np.zeros(n), np.cumsum(chances, axis=0)])
        above = np.cumsum(chances[::-1], axis=0)[::-1]
        is_empty = ~counts.any(axis=0)  # it does not even meet a demand of 0
        return Probabilities(
            np.where(is_empty, 1, below[enough] + shorted), above[enough] * ~is_empty
        )

    @property
    def total_count(self) -> int:
        """Of the totals that its units can deliver. The last stands for the need, or more."""
        return self.required + 1

    @property
    def first_enough(self) -> np.ndarray:
        """By level, the place of the first total that meets it."""
        return np.array([self.required])

    def raised(self, part: int) -> np.ndarray:
        """For the totals that stay below the need with one more working unit, their new places."""
        return np.arange(1, self.required)

    def over_hazard(self, part: int, units: int, hazard: np.ndarray) -> Probabilities:
        k = math.ceil(Fraction(self.need) / Fraction(self.size(part)))
        failed = -np.expm1(-hazard)
        if not 0 < k <= units:
            return Probabilities((k > 0) + 0 * hazard, (k == 0) + 0 * hazard)
        if k == 1:
            return Probabilities(
                failed**units, np.exp(-hazard) * sum(failed**j for j in range(units))
            )
        from scipy.special import betainc

        return Probabilities(
            betainc(units - k + 1, k, failed), betainc(k, units - k + 1, np.exp(-hazard))
        )

    def table(self, part: int, units: range) -> Outlook:
        own = super().table(part, units)
        shorts = self.rough_modes[part][2]
        if not 0 < shorts < 1:
            return own
        # No further unit undoes a short.
        shorted = -np.expm1(np.array(units) * math.log1p(-shorts)) * (1 - 1e-12)
        return own._replace(least_q=shorted, most_p=np.minimum(1 - shorted + 1e-16, 1))

    def traits(self) -> list[tuple[float, ...]] | None:
        """By part, figures such that one can stand in for another if none of its own is greater."""
        return [(-works, opens, shorts) for works, opens, shorts in self.rough_modes]

    def batch(self, laws: Sequence["Active"]) -> Batch:
        return ActiveBatch(own_modes(laws), self.required)


def _unrepaired(unit: Unit, moment: Decimal) -> Unit:
    """As it would be after a moment without repairs."""
    if not unit.rates:
        return unit
    failed = unit.own.works * unit.rates.own * moment
    own = Modes(unit.own.works - failed, unit.own.opens + failed, ZERO)
    return unit._replace(
        own=own, common=unit.common + (1 - unit.common) * unit.rates.common * moment
    )


def _one_is_enough(modes: Sequence[Any], counts: Counts, one: Any) -> Probabilities:
    """The commonest case, unit by unit, in decimals or floats."""
    all_open = one
    enough = one * 0
    shorted = one * 0
    for (works, opens, shorts), n in zip(modes, counts, strict=True):
        for _ in range(n):
            if shorts:
                shorted += (all_open + enough) * shorts
            enough = enough * (works + opens) + all_open * works
            all_open = all_open * opens
    return Probabilities(all_open + shorted, enough)


def own_modes(laws: Sequence[Law]) -> np.ndarray:
    """The three modes without the common causes, with a column by part."""
    if any(unit.common for unit in laws[0].units):
        return np.array([unit.own for law in laws for unit in law.units], dtype=float).T
    return np.array([unit.modes for law in laws for unit in law.units], dtype=float).T


class ActiveBatch(Batch):
    """A state's rows are a `Group`'s: the `levels` that are too low, enough, and shorted."""

    def __init__(self, modes: np.ndarray, levels: int) -> None:
        self.modes = modes.copy()
        self.levels = levels

    def empty(self, first_part: np.ndarray) -> np.ndarray:
        state = np.zeros((self.levels + 2, len(first_part)))
        state[0] = 1
        return state

    def plus(self, state: np.ndarray, part: np.ndarray, is_new_kind: np.ndarray) -> np.ndarray:
        works, opens, shorts = self.modes.take(part, axis=1)
        few = state[:-2]
        enough = state[-2]
        after = np.empty_like(state)
        after[:-2] = few * opens
        after[-2] = enough * (works + opens)
        after[-1] = state[-1] + (few.sum(axis=0) + enough) * shorts
        after[1:-1] += few * works
        return after

    def outlook(self, state: np.ndarray, part: np.ndarray) -> Outlook:
        # Further units can at best turn every case of too few into one of enough. They undo no
        # short.
        few = state[:-2].sum(axis=0)
        enough = state[-2]
        shorted = state[-1]
        return Outlook(few + shorted, enough, shorted, few + enough)
