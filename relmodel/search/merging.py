"""Merge the menus of a module's blocks into one, so that fewer blocks are left to search."""

import functools
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from relmodel.basics.clock import Clock
from relmodel.errors import TooLargeError
from relmodel.proof.menu import Menu
from relmodel.proof.ragged import hazards, least, lower_hull, pareto, unravelled
from relmodel.structure.trees import Tree, flattened, joined

SMALL_MODULE = 4  # blocks

_MOST_COMBINATIONS = 4_000_000
_FEW_COMBINATIONS, _SHORT_MENU = 100_000, 60
_MOST_CELLS = 40_000_000  # of a diagram over all combinations


def merged(tree: Tree, menu: Menu, clock: Clock) -> Menu:
    """Raises TooLargeError where a module has too many combinations."""
    merger = _Merger(menu, clock)
    modules = [*map(merger.merge, tree.children if tree.kind == "series" else [tree])]
    idle = (merger.singles[menu.rows.problem.blocks[block]] for block in menu.rows.problem.idle_blocks)
    return _in_series([*modules, *(replace(each, q=0 * each.q, p=1 + 0 * each.p).undominated() for each in idle)])


def condensed(tree: Tree, menu: Menu, clock: Clock) -> Menu:
    """The same structure over fewer blocks: modules are merged as far as their menus stay short."""
    merger, problem = _Merger(menu, clock), menu.rows.problem
    diagram = flattened(merger.condense(tree))
    placed = {each.name for each in tree.walk()}
    names = [*diagram.names, *(name for name in problem.blocks if name not in placed)]
    return replace(_in_series([merger.singles[name].undominated() for name in names]), diagram=diagram.over(names))


class _Merger:
    def __init__(self, menu: Menu, clock: Clock) -> None:
        self.clock, self.hull_price = clock, menu.rows.failure_price * menu.rows.is_only_priced
        self.slack = menu.rows.design_bound - least(menu.activity, menu.starts).sum(axis=1)
        own = (menu.only(np.arange(span.start, span.stop)) for span in menu.spans())
        singles = (replace(each, blocks=1, block=0 * each.block).undominated() for each in own)
        self.singles = dict(zip(menu.rows.problem.blocks, map(self._on_hull, singles), strict=True))

    def _on_hull(self, menu: Menu) -> Menu:
        """Q is linear in a module's q, with a slope of at most 1. So where only the total counts, a vertex is best."""
        if not self.hull_price:
            return menu
        return menu.only(lower_hull(menu.activity[-1], menu.q, self.hull_price)[::-1])

    def merge(self, tree: Tree) -> Menu:
        if tree.kind == "block":
            return self.singles[tree.name]
        first, *others = map(self.merge, tree.children)
        if tree.diagram:
            return self._combined([first, *others], tree)
        for other in others:
            first = self._combined([first, other], tree)
        return first

    def condense(self, tree: Tree) -> Tree:
        """A merged module takes the name of one of its blocks, and that block's place in `singles`."""
        if tree.kind == "block":
            return tree
        children = [self.condense(child) for child in tree.children]
        if tree.diagram:
            is_small = all(each.kind == "block" for each in children) and self._merged_if_short(children, tree)
            return children[0] if is_small else tree._replace(children=tuple(children))
        kept: list[Tree] = []
        for child in sorted((x for x in children if x.kind == "block"), key=lambda x: len(self.singles[x.name].block)):
            if not (kept and self._merged_if_short([kept[-1], child], tree)):
                kept.append(child)
        return joined(tree.kind, [*kept, *(each for each in children if each.kind != "block")])

    def _merged_if_short(self, blocks: list[Tree], tree: Tree) -> bool:
        menus = [self.singles[each.name] for each in blocks]
        sizes = [len(each.block) for each in menus]
        cells = math.prod(sizes) * (tree.diagram.size if tree.diagram else 1)
        if cells > max(_FEW_COMBINATIONS, 3 * max(sizes)) and math.prod(sizes) > 1:
            return False
        is_long = len((menu := self._combined(menus, tree)).block) > max(_SHORT_MENU, *sizes)
        if is_long and not self.hull_price:
            return False
        self.singles[blocks[0].name] = menu
        return True

    def _combined(self, menus: list[Menu], tree: Tree) -> Menu:
        self.clock.check()
        sizes = [len(each.block) for each in menus]
        if math.prod(sizes) > min(_MOST_COMBINATIONS, _MOST_CELLS / (tree.diagram.size if tree.diagram else 1)):
            raise TooLargeError("a module has too many combinations")
        # The slack is what the lightest design leaves, so a combination that adds more to the lightest never fits.
        activity = functools.reduce(_sums_of_pairs, (each.activity for each in menus))
        fits = np.logical_and.reduce(activity - activity.min(axis=1, keepdims=True) <= self.slack[:, None])
        fits[0] = True  # a menu is never empty
        choice = unravelled(kept := np.flatnonzero(fits), sizes)

        def picked(key: str) -> list[np.ndarray]:
            return [getattr(each, key).take(picks, axis=-1) for each, picks in zip(menus, choice, strict=True)]

        q, p = _odds(tree, np.array(picked("q")), np.array(picked("p")))
        # A structure is monotone, so a combination that is no worse in anything can take another's place.
        best = pareto(activity[:, kept], hazards(q, p))
        choice = choice[:, best]
        truncated, node = np.logical_or.reduce(picked("truncated")), np.vstack(picked("node"))
        figures: dict[str, Any] = {"q": q[best], "p": p[best], "activity": activity[:, kept[best]]}
        return self._on_hull(replace(menus[0], block=0 * best, truncated=truncated, node=node, **figures))


def _sums_of_pairs(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return (first[:, :, None] + second[:, None]).reshape(len(first), first.shape[1] * second.shape[1])


def _odds(tree: Tree, q: np.ndarray, p: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    if tree.diagram:
        return tree.diagram.failure(q, p), tree.diagram.reliability(q, p)
    return (q[0] + p[0] * q[1], p[0] * p[1]) if tree.kind == "series" else (q[0] * q[1], p[0] + q[0] * p[1])


def _in_series(menus: Sequence[Menu]) -> Menu:
    depth = max(len(each.node) for each in menus)
    columns: dict[str, Any] = {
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
        **columns,
    )
