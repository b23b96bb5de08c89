"""Warnings: what a user should check before trusting an answer, whichever way the problem was given."""

from collections.abc import Iterator

from relmodel.basics.decimals import plain
from relmodel.errors import listed, quoted
from relmodel.problem.systems import Design, Problem, Redundancy

_HOPELESS = 5  # expected failures of one unit in a mission, which it then survives less than once in a hundred


def warnings_about(problem: Problem, design: Design | None = None) -> list[str]:
    return [
        *problem.source.warnings,
        *_idle_keys(problem),
        *_large_rates(problem),
        *chosen_part_warnings(problem, design),
    ]


def _idle_keys(problem: Problem) -> Iterator[str]:
    if problem.mission_time is not None and not any(part.has_lifetime for part in problem.all_parts):
        yield (
            f"The mission time {plain(problem.mission_time)} had no effect: every part gives its probability "
            "outright. Check that those hold for this mission."
        )


def _large_rates(problem: Problem) -> Iterator[str]:
    time = problem.mission_time or 0
    suspects = [
        part for part in problem.all_parts if (part.failure_rate or 1 / (part.mtbf or 1e300)) * time > _HOPELESS
    ]
    if suspects:
        yield (
            f"The failure rate of {listed(dict.fromkeys(quoted(part.name) for part in suspects))} means more than "
            f"{_HOPELESS} failures of one unit in the mission. Check that no unit, such as FIT, per million hours "
            "or years, was lost."
        )


def chosen_part_warnings(problem: Problem, design: Design | None) -> Iterator[str]:
    """A part without a price looks free, and so tends to be chosen."""
    if not design:
        return
    source, unpriced, hidden = problem.source, [], []
    counted = {term[1] for each in problem.conditions for term in each.terms if term[0] == "use"}
    counted = (counted | {problem.minimize or "cost"}).intersection(problem.resources) - {"units"}
    for block, entry in design.items():
        parts = problem.catalogue[block]
        for name in entry if isinstance(problem, Redundancy) else [entry]:
            if row := source.hidden.get((block, name)):
                hidden.append(f"{quoted(name)} ({row})")
            for resource in sorted(counted - parts[name].use.keys()):
                cell = source.empty.get((block, name, resource))
                if cell or resource == "cost" or any(resource in each.use for each in parts.values()):
                    unpriced.append(f"no {resource} for {quoted(name)}" + (f" ({cell})" if cell else ""))
    if unpriced:
        yield f"The design counts as 0 what is not given: {listed(dict.fromkeys(unpriced))}. Give the amount, or 0."
    if hidden:
        yield f"The design takes parts that are hidden in the table: {listed(hidden)}. Delete those not on offer."
