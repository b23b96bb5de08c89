"""Life-cycle costs, safety functions, demand curves and terminals."""

import itertools
import math
import time
from argparse import Namespace
from collections.abc import Callable
from functools import partial
from typing import Any

import relmodel as rm
from benchmarks import generators
from benchmarks.measuring import percent, summary, table

_BRIDGE = [
    ("in", 0),
    ("in", 2),
    (0, 1),
    (2, 3),
    (0, 4),
    (2, 4),
    (4, 1),
    (4, 3),
    (1, "out"),
    (3, "out"),
]


def costs(options: Namespace) -> str:
    """Life-cycle cost"""
    sets = [(size, 0) for size in (10, 100, 1000)] + [
        (5 * bridges, bridges) for bridges in (1, 3, 6)
    ]
    rm.solve(warm := generators.repaired_plant(2)), _repyability(warm, 0)
    rows = []
    for size, bridges in sets[:1] if options.quick else sets:
        pieces = [
            generators.BRIDGE.format(*(f"b{5 * at + x}" for x in range(5))) for at in range(bridges)
        ]
        problem = generators.repaired_plant(
            size, structure=f"series({', '.join(pieces)})" if bridges else None
        )
        ours = rm.solve(problem, time_limit=options.time_limit)
        design, seconds = _repyability(problem, bridges)
        total = (ours.use or {})["life_cycle_cost"]
        excess = (
            percent(rm.evaluate(problem, design).use["life_cycle_cost"] / total - 1)
            if design
            else "gave up"
        )
        names = {0: f"Series of {size:,}", 1: "1 bridge"}
        name = names.get(bridges, f"{bridges} bridges in series")
        rows.append(
            [
                name,
                ours.status,
                ours.seconds,
                seconds,
                excess,
                seconds / ours.seconds if design else None,
            ]
        )
    return table(
        ["Problem", "Status", "Seconds", "RePyability's", "Its excess", "Times relmodel's"], rows
    )


def _repyability(problem: rm.Redundancy, bridges: int) -> tuple[dict[str, int] | None, float]:
    """Its exact method, on the same plant."""
    from repyability import RepairableRBD
    from surpyval import Exponential

    names = list(problem.blocks)
    edges: list[tuple[Any, Any]] = (
        [] if bridges else list(itertools.pairwise(["in", *names, "out"]))
    )
    for at in range(bridges):
        own = names[5 * at : 5 * at + 5]
        ends: dict[Any, list[str]] = {index: [name] for index, name in enumerate(own)}
        ends |= {
            "in": [names[5 * at - 4], names[5 * at - 2]] if at else ["in"],
            "out": ["out"] if at == bridges - 1 else [],
        }
        edges += [
            edge for tail, head in _BRIDGE for edge in itertools.product(ends[tail], ends[head])
        ]
    components = {
        part.name: {
            "reliability": Exponential.from_params([float(part.rate or 0)]),
            "repairability": Exponential.from_params([1 / (part.mttr or 1)]),
            "acquisition_cost": part.use["cost"],
            "repair_cost": part.repair_cost,
        }
        for part in problem.all_parts
    }
    started = time.perf_counter()
    try:
        found = RepairableRBD(
            edges, components, downtime_cost_rate=problem.downtime_cost
        ).allocate_redundancy(
            problem.service_life,
            max_units=4,
            discount_rate=math.log1p(problem.discount_rate or 0) / 8760,
        )
    except ValueError:  # too many designs
        return None, time.perf_counter() - started
    return dict(found.units), time.perf_counter() - started


def families(options: Namespace) -> str:
    """Published problems with a demand curve, or with terminals"""
    from benchmarks.genetic import genetic

    sets: dict[str, list[Any]] = {}
    for label, problem in (rm.suite("terminals") | rm.suite("levitin")).items():
        family, _, target = label.partition("-0.")
        sets.setdefault(f"`{family}`" + ", no mixing" * target.endswith("mixing"), []).append(
            problem
        )
    rows = []
    for name, problems in list(sets.items())[: 1 if options.quick else None]:
        found = rm.compare(problems, ["auto", genetic], time_limit=options.time_limit).summary
        ours, theirs = (
            {key: value or 0 for key, value in found[each].items()} for each in ("auto", "genetic")
        )
        optima = (
            f"{round(each['share_of_optima'] * len(problems))} of {len(problems)}"
            for each in (ours, theirs)
        )
        figures = [
            percent(theirs["worst_excess"]),
            theirs["seconds"],
            theirs["seconds"] / ours["seconds"],
        ]
        rows.append([name, next(optima), ours["seconds"], next(optima), *figures])
    return table(
        [
            "Problems",
            "Proved",
            "Seconds",
            "pymoo's optima",
            "Worst excess",
            "Seconds",
            "Times relmodel's",
        ],
        rows,
    )


def generated(options: Namespace) -> str:
    """Generated problems with costs, votes, demands or terminals"""
    graph, plant = generators.complete_graph, generators.repaired_plant

    def nested(seed: int, **keys: Any) -> rm.Redundancy:
        return generators.nested(60, seed).replace(
            minimize="life_cycle_cost", failure_cost=1e6, **keys
        )

    kinds: dict[str, Callable[[int], rm.Redundancy]] = {
        "Safety function of 10, with 5 parts, 6 votes and 6 intervals": partial(
            generators.safety_function, 10
        ),
        "Life-cycle cost, series of 1,000 with a limit": partial(
            plant, 1000, limits={"weight": 220_000}
        ),
        "Life-cycle cost, nested plant of 60": partial(nested, limits={}),
        "Life-cycle cost, nested plant of 60 with two limits": nested,
        "Demand curve, 15 subsystems, no mixing": lambda seed: generators.varying_demand(
            15, seed, mixing=False
        ),
        "Demand curve, 15 subsystems, mixing": lambda seed: generators.varying_demand(
            15, seed, mixing=True
        ),
        "Fleet of 6 kinds": generators.fleet,
        "Complete graph of 8, target 0.99": lambda seed: graph(8, seed),
        "Complete graph of 8, target 0.9": lambda seed: graph(8, seed, target=0.9),
        "Complete graph of 8, links of 3 grades": lambda seed: graph(8, seed, grades=3),
        "Complete graph of 9": lambda seed: graph(9, seed),
        "Complete graph of 10": lambda seed: graph(10, seed),
    }
    rows = []
    for kind, make in list(kinds.items())[: 1 if options.quick else None]:
        results = [
            rm.solve(make(seed), time_limit=options.time_limit)
            for seed in range(1 if options.quick else 3)
        ]
        rows.append([kind, *summary(results)])
    return table(["Problems", "Proved", "Total seconds", "Slowest", "Largest gap"], rows)
