"""A redundancy design under construction, in floats."""

import math

import numpy as np

from relmodel import ceilings
from relmodel.arrays.menu import design_of
from relmodel.arrays.ragged import first_least, hazards
from relmodel.arrays.reach import Reach
from relmodel.problem.part import Modes
from relmodel.problem.survival import Active, standby
from relmodel.problem.systems import Design

LOST = 1e3  # a finite stand-in for the hazard of a subsystem that cannot work


class Tally:
    """Counts by part, with each subsystem's `q`, `p`, `units` and `activity`."""

    def __init__(self, reach: Reach, counts: np.ndarray) -> None:
        self.reach, self.rows, self.counts = reach, reach.rows, counts.copy()
        rows = self.rows
        self.modes = [Modes(*each) for each in np.transpose(rows.modes).tolist()]
        self.curved = set(rows.curved)
        self.units = np.add.reduceat(counts, rows.starts)
        self.activity = np.add.reduceat(rows.slope * counts, rows.starts, axis=1)
        for part in rows.curved:
            self.activity[:, rows.block[part]] += rows.curve(rows.parts[part], counts[part])[:, -1]
        self.total = self.activity[: rows.shared].sum(axis=1)
        self.states = [self._state(block) for block in range(rows.blocks)]
        lead = first_least(-counts, rows.starts, rows.block).tolist()
        self.q, self.p = np.array([self._odds(part, 0, self.states[block]) for block, part in enumerate(lead)]).T.copy()

    @classmethod
    def cheapest(cls, reach: Reach) -> "Tally":
        """The fewest units that work, of each subsystem's cheapest part; failing that, the fewest allowed."""
        rows = reach.rows
        first = rows.slope.copy()
        for part in rows.curved:
            first[:, part] += rows.curve(rows.parts[part], 1)[:, 1]
        price = prices(reach) @ first[: rows.shared]
        useless = (reach.most < np.maximum(reach.fewest, 1)[rows.block]) * 2 + (rows.modes.works == 0)
        rank = np.empty(len(price), dtype=int)
        rank[np.lexsort([-rows.modes.works, price, useless])] = np.arange(len(price))
        counts, lead = np.zeros(len(price), dtype=int), first_least(rank, rows.starts, rows.block)
        working = np.maximum(reach.fewest, [each.required for each in reach.subsystems])
        counts[lead] = np.where(working <= reach.most_units, working, reach.fewest)
        return cls(reach, counts)

    def design(self) -> Design:
        return design_of(self.rows, self.counts)

    def hazard(self) -> float:
        if self.rows.problem.is_series or not (diagram := self.rows.problem.diagram):
            return float(hazards(self.q, self.p).sum())
        return float(hazards(diagram.failure(self.q, self.p), diagram.reliability(self.q, self.p)))

    def importance(self) -> np.ndarray:
        """Per subsystem, the weight of its `loss` in the system's."""
        if self.rows.problem.is_series or not (diagram := self.rows.problem.diagram):
            return np.ones(self.rows.blocks)
        return diagram.importance(self.q, self.p)

    def may_change(self, part: int, by: int) -> bool:
        """Whether the subsystem's own keys allow one unit more, or one fewer."""
        block, reach = self.rows.block[part], self.reach
        if by < 0:
            return self.counts[part] > 0 and self.units[block] > reach.fewest[block]
        has_room = (
            self.units[block] < min(reach.most_units[block], ceilings.UNITS) and self.counts[part] < reach.most[part]
        )
        return has_room and (reach.subsystems[block].mixes or self.counts[part] == self.units[block])

    def step(self, part: int, by: int) -> np.ndarray:
        """The change in every row."""
        step = by * self.rows.slope[:, part]
        if part in self.curved:
            table = self.rows.curve(self.rows.parts[part], self.counts[part] + 1)
            step += table[:, self.counts[part] + by] - table[:, self.counts[part]]
        return step

    def gain(self, part: int, by: int) -> float:
        """The fall in the subsystem's hazard, in a series system, or else in its unreliability."""
        block = self.rows.block[part]
        before = self._loss(self.q[block], self.p[block])
        gain = before - self._loss(*self._odds(part, by, self._state_after(part, by)))
        return gain if abs(gain) > 1e-14 * before + 1e-305 else 0.0

    def change(self, part: int, by: int) -> None:
        block, step = self.rows.block[part], self.step(part, by)
        self.states[block] = self._state_after(part, by)
        self.q[block], self.p[block] = self._odds(part, by, self.states[block])
        self.counts[part] += by
        self.units[block] += by
        self.activity[:, block] += step
        self.total += step[: self.rows.shared]

    def excess(self, block: int, step: np.ndarray) -> np.ndarray:
        """Per row, by how much it would be broken after a step in this subsystem."""
        rows = self.rows
        now = np.concatenate(
            [self.total - rows.design_bound, self.activity[rows.shared :, block] - rows.local_bound[:, block]]
        )
        return np.maximum(now + step, 0)

    def _loss(self, q: float, p: float) -> float:
        if not self.rows.problem.is_series:
            return q
        return -math.log1p(-q) if q < 0.5 else -math.log(p) if p else LOST

    def _state(self, block: int, without: int = -1) -> Active:
        state = Active.empty(self.reach.subsystems[block].required)
        for part in range(self.rows.starts[block], self.rows.ends[block]):
            for _ in range(self.counts[part] - (part == without)):
                state = state.plus(self.modes[part])
        return state

    def _state_after(self, part: int, by: int) -> Active:
        block = self.rows.block[part]
        return self.states[block].plus(self.modes[part]) if by > 0 else self._state(block, without=part)

    def _odds(self, part: int, by: int, state: Active) -> tuple[float, float]:
        subsystem = self.reach.subsystems[self.rows.block[part]]
        if subsystem.strategy != "active":
            modes = self.rows.problem.modes[subsystem.name][self.rows.parts[part].name]
            p, q = map(float, standby(subsystem, modes, int(self.counts[part]) + by))
            return (q, p) if subsystem.strategy == "cold" else (min(q, state.failure), max(p, state.enough))
        return state.failure, state.enough


def prices(reach: Reach) -> np.ndarray:
    """Weights that make one price of the shared rows: the minimised resource, or shares of each limit."""
    rows = reach.rows
    if rows.task.minimize:
        return np.eye(rows.shared)[-1]
    return np.where(rows.design_bound > 0, 1 / np.maximum(rows.design_bound, 1e-300), 0)
