"""List each module's designs, with all their rows, as far as they lie under its threshold."""

from collections.abc import Iterator

import numpy as np

from relmodel.proof.ragged import pareto
from relmodel.search.nested.thresholds import Thresholds
from relmodel.search.nested.tree import Designs, Module

_CHUNK = 200_000


class Joiner:
    """It keeps the `width` designs of a node furthest under its threshold. `is_complete` if it has dropped none."""

    def __init__(self, thresholds: Thresholds, capacity: np.ndarray, width: int, cells: float) -> None:
        self.thresholds, self.capacity, self.width, self.cells = thresholds, capacity, width, cells
        self.designs: dict[Module, Designs] = {}
        self.is_complete = True

    def join_all(self) -> Designs:
        """The root's designs."""
        thresholds = self.thresholds
        for node in thresholds.tree.nodes:
            found = node.options or self._joined(node)
            found = found.only(np.flatnonzero(self._spare(node, found) >= 0))
            if node is not thresholds.tree.root:
                # A design that is no less reliable and no heavier in any row can take another's place.
                found = found.only(pareto(found.activity, found.q))
                found = found.only(self._best(self._spare(node, found), self.width))
            self.designs[node] = found
            if not len(found.q):
                break
        return found

    def _spare(self, node: Module, designs: Designs) -> np.ndarray:
        """How far under the threshold each is. Every other block takes at least nothing, so each row has to fit too."""
        spare = self.thresholds.limits[node].at(designs.q) - self.thresholds.prices @ designs.activity
        return np.where((designs.activity <= self.capacity[:, None]).all(axis=0), spare, -1)

    def _joined(self, node: Module) -> Designs:
        """Child after child. The later children's fronts say what the earlier ones may cost together."""
        assert node.gate
        inner = [self.designs[child] for child in node.children]
        costs = [self.thresholds.prices @ each.activity for each in inner]
        picks = np.arange(len(inner[0].q))[None]
        for count in range(2, len(inner)):
            levels, allowed = self.thresholds.allowance(node, range(count), self.cells)
            steps = [
                np.maximum(np.searchsorted(x, each.q, "right") - 1, 0) for x, each in zip(levels, inner, strict=False)
            ]
            found, spares = [], []
            for some in self._chunks(picks, len(inner[count - 1].q)):
                spent = sum(cost[own] for cost, own in zip(costs, some, strict=False))
                spare = allowed[tuple(step[own] for step, own in zip(steps, some, strict=False))][:, steps[-1]]
                spare -= np.asarray(spent)[:, None] + costs[count - 1]
                parent, last = np.nonzero(spare >= 0)
                found.append(np.vstack([some[:, parent], last]))
                spares.append(spare[parent, last])
            most = max(self.width, 4 * self.width**2 // len(inner[count].q))
            picks = np.hstack(found)[:, self._best(np.concatenate(spares), most)]
        kept = [self._completed(node, inner, costs, some) for some in self._chunks(picks, len(inner[-1].q))]
        return Designs(*(np.concatenate(each, axis=-1) for each in zip(*kept, strict=True)))

    def _completed(self, node: Module, inner: list[Designs], costs: list[np.ndarray], some: np.ndarray) -> Designs:
        assert node.gate
        q = node.gate([*(each.q[own, None] for each, own in zip(inner, some, strict=False)), inner[-1].q])
        spent = np.asarray(sum(cost[own] for cost, own in zip(costs, some, strict=False)))[:, None] + costs[-1]
        parent, last = np.nonzero(spent <= self.thresholds.limits[node].at(q))
        picks = np.vstack([some[:, parent], last])
        activity = sum(each.activity.take(own, axis=1) for each, own in zip(inner, picks, strict=True))
        found = Designs(q[parent, last], np.asarray(activity), picks)
        found = found.only(np.flatnonzero((found.activity <= self.capacity[:, None]).all(axis=0)))
        return found.only(pareto(found.activity, found.q)) if len(found.q) > 2000 else found

    def _chunks(self, picks: np.ndarray, partners: int) -> Iterator[np.ndarray]:
        for some in np.array_split(picks, 1 + picks.shape[1] * partners // _CHUNK, axis=1):
            self.thresholds.clock.check()
            yield some

    def _best(self, spare: np.ndarray, most: int) -> np.ndarray:
        if len(spare) <= most:
            return np.arange(len(spare))
        self.is_complete = False
        return np.sort(np.argpartition(-spare, most)[:most])
