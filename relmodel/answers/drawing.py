"""A design as pictures: one for each structure that it was solved for."""

import itertools
import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from relmodel.answers.design import vote_of
from relmodel.basics.decimals import exact
from relmodel.errors import counted, listed
from relmodel.problem.evaluator import Fitted, Score
from relmodel.problem.part import SAFETY, Part
from relmodel.report.document import amount
from relmodel.report.drawing import MOST_BOXES, Box, Drawing, Frame, Graph, Network, Units
from relmodel.structure.forms import Structure
from relmodel.structure.gates import Gate, sizes_written_out

_MOST_EVENTS = 100  # of a fault tree, whose cut sets say more than a larger diagram
_MOST_DRAWINGS = 30


class _View(NamedTuple):
    """The scenarios or phases that ask the same of the design."""

    names: list[str]
    structure: Structure | None
    required: Mapping[str, int]


def drawings_of(score: Score, has_figures: bool = True) -> list[Drawing]:
    views = _views(score)
    noun = "Phase" if getattr(score.problem, "phases", ()) else "Scenario"
    noun = "Function" if score.problem.measured in SAFETY else noun
    drawings = []
    room = _MOST_EVENTS if score.problem.tree else MOST_BOXES
    for view in views[:_MOST_DRAWINGS]:
        title = f"{noun}{'s' * (len(view.names) > 1)} {listed(view.names, 6)}"
        title = title if view.names else "In all other cases"
        shares = _shares(score, view, len(views)) if has_figures else {}
        drawings.append(_drawing(score, view, title * (len(views) > 1), shares, room))
        room -= 0 if score.problem.tree or not drawings[-1].layout else _size(score, view)
    for at, (drawing, following) in enumerate(itertools.pairwise(drawings[:])):
        if drawing.layout and drawing.remark == following.remark:
            drawings[at] = drawing._replace(remark="")
    if others := [name for view in views[_MOST_DRAWINGS:] for name in view.names]:
        remark = f"The structures of {listed(others)} are not drawn. The inputs list them."
        drawings.append(Drawing("", {}, None, remark))
    return drawings


def _views(score: Score) -> list[_View]:
    system = score.problem.system
    mission = system.phased_mission
    cases: list[tuple[str, Structure | None, Mapping[str, int]]]
    cases = [(each.name, each.structure, {}) for each in system.scenarios]
    if mission and not any(each.structure for each in score.problem.scenarios):
        pairs = zip(mission.phases, mission.structures, strict=True)
        cases = [(phase.name, structure, phase.required) for phase, structure in pairs]
    views: list[_View] = []
    for name, structure, required in cases:
        view = next((each for each in views if each[1:] == (structure, required)), None)
        if not view:
            views.append(view := _View([], structure, required))
        view.names.extend(filter(None, [name]))
    return views


def _shares(score: Score, view: _View, views: int) -> dict[str, float]:
    """Those of the view's worst scenario, where the scenarios differ in their structure."""
    own = [each for each in score.systems if each.scenario.name in view.names]
    if views > 1 and own:
        return score.shares_in(max(own, key=lambda each: each.probabilities.q))
    return {block: figures["share"] for block, figures in score.blocks.items()}


def _size(score: Score, view: _View) -> int:
    if view.structure and (tree := view.structure.tree):
        return sizes_written_out(tree)[tree]
    return len(view.structure.blocks if view.structure else score.problem.blocks)


def _drawing(score: Score, view: _View, title: str, shares: dict[str, float], room: int) -> Drawing:
    problem = score.problem
    structure = view.structure
    if structure and structure.negated_blocks:
        return Drawing(title, {}, None, "A block diagram cannot show a failure that helps.")
    if (size := _size(score, view)) > room:
        text = f"It would take {size:,} blocks, too many to draw."
        return Drawing(title, {}, None, text + " The cut sets say how it fails." * bool(structure))
    fitted = dict(zip(problem.blocks, score.fitted, strict=False))
    boxes = {
        block: _box(score, block, fitted.get(block), view.required.get(block), shares.get(block, 0))
        for block in (structure.blocks if structure else problem.blocks)
    }
    layout = _layout(structure) if structure else Frame("series", [*problem.blocks])
    remarks = [*_legend(boxes, layout, size > len(boxes))]
    if problem.tree:
        remarks.insert(0, "The top event happens once no path leads from left to right.")
    return Drawing(title, boxes, layout, " ".join(remarks))


def _layout(structure: Structure) -> Frame | Graph | Network:
    if structure.terminals:
        return Network(structure.links or (), structure.ends)
    if structure.tree is None:
        is_directed = structure.directed or not structure.links
        source, sink = structure.ends
        return Graph(structure.links or structure.arrows or (), source, sink, is_directed)
    top = _frame(structure.tree)
    return Frame("series", [top]) if isinstance(top, str) else top


def _legend(boxes: dict[str, Box], layout: object, has_repeats: bool) -> Iterator[str]:
    is_a_network = isinstance(layout, Network)
    if is_a_network:
        yield "The filled junctions have to stay connected."
    if len(boxes) > 1 and any(each.share for each in boxes.values()):
        yield f"The redder a {'link' if is_a_network else 'block'}, the more failures it decides."
    if is_a_network and (empty := sum(not each.units for each in boxes.values())):
        yield f"The design leaves out {counted(empty, 'possible link')}."
    if isinstance(layout, Frame) and any(x.is_waiting for y in boxes.values() for x in y.units):
        yield "Dashed units stand by."
    if has_repeats:
        yield "A name that stands in several places is one and the same block."


def _box(
    score: Score, block: str, fitted: Fitted | None, required: int | None, share: float
) -> Box:
    if not fitted:
        part = score.problem.catalogue[block][score.design[block]]
        return Box([Units(part.name, 1, _devices(part))], "", share, part.exposed_to or ())
    units = []
    running = _running(fitted)
    for each in fitted.purchases:
        own = min(each.units, running)
        running -= own
        units.append(Units(each.part.name, own, _devices(each.part)))
        units.append(Units(each.part.name, each.units - own, _devices(each.part), is_waiting=True))
    causes = dict.fromkeys(x for each in fitted.purchases for x in each.part.exposed_to or ())
    vote = _vote(score, fitted, required) if units else ""
    return Box([each for each in units if each.number], vote, share, list(causes))


def _running(fitted: Fitted) -> int:
    subsystem = fitted.subsystem
    if "running" in fitted.details:
        return fitted.details["running"]
    if subsystem.strategy not in ("cold", "warm") or not fitted.purchases:
        return sum(fitted.counts)
    if subsystem.demand:
        return math.ceil(exact(subsystem.demand) / exact(fitted.purchases[0].part.capacity or 1))
    return subsystem.required


def _vote(score: Score, fitted: Fitted, required: int | None) -> str:
    subsystem = fitted.subsystem
    problem = score.problem
    units = sum(fitted.counts)
    if subsystem.law or fitted.law.vote:
        return fitted.law.vote or "by a law of its own"
    if not required and (subsystem.vote or problem.measured in SAFETY):
        text = vote_of(fitted)
    elif subsystem.name in getattr(problem.system, "followers", ()):
        text = "must meet the demand"
    elif subsystem.demand:
        demand = amount(subsystem.demand, problem.resource_units.get("capacity", ""))
        text = f"must deliver {demand.text}"
        if len(fitted.purchases) == 1 and (capacity := fitted.purchases[0].part.capacity):
            needed = math.ceil(exact(subsystem.demand) / exact(capacity))
            text = f"{needed:,} of {units:,} needed for {demand.text}"
    else:
        needed = required or subsystem.required
        text = f"{needed:,} of {units:,} needed" if max(units, needed) > 1 else ""
    has_spares = subsystem.strategy in ("cold", "warm") and units > _running(fitted)
    return f"{text}, {subsystem.strategy} standby" if has_spares else text


def _devices(train: Part) -> tuple[str, ...]:
    return tuple(
        f"{each.quantity} × {each.name}".removeprefix("1 × ") for each in train.devices or ()
    )


def _frame(gate: Gate | str) -> Frame | str:
    if isinstance(gate, str):
        return gate
    children = [*map(_frame, gate.children)]
    if len(children) == 1 and not gate.label:
        return children[0]
    captions = {
        "k_of_n": f"{gate.k} of {len(children)} needed",
        "consecutive": f"fails when {gate.k} neighbours fail",
        "ring": f"fails when {gate.k} neighbours fail in the ring",
    }
    kind = "parallel" if gate.kind in ("parallel", "k_of_n") else "series"
    return Frame(kind, children, ": ".join(filter(None, [gate.label, captions.get(gate.kind)])))
