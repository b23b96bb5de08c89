"""The steady state of subsystems that share teams or spares.

It goes down the joint diagram, block by block. Each node holds its chances by the totals so far
of the pools that later blocks still add to.
Its q and p are sums of products, so tiny chances keep their digits.
"""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from relmodel.basics import ceilings
from relmodel.errors import TooLargeError
from relmodel.instance.chain import Chain, normalized
from relmodel.laws.members import Member, outsider, spare_factors, team_factors
from relmodel.structure.diagram import FAILS, WORKS
from relmodel.structure.joint import CAUSE, Joint, Step

NO_MILP_FOR_POOLS = (
    "no MILP can hold teams or shared spares, whose waits depend on all subsystems at once. Solve "
    'it with method "auto"; or give each subsystem crews and a stock of its own.'
)
Pool = tuple[str, str]  # "team" or "spare", and its name
_ENDS = 2  # the diagram's first nodes, at which the system fails or works


class _Stage(NamedTuple):
    """One step of the joint diagram. What reaches it is (nodes, *its pools' totals, levels, n)."""

    member: Member
    moves: dict[Pool, np.ndarray]  # in the chains of the member's pools
    chances: np.ndarray  # (failing and working, nodes, in repair, waiting, levels, n)
    children: np.ndarray  # (failing and working, nodes): among the ends and the next stage's nodes
    pools: list[Pool]  # those that are open during it
    ending: tuple[int, ...]  # the axes of those that no later block adds to


class _State(NamedTuple):
    """So many of a member's units are in repair, and so many wait."""

    chance: np.ndarray  # by the totals so far
    branches: np.ndarray  # by node, the chances of failing and of working in it
    totals: Any  # the index of the totals to which it leads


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
        self.on_order: dict[str, np.ndarray] = {}
        for each in members:
            for name, mean in each.on_order.items():
                self.on_order[name] = self.on_order.get(name, 0) + mean

    def probabilities(self) -> np.ndarray:
        """Return the system's q and p, (2, levels, n)."""
        ends, _ = self._forward
        return ends[[FAILS, WORKS]] / ends.sum(axis=0)

    def figures(self) -> Figures:
        """For one design. It goes back up, with the chance that each node leads to one end.

        That is the rarer end, so that the differences of those chances keep their digits.
        """
        ends, reached = self._forward
        is_the_end = np.arange(_ENDS)[:, None, None] == ends.argmin(axis=0)
        onward = np.zeros((0, self.levels, self.designs))
        effects = []
        for stage, before in zip(reversed(self._stages), reversed(reached), strict=True):
            onward, effect = _retreated(stage, before, onward, is_the_end)
            effects.append(np.where(is_the_end[FAILS], effect, -effect))
        importance, decided = np.stack(effects[::-1], axis=1)
        q = [np.broadcast_to(each, importance.shape[1:]) for each in self._own_failures()]
        return Figures(np.array(q), importance, decided)

    def totals(self, pool: Pool) -> np.ndarray:
        """Return the distribution of a pool's total, for the first design."""
        return self._chains[pool].totals[:, 0] if pool in self._chains else np.ones(1)

    @cached_property
    def _forward(self) -> tuple[np.ndarray, list[np.ndarray]]:
        """The chances of the two ends; and for one design, what reaches each stage."""
        ends = np.zeros((_ENDS, self.levels, self.designs))
        reached = np.ones((1, self.levels, self.designs))
        kept = []
        for stage in self._stages:
            if self.designs == 1:  # its figures will be wanted too
                kept.append(reached)
            moved = _advanced(stage, reached)
            ends += _over_the_totals(moved[:_ENDS])
            reached = moved[_ENDS:]
        return ends, kept

    def _own_failures(self) -> Iterator[np.ndarray]:
        """By stage. In one design, a member draws on one spare at most."""
        added = {pool: iter(chain.added) for pool, chain in self._chains.items()}
        for stage in self._stages:
            member = stage.member
            own = {pool[0]: next(added[pool]) for pool in stage.moves}
            repairing = own["team"] if member.team else normalized(member.repairing)[0]
            waiting = own.get("spare", np.ones((1, 1)))
            yield np.einsum("jbln,jn,bn->ln", member.chances[0, 0], repairing, waiting)

    @cached_property
    def _in_order(self) -> list[Member]:
        return [*map(self._member_at, self.joint.steps)]

    def _member_at(self, step: Step) -> Member:
        if step.block != CAUSE:
            return self.members[step.block]
        return outsider(self.causes[:, self.joint.row[step.events.start]].reshape(2, 1, 1, 1))

    @cached_property
    def _chains(self) -> dict[Pool, Chain]:
        crews = {each.team: each.crews for each in self.members}
        stocks = {name: x for each in self.members for name, x in each.stocks.items()}
        weights: dict[Pool, list[np.ndarray]] = {}
        for member in self._in_order:
            for kind, name in _pools_of(member):
                own = member.repairing if kind == "team" else member.waiting_for(name)
                weights.setdefault((kind, name), []).append(own)
        chains = {}
        for (kind, name), logs in weights.items():
            most = sum(len(each) - 1 for each in logs)
            if kind == "team":
                factors = team_factors(crews[name], most)
            else:
                factors = spare_factors(stocks[name], self.on_order[name], most)
            chains[kind, name] = Chain(logs, factors)
        return chains

    @cached_property
    def _stages(self) -> list[_Stage]:
        diagram = self.joint.diagram
        last = {pool: at for at, each in enumerate(self._in_order) for pool in _pools_of(each)}
        moves = {pool: iter(chain.moves) for pool, chain in self._chains.items()}
        nodes = np.array([diagram.size - 1])
        pools: list[Pool] = []
        stages = []
        for at, (step, member) in enumerate(zip(self.joint.steps, self._in_order, strict=True)):
            row = diagram.block[nodes] - step.events.start
            is_tested = (row >= 0) & (row < len(step.events))
            chances = member.chances[:, np.where(is_tested, row, 0)]
            chances[0, ~is_tested] = 0
            chances[1, ~is_tested] = 1
            children = np.where(is_tested, [diagram.failed[nodes], diagram.working[nodes]], nodes)
            following = np.union1d([FAILS, WORKS], children)
            places = np.searchsorted(following, children)
            own = {pool: next(moves[pool]) for pool in _pools_of(member)}
            # The longest axes come last, where NumPy is fastest.
            pools = [*(x for x in reversed(own) if x not in pools), *pools]
            ending = tuple(1 + axis for axis, pool in enumerate(pools) if last[pool] == at)
            stages.append(_Stage(member, own, chances, places, pools, ending))
            nodes = following[_ENDS:]
            pools = [pool for pool in pools if last[pool] > at]
        return stages


def _pools_of(member: Member) -> list[Pool]:
    team = [("team", member.team)] if member.team else []
    return [*team, *(("spare", name) for name in member.on_order)]


def _advanced(stage: _Stage, reached: np.ndarray) -> np.ndarray:
    """From what reaches a stage to what reaches the two ends and the next stage's nodes."""
    reached = _opened(stage, reached)
    moved = np.zeros((2, *_grown(stage, reached.shape)))
    for state in _states(stage, reached.shape):
        moved[state.totals] += reached * state.chance * state.branches
    moved = moved.reshape(stage.children.size, *moved.shape[2:]).sum(axis=stage.ending)
    following = np.zeros((stage.children.max(initial=_ENDS - 1) + 1, *moved.shape[1:]))
    for child, chances in zip(stage.children.ravel().tolist(), moved, strict=True):
        following[child] += chances
    return following


def _retreated(
    stage: _Stage, before: np.ndarray, onward: np.ndarray, is_the_end: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """From the next stage's chances of leading to an end to this one's.

    It also returns the member's importance for that end, and that times its own failing.
    """
    reached = _opened(stage, before)
    ends = [np.broadcast_to(each, onward.shape[1:]) for each in is_the_end]
    onward = np.expand_dims(np.concatenate([ends, onward]), stage.ending)
    by_branch = np.broadcast_to(onward[stage.children], (2, *_grown(stage, reached.shape)))
    critical = by_branch[0] - by_branch[1]
    earlier = np.zeros(reached.shape)
    effects = np.zeros((2, len(reached), *reached.shape[-2:]))
    for state in _states(stage, reached.shape):
        earlier += state.chance * (state.branches * by_branch[state.totals]).sum(axis=0)
        importance = _over_the_totals(reached * state.chance * critical[state.totals])
        effects[0] += importance
        effects[1] += importance * _over_the_totals(state.branches[0])
    return earlier.reshape(before.shape), effects.sum(axis=1)


def _states(stage: _Stage, shape: tuple[int, ...]) -> Iterator[_State]:
    """`shape` is that of what reaches the stage."""
    member = stage.member
    team = ("team", member.team)
    spares = {pool: _along(x, pool, stage.pools) for pool, x in stage.moves.items()}
    in_repair = spares.pop(team) if member.team else normalized(member.repairing)[0]
    branches = np.expand_dims(stage.chances, tuple(range(4, 4 + len(stage.pools))))
    none_waits = math.prod(each[0] for each in spares.values())

    def totals(more: dict[Pool, int]) -> Any:
        starts = (more.get(pool, 0) for pool in stage.pools)
        spans = (slice(x, x + size) for x, size in zip(starts, shape[1:-2], strict=True))
        return ..., *spans, slice(None), slice(None)

    for repairing, chance in enumerate(in_repair):
        yield _State(chance * none_waits, branches[:, :, repairing, 0], totals({team: repairing}))
        for spare, in_wait in spares.items():
            for waiting in range(1, len(in_wait)):
                more = totals({team: repairing, spare: waiting})
                yield _State(chance * in_wait[waiting], branches[:, :, repairing, waiting], more)


def _opened(stage: _Stage, reached: np.ndarray) -> np.ndarray:
    """With an axis for each pool that begins here."""
    return np.expand_dims(reached, tuple(range(1, 4 + len(stage.pools) - reached.ndim)))


def _grown(stage: _Stage, shape: tuple[int, ...]) -> list[int]:
    """Return the shape with room for the member's units in its pools."""
    grown = list(shape)
    for pool, moves in stage.moves.items():
        grown[1 + stage.pools.index(pool)] += len(moves) - 1
    if 2 * max(grown[0], 1) * math.prod(grown[1:]) > ceilings.ARRAY_CELLS:
        raise TooLargeError(
            "too many of its teams and spares overlap. Give some subsystems a stock of their "
            "own, or split the plant."
        )
    return grown


def _along(moves: np.ndarray, pool: Pool, pools: list[Pool]) -> np.ndarray:
    """Return the moves with their totals on the pool's own axis."""
    units, totals, designs = moves.shape
    later_axes = len(pools) - pools.index(pool)  # those of later pools, and the levels'
    return moves.reshape(units, totals, *[1] * later_axes, designs)


def _over_the_totals(chances: np.ndarray) -> np.ndarray:
    """Sum (nodes, *totals, levels, n) to (nodes, levels, n)."""
    return chances.sum(axis=tuple(range(1, chances.ndim - 2)))
