"""A heuristic's front against the exact one."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from relmodel.answers.front import Front, FrontScore
from relmodel.answers.judged import Judged
from relmodel.basics.clock import Clock
from relmodel.errors import ProblemError, located
from relmodel.instance.tolerances import EQUAL_HAZARDS
from relmodel.problem.evaluator import Score
from relmodel.problem.given_designs import checked_design
from relmodel.solving.asking import Request

_REFERENCE = 1.1  # in each scaled figure; beyond 1, so that the front's ends count too


def score_front(request: Request, front: Front, designs: Iterable[Any]) -> FrontScore:
    import moocore

    if not front.points:
        raise ProblemError("this front has no points, so nothing can be set against it.")
    if isinstance(designs, dict | Judged):
        raise ProblemError("a front is scored by a list of designs. Put this one in a list.")
    feasible, broken = _sorted_out(request, designs)
    exact = np.array(
        [[*((x.use or {})[r] for r in front.resources), x.unreliability] for x in front]
    )
    given = np.array([_figures(each, front.resources) for each in feasible]).reshape(
        -1, exact.shape[1]
    )
    low = exact.min(axis=0)
    high = exact.max(axis=0)
    sizes = np.where(high > low, high - low, np.where(high > 0, high, 1))
    scaled_exact = (exact - low) / sizes
    scaled = (given - low) / sizes
    reference = np.full(exact.shape[1], _REFERENCE)
    inside = scaled[(scaled < reference).all(axis=1)]
    volume = moocore.hypervolume(inside, ref=reference) if len(inside) else 0.0
    is_found = [(given <= point * (1 + EQUAL_HAZARDS)).all(axis=1).any() for point in exact]
    names = [*front.resources, "unreliability"]
    return FrontScore(
        found=float(np.mean(is_found)),
        hypervolume=float(volume / moocore.hypervolume(scaled_exact, ref=reference)),
        igd_plus=float(moocore.igd_plus(scaled, ref=scaled_exact)) if len(scaled) else None,
        designs=len(feasible) + len(broken),
        infeasible=broken,
        scaling={
            name: [float(a), float(a + size)]
            for name, a, size in zip(names, low, sizes, strict=True)
        },
        reference_point=dict(zip(names, (low + _REFERENCE * sizes).tolist(), strict=True)),
        warnings=[]
        if front.complete
        else ["The exact front is incomplete, so these figures may flatter."],
    )


def _sorted_out(
    request: Request, designs: Iterable[Any]
) -> tuple[list[Score], list[dict[str, Any]]]:
    feasible = []
    broken = []
    known: dict[Any, Any] = {}
    for index, design in enumerate(designs):
        with located(f"item {index + 1}"):
            if isinstance(design, Judged):
                design = design.design
            checked = checked_design(request.problem, design)
        score = Score(request.problem, checked, known)
        if request.completed(score, Clock()) is None:
            reasons = score.broken(request.asked) or ["the constraints on your own variables"]
            broken.append({"index": index, "broken": reasons})
        else:
            feasible.append(score)
    return feasible, broken


def _figures(score: Score, resources: Sequence[str]) -> list[float]:
    return [*(float(score.use[each]) for each in resources), float(score.unreliability)]
