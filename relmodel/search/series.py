"""Solve a series system's core by dynamic programming over its subsystems."""

import itertools
from typing import NamedTuple

import numpy as np

from relmodel.basics.clock import Clock
from relmodel.proof.knapsack import Dual, Knapsack
from relmodel.proof.ledger import MenuTooShortError, Proof
from relmodel.proof.menu import Menu
from relmodel.proof.ragged import first_least, greatest, least, rounding_room, staircase, starts_of, suffix_sums

_MOST_STATES = 1 << 18
_FEW_STATES = 1 << 12
_MOST_PAIRS = 1 << 23  # of a state and an option
_CHUNK = 1 << 16
_HEADROOM = 1.7


class _Sweep(NamedTuple):
    choice: np.ndarray | None
    value: float
    dropped: float  # the least bound among the states for which there was no room


def search_series(menu: Menu, knapsack: Knapsack, dual: Dual, proof: Proof) -> bool:
    """Widen the core and the list of states until the proof is complete. False if a MILP has to take over."""
    options, width, useful = 48, 256, np.inf
    # Rows that reward units, such as equations, leave many states undecided. A MILP copes better with those.
    widest = _FEW_STATES if (menu.activity < 0).any() else _MOST_STATES
    while not proof.done:
        radius = min(dual.radius_for(options), proof.cutoff - dual.bound, useful)
        core = _Core(knapsack, dual, radius)
        if (sweep := core.sweep(proof.cutoff, width, proof.clock)) is None:
            return False
        if sweep.choice is not None:
            chosen = knapsack.option[sweep.choice]
            proof.offer(design := menu.design(chosen))
        outside = proof.outside_core(dual.bound, radius)
        proof.raise_bound(min(sweep.value, sweep.dropped, outside))
        if sweep.choice is not None and sweep.value <= proof.ceiling and not proof.done:
            if cut_short := menu.cut_short(chosen):
                raise MenuTooShortError(design, cut_short)
            proof.overrated(design)
            return False  # a near miss that floats cannot see
        # Once there is a design, options far past what the next list of states can prove only cost time.
        useful = _HEADROOM * (sweep.dropped - dual.bound) if proof.best and sweep.dropped > dual.bound else np.inf
        if sweep.dropped < outside:
            if width >= widest:
                return proof.done
            width *= 4
        if outside <= proof.ceiling and (outside <= sweep.dropped or options < width / 16):
            options *= 3
    return True


class _Core:
    """The options within `radius` of the bound. Subsystems with a choice come by falling cost of using it.

    A design with any other option costs more than the bound plus the radius, which `outside_core` records.
    """

    def __init__(self, knapsack: Knapsack, dual: Dual, radius: float) -> None:
        self.knapsack, self.dual = knapsack, dual
        core = np.flatnonzero(dual.reduced <= radius)
        block = knapsack.block[core]
        starts = starts_of(block, len(knapsack.starts))
        sizes = np.diff(starts, append=len(core))
        reduced = dual.reduced[core]
        leading = first_least(reduced, starts, block)
        self.choice = core[leading]
        reduced[leading] = np.inf
        free = np.flatnonzero(sizes > 1)
        self.blocks = free[np.argsort(-least(reduced, starts)[free], kind="stable")]
        self.options = [core[starts[each] : starts[each] + sizes[each]] for each in self.blocks]

        # A state is a column: its weights, then its cost. Each row of `probes` prices it for one bound.
        self.probes = _probes(knapsack, dual)
        table = np.vstack([knapsack.weight.take(core, axis=1), knapsack.cost[core]])
        self.origin = table[:, starts[sizes == 1]].sum(axis=1, keepdims=True)
        self.tables = [table[:, starts[each] : starts[each] + sizes[each]] for each in self.blocks]
        # A state above `lightest` cannot fit even if all later subsystems take their lightest option.
        self.lightest = knapsack.capacity[:, None] - suffix_sums(least(table[:-1], starts)[:, self.blocks])
        safe = knapsack.capacity - rounding_room(table[:-1], knapsack.capacity, starts)
        self.heaviest = safe[:, None] - suffix_sums(greatest(table[:-1], starts)[:, self.blocks])
        # At any prices, the later subsystems cost at least their cheapest options, less the price of the capacity.
        rest = np.array([(self.probes @ each).min(axis=1) for each in self.tables]).reshape(-1, len(self.probes))
        allowance = self.probes[:, :-1] @ knapsack.capacity * (1 + 1e-14)
        self.rest = suffix_sums(rest.T) + (knapsack.offset - allowance)[:, None]

    def sweep(self, cutoff: float, width: int, clock: Clock) -> _Sweep | None:
        """None where it would take too much memory."""
        states, trail, dropped = self.origin, [], np.inf
        if (states[:-1, 0] > self.lightest[:, 0]).any():
            return _Sweep(None, np.inf, dropped)
        for stage, table in enumerate(self.tables, start=1):
            if not (extensions := self._extensions(states, stage, cutoff, clock)):
                return None
            option, parent, bound = extensions
            if len(bound) > 8 * width:
                kept, dropped = _best(np.arange(len(bound)), bound, 8 * width, dropped)
                option, parent, bound = option[kept], parent[kept], bound[kept]
            if not len(bound):
                return _Sweep(None, np.inf, dropped)
            states = self._extended(states.take(parent, axis=1), table.take(option, axis=1), stage)
            # A state that is no heavier and no dearer than another can take any continuation of that one.
            kept, dropped = _best(staircase(states), bound, width, dropped)
            states = states.take(kept, axis=1)
            trail.append((option[kept].astype(np.int32), parent[kept].astype(np.int32)))
        state = states[-1].argmin()
        value, choice = self.knapsack.offset + states[-1, state], self.choice.copy()
        for block, options, (option, parent) in reversed(list(zip(self.blocks, self.options, trail, strict=True))):
            choice[block], state = options[option[state]], parent[state]
        return _Sweep(choice, value, dropped)

    def _extensions(self, states: np.ndarray, stage: int, cutoff: float, clock: Clock) -> tuple[np.ndarray, ...]:
        """The options and states whose sum can still be within `cutoff`, and its bound; nothing if too many can."""
        table, main, found, pairs = self.tables[stage - 1], self.probes[0], [], 0
        for start in range(0, states.shape[1], chunk := 1 + _CHUNK // table.shape[1]):
            clock.check()
            some = states[:, start : start + chunk]
            option, parent = np.nonzero((main @ table)[:, None] + main @ some <= cutoff - self.rest[0, stage])
            sums = self._extended(some.take(parent, axis=1), table.take(option, axis=1), stage)
            bound = self._bounds(sums, stage)
            kept = np.flatnonzero((bound <= cutoff) & (sums[:-1] <= self.lightest[:, stage, None]).all(axis=0))
            found.append((option[kept], start + parent[kept], bound[kept]))
            if (pairs := pairs + len(kept)) > _MOST_PAIRS:
                return ()
        return tuple(map(np.concatenate, zip(*found, strict=True)))

    def _bounds(self, states: np.ndarray, stage: int) -> np.ndarray:
        bounds = np.empty(states.shape[1])
        for start in range(0, len(bounds), 1024):  # in pieces that stay in the processor's cache
            priced = self.probes @ states[:, start : start + 1024]
            priced += self.rest[:, stage, None]
            priced.max(axis=0, out=bounds[start : start + 1024])
        return bounds

    def _extended(self, states: np.ndarray, options: np.ndarray, stage: int) -> np.ndarray:
        states += options
        # Slack that the remaining subsystems cannot use is as good as spent, which merges more states.
        np.maximum(states[:-1], self.heaviest[:, stage, None], out=states[:-1])
        return states


def _best(indices: np.ndarray, bound: np.ndarray, width: int, dropped: float) -> tuple[np.ndarray, float]:
    if len(indices) <= width:
        return indices, dropped
    indices = indices[np.argpartition(bound[indices], width)]
    return indices[:width], min(dropped, bound[indices[width]])


def _probes(knapsack: Knapsack, dual: Dual) -> np.ndarray:
    """The best prices, then others around them: a partial design's own best prices lie somewhere near."""
    prices, unit = dual.prices, np.eye(len(dual.prices))
    typical = np.maximum(prices, 0.2 * (prices @ knapsack.size) / max(len(prices), 1) / knapsack.size)
    pairs = [first + sign * second for first, second in itertools.combinations(unit, 2) for sign in (-1, 1)]
    moves = [share * way * typical for way in [*unit, *pairs] for share in (0.03, -0.03, 0.15, -0.15, 0.7, -0.5)]
    return np.array([[*np.maximum(prices + move, 0), 1] for move in [0, *moves]])
