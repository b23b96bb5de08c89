"""The one evaluator: every number that a user sees about a design comes from here, in decimals."""

from collections import Counter
from collections.abc import Iterator, Mapping
from decimal import Decimal
from functools import cached_property
from typing import Any

import numpy as np

from relmodel.basics import ceilings
from relmodel.basics.decimals import ONE, ZERO, exact, hazard_of, precisely, settled
from relmodel.basics.validation import name, one_form, probability, require_distinct, whole
from relmodel.errors import ProblemError, TooLargeError, located, quoted
from relmodel.language.rules import Condition, Term
from relmodel.laws.base import Counts, Law, Odds
from relmodel.problem.systems import Design, Layout, Problem, Redundancy, TunedDesign
from relmodel.problem.task import Task

DEFAULT_GAP = 1e-6  # designs whose hazards agree to this share count as equally good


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
    for each, law in zip(problem.subsystems, problem.laws, strict=True):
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


class Score:
    """A design's reliability and use."""

    def __init__(self, problem: Problem, design: Design) -> None:
        self.problem, self.design = problem, design
        self.tuned: dict[str, float] = getattr(design, "tuned", {})
        self.use = dict.fromkeys(problem.resources, ZERO)
        with precisely():
            if isinstance(problem, Redundancy):
                self.counts: Mapping[str, Mapping[str, int]] = design
                fitted = [
                    (problem.catalogue[each.name][part], n, max(n - each.installed, 0), self.tuned.get(each.name))
                    for each in problem.subsystems
                    for part, n in design[each.name].items()
                ]
                blocks = [law.odds(counts) for law, counts in self._configurations()]
            else:
                self.counts = {position: {part: 1} for position, part in design.items()}
                taken = Counter(design.values())
                fitted = [(part, taken[part.name], taken[part.name], None) for part in problem.all_parts]
                modes = (problem.modes[position][design[position]] for position in problem.blocks)
                blocks = [Odds(each.opens + each.shorts, each.works) for each in modes]
            for part, n, bought, r in fitted:
                self.use["units"] += n
                for resource in part.use:
                    self.use[resource] += part.total(resource, bought, r if part.span else None)
            self._q, self._p = (np.array(column, dtype=object) for column in zip(*blocks, strict=True))
            self.reliability, self.unreliability = self._system()
            self.hazard = float(hazard_of(self.reliability, self.unreliability))

    def _configurations(self) -> Iterator[tuple[Law, Counts]]:
        assert isinstance(self.problem, Redundancy)
        laws = self.problem.laws_at(self.tuned) if self.tuned else self.problem.laws
        for (block, parts), law in zip(self.problem.catalogue.items(), laws, strict=True):
            yield law, tuple([self.design[block].get(part, 0) for part in parts])

    def _system(self) -> tuple[Decimal, Decimal]:
        if diagram := self.problem.diagram:
            return Decimal(diagram.reliability(self._q, self._p)), Decimal(diagram.failure(self._q, self._p))
        reliability, unreliability = ONE, ZERO
        for p, q in zip(self._p, self._q, strict=True):
            reliability, unreliability = reliability * p, unreliability + reliability * q
        return reliability, unreliability

    @cached_property
    def blocks(self) -> dict[str, dict[str, float]]:
        """Per block: its unreliability, its Birnbaum importance, and the share of failures that it decides."""
        with precisely():
            if diagram := self.problem.diagram:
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
        if isinstance(self.problem, Redundancy):
            for own, (law, counts) in zip(figures.values(), self._configurations(), strict=True):
                own.update(law.details(counts))
        return figures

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
            return bool(target and (settled(self.reliability) < target or settled(self.unreliability) > 1 - target))

    def _broken_blocks(self) -> Iterator[str]:
        if isinstance(self.problem, Redundancy):
            for each, law in zip(self.problem.subsystems, self.problem.laws, strict=True):
                counts = self.design[each.name]
                if sum(counts.values()) < each.fewest:
                    yield f"{each.name}: min_units {each.fewest}"
                if each.max_units is not None and sum(counts.values()) > each.max_units:
                    yield f"{each.name}: max_units {each.max_units}"
                if len(counts) > 1 and not law.mixes:
                    yield f"{each.name}: one kind of part"
                for part in (part for part in each.parts if part.name in counts) if each.name in self.tuned else ():
                    if (span := part.span) and not exact(span.min) <= exact(self.tuned[each.name]) <= exact(span.max):
                        yield f"{each.name}: reliability from {span.min!r} to {span.max!r}"
                if law.restricts_counts and not law.allows(tuple(counts.get(part.name, 0) for part in each.parts)):
                    yield f"{each.name}: its law does not allow these counts"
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
