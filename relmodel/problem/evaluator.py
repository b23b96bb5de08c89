"""The one evaluator: every number that a user sees about a design comes from here, in decimals."""

from collections import Counter
from collections.abc import Iterator, Mapping
from decimal import Decimal
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from relmodel.basics import ceilings
from relmodel.basics.decimals import ONE, ZERO, exact, hazard_of, precisely, settled
from relmodel.basics.validation import name, one_form, probability, require_distinct, whole
from relmodel.errors import ProblemError, TooLargeError, located, quoted
from relmodel.language.rules import Condition, Term
from relmodel.laws.base import Counts, Law, Odds
from relmodel.problem.floors import is_beyond_floor
from relmodel.problem.part import Part
from relmodel.problem.subsystem import Subsystem
from relmodel.problem.systems import Design, Layout, Problem, Redundancy, TunedDesign
from relmodel.problem.task import Task
from relmodel.structure.cut_sets import likeliest_cut_sets

DEFAULT_GAP = 1e-6  # designs whose hazards agree to this share count as equally good


_CUT_SETS = 10
_LARGE_DIAGRAM = 20_000  # nodes, past which the importances are worked out in floats


def checked_design(problem: Problem, design: Any) -> Design:
    """A user's design in the standard form. A bare number counts the units of a subsystem's only part."""
    with located("design"):
        if not isinstance(design, Mapping):
            raise ProblemError('it is not a table by name. Write it as in {"pump": {"standard": 2}}.')
        tuned = getattr(design, "tuned", {})
        if "tuned" in design and "design" in design and "tuned" not in problem.catalogue:  # a result's JSON
            return checked_design(problem, TunedDesign(design["design"], design["tuned"]))
        design = _by_name(design, problem.catalogue)
        for block in design:
            problem.check_term(("units", block))
        if isinstance(problem, Redundancy):  # a fault tree's other events are as they are
            design = dict.fromkeys(problem.blocks[len(problem.subsystems) :], 1) | design
        for block in problem.blocks:
            if block not in design:
                raise ProblemError(f"it leaves out {quoted(block)}. Add it.")
        counts = {block: _checked_entry(problem, block, design[block]) for block in problem.blocks}
        return TunedDesign(counts, _checked_tuned(problem, counts, tuned)) if problem.is_tuned or tuned else counts


def _checked_tuned(problem: Problem, counts: Design, tuned: Any) -> dict[str, float]:
    if not isinstance(tuned, Mapping):
        raise ProblemError('tuned is not a table by subsystem. Write it as in {"pump": 0.93}.')
    tuned = _by_name(tuned, problem.catalogue)
    for block in tuned:
        problem.check_term(("units", block))
        if not any(part.span for part in problem.catalogue[block].values()):
            raise ProblemError(f"tuned names {quoted(block)}, whose reliability is no decision. Remove it there.")
    for block, entry in counts.items():
        if block not in tuned and any(problem.catalogue[block][part].span for part in entry):
            raise ProblemError(
                f"it does not say which reliability {quoted(block)} has. "
                'Give a result, or {"design": ..., "tuned": ...} with a reliability by subsystem.'
            )
    return {block: probability(r, f"the reliability of {quoted(block)}") for block, r in tuned.items()}


def standing_design(problem: Problem) -> Design:
    """Today's design, from the parts' `current`; failing that, the fewest units of each subsystem's only part."""
    if not isinstance(problem, Redundancy):
        raise ProblemError("a layout has no design of its own. Give one, with each position's part.")
    design = {}
    for each, law in zip(problem.stages, problem.laws, strict=True):
        if any(part.current is not None for part in each.parts):
            design[each.name] = {part.name: part.current or 0 for part in each.parts}
        elif len(each.parts) == 1:
            design[each.name] = {
                each.parts[0].name: max(each.fewest, law.first_useful(0) if each.demand else each.required)
            }
        else:
            raise ProblemError(
                f"subsystem {quoted(each.name)} has several kinds of part, and no design says how many of each. "
                "Give a design, or each part's current; or, if every row is needed, add --rows components."
            )
    return design


def _by_name(table: Mapping[Any, Any], known: Mapping[str, Any]) -> dict[str, Any]:
    """A number may stand for its digits, and an accent may be typed either way."""
    names = [key if key in known else one_form(name(key, "key")) for key in table]
    require_distinct("key", names)
    return dict(zip(names, table.values(), strict=True))


def _checked_entry(problem: Problem, block: str, entry: Any) -> Any:
    parts = problem.catalogue[block]
    if isinstance(problem, Layout):
        problem.check_term(("count", block, part := name(entry, quoted(block))))
        return part
    if not isinstance(entry, Mapping):
        if len(parts) > 1:
            raise ProblemError(f"{quoted(block)} has several kinds of part. Give the number of each by name.")
        entry = dict.fromkeys(parts, entry)
    entry = _by_name(entry, parts)
    for part in entry:
        problem.check_term(("count", block, part))
    with located(quoted(block)):
        counts = {part: whole(entry.get(part, 0), part) for part in parts}
        assert isinstance(problem, Redundancy)
        if sum(counts.values()) > ceilings.UNITS and sum(counts.values()) > (
            most := problem.laws[problem.blocks.index(block)].most_units
        ):
            raise TooLargeError(f"it has more than {most:,} units. Use fewer.")
    return {part: n for part, n in counts.items() if n}


class Purchase(NamedTuple):
    """The units of one part: in a subsystem, or with no `block` in a whole layout."""

    block: str | None
    part: Part
    units: int
    use: dict[str, Decimal]


class _Fitted(NamedTuple):
    purchases: list[Purchase]
    odds: Odds
    details: dict[str, int]
    broken: list[str]


class Score:
    """A design's reliability and use. Designs that share `known` work out each subsystem's configuration once."""

    def __init__(self, problem: Problem, design: Design, known: dict[Any, _Fitted] | None = None) -> None:
        self.problem, self.design = problem, design
        self.tuned: dict[str, float] = getattr(design, "tuned", {})
        self.use = dict.fromkeys(problem.resources, ZERO)
        self._fitted: list[_Fitted] = []
        with precisely():
            if isinstance(problem, Redundancy):
                self.counts: Mapping[str, Mapping[str, int]] = design
                laws = problem.laws_at(self.tuned) if self.tuned else problem.laws
                for each, law in zip(problem.stages, laws, strict=True):
                    if known is None:
                        self._fitted.append(self._fit(each, law))
                    else:
                        key = (each.name, *design[each.name].items())
                        self._fitted.append(known.get(key) or known.setdefault(key, self._fit(each, law)))
                self.purchases = [x for each in self._fitted[: len(problem.subsystems)] for x in each.purchases]
                blocks = [each.odds for each in self._fitted]
            else:
                self.counts = {position: {part: 1} for position, part in design.items()}
                taken = Counter(design.values())
                self.purchases = [_purchase(None, part, taken[part.name]) for part in problem.all_parts]
                modes = (problem.modes[position][design[position]] for position in problem.blocks)
                blocks = [Odds(each.opens + each.shorts, each.works) for each in modes]
            for purchase in self.purchases:
                self.use["units"] += purchase.units
                for resource, amount in purchase.use.items():
                    self.use[resource] += amount
            self._q, self._p = (np.array(column, dtype=object) for column in zip(*blocks, strict=True))
            self.reliability, self.unreliability = self._system()
            self.hazard = float(hazard_of(self.reliability, self.unreliability))

    def _fit(self, subsystem: Subsystem, law: Law) -> _Fitted:
        name, entry, r = subsystem.name, self.design[subsystem.name], self.tuned.get(subsystem.name)
        parts = self.problem.catalogue[name]
        counts = tuple([entry.get(part, 0) for part in parts])
        purchases = [_purchase(name, parts[part], n, subsystem.installed, r) for part, n in entry.items()]
        broken = [f"{name}: {each}" for each in _broken_keys(subsystem, law, counts, r)]
        return _Fitted(purchases, law.odds(counts), law.details(counts), broken)

    def _system(self) -> tuple[Decimal, Decimal]:
        if diagram := self.problem.diagram:
            failure = Decimal(diagram.failure(self._q, self._p))
            return 1 - failure if failure < 0.9 else Decimal(diagram.reliability(self._q, self._p)), failure
        reliability, unreliability = ONE, ZERO
        for p, q in zip(self._p, self._q, strict=True):
            reliability, unreliability = reliability * p, unreliability + reliability * q
        return reliability, unreliability

    @cached_property
    def blocks(self) -> dict[str, dict[str, float]]:
        """Per block: its unreliability, its Birnbaum importance, and the share of failures that it decides."""
        with precisely():
            if (diagram := self.problem.diagram) and diagram.size > _LARGE_DIAGRAM:
                importance = np.array([*map(Decimal, diagram.rough_importance(*self.rough_odds))])
            elif diagram:
                importance = diagram.importance(self._q, self._p)
            else:
                before, after = (np.cumprod(np.array([ONE, *p[:-1]])) for p in (self._p, self._p[::-1]))
                importance = before * after[::-1]
            importance = np.abs(importance)  # an irrelevant block's may round to just below 0
            shares = importance * self._q / (self.unreliability or ONE)
        figures = {
            block: {"unreliability": float(q), "importance": float(birnbaum), "share": float(share)}
            for block, q, birnbaum, share in zip(self.problem.blocks, self._q, importance, shares, strict=True)
        }
        for own, fitted in zip(figures.values(), self._fitted, strict=False):  # a layout has none
            own.update(fitted.details)
        return figures

    @property
    def rough_odds(self) -> Odds:
        """By block, in floats."""
        return Odds(self._q.astype(float), self._p.astype(float))

    def cut_sets(self) -> list[dict[str, Any]]:
        """The likeliest minimal sets of blocks whose failure is the system's."""
        q, diagram = self.rough_odds.q, self.problem.diagram
        singles = ([block] for block in np.argsort(-q, kind="stable")[:_CUT_SETS].tolist())
        with precisely():
            return [
                {"blocks": [self.problem.blocks[x] for x in each], "probability": float(np.prod(self._q[each]))}
                for each in (likeliest_cut_sets(diagram, q, _CUT_SETS) if diagram else singles)
            ]

    def rank(self, task: Task) -> tuple[Any, ...]:
        """What the task minimises, first things first."""
        return self.use[task.minimize] if task.minimize else 0, self.hazard, self.unreliability

    def value(self, term: Term) -> Decimal:
        if term[0] == "use":
            return self.use[term[1]]
        counts = self.counts[term[1]]
        if term[0] == "stocked":
            return Decimal(term[2] in counts)
        return Decimal(sum(counts.values()) if term[0] == "units" else counts.get(term[2], 0))

    def activity(self, condition: Condition) -> Decimal:
        """The sum of a condition's terms, without the user's own variables."""
        terms = ((term, factor) for term, factor in condition.terms.items() if term[0] != "variable")
        with precisely():
            return sum((self.value(term) * factor.numerator / factor.denominator for term, factor in terms), ZERO)

    def meets(self, condition: Condition) -> bool:
        with precisely():
            activity = self.activity(condition)
            # Thirds and roots are rounded in their 60th digit, which must not decide a tie.
            size = sum(abs(self.value(term) * int(abs(factor) + 1)) for term, factor in condition.terms.items())
            noise = size * Decimal("1e-55")
            too_low = condition.lower is not None and activity + noise < condition.lower
            return not too_low and (condition.upper is None or activity - noise <= condition.upper)

    def broken(self, task: Task) -> list[str]:
        """What the design violates, leaving aside conditions on a user's own variables."""
        broken = list(self._broken_blocks())
        broken += [each.label for each in task.conditions if not each.has_variables and not self.meets(each)]
        if self.misses(task.target):
            broken.append(task.target_label)
        return broken

    def misses(self, target: Decimal | None) -> bool:
        with precisely():
            if not target:
                return False
            failure, most = settled(self.unreliability), 1 - target
            if failure == most:  # rounding may have made the tie
                return is_beyond_floor(self.problem, target)
            return failure > most or settled(self.reliability) < settled(target)

    def _broken_blocks(self) -> Iterator[str]:
        if isinstance(self.problem, Redundancy):
            yield from (text for each in self._fitted for text in each.broken)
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


def _purchase(block: str | None, part: Part, units: int, installed: int = 0, r: float | None = None) -> Purchase:
    bought = max(units - installed, 0)
    return Purchase(block, part, units, {each: part.total(each, bought, r if part.span else None) for each in part.use})


def _broken_keys(subsystem: Subsystem, law: Law, counts: Counts, r: float | None) -> Iterator[str]:
    if sum(counts) < subsystem.fewest:
        yield f"min_units {subsystem.fewest}"
    if subsystem.max_units is not None and sum(counts) > subsystem.max_units:
        yield f"max_units {subsystem.max_units}"
    if not law.mixes and len(counts) - counts.count(0) > 1:
        yield "one kind of part"
    if r is not None:
        for span in (part.span for part, n in zip(subsystem.parts, counts, strict=True) if n):
            if span and not exact(span.min) <= exact(r) <= exact(span.max):
                yield f"reliability from {span.min!r} to {span.max!r}"
    if law.restricts_counts and not law.allows(counts):
        yield "its law does not allow these counts"
