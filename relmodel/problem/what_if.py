"""A problem in which one part fails more or less often, or costs more or less."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

from relmodel.basics.decimals import as_float, exact, hazard_of, precisely
from relmodel.laws.base import Unit
from relmodel.laws.stress import stressed
from relmodel.problem.base import Problem
from relmodel.problem.kinds import Layout, Redundancy
from relmodel.problem.part import WAYS, Part
from relmodel.problem.scenario_systems import with_law
from relmodel.problem.scenarios import CHANGEABLE, Scenario, changed_part

# Of a problem's cached figures, these do not depend on any part's rate or price.
_KEPT = {
    *("blocks", "diagram", "wiring", "modules", "is_series", "idle_blocks"),
    *("slices", "levels", "given_levels", "followers", "conditions", "requirements"),
}


def with_rate(part: Part, factor: Decimal) -> Part:
    """Its failure rate, or the hazard of its mission, times the factor."""
    changes: dict[str, Any] = {}
    with precisely():
        for key in ("failure_rate", "undetected_rate", "detected_rate"):
            if getattr(part, key) is not None:
                changes[key] = as_float(exact(getattr(part, key)) * factor)
        if part.mtbf:
            changes["mtbf"] = float(exact(part.mtbf) / factor)
        elif part.devices:
            changes["devices"] = tuple(with_rate(each, factor) for each in part.devices)
        elif part.weibull:
            scale = part.weibull.scale / float(factor) ** (1 / part.weibull.shape)
            changes["weibull"] = part.weibull.model_copy(update={"scale": scale})
        elif part.gamma and part.gamma.shape == 1:
            changes["gamma"] = part.gamma.model_copy(
                update={"rate": part.gamma.rate * float(factor)}
            )
        elif part.gamma or part.lifetime or part.degradation:
            changes = {"gamma": None, "degradation": None, "lifetime": _Raised(part, float(factor))}
        elif not changes:
            changes = _probabilities(part, factor)
    return part.model_copy(update=changes)


def _probabilities(part: Part, factor: Decimal) -> dict[str, Any]:
    modes = part.modes(None)
    works, opens, shorts = stressed(Unit(modes, modes), factor, "reliability").modes
    if shorts:
        return {"open": as_float(min(opens, 1 - shorts)), "short": as_float(shorts)}
    if part.reliability is None and works > opens:
        return {"failure": as_float(opens), "open": None, "short": None}
    # A formula for its use keeps the r that was given.
    use = {
        x: _at(each, part.best_reliability) if isinstance(each, str) else each
        for x, each in part.use.items()
    }
    return dict.fromkeys(("failure", "open", "short")) | {
        "reliability": as_float(works),
        "use": use,
    }


def _at(formula: str, r: float | None) -> str:
    return re.sub(r"\br\b", f"({r!r})", formula)


@dataclass(frozen=True, eq=False)
class _Raised:
    """A lifetime whose hazard is that of a part, times a factor."""

    part: Part
    factor: float

    def sf(self, time: float) -> float:
        return math.exp(-self._hazard(time))

    def cdf(self, time: float) -> float:
        return -math.expm1(-self._hazard(time))

    def _hazard(self, time: float) -> float:
        with precisely():
            works, opens, _ = self.part.modes(time)
            return self.factor * float(hazard_of(works, opens))


def with_price(part: Part, factor: Decimal) -> Part:
    changes: dict[str, Any] = {}
    if isinstance(price := part.use.get("cost"), str):
        changes["use"] = part.use | {"cost": f"{factor:f} * ({price})"}
    elif price:
        with precisely():
            changes["use"] = part.use | {"cost": as_float(exact(price) * factor)}
    if part.devices:
        changes["devices"] = tuple(with_price(each, factor) for each in part.devices)
    return part.model_copy(update=changes)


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
        if problem.scenarios and not any(
            x.changes or x.mission_time is not None for x in problem.scenarios
        ):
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
