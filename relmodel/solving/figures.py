"""Turn the evaluator's scores into the figures that users see."""

from collections.abc import Iterable, Iterator
from decimal import Decimal
from typing import Any

from relmodel.basics.memory import without_collection
from relmodel.errors import listed, quoted
from relmodel.problem.assumptions import assumptions_of, notes_on_figures
from relmodel.problem.base import Problem
from relmodel.problem.evaluator import Score
from relmodel.problem.fault_tolerance import tolerance_warnings
from relmodel.problem.part import SAFETY
from relmodel.problem.production import HOURS_A_YEAR, lost_production, output_levels
from relmodel.problem.safety import sil_by_tolerance, sil_of
from relmodel.problem.warnings import ChosenParts, warnings_about


def standing_notes(problem: Problem) -> list[str]:
    subsystems = getattr(problem, "subsystems", ())
    without = [
        quoted(x.name)
        for x in subsystems
        if all(part.current is None for part in x.parts) and not x.vote
    ]
    if not subsystems or (not without and any(each.vote for each in subsystems)):
        return []
    if without and problem.source.is_pool:
        return ["No design was given, so each row of the pool counts as one unit."]
    if len(without) == len(subsystems):
        return ["No design was given, so each subsystem has its fewest units."]
    has_votes = any(each.vote for each in subsystems)
    note = f"The design is the {'votes and the ' if has_votes else ''}parts' current."
    if without:
        note += f" The fewest units stand in for {listed(without)}."
    return [note]


@without_collection()
def figures_of(problem: Problem, score: Score | None, notes: Iterable[str] = ()) -> dict[str, Any]:
    """The fields that results and evaluations share.

    `notes` join those on the source and on the figures.
    """
    (figures,) = figures_of_each(problem, [score])
    if score and any(each.stands_apart for each in problem.scenarios):
        for system in (each for each in score.systems if each.scenario.name):
            shares = score.shares_in(system).items()
            figures["scenarios"][system.scenario.name]["shares"] = {x: y for x, y in shares if y}
    return figures | {
        "blocks": score and score.blocks,
        "notes": [*problem.source.notes, *notes, *notes_on_figures(problem, score)],
    }


def figures_of_each(problem: Problem, scores: Iterable[Score | None]) -> Iterator[dict[str, Any]]:
    """Without `blocks` and `notes`."""
    common = {
        "measure": problem.measure_name,
        "assumptions": assumptions_of(problem),
        "estimates": _estimates(problem) or None,
        "problem": problem,
        "unused": list(problem.source.unused),
    }
    warnings = warnings_about(problem)
    chosen_parts = ChosenParts(problem)
    for score in scores:
        figures = dict.fromkeys(("reliability", "unreliability", "design", "use"))
        on_parts: Iterable[str] = ()
        if score:
            figures = _figures(score)
            on_parts = [*chosen_parts.warnings(score.design), *tolerance_warnings(score)]
        yield figures | common | {"warnings": [*warnings, *on_parts]}


def _figures(score: Score) -> dict[str, Any]:
    problem = score.problem
    figures: dict[str, Any] = {
        "reliability": float(score.reliability),
        "unreliability": float(score.unreliability),
        "design": score.design.as_dict(),
        "use": {resource: plain_amount(score.use[resource]) for resource in problem.resources},
        "tuned": score.tuned or None,
        "settings": score.settings or None,
        "costs": {term: plain_amount(each) for term, each in score.costs.items()} or None,
        "demand_levels": _demand_levels(score) or None,
        "scenarios": _scenarios(score) or None,
    }
    if problem.measured == "availability":
        figures["downtime"] = HOURS_A_YEAR * figures["unreliability"]
    if problem.is_production:
        figures["lost_production"] = lost_production(score)
        figures["output_levels"] = output_levels(score) or None
    if problem.measured in SAFETY:
        figures |= _sils(score)
    return figures


def plain_amount(amount: Decimal) -> float:
    return int(amount) if amount == int(amount) and amount < 2**53 else float(amount)


def _sils(score: Score, scenario: str = "") -> dict[str, int]:
    measure = score.problem.measured
    failure = score.unreliability
    fitted = score.fitted
    if scenario:
        failure = score.by_scenario[scenario].q
        diagram = next(
            each.diagram for each in score.problem.system.scenarios if each.name == scenario
        )
        fitted = [fitted[block] for block in diagram.order] if diagram else fitted
    tolerated = min(sil_by_tolerance(x.subsystem, sum(x.counts), measure) for x in fitted)
    return {"sil": sil_of(float(failure), measure), "sil_by_fault_tolerance": tolerated}


def _scenarios(score: Score) -> dict[str, dict[str, Any]]:
    problem = score.problem
    figures = {}
    for scenario in problem.scenarios:
        q, p = score.by_scenario[scenario.name]
        own: dict[str, Any] = {"unreliability": float(q), "reliability": float(p)}
        own["share"] = float(score.share_of(scenario.name))
        if target := scenario.condition(problem.measured):
            own["meets_target"] = score.meets(target)
            own["margin"] = score.margins[scenario.name]
        if score.tightest:
            own["decides"] = scenario.name == score.tightest.scenario.name
        if problem.measured in SAFETY:
            own |= _sils(score, scenario.name)
        figures[scenario.name] = own
    return figures


def _demand_levels(score: Score) -> list[dict[str, float]]:
    if score.problem.is_production:
        return []
    return [
        {
            "demand": plain_amount(level),
            "share": float(share),
            "probability": float(p),
            "failure": float(q),
        }
        for (level, share), (q, p) in zip(score.problem.system.levels, score.by_level, strict=False)
    ]


def _estimates(problem: Problem) -> list[dict[str, Any]]:
    """The failure probabilities that come from a simulation, with their precision."""
    if problem.measured != "reliability":
        return []
    owners: Iterable[tuple[str | None, Any]] = problem.catalogue.items()
    if problem.is_layout:
        owners = [(None, problem.catalogue[problem.blocks[0]])]
    found = []
    for owner, parts in owners:
        for part in parts.values():
            if part.degradation and (estimate := part.estimate(problem.mission_time)):
                keys = ("failure", "low", "high", "samples", "unseen")
                figures = {key: getattr(estimate, key) for key in keys}
                found.append({"subsystem": owner, "part": part.name, **figures})
    return found
