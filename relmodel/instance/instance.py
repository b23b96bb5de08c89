"""The one form in which every engine gets its problem."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from relmodel.instance.design import Design, Setting
from relmodel.instance.events import Events
from relmodel.instance.ragged import lowest
from relmodel.instance.rows import Rows, SystemFigure, general_rows
from relmodel.language.formula import Formula
from relmodel.laws.base import Law, Modes
from relmodel.laws.uncertain import mean_modes
from relmodel.structure.diagram import Diagram
from relmodel.structure.trees import Tree

End = Fraction | float  # exact, or infinite


class Variable(NamedTuple):
    """One of a user's own variables."""

    lower: End
    upper: End
    integer: bool


class BlockFigure(NamedTuple):
    """A term of a row that follows from one block's option, and is no sum over its units."""

    row: int
    block: int
    factor: float
    # From counts (the block's columns, n) to values (n,). Without one, it is the block's hazard.
    table: Callable[[np.ndarray], np.ndarray] | None


class ReliabilityRange(NamedTuple):
    """A part whose reliability r is a decision."""

    min: float
    max: float
    formulas: Mapping[str, Formula]  # by resource, its use in r and in the n units that are bought
    installed: int  # units that need not be bought


class Instance:
    """Choose the units x of each column, and the user's variables y, under the rows

        A x + B Q + C H + D y <= b

    where Q and H are unreliabilities and hazards, -ln R. The goal is the least hazard of the
    system; or, if it `has_total`, the least value of the last shared row plus `failure_price` Q.

    A block is a subsystem or a position. A column is a part in one block, under one setting.
    """

    # The blocks and their columns.
    names: Sequence[str]  # by block
    blocks: int
    starts: np.ndarray  # (blocks,): each one's first column
    ends: np.ndarray
    block: np.ndarray  # (columns,)
    part_names: Sequence[str]  # by column. A layout has them once, for all its positions
    settings: Sequence[Setting | None]  # likewise
    laws: Sequence[Law]  # by block. With several scenarios, at the parts' own data
    fewest: np.ndarray  # (blocks,): units
    most_units: np.ndarray  # (blocks,); infinite without a bound
    current: np.ndarray  # (columns,): the units that are there today
    is_retrofit: bool  # whether those are free
    ranges: Mapping[int, ReliabilityRange]  # by column
    tuned_resources: Mapping[str, float]  # those in the ranges' formulas, with a typical amount

    # A layout's stock.
    is_layout: bool
    quantity: np.ndarray  # (parts,)
    fits: np.ndarray  # (blocks, parts)
    has_unlike_parts: bool  # whether no two units are equal
    has_mirror_images: bool  # whether only the structure tells the positions apart
    # The structure. Scenarios may have their own, which `events` holds.
    events: Events
    diagram: Diagram | None
    is_series: bool
    is_coherent: bool  # whether no failure ever helps
    modules: Tree
    idle_blocks: Sequence[int]  # which cannot affect the system
    is_coupled: bool  # whether its events have layers
    # Whether blocks share teams or spares. Then `events` leave the waits out, and are only a bound.
    has_pools: bool

    # The rows. Those that blocks share come first. Each later one holds a row of every block's own.
    shared: int
    slope: np.ndarray  # (rows, columns): what each unit adds
    fixed: np.ndarray  # (rows, columns): what a column adds once, if it has any units
    curved: Sequence[int]  # the columns to which `curve` adds more
    variables: Mapping[str, Variable]
    variable_slope: np.ndarray  # (shared rows, variables)
    system_figures: Sequence[SystemFigure]
    block_figures: Sequence[BlockFigure]
    bound: np.ndarray  # (shared rows,)
    local_bound: np.ndarray  # (later rows, blocks)
    use_factors: Mapping[str, np.ndarray]  # by resource, its coefficient in each row

    # The goal.
    has_total: bool
    has_steps: bool  # whether every total is a whole number
    is_continuous: bool  # whether an optimum holds to a gap, and not exactly
    may_be_negative: bool
    failure_price: float
    target_hazard: float  # the most that the system's may be; infinite without a target
    has_targets: bool  # of the system, or of a scenario
    ignores_reliability: bool
    any_design: bool  # only feasibility is in question
    piecewise_obstacle: str | None  # what the piecewise formulation could not model

    def curve(self, part: int, most: int, *, tuned: bool = True) -> np.ndarray:
        """Return (rows, most + 1): what a column's formulas add for 0 to `most` units.

        NaN marks a count at which one is invalid. A formula in a range of reliability adds the
        least that it can, or nothing unless `tuned`.
        """
        raise NotImplementedError

    def require_valid(self, part: int, units: int) -> None:
        """Raise the user's error for a formula that is invalid at this count."""
        raise NotImplementedError

    def misses_a_target(self, design: Design) -> bool:
        """Ask the exact evaluator."""
        raise NotImplementedError

    def rank(self, design: Design) -> Any:
        """Return a key by which better designs sort first, and infeasible ones last."""
        raise NotImplementedError

    @property
    def is_tuned(self) -> bool:
        return bool(self.ranges)

    @property
    def network(self) -> Diagram | None:
        """The structure that all events share, unless that is a series."""
        return self.events.diagrams[0] if self.events.has_one_structure else None

    @cached_property
    def has_plain_rows(self) -> bool:
        """Whether every row is a sum over the blocks, and no total is negative."""
        has_other_terms = self.system_figures or (self.is_layout and self.block_figures)
        return not has_other_terms and not self.may_be_negative

    @cached_property
    def is_plain(self) -> bool:
        """Whether it has plain rows, and one event or only the falling levels of fleets."""
        first, *others = self.events.laws
        if not self.has_plain_rows or others or first is not self.laws:
            return False
        varying = [law for law in self.laws if law.varies] if self.events.count > 1 else []
        if not all(law.is_fleet for law in varying):
            return False
        asked = [[level for level, _ in law.arrangement.curve] for law in varying]
        return all(each == sorted(each, reverse=True) for each in asked)

    @property
    def is_only_priced(self) -> bool:
        """Whether a total with the price of failures is all that counts."""
        return bool(self.failure_price) and self.shared == 1 and self.target_hazard == math.inf

    @cached_property
    def general_rows(self) -> Rows:
        return general_rows(self)

    @cached_property
    def capacity(self) -> np.ndarray:
        """(shared rows,): the bounds, with the user's variables at their most helpful."""
        columns, slopes = self.variable_entries
        return self.bound - lowest(slopes, *self.variable_bounds[:, columns]).sum(axis=1)

    @cached_property
    def bounds_units(self) -> np.ndarray:
        """(shared rows,): whether it bounds A x alone. A user's table may take away from a row."""
        with_a_table = [each.row for each in self.block_figures if each.table]
        return ~np.isin(np.arange(self.shared), with_a_table)

    @cached_property
    def design_bound(self) -> np.ndarray:
        """(shared rows,): the most that A x can be."""
        return np.where(self.bounds_units, self.capacity, math.inf)

    @cached_property
    def variable_entries(self) -> tuple[np.ndarray, np.ndarray]:
        """By row, the variables in it and their slopes, filled up with slopes of 0."""
        row, columns = np.nonzero(self.variable_slope)
        place = np.arange(len(row)) - np.searchsorted(row, row)
        shape = (self.shared, place.max(initial=-1) + 1)
        variables = np.zeros(shape, dtype=int)
        slopes = np.zeros(shape)
        variables[row, place] = columns
        slopes[row, place] = self.variable_slope[row, columns]
        return variables, slopes

    @cached_property
    def variable_bounds(self) -> np.ndarray:
        """(2, variables): the lower and the upper ones."""
        ends = [each[:2] for each in self.variables.values()]
        return np.array(ends, dtype=float).reshape(-1, 2).T

    @cached_property
    def modes(self) -> Modes:
        """Float arrays, by column. A layout has them by part."""
        modes: list[Any] = []
        for law in self.laws[:1] if self.is_layout else self.laws:
            measure = law.arrangement.measure
            modes += [mean_modes(x, measure) if self.is_layout else x.modes for x in law.units]
        return Modes(*np.array(modes, dtype=float).T.copy())

    @cached_property
    def fleets(self) -> list[int]:
        return [block for block, law in enumerate(self.laws) if law.is_fleet]

    def span(self, block: int) -> slice:
        return slice(self.starts[block], self.ends[block])

    def activity_of(self, part: int, units: np.ndarray, *, tuned: bool = True) -> np.ndarray:
        """Return (rows, n): what each of these numbers of one column's units adds."""
        activity = self.slope[:, part, None] * units + self.fixed[:, part, None] * (units > 0)
        if part in self._curved_set:
            activity += self.curve(part, int(units.max()), tuned=tuned)[:, units]
        return activity

    @cached_property
    def _curved_set(self) -> set[int]:
        return set(self.curved)

    def design_of(self, counts: np.ndarray) -> Design:
        """`counts` is (columns,)."""
        used = np.flatnonzero(counts)
        columns = (self.block[used].tolist(), used.tolist(), counts[used].tolist())
        return self.design_with(zip(*columns, strict=True))

    def design_with(self, units: Iterable[Sequence[int]]) -> Design:
        """Return the design that has, for each block, column and n, those units."""
        names = self.names
        if self.is_layout:
            parts = self.part_names
            return Design({names[block]: parts[column % len(parts)] for block, column, _ in units})
        counts: dict[str, Any] = {name: {} for name in names}
        settings = dict(self._first_settings)  # a block that stays empty has its first
        for block, column, n in units:
            counts[names[block]][self.part_names[column]] = n
            if setting := self.settings[column]:
                settings[names[block]] = setting
        return Design(counts, settings={name: dict(own) for name, own in settings.items()})

    @cached_property
    def _first_settings(self) -> dict[str, Setting]:
        firsts = zip(self.names, self.starts.tolist(), strict=True)
        return {name: own for name, column in firsts if (own := self.settings[column])}

    def counts_of(self, design: Design) -> np.ndarray:
        """Return (columns,)."""
        if self.is_layout:
            placed = [[part == design[name] for part in self.part_names] for name in self.names]
            return np.ravel(placed).astype(int)
        counts = []
        columns = zip(self.block.tolist(), self.part_names, self.settings, strict=True)
        for block, part, setting in columns:
            name = self.names[block]
            counts.append(design[name].get(part, 0) if setting == design.settings.get(name) else 0)
        return np.array(counts)
