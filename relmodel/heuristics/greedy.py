"""Zhao and Pan's method: add one unit after another where it gains the most for its price."""

import numpy as np

from relmodel.basics.clock import Clock
from relmodel.heuristics.draft import Draft, prices
from relmodel.heuristics.proposal import Proposal
from relmodel.problem.evaluator import Score
from relmodel.problem.systems import Design
from relmodel.proof.ragged import least
from relmodel.proof.unit_bounds import UnitBounds
from relmodel.structure.diagram import Diagram


def greedy(unit_bounds: UnitBounds, clock: Clock) -> Proposal:
    draft = Draft.cheapest(unit_bounds)
    repair(draft, clock)
    added = fill(draft, clock)
    rows = unit_bounds.rows
    steps = [{"subsystem": rows.problem.blocks[rows.block[part]], "part": rows.parts[part].name} for part in added]
    return Proposal(draft.design(), {"steps": steps})


def backbone(unit_bounds: UnitBounds, diagram: Diagram, clock: Clock) -> Design:
    """Greedy on the cheapest path first. A large budget belongs there, and plain greedy spreads it thin."""
    rows, draft = unit_bounds.rows, Draft.cheapest(unit_bounds)
    repair(draft, clock)
    price = prices(unit_bounds) @ np.transpose([draft.step(part, 1)[: rows.shared] for part in range(len(rows.block))])
    gain = -np.log(np.clip(rows.modes.opens + rows.modes.shorts, 1e-30, 1 - 1e-9))
    fill(draft, clock, set(diagram.lightest_path(least(np.maximum(price, 1e-30) / gain, rows.starts))))
    fill(draft, clock)
    return draft.design()


def fill(draft: Draft, clock: Clock, blocks: set[int] | None = None) -> list[int]:
    """Add units until the target is met, where it is the goal, or until none fits and helps."""
    rows, weights = draft.rows, prices(draft.unit_bounds)
    task, is_series = rows.task, rows.problem.is_series
    if task.ignores_reliability:
        return []

    def worth(part: int) -> float:
        if (blocks and rows.block[part] not in blocks) or not draft.may_change(part, 1):
            return 0.0
        return draft.gain(part, 1) / max(weights @ draft.step(part, 1)[: rows.shared], 1e-30)

    def on_target() -> bool:
        return draft.hazard() <= rows.target_hazard and not Score(rows.problem, draft.design()).misses(task.target)

    added: list[int] = []
    ratio = np.array([worth(part) for part in range(len(rows.block))])
    while clock.left and not ((task.minimize or task.any_design) and on_target()):
        weighted = ratio if is_series else ratio * draft.importance()[rows.block]
        while weighted[part := int(weighted.argmax())] > 0:
            block, step = rows.block[part], draft.step(part, 1)
            if not draft.excess(block, step)[step > 0].any():
                break
            ratio[part] = weighted[part] = 0
        else:
            break
        draft.change(part, 1)
        added.append(part)
        ratio[rows.span(block)] = [worth(each) for each in range(rows.starts[block], rows.ends[block])]
    return added


def repair(draft: Draft, clock: Clock) -> None:
    """Add or remove single units until no row is broken, each time at the least loss for the relief."""
    rows = draft.rows
    scale = 1 / np.maximum(np.abs(rows.slope).max(axis=1), 1)

    def relief(part: int, by: int) -> float:
        if not draft.may_change(part, by):
            return 0.0
        block, step = rows.block[part], draft.step(part, by)
        return scale @ (draft.excess(block, 0 * step) - draft.excess(block, step))

    while clock.left:
        suspects = np.logical_or.reduce(draft.activity[rows.shared :] > rows.local_bound)[rows.block]
        if (over := draft.total > rows.design_bound).any():
            suspects |= rows.slope[: rows.shared][over].any(axis=0)
            suspects[rows.curved] = True
        importance = draft.importance()[rows.block]
        moves = sorted(
            (-draft.gain(part, by) * importance[part] / eased, part, by)
            for part in np.flatnonzero(suspects).tolist()
            for by in (-1, 1)
            if (eased := relief(part, by)) > 1e-9
        )
        if not moves:
            return
        # With many subsystems, one look at all the moves serves several of them.
        for _, part, by in moves[: 1 + rows.blocks // 20]:
            if relief(part, by) > 1e-9:
                draft.change(part, by)
