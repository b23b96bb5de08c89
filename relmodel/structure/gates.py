"""Expressions, paths and cuts as trees of k-out-of-n gates, and their compilation."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

from relmodel.basics import ceilings
from relmodel.errors import ProblemError, TooLargeError, located, quoted, unknown
from relmodel.language.syntax import Node, name_in, parse
from relmodel.structure.diagram import FAILS, WORKS, Diagram, Nodes, too_large

_KINDS = ("series", "parallel", "k_of_n", "consecutive", "ring")


class Gate(NamedTuple):
    kind: str
    children: tuple["Gate | str", ...]
    k: int = 0
    label: str = ""  # the name of the group that it is


def from_expression(text: str) -> Gate | str:
    return _gate(parse(text))


class Groups:
    """Named pieces of an expression, which may use each other in any order."""

    def __init__(self, texts: Mapping[str, str]) -> None:
        self.texts = texts
        self.used: dict[str, tuple[Gate, int, int]] = {}  # each one's gate, its number of leaves and its depth

    def expanded(self, gate: Gate | str) -> Gate | str:
        return self._expanded(gate, [])[0]

    def _expanded(self, gate: Gate | str, within: list[str]) -> tuple[Gate | str, int, int]:
        if isinstance(gate, str):
            return self._group(gate, within) if gate in self.texts else (gate, 1, 0)
        children, sizes, depths = zip(*(self._expanded(child, within) for child in gate.children), strict=True)
        if sum(sizes) > ceilings.EXPRESSION_CHARACTERS or max(depths) > ceilings.NESTING:
            raise TooLargeError("with its groups written out, it is too long or nested too deep. Flatten it.")
        return gate._replace(children=children), sum(sizes), max(depths) + 1

    def _group(self, name: str, within: list[str]) -> tuple[Gate, int, int]:
        if name in within:
            circle = " uses ".join(map(quoted, [*within[within.index(name) :], name]))
            raise ProblemError(f"the groups form a circle: {circle}. Break it, and give no group a subsystem's name.")
        if len(within) > ceilings.NESTING:
            raise TooLargeError(f"its groups are nested more than {ceilings.NESTING} deep. Flatten them.")
        if name not in self.used:
            with located(f"group {quoted(name)}"):
                own = from_expression(self.texts[name])
            inner, size, depth = self._expanded(own, [*within, name])
            gate = inner if isinstance(inner, Gate) and not inner.label else Gate("series", (inner,))
            self.used[name] = gate._replace(label=name), size, depth
        return self.used[name]


def from_sets(outer: str, inner: str, sets: Iterable[Sequence[str]]) -> Gate:
    return Gate(outer, tuple(Gate(inner, tuple(blocks)) for blocks in sets))


def _gate(node: Node) -> Gate | str:
    if node.kind != "call":
        return name_in(node)
    if node.text not in _KINDS:
        raise unknown("gate", node.text, _KINDS)
    if node.text in ("series", "parallel"):
        return Gate(node.text, tuple(map(_gate, node.children)))
    k, *children = node.children
    if k.kind != "number" or not k.text.isdigit() or len(k.text) > 9 or not 1 <= int(k.text) <= len(children):
        raise ProblemError(
            f"{node.text} must begin with a whole number from 1 to the number of its blocks. "
            f"Write it as in {node.text}(2, a, b, c)."
        )
    return Gate(node.text, tuple(map(_gate, children)), int(k.text))


def leaves(gate: Gate | str) -> Iterator[str]:
    if isinstance(gate, str):
        yield gate
    else:
        for child in gate.children:
            yield from leaves(child)


def compile_gates(gate: Gate | str) -> Diagram:
    """The smallest diagram among a few orders of the blocks."""
    best: Diagram | None = None
    for order in _orders(gate):
        # Once one order has worked, another is worth only a little more effort than that one.
        room = ceilings.DIAGRAM_NODES if best is None else min(ceilings.DIAGRAM_NODES, 1000 + 20 * best.size)
        try:
            diagram = _Compiler(order, room).compile(gate)
        except TooLargeError:
            continue
        if best is None or diagram.size < best.size:
            best = diagram
    if best is None:
        raise too_large()
    return best


def _orders(gate: Gate | str) -> list[tuple[str, ...]]:
    times = Counter(leaves(gate))
    written = tuple(times)
    if max(times.values()) == 1:
        return [written]
    shared_first = tuple(name for name, _ in times.most_common())
    return list(dict.fromkeys([written, _clustered(gate, written), shared_first]))


def _clustered(gate: Gate | str, names: tuple[str, ...]) -> tuple[str, ...]:
    """An order that keeps the blocks of each innermost gate close together (Cuthill and McKee's)."""
    import networkx as nx

    graph = nx.Graph()
    graph.add_nodes_from(names)
    pending = [gate]
    for index, each in enumerate(pending):
        if isinstance(each, Gate):
            graph.add_edges_from((index, child) for child in each.children if isinstance(child, str))
            pending.extend(each.children)
    numbered = nx.convert_node_labels_to_integers(graph)  # the order then does not depend on string hashes
    labels = list(graph)
    return tuple(labels[node] for node in nx.utils.cuthill_mckee_ordering(numbered) if node < len(names))


class _Compiler:
    def __init__(self, order: Sequence[str], room: int) -> None:
        self.order, self.room = order, room
        self.level = {name: index for index, name in enumerate(order)}
        self.nodes = Nodes(len(order))
        self.chosen: dict[tuple[int, ...], int] = {}

    def compile(self, gate: Gate | str) -> Diagram:
        return self.nodes.diagram(self.build(gate), self.order)

    def build(self, gate: Gate | str) -> int:
        if isinstance(gate, str):
            return self.nodes.node(self.level[gate], FAILS, WORKS)
        children = [self.build(child) for child in gate.children]
        if gate.kind in ("consecutive", "ring"):
            line = children + children[: gate.k - 1] if gate.kind == "ring" else children
            return self.no_run_of(gate.k, line)
        return self.at_least({"series": len(children), "parallel": 1}.get(gate.kind, gate.k), children)

    def at_least(self, k: int, children: list[int]) -> int:
        children = sorted(children, key=lambda node: self.nodes.branches[node][0])
        enough = {0: WORKS}  # by number: at least so many of the children seen so far work
        for seen, child in enumerate(reversed(children), start=1):
            useful = range(max(1, k - (len(children) - seen)), min(k, seen) + 1)
            enough = {0: WORKS} | {j: self.choose(child, enough.get(j, FAILS), enough[j - 1]) for j in useful}
        return enough[k]

    def no_run_of(self, k: int, line: list[int]) -> int:
        survives = [WORKS] * k + [FAILS]  # by the length of the run of failures that comes before
        for child in reversed(line):
            survives = [self.choose(child, survives[run + 1], survives[0]) for run in range(k)] + [FAILS]
        return survives[0]

    def choose(self, *task: int) -> int:
        """The node for (test, failed, working): `working` where `test` works, `failed` elsewhere."""
        branches, chosen = self.nodes.branches, self.chosen
        stack = [task]  # explicit, because the depth is the number of blocks
        while stack:
            test, failed, working = top = stack[-1]
            if test <= WORKS or failed == working:
                chosen[top] = working if test == WORKS else failed
            elif top not in chosen:
                level = min(branches[test][0], branches[failed][0], branches[working][0])
                low, high = zip(
                    *(branches[node][1:] if branches[node][0] == level else (node, node) for node in top), strict=True
                )
                if low not in chosen or high not in chosen:
                    stack += [low, high]
                    continue
                chosen[top] = self.nodes.node(level, chosen[low], chosen[high])
                if len(branches) > self.room or len(chosen) > 3 * self.room:
                    raise too_large()
            stack.pop()
        return chosen[task]
