"""A design's block diagram: nested boxes for gates, and a drawing for a graph."""

import itertools
import statistics
from collections.abc import Iterator
from html import escape

from rich.cells import cell_len, set_cell_size

from relmodel.problem.result import Evaluation, Result
from relmodel.report.document import contents, visible
from relmodel.structure.forms import Structure
from relmodel.structure.gates import Gate, leaves

_MOST_BOXES = 1000
_LEGEND = "The redder a block, the more of the failures it decides."
_WIDTH, _HEIGHT = 120, 46

_Point = tuple[float, float]


def block_diagram(answer: Result | Evaluation) -> str:
    structure = answer.problem.structure
    tree = structure.tree if structure else Gate("series", answer.problem.blocks)
    boxes = len(structure.links or structure.blocks) if structure and tree is None else len(list(leaves(tree or "")))
    if boxes > _MOST_BOXES:
        return f"<p>The diagram would have {boxes:,} boxes, and is drawn for up to {_MOST_BOXES:,}.</p>"
    drawer = _Drawer(answer)
    drawing = drawer.graph(structure) if structure and tree is None else drawer.gate(tree or "")
    return f'<div class="diagram">{drawing}</div><p class="hint">{_LEGEND}</p>'


class _Drawer:
    def __init__(self, answer: Result | Evaluation) -> None:
        self.design, self.figures = answer.design or {}, answer.blocks or {}
        self.largest = max(each["share"] for each in self.figures.values()) or 1
        self.subsystems = {each.name: each for each in getattr(answer.problem, "subsystems", ())}

    def gate(self, gate: Gate | str) -> str:
        if isinstance(gate, str):
            return self._box(gate)
        inside = "".join(f'<div class="branch">{self.gate(child)}</div>' for child in gate.children)
        if gate.kind in ("series", "parallel"):
            return f'<div class="{gate.kind}">{inside}</div>'
        if gate.kind == "k_of_n":
            kind, caption = "parallel", f"needs {gate.k} of {len(gate.children)}"
        else:
            kind, caption = (
                "series",
                f"fails when {gate.k} neighbours fail" + (" in the ring" if gate.kind == "ring" else ""),
            )
        return f'<div class="gate"><small>{caption}</small><div class="{kind}">{inside}</div></div>'

    def _box(self, block: str) -> str:
        entry, subsystem = self.design[block], self.subsystems.get(block)
        details = [entry] if isinstance(entry, str) else [self._units(block)]
        if subsystem and subsystem.required > 1:
            details.append(f"needs {subsystem.required}")
        if subsystem and subsystem.strategy != "active":
            details.append("cold spares" if subsystem.strategy == "cold" else "cold or active spares")
        units = 0 if isinstance(entry, str) else sum(entry.values())
        stack = f'<span class="units">{"<i></i>" * units}</span>' if 0 < units <= 12 else ""
        return (
            f'<div class="block" style="background:{self._tint(block)}"><b>{escape(visible(block))}</b>{stack}'
            f"<small>{escape(visible(', '.join(details)))}</small></div>"
        )

    def _units(self, block: str) -> str:
        text = contents(self.design, block)
        return (
            f"{text} unit{'s' * (text != '1')}" if text.isdigit() and not isinstance(self.design[block], str) else text
        )

    def _tint(self, block: str) -> str:
        return f"hsl(8 85% {99 - 24 * self.figures[block]['share'] / self.largest:.0f}%)"

    def graph(self, structure: Structure) -> str:
        edges = structure.links or structure.arrows or ()
        place = _places(structure)
        directed = structure.directed or not structure.links
        lines, boxes, taken = [], [], list(place.values())
        for tail, head, *block in edges:
            start, end = place[tail], place[head]
            if block:
                middle = _free_spot(start, end, taken)
                taken.append(middle)
                boxes.append(self._drawn_box(block[0], middle))
            else:
                start, end = (_edge_of(start, end, tail in self.design), _edge_of(end, start, head in self.design))
                passed = [each for each in place.values() if min(start[0], end[0]) < each[0] < max(start[0], end[0])]
                middle = _free_spot(start, end, passed)
            arrow = ' marker-end="url(#arrow)"' if directed else ""
            lines.append(f'<polyline points="{" ".join(f"{x:.0f},{y:.0f}" for x, y in (start, middle, end))}"{arrow}/>')
            taken += [] if block else [middle]
        for name, (x, y) in place.items():
            if structure.arrows and name in self.design:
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
            f'style="width:{width}px;min-width:{0.55 * width:.0f}px">'
            '<marker id="arrow" viewBox="0 0 10 10" refX="11" refY="5" markerWidth="7" markerHeight="7" orient="auto">'
            f'<path d="M0 0L10 5L0 10z"/></marker>{"".join(lines + boxes)}</svg>'
        )

    def _drawn_box(self, block: str, centre: _Point) -> str:
        (x, y), units = centre, self._units(block)
        return (
            f"<g><title>{escape(visible(f'{block}: {units}'))}</title>"
            f'<rect x="{x - _WIDTH / 2}" y="{y - _HEIGHT / 2}" width="{_WIDTH}" height="{_HEIGHT}" '
            f'rx="5" fill="{self._tint(block)}"/>'
            f'<text x="{x}" y="{y - 3}" font-weight="600">{_clipped(block, 15)}</text>'
            f'<text x="{x}" y="{y + 14}" font-size="11">{_clipped(units, 19)}</text></g>'
        )


def _places(structure: Structure) -> dict[str, _Point]:
    """Columns by distance from the source, with the sink in the last."""
    import networkx as nx

    graph = nx.DiGraph([edge[:2] for edge in structure.links or structure.arrows or ()])
    if structure.arrows and nx.is_directed_acyclic_graph(graph):
        column = {node: index for index, nodes in enumerate(nx.topological_generations(graph)) for node in nodes}
    else:
        inner = graph.to_undirected().subgraph(set(graph) - {structure.sink})
        column = dict.fromkeys(graph, 0) | nx.single_source_shortest_path_length(inner, structure.source)
    column[structure.sink] = 1 + max(index for node, index in column.items() if node != structure.sink)
    across, down = (250, 210) if structure.links else (190, 84)
    places: dict[str, _Point] = {}

    def height_of_neighbours(node: str) -> float:
        return statistics.fmean([places[each][1] for each in nx.all_neighbors(graph, node) if each in places] or [0])

    for index, nodes in itertools.groupby(sorted(graph, key=column.__getitem__), key=column.__getitem__):
        ordered = sorted(nodes, key=height_of_neighbours)  # which avoids most crossings
        places |= {node: (index * across, (row - (len(ordered) - 1) / 2) * down) for row, node in enumerate(ordered)}
    return places


def _free_spot(start: _Point, end: _Point, taken: list[_Point]) -> _Point:
    """The middle of a line, or the nearest place beside it where a box covers nothing."""
    x, y = (start[0] + end[0]) / 2, (start[1] + end[1]) / 2

    def spots() -> Iterator[_Point]:
        for distance in itertools.count():
            for side in (-distance, distance):
                yield (x + side * (_WIDTH + 10), y) if start[0] == end[0] else (x, y + side * (_HEIGHT + 10))

    return next(
        spot for spot in spots() if all(abs(spot[0] - a) > _WIDTH or abs(spot[1] - b) > _HEIGHT + 2 for a, b in taken)
    )


def _edge_of(centre: _Point, toward: _Point, is_box: bool) -> _Point:
    if not is_box:
        return centre
    if centre[0] == toward[0]:
        return centre[0], centre[1] + (_HEIGHT / 2 if toward[1] > centre[1] else -_HEIGHT / 2)
    return centre[0] + (_WIDTH / 2 if toward[0] > centre[0] else -_WIDTH / 2), centre[1]


def _clipped(text: str, width: int) -> str:
    text = visible(text)
    return escape(text if cell_len(text) <= width else set_cell_size(text, width - 1).rstrip() + "…")
