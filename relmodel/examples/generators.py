"""Seeded problems. They draw from Python's own generator, so no library's version changes them."""

import itertools
import math
import random
from typing import Any

from relmodel.basics.validation import whole
from relmodel.errors import ProblemError, unknown
from relmodel.problem.kinds import Layout, Redundancy
from relmodel.problem.part import Part
from relmodel.problem.subsystem import Subsystem

_RESOURCES = ("cost", "weight", "volume")
_SMALLEST = {"series": 1, "nested": 1, "network": 4, "layout": 4}


def generate(kind: str, size: int, seed: int = 0) -> Redundancy | Layout:
    """Make a seeded problem. The same arguments give the same problem in every release.

    Parameters
    ----------
    kind : str
        "series" or "nested", with three kinds of part a subsystem and two limits; "network", which
        has such subsystems on the links of a grid; or "layout", with one part for each such link.
    size : int
        The number of subsystems, or of positions.
    seed : int

    Examples
    --------
    >>> problem = rm.generate("series", 20, seed=1)
    >>> len(problem.subsystems), problem.limits
    (20, {'cost': 464, 'weight': 464})
    """
    if not isinstance(kind, str) or kind not in _SMALLEST:
        raise unknown("kind", kind, _SMALLEST)
    size, seed = int(whole(size, "size")), int(whole(seed, "seed"))
    if size < _SMALLEST[kind]:
        raise ProblemError(f"size is {size}. For this kind, write {_SMALLEST[kind]} or more.")
    if kind in ("series", "nested"):
        return series(size, seed) if kind == "series" else nested(size, seed)
    structure = _grid_of(size)
    return layout(structure, size, seed) if kind == "layout" else _on_links(structure, seed, 1.0)


def network(rows: int, columns: int, seed: int, *, budget: float = 1.0) -> Redundancy:
    """Redundancy on the links of a grid, from corner to corner."""
    return _on_links(grid(rows, columns), seed, budget)


def _on_links(structure: dict[str, Any], seed: int, budget: float) -> Redundancy:
    subsystems = random_subsystems(random.Random(seed), len(structure["links"]), 2, False, None)
    limits = dict.fromkeys(_RESOURCES[:2], round(13 * budget * len(subsystems)))
    return Redundancy(subsystems=subsystems, structure=structure, limits=limits)


def grid(rows: int, columns: int, diagonals: int = 0) -> dict[str, Any]:
    pairs = []
    for row, column in itertools.product(range(rows), range(columns)):
        if row + 1 < rows:
            pairs.append((f"{row}-{column}", f"{row + 1}-{column}"))
        if column + 1 < columns:
            pairs.append((f"{row}-{column}", f"{row}-{column + 1}"))
    cells = itertools.product((0, 1), range(rows - 1), range(columns - 1))
    for turn, row, column in itertools.islice(cells, diagonals):
        pairs.append((f"{row}-{column + turn}", f"{row + 1}-{column + 1 - turn}"))
    links = [[*pair, f"s{index}"] for index, pair in enumerate(pairs)]
    return {"links": links, "source": "0-0", "sink": f"{rows - 1}-{columns - 1}"}


def _grid_of(links: int) -> dict[str, Any]:
    """The largest that is nearly square, with diagonals for the links that are left."""

    def size(rows: int, columns: int) -> int:
        return 2 * rows * columns - rows - columns

    rows = columns = 2
    while size(columns, rows + 1) <= links:
        rows, columns = columns, rows + 1
    return grid(rows, columns, links - size(rows, columns))


def series(
    size: int, seed: int, *, limits: int = 2, shorts: bool = False, budget: float = 1.0
) -> Redundancy:
    """Three kinds of part and up to 8 units a subsystem.

    The limits grow so that R stays high at any size.
    """
    each = round(10.5 * budget * (1.4 + 0.27 * math.log(size)) * size)
    subsystems = random_subsystems(random.Random(seed), size, limits, shorts, max_units=8)
    return Redundancy(subsystems=subsystems, limits=dict.fromkeys(_RESOURCES[:limits], each))


def nested(blocks: int, seed: int, *, limits: int = 2, supplies: int = 0) -> Redundancy:
    """A tree of series, parallel and voting groups, with up to 4 units a block.

    Some trains share the `supplies`.

    Under one limit the costs are whole numbers, and otherwise they have one decimal.
    """
    rng = random.Random(seed)
    names = [f"s{index}" for index in range(blocks)]
    spare = names[blocks - supplies :]

    def pieces(group: list[str], count: int) -> list[list[str]]:
        return [
            group[len(group) * index // count : len(group) * (index + 1) // count]
            for index in range(count)
        ]

    def in_series(group: list[str], *shared: str) -> str:
        inner = [*shared, *map(redundant, pieces(group, min(len(group), rng.randint(3, 5))))]
        return f"series({', '.join(inner)})" if len(inner) > 1 else inner[0]

    def redundant(group: list[str]) -> str:
        if len(group) == 1:
            return group[0]
        count = min(len(group), rng.randint(2, 3))
        shared = [spare.pop()] if spare and count == 3 and len(group) > 5 else []
        trains = ", ".join(
            in_series(each, *shared * (index < 2))
            for index, each in enumerate(pieces(group, count))
        )
        return (
            f"k_of_n(2, {trains})" if count == 3 and rng.random() < 0.6 else f"parallel({trains})"
        )

    def part(name: str) -> Part:
        cost = rng.randint(2, 10) if limits == 1 else round(rng.uniform(1, 5.5), 1)
        return Part(
            name=name,
            failure=round(rng.uniform(0.01, 0.19), 3),
            use={"cost": cost, "weight": rng.randint(2, 9)},
        )

    expression = f"series({', '.join([in_series(names[: blocks - supplies]), *spare])})"
    subsystems = [Subsystem(name=name, max_units=4, parts=[*map(part, "ABC")]) for name in names]
    goal = (
        {"cost": round(9.3 * blocks)}
        if limits == 1
        else {"cost": 6 * blocks, "weight": round(11.2 * blocks)}
    )
    return Redundancy(subsystems=subsystems, structure=expression, limits=goal)


def layout(
    structure: Any, positions: int, seed: int, failures: tuple[float, float] = (0.01, 0.2)
) -> Layout:
    rng = random.Random(seed)
    parts = [
        Part(name=f"u{index}", failure=round(rng.uniform(*failures), 4))
        for index in range(positions)
    ]
    return Layout(structure=structure, parts=parts)


def random_subsystems(
    rng: random.Random, size: int, limits: int, shorts: bool, max_units: int | None
) -> list[Subsystem]:
    def part(name: str) -> Part:
        return Part(
            name=name,
            open=round(rng.uniform(0.01, 0.25), 3),
            short=round(rng.uniform(1e-3, 2e-2) / size, 12) if shorts else None,
            use={resource: rng.randint(1, 20) for resource in _RESOURCES[:limits]},
        )

    return [
        Subsystem(name=f"s{index}", max_units=max_units, parts=[*map(part, "ABC")])
        for index in range(size)
    ]
