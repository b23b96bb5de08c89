"""What joins a scenario's blocks beyond their structure: causes, phases, teams and spares."""

import functools
import operator
from collections.abc import Collection, Sequence
from decimal import Decimal
from typing import Any, NamedTuple

from relmodel.basics import ceilings
from relmodel.errors import TooLargeError
from relmodel.laws.base import Law
from relmodel.laws.phased import Since, by_the_end_of
from relmodel.problem.causes import Threats
from relmodel.problem.scenarios import ScenarioSystem
from relmodel.structure.diagram import Diagram
from relmodel.structure.joint import Exposure, Joint, Row, gathered, in_series, overlap


class Coupling:
    """One scenario's joint diagram, and the law of each of its events."""

    def __init__(
        self, joint: Joint, threats: Threats, phases: Sequence[int], in_series: Collection[int]
    ) -> None:
        self.joint = joint
        self.threats = threats
        self.phases = phases  # by structure, the phase at whose end it counts
        self.in_series = in_series  # its blocks, if they are in series but for what they share
        self._rows: dict[tuple[int, Law], list[Law]] = {}

    @property
    def chances(self) -> list[tuple[Decimal, Decimal]]:
        """Of each step of each cause, its q and its p."""
        return [step for cause in self.threats.causes for step in cause.steps]

    def rows_of(self, block: int, law: Law) -> list[Law]:
        """From a block's own law to one for each of its rows. Call this within `precisely()`."""
        if (block, law) not in self._rows:
            self._rows[block, law] = [self._law_of(x, block, law) for x in self.joint.rows[block]]
        return self._rows[block, law]

    def _law_of(self, row: Row, block: int, law: Law) -> Law:
        if row.structure is None:
            return self.threats.law_under(row.struck, block, law)
        by_each_end = [
            by_the_end_of(phase, self.threats.law_under(row.struck, block, law, phase))
            for phase in self.phases[: row.structure + 1][-2:]
        ]
        return Since(*by_each_end) if row.structure else by_each_end[0]


class _Shape(NamedTuple):
    """All that a joint diagram follows from. Scenarios often share it."""

    diagrams: tuple[Diagram | None, ...]
    is_series: bool
    exposure: Exposure


class Couplings:
    """It gives each scenario of a problem its coupling. Call it within `precisely()`."""

    def __init__(self, problem: Any) -> None:
        self.problem = problem
        self.mission = problem.system.phased_mission
        self._known: dict[Any, Coupling] = {}

    def coupled(self, system: ScenarioSystem, time: float | None) -> ScenarioSystem:
        key = (id(system.laws), id(system.diagram), time)
        if key not in self._known:
            self._known[key] = self._coupling(system, time)
        return system._replace(coupling=self._known[key])

    def _coupling(self, system: ScenarioSystem, time: float | None) -> Coupling:
        blocks = self.problem.blocks
        threats = Threats(self.problem, system.laws, time)
        mission = self.mission
        shape = _Shape((system.diagram,), system.is_series, threats.exposure)
        phases: list[int] = []
        if mission and not mission.has_one_structure:
            phases = mission.deciding
            shape = _Shape(self.problem.system.phase_diagrams, False, threats.exposure)
        joints = self.problem.system.joints
        if shape not in joints:
            joints[shape] = self._joint(shape)
        members = system.diagram.order if system.diagram else range(len(blocks))
        return Coupling(joints[shape], threats, phases, set(members) if shape.is_series else ())

    def _joint(self, shape: _Shape) -> Joint:
        names = self.problem.blocks
        diagrams = sorted(filter(None, shape.diagrams), key=lambda each: -each.size)
        ranked = [*(block for each in diagrams for block in each.order), *range(len(names))]
        order = self._order(list(dict.fromkeys(ranked)), shape.exposure)
        structures = [
            in_series(set(each.order if each else order), order, names)
            if shape.is_series or not each
            else each
            for each in shape.diagrams
        ]
        timed = self.mission.timed if len(structures) > 1 else ()
        return Joint(structures, order, shape.exposure, {names.index(each) for each in timed})

    def _order(self, order: list[int], exposure: Exposure) -> list[int]:
        """The structure's own, unless fewer causes and spares overlap in another."""
        masks = {functools.reduce(operator.or_, steps) for steps in exposure.causes}
        causes = [[x for x, own in enumerate(exposure.by_block) if own & mask] for mask in masks]
        drawing: dict[str, set[int]] = {}
        for block, parts in enumerate(self.problem.catalogue.values()):
            for spare in filter(None, (part.spare for part in parts.values())):
                drawing.setdefault(spare, set()).add(block)
        ties: list[Collection[int]] = [*causes, *drawing.values()]
        order = min(order, gathered(order, ties), key=lambda each: overlap(each, ties))
        if (count := overlap(order, causes)) > ceilings.OVERLAPPING_CAUSES:
            raise TooLargeError(
                f"{count} of its shared causes overlap, and {ceilings.OVERLAPPING_CAUSES} are "
                "handled. Merge those that strike nearly the same parts, or make one that fails "
                "whole subsystems a block of the structure."
            )
        return order
