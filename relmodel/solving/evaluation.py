"""Turn the evaluator's scores into what users see."""

from collections.abc import Iterable, Iterator
from typing import Any

from relmodel.answers.result import Evaluation, Result
from relmodel.basics.memory import without_collection
from relmodel.errors import ProblemError, listed, quoted
from relmodel.problem.assumptions import assumptions_of, notes_on_figures, sil_of
from relmodel.problem.doubts import ChosenParts, warnings_about
from relmodel.problem.evaluator import Score, checked_design, standing_design
from relmodel.problem.systems import Problem, Redundancy
from relmodel.problem.task import Task

_HOURS_A_YEAR = 8760


def require_problem(problem: object) -> Problem:
    if not isinstance(problem, Problem):
        remedy = (
            "Use simulate."
            if getattr(problem, "kind", None) == "degradation"
            else "Pass one, such as load(path) returns."
        )
        raise ProblemError(f"a {type(problem).__name__} is not a redundancy or layout problem. {remedy}")
    return problem


def evaluate(problem: Problem, design: Any = None) -> Evaluation:
    """A design's reliability, use, broken conditions and importances.

    `design` may be a result. Without one it is the parts' `current`, or else the fewest units.
    """
    problem = require_problem(problem)
    given = standing_design(problem) if design is None else design
    score = Score(problem, checked_design(problem, given.design if isinstance(given, Result | Evaluation) else given))
    broken = score.broken(Task.of(problem))
    return Evaluation(
        feasible=not broken,
        broken=broken,
        cut_sets=score.cut_sets(),
        importance={block: figures["importance"] for block, figures in score.blocks.items()},
        share={block: figures["share"] for block, figures in score.blocks.items()},
        **figures_of(problem, score, _standing_notes(problem) if design is None else ()),
    )


def unread() -> Result:
    """The result where time ran out before the problem was read."""
    nothing: dict[str, Any] = dict.fromkeys(
        ("reliability", "unreliability", "design", "use", "bound", "gap", "problem")
    )
    note = "Stopped at the time limit, while the file was still being read. Allow more time."
    return Result(status="unknown", method="none", seconds=0.0, notes=[note], **nothing)


def _standing_notes(problem: Problem) -> list[str]:
    subsystems = getattr(problem, "subsystems", ())
    without = [quoted(each.name) for each in subsystems if all(part.current is None for part in each.parts)]
    if not subsystems:
        return []
    if len(without) == len(subsystems):
        return ["No design was given, so each subsystem has its fewest units."]
    return ["The design is the parts' current." + f" The fewest units stand in for {listed(without)}." * bool(without)]


@without_collection()
def figures_of(problem: Problem, score: Score | None, notes: Iterable[str] = ()) -> dict[str, Any]:
    """The fields that results and evaluations share. `notes` join those on the source and on the figures."""
    (figures,) = figures_of_each(problem, [score])
    return figures | {
        "blocks": score and score.blocks,
        "notes": [*problem.source.notes, *notes, *notes_on_figures(problem, score)],
    }


def figures_of_each(problem: Problem, scores: Iterable[Score | None]) -> Iterator[dict[str, Any]]:
    """Without `blocks` and `notes`."""
    common = {
        "measure": problem.measured,
        "assumptions": assumptions_of(problem),
        "estimates": _estimates(problem) or None,
        "problem": problem,
        "unused": list(problem.source.unused),
    }
    warnings, on_parts = warnings_about(problem), ChosenParts(problem)
    for score in scores:
        figures = _figures(score) if score else dict.fromkeys(("reliability", "unreliability", "design", "use"))
        yield (figures | common | {"warnings": [*warnings, *(on_parts.warnings(score.design) if score else ())]})


def _figures(score: Score) -> dict[str, Any]:
    measure, unreliability = score.problem.measured, float(score.unreliability)
    return {
        "reliability": float(score.reliability),
        "unreliability": unreliability,
        "design": score.design,
        "use": {resource: int(x) if x == int(x) and x < 2**53 else float(x) for resource, x in score.use.items()},
        "tuned": score.tuned or None,
        "downtime": _HOURS_A_YEAR * unreliability if measure == "availability" else None,
        "sil": sil_of(unreliability) if measure == "pfd" else None,
    }


def _estimates(problem: Problem) -> list[dict[str, Any]]:
    """The failure probabilities that come from a simulation, with their precision."""
    owners = (
        problem.catalogue.items() if isinstance(problem, Redundancy) else [(None, problem.catalogue[problem.blocks[0]])]
    )
    return [
        {"subsystem": owner, "part": part.name}
        | {key: getattr(estimate, key) for key in ("failure", "low", "high", "samples", "unseen")}
        for owner, parts in owners
        for part in parts.values()
        if part.degradation and problem.measured == "reliability" and (estimate := part.estimate(problem.mission_time))
    ]
