"""A problem in which one part fails more or less often, or costs more or less."""

from collections.abc import Callable

from relmodel.problem.base import Problem
from relmodel.problem.kinds import Layout, Redundancy
from relmodel.problem.part import WAYS, Part
from relmodel.problem.scenario_systems import with_law
from relmodel.problem.scenarios import CHANGEABLE, Scenario, changed_part

# Of a problem's cached figures, these do not depend on any part's rate or price.
_KEPT = {
    *("blocks", "diagram", "wiring", "modules", "is_series", "idle_blocks"),
    *("slices", "levels", "given_levels", "followers", "conditions", "requirements"),
    *("joints", "phase_diagrams"),
}


def with_part(
    problem: Problem, block: str | None, part: Part, change: Callable[[Part], Part]
) -> Problem:
    """Return the problem with one part changed, also where a scenario replaces its data.

    Nothing is checked again, and other blocks keep their laws.
    """
    new = change(part)
    keys = {key: getattr(problem, key) for key in type(problem).model_fields}
    keys["scenarios"] = tuple(
        _in_scenario(problem, x, block, part, change) for x in problem.scenarios
    )
    if isinstance(problem, Layout):
        keys["parts"] = tuple(new if each.name == new.name else each for each in problem.parts)
    elif isinstance(problem, Redundancy):
        at = problem.blocks.index(str(block))
        old = problem.subsystems[at]
        parts = tuple(new if each.name == new.name else each for each in old.parts)
        subsystems = list(problem.subsystems)
        subsystems[at] = old.model_copy(update={"parts": parts})
        keys["subsystems"] = tuple(subsystems)
    other = type(problem).model_construct(**keys)
    kept = {key: value for key, value in vars(problem.system).items() if key in _KEPT}
    vars(other.system).update(kept)
    vars(other).update(source=problem.source, measured=problem.measured)
    if isinstance(other, Redundancy):
        other.system.laws = list(problem.system.laws)
        other.system.laws[at] = other.system.law_of_block(at)
        has_own_data = any(x.changes or x.mission_time is not None for x in problem.scenarios)
        if problem.scenarios and not (has_own_data or problem.system.is_coupled):
            other.system.scenarios = with_law(problem, at, other.system.laws[at])
    return other


def _in_scenario(
    problem: Problem,
    scenario: Scenario,
    block: str | None,
    part: Part,
    change: Callable[[Part], Part],
) -> Scenario:
    changes = dict(scenario.changes)
    for name in changes.keys() & ([block] if block else problem.blocks):
        by_part = scenario.changes_by_part(name, [*problem.catalogue[name]])
        if by_part.get(part.name, {}).keys() & {*WAYS, "detected_rate"}:
            new = change(changed_part(part, by_part[part.name], problem.time_unit))
            changes[name] = by_part | {part.name: {key: getattr(new, key) for key in CHANGEABLE}}
    return scenario.model_copy(update={"changes": changes})
