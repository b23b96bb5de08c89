"""The structure of an event in which an option sets several probabilities: one for each layer."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from relmodel.structure.joint import CAUSE, Joint
from relmodel.structure.trees import Tree


class Outline(NamedTuple):
    """One of a joint diagram's structures as a tree, and what the others ask of single blocks."""

    tree: Tree
    structures: int
    leading: int  # which of them that is
    fatal_until: Sequence[int]  # by block, the last structure that it alone fails; or -1
    is_whole: bool  # whether the others ask nothing else


@dataclass(frozen=True, eq=False)
class Layered:
    """It is used as a `Diagram` is, but on probabilities (layers, blocks, ...)."""

    joint: Joint
    layers: np.ndarray  # the events that hold each block's first row, its second, and so on
    causes: np.ndarray  # (failing and working, their steps)
    in_series: Collection[int]  # its blocks, if they are in series but for what they share
    outline: Callable[[], Outline]

    @property
    def size(self) -> int:
        return self.joint.diagram.size

    @cached_property
    def order(self) -> list[int]:
        blocks = self.joint.block[self.joint.diagram.order]
        return list(dict.fromkeys(blocks[blocks != CAUSE].tolist()))

    def failure(self, q: np.ndarray, p: np.ndarray) -> Any:
        return self.joint.diagram.failure(*self._by_event(q, p))

    def reliability(self, q: np.ndarray, p: np.ndarray) -> Any:
        return self.joint.diagram.reliability(*self._by_event(q, p))

    def tangent(self, q: np.ndarray, p: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        joint = self.joint
        log_failure, *by_event = joint.diagram.tangent(*self._by_event(q, p))
        is_own = joint.block != CAUSE
        slopes = np.zeros((2, *q.shape))
        slopes[:, joint.row[is_own], joint.block[is_own]] = np.array(by_event)[:, is_own]
        return log_failure, slopes[0], slopes[1]

    def _by_event(self, q: np.ndarray, p: np.ndarray) -> list[np.ndarray]:
        joint = self.joint
        is_own = joint.block != CAUSE
        found = []
        for of_blocks, of_causes in zip((q, p), self.causes, strict=True):
            chances = np.empty((len(is_own), *q.shape[2:]))
            chances[is_own] = of_blocks[joint.row[is_own], joint.block[is_own]]
            chances[~is_own] = of_causes[joint.row[~is_own]].reshape(-1, *[1] * (q.ndim - 2))
            found.append(chances)
        return found
