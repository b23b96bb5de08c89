"""Warn where a design has less fault tolerance than IEC 61511-1 asks for at its target's SIL."""

from collections.abc import Iterator
from fractions import Fraction

from relmodel.basics.decimals import exact
from relmodel.errors import listed, quoted
from relmodel.problem.base import Problem
from relmodel.problem.evaluator import Score
from relmodel.problem.part import SAFETY
from relmodel.problem.safety import least_tolerance, sil_containing
from relmodel.problem.scenario_systems import structure_in
from relmodel.problem.scenarios import Scenario


def tolerance_warnings(score: Score) -> Iterator[str]:
    """A target that is a bare number asks for none, and a subsystem may state its own."""
    problem = score.problem
    if problem.measured not in SAFETY:
        return
    owners: list[Problem | Scenario] = [problem, *problem.scenarios]
    for owner in owners:
        sil = _sil_of_target(owner, problem.measured)
        wanted = least_tolerance(sil, problem.measured)
        structure = structure_in(problem, owner) if isinstance(owner, Scenario) else None
        members = structure.blocks if structure else problem.blocks
        lacking = [
            each.subsystem
            for each in score.fitted
            if each.subsystem.name in members
            and sum(each.counts) < each.subsystem.required + wanted
        ]
        if not wanted or not lacking:
            continue
        whose = f" of {quoted(owner.name)}" if isinstance(owner, Scenario) else ""
        opening = (
            f"The target{whose} lies in SIL {sil}, for which IEC 61511-1 asks for a fault "
            f"tolerance of {wanted}."
        )
        if stated := [quoted(each.name) for each in lacking if each.fault_tolerance is not None]:
            yield (
                f"{opening} The design has less in {listed(stated)}, because you state a lower "
                "fault_tolerance there. Check that a certificate allows it, or remove it."
            )
        unstated = [quoted(each.name) for each in lacking if each.fault_tolerance is None]
        if unstated and not owner.sil:
            remedy = '"RRF" and its factor' if problem.measured == "pfd" else f"SIL{sil}"
            yield (
                f"{opening} The design has less in {listed(unstated)}, because the target is "
                "only a number, which sets no fault tolerance. To require it, write the target as "
                f"{remedy}, or state fault_tolerance."
            )


def _sil_of_target(owner: Problem | Scenario, measure: str) -> int:
    if owner.max_failure is not None:
        return sil_containing(Fraction(exact(owner.max_failure)), measure)
    if isinstance(owner.target, int | float):
        return sil_containing(1 - Fraction(exact(owner.target)), measure)
    return owner.sil
