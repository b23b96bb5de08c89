"""A design's block diagram: nested boxes for gates, and a drawing for a graph."""

import itertools
import statistics
from collections.abc import Iterator, Sequence
from html import escape
from typing import NamedTuple

from rich.cells import cell_len, set_cell_size

from relmodel.errors import visible
from relmodel.report.network_drawing import NetworkDrawing, network_drawing
from relmodel.report.routing import Point, route

MOST_BOXES = 1000
_LEGEND = "The redder a block, the more of the failures it decides."
_WIDTH, _HEIGHT = 120, 46

_PAGE, _BOX, _WIRES = 1030, 140, 20  # widths, as page.css has them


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
    if isinstance(layout := drawing.layout, NetworkDrawing):
        return network_drawing(layout)
    boxes = (
        (len(layout.edges) if layout.has_links else len(drawing.boxes))
        if isinstance(layout, Graph)
        else _count(layout)
    )
    if boxes > MOST_BOXES:
        return (
            f"<p>The diagram would have {boxes:,} boxes, and is drawn for up to {MOST_BOXES:,}.</p>"
        )
    drawer = _Drawer(drawing.boxes)
    picture, width = (
        (drawer.graph(layout), _PAGE) if isinstance(layout, Graph) else drawer.frame(layout, _PAGE)
    )
    fit = f' style="--fit:{_PAGE / width:.2f}"' if width > _PAGE else ""
    return f'<div class="diagram"{fit}>{picture}</div><p class="hint">{_LEGEND}</p>'


def _count(frame: Frame | str) -> int:
    return 1 if isinstance(frame, str) else sum(map(_count, frame.children))


class _Drawer:
    def __init__(self, boxes: dict[str, Box]) -> None:
        self.boxes, self.largest = boxes, max(each.share for each in boxes.values()) or 1

    def frame(self, frame: Frame | str, room: int) -> tuple[str, int]:
        """With its width. A series that is wider than the room goes on in a further row."""
        if isinstance(frame, str):
            return self._box(frame), _BOX
        rows, widths = [""], [0]
        for child in frame.children:
            inside, width = self.frame(child, room - _WIRES - 16 * (frame.kind == "series"))
            if frame.kind == "series" and rows[-1] and widths[-1] + width + _WIRES > room - 16:
                rows.append("")
                widths.append(0)
            rows[-1] += f'<div class="branch">{inside}</div>'
            widths[-1] = (
                widths[-1] + width + _WIRES
                if frame.kind == "series"
                else max(widths[-1], width + _WIRES)
            )
        drawn = f'<div class="{frame.kind}">{rows[0]}</div>'
        if len(rows) > 1:
            inside = "".join(f'<div class="series row">{each}</div>' for each in rows)
            drawn = f'<div class="wrapped">{inside}</div>'
        if frame.caption:
            drawn = (
                f'<div class="gate"><small>{escape(visible(frame.caption))}</small>{drawn}</div>'
            )
        return drawn, max(widths) + 16 * (len(rows) > 1)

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
        place = _places(structure)
        taken, stops = list(place.values()), []
        for tail, head, *block in structure.edges:
            start, end = place[tail], place[head]
            if block:
                taken.append(_free_spot(start, end, taken))
                stops.append([start, taken[-1], end])
            else:
                stops.append(
                    [
                        _edge_of(start, end, tail in self.boxes),
                        _edge_of(end, start, head in self.boxes),
                    ]
                )
        centres = taken[len(place) :] or [
            spot for name, spot in place.items() if name in self.boxes
        ]
        links = zip(structure.edges, centres, strict=True) if structure.has_links else ()
        lines, boxes = [], [self._drawn_box(edge[2], centre) for edge, centre in links]
        arrow = ' marker-end="url(#arrow)"' if structure.is_directed else ""
        for own in stops:
            others = [each for each in centres if each not in own]
            way = [
                own[0],
                *(
                    x
                    for leg in itertools.pairwise(own)
                    for x in route(leg[0], leg[1], others, (_WIDTH, _HEIGHT))[1:]
                ),
            ]
            lines.append(
                f'<polyline points="{" ".join(f"{x:.0f},{y:.0f}" for x, y in way)}"{arrow}/>'
            )
        for name, (x, y) in place.items():
            if not structure.has_links and name in self.boxes:
                boxes.append(self._drawn_box(name, (x, y)))
            else:
                boxes.append(
                    f'<circle cx="{x}" cy="{y}" r="4"/>'
                    f'<text class="junction" x="{x + 7}" y="{y - 9}">{_clipped(name, 12)}</text>'
                )
        (left, right), (top, bottom) = ((min(axis), max(axis)) for axis in zip(*taken, strict=True))
        width, height = right - left + 180, bottom - top + 80
        return (
            f'<svg role="img" viewBox="{left - 80} {top - 40} {width} {height}" '
            f'style="width:{width}px;min-width:{0.55 * width:.0f}px"><marker id="arrow" viewBox="0 '
            '0 10 10" refX="11" refY="5" markerWidth="7" markerHeight="7" orient="auto"><path '
            f'd="M0 0L10 5L0 10z"/></marker>{"".join(lines + boxes)}</svg>'
        )

    def _drawn_box(self, block: str, centre: Point) -> str:
        (x, y), box = centre, self.boxes[block]
        units = "; ".join([box.contents, *map(" + ".join, box.trains)])
        return (
            f"<g><title>{escape(visible(f'{block}: {units}'))}</title>"
            f'<rect x="{x - _WIDTH / 2}" y="{y - _HEIGHT / 2}" width="{_WIDTH}" height="{_HEIGHT}" '
            f'rx="5" fill="{self._tint(block)}"/>'
            f'<text x="{x}" y="{y - 3}" font-weight="600">{_clipped(block, 15)}</text>'
            f'<text x="{x}" y="{y + 14}" font-size="11">{_clipped(units, 19)}</text></g>'
        )


def _places(structure: Graph) -> dict[str, Point]:
    """Columns by distance from the source, with the sink in the last."""
    import networkx as nx

    graph = nx.DiGraph([edge[:2] for edge in structure.edges])
    if not structure.has_links and nx.is_directed_acyclic_graph(graph):
        column = {
            node: index
            for index, nodes in enumerate(nx.topological_generations(graph))
            for node in nodes
        }
    else:
        inner = graph.to_undirected().subgraph(set(graph) - {structure.sink})
        column = dict.fromkeys(graph, 0) | nx.single_source_shortest_path_length(
            inner, structure.source
        )
    column[structure.sink] = 1 + max(
        index for node, index in column.items() if node != structure.sink
    )
    across, down = (250, 210) if structure.has_links else (190, 84)
    places: dict[str, Point] = {}

    def height_of_neighbours(node: str) -> float:
        return statistics.fmean(
            [places[each][1] for each in nx.all_neighbors(graph, node) if each in places] or [0]
        )

    for index, nodes in itertools.groupby(
        sorted(graph, key=column.__getitem__), key=column.__getitem__
    ):
        ordered = sorted(nodes, key=height_of_neighbours)  # which avoids most crossings
        places |= {
            node: (index * across, (row - (len(ordered) - 1) / 2) * down)
            for row, node in enumerate(ordered)
        }
    return places


def _free_spot(start: Point, end: Point, taken: list[Point]) -> Point:
    """The middle of a line, or the nearest place beside it where a box covers nothing."""
    x, y = (start[0] + end[0]) / 2, (start[1] + end[1]) / 2

    def spots() -> Iterator[Point]:
        for distance in itertools.count():
            for side in (-distance, distance):
                yield (
                    (x + side * (_WIDTH + 10), y)
                    if start[0] == end[0]
                    else (x, y + side * (_HEIGHT + 10))
                )

    return next(
        spot
        for spot in spots()
        if all(abs(spot[0] - a) > _WIDTH or abs(spot[1] - b) > _HEIGHT + 2 for a, b in taken)
    )


def _edge_of(centre: Point, toward: Point, is_box: bool) -> Point:
    if not is_box:
        return centre
    if centre[0] == toward[0]:
        return centre[0], centre[1] + (_HEIGHT / 2 if toward[1] > centre[1] else -_HEIGHT / 2)
    return centre[0] + (_WIDTH / 2 if toward[0] > centre[0] else -_WIDTH / 2), centre[1]


def _clipped(text: str, width: int) -> str:
    text = visible(text)
    return escape(
        text if cell_len(text) <= width else set_cell_size(text, width - 1).rstrip() + "…"
    )
