"""Causes that strike several subsystems: those that parts are exposed to, and common groups."""

import itertools
from collections.abc import Iterator, Sequence
from decimal import Decimal
from typing import Any, NamedTuple

from relmodel.basics.decimals import ONE, ZERO
from relmodel.basics.validation import require_distinct
from relmodel.errors import ProblemError, located, quoted, remedy_among
from relmodel.laws.base import Law, Probabilities, Unit
from relmodel.laws.stress import stressed
from relmodel.problem.equipment import as_one_part
from relmodel.problem.measures import unit_of
from relmodel.problem.part import SAFETY, WAYS, Part
from relmodel.structure.joint import Exposure

CAUSE_KEYS = (
    *(key for key in WAYS if key not in ("short", "undetected_rate", "devices")),
    *("name", "mttr", "repair_rate"),
)


class SharedCause(NamedTuple):
    """It has one draw, so it strikes in steps, each given the one before.

    The first strikes the targets that it is likeliest to, and each further one the next. Those of
    a common group differ by their parts, and those of any cause by the phase.
    """

    name: str
    steps: list[Probabilities]
    struck: list[int]  # by step, a mask of targets
    rate: Decimal | None  # of its beginning, in the steady state


class _Target(NamedTuple):
    """A part in a block, by the end of a phase. Its units may differ by their setting."""

    block: int
    part: str
    common: Decimal  # in a common group, which tells those units apart
    phase: int


def check_causes(problem: Any) -> None:
    require_distinct("cause", (each.name for each in problem.causes))
    for cause in problem.causes:
        with located(f"cause {quoted(cause.name)}"):
            cause.require_failure_data()
            odd = [key for key in cause.given() if key not in CAUSE_KEYS]
            if odd or cause.span:
                key = odd[0] if odd else "range of reliability"
                raise ProblemError(f"a cause has only failure data, and no {key}. Remove it.")
    names = [each.name for each in problem.causes]
    for part in problem.all_parts:
        for name in (each for each in part.exposed_to or () if each not in names):
            known = f" {remedy_among(name, names)}" if names else ""
            raise ProblemError(
                f"part {quoted(part.name)}: the cause {quoted(name)} is not defined. Add it to "
                f"causes, or name their table in --causes.{known}"
            )
    if has_causes(problem) and problem.measured in SAFETY:
        raise ProblemError(
            "shared causes are for reliability, availability and production. In a safety function, "
            "give each subsystem its beta, and remove exposed_to and common_group."
        )


def has_causes(problem: Any) -> bool:
    return any(part.exposed_to or (part.common_group and part.beta) for part in problem.all_parts)


class Threats:
    """The shared causes in one scenario. Call all of this within `precisely()`."""

    def __init__(self, problem: Any, laws: Sequence[Law], time: float | None) -> None:
        self._measure = problem.measured
        self._mission = problem.system.phased_mission
        self._ends = self._mission.ends if self._mission else [time]
        self._parts = [problem.catalogue[name] for name in problem.blocks]
        self._common = dict(self._targets(laws, problem.blocks))  # the chance of its group's cause
        self.targets = list(self._common)
        self.bits: list[list[int]] = [[] for _ in laws]  # by block, of its targets
        for bit, target in enumerate(self.targets):
            self.bits[target.block].append(bit)
        groups = dict.fromkeys(self._part(x).common_group for x in self.targets if x.common)
        causes = (*map(self._given, problem.causes), *map(self._group, groups))
        self.causes = [each for each in causes if each.steps]

    def _part(self, target: _Target) -> Part:
        return self._parts[target.block][target.part]

    def _targets(
        self, laws: Sequence[Law], names: Sequence[str]
    ) -> Iterator[tuple[_Target, Decimal]]:
        for block, law in enumerate(laws):
            phases = self._mission.checks_of(names[block]) if self._mission else [0]
            for name, unit in zip(law.arrangement.parts, law.units, strict=True):
                part = self._parts[block][name]
                common = unit.common if part.common_group else ZERO
                for phase in phases if part.exposed_to or common else ():
                    by_then = stressed(
                        unit, unit.ageing[phase] if unit.ageing else ONE, self._measure
                    )
                    yield _Target(block, name, common, phase), by_then.common

    def _given(self, cause: Part) -> SharedCause:
        with located(f"cause {quoted(cause.name)}"):
            units = [
                unit_of(as_one_part(cause, self._measure, end), self._measure, end)
                for end in self._ends
            ]
        chances = {
            bit: units[target.phase].modes.opens
            for bit, target in enumerate(self.targets)
            if cause.name in (self._part(target).exposed_to or ())
        }
        rate = units[0].modes.works * units[0].rates.own if units[0].rates else None
        return _in_steps(cause.name, chances, rate)

    def _group(self, name: str | None) -> SharedCause:
        chances = {
            bit: self._common[target]
            for bit, target in enumerate(self.targets)
            if target.common and self._part(target).common_group == name
        }
        return _in_steps(str(name), chances, None)

    @property
    def exposure(self) -> Exposure:
        whole = {
            block
            for block, bits in enumerate(self.bits)
            if {self.targets[bit].part for bit in bits} == self._parts[block].keys()
        }
        by_block = tuple(sum(1 << bit for bit in bits) for bits in self.bits)
        return Exposure(by_block, frozenset(whole), tuple(tuple(x.struck) for x in self.causes))

    def law_under(self, struck: int, block: int, law: Law, by: int | None = None) -> Law:
        """Return the law with these targets struck, or with those that are `by` a phase's end."""
        if not self.bits[block]:
            return law
        own = [self.targets[bit] for bit in self.bits[block]]
        hit = [self.targets[bit] for bit in self.bits[block] if struck >> bit & 1]

        def changed(name: str, unit: Unit) -> Unit:
            # The unit may have been changed since, to see what that would do.
            commons = (each.common for each in own if each.part == name)
            common = min(commons, key=lambda each: abs(each - unit.common), default=None)
            if common:  # its group's draw has decided that cause
                rates = unit.rates and unit.rates._replace(common=ZERO)
                unit = unit._replace(modes=unit.own, common=ZERO, rates=rates)
            phases = [x.phase for x in hit if (x.part, x.common) == (name, common)]
            if not phases or (by is not None and min(phases) > by):
                return unit
            if by is None and min(phases) > own[0].phase:
                return unit._replace(struck_in=min(phases))
            return unit._replace(is_struck=True)

        return law.with_units(changed)


def _in_steps(name: str, chances: dict[int, Decimal], rate: Decimal | None) -> SharedCause:
    """From the chance that it strikes each target, by its bit."""
    masks: dict[Decimal, int] = {}
    for bit, chance in chances.items():
        masks[chance] = masks.get(chance, 0) | 1 << bit
    falling = sorted(masks, reverse=True)
    steps = [
        Probabilities(chance / before, (before - chance) / before)
        for before, chance in itertools.pairwise([ONE, *falling])
    ]
    return SharedCause(name, steps, [masks[each] for each in falling], rate)
