"""Models of several systems: on one budget, as optional sites, and with shared kinds of part."""

import math
import random
from argparse import Namespace
from collections.abc import Callable
from functools import partial
from typing import Any

import pyomo.environ as pyo

import relmodel as rm
from benchmarks import generators
from benchmarks.measuring import table, timed

_MOST_UNITS = 8  # in each of Fyffe's subsystems


def _three(problems: list[Any], figure: Callable[[Any], Any]) -> Any:
    model = pyo.ConcreteModel()
    model.site = pyo.Block(range(len(problems)), rule=lambda _, at: rm.build(problems[at]))
    model.objective = pyo.Objective(expr=sum(map(figure, model.site.values())))
    return model


def _fyffes() -> list[Any]:
    """Their limits on weight differ, so that no two are the same."""
    return [rm.example("fyffe", limits={"cost": 130, "weight": x}) for x in (191, 180, 169)]


def one_budget(problems: list[Any], figure: Callable[[Any], Any] = rm.hazard) -> Any:
    """They get 80% of what their own limits on cost add up to."""
    model = _three(problems, figure)
    budget = 0.8 * sum(each.limits["cost"] for each in problems)
    model.budget = pyo.Constraint(expr=sum(x.use["cost"] for x in model.site.values()) <= budget)
    return model


def two_budgets(figure: Callable[[Any], Any]) -> Any:
    """Cost and weight are both shared, and no system has a limit of its own."""
    model = one_budget(_fyffes(), figure)
    for site in model.site.values():
        site.resource_limit.deactivate()
    model.weight = pyo.Constraint(expr=sum(x.use["weight"] for x in model.site.values()) <= 520)
    return model


def shared_kinds() -> Any:
    """Each kind of part that any of them uses takes 2 of the one budget."""
    model = _three(_fyffes(), rm.hazard)
    sites = list(model.site.values())
    model.stocked = pyo.Var(list(sites[0].count), domain=pyo.Binary)
    model.needs_stock = pyo.ConstraintList()
    for site in sites:
        for kind, count in site.count.items():
            model.needs_stock.add(count <= _MOST_UNITS * model.stocked[kind])
    spent = sum(x.use["cost"] for x in sites) + 2 * sum(model.stocked.values())
    model.budget = pyo.Constraint(expr=spent <= 340)
    return model


def facilities(sites: int, customers: int, seed: int, has_needs: bool = False) -> Any:
    """Each open site costs its parts and its failures, and serves customers up to a capacity.

    With `has_needs`, failures have no price, and each customer asks for a reliability instead.
    """
    rng = random.Random(seed)
    model = pyo.ConcreteModel()
    places = [(rng.random(), rng.random()) for _ in range(sites + customers)]
    demand = [rng.randint(5, 20) for _ in range(customers)]
    model.site = pyo.Block(
        range(sites),
        rule=lambda _, at: rm.build(generators.series(8, 100 * seed + at), optional=True),
    )
    model.serves = pyo.Var(range(sites), range(customers), domain=pyo.Binary)
    model.rules = pyo.ConstraintList()
    for customer in range(customers):
        model.rules.add(sum(model.serves[:, customer]) == 1)
    total = 0
    needs = [rng.choice([0.1, 0.05, 0.02]) for _ in range(customers)]
    for at, site in model.site.items():
        failure = rm.unreliability(site)
        load = sum(demand[x] * model.serves[at, x] for x in range(customers))
        model.rules.add(load <= 0.4 * sum(demand) * site.open)
        total += site.use["cost"] + (0 if has_needs else rng.uniform(500, 2000) * failure)
        for customer, served in enumerate(model.serves[at, :]):
            model.rules.add(served <= site.open)
            total += 3 * demand[customer] * math.dist(places[at], places[sites + customer]) * served
            if has_needs:
                model.rules.add(failure <= needs[customer] + 1 - served)
    model.objective = pyo.Objective(expr=total)
    return model


_CASES: dict[str, Callable[[], Any]] = {
    "Three of Fyffe's on one budget, hazards": lambda: one_budget(_fyffes()),
    "The same, unreliabilities": lambda: one_budget(_fyffes(), rm.unreliability),
    "On a budget and a weight, hazards": partial(two_budgets, rm.hazard),
    "The same two, unreliabilities": partial(two_budgets, rm.unreliability),
    "With shared kinds of part": shared_kinds,
    "10 optional sites, 30 customers": partial(facilities, 10, 30, 0),
    "The same, where customers ask for a reliability": partial(facilities, 10, 30, 0, True),
    "Three 7-link grids on one budget": lambda: one_budget(
        [generators.network(2, 3, seed) for seed in range(3)], rm.unreliability
    ),
    "Three nested plants of 30 on one budget": lambda: one_budget(
        [generators.nested(30, seed) for seed in range(3)], rm.unreliability
    ),
}


def systems(options: Namespace) -> str:
    """Models of several systems"""
    rm.solve(generators.series(2, 0), "milp")  # so that no time includes Pyomo's import
    rows = []
    for name, make in list(_CASES.items())[: 1 if options.quick else None]:
        model, building = timed(make)
        result = rm.solve(model, time_limit=options.time_limit)
        gap = "proved" if result.status == "optimal" else f"gap {result.gap or 1:.2%}"
        rows.append([name, building, result.seconds, gap])
    return table(["Model", "Seconds to build", "Seconds to solve", "Result"], rows)
