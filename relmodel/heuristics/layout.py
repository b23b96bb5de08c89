"""Heuristics that place parts: by Birnbaum importance, and by swapping two at a time."""

import numpy as np

from relmodel.basics.clock import Clock
from relmodel.heuristics.moves import MoveOrder, interactions
from relmodel.heuristics.proposal import Proposal
from relmodel.instance.stock import RankedStock


def birnbaum(stock: RankedStock, clock: Clock) -> Proposal:
    return Proposal(stock.design(_by_importance(stock, clock)))


def exchange(stock: RankedStock, clock: Clock) -> Proposal:
    """Start from Birnbaum's layout. A unit swaps with another position's, or with a spare."""
    swapper = _Swapper(stock, _by_importance(stock, clock))
    while clock.left and swapper.improve():
        pass
    return Proposal(stock.design(swapper.slots[: stock.positions]))


def _by_importance(stock: RankedStock, clock: Clock) -> np.ndarray:
    """Give the most important free position the best unit that suits it, again and again."""
    n = stock.positions
    slope = stock.estimated_slope
    q = np.full(n, np.clip(stock.q[n - 1], 1e-9, 0.9))
    p = np.full(n, np.clip(stock.p[n - 1], 0.1, 1))
    layout = np.full(n, -1)
    spare = np.ones(len(stock.part), dtype=bool)
    cheapest = np.where(stock.fits, slope, slope.max(axis=2, keepdims=True)).min(axis=2)
    slack = stock.instance.design_bound - cheapest.sum(axis=1)
    for placed in range(n):
        if clock.left or not placed:
            importance = stock.diagram.importance(q, p)
        position = int(np.where(layout < 0, importance, -np.inf).argmax())
        extra = slope[:, position, stock.part] - cheapest[:, position, None]
        fits = spare & stock.fits[position, stock.part]
        suits = fits & (extra <= slack[:, None]).all(axis=0)
        layout[position] = unit = next(each for each in (suits, fits, spare) if each.any()).argmax()
        q[position] = stock.q[unit]
        p[position] = stock.p[unit]
        spare[unit] = False
        slack = slack - extra[:, unit]
    while stock.is_symmetric and clock.left:
        resorted = np.empty_like(layout)
        resorted[np.argsort(-stock.diagram.importance(stock.q[layout], stock.p[layout]))] = np.sort(
            layout
        )
        if not stock.failure(resorted) < stock.failure(layout):
            break
        layout = resorted
    return layout


class _Swapper:
    """Spare units sit in extra slots that neither the structure nor the rows see."""

    def __init__(self, stock: RankedStock, layout: np.ndarray) -> None:
        self.stock = stock
        self.spares = len(stock.part) - stock.positions
        self.slots = np.concatenate([layout, np.setdiff1d(np.arange(len(stock.part)), layout)])
        self.slope = np.concatenate([stock.estimated_slope, [~stock.fits]])
        self.ranking = MoveOrder(
            stock.instance, np.append(stock.instance.design_bound, 0), loss_is_hazard=False
        )

    def improve(self) -> bool:
        stock = self.stock
        n = self.stock.positions
        q = stock.q[self.slots]
        p = stock.p[self.slots]
        importance = np.pad(stock.diagram.importance(q[:n], p[:n]), (0, self.spares))
        joint = np.pad(interactions(stock.diagram, q[:n], p[:n]), ((0, 0), (0, self.spares)))
        shift = q - q[:n, None]
        current = self._keys(self.slots)
        loss = current[2] + (importance[:n, None] - importance) * shift - joint * shift**2
        offered = self.slope[:, :, stock.part[self.slots]]
        held = np.diagonal(offered, axis1=1, axis2=2)
        step = offered - held[:, :, None]
        step[:, :, :n] += step[:, :, :n].transpose(0, 2, 1).copy()
        keys = self.ranking.keys(held.sum(axis=1)[:, None, None] + step, loss)
        touched: set[int] = set()
        for first, second in self.ranking.promising(
            keys, current, np.triu(np.ones_like(loss, dtype=bool), 1)
        ):
            if touched.isdisjoint((first, second)):
                slots = self.slots.copy()
                slots[[first, second]] = slots[[second, first]]
                new = self._keys(slots)
                if self.ranking.improves(new, current):
                    self.slots = slots
                    current = new
                    touched.update((first, second))
        return bool(touched)

    def _keys(self, slots: np.ndarray) -> np.ndarray:
        layout = slots[: self.stock.positions]
        activity = self.slope[:, np.arange(len(layout)), self.stock.part[layout]].sum(axis=1)
        return self.ranking.keys(activity, self.stock.failure(layout))
