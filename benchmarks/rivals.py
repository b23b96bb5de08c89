"""Methods against one another, on the same problems in the same process."""

from argparse import Namespace
from typing import Any

import relmodel as rm
from benchmarks import generators
from benchmarks.measuring import percent, table


def heuristics(options: Namespace) -> str:
    """Heuristics against the optimum"""
    seeds = range(2 if options.quick else 10)
    sets: dict[str, tuple[list[Any], list[str]]] = {
        "Fyffe": (_fyffe(options), ["lagrange", "greedy", "exchange"]),
        "Series of 100, mixed failures": (
            [generators.series(100, seed, shorts=True) for seed in seeds],
            ["lagrange", "greedy", "exchange"],
        ),
        "Redundancy, 7-link grid": (
            [generators.network(2, 3, seed) for seed in seeds],
            ["greedy", "exchange"],
        ),
        "Layout, 12-link grid": (
            [generators.layout(generators.grid(3, 3), 12, seed) for seed in seeds],
            ["birnbaum", "exchange"],
        ),
    }
    rows = []
    for name, (problems, methods) in sets.items():
        comparison = rm.compare(problems, [*methods, "auto"])
        rows += [
            [name, f"`{method}`", *_quality(each)] for method, each in comparison.summary.items()
        ]
    return table(["Problems", "Method", "Optima", "Mean excess", "Worst excess", "Seconds"], rows)


def peers(options: Namespace) -> str:
    """Peers"""
    from benchmarks.genetic import genetic
    from benchmarks.peers import repyability, textbook

    everyone = {
        "relmodel": "auto",
        "relmodel, MILP": "milp",
        "RePyability": repyability,
        "pymoo": genetic,
        "Textbook": textbook,
    }
    with_shorts = {name: method for name, method in everyone.items() if method is not repyability}
    seeds = range(1 if options.quick else 10)
    sets: dict[str, tuple[list[Any], dict[str, Any]]] = {
        "Fyffe": (_fyffe(options), everyone),
        "Series of 10, R near 1": (
            [generators.series(10, seed, budget=2.5) for seed in seeds],
            everyone,
        ),
        "Series of 10, mixed failures": (
            [generators.series(10, seed, shorts=True) for seed in seeds],
            with_shorts,
        ),
    }
    rm.compare(generators.series(2, 0), everyone)  # so that no method's time includes its imports
    rows = []
    for name, (problems, methods) in list(sets.items())[: 1 if options.quick else None]:
        comparison = rm.compare(problems, methods)
        if failed := [row for row in comparison.rows if row.status == "error"]:
            raise RuntimeError(f"{failed[0].method}: {failed[0].note}")
        ours = comparison.summary["relmodel"]["seconds"] or 0
        rows += [
            [name, method, *_quality(each), (each["seconds"] or 0) / ours]
            for method, each in comparison.summary.items()
        ]
    return table(
        [
            "Problems",
            "Method",
            "Optima",
            "Mean excess",
            "Worst excess",
            "Seconds",
            "Times relmodel's",
        ],
        rows,
    )


def milps(options: Namespace) -> str:
    """Formulations, with and without the warm start"""
    seeds, both = range(1 if options.quick else 3), ["menu", "piecewise"]
    sets: dict[str, tuple[list[Any], list[str]]] = {
        "Fyffe": (_fyffe(options), both),
        "Redundancy, 7-link grid": ([generators.network(2, 3, seed) for seed in seeds], ["auto"]),
        "Series of 100, mixed failures": (
            [generators.series(100, seed, shorts=True) for seed in seeds],
            both,
        ),
        "Series of 1,000": ([generators.series(1000, 0)], both),
        "Layout, 10-link grid": (
            [generators.layout(generators.grid(2, 4), 10, seed) for seed in seeds],
            ["auto"],
        ),
    }
    rm.solve(generators.series(2, 0), "milp")
    rows = []
    for name, (problems, formulations) in list(sets.items())[: 2 if options.quick else None]:
        auto = _seconds(problems, options)
        for formulation in formulations:
            rows.append([name, formulation.replace("auto", "tangents")])
            for keys in ({"method": "milp"}, {"method": "milp", "warm_start": False}):
                rows[-1].append(_seconds(problems, options, formulation=formulation, **keys))
            rows[-1].append(auto)
    return table(
        ["Problems", "Formulation", "Seconds, warm", "Seconds, cold", "Seconds, `auto`"], rows
    )


def _seconds(problems: list[Any], options: Namespace, **keys: Any) -> str:
    results = [rm.solve(problem, time_limit=options.time_limit, **keys) for problem in problems]
    unproved = sum(each.status != "optimal" for each in results)
    seconds = f"{sum(each.seconds for each in results):.3g}"
    return f"{seconds} ({unproved} unproved)" if unproved else seconds


def _fyffe(options: Namespace) -> list[Any]:
    return list(rm.suite("fyffe").values())[: 1 if options.quick else None]


def _quality(summary: dict[str, Any]) -> list[Any]:
    optima = f"{round(summary['share_of_optima'] * summary['problems'])} of {summary['problems']}"
    if missing := summary["problems"] - summary["designs"]:
        optima += f" ({missing} without a design)"
    return [
        optima,
        percent(summary["mean_excess"]),
        percent(summary["worst_excess"]),
        summary["seconds"],
    ]
