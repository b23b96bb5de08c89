"""A fault tree's gates as a structure's expressions.

A gate says when a system fails, and a structure when it works: `and` becomes `parallel`.
"""

from collections.abc import Callable

Formula = str | bool  # an expression; or whether it has happened, where house events decide that


def at_least(failures: int, inputs: list[Formula]) -> Formula:
    """It happens once so many of the inputs have."""
    failures -= inputs.count(True)
    texts = [each for each in inputs if isinstance(each, str)]
    if not 0 < failures <= len(texts):
        return failures <= 0
    if failures == 1:
        return f"series({', '.join(texts)})"
    if failures == len(texts):
        return f"parallel({', '.join(texts)})"
    return f"k_of_n({len(texts) - failures + 1}, {', '.join(texts)})"


def all_of(inputs: list[Formula]) -> Formula:
    return at_least(len(inputs), inputs)


def any_of(inputs: list[Formula]) -> Formula:
    return at_least(1, inputs)


def negation(formula: Formula) -> Formula:
    return not formula if isinstance(formula, bool) else f"not({formula})"


def between(least: int, most: int, inputs: list[Formula]) -> Formula:
    return all_of([at_least(least, inputs), negation(at_least(most + 1, inputs))])


def parity(inputs: list[Formula], named: Callable[[Formula], Formula]) -> Formula:
    """It happens with an odd number of the inputs.

    Each half is used twice, so `named` makes a group of it, which keeps the text short.
    """
    if len(inputs) == 1:
        return inputs[0]
    middle = len(inputs) // 2
    first = named(parity(inputs[:middle], named))
    second = named(parity(inputs[middle:], named))
    return any_of([all_of([first, negation(second)]), all_of([negation(first), second])])
