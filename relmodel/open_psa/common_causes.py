"""A common-cause group as independent events, each of which fails some of its members."""

import itertools
import math
from collections.abc import Sequence
from decimal import Decimal

from relmodel.basics import ceilings
from relmodel.basics.decimals import ONE, ZERO, plain, precisely
from relmodel.errors import ProblemError, TooLargeError, quoted, remedy_among
from relmodel.open_psa.expressions import Probabilities, only_content
from relmodel.open_psa.model import Definition

COMMON_CAUSE = " (common cause"  # in the name of every event that fails several members

_FIRST_LEVELS = {"beta-factor": 2, "MGL": 2, "alpha-factor": 1, "phi-factor": 1}
_ROUNDED_SUM = Decimal("0.01")  # factors that are printed to a few digits miss 1 by less


def events_of(
    group: Definition, members: Sequence[str], probabilities: Probabilities
) -> dict[str, tuple[Sequence[str], Decimal]]:
    """By event: the members that it fails, and its share of one member's probability.

    A member's own name stands for its failing alone.
    """
    model = group.element.get("model")
    if model not in _FIRST_LEVELS:
        remedy = remedy_among(model, _FIRST_LEVELS)
        raise ProblemError(f"{group.place()}: the model {quoted(model)} is not known. {remedy}")
    factors = _factors(group, model, len(members), probabilities)
    with precisely():
        shares = _shares(model, factors, len(members))
    events: dict[str, tuple[Sequence[str], Decimal]] = {
        name: ([name], shares[1]) for name in members
    }
    if model == "beta-factor":
        return {**events, f"{group.name}{COMMON_CAUSE})": (members, factors[0])}
    sizes = [size for size, share in shares.items() if size > 1 and share]
    if sum(math.comb(len(members), size) for size in sizes) > ceilings.COMMON_CAUSES:
        raise TooLargeError(
            f"{group.place()}: its {len(members)} members can fail together in more than "
            f"{ceilings.COMMON_CAUSES:,} ways. Use beta-factor, or fewer levels."
        )
    for size in sizes:
        for failed in itertools.combinations(members, size):
            events[f"{group.name}{COMMON_CAUSE} of {', '.join(failed)})"] = (failed, shares[size])
    return events


def _factors(
    group: Definition, model: str, members: int, probabilities: Probabilities
) -> list[Decimal]:
    """By level, from the model's first."""
    elements = list(group.element.iter("factor"))
    if model == "beta-factor":
        if len(elements) != 1:
            raise ProblemError(
                f"{group.place()}: it has {len(elements)} factors. Give it one <factor>."
            )
    else:
        first = _FIRST_LEVELS[model]
        by_level = {
            each.get("level", str(level)).strip(): each
            for level, each in enumerate(elements, first)
        }
        levels = [str(level) for level in range(first, first + len(elements))]
        if not elements or by_level.keys() != set(levels) or int(levels[-1]) > members:
            raise ProblemError(
                f"{group.place()}: its factors' levels do not run from {first} to at most "
                f"{members}, the number of its members. Give each level one <factor>."
            )
        elements = [by_level[level] for level in levels]
    factors = [probabilities.share(only_content(each, group), group) for each in elements]
    if _FIRST_LEVELS[model] == 1 and abs(sum(factors, ZERO) - 1) > _ROUNDED_SUM:
        raise ProblemError(
            f"{group.place()}: its factors add up to {plain(sum(factors))}. Make that 1."
        )
    return factors


def _shares(model: str, factors: list[Decimal], members: int) -> dict[int, Decimal]:
    """By k, the probability of one event that fails k given members, over that of a member.

    The formulas are those of the Open-PSA specification. Its alpha factors assume that the
    members are not tested in turn.
    """
    if model == "beta-factor":
        return {1: 1 - factors[0]}
    if model == "phi-factor":
        return dict(enumerate(factors, start=1))
    if model == "alpha-factor":
        mean_size = sum(k * alpha for k, alpha in enumerate(factors, start=1))
        by_size = [k * alpha / mean_size for k, alpha in enumerate(factors, start=1)]
    else:
        at_least = list(itertools.accumulate([ONE, *factors, ZERO], Decimal.__mul__))
        by_size = [more - further for more, further in itertools.pairwise(at_least)]
    # A member's failures of size k are spread over all the sets of that size that hold it.
    return {k: share / math.comb(members - 1, k - 1) for k, share in enumerate(by_size, start=1)}
