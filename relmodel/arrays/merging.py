"""Turn a network's menus into those of a series system, by merging each module's into one."""

import functools
import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from relmodel.arrays.menu import Menu
from relmodel.arrays.ragged import least
from relmodel.clock import Clock
from relmodel.structure.diagram import Diagram
from relmodel.structure.modules import Module

_MOST_COMBINATIONS = 1_000_000

_Join = Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]


class _TooManyError(Exception):
    pass


def is_modular(diagram: Diagram) -> bool:
    whole = Module.whole(diagram)
    return len(whole.in_series()) > 1 or len(whole.in_parallel()) > 1


def as_series(menu: Menu, clock: Clock) -> Menu | None:
    """None where some module has too many combinations of options."""
    assert menu.diagram
    merger = _Merger(menu, clock)
    try:
        menus = [merger.merged(module) for module in Module.whole(menu.diagram).in_series()]
    except (_TooManyError, RecursionError):
        return None
    for block in set(range(menu.blocks)) - set(menu.diagram.block.tolist()):  # those that never matter
        idle = merger.single(block)
        menus.append(replace(idle, q=0 * idle.q, p=1 + 0 * idle.p).undominated())
    depth = max(len(each.node) for each in menus)
    joined: dict[str, Any] = {
        key: np.hstack([getattr(each, key) for each in menus]) for key in ("q", "p", "activity", "open")
    }
    return replace(
        menu,
        blocks=len(menus),
        diagram=None,
        block=np.repeat(np.arange(len(menus)), [len(each.block) for each in menus]),
        node=np.hstack([np.pad(each.node, ((0, depth - len(each.node)), (0, 0))) for each in menus]),
        **joined,
    )


class _Merger:
    """It works on menus of one block each."""

    def __init__(self, menu: Menu, clock: Clock) -> None:
        self.menu, self.clock, self.spans = menu, clock, menu.spans()
        self.slack = menu.rows.design_bound - least(menu.activity, menu.starts).sum(axis=1)

    def single(self, block: int) -> Menu:
        own = self.menu.only(np.arange(self.spans[block].start, self.spans[block].stop))
        return replace(own, blocks=1, block=0 * own.block)

    def merged(self, module: Module) -> Menu:
        for inner, join in ((module.in_series(), _series), (module.in_parallel(), _parallel)):
            if len(inner) > 1:
                return functools.reduce(lambda *pair, join=join: self._product(pair, join), map(self.merged, inner))
        blocks, diagram = module.alone()
        if len(blocks) == 1:
            return self.single(blocks[0]).undominated()
        menus = tuple(self.single(block).undominated() for block in blocks[:30])
        if len(menus) < len(blocks):
            raise _TooManyError
        return self._product(menus, lambda q, p: (diagram.failure(q, p), diagram.reliability(q, p)))

    def _product(self, menus: tuple[Menu, ...], join: _Join) -> Menu:
        self.clock.check()
        sizes = [len(each.block) for each in menus]
        if math.prod(sizes) * max(1, len(menus) / 5) ** 3 > _MOST_COMBINATIONS:
            raise _TooManyError
        choice = np.indices(sizes).reshape(len(sizes), -1)
        activity = np.sum(
            [each.activity.take(picks, axis=1) for each, picks in zip(menus, choice, strict=True)], axis=0
        )
        extra = activity - activity.min(axis=1, keepdims=True)
        kept = np.flatnonzero(np.logical_and.reduce(extra <= self.slack[:, None]) | (np.arange(choice.shape[1]) == 0))

        def picked(key: str) -> list[np.ndarray]:
            return [getattr(each, key)[..., picks] for each, picks in zip(menus, choice[:, kept], strict=True)]

        q, p = join(np.array(picked("q")), np.array(picked("p")))
        is_open, node = np.logical_or.reduce(picked("open")), np.vstack(picked("node"))
        return replace(
            menus[0], block=0 * kept, q=q, p=p, activity=activity[:, kept], open=is_open, node=node
        ).undominated()


def _series(q: np.ndarray, p: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return q[0] + p[0] * q[1], p[0] * p[1]


def _parallel(q: np.ndarray, p: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return q[0] * q[1], p[0] + q[0] * p[1]
