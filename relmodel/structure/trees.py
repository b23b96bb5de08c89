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
            tree = pending.pop()
            yield tree
            pending += reversed(tree.children)


def joined(kind: str, children: Sequence[Tree]) -> Tree:
    """In series or in parallel, without a further level of the same kind."""
    flat: list[Tree] = []
    for child in children:
        flat += child.children if child.kind == kind else [child]
    return Tree(kind, tuple(flat)) if len(flat) > 1 else flat[0]


def modules_of(top: Gate | str) -> Tree:
    """Each module is compiled alone. Blocks that never matter are left out."""
    top = _simplified(with_negated_blocks(top))
    if isinstance(top, str):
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
            name = str(len(inner))
            inner[name] = trees[node]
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
    """A copy without gates of one child, and with nested gates of one plain kind as one."""
    copies: dict[Gate | str, Gate | str] = {}
    for each in walk(top):
        if isinstance(each, str):
            copies[each] = each
        else:
            copies[each] = _plainest(each, tuple(copies[child] for child in each.children))
    top = copies[top]
    parents = _parents(top)
    for gate in walk(top):
        if isinstance(gate, Gate) and gate.kind in _PLAIN:
            children: list[Gate | str] = []
            for child in gate.children:
                if isinstance(child, Gate) and child.kind == gate.kind and len(parents[child]) == 1:
                    children += child.children
                else:
                    children.append(child)
            gate.children = tuple(dict.fromkeys(children))
    return top


def _plainest(gate: Gate, children: tuple[Gate | str, ...]) -> Gate | str:
    """What does the gate's work over these children."""
    kind = gate.kind
    if kind == "k_of_n" and gate.k == 1:
        kind = "parallel"
    elif kind == "k_of_n" and gate.k == len(children):
        kind = "series"
    if kind in _PLAIN:
        children = tuple(dict.fromkeys(children))
    if len(children) == 1 and kind != "not":
        return children[0]
    return Gate(kind, children, gate.k)


def _parents(top: Gate | str) -> dict[Gate | str, list[Gate]]:
    parents: dict[Gate | str, list[Gate]] = {top: []}
    for gate in (each for each in walk(top) if isinstance(each, Gate)):
        for child in gate.children:
            parents.setdefault(child, []).append(gate)
    return parents


def _gather_siblings(top: Gate) -> None:
    """Modules that stand in just the same series gates, or parallel ones, are one module."""
    alike: dict[tuple[Gate, ...], list[Gate | str]] = {}
    modules = _modules(top)
    for child, parents in _parents(top).items():
        kinds = {each.kind for each in parents}
        if child in modules and len(kinds) == 1 and kinds <= set(_PLAIN):
            alike.setdefault(tuple(parents), []).append(child)
    for gates, siblings in alike.items():
        is_a_gate_already = len(gates) == 1 and len(siblings) >= len(gates[0].children)
        if len(siblings) == 1 or is_a_gate_already:
            continue
        together = Gate(gates[0].kind, tuple(siblings))
        members = set(siblings)
        for gate in gates:
            children = (together if child in members else child for child in gate.children)
            gate.children = tuple(dict.fromkeys(children))


def _modules(top: Gate) -> set[Gate | str]:
    """Dutuit and Rauzy's test: all visits below a module fall between entering and leaving it."""
    # The dates of a depth-first walk.
    first: dict[Gate | str, int] = {}
    last: dict[Gate | str, int] = {}
    left: dict[Gate | str, int] = {}
    stack: list[tuple[Gate | str, bool]] = [(top, False)]
    date = 0
    while stack:
        node, is_finished = stack.pop()
        date += 1
        last[node] = date
        if is_finished:
            left[node] = date
        elif node not in first:
            first[node] = date
            if isinstance(node, Gate):
                stack.append((node, True))
                stack += [(child, False) for child in node.children]
    modules: set[Gate | str] = set()
    for each in walk(top):
        if isinstance(each, Gate):
            earliest = min(first[child] for child in each.children)
            latest = max(last[child] for child in each.children)
            if earliest < first[each] or latest > left[each]:
                first[each] = min(first[each], earliest)
                last[each] = max(last[each], latest)
                continue
        modules.add(each)
    return modules


def flattened(tree: Tree) -> Diagram:
    """One diagram over its blocks: each node of a parent's gives way to a copy of its child's."""
    names, inner = _flattened(tree)
    return _with_ends(tuple(names), *inner)


def _with_ends(
    names: tuple[str, ...], block: np.ndarray, failed: np.ndarray, working: np.ndarray
) -> Diagram:
    ends = [FAILS, WORKS]
    block = np.append([len(names)] * 2, block)
    return Diagram(names, block, np.append(ends, failed), np.append(ends, working))


_ONE_BLOCK = np.array([[0], [FAILS], [WORKS]])


def _flattened(tree: Tree) -> tuple[list[str], np.ndarray]:
    """The blocks from the bottom up, and without the two ends each node's block and branches."""
    if tree.kind == "block":
        return [tree.name], _ONE_BLOCK
    outer = tree.diagram or _chain(tree.kind, len(tree.children))
    names: list[str] = []
    pieces = []
    size = 2
    entry = np.arange(outer.size)  # by outer node, the root of its copy
    for level in outer.levels:
        own, (block, failed, working) = _flattened(tree.children[level.block])
        copies = len(level.failed)
        numbers = size + np.arange(len(block) * copies)
        size += len(numbers)
        if size > ceilings.DIAGRAM_NODES:
            raise too_large(ceilings.DIAGRAM_NODES)
        # (the child's nodes, copies), its two ends first.
        new = np.vstack([entry[level.failed], entry[level.working], numbers.reshape(-1, copies)])
        blocks = np.repeat(block + len(names), copies)
        pieces.append([blocks, new[failed].ravel(), new[working].ravel()])
        entry[level.nodes] = new[-1]
        names += own
    return names, np.hstack(pieces)


def _chain(kind: str, length: int) -> Diagram:
    """Of so many blocks in series or in parallel."""
    names = ("",) * length
    block = np.arange(length)[::-1]
    onward = np.arange(1, length + 1)
    if kind == "series":
        onward[0] = WORKS
        return _with_ends(names, block, np.full(length, FAILS), onward)
    onward[0] = FAILS
    return _with_ends(names, block, onward, np.full(length, WORKS))
