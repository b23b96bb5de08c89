"""Lists of the best designs, and whole reviews."""

import time
from argparse import Namespace
from typing import Any

import pyomo.environ as pyo

import relmodel as rm
from benchmarks import generators
from benchmarks.measuring import table, timed


def alternatives(options: Namespace) -> str:
    """The best designs, in order"""
    lists = {
        "Fyffe": (rm.example("fyffe"), 3 if options.quick else 100),
        "12-link grid": (generators.network(3, 3, 0), 10),
        "Series of 100": (generators.series(100, 0), 10),
        "Nested plant of 60": (generators.nested(60, 0), 10),
    }
    rm.solve(generators.series(2, 0), "milp")  # so that no time includes Pyomo's import
    rows = []
    for name, (problem, count) in list(lists.items())[: 1 if options.quick else None]:
        once = rm.solve(problem).seconds
        found = rm.alternatives(problem, count, time_limit=options.time_limit)
        by_cuts, seconds = timed(_by_no_good_cuts, problem, count, options.time_limit)
        ours = [f"{found.proved} of {count}", found.seconds, found.seconds / once]
        rows.append([name, *ours, f"{by_cuts} of {count}", seconds])
    headers = ["Problem", "Proved", "Seconds", "Times one solve", "By no-good cuts", "Seconds"]
    return table(headers, rows)


def reviews(options: Namespace) -> str:
    """Sensitivity"""
    problems = {
        "`control-system`": rm.example("control-system"),
        "Fyffe": rm.example("fyffe"),
        "Series of 100": generators.series(100, 0),
    }
    rows = []
    for name, problem in list(problems.items())[: 1 if options.quick else None]:
        found = rm.sensitivity(problem, time_limit=3 * options.time_limit)
        rows.append([name, len(found.data), "yes" if found.complete else "no", found.seconds])
    return table(["Problem", "Parts", "Complete", "Seconds"], rows)


def _by_no_good_cuts(problem: rm.Redundancy, count: int, seconds: float) -> int:
    """How many designs are proved in that time, by solving again without those before."""
    model = rm.build(problem)
    model.no_good = pyo.ConstraintList()
    end = time.perf_counter() + seconds
    for found in range(count):
        result = rm.solve(model, time_limit=max(end - time.perf_counter(), 0))
        if result.status != "optimal":
            return found
        design: Any = result.design
        same = [rm.tabulate(model, name, _is_equal_to(own)) for name, own in design.items()]
        model.no_good.add(sum(same) <= len(same) - 1)
    return count


def _is_equal_to(own: dict[str, int]) -> Any:
    return lambda counts: int(all(n == own.get(part, 0) for part, n in counts.items()))
