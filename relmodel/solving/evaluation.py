"""Turn the evaluator's scores into what users see."""

from collections.abc import Iterable, Iterator
from decimal import Decimal
from typing import Any

from relmodel.answers.result import Evaluation, Result
from relmodel.basics.clock import Clock
from relmodel.basics.memory import without_collection
from relmodel.errors import ProblemError, listed, quoted
from relmodel.problem.assumptions import assumptions_of, notes_on_figures
from relmodel.problem.base import Problem
from relmodel.problem.costs import LIFE_CYCLE_COST
from relmodel.problem.evaluator import Score
from relmodel.problem.fault_tolerance import tolerance_warnings
from relmodel.problem.given_designs import checked_design, standing_design
from relmodel.problem.part import SAFETY
from relmodel.problem.production import HOURS_A_YEAR, lost_production, output_levels
from relmodel.problem.safety import sil_by_tolerance, sil_of
from relmodel.problem.warnings import ChosenParts, warnings_about
from relmodel.solving.asking import Request, is_model, problem_in


def evaluate(problem: Problem | Any, design: Any = None) -> Evaluation:
    """Work out a given design's figures, and the conditions that it breaks.

    Parameters
    ----------
    problem : Redundancy, Layout or a model from `build`
        Where all parts have lifetimes, it may lack a mission time. Then `mttf` is given, and
        `reliability` is None.
    design : dict or Result, optional
        Per subsystem, the units by part, or a number where there is one part; or per position, a
        part's name. By default it is the parts' `current`, or else the fewest units.

    Returns
    -------
    Evaluation
        It has a result's figures, and `feasible`, `broken`, `importance`, `share` and `cut_sets`.

    Examples
    --------
    >>> pump = rm.Subsystem(name="pump", mtbf=1000, use={"cost": 4})
    >>> evaluation = rm.evaluate(rm.Redundancy(subsystems=[pump], limits={"cost": 5}), {"pump": 2})
    >>> round(evaluation.mttf), evaluation.broken
    (1500, ['limit cost <= 5'])
    """
    asked = problem
    problem = problem_in(asked)
    timed = problem.system.with_a_mission
    request = Request(asked if is_model(asked) else timed, Clock())
    given = standing_design(problem) if design is None else design
    if isinstance(given, Result | Evaluation):
        given = given.design
    score = Score(timed, checked_design(timed, given))
    is_a_mix = any(sum(map(bool, x.counts)) > 1 and not x.law.mixes for x in score.fitted)
    if score.refusal and not is_a_mix:
        raise ProblemError(f"design: {score.refusal}")
    kept = request.completed(score, Clock())
    broken = score.broken(request.asked)
    if kept is None and not broken:
        broken = ["the constraints on your own variables"]
    figures = figures_of(problem, score, _standing_notes(problem) if design is None else ())
    if score.refusal:
        figures = _without_reliability(figures, score)
    elif problem.system.lacks_mission:
        figures |= dict.fromkeys(("reliability", "unreliability", "blocks", "demand_levels"))
        figures["notes"].append(
            "Without a mission time there is no reliability. For that, add --mission-time."
        )
    blocks = figures["blocks"] or {}
    evaluation = Evaluation(
        feasible=not broken,
        broken=broken,
        cut_sets=score.cut_sets() if blocks else [],
        importance={block: each["importance"] for block, each in blocks.items()},
        share={block: each["share"] for block, each in blocks.items()},
        **figures,
    )
    return request.finished(evaluation, score, kept)


def _without_reliability(figures: dict[str, Any], score: Score) -> dict[str, Any]:
    """What a design uses, and what it breaks, is known even where no law evaluates it."""
    known = ("design", "tuned", "settings", "measure", "assumptions", "problem", "unused", "notes")
    kept = dict.fromkeys(figures) | {key: figures[key] for key in known}
    use = figures["use"].items()
    kept["use"] = {x: amount for x, amount in use if not (score.costs and x == LIFE_CYCLE_COST)}
    kept["warnings"] = [*figures["warnings"], f"This design has no figures: {score.refusal}"]
    return kept


def unread(seconds: float) -> Result:
    """The result where time ran out before the problem was read."""
    nothing: dict[str, Any] = dict.fromkeys(
        ("reliability", "unreliability", "design", "use", "bound", "gap", "problem")
    )
    note = "Stopped at the time limit, while the file was still being read. Allow more time."
    return Result(status="unknown", method="none", seconds=seconds, notes=[note], **nothing)


def _standing_notes(problem: Problem) -> list[str]:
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
