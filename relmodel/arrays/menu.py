"""The configurations that each subsystem can take, as one flat list of options."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from relmodel.arrays.ragged import greatest, hazards, rounding_room, starts_of, undominated
from relmodel.arrays.rows import Rows, lowest
from relmodel.problem.systems import Design
from relmodel.structure.diagram import Diagram


@dataclass(frozen=True, eq=False)
class Menu:
    """Options in the order of their subsystems, with unreliability `q`, reliability `p` and the shared rows.

    Listing stops at some depth, and an option there is `open`: it also stands for every configuration that
    has more units, so its figures are the best that any of those could have. An optimum over the menu is
    therefore a bound for the whole problem, and the true optimum if it has no open option.
    """

    rows: Rows
    blocks: int
    diagram: Diagram | None  # None for blocks in series
    block: np.ndarray
    q: np.ndarray
    p: np.ndarray
    activity: np.ndarray
    open: np.ndarray
    node: np.ndarray  # a row per subsystem in the block, into the tree where each node adds a unit to its parent
    parent: np.ndarray
    added_part: np.ndarray

    @cached_property
    def starts(self) -> np.ndarray:
        return starts_of(self.block, self.blocks)

    @cached_property
    def hazard(self) -> np.ndarray:
        return hazards(self.q, self.p)

    @property
    def sizes(self) -> np.ndarray:
        return np.diff(self.starts, append=len(self.block))

    def spans(self) -> list[slice]:
        return [
            slice(start, start + size) for start, size in zip(self.starts.tolist(), self.sizes.tolist(), strict=True)
        ]

    def only(self, options: np.ndarray) -> "Menu":
        fields = {key: getattr(self, key)[..., options] for key in ("block", "q", "p", "activity", "open", "node")}
        return replace(self, **fields)

    def undominated(self) -> "Menu":
        """Without the options that another matches or beats in reliability and in every row."""
        keys = np.vstack([self.hazard, self.activity, *([self.open] if self.open.any() else [])])
        return self.only(np.concatenate([span.start + undominated(keys[:, span]) for span in self.spans()]))

    def with_tight_rows(self) -> "Menu":
        """Raise each activity that is lower than its row can ever need, as an open option's may be."""
        highest = greatest(self.activity, self.starts)
        rows = self.rows
        lower, upper = rows.variable_bounds
        worst = highest.sum(axis=1) - lowest(-rows.variable_slope, lower, upper).sum(axis=1)
        overdraft = np.minimum(rows.bound - worst, 0)
        needed = (overdraft - rounding_room(highest, overdraft, np.arange(self.blocks)))[:, None] + highest
        needed[np.isinf(rows.bound)] = -np.inf
        # Sums lose the other options' digits beside such a figure, which a steep formula gives.
        swamps = self.activity < -1e3 * (np.abs(needed) + np.abs(rows.bound)[:, None])[:, self.block]
        low = (self.open | swamps) & (self.activity < 0)
        return replace(self, activity=np.where(low, np.maximum(self.activity, needed[:, self.block]), self.activity))

    def units(self, options: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Every unit of these options: which of them it belongs to, and its part."""
        owner, node = np.tile(np.arange(len(options)), len(self.node)), self.node[:, options].ravel()
        owners, parts = [], []
        while len(node):
            inner = self.parent[node] >= 0
            owners.append(owner := owner[inner])
            parts.append(self.added_part[node[inner]])
            node = self.parent[node[inner]]
        return np.concatenate(owners), np.concatenate(parts)

    def counts(self, options: np.ndarray) -> np.ndarray:
        """The number of units of each part, over options of different subsystems."""
        return np.bincount(self.units(options)[1], minlength=len(self.rows.block))

    def count_table(self) -> np.ndarray:
        """Three rows: an option, a part that it uses, and how many units of it."""
        option, part = self.units(np.arange(len(self.block)))
        pairs, counts = np.unique(option * len(self.rows.block) + part, return_counts=True)
        return np.array([*np.divmod(pairs, len(self.rows.block)), counts])

    def design(self, options: np.ndarray) -> Design:
        return design_of(self.rows, self.counts(options))


def design_of(rows: Rows, counts: np.ndarray) -> Design:
    design: Design = {name: {} for name in rows.problem.blocks}
    used = np.flatnonzero(counts)
    for part, block, n in zip(used.tolist(), rows.block[used].tolist(), counts[used].tolist(), strict=True):
        design[rows.problem.blocks[block]][rows.parts[part].name] = n
    return design


def counts_of(rows: Rows, design: Design) -> np.ndarray:
    return np.array([design[block].get(part, 0) for block, parts in rows.problem.catalogue.items() for part in parts])
