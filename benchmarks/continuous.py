"""The literature's problems in which reliabilities are decisions too."""

import itertools
import math
import time
from argparse import Namespace
from typing import Any

import numpy as np

import relmodel as rm
from benchmarks.measuring import percent, table

# The peers take minimal paths. None stands for all subsystems in series.
_CLASSIC = {
    "series": None,
    "series-parallel": [[0, 1], [2, 4], [3, 4]],
    "bridge": [[0, 1], [2, 3], [0, 4, 3], [2, 4, 1]],
    "overspeed": None,
}


def continuous(options: Namespace) -> str:
    """Choosing reliabilities"""
    from benchmarks.genetic import genetic

    rm.solve(rm.example("rrap-series"))  # so that no time includes imports
    rows: list[list[Any]] = []
    suite = rm.suite("rrap")
    for name in ["overspeed"] if options.quick else suite:
        problem = suite[name]
        ours = rm.solve(problem, time_limit=options.time_limit)
        rows.append(
            [
                f"`rrap-{name}`",
                "relmodel",
                f"{ours.reliability:.8f}",
                "0%",
                ours.status,
                ours.seconds,
                1,
            ]
        )
        paths = _CLASSIC.get(name) or [list(range(len(problem.blocks)))]
        peers = {"pymoo": lambda problem, *_: (genetic(problem), "no proof")}
        if name in _CLASSIC:
            peers |= {"RePyability": _repyability, "SCIP": _scip}
        for peer, method in peers.items():
            started = time.perf_counter()
            design, claim = method(problem, paths, 1 if options.quick else options.time_limit)
            seconds, theirs = time.perf_counter() - started, rm.evaluate(problem, design)
            excess = percent(
                math.log(theirs.reliability or 0) / math.log(ours.reliability or 0) - 1
            )
            figures = [
                f"{theirs.reliability:.8f}",
                excess if theirs.feasible else "breaks a limit",
                claim,
            ]
            rows.append(["", peer, *figures, seconds, seconds / ours.seconds])
    return table(
        ["Problem", "Method", "Reliability", "Excess", "Proof", "Seconds", "Times relmodel's"], rows
    )


def fitness(options: Namespace) -> str:
    """Evaluating populations"""
    problem, rng = rm.example("fyffe"), np.random.default_rng(0)
    whole = rm.Fitness(problem)
    population = rng.integers(0, 3, (10_000, len(whole.lower)))
    designs = [whole.design(each) for each in population[: 100 if options.quick else 2000]]
    started = time.perf_counter()
    for design in designs:
        rm.evaluate(problem, design)
    rows: list[list[Any]] = [
        ["`rm.evaluate`", singly := len(designs) / (time.perf_counter() - started), 1]
    ]
    for size in (100, 1000, 10_000):
        started = time.perf_counter()
        for _ in range(100_000 // size):
            whole(population[:size])
        rate = 100_000 / (time.perf_counter() - started)
        rows.append([f"`rm.Fitness`, {size:,} at once", rate, rate / singly])
    return table(["Fyffe's designs, by", "Designs a second", "Times as many"], rows)


def _uses(subsystem: Any, library: Any) -> Any:
    """The classic problems differ only in each formula's leading factor."""
    factor = {
        resource: float(text.split("*")[0]) for resource, text in subsystem.parts[0].use.items()
    }
    return lambda r, n: {
        "cost": factor["cost"] * (-1000 / library.log(r)) ** 1.5 * (n + library.exp(n / 4)),
        "volume": factor["volume"] * n**2,
        "weight": factor["weight"] * n * library.exp(n / 4),
    }


def _repyability(problem: Any, paths: list[list[int]], _: float) -> tuple[Any, str]:
    from repyability import NonRepairableRBD
    from surpyval import FixedEventProbability

    names, first = problem.blocks, problem.subsystems[0]
    edges = {
        edge
        for path in paths
        for edge in itertools.pairwise(["in", *(names[at] for at in path), "out"])
    }
    diagram = NonRepairableRBD(
        sorted(edges), {name: FixedEventProbability.from_params(0.5) for name in names}
    )
    found = diagram.allocate_reliability_redundancy(
        {each.name: _uses(each, math) for each in problem.subsystems},
        budget={resource: most * (1 - 1e-8) for resource, most in problem.limits.items()},
        bounds=(first.parts[0].span.min, first.parts[0].span.max),
        max_units=first.max_units,
    )
    return {"design": found.units, "tuned": found.component_reliability}, "no proof"


def _scip(problem: Any, paths: list[list[int]], seconds: float) -> tuple[Any, str]:
    """The plain nonlinear model, with the structure's polynomial by inclusion and exclusion."""
    import pyscipopt as scip

    model = scip.Model()
    model.hideOutput()
    model.setParams({"limits/time": seconds, "numerics/feastol": 1e-7})
    n = [model.addVar(vtype="I", lb=1, ub=each.max_units) for each in problem.subsystems]
    r = [
        model.addVar(lb=each.parts[0].span.min, ub=each.parts[0].span.max)
        for each in problem.subsystems
    ]
    works, failure = [model.addVar(ub=1) for _ in n], model.addVar()
    for units, unit, block in zip(n, r, works, strict=True):
        model.addCons(block == 1 - scip.exp(units * scip.log(1 - unit)))
    uses = [_uses(each, scip)(*own) for each, *own in zip(problem.subsystems, r, n, strict=True)]
    for resource, most in problem.limits.items():
        model.addCons(sum(each[resource] for each in uses) <= most * (1 - 3e-7))
    groups = (
        group for size in range(len(paths)) for group in itertools.combinations(paths, size + 1)
    )
    terms = (
        (-1) ** len(group) * math.prod(works[at] for at in set().union(*group)) for group in groups
    )
    model.addCons(failure >= 1 + sum(terms))
    model.setObjective(failure)
    model.optimize()
    values = ([round(model.getVal(each)) for each in n], [model.getVal(each) for each in r])
    design, tuned = (dict(zip(problem.blocks, each, strict=True)) for each in values)
    gap = 1 - max(model.getDualbound(), 0) / model.getPrimalbound()
    return {"design": design, "tuned": tuned}, f"gap {percent(gap)}"
