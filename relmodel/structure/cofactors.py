"""What is left of a structure once some of its blocks are known to work, or to have failed."""

from relmodel.structure.diagram import FAILS, WORKS, Diagram, Nodes


class Cofactors:
    """Blocks may be decided in any order. Equal structures are the same node."""

    def __init__(self, diagram: Diagram) -> None:
        self._level = {block: level for level, block in enumerate(diagram.order)}
        self._nodes = Nodes(len(self._level))
        copies = [FAILS, WORKS]
        branches = (diagram.block, diagram.failed, diagram.working)
        for block, failed, working in zip(*(each[2:].tolist() for each in branches), strict=True):
            copies.append(self._nodes.node(self._level[block], copies[failed], copies[working]))
        self.root = copies[-1]
        self._decided: int | None = None
        self._known: dict[int, tuple[int, int]] = {}

    def of(self, node: int, block: int) -> tuple[int, int]:
        """Return what is left if the block has failed, and what if it works."""
        if block not in self._level:
            return node, node
        if block != self._decided:
            self._decided, self._known = block, {}
        known = self._known
        decided = self._level[block]
        pending = [node]
        while node not in known:
            level, failed, working = self._nodes.branches[pending[-1]]
            if level > decided:
                known[pending[-1]] = (pending[-1], pending[-1])
            elif level == decided:
                known[pending[-1]] = (failed, working)
            elif failed in known and working in known:
                first, second = (
                    self._nodes.node(level, *pair)
                    for pair in zip(known[failed], known[working], strict=True)
                )
                known[pending[-1]] = (first, second)
            else:
                pending.append(working if failed in known else failed)
                continue
            pending.pop()
        return known[node]
