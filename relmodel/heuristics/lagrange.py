"""Shu's method: make the gain per unit of resource the same everywhere, then round."""

from collections.abc import Callable

import numpy as np

from relmodel.basics import ceilings
from relmodel.basics.clock import Clock
from relmodel.errors import ProblemError
from relmodel.heuristics.draft import Draft
from relmodel.heuristics.greedy import fill, repair
from relmodel.heuristics.proposal import Proposal
from relmodel.instance.knapsack import Knapsack, solve_dual
from relmodel.instance.listing.configurations import Depth, list_menu
from relmodel.instance.ragged import first_least, hazards
from relmodel.instance.unit_bounds import UnitBounds

LARGE_SERIES = 1000  # subsystems


def lagrange(unit_bounds: UnitBounds, clock: Clock) -> Proposal:
    """Outside Shu's closed form, each subsystem takes its best option at the multipliers."""
    instance = unit_bounds.instance
    if not instance.is_series:
        raise ProblemError(
            'method "lagrange" is for series systems. Use "greedy" or "exchange" on this structure.'
        )
    simple = all(len(law.units) == 1 and law.is_log_linear for law in instance.laws)
    if (
        simple
        and not instance.piecewise_obstacle
        and (instance.modes.works > 0).all()
        and (instance.modes.opens > 0).all()
    ):
        counts, details = _Continuous(unit_bounds).solve(clock)
        draft = Draft(unit_bounds, counts)
    else:
        draft = _discrete(unit_bounds, clock)
        details = {}
    repair(draft, clock)
    fill(draft, clock)
    return Proposal(draft.design(), details)


def _discrete(unit_bounds: UnitBounds, clock: Clock) -> Draft:
    menu = list_menu(
        unit_bounds, Depth(1e-5 / unit_bounds.instance.blocks, 16), clock, relaxed=False
    )
    if price := unit_bounds.instance.failure_price:
        # It is the multiplier of the hazard, as long as that is small.
        menu.activity[-1] += price * np.minimum(menu.hazard[0], 1)
    if knapsack := Knapsack.of(menu, np.inf):
        dual = solve_dual(knapsack, clock)
        prices = dual.multipliers
        # The repair is slow on many subsystems, where slightly higher prices cost next to nothing.
        for rise in 2.0 ** np.arange(-12, 1) if unit_bounds.instance.blocks > LARGE_SERIES else ():
            if (knapsack.respond(prices)[1] > 0).any():
                prices = dual.multipliers * (1 + rise)
        choice = first_least(
            knapsack.cost + prices @ knapsack.weight, knapsack.starts, knapsack.block
        )
        return Draft(unit_bounds, menu.counts(knapsack.option[choice]))
    return Draft.cheapest(unit_bounds)


class _Continuous:
    """R(m) = (1 - short)^m - open^m for a real number of units m."""

    def __init__(self, unit_bounds: UnitBounds) -> None:
        self.instance = instance = unit_bounds.instance
        self.ln_open = np.log(instance.modes.opens)
        self.ln_sound = np.log1p(-instance.modes.shorts)
        self.fewest = np.maximum(unit_bounds.fewest, 1)
        self.most_whole = np.maximum(
            np.minimum(unit_bounds.most, ceilings.UNITS), unit_bounds.fewest
        )
        self.most = np.minimum(
            np.where(instance.most_units > 0, instance.most_units, np.inf), self.most_whole + 1
        )
        # Rules that reward more units have no price here; the repair sees to them.
        self.priced = np.flatnonzero((instance.slope[: instance.shared] >= 0).all(axis=1))

    def solve(self, clock: Clock) -> tuple[np.ndarray, dict[str, object]]:
        instance = self.instance
        multipliers = self._for_target() if instance.has_total else self._for_limits(clock)
        price = multipliers @ instance.slope[: instance.shared]
        units = self._allowed(price)
        peak = self._stationary(0 * price)
        down = np.floor(units)
        up = np.ceil(units)
        counts = np.where(
            self._hazard(up) + price * up < self._hazard(down) + price * down, up, down
        )
        names = instance.names
        peaks = [m if m < np.inf else None for m in peak.tolist()]
        by_resource = {
            resource: float(multipliers @ factors[: instance.shared])
            for resource, factors in instance.use_factors.items()
        }
        details: dict[str, object] = {
            "continuous": dict(zip(names, units.tolist(), strict=True)),
            "peak": dict(zip(names, peaks, strict=True)),
            "multipliers": by_resource,
        }
        return np.minimum(counts, self.most_whole).astype(int), details

    def _for_limits(self, clock: Clock) -> np.ndarray:
        """Spend each limit in turn with the others' multipliers fixed, until none moves."""
        slope = self.instance.slope[: self.instance.shared]
        bound = self.instance.design_bound
        multipliers = np.zeros(len(slope))
        for _ in range(50):
            before = multipliers.copy()
            for row in self.priced:
                multipliers[row] = 0
                multipliers[row] = self._spend(multipliers @ slope, slope[row], bound[row])
            if np.allclose(multipliers, before, rtol=1e-9, atol=0) or not clock.left:
                break
        return multipliers

    def _spend(self, others: np.ndarray, weight: np.ndarray, limit: float) -> float:
        return _threshold(lambda c: weight @ self._allowed(others + c * weight) <= limit)

    def _for_target(self) -> np.ndarray:
        instance = self.instance
        weight = instance.slope[instance.shared - 1]
        c = _threshold(
            lambda c: self._hazard(self._allowed(c * weight)).sum() > instance.target_hazard
        )
        return c * np.eye(instance.shared)[-1]

    def _stationary(self, price: np.ndarray) -> np.ndarray:
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.log((self.ln_sound - price) / (self.ln_open - price)) / (
                self.ln_open - self.ln_sound
            )

    def _allowed(self, price: np.ndarray) -> np.ndarray:
        return np.fmin(np.fmax(self._stationary(price), self.fewest), self.most)

    def _hazard(self, units: np.ndarray) -> np.ndarray:
        exponent = units * (self.ln_open - self.ln_sound)
        return hazards(np.exp(exponent), -np.expm1(exponent)) - units * self.ln_sound


def _threshold(holds: Callable[[float], bool]) -> float:
    """The least c for which `holds`, which turns from false to true as c grows."""
    if holds(0.0):
        return 0.0
    low = -700.0
    high = 80.0
    for _ in range(48):
        middle = (low + high) / 2
        low, high = (low, middle) if holds(np.exp(middle)) else (middle, high)
    return float(np.exp(high))
