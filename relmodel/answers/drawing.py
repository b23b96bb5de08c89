"""A design as a picture."""

from relmodel.answers.design import contents, vote_of
from relmodel.answers.judged import Judged
from relmodel.errors import plural
from relmodel.problem.evaluator import Fitted
from relmodel.problem.part import SAFETY, Part
from relmodel.report.block_diagram import MOST_BOXES, Box, Drawing, Frame, Graph
from relmodel.report.network_drawing import Link, NetworkDrawing
from relmodel.structure.gates import Gate, sizes_written_out

_MOST_EVENTS = 24  # of a fault tree, whose cut sets say more than a larger diagram


def drawing_of(answer: Judged) -> Drawing | None:
    if not answer.score or (answer.problem.tree and answer.problem.tree.has_negation):
        return None
    problem = answer.problem
    structure = problem.system.wiring
    fitted: list[Fitted | None] = [*answer.score.fitted] or [None] * len(problem.blocks)
    pairs = zip(problem.blocks, fitted, strict=True)
    boxes = {block: _box(answer, block, each) for block, each in pairs}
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
    trains = tuple(_devices(each.part) for each in fitted.purchases if each.part.devices)
    noun = "train" if trains else "unit"
    remark = fitted.law.feature
    if answer.measure in SAFETY:
        noun = "channel"
        remark = vote_of(fitted)
    label = f"{text} {plural(noun, int(text))}" if text.isdigit() else text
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
    captions = {
        "k_of_n": f"needs {gate.k} of {len(children)}",
        "consecutive": f"fails when {gate.k} neighbours fail",
        "ring": f"fails when {gate.k} neighbours fail in the ring",
    }
    kind = "parallel" if gate.kind in ("parallel", "k_of_n") else "series"
    return Frame(kind, children, ": ".join(filter(None, [gate.label, captions.get(gate.kind)])))
