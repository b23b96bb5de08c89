"""The forms in which users give a structure."""

from collections.abc import Collection, Mapping
from functools import cached_property
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, StrictBool, model_validator

from relmodel.basics.validation import Name, Record, name, require_distinct
from relmodel.errors import ProblemError, quoted, unknown
from relmodel.language.syntax import spell
from relmodel.structure import gates
from relmodel.structure.diagram import Diagram
from relmodel.structure.graphs import compile_graph
from relmodel.structure.trees import Tree, flattened, modules_of

_FORMS = ("expression", "paths", "cuts", "links", "arrows")
_Lists = tuple[tuple[Name, ...], ...]


class Structure(Record):
    """How blocks combine: exactly one of `expression`, `paths`, `cuts`, `links` and `arrows`."""

    expression: str | None = None
    groups: dict[Name, str] | None = None
    paths: _Lists | None = None
    cuts: _Lists | None = None
    links: _Lists | None = None
    arrows: _Lists | None = None
    source: Name | None = None
    sink: Name | None = None
    directed: StrictBool = False

    @model_validator(mode="after")
    def _check(self) -> Self:
        forms = [form for form in _FORMS if getattr(self, form) is not None]
        if len(forms) != 1:
            raise ProblemError(f"it has {' and '.join(forms) or 'no form'}. Give one of: {', '.join(_FORMS)}.")
        form, items = forms[0], getattr(self, forms[0])
        if not items or not all(items):
            raise ProblemError(f"{form} is empty or holds an empty list. Name at least one block in each.")
        if form in ("links", "arrows"):
            self._check_graph(form, items)
        elif self.source or self.sink or self.directed:
            raise ProblemError(f"source, sink and directed mean nothing beside {form}. Remove them.")
        if self.groups and form != "expression":
            raise ProblemError(f"groups name pieces of an expression, and mean nothing beside {form}. Remove them.")
        if not self._joins_its_ends:  # that is only a mistake if neither end turns out to be a block
            _ = self.diagram
        return self

    def _check_graph(self, form: str, items: tuple[tuple[str, ...], ...]) -> None:
        shape = ["from", "to", "block"][: 3 if form == "links" else 2]
        for index, item in enumerate(items, start=1):
            if len(item) != len(shape):
                raise ProblemError(f"{form}, item {index} has {len(item)} names. Write [{', '.join(shape)}].")
        if self.source is None or self.sink is None or self.source == self.sink:
            raise ProblemError(f"{form} need a source and a different sink. Give both.")
        junctions = dict.fromkeys(end for item in items for end in item[:2])
        for key, end in (("source", self.source), ("sink", self.sink)):
            if end not in junctions:
                raise unknown(key, end, junctions)

    @property
    def _joins_its_ends(self) -> bool:
        return (self.source, self.sink) in (self.arrows or ())

    def with_ends_among(self, blocks: Collection[str]) -> "Structure":
        """The same, where the source or the sink of its arrows may be one of these blocks."""
        if not self.arrows or not (self.source in blocks or self.sink in blocks):
            return self
        source, sink, arrows = self.source, self.sink, list(self.arrows)
        unused = max(len(name) for name in [*blocks, *(end for arrow in arrows for end in arrow)]) * "\u200b"
        if source in blocks:
            arrows.insert(0, (source := f"in{unused}", str(self.source)))
        if sink in blocks:
            arrows.append((str(self.sink), sink := f"out{unused}"))
        return Structure(arrows=arrows, source=source, sink=sink)

    @cached_property
    def unused_groups(self) -> list[str]:
        groups = gates.Groups(self.groups or {})
        if self.groups and self.expression:
            groups.expanded(gates.from_expression(self.expression))
        return [name for name in groups.texts if name not in groups.used]

    @cached_property
    def tree(self) -> gates.Gate | str | None:
        """The gates, unless the structure is a graph."""
        if self.paths:
            return gates.from_sets("parallel", "series", self.paths)
        if self.cuts:
            return gates.from_sets("series", "parallel", self.cuts)
        tree = gates.from_expression(self.expression) if self.expression else None
        return gates.Groups(self.groups).expanded(tree) if tree and self.groups else tree

    @cached_property
    def blocks(self) -> tuple[str, ...]:
        """The blocks' names, in the order written."""
        return tuple(self._arcs) if self.tree is None else gates.leaves(self.tree)

    @cached_property
    def modules(self) -> Tree:
        """Those that its gates show. A graph is one piece."""
        if self.tree is None:
            return Tree("diagram", tuple(Tree("block", name=each) for each in self.blocks), diagram=self.diagram)
        return modules_of(self.tree)

    @cached_property
    def diagram(self) -> Diagram:
        if self._joins_its_ends:
            raise ProblemError("an arrow leads straight from the source to the sink, so nothing can fail. Remove it.")
        if self.tree is None:
            return compile_graph(self._arcs, str(self.source), str(self.sink)).over(self.blocks)
        return flattened(self.modules).over(self.blocks)

    @cached_property
    def _arcs(self) -> dict[str, list[tuple[str, str]]]:
        arcs: dict[str, list[tuple[str, str]]] = {}
        for tail, head, block in self.links or ():
            arcs.setdefault(block, []).extend([(tail, head)] if self.directed else [(tail, head), (head, tail)])
        for tail, head in self.arrows or ():
            inner = [end for end in (tail, head) if end not in (self.source, self.sink)]
            for block in inner:
                arcs.setdefault(block, [])
            if inner and tail != self.sink and head != self.source:
                arcs[inner[0]].append((tail, head))
        return arcs


def series(*blocks: "str | Structure") -> Structure:
    """Works while every block works."""
    return _call("series", blocks)


def parallel(*blocks: "str | Structure") -> Structure:
    """Works while any block works."""
    return _call("parallel", blocks)


def k_of_n(k: int, *blocks: "str | Structure") -> Structure:
    """Works while at least `k` of the blocks work."""
    return _call("k_of_n", (str(k), *blocks))


def _call(gate: str, blocks: tuple["str | Structure", ...]) -> Structure:
    words = [block.expression if isinstance(block, Structure) else spell(name(block, "block")) for block in blocks]
    if not words or None in words:
        raise ProblemError(f"{gate} takes one or more names, or results of series, parallel and k_of_n.")
    groups = [pair for block in blocks if isinstance(block, Structure) for pair in (block.groups or {}).items()]
    require_distinct("group", (name for name, _ in dict.fromkeys(groups)))
    return Structure(expression=f"{gate}({', '.join(map(str, words))})", groups=dict(groups) or None)


def as_structure(value: Any) -> Structure:
    """From a structure's keys, an expression or a NetworkX graph."""
    if isinstance(value, Structure):
        return value
    keys = (
        {"expression": value}
        if isinstance(value, str)
        else _from_networkx(value)
        if hasattr(value, "is_directed")
        else value
    )
    if not isinstance(keys, Mapping) or not all(isinstance(key, str) for key in keys):
        raise ProblemError(
            f"a {type(value).__name__} is not a structure. Give an expression, or one of: {', '.join(_FORMS)}."
        )
    return Structure(**keys)


def _from_networkx(graph: Any) -> dict[str, Any]:
    """Edges with a `block` attribute are links; otherwise the nodes are the blocks."""
    ends = {key: _terminal(graph, key) for key in ("source", "sink")}
    edges = [(str(a), str(b), data.get("block", data.get("name"))) for a, b, data in graph.edges(data=True)]
    if any(block is not None for _, _, block in edges):
        for a, b, block in edges:
            if block is None:
                raise ProblemError(f"the edge from {quoted(a)} to {quoted(b)} names no block. Give it block=...")
        return {"links": edges, "directed": graph.is_directed(), **ends}
    back = [] if graph.is_directed() else [(b, a) for a, b, _ in edges]
    return {"arrows": [(a, b) for a, b, _ in edges] + back, **ends}


def _terminal(graph: Any, key: str) -> str:
    if key in graph.graph:
        return str(graph.graph[key])
    if graph.is_directed():
        degrees = graph.in_degree if key == "source" else graph.out_degree
        if len(ends := [node for node, degree in degrees if degree == 0]) == 1:
            return str(ends[0])
    raise ProblemError(f'the graph does not show its {key}. Set graph.graph["{key}"].')


AnyStructure = Annotated[Structure, BeforeValidator(as_structure)]
