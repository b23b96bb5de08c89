"""Rates that nobody knows exactly: each is multiplied by a lognormal factor with the mean 1.

A subsystem's units of one part share a factor, and all other factors are independent. A system's
Q is linear in each block's q, so its mean is Q at the blocks' means. These laws give those.
"""

import functools
import math
from collections.abc import Sequence
from decimal import Decimal
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from relmodel.basics.decimals import ONE, ZERO, precisely
from relmodel.laws.active import Active, Group
from relmodel.laws.base import (
    Arrangement,
    Batch,
    Counts,
    CountsBatch,
    Law,
    Modes,
    Outlook,
    Probabilities,
    Unit,
    first_used,
    law_for,
    mean_of,
)
from relmodel.laws.capacity import Capacity
from relmodel.laws.on_demand import OnDemand
from relmodel.laws.protocols import HasFactors, HasSamples
from relmodel.laws.stress import stressed, stressed_modes
from relmodel.laws.varying_demand import VaryingDemand

_Z95 = 1.6448536269514722  # the standard normal's 95th percentile
# In standard deviations. Many units only fail together far out in the upper tail.
_LOWEST, _HIGHEST = -7, 15
_NEVER = -1e4  # stands for the logarithm of 0, and may be multiplied by 0


def spread_of(error_factor: float) -> float:
    return math.log(error_factor) / _Z95


def certain(_: str, unit: Unit) -> Unit:
    """At its given figures."""
    return unit._replace(spread=0.0)


def factors_at(normals: np.ndarray, spreads: Any) -> np.ndarray:
    return np.exp(spreads * normals - spreads**2 / 2)


class _Quadrature(NamedTuple):
    normals: np.ndarray
    weights: np.ndarray


def nodes_for(spread: float) -> _Quadrature:
    """The same serve all error factors up to 10."""
    return _nodes_apart(1 / max(4, math.ceil(spread / 0.35)))


@functools.cache
def _nodes_apart(step: float) -> _Quadrature:
    """The trapezoid rule, whose error falls exponentially with the step for smooth figures."""
    normals = step * np.arange(math.floor(_LOWEST / step), math.ceil(_HIGHEST / step))
    weights = np.exp(-(normals**2) / 2)
    return _Quadrature(normals, weights / weights.sum())


def mean_modes(unit: Unit, measure: str) -> Modes:
    """Return the probabilities of one unit by itself, over its uncertain rate."""
    if not unit.spread:
        return unit.modes
    normals, weights = nodes_for(unit.spread)
    by_node = stressed_modes([unit], factors_at(normals, unit.spread)[None], measure)
    return Modes(*map(Decimal, (by_node[:3, 0] @ weights).tolist()))


def _is_uncertain(units: Sequence[Unit]) -> bool:
    return any(unit.spread for unit in units)


class _Modes:
    """Some parts' chances at each node, from `stressed_modes`. All arrays are (parts, nodes)."""

    def __init__(self, modes: np.ndarray, weights: np.ndarray) -> None:
        works, opens, shorts, self.common = modes
        self.weights = weights
        self.has_shorts = bool(shorts.any())
        self.has_causes = bool(self.common.any())
        with np.errstate(divide="ignore"):
            self.log_works = np.maximum(np.log(works), _NEVER)
            self.log_opens = np.maximum(np.log(opens), _NEVER)
            self.log_sound = np.maximum(np.log1p(-shorts), _NEVER) if self.has_shorts else shorts

    def groups(self, parts: Any, n: int, few: int) -> np.ndarray:
        """For n units of each of these parts, the mean chances that 0, 1, ... work, that at least
        `few` do, and of a short: (few + 2, parts).
        """

        def exactly(j: int) -> np.ndarray:
            log_chance = (n - j) * self.log_opens[parts]
            if j:
                log_chance += math.log(math.comb(n, j) or 1) + j * self.log_works[parts]
            return np.exp(log_chance) if j <= n else 0 * log_chance

        chances = [exactly(j) for j in range(few)]
        shorted = np.zeros(chances[0].shape)
        sound: Any = 1.0
        if self.has_shorts:
            shorted = -np.expm1(n * self.log_sound[parts])
            sound = np.exp(n * self.log_sound[parts])
        enough = sound - sum(chances)
        if (enough @ self.weights).min() < 1e-3:  # the difference has lost digits
            enough = sum((exactly(j) for j in range(few, n + 1)), 0 * shorted)
        chances.append(enough)
        if self.has_causes:
            common = self.common[parts]
            chances = [(1 - common) * each for each in chances]
            chances[0] += common
        return np.array([each @ self.weights for each in [*chances, shorted]])


class MeanGroups(Active, HasSamples):
    """Active units. The parts are independent, so each one's group takes its own mean."""

    def __init__(self, arrangement: Arrangement, units: Sequence[Unit]) -> None:
        super().__init__(arrangement, units)
        self.is_log_linear = False
        self.is_fleet = False
        self.feature = ", ".join(filter(None, [self.feature, "uncertain rates"]))
        self.spreads = np.array([[unit.spread] for unit in units])
        self.nodes = nodes_for(max(unit.spread for unit in units))
        self.first_row = 0  # of its parts in `modes`, which a batch shares among its laws
        self.batch_key = (CountsBatch, len(units)) if self.mixes and len(units) > 1 else None

    @classmethod
    def is_for(cls, arrangement: Arrangement, units: Sequence[Unit]) -> bool:
        is_queued = arrangement.crews and arrangement.measure == "availability"
        has_own_law = is_queued or arrangement.repaired or arrangement.stock is not None
        is_active = arrangement.strategy == "active" and not has_own_law
        return _is_uncertain(units) and is_active and not units[0].test

    @cached_property
    def modes(self) -> _Modes:
        return _Modes(self.modes_at(self.nodes.normals), self.nodes.weights)

    def modes_at(self, normals: np.ndarray) -> np.ndarray:
        factors = factors_at(normals, self.spreads)
        return stressed_modes(list(self.units), factors, self.arrangement.measure)

    def group(self, part: int, n: int) -> Group:
        few = min(math.ceil(self.need / self.size(part)), n + 1)
        chances = self.modes.groups(self.first_row + part, n, max(few, 1))
        *too_few, enough, shorted = map(Decimal, chances.tolist())
        if not few:  # a demand of 0
            enough += too_few.pop()
        return Group(too_few, enough, shorted)

    def lower_bound(self, part: int) -> Decimal:
        if not self.units[part].common:
            return ZERO
        return Decimal(
            float(self.modes.common[self.first_row + part] @ self.nodes.weights) * (1 - 1e-13)
        )

    def lowest(self) -> Decimal:
        least_qs = [self.lower_bound(part) for part in range(len(self.units))]
        curve = self.arrangement.curve
        is_asked = sum(share for level, share in curve if level) if curve else ONE
        return is_asked * (math.prod(least_qs, start=ONE) if self.mixes else min(least_qs))

    def lower_bounds(self, counts: np.ndarray) -> np.ndarray:
        """A short at the mean rate is likelier than it is on average, so that gives no floor."""
        return Law.lower_bounds(self, counts)

    def table(self, part: int, units: range) -> Outlook:
        """For the same reason, only a known rate's shorts set one."""
        if self.units[part].spread:
            return Law.table(self, part, units)
        return super().table(part, units)

    def sampled(self, counts: Counts, normals: np.ndarray) -> Probabilities:
        # The same units may mix, so that their totals are known.
        plain = law_for(
            self.arrangement._replace(mixing=True), [certain("", x) for x in self.units]
        )
        assert isinstance(plain, Active)
        return plain.added_up(np.array(counts)[:, None], self.modes_at(normals))

    @property
    def adds_up_in_floats(self) -> bool:
        return False

    def outage_rate(self, counts: Counts) -> None:
        """Its mean would not go with the mean unavailability."""

    def traits(self) -> None:
        """A worse part may be the one whose rate turns out low."""

    def batch(self, laws: Sequence[Any]) -> Batch:
        return CountsBatch(laws)


class UncertainActive(MeanGroups):
    def __init__(self, arrangement: Arrangement, units: Sequence[Unit]) -> None:
        super().__init__(arrangement, units)
        self.batch_key = (UncertainActive, self.required)

    @classmethod
    def applies(cls, arrangement: Arrangement, units: Sequence[Unit]) -> bool:
        return cls.is_for(arrangement, units)

    def batch(self, laws: Sequence[Any]) -> Batch:
        return _GroupBatch(laws)

    def many(self, counts: np.ndarray) -> Probabilities:
        batch = _GroupBatch([self])
        first = np.zeros(counts.shape[1], dtype=int)
        state = batch.empty(first)
        for part, units in enumerate(counts):
            state = batch.plus(state, first + part, first == 0)
            state[-1] = units
        q, p, *_ = batch.outlook(state, first)
        return Probabilities(q[None], p[None])


class UncertainCapacity(MeanGroups, Capacity):
    @classmethod
    def applies(cls, arrangement: Arrangement, units: Sequence[Unit]) -> bool:
        return arrangement.demand is not None and cls.is_for(arrangement, units)


class UncertainDemand(MeanGroups, VaryingDemand):
    @classmethod
    def applies(cls, arrangement: Arrangement, units: Sequence[Unit]) -> bool:
        return bool(arrangement.curve) and cls.is_for(arrangement, units)


class _GroupBatch(Batch):
    """A state has the earlier parts' chances as in a `Group`, the newest part, and its units."""

    def __init__(self, laws: Sequence[MeanGroups]) -> None:
        units = [unit for law in laws for unit in law.units]
        spreads = np.array([[unit.spread] for unit in units])
        self.required = laws[0].required
        self.nodes = nodes_for(float(spreads.max()))
        factors = factors_at(self.nodes.normals, spreads)
        modes = stressed_modes(units, factors, laws[0].arrangement.measure)
        self.modes = _Modes(modes, self.nodes.weights)
        first_row = 0
        for law in laws:
            if law.nodes is self.nodes:
                law.modes = self.modes
                law.first_row = first_row
            first_row += len(law.units)
        self.groups = np.full((self.required + 2, len(units), 1), np.nan)  # by part and units
        self.groups[:, :, 0] = np.eye(self.required + 2, 1)
        # If the causes of a part and of all that may still be added strike, no unit helps.
        causes = self.modes.common @ self.nodes.weights
        ends = np.cumsum([len(law.units) for law in laws])[:-1]
        self.all_strike = np.concatenate(
            [
                np.cumprod(own[::-1])[::-1] if law.mixes else own
                for law, own in zip(laws, np.split(causes, ends), strict=True)
            ]
        )

    def empty(self, first_part: np.ndarray) -> np.ndarray:
        state = np.zeros((self.required + 4, len(first_part)))
        state[0] = 1
        state[-2] = first_part
        return state

    def plus(self, state: np.ndarray, part: np.ndarray, is_new_kind: np.ndarray) -> np.ndarray:
        earlier = np.where(is_new_kind, self._joined(state), state[:-2])
        return np.vstack([earlier, part, np.where(is_new_kind, 1, state[-1] + 1)])

    def outlook(self, state: np.ndarray, part: np.ndarray) -> Outlook:
        chances = self._joined(state)
        few = chances[:-2].sum(axis=0)
        enough = chances[-2]
        shorted = chances[-1]
        stuck = self.all_strike[part] * state[:-4].sum(axis=0) * (1 - 1e-12)
        return Outlook(few + shorted, enough, shorted + stuck, few + enough - stuck)

    def _joined(self, state: np.ndarray) -> np.ndarray:
        earlier = state[:-2]
        newest = self._group(*state[-2:].astype(int))
        joined = np.zeros_like(earlier)
        for working, chance in enumerate(earlier[:-1]):
            lacking = self.required - working
            joined[working:-2] += chance * newest[:lacking]
            joined[-2] += chance * newest[lacking:-1].sum(axis=0)
        joined[-1] = earlier[-1] + earlier[:-1].sum(axis=0) * newest[-1]
        return joined

    def _group(self, part: np.ndarray, units: np.ndarray) -> np.ndarray:
        lacking = units.max(initial=0) + 1 - self.groups.shape[2]
        if lacking > 0:
            self.groups = np.pad(
                self.groups, [(0, 0), (0, 0), (0, lacking)], constant_values=np.nan
            )
        is_new = np.isnan(self.groups[0, part, units])
        for n in np.flatnonzero(np.bincount(units[is_new])).tolist():
            parts = np.flatnonzero(np.bincount(part[is_new & (units == n)]))
            self.groups[:, parts, n] = self.modes.groups(parts, n, self.required)
        return self.groups[:, part, units]


class Mixture(HasSamples):
    """Any law for units of one kind: its mean over the values of that part's factor."""

    def __init__(self, arrangement: Arrangement, units: Sequence[Unit]) -> None:
        super().__init__(arrangement, units)
        self.given = law_for(arrangement, [certain("", unit) for unit in units])
        self.feature = ", ".join(filter(None, [self.given.feature, "uncertain rates"]))
        self.note = self.given.note
        self.is_slow = True
        self.falls_without_end = self.given.falls_without_end
        self.nodes = nodes_for(max(unit.spread for unit in units))
        self.weights = [*map(Decimal, self.nodes.weights.tolist())]
        self._lower_bounds: dict[int, Decimal] = {}

    @classmethod
    def applies(cls, arrangement: Arrangement, units: Sequence[Unit]) -> bool:
        return _is_uncertain(units)

    @cached_property
    def laws(self) -> list[Law]:
        """By node."""
        return [*map(self._law_at, self.nodes.normals.tolist())]

    def _law_at(self, normal: float) -> Law:
        """With each rate off by so many standard deviations."""
        factors = factors_at(np.array(normal), np.array([unit.spread for unit in self.units]))
        pairs = zip(self.given.units, map(Decimal, factors.tolist()), strict=True)
        with precisely():
            units = [stressed(unit, factor, self.arrangement.measure) for unit, factor in pairs]
            return law_for(self.arrangement, units)

    def compute(self, counts: Counts) -> Probabilities:
        if sum(counts) < self.required or not self.units[first_used(counts)].spread:
            return self.given.probabilities(counts)
        return self._mean(counts)

    def _has_factors(self, part: int) -> bool:
        return isinstance(self.given, HasFactors) and not self.units[part].devices

    def _by_node(self, counts: Counts) -> np.ndarray:
        """Return (q and p, nodes), in floats."""
        part = first_used(counts)
        is_valid = sum(counts) >= self.required and not self.refusal(counts)
        if not (is_valid and self._has_factors(part)):
            return np.array([law.in_floats(counts) for law in self.laws]).T
        assert isinstance(self.given, HasFactors)
        factors = factors_at(self.nodes.normals, self.units[part].spread)
        q, p = self.given.at_factors(part, sum(counts), factors)
        common = self._causes(part)
        return np.array([common + (1 - common) * q, (1 - common) * p])

    def _causes(self, part: int) -> np.ndarray:
        unit = self.units[part]
        factors = factors_at(self.nodes.normals, unit.spread)
        return stressed_modes([unit], factors[None], self.arrangement.measure)[3, 0]

    def _mean(self, counts: Counts) -> Probabilities:
        if self._has_factors(first_used(counts)):
            return Probabilities(
                *map(Decimal, (self._by_node(counts) @ self.nodes.weights).tolist())
            )
        probabilities = mean_of(self.weights, (law.probabilities(counts) for law in self.laws))
        if self.arrangement.strategy not in ("best", "mixed") or probabilities.q > 0.5:
            return probabilities
        # Where the best strategy changes, q has a kink, which the trapezoid rule cannot follow.
        from scipy.integrate import quad

        def weighted(normal: float) -> float:
            return math.exp(-(normal**2) / 2) * float(self._law_at(normal).probabilities(counts).q)

        ways = np.array([law.details(counts)["running"] for law in self.laws])
        changes = np.flatnonzero(np.diff(ways) * (self.nodes.weights[1:] > 1e-30))
        if not len(changes):
            return probabilities
        points = self.nodes.normals[np.union1d(changes, changes + 1)]
        total, *_ = quad(
            weighted,
            _LOWEST,
            _HIGHEST,
            points=points,
            epsabs=0,
            epsrel=1e-8,
            limit=200,
            full_output=True,
        )
        q = Decimal(total / math.sqrt(2 * math.pi))
        return Probabilities(q, 1 - q)

    def refusal(self, counts: Counts) -> str:
        return self.given.refusal(counts)

    def lower_bound(self, part: int) -> Decimal:
        if self._has_factors(part):  # nothing but its common cause sets one
            return Decimal(float(self._causes(part) @ self.nodes.weights) * (1 - 1e-13))
        if part not in self._lower_bounds:
            least_qs = (law.lower_bound(part) for law in self.laws)
            mean = sum(
                (x * least_q for x, least_q in zip(self.weights, least_qs, strict=True)), ZERO
            )
            self._lower_bounds[part] = (
                mean if self.units[part].spread else self.given.lower_bound(part)
            )
        return self._lower_bounds[part]

    def sampled(self, counts: Counts, normals: np.ndarray) -> Probabilities:
        """Between the nodes, ln q and ln p are nearly straight."""
        probabilities = self._by_node(counts)
        drawn = normals[first_used(counts)]
        logs = np.log(np.maximum(probabilities, 1e-300))
        return Probabilities(
            *(np.exp(np.interp(drawn, self.nodes.normals, each))[None] for each in logs)
        )

    def details(self, counts: Counts) -> dict[str, Any]:
        return self.given.details(counts)

    def first_useful(self, part: int) -> int:
        return self.given.first_useful(part)

    @property
    def most_units(self) -> int:
        return self.given.most_units


class UncertainProofTest(Mixture):
    """A vote's figure is a polynomial in the rate, cut off at 1. Its mean has a closed form."""

    @classmethod
    def applies(cls, arrangement: Arrangement, units: Sequence[Unit]) -> bool:
        return _is_uncertain(units) and OnDemand.applies(arrangement, units)

    def _mean(self, counts: Counts) -> Probabilities:
        assert isinstance(self.given, OnDemand)
        if self.refusal(counts):
            return Probabilities(ONE, ZERO)
        part = first_used(counts)
        q = _mean_up_to_one(self.given.terms(part, sum(counts)), self.units[part].spread)
        return Probabilities(q, 1 - q)

    def lower_bound(self, part: int) -> Decimal:
        """No vote is without a linear term. The trapezoid rule errs by less than 1% at a kink."""
        assert isinstance(self.given, OnDemand)
        if not self.units[part].spread:
            return self.given.lower_bound(part)
        sizes = (self.required, self.required + 1)
        linear = min(self.given.terms(part, units)[1] for units in sizes)
        of_that_term = _mean_up_to_one({1: linear}, self.units[part].spread)
        return max(of_that_term, super().lower_bound(part) * Decimal("0.99"))


def _mean_up_to_one(terms: dict[int, Decimal], spread: float) -> Decimal:
    """Return the mean of min(1, the sum of c x ** k), where x is lognormal with the mean 1.

    Below a standard normal's z, x ** k has the partial mean exp(k (k - 1) s^2 / 2) Phi(z - k s).
    """
    from scipy.optimize import brentq
    from scipy.special import log_ndtr, ndtr

    powers = np.array([power for power, factor in terms.items() if factor])
    logs = np.array([float(factor.ln()) for factor in terms.values() if factor])
    if not len(powers):
        return ZERO
    # The sum reaches 1 no later than any one term, and no sooner than one reaches a half.
    latest = (-logs / powers).min()
    log_x = brentq(lambda at: np.logaddexp.reduce(logs + powers * at), latest - 1, latest + 1)
    z = log_x / spread + spread / 2
    moments = powers * (powers - 1) * spread**2 / 2 + log_ndtr(z - powers * spread)
    return Decimal(min(float(np.exp(logs + moments).sum() + ndtr(-z)), 1.0))
