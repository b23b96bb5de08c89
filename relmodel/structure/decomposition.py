"""A structure as a tree of modules, found from its decision diagram whichever form it came in.

A module is a set of blocks on which the rest depends only through whether it works. Series and
parallel modules that are neighbours in the diagram show in its shape. The others show in the
reliability polynomial: a set is a module if and only if a change to any block outside it multiplies
the importances of all blocks inside by the same factor. That is tested in exact arithmetic modulo a
prime, at two random points; unequal polynomials agree at both with a probability below 1e-12.
"""

import numpy as np

from relmodel.structure.diagram import FAILS, WORKS, Diagram, Nodes
from relmodel.structure.modules import Module
from relmodel.structure.trees import Tree, joined

_PRIME = 2**31 - 1
_DEEPEST = 150
_MOST_BLOCKS, _MOST_NODES, _MOST_CELLS = 1000, 20_000, 10_000_000  # a larger piece is left whole


def refined(tree: Tree) -> Tree:
    """With the further modules that only its diagrams show."""
    children = [refined(child) for child in tree.children]
    if not tree.diagram:
        return joined(tree.kind, children) if children else tree
    inner = dict(zip(tree.diagram.names, children, strict=True))

    def filled(outer: Tree) -> Tree:
        if outer.kind == "block":
            return inner[outer.name]
        own = [filled(child) for child in outer.children]
        return outer._replace(children=tuple(own)) if outer.diagram else joined(outer.kind, own)

    try:
        found = decompose(tree.diagram)
        return filled(found) if _depth(found) <= _DEEPEST else tree
    except RecursionError:
        # A ladder of hundreds of rungs is a tree of that depth, and is left whole.
        return tree


def _depth(tree: Tree) -> int:
    return 1 + max([_depth(child) for child in tree.children], default=0)


def decompose(diagram: Diagram) -> Tree:
    """Blocks that never matter are left out."""
    whole = Module.whole(diagram)
    if diagram.size > 5 * _MOST_NODES and len(diagram.order) == len(diagram.names):
        return Tree(
            "diagram", tuple(Tree("block", name=name) for name in diagram.names), diagram=diagram
        )
    if diagram.size == 3:
        return Tree("block", name=diagram.names[diagram.block[-1]])
    for kind, pieces in (("series", whole.in_series()), ("parallel", whole.in_parallel())):
        if len(pieces) > 1:
            return Tree(kind, tuple(decompose(each.alone()[1]) for each in pieces))
    _, diagram = whole.alone()
    n = len(diagram.names)
    is_large = n > _MOST_BLOCKS or diagram.size > _MOST_NODES or n * diagram.size > _MOST_CELLS
    modules = [] if is_large else _largest_modules(_factors(diagram))
    if len(modules) in (0, n):
        return Tree(
            "diagram", tuple(Tree("block", name=name) for name in diagram.names), diagram=diagram
        )
    # In a state in which one of its blocks decides the system, the rest lets a module decide, and
    # it lets that block.
    states = [_deciding_state(diagram, each[0]) for each in modules]
    children = tuple(
        decompose(_restricted(diagram, each, state))
        for each, state in zip(modules, states, strict=True)
    )
    inside = np.zeros(n, dtype=bool)
    for module, state in zip(modules, states, strict=True):
        inside[module] = state[module]
    over_modules = _restricted(diagram, [each[0] for each in modules], inside)
    if len(modules) == 2:
        return Tree("series" if len(over_modules.groups or ()) == 2 else "parallel", children)
    return Tree("diagram", children, diagram=over_modules)


def _factors(diagram: Diagram) -> np.ndarray:
    """By blocks i and k, the factor on i's importance when k's reliability rises by 1, at both
    points in one number.
    """
    n, rng = len(diagram.names), np.random.default_rng(0)
    packed = np.zeros((n, n), dtype=np.int64)
    for _ in range(2):
        importance = _importance_modulo(
            diagram, rng.integers(2, _PRIME - 1, (n, 1)) + np.eye(n, n + 1, dtype=np.int64)
        )
        inverse = np.array([pow(each, _PRIME - 2, _PRIME) for each in importance[:, -1].tolist()])
        packed = packed * _PRIME + importance[:, :-1] * inverse[:, None] % _PRIME
    return packed


def _importance_modulo(diagram: Diagram, p: np.ndarray) -> np.ndarray:
    nodes = zip(
        diagram.block.tolist(), diagram.failed.tolist(), diagram.working.tolist(), strict=True
    )
    branches = list(enumerate(nodes))[2:]
    works, reached = np.zeros((2, diagram.size, p.shape[1]), dtype=np.int64)
    works[WORKS] = reached[-1] = 1
    for node, (block, failed, working) in branches:
        works[node] = (works[failed] + p[block] * (works[working] - works[failed])) % _PRIME
    importance = np.zeros_like(p)
    for node, (block, failed, working) in reversed(branches):
        here = reached[node] % _PRIME
        importance[block] += here * (works[working] - works[failed]) % _PRIME
        reached[working] += (onward := here * p[block] % _PRIME)
        reached[failed] += here - onward
    return importance % _PRIME


def _largest_modules(factors: np.ndarray) -> list[list[int]]:
    """A partition of all blocks into modules, none of which lies in a larger one unless in series
    or parallel.
    """
    n = len(factors)
    pending, apart = [list(range(1, n))], list[list[int]]()  # the largest modules without block 0
    while pending:
        blocks = pending.pop()
        alike: dict[bytes, list[int]] = {}
        for block, row in zip(blocks, np.delete(factors[blocks], blocks, axis=1), strict=True):
            alike.setdefault(row.tobytes(), []).append(block)
        (pending if len(alike) > 1 else apart).extend(alike.values())
    first, others = [0], []
    for blocks in apart:
        if _least_module_with(factors, [0, *blocks]).all():
            others.append(blocks)
        else:
            first += blocks
    return [first, *sorted(others)]


def _least_module_with(factors: np.ndarray, blocks: list[int]) -> np.ndarray:
    inside = np.isin(np.arange(len(factors)), blocks)
    while (splits := ~inside & (factors[inside] != factors[blocks[0]]).any(axis=0)).any():
        inside |= splits
    return inside


def _deciding_state(diagram: Diagram, block: int) -> np.ndarray:
    """Which blocks work, in some state in which the system works if and only if this block does."""
    state = np.zeros(len(diagram.names), dtype=bool)
    node = int(np.flatnonzero(diagram.block == block)[0])
    low, high = diagram.failed[node], diagram.working[node]
    while node != diagram.size - 1:
        parent = int(np.flatnonzero((diagram.failed == node) | (diagram.working == node))[0])
        state[diagram.block[parent]], node = diagram.working[parent] == node, parent
    while max(low, high) > WORKS:
        # Different nodes are different functions, so one branch keeps them apart.
        tested = diagram.block[max(low, high)]
        for works, branch in ((False, diagram.failed), (True, diagram.working)):
            below = [
                branch[each] if diagram.block[each] == tested else each for each in (low, high)
            ]
            if below[0] != below[1]:
                state[tested], (low, high) = works, below
                break
    return state


def _restricted(diagram: Diagram, free: list[int], state: np.ndarray) -> Diagram:
    """The diagram over the free blocks, in their order, with all others in this state.

    Blocks go by level.
    """
    level = {block: index for index, block in enumerate(sorted(free))}
    nodes, copy = Nodes(len(free)), [FAILS, WORKS]
    for block, failed, working in zip(
        *(each[2:].tolist() for each in (diagram.block, diagram.failed, diagram.working)),
        strict=True,
    ):
        if block in level:
            copy.append(nodes.node(level[block], copy[failed], copy[working]))
        else:
            copy.append(copy[working if state[block] else failed])
    return nodes.diagram(copy[-1], [diagram.names[block] for block in level]).over(
        [diagram.names[x] for x in free]
    )
