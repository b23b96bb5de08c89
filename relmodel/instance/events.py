"""The failure events of each block, and the structures over them.

A block has one event for each scenario and each level of demand. A climate, a safety function and
a slice of lost production are all of this form.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from relmodel.basics.clock import Clock
from relmodel.instance.layered import Layered
from relmodel.instance.ragged import hazards, summed
from relmodel.instance.tolerances import DIAGRAM_ROUNDING, LOST
from relmodel.laws.base import Law
from relmodel.structure.diagram import FAILS, WORKS, Diagram, from_layers

_AT_ONCE = 20_000  # configurations between two looks at the clock


class EventGroup(NamedTuple):
    """Events whose weighted mean is one unreliability."""

    numbers: np.ndarray
    weights: np.ndarray


@dataclass(frozen=True, eq=False)
class Events:
    """They go by scenario, and within one by level. Equal scenarios count as one.

    Where blocks are coupled, each scenario's structure is `Layered`. Its layers follow as further
    scenarios, which have no weight and belong to no group.
    """

    laws: Sequence[Sequence[Law]]  # by scenario and block
    demand_shares: np.ndarray  # of all levels of demand
    level_shares: np.ndarray  # (levels,): the same; or just 1, unless several blocks follow them
    shares: np.ndarray  # (events,): their weights in the mean
    diagrams: Sequence[Any]  # by event, a Diagram or Layered; None for a series
    members: np.ndarray  # (events, blocks): whether the block is in that structure
    groups: Sequence[EventGroup]
    deciding: list[int]  # the groups whose greatest unreliability is the system's

    @classmethod
    def single(cls, laws: Sequence[Law], diagram: Diagram | None) -> "Events":
        one = np.ones(1)
        members = np.ones((1, len(laws)), dtype=bool)
        whole = EventGroup(np.zeros(1, dtype=int), one)
        return cls([laws], one, one, one, [diagram], members, [whole], [0])

    def over(self, blocks: int, diagram: Diagram | None = None) -> "Events":
        """Return the same events, with another structure over so many merged blocks."""
        members = np.ones((self.count, blocks), dtype=bool)
        return replace(self, diagrams=[diagram] * self.count, members=members)

    def without_layers(self) -> "Events":
        count = sum(isinstance(each, Layered) for each in self.diagrams) or self.count
        kept = {key: getattr(self, key)[:count] for key in ("shares", "diagrams", "members")}
        return replace(self, laws=self.laws[: count // len(self.level_shares)], **kept)

    def inputs_of(self, event: int) -> Any:
        """Return the event, or the layers, whose probabilities its structure takes."""
        return getattr(self.diagrams[event], "layers", event)

    @property
    def count(self) -> int:
        return len(self.shares)

    @cached_property
    def has_one_structure(self) -> bool:
        first = self.diagrams[0]
        is_shared = all(each is first for each in self.diagrams)
        return is_shared and bool(first or self.members.all())

    @cached_property
    def means(self) -> np.ndarray:
        """(deciding groups, events): their weights."""
        means = np.zeros((len(self.deciding), self.count))
        for row, group in zip(means, self.deciding, strict=True):
            numbers, weights = self.groups[group]
            row[numbers] = weights
        return means

    @cached_property
    def is_series(self) -> np.ndarray:
        """(groups,)"""
        return np.array([all(self.diagrams[x] is None for x in own) for own, _ in self.groups])

    @cached_property
    def is_a_sum(self) -> np.ndarray:
        """(groups,): whether its hazard is a sum over the blocks."""
        return self.is_series & np.array([len(own) == 1 for own, _ in self.groups])

    def diagram_in(self, event: int, names: Sequence[str]) -> Any:
        """Return its diagram, also where it is a series."""
        if diagram := self.diagrams[event]:
            return diagram
        members = [names[block] for block in np.flatnonzero(self.members[event]).tolist()]
        layers = [[[FAILS, 2]]] * (len(members) - 1) + [[[FAILS, WORKS]]]
        return from_layers(layers, members).over(names)

    def probabilities(self, counts: Sequence[np.ndarray], clock: Clock) -> np.ndarray:
        """From each block's counts (columns, n) to q and p, (2, events, the sum of the n)."""
        levels = len(self.level_shares)
        edges = np.cumsum([0, *(each.shape[1] for each in counts)])
        probabilities = np.empty((2, self.count, edges[-1]))
        for block, own in enumerate(counts):
            known: dict[int, np.ndarray] = {}  # scenarios share the laws that they do not change
            for scenario, laws in enumerate(self.laws):
                law = laws[block]
                if id(law) not in known:
                    known[id(law)] = self._by_level(law, own, clock)
                events = slice(scenario * levels, (scenario + 1) * levels)
                probabilities[:, events, edges[block] : edges[block + 1]] = known[id(law)]
        return probabilities

    def _by_level(self, law: Law, counts: np.ndarray, clock: Clock) -> np.ndarray:
        """Return (2, levels or 1, n). A block that alone follows the demand takes its mean."""
        pieces = []
        step = 1 if law.is_slow else _AT_ONCE
        for first in range(0, counts.shape[1], step):
            clock.check()
            pieces.append(law.many(counts[:, first : first + step]))
        probabilities = np.concatenate(pieces, axis=2)
        if probabilities.shape[1] in (1, len(self.level_shares)):
            return probabilities
        return (self.demand_shares @ probabilities)[:, None]

    def least_failures(self, block: int, counts: np.ndarray) -> np.ndarray:
        """From counts (columns, n) to (events, n): lower bounds on q with those units or more."""
        bounds = np.zeros((len(self.laws), counts.shape[1]))
        for own, laws in zip(bounds, self.laws, strict=True):
            if not laws[block].varies:
                own[:] = laws[block].lower_bounds(counts) * (1 - DIAGRAM_ROUNDING)
        return np.repeat(bounds, len(self.level_shares), axis=0)

    def hazards_of(self, q: np.ndarray, p: np.ndarray, block: np.ndarray) -> np.ndarray:
        """Return (events, options), as q and p are. A block outside a structure has no hazard."""
        hazard = np.empty(q.shape)
        for event, is_member in enumerate(self.members):
            hazard[event] = np.where(is_member[block], hazards(q[event], p[event]), 0)
        return hazard

    def figures(
        self, q: np.ndarray, p: np.ndarray, hazard: np.ndarray, choices: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """From (events, options) each, and choices (blocks, n), to Q and H, each (groups, n)."""
        total = summed(hazard, choices)
        failure = -np.expm1(-total)
        reliability = np.exp(-total)
        for event, diagram in enumerate(self.diagrams):
            if diagram:
                probabilities = [each[self.inputs_of(event)][..., choices] for each in (q, p)]
                failure[event] = diagram.failure(*probabilities)
                is_likely = failure[event].max(initial=0) >= 0.5
                reliability[event] = 1 - failure[event]
                if is_likely:  # the difference would lose digits
                    reliability[event] = diagram.reliability(*probabilities)
        return self.by_group(failure, reliability)

    def by_group(
        self, failure: np.ndarray, reliability: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """From the system's q and p, (events, n) each, to Q and H."""
        failure = np.array([weights @ failure[own] for own, weights in self.groups])
        reliability = np.array([weights @ reliability[own] for own, weights in self.groups])
        return failure, np.minimum(hazards(failure, reliability), LOST)
