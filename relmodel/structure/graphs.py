"""Compile a network without listing its paths.

Blocks are decided one at a time. All that the rest needs to know of the decisions so far is which
junctions on the frontier reach which, so each such relation becomes one node of the diagram.
"""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence

from relmodel.basics import ceilings
from relmodel.errors import ProblemError, quoted
from relmodel.structure.diagram import FAILS, WORKS, Diagram, from_layers, too_large

Arcs = Mapping[str, Sequence[tuple[str, str]]]  # by block: the arcs that pass while it works
_Reach = tuple[int, ...]  # per junction on the frontier, a bit for each one that it reaches

_SOURCE, _SINK = 0, 1  # their slots on the frontier


def compile_graph(arcs: Arcs, source: str, sink: str) -> Diagram:
    order = min(_orders(arcs, source, sink), key=lambda each: effort_of(arcs, each))
    frontier = _Frontier(arcs, source, sink)
    states: dict[_Reach, int] = {(0, 0): 2}
    layers, work = [], 0
    for block in order:
        frontier.advance(arcs[block])
        work += len(states) * max(1, (len(frontier.entered) * len(arcs[block])) // 24)
        if work > ceilings.NETWORK_STATES:
            raise too_large(ceilings.NETWORK_STATES)
        following: dict[_Reach, int] = {}
        layers.append(
            [
                [frontier.step(state, works, following) for works in (False, True)]
                for state in states
            ]
        )
        states = following
    return from_layers(layers, order)


def _orders(arcs: Arcs, source: str, sink: str) -> Iterator[list[str]]:
    import networkx as nx

    directed = nx.DiGraph([arc for each in arcs.values() for arc in each])
    directed.add_nodes_from([source, sink])
    if not nx.has_path(directed, source, sink):
        raise ProblemError(
            f"the sink {quoted(sink)} cannot be reached from the source {quoted(source)}. "
            "Add the missing connection, or check the spelling and the directions."
        )
    graph = directed.to_undirected()
    inner = graph.subgraph(set(graph) - {sink})
    for walk in (
        nx.bfs_tree(directed, source),
        nx.bfs_tree(graph, source),
        nx.dfs_preorder_nodes(inner, source),
    ):
        rank = dict.fromkeys(graph, len(graph)) | {
            junction: index for index, junction in enumerate(walk)
        }
        inside = {
            block: [rank[end] for arc in each for end in arc if end not in (source, sink)]
            for block, each in arcs.items()
        }
        span = {
            block: (min(ranks, default=0), max(ranks, default=0)) for block, ranks in inside.items()
        }
        yield sorted(arcs, key=span.__getitem__)
        yield sorted(arcs, key={block: ends[::-1] for block, ends in span.items()}.__getitem__)
    yield list(arcs)


def effort_of(arcs: Arcs, order: Sequence[str]) -> float:
    """An estimate of the diagram's size, from the frontier's width at each level."""
    pending = Counter(end for each in arcs.values() for arc in each for end in arc)
    frontier: set[str] = set()
    effort = 0.0
    for block in order:
        for end in (end for arc in arcs[block] for end in arc):
            pending[end] -= 1
            (frontier.add if pending[end] else frontier.discard)(end)
        effort += 3.0 ** min(len(frontier), 200)
    return effort


class _Frontier:
    """The junctions that touch both decided and undecided blocks, each in a reusable slot."""

    def __init__(self, arcs: Arcs, source: str, sink: str) -> None:
        self.slot = {source: _SOURCE, sink: _SINK}
        self.free: list[int] = []
        self.leaving = Counter(tail for each in arcs.values() for tail, _ in each)
        self.entering = Counter(head for each in arcs.values() for _, head in each)

    def advance(self, arcs: Sequence[tuple[str, str]]) -> None:
        ends = dict.fromkeys(end for arc in arcs for end in arc)
        for end in ends:
            if end not in self.slot:
                self.slot[end] = self.free.pop() if self.free else len(self.slot)
        self.arcs = [(self.slot[tail], self.slot[head]) for tail, head in arcs]
        self.leaving.subtract(tail for tail, _ in arcs)
        self.entering.subtract(head for _, head in arcs)
        # Only junctions that can still be entered, and still be left, matter from here on.
        self.entered = [False] * (len(self.slot) + len(self.free))
        self.exits = 0
        for end, slot in self.slot.items():
            self.entered[slot] = self.entering[end] > 0
            self.exits |= (self.leaving[end] > 0) << slot
        for end in ends:
            if not self.leaving[end] and not self.entering[end] and self.slot[end] > _SINK:
                self.free.append(self.slot.pop(end))

    def step(self, state: _Reach, works: bool, following: dict[_Reach, int]) -> int:
        """Where `state` goes once the current block is decided: an end, or its number in
        `following`.
        """
        reach = [*state, *[0] * (len(self.entered) - len(state))]
        sink = 1 << _SINK
        for tail, head in self.arcs if works else ():
            gained, bit = reach[head] | 1 << head, 1 << tail
            reach = [each | gained if each & bit else each for each in reach]
            reach[tail] |= gained
        fed = reach[_SOURCE] | 1 << _SOURCE
        if fed & sink:
            return WORKS
        if not fed & self.exits:
            return FAILS
        useful = self.exits & ~fed
        reach = [
            0
            if not entered or fed >> slot & 1
            else sink
            if each & sink
            else each & useful & ~(1 << slot)
            for slot, (each, entered) in enumerate(zip(reach, self.entered, strict=True))
        ]
        reach[_SOURCE], reach[_SINK] = fed & self.exits, 0
        if not self.entered[_SINK] and sink not in reach:
            return FAILS
        return following.setdefault(tuple(reach), len(following) + 2)
