"""A redundancy design under construction, in floats."""

import math

import numpy as np

from relmodel.laws.base import Law, Odds
from relmodel.problem.design import Design
from relmodel.proof.menu import design_of
from relmodel.proof.ragged import first_least, hazards
from relmodel.proof.tolerances import LOST
from relmodel.proof.unit_bounds import UnitBounds

_GUIDING_SCENARIOS = 20  # of more, a sample guides the moves


def _may_refuse(law: Law) -> bool:
    """A user's own law may rule out counts on the way to others, so moves pass through those."""
    return law.restricts_counts and not law.arrangement.law


class Draft:
    """Counts by part, with each subsystem's `q`, `p`, `units` and `activity`."""

    def __init__(self, unit_bounds: UnitBounds, counts: np.ndarray) -> None:
        self.unit_bounds = unit_bounds
        self.rows = unit_bounds.rows
        self.counts = counts.copy()
        rows = self.rows
        self.curved = set(rows.curved)
        self.has_fixed = rows.fixed.any()
        self.units = np.add.reduceat(counts, rows.starts)
        self.activity = np.add.reduceat(
            rows.slope * counts + rows.fixed * (counts > 0), rows.starts, axis=1
        )
        for part in rows.curved:
            self.activity[:, rows.block[part]] += rows.curve(part, counts[part])[:, -1]
        self.total = self.activity[: rows.shared].sum(axis=1)
        listed = counts.tolist()
        spans = zip(range(rows.blocks), rows.starts.tolist(), rows.ends.tolist(), strict=True)
        odds = [self._odds(block, tuple(listed[start:end])) for block, start, end in spans]
        self.q, self.p = np.array(odds).T.copy()

    @classmethod
    def cheapest(cls, unit_bounds: UnitBounds) -> "Draft":
        """The fewest units that work, of each subsystem's cheapest part; failing that, the fewest
        allowed.
        """
        rows = unit_bounds.rows
        first = rows.slope + np.maximum(rows.fixed, 0)
        for part in rows.curved:
            first[:, part] += rows.curve(part, 1)[:, 1]
        needed = np.array(
            [law.first_useful(part) for law in rows.laws for part in range(len(law.units))]
        )
        price = prices(unit_bounds) @ first[: rows.shared] * needed
        useless = (unit_bounds.most < np.maximum(unit_bounds.fewest, 1)[rows.block]) * 2 + (
            rows.modes.works == 0
        )
        rank = np.empty(len(price), dtype=int)
        rank[np.lexsort([-rows.modes.works, price, useless])] = np.arange(len(price))
        counts = np.zeros(len(price), dtype=int)
        lead = first_least(rank, rows.starts, rows.block)
        working = np.maximum(unit_bounds.fewest, needed[lead])
        counts[lead] = np.where(working <= unit_bounds.most_units, working, unit_bounds.fewest)
        if getattr(rows.problem, "retrofit", False):  # what is installed costs nothing
            current = np.array([part.current or 0 for part in rows.parts])
            is_kept = [law.mixes and not law.restricts_counts for law in rows.laws]
            is_kept &= np.add.reduceat(current, rows.starts) >= np.maximum(unit_bounds.fewest, 1)
            is_kept &= np.add.reduceat(current, rows.starts) <= unit_bounds.most_units
            counts = np.where(is_kept[rows.block], current, counts)
        return cls(unit_bounds, counts)

    def design(self) -> Design:
        return design_of(self.rows, self.counts)

    def hazard(self) -> float:
        diagram = self.rows.problem.diagram
        if self.rows.problem.is_series or not diagram:
            return float(hazards(self.q, self.p).sum())
        return float(hazards(diagram.failure(self.q, self.p), diagram.reliability(self.q, self.p)))

    def importance(self) -> np.ndarray:
        """Per subsystem, the weight of its `loss` in the system's."""
        diagram = self.rows.problem.diagram
        if self.rows.problem.is_series or not diagram:
            return np.ones(self.rows.blocks)
        return diagram.importance(self.q, self.p)

    def may_change(self, part: int, by: int) -> bool:
        """Whether the subsystem's own keys allow one unit more, or one fewer."""
        block = self.rows.block[part]
        unit_bounds = self.unit_bounds
        law = self.rows.laws[block]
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
        step = by * self.rows.slope[:, part]
        if self.has_fixed and min(self.counts[part], self.counts[part] + by) == 0:
            step += by * self.rows.fixed[:, part]
        if part in self.curved:
            table = self.rows.curve(part, self.counts[part] + 1)
            step += table[:, self.counts[part] + by] - table[:, self.counts[part]]
        return step

    def gain(self, part: int, by: int) -> float:
        """The fall in the subsystem's hazard, in a series system, or else in its unreliability."""
        return self.gain_to(self.rows.block[part], self._odds_after(part, by))

    def gain_to(self, block: int, odds: Odds) -> float:
        before = self._loss(self.q[block], self.p[block])
        gain = before - self._loss(*odds)
        return gain if abs(gain) > 1e-14 * before + 1e-305 else 0.0

    def change(self, part: int, by: int) -> None:
        block = self.rows.block[part]
        self._apply(block, self.step(part, by), self._odds_after(part, by))
        self.counts[part] += by
        self.units[block] += by

    def replacement(self, old: int, new: int) -> tuple[np.ndarray, Odds] | None:
        """The step and the odds if `new` replaces one unit of `old`; or all of them, where parts do
        not mix.
        """
        rows = self.rows
        block = self.rows.block[old]
        law = rows.laws[block]
        has = int(self.counts[old])
        gets = int(self.counts[new])
        moved, gained = law.exchange(old - rows.starts[block], new - rows.starts[block], has)
        most = self.unit_bounds
        units = self.units[block] - moved + gained
        if (
            not has
            or gets + gained > most.most[new]
            or not most.fewest[block] <= units <= most.most_units[block]
        ):
            return None
        counts = self.counts[rows.span(block)].tolist()
        counts[old - rows.starts[block]] -= moved
        counts[new - rows.starts[block]] += gained
        if _may_refuse(law) and not law.allows(tuple(counts)):
            return None
        if self.curved or self.has_fixed:
            of_old = rows.activity_of(old, np.array([has, has - moved]))
            of_new = rows.activity_of(new, np.array([gets, gets + gained]))
            step = np.diff(of_old + of_new)[:, 0]
        else:
            step = gained * rows.slope[:, new] - moved * rows.slope[:, old]
        return step, self._odds(block, tuple(counts))

    def replace(self, old: int, new: int, step: np.ndarray, odds: Odds) -> None:
        block = self.rows.block[old]
        start = self.rows.starts[block]
        moved, gained = self.rows.laws[block].exchange(
            old - start, new - start, int(self.counts[old])
        )
        self.counts[[old, new]] += -moved, gained
        self.units[block] += gained - moved
        self._apply(block, step, odds)

    def _apply(self, block: int, step: np.ndarray, odds: Odds) -> None:
        self.q[block], self.p[block] = odds
        self.activity[:, block] += step
        self.total += step[: self.rows.shared]

    def excess(self, block: int, step: np.ndarray) -> np.ndarray:
        """Per row, by how much it would be broken after a step in this subsystem."""
        rows = self.rows
        now = np.concatenate(
            [
                self.total - rows.design_bound,
                self.activity[rows.shared :, block] - rows.local_bound[:, block],
            ]
        )
        return np.maximum(now + step, 0)

    def _loss(self, q: float, p: float) -> float:
        if not self.rows.problem.is_series:
            return q
        if q < 0.5:
            return -math.log1p(-q)
        return -math.log(p) if p else LOST

    def _odds_after(self, part: int, by: int) -> Odds:
        return self._odds(self.rows.block[part], self._counts_after(part, by))

    def _odds(self, block: int, counts: tuple[int, ...]) -> Odds:
        """Over scenarios it takes their mean, in which those with a target count in any case."""
        problem = self.rows.problem
        if not problem.scenarios:
            return self.rows.laws[block].rough_odds(counts)
        variants = problem.variants[:: 1 + len(problem.variants) // _GUIDING_SCENARIOS]
        weights = np.array([float(each.share) or 1 / len(variants) for each in variants])
        odds = [each.laws[block].rough_odds(counts) for each in variants]
        return Odds(*(weights @ odds / weights.sum()))

    def _counts_after(self, part: int, by: int) -> tuple[int, ...]:
        rows = self.rows
        block = self.rows.block[part]
        counts = self.counts[rows.span(block)].tolist()
        counts[part - rows.starts[block]] += by
        return tuple(counts)


def prices(unit_bounds: UnitBounds) -> np.ndarray:
    """Weights that make one price of the shared rows: the minimised resource, or shares of each
    limit.
    """
    rows = unit_bounds.rows
    if rows.has_total:
        return np.eye(rows.shared)[-1]
    return np.where(rows.design_bound > 0, 1 / np.maximum(rows.design_bound, 1e-300), 0)
