"""Merge the menus of a module's blocks into one, so that fewer blocks are left to search."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from relmodel.errors import TooLargeError
from relmodel.proof.ledger import Proof
from relmodel.proof.menu import Menu
from relmodel.proof.ragged import hazards, least, lower_hull, near_lower_hull
from relmodel.proof.tolerances import LOST
from relmodel.search.joins import best_combinations, odds_of, picked
from relmodel.structure.trees import Tree, flattened, joined

SMALL_MODULE = 4  # blocks

_MOST_COMBINATIONS = 4_000_000
_FEW_COMBINATIONS = 100_000
_SHORT_MENU = 60  # options; a longer one would slow the search more than merging gains
_MOST_CELLS = 40_000_000  # of a diagram over all combinations


def merged(tree: Tree, menu: Menu, proof: Proof) -> Menu:
    """Raises TooLargeError where a module has too many combinations."""
    merger = _Merger(menu, proof)
    modules = [*map(merger.merge, tree.children if tree.kind == "series" else [tree])]
    problem = menu.rows.problem
    for block in problem.idle_blocks:  # it uses resources, but cannot make the system fail
        idle = merger.singles[problem.blocks[block]]
        hazard = None if idle.by_situation is None else 0 * idle.by_situation
        idle = replace(idle, q=0 * idle.q, p=np.ones_like(idle.p), by_situation=hazard)
        modules.append(idle.undominated(proof.wanted))
    return _in_series(modules)


def condensed(tree: Tree, menu: Menu, proof: Proof) -> Menu:
    """The same structure over fewer blocks: modules are merged as far as their menus stay short."""
    merger = _Merger(menu, proof)
    problem = menu.rows.problem
    diagram = flattened(merger.condense(tree))
    placed = {each.name for each in tree.walk()}
    names = [*diagram.names, *(name for name in problem.blocks if name not in placed)]
    menus = [merger.singles[name].undominated(proof.wanted) for name in names]
    return replace(_in_series(menus), diagram=diagram.over(names))


class _Merger:
    def __init__(self, menu: Menu, proof: Proof) -> None:
        self.clock = proof.clock
        self.wanted = proof.wanted
        self.situations = 1 if menu.by_situation is None else len(menu.by_situation)
        self.regret = proof.most_regret
        is_linear = menu.by_situation is None and not proof.task.has_figures
        has_hulls = menu.rows.is_only_priced and is_linear and self.regret < math.inf
        self.hull_price = menu.rows.failure_price if has_hulls else 0.0
        self.slack = menu.rows.design_bound - least(menu.activity, menu.starts).sum(axis=1)
        self.singles: dict[str, Menu] = {}
        for name, span in zip(menu.rows.problem.blocks, menu.spans(), strict=True):
            own = menu.only(np.arange(span.start, span.stop))
            own = replace(own, blocks=1, block=0 * own.block).undominated(self.wanted)
            self.singles[name] = self._on_hull(own)

    def _on_hull(self, menu: Menu) -> Menu:
        """Q is linear in a module's q, with a slope of at most 1.

        So where only the total counts, a vertex is best. A runner-up's option lies near the hull:
        with a vertex in its place, the design would still be no better than the optimum.
        """
        if not self.hull_price:
            return menu
        cost = menu.activity[-1]
        if self.wanted == 1:
            return menu.only(lower_hull(cost, menu.q, self.hull_price)[::-1])
        return menu.only(near_lower_hull(cost, menu.q, self.hull_price, self.regret))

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
        """A merged module takes one of its blocks' name, and that block's place in `singles`."""
        if tree.kind == "block":
            return tree
        children = [self.condense(child) for child in tree.children]
        if tree.diagram:
            has_only_blocks = all(each.kind == "block" for each in children)
            if has_only_blocks and self._merged_if_short(children, tree):
                return children[0]
            return tree._replace(children=tuple(children))
        blocks = [each for each in children if each.kind == "block"]
        kept: list[Tree] = []
        for child in sorted(blocks, key=lambda each: len(self.singles[each.name].block)):
            if not (kept and self._merged_if_short([kept[-1], child], tree)):
                kept.append(child)
        return joined(tree.kind, [*kept, *(each for each in children if each.kind != "block")])

    def _merged_if_short(self, blocks: list[Tree], tree: Tree) -> bool:
        menus = [self.singles[each.name] for each in blocks]
        sizes = [len(each.block) for each in menus]
        cells = math.prod(sizes) * self._cells_of(tree)
        if cells > max(_FEW_COMBINATIONS, 3 * max(sizes)) and math.prod(sizes) > 1:
            return False
        menu = self._combined(menus, tree)
        is_long = len(menu.block) > max(_SHORT_MENU, *sizes)
        if is_long and not self.hull_price:
            return False
        self.singles[blocks[0].name] = menu
        return True

    def _cells_of(self, tree: Tree) -> int:
        """What it takes to evaluate one combination of its children."""
        return self.situations * (tree.diagram.size if tree.diagram else 1)

    def _combined(self, menus: list[Menu], tree: Tree) -> Menu:
        combinations = math.prod(len(each.block) for each in menus)
        if combinations > min(_MOST_COMBINATIONS, _MOST_CELLS / self._cells_of(tree)):
            raise TooLargeError("a module has too many combinations")

        def odds(picks: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            q = picked([each.q for each in menus], picks)
            p = picked([each.p for each in menus], picks)
            return odds_of(tree, q, p)

        def hazard_of(picks: np.ndarray) -> np.ndarray:
            if menus[0].by_situation is None:
                return hazards(*odds(picks))
            q, p = zip(*(each.situation_odds for each in menus), strict=True)
            return np.minimum(hazards(*odds_of(tree, picked(q, picks), picked(p, picks))), LOST)

        extras = [each.activity - each.activity.min(axis=1, keepdims=True) for each in menus]
        picks = best_combinations(
            tree,
            extras,
            hazard_of,
            self.slack,
            self.clock.check,
            wanted=self.wanted,
            situations=self.situations,
        )
        if not picks.size:  # a menu is never empty
            picks = np.zeros((len(menus), 1), dtype=int)
        q, p = odds(picks)
        module = replace(
            menus[0],
            block=np.zeros(len(q), dtype=int),
            q=q,
            p=p,
            by_situation=None if menus[0].by_situation is None else hazard_of(picks),
            activity=picked([each.activity for each in menus], picks).sum(axis=0),
            truncated=np.logical_or.reduce(picked([each.truncated for each in menus], picks)),
            node=np.vstack([each.node[:, own] for each, own in zip(menus, picks, strict=True)]),
        )
        return self._on_hull(module)


def _in_series(menus: Sequence[Menu]) -> Menu:
    depth = max(len(each.node) for each in menus)
    nodes = [np.pad(x.node, ((0, depth - len(x.node)), (0, 0)), constant_values=-1) for x in menus]
    by_situation = [each.by_situation for each in menus if each.by_situation is not None]
    return replace(
        menus[0],
        by_situation=np.hstack(by_situation) if by_situation else None,
        blocks=len(menus),
        diagram=None,
        block=np.repeat(np.arange(len(menus)), [len(each.block) for each in menus]),
        q=np.hstack([each.q for each in menus]),
        p=np.hstack([each.p for each in menus]),
        activity=np.hstack([each.activity for each in menus]),
        truncated=np.hstack([each.truncated for each in menus]),
        node=np.hstack(nodes),
    )
