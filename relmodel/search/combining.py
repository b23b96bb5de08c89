"""Combinations of the options of a module's pieces, and the search for the cheapest at given prices."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from relmodel.basics.clock import Clock
from relmodel.proof.knapsack import Prices
from relmodel.proof.menu import Menu
from relmodel.proof.ragged import hazards

_MOST_CELLS = 2_000_000

# From the menus' q and p to the module's.
Join = Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]


class TooManyError(Exception):
    """A module has too many combinations for this way of listing them."""


class Combiner(NamedTuple):
    """A module, as menus of one block each, by rising hazard. A choice has a row per menu."""

    menus: tuple[Menu, ...]
    join: Join

    @classmethod
    def of(cls, menu: Menu) -> "Combiner":
        return cls((menu,), lambda q, p: (q[0], p[0]))

    @property
    def sizes(self) -> list[int]:
        return [len(each.block) for each in self.menus]

    def beside(self, other: "Combiner", join: Join) -> "Combiner":
        def nested(q: np.ndarray, p: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            n = len(self.menus)
            return join(*np.stack([self.join(q[:n], p[:n]), other.join(q[n:], p[n:])], axis=1))

        return Combiner(self.menus + other.menus, nested)

    def picked(self, key: str, choice: np.ndarray) -> list[np.ndarray]:
        return [getattr(each, key).take(picks, axis=-1) for each, picks in zip(self.menus, choice, strict=True)]

    def odds(self, choice: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self.join(np.array(self.picked("q", choice)), np.array(self.picked("p", choice)))

    def menu(self, choice: np.ndarray) -> Menu:
        """These combinations, as the options of one block."""
        q, p = self.odds(choice)
        return replace(
            self.menus[0],
            block=0 * choice[0],
            q=q,
            p=p,
            activity=np.sum(self.picked("activity", choice), axis=0),
            truncated=np.logical_or.reduce(self.picked("truncated", choice)),
            node=np.vstack(self.picked("node", choice)),
        )

    def cheapest(self, prices: Prices, radius: float, clock: Clock) -> Menu:
        """The combinations whose priced cost is within `radius` of the least.

        It halves boxes, which give each menu a range of options. Nothing in a box is more reliable than its first
        corner, or uses less than the lightest option of each range.
        """
        trees = [_Ranges.of(prices.rows @ each.activity) for each in self.menus]
        boxes = np.ones((len(trees), 1), dtype=int)
        best, held, found, values = math.inf, 0, [], []
        while boxes.size:
            clock.check()
            if boxes.size + held > _MOST_CELLS:
                raise TooManyError
            ranges = [tree.at(nodes) for tree, nodes in zip(trees, boxes, strict=True)]
            corner, at_corner, lightest, is_single = map(np.array, zip(*ranges, strict=True))
            hazard = hazards(*self.odds(corner))
            best = min(best, prices.of(hazard, at_corner.sum(axis=0)).min())
            bound = prices.of(hazard, lightest.sum(axis=0))
            alive, settled = bound <= best + radius, is_single.all(axis=0)
            found.append(corner[:, alive & settled])
            values.append(bound[alive & settled])
            held += found[-1].size
            kept = np.flatnonzero(alive & ~settled)
            loosest = np.where(is_single, -1, at_corner - lightest)[:, kept].argmax(axis=0)
            is_split = np.arange(len(trees))[:, None] == loosest
            lower = boxes[:, kept] << is_split
            boxes = np.hstack([lower, lower + is_split])
        return self.menu(np.hstack(found)[:, np.concatenate(values) <= best + radius])


class _Ranges(NamedTuple):
    """Ranges of a menu's options. Range 1 has them all, and range n has the halves 2n and 2n + 1."""

    first: np.ndarray
    first_use: np.ndarray
    least_use: np.ndarray
    is_single: np.ndarray

    @classmethod
    def of(cls, use: np.ndarray) -> "_Ranges":
        size = 1 << (len(use) - 1).bit_length()
        first, least = np.tile(np.arange(size), 2), np.full(2 * size, np.inf)
        least[size : size + len(use)] = use
        for level in reversed(range(size.bit_length() - 1)):
            whole, halves = slice(1 << level, 2 << level), slice(2 << level, 4 << level)
            first[whole], least[whole] = first[halves][::2], least[halves].reshape(-1, 2).min(axis=1)
        first = np.minimum(first, len(use) - 1)
        return cls(first, use[first], least, np.arange(2 * size) >= size)

    def at(self, ranges: np.ndarray) -> "_Ranges":
        return _Ranges(*(each[ranges] for each in self))
