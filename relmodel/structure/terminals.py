"""Compile a network in which several junctions all have to be connected.

Links are decided one at a time. All that the rest needs to know of the decisions so far is which
junctions on the frontier are joined, and which of those groups hold a terminal. Each such partition
becomes one node of the diagram.
"""

from collections import Counter
from collections.abc import Collection, Iterator, Sequence

import numpy as np

from relmodel.basics import ceilings
from relmodel.errors import ProblemError, quoted
from relmodel.structure.diagram import FAILS, WORKS, Diagram, from_layers, too_large
from relmodel.structure.graphs import Arcs, by_first_and_by_last, effort_of

_WIDEST = 120  # junctions on the frontier, so that a group's number and its mark fit one byte
_TRIED = 4  # orders of the links


def compile_terminals(links: Arcs, terminals: Sequence[str]) -> Diagram:
    orders = list(dict.fromkeys(_orders(links, terminals)))
    orders.sort(key=lambda order: effort_of(links, order))
    best = None
    room = ceilings.NETWORK_STATES
    for order in orders[:_TRIED]:
        if layers := _layers(links, order, set(terminals), room):
            best = (layers, order)
            room = sum(map(len, layers))  # a further order has to be better
    if not best:
        raise too_large(ceilings.NETWORK_STATES)
    layers, order = best
    return from_layers([each.tolist() for each in layers], order)


def _orders(links: Arcs, terminals: Sequence[str]) -> Iterator[tuple[str, ...]]:
    import networkx as nx

    graph = nx.Graph([link for each in links.values() for link in each])
    reached = nx.node_connected_component(graph, terminals[0])
    for terminal in terminals:
        if terminal not in reached:
            raise ProblemError(
                f"the terminal {quoted(terminal)} cannot be reached from {quoted(terminals[0])}. "
                "Add the missing link, or check the spelling."
            )
    walks = (graph, nx.utils.reverse_cuthill_mckee_ordering(graph), nx.dfs_preorder_nodes(graph))
    for walk in walks:
        rank = {junction: index for index, junction in enumerate(walk)}
        ranks = {}
        for block, own in links.items():
            ranks[block] = sorted(rank[end] for link in own for end in link)
        yield from by_first_and_by_last(ranks)


def _layers(
    links: Arcs, order: Sequence[str], terminals: Collection[str], room: int
) -> list[np.ndarray] | None:
    """By block and state, where a failure and where a success lead.

    None if that takes more states than the room.

    A state has a byte for each junction on the frontier: twice its group's first place, and 1 if
    that has a terminal.
    """
    pending = Counter(end for each in links.values() for link in each for end in link)
    frontier: list[str] = []
    states = np.zeros((1, 0), dtype=np.uint8)
    unseen = len(terminals)
    layers = []
    for block in order:
        ends = [end for link in links[block] for end in link]
        new = [end for end in dict.fromkeys(ends) if end not in frontier]
        room -= len(states)
        if room < 0 or len(frontier) + len(new) > _WIDEST:
            return None
        places = enumerate(new, len(frontier))
        alone = np.array([2 * place + (end in terminals) for place, end in places], np.uint8)
        states = np.hstack([states, np.broadcast_to(alone, (len(states), len(new)))])
        frontier += new
        unseen -= sum(end in terminals for end in new)
        joined = states
        for a, b in links[block]:
            joined = _joined(joined, frontier.index(a), frontier.index(b))
        pending.subtract(ends)
        stays = np.array([pending[end] > 0 for end in frontier])
        leads_to, states = _advanced(np.vstack([states, joined]), stays, unseen)
        frontier = [end for end in frontier if pending[end] > 0]
        layers.append(leads_to.reshape(2, -1).T)
    return layers


def _joined(states: np.ndarray, a: int, b: int) -> np.ndarray:
    first = states[:, a, None]
    second = states[:, b, None]
    has_a_terminal = (first | second) & 1
    merged = np.minimum(first, second) | has_a_terminal
    return np.where((states == first) | (states == second), merged, states)


def _advanced(states: np.ndarray, stays: np.ndarray, unseen: int) -> tuple[np.ndarray, np.ndarray]:
    """Where each state leads once some junctions have left the frontier, and the new states."""
    before = _marked_groups(states)
    rest = states[:, stays]
    renumbered = rest.copy()
    for place in reversed(range(rest.shape[1])):
        is_in_its_group = rest == rest[:, place, None]
        renumbered = np.where(is_in_its_group, np.uint8(2 * place) | rest & 1, renumbered)
    works = (before == 1) & (not unseen)
    # A terminal whose group has left is cut off.
    is_open = ~works & (_marked_groups(renumbered) == before)
    leads_to = np.where(works, WORKS, FAILS)
    width = rest.shape[1] + 1
    keys = np.pad(renumbered[is_open], ((0, 0), (0, 1))).view(f"V{width}").ravel()
    _, first, number = np.unique(keys, return_index=True, return_inverse=True)
    leads_to[is_open] = number + 2
    return leads_to, renumbered[is_open][first]


def _marked_groups(states: np.ndarray) -> np.ndarray:
    return (states == 2 * np.arange(states.shape[1]) + 1).sum(axis=1)
