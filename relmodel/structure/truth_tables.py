"""Truth tables of small structures, and diagrams rebuilt from them."""

import numpy as np

from relmodel.structure.diagram import WORKS, Diagram, Nodes

MOST_BLOCKS = 20  # a table has two to this power entries


def truth_table(diagram: Diagram) -> np.ndarray:
    """Whether the system works, with an axis per block; index 1 is that block working."""
    n = len(diagram.names)
    states = np.arange(2**n, dtype=np.int32)
    node = np.full(2**n, diagram.size - 1, dtype=np.int32)
    branches = np.stack([diagram.failed, diagram.working], axis=1).astype(np.int32).ravel()
    shift = np.maximum(n - 1 - diagram.block, 0).astype(np.int32)
    while node.max() > WORKS:
        node = branches[2 * node + (states >> shift[node] & 1)]
    return (node == WORKS).reshape((2,) * n)


def reordered(diagram: Diagram, order: list[int]) -> Diagram:
    """Return the diagram in this order of blocks, unless that is much larger."""
    if len(order) > MOST_BLOCKS:
        return diagram
    nodes, below = Nodes(len(order)), truth_table(diagram).transpose(order).ravel().astype(np.int64)
    for level in reversed(range(len(order))):
        pairs, which = np.unique(below[::2] << 32 | below[1::2], return_inverse=True)
        below = np.array([nodes.node(level, *divmod(pair, 1 << 32)) for pair in pairs.tolist()])[
            which
        ]
        if len(nodes.branches) > 100 + 8 * diagram.size:
            return diagram
    return nodes.diagram(int(below[0]), [diagram.names[block] for block in order]).over(
        diagram.names
    )
