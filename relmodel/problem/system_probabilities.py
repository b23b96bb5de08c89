"""From the blocks' probabilities to the system's. Call all of this within `precisely()`."""

from collections.abc import Iterator, Sequence
from decimal import Decimal

import numpy as np

from relmodel.basics.decimals import ONE, ZERO
from relmodel.laws.base import Probabilities, by_the_smaller, mean_of
from relmodel.problem.base import Problem
from relmodel.problem.scenarios import ScenarioSystem
from relmodel.structure.diagram import Diagram

_LARGE_DIAGRAM = 20_000  # nodes, past which the importances are worked out in floats


class SystemProbabilities:
    """A design in one scenario.

    `q` and `p` go by block, and are means over the levels of demand.
    """

    def __init__(
        self,
        problem: Problem,
        scenario: ScenarioSystem,
        blocks: Sequence[Probabilities],
        blocks_by_level: Sequence[Sequence[Probabilities]] = (),
    ) -> None:
        """A block that does not vary has no probabilities by level."""
        self.problem = problem
        self.scenario = scenario
        self._blocks = blocks
        self._blocks_by_level = blocks_by_level
        self.q, self.p = (np.array(column, dtype=object) for column in zip(*blocks, strict=True))
        self.shares = [share for _, share in problem.system.levels] or [ONE]
        self.by_level = [self._system(q, p) for q, p in self.levels()]
        self.probabilities = (
            mean_of(self.shares, self.by_level) if problem.system.levels else self.by_level[0]
        )

    def importances(self) -> tuple[np.ndarray, np.ndarray]:
        """By block: Birnbaum's, and the probability of the failures that the block decides."""
        importance = decided = np.array([ZERO] * len(self.q))
        for share, (q, p) in zip(self.shares, self.levels(), strict=True):
            own = share * self._importance(q, p)
            importance = importance + own
            decided = decided + own * q
        return importance, decided

    def block_failures(self) -> np.ndarray:
        return self.q

    def levels(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        if not self.problem.system.levels:
            yield self.q, self.p
        for level in range(len(self.problem.system.levels)):
            pairs = zip(self._blocks, self._blocks_by_level, strict=True)
            q, p = np.array([own[level] if own else mean for mean, own in pairs], dtype=object).T
            yield q, p

    def _system(self, q: np.ndarray, p: np.ndarray) -> Probabilities:
        if self.scenario.diagram:
            return self._on(self.scenario.diagram, q, p)
        reliability = ONE
        unreliability = ZERO
        for works, fails in zip(p, q, strict=True):
            unreliability += reliability * fails
            reliability *= works
        return by_the_smaller(unreliability, reliability)

    @staticmethod
    def _on(diagram: Diagram, q: np.ndarray, p: np.ndarray) -> Probabilities:
        failure = Decimal(diagram.failure(q, p))
        if failure < 0.9:
            return Probabilities(failure, 1 - failure)
        return Probabilities(failure, Decimal(diagram.reliability(q, p)))

    def _importance(self, q: np.ndarray, p: np.ndarray) -> np.ndarray:
        if self.scenario.diagram:
            importance = birnbaums(self.scenario.diagram, q, p)
        else:
            before, after = (np.cumprod(np.array([ONE, *each[:-1]])) for each in (p, p[::-1]))
            importance = before * after[::-1]
        if not self.problem.system.is_coherent:
            return importance
        return np.abs(importance)  # an irrelevant block's may round to just below 0


def birnbaums(diagram: Diagram, q: np.ndarray, p: np.ndarray) -> np.ndarray:
    if diagram.size <= _LARGE_DIAGRAM:
        return diagram.importance(q, p)
    return np.array([*map(Decimal, diagram.rough_importance(q.astype(float), p.astype(float)))])


def deciding(
    problem: Problem, systems: Sequence[SystemProbabilities]
) -> list[tuple[Decimal, SystemProbabilities]]:
    """The scenarios whose figures make the problem's, each with its share in that."""
    weighted = [(each.scenario.share, each) for each in systems if each.scenario.share]
    if problem.combine == "mean":
        return weighted
    systems_that_count = (each for _, each in weighted)
    worst = max(systems_that_count, key=lambda each: (each.probabilities.q, -each.probabilities.p))
    return [(ONE, worst)]


def combined(problem: Problem, systems: Sequence[SystemProbabilities]) -> Probabilities:
    shares, decisive = zip(*deciding(problem, systems), strict=True)
    return (
        mean_of(shares, (each.probabilities for each in decisive))
        if shares[0] != 1
        else decisive[0].probabilities
    )
