"""Active units side by side. The subsystem works while enough of them work and none is shorted."""

import math
from collections.abc import Sequence
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from relmodel.basics.decimals import ONE, ZERO
from relmodel.laws.base import Arrangement, Batch, Counts, Law, Odds, Outlook, Unit

_LONG_STATE = 8  # from so many required units on, one kind of part is faster as a table


class Group(NamedTuple):
    """Some units' chances. `few` goes by the number that work, while that is too few and none is shorted."""

    few: list[Decimal]
    enough: Decimal
    shorted: Decimal


class Active(Law):
    def __init__(self, arrangement: Arrangement, units: Sequence[Unit]) -> None:
        super().__init__(arrangement, units)
        self.mixes, self.is_log_linear = arrangement.mixing, self.required == 1
        self.feature = "" if self.is_log_linear else f"needs {self.required}"
        is_long = self.required > _LONG_STATE and not (self.mixes and len(units) > 1)
        self.batch_key = None if is_long else (type(self), self.required)

    @classmethod
    def applies(cls, arrangement: Arrangement, units: Sequence[Unit]) -> bool:
        return arrangement.strategy == "active"

    def compute(self, counts: Counts) -> Odds:
        few, enough, shorted = {0: ONE}, ZERO, ZERO
        for part, n in enumerate(counts):
            if not n:
                continue
            kind, before, few = self.group(part, n), few, {}
            shorted += (enough + sum(before.values())) * kind.shorted
            enough = enough * (kind.enough + sum(kind.few)) + sum(before.values()) * kind.enough
            for so_far, chance in before.items():
                for working, its_chance in enumerate(kind.few):
                    if (total := so_far + working) < self.required:
                        few[total] = few.get(total, ZERO) + chance * its_chance
                    else:
                        enough += chance * its_chance
        return Odds(sum(few.values()) + shorted, enough)

    def group(self, part: int, n: int) -> Group:
        """The binomial distribution of one part's working units."""
        works, opens, shorts = self.units[part].modes

        def exactly(counts: range) -> list[Decimal]:
            ways, chances = Decimal(math.comb(n, counts.start)), []
            for j in counts:
                chances.append(ways * (works**j if j else ONE) * (opens ** (n - j) if j < n else ONE))
                ways = ways * (n - j) / (j + 1)
            return chances

        few, sound = exactly(range(min(self.required, n + 1))), (works + opens) ** n
        enough = sound - sum(few)
        if enough * 1000 < sound:  # the difference has lost digits
            enough = sum(exactly(range(len(few), n + 1)), ZERO)
        return Group(few, enough, shorts * sum((1 - shorts) ** j for j in range(1, n)) + shorts if shorts else ZERO)

    def rough_odds(self, counts: Counts) -> Odds:
        if not self.is_log_linear:
            return super().rough_odds(counts)
        all_open, enough, shorted = 1.0, 0.0, 0.0
        for (works, opens, shorts), n in zip(self.rough_modes, counts, strict=True):
            if n > 30:
                return super().rough_odds(counts)
            for _ in range(n):
                shorted += (all_open + enough) * shorts
                all_open, enough = all_open * opens, enough * (works + opens) + all_open * works
        return Odds(all_open + shorted, enough)

    def table(self, part: int, units: range) -> Outlook:
        # A short, once there, stays whatever is added.
        shorted = -np.expm1(np.array(units) * math.log(max(1 - self.rough_modes[part][2], 1e-300))) * (1 - 1e-6)
        own = super().table(part, units)
        floor = np.maximum(own.floor, np.where(self.rough_modes[part][2] > 1e-9, shorted, 0))
        return own._replace(floor=floor, hope=1 - floor)

    def traits(self) -> list[tuple[float, ...]] | None:
        return [(-works, opens, shorts) for works, opens, shorts in self.rough_modes]

    def batch(self, laws: Sequence["Active"]) -> Batch:
        return ActiveBatch(np.array([each for law in laws for each in law.rough_modes]).T, self.required)


class ActiveBatch(Batch):
    """A state's rows are those of a `Group`: one for each of `levels` that are too low, then enough and shorted."""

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
        self.raise_level(after, few * works, part)
        return after

    def raise_level(self, state: np.ndarray, chances: np.ndarray, part: np.ndarray) -> None:
        """Add the chances of each level that is too low, and of the new unit working, to the level that gives."""
        state[1:-1] += chances

    def outlook(self, state: np.ndarray, part: np.ndarray) -> Outlook:
        # Further units can at best turn every case of too few into one of enough. They undo no short.
        few, enough, shorted = state[:-2].sum(axis=0), state[-2], state[-1]
        return Outlook(few + shorted, enough, shorted, few + enough)
