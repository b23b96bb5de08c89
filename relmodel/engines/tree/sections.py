"""Prove the optimum of a tree of modules by Lagrangian decomposition into its sections in series.

At given multipliers, each section is a small problem of its own, and the sum of their least priced
costs is a bound. A design is worse than that bound by at least its sections' reduced costs. So only
each section's designs within some radius are listed, and those leave a series system.

The multipliers come from column generation: they are those of the designs found so far.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from relmodel.engines.knapsack.core import search_series
from relmodel.engines.tree.bounds import Points, SectionBounds
from relmodel.engines.tree.joining import Joiner
from relmodel.engines.tree.merging import menu_of
from relmodel.engines.tree.modules import Designs, Module, ModuleTree, shares
from relmodel.instance.knapsack import Dual, Knapsack, Multipliers, solve_dual
from relmodel.instance.options import Options
from relmodel.instance.pareto import hull_of
from relmodel.instance.pool import Pool
from relmodel.instance.ragged import greatest
from relmodel.instance.tolerances import COARSE_ROUNDING, DIAGRAM_ROUNDING, LOST, ROUNDING, TINY

# These affect speed alone.
_ROUGH_CELLS = 3000  # combinations that a module tries for the first multipliers
_ROUGH_ROUNDS = 4
_BEAM_ROUNDS = 8
_BEAM_WIDTH = 25
_FIRST_SHARE = 0.02  # of what a section's failures cost, for the first radius
_FEW_DESIGNS = 40  # of a section. With so few the radius grows faster
_MOST_PASSES = 4
_SMALL_TREE = 14  # blocks. With a design to beat, theirs are listed sooner than beams find them
_SMALL_TREES_SHARE = 0.3
SeriesSolver = Callable[[Options, Pool], None]


def search_sections(menu: Options, pool: Pool, solve: SeriesSolver) -> None:
    """`solve` proves a series system. TooLargeError says that the designs are too many."""
    Decomposition(menu.undominated(pool.wanted), pool).run(solve)


class Decomposition:
    def __init__(self, menu: Options, pool: Pool, columns: list[Designs] | None = None) -> None:
        """`columns` are each section's designs from an earlier decomposition of this menu."""
        self.menu = menu
        self.pool = pool
        self.instance = menu.instance
        self.tree = ModuleTree(menu, is_balanced=True)
        self.joiner = Joiner(np.full(len(menu.activity), np.inf), pool.wanted, pool.clock.check)
        self.is_warm = bool(columns)
        self.is_small = bool(pool.best) and self.instance.blocks <= _SMALL_TREE
        self.needs_a_design = not (pool.best or columns)
        self.columns = columns or [each.options or _extremes(each) for each in self.tree.sections]
        self.weights = self._event_weights()
        sizes = np.where(np.isfinite(self.tree.slack), self.tree.slack, 1)
        self.multipliers = Multipliers(1.0, 1 / np.maximum(sizes, 1e-9))

    def run(self, solve: SeriesSolver) -> None:
        pool = self.pool
        if not self.find_multipliers():
            pool.raise_bound(math.inf)
            return
        self.joiner.slack = self.tree.slack  # from now on, only designs that fit are of use
        bound = self.value_of_columns()
        failures = [
            self._slopes @ np.minimum(x.hazard[:, self.priced(x).argmin()], 1) for x in self.columns
        ]
        share = _SMALL_TREES_SHARE if self.is_small else _FIRST_SHARE
        radius = share * min(max(failures) or pool.cutoff - bound, self.span)
        radius = min(radius, self.worth_of_the_slack / 4)
        while not pool.done:
            if bound < pool.cutoff:
                radius = min(radius, pool.cutoff - bound)
            bound, listed = self.listed(radius if radius < self.span else math.inf)
            beyond = bound + radius if radius < min(pool.cutoff - bound, self.span) else math.inf
            inner = pool.branch(pool.bound)
            try:
                solve(menu_of(listed, self.menu), inner)
            finally:
                pool.adopt(inner)
                pool.raise_bound(min(inner.bound, beyond))
            if not inner.done:
                return
            if radius > max(failures):
                pool.require_an_incumbent()
            radius *= 4 if max(each.count for each in listed) < _FEW_DESIGNS else 2
            radius = max(radius, ROUNDING * abs(bound))

    @property
    def span(self) -> float:
        """No reduced cost exceeds this."""
        hazard = greatest(self.menu.finite_hazard, self.menu.starts).sum(axis=1)
        return float(self.multipliers.rows @ self.tree.most_extra + self._slopes @ hazard)

    @property
    def worth_of_the_slack(self) -> float:
        """A scale for radii. Where a block at its best fails most, it is far below the bound."""
        slack = np.minimum(self.tree.slack, self.tree.most_extra)
        return float(self.multipliers.rows @ slack) / 4 or math.inf

    @property
    def _greatest_value(self) -> float:
        """A bound above this shows that there is no design."""
        menu = self.menu
        figure = menu.activity[-1] if self.instance.has_total else menu.finite_hazard.max(axis=0)
        most = greatest(figure, menu.starts).sum() + self.instance.failure_price
        return float(most * (1 + COARSE_ROUNDING)) if self.instance.is_coherent else math.inf

    def find_multipliers(self) -> bool:
        """Return False if some row cannot be met at all."""
        if not any(each.children for each in self.tree.sections):
            return self._solve_master() is not None
        if self.is_warm and self._solve_master() is None:
            return False
        rounds = _ROUGH_ROUNDS if self.instance.shared > 1 else 1
        for _ in range(0 if self.is_warm else rounds):
            rough = _RoughJoiner(self.joiner, self.multipliers.rows, self.weights)
            self._add([x.options or rough.designs_of(x) for x in self.tree.sections])
            earlier = self.multipliers.rows
            if self._solve_master() is None:
                return False
            if _are_parallel(earlier, self.multipliers.rows):
                break
        if self.is_small:
            return True
        self._submit_a_design()
        for _ in range(_BEAM_ROUNDS):
            _, listed = self.listed(0.0, _BEAM_WIDTH)
            before = self.value_of_columns()
            self._add(listed)
            gain = before - self.value_of_columns()
            if self.pool.done or gain <= 0.02 * min(self.pool.cutoff - before, abs(before)):
                break
            self._solve_master()
        self._submit_a_design()
        return True

    def _event_weights(self) -> np.ndarray:
        """Return (events,): weights on the hazards, whose sum is at most the system's Q.

        Each event's Q = 1 - exp(-H) lies above its secant, up to the greatest H that can matter.
        """
        instance = self.instance
        means = self.menu.events.means
        if means.shape == (1, 1) and not instance.failure_price:  # the goal is its hazard
            return np.ones(1)
        most_failure = -math.expm1(-self.pool.most_hazard(self.pool.cutoff))
        if instance.failure_price:
            spent = self.pool.cutoff - self.tree.least_activity[-1]
            most_failure = min(most_failure, spent / instance.failure_price)
        with np.errstate(divide="ignore", invalid="ignore"):
            most = -np.log1p(-np.fmin(most_failure * (1 + ROUNDING) / means.max(axis=0), 1))
        most = np.minimum(most, greatest(self.menu.finite_hazard, self.menu.starts).sum(axis=1))
        most = np.maximum(most, TINY)
        return means.mean(axis=0) * -np.expm1(-most) / most

    @property
    def _slopes(self) -> np.ndarray:
        """(events,): the multipliers on a section's hazards."""
        return (self.multipliers.hazard + self.instance.failure_price) * self.weights

    def priced(self, designs: Designs) -> np.ndarray:
        hazard = np.minimum(designs.hazard, LOST)
        return self.multipliers.rows @ designs.activity + self._slopes @ hazard

    def _bound_from(self, least_costs: list[float]) -> float:
        """A design that fits spends at most the capacities, so their worth is refunded."""
        instance = self.instance
        hazard, rows = self.multipliers
        refund = rows @ np.where(np.isfinite(instance.capacity), instance.capacity, 0)
        if instance.has_total and hazard:
            refund += hazard * instance.target_hazard
        spent = sum(least_costs) + rows @ self.tree.least_activity
        return float(spent - refund - DIAGRAM_ROUNDING * (abs(spent) + abs(refund)))

    def value_of_columns(self) -> float:
        return self._bound_from([self.priced(each).min() for each in self.columns])

    def listed(self, radius: float, width: float = math.inf) -> tuple[float, list[Designs]]:
        """Return the Lagrangian bound, and each section's designs within the radius of its best."""
        least_costs = []
        listed = []
        for section, known in zip(self.tree.sections, self.columns, strict=True):
            priced = self.priced(known)
            limit = priced.min() * (1 + ROUNDING) + radius
            if section.options:
                least_costs.append(priced.min())
                listed.append(known.only(np.flatnonzero(priced <= limit)))
                continue
            # The hazard is convex in q, so its tangent at the best known design lies below it.
            q = np.minimum(-np.expm1(-known.hazard[:, [priced.argmin()]]), 0.9)
            constant = self._slopes @ (-np.log1p(-q) - q / (1 - q))
            tangent = Points(constant, self._slopes[:, None] / (1 - q))
            bounds = SectionBounds(self.joiner, section, self.multipliers.rows, tangent, limit)
            for _ in range(_MOST_PASSES):
                least_cost = bounds.tighten()
                if not bounds.is_thinned:
                    break
            bounds.width = width
            designs = bounds.designs_of(section)
            if bounds.is_complete:
                least_cost = self.priced(designs).min(initial=limit)
            least_costs.append(min(least_cost, priced.min()))
            listed.append(designs)
        bound = self._bound_from(least_costs)
        self.pool.raise_bound(math.inf if bound > self._greatest_value else bound)
        return bound, listed

    def _add(self, found: list[Designs]) -> None:
        for index, (old, new) in enumerate(zip(self.columns, found, strict=True)):
            if new.count and new.children:  # a single block has had all its options from the start
                pairs = zip(old[:3], (new.hazard, new.activity, new.choices()), strict=True)
                self.columns[index] = Designs(*map(np.hstack, pairs))  # type: ignore[arg-type]

    def _solve_master(self) -> tuple[Options, Knapsack, Dual] | None:
        """Take the multipliers from the knapsack over the designs so far."""
        menu = menu_of(self.columns, self.menu)
        hazard = self.weights @ menu.finite_hazard
        menu.activity[-1:] += self.instance.failure_price * hazard
        menu = replace(menu, hazard=hazard[None])
        knapsack = Knapsack.of(
            menu, math.inf, prunes=False
        )  # designs that are too heavy set the price
        if not knapsack:
            return None
        dual = solve_dual(knapsack, self.pool.clock)
        self.multipliers = knapsack.row_multipliers(dual.multipliers, self.instance)
        return menu, knapsack, dual

    def _submit_a_design(self) -> None:
        """Solve that knapsack too. A better design makes the secants steeper."""
        inner = self.pool.branch(self.pool.bound)
        master = self._solve_master()
        if master and self.needs_a_design and master[2].bound < inner.cutoff:
            try:
                search_series(*master, inner)
            finally:
                self.pool.adopt(inner)
            self.weights = self._event_weights()
            if len(self.weights) > 1 or self.instance.failure_price:
                self._solve_master()


def _are_parallel(first: np.ndarray, second: np.ndarray) -> bool:
    """Whether they weigh the rows nearly alike, so that they lead to the same hulls."""
    return bool(np.allclose(first * second.sum(), second * first.sum(), rtol=0.15, atol=0))


def _extremes(section: Module) -> Designs:
    """Return the section's lightest design in each row, and its most reliable."""
    found: dict[Module, Designs] = {}
    for module in section.upward():
        if options := module.options:
            keys = np.vstack([options.activity, options.hazard.sum(axis=0)])
            found[module] = options.only(keys.argmin(axis=1))
            continue
        hazards_below, activities, picks, _ = zip(*map(found.pop, module.children), strict=True)
        hazard = module.hazard(np.array(hazards_below))
        found[module] = Designs(hazard, np.sum(activities, axis=0), np.vstack(picks))
    return found[section]


class _RoughJoiner(Joiner):
    """It keeps some designs along the hull of priced cost against the mean q."""

    def __init__(self, joiner: Joiner, multipliers: np.ndarray, weights: np.ndarray) -> None:
        super().__init__(joiner.slack, 1, joiner.check)
        self.multipliers = multipliers
        self.weights = weights

    def joined(self, module: Module, inner: list[Designs]) -> Designs:
        sizes = shares([each.count for each in inner], _ROUGH_CELLS)
        spaced = (
            np.linspace(0, x.count - 1, n).astype(int) for x, n in zip(inner, sizes, strict=True)
        )
        return super().joined(module, [*map(Designs.only, inner, spaced)])

    def contenders(self, designs: Designs) -> Designs:
        q = self.weights @ -np.expm1(-designs.hazard)
        return designs.only(hull_of(self.multipliers @ designs.activity, q))
