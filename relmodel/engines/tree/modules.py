"""A tree of modules over a menu, and the designs of one module."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from relmodel.instance.options import Options
from relmodel.instance.ragged import greatest, hazards, least, rounding_room, summed
from relmodel.structure.diagram import Diagram
from relmodel.structure.trees import Tree


class Designs(NamedTuple):
    """A module's designs, along the last axis."""

    hazard: np.ndarray  # (events, n)
    activity: np.ndarray  # (rows, n): above the least that the module's blocks can have
    picks: np.ndarray  # (children, n): each one's design. A block has one row, of options
    children: tuple["Designs", ...] = ()

    @property
    def count(self) -> int:  # type: ignore[override]
        return self.hazard.shape[1]

    @property
    def q(self) -> np.ndarray:
        """(n,): in the first event."""
        return -np.expm1(-self.hazard[0])

    def only(self, which: np.ndarray) -> "Designs":
        hazard, activity, picks = (each.take(which, axis=-1) for each in self[:3])
        return Designs(hazard, activity, picks, self.children)

    def choices(self) -> np.ndarray:
        """Return (its blocks, n): the options of each design."""
        options: list[np.ndarray] = []
        pending = [(self, np.arange(self.count))]
        while pending:
            designs, chosen = pending.pop()
            if designs.children:
                pending += zip(designs.children, designs.picks[:, chosen], strict=True)
            else:
                options.extend(designs.picks[:, chosen])
        return np.array(options)


@dataclass(eq=False)
class Module:
    """A "block" with its options; two children in "series" or in "parallel"; or a "diagram"."""

    kind: str
    children: list["Module"] = field(default_factory=list)
    diagram: Diagram | None = None
    options: Designs | None = None

    def upward(self) -> Iterator["Module"]:
        """Yield it and all below it, children before their parents."""
        pending = [self]
        found = []
        while pending:
            found.append(pending.pop())
            pending += found[-1].children
        return reversed(found)

    def failure(self, q: Sequence[np.ndarray]) -> np.ndarray:
        """From the children's q, in arrays that broadcast. It never falls as one of them rises."""
        if self.kind == "series":
            return q[0] + (1 - q[0]) * q[1]
        if not self.diagram:
            return q[0] * q[1]
        # Node by node, so that each array has only the axes of the children below it.
        diagram = self.diagram
        below: list[Any] = [1.0, 0.0]
        nodes = zip(diagram.block[2:], diagram.failed[2:], diagram.working[2:], strict=True)
        for child, failed, working in nodes:
            below.append(below[working] + q[child] * (below[failed] - below[working]))
        return below[-1]

    def hazard(self, inner: np.ndarray) -> np.ndarray:
        """From the children's hazards, (children, events, n), to its own."""
        if self.kind == "series":
            return inner[0] + inner[1]
        q = -np.expm1(-inner)
        p = np.exp(-inner)
        if self.diagram:
            return hazards(self.diagram.failure(q, p), self.diagram.reliability(q, p))
        return hazards(q[0] * q[1], p[0] + q[0] * p[1])


class ModuleTree:
    """The system is its `sections` in series.

    Several children in series or in parallel are joined two at a time: in halves if `is_balanced`,
    and otherwise one after another.
    """

    def __init__(self, menu: Options, is_balanced: bool, tree: Tree | None = None) -> None:
        self.menu = menu
        self.is_balanced = is_balanced
        lightest = least(menu.activity, menu.starts)
        self.least_activity = lightest.sum(axis=1)
        self._extra = menu.activity - lightest[:, menu.block]
        self.most_extra = greatest(self._extra, menu.starts).sum(axis=1)
        self._spans = dict(zip(menu.instance.names, menu.spans(), strict=True))
        self.tree = tree or menu.instance.modules
        placed = {each.name for each in self.tree.walk()}
        self.idle = dict.fromkeys(name for name in self._spans if name not in placed)

    @cached_property
    def sections(self) -> list[Module]:
        """A block that never matters still uses resources: it stands in series, and cannot fail."""
        trees = self.tree.children if self.tree.kind == "series" else [self.tree]
        return [*map(self._module, trees), *map(self.block, self.idle)]

    @cached_property
    def root(self) -> Module:
        return self._in_pairs("series", self.sections)

    @property
    def slack(self) -> np.ndarray:
        """(rows,): what the lightest design leaves. A part that adds more can never fit."""
        capacity = self.menu.instance.capacity
        rounding = rounding_room(self.menu.activity, capacity, self.menu.starts)
        return capacity - self.least_activity + rounding

    def block(self, name: str) -> Module:
        span = self._spans[name]
        hazard = self.menu.hazard[:, span]
        if name in self.idle:
            hazard = np.zeros(hazard.shape)
        options = np.arange(span.start, span.stop)
        return Module("block", options=Designs(hazard, self._extra[:, span], options[None]))

    def designs_with(self, choices: np.ndarray) -> Designs:
        """From options (blocks, n) to those designs of the whole system."""
        found: dict[Module, np.ndarray] = {}
        for module in self.root.upward():
            if module.children:
                found[module] = module.hazard(np.array([*map(found.pop, module.children)]))
            elif module.options:
                own = module.options.picks
                place = choices[self.menu.block[own[0, 0]]] - own[0, 0]
                found[module] = module.options.hazard[:, place]
        return Designs(found[self.root], summed(self._extra, choices), choices)

    def _module(self, tree: Tree) -> Module:
        if tree.kind == "block":
            return self.block(tree.name)
        children = [*map(self._module, tree.children)]
        if not tree.diagram:
            return self._in_pairs(tree.kind, children)
        if len(children) == 1:  # a `not`; joining needs a second child, with nothing to choose
            no_hazard = np.zeros((len(self.menu.hazard), 1))
            nothing = Designs(no_hazard, np.zeros((len(self._extra), 1)), np.zeros((0, 1), int))
            children.append(Module("block", options=nothing))
        return Module("diagram", children, tree.diagram)

    def _in_pairs(self, kind: str, modules: list[Module]) -> Module:
        if self.is_balanced and len(modules) > 2:
            middle = len(modules) // 2
            modules = [self._in_pairs(kind, half) for half in (modules[:middle], modules[middle:])]
        joined, *others = modules
        for other in others:
            joined = Module(kind, [joined, other])
        return joined


def activity_of(inner: Sequence[Designs], picks: np.ndarray) -> np.ndarray:
    """From (children, n) to (rows, n)."""
    pairs = zip(inner, picks, strict=True)
    return np.asarray(sum(designs.activity.take(own, axis=1) for designs, own in pairs))


def shares(sizes: Sequence[int], cells: float) -> list[int]:
    """How many of its points each child may keep, so that their combinations are about so many."""
    kept = list(sizes)
    for left, child in zip(range(len(sizes), 0, -1), np.argsort(sizes), strict=True):
        even_share = max(math.floor(cells ** (1 / left)), 2)
        kept[child] = max(min(sizes[child], even_share), 1)
        cells /= kept[child]
    return kept
