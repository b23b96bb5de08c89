"""Join the designs of a module's children into its own, from the blocks up.

A structure is monotone, so a design that is no worse than another in its hazard and in every row
can take that one's place in the system. Only those that fewer than `wanted` others beat are kept.
"""

import math
from collections.abc import Callable, Iterator

import numpy as np

from relmodel.engines.tree.modules import Designs, Module, activity_of
from relmodel.errors import TooLargeError
from relmodel.instance.pareto import contenders
from relmodel.instance.ragged import unravelled

_AT_ONCE = 500_000  # combinations, which bounds the memory
_SMALL_DIAGRAM = 30  # nodes; a larger diagram takes so many fewer combinations at once
_MOST_KEPT = 2_000_000


class Joiner:
    """A subclass may narrow the `candidates` that are tried, and the designs that are `kept`.

    `slack` is (rows,): the most that a design may add to the lightest. `check` is called often, and
    may raise.
    """

    compared: np.ndarray | slice = slice(None)  # the rows that tell designs apart
    ties = 0.0  # the share within which hazards are equal

    def __init__(self, slack: np.ndarray, wanted: int, check: Callable[[], None]) -> None:
        self.slack = slack
        self.wanted = wanted
        self.check = check

    def designs_of(self, top: Module) -> Designs:
        """Return a module's designs. There are none if some module below it has none."""
        found: dict[Module, Designs] = {}
        for module in top.upward():
            if module.options:
                fitting = module.options.only(self._fitting(module.options.activity))
                designs = self.kept(module, self.contenders(fitting))
            else:
                designs = self.joined(module, [found.pop(child) for child in module.children])
            if not designs.count:
                break
            found[module] = designs
        return designs

    def joined(self, module: Module, inner: list[Designs]) -> Designs:
        pieces = []
        for candidates in self.candidates(module, inner):
            self.check()
            activity = activity_of(inner, candidates)
            fitting = self._fitting(activity)
            picks = candidates.take(fitting, axis=1)
            below = [x.hazard.take(own, axis=1) for x, own in zip(inner, picks, strict=True)]
            hazard = module.hazard(np.array(below))
            found = Designs(hazard, activity.take(fitting, axis=1), picks, tuple(inner))
            pieces.append(self.contenders(found))
        if len(pieces) == 1:
            return self.kept(module, pieces[0])
        hazard, activity, picks = map(np.hstack, zip(*(each[:3] for each in pieces), strict=True))
        if picks.shape[1] > _MOST_KEPT:
            raise TooLargeError("a module has too many undominated combinations")
        return self.kept(module, self.contenders(Designs(hazard, activity, picks, tuple(inner))))

    def candidates(self, module: Module, inner: list[Designs]) -> Iterator[np.ndarray]:
        """Yield at least one array of picks, (children, n). By default they are all there are."""
        sizes = [each.count for each in inner]
        count = math.prod(sizes)
        at_once = max(_AT_ONCE // (effort_of(module) * len(inner[0].hazard)), 1)
        for first in range(0, count or 1, at_once):
            yield unravelled(np.arange(first, min(first + at_once, count)), sizes)

    def kept(self, module: Module, designs: Designs) -> Designs:
        return designs

    def _fitting(self, activity: np.ndarray) -> np.ndarray:
        return np.flatnonzero((activity <= self.slack[:, None]).all(axis=0))

    def contenders(self, designs: Designs) -> Designs:
        if designs.count <= self.wanted:
            return designs
        activity = designs.activity[self.compared]
        return designs.only(contenders(activity, designs.hazard, self.wanted, self.ties))


def effort_of(module: Module) -> int:
    """Return what one combination of its children takes, relative to a plain series."""
    return 1 + module.diagram.size // _SMALL_DIAGRAM if module.diagram else 1
