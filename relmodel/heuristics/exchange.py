"""Improve a redundancy design by changing two subsystems at a time."""

import numpy as np

from relmodel.basics.clock import Clock, StoppedError
from relmodel.errors import TooLargeError
from relmodel.heuristics.draft import Draft
from relmodel.heuristics.greedy import greedy
from relmodel.heuristics.moves import MoveOrder, interactions
from relmodel.heuristics.proposal import Proposal
from relmodel.instance.design import Design
from relmodel.instance.knapsack import Knapsack, solve_dual
from relmodel.instance.listing.configurations import Depth, list_menu
from relmodel.instance.options import Options
from relmodel.instance.ragged import hazards
from relmodel.instance.tolerances import LOST
from relmodel.instance.unit_bounds import UnitBounds

_CANDIDATES = 300


def exchange(unit_bounds: UnitBounds, clock: Clock, start: Design | None = None) -> Proposal:
    """Start from the design given, or else from greedy's with and without replacements."""
    if start:
        return Proposal(_improved(unit_bounds, clock, start))
    starts = [greedy(unit_bounds, clock, replacing=replacing).design for replacing in (False, True)]
    distinct = starts[: 1 + (starts[0] != starts[1])]
    designs = [_improved(unit_bounds, clock, each) for each in distinct]
    return Proposal(min(designs, key=unit_bounds.instance.rank))


def _improved(unit_bounds: UnitBounds, clock: Clock, start: Design) -> Design:
    draft = Draft(unit_bounds, unit_bounds.instance.counts_of(start))
    depth = Depth(np.median(draft.q) * 1e-3, int((draft.units - unit_bounds.fewest).max()) + 4)
    try:
        menu = list_menu(unit_bounds, depth, clock, relaxed=False, cells=20_000_000)
    except (TooLargeError, StoppedError):
        return draft.design()
    if menu.sizes.all():
        if unit_bounds.instance.blocks <= 100:  # with more, sifting takes longer than it saves
            menu = menu.undominated()
        exchanger = _Exchanger(draft, menu, clock)
        while clock.left and exchanger.improve():
            pass
    return draft.design()


class _Exchanger:
    """It keeps the draft's counts, q, p and activity up to date, and nothing else of it."""

    def __init__(self, draft: Draft, menu: Options, clock: Clock) -> None:
        self.draft = draft
        self.menu = menu
        self.instance = draft.instance
        instance = self.instance
        self.diagram = None if instance.is_series else instance.diagram
        self.ranking = MoveOrder(
            instance, instance.design_bound, loss_is_hazard=self.diagram is None
        )
        self.activity = draft.activity[: instance.shared]
        self.count = max(20, min(_CANDIDATES, int((2e6 / (instance.shared + 3)) ** 0.5)))
        self.prices = None
        is_a_long_series = self.diagram is None and len(menu.block) > self.count
        knapsack = Knapsack.of(menu, np.inf) if is_a_long_series else None
        if knapsack:
            self.prices = knapsack.row_multipliers(
                solve_dual(knapsack, clock).multipliers, instance
            )

    def improve(self) -> bool:
        """Price every pair of candidate changes at once, then make the best that still hold."""
        menu = self.menu
        draft = self.draft
        options = self._candidates()
        if not len(options):
            return False
        block = menu.block[options]
        step = menu.activity[:, options] - self.activity[:, block]
        if self.diagram is None:
            change = (
                menu.finite_hazard[0, options] - np.minimum(hazards(draft.q, draft.p), LOST)[block]
            )
            joint = np.zeros((len(options), len(options)))
        else:
            shift = menu.q[0, options] - draft.q[block]
            change = self.diagram.importance(draft.q, draft.p)[block] * shift
            joint = interactions(self.diagram, draft.q, draft.p)[np.ix_(block, block)] * np.outer(
                shift, shift
            )
        apart = block[:, None] != block  # the diagonal holds the changes made alone
        current = self._keys(draft.q, draft.p, self.activity)
        keys = self.ranking.keys(
            (self.activity.sum(axis=1)[:, None] + step)[:, :, None] + step[:, None] * apart,
            (current[2] + change)[:, None] + (change + joint) * apart,
        )
        touched: set[int] = set()
        for pair in self.ranking.promising(
            keys, current, np.triu(apart) | np.eye(len(block), dtype=bool)
        ):
            chosen = options[list(set(pair))]
            is_untouched = touched.isdisjoint(menu.block[chosen].tolist())
            kept = self._try(chosen, current) if is_untouched else None
            if kept is not None:
                current = kept
                touched.update(menu.block[chosen].tolist())
        return bool(touched)

    def _candidates(self) -> np.ndarray:
        """Return the options that look best at the multipliers, or else the nearest ones."""
        menu = self.menu
        draft = self.draft
        step = menu.activity - self.activity[:, menu.block]
        if self.prices is None:
            return np.argsort(self.ranking.scale @ np.abs(step), kind="stable")[: self.count]
        change = menu.finite_hazard[0] - np.minimum(hazards(draft.q, draft.p), LOST)[menu.block]
        spent = self.prices.rows @ step
        ranked = np.argsort(self.prices.hazard * change + spent, kind="stable")
        # A pair needs a change that spends and one that saves.
        return np.concatenate(
            [
                ranked[side[ranked]][: self.count // 2]
                for side in (spent > 0, (spent <= 0) & (change != 0))
            ]
        )

    def _try(self, options: np.ndarray, current: np.ndarray) -> np.ndarray | None:
        menu = self.menu
        draft = self.draft
        blocks = self.menu.block[options]
        q = draft.q.copy()
        p = draft.p.copy()
        activity = self.activity.copy()
        q[blocks] = menu.q[0, options]
        p[blocks] = menu.p[0, options]
        activity[:, blocks] = menu.activity[:, options]
        keys = self._keys(q, p, activity)
        if not self.ranking.improves(keys, current):
            return None
        draft.q = q
        draft.p = p
        self.activity = activity
        draft.counts = np.where(
            np.isin(self.instance.block, blocks), menu.counts(options), draft.counts
        )
        return keys

    def _keys(self, q: np.ndarray, p: np.ndarray, activity: np.ndarray) -> np.ndarray:
        if self.diagram is None:
            loss = np.minimum(hazards(q, p), LOST).sum()
        else:
            loss = self.diagram.failure(q, p)
        return self.ranking.keys(activity.sum(axis=1), loss)
