"""Shrink a program without losing a solution that is better than its cutoff.

What is left has no option that cannot fit, no needless "big M", and the true range of each
variable. So its figures show the scale at which a solver has to see it.
"""

from dataclasses import replace

import numpy as np

from relmodel.instance.pareto import undominated
from relmodel.instance.program import OBJECTIVE, Block, Program, Slopes
from relmodel.instance.tolerances import COARSE_ROUNDING, ROUNDING

_ROUNDS = 6  # of propagation; each passes a bound on by one row
_ONE_SUM = 1e-15  # what one addition of floats loses, as a share


def presolved(program: Program) -> Program | None:
    """Return None if it has no solution."""
    narrowed = propagated(program)
    if narrowed is None:
        return None
    narrowed = _with_implications(_without_fixed_variables(narrowed))
    narrowed = _without_big_m(narrowed)
    return replace(narrowed, blocks=[_undominated(x, narrowed.bound) for x in narrowed.blocks])


def propagated(program: Program) -> Program | None:
    """Drop the options and values that break a row even if all else adds its least to it."""
    if not all(len(each.options) for each in program.blocks):
        return None
    for _ in range(_ROUNDS):
        terms = program.least_terms()
        is_endless = np.isinf(terms)
        terms[is_endless] = 0
        floor = program.by_row(terms)
        size = program.by_row(np.abs(terms)) + np.abs(program.bound)
        lightest = [each.entries.min(axis=1) for each in program.blocks]
        for block, own in zip(program.blocks, lightest, strict=True):
            floor[block.rows] += own
            size[block.rows] += np.abs(own)
        finite_slack = program.bound - floor + 2 * ROUNDING * size
        endless = program.by_row(is_endless)
        slack = np.where(endless > 0, np.inf, finite_slack)
        if (slack < 0).any():
            return None

        blocks = []
        for block, own in zip(program.blocks, lightest, strict=True):
            fits = (block.entries <= (own + slack[block.rows])[:, None]).all(axis=0)
            blocks.append(block if fits.all() else block.only(fits))
        row = program.slopes.row
        most = np.where(endless[row] > is_endless, np.inf, finite_slack[row] + terms)
        program = _with_terms_of_at_most(replace(program, blocks=blocks), most)
        if (program.lower > program.upper).any() or not all(len(x.options) for x in blocks):
            return None
    return program


def _with_terms_of_at_most(program: Program, most: np.ndarray) -> Program:
    _, column, value = program.slopes
    lower = program.lower.copy()
    upper = program.upper.copy()
    with np.errstate(over="ignore"):
        ends = most / value
    np.minimum.at(upper, column[value > 0], ends[value > 0])
    np.maximum.at(lower, column[value < 0], ends[value < 0])
    lower = np.where(program.is_integer, np.ceil(lower - COARSE_ROUNDING), lower)
    upper = np.where(program.is_integer, np.floor(upper + COARSE_ROUNDING), upper)
    return replace(program, lower=lower, upper=upper)


def _without_fixed_variables(program: Program) -> Program:
    """They go into the bounds of the rows, other than the objective's."""
    row, column, _ = program.slopes
    is_fixed = (program.lower == program.upper)[column] & (row != OBJECTIVE)
    terms = np.where(is_fixed, program.least_terms(), 0)
    bound = program.bound - program.by_row(terms) + 4 * _ONE_SUM * program.by_row(np.abs(terms))
    return replace(program, slopes=program.slopes.only(~is_fixed), bound=bound)


def _with_implications(program: Program) -> Program:
    """Where a row's only variable is a binary, say of each block which options need its help.

    In a row with one block that says it all, so the row goes.
    """
    row, column, value = program.slopes
    is_binary = program.is_integer & (program.lower == 0) & (program.upper == 1)
    is_alone = (program.by_row(np.ones(len(row))) == 1)[row] & is_binary[column]
    switch_of = np.full(len(program.bound), -1)  # among the slopes
    switch_of[row[is_alone]] = np.flatnonzero(is_alone)
    switch_of[OBJECTIVE] = -1

    floor = np.zeros(len(program.bound))
    size = np.zeros(len(program.bound))
    touching = np.zeros(len(program.bound), dtype=int)
    for block in program.blocks:
        floor[block.rows] += block.entries.min(axis=1)
        size[block.rows] += np.abs(block.entries.min(axis=1))
        touching[block.rows] += 1

    bounds: list[float] = []
    triples = []
    blocks = []
    for block in program.blocks:
        rows = [block.rows]
        entries = [block.entries]
        for at in np.flatnonzero(switch_of[block.rows] >= 0).tolist():
            index = block.rows[at]
            slope = value[switch_of[index]]
            room = program.bound[index] - max(slope, 0) - floor[index]
            room += _ONE_SUM * (abs(program.bound[index]) + max(slope, 0))
            room += ROUNDING * (abs(room) + size[index])
            needs_help = block.entries[at] - block.entries[at].min() > room
            if needs_help.any():
                new = len(program.bound) + len(bounds)
                rows.append(np.array([new]))
                entries.append(1.0 * needs_help[None])
                triples.append((new, column[switch_of[index]], np.sign(slope)))
                bounds.append(float(slope > 0))
        blocks.append(Block(block.options, np.concatenate(rows), np.vstack(entries)))
    kept = np.where((switch_of >= 0) & (touching == 1), np.inf, program.bound)
    slopes = program.slopes.joined(Slopes.of(triples))
    return replace(program, blocks=blocks, slopes=slopes, bound=np.append(kept, bounds))


def _without_big_m(program: Program) -> Program:
    """A row can exceed its bound by only so much. Whatever takes more away may take just that."""
    terms = program.greatest_terms()
    most = program.by_row(terms)
    size = program.by_row(np.abs(terms)) + np.abs(program.bound)
    for block in program.blocks:
        most[block.rows] += block.entries.max(axis=1)
        size[block.rows] += np.abs(block.entries.max(axis=1))
    is_bounded = np.isfinite(size)
    is_bounded[OBJECTIVE] = False
    excess = np.full(len(most), np.inf)
    excess[is_bounded] = most[is_bounded] - program.bound[is_bounded]
    bound = np.where(excess <= 0, np.inf, program.bound)
    excess[excess <= 0] = np.inf
    enough = 2 * excess + ROUNDING * size  # the rest of it covers what floats have lost

    row, column, value = program.slopes
    is_a_count = program.is_integer[column] & (program.lower[column] == 0)
    lowered = np.where(is_a_count, np.maximum(value, -enough[row]), value)
    is_binary = is_a_count & (program.upper[column] == 1)
    spare = np.where(is_binary, np.maximum(value - enough[row], 0), 0)
    taken = program.by_row(spare)
    bound = bound - taken + 4 * _ONE_SUM * taken
    blocks = []
    for block in program.blocks:
        least = block.entries.max(axis=1) - enough[block.rows]
        blocks.append(block._replace(entries=np.maximum(block.entries, least[:, None])))
    return replace(program, blocks=blocks, slopes=Slopes(row, column, lowered - spare), bound=bound)


def _undominated(block: Block, bound: np.ndarray) -> Block:
    """Without the rows that no longer count, and the options that another beats in the rest."""
    counts = np.isfinite(bound[block.rows]) | (block.rows == OBJECTIVE)
    block = Block(block.options, block.rows[counts], block.entries[counts])
    keys = block.entries[np.ptp(block.entries, axis=1) > 0]
    return block.only(np.sort(undominated(keys)) if len(keys) else np.zeros(1, dtype=int))
