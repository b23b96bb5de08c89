"""The system of a layout problem: positions, each of which holds one unit of the stock."""

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING

from relmodel.basics.decimals import precisely
from relmodel.errors import ProblemError, unknown
from relmodel.laws import law_for
from relmodel.laws.base import Law, Modes
from relmodel.laws.uncertain import mean_modes
from relmodel.problem.acting import effects_of
from relmodel.problem.equipment import as_one_part, unit_for
from relmodel.problem.part import Part
from relmodel.problem.scenarios import Scenario
from relmodel.problem.subsystem import Subsystem
from relmodel.problem.system import Column, System
from relmodel.structure.diagram import Diagram

if TYPE_CHECKING:
    from relmodel.problem.kinds import Layout


class LayoutSystem(System):
    problem: "Layout"

    def check_part(self, part: Part) -> None:
        part.require_failure_data()
        if part.current is not None:
            raise ProblemError("current belongs to subsystems. Give evaluate a design.")
        if part.span:
            raise ProblemError(
                "a layout places parts that exist. Give its reliability as one number."
            )
        if part.beta:
            raise ProblemError(
                "a common cause joins the units of one subsystem, and a layout has none. Remove "
                "beta."
            )
        if part.planned_outage is not None:
            raise ProblemError(
                "planned_outage is for the units of a subsystem. Remove it from a layout."
            )
        if part.vote or any(isinstance(x.replacement_age, tuple) for x in part.with_devices):
            raise ProblemError(
                "a layout chooses places, and no vote or replacement age. Remove vote, and give "
                "one age."
            )
        if effects_of(part).deratings:
            raise ProblemError(
                "a position works or fails, so it takes no mode that derates. Set its output to 0 "
                "or 1."
            )
        for position in part.positions or ():
            if position not in self.catalogue:
                raise unknown("position", position, self.blocks)

    @cached_property
    def catalogue(self) -> dict[str, dict[str, Part]]:
        stock = {part.name: part for part in self.all_parts}
        return dict.fromkeys(self.problem.structure.blocks, stock)

    @cached_property
    def modes(self) -> dict[str, dict[str, Modes]]:
        with precisely():
            units = self._units_of(self.all_parts)
        modes = {
            part.name: mean_modes(unit, self.problem.measured)
            for part, unit in zip(self.all_parts, units, strict=True)
        }
        return dict.fromkeys(self.blocks, modes)

    @cached_property
    def laws(self) -> list[Law]:
        """A position is a subsystem with one unit."""
        return [self._law_of(self.problem.parts, self.problem.mission)] * len(self.blocks)

    def laws_under(self, scenario: Scenario) -> list[Law]:
        mission = (
            self.problem.mission_time if scenario.mission_time is None else scenario.mission_time
        )
        by_position = (
            scenario.changed(x, self.problem.parts, self.problem.time_unit) for x in self.blocks
        )
        return [self._law_of(parts, mission) for parts in by_position]

    def _law_of(self, parts: Sequence[Part], mission: float | None) -> Law:
        for part in parts:
            self.check_part(part)
        whole = [as_one_part(part, self.problem.measured, mission) for part in parts]
        position = Subsystem.model_construct(name="position", parts=tuple(whole))
        with precisely():
            units = [unit_for(part, self.problem.measured, mission) for part in whole]
        return law_for(position.arrangement(self.problem.measured), units)

    @cached_property
    def all_parts(self) -> Sequence[Part]:
        return [*map(self._as_one_part, self.problem.parts)]

    @cached_property
    def columns(self) -> list[list[Column]]:
        return [[Column(part) for part in self.all_parts]] * len(self.blocks)

    @cached_property
    def diagram(self) -> Diagram:
        return self.problem.structure.diagram
