"""The main table and the main plot of a design, and of a list of designs."""

from collections.abc import Sequence
from typing import Any

from relmodel.answers.design import contents, share_header, shown_resources
from relmodel.answers.failures import source_in_words
from relmodel.answers.frames import Records, columns_for
from relmodel.answers.judged import Judged
from relmodel.problem.base import Problem
from relmodel.report import plots

_BARS = 15


def design_records(answer: Judged) -> Records:
    """A row for each part in each block. The block's own figures stand in all of its rows."""
    problem = answer.problem
    figures = ["unreliability", "share"]
    if problem and problem.is_layout:
        placed = (answer.design or {}).items()
        rows = [{"position": x, "part": part, **_of_block(answer, x)} for x, part in placed]
        return Records(["position", "part", *figures], rows)
    settings = answer.settings or {}
    decided = [*dict.fromkeys(key for own in settings.values() for key in own)]
    decided += ["unit_reliability"] if answer.tuned else []
    leading = ["subsystem", "part", "units", *decided]
    bought = problem.system.bought_resources if problem else ()
    uses = columns_for([x for x in bought if x in shown_resources(answer)], [*leading, *figures])
    rows = []
    for fitted in answer.score.fitted[: len(problem.system.own_blocks)] if answer.score else ():
        name = fitted.subsystem.name
        own = {"subsystem": name, **settings.get(name, {}), **_of_block(answer, name)}
        own["unit_reliability"] = (answer.tuned or {}).get(name)
        for each in fitted.purchases:
            used = {column: float(each.use.get(x, 0)) for x, column in uses.items()}
            rows.append(own | used | {"part": each.part.name, "units": each.units})
        if not fitted.purchases:
            rows.append(own | dict.fromkeys(["units", *uses.values()], 0))
    return Records([*leading, *uses.values(), *figures], rows)


def _of_block(answer: Judged, block: str) -> dict[str, Any]:
    return (answer.blocks or {}).get(block, {})


def list_records(problem: Problem, points: Sequence[Judged]) -> Records:
    """A row for each design."""
    figures = ["reliability", "unreliability"]
    figures += ["objective"] if any(each.objective is not None for each in points) else []
    uses = columns_for(shown_resources(points[0]) if points else (), [*figures, "design"])
    rows = []
    for point in points:
        design = point.design or {}
        entries = (
            f"{x}: {contents(design, x, problem.time_unit)}" for x in problem.system.own_blocks
        )
        row = {column: (point.use or {})[x] for x, column in uses.items()}
        rows.append(row | {x: getattr(point, x) for x in figures} | {"design": "; ".join(entries)})
    return Records([*uses.values(), *figures, "design"], rows)


def shares_plot(answer: Judged) -> plots.Bars | None:
    """The blocks that decide the most failures."""
    shares = [(name, 100 * each["share"]) for name, each in (answer.blocks or {}).items()]
    shares.sort(key=lambda each: -each[1])
    return plots.Bars(f"{share_header(answer)}, %", shares[:_BARS]) if shares else None


def contributions_plot(answer: Judged) -> plots.Bars | None:
    bars = [(source_in_words(x), 100 * x["share"]) for x in (answer.contributions or [])[:_BARS]]
    return plots.Bars(f"{share_header(answer)}, %", bars) if bars else None
