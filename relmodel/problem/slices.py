"""The demands at which a plant is judged, each with its share in the system's figure.

Under a demand curve they are its levels. Under `production` they are slices of the demand: the
lost share is the integral, over x from 0 to 1, of the chance of delivering less than x of it. That
chance only changes where x passes a total that some subsystem's units can deliver.
"""

import bisect
import itertools
import math
from collections import defaultdict
from collections.abc import Collection, Sequence
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

from relmodel.basics import ceilings
from relmodel.basics.decimals import ONE, ZERO, exact, precisely
from relmodel.errors import TooLargeError
from relmodel.laws.capacity import totals_up_to
from relmodel.problem.derated import is_derated, outputs_of, with_capacities
from relmodel.problem.subsystem import Subsystem
from relmodel.problem.votes import share_in

Levels = tuple[tuple[Decimal, Decimal], ...]  # from the peak down, each with its share

_FEW_LEVELS = 200  # so many are kept as they were given


class Slice(NamedTuple):
    """The followers are asked for `level`, and all others for `fraction` of their own demand."""

    level: Decimal
    fraction: Fraction
    share: Decimal


def carries_a_part(subsystem: Subsystem) -> bool:
    """Whether it can deliver some of its demand."""
    return bool(subsystem.demand) or is_derated(subsystem) or any(map(share_in, subsystem.votes))


def slices_of(
    stages: Sequence[Subsystem], followers: Collection[str], levels: Levels, is_production: bool
) -> list[Slice]:
    following = [each for each in stages if each.name in followers]
    others = [x for x in stages if is_production and x.name not in followers and carries_a_part(x)]
    with precisely():
        if others:
            slices = _by_fraction(others, _totals(following), levels or ((ONE, ONE),))
        elif is_production and levels:
            slices = _by_amount(_totals(following), levels)
        elif len(levels) > _FEW_LEVELS and not any(each.law for each in following):
            slices = _rounded_up(_totals(following), levels)
        else:
            slices = [Slice(level, Fraction(1), share) for level, share in levels]
    return sorted(slices, reverse=True)


def asked_of(subsystem: Subsystem, slices: Sequence[Slice], follows: bool) -> Levels:
    """By slice: a capacity, or under a vote such as 3x50% a number of units."""
    if follows:
        return tuple((each.level, each.share) for each in slices)
    if share := share_in(subsystem.vote):
        return tuple((Decimal(math.ceil(each.fraction / share)), each.share) for each in slices)
    if not subsystem.demand:
        return ()
    totals = _totals([subsystem])
    demand = Fraction(totals[-1])
    places = (bisect.bisect_left(totals, each.fraction * demand) for each in slices)
    return tuple((totals[place], each.share) for place, each in zip(places, slices, strict=True))


def _totals(subsystems: Sequence[Subsystem]) -> list[Decimal]:
    """Rising: all that any of them can deliver, up to its demand."""
    totals: set[Decimal] = set()
    for each in subsystems:
        with precisely():
            sizes = [outputs_of(part) for part in each.parts]
        for mix in [[*itertools.chain(*sizes)]] if each.mixing else sizes:
            totals.update(totals_up_to(exact(each.demand or 0), mix, each.name))
    return sorted(totals)


def _rounded_up(totals: list[Decimal], levels: Levels) -> list[Slice]:
    """Whatever meets a level meets the next total too."""
    shares: dict[Decimal, Decimal] = defaultdict(Decimal)
    for level, share in levels:
        shares[totals[bisect.bisect_left(totals, level)]] += share
    return [Slice(level, Fraction(1), share) for level, share in shares.items()]


def _by_amount(totals: list[Decimal], levels: Levels) -> list[Slice]:
    """A slice's share is that of all that is demanded between its total and the one below."""
    rising = levels[::-1]
    demands = [level for level, _ in rising]
    amount_below = list(itertools.accumulate((x * share for x, share in rising), initial=ZERO))
    time_above = list(itertools.accumulate((share for _, share in levels), initial=ZERO))[::-1]

    def demanded_up_to(total: Decimal) -> Decimal:
        place = bisect.bisect_left(demands, total)
        return amount_below[place] + total * time_above[place]

    return [
        Slice(high, Fraction(1), (demanded_up_to(high) - demanded_up_to(low)) / amount_below[-1])
        for low, high in itertools.pairwise(totals)
    ]


def _by_fraction(others: list[Subsystem], totals: list[Decimal], levels: Levels) -> list[Slice]:
    """`totals` are the followers', if there are any."""
    steps = {Fraction(0), Fraction(1)}
    for each in others:
        for sized in map(with_capacities, [*map(each.with_vote, each.votes)] or [each]):
            own = _totals([sized]) if sized.demand else []
            steps.update(Fraction(total) / Fraction(own[-1]) for total in own)
        for carried in filter(None, map(share_in, each.votes)):
            steps.update(n * carried for n in range(math.ceil(1 / carried)))
    fractions = sorted(steps)
    if len(levels) * (len(fractions) + len(totals)) > 20 * ceilings.SLICES:
        raise _too_many()
    mean = sum(level * share for level, share in levels)
    shares: dict[tuple[Decimal, Fraction], Fraction] = defaultdict(Fraction)
    for level, share in levels:
        cuts = steps | {Fraction(total) / Fraction(level) for total in totals if total < level}
        for low, high in itertools.pairwise(sorted(cuts) if level else ()):
            total = totals[bisect.bisect_left(totals, high * Fraction(level))] if totals else ONE
            fraction = fractions[bisect.bisect_left(fractions, high)]
            shares[total, fraction] += (high - low) * Fraction(level * share / mean)
    if len(shares) > ceilings.SLICES:
        raise _too_many()
    return [Slice(*key, Decimal(x.numerator) / x.denominator) for key, x in shares.items()]


def _too_many() -> TooLargeError:
    return TooLargeError(
        f"the capacities cut the demand into more than {ceilings.SLICES:,} slices. "
        "Round them, or let every subsystem with capacities follow the demand_curve."
    )
