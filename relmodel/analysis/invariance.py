"""Whether the order of the parts' reliabilities alone decides a structure's best layout."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from relmodel.answers.invariance import Invariance
from relmodel.engines.turns import strings_in_parallel
from relmodel.errors import ProblemError
from relmodel.instance.ragged import hazards
from relmodel.problem.base import Problem
from relmodel.problem.understanding import structure_in_words
from relmodel.structure.diagram import Diagram
from relmodel.structure.forms import Structure, as_structure
from relmodel.structure.symmetry import Precedence, by_importance
from relmodel.structure.truth_tables import MOST_BLOCKS, truth_table

PROVED_POSITIONS = 8
COMPARED_LAYOUTS = 400_000

_SAMPLING_EFFORT = 3e8  # layouts times diagram nodes times sets of parts


def invariance(structure: Problem | Structure | Any) -> Invariance:
    """Decide whether the order of the parts' reliabilities alone decides a structure's best layout.

    Parameters
    ----------
    structure : str, dict, Structure, NetworkX graph or problem

    Returns
    -------
    Invariance
        Its `verdict` is "invariant" or "depends", which are both proved, or "undecided".

    Examples
    --------
    >>> rm.invariance("series(a, parallel(b, c))").verdict
    'invariant'
    """
    given = structure if isinstance(structure, Problem) else as_structure(structure)
    if wiring := given.system.wiring if isinstance(given, Problem) else given:
        wiring.require_coherent()
    diagram = (given.system if isinstance(given, Problem) else given).diagram
    if diagram is None:
        raise ProblemError("the problem has no structure. Add one, or give --structure.")
    verdict, reason, layout, witnesses = _decide(diagram)
    # Shorting a position helps most, and removing it hurts most, where its Birnbaum importance is
    # highest.
    equal = np.full(len(diagram.names), 0.1)
    importance = diagram.importance(equal, 1 - equal)
    best, worst = (
        np.abs(importance - each) <= 1e-9 * each
        for each in (importance.max(), max(importance.min(), 0))
    )
    return Invariance(
        understood=structure_in_words(wiring, diagram.names, {}),
        verdict=verdict,
        reason=reason,
        ranks=None if layout is None else _ranks(diagram, layout),
        witnesses=witnesses,
        best_positions=[name for name, chosen in zip(diagram.names, best, strict=True) if chosen],
        worst_positions=[
            name
            for name, chosen in zip(diagram.names, worst | (importance <= 0), strict=True)
            if chosen
        ],
    )


def _decide(diagram: Diagram) -> tuple[Any, str, np.ndarray | None, list[dict[str, Any]]]:
    n = len(diagram.names)
    if diagram.strings:
        return (
            "invariant",
            "Strings in parallel are invariant, by Tan, Zhao and He's second theorem.",
            strings_in_parallel(diagram.strings),
            [],
        )
    layouts = _contenders(diagram) if n <= MOST_BLOCKS else None
    if layouts is None:
        return (
            "undecided",
            f"It has more than {MOST_BLOCKS} positions, or more than {COMPARED_LAYOUTS:,} layouts "
            "that can be best.",
            None,
            [],
        )
    if layouts.shape[1] == 1:
        return (
            "invariant",
            "Symmetries and swaps that never harm lead from every layout to this one.",
            layouts[:, 0],
            [],
        )
    always_best = np.ones(layouts.shape[1], dtype=bool)
    seen: list[tuple[set[int], dict[str, Any]]] = []
    for q in _part_sets(
        n, int(np.clip(_SAMPLING_EFFORT / (layouts.shape[1] * diagram.size), 8, 1000))
    ):
        hazard = np.concatenate(
            [
                _hazards(diagram, q[chunk])
                for chunk in np.array_split(layouts, 1 + layouts.size // 50_000, axis=1)
            ]
        )
        # The margin is far above rounding, so a layout outside it is certainly not the best.
        near_best = hazard <= hazard.min() * (1 + 1e-9)
        always_best &= near_best
        best = set(np.flatnonzero(near_best).tolist())
        witness = {"failures": q.tolist(), "ranks": _ranks(diagram, layouts[:, hazard.argmin()])}
        for others, earlier in seen:
            if best.isdisjoint(others):
                return (
                    "depends",
                    "No layout is best for both of these sets of parts.",
                    None,
                    [earlier, witness],
                )
        if all(best != others for others, _ in seen):
            seen.append((best, witness))
    if n > PROVED_POSITIONS:
        return (
            "undecided",
            f"Sampling found no two witnesses, and the proof handles up to {PROVED_POSITIONS} "
            "positions.",
            None,
            [],
        )
    for candidate in np.flatnonzero(always_best)[:8]:
        if _always_wins(diagram, layouts[:, candidate], layouts):
            return (
                "invariant",
                "Its advantage over every other layout is a polynomial without a negative "
                "coefficient.",
                layouts[:, candidate],
                [],
            )
    return (
        "undecided",
        "Sampling found no two witnesses, and the polynomial test gave no proof.",
        None,
        [],
    )


def _ranks(diagram: Diagram, layout: np.ndarray) -> dict[str, int]:
    return dict(zip(diagram.names, (layout + 1).tolist(), strict=True))


def _hazards(diagram: Diagram, q: np.ndarray) -> np.ndarray:
    return hazards(diagram.failure(q, 1 - q), diagram.reliability(q, 1 - q))


def _contenders(diagram: Diagram) -> np.ndarray | None:
    """A column of ranks for each layout that meets the precedences.

    Every other is matched by one of these.
    """
    before = Precedence(diagram, by_importance(diagram)).before
    layouts = np.full((len(before), 1), -1, dtype=np.int8)
    for rank in range(len(before)):
        empty = layouts < 0
        position, parent = np.nonzero(empty & ~(before.T @ empty))
        if len(parent) > COMPARED_LAYOUTS:
            return None
        layouts = layouts[:, parent]
        layouts[position, np.arange(len(parent))] = rank
    return layouts


def _part_sets(n: int, count: int) -> Iterator[np.ndarray]:
    """Yield rising q with few digits, from reliable to hopeless, and close or far apart."""
    generator = np.random.default_rng(0)
    for _ in range(count):
        odds = np.exp(generator.normal(generator.uniform(-4, 2), generator.uniform(0.3, 3), n))
        q = np.unique(np.round(odds / (1 + odds), 4))
        if len(q) == n and q[0] > 0 and q[-1] < 1:
            yield q


def _always_wins(diagram: Diagram, candidate: np.ndarray, layouts: np.ndarray) -> bool:
    """Whether its lead over each other layout has no negative coefficient in the gaps."""
    works = truth_table(diagram)
    polynomials = _state_polynomials(len(candidate))

    def by_rank(layout: np.ndarray) -> np.ndarray:
        return works.transpose(np.argsort(layout)).ravel().astype(float)

    chunks = np.array_split(layouts.T, 1 + layouts.shape[1] // 256)
    # The coefficients are whole numbers far below 2**53, so this is exact.
    for chunk in chunks:
        leads = by_rank(candidate) - np.array([by_rank(each) for each in chunk])
        if (leads @ polynomials < 0).any():
            return False
    return True


def _state_polynomials(n: int) -> np.ndarray:
    """Each state's probability, by monomial of the n + 1 gaps between 0, the sorted q and 1."""
    monomials = np.zeros(1, dtype=np.int64)  # the exponents, as digits to the base n + 1
    states = np.ones((1, 1))
    for rank in range(n):
        monomials, product = np.unique(
            monomials + (n + 1) ** np.arange(n + 1)[:, None], return_inverse=True
        )
        longer = np.zeros((len(states), 2, len(monomials)))
        for gap, columns in enumerate(product.reshape(n + 1, -1)):
            # q sums the gaps up to its rank, and p the rest.
            longer[:, int(gap > rank), columns] += states
        states = longer.reshape(-1, len(monomials))
    return states
