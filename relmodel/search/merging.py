"""Turn a network's menus into those of a series system, by merging each module's into one."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from relmodel.basics.clock import Clock
from relmodel.proof.knapsack import Prices
from relmodel.proof.menu import Menu
from relmodel.proof.ragged import least
from relmodel.search.combining import Combiner, TooManyError
from relmodel.structure.diagram import Diagram
from relmodel.structure.modules import Module

_MOST_COMBINATIONS = 200_000
_MOST_MENUS = 12
_SAMPLE = 2048

# From a menu by rising hazard to the options worth keeping; None keeps all that fit the rows.
_Thin = Callable[[Menu], Menu] | None


def is_modular(diagram: Diagram) -> bool:
    whole = Module.whole(diagram)
    return len(whole.in_series()) > 1 or len(whole.in_parallel()) > 1


def in_series(menus: Sequence[Menu]) -> Menu:
    """A series system, from menus of one block each."""
    depth = max(len(each.node) for each in menus)
    joined: dict[str, Any] = {
        key: np.hstack([getattr(each, key) for each in menus]) for key in ("q", "p", "activity", "truncated")
    }
    return replace(
        menus[0],
        blocks=len(menus),
        diagram=None,
        block=np.repeat(np.arange(len(menus)), [len(each.block) for each in menus]),
        node=np.hstack(
            [np.pad(each.node, ((0, depth - len(each.node)), (0, 0)), constant_values=-1) for each in menus]
        ),
        **joined,
    )


def united(*menus: Menu) -> Menu:
    """The options of several menus for one block."""
    joined = in_series(menus)
    return replace(joined, blocks=1, block=0 * joined.block).undominated()


class Merger:
    def __init__(self, menu: Menu, clock: Clock) -> None:
        self.diagram, self.clock = menu.diagram, clock
        self.slack = menu.rows.design_bound - least(menu.activity, menu.starts).sum(axis=1)
        own = (menu.only(np.arange(span.start, span.stop)) for span in menu.spans())
        self.singles = [replace(each, blocks=1, block=0 * each.block).undominated() for each in own]

    def modules(self) -> tuple[list[Menu], list[Module]]:
        """The modules that stand in series: the menus of those that can be listed, then the others."""
        assert self.diagram
        listed, large = [], []
        for module in Module.whole(self.diagram).in_series():
            try:
                listed.append(self._listed(self._split(module, None), None).menus[0])
            except TooManyError:
                large.append(module)
        for block in set(range(len(self.singles))) - set(self.diagram.block.tolist()):  # those that never matter
            idle = self.singles[block]
            listed.append(replace(idle, q=0 * idle.q, p=1 + 0 * idle.p).undominated())
        return listed, large

    def sample(self, module: Module) -> Menu:
        """Some of the module's options, from its most reliable to its least."""
        combiner = self._split(module, lambda menu: menu.only(_spaced(len(menu.block), 32)))
        if len(combiner.menus) > _MOST_MENUS:
            raise TooManyError
        axes = [_spaced(size, round(_SAMPLE ** (1 / len(combiner.menus)))) for size in combiner.sizes]
        return combiner.menu(np.array(np.meshgrid(*axes)).reshape(len(axes), -1)).undominated()

    def cheapest(self, module: Module, prices: Prices, radius: float) -> Menu:
        """The module's options whose priced cost is within `radius` of the least."""

        def thin(menu: Menu) -> Menu:
            """No such option contains one that a more reliable one undercuts by more than the radius."""
            use = prices.rows @ menu.activity
            return menu.only(np.flatnonzero(use <= np.minimum.accumulate(use) + radius))

        return self._split(module, thin).cheapest(prices, radius, self.clock)

    def _split(self, module: Module, thin: _Thin) -> Combiner:
        """The module as a combination of the largest pieces that can be listed."""
        for inner, join in ((module.in_series(), _series), (module.in_parallel(), _parallel)):
            if len(inner) > 1:
                combiner, *others = (self._split(each, thin) for each in inner)
                for other in others:
                    combiner = self._listed(combiner, thin).beside(self._listed(other, thin), join)
                return combiner
        blocks, diagram = module.alone()
        menus = tuple(thin(self.singles[block]) if thin else self.singles[block] for block in blocks)
        return Combiner(menus, lambda q, p: (diagram.failure(q, p), diagram.reliability(q, p)))

    def _listed(self, combiner: Combiner, thin: _Thin) -> Combiner:
        """With one menu in place of its several. With too many combinations, only thinned menus may stay apart."""
        self.clock.check()
        sizes = combiner.sizes
        if len(sizes) == 1:
            return combiner
        if len(sizes) > _MOST_MENUS or math.prod(sizes) * max(1, len(sizes) / 5) ** 3 > _MOST_COMBINATIONS:
            if not thin:
                raise TooManyError
            return combiner
        choice = np.indices(sizes).reshape(len(sizes), -1)
        if thin:  # what undercuts an option has to stay, even if it breaks a limit
            menu = combiner.menu(choice)
            return Combiner.of(thin(menu.only(np.argsort(menu.hazard))).undominated())
        activity = np.sum(combiner.picked("activity", choice), axis=0)
        # The slack is what the lightest design leaves, so a combination that adds more to the lightest never fits.
        fits = np.logical_and.reduce(activity - activity.min(axis=1, keepdims=True) <= self.slack[:, None])
        fits[0] = True  # a menu is never empty
        return Combiner.of(combiner.menu(choice[:, fits]).undominated())


def _spaced(size: int, points: int) -> np.ndarray:
    return np.unique(np.linspace(0, size - 1, points).astype(int))


def _series(q: np.ndarray, p: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return q[0] + p[0] * q[1], p[0] * p[1]


def _parallel(q: np.ndarray, p: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return q[0] * q[1], p[0] + q[0] * p[1]
