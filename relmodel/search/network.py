"""Search a network's menus, one block after another."""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from relmodel.basics.clock import StoppedError
from relmodel.problem.systems import Design
from relmodel.proof.ledger import Proof
from relmodel.proof.menu import Menu
from relmodel.proof.ragged import hazards, least, suffix_sums
from relmodel.search.branching import Batch, Tree
from relmodel.search.descent import Descent, Free

_FEWEST_STEPS, _MOST_STEPS = 2, 40
_SETTLED = 0.4  # a distance in ln Q between a node's point and its bound
_SMALL_CORE, _CORE_EFFORT = 100, 5e9  # options; array cells
_MARGIN, _MOST_NEAR = 0.02, 1000
_MOST_CHILDREN, _RANGES = 16, 4


def search_network(menu: Menu, proof: Proof, polish: Callable[[], None]) -> None:
    """`polish` tries to improve the best design by other means."""
    while not proof.done:
        _NetworkTree(menu, proof, polish).search()


def bound_network(menu: Menu, proof: Proof) -> None:
    """The bound that tangents at the root give."""
    tree = _NetworkTree(menu.undominated(), proof, lambda: None)
    tree.prepare(root := tree.root())
    tree.report(root.bound[0])


class Core(NamedTuple):
    """Some of a menu's options, a bound on the designs that use any other, and good choices among them by column."""

    options: np.ndarray
    outside: float
    choices: np.ndarray


def network_core(menu: Menu, proof: Proof, polish: Callable[[], None] | None) -> Core:
    """The options that tangents at the root cannot rule out.

    Where those are many, a search may narrow them to the options of the designs near the best. Without `polish`
    there is none, as there are no heuristics.
    """
    tree = _NetworkTree(menu, proof, lambda: None)
    tree.prepare(tree.root())
    core = Core(
        np.flatnonzero(tree.usable),
        math.inf if proof.task.minimize else tree.closed_hazard,
        np.zeros((menu.blocks, 0), dtype=int),
    )
    effort = _CORE_EFFORT if len(core.options) > _SMALL_CORE and not proof.task.variables else 0
    while polish and effort > 0 and not proof.done:
        effort = (collector := _NearBest(menu, proof, polish)).collect(effort)
        if collector.pending == math.inf:
            return collector.core()
    return core


class _NetworkTree(Tree):
    """A choice is an option of the menu, where each block's come by falling reliability.

    A node's memory holds the range of options still open to the next block, then the state of its `Descent`.
    """

    def __init__(self, menu: Menu, proof: Proof, polish: Callable[[], None]) -> None:
        assert menu.diagram
        super().__init__(proof, menu.diagram, typical_q=0.1, cells_per_node=len(menu.block))
        self.menu, self.spans, self.polish = menu, menu.spans(), polish
        lightest = least(menu.activity, menu.starts)
        self.least_cost = lightest[-1].sum() if self.rows.task.minimize else 0
        self.rest = suffix_sums(lightest[:, self.order])
        self.extra = menu.activity - lightest[:, menu.block]
        self.usable = np.ones(len(menu.block), dtype=bool)
        self.descent = Descent(np.maximum(menu.q, self.floor), menu.p, self.extra)

    def first_memory(self) -> np.ndarray:
        return np.append([0, np.inf], np.zeros(2 * self.menu.blocks + len(self.extra)))

    def odds(self, choice: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self.menu.q[choice], self.menu.p[choice]

    def design(self, choice: np.ndarray) -> tuple[Design, list[int]]:
        return self.menu.design(choice), self.menu.cut_short(choice)

    def looks_better(self, choice: np.ndarray, hazard: float) -> bool:
        if self.rows.task.minimize:
            return bool(self.menu.activity[-1, choice].sum() <= self.proof.cutoff)
        return super().looks_better(choice, hazard)

    def expand(self, batch: Batch, *, diving: bool = False) -> list[Batch]:
        depth = len(batch.choice)
        slack = self.capacity[:, None] - batch.activity - self.rest[:, depth, None]
        ranges = [batch.memory[:2], *[None] * (len(self.order) - depth - 1)]
        free = [self._affordable(block, slack, each) for block, each in zip(self.order[depth:], ranges, strict=True)]
        if not all(len(each.options) for each in free):
            return []
        bound, guess = self._bounds(batch, free, slack)
        alive, options = self.survivors(bound), free[0].options
        memory = np.vstack([batch.memory[:2], self.descent.cooled(batch.memory[2:], len(free))])
        narrowed = []
        if not diving and len(free) > 1 and (crowded := alive.sum(axis=0) > _MOST_CHILDREN).any():
            narrowed = self._ranges(batch._replace(memory=memory), options, alive & crowded, bound, guess)
            alive &= ~crowded
        option, parent = np.nonzero(alive)
        memory[:2] = [[0], [np.inf]]
        decided = Batch(
            bound[option, parent],
            guess[option, parent],
            np.vstack([batch.choice[:, parent], options[option]]),
            batch.activity[:, parent] + self.menu.activity[:, options[option]],
            np.delete(memory, [2, 2 + len(free)], axis=0)[:, parent],
        )
        return [*narrowed, decided]

    def prepare(self, root: Batch) -> None:
        """Drop the options that a tangent at the root rules out, whichever block they belong to."""
        self.polish()
        slack = self.capacity[:, None] - self.rest[:, :1]
        free = [self._affordable(block, slack, None) for block in self.order]
        for _ in range(_MOST_STEPS if all(len(each.options) for each in free) else 0):
            step = self.descent.step(root.memory[2:], free, slack, functools.partial(self.tangent, root))
            root.bound[:] = np.maximum(root.bound, step.bound)
            for index, each in enumerate(free):
                self.usable[each.options] &= self.survivors(step.bound_by_option(index)[:, 0])
            if step.value < step.bound + _SETTLED / 10:
                break
        root.memory[2:] = self.descent.cooled(root.memory[2:], len(free))

    def _affordable(self, block: int, slack: np.ndarray, within: np.ndarray | None) -> Free:
        """`slack` is what is left with every free block at its lightest, so an option that needs more never fits."""
        span = self.spans[block]
        fits = (self.extra[:, span] <= slack.max(axis=1, keepdims=True)).all(axis=0)
        options = span.start + np.flatnonzero(fits & self.usable[span])
        barred = (self.extra[:, options, None] > slack[:, None]).any(axis=0)
        if within is not None:
            barred |= (options[:, None] < within[0]) | (options[:, None] > within[1])
            used = np.flatnonzero(~barred.all(axis=1))
            options, barred = options[used], barred[used]
        return self.descent.free(options, barred)

    def _bounds(self, batch: Batch, free: list[Free], slack: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """By option of the next block and node, a bound and a guess. A node gets steps until its bound settles."""
        bound = np.where(free[0].penalty > 0, np.inf, batch.bound)
        guess, nodes, working = bound.copy(), np.arange(len(batch.bound)), batch
        for steps in range(1, _MOST_STEPS + 1):
            step = self.descent.step(working.memory[2:], free, slack, functools.partial(self.tangent, working))
            batch.memory[:, nodes], guess[:, nodes] = working.memory, step.guess_by_option(free[0])
            bound[:, nodes] = bounds = np.maximum(bound[:, nodes], step.bound_by_option())
            lowest = bounds.min(axis=0)
            going = np.flatnonzero(
                self.survivors(lowest) & ((steps < _FEWEST_STEPS) | (step.value > lowest + _SETTLED))
            )
            if len(going) <= len(batch.bound) * 0.1:
                break
            if len(going) < len(nodes):
                nodes, working, slack = nodes[going], working.only(going), slack[:, going]
                free = [each._replace(penalty=each.penalty.take(going, axis=1)) for each in free]
        return bound, guess

    def _ranges(
        self, batch: Batch, options: np.ndarray, alive: np.ndarray, bound: np.ndarray, guess: np.ndarray
    ) -> list[Batch]:
        """One tangent is flat along a block's best options. Fitted to a range of them, it can rule them all out."""
        nodes = np.flatnonzero(alive.any(axis=0))
        batch, alive, bound, guess = batch.only(nodes), alive[:, nodes], bound[:, nodes], guess[:, nodes]
        share = (alive.cumsum(axis=0) - 1) * _RANGES // alive.sum(axis=0)
        pieces = []
        for index in range(_RANGES):
            inside = alive & (share == index)
            ends = options[inside.argmax(axis=0)], options[::-1][inside[::-1].argmax(axis=0)]
            lowest, best = (each.min(axis=0, where=inside, initial=np.inf) for each in (bound, guess))
            pieces.append(batch._replace(bound=lowest, guess=best, memory=np.vstack([*ends, batch.memory[2:]])))
        return [Batch.joined(pieces)]


class _NearBest(_NetworkTree):
    """It collects the designs within a margin of the best, and leaves the proof among those to a MILP."""

    def __init__(self, menu: Menu, proof: Proof, polish: Callable[[], None]) -> None:
        self.margin, self.pending = 0.0 if proof.task.minimize else _MARGIN, -math.inf
        self.near = np.zeros((menu.blocks, 0), dtype=int)
        super().__init__(menu, proof, polish)

    @property
    def most_hazard(self) -> float:
        return super().most_hazard * (1 + self.margin)

    def collect(self, effort: float) -> float:
        try:
            return self.search(effort)
        except StoppedError:
            super().report(self.pending)
            raise

    def core(self) -> Core:
        q, p = self.odds(self.near)
        hazard = hazards(self.diagram.failure(q, p), self.diagram.reliability(q, p))
        near = self.near[:, np.argsort(hazard)[: np.count_nonzero(hazard <= self.most_hazard)]]
        if self.rows.task.minimize:
            return Core(np.unique(near), math.inf, near)
        # What was collected before a better design came may have been left out again, just above.
        return Core(np.unique(near), min(self.closed_hazard, math.nextafter(self.most_hazard, math.inf)), near)

    def consider(self, choice: np.ndarray, hazard: float) -> None:
        self.near = np.column_stack([self.near, choice])
        if self.near.shape[1] > _MOST_NEAR:
            self.margin = 0.0
        if self.rows.task.minimize or hazard <= self.proof.ceiling:
            super().consider(choice, hazard)

    def report(self, pending: float) -> None:
        self.pending = pending
