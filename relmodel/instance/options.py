"""The configurations that each block can take, as one flat list of options: the menu."""

import itertools
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from relmodel.instance.design import Design
from relmodel.instance.events import Events
from relmodel.instance.instance import Instance
from relmodel.instance.pareto import skyband
from relmodel.instance.ragged import first_least, greatest, least, lowest, starts_of, summed
from relmodel.instance.rows import Rows, general_rows
from relmodel.instance.tolerances import LOST
from relmodel.structure.diagram import Diagram

_BY_OPTION = ("block", "number", "q", "p", "hazard", "activity", "truncated", "node")


class Configurations(NamedTuple):
    """A tree in which each node adds some units of a column to its parent's. A root's is -1."""

    parent: np.ndarray
    part: np.ndarray
    units: np.ndarray


@dataclass(frozen=True, eq=False)
class Options:
    """Options in the order of their blocks. A choice is one option for each block.

    Listing stops at some depth, and an option there is `truncated`: it also stands for every
    configuration that has more units, so its figures are the best that any of those could have. An
    optimum over the options is therefore a bound for the instance, and its true optimum if it has
    no truncated option.
    """

    instance: Instance
    events: Events  # over these blocks, which may be merged modules
    block: np.ndarray  # (options,)
    number: np.ndarray  # (options,): as they were listed, which `only` keeps
    q: np.ndarray  # (events, options): the probability of failing
    p: np.ndarray  # (events, options): and of working
    hazard: np.ndarray  # (events, options): -ln p
    activity: np.ndarray  # (rows, options)
    truncated: np.ndarray  # (options,)
    node: np.ndarray  # (subsystems in a block, options): in `tree`, or -1 to fill up
    tree: Configurations
    further_bounds: tuple[float, ...] = ()  # of rows after the shared ones, as for a layout's stock
    # Where its figures are only a bound: from options' numbers (blocks, n) to the true Q and H.
    judge: Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]] | None = None

    @property
    def blocks(self) -> int:
        return int(self.events.members.shape[1])

    @property
    def diagram(self) -> Diagram | None:
        """The structure in the first event; None for blocks in series."""
        return self.events.diagrams[0]

    @cached_property
    def starts(self) -> np.ndarray:
        return starts_of(self.block, self.blocks)

    @cached_property
    def sizes(self) -> np.ndarray:
        return np.diff(self.starts, append=len(self.block))

    def spans(self) -> list[slice]:
        ends = self.starts + self.sizes
        return list(map(slice, self.starts.tolist(), ends.tolist()))

    def only(self, options: np.ndarray) -> "Options":
        kept = {key: getattr(self, key).take(options, axis=-1) for key in _BY_OPTION}
        return replace(self, **kept)

    def with_probabilities(self, events: Events, q: np.ndarray, p: np.ndarray) -> "Options":
        return replace(self, events=events, q=q, p=p, hazard=events.hazards_of(q, p, self.block))

    def undominated(self, wanted: int = 1) -> "Options":
        """Drop each option that `wanted` others match or beat in every event and every row.

        A structure is monotone, so each of those can take its place in any design.
        """
        keys = np.vstack([self.hazard, self.activity])
        if self.truncated.any():
            keys = np.vstack([keys, self.truncated])
        kept = [span.start + skyband(keys[:, span], wanted) for span in self.spans()]
        return self.only(np.concatenate(kept))

    @cached_property
    def general_rows(self) -> Rows:
        if self.further_bounds:
            return general_rows(self.instance, self.further_bounds)
        return self.instance.general_rows

    @cached_property
    def general_bounds(self) -> np.ndarray:
        """(general rows,): the bounds, with the user's variables at their most helpful."""
        general = self.general_rows
        helped = lowest(general.on_variables, *self.instance.variable_bounds)
        return general.bound - helped.sum(axis=1)

    @cached_property
    def is_curved(self) -> np.ndarray:
        """(general rows,): whether it is no sum over the blocks."""
        general = self.general_rows
        has_a_mean = general.on_hazard[:, ~self.events.is_a_sum].any(axis=1)
        return np.logical_or(has_a_mean, general.on_failure.any(axis=1))

    @cached_property
    def finite_hazard(self) -> np.ndarray:
        return np.minimum(self.hazard, LOST)

    def totals(self, choices: np.ndarray, is_judged: bool = False) -> np.ndarray:
        """From (blocks, n) to (general rows, n). With -1 for some blocks, it is a lower bound."""
        activity, q, p, hazard = self.activity, self.q, self.p, self.finite_hazard
        if (choices < 0).any():
            activity, q, p, hazard = self._with_the_best
            best = len(self.block) + np.arange(len(choices))
            choices = np.where(choices < 0, best[:, None], choices)
        general = self.general_rows
        if is_judged and self.judge:
            failure, group_hazard = self.judge(self.number[choices])
        else:
            failure, group_hazard = self.events.figures(q, p, hazard, choices)
        figures = general.on_failure @ failure + general.on_hazard @ group_hazard
        return general.sums(summed(activity, choices)) + figures

    @cached_property
    def _with_the_best(self) -> tuple[np.ndarray, ...]:
        """With one more option a block, which has the best of each figure."""
        return (
            np.hstack([self.activity, least(self.activity, self.starts)]),
            np.hstack([self.q, least(self.q, self.starts)]),
            np.hstack([self.p, greatest(self.p, self.starts)]),
            np.hstack([self.finite_hazard, least(self.finite_hazard, self.starts)]),
        )

    def likeliest(self, point: np.ndarray) -> np.ndarray:
        """Return the choice that is nearest to these weights on the options."""
        return first_least(-point, self.starts, self.block)

    def _additions(self, options: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the nodes on the way to these options, and which option each belongs to."""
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

    def counts(self, choice: np.ndarray) -> np.ndarray:
        """Return the units by column, over options of different blocks."""
        nodes, _ = self._additions(choice)
        columns = len(self.instance.block)
        return np.bincount(self.tree.part[nodes], self.tree.units[nodes], columns).astype(int)

    @cached_property
    def count_table(self) -> np.ndarray:
        """Three rows: an option, a column that it uses, and how many units of it."""
        columns = len(self.instance.block)
        nodes, option = self._additions(np.arange(len(self.block)))
        pairs, which = np.unique(option * columns + self.tree.part[nodes], return_inverse=True)
        counts = np.bincount(which, self.tree.units[nodes], len(pairs)).astype(int)
        return np.array([*np.divmod(pairs, columns), counts])[:, counts > 0]

    def counts_in(self, block: int) -> np.ndarray:
        """Return (its columns, its options), for a block that is no merged module."""
        first = self.starts[block]
        edges = np.searchsorted(self.count_table[0], [first, first + self.sizes[block]])
        option, column, n = self.count_table[:, slice(*edges)]
        own = self.instance.span(block)
        counts = np.zeros((own.stop - own.start, self.sizes[block]), dtype=int)
        counts[column - own.start, option - first] = n
        return counts

    def matches(self, design: Design) -> np.ndarray:
        """Return (options,): whether it is what the design has in its block."""
        instance = self.instance
        wanted = instance.counts_of(design)
        option, column, n = self.count_table
        same = np.bincount(option, n * (n == wanted[column]), len(self.block))
        units = np.bincount(option, n, len(self.block))
        subsystem = instance.block[self.tree.part[self.node]]
        asked = np.add.reduceat(wanted, instance.starts)[subsystem] * (self.node >= 0)
        return (same == units) & (units == asked.sum(axis=0))

    def design(self, choice: np.ndarray) -> Design:
        return self.instance.design_of(self.counts(choice))

    def designs(self, choices: np.ndarray) -> Iterator[Design]:
        """Yield one for each row of `choices`. It is faster than `design` for many."""
        used = np.unique(choices)
        place, column, n = self.only(used).count_table
        entries = defaultdict(list)
        table = np.array([used[place], self.instance.block[column], column, n])
        for option, *entry in table.T.tolist():
            entries[option].append(entry)
        for choice in np.sort(choices, axis=1).tolist():
            yield self.instance.design_with(itertools.chain(*map(entries.__getitem__, choice)))

    def cut_short(self, choice: np.ndarray) -> list[int]:
        """Return the subsystems of those of the options that are truncated."""
        nodes = self.node[:, choice[self.truncated[choice]]].ravel()
        return self.instance.block[self.tree.part[nodes[nodes >= 0]]].tolist()
