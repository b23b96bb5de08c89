"""A study of heuristics on the published suites, at equal budgets."""

from argparse import Namespace
from typing import Any

import numpy as np

import relmodel as rm
from benchmarks.measuring import percent, table, timed


def study(options: Namespace) -> str:
    """A study of heuristics"""
    from benchmarks.genetic import genetic

    budget, repeats = (500, 1) if options.quick else (10_000, 3)
    rows = []
    lines = []
    for name in rm.suite()[: 1 if options.quick else None]:
        problems = dict(list(rm.suite(name).items())[: 2 if options.quick else None])
        classic = {"fyffe": ["lagrange", "greedy", "exchange"], "rrap": []}.get(
            name, ["greedy", "exchange"]
        )
        found = rm.compare(
            problems, [*classic, genetic, evolution], evaluations=budget, repeats=repeats
        )
        for method, each in found.summary.items():
            shares = [percent(each["share_of_optima"]), percent(each["mean_excess"])]
            rows.append(
                [f"`{name}`", method, each["runs"], each["failures"], *shares, each["mean_rank"]]
            )
        if found.tests["friedman"] is not None:
            lines.append(f"{found.tests['friedman']:.1e} on `{name}`")
        if options.plots and name == "fyffe":
            found.save(options.plots / "heuristics.png")
    headers = ["Suite", "Method", "Runs", "Failures", "Optima", "Mean excess", "Mean rank"]
    return f"{table(headers, rows)}\n\nFriedman's p: {', '.join(lines) or 'too few problems'}."


def counting(options: Namespace) -> str:
    """The price of counting"""
    problem = rm.example("fyffe")
    budget = 1000 if options.quick else 200_000
    population = np.random.default_rng(0).integers(0, 2, (100, len(rm.Fitness(problem).lower)))

    def repeated(fitness: rm.Fitness) -> None:
        for _ in range(budget // len(population)):
            fitness(population)

    plain = min(timed(repeated, rm.Fitness(problem))[1] for _ in range(3))
    counted = min(
        rm.compare(problem, [repeated], evaluations=budget).rows[0].seconds for _ in range(3)
    )
    suite = dict(list(rm.suite("fyffe").items())[: 1 if options.quick else None])
    _, seconds = timed(rm.compare, suite, [random_search], evaluations=10_000, repeats=10)
    rows = [
        ["Counted and traced, in times the plain `Fitness`, 100 at once", counted / plain],
        [
            f"Seconds for a random search: {len(suite)} problems, 10 repeats, 10,000 evaluations",
            seconds,
        ],
    ]
    return table(["On Fyffe's problems", "Figure"], rows)


def random_search(fitness: rm.Fitness, seed: int) -> None:
    rng = np.random.default_rng(seed)
    while True:
        fitness(rng.binomial(2, 0.4, (100, len(fitness.lower))))


def evolution(fitness: rm.Fitness, seed: int) -> None:
    """SciPy's differential evolution. It starts from few units, and a violation is a penalty."""
    from scipy.optimize import differential_evolution

    def penalised(x: np.ndarray) -> Any:
        value, violation = fitness.objective(x.T)
        return np.log(value + 1e-300) + 20 * violation

    rng = np.random.default_rng(seed)
    upper = np.where(fitness.integer, np.minimum(fitness.upper, fitness.lower + 2), fitness.upper)
    differential_evolution(
        penalised,
        list(zip(fitness.lower, fitness.upper, strict=True)),
        init=rng.uniform(fitness.lower, upper, (50, len(upper))),
        integrality=fitness.integer,
        vectorized=True,
        updating="deferred",
        maxiter=10**6,
        tol=0,
        polish=False,
        seed=seed,
    )
