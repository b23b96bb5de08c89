"""The open nodes of a branch and bound, in batches."""

import math
from collections import defaultdict
from typing import Any

import numpy as np


class NodeStore:
    """A batch is a named tuple of arrays with the nodes along `axis`, by rising `bound`.

    The deepest and newest come first, which bounds the memory.
    """

    def __init__(self, root: Any, axis: int = -1) -> None:
        self.axis = axis
        self._levels: dict[int, list[Any]] = defaultdict(list)
        self.push(root)

    def __bool__(self) -> bool:
        return any(self._levels.values())

    @property
    def depth(self) -> int:
        """That of the deepest nodes."""
        return max(depth for depth, batches in self._levels.items() if batches)

    @property
    def least_bound(self) -> float:
        firsts = (each.bound[0] for batches in self._levels.values() for each in batches)
        return float(min(firsts, default=math.inf))

    @property
    def nbytes(self) -> int:
        return sum(x.nbytes for batches in self._levels.values() for own in batches for x in own)

    def push(self, batch: Any, depth: int = 0) -> None:
        if len(batch.bound):
            self._levels[depth].append(batch)

    def pop(self, size: int, depth: int) -> Any:
        """Take up to so many nodes from the newest batch of that depth."""
        newest = self._levels[depth].pop()
        self.push(self._part(newest, slice(size, None)), depth)
        return self._part(newest, slice(size))

    def take(self, size: int) -> Any:
        """Take a batch from the deepest level that can fill it, or else from the shallowest."""
        counts = {x: sum(len(own.bound) for own in level) for x, level in self._levels.items()}
        filled = [depth for depth, count in counts.items() if count >= size]
        depth = max(filled) if filled else min(x for x, count in counts.items() if count)
        taken = []
        while self._levels[depth] and size:
            taken.append(self.pop(size, depth))
            size -= len(taken[-1].bound)
        return self._joined(taken)

    def take_weakest(self, size: int) -> Any:
        """Take the deepest level's nodes of least bound, whichever batches they are in."""
        level = self._levels[self.depth]
        bounds = np.concatenate([each.bound for each in level])
        owners = np.repeat(np.arange(len(level)), [len(each.bound) for each in level])
        counts = np.bincount(owners[np.argsort(bounds, kind="stable")[:size]], minlength=len(level))
        pairs = list(zip(level, counts.tolist(), strict=True))
        left = (self._part(batch, slice(n, None)) if n else batch for batch, n in pairs)
        level[:] = [each for each in left if len(each.bound)]
        return self._joined([self._part(batch, slice(n)) for batch, n in pairs if n])

    def _part(self, batch: Any, nodes: slice) -> Any:
        index = (..., nodes) if self.axis else nodes
        return type(batch)(*(each[index] for each in batch))

    def _joined(self, batches: list[Any]) -> Any:
        arrays = (np.concatenate(each, axis=self.axis) for each in zip(*batches, strict=True))
        return type(batches[0])(*arrays)
