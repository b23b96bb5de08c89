"""A mission in phases: how its units age, and what each phase needs of them."""

import itertools
import math
from collections.abc import Mapping, Sequence
from decimal import Decimal
from functools import cached_property
from typing import Annotated, Any

import numpy as np

from relmodel.basics.decimals import ONE, ZERO, as_float, exact, hazard_of, precisely
from relmodel.basics.keys import Key
from relmodel.basics.units import TIME
from relmodel.basics.validation import Name, Record, name, require_distinct, whole
from relmodel.errors import ProblemError, located, quoted, unknown
from relmodel.laws.base import Arrangement, Unit
from relmodel.laws.stress import stressed
from relmodel.problem.acting import as_given
from relmodel.problem.equipment import as_one_part
from relmodel.problem.part import Part
from relmodel.problem.scenarios import one_or_by_subsystem
from relmodel.problem.subsystem import Subsystem
from relmodel.structure.forms import AnyStructure, Structure

_CERTAIN = Decimal(10**6)  # a hazard that nothing survives


def _units_by_subsystem(value: Any, key: str) -> dict[str, int]:
    if not isinstance(value, Mapping):
        raise ProblemError(f"{key} is not a table by subsystem. Write it as in {{ wheel = 2 }}.")
    return {name(block, key): whole(n, f"{key} of {quoted(block)}") for block, n in value.items()}


class Phase(Record):
    """One part of a mission without repair.

    Parameters
    ----------
    name : str
    duration : float or str
    **keys
        `factor`, `structure` and `required`. The reference of keys describes them.

    Examples
    --------
    >>> launch = rm.Phase(name="launch", duration=1, factor=40, required={"wheel": 2})
    >>> phases = [launch, rm.Phase(name="orbit", duration="5 years")]
    >>> craft = rm.Redundancy(subsystems=[rm.Subsystem(name="wheel", mtbf=1e6)], phases=phases)
    >>> round(rm.evaluate(craft, {"wheel": 2}).reliability, 5)
    0.99808
    """

    name: Annotated[Name, Key("Its name")]
    duration: Annotated[float, Key("How long it lasts", TIME)]
    factor: Annotated[
        float | dict[str, float],
        Key(
            "On the failure rates during it: one number, or one by subsystem",
            own=one_or_by_subsystem,
        ),
    ] = 1
    structure: Annotated[
        AnyStructure | None,
        Key("What has to work at its end, in place of the problem's. It may leave subsystems out"),
    ] = None
    required: Annotated[
        dict[str, int],
        Key("By subsystem, the units that it needs in place of its own", own=_units_by_subsystem),
    ] = {}

    def factor_of(self, block: str) -> Decimal:
        return exact(self.factor.get(block, 1) if isinstance(self.factor, dict) else self.factor)


def ends_of(phases: Sequence[Phase]) -> list[float]:
    with precisely():
        return [*map(as_float, itertools.accumulate(exact(each.duration) for each in phases))]


def fatal_in(structure: Structure) -> set[str]:
    """Return the blocks that alone fail it."""
    diagram = structure.diagram
    perfect = np.zeros(len(diagram.names))
    return set(itertools.compress(diagram.names, diagram.rough_importance(perfect, 1 - perfect)))


class PhasedMission:
    """What has failed stays failed, so of phases with the same structure only the last counts.

    A subsystem that is in series wherever it is needed takes all of that into its own law.
    """

    def __init__(self, problem: Any) -> None:
        self.problem = problem
        self.phases: Sequence[Phase] = problem.phases
        self.ends = ends_of(self.phases)
        self.blocks = [each.name for each in problem.subsystems]

    @cached_property
    def structures(self) -> list[Structure | None]:
        """By phase; None for all subsystems in series."""
        given = (each.structure or self.problem.structure for each in self.phases)
        return [each and each.with_ends_among(self.blocks) for each in given]

    @cached_property
    def deciding(self) -> list[int]:
        """The last phase with each structure."""
        structures = self.structures
        return [at for at, each in enumerate(structures) if each not in structures[at + 1 :]]

    @cached_property
    def timed(self) -> set[str]:
        """The subsystems of which it matters in which phase they fail."""
        structures = filter(None, (self.structures[at] for at in self.deciding))
        return {block for each in structures for block in set(each.blocks) - fatal_in(each)}

    @cached_property
    def has_one_structure(self) -> bool:
        """Whether `wiring`, over the subsystems' own laws, is the whole mission."""
        is_all_needed = all(any(self._is_in(block)) for block in self.blocks)
        return len(self.deciding) == 1 or (not self.timed and is_all_needed)

    @property
    def wiring(self) -> Structure | None:
        return self.structures[-1] if len(self.deciding) == 1 else None

    @property
    def changes_its_needs(self) -> bool:
        return len(self.deciding) > 1 or any(each.required for each in self.phases)

    def _is_in(self, block: str) -> list[bool]:
        return [each is None or block in each for each in self._members]

    @cached_property
    def _members(self) -> list[set[str] | None]:
        return [set(each.blocks) if each else None for each in self.structures]

    def check(self) -> None:
        problem = self.problem
        require_distinct("phase", (each.name for each in self.phases))
        if problem.mission_time is not None and not math.isclose(
            problem.mission_time, self.ends[-1]
        ):
            raise ProblemError(
                f"its phases last {self.ends[-1]:,.10g} {problem.time_unit}, which is not the "
                "mission_time. Remove that."
            )
        has_a_structure = any(each.structure or each.top for each in problem.scenarios)
        obstacles = {
            f'the measure "{problem.measure}"': problem.measure not in (None, "reliability"),
            "repaired": any(each.repaired for each in problem.subsystems),
            "a fault_tree": problem.fault_tree,
            "a demand_curve": problem.demand_curve,
            "a scenario's mission_time": any(x.mission_time is not None for x in problem.scenarios),
            "a scenario's structure": has_a_structure and self.changes_its_needs,
        }
        if obstacle := next(filter(obstacles.get, obstacles), ""):
            raise ProblemError(
                f"phases make one mission without repair, and take no {obstacle.removeprefix('a ')}"
                ". Remove one of them."
            )
        for phase, structure in zip(self.phases, self.structures, strict=True):
            with located(f"phase {quoted(phase.name)}"):
                self._check_phase(phase, structure)

    def _check_phase(self, phase: Phase, structure: Structure | None) -> None:
        factors = phase.factor if isinstance(phase.factor, dict) else {}
        wired = structure.blocks if phase.structure and structure else ()
        for block in (*factors, *phase.required, *wired):
            if block not in self.blocks:
                raise unknown("subsystem", block, self.blocks)
        if structure:
            structure.require_coherent()

    def needs_of(self, subsystem: Subsystem) -> list[int]:
        """Return, by phase, the units that have to work at its end."""
        phases = zip(self.phases, self._is_in(subsystem.name), strict=True)
        return [x.required.get(subsystem.name, subsystem.required) * is_in for x, is_in in phases]

    def checks_of(self, block: str) -> list[int]:
        """Return the phases at whose end it matters how many of its units work."""
        if block in self.timed:
            return self.deciding
        needed = [at for at, is_in in enumerate(self._is_in(block)) if is_in] or [0]
        return needed if any(block in each.required for each in self.phases) else needed[-1:]

    def aged(
        self, subsystem: Subsystem, arrangement: Arrangement, units: Sequence[Unit]
    ) -> tuple[Arrangement, list[Unit]]:
        """From units at the end of a mission without factors to those of this one.

        Call this within `precisely()`.
        """
        needs = self.needs_of(subsystem)
        is_timed = subsystem.name in self.timed
        has_own_needs = any(subsystem.name in each.required for each in self.phases)
        last = max((at for at, need in enumerate(needs) if need or is_timed), default=0)
        with located(f"subsystem {quoted(subsystem.name)}"):
            self._check_subsystem(subsystem, units, has_own_needs, last)
        if has_own_needs:
            arrangement = arrangement._replace(needs=tuple(needs[: last + 1]))
        if subsystem.law:
            arrangement = arrangement._replace(mission=exact(self.ends[last]))
        pairs = zip(subsystem.parts, units, strict=True)
        return arrangement, [self._aged(subsystem, *each, last) for each in pairs]

    def _aged(self, subsystem: Subsystem, part: Part, unit: Unit, last: int) -> Unit:
        plain = [exact(end) if subsystem.law else _hazard_by(part, end) for end in self.ends]
        gains = (later - earlier for earlier, later in itertools.pairwise([ZERO, *plain]))
        factors = (each.factor_of(subsystem.name) for each in self.phases)
        hazards = [*itertools.accumulate(x * gain for x, gain in zip(factors, gains, strict=True))]
        reference = plain[last if subsystem.law else -1]
        unit = stressed(unit, hazards[last] / reference if reference else ONE, "reliability")
        return unit._replace(ageing=tuple(each / (hazards[last] or 1) for each in hazards))

    def _check_subsystem(
        self, subsystem: Subsystem, units: Sequence[Unit], has_own_needs: bool, last: int
    ) -> None:
        is_timed = subsystem.name in self.timed
        is_plain = subsystem.strategy == "active" and not (subsystem.demand or subsystem.law)
        if has_own_needs and (is_timed or not is_plain):
            raise ProblemError(
                "a phase's required is for active units that are counted, of a subsystem in "
                "series. Remove it, or give the phase a structure."
            )
        factors = {each.factor_of(subsystem.name) for each in self.phases}
        is_judged_early = last + 1 < len(self.phases) or (is_timed and len(self.deciding) > 1)
        has_ageing_spares = subsystem.strategy != "active" and any(unit.life for unit in units)
        is_fixed_by_the_end = subsystem.strategy in ("best", "mixed") or subsystem.law
        if (has_ageing_spares and (len(factors) > 1 or is_judged_early)) or (
            is_fixed_by_the_end and is_timed and len(self.deciding) > 1
        ):
            raise ProblemError(
                "its law cannot follow phases that differ. Use active units, or cold or warm "
                "spares with a constant failure rate."
            )
        if subsystem.law and factors != {1} and not subsystem.sees_conditions:
            raise ProblemError(
                "it has a law of its own, which no factor can reach. Let it take (counts, "
                "conditions); or give the factors by subsystem, and leave that one out."
            )


def _hazard_by(part: Part, time: float) -> Decimal:
    """A plain probability is that of having failed from the start."""
    works, opens, shorts = as_one_part(as_given(part), "reliability", time).chances(time)
    return min(hazard_of(works, opens + shorts), _CERTAIN)
