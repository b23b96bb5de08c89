"""What a search on a structure may choose, what its goal still allows, and the judging of whole designs."""

import math

import numpy as np

from relmodel.proof.ledger import MenuTooShortError, Proof
from relmodel.proof.menu import Menu
from relmodel.proof.ragged import greatest, hazards, least, rounding_room, starts_of
from relmodel.search.linear_bounds import LinearBound, Options, Priced

_CANDIDATES, _TRIES, _ROUNDS = 250, 24, 60  # of a local search: options, pairs of them that are evaluated, and moves


class Choices:
    """Blocks with one option are left out. Rows count from the lightest design, in shares of their range.

    A design is a row of options, one for each block that is left.
    """

    def __init__(self, menu: Menu, proof: Proof) -> None:
        assert menu.diagram
        self.menu, self.proof, self.rows, self.minimizes = menu, proof, menu.rows, bool(proof.objective.is_total)
        places, self.numbers = np.flatnonzero(menu.sizes > 1), np.flatnonzero(menu.sizes[menu.block] > 1)
        block = np.searchsorted(places, menu.block[self.numbers])
        odds, q, p = np.array([menu.q, menu.p])[:, menu.starts], menu.q[self.numbers], menu.p[self.numbers]
        self.options = Options(menu.diagram, odds, places, block, starts_of(block, len(places)), q, p)
        lightest = least(menu.activity, menu.starts)
        extra = menu.activity - lightest[:, menu.block]
        self.most, self.lightest = greatest(extra, menu.starts).sum(axis=1), lightest.sum(axis=1)
        self.size = 2.0 ** np.ceil(np.log2(np.maximum(extra.max(axis=1), 1e-30)))  # a power of two divides exactly
        self.weights = extra[:, self.numbers] / self.size[:, None]
        self.rounding = 1e-3 * rounding_room(menu.activity, np.zeros(len(extra)), menu.starts)
        self.failure_price = self.rows.failure_price
        self._dropped = math.inf  # the least value or bound among what was dropped

    @property
    def ceiling(self) -> float:
        return self.proof.ceiling

    @property
    def most_failure(self) -> float:
        return max(-math.expm1(-(self.rows.target_hazard if self.minimizes else self.ceiling)), 1e-290)

    @property
    def closed(self) -> float:
        """A bound on all that was dropped. It lay above the ceiling of its time; with `minimize`, no more is known."""
        beyond = math.nextafter(self.ceiling, math.inf)
        return beyond if self.minimizes else max(self._dropped, beyond)

    def report(self, pending: float) -> None:
        self.proof.raise_bound(min(self.closed, pending))

    def room(self, least_failure: np.ndarray) -> np.ndarray:
        """By node and row. What failures cost at least is not there to be spent."""
        bound = np.repeat(self.rows.design_bound[None], len(least_failure), axis=0)
        if self.minimizes:
            bound[:, -1] = self.ceiling - self.failure_price * least_failure
        return (np.minimum(bound - self.lightest, self.most) + self.rounding) / self.size

    def survive(self, bounds: np.ndarray, is_open: np.ndarray) -> np.ndarray:
        """Which bounds on Q leave room for a better design."""
        is_alive = bounds <= self.most_failure
        self._dropped = min(self._dropped, float(hazard_at(bounds.min(where=is_open & ~is_alive, initial=np.inf))))
        return is_alive

    def total(self, on_q: LinearBound) -> LinearBound:
        """From a bound on Q to one on the minimised total, in units of Q."""
        cost = self.weights[-1] * self.size[-1] / self.failure_price
        return LinearBound(on_q.constant + self.lightest[-1] / self.failure_price, on_q.heights + cost)

    def least_cost(self, on_q: list[Priced], totals: list[Priced], room: np.ndarray) -> np.ndarray:
        """Each unit of cost below the room adds its price to a bound on Q, which may only rise to the target."""
        if totals:
            return self.failure_price * np.max([each.bound for each in totals], axis=0)
        with np.errstate(over="ignore"):
            saved = np.min([(self.most_failure - x.bound) / np.exp(x.log_prices[:, -1]) for x in on_q], axis=0)
        return self.lightest[-1] + np.clip(room[:, -1] - saved, 0, 1e30) * self.size[-1] * (1 - 1e-9)

    def consider(self, designs: np.ndarray, is_leaf: np.ndarray, polishes: bool = False) -> None:
        """Offer those that look better than the best. A leaf that still does then may be truncated."""
        proof, (value, miss) = self.proof, self._judged(designs)
        if len(designs) and (polishes or value.min(where=miss == 0, initial=np.inf) <= proof.ceiling):
            designs = np.vstack([designs, self._polished(designs[np.lexsort([value, miss])[0]])])
            is_leaf, (value, miss) = np.append(is_leaf, False), self._judged(designs)
        for index in np.flatnonzero(miss == 0)[np.argsort(value[miss == 0])]:
            if value[index] > self.ceiling or proof.done:
                self._dropped = min(self._dropped, value[index])
                break
            chosen = self.menu.starts.copy()
            chosen[self.options.places] = self.numbers[designs[index]]
            self.take(chosen, value[index], is_leaf[index])
            proof.clock.check()

    def take(self, chosen: np.ndarray, value: float, is_leaf: bool) -> None:
        """`chosen` has an option of the menu for every block."""
        proof = self.proof
        proof.offer(design := self.menu.design(chosen))
        if is_leaf and value <= proof.ceiling and not proof.done and (cut_short := self.menu.cut_short(chosen)):
            raise MenuTooShortError(design, cut_short)

    def _judged(self, designs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        odds = self.options.with_fixed(self.options.q[designs], self.options.p[designs])
        failure, diagram = self.options.diagram.failure(*odds), self.options.diagram
        hazard = hazards(failure, diagram.reliability(*odds) if failure.max(initial=0) >= 0.5 else failure)
        return self._ranked(self.weights[:, designs].sum(axis=2), failure, hazard)

    def _ranked(self, spent: np.ndarray, failure: np.ndarray, hazard: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """What the proof is about, and how far the rows and the target are missed."""
        limited = len(spent) - self.minimizes
        room = self.room(np.zeros(1))[0, :limited].reshape(-1, *[1] * failure.ndim)
        most = max(min(self.rows.target_hazard, 1e300), 1e-300)
        miss = np.maximum(spent[:limited] - room, 0).sum(axis=0) + np.log(np.clip(hazard, most, 2e300)) - np.log(most)
        miss += (hazard > most) * 1e-9
        value = (
            spent[-1] * self.size[-1] + self.lightest[-1] + self.failure_price * failure if self.minimizes else hazard
        )
        return value, miss

    def _polished(self, design: np.ndarray) -> np.ndarray:
        """Change one or two blocks while that helps. The slopes say which changes are worth evaluating."""
        options = self.options
        (value,), (miss,) = self._judged(design[None])
        for _ in range(_ROUNDS):
            failure, by_q, by_p = options.diagram.slopes(
                *options.with_fixed(options.q[design][None], options.p[design][None])
            )
            held = design[options.block]
            change = (by_q - by_p)[options.places, 0][options.block] * (options.q - options.q[held])
            step = self.weights - self.weights[:, held]
            near = np.argsort(np.abs(step).sum(axis=0), kind="stable")[len(design) :][:_CANDIDATES]
            apart = options.block[near, None] != options.block[near]  # the diagonal holds the changes made alone
            guess = np.clip(failure[0] + change[near, None] + change[near] * apart, 1e-3 * failure[0], 1)
            after_one = self.weights[:, design].sum(axis=1)[:, None] + step[:, near]
            spent = after_one[:, :, None] + step[:, None, near] * apart
            values, misses = self._ranked(spent, guess, guess)
            first, second = np.nonzero(
                np.triu(apart | np.eye(len(near), dtype=bool)) & (misses <= miss) & ((values < value) | (misses < miss))
            )
            best = np.lexsort([values[first, second], misses[first, second]])[:_TRIES]
            tries = np.repeat(design[None], len(best), axis=0)
            for changed in (near[first[best]], near[second[best]]):
                tries[np.arange(len(best)), options.block[changed]] = changed
            values, misses = self._judged(tries)
            if (
                not len(best)
                or (misses[at := np.lexsort([values, misses])[0]], values[at]) >= (miss, value)
                or not self.proof.clock.left
            ):
                break
            design, value, miss = tries[at], values[at], misses[at]
        return design


def hazard_at(failure: np.ndarray) -> np.ndarray:
    return np.where(failure == np.inf, np.inf, -np.log1p(-np.clip(failure, 0, 1 - 1e-15)))
