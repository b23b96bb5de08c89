"""Independent blocks that fail no more often than those that share teams and spares do.

The factor on a pool's total is log-convex, so the more the others are in a pool, the more a block
is too (Holley's inequality). Whatever the others do, a block therefore fails at least as often as
if it had its pools to itself. In series, R is the product of each block's chance of working given
that the earlier ones do. So there the others' load on a team counts, as far as it leaves them
working.
"""

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np

from relmodel.instance.chain import normalized
from relmodel.instance.layered import Layered
from relmodel.instance.options import Options
from relmodel.instance.pools import Pools
from relmodel.instance.ragged import greatest, least
from relmodel.laws.members import Member, member_of, spare_factors, team_factors
from relmodel.structure.joint import Exposure, Joint, in_series

_OTHERS = 12  # the most failed units of other blocks that are counted. Fewer only lower the bound
_AT_ONCE = 2000  # designs


class PoolBounds:
    """For one scenario of a menu. Its q and p are (2, levels, options)."""

    def __init__(self, menu: Options, scenario: int) -> None:
        events = menu.events
        levels = len(events.level_shares)
        layered = events.diagrams[scenario * levels]
        assert isinstance(layered, Layered)
        self.menu = menu
        self.layered = layered
        self.members = []
        for block, rows in enumerate(layered.joint.rows):
            laws = [events.laws[layer // levels][block] for layer in layered.layers[: len(rows)]]
            member = member_of(laws, menu.counts_in(block))
            if member.chances.shape[-2] > levels:  # it alone follows the demand
                mean = np.moveaxis(member.chances, -2, -1) @ events.demand_shares
                member = member._replace(chances=mean[..., None, :])
            self.members.append(member)
        self.levels = levels

    def exactly(self, choices: np.ndarray) -> np.ndarray:
        """From (blocks, n) to the system's q and p."""
        return self._exactly(self.layered.joint, range(self.menu.blocks), choices, False)

    def of_a_group(self, blocks: Sequence[int], choices: np.ndarray) -> np.ndarray:
        """As `exactly`, for blocks in series that have their spares and teams to themselves."""
        places = range(len(blocks))
        needed = [at for at in places if blocks[at] in self.layered.in_series]
        if not needed:
            return np.broadcast_to([[[0.0]], [[1.0]]], (2, self.levels, choices.shape[1]))
        diagram = in_series(needed, places, [*map(str, places)])
        joint = Joint([diagram], places, Exposure([0] * len(blocks), (), ()))
        return self._exactly(joint, blocks, choices, True)

    def _exactly(
        self, joint: Joint, blocks: Sequence[int], choices: np.ndarray, is_alone: bool
    ) -> np.ndarray:
        found = []
        for some in np.array_split(choices, 1 + choices.shape[1] // _AT_ONCE, axis=1):
            members = [
                self.members[block].only(options - self.menu.starts[block])
                for block, options in zip(blocks, some, strict=True)
            ]
            if is_alone:
                members = [_with_the_others(each, np.ones((1, 1))) for each in members]
            found.append(Pools(joint, members, self.layered.causes).probabilities())
        return np.broadcast_to(np.concatenate(found, axis=-1), (2, self.levels, choices.shape[1]))

    @cached_property
    def loads(self) -> dict[str, np.ndarray]:
        """By team, (options,): the weight of one unit in repair while the block works, at most."""
        loads: dict[str, np.ndarray] = {}
        for member, span in zip(self.members, self.menu.spans(), strict=True):
            if member.team:
                own = loads.setdefault(member.team, np.zeros(len(self.menu.block)))
                if len(member.repairing) > 1 and not member.on_order:
                    whole, with_one = member.chances[1, 0, :2, 0]
                    still_works = (with_one / np.maximum(whole, 1e-300)).min(0)
                    own[span] = np.exp(member.repairing[1]) * still_works
        return loads

    def apart(self, is_allowed: np.ndarray, loads: Mapping[str, float]) -> np.ndarray:
        """Return q and p for the designs of these options with at least these loads."""
        menu = self.menu
        others = {
            team: self._others(self.loads[team], is_allowed, load) for team, load in loads.items()
        }
        stocks, on_order = self._stores(is_allowed)
        found = np.empty((2, self.levels, len(menu.block)))
        for member, span in zip(self.members, menu.spans(), strict=True):
            weights = others[member.team][:, span] if member.team in others else np.ones((1, 1))
            repairing, _ = normalized(_with_the_others(member, weights).repairing)
            waiting = member.waiting.copy()
            for name, own in member.on_order.items():
                least_mean = on_order[name] - own[is_allowed[span]].min() + own
                factors = spare_factors(stocks[name], least_mean, len(waiting) - 1)
                waiting += np.where(own > 0, factors, 0)
            waiting, _ = normalized(waiting)
            chances = np.einsum("sjbln,jn,bn->sln", member.chances[:, 0], repairing, waiting)
            found[:, :, span] = chances / chances.sum(axis=0)
        return found

    def _stores(self, is_allowed: np.ndarray) -> tuple[dict[str, np.ndarray], dict[str, float]]:
        """By spare, the greatest stock and the least mean on order. Those keep the waits least."""
        stocks: dict[str, np.ndarray] = {}
        on_order: dict[str, float] = {}
        for member, span in zip(self.members, self.menu.spans(), strict=True):
            stocks |= {
                x: own[is_allowed[span]].max(keepdims=True) for x, own in member.stocks.items()
            }
            for name, own in member.on_order.items():
                on_order[name] = on_order.get(name, 0) + own[is_allowed[span]].min()
        return stocks, on_order

    def _others(self, own: np.ndarray, is_allowed: np.ndarray, load: float) -> np.ndarray:
        """Return (failed units, options): weights that rise no faster than the other blocks'.

        Take each to have at most one unit in repair, with the weight a. The weights e of the
        totals then have (k + 1) e[k + 1] >= sum(a) e[k] - sum(a * a) e[k - 1].
        """
        starts = self.menu.starts
        fewest = least(np.where(is_allowed, own, np.inf), starts)
        total = np.maximum(load - own, fewest.sum() - fewest[self.menu.block])
        squares = (greatest(own * is_allowed, starts) ** 2).sum()
        ratios = [total]
        for count in range(2, _OTHERS):
            with np.errstate(divide="ignore", invalid="ignore"):
                ratios.append(np.fmax(total - squares / ratios[-1], 0) / count)
        return np.cumprod([np.ones(len(own)), *ratios], axis=0)


def _with_the_others(member: Member, others: np.ndarray) -> Member:
    """Return it out of its team, with the mean of the team's factor over the others' weights."""
    if not member.team:
        return member
    size = len(member.repairing)
    logs = team_factors(member.crews, size + len(others))[:, 0]
    rises = np.exp([logs[failed : failed + len(others)] - logs[failed] for failed in range(size)])
    means = logs[:size, None] + np.log(rises @ others)
    return member._replace(repairing=member.repairing + means, team="")
