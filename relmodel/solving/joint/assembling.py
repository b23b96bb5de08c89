"""Put the systems' candidates into the rows of a compiled task."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np

from relmodel.compiling.joint import CompiledJointTask, Exposure
from relmodel.instance.program import Block, Program, Slopes, Solution
from relmodel.instance.ragged import starts_of
from relmodel.solving.joint.candidates import Listing

CLOSED = -1  # the number of the option that each block of a closed system takes

# By system, the number of the option in each block.
Choices = Mapping[str, list[int]]


class Assembly:
    """`program` has the blocks of one system after another. It allows none of the `excluded`."""

    def __init__(
        self, joint: CompiledJointTask, listings: Mapping[str, Listing], excluded: Iterable[Choices]
    ) -> None:
        self._joint = joint
        self._bounds = joint.program.bound.tolist()
        self._slopes = joint.program.slopes
        self._triples: list[tuple[int, int, float]] = []
        self._no_goods = [(self._row(sum(map(len, x.values())) - 1), x) for x in excluded]
        self._blocks: list[Block] = []
        self._are_designs: list[np.ndarray] = []
        self.blocks_of: dict[str, slice] = {}
        for name, listing in listings.items():
            first = len(self._blocks)
            self._add(name, joint.systems[name], listing)
            self.blocks_of[name] = slice(first, len(self._blocks))
        self.program: Program = replace(
            joint.program,
            blocks=self._blocks,
            slopes=self._slopes.joined(Slopes.of(self._triples)),
            bound=np.array(self._bounds),
        )

    @property
    def of_designs(self) -> Program:
        """Without the options that only bound others."""
        pairs = zip(self._blocks, self._are_designs, strict=True)
        return replace(self.program, blocks=[block.only(own) for block, own in pairs])

    def choices(self, solution: Solution) -> Choices:
        numbers = [max(own, key=own.__getitem__) for own in solution.weights]
        return {name: numbers[span] for name, span in self.blocks_of.items()}

    def weights(self, solution: Solution, name: str) -> dict[int, float]:
        by_block = solution.weights[self.blocks_of[name]]
        return {x: weight for own in by_block for x, weight in own.items() if x != CLOSED}

    def _row(self, bound: float, column: int | None = None, slope: float = 0.0) -> int:
        self._bounds.append(bound)
        if column is not None and slope:
            self._triples.append((len(self._bounds) - 1, column, slope))
        return len(self._bounds) - 1

    def _add(self, name: str, exposure: Exposure, listing: Listing) -> None:
        entries = self._in_shared_rows(exposure, listing)
        for cut in listing.cuts:
            if cut.exposed is not None:
                row = self._row(0, exposure.columns[cut.exposed], -1)
            elif exposure.switch is not None:
                row = self._row(0, exposure.switch, -cut.bound)
            else:
                row = self._row(cut.bound)
            entries[row] = cut.entries
        rows = np.array([*entries], dtype=int)
        table = np.array([*entries.values()]).reshape(len(rows), len(listing.number))
        blocks = listing.block.max(initial=0) + 1
        spans = np.split(np.arange(len(listing.block)), starts_of(listing.block, blocks)[1:])
        for at, options in enumerate(spans):
            is_touched = table[:, options].any(axis=1)
            block = Block(listing.number[options], rows[is_touched], table[is_touched][:, options])
            is_design = listing.is_design[options]
            if exposure.switch is not None:
                block = self._with_a_closed_option(block, exposure.switch)
                is_design = np.append(is_design, True)
            taken = {row: own[name][at] for row, own in self._no_goods if name in own}
            marks = np.array([*taken.values()])[:, None] == block.options
            self._blocks.append(_with_rows(block, [*taken], marks))
            self._are_designs.append(is_design)

    def _in_shared_rows(self, exposure: Exposure, listing: Listing) -> dict[int, np.ndarray]:
        """The options' entries take the place of each variable that is a sum over them."""
        entries: dict[int, np.ndarray] = {}
        for exposed, values in listing.values.items():
            is_own = self._slopes.column == exposure.columns[exposed]
            own = self._slopes.only(is_own)
            for row, slope in zip(own.row.tolist(), own.value, strict=True):
                entries[row] = entries.get(row, 0) + slope * values
            self._slopes = self._slopes.only(~is_own)
        return entries

    def _with_a_closed_option(self, block: Block, switch: int) -> Block:
        """It adds nothing to any row, and is taken if and only if the switch is 0."""
        options = np.append(block.options, CLOSED)
        block = Block(options, block.rows, np.pad(block.entries, ((0, 0), (0, 1))))
        rows = [self._row(1, switch, 1), self._row(0, switch, -1)]
        return _with_rows(block, rows, np.array([options == CLOSED, options != CLOSED]))


def _with_rows(block: Block, rows: list[int], entries: np.ndarray) -> Block:
    numbers = np.append(block.rows, rows).astype(int)
    return Block(block.options, numbers, np.vstack([block.entries, entries]))
