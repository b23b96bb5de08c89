"""The steady state of subsystems that share teams or spares, by multiplying polynomials.

It goes down the joint diagram, block by block. Each node holds the weights by the totals so far
of the pools that later blocks still add to.
It never subtracts, so tiny chances keep their digits.
"""

import functools
import itertools
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from relmodel.basics import ceilings
from relmodel.errors import TooLargeError
from relmodel.laws.members import Member, outsider, spare_steps, team_steps
from relmodel.structure.diagram import FAILS, WORKS
from relmodel.structure.joint import CAUSE, Joint, Step

NO_MILP_FOR_POOLS = (
    "no MILP can hold teams or shared spares, whose waits depend on all subsystems at once. Solve "
    'it with method "auto"; or give each subsystem crews and a stock of its own.'
)
Pool = tuple[str, str]  # "team" or "spare", and its name


class _Stage(NamedTuple):
    """One step of the joint diagram. Weights are (nodes, *its pools' totals, levels, n)."""

    member: Member
    chances: np.ndarray  # (failing and working, nodes, in repair, waiting, levels, n)
    children: np.ndarray  # (failing and working, nodes): among the next stage's nodes
    pools: list[Pool]  # those that are open during it
    ending: tuple[int, ...]  # the axes of those that no later block adds to


class Figures(NamedTuple):
    """By step of the joint diagram: (steps, levels, n) each."""

    q: np.ndarray  # that its block fails, if nothing strikes it
    importance: np.ndarray
    decided: np.ndarray  # that it fails, and so does the system, which otherwise would not


class Pools:
    """`members` go by block. `causes` has the chances of each of their steps, (2, steps)."""

    def __init__(self, joint: Joint, members: Sequence[Member], causes: np.ndarray) -> None:
        self.joint = joint
        self.members = members
        self.causes = causes
        self.designs = members[0].repairing.shape[1]
        self.levels = max(each.chances.shape[-2] for each in members)
        self.stocks = {name: x for each in members for name, x in each.stocks.items()}
        self.on_order: dict[str, np.ndarray] = {}
        most: dict[Pool, int] = {}
        for each in members:
            for name, mean in each.on_order.items():
                self.on_order[name] = self.on_order.get(name, 0) + mean
            for pool in _pools_of(each):
                own = each.repairing if pool[0] == "team" else each.waiting
                most[pool] = most.get(pool, 0) + len(own) - 1
        crews = {each.team: each.crews for each in members}
        self.steps = {
            (kind, name): team_steps(crews[name], total)
            if kind == "team"
            else spare_steps(self.stocks[name], self.on_order[name], total)
            for (kind, name), total in most.items()
        }

    def probabilities(self) -> np.ndarray:
        """Return the system's q and p, (2, levels, n)."""
        if self.designs == 1:  # its figures will be wanted too
            return self._forward[-1][[FAILS, WORKS]]
        return functools.reduce(self._advanced, self._stages, self._start())[[FAILS, WORKS]]

    @cached_property
    def _forward(self) -> list[np.ndarray]:
        """The weights before each stage, and after the last."""
        return [*itertools.accumulate(self._stages, self._advanced, initial=self._start())]

    def figures(self) -> Figures:
        """It goes back up, with the weight of what follows: in all, and that ends in failure."""
        *before, last = self._forward
        onward = np.zeros((3, *last.shape[1:]))  # by node, and last in all
        onward[[FAILS, -1]] = 1
        found = []
        for stage, weights in zip(reversed(self._stages), reversed(before), strict=True):
            weights = _opened(weights, stage)
            unstruck = np.broadcast_to(stage.member.chances[0, 0], stage.chances.shape[1:])
            tables = np.array([stage.chances.sum(axis=0), stage.chances[0], unstruck])
            whole, failed, own = self._mixed(stage, weights, tables, _raised)
            onward = np.expand_dims(onward, stage.ending)
            onward = np.broadcast_to(onward, (len(onward), *whole.shape[1:]))
            critical = np.subtract(*onward[stage.children])
            products = (whole * onward[-1], own * onward[-1], whole * critical, failed * critical)
            total, *parts = (x.reshape(-1, self.levels, self.designs).sum(axis=0) for x in products)
            found.append(np.array(parts) / total)
            onward = self._retreated(stage, onward, weights.shape)
        return Figures(*np.array(found[::-1]).swapaxes(0, 1))

    def totals(self, pool: Pool) -> np.ndarray:
        """Return the distribution of a pool's total, for the first design."""
        chances = np.ones(1)
        for each in (x for x in self.members if pool in _pools_of(x)):
            own = (each.repairing if pool[0] == "team" else each.waiting)[:, 0]
            shifted = chances
            chances = np.zeros(len(chances) + len(own) - 1)
            for more, weight in enumerate(own):
                if more:
                    shifted = np.append(0, shifted * self.steps[pool][: len(shifted), 0])
                chances[: len(shifted)] += weight * shifted
            chances /= chances.sum()
        return chances

    def _start(self) -> np.ndarray:
        """The nodes always begin with the two ends."""
        weights = np.zeros((3, self.levels, self.designs))
        weights[-1] = 1
        return weights

    def _advanced(self, weights: np.ndarray, stage: _Stage) -> np.ndarray:
        moved = self._mixed(stage, _opened(weights, stage), stage.chances, _raised)
        moved = moved.reshape(-1, *moved.shape[2:]).sum(axis=stage.ending)
        children = stage.children.ravel()
        order = np.argsort(children, kind="stable")
        starts = np.flatnonzero(np.diff(children[order], prepend=-1))
        weights = np.add.reduceat(moved[order], starts)
        return weights / weights.reshape(-1, self.levels, self.designs).sum(axis=0)

    def _retreated(self, stage: _Stage, onward: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
        """The transpose of `_advanced`."""
        by_branch = self._mixed(stage, onward[stage.children], stage.chances, _lowered)
        in_all = self._mixed(stage, onward[-1:], np.ones_like(stage.chances[:1, :1]), _lowered)
        earlier = np.concatenate([by_branch.sum(axis=0), in_all[0]])
        earlier = earlier[(slice(None), *map(slice, shape[1:]))]
        opening = [1 + at for at, pool in enumerate(stage.pools) if self._first[pool] is stage]
        earlier = earlier.squeeze(tuple(opening))
        return earlier / earlier[-1].reshape(-1, self.levels, self.designs).max(axis=0)

    def _mixed(
        self,
        stage: _Stage,
        weights: np.ndarray,
        tables: np.ndarray,
        shift: Callable[..., np.ndarray],
    ) -> np.ndarray:
        """Return the sum, over the member's states, of the weights at the totals that each gives.

        `tables` (tables, nodes, in repair, waiting, levels, n) has a further factor for each.
        """
        member = stage.member
        axis = {pool: at - len(stage.pools) - 2 for at, pool in enumerate(stage.pools)}
        shape = [*np.broadcast_shapes(weights.shape, (len(tables), *[1] * (3 + len(axis))))]
        for pool in _pools_of(member) if shift is _raised else ():
            shape[axis[pool]] += len(member.repairing if pool[0] == "team" else member.waiting) - 1
        if np.prod(shape, dtype=float) > ceilings.ARRAY_CELLS:
            raise TooLargeError(
                "too many of its teams and spares overlap. Give some subsystems a stock of their "
                "own, or split the plant."
            )
        total = np.zeros(shape)

        def add(shifted: np.ndarray, repairing: int, waiting: int, share: np.ndarray) -> None:
            table = tables[:, :, repairing, waiting]
            table = table.reshape(*table.shape[:2], *[1] * len(axis), *table.shape[2:])
            corner: Any = (..., *map(slice, shifted.shape[-len(axis) - 2 :]))
            total[corner] += shifted * (table * share)

        def shifts(start: np.ndarray, pool: Pool, count: int) -> Iterator[np.ndarray]:
            yield start
            for _ in range(count - 1):
                start = shift(start, self.steps[pool], axis[pool]) if pool in axis else start
                yield start

        for j, in_repair in enumerate(
            shifts(weights, ("team", member.team), len(member.repairing))
        ):
            add(in_repair, j, 0, member.repairing[j] * member.waiting[0])
            for name, on_order in member.on_order.items():
                later = [*shifts(in_repair, ("spare", name), len(member.waiting))][1:]
                for b, in_wait in enumerate(later, start=1):
                    add(in_wait, j, b, member.repairing[j] * member.waiting[b] * (on_order > 0))
        return total

    @cached_property
    def _stages(self) -> list[_Stage]:
        joint = self.joint
        diagram = joint.diagram
        members = [*map(self._member_at, joint.steps)]
        last = {pool: at for at, each in enumerate(members) for pool in _pools_of(each)}
        nodes = np.array([FAILS, WORKS, diagram.size - 1])
        pools: list[Pool] = []
        stages = []
        for at, (step, member) in enumerate(zip(joint.steps, members, strict=True)):
            row = diagram.block[nodes] - step.events.start
            is_tested = (row >= 0) & (row < len(step.events))
            chances = member.chances[:, np.where(is_tested, row, 0)]
            chances[0, ~is_tested] = 0
            chances[1, ~is_tested] = 1
            children = np.where(is_tested, [diagram.failed[nodes], diagram.working[nodes]], nodes)
            nodes, places = np.unique(children, return_inverse=True)
            # The longest axes come last, where NumPy is fastest.
            pools = [*(x for x in reversed(_pools_of(member)) if x not in pools), *pools]
            ending = tuple(1 + axis for axis, pool in enumerate(pools) if last[pool] == at)
            stages.append(_Stage(member, chances, places.reshape(2, -1), pools, ending))
            pools = [pool for pool in pools if last[pool] > at]
        return stages

    @cached_property
    def _first(self) -> dict[Pool, _Stage]:
        return {pool: stage for stage in reversed(self._stages) for pool in stage.pools}

    def _member_at(self, step: Step) -> Member:
        if step.block != CAUSE:
            return self.members[step.block]
        return outsider(self.causes[:, self.joint.row[step.events.start]].reshape(2, 1, 1, 1))


def _pools_of(member: Member) -> list[Pool]:
    team = [("team", member.team)] if member.team else []
    return [*team, *(("spare", name) for name in member.on_order)]


def _opened(weights: np.ndarray, stage: _Stage) -> np.ndarray:
    """With an axis for each pool that begins here."""
    return np.expand_dims(weights, tuple(range(1, 4 + len(stage.pools) - weights.ndim)))


def _along(steps: np.ndarray, axis: int) -> np.ndarray:
    return steps.reshape(len(steps), *[1] * (-axis - 2), steps.shape[1])


def _raised(weights: np.ndarray, steps: np.ndarray, axis: int) -> np.ndarray:
    """Return the weights with one more in a pool's total."""
    shape = list(weights.shape)
    shape[axis] += 1
    moved = np.zeros(shape)
    factors = _along(steps[: weights.shape[axis]], axis)
    np.multiply(weights, factors, out=_without_the_first(moved, axis))
    return moved


def _lowered(weights: np.ndarray, steps: np.ndarray, axis: int) -> np.ndarray:
    """The transpose of `_raised`."""
    return _without_the_first(weights, axis) * _along(steps[: weights.shape[axis] - 1], axis)


def _without_the_first(weights: np.ndarray, axis: int) -> np.ndarray:
    return weights[(slice(None),) * (weights.ndim + axis) + (slice(1, None),)]
