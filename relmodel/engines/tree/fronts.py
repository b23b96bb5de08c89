"""The whole front of a tree of modules, in one sweep or, under further limits, window by window."""

import copy
import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from relmodel.basics.clock import Clock
from relmodel.engines.tree.joining import Joiner, effort_of
from relmodel.engines.tree.modules import Designs, Module, ModuleTree
from relmodel.engines.tree.sections import Decomposition
from relmodel.errors import TooLargeError
from relmodel.instance.design import Design
from relmodel.instance.options import Options
from relmodel.instance.pareto import pareto
from relmodel.instance.pool import Pool
from relmodel.instance.ragged import spread, suffix_sums
from relmodel.instance.route import Route
from relmodel.instance.tolerances import EQUAL_TOTALS, FRONT_TIES, ROUNDING, TINY

_MOST_COMBINATIONS = 100_000_000
_MOST_IN_A_DIAGRAM = 20_000_000  # combinations times their effort
# These affect speed alone.
_FIRST_SHARE = 0.02  # of the bound, for a window's radius
_MOST_SHARE = 0.3
_FEW_DESIGNS, _MANY_DESIGNS = 1500, 6000  # in a window


def whole_front(
    menu: Options, compared: int, check: Callable[[], None], patience: float = 1.0
) -> np.ndarray:
    """Return a row of options for each design that none beats in hazard and the last few rows.

    `check` is called often, and may raise. TooLargeError says that there are too many designs,
    which a `patience` below 1 says so much sooner.
    """
    tree = ModuleTree(menu, is_balanced=False)
    joiner = _FrontJoiner(tree, check)
    joiner.patience = patience
    others = [row for row in joiner.compared[:-1] if tree.slack[row] < tree.most_extra[row]]
    if compared > 1 or not others:
        return _front_of(joiner.designs_of(tree.root), compared).choices().T

    # Without the further limits the front is quickly found, and each point that fits is right.
    joiner.slack[others] = np.inf
    joiner.compared = joiner.compared[-1:]
    free = _front_of(joiner.designs_of(tree.root), 1)
    fits = np.logical_and.reduce(free.activity <= tree.slack[:, None])
    choices = free.choices()
    windows = _Windows(tree, check)
    found = [np.zeros((menu.blocks, 0), dtype=int)]
    budget = math.inf
    while len(within := np.flatnonzero(free.activity[-1] <= budget)):
        if fits[within[0]]:
            found.append(choices[:, within[:1]])
            budget = _just_below(free.activity[-1, within[0]])
            continue
        points = windows.below(min(budget, *tree.slack[joiner.own], tree.most_extra[-1]))
        if not points.count:
            break
        found.append(points.choices())
        budget = _just_below(points.activity[-1, -1])
    return np.hstack(found).T


def _just_below(amount: float) -> float:
    return amount - max(EQUAL_TOTALS * amount, TINY)


def _front_of(designs: Designs, compared: int) -> Designs:
    """Return the points, from the most reliable on."""
    best = pareto(designs.activity[-compared:], designs.hazard[0], FRONT_TIES)
    return designs.only(best[np.argsort(designs.hazard[0, best])])


class _FrontJoiner(Joiner):
    ties = FRONT_TIES
    patience = 1.0
    compared: np.ndarray

    def __init__(self, tree: ModuleTree, check: Callable[[], None]) -> None:
        super().__init__(tree.slack, 1, check)
        # A row that repeats a later one, as a limit on the front's own resource does, tells no
        # designs apart.
        rows = tree.menu.activity
        repeats = [(row == rows[at + 1 :]).all(axis=1).any() for at, row in enumerate(rows)]
        self.compared = np.flatnonzero(np.logical_not(repeats))
        self.own = (rows == rows[-1]).all(axis=1)  # the rows of the last resource

    def candidates(self, module: Module, inner: list[Designs]) -> Iterator[np.ndarray]:
        most = _MOST_IN_A_DIAGRAM // effort_of(module) if module.diagram else _MOST_COMBINATIONS
        if math.prod(each.count for each in inner) > most * self.patience:
            raise TooLargeError("a module has too many combinations")
        return super().candidates(module, inner)


class _Windows:
    """It prices the rows at one budget, and lists all designs within a radius of that bound.

    At a budget that is lower by d, the bound is higher by d times the budget's multiplier. A listed
    design that is within the radius of that is the best there, since all that are not listed lie
    beyond it.
    """

    def __init__(self, tree: ModuleTree, check: Callable[[], None]) -> None:
        self.tree = tree
        self.joiner = _FrontJoiner(tree, check)
        self.share = _FIRST_SHARE
        self.columns: list[Designs] | None = None

    def below(self, budget: float) -> Designs:
        """Return the next points of the front, from the best within this budget down."""
        joiner = self.joiner
        instance = copy.copy(self.tree.menu.instance)
        instance.capacity = np.where(joiner.own, np.inf, instance.capacity)
        instance.capacity[-1] = budget + self.tree.least_activity[-1]
        pool = _Unjudged(instance, _Watched(joiner.check), 0, Route())
        sections = Decomposition(replace(self.tree.menu, instance=instance), pool, self.columns)
        if not sections.find_multipliers():
            return self._nothing
        self.columns = sections.columns
        size = abs(sections.value_of_columns()) or sections.span
        size = min(size, sections.worth_of_the_slack)
        self.share = min(self.share, _MOST_SHARE)
        while not pool.done:
            radius = self.share * size if self.share * size < sections.span else math.inf
            bound, listed = sections.listed(radius)
            designs, most = self._joined(sections, listed, radius, budget)
            points = _front_of(designs, 1)
            budgets = np.append(budget, points.activity[-1, :-1])
            bounds = bound + sections.multipliers.rows[-1] * (budget - budgets)
            is_proved = np.logical_and.accumulate(
                points.hazard[0] <= bounds[: points.count] + radius
            )
            if is_proved.any() or radius == math.inf:
                self.share *= 1.5 if most < _FEW_DESIGNS else 0.6 if most > _MANY_DESIGNS else 1
                return points.only(np.flatnonzero(is_proved))
            if bound + radius > pool.cutoff:  # all that are left miss the target
                break
            self.share *= 2
        return self._nothing

    @property
    def _nothing(self) -> Designs:
        return Designs(np.zeros((1, 0)), np.zeros((0, 0)), np.zeros((0, 0), dtype=int))

    def _joined(
        self, sections: Decomposition, listed: list[Designs], radius: float, budget: float
    ) -> tuple[Designs, int]:
        """Return the system's designs within the radius, and the most that any stage has had."""
        if not all(each.count for each in listed):
            return self._nothing._replace(activity=np.zeros((len(self.joiner.slack), 0))), 0
        joiner = _NearJoiner(self.tree, self.joiner.check, sections.priced, radius)
        # What the later sections add at the least is not there to be spent.
        lightest = suffix_sums(np.transpose([each.activity.min(axis=1) for each in listed]))
        slack = np.where(joiner.own, np.minimum(self.tree.slack, budget), self.tree.slack)
        designs = joiner.nothing_decided(listed[0])
        most = 0
        for stage, each in enumerate(listed, start=1):
            joiner.slack = slack - lightest[:, stage]
            joiner.limit += sections.priced(each).min() * (1 + ROUNDING)
            designs = joiner.joined(Module("series"), [designs, each])
            most = max(most, designs.count)
        return designs, most


class _NearJoiner(_FrontJoiner):
    """It joins sections in series, as far as their priced cost stays within the `limit`."""

    def __init__(
        self,
        tree: ModuleTree,
        check: Callable[[], None],
        priced: Callable[[Designs], np.ndarray],
        limit: float,
    ) -> None:
        super().__init__(tree, check)
        self.priced = priced
        self.limit = limit

    def nothing_decided(self, like: Designs) -> Designs:
        return Designs(np.zeros((1, 1)), np.zeros((len(like.activity), 1)), np.zeros((0, 1), int))

    def candidates(self, module: Module, inner: list[Designs]) -> Iterator[np.ndarray]:
        first, second = map(self.priced, inner)
        order = np.argsort(second)
        partners = np.searchsorted(second[order], self.limit - first, "right")
        if partners.sum() > _MOST_COMBINATIONS / 10:
            raise TooLargeError("too many designs lie near the bound")
        parent, place = spread(np.zeros(len(first), dtype=int), partners)
        yield np.array([parent, order[place]])


class _Unjudged(Pool):
    """A pool for bounds alone."""

    def submit(self, design: Design) -> None:
        pass


class _Watched(Clock):
    def __init__(self, check: Callable[[], None]) -> None:
        super().__init__()
        self.check = check  # type: ignore[method-assign]
