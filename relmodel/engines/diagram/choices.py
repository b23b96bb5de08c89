"""The options that the search on a structure chooses among, its cutoffs, and its local search."""

import math

import numpy as np

from relmodel.engines.diagram.linear_bounds import FreeBlocks, LinearBound, Priced
from relmodel.engines.diagram.mixture import Mixture
from relmodel.instance.options import Options
from relmodel.instance.pool import MenuTooShortError, Pool
from relmodel.instance.ragged import greatest, hazards, least, rounding_room, starts_of
from relmodel.instance.tolerances import BEYOND_ANY_AMOUNT, COARSE_ROUNDING, HUGE, LEAST_SCALE, TINY

# The local search, which only finds incumbents sooner.
_CANDIDATES = 250  # options that a move may take
_TRIES = 24  # moves that are evaluated in a round
_ROUNDS = 60


class Choices:
    """Blocks with one option are left out. A design is one option for each of the others.

    `weights` is (rows, options). A row counts from the lightest design, in shares of its `size`.
    """

    def __init__(self, menu: Options, pool: Pool) -> None:
        self.menu = menu
        self.pool = pool
        self.instance = menu.instance
        self.minimizes = pool.instance.has_total
        self.failure_price = self.instance.failure_price
        self.numbers = np.flatnonzero(menu.sizes[menu.block] > 1)  # the options' places on the menu
        self.options = _options_of(menu, self.numbers)
        lightest = least(menu.activity, menu.starts)
        extra = menu.activity - lightest[:, menu.block]
        self.lightest = lightest.sum(axis=1)
        self.most = greatest(extra, menu.starts).sum(axis=1)
        largest = np.maximum(extra.max(axis=1), 1 / BEYOND_ANY_AMOUNT)
        self.size = 2.0 ** np.ceil(np.log2(largest))  # a power of two divides exactly
        self.weights = extra[:, self.numbers] / self.size[:, None]
        self.rounding = 1e-3 * rounding_room(menu.activity, np.zeros(len(extra)), menu.starts)
        self._dropped = math.inf  # the least value or bound among what was dropped

    @property
    def ceiling(self) -> float:
        return self.pool.gap_cutoff

    @property
    def most_failure(self) -> float:
        hazard = self.instance.target_hazard if self.minimizes else self.ceiling
        return max(-math.expm1(-hazard), LEAST_SCALE)

    @property
    def closed(self) -> float:
        """A bound on all that was dropped, which lay above the cutoff of its time."""
        beyond = math.nextafter(self.ceiling, math.inf)
        return beyond if self.minimizes else max(self._dropped, beyond)

    def report(self, pending: float) -> None:
        """Raise the pool's bound. `pending` is a bound on the nodes that are left."""
        self.pool.raise_bound(min(self.closed, pending))

    def slack(self, least_failure: np.ndarray) -> np.ndarray:
        """From (nodes,) to (nodes, rows). What failures cost at least is not there to be spent."""
        bound = np.repeat(self.instance.capacity[None], len(least_failure), axis=0)
        if self.minimizes:
            bound[:, -1] = self.ceiling - self.failure_price * least_failure
        return (np.minimum(bound - self.lightest, self.most) + self.rounding) / self.size

    def survive(self, bounds: np.ndarray, is_open: np.ndarray) -> np.ndarray:
        """Which bounds on Q leave room for a better design."""
        is_alive = bounds <= self.most_failure
        least_dropped = bounds.min(where=is_open & ~is_alive, initial=np.inf)
        self._dropped = min(self._dropped, float(hazard_at(least_dropped)))
        return is_alive

    def total(self, on_q: LinearBound) -> LinearBound:
        """From a bound on Q to one on the minimised total, in units of Q."""
        cost = self.weights[-1] * self.size[-1] / self.failure_price
        constant = on_q.constant + self.lightest[-1] / self.failure_price
        return LinearBound(constant, on_q.heights + cost)

    def least_cost(
        self, on_q: list[Priced], on_total: list[Priced], slack: np.ndarray
    ) -> np.ndarray:
        """Return (nodes,): lower bounds on the total.

        Spending less than the slack raises a bound on Q by the cost's multiplier.

        Q may only rise to the target, so no more than that can be saved.
        """
        if on_total:
            return self.failure_price * np.max([each.bound for each in on_total], axis=0)
        with np.errstate(over="ignore"):
            savings = [
                (self.most_failure - x.bound) / np.exp(x.log_multipliers[:, -1]) for x in on_q
            ]
        spent = np.clip(slack[:, -1] - np.min(savings, axis=0), 0, BEYOND_ANY_AMOUNT)
        return self.lightest[-1] + spent * self.size[-1] * (1 - COARSE_ROUNDING)

    def consider(self, designs: np.ndarray, is_leaf: np.ndarray, polishes: bool = False) -> None:
        """Submit those of the designs, (n, blocks), that look better than the incumbent."""
        value, miss = self._judged(designs)
        best = value.min(where=miss == 0, initial=np.inf)
        is_a_list = self.pool.wanted > 1  # polishing would lead to its first design every time
        if len(designs) and not is_a_list and (polishes or best <= self.pool.gap_cutoff):
            leading = designs[np.lexsort([value, miss])[0]]
            designs = np.vstack([designs, self._polished(leading)])
            is_leaf = np.append(is_leaf, False)
            value, miss = self._judged(designs)
        feasible = np.flatnonzero(miss == 0)
        for index in feasible[np.argsort(value[feasible])]:
            if value[index] > self.ceiling or self.pool.done:
                self._dropped = min(self._dropped, value[index])
                break
            chosen = self.menu.starts.copy()
            chosen[self.options.places] = self.numbers[designs[index]]
            self.take(chosen, value[index], is_leaf[index])
            self.pool.clock.check()

    def take(self, chosen: np.ndarray, value: float, is_leaf: bool) -> None:
        """Submit a choice, which has an option of the menu for every block."""
        design = self.menu.design(chosen)
        self.pool.submit(design)
        still_looks_better = value <= self.pool.gap_cutoff and not self.pool.done
        if is_leaf and still_looks_better and (cut_short := self.menu.cut_short(chosen)):
            raise MenuTooShortError(design, cut_short)

    def _judged(self, designs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        failure, reliability = self.options.system_probabilities(designs)
        spent = self.weights[:, designs].sum(axis=2)
        return self._value_and_miss(spent, failure, hazards(failure, reliability))

    def _value_and_miss(
        self, spent: np.ndarray, failure: np.ndarray, hazard: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The objective, and how far the rows and the target are missed. `spent` is by row."""
        limited = len(spent) - self.minimizes
        slack = self.slack(np.zeros(1))[0, :limited].reshape(-1, *[1] * failure.ndim)
        miss = np.maximum(spent[:limited] - slack, 0).sum(axis=0)
        if self.instance.target_hazard < math.inf:
            most = max(self.instance.target_hazard, TINY)
            miss = miss + np.log(np.clip(hazard, most, HUGE)) - np.log(most)
            miss += np.where(hazard > most, COARSE_ROUNDING, 0)  # the logarithms may have lost it
        if not self.minimizes:
            return hazard, miss
        return spent[-1] * self.size[-1] + self.lightest[-1] + self.failure_price * failure, miss

    def _polished(self, design: np.ndarray) -> np.ndarray:
        """Change one or two blocks while that helps."""
        (value,), (miss,) = self._judged(design[None])
        for _ in range(_ROUNDS):
            tries = self._promising_moves(design, value, miss)
            if not len(tries) or not self.pool.clock.left:
                break
            values, misses = self._judged(tries)
            best = np.lexsort([values, misses])[0]
            if (misses[best], values[best]) >= (miss, value):
                break
            design = tries[best]
            value = values[best]
            miss = misses[best]
        return design

    def _promising_moves(self, design: np.ndarray, value: float, miss: float) -> np.ndarray:
        """(n, blocks): the neighbours that the slopes of Q say are worth evaluating."""
        options = self.options
        failure, change = options.changes(design)
        step = self.weights - self.weights[:, design[options.block]]
        near = np.argsort(np.abs(step).sum(axis=0), kind="stable")[len(design) :][:_CANDIDATES]

        # Pairs of those options, in a square whose diagonal holds the changes made alone.
        apart = options.block[near, None] != options.block[near]
        guess = np.clip(failure + change[near, None] + change[near] * apart, 1e-3 * failure, 1)
        after_one = self.weights[:, design].sum(axis=1)[:, None] + step[:, near]
        spent = after_one[:, :, None] + step[:, None, near] * apart
        values, misses = self._value_and_miss(spent, guess, guess)
        is_a_move = np.triu(apart | np.eye(len(near), dtype=bool))
        helps = (misses <= miss) & ((values < value) | (misses < miss))
        first, second = np.nonzero(is_a_move & helps)

        best = np.lexsort([values[first, second], misses[first, second]])[:_TRIES]
        tries = np.repeat(design[None], len(best), axis=0)
        for changed in (near[first[best]], near[second[best]]):
            tries[np.arange(len(best)), options.block[changed]] = changed
        return tries


def _options_of(menu: Options, numbers: np.ndarray) -> FreeBlocks:
    places = np.flatnonzero(menu.sizes > 1)
    block = np.searchsorted(places, menu.block[numbers])

    def with_probabilities(q: np.ndarray, p: np.ndarray) -> FreeBlocks:
        assert menu.diagram
        return FreeBlocks(
            diagram=menu.diagram,
            probabilities=np.array([q, p])[:, menu.starts],
            places=places,
            block=block,
            starts=starts_of(block, len(places)),
            q=q[numbers],
            p=p[numbers],
        )

    events = menu.events
    mean = with_probabilities(events.shares @ menu.q, events.shares @ menu.p)
    if events.count == 1:
        return mean
    counted = np.flatnonzero(events.means.any(axis=0))
    by_event = [with_probabilities(menu.q[each], menu.p[each]) for each in counted]
    return Mixture(**vars(mean), events=by_event, means=events.means[:, counted])


def hazard_at(failure: np.ndarray) -> np.ndarray:
    """From bounds on Q to bounds on the hazard, infinite only where there is no design."""
    return np.where(failure == np.inf, np.inf, -np.log1p(-np.clip(failure, 0, 1 - 1e-15)))
