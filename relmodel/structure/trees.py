"""A structure as a tree of modules: split off from its gates, and joined again into one diagram."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from relmodel.basics import ceilings
from relmodel.structure.compiling import compile_gates
from relmodel.structure.diagram import FAILS, WORKS, Diagram, too_large
from relmodel.structure.gates import Gate, walk, with_negated_blocks

_PLAIN = ("series", "parallel")


class Tree(NamedTuple):
    """A "block", or its children in "series", in "parallel", or joined by a "diagram" over them."""

    kind: str
    children: tuple["Tree", ...] = ()
    name: str = ""
    diagram: Diagram | None = None

    @property
    def blocks(self) -> int:
        return sum(each.kind == "block" for each in self.walk())

    @property
    def widest(self) -> int:
        """The most children that one diagram joins."""
        return max((len(each.children) for each in self.walk() if each.diagram), default=0)

    def walk(self) -> Iterator["Tree"]:
        pending = [self]
        while pending:
            yield (tree := pending.pop())
            pending += reversed(tree.children)


def joined(kind: str, children: Sequence[Tree]) -> Tree:
    """In series or in parallel, without a further level of the same kind."""
    flat = tuple(
        each for child in children for each in (child.children if child.kind == kind else (child,))
    )
    return Tree(kind, flat) if len(flat) > 1 else flat[0]


def modules_of(top: Gate | str) -> Tree:
    """Each module is compiled alone. Blocks that never matter are left out."""
    if isinstance(top := _simplified(with_negated_blocks(top)), str):
        return Tree("block", name=top)
    _gather_siblings(top)
    trees: dict[Gate | str, Tree] = {}
    modules = _modules(top)
    for each in walk(top):
        if isinstance(each, str):
            trees[each] = Tree("block", name=each)
        elif each in modules:
            trees[each] = _module(each, trees)
    return trees[top]


def _module(gate: Gate, trees: dict[Gate | str, Tree]) -> Tree:
    if gate.kind in _PLAIN and all(child in trees for child in gate.children):
        return joined(gate.kind, [trees[child] for child in gate.children])
    inner: dict[str, Tree] = {}
    copies: dict[Gate | str, Gate | str] = {}

    def copy(node: Gate | str) -> Gate | str:
        if node not in copies and node in trees:
            inner[name := str(len(inner))] = trees[node]
            copies[node] = name
        elif node not in copies and isinstance(node, Gate):
            copies[node] = Gate(node.kind, tuple([copy(child) for child in node.children]), node.k)
        return copies[node]

    alone = copy(gate)
    assert isinstance(alone, Gate)
    diagram = compile_gates(alone)
    used = [diagram.names[block] for block in diagram.order]
    level = np.zeros(len(diagram.names) + 1, dtype=int) + len(used)
    level[diagram.order] = np.arange(len(used))
    diagram = Diagram(tuple(used), level[diagram.block], diagram.failed, diagram.working)
    if len(used) == 1 and (diagram.failed[-1], diagram.working[-1]) == (FAILS, WORKS):
        return inner[used[0]]
    return Tree("diagram", tuple(inner[name] for name in used), diagram=diagram)


def _simplified(top: Gate | str) -> Gate | str:
    """A copy without gates of one child, and without a series or parallel gate as the only use of
    another.
    """
    copies: dict[Gate | str, Gate | str] = {}
    for each in walk(top):
        if isinstance(each, str):
            copies[each] = each
            continue
        children = tuple(copies[child] for child in each.children)
        kind = (
            {len(children): "series", 1: "parallel"}.get(each.k, each.kind)
            if each.kind == "k_of_n"
            else each.kind
        )
        children = tuple(dict.fromkeys(children)) if kind in _PLAIN else children
        copies[each] = (
            Gate(kind, children, each.k) if len(children) > 1 or kind == "not" else children[0]
        )
    parents = _parents(top := copies[top])
    for gate in (each for each in walk(top) if isinstance(each, Gate) and each.kind in _PLAIN):
        inner = (
            x.children
            if isinstance(x, Gate) and x.kind == gate.kind and len(parents[x]) == 1
            else (x,)
            for x in gate.children
        )
        gate.children = tuple(dict.fromkeys(child for children in inner for child in children))
    return top


def _parents(top: Gate | str) -> dict[Gate | str, list[Gate]]:
    parents: dict[Gate | str, list[Gate]] = {top: []}
    for gate in (each for each in walk(top) if isinstance(each, Gate)):
        for child in gate.children:
            parents.setdefault(child, []).append(gate)
    return parents


def _gather_siblings(top: Gate) -> None:
    """Modules that stand in just the same series gates are one module together, and so in parallel
    ones.
    """
    alike: dict[tuple[Gate, ...], list[Gate | str]] = {}
    modules = _modules(top)
    for child, parents in _parents(top).items():
        if (
            child in modules
            and len(kinds := {each.kind for each in parents}) == 1
            and kinds <= set(_PLAIN)
        ):
            alike.setdefault(tuple(parents), []).append(child)
    for parents_of_all, siblings in alike.items():
        if len(siblings) > 1 and (
            len(parents_of_all) > 1 or len(siblings) < len(parents_of_all[0].children)
        ):
            together, members = Gate(parents_of_all[0].kind, tuple(siblings)), set(siblings)
            for gate in parents_of_all:
                gate.children = tuple(
                    dict.fromkeys(together if x in members else x for x in gate.children)
                )


def _modules(top: Gate) -> set[Gate | str]:
    """Dutuit and Rauzy's test: all visits to what lies below a module fall between entering it and
    leaving it.
    """
    first: dict[Gate | str, int] = {}
    last, left, stack, date = (
        dict(first),
        dict(first),
        list[tuple[Gate | str, bool]]([(top, False)]),
        0,
    )
    while stack:
        (node, is_finished), date = stack.pop(), date + 1
        last[node] = date
        if is_finished:
            left[node] = date
        elif first.setdefault(node, date) == date and isinstance(node, Gate):
            stack += [(node, True), *((child, False) for child in node.children)]
    modules: set[Gate | str] = set()
    for each in walk(top):
        if isinstance(each, Gate):
            earliest, latest = (
                min(first[x] for x in each.children),
                max(last[x] for x in each.children),
            )
            if earliest < first[each] or latest > left[each]:
                first[each], last[each] = min(first[each], earliest), max(last[each], latest)
                continue
        modules.add(each)
    return modules


def flattened(tree: Tree) -> Diagram:
    """One diagram over its blocks: in the parent's diagram, each node gives way to a copy of its
    child's.
    """
    names, (level, failed, working) = _flattened(tree)
    return Diagram(
        tuple(names),
        np.append([len(names)] * 2, level),
        np.append([FAILS, WORKS], failed),
        np.append([FAILS, WORKS], working),
    )


_ONE_BLOCK = np.array([[0], [FAILS], [WORKS]])


def _flattened(tree: Tree) -> tuple[list[str], np.ndarray]:
    """The blocks from the bottom up, and without the two ends each node's block and branches."""
    if tree.kind == "block":
        return [tree.name], _ONE_BLOCK
    outer = tree.diagram or _chain(tree.kind, len(tree.children))
    names: list[str] = []
    pieces, size, entry = [], 2, np.arange(outer.size)
    for level in outer.levels:
        own, (block, *branches) = _flattened(tree.children[level.block])
        count, inner = len(level.failed), size + np.arange(len(block) * len(level.failed))
        if (size := size + len(inner)) > ceilings.DIAGRAM_NODES:
            raise too_large(ceilings.DIAGRAM_NODES)
        leads_to = np.vstack([entry[level.failed], entry[level.working], inner.reshape(-1, count)])
        pieces.append(
            [np.repeat(block + len(names), count), *(leads_to[each].ravel() for each in branches)]
        )
        entry[level.nodes] = leads_to[-1]
        names += own
    return names, np.hstack(pieces)


def _chain(kind: str, length: int) -> Diagram:
    onward, ends = np.arange(1, length + 1), (FAILS, WORKS) if kind == "series" else (WORKS, FAILS)
    onward[0] = ends[1]
    branches = [np.append([FAILS, WORKS], each) for each in (np.full(length, ends[0]), onward)]
    return Diagram(
        ("",) * length,
        np.append([length] * 2, np.arange(length)[::-1]),
        *branches[:: 1 if kind == "series" else -1],
    )
