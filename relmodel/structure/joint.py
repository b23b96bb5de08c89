"""One decision diagram for blocks that do not fail independently, over events that do.

A shared cause is an event of its own. Given the causes, a block has one event for each set of its
parts that they may strike. In a mission with several structures it has one for each of them: that
it fails by then, having lasted so far (Esary and Ziehms). Each such event of a block is a *row*.
"""

import functools
import itertools
import operator
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from relmodel.basics import ceilings
from relmodel.structure.cofactors import Cofactors
from relmodel.structure.diagram import FAILS, WORKS, Diagram, Nodes, from_layers, too_large

CAUSE = -1  # in place of a block

# What is left of each structure, and the parts of the blocks to come that are struck.
_State = tuple[tuple[int, ...], int]


class Exposure(NamedTuple):
    """Sets of parts are masks, with a bit for each part that something may strike."""

    by_block: Sequence[int]
    whole: Collection[int]  # the blocks all of whose parts have a bit
    # By cause, what each of its steps strikes. A step only comes after the one before it.
    causes: Sequence[Sequence[int]]


class Row(NamedTuple):
    struck: int
    structure: int | None  # the one by whose end the block fails; None for its only event


class Step(NamedTuple):
    """One block in one structure, or one step of a cause. A path tests one event of it at most."""

    block: int
    events: range


class Joint:
    """By event, `block` has its block or CAUSE, and `row` its row there, or its place among all
    causes' steps. The `steps` have every block, also those that never matter.
    """

    def __init__(
        self,
        structures: Sequence[Diagram],
        order: Sequence[int],
        exposure: Exposure,
        timed: Collection[int] = (),
    ) -> None:
        """`timed` are the blocks that have an event for each structure."""
        self.exposure = exposure
        self.rows: list[dict[Row, int]] = [{} for _ in order]
        self.steps: list[Step] = []
        self._events: list[tuple[int, int]] = []
        self._cofactors = [*map(Cofactors, structures)]
        root = (tuple(each.root for each in self._cofactors), 0)
        self._states: dict[_State | int, int] = {FAILS: FAILS, WORKS: WORKS}
        start = self._number(self._states, root)
        self._layers: list[list[tuple[int, int, int]]] = []
        self._size = 0
        opening = _first_blocks(exposure, order)
        for block in order:
            for cause in opening.get(block, ()):
                self._add_cause(cause)
            for structure in range(len(structures)) if block in timed else [None]:
                self._add_block(block, structure)
        self.diagram = self._reduced(start)
        self.block, self.row = np.array(self._events).T

    def row_under(self, block: int, struck: int) -> int | None:
        """Return the row of a block that has one event; None if it then has no part left."""
        return self.rows[block].get(Row(struck & self.exposure.by_block[block], None))

    def _row(self, block: int, struck: int, structure: int | None) -> int | None:
        own = struck & self.exposure.by_block[block]
        if block in self.exposure.whole and own == self.exposure.by_block[block]:
            return None
        return self.rows[block].setdefault(Row(own, structure), len(self.rows[block]))

    def _add_cause(self, cause: int) -> None:
        first = sum(map(len, self.exposure.causes[:cause]))
        # A state is marked, by a bit beyond all parts, while the cause's steps go on.
        mark = 1 << max(self.exposure.by_block).bit_length()
        steps = self.exposure.causes[cause]
        for number, struck in enumerate(steps):
            event = len(self._events)
            self._events.append((CAUSE, first + number))
            going_on = mark if number + 1 < len(steps) else 0
            moves = []
            for left, before in self._open_states():
                spared = (left, before & ~mark)
                is_tested = not number or before & mark
                hit = (left, before & ~mark | struck | going_on) if is_tested else spared
                moves.append((event, hit, spared))
            self._advance(moves, Step(CAUSE, range(event, event + 1)))

    def _add_block(self, block: int, structure: int | None) -> None:
        own = self.exposure.by_block[block]
        rows = self.rows[block]
        first_row = len(rows)
        for struck in self._lone_states() if structure is None else [0]:
            self._row(block, struck, structure)
        is_its_last = structure in (None, len(self._cofactors) - 1)
        first = len(self._events)
        moves = []
        for left, struck in self._open_states():
            failed, working = self._decided(left, block, structure)
            row = self._row(block, struck, structure)
            if row is None:
                row, working = first_row, failed
            later = struck & ~own if is_its_last else struck
            moves.append((first + row - first_row, (failed, later), (working, later)))
        self._events += [(block, row) for row in range(first_row, len(rows))]
        self._advance(moves, Step(block, range(first, len(self._events))))

    def _lone_states(self) -> Iterator[int]:
        """Yield what is struck without any cause, and then by each alone, up to each step."""
        yield 0
        for steps in self.exposure.causes:
            yield from itertools.accumulate(steps, operator.or_)

    def _decided(
        self, left: tuple[int, ...], block: int, structure: int | None
    ) -> tuple[tuple[int, ...], tuple[int, ...]]:
        """What has failed stays failed. To have lasted says nothing of the later structures."""
        failed, working = list(left), list(left)
        for at in range(structure or 0, len(left)):
            failed[at], if_it_works = self._cofactors[at].of(left[at], block)
            if structure in (None, at):
                working[at] = if_it_works
        return tuple(failed), tuple(working)

    def _open_states(self) -> list[_State]:
        return [each for each in self._states if not isinstance(each, int)]

    @staticmethod
    def _number(states: dict[_State | int, int], state: _State) -> int:
        if FAILS in state[0]:
            return FAILS
        return WORKS if max(state[0]) == WORKS else states.setdefault(state, len(states))

    def _advance(self, moves: list[tuple[int, _State, _State]], step: Step) -> None:
        following: dict[_State | int, int] = {FAILS: FAILS, WORKS: WORKS}
        self._layers.append(
            [
                (event, self._number(following, failed), self._number(following, working))
                for event, failed, working in moves
            ]
        )
        self._states = following
        self.steps.append(step)
        self._size += len(moves)
        if self._size > ceilings.JOINT_STATES:
            raise too_large(ceilings.JOINT_STATES)

    def _reduced(self, start: int) -> Diagram:
        nodes = Nodes(len(self._events))
        below = [FAILS, WORKS]
        for layer in reversed(self._layers):
            here = [nodes.node(x, below[failed], below[working]) for x, failed, working in layer]
            below = [FAILS, WORKS, *here]
        del self._layers, self._cofactors, self._states
        return nodes.diagram(below[start], [*map(str, range(len(self._events)))])


def _first_blocks(exposure: Exposure, order: Sequence[int]) -> dict[int, list[int]]:
    """By block, the causes that strike none before it."""
    opening: dict[int, list[int]] = {}
    for cause, steps in enumerate(exposure.causes):
        struck = functools.reduce(operator.or_, steps)
        first = next((x for x in order if exposure.by_block[x] & struck), order[-1])
        opening.setdefault(first, []).append(cause)
    return opening


def in_series(members: Collection[int], order: Sequence[int], names: Sequence[str]) -> Diagram:
    """Return the diagram of these blocks in series, which tests them in this order."""
    tested = [names[block] for block in order if block in members]
    layers = [[[FAILS, 2]]] * (len(tested) - 1) + [[[FAILS, WORKS]]]
    return from_layers(layers, tested).over(names)


def gathered(order: Sequence[int], ties: Sequence[Collection[int]]) -> list[int]:
    """Return the blocks so that each tie that has begun ends soon. The shortest ends first."""
    place = {block: at for at, block in enumerate(order)}
    ties_of: dict[int, list[set[int]]] = {block: [] for block in order}
    for tie in map(set, ties):
        for block in tie:
            ties_of[block].append(tie)
    found: dict[int, None] = {}
    begun: list[set[int]] = []
    for first in (block for block in order if block not in found):
        pending = [first]
        while pending:
            block = pending.pop()
            found[block] = None
            for tie in ties_of[block]:
                tie.discard(block)
            begun = [*{id(x): x for x in (*begun, *ties_of[block]) if x}.values()]
            if begun:
                shortest = min(begun, key=len)
                pending.append(min(shortest, key=place.__getitem__))
    return list(found)


def overlap(order: Sequence[int], ties: Sequence[Collection[int]]) -> int:
    """Return the most ties that reach across any one block, or to it."""
    place = {block: at for at, block in enumerate(order)}
    changes = np.zeros(len(order) + 1, dtype=int)
    for tie in filter(None, ties):
        places = [place[block] for block in tie]
        changes[min(places)] += 1
        changes[max(places) + 1] -= 1
    return int(changes.cumsum().max())
