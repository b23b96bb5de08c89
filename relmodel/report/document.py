"""What every kind of report says about an answer, before it takes a format."""

import math
from decimal import Decimal
from functools import singledispatch
from typing import Any, NamedTuple

from relmodel.analysis.comparison import Comparison
from relmodel.analysis.front import Front
from relmodel.analysis.invariance import Invariance
from relmodel.decimals import plain
from relmodel.degradation.curve import Curve
from relmodel.errors import visible
from relmodel.problem.result import Evaluation, Result
from relmodel.problem.systems import Design, Layout

_MEANINGS = {
    "optimal": "proved: no design is better",
    "feasible": "it meets every condition, but is not proved to be the best",
    "infeasible": "proved: no design meets every condition",
    "unknown": "no design was found, and none was ruled out",
}


class Figure(NamedTuple):
    """A number, and how to print it. A spreadsheet gets the number. `bar` is a share of a whole, to draw."""

    value: float
    text: str
    bar: float | None = None


Cell = str | Figure


class Table(NamedTuple):
    title: str
    headers: list[str]
    rows: list[list[Cell]]


class Document(NamedTuple):
    title: str
    facts: list[tuple[str, Cell]]
    tables: list[Table]
    notes: list[str]
    warnings: tuple[str, ...] = ()

    def facts_with_warnings(self) -> list[tuple[str, Cell]]:
        """The warnings stand right below the status, where they cannot be missed."""
        return [*self.facts[:1], *(("Warning", each) for each in self.warnings), *self.facts[1:]]


def shown(cell: Cell) -> str:
    return visible(cell) if isinstance(cell, str) else cell.text


def contents(design: Design, block: str) -> str:
    """What a design puts into one block."""
    if isinstance(entry := design[block], str):
        return entry
    return (
        " + ".join(str(n) if part == block and len(entry) == 1 else f"{n} × {part}" for part, n in entry.items()) or "0"
    )


def document_of(answer: Any) -> Document:
    return _described(answer)._replace(warnings=tuple(answer.warnings))


@singledispatch
def _described(answer: Any) -> Document:
    raise NotImplementedError


@_described.register
def _(result: Result) -> Document:
    meaning = _MEANINGS[result.status]
    if result.status == "optimal" and result.gap:
        meaning += " by more than the gap"
    facts: list[tuple[str, Cell]] = [("Status", f"{result.status} ({meaning})"), *_reliabilities(result)]
    if result.bound is not None and result.gap != 0:
        resource = result.problem.minimize
        facts.append((f"Bound on {resource or 'reliability'}", _number(result.bound, ".10g")))
        facts += [] if result.gap is None else [("Gap", _number(result.gap, ".2g"))]
    facts += [("Method", result.method), ("Seconds", _number(result.seconds, ".3f"))]
    tables = _design_tables(result)
    if result.conflict:
        tables.append(Table("Conflict", ["These cannot all hold"], [[each] for each in result.conflict]))
    if result.continuous and result.peak:
        rows: list[list[Cell]] = [
            [name, _number(m, ".5f"), _number(result.peak[name], ".5f")] for name, m in result.continuous.items()
        ]
        tables.append(Table("Continuous solution", ["Subsystem", "Continuous units", "Peak without limits"], rows))
    if result.steps:
        rows = [[_number(index), step["subsystem"], step["part"]] for index, step in enumerate(result.steps, start=1)]
        tables.append(Table("Steps", ["Step", "Subsystem", "Part added"], rows))
    return Document("Reliability design", facts, tables, [*result.notes, *_estimate_notes(result)])


@_described.register
def _(evaluation: Evaluation) -> Document:
    status = "it meets every condition" if evaluation.feasible else "it breaks the conditions listed below"
    tables = _design_tables(evaluation)
    if evaluation.broken:
        tables.append(Table("Broken conditions", ["Broken"], [[each] for each in evaluation.broken]))
    facts: list[tuple[str, Cell]] = [("Status", f"{'feasible' if evaluation.feasible else 'not feasible'} ({status})")]
    return Document(
        "Design evaluation",
        facts + _reliabilities(evaluation),
        tables,
        [*evaluation.notes, *_estimate_notes(evaluation)],
    )


@_described.register
def _(front: Front) -> Document:
    others = [each for each in front.problem.limits if each != front.resource]
    rows: list[list[Cell]] = [
        [
            _number((point.use or {})[front.resource]),
            *(cell for _, cell in _reliabilities(point)[:2]),
            *(_number((point.use or {})[each]) for each in others),
            "; ".join(f"{block}: {contents(point.design or {}, block)}" for block in front.problem.blocks),
        ]
        for point in front.points
    ]
    tables = [Table("Front", [front.resource, "Reliability", "Unreliability", *others, "Design"], rows)] if rows else []
    if front.conflict:
        tables.append(Table("Conflict", ["These cannot all hold"], [[each] for each in front.conflict]))
    status = "incomplete" if not front.complete else "complete (every point is proved)" if rows else "infeasible"
    facts: list[tuple[str, Cell]] = [
        ("Status", status),
        ("Points", _number(len(rows))),
        ("Seconds", _number(front.seconds, ".3f")),
    ]
    notes = front.notes + (_estimate_notes(front.points[0]) if rows else [])
    return Document(f"Reliability against {front.resource}", facts, tables, notes)


@_described.register
def _(comparison: Comparison) -> Document:
    rows: list[list[Cell]] = [
        [
            *(row.problem, row.method, row.status, _number(row.unreliability, ".5e"), _percent(row.excess)),
            *(row.against or "", _number(row.seconds, ".3f"), row.note),
        ]
        for row in comparison.rows
    ]
    summary: list[list[Cell]] = [
        [
            *(method, _number(each["problems"]), _number(each["designs"]), _share(each["share_of_optima"] or 0)),
            *(_percent(each["mean_excess"]), _percent(each["worst_excess"]), _number(each["seconds"], ".3f")),
        ]
        for method, each in comparison.summary.items()
    ]
    tables = [
        Table("Runs", ["Problem", "Method", "Status", "Unreliability", "Excess", "Over", "Seconds", "Note"], rows),
        Table(
            "Summary", ["Method", "Problems", "Designs", "Optima", "Mean excess", "Worst excess", "Seconds"], summary
        ),
    ]
    bounded = any(row.against == "bound" for row in comparison.rows)
    return Document(
        "Methods against the optimum", [], tables, ["An excess over a bound may overstate the true one."] * bounded
    )


@_described.register
def _(answer: Invariance) -> Document:
    facts: list[tuple[str, Cell]] = [
        ("Verdict", answer.verdict),
        ("Why", answer.reason),
        ("Best part (short theorem)", ", ".join(answer.best_positions)),
        ("Worst part (open theorem)", ", ".join(answer.worst_positions)),
    ]
    tables = (
        [Table("Layout", ["Position", "Rank"], [[name, _number(rank)] for name, rank in answer.ranks.items()])]
        if answer.ranks
        else []
    )
    for index, witness in enumerate(answer.witnesses, start=1):
        rows: list[list[Cell]] = [
            [name, _number(rank), _number(witness["failures"][rank - 1])] for name, rank in witness["ranks"].items()
        ]
        tables.append(Table(f"Witness {index}", ["Position", "Rank", f"Failure in set {index}"], rows))
    hints = ["The two theorems are only hints where a structure is not invariant."] * (answer.verdict != "invariant")
    return Document("Invariance of the best layout", facts, tables, ["Rank 1 is the most reliable part.", *hints])


@_described.register
def _(curve: Curve) -> Document:
    rows: list[list[Cell]] = []
    for at, time in enumerate(curve.times):
        cause = max(curve.causes, key=lambda each: curve.causes[each][at])
        figures = (_number(column[at], ".6f") for column in (curve.reliability, curve.low, curve.high, curve.two_state))
        rows.append([_number(time), *figures, cause if curve.unreliability[at] else ""])
    losses: list[list[Cell]] = [
        [_number(time), *(_number(each[at], ".6f") for each in curve.causes.values())]
        for at, time in enumerate(curve.times)
    ]
    facts: list[tuple[str, Cell]] = [("Samples", _number(curve.samples)), ("Seed", str(curve.seed))]
    if curve.level is not None:
        when = "not by the last time" if curve.time_at_level is None else _number(curve.time_at_level, ".4g")
        facts.append((f"Time at which R falls to {plain(curve.level)}", when))
    tables = [
        Table("Reliability", ["Time", "Reliability", "95% low", "95% high", "Two-state", "Main cause"], rows),
        Table("Loss by cause", ["Time", *curve.causes], losses),
    ]
    return Document("Reliability over time", facts, tables, [])


def _reliabilities(answer: Result | Evaluation) -> list[tuple[str, Cell]]:
    if answer.reliability is None or answer.unreliability is None:
        return []
    # Enough digits that an imperfect system never prints as 1.
    digits = max(8, min(2 - math.floor(math.log10(answer.unreliability or 1)), 24))
    reliability = (
        f"{1 - Decimal(repr(answer.unreliability)):.{digits}f}"
        if answer.reliability > 1e-4
        else f"{answer.reliability:.5e}"
    )
    if 0 < answer.unreliability < 1e-22:
        reliability = f"1 - {answer.unreliability:.2e}"
    facts: list[tuple[str, Cell]] = [
        ("Reliability", Figure(answer.reliability, reliability)),
        ("Unreliability", _number(answer.unreliability, ".5e")),
    ]
    return facts + (
        [("Target", Figure(answer.problem.target, repr(answer.problem.target)))] if answer.problem.target else []
    )


def _design_tables(answer: Result | Evaluation) -> list[Table]:
    problem, design = answer.problem, answer.design
    if design is None or answer.blocks is None or answer.use is None:
        return []
    rows: list[list[Cell]] = []
    for block, figures in answer.blocks.items():
        fitted: list[Cell] = [contents(design, block)]
        if not isinstance(problem, Layout):
            fitted = [
                _number(sum(design[block].values())),
                " + ".join(f"{n} × {part}" for part, n in design[block].items()),
            ]
        odds = (_number(figures["unreliability"], ".3e"), _number(figures["importance"], ".4g"))
        rows.append([block, *fitted, *odds, _share(figures["share"])])
    names = ["Position", "Part"] if isinstance(problem, Layout) else ["Subsystem", "Units", "Parts"]
    use: list[list[Cell]] = []
    for resource, used in answer.use.items():
        most = problem.limits.get(resource)
        use.append([resource, _number(used, ".12g"), _number(most), _share(used / most) if most else ""])
    return [
        Table("Design", [*names, "Unreliability", "Importance", "Share of failures"], rows),
        Table("Use", ["Resource", "Used", "Limit", "Share of limit"], use),
    ]


def _estimate_notes(answer: Result | Evaluation) -> list[str]:
    return [
        f"The failure probability of {each['part']}"
        + (f" in {each['subsystem']}" if each["subsystem"] not in (None, each["part"]) else "")
        + f", {each['failure']:.4g}, is an estimate from {each['samples']:,} samples "
        f"(95% interval {each['low']:.4g} to {each['high']:.4g})"
        + ("; no sample failed through drift, so it is the interval's upper end" if each["unseen"] else "")
        + ". The other figures take it as given."
        for each in answer.estimates or ()
    ]


def _number(value: float | None, pattern: str = ".15g") -> Cell:
    return "" if value is None else Figure(value, format(value, pattern))


def _percent(value: float | None) -> Cell:
    return "" if value is None else Figure(value, f"{100 * value:,.0f}%" if value > 10 else f"{100 * value:.3g}%")


def _share(value: float) -> Figure:
    return Figure(value, f"{value:.1%}", value)
