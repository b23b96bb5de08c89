"""Find prices that make one cost of the rows, and good designs on the way.

Nothing here has to be exact.
"""

import numpy as np

from relmodel.basics.clock import Clock
from relmodel.proof.ragged import crossed
from relmodel.proof.tolerances import TINY
from relmodel.search.nested.tree import (
    Designs,
    ModuleTree,
    TreeNode,
    activity_of,
    cheapest_front,
    log_of,
    shares,
)


def rough_designs(
    tree: ModuleTree,
    prices: np.ndarray,
    budget: float,
    focus: dict[TreeNode, float],
    cells: float,
    clock: Clock,
) -> dict[TreeNode, Designs]:
    """A few of the cheapest designs of each node, closest together at its `focus` in q.

    The root keeps all of its.
    """
    designs: dict[TreeNode, Designs] = {}
    for node in tree.nodes:
        clock.check()
        if node.options:
            cost = prices @ node.options.activity
            designs[node] = node.options.only(cheapest_front(node.options.q, cost))
            continue
        assert node.gate
        most = int(cells**0.42)  # a little under the root, so that two children leave some over
        sizes = shares([min(len(designs[child].q), most) for child in node.children], cells)
        for child, size in zip(node.children, sizes, strict=True):
            designs[child] = _spaced(designs[child], prices, size, focus.get(child))
        inner = [designs[child] for child in node.children]
        q = node.gate(crossed([each.q for each in inner]))
        cost = np.ravel(sum(crossed([prices @ each.activity for each in inner])))
        kept = np.arange(q.size) if node is tree.root else cheapest_front(q.ravel(), cost)
        if (cost[kept] <= budget).any():
            kept = kept[cost[kept] <= budget]
        picks = np.array(np.unravel_index(kept, q.shape))
        designs[node] = Designs(q.ravel()[kept], activity_of(inner, picks), picks)
    return designs


def _spaced(front: Designs, prices: np.ndarray, size: int, focus: float | None) -> Designs:
    if len(front.q) <= size:
        return front
    logs = log_of(front.q)
    cost = prices @ front.activity
    # Where a weak block sets a floor, the front runs on in cost while q stands still.
    place = np.maximum(logs, logs[-1] - 100) - 10 * cost / max(np.ptp(cost), TINY)
    if focus is None:
        wanted = np.searchsorted(place, np.linspace(place[0], place[-1], size))
    else:
        place = np.arcsinh((place - np.interp(focus, front.q, place)) / 0.3)
        wanted = np.searchsorted(place, np.linspace(place[0], place[-1], size - 1))
        wanted = np.append(wanted, np.searchsorted(front.q, focus))
    return front.only(np.unique(np.minimum(wanted, len(place) - 1)))


class PriceSearch:
    """Bisection in any number of rows: it keeps a cloud of weights, and drops those that a design
    shows to be poor.

    A row's weight is its price times its size.
    """

    def __init__(self, sizes: np.ndarray, near: np.ndarray | None) -> None:
        self.sizes = sizes
        rows = len(sizes)
        points = 1 if rows < 2 else 200 * 6 ** min(rows - 2, 3)
        self.cloud = np.random.default_rng(0).dirichlet(np.ones(rows), points)
        if near is not None:
            distance = np.abs(self.cloud - near * sizes / (near @ sizes)).sum(axis=1)
            self.cloud = self.cloud[distance <= np.quantile(distance, 0.4)]

    @property
    def prices(self) -> np.ndarray:
        weights = self.cloud.mean(axis=0)
        weights[weights < 0.01] = 0  # a row that has room to spare should cost nothing
        return weights / self.sizes

    def learn(self, excess: np.ndarray) -> bool:
        """Better prices make the design with this excess over the rows too dear.

        False if none are left to try.
        """
        kept = self.cloud[self.cloud @ (excess / self.sizes) > 0]
        if not len(kept) or len(self.cloud) < 3:
            return False
        self.cloud = kept
        return True
