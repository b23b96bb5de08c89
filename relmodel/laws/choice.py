"""A choice among settings, such as votes and test intervals.

Each is a law with parts of its own, end to end.
"""

import itertools
import math
from collections.abc import Callable, Sequence
from decimal import Decimal

import numpy as np

from relmodel.basics.decimals import ONE, ZERO, precisely
from relmodel.laws.base import (
    Arrangement,
    Batch,
    Counts,
    Law,
    Outlook,
    Probabilities,
    Unit,
    first_used,
)


class SettingChoice(Law):
    """`sizes` has each setting's number of units, where a vote fixes that.

    `telling` has each setting's parts of which it needs one, or else it repeats an earlier setting.
    """

    feature = "a choice of settings"
    restricts_counts = True

    def __init__(
        self,
        arrangement: Arrangement,
        laws: Sequence[Law],
        sizes: Sequence[int | None],
        telling: Sequence[Sequence[int]],
    ) -> None:
        super().__init__(arrangement, [unit for law in laws for unit in law.units])
        self.laws = laws
        self.sizes = sizes
        self.telling = telling
        self.note = laws[0].note
        self.starts = [0, *itertools.accumulate(len(law.units) for law in laws)]
        self.setting = [index for index, law in enumerate(laws) for _ in law.units]  # by part
        self.mixes = any(law.mixes for law in laws)
        self.falls_without_end = not sizes[0] and laws[0].falls_without_end
        self.batch_key = SettingChoice
        self.varies = any(law.varies for law in laws)
        self._lower_bounds: dict[int, Decimal] = {}

    def allows(self, counts: Counts) -> bool:
        if not sum(counts):
            return not self.sizes[0] or not self.arrangement.fewest
        setting, own = self.within_its_setting(counts)
        return sum(own) == sum(counts) and self.allows_within(setting, own)

    def allows_within(self, setting: int, own: Counts) -> bool:
        if self.telling[setting] and not any(own[part] for part in self.telling[setting]):
            return False
        return self.sizes[setting] in (None, sum(own)) and self.laws[setting].allows(own)

    def compute(self, counts: Counts) -> Probabilities:
        if not sum(counts) or not self.allows(counts):
            return Probabilities(ONE, ZERO)
        setting, own = self.within_its_setting(counts)
        return self.laws[setting].probabilities(own)

    def with_units(self, change: Callable[[str, Unit], Unit]) -> Law:
        laws = [law.with_units(change) for law in self.laws]
        return SettingChoice(self.arrangement, laws, self.sizes, self.telling)

    def by_level(self, counts: Counts) -> list[Probabilities]:
        levels = max(len(law.arrangement.curve) for law in self.laws)
        if not sum(counts) or not self.allows(counts):
            return [Probabilities(ONE, ZERO)] * levels
        setting, own = self.within_its_setting(counts)
        return self.laws[setting].by_level(own) or [self.probabilities(counts)] * levels

    @property
    def most_units(self) -> int:
        return max(law.most_units for law in self.laws)

    def lower_bound(self, part: int) -> Decimal:
        setting = self.setting[part]
        law = self.laws[setting]
        if part not in self._lower_bounds:
            own = part - self.starts[setting]
            with precisely():
                if law.mixes:
                    self._lower_bounds[part] = law.lowest()
                elif size := self.sizes[setting]:
                    counts = tuple(size if x == own else 0 for x in range(len(law.units)))
                    self._lower_bounds[part] = law.probabilities(counts).q
                else:
                    self._lower_bounds[part] = law.lower_bound(own)
        return self._lower_bounds[part]

    def first_useful(self, part: int) -> int:
        return self.sizes[self.setting[part]] or self.required

    def mixing_end(self, part: int) -> int:
        return self.starts[self.setting[part] + 1] if self.mixes else part + 1

    def batch(self, laws: Sequence["SettingChoice"]) -> Batch:
        return _SettingBatch(laws)

    def within_its_setting(self, counts: Counts) -> tuple[int, Counts]:
        setting = self.setting[first_used(counts) if any(counts) else 0]
        return setting, counts[self.starts[setting] : self.starts[setting + 1]]


class _SettingBatch(Batch):
    """A state is the counts within the setting."""

    def __init__(self, laws: Sequence[SettingChoice]) -> None:
        self.owners = [(law, part) for law in laws for part in range(len(law.units))]
        self.place = np.array([part - law.starts[law.setting[part]] for law, part in self.owners])

    def empty(self, first_part: np.ndarray) -> np.ndarray:
        return np.zeros((self.place.max() + 1, len(first_part)), dtype=int)

    def plus(self, state: np.ndarray, part: np.ndarray, is_new_kind: np.ndarray) -> np.ndarray:
        return state + (np.arange(len(state))[:, None] == self.place[part])

    def outlook(self, state: np.ndarray, part: np.ndarray) -> Outlook:
        figures = []
        for (choice, last), counts in zip(
            map(self.owners.__getitem__, part), state.T.tolist(), strict=True
        ):
            setting = choice.setting[last]
            law = choice.laws[setting]
            size = choice.sizes[setting]
            own = tuple(counts[: len(law.units)])
            probabilities = Probabilities(math.nan, math.nan)
            if choice.allows_within(setting, own):
                probabilities = law.in_floats(own)
            if not sum(own) and choice.allows(own):
                probabilities = Probabilities(1.0, 0.0)
            least_q = 0.0 if size or not sum(own) else float(choice.lower_bound(last)) * (1 - 1e-13)
            if law.refusal(own):
                least_q = 1.0
            figures.append((*probabilities, least_q, 1 - least_q))
        return Outlook(*np.reshape(figures, (-1, 4)).T)
