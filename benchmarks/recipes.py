"""The manual's recipes, on any redundancy problem.

Each rules out the plain problem's optimum where it can.
"""

from argparse import Namespace
from typing import Any

import pyomo.environ as pyo

import relmodel as rm
from benchmarks import generators
from benchmarks.measuring import table

_MOST_UNITS = 30


def either_or(model: Any, problem: rm.Redundancy, best: dict[str, Any]) -> None:
    first, second = problem.blocks[:2]
    most = [each.max_units or _MOST_UNITS for each in problem.subsystems[:2]]
    wanted = [
        min(sum(best[name].values()) + 1, cap)
        for name, cap in zip((first, second), most, strict=True)
    ]
    model.first = pyo.Var(domain=pyo.Binary)
    model.either = pyo.Constraint(expr=model.units[first] >= wanted[0] * model.first)
    model.other = pyo.Constraint(expr=model.units[second] >= wanted[1] * (1 - model.first))


def one_supplier(model: Any, problem: rm.Redundancy, _: dict[str, Any]) -> None:
    """The first four subsystems' parts of one name come from one supplier."""
    blocks = problem.blocks[:4]
    model.supplier = pyo.Var(
        list(dict.fromkeys(x for each in blocks for x in problem.catalogue[each])),
        domain=pyo.Binary,
    )
    model.one_supplier = pyo.Constraint(expr=sum(model.supplier.values()) == 1)
    model.supplied = pyo.ConstraintList()
    for block in blocks:
        for part in problem.catalogue[block]:
            model.supplied.add(model.count[block, part] <= _MOST_UNITS * model.supplier[part])


def fixed_charge(model: Any, problem: rm.Redundancy, _: dict[str, Any]) -> None:
    model.stocked = pyo.Var(model.count.index_set(), domain=pyo.Binary)
    model.needs_stock = pyo.ConstraintList()
    for key in model.count:
        model.needs_stock.add(model.count[key] <= _MOST_UNITS * model.stocked[key])
    model.resource_limit["cost"].set_value(
        model.use["cost"] + sum(model.stocked.values()) <= problem.limits["cost"]
    )


def recipes(options: Namespace) -> str:
    """Users' own variables"""
    problems = {
        "Fyffe": rm.example("fyffe"),
        "Series of 100": generators.series(100, 0),
        "12-link grid": generators.network(3, 3, 0),
        "Nested plant of 30": generators.nested(30, 0),
    }
    problems |= {path.stem: rm.load(path) for path in options.file}
    rm.solve(problems["Fyffe"], "milp")  # so that no time includes Pyomo's import
    rows = []
    for name, problem in list(problems.items())[: 1 if options.quick else None]:
        plain = rm.solve(problem, time_limit=options.time_limit)
        rows.append([name, plain.seconds])
        for recipe in (either_or, one_supplier, fixed_charge):
            model = rm.build(problem)
            recipe(model, problem, plain.design or {})
            result = rm.solve(model, time_limit=options.time_limit)
            unproved = "" if result.status in ("optimal", "infeasible") else ", unproved"
            rows[-1].append(
                f"{result.seconds:.2g} ({result.seconds / plain.seconds:.1f}×{unproved})"
            )
    return table(["Problem", "Plain, seconds", "Either-or", "One supplier", "Fixed charge"], rows)
