"""A network with terminals, as a graph of the links that a design takes."""

import math
from html import escape
from typing import NamedTuple

from relmodel.errors import shorten, visible

_MOST_ON_A_CIRCLE = 12
_LEGEND = "Filled junctions are terminals. The redder a link, the more of the failures it decides."


class Link(NamedTuple):
    ends: tuple[str, str]
    label: str
    units: int  # 0 where the design leaves it out
    share: float  # of the failures


class NetworkDrawing(NamedTuple):
    links: list[Link]
    terminals: tuple[str, ...]


def network_drawing(network: NetworkDrawing) -> str:
    taken = [each for each in network.links if each.units]
    places, size = _places(network, taken)
    largest, lines, labels, seen = (
        max([each.share for each in taken], default=0) or 1,
        [],
        [],
        list[set[str]](),
    )
    for link in taken:
        (x1, y1), (x2, y2) = (places[end] for end in link.ends)
        # Links between the same junctions bow apart.
        twins, length = seen.count(set(link.ends)), math.hypot(x2 - x1, y2 - y1) or 1
        bow = 50 * (-1) ** twins * ((twins + 1) // 2) / length
        seen.append(set(link.ends))
        x, y = 0.58 * x1 + 0.42 * x2 - bow * (y2 - y1), 0.58 * y1 + 0.42 * y2 + bow * (x2 - x1)
        colour = f"hsl(8 {85 * link.share / largest:.0f}% 50%)"
        lines.append(
            f'<polyline points="{x1:.0f},{y1:.0f} {x:.0f},{y:.0f} {x2:.0f},{y2:.0f}" '
            f'style="stroke:{colour};stroke-width:{1 + min(link.units, 5)}"/>'
        )
        labels.append(f'<text x="{x:.0f}" y="{y + 4:.0f}">{_text(link.label, 28)}</text>')
    for name, (x, y) in places.items():
        kind = ' class="terminal"' if name in network.terminals else ""
        labels.append(
            f'<circle{kind} cx="{x:.0f}" cy="{y:.0f}" r="8"/><text x="{x:.0f}" '
            f'y="{y + (-14 if y < size / 2 else 24):.0f}" '
            f'font-weight="600">{_text(name, 20)}</text>'
        )
    left_out = len(network.links) - len(taken)
    hint = _LEGEND
    if left_out:
        hint += f" Links that were on offer, and are left out: {left_out:,}."
    view = f"-70 -40 {size + 140:.0f} {size + 80:.0f}"
    widths = f"max-width:{size + 140:.0f}px;min-width:{0.6 * size:.0f}px"
    return (
        f'<div class="diagram"><svg role="img" class="network" viewBox="{view}" style="{widths}">'
        f'{"".join(lines + labels)}</svg></div><p class="hint">{hint}</p>'
    )


def _places(
    network: NetworkDrawing, taken: list[Link]
) -> tuple[dict[str, tuple[float, float]], float]:
    """In a square, and its side."""
    import networkx as nx

    graph = nx.Graph([each.ends for each in taken])
    graph.add_nodes_from(network.terminals)
    if len(graph) > _MOST_ON_A_CIRCLE and nx.is_connected(graph):
        places = nx.kamada_kawai_layout(graph)
    else:  # neighbours follow each other, so a ring has no crossings
        places = nx.circular_layout(list(nx.dfs_preorder_nodes(graph)))
    size = 170 * math.sqrt(max(len(graph), 5))
    return {name: ((x + 1) * size / 2, (y + 1) * size / 2) for name, (x, y) in places.items()}, size


def _text(text: str, width: int) -> str:
    return escape(shorten(visible(text), width))
