"""What a result and an evaluation both say about their design."""

import math
from decimal import Decimal
from typing import Any

from relmodel.basics.quantities import time_text
from relmodel.problem.measures import MEASURES
from relmodel.problem.systems import Design, Layout, Problem
from relmodel.report.block_diagram import Box, Drawing, Frame, Graph
from relmodel.report.document import Cell, Figure, Table, number, share
from relmodel.structure.gates import Gate

_IMPORTANCE = (
    "Importance is the probability that the rest of the system is in a state where this block decides whether it "
    "works. The share of failures counts those that would not happen had this block worked. Several blocks can each "
    "decide the same failure, as two in parallel do, so the shares can add up to more than 100%."
)


def contents(design: Design, block: str) -> str:
    """What a design puts into one block."""
    if isinstance(entry := design[block], str):
        return entry
    return (
        " + ".join(str(n) if part == block and len(entry) == 1 else f"{n} × {part}" for part, n in entry.items()) or "0"
    )


def reliability_facts(answer: Any) -> list[tuple[str, Cell]]:
    if answer.reliability is None or answer.unreliability is None:
        return []
    words = MEASURES[answer.measure]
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
        (words.working, Figure(answer.reliability, reliability)),
        (words.failing, number(answer.unreliability, ".5e")),
    ]
    if answer.downtime is not None:
        facts.append(("Downtime per year", Figure(answer.downtime, _duration(answer.downtime))))
    if answer.sil is not None:
        facts.append(("SIL band", f"SIL {answer.sil}" if answer.sil else "below SIL 1"))
    return facts + mission_facts(answer.problem) + target_facts(answer.problem)


def mission_facts(problem: Problem) -> list[tuple[str, Cell]]:
    if problem.mission_time is None or problem.measured != "reliability":
        return []
    return [("Mission time", time_text(problem.mission_time, problem.time_unit))]


def target_facts(problem: Problem) -> list[tuple[str, Cell]]:
    if problem.max_failure is not None:
        return [("Target", f"{MEASURES[problem.measured].failing} of at most {problem.max_failure!r}")]
    return [("Target", Figure(problem.target, repr(problem.target)))] if problem.target else []


def _duration(hours: float) -> str:
    amount, unit = (
        (hours, "hours") if hours >= 1 else (60 * hours, "minutes") if hours >= 1 / 60 else (3600 * hours, "seconds")
    )
    return f"{amount:,.0f} {unit}" if amount >= 100 else f"{amount:.3g} {unit}"


def design_tables(answer: Any) -> list[Table]:
    problem, design = answer.problem, answer.design
    if design is None or answer.blocks is None or answer.use is None:
        return []
    rows: list[list[Cell]] = []
    for block, figures in answer.blocks.items():
        fitted: list[Cell] = [contents(design, block)]
        if not isinstance(problem, Layout):
            fitted = [
                number(sum(design[block].values())),
                " + ".join(f"{n} × {part}" for part, n in design[block].items()),
            ]
        if "running" in figures:
            fitted[-1] = f"{fitted[-1]} ({figures['running']} running)"
        if answer.tuned:
            fitted.append(Figure(r, repr(r)) if (r := answer.tuned.get(block)) is not None else "")
        odds = (number(figures["unreliability"], ".3e"), number(figures["importance"], ".4g"))
        rows.append([block, *fitted, *odds, share(figures["share"])])
    names = ["Position", "Part"] if isinstance(problem, Layout) else ["Subsystem", "Units", "Parts"]
    names += ["Reliability of a unit"] * bool(answer.tuned)
    use: list[list[Cell]] = []
    for resource, used in answer.use.items():
        most = problem.limits.get(resource)
        use.append([resource, number(used, ".12g"), number(most), share(used / most) if most else ""])
    return [
        Table(
            "Design", [*names, MEASURES[answer.measure].failing, "Importance", "Share of failures"], rows, _IMPORTANCE
        ),
        Table("Use", ["Resource", "Used", "Limit", "Share of limit"], use),
    ]


def estimate_notes(answer: Any) -> list[str]:
    return [
        f"The failure probability of {each['part']}"
        + (f" in {each['subsystem']}" if each["subsystem"] not in (None, each["part"]) else "")
        + f", {each['failure']:.4g}, is an estimate from {each['samples']:,} samples "
        f"(95% interval {each['low']:.4g} to {each['high']:.4g})"
        + ("; no sample failed through drift, so it is the interval's upper end" if each["unseen"] else "")
        + ". The other figures take it as given."
        for each in answer.estimates or ()
    ]


def drawing_of(answer: Any) -> Drawing | None:
    if answer.design is None:
        return None
    problem, structure = answer.problem, answer.problem.wiring
    features = [law.feature for law in problem.laws] if hasattr(problem, "laws") else [""] * len(problem.blocks)
    boxes = {block: _box(answer, block, feature) for block, feature in zip(problem.blocks, features, strict=True)}
    if structure and structure.tree is None:
        directed = structure.directed or not structure.links
        return Drawing(boxes, Graph(structure.links or structure.arrows, structure.source, structure.sink, directed))
    return Drawing(boxes, _frame(structure.tree if structure else Gate("series", problem.blocks)))


def _box(answer: Any, block: str, feature: str) -> Box:
    entry, text = answer.design[block], contents(answer.design, block)
    units = 0 if isinstance(entry, str) else sum(entry.values())
    text = f"{text} unit{'s' * (text != '1')}" if text.isdigit() and not isinstance(entry, str) else text
    return Box(text, feature, units, answer.blocks[block]["share"])


def _frame(gate: Gate | str) -> Frame | str:
    if isinstance(gate, str):
        return gate
    children = [*map(_frame, gate.children)]
    kind, caption = gate.kind, ""
    if kind == "k_of_n":
        kind, caption = "parallel", f"needs {gate.k} of {len(children)}"
    elif kind in ("consecutive", "ring"):
        kind, caption = "series", f"fails when {gate.k} neighbours fail" + " in the ring" * (kind == "ring")
    return Frame(kind, children, ": ".join(filter(None, [gate.label, caption])))
