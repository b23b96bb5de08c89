"""Lines that go round the boxes of a drawing."""

import itertools
import math
from collections.abc import Sequence

Point = tuple[float, float]

_CLEARANCE = 7


def route(start: Point, end: Point, centres: Sequence[Point], size: Point) -> list[Point]:
    """The shortest way that passes through none of the boxes of this size.

    It turns just outside their corners.
    """
    import networkx as nx

    way = [start, end]
    obstacles: list[Point] = []
    reach = (size[0] / 2 + _CLEARANCE, size[1] / 2 + _CLEARANCE)
    while hit := [
        x for x in centres if any(crosses(*leg, x, size) for leg in itertools.pairwise(way))
    ]:
        obstacles += hit
        corners = [
            (x + a * reach[0], y + b * reach[1])
            for x, y in obstacles
            for a in (-1, 1)
            for b in (-1, 1)
        ]
        legs = itertools.combinations([start, end, *corners], 2)
        free = nx.Graph(
            [leg for leg in legs if not any(crosses(*leg, each, size) for each in obstacles)]
        )
        try:
            way = nx.shortest_path(free, start, end, weight=lambda a, b, _: math.dist(a, b))
        except nx.NetworkXException:
            break
    return way


def crosses(start: Point, end: Point, centre: Point, size: Point) -> bool:
    """Whether the line enters the box. To touch its edge is not to."""
    enters, leaves = 0.0, 1.0
    for first, last, middle, extent in zip(start, end, centre, size, strict=True):
        low, high = middle - extent / 2 + 0.5, middle + extent / 2 - 0.5
        if max(first, last) <= low or min(first, last) >= high:
            return False
        if first != last:
            times = sorted([(low - first) / (last - first), (high - first) / (last - first)])
            enters, leaves = max(enters, times[0]), min(leaves, times[1])
    return enters < leaves
