"""The forms in which users give a structure."""

from collections.abc import Collection, Iterable, Mapping
from functools import cached_property
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, StrictBool, model_validator

from relmodel.basics.keys import Key
from relmodel.basics.validation import Name, Record, name, require_distinct
from relmodel.errors import ProblemError, quoted, unknown
from relmodel.language.syntax import spell
from relmodel.structure import gates
from relmodel.structure.diagram import Diagram
from relmodel.structure.graphs import compile_graph
from relmodel.structure.terminals import compile_terminals
from relmodel.structure.trees import Tree, flattened, modules_of

_FORMS = ("expression", "paths", "cuts", "links", "arrows")
_Lists = tuple[tuple[Name, ...], ...]


def _terminals(value: Any, key: str) -> str | tuple[str, ...]:
    if isinstance(value, str) and value == "all":
        return value
    names = (
        tuple(name(each, "terminal") for each in value)
        if isinstance(value, list | tuple | set)
        else ()
    )
    if len(set(names)) < 2:
        raise ProblemError(
            f'{key} has to list two or more junctions. Write it as in ["a", "b", "c"], or "all".'
        )
    return tuple(sorted(names) if isinstance(value, set) else dict.fromkeys(names))


class Structure(Record):
    """How blocks combine: exactly one of `expression`, `paths`, `cuts`, `links` and `arrows`."""

    expression: Annotated[
        str | None, Key("Gates: `series`, `parallel`, `k_of_n`, `consecutive` and `ring`")
    ] = None
    groups: Annotated[dict[Name, str] | None, Key("Named pieces of the expression")] = None
    paths: Annotated[_Lists | None, Key("It works while all blocks of one of these lists work")] = (
        None
    )
    cuts: Annotated[
        _Lists | None, Key("It fails once all blocks of one of these lists have failed")
    ] = None
    links: Annotated[_Lists | None, Key("Each is `[from, to, block]`, between two junctions")] = (
        None
    )
    arrows: Annotated[_Lists | None, Key("Each is `[from, to]`, between two blocks")] = None
    source: Annotated[Name | None, Key("Where the links or arrows begin")] = None
    sink: Annotated[Name | None, Key("Where they end")] = None
    terminals: Annotated[
        str | tuple[str, ...] | None,
        Key('The junctions that links must all connect, or `"all"`', own=_terminals),
    ] = None
    directed: Annotated[StrictBool, Key("Whether links pass one way only")] = False

    @model_validator(mode="after")
    def _check(self) -> Self:
        forms = [form for form in _FORMS if getattr(self, form) is not None]
        if len(forms) != 1:
            raise ProblemError(
                f"it has {' and '.join(forms) or 'no form'}. Give one of: {', '.join(_FORMS)}."
            )
        form, items = forms[0], getattr(self, forms[0])
        if not items or not all(items):
            raise ProblemError(
                f"{form} is empty or holds an empty list. Name at least one block in each."
            )
        if self.terminals and (form != "links" or self.source or self.sink or self.directed):
            raise ProblemError(
                "terminals is for links that pass both ways, and takes the place of source and "
                "sink. Remove one."
            )
        if form in ("links", "arrows"):
            self._check_graph(form, items)
        elif self.source or self.sink or self.directed:
            raise ProblemError(
                f"source, sink and directed mean nothing beside {form}. Remove them."
            )
        if self.groups and form != "expression":
            raise ProblemError(
                f"groups name pieces of an expression, and mean nothing beside {form}. Remove them."
            )
        if not self._joins_its_ends:
            # That is only a mistake if neither end turns out to be a block.
            _ = self.diagram
        return self

    def _check_graph(self, form: str, items: tuple[tuple[str, ...], ...]) -> None:
        shape = ["from", "to", "block"][: 3 if form == "links" else 2]
        for index, item in enumerate(items, start=1):
            if len(item) != len(shape):
                raise ProblemError(
                    f"{form}, item {index} has {len(item)} names. Write [{', '.join(shape)}]."
                )
        if not self.terminals and (
            self.source is None or self.sink is None or self.source == self.sink
        ):
            others = "; or terminals" if form == "links" else ""
            raise ProblemError(f"{form} need a source and a different sink. Give both{others}.")
        junctions = dict.fromkeys(end for item in items for end in item[:2])
        for key, end in zip(
            ["terminal"] * len(self.ends) if self.terminals else ["source", "sink"],
            self.ends,
            strict=True,
        ):
            if end not in junctions:
                raise unknown(key, end, junctions)
        if len(self.ends) < 2:
            raise ProblemError(
                "the links have only one junction, so nothing can fail. Check their ends."
            )

    @property
    def ends(self) -> tuple[str, ...]:
        """Of a graph, the junctions that have to be connected."""
        if self.terminals == "all":
            return tuple(dict.fromkeys(end for link in self.links or () for end in link[:2]))
        return tuple(self.terminals or (str(self.source), str(self.sink)))

    @property
    def _joins_its_ends(self) -> bool:
        return (self.source, self.sink) in (self.arrows or ())

    def with_ends_among(self, blocks: Collection[str]) -> "Structure":
        """The same, where the source or the sink of its arrows may be one of these blocks."""
        if not self.arrows or not (self.source in blocks or self.sink in blocks):
            return self
        source, sink, arrows = self.source, self.sink, list(self.arrows)
        unused = (
            max(len(name) for name in [*blocks, *(end for arrow in arrows for end in arrow)])
            * "\u200b"
        )
        if source in blocks:
            arrows.insert(0, (source := f"in{unused}", str(self.source)))
        if sink in blocks:
            arrows.append((str(self.sink), sink := f"out{unused}"))
        return Structure(arrows=arrows, source=source, sink=sink)

    @cached_property
    def unused_groups(self) -> list[str]:
        groups = gates.NamedGroups(self.groups or {})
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
        return gates.NamedGroups(self.groups).expanded(tree) if tree and self.groups else tree

    @cached_property
    def negated_blocks(self) -> set[str]:
        return gates.negated_blocks(self.tree) if self.tree else set()

    def require_coherent(self) -> None:
        if self.tree and gates.has_negation(self.tree):
            raise ProblemError(
                'the gate "not" lets a failure help. To solve or evaluate such a system, give an '
                "Open-PSA file."
            )

    @cached_property
    def blocks(self) -> tuple[str, ...]:
        """The blocks' names, in the order written."""
        return tuple(self._arcs) if self.tree is None else gates.leaves(self.tree)

    @cached_property
    def modules(self) -> Tree:
        """Those that its gates show. A graph is one piece."""
        if self.tree is None:
            return Tree(
                "diagram",
                tuple(Tree("block", name=each) for each in self.blocks),
                diagram=self.diagram,
            )
        return modules_of(self.tree)

    @cached_property
    def diagram(self) -> Diagram:
        if self._joins_its_ends:
            raise ProblemError(
                "an arrow leads straight from the source to the sink, so nothing can fail. Remove "
                "it."
            )
        if self.terminals:
            # Each link is there in both directions.
            links = {block: arcs[::2] for block, arcs in self._arcs.items()}
            return compile_terminals(links, self.ends).over(self.blocks)
        if self.tree is None:
            return compile_graph(self._arcs, str(self.source), str(self.sink)).over(self.blocks)
        return flattened(self.modules).over(self.blocks)

    @cached_property
    def _arcs(self) -> dict[str, list[tuple[str, str]]]:
        arcs: dict[str, list[tuple[str, str]]] = {}
        for tail, head, block in self.links or ():
            arcs.setdefault(block, []).extend(
                [(tail, head)] if self.directed else [(tail, head), (head, tail)]
            )
        for tail, head in self.arrows or ():
            inner = [end for end in (tail, head) if end not in (self.source, self.sink)]
            for block in inner:
                arcs.setdefault(block, [])
            if inner and tail != self.sink and head != self.source:
                arcs[inner[0]].append((tail, head))
        return arcs


def series(*blocks: "str | Structure") -> Structure:
    """A structure that works while every block works.

    Parameters
    ----------
    *blocks : str or Structure
        Names of subsystems or positions, or results of `series`, `parallel` and `k_of_n`.

    Examples
    --------
    >>> rm.series("pump", rm.parallel("mains", "diesel")).expression
    'series(pump, parallel(mains, diesel))'
    """
    return _call("series", blocks)


def parallel(*blocks: "str | Structure") -> Structure:
    """A structure that works while any block works.

    Parameters
    ----------
    *blocks : str or Structure
        As for `series`. A block that is named twice is the same block.

    Examples
    --------
    >>> rm.parallel(rm.series("a", "bus"), rm.series("b", "bus")).blocks
    ('a', 'bus', 'b')
    """
    return _call("parallel", blocks)


def k_of_n(k: int, *blocks: "str | Structure") -> Structure:
    """A structure that works while at least `k` of the blocks work.

    Parameters
    ----------
    k : int
    *blocks : str or Structure
        As for `series`.

    Examples
    --------
    >>> lanes = [rm.Subsystem(name=name, reliability=0.9) for name in "abc"]
    >>> voted = rm.Redundancy(subsystems=lanes, structure=rm.k_of_n(2, "a", "b", "c"))
    >>> rm.evaluate(voted).reliability
    0.972
    """
    return _call("k_of_n", (str(k), *blocks))


def _call(gate: str, blocks: tuple["str | Structure", ...]) -> Structure:
    words = [
        block.expression if isinstance(block, Structure) else spell(name(block, "block"))
        for block in blocks
    ]
    if not words or None in words:
        raise ProblemError(
            f"{gate} takes one or more names, or results of series, parallel and k_of_n."
        )
    groups = [
        pair
        for block in blocks
        if isinstance(block, Structure)
        for pair in (block.groups or {}).items()
    ]
    require_distinct("group", (name for name, _ in dict.fromkeys(groups)))
    return Structure(
        expression=f"{gate}({', '.join(map(str, words))})", groups=dict(groups) or None
    )


def as_structure(value: Any) -> Structure:
    """From a structure's keys, an expression or a NetworkX graph."""
    if isinstance(value, Structure):
        return value
    keys = {"expression": value} if isinstance(value, str) else value
    keys = _from_networkx(value) if hasattr(value, "is_directed") else keys
    if not isinstance(keys, Mapping) or not all(isinstance(key, str) for key in keys):
        raise ProblemError(
            f"a {type(value).__name__} is not a structure. Give an expression, or one of: "
            f"{', '.join(_FORMS)}."
        )
    return Structure(**keys)


def _from_networkx(graph: Any) -> dict[str, Any]:
    """Edges with a `block` attribute are links; otherwise the nodes are the blocks."""
    if (terminals := graph.graph.get("terminals")) is not None:
        return _with_terminals(graph, terminals)
    ends = {key: _terminal(graph, key) for key in ("source", "sink")}
    edges = [
        (str(a), str(b), data.get("block", data.get("name")))
        for a, b, data in graph.edges(data=True)
    ]
    if any(block is not None for _, _, block in edges):
        for a, b, block in edges:
            if block is None:
                raise ProblemError(
                    f"the edge from {quoted(a)} to {quoted(b)} names no block. Give it block=..."
                )
        return {"links": edges, "directed": graph.is_directed(), **ends}
    back = [] if graph.is_directed() else [(b, a) for a, b, _ in edges]
    return {"arrows": [(a, b) for a, b, _ in edges] + back, **ends}


def _with_terminals(graph: Any, terminals: Any) -> dict[str, Any]:
    """Its edges are the blocks. One without a name is called as in "a-b"."""
    links = [
        (str(a), str(b), x.get("block", x.get("name", f"{a}-{b}")))
        for a, b, x in graph.edges(data=True)
    ]
    if isinstance(terminals, str):
        named: Any = (
            [*map(str, graph)]
            if terminals == "all" and min(dict(graph.degree).values(), default=1) == 0
            else terminals
        )
    else:
        named = [*map(str, terminals)] if isinstance(terminals, Iterable) else terminals
    others = {key: str(graph.graph[key]) for key in ("source", "sink") if key in graph.graph}
    return {"links": links, "terminals": named, "directed": graph.is_directed(), **others}


def _terminal(graph: Any, key: str) -> str:
    if key in graph.graph:
        return str(graph.graph[key])
    if graph.is_directed():
        degrees = graph.in_degree if key == "source" else graph.out_degree
        if len(ends := [node for node, degree in degrees if degree == 0]) == 1:
            return str(ends[0])
    raise ProblemError(
        f'the graph does not show its {key}. Set graph.graph["{key}"], or graph.graph["terminals"].'
    )


AnyStructure = Annotated[Structure, BeforeValidator(as_structure)]
