"""From a problem's scenarios to the system as it is in each."""

from collections.abc import Sequence
from decimal import Decimal
from typing import Any

from relmodel.basics import ceilings
from relmodel.basics.decimals import ONE, ZERO, exact, precisely
from relmodel.basics.validation import require_distinct
from relmodel.errors import ProblemError, TooLargeError, located, quoted, unknown
from relmodel.laws.base import Law
from relmodel.problem.coupling import Couplings
from relmodel.problem.equipment import under_factor
from relmodel.problem.part import SAFETY
from relmodel.problem.safety import check_band
from relmodel.problem.scenarios import Scenario, ScenarioSystem
from relmodel.structure.decomposition import refined
from relmodel.structure.forms import Structure
from relmodel.structure.trees import Tree


def scenario_systems_of(problem: Any) -> list[ScenarioSystem]:
    scenarios = problem.scenarios
    require_distinct("scenario", (each.name for each in scenarios))
    if len(scenarios) > ceilings.SCENARIOS:
        raise TooLargeError(f"it has more than {ceilings.SCENARIOS:,} scenarios. List fewer.")
    if scenarios:
        problem.system.require_discrete("scenarios")
    in_scenarios = []
    known = _Laws(problem)
    with precisely():
        weights = sum((exact(each.weight) for each in scenarios), ZERO)
        for scenario in scenarios:
            with located(f"scenario {quoted(scenario.name)}"):
                _check(problem, scenario)
                share = exact(scenario.weight) / (weights or 1)
                in_scenarios.append(_system_in(problem, scenario, share, known.under(scenario)))
    if not weights:
        in_scenarios.append(_as_wired(problem, "", ONE, problem.system.laws))
    if not problem.system.is_coupled:
        return in_scenarios
    problem.system.require_discrete("what subsystems share")
    couplings = Couplings(problem)
    times = {each.name: each.mission_time for each in scenarios if each.mission_time is not None}
    with precisely():
        return [couplings.coupled(x, times.get(x.name, problem.mission)) for x in in_scenarios]


def with_law(problem: Any, block: int, law: Law) -> list[ScenarioSystem]:
    """Return the problem's scenarios with another law in one block. They may have only factors."""
    known = _Laws(problem)
    name = problem.blocks[block]
    factors = {each.name: each.factor_of(name) for each in problem.scenarios}
    systems = []
    for each in problem.system.scenarios:
        laws = list(each.laws)
        laws[block] = known.times(law, factors.get(each.name, ONE))
        systems.append(each._replace(laws=laws))
    return systems


def structure_in(problem: Any, scenario: Scenario) -> Structure | None:
    """The scenario's own, if it has one."""
    if scenario.top is None:
        return scenario.structure and scenario.structure.with_ends_among(problem.catalogue)
    if not problem.tree or scenario.top not in problem.tree.tops:
        raise ProblemError(
            "top chooses a gate of the files in fault_tree. Name those, or remove it."
        )
    return problem.tree.tops[scenario.top]


class _Laws:
    """Scenarios share the laws, and the whole lists of them, that they have in common."""

    def __init__(self, problem: Any) -> None:
        self.problem = problem
        self._changed: dict[str, list[Law]] = {}
        self._lists: dict[Any, list[Law]] = {}
        self._stressed: dict[tuple[int, Decimal], Law] = {}

    def under(self, scenario: Scenario) -> list[Law]:
        problem = self.problem
        laws = problem.system.laws
        if scenario.changes or scenario.mission_time not in (None, problem.mission_time):
            data = repr((scenario.changes, scenario.mission_time))
            if data not in self._changed:
                self._changed[data] = problem.system.laws_under(scenario)
            laws = self._changed[data]
        factor: Any = scenario.factor
        if isinstance(factor, dict):
            factor = frozenset(each for each in factor.items() if each[1] != 1) or 1
        if factor != 1 and (id(laws), factor) not in self._lists:
            factors = map(scenario.factor_of, problem.blocks)
            self._lists[id(laws), factor] = [*map(self.times, laws, factors)]
        return self._lists.get((id(laws), factor), laws)

    def times(self, law: Law, factor: Decimal) -> Law:
        if factor != 1 and (id(law), factor) not in self._stressed:
            measure = law.arrangement.measure
            changed = law.with_units(lambda _, unit: under_factor(unit, factor, measure))
            self._stressed[id(law), factor] = changed
        return self._stressed.get((id(law), factor), law)


def _as_wired(problem: Any, name: str, share: Decimal, laws: list[Law]) -> ScenarioSystem:
    return ScenarioSystem(
        name, share, laws, problem.system.diagram, problem.is_series, problem.system.wiring
    )


def _system_in(problem: Any, scenario: Scenario, share: Decimal, laws: list[Law]) -> ScenarioSystem:
    structure = structure_in(problem, scenario)
    if structure is None:
        return _as_wired(problem, scenario.name, share, laws)
    for block in (each for each in structure.blocks if each not in problem.catalogue):
        raise unknown("block", block, problem.blocks)
    if structure.negated_blocks:
        raise ProblemError(
            "its structure has a failure that helps. Solve it as a problem of its own."
        )
    own = structure.diagram
    is_series = len(own.groups or ()) == len(own.names)
    if not is_series and (
        problem.measured in SAFETY or (problem.is_production and problem.system.slices)
    ):
        raise ProblemError(
            "a safety function and lost production are for subsystems in series. Give it such a "
            "structure."
        )
    return ScenarioSystem(
        scenario.name, share, laws, own.over(problem.blocks), is_series, structure
    )


def _check(problem: Any, scenario: Scenario) -> None:
    named = [*scenario.changes, *(scenario.factor if isinstance(scenario.factor, dict) else ())]
    for block in named:
        problem.system.check_term(("units", block))
    check_band(scenario.target, problem.measured)
    is_low = isinstance(scenario.target, int | float) and 0 < scenario.target < 0.5
    if is_low and problem.measured in SAFETY:
        raise ProblemError(
            "its target is the least probability of working. Write max_failure, or "
            f'--max-failure "{scenario.name}={scenario.target!r}".'
        )
    if (
        scenario.mission_time is not None
        and problem.tree
        and problem.tree.mission_hours is not None
    ):
        raise ProblemError(
            "the fault tree's probabilities were worked out for the problem's mission time. "
            "Use a factor in place of the scenario's own."
        )
    for stage in problem.system.stages:
        if stage.law and stage.name in scenario.changes:
            raise ProblemError(
                f"subsystem {quoted(stage.name)} has a law of its own, which no change can reach. "
                "Give it a factor, and let the law take (counts, conditions)."
            )
        if stage.law and scenario.factor_of(stage.name) != 1 and not stage.sees_conditions:
            raise ProblemError(
                f"subsystem {quoted(stage.name)} has a law of its own, which no factor can reach. "
                "Let it take (counts, conditions); or give the factor by subsystem, and leave that "
                "one out."
            )


def modules_in(structure: Structure | None, blocks: Sequence[str]) -> Tree:
    if structure is None:
        return Tree("series", tuple(Tree("block", name=name) for name in blocks))
    if structure.negated_blocks:  # `refined` could find a module that has to fail
        return structure.modules
    return refined(structure.modules)
