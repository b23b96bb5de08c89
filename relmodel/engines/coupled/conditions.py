"""Conditions under which the blocks are independent, and whose weighted Q lie below the system's.

Given which causes are present, the blocks are independent. A further cause never helps, so a rare
state may pass its chance to one that has a cause less.

In a mission with several structures, a block has to last until the last phase that it alone would
fail. That is a hazard of its own, beside that of one structure over what is left of the blocks.
"""

import itertools
import math
import operator
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from relmodel.instance.layered import Layered, Outline
from relmodel.instance.options import Options
from relmodel.instance.ragged import hazards
from relmodel.instance.tolerances import LOST


class Conditions(NamedTuple):
    """Of one event. Its hazard is at least the sum of `own`, plus the weighted Q of the tree."""

    weights: np.ndarray  # (conditions,)
    hazard: np.ndarray  # (conditions, options)
    own: np.ndarray  # (options,)
    is_exact: bool  # whether these figures are all that tells two options apart


def conditions_of(menu: Options, layered: Layered, most: int, negligible: float) -> Conditions:
    """Keep so many states of the causes at `most`, and none whose chance is `negligible`."""
    by_row = hazards(menu.q[layered.layers], menu.p[layered.layers])
    outline = layered.outline()
    if outline.structures > 1:
        return _of_phases(menu, layered, outline, by_row)
    states, is_exact = _likeliest_states(layered, most, negligible)
    hazard = np.full((len(states), len(menu.block)), np.inf)
    for own, struck in zip(hazard, states, strict=True):
        for block, span in enumerate(menu.spans()):
            if (row := layered.joint.row_under(block, struck)) is not None:
                own[span] = by_row[row, span]
    return Conditions(np.array([*states.values()]), hazard, np.zeros(len(menu.block)), is_exact)


def _of_phases(menu: Options, layered: Layered, outline: Outline, by_row: np.ndarray) -> Conditions:
    hazard, own = np.zeros((2, len(menu.block)))
    for block, span in enumerate(menu.spans()):
        for (struck, structure), row in layered.joint.rows[block].items():
            if not struck and (structure or 0) <= outline.fatal_until[block]:
                own[span] += by_row[row, span]
            elif not struck and (structure or 0) <= outline.leading:
                hazard[span] += by_row[row, span]
    is_exact = outline.is_whole and not layered.joint.exposure.causes
    return Conditions(np.ones(1), hazard[None], np.minimum(own, LOST), is_exact)


def _likeliest_states(
    layered: Layered, most: int, negligible: float
) -> tuple[dict[int, float], bool]:
    """Return the chances by what is struck, and whether no state has passed its own on."""
    states = {0: 1.0}
    is_exact = True
    for outcomes in _outcomes(layered):
        (_, absent), *present = outcomes
        added = [(x * y, old, new) for old, x in states.items() for new, y in present if x * y]
        states = {struck: chance * absent for struck, chance in states.items()}
        added.sort(reverse=True)
        for chance, old, new in added:
            is_kept = old | new in states or (chance > negligible and len(states) < 2 * most)
            struck = old | new if is_kept else old
            states[struck] = states.get(struck, 0) + chance
            is_exact &= is_kept
        while len(states) > most:
            is_exact = False
            _pass_on_the_rarest(states)
    return states, is_exact


def _pass_on_the_rarest(states: dict[int, float]) -> None:
    rarest = min(filter(None, states), key=states.__getitem__)
    chance = states.pop(rarest)
    states[max((x for x in states if not x & ~rarest), key=int.bit_count)] += chance


def _outcomes(layered: Layered) -> Iterator[list[tuple[int, float]]]:
    """By cause: what it strikes if it stops after no step, one and so on, with the chances."""
    steps = iter(layered.causes.T.tolist())
    for struck in layered.joint.exposure.causes:
        q, p = zip(*itertools.islice(steps, len(struck)), strict=True)
        chances = [math.prod(q[:taken]) * stops for taken, stops in enumerate((*p, 1))]
        yield [*zip(itertools.accumulate((0, *struck), operator.or_), chances, strict=True)]
