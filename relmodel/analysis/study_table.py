"""The table of a paper: for each problem and method, the figures of its runs."""

import statistics
from collections.abc import Iterator, Mapping, Sequence

from relmodel.analysis.runs import Run
from relmodel.answers.base import Fields
from relmodel.answers.comparison import RunRow
from relmodel.problem.base import Problem
from relmodel.problem.part import SAFETY


def by_problem(
    runs: Sequence[tuple[RunRow, Run]], problems: Mapping[str, Problem], exact: Mapping[str, Run]
) -> Iterator[Fields]:
    """`exact` is, by problem, the run that has proved its optimum, or has tried to."""
    groups: dict[tuple[str, str], list[tuple[RunRow, Run]]] = {}
    for row, run in runs:
        groups.setdefault((row.problem, row.method), []).append((row, run))
    for (name, method), own in groups.items():
        found = sorted((run for _, run in own if run.value is not None), key=lambda x: x.value or 0)
        proof = exact.get(name)
        optimum = proof if proof and proof.status == "optimal" else None
        figure = _figure_name(problems[name], [*found, *filter(None, [optimum])])
        values = [_figure(run, figure) for run in found]
        # An unreliability has the digits that a reliability near 1 has lost.
        spread = (
            [_figure(run, "unreliability") for run in found] if figure == "reliability" else values
        )
        excesses = [row.excess for row, _ in own if row.excess is not None]
        published = problems[name].published if figure != "objective" else None
        yield Fields(
            problem=name,
            method=method,
            figure=figure,
            runs=len(own),
            failures=len(own) - len(found),
            best=values[0] if values else None,
            mean=statistics.fmean(values) if values else None,
            worst=values[-1] if values else None,
            standard_deviation=statistics.stdev(spread) if len(spread) > 1 else None,
            mean_excess=statistics.fmean(excesses) if excesses else None,
            optimum=optimum and _figure(optimum, figure),
            published=published and published.value,
            is_recalled=bool(published and published.is_recalled),
            seconds=statistics.fmean(run.seconds for _, run in own),
        )


def _figure_name(problem: Problem, runs: list[Run]) -> str:
    """What papers give: the reliability, or what is minimised."""
    if runs and runs[0].minimized:
        return runs[0].minimized
    return "unreliability" if problem.measured in SAFETY else "reliability"


def _figure(run: Run, name: str) -> float:
    if run.minimized:
        return run.figure or 0.0
    return (run.reliability if name == "reliability" else run.unreliability) or 0.0
