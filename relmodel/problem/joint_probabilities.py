"""From the blocks' laws to the system's probabilities, where the blocks are not independent.

Call all of this within `precisely()`.
"""

from collections.abc import Iterator, Sequence
from decimal import Decimal
from functools import cached_property

import numpy as np

from relmodel.basics.decimals import ONE, ZERO
from relmodel.instance.pools import Figures, Pools
from relmodel.laws.base import Counts, Law, Probabilities, by_the_smaller, mean_of
from relmodel.laws.members import is_in_a_pool, member_of
from relmodel.laws.protocols import outage_rate
from relmodel.problem.base import Problem
from relmodel.problem.scenarios import ScenarioSystem
from relmodel.problem.system_probabilities import SystemProbabilities, birnbaums
from relmodel.structure.joint import CAUSE


class JointProbabilities(SystemProbabilities):
    """Under shared causes, or phases with several structures.

    A block's own `q` and `p` leave out the causes that it is exposed to.
    """

    def __init__(
        self, problem: Problem, scenario: ScenarioSystem, fitted: Sequence[tuple[Law, Counts]]
    ) -> None:
        self.problem = problem
        self.scenario = scenario
        self.coupling = scenario.coupling
        self.joint = self.coupling.joint
        self.counts = [counts for _, counts in fitted]
        self.rows = [self.coupling.rows_of(block, law) for block, (law, _) in enumerate(fitted)]
        self.q, self.p = np.array([law.probabilities(x) for law, x in fitted], dtype=object).T
        self.shares = [share for _, share in problem.system.levels] or [ONE]
        self.by_level = self._at_each_level()
        self.probabilities = mean_of(self.shares, self.by_level)

    def _at_each_level(self) -> list[Probabilities]:
        return [self._on(self.joint.diagram, q, p) for q, p in self.levels()]

    def _events(self) -> Iterator[tuple[int, int]]:
        return zip(self.joint.block.tolist(), self.joint.row.tolist(), strict=True)

    def levels(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """These go by the joint diagram's events."""
        causes = self.coupling.chances
        by_event = []
        for block, row in self._events():
            if block == CAUSE:
                by_event.append([causes[row]])
            else:
                law, counts = self.rows[block][row], self.counts[block]
                by_event.append(law.by_level(counts) or [law.probabilities(counts)])
        for level in range(len(self.shares)):
            q, p = np.array([each[level % len(each)] for each in by_event], dtype=object).T
            yield q, p

    @cached_property
    def _by_event(self) -> tuple[np.ndarray, np.ndarray]:
        """Birnbaum's importance, and the probability of the failures that the event decides."""
        importance = decided = np.array([ZERO] * len(self.joint.block))
        for share, (q, p) in zip(self.shares, self.levels(), strict=True):
            own = share * birnbaums(self.joint.diagram, q, p)
            importance = importance + own
            decided = decided + own * q
        return importance, decided

    def importances(self) -> tuple[np.ndarray, np.ndarray]:
        """A path meets at most one event of a block, so those add up; but not over phases."""
        if self.coupling.phases:
            return self._over_phases()
        totals = np.full((2, len(self.q) + 1), ZERO)  # the last are the causes'
        for total, by_event in zip(totals, self._by_event, strict=True):
            np.add.at(total, self.joint.block, by_event)
        if self.problem.system.is_coherent:
            totals = np.abs(totals)  # an irrelevant block's may round to just below 0
        return totals[0, :-1], totals[1, :-1]

    def _over_phases(self) -> tuple[np.ndarray, np.ndarray]:
        """With each block in turn perfect, and failed from the start."""
        ((q, p),) = self.levels()
        is_own = self.joint.block[:, None] == np.arange(len(self.q))
        perfect, failed = (
            self.joint.diagram.failure(
                np.where(is_own, x, q[:, None]), np.where(is_own, 1 - x, p[:, None])
            )
            for x in np.array([ZERO, ONE])
        )
        return np.abs(failed - perfect), np.abs(self.probabilities.q - perfect)

    def by_cause(self) -> dict[str, Decimal]:
        """Return by how much Q would fall without each. Its first step decides that."""
        _, decided = self._by_event
        first = dict(self.first_steps())
        return {
            first[row]: decided[event]
            for event, (block, row) in enumerate(self._events())
            if block == CAUSE and row in first
        }

    def fatal_causes(self) -> Iterator[str]:
        """Yield those that fail the system at its peak demand while all else works."""
        _, p = next(self.levels())
        is_a_cause = self.joint.block == CAUSE
        for (first, name), cause in zip(
            self.first_steps(), self.coupling.threats.causes, strict=True
        ):
            row = self.joint.row
            fails = np.where(is_a_cause, (first <= row) & (row < first + len(cause.steps)), p == 0)
            if self.joint.diagram.failure(1.0 * fails, 1.0 * ~fails):
                yield name

    def first_steps(self) -> Iterator[tuple[int, str]]:
        row = 0
        for cause in self.coupling.threats.causes:
            yield row, cause.name
            row += len(cause.steps)

    def outage_rate(self) -> Decimal | None:
        """The system goes down when an event begins that decides."""
        of_causes = [cause.rate for cause in self.coupling.threats.causes for _ in cause.steps]
        rates = [
            of_causes[row]
            if block == CAUSE
            else outage_rate(self.rows[block][row], self.counts[block])
            for block, row in self._events()
        ]
        return None if None in rates else self._by_event[0] @ np.array(rates, dtype=object)


class PooledProbabilities(JointProbabilities):
    """With teams or shared spares too. These are worked out in floats."""

    @cached_property
    def pools(self) -> Pools:
        members = [
            member_of(rows, np.array(counts)[:, None])
            for rows, counts in zip(self.rows, self.counts, strict=True)
        ]
        causes = np.array(self.coupling.chances, dtype=float).reshape(-1, 2).T
        return Pools(self.joint, members, causes)

    def _at_each_level(self) -> list[Probabilities]:
        q, p = np.broadcast_to(self.pools.probabilities()[..., 0], (2, len(self.shares)))
        return [by_the_smaller(*map(Decimal, each)) for each in zip(q, p, strict=True)]

    @cached_property
    def _by_step(self) -> Figures:
        """Means over the levels, in decimals."""
        shares = np.array(self.shares, dtype=float)
        means = ((each[..., 0] * shares).sum(axis=1) for each in self.pools.figures())
        return Figures(*(np.array([*map(Decimal, each)]) for each in means))

    @cached_property
    def _by_event(self) -> tuple[np.ndarray, np.ndarray]:
        """A step's figures stand at its first event."""
        by_event = np.full((2, len(self.joint.block)), ZERO)
        first = [step.events.start for step in self.joint.steps]
        by_event[:, first] = self._by_step.importance, self._by_step.decided
        return by_event[0], by_event[1]

    def block_failures(self) -> np.ndarray:
        """These count its waits."""
        q = self.q.copy()
        for step, own in zip(self.joint.steps, self._by_step.q, strict=True):
            if step.block != CAUSE and is_in_a_pool(self.rows[step.block][0]):
                q[step.block] = own
        return q

    def outage_rate(self) -> None:
        """The model of a shared spare has no rates."""
