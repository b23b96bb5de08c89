"""Find multipliers that make one cost of the rows, and good designs on the way.

Nothing here has to be exact.
"""

import numpy as np

from relmodel.basics.clock import Clock
from relmodel.engines.tree.modules import (
    Designs,
    Module,
    ModuleTree,
    activity_of,
    cheapest_front,
    log_of,
    shares,
)
from relmodel.instance.ragged import crossed, hazards
from relmodel.instance.tolerances import TINY


def rough_designs(
    tree: ModuleTree,
    multipliers: np.ndarray,
    budget: float,
    focus: dict[Module, float],
    cells: float,
    clock: Clock,
) -> Designs:
    """Return some cheap designs of the root. Each module keeps most near its `focus` in q."""
    designs: dict[Module, Designs] = {}
    for node in tree.nodes:
        clock.check()
        if node.options:
            cost = multipliers @ node.options.activity
            designs[node] = node.options.only(cheapest_front(node.options.q, cost))
            continue
        most = int(cells**0.42)  # a little under the root, so that two children leave some over
        sizes = shares([min(designs[child].count, most) for child in node.children], cells)
        for child, size in zip(node.children, sizes, strict=True):
            designs[child] = _spaced(designs[child], multipliers, size, focus.get(child))
        inner = [designs[child] for child in node.children]
        q = node.failure(crossed([each.q for each in inner]))
        cost = np.ravel(sum(crossed([multipliers @ each.activity for each in inner])))
        kept = np.arange(q.size) if node is tree.root else cheapest_front(q.ravel(), cost)
        if (cost[kept] <= budget).any():
            kept = kept[cost[kept] <= budget]
        picks = np.array(np.unravel_index(kept, q.shape))
        hazard = hazards(q.ravel()[kept], 1 - q.ravel()[kept])
        designs[node] = Designs(hazard[None], activity_of(inner, picks), picks, tuple(inner))
    return designs[tree.root]


def failures_in(root: Module, designs: Designs, index: int) -> dict[Module, float]:
    """Return each module's q in one of the root's designs."""
    failures = {}
    pending = [(root, designs, index)]
    for module, own, place in pending:
        failures[module] = -np.expm1(-own.hazard[0, place])
        pending += zip(module.children, own.children, own.picks[:, place], strict=False)
    return failures


def _spaced(front: Designs, multipliers: np.ndarray, size: int, focus: float | None) -> Designs:
    if front.count <= size:
        return front
    logs = log_of(front.q)
    cost = multipliers @ front.activity
    # Where a weak block sets a floor, the front runs on in cost while q stands still.
    place = np.maximum(logs, logs[-1] - 100) - 10 * cost / max(np.ptp(cost), TINY)
    if focus is None:
        wanted = np.searchsorted(place, np.linspace(place[0], place[-1], size))
    else:
        place = np.arcsinh((place - np.interp(focus, front.q, place)) / 0.3)
        wanted = np.searchsorted(place, np.linspace(place[0], place[-1], size - 1))
        wanted = np.append(wanted, np.searchsorted(front.q, focus))
    return front.only(np.unique(np.minimum(wanted, len(place) - 1)))


class MultiplierSearch:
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
    def multipliers(self) -> np.ndarray:
        weights = self.cloud.mean(axis=0)
        weights[weights < 0.01] = 0  # a row that has room to spare should cost nothing
        return weights / self.sizes

    def learn(self, excess: np.ndarray) -> bool:
        """Drop the weights that a design with this excess over the rows shows to be poor.

        False if none are left to try.
        """
        kept = self.cloud[self.cloud @ (excess / self.sizes) > 0]
        if not len(kept) or len(self.cloud) < 3:
            return False
        self.cloud = kept
        return True
