"""List each module's designs, with all their rows, as far as they lie under its threshold."""

from collections.abc import Iterator

import numpy as np

from relmodel.proof.skyband import contenders
from relmodel.search.nested.thresholds import Thresholds
from relmodel.search.nested.tree import Designs, TreeNode, activity_of

_CHUNK = 200_000  # combinations that are tried at once
_WORTH_SIFTING = 2000  # designs of one chunk


class Joiner:
    """It keeps the `width` designs of a node that lie furthest under its threshold.

    It `is_complete` if it has dropped none for that.
    """

    def __init__(
        self, thresholds: Thresholds, capacity: np.ndarray, width: int, cells: float, wanted: int
    ) -> None:
        self.thresholds = thresholds
        self.capacity = capacity
        self.width = width
        self.cells = cells
        self.wanted = wanted
        self.designs: dict[TreeNode, Designs] = {}
        self.is_complete = True

    def join_all(self) -> Designs:
        """The root's designs."""
        tree = self.thresholds.tree
        for node in tree.nodes:
            found = node.options or self._joined(node)
            found = found.only(np.flatnonzero(self._spare(node, found) >= 0))
            if node is not tree.root:
                found = self._contenders(found)
                found = found.only(self._best(self._spare(node, found), self.width))
            self.designs[node] = found
            if not len(found.q):
                break
        return found

    def _spare(self, node: TreeNode, designs: Designs) -> np.ndarray:
        """How far under the threshold each is; negative if it breaks a row by itself."""
        spare = self.thresholds.limits[node].at(designs.q) - self._cost(designs)
        return np.where(self._fits(designs), spare, -1)

    def _cost(self, designs: Designs) -> np.ndarray:
        return self.thresholds.prices @ designs.activity

    def _fits(self, designs: Designs) -> np.ndarray:
        return np.logical_and.reduce(designs.activity <= self.capacity[:, None])

    def _joined(self, node: TreeNode) -> Designs:
        """Child after child. `picks` is (the children so far, combinations)."""
        inner = [self.designs[child] for child in node.children]
        costs = [*map(self._cost, inner)]
        picks = np.arange(len(inner[0].q))[None]
        while len(picks) < len(inner) - 1:
            picks = self._with_next_child(node, inner, costs, picks)
        chunks = self._chunks(picks, len(inner[-1].q))
        kept = [self._with_last_child(node, inner, costs, some) for some in chunks]
        return Designs(*(np.concatenate(each, axis=-1) for each in zip(*kept, strict=True)))

    def _with_next_child(
        self, node: TreeNode, inner: list[Designs], costs: list[np.ndarray], picks: np.ndarray
    ) -> np.ndarray:
        """The later children's fronts say what these may cost together."""
        child = len(picks)
        levels, allowed = self.thresholds.allowance(node, range(child + 1), self.cells)
        # By child and design, the level at or below its q.
        steps = [
            np.maximum(np.searchsorted(own, designs.q, "right") - 1, 0)
            for own, designs in zip(levels, inner, strict=False)
        ]
        found = []
        spares = []
        for some in self._chunks(picks, len(inner[child].q)):
            so_far = tuple(step[own] for step, own in zip(steps, some, strict=False))
            spare = allowed[so_far][:, steps[child]]
            spare -= _spent(costs, some)[:, None] + costs[child]
            parent, last = np.nonzero(spare >= 0)
            found.append(np.vstack([some[:, parent], last]))
            spares.append(spare[parent, last])
        most = max(self.width, 4 * self.width**2 // len(inner[child + 1].q))
        return np.hstack(found)[:, self._best(np.concatenate(spares), most)]

    def _with_last_child(
        self, node: TreeNode, inner: list[Designs], costs: list[np.ndarray], some: np.ndarray
    ) -> Designs:
        assert node.gate
        earlier = [each.q[own, None] for each, own in zip(inner, some, strict=False)]
        q = node.gate([*earlier, inner[-1].q])
        spent = _spent(costs, some)[:, None] + costs[-1]
        parent, last = np.nonzero(spent <= self.thresholds.limits[node].at(q))
        picks = np.vstack([some[:, parent], last])
        found = Designs(q[parent, last], activity_of(inner, picks), picks)
        found = found.only(np.flatnonzero(self._fits(found)))
        return self._contenders(found) if len(found.q) > _WORTH_SIFTING else found

    def _contenders(self, designs: Designs) -> Designs:
        """A design that is no less reliable and no heavier in any row can replace another."""
        return designs.only(contenders(designs.activity, designs.q, self.wanted))

    def _chunks(self, picks: np.ndarray, partners: int) -> Iterator[np.ndarray]:
        for some in np.array_split(picks, 1 + picks.shape[1] * partners // _CHUNK, axis=1):
            self.thresholds.clock.check()
            yield some

    def _best(self, spare: np.ndarray, most: int) -> np.ndarray:
        if len(spare) <= most:
            return np.arange(len(spare))
        self.is_complete = False
        return np.sort(np.argpartition(-spare, most)[:most])


def _spent(costs: list[np.ndarray], picks: np.ndarray) -> np.ndarray:
    """By combination of the first children's designs."""
    return np.asarray(sum(cost[own] for cost, own in zip(costs, picks, strict=False)))
