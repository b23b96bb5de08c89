"""A structure of links or arrows, as boxes and lines from its source to its sink."""

import itertools
import statistics
from html import escape

from rich.cells import cell_len, set_cell_size

from relmodel.errors import visible
from relmodel.report.drawing import Box, Drawing, Graph
from relmodel.report.routing import Point, route

# In pixels.
_WIDTH = 120
_HEIGHT = 62
_MOST_UNITS = 6  # that are drawn in a box
_ARROWHEAD = (
    '<marker id="arrow" viewBox="0 0 10 10" refX="11" refY="5" markerWidth="7" markerHeight="7" '
    'orient="auto"><path d="M0 0L10 5L0 10z"/></marker>'
)


def graph_drawing(drawing: Drawing, structure: Graph) -> str:
    places = _places(structure)
    taken = list(places.values())
    centres: dict[Point, str] = {}  # of the boxes
    junctions = []
    lines = []  # each is the points that it has to pass
    for tail, head, *block in structure.edges:
        start = places[tail]
        end = places[head]
        if block:
            taken.append(centre := _free_spot(start, end, taken))
            centres[centre] = block[0]
            lines.append([start, centre, end])
        else:
            first = _edge_of(start, end, tail in drawing.boxes)
            lines.append([first, _edge_of(end, start, head in drawing.boxes)])
    for name, place in places.items():
        if not structure.has_links and name in drawing.boxes:
            centres[place] = name
        else:
            junctions.append(_drawn_junction(name, place))
    tints = drawing.tints()
    boxes = [_drawn_box(x, drawing.boxes[x], centre, tints[x]) for centre, x in centres.items()]
    drawn = [_drawn_line(stops, list(centres), structure.is_directed) for stops in lines]
    return _picture([*drawn, *boxes, *junctions], taken)


def _drawn_box(block: str, box: Box, centre: Point, tint: str) -> str:
    x, y = centre
    contents = box.contents().removeprefix("1 × ")
    whole = "; ".join(filter(None, [f"{block}: {contents}", box.vote]))
    shown = min(box.count_of_units, _MOST_UNITS) if box.count_of_units > 1 else 0
    units = "".join(
        f'<path class="unit" d="M{x + 14 * (at - shown / 2) + 2} {y + 17}h10v9h-10z"/>'
        for at in range(shown)
    )
    lines = [(block, -15 if shown else -3, 15), (contents, -1 if shown else 13, 19)]
    lines += [(box.vote, 12, 19)] if shown else []
    texts = (
        f'<text x="{x}" y="{y + at}">{_clipped(text, width)}</text>' for text, at, width in lines
    )
    kind = "subsystem" if box.units else "subsystem empty"
    return (
        f'<g class="{kind}" data-block="{escape(visible(block))}">'
        f"<title>{escape(visible(whole))}</title>"
        f'<rect x="{x - _WIDTH / 2}" y="{y - _HEIGHT / 2}" width="{_WIDTH}" height="{_HEIGHT}" '
        f'rx="5" fill="{tint}"/>{"".join(texts)}{units}</g>'
    )


def _drawn_junction(name: str, place: Point) -> str:
    x, y = place
    label = f'<text class="junction" x="{x + 7}" y="{y - 9}">{_clipped(name, 12)}</text>'
    return f'<circle cx="{x}" cy="{y}" r="4"/>{label}'


def _drawn_line(stops: list[Point], centres: list[Point], is_directed: bool) -> str:
    """It goes round the boxes that it does not stop at."""
    others = [each for each in centres if each not in stops]
    way = stops[:1]
    for start, end in itertools.pairwise(stops):
        way += route(start, end, others, (_WIDTH, _HEIGHT))[1:]
    points = " ".join(f"{x:.0f},{y:.0f}" for x, y in way)
    arrow = ' marker-end="url(#arrow)"' if is_directed else ""
    return f'<polyline points="{points}"{arrow}/>'


def _picture(shapes: list[str], points: list[Point]) -> str:
    xs, ys = zip(*points, strict=True)
    width = max(xs) - min(xs) + 180
    height = max(ys) - min(ys) + 80
    view = f"{min(xs) - 80} {min(ys) - 40} {width} {height}"
    style = f"width:{width}px;min-width:{0.45 * width:.0f}px"
    return f'<svg role="img" viewBox="{view}" style="{style}">{_ARROWHEAD}{"".join(shapes)}</svg>'


def _places(structure: Graph) -> dict[str, Point]:
    """Columns by distance from the source, with the sink in the last."""
    import networkx as nx

    graph = nx.DiGraph([edge[:2] for edge in structure.edges])
    inner = set(graph) - {structure.sink}
    column = dict.fromkeys(graph, 0)
    if not structure.has_links and nx.is_directed_acyclic_graph(graph):
        for index, nodes in enumerate(nx.topological_generations(graph)):
            column.update(dict.fromkeys(nodes, index))
    else:
        both_ways = graph.to_undirected().subgraph(inner)
        column.update(nx.single_source_shortest_path_length(both_ways, structure.source))
    column[structure.sink] = 1 + max(column[node] for node in inner)
    across, down = (250, 210) if structure.has_links else (190, 96)
    places: dict[str, Point] = {}

    def height_of_neighbours(node: str) -> float:
        heights = [places[each][1] for each in nx.all_neighbors(graph, node) if each in places]
        return statistics.fmean(heights or [0])

    for index in sorted(set(column.values())):
        nodes = [node for node in graph if column[node] == index]
        nodes.sort(key=height_of_neighbours)  # which avoids most crossings
        for row, node in enumerate(nodes):
            places[node] = (index * across, (row - (len(nodes) - 1) / 2) * down)
    return places


def _free_spot(start: Point, end: Point, taken: list[Point]) -> Point:
    """The middle of a line, or the nearest place beside it where a box covers nothing."""
    middle_x = (start[0] + end[0]) / 2
    middle_y = (start[1] + end[1]) / 2
    step_x, step_y = (_WIDTH + 10, 0) if start[0] == end[0] else (0, _HEIGHT + 10)
    distance = 0
    while True:
        for side in (-distance, distance):
            x = middle_x + side * step_x
            y = middle_y + side * step_y
            if all(abs(x - a) > _WIDTH or abs(y - b) > _HEIGHT + 2 for a, b in taken):
                return x, y
        distance += 1


def _edge_of(centre: Point, toward: Point, is_box: bool) -> Point:
    if not is_box:
        return centre
    if centre[0] == toward[0]:
        return centre[0], centre[1] + (_HEIGHT / 2 if toward[1] > centre[1] else -_HEIGHT / 2)
    return centre[0] + (_WIDTH / 2 if toward[0] > centre[0] else -_WIDTH / 2), centre[1]


def _clipped(text: str, width: int) -> str:
    text = visible(text)
    if cell_len(text) > width:
        text = set_cell_size(text, width - 1).rstrip() + "…"
    return escape(text)
