"""Users' objectives, and the formulations under two solvers."""

import tempfile
import warnings
from argparse import Namespace
from collections.abc import Callable
from pathlib import Path
from typing import Any

import highspy
import pyomo.environ as pyo
from pyomo.common.tee import capture_output

import relmodel as rm
from benchmarks import generators
from benchmarks.measuring import percent, table, timed

_MOST_UNITS = 8


def price_on_failure(model: Any, problem: rm.Redundancy) -> None:
    model.objective.expr = model.use["cost"] + 2000 * rm.unreliability(model)


def fewest_suppliers(model: Any, problem: rm.Redundancy) -> None:
    """Parts of one name come from one supplier. The system may fail half as often again."""
    best = rm.solve(problem).unreliability
    assert best
    model.supplier = pyo.Var({part for _, part in model.count}, domain=pyo.Binary)
    model.supplied = pyo.ConstraintList()
    for (_, part), count in model.count.items():
        model.supplied.add(count <= _MOST_UNITS * model.supplier[part])
    model.good_enough = pyo.Constraint(expr=rm.unreliability(model) <= 1.5 * best)
    model.objective.expr = sum(model.supplier.values())


def discounts_by_binaries(model: Any, problem: rm.Redundancy) -> None:
    """From three units of a part on, a fifth of their price comes back."""
    model.bulk = pyo.Var(model.count.index_set(), domain=pyo.Binary)
    model.discounted = pyo.Var(model.count.index_set(), bounds=(0, _MOST_UNITS))
    model.terms = pyo.ConstraintList()
    rebate = 0
    for (block, part), count in model.count.items():
        bulk, discounted = model.bulk[block, part], model.discounted[block, part]
        model.terms.add(count >= 3 * bulk)
        model.terms.add(discounted <= count)
        model.terms.add(discounted <= _MOST_UNITS * bulk)
        rebate += 0.2 * float(problem.catalogue[block][part].use["cost"]) * discounted
    model.resource_limit["cost"].set_value(
        model.use["cost"] - rebate <= 0.7 * problem.limits["cost"]
    )


def discounts_by_tables(model: Any, problem: rm.Redundancy) -> None:
    """The same, without a variable."""

    def price_in(block: str) -> Callable[[dict[str, int]], float]:
        parts = problem.catalogue[block]
        return lambda counts: sum(
            float(parts[x].use["cost"]) * n * (0.8 if n >= 3 else 1) for x, n in counts.items()
        )

    prices = [rm.tabulate(model, block, price_in(block)) for block in problem.blocks]
    model.resource_limit["cost"].set_value(sum(prices) <= 0.7 * problem.limits["cost"])


def weakest_subsystem(model: Any, problem: rm.Redundancy) -> None:
    model.weakest = pyo.Var(bounds=(0, None))
    model.above = pyo.ConstraintList()
    for block in problem.blocks:
        model.above.add(rm.hazard(model, block) <= model.weakest)
    model.objective.expr = model.weakest


def objectives(options: Namespace) -> str:
    """Users' objectives"""
    problems = {"Fyffe": rm.example("fyffe"), "7-link grid": generators.network(2, 3, 0)}
    recipes = (
        price_on_failure,
        fewest_suppliers,
        discounts_by_binaries,
        discounts_by_tables,
        weakest_subsystem,
    )
    rm.solve(generators.series(2, 0), "milp")  # so that no time includes Pyomo's import
    rows = []
    for name, problem in list(problems.items())[: 1 if options.quick else None]:
        for recipe in recipes[: 1 if options.quick else None]:
            rows.append([name, recipe.__name__.replace("_", " ")])
            for method in ("auto", "milp"):
                model = rm.build(problem)
                recipe(model, problem)
                rows[-1].append(_seconds(rm.solve(model, method, time_limit=options.time_limit)))
    return table(["Problem", "Recipe", "Seconds, `auto`", "Seconds, `milp`"], rows)


def formulations(options: Namespace) -> str:
    """Formulations under two solvers"""
    cases = [
        ("Fyffe", rm.example("fyffe"), "menu"),
        ("Fyffe", rm.example("fyffe"), "piecewise"),
        ("`bridge`", rm.example("bridge"), "network with cuts"),
        ("`bridge`", rm.example("bridge"), "flow"),
        ("`jan-5`", rm.example("jan-5"), "network with cuts"),
        ("`jan-5`", rm.example("jan-5"), "flow"),
        ("7-link grid", generators.network(2, 3, 0), "network with cuts"),
        ("7-link grid", generators.network(2, 3, 0), "flow"),
    ]
    rows = []
    for name, problem, formulation in cases[2:4] if options.quick else cases:
        measure = _flow if formulation == "flow" else _refined
        rows.append([name, formulation, *measure(problem, formulation, options.time_limit)])
    sizes = ["Variables", "Rows", "Entries", "Root gap"]
    return table(["Problem", "Formulation", *sizes, "Seconds, HiGHS", "Seconds, SCIP"], rows)


def _refined(problem: rm.Redundancy, formulation: str, seconds: float) -> list[Any]:
    """The MILP alone.

    Its size and its root gap are those of the whole model, with its last cuts.
    """
    keys: dict[str, Any] = {"formulation": formulation} if problem.is_series else {}
    times = [
        _seconds(
            rm.solve(problem, "milp", solver=solver, warm_start=False, time_limit=seconds, **keys)
        )
        for solver in ("highs", "scip")
    ]
    model = rm.build(problem, **keys)
    highs = pyo.SolverFactory("highs")
    with warnings.catch_warnings(), tempfile.TemporaryDirectory() as folder:
        warnings.simplefilter("ignore")  # that it is relaxed
        with capture_output(capture_fd=True):  # HiGHS names each entry that it drops
            highs.solve(model)
            while model.formulation.refine():
                highs.solve(model)
        path = Path(folder, "model.mps")
        model.write(str(path))
        worth = float if problem.minimize else model.formulation.hazard_at
        return [*_size_and_root_gap(path, seconds, worth), *times]


def _flow(problem: rm.Redundancy, _: str, seconds: float) -> list[Any]:
    """The exported file, in each solver by itself."""
    import pyscipopt

    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "model.mps")
        rm.export(problem, path)
        highs = _highs(path, seconds)
        highs_seconds = timed(highs.run)[1]
        scip = pyscipopt.Model()
        scip.hideOutput()
        scip.readProblem(str(path))
        scip.setParam("limits/time", seconds)
        scip_seconds = timed(scip.optimize)[1]
        times = [f"{x:.2g}" if x < seconds else "unproved" for x in (highs_seconds, scip_seconds)]
        return [*_size_and_root_gap(path, seconds), *times]


def _highs(path: Path, seconds: float, relaxed: bool = False) -> Any:
    highs = highspy.Highs()
    settings = {
        "output_flag": False,
        "time_limit": float(seconds),
        "mip_rel_gap": 1e-6,
        "solve_relaxation": relaxed,
    }
    for key, value in settings.items():
        highs.setOptionValue(key, value)
    highs.readModel(str(path))
    return highs


def _size_and_root_gap(
    path: Path, seconds: float, worth: Callable[[float], float] = float
) -> list[Any]:
    whole, relaxed = _highs(path, seconds), _highs(path, seconds, relaxed=True)
    whole.run()
    relaxed.run()
    best, bound = worth(whole.getObjectiveValue()), worth(relaxed.getObjectiveValue())
    sizes = (whole.getNumCol(), whole.getNumRow(), whole.getNumNz())
    return [*(f"{each:,}" for each in sizes), percent(1 - bound / best)]


def _seconds(result: rm.Result) -> str:
    return f"{result.seconds:.2g}" if result.status in ("optimal", "infeasible") else "unproved"
