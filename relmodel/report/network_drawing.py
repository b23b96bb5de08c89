"""A network with terminals, as a graph of the links that a design takes."""

import math
from html import escape

from relmodel.errors import shorten, visible
from relmodel.report.drawing import Drawing, Network

_MOST_ON_A_CIRCLE = 12


def network_drawing(drawing: Drawing, network: Network) -> str:
    taken = [each for each in network.links if drawing.boxes[each[2]].units]
    places, size = _places(network, taken)
    largest = max((drawing.boxes[block].share for *_, block in taken), default=0) or 1
    lines = []
    labels = []
    seen: list[set[str]] = []
    for *ends, block in taken:
        box = drawing.boxes[block]
        (x1, y1), (x2, y2) = (places[end] for end in ends)
        # Links between the same junctions bow apart.
        twins, length = seen.count(set(ends)), math.hypot(x2 - x1, y2 - y1) or 1
        bow = 50 * (-1) ** twins * ((twins + 1) // 2) / length
        seen.append(set(ends))
        x, y = 0.58 * x1 + 0.42 * x2 - bow * (y2 - y1), 0.58 * y1 + 0.42 * y2 + bow * (x2 - x1)
        colour = f"hsl(8 {85 * box.share / largest:.0f}% 50%)"
        lines.append(
            f'<polyline data-block="{escape(visible(block))}" '
            f'points="{x1:.0f},{y1:.0f} {x:.0f},{y:.0f} {x2:.0f},{y2:.0f}" '
            f'style="stroke:{colour};stroke-width:{1 + min(box.count_of_units, 5)}"/>'
        )
        label = ": ".join(dict.fromkeys([block, box.contents().removeprefix("1 × ")]))
        labels.append(f'<text x="{x:.0f}" y="{y + 4:.0f}">{_text(label, 28)}</text>')
    for name, (x, y) in places.items():
        kind = ' class="terminal"' if name in network.terminals else ""
        labels.append(
            f'<circle{kind} cx="{x:.0f}" cy="{y:.0f}" r="8"/><text x="{x:.0f}" '
            f'y="{y + (-14 if y < size / 2 else 24):.0f}" '
            f'font-weight="600">{_text(name, 20)}</text>'
        )
    view = f"-70 -40 {size + 140:.0f} {size + 80:.0f}"
    widths = f"max-width:{size + 140:.0f}px;min-width:{0.6 * size:.0f}px"
    shapes = "".join(lines + labels)
    return f'<svg role="img" class="network" viewBox="{view}" style="{widths}">{shapes}</svg>'


def _places(
    network: Network, taken: list[tuple[str, ...]]
) -> tuple[dict[str, tuple[float, float]], float]:
    """In a square, and its side."""
    import networkx as nx

    graph = nx.Graph([each[:2] for each in taken])
    graph.add_nodes_from(network.terminals)
    if len(graph) > _MOST_ON_A_CIRCLE and nx.is_connected(graph):
        places = nx.kamada_kawai_layout(graph)
    else:  # neighbours follow each other, so a ring has no crossings
        places = nx.circular_layout(list(nx.dfs_preorder_nodes(graph)))
    size = 170 * math.sqrt(max(len(graph), 5))
    return {name: ((x + 1) * size / 2, (y + 1) * size / 2) for name, (x, y) in places.items()}, size


def _text(text: str, width: int) -> str:
    return escape(shorten(visible(text), width))
