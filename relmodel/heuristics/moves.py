"""What the two exchange heuristics share: how a design is ranked, and how two changes interact."""

import numpy as np

from relmodel.instance.instance import Instance
from relmodel.structure.diagram import Diagram

_TRIES = 200


class MoveOrder:
    """Designs rank by how far they break the rows, then by their total, then by `loss`."""

    def __init__(self, instance: Instance, bound: np.ndarray, loss_is_hazard: bool) -> None:
        self.bound = bound
        self.cost_row = instance.shared - 1 if instance.has_total else None
        self.price = instance.failure_price
        self.loss_is_hazard = loss_is_hazard
        self.scale = 1 / np.where(np.isfinite(bound), np.maximum(np.abs(bound), 1), 1)
        hazard = instance.target_hazard * (1 - 1e-11) if instance.has_total else np.inf
        is_as_given = loss_is_hazard or hazard == np.inf
        self.most_loss = max(hazard if is_as_given else -np.expm1(-hazard), 1e-300)

    def keys(self, activity: np.ndarray, loss: np.ndarray) -> np.ndarray:
        broken = 0 * loss
        if self.most_loss < np.inf:
            broken = np.maximum(np.minimum(loss, 1e8 * self.most_loss) / self.most_loss - 1, 0)
        for row, bound, scale in zip(activity, self.bound, self.scale, strict=True):
            broken = broken + np.maximum(row - bound, 0) * scale
        spent = 0 * loss if self.cost_row is None else activity[self.cost_row]
        if self.price:
            failure = -np.expm1(-np.maximum(loss, 0)) if self.loss_is_hazard else loss
            spent = spent + self.price * failure
        return np.array([broken, spent, loss])

    @staticmethod
    def improves(new: np.ndarray, old: np.ndarray) -> np.ndarray:
        fall = [
            after < before - 1e-10 * abs(before) for after, before in zip(new, old, strict=True)
        ]
        return fall[0] | (new[0] <= old[0]) & (fall[1] | (new[1] <= old[1]) & fall[2])

    def promising(
        self, new: np.ndarray, old: np.ndarray, allowed: np.ndarray
    ) -> list[tuple[int, int]]:
        """The best of a matrix of moves that improve on `old`."""
        first, second = np.nonzero(self.improves(new, old) & allowed)
        best = np.lexsort(new[::-1, first, second])
        # One move for each row of the matrix: the best moves tend to share their first change.
        best = best[np.sort(np.unique(first[best], return_index=True)[1])][:_TRIES]
        return list(zip(first[best].tolist(), second[best].tolist(), strict=True))


def interactions(diagram: Diagram, q: np.ndarray, p: np.ndarray) -> np.ndarray:
    """The unreliability's second derivatives by two blocks' q.

    With the first, they price a pair exactly.
    """
    if diagram.size * len(q) > 1e7:
        return np.zeros((len(q), len(q)))
    own = np.eye(len(q), dtype=bool)
    failed = diagram.importance(np.where(own, 1.0, q[:, None]), np.where(own, 0.0, p[:, None]))
    return failed - diagram.importance(
        np.where(own, 0.0, q[:, None]), np.where(own, 1.0, p[:, None])
    )
