"""A tree of modules over a menu, and the joining of its children's designs into a node's."""

import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from relmodel.proof.menu import Menu
from relmodel.proof.ragged import least
from relmodel.structure.diagram import Diagram
from relmodel.structure.trees import Tree

# From the children's unreliabilities, in arrays that broadcast, to the node's. It never falls when
# one of them rises.
Gate = Callable[[Sequence[np.ndarray]], np.ndarray]


class Designs(NamedTuple):
    """A node's designs, along the last axis.

    `picks` has each child's design, or a block's option.
    """

    q: np.ndarray
    activity: np.ndarray  # above the least that the node's blocks can have
    picks: np.ndarray

    def only(self, which: np.ndarray) -> "Designs":
        return Designs(*(each.take(which, axis=-1) for each in self))


@dataclass(eq=False)
class TreeNode:
    children: list["TreeNode"]
    gate: Gate | None = None
    options: Designs | None = None  # a block's


class ModuleTree:
    """`nodes` has children before their parents. Series and parallel nodes have two children."""

    def __init__(self, tree: Tree, menu: Menu) -> None:
        self.menu = menu
        self.nodes: list[TreeNode] = []
        lightest = least(menu.activity, menu.starts)
        self.least_activity = lightest.sum(axis=1)
        self._extra = menu.activity - lightest[:, menu.block]
        self._spans = dict(zip(menu.rows.problem.blocks, menu.spans(), strict=True))
        # A block that never matters still uses resources: it stands in series, and cannot fail.
        idle = self._spans.keys() - {each.name for each in tree.walk()}
        pieces = [self._node(tree), *(self._block(name, can_fail=False) for name in sorted(idle))]
        self.root = self._in_pairs(_series, pieces)

    def choice(
        self, designs: dict[TreeNode, Designs], index: int
    ) -> tuple[np.ndarray, dict[TreeNode, float]]:
        """The options of one of the root's designs, and each node's unreliability in it."""
        options = []
        failures = {}
        pending = [(self.root, index)]
        for node, own in pending:
            failures[node] = designs[node].q[own]
            picks = designs[node].picks[:, own].tolist()
            if node.children:
                pending += zip(node.children, picks, strict=True)
            else:
                options += picks
        return np.sort(options), failures

    def _node(self, tree: Tree) -> TreeNode:
        if tree.kind == "block":
            return self._block(tree.name, can_fail=True)
        children = [self._node(child) for child in tree.children]
        if len(children) == 1:  # a `not`; joining needs a second child, with nothing to choose
            no_use = np.zeros((len(self._extra), 1))
            nothing = Designs(np.zeros(1), no_use, np.zeros((0, 1), dtype=int))
            children.append(self._added(TreeNode([], options=nothing)))
        if tree.diagram:
            return self._added(TreeNode(children, functools.partial(_by_diagram, tree.diagram)))
        return self._in_pairs(_series if tree.kind == "series" else _parallel, children)

    def _block(self, name: str, can_fail: bool) -> TreeNode:
        options = np.arange(self._spans[name].start, self._spans[name].stop)
        q = self.menu.q[options] if can_fail else np.zeros(len(options))
        designs = Designs(q, self._extra[:, options], options[None])
        return self._added(TreeNode([], options=designs))

    def _in_pairs(self, gate: Gate, nodes: list[TreeNode]) -> TreeNode:
        if len(nodes) == 1:
            return nodes[0]
        middle = len(nodes) // 2
        halves = [self._in_pairs(gate, nodes[:middle]), self._in_pairs(gate, nodes[middle:])]
        return self._added(TreeNode(halves, gate))

    def _added(self, node: TreeNode) -> TreeNode:
        self.nodes.append(node)
        return node


def _series(q: Sequence[np.ndarray]) -> np.ndarray:
    return q[0] + (1 - q[0]) * q[1]


def _parallel(q: Sequence[np.ndarray]) -> np.ndarray:
    return q[0] * q[1]


def _by_diagram(diagram: Diagram, q: Sequence[np.ndarray]) -> np.ndarray:
    """Node by node, so that each array has only the axes of the children below it."""
    below: list[Any] = [1.0, 0.0]
    nodes = zip(diagram.block[2:], diagram.failed[2:], diagram.working[2:], strict=True)
    for child, failed, working in nodes:
        below.append(below[working] + q[child] * (below[failed] - below[working]))
    return below[-1]


def activity_of(inner: Sequence[Designs], picks: np.ndarray) -> np.ndarray:
    """From (children, n) to (rows, n)."""
    pairs = zip(inner, picks, strict=True)
    return np.asarray(sum(designs.activity.take(own, axis=1) for designs, own in pairs))


def shares(sizes: Sequence[int], cells: float) -> list[int]:
    """How many of its points each child may keep, so that their combinations are about so many."""
    kept = list(sizes)
    for left, child in zip(range(len(sizes), 0, -1), np.argsort(sizes), strict=True):
        even_share = max(math.floor(cells ** (1 / left)), 2)
        kept[child] = max(min(sizes[child], even_share), 1)
        cells /= kept[child]
    return kept


def log_of(q: np.ndarray) -> np.ndarray:
    return np.log(np.maximum(q, 1e-305))


def cheapest_front(q: np.ndarray, cost: np.ndarray) -> np.ndarray:
    """The points that no other matches or beats in both, by rising q."""
    order = np.argsort(q, kind="stable")
    cheapest_before = np.minimum.accumulate(np.append(np.inf, cost[order][:-1]))
    return order[cost[order] < cheapest_before]
