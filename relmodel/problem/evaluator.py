"""The one evaluator: every number that a user sees about a design comes from here, in decimals."""

import copy
import math
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from decimal import Decimal
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from relmodel.basics.decimals import ONE, ZERO, exact, hazard_of, precisely, settled
from relmodel.errors import quoted
from relmodel.instance.design import Design
from relmodel.instance.tolerances import LOST
from relmodel.language.rules import Condition, Term, is_figure
from relmodel.laws.base import Counts, Law, Probabilities, by_the_smaller, mean_of
from relmodel.laws.choice import SettingChoice
from relmodel.laws.protocols import outage_rate
from relmodel.problem.base import Problem
from relmodel.problem.costs import LIFE_CYCLE_COST
from relmodel.problem.floors import is_beyond_floor
from relmodel.problem.joint_probabilities import JointProbabilities, PooledProbabilities
from relmodel.problem.kinds import Redundancy
from relmodel.problem.objectives import HasValues
from relmodel.problem.part import Part
from relmodel.problem.scenarios import ScenarioSystem
from relmodel.problem.subsystem import Subsystem
from relmodel.problem.system_probabilities import SystemProbabilities, combined, deciding
from relmodel.problem.task import Task
from relmodel.structure.cut_sets import likeliest_cut_sets

CUT_SETS = 10


class Purchase(NamedTuple):
    """The units of one part: in a subsystem, or with no `block` in a whole layout."""

    block: str | None
    part: Part
    units: int
    use: dict[str, Decimal]


class Fitted(NamedTuple):
    """A subsystem as a design has it, with its setting decided."""

    subsystem: Subsystem
    law: Law
    counts: Counts
    purchases: list[Purchase]
    probabilities: Probabilities
    by_level: list[Probabilities]  # if it follows a demand curve
    details: dict[str, Any]
    broken: list[str]


class Score:
    """A design's reliability and use.

    Designs that share `known` work out each subsystem's configuration once.
    """

    def __init__(
        self, problem: Problem, design: Mapping[str, Any], known: dict[Any, Fitted] | None = None
    ) -> None:
        self.problem = problem
        self.design = Design.of(design)
        self.tuned = self.design.tuned
        self.settings = self.design.settings
        self.use = dict.fromkeys((*problem.resources, *problem.system.derived_resources), ZERO)
        self.fitted: list[Fitted] = []
        with precisely():
            if isinstance(problem, Redundancy):
                blocks = self._fit_all(problem, known)
            else:
                blocks = self._place_all()
            for purchase in self.purchases:
                self.use["units"] += purchase.units
                for resource, amount in purchase.use.items():
                    self.use[resource] += amount
            if problem.system.has_cases:
                self.systems = self._systems_with(lambda block, law: law)
            else:
                plain = ScenarioSystem("", ONE, (), problem.system.diagram, problem.is_series)
                self.systems = [
                    SystemProbabilities(problem, plain, blocks, [x.by_level for x in self.fitted])
                ]
            self.unreliability, self.reliability = combined(problem, self.systems)
            self.hazard = float(hazard_of(self.reliability, self.unreliability))
            self.costs: dict[str, Decimal] = {}
            if problem.system.costing:
                self.costs = problem.system.costing.terms(self.use, self.unreliability)
            if self.costs:
                self.use[LIFE_CYCLE_COST] = sum(self.costs.values(), ZERO)

    def _fit_all(self, problem: Redundancy, known: dict[Any, Fitted] | None) -> list[Probabilities]:
        self.counts: Mapping[str, Mapping[str, int]] = self.design.counts
        laws = problem.system.laws_at(self.tuned) if self.tuned else problem.system.laws
        for block, (each, law) in enumerate(zip(problem.system.stages, laws, strict=True)):
            entry = self.counts[each.name]
            key: tuple[Any, ...] = (each.name, *entry.items())
            if each.name in self.settings:
                key += tuple(self.settings[each.name].values())
                stays_empty = not entry and not each.fewest
                each, law = problem.system.settled(block, self.settings[each.name])
                if stays_empty:
                    each = each.model_copy(update={"vote": None, "min_units": 0})
            if known is None or each.name in self.tuned:  # its reliability is not in the key
                self.fitted.append(self._fit(each, law))
            else:
                self.fitted.append(known.get(key) or known.setdefault(key, self._fit(each, law)))
        self.purchases = [
            x for each in self.fitted[: len(problem.subsystems)] for x in each.purchases
        ]
        return [each.probabilities for each in self.fitted]

    def _place_all(self) -> list[Probabilities]:
        problem = self.problem
        taken = Counter(self.design.values())
        self.counts = {position: {part: 1} for position, part in self.design.items()}
        self.purchases = [
            self._purchase(None, part, taken[part.name]) for part in problem.all_parts
        ]
        modes = (
            problem.system.modes[position][self.design[position]] for position in problem.blocks
        )
        return [Probabilities(each.opens + each.shorts, each.works) for each in modes]

    def _fit(self, subsystem: Subsystem, law: Law) -> Fitted:
        name = subsystem.name
        entry = self.design[subsystem.name]
        r = self.tuned.get(subsystem.name)
        counts = tuple([entry.get(part.name, 0) for part in subsystem.parts])
        purchases = [
            self._purchase(subsystem, x, n, r)
            for x, n in zip(subsystem.parts, counts, strict=True)
            if n
        ]
        broken = [f"{name}: {each}" for each in _broken_keys(subsystem, law, counts, r)]
        by_level = law.by_level(counts)
        return Fitted(
            subsystem,
            law,
            counts,
            purchases,
            law.probabilities(counts),
            by_level,
            law.details(counts),
            broken,
        )

    def _purchase(
        self, subsystem: Subsystem | None, part: Part, units: int, r: float | None = None
    ) -> Purchase:
        bought = max(units - subsystem.installed, 0) if subsystem else units
        use = {each: part.total(each, bought, r if part.span else None) for each in part.use}
        if subsystem and subsystem.stock and "cost" in use:
            use["cost"] += subsystem.shelf_cost(part)
        if self.problem.system.derived_resources:
            use |= {
                name: each.total(units)
                for name, each in self.problem.system.derived_uses_of(subsystem, part).items()
            }
        return Purchase(subsystem.name if subsystem else None, part, units, use)

    @cached_property
    def refusal(self) -> str:
        """Why some subsystem's law has no figures for this design; empty if all have."""
        for each in self.fitted:
            if refusal := each.law.refusal(each.counts):
                return f"subsystem {quoted(each.subsystem.name)}: {refusal}"
        return ""

    def configurations(self, scenario: ScenarioSystem) -> list[tuple[Law, Counts]]:
        """By block: its law in that scenario under the design's setting, and its counts."""
        problem = self.problem
        if not self.fitted:
            chosen = self.design.values()
            counts = [tuple(int(x.name == name) for x in problem.all_parts) for name in chosen]
            return list(zip(scenario.laws, counts, strict=True))
        if not problem.scenarios:
            return [(each.law, each.counts) for each in self.fitted]
        found = []
        for name, law, fitted in zip(problem.blocks, scenario.laws, self.fitted, strict=True):
            if isinstance(law, SettingChoice):
                settings = [each.setting for each in problem.system.variants[name]]
                law = law.laws[settings.index(self.settings[name])]
            found.append((law, fitted.counts))
        return found

    def _systems_with(self, change: Callable[[int, Law], Law]) -> list[SystemProbabilities]:
        systems = []
        known: dict[tuple[int, ...], SystemProbabilities] = {}
        for scenario in self.problem.system.scenarios:
            if scenario.identity not in known:
                own = enumerate(self.configurations(scenario))
                changed = [(change(block, law), counts) for block, (law, counts) in own]
                known[scenario.identity] = self._system(scenario, changed)
            systems.append(copy.copy(known[scenario.identity]))
            systems[-1].scenario = scenario
        return systems

    def _system(
        self, scenario: ScenarioSystem, fitted: list[tuple[Law, Counts]]
    ) -> SystemProbabilities:
        problem = self.problem
        if scenario.coupling:
            kind = PooledProbabilities if problem.system.has_pools else JointProbabilities
            return kind(problem, scenario, fitted)
        blocks = [law.probabilities(counts) for law, counts in fitted]
        by_level = [law.by_level(counts) for law, counts in fitted if problem.system.levels]
        return SystemProbabilities(problem, scenario, blocks, by_level)

    @property
    def stocks(self) -> dict[str, int]:
        """By shared spare."""
        return self.problem.system.store.stocks(list(self.settings.values()))

    def unreliability_with(self, change: Callable[[int, Law], Law]) -> Decimal:
        """If each block had another law."""
        with precisely():
            return combined(self.problem, self._systems_with(change)).q

    @cached_property
    def by_scenario(self) -> dict[str, Probabilities]:
        return {
            each.scenario.name: each.probabilities for each in self.systems if each.scenario.name
        }

    def share_of(self, scenario: str) -> Decimal:
        """In the unreliability. Under "worst", the one that decides has all of it."""
        return self._shares.get(scenario, ZERO)

    @cached_property
    def _shares(self) -> dict[str, Decimal]:
        with precisely():
            total = self.unreliability or ONE
            decisive = deciding(self.problem, self.systems)
            return {x.scenario.name: share * x.probabilities.q / total for share, x in decisive}

    @cached_property
    def deciding(self) -> list[tuple[Decimal, SystemProbabilities]]:
        """Equal scenarios come as one, with the sum of their shares."""
        merged: dict[tuple[int, ...], tuple[Decimal, SystemProbabilities]] = {}
        with precisely():
            for share, system in deciding(self.problem, self.systems):
                earlier, _ = merged.get(system.scenario.identity, (ZERO, system))
                merged[system.scenario.identity] = earlier + share, system
        return list(merged.values())

    @cached_property
    def by_level(self) -> list[Probabilities]:
        shares, systems = zip(*self.deciding, strict=True)
        with precisely():
            return [mean_of(shares, x) for x in zip(*(x.by_level for x in systems), strict=True)]

    @cached_property
    def margins(self) -> dict[str, float]:
        """By scenario with a target: 1 less its unreliability over the most that it may be."""
        targets = ((x.name, x.condition(self.problem.measured)) for x in self.problem.scenarios)
        return {name: self._margin(name, target.upper) for name, target in targets if target}

    def _margin(self, scenario: str, most: Any) -> float:
        failure = Fraction(settled(self.by_scenario[scenario].q))
        if not most:
            return -math.inf if failure else 0.0
        return float(1 - failure / Fraction(most))

    @cached_property
    def tightest(self) -> SystemProbabilities | None:
        """The scenario with the least margin. Under "worst", the problem's target holds in each."""
        margins = dict(self.margins)
        target = self.problem.exact_target
        if margins and target and self.problem.combine == "worst":
            for name in (each.name for each in self.problem.scenarios if each.weight):
                margins[name] = min(margins.get(name, 1), self._margin(name, 1 - Fraction(target)))
        judged = (each for each in self.systems if each.scenario.name in margins)
        return min(judged, key=lambda each: margins[each.scenario.name], default=None)

    @cached_property
    def explained(self) -> list[tuple[Decimal, SystemProbabilities]]:
        """The scenarios whose failures the blocks' shares are shares of."""
        if self.tightest and self.problem.combine == "worst":
            return [(ONE, self.tightest)]
        return self.deciding

    @cached_property
    def is_empty(self) -> np.ndarray:
        """By block, whether it has no units."""
        empty = [not any(each.counts) for each in self.fitted]
        return np.array(empty or [False] * len(self.problem.blocks))

    def _importances(
        self, systems: Sequence[tuple[Decimal, SystemProbabilities]]
    ) -> tuple[np.ndarray, np.ndarray]:
        """By block: Birnbaum's, and its share of the failures. What is not there has none."""
        with precisely():
            weighted = [share * np.array(each.importances()) for share, each in systems]
            importance, decided = np.sum(weighted, axis=0)
            failure = sum(share * each.probabilities.q for share, each in systems)
            decided[self.is_empty] = ZERO
            return importance, decided / (failure or ONE)

    def shares_in(self, system: SystemProbabilities) -> dict[str, float]:
        """By block, its share of one scenario's failures."""
        _, shares = self._importances([(ONE, system)])
        return dict(zip(self.problem.blocks, map(float, shares), strict=True))

    @cached_property
    def blocks(self) -> dict[str, dict[str, float]]:
        """Per block: its q, its Birnbaum importance, and the share of failures that it decides."""
        importance, shares = self._importances(self.explained)
        with precisely():
            failures = np.sum([x * each.block_failures() for x, each in self.explained], axis=0)
        columns = zip(self.problem.blocks, failures, importance, shares, strict=True)
        figures = {
            block: {"unreliability": float(q), "importance": float(birnbaum), "share": float(share)}
            for block, q, birnbaum, share in columns
        }
        for own, fitted in zip(figures.values(), self.fitted, strict=False):  # a layout has none
            own.update(fitted.details)
        return figures

    def outage_rate(self) -> Decimal | None:
        """In the steady state, the system goes down when a block does that decides.

        One that is never up never does, whatever rounding has left of its importances.
        """
        if not self.problem.system.is_coherent:  # a repair could bring it down too
            return None
        total = ZERO
        with precisely():
            for share, system in (each for each in self.deciding if each[1].probabilities.p):
                rate = self._outage_rate_in(system)
                if rate is None:
                    return None
                total += share * rate
        return total

    def _outage_rate_in(self, system: SystemProbabilities) -> Decimal | None:
        if isinstance(system, JointProbabilities):
            return system.outage_rate()
        rates = self._outage_rates(system)
        return None if None in rates else system.importances()[0] @ np.array(rates, dtype=object)

    def _outage_rates(self, system: SystemProbabilities) -> list[Decimal | None]:
        if self.fitted or self.problem.scenarios or self.problem.system.is_uncertain:
            return [
                outage_rate(law, counts) for law, counts in self.configurations(system.scenario)
            ]
        placed = (self.problem.catalogue[position][name] for position, name in self.design.items())
        pairs = zip(placed, system.p, strict=True)
        return [None if part.rate is None else works * part.rate for part, works in pairs]

    def cut_sets(self, count: int = CUT_SETS) -> list[dict[str, Any]]:
        """The likeliest minimal sets of blocks whose failure is the system's."""
        mission = self.problem.system.phased_mission
        if not self.problem.system.is_coherent or (mission and not mission.has_one_structure):
            return []
        _, system = max(self.explained, key=lambda each: each[0] * each[1].probabilities.q)
        with precisely():
            failures = system.block_failures()
        q = failures.astype(float)
        diagram = system.scenario.diagram
        singles = ([block] for block in np.argsort(-q, kind="stable")[:count].tolist())
        with precisely():
            return [
                {
                    "blocks": [self.problem.blocks[x] for x in each],
                    "probability": float(np.prod(failures[each])),
                }
                for each in (likeliest_cut_sets(diagram, q, count) if diagram else singles)
            ]

    def value(self, term: Term) -> Decimal:
        if term[0] == "use":
            return self.use[term[1]]
        if term[0] == "failure":
            return self.by_scenario[term[1]].q if term[1] else self.unreliability
        if term[0] == "hazard":
            return self._hazard_of(term[1])
        counts = self.counts[term[1]]
        if term[0] == "table":
            return term[2]({part: counts.get(part, 0) for part in self.problem.catalogue[term[1]]})
        if term[0] == "setting":
            has_it = term[2] in self.settings[term[1]].items()
            return Decimal(sum(counts.values()) if has_it else 0)
        if term[0] == "stocked":
            return Decimal(term[2] in counts)
        return Decimal(sum(counts.values()) if term[0] == "units" else counts.get(term[2], 0))

    def _hazard_of(self, block: str) -> Decimal:
        """That of a block is the hazard of its mean q over the scenarios."""
        probabilities = Probabilities(self.unreliability, self.reliability)
        with precisely():
            if block:
                at = self.problem.blocks.index(block)
                shares = (each.scenario.share for each in self.systems)
                own = (by_the_smaller(each.q[at], each.p[at]) for each in self.systems)
                probabilities = mean_of(shares, own)
            return min(hazard_of(probabilities.p, probabilities.q), Decimal(LOST))

    def meets(self, condition: Condition) -> bool:
        return holds(condition, self)

    def broken(self, task: Task) -> list[str]:
        """What the design violates, leaving aside conditions on a user's own variables."""
        broken = list(self._broken_blocks())
        broken += [
            each.label
            for each in task.conditions
            if not each.has_variables and not self.meets(each)
        ]
        if self.misses(task.target):
            broken.append(task.target_label)
        return broken

    def misses(self, target: Decimal | None) -> bool:
        with precisely():
            if not target:
                return False
            failure = settled(self.unreliability)
            most = 1 - target
            if failure == most:  # rounding may have made the tie
                return is_beyond_floor(self.problem, target)
            # Some laws work in floats, so only the smaller probability has all its digits.
            return failure > most if most < target else settled(self.reliability) < settled(target)

    def _broken_blocks(self) -> Iterator[str]:
        if isinstance(self.problem, Redundancy):
            yield from (text for each in self.fitted for text in each.broken)
            return
        taken = Counter(self.design.values())
        yield from (
            f"{part.name}: quantity {part.quantity}"
            for part in self.problem.all_parts
            if taken[part.name] > part.quantity
        )
        for position, chosen in self.design.items():
            fits = self.problem.catalogue[position][chosen].positions
            if fits is not None and position not in fits:
                yield f"{chosen}: does not fit at {position}"


def _activity(condition: Condition, score: HasValues) -> Decimal:
    """The sum of a condition's terms, without the user's own variables."""
    terms = ((term, k) for term, k in condition.terms.items() if term[0] != "variable")
    with precisely():
        return sum((score.value(term) * k.numerator / k.denominator for term, k in terms), ZERO)


def holds(condition: Condition, score: HasValues) -> bool:
    with precisely():
        total = _activity(condition, score)
        # Thirds and roots are rounded in their 60th digit, which must not decide a tie.
        size = sum(abs(score.value(x) * int(abs(k) + 1)) for x, k in condition.terms.items())
        noise = size * Decimal("1e-50" if any(map(is_figure, condition.terms)) else "1e-55")
        too_low = condition.lower is not None and total + noise < condition.lower
        return not too_low and (condition.upper is None or total - noise <= condition.upper)


def _broken_keys(subsystem: Subsystem, law: Law, counts: Counts, r: float | None) -> Iterator[str]:
    if sum(counts) < subsystem.fewest:
        yield f"vote {subsystem.vote}" if subsystem.vote else f"min_units {subsystem.fewest}"
    if subsystem.max_units is not None and sum(counts) > subsystem.max_units:
        yield f"vote {subsystem.vote}" if subsystem.vote else f"max_units {subsystem.max_units}"
    if not law.mixes and len(counts) - counts.count(0) > 1:
        yield "one kind of part"
    if r is not None:
        for span in (part.span for part, n in zip(subsystem.parts, counts, strict=True) if n):
            if span and not exact(span.min) <= exact(r) <= exact(span.max):
                yield f"reliability from {span.min!r} to {span.max!r}"
    if law.restricts_counts and not law.allows(counts):
        yield "its law does not allow these counts"
