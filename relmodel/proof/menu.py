"""The configurations that each subsystem can take, as one flat list of options."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from relmodel.problem.design import Design, Setting
from relmodel.proof.matrix import ConstraintMatrix, lowest
from relmodel.proof.ragged import greatest, hazards, rounding_room, starts_of
from relmodel.proof.skyband import skyband
from relmodel.structure.diagram import Diagram


class Configurations(NamedTuple):
    """A tree in which each node adds some units of a part to its parent's.

    A root's parent is -1.
    """

    parent: np.ndarray
    part: np.ndarray
    units: np.ndarray


@dataclass(frozen=True, eq=False)
class Menu:
    """Options in the order of their subsystems, with unreliability `q`, reliability `p` and the
    shared rows.

    Listing stops at some depth, and an option there is `truncated`: it also stands for every
    configuration that has more units, so its figures are the best that any of those could have. An
    optimum over the menu is therefore a bound for the whole problem, and the true optimum if it has
    no truncated option.
    """

    rows: ConstraintMatrix
    blocks: int
    diagram: Diagram | None  # None for blocks in series
    block: np.ndarray
    q: np.ndarray
    p: np.ndarray
    activity: np.ndarray
    truncated: np.ndarray
    # In `tree`, with a row per subsystem in the block; -1 fills up where a block has fewer.
    node: np.ndarray
    tree: Configurations
    # The hazard at each level of demand, or in each scenario; q and p are then means.
    by_situation: np.ndarray | None = None

    @cached_property
    def starts(self) -> np.ndarray:
        return starts_of(self.block, self.blocks)

    @cached_property
    def hazard(self) -> np.ndarray:
        if self.by_situation is not None and len(self.by_situation) == 1:
            return self.by_situation[0]
        return hazards(self.q, self.p)

    @property
    def situation_odds(self) -> tuple[np.ndarray, np.ndarray]:
        """q and p, each (situations, options)."""
        if self.by_situation is None:
            return self.q[None], self.p[None]
        return -np.expm1(-self.by_situation), np.exp(-self.by_situation)

    @cached_property
    def owners(self) -> np.ndarray:
        """(subsystems,): the block that each is part of."""
        nodes = self.node[:, self.starts]
        row, block = np.nonzero(nodes >= 0)
        owners = np.arange(self.rows.blocks)
        owners[self.rows.block[self.tree.part[nodes[row, block]]]] = block
        return owners

    @property
    def sizes(self) -> np.ndarray:
        return np.diff(self.starts, append=len(self.block))

    def spans(self) -> list[slice]:
        ends = self.starts + self.sizes
        return list(map(slice, self.starts.tolist(), ends.tolist()))

    def only(self, options: np.ndarray) -> "Menu":
        by_option = ("block", "q", "p", "activity", "truncated", "node")
        kept = {key: getattr(self, key)[..., options] for key in by_option}
        by_situation = None if self.by_situation is None else self.by_situation[:, options]
        return replace(self, **kept, by_situation=by_situation)

    def undominated(self, wanted: int = 1) -> "Menu":
        """Without the options that `wanted` others match or beat in reliability and in every row.

        A structure is monotone, so each of those can take its place in any design.
        """
        hazard = self.hazard if self.by_situation is None else self.by_situation
        keys = np.vstack([hazard, self.activity])
        if self.truncated.any():
            keys = np.vstack([keys, self.truncated])
        kept = [span.start + skyband(keys[:, span], wanted) for span in self.spans()]
        return self.only(np.concatenate(kept))

    def with_tight_rows(self) -> "Menu":
        """Raise each activity that is lower than its row can ever need, as a truncated option's may
        be.

        A row holds, whatever the other blocks take, once an option's activity is as low as needed.
        """
        highest = greatest(self.activity, self.starts)
        rows = self.rows
        lower, upper = rows.variable_bounds
        worst = highest.sum(axis=1) - lowest(-rows.variable_slope, lower, upper).sum(axis=1)
        overdraft = np.minimum(np.where(np.isinf(rows.bound), 0, rows.bound) - worst, 0)
        overdraft = overdraft - rounding_room(highest, overdraft, np.arange(self.blocks))
        needed = overdraft[:, None] + highest
        needed[np.isinf(rows.bound) | np.array([*map(bool, rows.figures)], dtype=bool)] = -np.inf
        # Sums lose the other options' digits beside such a figure, which a steep formula gives.
        swamps = (
            self.activity < -1e3 * (np.abs(needed) + np.abs(rows.bound)[:, None])[:, self.block]
        )
        is_low = (self.truncated | swamps) & (self.activity < 0)
        raised = np.maximum(self.activity, needed[:, self.block])
        return replace(self, activity=np.where(is_low, raised, self.activity))

    def _additions(self, options: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The nodes on the way to these options, and which of the options each belongs to."""
        owner = np.tile(np.arange(len(options)), len(self.node))
        node = self.node[:, options].ravel()
        owners = [owner[:0]]
        nodes = [node[:0]]
        while node.max(initial=-1) >= 0:
            owner = owner[node >= 0]
            node = node[node >= 0]
            owners.append(owner)
            nodes.append(node)
            node = self.tree.parent[node]
        return np.concatenate(nodes), np.concatenate(owners)

    def counts(self, options: np.ndarray) -> np.ndarray:
        """The number of units of each part, over options of different subsystems."""
        nodes, _ = self._additions(options)
        counts = np.bincount(self.tree.part[nodes], self.tree.units[nodes], len(self.rows.block))
        return counts.astype(int)

    def count_table(self) -> np.ndarray:
        """Three rows: an option, a part that it uses, and how many units of it."""
        nodes, option = self._additions(np.arange(len(self.block)))
        pairs, which = np.unique(
            option * len(self.rows.block) + self.tree.part[nodes], return_inverse=True
        )
        counts = np.bincount(which, self.tree.units[nodes], len(pairs)).astype(int)
        return np.array([*np.divmod(pairs, len(self.rows.block)), counts])[:, counts > 0]

    def design(self, options: np.ndarray) -> Design:
        return design_of(self.rows, self.counts(options))

    def designs(self, choices: np.ndarray) -> Iterator[Design]:
        """One for each row of options, where a block is one subsystem."""
        rows = self.rows
        entries: dict[int, dict[str, int]] = defaultdict(dict)  # by option
        settings = {}
        used = np.unique(choices)
        for at, part, n in self.only(used).count_table().T.tolist():
            entries[int(used[at])][rows.parts[part].name] = n
            settings[int(used[at])] = rows.columns[part].setting
        for options in np.sort(choices, axis=1).tolist():
            named = list(zip(rows.problem.blocks, options, strict=True))
            design = {name: entries[option].copy() for name, option in named}
            yield _with_settings(
                rows, design, {name: settings.get(option) for name, option in named}
            )

    def cut_short(self, options: np.ndarray) -> list[int]:
        """The subsystems of those of the options that are truncated."""
        nodes = self.node[:, options[self.truncated[options]]].ravel()
        return self.rows.block[self.tree.part[nodes[nodes >= 0]]].tolist()


def design_of(rows: ConstraintMatrix, counts: np.ndarray) -> Design:
    """`counts` is (columns,)."""
    entries: dict[str, Any] = {name: {} for name in rows.problem.blocks}
    settings = {}
    used = np.flatnonzero(counts)
    columns = zip(used.tolist(), rows.block[used].tolist(), counts[used].tolist(), strict=True)
    for part, block, n in columns:
        name = rows.problem.blocks[block]
        entries[name][rows.parts[part].name] = n
        settings[name] = rows.columns[part].setting
    return _with_settings(rows, entries, settings)


def _with_settings(
    rows: ConstraintMatrix, entries: dict[str, Any], settings: dict[str, Setting | None]
) -> Design:
    """A subsystem that stays empty has its first."""
    offers = rows.problem.offers
    chosen = {name: dict(settings.get(name) or offers[name][0].setting) for name in offers}
    return Design(entries, settings=chosen)


def counts_of(rows: ConstraintMatrix, design: Design) -> np.ndarray:
    counts = []
    for name, columns in zip(rows.problem.blocks, rows.problem.columns, strict=True):
        entry = design[name]
        setting = design.settings.get(name)
        counts += [entry.get(x.part.name, 0) if x.setting == setting else 0 for x in columns]
    return np.array(counts)
