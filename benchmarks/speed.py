"""How long relmodel takes, and how much memory."""

import statistics
import subprocess
import sys
import time
from argparse import Namespace
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import relmodel as rm
from benchmarks import generators
from benchmarks.measuring import alone, summary, table, timed

_METHODS: dict[str, dict[str, Any]] = {
    "`auto`": {},
    "`milp`, started from a search": {"method": "milp"},
    "`milp` alone": {"method": "milp", "warm_start": False},
}


def papers(options: Namespace) -> str:
    """The four papers' examples"""
    names = ("control-system", "zhao-pan", "tan-table-a", "tan-table-b", "tan-table-c")
    for name in names:
        rm.solve(rm.example(name))  # imports are measured in the whole command below
    results = {name: rm.solve(rm.example(name)) for name in names}
    rows: list[list[Any]] = [
        [f"`{name}`", f"{each.reliability:.8f}", each.seconds, None]
        for name, each in results.items()
    ]
    samples = 10**5 if options.quick else 10**7
    (reliability, seconds), megabytes = alone(_servo, samples)
    rows.append(
        [f"`servo` at 900 hours, {samples:,} samples", f"{reliability:.4f}", seconds, megabytes]
    )
    command = [sys.executable, "-m", "relmodel", "solve", "--example", "control-system"]
    runs = [
        timed(subprocess.run, command, check=True, capture_output=True)[1]
        for _ in range(1 if options.quick else 9)
    ]
    rows.append(
        [
            "`relmodel solve --example control-system`, whole process",
            None,
            statistics.median(runs),
            None,
        ]
    )
    return table(["Example", "Reliability", "Seconds", "Peak MB"], rows)


def scaling(options: Namespace) -> str:
    """Series systems by size"""
    sizes, seeds = ((10, 100), range(1)) if options.quick else ((10, 100, 1000, 10_000), range(5))
    kinds = {
        "independent, 2 limits": (2, False),
        "mixed failures, 2 limits": (2, True),
        "independent, 3 limits": (3, False),
    }
    rows = []
    curves: dict[str, list[float]] = {}
    for kind, (limits, shorts) in kinds.items():
        for size in sizes:
            makers = (
                partial(generators.series, size, seed, limits=limits, shorts=shorts)
                for seed in seeds
            )
            runs = [alone(_solved, make, options.time_limit) for make in makers]
            seconds = [each[0][0] for each in runs]
            proved = f"{sum(each[0][1] for each in runs)} of {len(runs)}"
            rows.append(
                [
                    kind,
                    f"{size:,}",
                    proved,
                    statistics.median(seconds),
                    max(seconds),
                    max(each[1] for each in runs),
                ]
            )
            curves.setdefault(kind, []).append(statistics.median(seconds))
    if not options.quick:
        (last, is_proved), megabytes = alone(
            _solved, partial(generators.series, 100_000, 0), 3 * options.time_limit
        )
        rows.append(
            ["independent, 2 limits", "100,000", f"{int(is_proved)} of 1", last, last, megabytes]
        )
        (last, is_proved), megabytes = alone(
            _solved, partial(generators.catalogue, 3000), options.time_limit
        )
        rows.append(
            [
                "3,000 kinds of part, up to 4 units",
                "1",
                f"{int(is_proved)} of 1",
                last,
                last,
                megabytes,
            ]
        )
    if options.plots:
        _plot_scaling(sizes, curves, options.plots / "scaling.png")
    return table(["Problems", "Subsystems", "Proved", "Median seconds", "Slowest", "Peak MB"], rows)


def structures(options: Namespace) -> str:
    """Networks and layouts"""
    grid, layout, plant, weak = generators.grid, generators.layout, generators.plant, (0.2, 0.8)
    five_of_eight = generators.trains(8, 3, needed=5)
    kinds = {
        "Redundancy, 7-link grid": lambda seed: generators.network(2, 3, seed),
        "Layout, 12-link grid": lambda seed: layout(grid(3, 3), 12, seed),
        "Redundancy, 12-link grid": lambda seed: generators.network(3, 3, seed),
        "Redundancy, 12-link grid, twice the budget": lambda seed: generators.network(
            3, 3, seed, budget=2
        ),
        "Redundancy, 17-link grid": lambda seed: generators.network(3, 4, seed),
        "Redundancy, 4 bridges and 20 blocks in series": lambda seed: plant(
            [generators.BRIDGE] * 4, seed, singles=20
        ),
        "Redundancy, 2 trains of 10 in parallel": lambda seed: plant(
            [generators.trains(2, 10)], seed
        ),
        "Redundancy, 5 of 8 trains of 3, up to 3 units": lambda seed: plant(
            [five_of_eight], seed, max_units=3
        ),
        "Redundancy, 5 of 8 trains of 3, any number": lambda seed: plant([five_of_eight], seed),
        "Redundancy, 24-link grid": lambda seed: generators.network(4, 4, seed),
        "Redundancy, 40 votes and 100 blocks in series": lambda seed: plant(
            [generators.VOTE] * 40, seed, singles=100
        ),
        "Nested plant of 60, two limits": lambda seed: generators.nested(60, seed),
        "Nested plant of 100, three shared supplies": lambda seed: generators.nested(
            100, seed, supplies=3
        ),
        "Nested plant of 200, two limits": lambda seed: generators.nested(200, seed),
        "Nested plant of 250, one limit": lambda seed: generators.nested(250, seed, limits=1),
        "Spares for 500 types": lambda seed: generators.spares(500, seed),
        "Layout, 12-link grid, 18 parts and a budget": lambda seed: generators.priced_layout(
            grid(3, 3), 12, 18, seed
        ),
        "Layout, 12-link grid, weak parts": lambda seed: layout(grid(3, 3), 12, seed, weak),
        "Layout, 17-link grid": lambda seed: layout(grid(3, 4), 17, seed),
        "Layout, consecutive 3 of 14": lambda seed: layout(generators.consecutive(3, 14), 14, seed),
        "Layout, consecutive 3 of 14, weak parts": lambda seed: layout(
            generators.consecutive(3, 14), 14, seed, weak
        ),
    }
    rows = []
    for kind, make in list(kinds.items())[: 2 if options.quick else None]:
        results = [
            rm.solve(make(seed), time_limit=options.time_limit)
            for seed in range(1 if options.quick else 3)
        ]
        rows.append([kind, *summary(results)])
    return table(["Problems", "Proved", "Total seconds", "Slowest", "Largest gap"], rows)


def fronts(options: Namespace) -> str:
    """Fronts"""
    cao, both = rm.example("cao-2013"), ["cost", "weight"]
    unmixed = [each.model_copy(update={"mixing": False}) for each in cao.subsystems]
    kinds: dict[str, tuple[Any, list[str]]] = {
        "`cao-2013`, no mixing": (cao.replace(subsystems=unmixed), both),
        "`cao-2013`": (cao, both),
        "`fyffe`": (rm.example("fyffe"), ["weight"]),
        **{
            f"Series of 50, one limit, seed {x}": (generators.series(50, x, limits=1), ["cost"])
            for x in range(3)
        },
        "Nested plant of 60, one limit": (generators.nested(60, 0, limits=1), ["cost"]),
        "Series of 50, two limits": (generators.series(50, 0), ["cost"]),
    }
    rows = []
    for kind, (problem, resources) in list(kinds.items())[: 1 if options.quick else None]:
        front = rm.front(problem, resources, time_limit=options.time_limit)
        rows.append(
            [
                kind,
                ", ".join(resources),
                f"{len(front):,}",
                "yes" if front.complete else "no",
                front.seconds,
            ]
        )
    return table(["Problem", "Resources", "Points", "Complete", "Seconds"], rows)


def folders(options: Namespace) -> str:
    """Folders of problem files"""
    rows = []
    for folder in options.folder:
        files = sorted(each for each in folder.iterdir() if each.suffix in (".toml", ".json"))
        for method, keys in _METHODS.items():
            results = [
                rm.solve(rm.load(each), time_limit=options.time_limit, **keys) for each in files
            ]
            rows.append([f"`{folder.name}`", method, *summary(results)])
    return (
        table(["Folder", "Method", "Proved", "Total seconds", "Slowest", "Largest gap"], rows)
        if rows
        else "No --folder was given."
    )


def _solved(make: Callable[[], rm.Redundancy], time_limit: float) -> tuple[float, bool]:
    result = rm.solve(make(), time_limit=time_limit)
    return result.seconds, result.status == "optimal"


def _servo(samples: int) -> tuple[float, float]:
    servo, started = rm.example("servo"), time.perf_counter()
    return rm.simulate(servo, [900], samples=samples).reliability[0], time.perf_counter() - started


def _plot_scaling(sizes: tuple[int, ...], curves: dict[str, list[float]], path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(6.5, 3.6), layout="constrained")
    axes = figure.subplots()
    for kind, seconds in curves.items():
        axes.loglog(sizes, seconds, marker="o", label=kind)
    axes.set(xlabel="Subsystems", ylabel="Median seconds to a proof")
    axes.grid(alpha=0.3)
    axes.legend()
    figure.savefig(path, dpi=110)
