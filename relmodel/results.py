"""Turn the evaluator's scores into what users see."""

from typing import Any

from relmodel.errors import ProblemError
from relmodel.evaluator import Score, checked_design
from relmodel.problem.result import Evaluation, Result
from relmodel.problem.systems import Problem, Redundancy
from relmodel.problem.task import Task


def require_problem(problem: object) -> Problem:
    if not isinstance(problem, Problem):
        remedy = (
            "Use simulate."
            if getattr(problem, "kind", None) == "degradation"
            else "Pass one, such as load(path) returns."
        )
        raise ProblemError(f"a {type(problem).__name__} is not a redundancy or layout problem. {remedy}")
    return problem


def evaluate(problem: Problem, design: Any) -> Evaluation:
    """A given design's reliability, use, broken conditions and importances. `design` may be a result."""
    problem = require_problem(problem)
    score = Score(
        problem, checked_design(problem, design.design if isinstance(design, Result | Evaluation) else design)
    )
    broken = score.broken(Task.of(problem))
    return Evaluation(
        feasible=not broken,
        broken=broken,
        notes=list(problem.source.notes),
        importance={block: figures["importance"] for block, figures in score.blocks.items()},
        share={block: figures["share"] for block, figures in score.blocks.items()},
        **figures_of(problem, score),
    )


def figures_of(problem: Problem, score: Score | None) -> dict[str, Any]:
    """The fields that results and evaluations share."""
    figures = dict.fromkeys(("reliability", "unreliability", "design", "use", "blocks"))
    if score:
        figures = {
            "reliability": float(score.reliability),
            "unreliability": float(score.unreliability),
            "design": score.design,
            "use": {resource: int(x) if x == int(x) and x < 2**53 else float(x) for resource, x in score.use.items()},
            "blocks": score.blocks,
        }
    return {**figures, "estimates": _estimates(problem) or None, "problem": problem}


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
        if part.degradation and (estimate := part.estimate(problem.mission_time))
    ]
