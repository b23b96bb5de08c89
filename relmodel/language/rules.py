"""Rules: one linear comparison each, read into exact coefficients."""

import contextlib
from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from typing import Any, NamedTuple

from relmodel.errors import ProblemError, located, quoted, unknown
from relmodel.language.syntax import Node, name_in, parse

# A term is one of:
#   ("units", block), ("count", block, part), ("use", resource), ("variable", a user's own);
#   ("setting", block, (key, value)): the block's units, if it has that value for that setting;
#   ("stocked", block, part): 1 if the part is used at all. Less of it is always better;
#   ("failure", scenario), ("hazard", block): Q and -ln R, of the whole system under the name "".
#       Less of them is always better;
#   ("table", block, function): a user's function of the block's counts.
# In a model of several systems, ("in", system, term) is that term of one of them.
Term = tuple[Any, ...]
Linear = dict[Term, Fraction]

_CONSTANT: Term = ()
_ARGUMENTS = {
    "units": ("subsystem",),
    "count": ("subsystem", "part"),
    "use": ("resource",),
    "at": ("position", "part"),
}


def kind_of(term: Term) -> str:
    return term[2][0] if term[0] == "in" else term[0]


def is_figure(term: Term) -> bool:
    """Whether it is no sum over the units."""
    return kind_of(term) in ("failure", "hazard", "table")


class Row(NamedTuple):
    """One side of a condition: the terms add up to at most the bound, or to exactly that."""

    label: str
    terms: Linear
    bound: Fraction
    is_equation: bool = False

    @property
    def factors(self) -> dict[str, Fraction]:
        """Those of a user's own variables."""
        return {term[1]: factor for term, factor in self.terms.items() if term[0] == "variable"}

    @property
    def design_terms(self) -> Linear:
        return {term: factor for term, factor in self.terms.items() if term[0] != "variable"}

    def without(self, term: Term, other: "Row") -> "Row":
        """With the multiple of the other row that cancels the term."""
        times = -self.terms[term] / other.terms[term]
        terms = dict(self.terms)
        for each, factor in other.terms.items():
            terms[each] = terms.get(each, 0) + times * factor
        terms = {each: factor for each, factor in terms.items() if factor}
        return Row(self.label, terms, self.bound + times * other.bound, self.is_equation)


@dataclass(frozen=True)
class Condition:
    """lower <= sum of coefficient * term <= upper.

    Limits, rules and users' constraints all become one.
    """

    label: str
    terms: Linear
    lower: Fraction | None = None
    upper: Fraction | None = None
    # The constant that its writer put beside the terms, and that the bounds lack.
    offset: Fraction = Fraction(0)

    @property
    def has_variables(self) -> bool:
        return any(term[0] == "variable" for term in self.terms)

    def rows(self) -> list[Row]:
        """One for each of its bounds."""
        rows = []
        if self.upper is not None:
            rows.append(Row(self.label, self.terms, self.upper))
        if self.lower is not None:
            negated = {term: -factor for term, factor in self.terms.items()}
            rows.append(Row(self.label, negated, -self.lower))
        return rows

    def with_value(self, term: Term, value: Fraction) -> "Condition":
        """Without the term, which has this value."""
        taken = self.terms.get(term, 0) * value
        lower, upper = (None if x is None else x - taken for x in (self.lower, self.upper))
        others = {each: factor for each, factor in self.terms.items() if each != term}
        return Condition(self.label, others, lower, upper, self.offset)

    def written_out(self) -> str:
        """The label, and what it stands for if it is only a name."""
        if "=" in self.label:
            return self.label
        terms = zip(map(_in_words, self.terms), self.terms.values(), strict=True)
        total = " + ".join(name if k == 1 else f"{k} * {name}" for name, k in terms)
        low, high = ("" if x is None else f"{float(x):.15g}" for x in (self.lower, self.upper))
        total = total.replace("-1 * ", "-").replace("+ -", "- ")
        return f"{self.label}: {low and f'{low} <= '}{total}{high and f' <= {high}'}"

    @property
    def limited_resource(self) -> str | None:
        """The resource, if this is a plain limit on one."""
        if len(self.terms) != 1 or self.lower is not None:
            return None
        ((term, coefficient),) = self.terms.items()
        return term[1] if term[0] == "use" and coefficient == 1 else None


def _in_words(term: Term) -> str:
    kind, first, *rest = term
    if kind == "in":
        return f"{first}.{_in_words(rest[0])}"
    return first if kind == "variable" else f"{kind}({', '.join(map(str, term[1:]))})"


def limit(resource: str, amount: Decimal) -> Condition:
    return Condition(
        f"limit {resource} <= {float(amount):.15g}",
        {("use", resource): Fraction(1)},
        None,
        Fraction(amount),
    )


def rule(text: str, check: Callable[[Term], None]) -> Condition:
    """Read a rule. `check` raises for a term that names something unknown."""
    with located(f"rule {quoted(text)}"):
        tree = parse(text)
        if tree.kind != "comparison":
            raise ProblemError("it compares nothing. Use one of <=, >= and ==.")
        terms = _linear(Node("sum", "+-", tree.children), check)
        bound = -terms.pop(_CONSTANT, Fraction(0))
        if not terms:
            raise ProblemError(
                "it says nothing about the design. Use units(), count(), use() or at()."
            )
    lower, upper = (None if tree.text == "<=" else bound), (None if tree.text == ">=" else bound)
    return Condition(text, {term: value for term, value in terms.items() if value}, lower, upper)


def resources_in(text: str) -> list[str]:
    """The resources that a rule names, as far as it can be read."""
    terms: list[Term] = []
    with contextlib.suppress(ProblemError):
        rule(text, terms.append)
    return [term[1] for term in terms if term[0] == "use"]


def _linear(node: Node, check: Callable[[Term], None]) -> Linear:
    if node.kind == "number":
        return {_CONSTANT: _in_range(Fraction(Decimal(node.text)))}
    if node.kind == "call":
        return {_term(node, check): Fraction(1)}
    if node.kind == "name":
        raise ProblemError(
            f"{quoted(node.text)} stands alone. Write units(...), count(...) or use(...) around it."
        )
    if node.kind == "power":
        raise ProblemError("a rule must be linear. Remove the power.")
    total: Linear = {} if node.kind == "sum" else {_CONSTANT: Fraction(1)}
    for sign, child in zip(node.text, node.children, strict=True):
        operand = _linear(child, check)
        if sign in "*/":
            total = _product(total, operand, sign)
            continue
        for term, value in operand.items():
            total[term] = _in_range(
                total.get(term, Fraction(0)) + (value if sign == "+" else -value)
            )
    return total


def _product(left: Linear, right: Linear, sign: str) -> Linear:
    if sign == "*" and set(left) == {_CONSTANT}:
        left, right = right, left
    if set(right) != {_CONSTANT}:
        raise ProblemError("a rule must be linear. Multiply and divide by numbers only.")
    if sign == "/" and not right[_CONSTANT]:
        raise ProblemError("it divides by zero. Correct the divisor.")
    factor = right[_CONSTANT] if sign == "*" else 1 / right[_CONSTANT]
    return {term: _in_range(value * factor) for term, value in left.items()}


def _in_range(value: Fraction) -> Fraction:
    if max(abs(value.numerator), value.denominator) > 10**60:
        raise ProblemError("a number in it has more than 60 digits. Round or rescale it.")
    return value


def _term(call: Node, check: Callable[[Term], None]) -> Term:
    if call.text not in _ARGUMENTS:
        raise unknown("term", call.text, _ARGUMENTS)
    if len(call.children) != len(_ARGUMENTS[call.text]):
        wanted = ", ".join(_ARGUMENTS[call.text])
        raise ProblemError(
            f"{call.text} has {len(call.children)} arguments. Write {call.text}({wanted})."
        )
    term = (call.text, *map(name_in, call.children))
    check(term)
    return ("count", *term[1:]) if call.text == "at" else term
