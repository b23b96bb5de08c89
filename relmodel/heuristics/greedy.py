"""Zhao and Pan's method: add one unit after another where it gains the most for its price.

Where a subsystem has several kinds of part, a move may also replace one by another.
"""

import itertools

import numpy as np

from relmodel.basics.clock import Clock
from relmodel.heuristics.draft import Draft, prices
from relmodel.heuristics.proposal import Proposal
from relmodel.instance.design import Design
from relmodel.instance.ragged import least
from relmodel.instance.unit_bounds import UnitBounds
from relmodel.structure.diagram import Diagram

Move = tuple[int | None, int]  # the part that is replaced, if any, and the part that comes in


def greedy(unit_bounds: UnitBounds, clock: Clock, *, replacing: bool = True) -> Proposal:
    draft = Draft.cheapest(unit_bounds)
    repair(draft, clock)
    instance = unit_bounds.instance
    steps = []
    for old, new in fill(draft, clock, replacing=replacing):
        step = {"subsystem": instance.names[instance.block[new]], "part": instance.part_names[new]}
        if old is not None:
            step["replaces"] = instance.part_names[old]
        steps.append(step)
    return Proposal(draft.design(), {"steps": steps})


def backbone(unit_bounds: UnitBounds, diagram: Diagram, clock: Clock) -> Design:
    """Greedy on the cheapest path first.

    A large budget belongs there, and plain greedy spreads it thin.
    """
    instance = unit_bounds.instance
    draft = Draft.cheapest(unit_bounds)
    repair(draft, clock)
    price = prices(unit_bounds) @ np.transpose(
        [draft.step(part, 1)[: instance.shared] for part in range(len(instance.block))]
    )
    gain = -np.log(np.clip(instance.modes.opens + instance.modes.shorts, 1e-30, 1 - 1e-9))
    fill(
        draft,
        clock,
        set(diagram.lightest_path(least(np.maximum(price, 1e-30) / gain, instance.starts))),
    )
    fill(draft, clock)
    return draft.design()


def fill(
    draft: Draft, clock: Clock, blocks: set[int] | None = None, *, replacing: bool = False
) -> list[Move]:
    """Make moves until the target is met, where it is the goal, or until none fits and helps.

    With a price on failures it goes on past the target, while a move saves more than it costs.
    """
    if draft.instance.ignores_reliability:
        return []
    filler = _Filler(draft, clock, blocks, replacing)
    made = []
    while clock.left:
        least_worth = filler.least_worth()
        move = filler.make_best_move(least_worth) if least_worth < np.inf else None
        if not move:
            break
        made.append(move)
    return made


class _Filler:
    """By block, `moves` holds those that help, the best last, and `worth` its gain by price."""

    def __init__(
        self, draft: Draft, clock: Clock, blocks: set[int] | None, replacing: bool
    ) -> None:
        self.draft = draft
        self.instance = draft.instance
        self.replacing = replacing
        self.weights = prices(draft.unit_bounds)
        self.blocks = sorted(blocks or range(draft.instance.blocks))
        has_choice = replacing and len(self.instance.block) > self.instance.blocks
        self.is_adaptive = has_choice and not self.instance.has_total and self.instance.shared > 1
        self.clock = clock
        self.moves: dict[int, list[tuple[float, Move]]] = {}
        self.worth = np.zeros(self.instance.blocks)
        self.has_freed = False
        self._list_all_moves()

    def least_worth(self) -> float:
        """What a move has to gain for its price."""
        instance = self.instance
        draft = self.draft
        if not (instance.has_total or instance.any_design) or self._misses_a_target():
            return 0.0
        if not instance.failure_price:
            return np.inf
        hazard = draft.hazard()
        if hazard >= 1:
            return 0.0
        return (np.exp(hazard) if instance.is_series else 1) / instance.failure_price

    def _misses_a_target(self) -> bool:
        """Under a demand curve or scenarios, the draft's hazard is only a guide."""
        instance = self.instance
        if not instance.has_targets:
            return False
        most = instance.target_hazard * (4 if instance.events.count > 1 else 1)
        if len(instance.events.laws) == 1 and self.draft.hazard() > most:
            return True
        return instance.misses_a_target(self.draft.design())

    def make_best_move(self, least_worth: float) -> Move | None:
        draft = self.draft
        scarcity = self._scarcity() if self.is_adaptive else self.weights
        has_moved = np.abs(scarcity - self.weights) > 0.1 * self.weights.max(initial=0)
        if has_moved.any():
            self.weights = scarcity
            self._list_all_moves()
        importance = None if self.instance.is_series else draft.importance()
        while True:
            weighted = self.worth if importance is None else self.worth * importance
            if not weighted.max() > least_worth:
                break
            block = int(weighted.argmax())
            _, (old, new) = self.moves[block].pop()
            self.worth[block] = self.moves[block][-1][0] if self.moves[block] else 0
            if self._is_negligible(block, new, importance):
                continue
            replacement = None if old is None else draft.replacement(old, new)
            step = replacement[0] if replacement else draft.step(new, 1)
            if not draft.excess(block, step)[step > 0].any():
                if replacement and old is not None:
                    draft.replace(old, new, *replacement)
                    self.has_freed |= bool((step < 0).any())
                else:
                    draft.change(new, 1)
                self._list_moves(block)
                return old, new
        if not self.has_freed:
            return None
        self.has_freed = False  # a move that did not fit may do so now
        self._list_all_moves()
        return self.make_best_move(least_worth)

    def _is_negligible(self, block: int, new: int, importance: np.ndarray | None) -> bool:
        """A warm start has no use for a unit that the system's figures cannot show."""
        if self.replacing or self.draft.units[block] < 8:
            return False
        gain = self.draft.gain(new, 1) * (1 if importance is None else importance[block])
        return gain < 1e-13 * min(self.draft.hazard(), 1)

    def _scarcity(self) -> np.ndarray:
        """Return weights by which a limit that is running out counts for more."""
        limit = self.instance.design_bound
        weights = (prices(self.draft.unit_bounds) > 0) / np.maximum(
            limit - self.draft.total, 0.02 * np.abs(limit) + 1e-300
        )
        return weights * (self.weights.sum() / (weights.sum() or 1))

    def _list_all_moves(self) -> None:
        for block in itertools.takewhile(lambda _: self.clock.left, self.blocks):
            self._list_moves(block)

    def _list_moves(self, block: int) -> None:
        draft = self.draft
        parts = range(self.instance.starts[block], self.instance.ends[block])
        found = [
            (draft.gain(new, 1), draft.step(new, 1), (None, new))
            for new in parts
            if draft.may_change(new, 1)
        ]
        moves: list[tuple[float, np.ndarray, Move]] = list(found)
        for old in filter(draft.counts.__getitem__, parts) if self.replacing else ():
            for new in parts:
                if new != old and (replacement := draft.replacement(old, new)):
                    moves.append((draft.gain_to(block, replacement[1]), replacement[0], (old, new)))
        shared = self.instance.shared
        rated = [
            (gain / max(self.weights @ step[:shared], 1e-30), move)
            for gain, step, move in moves
            if gain > 0
        ]
        # Of equal ones, the first part wins.
        self.moves[block] = sorted(rated, key=lambda each: -each[0])[::-1]
        self.worth[block] = self.moves[block][-1][0] if rated else 0


def repair(draft: Draft, clock: Clock) -> None:
    """Add or remove single units until no row is broken, each at the least loss for it."""
    instance = draft.instance
    scale = 1 / np.maximum(np.abs(instance.slope).max(axis=1), 1)

    def relief(part: int, by: int) -> float:
        if not draft.may_change(part, by):
            return 0.0
        block = instance.block[part]
        step = draft.step(part, by)
        return scale @ (draft.excess(block, 0 * step) - draft.excess(block, step))

    while clock.left:
        is_over_locally = draft.activity[instance.shared :] > instance.local_bound
        suspects = np.logical_or.reduce(is_over_locally)[instance.block]
        over = draft.total > instance.design_bound
        if over.any():
            suspects |= instance.slope[: instance.shared][over].any(axis=0)
            suspects[instance.curved] = True
        importance = draft.importance()[instance.block]
        moves = []
        for part in np.flatnonzero(suspects).tolist():
            for by in (-1, 1):
                eased = relief(part, by)
                if eased > 1e-9:
                    moves.append((-draft.gain(part, by) * importance[part] / eased, part, by))
        moves.sort()
        if not moves and not _change_a_setting(draft, scale):
            return
        # With many subsystems, one look at all the moves serves several of them.
        for _, part, by in moves[: 1 + instance.blocks // 20]:
            if relief(part, by) > 1e-9:
                draft.change(part, by)


def _change_a_setting(draft: Draft, scale: np.ndarray) -> bool:
    """Take the setting that eases the rows the most: under a vote, no unit goes alone."""
    instance = draft.instance
    changes = []
    for old in (x for x in np.flatnonzero(draft.counts).tolist() if instance.settings[x]):
        block = instance.block[old]
        for new in range(instance.starts[block], instance.ends[block]):
            if new != old and (found := draft.replacement(old, new)):
                eased = scale @ (draft.excess(block, 0 * found[0]) - draft.excess(block, found[0]))
                if eased > 1e-9:
                    changes.append((eased, -found[1].q, old, new, found))
    if changes:
        *_, old, new, (step, probabilities) = max(changes, key=lambda each: each[:2])
        draft.replace(old, new, step, probabilities)
    return bool(changes)
