"""A subsystem as a member of pools: a team of repair crews, and stores of spares.

In both, the weight of a state of the plant is the product of its subsystems' own weights, times a
factor on each pool's total. A member has its own weights: by the number of its units in repair,
and by the number that wait for a spare. Those that wait are any of its units.
Weights and factors are kept as logarithms, since a large fleet's leave the range of floats.
"""

import functools
import math
import sys
from collections.abc import Mapping, Sequence
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from relmodel.basics import ceilings
from relmodel.basics.decimals import ONE, exact, precisely
from relmodel.errors import TooLargeError, quoted
from relmodel.laws.base import Counts, Law, first_used
from relmodel.laws.choice import SettingChoice


class Member(NamedTuple):
    """Several configurations of a subsystem, along the last axis."""

    repairing: np.ndarray  # log weights: (units in repair, n)
    waiting: np.ndarray  # log weights: (units that wait, n)
    chances: np.ndarray  # (failing and working, rows, in repair, waiting, levels or 1, n)
    team: str = ""
    crews: int = 0  # of its team
    on_order: Mapping[str, np.ndarray] = {}  # by spare, the mean for which it accounts
    stocks: Mapping[str, np.ndarray] = {}  # by spare, those that go with its settings

    def only(self, which: np.ndarray) -> "Member":
        """It drops the numbers of units that none of these has."""
        repairing, waiting = (_without_zeros(x[:, which]) for x in (self.repairing, self.waiting))
        return self._replace(
            repairing=repairing,
            waiting=waiting,
            chances=self.chances[:, :, : len(repairing), : len(waiting)][..., which],
            on_order={name: each[which] for name, each in self.on_order.items()},
            stocks={name: each[which] for name, each in self.stocks.items()},
        )

    def waiting_for(self, spare: str) -> np.ndarray:
        """Return `waiting`, with no unit that waits where it draws on another spare."""
        waiting = self.waiting.copy()
        waiting[1:, self.on_order[spare] == 0] = -np.inf
        return waiting


def _without_zeros(logs: np.ndarray) -> np.ndarray:
    return logs[: np.flatnonzero(np.isfinite(logs).any(axis=1)).max(initial=0) + 1]


def outsider(chances: np.ndarray) -> Member:
    """From (failing and working, rows, levels, n), for what is in no pool."""
    logs = np.zeros((1, chances.shape[-1]))
    return Member(logs, logs, chances[:, :, None, None])


def is_in_a_pool(law: Law) -> bool:
    return bool(law.arrangement.team or law.arrangement.stocks) or any(
        unit.spare for unit in law.units
    )


def member_of(rows: Sequence[Law], counts: np.ndarray) -> Member:
    """`rows` are one subsystem's laws, under what may strike it. `counts` is (its columns, n)."""
    if not is_in_a_pool(rows[0]):
        return outsider(np.array([law.many(counts) for law in rows]).swapaxes(0, 1))
    columns = [[_settled(law, own) for law in rows] for own in map(tuple, counts.T.tolist())]
    weights = [_weights(*column[0]) for column in columns]
    repairing = _stacked([each[0] for each in weights])
    waiting = _stacked([each[1] for each in weights])
    levels = max(len(law.arrangement.curve) for (law, _), *_ in columns) or 1
    chances = np.zeros((2, len(rows), len(repairing), len(waiting), levels, len(columns)))
    on_order: dict[str, np.ndarray] = {}
    stocks: dict[str, np.ndarray] = {}
    for at, (column, (in_repair, in_wait, spare)) in enumerate(zip(columns, weights, strict=True)):
        for row, (law, own) in enumerate(column):
            chances[:, row, : len(in_repair), : len(in_wait), :, at] = _chances(law, own, spare)
        if spare:
            on_order.setdefault(spare, np.zeros(len(columns)))[at] = math.exp(in_wait[1])
        for name, stock in column[0][0].arrangement.stocks:
            stocks.setdefault(name, np.zeros(len(columns), dtype=int))[at] = stock
    arrangement = columns[0][0][0].arrangement
    crews = arrangement.crews or 0
    return Member(repairing, waiting, chances, arrangement.team, crews, on_order, stocks)


def _settled(law: Law, counts: Counts) -> tuple[Law, Counts]:
    if not isinstance(law, SettingChoice):
        return law, counts
    setting, own = law.within_its_setting(counts)
    return law.laws[setting], own


def _stacked(weights: Sequence[Sequence[float]]) -> np.ndarray:
    stacked = np.full((max(map(len, weights)), len(weights)), -np.inf)
    for column, own in enumerate(weights):
        stacked[: len(own), column] = own
    return stacked


def _is_pooled(law: Law, counts: Counts) -> bool:
    is_one_kind = sum(map(bool, counts)) == 1
    return is_one_kind and bool(law.arrangement.team or law.units[first_used(counts)].spare)


def _needs(law: Law, part: int) -> list[int]:
    """By level, the units that have to work."""
    arrangement = law.arrangement
    size = law.units[part].capacity if arrangement.demand else None
    levels: list[Decimal] = [level for level, _ in arrangement.curve]
    levels = levels or [exact(arrangement.demand or arrangement.required)]
    with precisely():
        return [math.ceil(level / (size or ONE)) for level in levels]


def _weights(law: Law, counts: Counts) -> tuple[list[float], list[float], str]:
    """Return their logs by the units in repair and by those that wait, and the spare's name."""
    if not _is_pooled(law, counts):
        return [0.0], [0.0], ""
    part, units = first_used(counts), sum(counts)
    unit = law.units[part]
    arrangement = law.arrangement
    if units > ceilings.UNITS_WITH_STOCK and unit.spare:
        raise TooLargeError(
            f"subsystem {quoted(arrangement.name)}: at most {ceilings.UNITS_WITH_STOCK} units may "
            "share a spare. Lower max_units, or split the subsystem."
        )
    if arrangement.demand:
        arrangement = arrangement._replace(running=max(*_needs(law, part), 1))
    assert unit.rates
    load = float(unit.rates.own * unit.rates.mttr)
    crews = units if arrangement.team else arrangement.crews or units
    repairing = [0.0]
    for failed in range(1, units + 1):
        serving = arrangement.in_service(units - failed + 1, float(unit.dormancy))
        ratio = load * serving / min(failed, crews)
        repairing.append(repairing[-1] + math.log(ratio) if ratio else -math.inf)
    ordered = float(unit.rates.own * unit.lead_time) / (1 + load)
    if not (unit.spare and ordered):
        return repairing, [0.0], ""
    waiting = [math.log(math.comb(units, b)) + b * math.log(ordered) for b in range(units + 1)]
    return repairing, waiting, unit.spare


def _chances(law: Law, counts: Counts, spare: str) -> np.ndarray:
    """Return (failing and working, in repair, waiting, levels or 1)."""
    if not _is_pooled(law, counts):
        return np.array(law.many(np.array(counts)[:, None]))[:, None, None, :, 0]
    part, units = first_used(counts), sum(counts)
    unit = law.units[part]
    common = 1.0 if unit.is_struck else float(unit.common)
    by_level = []
    for need in _needs(law, part):
        short, enough = _too_few(units, need, bool(spare))
        lost = common if need else 0.0
        by_level.append([lost + (1 - lost) * short, (1 - lost) * enough])
    return np.moveaxis(np.array(by_level), 0, -1)


@functools.lru_cache(maxsize=4096)
def _too_few(units: int, need: int, may_wait: bool) -> np.ndarray:
    """Return the chances that too few work, and that enough do: (2, in repair, waiting)."""
    chances = np.zeros((2, units + 1, units + 1 if may_wait else 1))
    for repairing, waiting in np.ndindex(*chances.shape[1:]):
        for both in range(min(repairing, waiting) + 1):
            ways = math.comb(repairing, both) * math.comb(units - repairing, waiting - both)
            is_enough = units - repairing - waiting + both >= need
            chances[int(is_enough), repairing, waiting] += ways / math.comb(units, waiting)
    return chances


def team_factors(crews: int, most: int) -> np.ndarray:
    """Return (most + 1, 1): the log of the team's factor, by its total of failed units.

    With more failed units than crews, each repair gets only its share of them.
    """
    return np.log(np.maximum(np.arange(most + 1) / crews, 1)).cumsum()[:, None]


def spare_factors(stock: np.ndarray, on_order: np.ndarray, most: int) -> np.ndarray:
    """As `team_factors`, (most + 1, n), by the units that wait for an empty shelf."""
    waiting = np.arange(1, most + 1)[:, None]
    ratios = np.ones((most + 1, len(on_order)))
    ratios[1:] = waiting / (stock + waiting)
    ratios[1:2] *= np.maximum(empty_shelf(stock, on_order), sys.float_info.min)  # a finite log
    return np.log(ratios).cumsum(axis=0)


def empty_shelf(stock: np.ndarray, on_order: np.ndarray) -> np.ndarray:
    """Return the chance of that while no unit waits: Erlang's loss formula."""
    chance = np.ones(np.broadcast(stock, on_order).shape)
    for held in range(1, int(stock.max(initial=0)) + 1):
        chance = np.where(held <= stock, on_order * chance / (held + on_order * chance), chance)
    return chance
