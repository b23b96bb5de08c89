"""One parser for formulas, rules and structure expressions.

Python's own parser does not fit: it rejects names such as `in`, rewrites non-ASCII ones,
and overflows its stack on a sum over a few thousand subsystems.
"""

import re
from typing import NamedTuple

from relmodel.basics import ceilings
from relmodel.errors import ProblemError, TooLargeError, quoted

_TOKEN = re.compile(
    r"""(?P<number>(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]{1,4})?(?![\w.]))
      | (?P<name>\w+)
      | (?P<string>'(?:[^']|'')*+'|"(?:[^"]|"")*+")
      | (?P<symbol>\*\*|<=|>=|==|\S)""",
    re.VERBOSE,
)
_HINTS = {
    "^": "Write ** for a power.",
    "=": "Compare with <=, >= or ==.",
    "<": "Compare with <=, >= or ==.",
    ">": "Compare with <=, >= or ==.",
    "": "Complete it, and close every bracket.",
}
_HINT = "Check the operators, commas and brackets, and put a name with spaces or signs in quotes."


class Node(NamedTuple):
    """A number, name, call, sum, product, power or comparison.

    A sum or product is flat, and its `text` holds the operator before each child.
    """

    kind: str
    text: str
    children: tuple["Node", ...] = ()


def parse(text: str, longest: int = ceilings.EXPRESSION_CHARACTERS) -> Node:
    if len(text) > longest:
        raise TooLargeError(
            f"it has {len(text):,} characters, and at most {longest:,} are read. Shorten it."
        )
    return _Parser(text).whole()


def spell(name: str) -> str:
    """A name as it has to be written in an expression."""
    return name if re.fullmatch(r"\w+", name) else "'" + name.replace("'", "''") + "'"


def name_in(node: Node) -> str:
    if node.kind not in ("name", "number"):
        raise ProblemError("a name is expected. Put a name with spaces or signs in quotes.")
    return node.text


class _Parser:
    def __init__(self, text: str) -> None:
        self.tokens = [
            (match.lastgroup, match.group(), match.start()) for match in _TOKEN.finditer(text)
        ]
        self.tokens.append(("symbol", "", len(text)))
        self.tokens.reverse()
        self.depth = 0

    def whole(self) -> Node:
        node = self.sum()
        if relation := self.take("<=", ">=", "=="):
            node = Node("comparison", relation, (node, self.sum()))
        if len(self.tokens) > 1:
            raise self.unexpected()
        return node

    def sum(self) -> Node:
        signs, terms = ["+"], [self.product()]
        while sign := self.take("+", "-"):
            signs.append(sign)
            terms.append(self.product())
        return Node("sum", "".join(signs), tuple(terms)) if len(terms) > 1 else terms[0]

    def product(self) -> Node:
        signs, factors = ["*"], [self.factor()]
        while sign := self.take("*", "/"):
            signs.append(sign)
            factors.append(self.factor())
        return Node("product", "".join(signs), tuple(factors)) if len(factors) > 1 else factors[0]

    def factor(self) -> Node:
        self.depth += 1
        if self.depth > ceilings.NESTING:
            raise TooLargeError(f"it is nested more than {ceilings.NESTING} deep. Flatten it.")
        if sign := self.take("+", "-"):
            node = Node("sum", sign, (self.factor(),))
        else:
            node = self.atom()
            if self.take("**"):
                node = Node("power", "**", (node, self.factor()))
        self.depth -= 1
        return node

    def atom(self) -> Node:
        if self.take("("):
            return self.closed(self.sum())
        kind, text, _ = self.tokens[-1]
        if kind == "symbol":
            raise self.unexpected()
        self.tokens.pop()
        if kind == "string":
            return Node("name", text[1:-1].replace(text[0] * 2, text[0]).strip())
        if kind == "name" and self.take("("):
            arguments = [self.sum()]
            while self.take(",") and self.tokens[-1][1] != ")":
                arguments.append(self.sum())
            return self.closed(Node("call", text, tuple(arguments)))
        return Node(str(kind), text)

    def closed(self, node: Node) -> Node:
        if not self.take(")"):
            raise self.unexpected()
        return node

    def take(self, *symbols: str) -> str:
        return self.tokens.pop()[1] if self.tokens[-1][1] in symbols else ""

    def unexpected(self) -> ProblemError:
        _, text, position = self.tokens[-1]
        found = (
            f"unexpected {quoted(text)} at character {position + 1}"
            if text
            else "it ends too early"
        )
        return ProblemError(f"{found}. {_HINTS.get(text, _HINT)}")
