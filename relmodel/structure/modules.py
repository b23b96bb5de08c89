"""Split a structure into independent modules that stand in series or in parallel."""

import heapq
import itertools
from typing import NamedTuple

from relmodel.structure.diagram import FAILS, WORKS, Diagram, Nodes


class Module(NamedTuple):
    """The part of a diagram that leads from `root` to the node `failed` or the node `working`."""

    diagram: Diagram
    root: int
    failed: int
    working: int

    @classmethod
    def whole(cls, diagram: Diagram) -> "Module":
        return cls(diagram, diagram.size - 1, FAILS, WORKS)

    def in_series(self) -> list["Module"]:
        stops = self._bottlenecks(bypass=self.failed, end=self.working)
        return [
            self._replace(root=first, working=following)
            for first, following in itertools.pairwise(stops)
        ]

    def in_parallel(self) -> list["Module"]:
        stops = self._bottlenecks(bypass=self.working, end=self.failed)
        return [
            self._replace(root=first, failed=following)
            for first, following in itertools.pairwise(stops)
        ]

    def alone(self) -> tuple[list[int], Diagram]:
        """Its blocks, and its own diagram over them."""
        diagram = self.diagram
        inner = [node for node, _ in self._sweep(self.failed, self.working)]
        blocks = list(dict.fromkeys(diagram.block[inner].tolist()))
        level = {block: index for index, block in enumerate(blocks)}
        nodes = Nodes(len(blocks))
        copy = {self.failed: FAILS, self.working: WORKS}
        for node in reversed(inner):
            failed = copy[diagram.failed[node]]
            working = copy[diagram.working[node]]
            copy[node] = nodes.node(level[diagram.block[node]], failed, working)
        names = [diagram.names[block] for block in blocks]
        return blocks, nodes.diagram(copy[self.root], names)

    def _bottlenecks(self, bypass: int, end: int) -> list[int]:
        return [node for node, is_only in self._sweep(bypass, end) if is_only] + [end]

    def _sweep(self, bypass: int, end: int) -> list[tuple[int, bool]]:
        """The nodes from the top, each with whether every way to `end` leads through it."""
        pending = [-self.root]  # negated, so that the heap gives the highest
        seen = {bypass}
        swept = []
        while pending:
            node = -heapq.heappop(pending)
            swept.append((node, not pending and end not in seen))
            for child in {int(self.diagram.failed[node]), int(self.diagram.working[node])} - seen:
                seen.add(child)
                if child != end:
                    heapq.heappush(pending, -child)
        return swept
