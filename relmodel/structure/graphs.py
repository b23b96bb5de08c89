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

_SOURCE = 0  # its slot on the frontier
_SINK = 1


def compile_graph(arcs: Arcs, source: str, sink: str) -> Diagram:
    order = min(_orders(arcs, source, sink), key=lambda each: effort_of(arcs, each))
    frontier = _Frontier(arcs, source, sink)
    states: dict[_Reach, int] = {(0, 0): 2}
    layers = []
    work = 0
    for block in order:
        frontier.advance(arcs[block])
        work += len(states) * max(1, (len(frontier.entered) * len(arcs[block])) // 24)
        if work > ceilings.NETWORK_STATES:
            raise too_large(ceilings.NETWORK_STATES)
        following: dict[_Reach, int] = {}
        layer = []
        for state in states:
            layer.append([frontier.step(state, works, following) for works in (False, True)])
        layers.append(layer)
        states = following
    return from_layers(layers, order)


def _orders(arcs: Arcs, source: str, sink: str) -> Iterator[tuple[str, ...]]:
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
    walks = (
        nx.bfs_tree(directed, source),
        nx.bfs_tree(graph, source),
        nx.dfs_preorder_nodes(inner, source),
    )
    for walk in walks:
        rank = dict.fromkeys(graph, len(graph))
        rank.update({junction: index for index, junction in enumerate(walk)})
        spans = {}
        for block, own in arcs.items():
            ranks = [rank[end] for arc in own for end in arc if end not in (source, sink)]
            spans[block] = [min(ranks, default=0), max(ranks, default=0)]
        yield from by_first_and_by_last(spans)
    yield tuple(arcs)


def by_first_and_by_last(ranks: Mapping[str, list[int]]) -> Iterator[tuple[str, ...]]:
    """Two orders of the blocks, from the sorted ranks of each one's junctions."""
    yield tuple(sorted(ranks, key=lambda block: ranks[block]))
    yield tuple(sorted(ranks, key=lambda block: ranks[block][::-1]))


def effort_of(arcs: Arcs, order: Sequence[str]) -> float:
    """An estimate of the diagram's size, from the frontier's width at each level."""
    pending = Counter(end for each in arcs.values() for arc in each for end in arc)
    frontier: set[str] = set()
    effort = 0.0
    for block in order:
        for end in (end for arc in arcs[block] for end in arc):
            pending[end] -= 1
            if pending[end]:
                frontier.add(end)
            else:
                frontier.discard(end)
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
        """Where `state` goes once the block is decided: an end, or its number in `following`."""
        reach = list(state) + [0] * (len(self.entered) - len(state))
        sink = 1 << _SINK
        for tail, head in self.arcs if works else ():
            gained = reach[head] | 1 << head
            bit = 1 << tail
            reach = [each | gained if each & bit else each for each in reach]
            reach[tail] |= gained
        fed = reach[_SOURCE] | 1 << _SOURCE
        if fed & sink:
            return WORKS
        if not fed & self.exits:
            return FAILS
        # What cannot matter any more is forgotten, so that more states are equal.
        useful = self.exits & ~fed
        for slot, is_entered in enumerate(self.entered):
            if not is_entered or fed >> slot & 1:
                reach[slot] = 0
            elif reach[slot] & sink:
                reach[slot] = sink
            else:
                reach[slot] &= useful & ~(1 << slot)
        reach[_SOURCE] = fed & self.exits
        reach[_SINK] = 0
        if not self.entered[_SINK] and sink not in reach:
            return FAILS
        return following.setdefault(tuple(reach), len(following) + 2)
