"""A design's block diagram: nested boxes for gates, and a drawing for a graph."""

import itertools
import statistics
from collections.abc import Sequence
from html import escape
from typing import NamedTuple

from rich.cells import cell_len, set_cell_size

from relmodel.errors import visible
from relmodel.report.network_drawing import NetworkDrawing, network_drawing
from relmodel.report.routing import Point, route

MOST_BOXES = 1000
_LEGEND = "The redder a block, the more of the failures it decides."
# A box in a graph, in pixels.
_WIDTH = 120
_HEIGHT = 46
# Widths, as page.css has them.
_PAGE = 1030
_BOX = 140
_WIRES = 20
_TURN = 16  # where a series goes on in a further row
_ARROWHEAD = (
    '<marker id="arrow" viewBox="0 0 10 10" refX="11" refY="5" markerWidth="7" markerHeight="7" '
    'orient="auto"><path d="M0 0L10 5L0 10z"/></marker>'
)


class Box(NamedTuple):
    contents: str
    remark: str
    units: int
    share: float  # of the failures
    trains: tuple[tuple[str, ...], ...] = ()  # the devices of each kind of train in it


class Frame(NamedTuple):
    """Boxes, by name, and further frames, in "series" or in "parallel"."""

    kind: str
    children: list["Frame | str"]
    caption: str = ""


class Graph(NamedTuple):
    """An edge has two ends, and as a third name its box if it is a link.

    Otherwise the ends may be boxes.
    """

    edges: Sequence[tuple[str, ...]]
    source: str
    sink: str
    is_directed: bool

    @property
    def has_links(self) -> bool:
        return len(self.edges[0]) == 3


class Drawing(NamedTuple):
    boxes: dict[str, Box]
    layout: Frame | Graph | NetworkDrawing | str


def block_diagram(drawing: Drawing) -> str:
    layout = drawing.layout
    if isinstance(layout, NetworkDrawing):
        return network_drawing(layout)
    if isinstance(layout, Graph):
        boxes = len(layout.edges) if layout.has_links else len(drawing.boxes)
    else:
        boxes = _count(layout)
    if boxes > MOST_BOXES:
        text = f"The diagram would have {boxes:,} boxes, and is drawn for up to {MOST_BOXES:,}."
        return f"<p>{text}</p>"
    drawer = _Drawer(drawing.boxes)
    if isinstance(layout, Graph):
        picture = drawer.graph(layout)
        width = _PAGE
    else:
        picture, width = drawer.frame(layout, _PAGE)
    fit = f' style="--fit:{_PAGE / width:.2f}"' if width > _PAGE else ""
    return f'<div class="diagram"{fit}>{picture}</div><p class="hint">{_LEGEND}</p>'


def _count(frame: Frame | str) -> int:
    return 1 if isinstance(frame, str) else sum(map(_count, frame.children))


class _Drawer:
    def __init__(self, boxes: dict[str, Box]) -> None:
        self.boxes = boxes
        self.largest = max(each.share for each in boxes.values()) or 1

    def frame(self, frame: Frame | str, room: int) -> tuple[str, int]:
        """With its width. A series that is wider than the room goes on in a further row."""
        if isinstance(frame, str):
            return self._box(frame), _BOX
        is_series = frame.kind == "series"
        if is_series:
            room -= _TURN
        rows = [""]
        widths = [0]
        for child in frame.children:
            inside, width = self.frame(child, room - _WIRES)
            width += _WIRES
            if is_series and rows[-1] and widths[-1] + width > room:
                rows.append("")
                widths.append(0)
            rows[-1] += f'<div class="branch">{inside}</div>'
            widths[-1] = widths[-1] + width if is_series else max(widths[-1], width)
        drawn = f'<div class="{frame.kind}">{rows[0]}</div>'
        width = max(widths)
        if len(rows) > 1:
            inside = "".join(f'<div class="series row">{each}</div>' for each in rows)
            drawn = f'<div class="wrapped">{inside}</div>'
            width += _TURN
        if frame.caption:
            caption = escape(visible(frame.caption))
            drawn = f'<div class="gate"><small>{caption}</small>{drawn}</div>'
        return drawn, width

    def _box(self, block: str) -> str:
        box = self.boxes[block]
        stack = f'<span class="units">{"<i></i>" * box.units}</span>' if 0 < box.units <= 12 else ""
        for devices in box.trains:
            inside = "".join(f"<span>{escape(visible(each))}</span>" for each in devices)
            stack += f'<span class="devices">{inside}</span>'
        caption = escape(visible(", ".join(filter(None, [box.contents, box.remark]))))
        return (
            f'<div class="block" style="background:{self._tint(block)}">'
            f"<b>{escape(visible(block))}</b>{stack}<small>{caption}</small></div>"
        )

    def _tint(self, block: str) -> str:
        return f"hsl(8 85% {99 - 24 * self.boxes[block].share / self.largest:.0f}%)"

    def graph(self, structure: Graph) -> str:
        places = _places(structure)
        taken = list(places.values())
        centres: list[Point] = []  # of the boxes
        shapes = []
        lines = []  # each is the points that it has to pass
        for tail, head, *block in structure.edges:
            start = places[tail]
            end = places[head]
            if block:
                centres.append(_free_spot(start, end, taken))
                taken.append(centres[-1])
                shapes.append(self._drawn_box(block[0], centres[-1]))
                lines.append([start, centres[-1], end])
            else:
                first = _edge_of(start, end, tail in self.boxes)
                lines.append([first, _edge_of(end, start, head in self.boxes)])
        for name, place in places.items():
            if not structure.has_links and name in self.boxes:
                centres.append(place)
                shapes.append(self._drawn_box(name, place))
            else:
                shapes.append(_drawn_junction(name, place))
        drawn = [_drawn_line(stops, centres, structure.is_directed) for stops in lines]
        return _picture(drawn + shapes, taken)

    def _drawn_box(self, block: str, centre: Point) -> str:
        x, y = centre
        box = self.boxes[block]
        units = "; ".join([box.contents, *map(" + ".join, box.trains)])
        return (
            f"<g><title>{escape(visible(f'{block}: {units}'))}</title>"
            f'<rect x="{x - _WIDTH / 2}" y="{y - _HEIGHT / 2}" width="{_WIDTH}" height="{_HEIGHT}" '
            f'rx="5" fill="{self._tint(block)}"/>'
            f'<text x="{x}" y="{y - 3}" font-weight="600">{_clipped(block, 15)}</text>'
            f'<text x="{x}" y="{y + 14}" font-size="11">{_clipped(units, 19)}</text></g>'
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
    style = f"width:{width}px;min-width:{0.55 * width:.0f}px"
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
    across, down = (250, 210) if structure.has_links else (190, 84)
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
