"""A redundancy design under construction, in floats."""

import math
from functools import cached_property

import numpy as np

from relmodel.instance.design import Design
from relmodel.instance.events import Events
from relmodel.instance.ragged import first_least, hazards
from relmodel.instance.tolerances import LOST
from relmodel.instance.unit_bounds import UnitBounds
from relmodel.laws.base import Law, Probabilities

_GUIDING_SCENARIOS = 20  # of more, a sample guides the moves


def _may_refuse(law: Law) -> bool:
    """A user's own law may rule out counts on the way to others, so moves pass through those."""
    return law.restricts_counts and not law.arrangement.law


class Draft:
    """Counts by part, with each subsystem's `q`, `p`, `units` and `activity`."""

    def __init__(self, unit_bounds: UnitBounds, counts: np.ndarray) -> None:
        self.unit_bounds = unit_bounds
        self.instance = unit_bounds.instance
        self.counts = counts.copy()
        instance = self.instance
        self.curved = set(instance.curved)
        self.has_fixed = instance.fixed.any()
        self.units = np.add.reduceat(counts, instance.starts)
        self.activity = np.add.reduceat(
            instance.slope * counts + instance.fixed * (counts > 0), instance.starts, axis=1
        )
        for part in instance.curved:
            self.activity[:, instance.block[part]] += instance.curve(part, counts[part])[:, -1]
        self.total = self.activity[: instance.shared].sum(axis=1)
        listed = counts.tolist()
        spans = zip(
            range(instance.blocks), instance.starts.tolist(), instance.ends.tolist(), strict=True
        )
        probabilities = [
            self._probabilities(block, tuple(listed[start:end])) for block, start, end in spans
        ]
        self.q, self.p = np.array(probabilities).T.copy()

    @classmethod
    def cheapest(cls, unit_bounds: UnitBounds) -> "Draft":
        """Return the fewest units that work, or are allowed, of each block's cheapest part."""
        instance = unit_bounds.instance
        first = instance.slope + np.maximum(instance.fixed, 0)
        for part in instance.curved:
            first[:, part] += instance.curve(part, 1)[:, 1]
        needed = np.array(
            [law.first_useful(part) for law in instance.laws for part in range(len(law.units))]
        )
        price = prices(unit_bounds) @ first[: instance.shared] * needed
        useless = (unit_bounds.most < np.maximum(unit_bounds.fewest, 1)[instance.block]) * 2 + (
            instance.modes.works == 0
        )
        rank = np.empty(len(price), dtype=int)
        rank[np.lexsort([-instance.modes.works, price, useless])] = np.arange(len(price))
        counts = np.zeros(len(price), dtype=int)
        lead = first_least(rank, instance.starts, instance.block)
        working = np.maximum(unit_bounds.fewest, needed[lead])
        counts[lead] = np.where(working <= unit_bounds.most_units, working, unit_bounds.fewest)
        if instance.is_retrofit:  # what is installed costs nothing
            current = instance.current
            is_kept = [law.mixes and not law.restricts_counts for law in instance.laws]
            is_kept &= np.add.reduceat(current, instance.starts) >= np.maximum(
                unit_bounds.fewest, 1
            )
            is_kept &= np.add.reduceat(current, instance.starts) <= unit_bounds.most_units
            counts = np.where(is_kept[instance.block], current, counts)
        return cls(unit_bounds, counts)

    def design(self) -> Design:
        return self.instance.design_of(self.counts)

    def hazard(self) -> float:
        diagram = self.instance.diagram
        if self.instance.is_series or not diagram:
            return float(hazards(self.q, self.p).sum())
        return float(hazards(diagram.failure(self.q, self.p), diagram.reliability(self.q, self.p)))

    def importance(self) -> np.ndarray:
        """Per subsystem, the weight of its `loss` in the system's."""
        diagram = self.instance.diagram
        if self.instance.is_series or not diagram:
            return np.ones(self.instance.blocks)
        return diagram.importance(self.q, self.p)

    def may_change(self, part: int, by: int) -> bool:
        """Whether the subsystem's own keys allow one unit more, or one fewer."""
        block = self.instance.block[part]
        unit_bounds = self.unit_bounds
        law = self.instance.laws[block]
        if _may_refuse(law) and (
            self.counts[part] + by < 0 or not law.allows(self._counts_after(part, by))
        ):
            return False
        if by < 0:
            return self.counts[part] > 0 and self.units[block] > unit_bounds.fewest[block]
        has_room = (
            self.units[block] < min(unit_bounds.most_units[block], law.most_units)
            and self.counts[part] < unit_bounds.most[part]
        )
        return has_room and (law.mixes or self.counts[part] == self.units[block])

    def step(self, part: int, by: int) -> np.ndarray:
        """The change in every row."""
        step = by * self.instance.slope[:, part]
        if self.has_fixed and min(self.counts[part], self.counts[part] + by) == 0:
            step += by * self.instance.fixed[:, part]
        if part in self.curved:
            table = self.instance.curve(part, self.counts[part] + 1)
            step += table[:, self.counts[part] + by] - table[:, self.counts[part]]
        return step

    def gain(self, part: int, by: int) -> float:
        """The fall in the subsystem's hazard, in a series system, or else in its unreliability."""
        return self.gain_to(self.instance.block[part], self._probabilities_after(part, by))

    def gain_to(self, block: int, probabilities: Probabilities) -> float:
        before = self._loss(self.q[block], self.p[block])
        gain = before - self._loss(*probabilities)
        return gain if abs(gain) > 1e-14 * before + 1e-305 else 0.0

    def change(self, part: int, by: int) -> None:
        block = self.instance.block[part]
        self._apply(block, self.step(part, by), self._probabilities_after(part, by))
        self.counts[part] += by
        self.units[block] += by

    def replacement(self, old: int, new: int) -> tuple[np.ndarray, Probabilities] | None:
        """Return the change in the rows and the probabilities if `new` replaces `old`."""
        instance = self.instance
        block = self.instance.block[old]
        law = instance.laws[block]
        has = int(self.counts[old])
        gets = int(self.counts[new])
        moved, gained = self._exchanged(old, new)
        most = self.unit_bounds
        units = self.units[block] - moved + gained
        if (
            not has
            or gets + gained > most.most[new]
            or not most.fewest[block] <= units <= most.most_units[block]
        ):
            return None
        counts = self.counts[instance.span(block)].tolist()
        counts[old - instance.starts[block]] -= moved
        counts[new - instance.starts[block]] += gained
        if _may_refuse(law) and not law.allows(tuple(counts)):
            return None
        if self.curved or self.has_fixed:
            of_old = instance.activity_of(old, np.array([has, has - moved]))
            of_new = instance.activity_of(new, np.array([gets, gets + gained]))
            step = np.diff(of_old + of_new)[:, 0]
        else:
            step = gained * instance.slope[:, new] - moved * instance.slope[:, old]
        return step, self._probabilities(block, tuple(counts))

    def replace(self, old: int, new: int, step: np.ndarray, probabilities: Probabilities) -> None:
        block = self.instance.block[old]
        moved, gained = self._exchanged(old, new)
        self.counts[[old, new]] += -moved, gained
        self.units[block] += gained - moved
        self._apply(block, step, probabilities)

    def _exchanged(self, old: int, new: int) -> tuple[int, int]:
        """Return how many units go and come. Where parts do not mix, the spares stay as many."""
        block = self.instance.block[old]
        law = self.instance.laws[block]
        units = int(self.counts[old])
        old, new = (each - self.instance.starts[block] for each in (old, new))
        if max(old, new) < law.mixing_end(min(old, new)):
            return 1, 1
        return units, max(units - law.first_useful(old) + law.first_useful(new), 1)

    def _apply(self, block: int, step: np.ndarray, probabilities: Probabilities) -> None:
        self.q[block], self.p[block] = probabilities
        self.activity[:, block] += step
        self.total += step[: self.instance.shared]

    def excess(self, block: int, step: np.ndarray) -> np.ndarray:
        """Per row, by how much it would be broken after a step in this subsystem."""
        instance = self.instance
        now = np.concatenate(
            [
                self.total - instance.design_bound,
                self.activity[instance.shared :, block] - instance.local_bound[:, block],
            ]
        )
        return np.maximum(now + step, 0)

    def _loss(self, q: float, p: float) -> float:
        if not self.instance.is_series:
            return q
        if q < 0.5:
            return -math.log1p(-q)
        return -math.log(p) if p else LOST

    def _probabilities_after(self, part: int, by: int) -> Probabilities:
        return self._probabilities(self.instance.block[part], self._counts_after(part, by))

    def _probabilities(self, block: int, counts: tuple[int, ...]) -> Probabilities:
        """Over scenarios it takes their mean, in which those with a target count in any case."""
        events = self._guiding_events
        if len(events.laws) == 1:
            return self.instance.laws[block].in_floats(counts)
        sample = slice(None, None, 1 + len(events.laws) // _GUIDING_SCENARIOS)
        weights = events.shares.reshape(len(events.laws), -1).sum(axis=1)[sample]
        weights = np.where(weights > 0, weights, 1 / len(weights))
        probabilities = [laws[block].in_floats(counts) for laws in events.laws[sample]]
        return Probabilities(*(weights @ probabilities / weights.sum()))

    @cached_property
    def _guiding_events(self) -> Events:
        return self.instance.events.without_layers()

    def _counts_after(self, part: int, by: int) -> tuple[int, ...]:
        instance = self.instance
        block = self.instance.block[part]
        counts = self.counts[instance.span(block)].tolist()
        counts[part - instance.starts[block]] += by
        return tuple(counts)


def prices(unit_bounds: UnitBounds) -> np.ndarray:
    """Return weights on the shared rows: the minimised resource, or shares of each limit."""
    instance = unit_bounds.instance
    if instance.has_total:
        return np.eye(instance.shared)[-1]
    return np.where(instance.design_bound > 0, 1 / np.maximum(instance.design_bound, 1e-300), 0)
