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
_DEEPEST = 150  # the searches recurse into a tree
# A larger piece is left whole.
_MOST_BLOCKS = 1000
_MOST_NODES = 20_000
_MOST_CELLS = 10_000_000  # blocks times nodes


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
    if diagram.size > 5 * _MOST_NODES and len(diagram.order) == len(diagram.names):
        return _left_whole(diagram)
    if diagram.size == 3:
        return Tree("block", name=diagram.names[diagram.block[-1]])
    whole = Module.whole(diagram)
    for kind, pieces in (("series", whole.in_series()), ("parallel", whole.in_parallel())):
        if len(pieces) > 1:
            return Tree(kind, tuple(decompose(each.alone()[1]) for each in pieces))
    _, diagram = whole.alone()
    n = len(diagram.names)
    if n > _MOST_BLOCKS or diagram.size > _MOST_NODES or n * diagram.size > _MOST_CELLS:
        return _left_whole(diagram)
    modules = _largest_modules(_factors(diagram))
    return _left_whole(diagram) if len(modules) == n else _split(diagram, modules)


def _left_whole(diagram: Diagram) -> Tree:
    blocks = tuple(Tree("block", name=name) for name in diagram.names)
    return Tree("diagram", blocks, diagram=diagram)


def _split(diagram: Diagram, modules: list[list[int]]) -> Tree:
    """Where a block decides the system, the rest lets its module decide, and that lets the block.

    So such a state shows the module alone, and lets the block stand for it.
    """
    children = []
    inside = np.zeros(len(diagram.names), dtype=bool)
    for module in modules:
        state = _deciding_state(diagram, module[0])
        children.append(decompose(_restricted(diagram, module, state)))
        inside[module] = state[module]
    over_modules = _restricted(diagram, [module[0] for module in modules], inside)
    if len(modules) > 2:
        return Tree("diagram", tuple(children), diagram=over_modules)
    is_series = len(over_modules.groups or ()) == 2
    return Tree("series" if is_series else "parallel", tuple(children))


def _factors(diagram: Diagram) -> np.ndarray:
    """(blocks, blocks): the factor on one's importance when another's reliability rises by 1.

    One number holds it at both random points.
    """
    n = len(diagram.names)
    rng = np.random.default_rng(0)
    packed = np.zeros((n, n), dtype=np.int64)
    for _ in range(2):
        # Each column but the last has one reliability raised.
        points = rng.integers(2, _PRIME - 1, (n, 1)) + np.eye(n, n + 1, dtype=np.int64)
        importance = _importance_modulo(diagram, points)
        inverse = np.array([pow(each, _PRIME - 2, _PRIME) for each in importance[:, -1].tolist()])
        packed = packed * _PRIME + importance[:, :-1] * inverse[:, None] % _PRIME
    return packed


def _branches(diagram: Diagram) -> list[list[int]]:
    """By inner node from the bottom up: its number, its block and its two branches."""
    table = [np.arange(diagram.size), diagram.block, diagram.failed, diagram.working]
    return np.transpose(table)[2:].tolist()


def _importance_modulo(diagram: Diagram, p: np.ndarray) -> np.ndarray:
    branches = _branches(diagram)
    works, reached = np.zeros((2, diagram.size, p.shape[1]), dtype=np.int64)
    works[WORKS] = reached[-1] = 1
    for node, block, failed, working in branches:
        works[node] = (works[failed] + p[block] * (works[working] - works[failed])) % _PRIME
    importance = np.zeros_like(p)
    for node, block, failed, working in reversed(branches):
        here = reached[node] % _PRIME
        importance[block] += here * (works[working] - works[failed]) % _PRIME
        onward = here * p[block] % _PRIME
        reached[working] += onward
        reached[failed] += here - onward
    return importance % _PRIME


def _largest_modules(factors: np.ndarray) -> list[list[int]]:
    """A partition into modules, of which none lies in a larger one but in series or parallel."""
    pending = [list(range(1, len(factors)))]
    apart: list[list[int]] = []  # the largest modules without block 0
    while pending:
        blocks = pending.pop()
        alike: dict[bytes, list[int]] = {}
        for block, row in zip(blocks, np.delete(factors[blocks], blocks, axis=1), strict=True):
            alike.setdefault(row.tobytes(), []).append(block)
        if len(alike) > 1:
            pending += alike.values()
        else:
            apart += alike.values()
    first = [0]
    others = []
    for blocks in apart:
        if _least_module_with(factors, [0, *blocks]).all():
            others.append(blocks)
        else:
            first += blocks
    return [first, *sorted(others)]


def _least_module_with(factors: np.ndarray, blocks: list[int]) -> np.ndarray:
    inside = np.isin(np.arange(len(factors)), blocks)
    while True:
        splits = ~inside & (factors[inside] != factors[blocks[0]]).any(axis=0)
        if not splits.any():
            return inside
        inside |= splits


def _deciding_state(diagram: Diagram, block: int) -> np.ndarray:
    """Which blocks work, in some state in which the system works if and only if this block does."""
    state = np.zeros(len(diagram.names), dtype=bool)
    node = int(np.flatnonzero(diagram.block == block)[0])
    pair = [diagram.failed[node], diagram.working[node]]
    while node != diagram.size - 1:
        parent = int(np.flatnonzero((diagram.failed == node) | (diagram.working == node))[0])
        state[diagram.block[parent]] = diagram.working[parent] == node
        node = parent
    while max(pair) > WORKS:
        # Different nodes are different functions, so one branch keeps them apart.
        tested = diagram.block[max(pair)]
        for works, branch in ((False, diagram.failed), (True, diagram.working)):
            below = [branch[each] if diagram.block[each] == tested else each for each in pair]
            if below[0] != below[1]:
                state[tested] = works
                pair = below
                break
    return state


def _restricted(diagram: Diagram, free: list[int], state: np.ndarray) -> Diagram:
    """The diagram over the free blocks, in their order, with all others in this state.

    Blocks go by level.
    """
    level = {block: index for index, block in enumerate(sorted(free))}
    nodes = Nodes(len(free))
    copy = [FAILS, WORKS]
    for _, block, failed, working in _branches(diagram):
        if block in level:
            copy.append(nodes.node(level[block], copy[failed], copy[working]))
        else:
            copy.append(copy[working if state[block] else failed])
    restricted = nodes.diagram(copy[-1], [diagram.names[block] for block in level])
    return restricted.over([diagram.names[block] for block in free])
