"""A design as a picture."""

from relmodel.answers.design import contents, vote_of
from relmodel.answers.judged import Judged
from relmodel.problem.evaluator import Fitted
from relmodel.problem.part import SAFETY, Part
from relmodel.report.block_diagram import MOST_BOXES, Box, Drawing, Frame, Graph
from relmodel.report.network_drawing import Link, NetworkDrawing
from relmodel.structure.gates import Gate, sizes_written_out

_MOST_EVENTS = 24  # of a fault tree, whose cut sets say more than a larger diagram


def drawing_of(answer: Judged) -> Drawing | None:
    if not answer.score or (answer.problem.tree and answer.problem.tree.has_negation):
        return None
    problem, structure = answer.problem, answer.problem.wiring
    fitted: list[Fitted | None] = [*answer.score.fitted] or [None] * len(problem.blocks)
    boxes = {
        block: _box(answer, block, each) for block, each in zip(problem.blocks, fitted, strict=True)
    }
    if not structure:
        return Drawing(boxes, Frame("series", [*problem.blocks]))
    if structure.terminals:
        links = [
            _link((a, b), block, boxes[block], problem.is_layout)
            for a, b, block in structure.links or ()
        ]
        return Drawing(boxes, NetworkDrawing(links, structure.ends))
    if structure.tree is None:
        edges = structure.links or structure.arrows or ()
        is_directed = structure.directed or not structure.links
        return Drawing(boxes, Graph(edges, structure.ends[0], structure.ends[1], is_directed))
    most = _MOST_EVENTS if problem.tree else 10 * MOST_BOXES
    if sizes_written_out(structure.tree)[structure.tree] > most:
        return None
    return Drawing(boxes, _frame(structure.tree))


def _box(answer: Judged, block: str, fitted: Fitted | None) -> Box:
    assert answer.design
    text = contents({block: answer.design[block]}, block)
    share = answer.blocks[block]["share"] if answer.blocks else 0
    if not fitted:
        return Box(text, "", 0, share)
    noun, remark = (
        ("channel", vote_of(fitted)) if answer.measure in SAFETY else ("unit", fitted.law.feature)
    )
    trains = tuple(_devices(each.part) for each in fitted.purchases if each.part.devices)
    if trains and noun == "unit":
        noun = "train"
    label = f"{text} {noun}{'s' * (text != '1')}" if text.isdigit() else text
    return Box(label, remark, sum(fitted.counts), share, trains)


def _devices(train: Part) -> tuple[str, ...]:
    return tuple(
        f"{each.quantity} × {each.name}".removeprefix("1 × ") for each in train.devices or ()
    )


def _link(ends: tuple[str, str], block: str, box: Box, is_placed: bool) -> Link:
    label = block if box.contents == "1 unit" else f"{block}: {box.contents.removeprefix('1 × ')}"
    return Link(ends, label, box.units or int(is_placed), box.share)


def _frame(gate: Gate | str) -> Frame | str:
    if isinstance(gate, str):
        return gate
    children = [*map(_frame, gate.children)]
    kind, caption = gate.kind, ""
    if kind == "k_of_n":
        kind, caption = "parallel", f"needs {gate.k} of {len(children)}"
    elif kind in ("consecutive", "ring"):
        kind, caption = (
            "series",
            f"fails when {gate.k} neighbours fail" + " in the ring" * (kind == "ring"),
        )
    return Frame(kind, children, ": ".join(filter(None, [gate.label, caption])))
