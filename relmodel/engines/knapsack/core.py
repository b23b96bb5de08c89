"""Solve a series system's core by dynamic programming over its subsystems.

The core is the options within some radius of reduced cost. A design with any other costs more than
the Lagrangian bound plus that radius. Within the core, a state is the totals of the subsystems that
are decided. It is dropped if another is no heavier and no costlier, or if its own Lagrangian bound
exceeds the incumbent. The least bound among those dropped for want of room stays on record.
"""

import itertools
from typing import NamedTuple

import numpy as np

from relmodel.basics.clock import Clock
from relmodel.instance.knapsack import Dual, Knapsack
from relmodel.instance.options import Options
from relmodel.instance.pareto import staircase
from relmodel.instance.pool import MenuTooShortError, Pool
from relmodel.instance.ragged import (
    first_least,
    greatest,
    least,
    rounding_room,
    starts_of,
    suffix_sums,
)
from relmodel.instance.tolerances import PRICE_ROUNDING

_FIRST_OPTIONS = 48  # in the core, beside those that cost nothing
_FIRST_STATES = 256
_MOST_STATES = 1 << 18
_FEW_STATES = 1 << 12
_MOST_PAIRS = 1 << 23  # of a state and an option
_CHUNK = 1 << 16  # pairs that are tried at once
_PIECE = 1024  # states whose bounds stay in the processor's cache
_HEADROOM = 1.7  # about how much further the next, longer list of states reaches
# Shares by which the surrogates' multipliers differ.
_NUDGES = (0.03, -0.03, 0.15, -0.15, 0.7, -0.5)


class _Sweep(NamedTuple):
    choice: np.ndarray | None
    value: float
    dropped: float  # the least bound among the states for which there was no room


class _Extensions(NamedTuple):
    """Pairs of a state and an option of the next subsystem."""

    option: np.ndarray
    parent: np.ndarray
    bound: np.ndarray

    def only(self, which: np.ndarray) -> "_Extensions":
        return _Extensions(*(each[which] for each in self))


def search_series(menu: Options, knapsack: Knapsack, dual: Dual, pool: Pool) -> bool:
    """Widen the core and the list of states until the proof is complete.

    False if a MILP has to take over.
    """
    options = _FIRST_OPTIONS
    width = _FIRST_STATES
    useful_radius = np.inf
    # Rows that reward units, such as equations, leave many states undecided. A MILP copes better.
    widest = _FEW_STATES if (menu.activity < 0).any() else _MOST_STATES
    while not pool.done:
        radius = min(dual.radius_for(options), pool.cutoff - dual.bound, useful_radius)
        sweep = _Core(knapsack, dual, radius).sweep(pool.cutoff, width, pool.clock)
        if sweep is None:
            return False
        if sweep.choice is not None:
            chosen = knapsack.option[sweep.choice]
            design = menu.design(chosen)
            pool.submit(design)
        outside = pool.outside_core(dual.bound, radius)
        pool.raise_bound(min(sweep.value, sweep.dropped, outside))
        if sweep.choice is not None and sweep.value <= pool.gap_cutoff and not pool.done:
            if cut_short := menu.cut_short(chosen):
                raise MenuTooShortError(design, cut_short)
            pool.overrated(design)
            return False  # a near miss that floats cannot see
        useful_radius = np.inf
        if pool.best and sweep.dropped > dual.bound:
            # Options far past what the next list of states can prove would only cost time.
            useful_radius = _HEADROOM * (sweep.dropped - dual.bound)
        if sweep.dropped < outside:
            if width >= widest:
                return pool.done
            pool.require_an_incumbent()
            width *= 4
        if outside <= pool.gap_cutoff and (outside <= sweep.dropped or options < width / 16):
            options *= 3
    return True


class _Core:
    """A stage decides one subsystem that has a choice. Those whose second option is costliest lead.

    A state is a column: its weights, then its cost. Each row of `surrogates` prices it for one
    bound.
    """

    def __init__(self, knapsack: Knapsack, dual: Dual, radius: float) -> None:
        self.knapsack = knapsack
        core = np.flatnonzero(dual.reduced <= radius)
        block = knapsack.block[core]
        starts = starts_of(block, len(knapsack.starts))
        sizes = np.diff(starts, append=len(core))
        reduced = dual.reduced[core]
        leading = first_least(reduced, starts, block)
        self.choice = core[leading]
        reduced[leading] = np.inf
        second_cheapest = least(reduced, starts)
        free = np.flatnonzero(sizes > 1)
        self.blocks = free[np.argsort(-second_cheapest[free], kind="stable")]
        spans = [slice(starts[each], starts[each] + sizes[each]) for each in self.blocks]
        self.options = [core[span] for span in spans]

        weights = knapsack.weight.take(core, axis=1)
        table = np.vstack([weights, knapsack.cost[core]])
        self.origin = table[:, starts[sizes == 1]].sum(axis=1, keepdims=True)
        self.tables = [table[:, span] for span in spans]

        # (rows, stages). Above this a state cannot fit, even with all the later lightest options.
        capacity = knapsack.capacity
        self.may_fit = capacity[:, None] - suffix_sums(least(weights, starts)[:, self.blocks])
        # Below this it fits whatever follows.
        safe = capacity - rounding_room(weights, capacity, starts)
        self.surely_fits = safe[:, None] - suffix_sums(greatest(weights, starts)[:, self.blocks])

        # (surrogates, stages). At any multipliers, the later subsystems cost at least their
        # cheapest options, less the price of the capacity.
        self.surrogates = _surrogates(knapsack, dual)
        cheapest = np.array([(self.surrogates @ each).min(axis=1) for each in self.tables])
        refund = self.surrogates[:, :-1] @ capacity * (1 + PRICE_ROUNDING)
        later = suffix_sums(cheapest.reshape(-1, len(self.surrogates)).T)
        self.rest = later + (knapsack.offset - refund)[:, None]

    def sweep(self, cutoff: float, width: int, clock: Clock) -> _Sweep | None:
        """Run the dynamic program with `width` states a stage. None if memory runs out."""
        states = self.origin
        trail = []
        dropped = np.inf
        if (states[:-1, 0] > self.may_fit[:, 0]).any():
            return _Sweep(None, np.inf, dropped)
        for stage in range(1, len(self.tables) + 1):
            pairs = self._extensions(states, stage, cutoff, clock)
            if pairs is None:
                return None
            if len(pairs.bound) > 8 * width:
                everything = np.arange(len(pairs.bound))
                kept, dropped = _best(everything, pairs.bound, 8 * width, dropped)
                pairs = pairs.only(kept)
            if not len(pairs.bound):
                return _Sweep(None, np.inf, dropped)
            states = self._extended(states, pairs.parent, pairs.option, stage)
            # A state that is no heavier and no costlier than another can take its continuations.
            kept, dropped = _best(staircase(states), pairs.bound, width, dropped)
            states = states.take(kept, axis=1)
            trail.append((pairs.option[kept].astype(np.int32), pairs.parent[kept].astype(np.int32)))
        best = states[-1].argmin()
        value = self.knapsack.offset + states[-1, best]
        return _Sweep(self._traced_back(trail, best), value, dropped)

    def _traced_back(self, trail: list[tuple[np.ndarray, np.ndarray]], state: int) -> np.ndarray:
        choice = self.choice.copy()
        for stage in reversed(range(len(trail))):
            option, parent = trail[stage]
            choice[self.blocks[stage]] = self.options[stage][option[state]]
            state = parent[state]
        return choice

    def _extensions(
        self, states: np.ndarray, stage: int, cutoff: float, clock: Clock
    ) -> _Extensions | None:
        """Return the pairs that can still be within `cutoff`; None if too many can."""
        table = self.tables[stage - 1]
        priced_options = self.surrogates[0] @ table
        slack = cutoff - self.rest[0, stage]
        chunk = 1 + _CHUNK // table.shape[1]
        found = []
        count = 0
        for start in range(0, states.shape[1], chunk):
            clock.check()
            some = states[:, start : start + chunk]
            option, parent = np.nonzero(
                priced_options[:, None] + self.surrogates[0] @ some <= slack
            )
            sums = self._extended(some, parent, option, stage)
            bound = self._bounds(sums, stage)
            may_fit = (sums[:-1] <= self.may_fit[:, stage, None]).all(axis=0)
            kept = np.flatnonzero((bound <= cutoff) & may_fit)
            found.append((option[kept], start + parent[kept], bound[kept]))
            count += len(kept)
            if count > _MOST_PAIRS:
                return None
        return _Extensions(*map(np.concatenate, zip(*found, strict=True)))

    def _bounds(self, states: np.ndarray, stage: int) -> np.ndarray:
        """By state, the greatest of the surrogates' bounds."""
        bounds = np.empty(states.shape[1])
        for start in range(0, len(bounds), _PIECE):
            piece = slice(start, start + _PIECE)
            priced = self.surrogates @ states[:, piece]
            priced += self.rest[:, stage, None]
            priced.max(axis=0, out=bounds[piece])
        return bounds

    def _extended(
        self, states: np.ndarray, parent: np.ndarray, option: np.ndarray, stage: int
    ) -> np.ndarray:
        sums = states.take(parent, axis=1)
        sums += self.tables[stage - 1].take(option, axis=1)
        # Slack that the later subsystems cannot use is as good as spent, which merges more states.
        np.maximum(sums[:-1], self.surely_fits[:, stage, None], out=sums[:-1])
        return sums


def _best(
    indices: np.ndarray, bound: np.ndarray, width: int, dropped: float
) -> tuple[np.ndarray, float]:
    """Keep the `width` of least bound. Return them, and the least bound of all dropped."""
    if len(indices) <= width:
        return indices, dropped
    indices = indices[np.argpartition(bound[indices], width)]
    return indices[:width], min(dropped, bound[indices[width]])


def _surrogates(knapsack: Knapsack, dual: Dual) -> np.ndarray:
    """Return (surrogates, rows + 1): the best multipliers, and others near them."""
    multipliers = dual.multipliers
    mean_worth = (multipliers @ knapsack.size) / max(len(multipliers), 1)
    typical = np.maximum(multipliers, 0.2 * mean_worth / knapsack.size)
    axes = np.eye(len(multipliers))
    directions = list(axes)
    for first, second in itertools.combinations(axes, 2):
        directions += [first - second, first + second]
    moves = [share * direction * typical for direction in directions for share in _NUDGES]
    return np.array([[*np.maximum(multipliers + move, 0), 1] for move in [0, *moves]])
