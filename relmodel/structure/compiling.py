"""Compile gates to a decision diagram with OxiDD, in the best of a few orders of the blocks."""

import functools
import operator
import os
import tempfile
import threading
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, wait
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from relmodel.basics import ceilings
from relmodel.structure.diagram import FAILS, WORKS, Diagram, constant, too_large
from relmodel.structure.gates import Gate, leaves, sizes_written_out, walk

# Each order is tried in so many nodes, with those that are only needed on the way.
_ROOMS = (1 << 16, 1 << 21, 4 * ceilings.DIAGRAM_NODES)
_WORTH_ORDERING = 100_000  # a larger diagram is kept as it comes
_FEW_NODES = 2000  # are read faster one by one than through a file
# OxiDD recurses once for each block. By itself it asks for a stack of 1 GiB, which a cluster's
# cap on memory may not grant.
_LEAST_STACK = 8 << 20  # bytes
_STACK_PER_BLOCK = 4 << 10
_MOST_STACK = 255 << 20
_POLL_SECONDS = 0.05
_THREAD = "relmodel compiler"


class _AbandonedError(Exception):
    """Nobody waits for the diagram any more."""


class _Compiled(NamedTuple):
    nodes: int
    root: Any
    order: tuple[str, ...]


def compile_gates(top: Gate) -> Diagram:
    """Over the blocks in the order of its levels.

    One of OxiDD's operations can take a minute, and nothing interrupts it. So the work has a
    thread of its own, while this one stays free for Ctrl-C and the time limit.
    """
    stack = min(_LEAST_STACK + _STACK_PER_BLOCK * len(leaves(top)), _MOST_STACK)
    outcome: Future[Diagram] = Future()
    abandoned = threading.Event()

    def work() -> None:
        try:
            outcome.set_result(_smallest(top, stack, abandoned))
        except BaseException as error:
            outcome.set_exception(error)

    usual = threading.stack_size(stack)
    try:
        threading.Thread(target=work, name=_THREAD).start()
        while not outcome.done():
            wait([outcome], _POLL_SECONDS)
        return outcome.result()
    finally:
        abandoned.set()
        threading.stack_size(usual)


def is_compiling() -> bool:
    """After a stop, an operation may still be running. Python would wait for it before it ends."""
    return any(each.name == _THREAD for each in threading.enumerate())


def _smallest(top: Gate, stack: int, abandoned: threading.Event) -> Diagram:
    from oxidd.util import DDMemoryError

    orders = list(dict.fromkeys(_orders(top)))
    best: _Compiled | None = None
    for room in _ROOMS:
        for order in orders:
            # Once one order has worked, another is worth only a little more effort than that one.
            nodes = room if best is None else min(room, 5000 + 8 * best.nodes)
            try:
                root = _Compiler(order, nodes, stack, abandoned).build(top)
            except DDMemoryError:
                continue
            if best is None or root.node_count() < best.nodes:
                best = _Compiled(root.node_count(), root, order)
            if best.nodes > _WORTH_ORDERING:
                break
        if best and best.nodes <= ceilings.DIAGRAM_NODES:
            return _diagram(*best)
    raise too_large(ceilings.DIAGRAM_NODES)


def _orders(top: Gate) -> Iterator[tuple[str, ...]]:
    """Depth first, by several rules for which child leads. A list of paths or cuts has two more."""
    gates = [each for each in walk(top) if isinstance(each, Gate)]
    parents = Counter(child for gate in gates for child in gate.children)
    sizes = sizes_written_out(top)
    written = leaves(top)
    yield written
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
    """An order that keeps each innermost gate's blocks together (Cuthill and McKee's)."""
    import networkx as nx

    number = {name: index for index, name in enumerate(names)}
    graph = nx.empty_graph(len(names))
    for index, gate in enumerate(gates, start=len(names)):
        blocks = [number[child] for child in gate.children if isinstance(child, str)]
        graph.add_edges_from((index, block) for block in blocks)
    nodes = nx.utils.cuthill_mckee_ordering(graph)
    return tuple(names[node] for node in nodes if node < len(names))


def _new_manager(nodes: int, stack: int) -> Any:
    from oxidd.bdd import BDDManager

    cache = max(min(nodes // 4, 1 << 20), 1024)
    if "OXIDD_STACK_SIZE" in os.environ:
        return BDDManager(nodes, cache, 1)
    os.environ["OXIDD_STACK_SIZE"] = str(stack)
    try:
        return BDDManager(nodes, cache, 1)
    finally:
        os.environ.pop("OXIDD_STACK_SIZE", None)


class _Compiler:
    def __init__(
        self, order: Sequence[str], room: int, stack: int, abandoned: threading.Event
    ) -> None:
        self.manager = _new_manager(room + len(order), stack)
        self.abandoned = abandoned
        self.level = dict(zip(order, self.manager.add_vars(len(order)), strict=True))
        self.fails = self.manager.false()
        self.works = self.manager.true()

    def build(self, top: Gate) -> Any:
        built: dict[Gate | str, Any] = {}
        for each in walk(top):
            if isinstance(each, str):
                built[each] = self.manager.var(self.level[each])
            else:
                built[each] = self._gate(each, [built[child] for child in each.children])
        return built[top]

    def _in_turn(self, children: list[Any]) -> Iterator[Any]:
        for child in children:
            if self.abandoned.is_set():
                raise _AbandonedError
            yield child

    def _gate(self, gate: Gate, children: list[Any]) -> Any:
        if gate.kind == "not":
            return ~children[0]
        if gate.kind == "consecutive":
            return self._no_run_of(gate.k, children)
        if gate.kind == "ring":
            return self._no_run_of(gate.k, children + children[: gate.k - 1])
        # From the bottom up, each step is short.
        children.sort(key=lambda each: -(each.node_level() or 0))
        if gate.kind == "k_of_n":
            return self._at_least(gate.k, children)
        join = operator.and_ if gate.kind == "series" else operator.or_
        return functools.reduce(join, self._in_turn(children))

    def _at_least(self, k: int, children: list[Any]) -> Any:
        enough = {0: self.works}  # by number: at least so many of the children seen so far work
        for seen, child in enumerate(self._in_turn(children), start=1):
            useful = range(max(1, k - (len(children) - seen)), min(k, seen) + 1)
            enough = {j: child.ite(enough[j - 1], enough.get(j, self.fails)) for j in useful}
            enough[0] = self.works
        return enough[k]

    def _no_run_of(self, k: int, line: list[Any]) -> Any:
        # By the length of the run of failures that comes before.
        survives = [self.works] * k + [self.fails]
        for child in self._in_turn(line[::-1]):
            survives[:k] = [child.ite(survives[0], survives[run + 1]) for run in range(k)]
        return survives[0]


def _diagram(size: int, root: Any, order: tuple[str, ...]) -> Diagram:
    if size == 1:
        return constant(order, WORKS if root.valid() else FAILS)
    level, failed, working = _visited(root) if size < _FEW_NODES else _exported(root)
    level[:2] = len(order)
    kept = np.argsort(-level, kind="stable")
    renumbered = np.argsort(kept)
    return Diagram(order, level[kept], renumbered[failed[kept]], renumbered[working[kept]])


def _visited(root: Any) -> np.ndarray:
    """Three rows: each node's level, and where it leads if that block fails and if it works."""
    nodes = [root]
    branches = [(0, FAILS, FAILS), (0, WORKS, WORKS)]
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
        path = Path(folder, "nodes")
        root.manager.export_dddmp(path, [root], ascii=True)
        head, _, body = path.read_text(encoding="ascii").partition(".nodes\n")
    levels = np.array(head.partition(".ids")[2].partition("\n")[0].split(), dtype=int)
    first, _, inner = body.removesuffix(".end\n").split("\n", 2)
    _, used, working, failed = np.fromstring(inner, dtype=int, sep=" ").reshape(-1, 4).T
    branches = np.array([failed, working]) - 1
    if "T" in first:  # the two ends come in either order
        branches ^= branches < 2
    ends = [[0, 0], [FAILS, WORKS], [FAILS, WORKS]]
    return np.hstack([ends, np.vstack([levels[used], branches])])
