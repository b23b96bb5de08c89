"""Zhao and Pan's method: add one unit after another where it gains the most for its price."""

import numpy as np

from relmodel.arrays.ragged import least
from relmodel.arrays.reach import Reach
from relmodel.clock import Clock
from relmodel.evaluator import Score
from relmodel.heuristics.tally import Tally, prices
from relmodel.problem.result import Proposal
from relmodel.problem.systems import Design
from relmodel.structure.diagram import Diagram


def greedy(reach: Reach, clock: Clock) -> Proposal:
    tally = Tally.cheapest(reach)
    repair(tally, clock)
    added = fill(tally, clock)
    rows = reach.rows
    steps = [{"subsystem": rows.problem.blocks[rows.block[part]], "part": rows.parts[part].name} for part in added]
    return Proposal(tally.design(), {"steps": steps})


def backbone(reach: Reach, diagram: Diagram, clock: Clock) -> Design:
    """Greedy on the cheapest path first. A large budget belongs there, and plain greedy spreads it thin."""
    rows, tally = reach.rows, Tally.cheapest(reach)
    repair(tally, clock)
    price = prices(reach) @ np.transpose([tally.step(part, 1)[: rows.shared] for part in range(len(rows.block))])
    gain = -np.log(np.clip(rows.modes.opens + rows.modes.shorts, 1e-30, 1 - 1e-9))
    fill(tally, clock, set(diagram.lightest_path(least(np.maximum(price, 1e-30) / gain, rows.starts))))
    fill(tally, clock)
    return tally.design()


def fill(tally: Tally, clock: Clock, blocks: set[int] | None = None) -> list[int]:
    """Add units until the target is met, where it is the goal, or until none fits and helps."""
    rows, weights = tally.rows, prices(tally.reach)
    task, is_series = rows.task, rows.problem.is_series
    if task.ignores_reliability:
        return []

    def worth(part: int) -> float:
        if (blocks and rows.block[part] not in blocks) or not tally.may_change(part, 1):
            return 0.0
        return tally.gain(part, 1) / max(weights @ tally.step(part, 1)[: rows.shared], 1e-30)

    def on_target() -> bool:
        return tally.hazard() <= rows.target_hazard and not Score(rows.problem, tally.design()).misses(task.target)

    added: list[int] = []
    ratio = np.array([worth(part) for part in range(len(rows.block))])
    while clock.left and not ((task.minimize or task.any_design) and on_target()):
        weighted = ratio if is_series else ratio * tally.importance()[rows.block]
        while weighted[part := int(weighted.argmax())] > 0:
            block, step = rows.block[part], tally.step(part, 1)
            if not tally.excess(block, step)[step > 0].any():
                break
            ratio[part] = weighted[part] = 0
        else:
            break
        tally.change(part, 1)
        added.append(part)
        ratio[rows.span(block)] = [worth(each) for each in range(rows.starts[block], rows.ends[block])]
    return added


def repair(tally: Tally, clock: Clock) -> None:
    """Add or remove single units until no row is broken, each time at the least loss for the relief."""
    rows = tally.rows
    scale = 1 / np.maximum(np.abs(rows.slope).max(axis=1), 1)

    def relief(part: int, by: int) -> float:
        if not tally.may_change(part, by):
            return 0.0
        block, step = rows.block[part], tally.step(part, by)
        return scale @ (tally.excess(block, 0 * step) - tally.excess(block, step))

    while clock.left:
        suspects = np.logical_or.reduce(tally.activity[rows.shared :] > rows.local_bound)[rows.block]
        if (over := tally.total > rows.design_bound).any():
            suspects |= rows.slope[: rows.shared][over].any(axis=0)
            suspects[rows.curved] = True
        importance = tally.importance()[rows.block]
        moves = sorted(
            (-tally.gain(part, by) * importance[part] / eased, part, by)
            for part in np.flatnonzero(suspects).tolist()
            for by in (-1, 1)
            if (eased := relief(part, by)) > 1e-9
        )
        if not moves:
            return
        # With many subsystems, one look at all the moves serves several of them.
        for _, part, by in moves[: 1 + rows.blocks // 20]:
            if relief(part, by) > 1e-9:
                tally.change(part, by)
