"""The menus of a coupled instance for some of its designs: independent blocks that fail less."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from relmodel.engines.coupled.causes import CauseBounds
from relmodel.engines.coupled.pools import PoolBounds
from relmodel.instance.layered import Layered
from relmodel.instance.options import Options
from relmodel.instance.ragged import greatest, hazards, least, summed
from relmodel.instance.tolerances import COARSE_ROUNDING, DIAGRAM_ROUNDING

_MOST_COMBINATIONS = 150_000  # of the options of blocks that share spares, in all events
_NARROWEST = 1e-5  # a range of a team's load that is not worth halving


class Case(NamedTuple):
    """The designs of some options, that are lost to some causes, with loads in some ranges."""

    is_allowed: np.ndarray
    lost: frozenset[bytes]
    loads: Mapping[str, tuple[float, float]]


class _Group(NamedTuple):
    """Blocks that count as one, and their combinations."""

    choices: np.ndarray  # (its blocks, n)
    hazard: np.ndarray | None = None  # (events, n), unless it is the sum of theirs


class Relaxation:
    def __init__(self, menu: Options, check: Callable[[], None]) -> None:
        self.menu = menu
        events = menu.events
        self.heads = [each for each in events.diagrams if isinstance(each, Layered)]
        self.is_series = all(each.in_series for each in self.heads)
        scenarios = len(self.heads) // len(events.level_shares)
        self.pools: list[PoolBounds] = []
        for scenario in range(scenarios if menu.instance.has_pools else 0):
            check()
            self.pools.append(PoolBounds(menu, scenario))
        self.causes = [CauseBounds(menu, each) for each in self.heads if self.is_series]
        self.loads: dict[str, np.ndarray] = {}  # by team, the mean over the scenarios
        for team in self.pools[0].loads if self.pools and self.is_series else ():
            self.loads[team] = np.mean([each.loads[team] for each in self.pools], axis=0)
        self.groups = [*self._groups(check)] if self.is_series else []

    @property
    def whole(self) -> Case:
        loads = {x: (0.0, greatest(own, self.menu.starts).sum()) for x, own in self.loads.items()}
        return Case(np.ones(len(self.menu.block), dtype=bool), frozenset(), loads)

    def _groups(self, check: Callable[[], None]) -> Iterator[_Group]:
        """Blocks that share spares become one, with its exact hazard, unless that is too long."""
        menu = self.menu
        members = self.pools[0].members if self.pools else []
        sharing = {block: [block] for block in range(menu.blocks)}
        first_with: dict[str, int] = {}
        for block, member in enumerate(members):
            for spare in (*member.on_order, *member.stocks):  # its keeper may not draw on it
                joined = sorted({*sharing[block], *sharing[first_with.setdefault(spare, block)]})
                sharing |= dict.fromkeys(joined, joined)
        for blocks in (own for block, own in sharing.items() if own[0] == block):
            check()
            is_short = (
                math.prod(menu.sizes[blocks].tolist()) * len(self.heads) <= _MOST_COMBINATIONS
            )
            if members and any(members[block].on_order for block in blocks) and is_short:
                yield self._merged(blocks)
            else:
                yield from (
                    _Group(menu.starts[[x], None] + np.arange(menu.sizes[x])) for x in blocks
                )

    def _merged(self, blocks: list[int]) -> _Group:
        menu = self.menu
        choices = (
            np.indices(menu.sizes[blocks].tolist()).reshape(len(blocks), -1)
            + menu.starts[blocks, None]
        )
        q, p = np.concatenate([each.of_a_group(blocks, choices) for each in self.pools], axis=1)
        return _Group(choices, hazards(q, p) * ~menu.truncated[choices].any(axis=0))

    @cached_property
    def _listed_stocks(self) -> dict[str, np.ndarray]:
        """By spare whose stock is a choice, (options,): the stock, and -1 in other blocks."""
        stocks: dict[str, np.ndarray] = {}
        members = self.pools[0].members if self.pools else []
        for member, span in zip(members, self.menu.spans(), strict=False):
            for name, own in member.stocks.items():
                if own.min() < own.max():
                    stocks.setdefault(name, np.full(len(self.menu.block), -1))[span] = own
        return stocks

    def menu_for(self, case: Case) -> tuple[Options, np.ndarray] | None:
        """Return a menu, and by its numbers the whole one's options; None without a design."""
        menu = self.menu
        if not np.logical_or.reduceat(case.is_allowed, menu.starts).all():
            return None
        if self.is_series:
            return self._in_series(case)
        options = np.arange(len(menu.block))[None]
        relaxed = replace(menu, number=options[0])
        if self.pools:
            q, p = menu.q.copy(), menu.p.copy()
            for head, (own_q, own_p) in zip(self.heads, self._apart(case), strict=True):
                q[head.layers] = np.maximum(q[head.layers], own_q * self._is_a_member)
                p[head.layers] = np.minimum(p[head.layers], np.where(self._is_a_member, own_p, 1))
            relaxed = replace(
                relaxed.with_probabilities(menu.events, q, p), judge=self._judge(options)
            )
        return relaxed.only(np.flatnonzero(case.is_allowed)), options

    @cached_property
    def _is_a_member(self) -> np.ndarray:
        """(options,): whether a pool's bound holds for it, as it does not if truncated."""
        members = self.pools[0].members
        is_a_member = np.array([bool(each.team or each.on_order) for each in members])
        return is_a_member[self.menu.block] & ~self.menu.truncated

    def _apart(self, case: Case) -> np.ndarray:
        """Return (events, q and p, options)."""
        found = []
        for pools in self.pools:
            loads = {}
            for team, (low, _) in case.loads.items():
                counts = case.is_allowed & (self.loads[team] > 0)
                loads[team] = low * (pools.loads[team][counts] / self.loads[team][counts]).min(
                    initial=1
                )
            found.append(pools.apart(case.is_allowed, loads))
        return np.concatenate(found, axis=1).swapaxes(0, 1)

    def _in_series(self, case: Case) -> tuple[Options, np.ndarray] | None:
        menu = self.menu
        own = np.array([each.least_hazard for each in self.causes])
        if self.pools:
            apart = hazards(*self._apart(case).swapaxes(0, 1))
            is_needed = np.array([np.isin(menu.block, list(x.in_series)) for x in self.heads])
            own = np.where(self._is_a_member & is_needed, np.maximum(apart, own), own)
        added = np.array([each.added(case.is_allowed, case.lost) for each in self.causes])
        activity = np.vstack([menu.activity, *self.loads.values()])

        pieces = []
        depth = max(len(each.choices) for each in self.groups)
        for block, group in enumerate(self.groups):
            kept = np.flatnonzero(case.is_allowed[group.choices].all(axis=0))
            choices = group.choices[:, kept]
            hazard = summed(own, choices)
            if group.hazard is not None:
                hazard = np.maximum(hazard, group.hazard[:, kept])
            filled = np.vstack([choices, np.full((depth - len(choices), len(kept)), -1)])
            hazard = (hazard + summed(added, choices)) * (1 - DIAGRAM_ROUNDING)
            pieces.append((np.full(len(kept), block), hazard, summed(activity, choices), filled))
        blocks, hazard, activity, options = map(np.hstack, zip(*pieces, strict=True))
        most_loads = (high * (1 + COARSE_ROUNDING) for _, high in case.loads.values())
        relaxed = Options(
            instance=menu.instance,
            events=menu.events.without_layers().over(len(self.groups)),
            block=blocks,
            number=np.arange(len(blocks)),
            q=-np.expm1(-hazard),
            p=np.exp(-hazard),
            hazard=hazard,
            activity=activity,
            truncated=(menu.truncated[options] & (options >= 0)).any(axis=0),
            node=np.where(options >= 0, menu.node[0, options], -1),
            tree=menu.tree,
            further_bounds=(*menu.further_bounds, *most_loads),
            judge=self._judge(options),
        )
        return relaxed, options

    def _judge(self, options: np.ndarray) -> Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]:
        """`options` has, by a relaxed menu's numbers, those of the whole one."""
        menu = self.menu

        def figures(numbers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            chosen = options[:, numbers].reshape(-1, numbers.shape[1])
            choices = np.sort(chosen, axis=0)[-menu.blocks :]
            if not self.pools:
                return menu.events.figures(menu.q, menu.p, menu.finite_hazard, choices)
            q, p = np.concatenate([each.exactly(choices) for each in self.pools], axis=1)
            return menu.events.by_group(q, p)

        return figures

    def halves(self, case: Case) -> list[Case]:
        """Split it where its bound is weakest; or return none, if it is as good as it gets."""
        is_allowed = case.is_allowed
        merged = [x.choices.ravel() for x in self.groups if x.hazard is not None]
        for stock in self._listed_stocks.values():
            offered = np.unique(stock[is_allowed & (stock >= 0)])
            is_merged = any((stock[each] >= 0).any() for each in merged)
            if len(offered) > 1 and not is_merged:
                is_high = stock > offered[(len(offered) - 1) // 2]
                sides = (~is_high, is_high | (stock < 0))
                return [case._replace(is_allowed=is_allowed & each) for each in sides]
        undecided = [x for each in self.causes for x in each.undecided(is_allowed, case.lost)]
        if undecided:
            lone = max(undecided, key=lambda each: each.chance)
            survived = case._replace(is_allowed=is_allowed & ~lone.is_fatal)
            return [survived, case._replace(lost=case.lost | {lone.key})]
        return self._by_load(case)

    def _by_load(self, case: Case) -> list[Case]:
        ranges = {}
        for team, (low, high) in case.loads.items():
            own = self.loads[team]
            fewest = least(np.where(case.is_allowed, own, np.inf), self.menu.starts).sum()
            most = greatest(own * case.is_allowed, self.menu.starts).sum()
            ranges[team] = max(low, fewest), min(high, most)
        if all(high - low < _NARROWEST for low, high in ranges.values()):
            return []
        team, (low, high) = max(ranges.items(), key=lambda each: each[1][1] - each[1][0])
        middle = (low + high) / 2
        sides = ((low, middle), (middle, high))
        return [case._replace(loads={**case.loads, team: each}) for each in sides]
