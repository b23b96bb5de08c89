"""Compile gates to a decision diagram with OxiDD, in the best of a few orders of the blocks."""

import functools
import operator
import tempfile
import threading
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

from relmodel.basics import ceilings
from relmodel.structure.diagram import FAILS, WORKS, Diagram, too_large
from relmodel.structure.gates import Gate, leaves, sizes_written_out, walk

_ROOMS = (1 << 16, 1 << 21, 4 * ceilings.DIAGRAM_NODES)  # nodes, with those that are only needed on the way
_WORTH_ORDERING = 100_000  # a larger diagram is kept as it comes
_SHALLOW = 2000  # blocks; OxiDD recurses once for each, so more need a stack of their own
_FEW_NODES = 2000


def compile_gates(top: Gate) -> Diagram:
    """Over the blocks in the order of its levels."""
    if len(leaves(top)) <= _SHALLOW:
        return _smallest(top)
    usual = threading.stack_size(255 << 20)
    try:
        with ThreadPoolExecutor(1) as pool:
            return pool.submit(_smallest, top).result()
    finally:
        threading.stack_size(usual)


def _smallest(top: Gate) -> Diagram:
    from oxidd.util import DDMemoryError

    orders, best = list(dict.fromkeys(_orders(top))), None
    for room in _ROOMS:
        for order in orders:
            # Once one order has worked, another is worth only a little more effort than that one.
            try:
                root = _Compiler(order, room if best is None else min(room, 5000 + 8 * best[0])).build(top)
            except DDMemoryError:
                continue
            if best is None or root.node_count() < best[0]:
                best = root.node_count(), root, order
            if best[0] > _WORTH_ORDERING:
                break
        if best and best[0] <= ceilings.DIAGRAM_NODES:
            return _diagram(*best)
    raise too_large(ceilings.DIAGRAM_NODES)


def _orders(top: Gate) -> Iterator[tuple[str, ...]]:
    """Depth first, by several rules for which child comes first; and for a list of paths or cuts, two more."""
    gates = [each for each in walk(top) if isinstance(each, Gate)]
    parents, sizes = Counter(child for gate in gates for child in gate.children), sizes_written_out(top)
    yield (written := leaves(top))
    if max(parents.values()) == 1:
        return
    rules: list[Callable[[Gate | str], Any]] = [
        lambda child: isinstance(child, str),
        lambda child: (isinstance(child, str), -parents[child]),
        lambda child: (isinstance(child, str), sizes[child]),
        lambda child: -sizes[child],
    ]
    yield from (leaves(top, rule) for rule in rules)
    if all(isinstance(child, str) for gate in gates[:-1] for child in gate.children):
        yield tuple(sorted(written, key=lambda name: -parents[name]))
        if len(written) > 12:
            yield _clustered(gates, written)


def _clustered(gates: list[Gate], names: tuple[str, ...]) -> tuple[str, ...]:
    """An order that keeps the blocks of each innermost gate close together (Cuthill and McKee's)."""
    import networkx as nx

    number = {name: index for index, name in enumerate(names)}
    graph = nx.empty_graph(len(names))
    for index, gate in enumerate(gates, start=len(names)):
        graph.add_edges_from((index, number[child]) for child in gate.children if isinstance(child, str))
    return tuple(names[node] for node in nx.utils.cuthill_mckee_ordering(graph) if node < len(names))


class _Compiler:
    def __init__(self, order: Sequence[str], room: int) -> None:
        from oxidd.bdd import BDDManager

        self.manager = BDDManager(room + len(order), max(min(room // 4, 1 << 20), 1024), 1)
        self.level = dict(zip(order, self.manager.add_vars(len(order)), strict=True))
        self.fails, self.works = self.manager.false(), self.manager.true()

    def build(self, top: Gate) -> Any:
        built: dict[Gate | str, Any] = {}
        for each in walk(top):
            if isinstance(each, str):
                built[each] = self.manager.var(self.level[each])
            else:
                built[each] = self._gate(each, [built[child] for child in each.children])
        return built[top]

    def _gate(self, gate: Gate, children: list[Any]) -> Any:
        if gate.kind in ("consecutive", "ring"):
            return self._no_run_of(gate.k, children + children[: gate.k - 1] if gate.kind == "ring" else children)
        children.sort(key=lambda each: -each.node_level())  # from the bottom up, each step is short
        if gate.kind == "k_of_n":
            return self._at_least(gate.k, children)
        return functools.reduce(operator.and_ if gate.kind == "series" else operator.or_, children)

    def _at_least(self, k: int, children: list[Any]) -> Any:
        enough = {0: self.works}  # by number: at least so many of the children seen so far work
        for seen, child in enumerate(children, start=1):
            useful = range(max(1, k - (len(children) - seen)), min(k, seen) + 1)
            enough = {0: self.works} | {j: child.ite(enough[j - 1], enough.get(j, self.fails)) for j in useful}
        return enough[k]

    def _no_run_of(self, k: int, line: list[Any]) -> Any:
        survives = [self.works] * k + [self.fails]  # by the length of the run of failures that comes before
        for child in reversed(line):
            survives = [child.ite(survives[0], survives[run + 1]) for run in range(k)] + [self.fails]
        return survives[0]


def _diagram(size: int, root: Any, order: tuple[str, ...]) -> Diagram:
    level, failed, working = (_visited if size < _FEW_NODES else _exported)(root)
    level[:2] = len(order)
    kept = np.argsort(-level, kind="stable")
    renumbered = np.argsort(kept)
    return Diagram(order, level[kept], renumbered[failed[kept]], renumbered[working[kept]])


def _visited(root: Any) -> np.ndarray:
    """Three rows: each node's level, and where it leads if that block fails and if it works."""
    nodes, branches = [root], [(0, FAILS, FAILS), (0, WORKS, WORKS)]
    number = {root.manager.false(): FAILS, root.manager.true(): WORKS, root: 2}
    for node in nodes:
        working, failed = node.cofactors()
        for child in (each for each in (failed, working) if each not in number):
            number[child] = len(number)
            nodes.append(child)
        branches.append((node.node_level(), number[failed], number[working]))
    return np.array(branches).T


def _exported(root: Any) -> np.ndarray:
    """As `_visited`, through a file, which is many times faster for a large diagram."""
    with tempfile.TemporaryDirectory() as folder:
        root.manager.export_dddmp(path := Path(folder, "nodes"), [root], ascii=True)
        head, _, body = path.read_text(encoding="ascii").partition(".nodes\n")
    levels = np.array(head.partition(".ids")[2].partition("\n")[0].split(), dtype=int)
    first, _, inner = body.removesuffix(".end\n").split("\n", 2)
    _, used, working, failed = np.fromstring(inner, dtype=int, sep=" ").reshape(-1, 4).T
    branches = np.array([failed, working]) - 1
    if "T" in first:  # the two ends come in either order
        branches ^= branches < 2
    return np.hstack([[[0, 0], [FAILS, WORKS], [FAILS, WORKS]], np.vstack([levels[used], branches])])
