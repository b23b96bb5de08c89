"""The structure, by grouping blocks."""

import functools
from collections.abc import Sequence

from nicegui import ui

from relmodel.problem.base import Problem
from relmodel.problem.understanding import gate_in_words
from relmodel.structure.gates import Gate, as_expression, sizes_written_out
from relmodel.workbench.bench import Bench
from relmodel.workbench.panels.widgets import (
    Changes,
    button,
    complain,
    heading,
    line,
    remark,
    stack,
    text_field,
)
from relmodel.workbench.reading import Understanding
from relmodel.workbench.study import Option

_MOST_ITEMS = 500
_Item = Gate | str


class StructurePanel:
    def __init__(self, bench: Bench) -> None:
        self.bench = bench
        self.changes = Changes()
        self.items: list[_Item] = []
        self.boxes: list[ui.checkbox] = []
        self.hint = remark()
        with line() as self.actions:
            button("In parallel", functools.partial(self._group, "parallel"))
            button("In series", functools.partial(self._group, "series"))
            button("As a vote", functools.partial(self._group, "k_of_n"))
            self.needed = ui.number("needing", value=2, min=1, precision=0)
            self.needed.props("dense outlined").style("flex: 0 0 90px")
            button("Ungroup", self._ungroup)
            button("Use twice", self._repeat).tooltip("For a block that several paths run through")
        self.list = stack().style("gap: 4px")
        heading("As an expression")
        self.expression = text_field("Expression")
        self.expression.on("change", lambda: self._set(self.expression.value.strip()), [])
        with line():
            button("Put all in series", lambda: self._set(self._in_series()))

    def show(self, found: Understanding) -> None:
        problem = self.bench.known
        if not problem or not self.changes.has("structure", (problem.blocks, problem.structure)):
            return
        obstacle = _obstacle(problem)
        self.items = [] if obstacle else _items_of(problem)
        self.hint.text = obstacle or (
            "All of these have to work. Tick those that back each other up, and group them. A "
            "group can be grouped again."
        )
        self.actions.visible = not obstacle
        self.expression.value = as_expression(Gate("series", (*self.items,))) if self.items else ""
        with self.list.clear():
            self.boxes = [ui.checkbox(gate_in_words(each)).props("dense") for each in self.items]

    def _in_series(self) -> str:
        blocks = self.bench.known.blocks if self.bench.known else ()
        return as_expression(Gate("series", blocks))

    def _ticked(self, fewest: int) -> list[int]:
        ticked = [at for at, box in enumerate(self.boxes) if box.value]
        if len(ticked) < fewest:
            complain(f"Tick at least {'two blocks' if fewest > 1 else 'one block'} first.")
            return []
        return ticked

    def _group(self, kind: str) -> None:
        if ticked := self._ticked(2):
            needed = int(self.needed.value or 1)
            if kind == "k_of_n" and needed > len(ticked):
                return complain(f"A vote of {len(ticked)} cannot need {needed}. Tick more.")
            group = Gate(kind, tuple(self.items[at] for at in ticked), needed)
            self._replace({at: [group] * (at == ticked[0]) for at in ticked})

    def _ungroup(self) -> None:
        groups = ((at, self.items[at]) for at in self._ticked(1))
        self._replace({at: each.children for at, each in groups if isinstance(each, Gate)})

    def _repeat(self) -> None:
        self._replace({at: [self.items[at]] * 2 for at in self._ticked(1)})

    def _replace(self, new: dict[int, Sequence[_Item]]) -> None:
        items = (each for at, item in enumerate(self.items) for each in new.get(at, [item]))
        if new:
            self._set(as_expression(Gate("series", (*items,))))

    def _set(self, expression: str) -> None:
        """It takes the place of the file's own, with its named groups, and of any links."""
        assert self.bench.study
        revisions = self.bench.study.revisions
        if "groups" in self.bench.own_text(Option("structure")):
            revisions = self.bench.study.revised(
                dropped=revisions.dropped | {("structure", "")}
            ).revisions
        links = dict.fromkeys(map(Option, ("links", "source", "sink")), "")
        self.bench.set({Option("structure"): expression, **links}, revisions=revisions)


def _obstacle(problem: Problem) -> str:
    structure = problem.structure
    if problem.tree:
        return "The fault tree is the structure."
    if not problem.has_a_use_for_its_structure:
        return "Each function, scenario or phase has a structure of its own. See Conditions."
    if structure and structure.tree is None:
        return "This is a network, which has no groups. To begin anew, put all in series."
    size = sizes_written_out(structure.tree)[structure.tree] if structure and structure.tree else 0
    if max(size, len(problem.blocks)) > _MOST_ITEMS:
        return f'Past {_MOST_ITEMS} blocks, give the sheet the columns "Parent" and "Gate".'
    return ""


def _items_of(problem: Problem) -> list[_Item]:
    """What stands in series at the top."""
    top = problem.structure.tree if problem.structure else Gate("series", problem.blocks)
    assert top
    return list(top.children) if isinstance(top, Gate) and top.kind == "series" else [top]
