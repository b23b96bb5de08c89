"""What a user should know and check where subsystems share causes, phases, teams or spares."""

from collections.abc import Iterator
from typing import Any

from relmodel.errors import listed, quoted

_PHASE_WORDS = (
    *("phase", "launch", "ascent", "cruise", "orbit", "transit", "descent", "landing"),
    *("takeoff", "take-off", "climb", "deployment", "commissioning"),
)


def warnings_about_sharing(problem: Any) -> Iterator[str]:
    named = {name for part in problem.all_parts for name in part.exposed_to or ()}
    if idle := [quoted(each.name) for each in problem.causes if each.name not in named]:
        yield (
            f"The cause {listed(idle)} had no effect: no part is exposed to it. Name it in "
            'exposed_to, or in a column "Exposed to".'
        )
    repaired = [quoted(each.name) for each in problem.causes if each.repair_time]
    if repaired and problem.measured == "reliability":
        yield f"The mttr of the cause {listed(repaired)} had no effect: the measure is reliability."
    manned = {each.team for each in problem.system.stages}
    if idle := [quoted(each) for each in getattr(problem, "teams", ()) if each not in manned]:
        yield (
            f"The team {listed(idle)} had no effect: no subsystem names it. Give them a team, or "
            'a column "Maint. crew".'
        )
    is_priced = any("cost" in part.use for part in problem.given_parts)
    free = [quoted(x.name) for x in getattr(problem, "spares", ()) if "cost" not in x.use]
    if free and is_priced:
        yield f"The spare {listed(free)} has no cost, so its stock is free. Give it one, or 0."
    if _look_like_phases(problem):
        yield (
            "The scenarios look like the phases of one mission. Their mean is the chance of "
            "getting through one of them, picked at random, which is far higher than that of "
            "getting through all. If they follow each other, give them as phases, or in --phases."
        )


def _look_like_phases(problem: Any) -> bool:
    scenarios = problem.scenarios
    if len(scenarios) < 2 or problem.measured != "reliability" or getattr(problem, "phases", ()):
        return False
    times = [each.mission_time for each in scenarios if each.mission_time is not None]
    adds_up = len(times) > 1 and abs(sum(times) - (problem.mission_time or 0)) < 0.02 * sum(times)
    names = [each.name.lower() for each in scenarios]
    return adds_up or sum(any(word in name for word in _PHASE_WORDS) for name in names) > 1


def assumptions_on_sharing(problem: Any) -> Iterator[str]:
    if getattr(problem, "phases", ()):
        yield (
            "The mission fails if what a phase needs has failed by that phase's end. What has "
            "failed stays failed, and units age in every phase."
        )
    if any(part.exposed_to for part in problem.all_parts):
        yield "A shared cause puts out all units of the parts that are exposed to it."
    has_teams = any(each.team for each in problem.system.stages)
    has_spares = bool(getattr(problem, "spares", ()))
    if has_teams:
        yield (
            "With more failed units than crews, a team shares its effort equally among them. "
            "Repairs in order of arrival can cost more: 30% more in a simulation with repair "
            "times of 12 to 80 hours."
        )
    if has_spares:
        yield (
            "Each failure orders a new spare. The waits for them are an approximation, which was "
            "within 3% of a simulation."
        )
    if has_teams and has_spares:
        yield "Waits for crews and for spares are taken as independent, which was within 5%."
    if (has_teams or has_spares) and problem.system.costing:
        yield "The cost of repairs is that of units which never wait."
