"""A whole front in one sweep: merge menus up the tree of modules, and keep what nothing beats."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from relmodel.errors import TooLargeError
from relmodel.proof.menu import Menu
from relmodel.proof.ragged import hazards, least, pareto, rounding_room
from relmodel.proof.tolerances import FRONT_TIES
from relmodel.search.joins import best_combinations, effort_of, odds_of, picked
from relmodel.structure.trees import Tree

_MOST_COMBINATIONS = 100_000_000
_MOST_IN_A_DIAGRAM = 20_000_000  # combinations times its nodes


class _States(NamedTuple):
    """Partial designs.

    `picks` has a row for each of the `children`, or without any one row of the menu's options.
    """

    extra: np.ndarray  # by row, the activity above the least possible
    hazard: np.ndarray
    picks: np.ndarray
    children: tuple["_States", ...] = ()

    def only(self, which: np.ndarray) -> "_States":
        return _States(
            self.extra[:, which], self.hazard[which], self.picks[:, which], self.children
        )


def sweep(menu: Menu, compared: int, check: Callable[[], None]) -> np.ndarray:
    """A row of options for each design that fits, and that none beats in hazard and the last
    `compared` rows.

    `check` is called often, and may raise. Raises TooLargeError where there are too many
    combinations.
    """
    problem = menu.rows.problem
    sweeper = _Sweeper(menu, check)
    blocks = tuple(Tree("block", name=name) for name in problem.blocks)
    whole = sweeper.states(Tree("series", blocks) if problem.is_series else problem.modules)
    for block in () if problem.is_series else problem.idle_blocks:
        idle = sweeper.states(blocks[block])
        whole = sweeper.joined(
            [whole, idle._replace(hazard=np.zeros_like(idle.hazard))], Tree("series")
        )
    best = pareto(whole.extra[-compared:], whole.hazard, FRONT_TIES)
    options = []
    pending = [(whole, best[np.argsort(whole.hazard[best])])]
    while pending:
        states, chosen = pending.pop()
        if states.children:
            pending += zip(states.children, states.picks[:, chosen], strict=True)
        else:
            options.append(states.picks[0, chosen])
    return np.transpose(options)


class _Sweeper:
    def __init__(self, menu: Menu, check: Callable[[], None]) -> None:
        self.menu = menu
        self.check = check
        self.spans = dict(zip(menu.rows.problem.blocks, menu.spans(), strict=True))
        lightest = least(menu.activity, menu.starts)
        bound = menu.rows.design_bound
        self.extra = menu.activity - lightest[:, menu.block]
        # What the lightest design leaves. A partial design that adds more to it can never come to
        # fit.
        self.slack = bound - lightest.sum(axis=1) + rounding_room(menu.activity, bound, menu.starts)
        # A row that repeats a later one, as a limit on the front's own resource does, tells no
        # states apart.
        repeats = [
            (row == self.extra[at + 1 :]).all(axis=1).any() for at, row in enumerate(self.extra)
        ]
        self.telling = np.flatnonzero(np.logical_not(repeats))

    def states(self, tree: Tree) -> _States:
        if tree.kind == "block":
            options = np.arange(self.spans[tree.name].start, self.spans[tree.name].stop)
            return self._best(
                _States(self.extra[:, options], self.menu.hazard[options], options[None])
            )
        first, *others = map(self.states, tree.children)
        if tree.diagram:
            return self.joined([first, *others], tree)
        for other in others:
            first = self.joined([first, other], tree)
        return first

    def joined(self, children: list[_States], tree: Tree) -> _States:
        most = _MOST_IN_A_DIAGRAM // effort_of(tree) if tree.diagram else _MOST_COMBINATIONS
        if math.prod(len(each.hazard) for each in children) > most:
            raise TooLargeError("a module has too many combinations")

        def hazard(picks: np.ndarray) -> np.ndarray:
            inner = picked([each.hazard for each in children], picks)
            if tree.kind == "series":
                return inner[0] + inner[1]
            return hazards(*odds_of(tree, -np.expm1(-inner), np.exp(-inner)))

        extras = [each.extra for each in children]
        picks = best_combinations(
            tree, extras, hazard, self.slack, self.check, compared=self.telling, ties=FRONT_TIES
        )
        return _States(picked(extras, picks).sum(axis=0), hazard(picks), picks, tuple(children))

    def _best(self, states: _States) -> _States:
        """A structure is monotone, so a state that is no worse in anything can take another's place
        in any design.
        """
        fitting = np.flatnonzero((states.extra <= self.slack[:, None]).all(axis=0))
        states = states.only(fitting)
        return states.only(pareto(states.extra[self.telling], states.hazard, FRONT_TIES))
