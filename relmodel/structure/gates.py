"""Expressions, paths and cuts as k-out-of-n gates.

A group that is used twice is one gate with two parents.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from relmodel.basics import ceilings
from relmodel.errors import ProblemError, TooLargeError, located, quoted, unknown
from relmodel.language.syntax import Node, name_in, parse, spell

_KINDS = ("series", "parallel", "k_of_n", "consecutive", "ring")
_DUALS = {"series": "parallel", "parallel": "series", "k_of_n": "k_of_n"}


@dataclass(eq=False)
class Gate:
    kind: str
    children: tuple["Gate | str", ...]
    k: int = 0
    label: str = ""  # the name of the group that it is


def from_expression(text: str) -> Gate | str:
    return _gate(parse(text))


class NamedGroups:
    """Named pieces of an expression, which may use each other in any order."""

    def __init__(self, texts: Mapping[str, str]) -> None:
        self.texts = texts
        self.used: dict[str, tuple[Gate, int]] = {}  # each one's gate and its depth

    def expanded(self, gate: Gate | str) -> Gate | str:
        return self._expanded(gate, [], 0)[0]

    def _expanded(self, gate: Gate | str, within: list[str], above: int) -> tuple[Gate | str, int]:
        if isinstance(gate, str):
            return self._group(gate, within, above) if gate in self.texts else (gate, 0)
        children, depths = zip(
            *[self._expanded(child, within, above + 1) for child in gate.children], strict=True
        )
        return replace(gate, children=children), max(depths) + 1

    def _group(self, name: str, within: list[str], above: int) -> tuple[Gate, int]:
        if name in within:
            circle = " uses ".join(map(quoted, [*within[within.index(name) :], name]))
            raise ProblemError(
                f"the groups form a circle: {circle}. Break it, and give no group a subsystem's "
                "name."
            )
        if max(above, len(within)) + self.used.get(name, (None, 0))[1] > ceilings.GATE_DEPTH:
            raise TooLargeError(
                f"its groups are nested more than {ceilings.GATE_DEPTH} deep. Flatten them."
            )
        if name not in self.used:
            with located(f"group {quoted(name)}"):
                own = from_expression(self.texts[name])
            inner, depth = self._expanded(own, [*within, name], above)
            gate = (
                inner if isinstance(inner, Gate) and not inner.label else Gate("series", (inner,))
            )
            self.used[name] = replace(gate, label=name), depth
        return self.used[name]


def from_sets(outer: str, inner: str, sets: Iterable[Sequence[str]]) -> Gate:
    return Gate(outer, tuple(Gate(inner, tuple(blocks)) for blocks in sets))


def _gate(node: Node) -> Gate | str:
    if node.kind != "call":
        return name_in(node)
    if node.text == "not" and len(node.children) == 1:  # only a fault tree's structure may have it
        return Gate("not", (_gate(node.children[0]),))
    if node.text not in _KINDS:
        raise unknown("gate", node.text, _KINDS)
    if node.text in ("series", "parallel"):
        return Gate(node.text, tuple(map(_gate, node.children)))
    k, *children = node.children
    if (
        k.kind != "number"
        or not k.text.isdigit()
        or len(k.text) > 9
        or not 1 <= int(k.text) <= len(children)
    ):
        raise ProblemError(
            f"{node.text} must begin with a whole number from 1 to the number of its blocks. "
            f"Write it as in {node.text}(2, a, b, c)."
        )
    return Gate(node.text, tuple(map(_gate, children)), int(k.text))


def walk(top: Gate | str, key: Callable[[Gate | str], Any] | None = None) -> Iterator[Gate | str]:
    """Each gate and block once, depth first, and a gate after its children. `key` orders those."""
    seen, stack = set(), [(top, False)]
    while stack:
        node, is_finished = stack.pop()
        if is_finished:
            yield node
        elif node not in seen:
            seen.add(node)
            children = [] if isinstance(node, str) else list(node.children)
            if key:
                children.sort(key=key)
            stack += [(node, True), *((child, False) for child in reversed(children))]


def leaves(top: Gate | str, key: Callable[[Gate | str], Any] | None = None) -> tuple[str, ...]:
    return tuple(each for each in walk(top, key) if isinstance(each, str))


def sizes_written_out(top: Gate | str) -> dict[Gate | str, int]:
    """By gate, how many blocks it would name if no group were shared."""
    sizes: dict[Gate | str, int] = {}
    for each in walk(top):
        sizes[each] = 1 if isinstance(each, str) else sum(sizes[child] for child in each.children)
    return sizes


def has_negation(top: Gate | str) -> bool:
    return any(isinstance(each, Gate) and each.kind == "not" for each in walk(top))


def with_negated_blocks(top: Gate | str) -> Gate | str:
    """The same structure by De Morgan's laws, with `not` over single blocks only.

    Then a module that works never harms its parent, which the searches rely on.
    """
    if not has_negation(top):
        return top
    plain: dict[Gate | str, Gate | str] = {}
    negated: dict[Gate | str, Gate | str] = {}
    for each in walk(top):
        if isinstance(each, str):
            plain[each] = each
            negated[each] = Gate("not", (each,))
        elif each.kind == "not":
            plain[each] = negated[each.children[0]]
            negated[each] = plain[each.children[0]]
        elif each.kind in _DUALS:
            plain[each] = Gate(each.kind, tuple(plain[x] for x in each.children), each.k)
            fewest = len(each.children) - each.k + 1
            negated[each] = Gate(
                _DUALS[each.kind], tuple(negated[x] for x in each.children), fewest
            )
        else:
            raise ProblemError(f"not cannot stand beside {each.kind}. Write that gate out.")
    return plain[top]


def negated_blocks(top: Gate | str) -> set[str]:
    """Those that stand under an odd number of `not`s somewhere."""
    gates = (each for each in walk(with_negated_blocks(top)) if isinstance(each, Gate))
    return {str(gate.children[0]) for gate in gates if gate.kind == "not"}


def as_expression(gate: Gate | str) -> str:
    """With its groups written out."""
    if isinstance(gate, str):
        return spell(gate)
    words = [str(gate.k)] if gate.kind not in ("series", "parallel", "not") else []
    return f"{gate.kind}({', '.join([*words, *map(as_expression, gate.children)])})"
