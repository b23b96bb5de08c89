"""Active units side by side. The subsystem works while enough of them work and none is shorted."""

import copy
import math
from collections.abc import Sequence
from decimal import Decimal
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from relmodel.basics.decimals import ONE, ZERO
from relmodel.laws.base import (
    Arrangement,
    Batch,
    Counts,
    Law,
    Modes,
    Odds,
    Outlook,
    Unit,
    first_used,
)

_FEW_UNITS = 30
_LONG_STATE = 8  # from so many required units on, one kind of part is faster as a table


class Group(NamedTuple):
    """Some units' chances.

    `few` goes by the number that work, while that is too few and none is shorted.
    """

    few: list[Decimal]
    enough: Decimal
    shorted: Decimal


class Active(Law):
    def __init__(self, arrangement: Arrangement, units: Sequence[Unit]) -> None:
        super().__init__(arrangement, units)
        self.mixes, self.is_log_linear = arrangement.mixing, self.required == 1
        self.feature = "" if self.is_log_linear else f"needs {self.required}"
        self.need: Any = self.required
        is_long = self.required > _LONG_STATE and not (self.mixes and len(units) > 1)
        self.batch_key = None if is_long else (type(self), self.required)

    @classmethod
    def applies(cls, arrangement: Arrangement, units: Sequence[Unit]) -> bool:
        return arrangement.strategy == "active"

    def compute(self, counts: Counts) -> Odds:
        if self.is_log_linear and sum(counts) <= _FEW_UNITS:
            return _one_is_enough([unit.own for unit in self.units], counts, ONE)
        few, enough, shorted = self.delivered(counts)
        return Odds(sum(few.values()) + shorted, enough)

    def delivered(self, counts: Counts) -> tuple[dict[Any, Decimal], Decimal, Decimal]:
        """The chances of each total that is too little, of enough, and of a short."""
        few: dict[Any, Decimal] = {0: ONE}
        enough = shorted = ZERO
        for part, n in enumerate(counts):
            if not n:
                continue
            kind, before, few = self.group(part, n), few, {}
            shorted += (enough + sum(before.values())) * kind.shorted
            enough = enough * (kind.enough + sum(kind.few)) + sum(before.values()) * kind.enough
            for so_far, chance in before.items():
                for working, its_chance in enumerate(kind.few):
                    if (total := so_far + working * self.size(part)) < self.need:
                        few[total] = few.get(total, ZERO) + chance * its_chance
                    else:
                        enough += chance * its_chance
        return few, enough, shorted

    def outage_rate(self, counts: Counts) -> Decimal | None:
        """The units are independent, so it is how fast q would rise if all repairs stopped."""
        rates: list[Any] = [unit.rates for unit, n in zip(self.units, counts, strict=True) if n]
        if None in rates:
            return None
        if self.is_log_linear and len(rates) == 1:  # the last unit that works fails
            unit, n = self.units[first_used(counts)], sum(counts)
            return n * unit.own.works * (unit.own.opens ** (n - 1) if n > 1 else ONE) * rates[0].own
        if not (fastest := max((each.own + each.common for each in rates), default=ZERO)):
            return ZERO
        moment, later = Decimal("1e-25") / fastest, copy.copy(self)
        later.units, later.is_log_linear = [_unrepaired(unit, moment) for unit in self.units], False
        rise = later.compute(counts).q - (q := self.odds(counts).q)
        return max(rise, ZERO) / moment if q or rise > Decimal("1e-45") else ZERO

    def survival(self, counts: Counts, lifetimes: Sequence[Any], times: np.ndarray) -> np.ndarray:
        if len(counts) - counts.count(0) < 2:
            return super().survival(counts, lifetimes, times)
        few: dict[Any, Any] = {0: 1 + 0 * times}
        for part, n in ((part, n) for part, n in enumerate(counts) if n):
            hazard, spared = lifetimes[part].own_hazard(times), lifetimes[part].spared(times)
            log_failed, before, few = np.log(np.maximum(-np.expm1(-hazard), 1e-300)), few, {}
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
        """The binomial distribution of one part's working units, unless its common cause takes them
        all.
        """
        works, opens, shorts = self.units[part].own

        def exactly(counts: range) -> list[Decimal]:
            ways, chances = Decimal(math.comb(n, counts.start)), []
            for j in counts:
                chances.append(
                    ways * (works**j if j else ONE) * (opens ** (n - j) if j < n else ONE)
                )
                ways = ways * (n - j) / (j + 1)
            return chances

        few, sound = (
            exactly(range(min(math.ceil(self.need / self.size(part)), n + 1))),
            (works + opens) ** n,
        )
        enough = sound - sum(few)
        if enough * 1000 < sound:  # the difference has lost digits
            enough = sum(exactly(range(len(few), n + 1)), ZERO)
        if few and (common := self.units[part].common):
            none, *some = ((1 - common) * each for each in few)
            few, enough = [common + none, *some], (1 - common) * enough
        return Group(
            few,
            enough,
            shorts * sum((1 - shorts) ** j for j in range(1, n)) + shorts if shorts else ZERO,
        )

    def rough_odds(self, counts: Counts) -> Odds:
        if self.is_log_linear and sum(counts) <= _FEW_UNITS:
            return _one_is_enough(self.rough_modes, counts, 1.0)
        return super().rough_odds(counts)

    def many(self, counts: np.ndarray) -> Odds:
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
        return Odds(q[None], (-np.exp(sound) * np.expm1(all_open))[None])

    @property
    def adds_up_in_floats(self) -> bool:
        """Whether `added_up` gives its figures."""
        return True

    def added_up(self, counts: np.ndarray, modes: np.ndarray) -> Odds:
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
        return Odds(np.where(is_empty, 1, below[enough] + shorted), above[enough] * ~is_empty)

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

    def over_hazard(self, part: int, units: int, hazard: np.ndarray) -> Odds:
        k, failed = math.ceil(Fraction(self.need) / Fraction(self.size(part))), -np.expm1(-hazard)
        if not 0 < k <= units:
            return Odds((k > 0) + 0 * hazard, (k == 0) + 0 * hazard)
        if k == 1:
            return Odds(failed**units, np.exp(-hazard) * sum(failed**j for j in range(units)))
        from scipy.special import betainc

        return Odds(betainc(units - k + 1, k, failed), betainc(k, units - k + 1, np.exp(-hazard)))

    def table(self, part: int, units: range) -> Outlook:
        own, shorts = super().table(part, units), self.rough_modes[part][2]
        if not 0 < shorts < 1:
            return own
        # No further unit undoes a short.
        shorted = -np.expm1(np.array(units) * math.log1p(-shorts)) * (1 - 1e-12)
        return own._replace(floor=shorted, hope=np.minimum(1 - shorted + 1e-16, 1))

    def traits(self) -> list[tuple[float, ...]] | None:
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


def _one_is_enough(modes: Sequence[Any], counts: Counts, one: Any) -> Odds:
    """The commonest case, unit by unit, in decimals or floats."""
    all_open, enough, shorted = one, one * 0, one * 0
    for (works, opens, shorts), n in zip(modes, counts, strict=True):
        for _ in range(n):
            if shorts:
                shorted += (all_open + enough) * shorts
            all_open, enough = all_open * opens, enough * (works + opens) + all_open * works
    return Odds(all_open + shorted, enough)


def own_modes(laws: Sequence[Law]) -> np.ndarray:
    """The three modes without the common causes, with a column by part."""
    if any(unit.common for unit in laws[0].units):
        return np.array([unit.own for law in laws for unit in law.units], dtype=float).T
    return np.array([each for law in laws for each in law.rough_modes]).T


class ActiveBatch(Batch):
    """A state's rows are those of a `Group`: one for each of `levels` that are too low, then enough
    and shorted.
    """

    def __init__(self, modes: np.ndarray, levels: int) -> None:
        self.modes, self.levels = modes.copy(), levels

    def empty(self, first_part: np.ndarray) -> np.ndarray:
        state = np.zeros((self.levels + 2, len(first_part)))
        state[0] = 1
        return state

    def plus(self, state: np.ndarray, part: np.ndarray, is_new_kind: np.ndarray) -> np.ndarray:
        works, opens, shorts = self.modes.take(part, axis=1)
        few, enough, after = state[:-2], state[-2], np.empty_like(state)
        after[:-2], after[-2] = few * opens, enough * (works + opens)
        after[-1] = state[-1] + (few.sum(axis=0) + enough) * shorts
        after[1:-1] += few * works
        return after

    def outlook(self, state: np.ndarray, part: np.ndarray) -> Outlook:
        # Further units can at best turn every case of too few into one of enough. They undo no
        # short.
        few, enough, shorted = state[:-2].sum(axis=0), state[-2], state[-1]
        return Outlook(few + shorted, enough, shorted, few + enough)
