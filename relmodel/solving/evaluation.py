"""`evaluate`: a given design's figures, and the conditions that it breaks."""

from typing import Any

from relmodel.answers.result import Evaluation, Result
from relmodel.basics.clock import Clock
from relmodel.errors import ProblemError
from relmodel.problem.base import Problem
from relmodel.problem.costs import LIFE_CYCLE_COST
from relmodel.problem.evaluator import Score
from relmodel.problem.given_designs import checked_design, standing_design
from relmodel.solving import lazy_joint as joint
from relmodel.solving.asking import Request, is_joint, read
from relmodel.solving.figures import figures_of, standing_notes


def evaluate(problem: Problem | Any, design: Any = None) -> Evaluation:
    """Work out a given design's figures, and the conditions that it breaks.

    Parameters
    ----------
    problem : Redundancy, Layout or a model
        Where all parts have lifetimes, it may lack a mission time. Then `mttf` is given, and
        `reliability` is None.
    design : dict or Result, optional
        Per subsystem, the units by part, or a number where there is one part; or per position, a
        part's name. By default it is the parts' `current`, or else the fewest units.
        For a model of several systems it goes by their names, and None closes one.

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
    asked = read(problem)
    if is_joint(asked):
        return joint.evaluate_jointly(asked, design)
    problem = asked if isinstance(asked, Problem) else asked.problem
    timed = problem.system.with_a_mission
    request = Request(timed if asked is problem else asked, Clock())
    given = standing_design(problem) if design is None else request.design_in(design)
    score = Score(timed, checked_design(timed, given))
    is_a_mix = any(sum(map(bool, x.counts)) > 1 and not x.law.mixes for x in score.fitted)
    if score.refusal and not is_a_mix:
        raise ProblemError(f"design: {score.refusal}")
    kept = request.completed(score, Clock())
    broken = score.broken(request.asked)
    if kept is None and not broken:
        broken = ["the constraints on your own variables"]
    figures = figures_of(problem, score, standing_notes(problem) if design is None else ())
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
