"""Seeded problems beyond those of `rm.generate`."""

import itertools
import math
import random
import re
from typing import Any

import relmodel as rm
from relmodel.examples.generators import grid, layout, nested, network, random_subsystems, series

__all__ = ["grid", "layout", "nested", "network", "series"]

BRIDGE = (
    "parallel(series({0}, {1}), series({2}, {3}), series({0}, {4}, {3}), series({2}, {4}, {1}))"
)
VOTE = "k_of_n(2, {0}, {1}, {2})"


def catalogue(kinds: int) -> rm.Redundancy:
    """One subsystem with so many parts to choose from."""
    parts = [
        each.parts[0].model_copy(update={"name": each.name}) for each in series(kinds, 0).subsystems
    ]
    subsystem = rm.Subsystem(name="s", max_units=4, parts=parts)
    return rm.Redundancy(subsystems=[subsystem], limits={"cost": 30, "weight": 30})


def plant(
    modules: list[str], seed: int, singles: int = 0, max_units: int | None = None
) -> rm.Redundancy:
    """Modules and single blocks in series.

    In a module's expression, {0}, {1} and so on stand for its blocks.
    """
    expressions, blocks = [], 0
    for module in [*modules, *["{0}"] * singles]:
        size = len(set(re.findall(r"\{\d+\}", module)))
        expressions.append(module.format(*(f"s{blocks + index}" for index in range(size))))
        blocks += size
    subsystems = random_subsystems(random.Random(seed), blocks, 2, False, max_units)
    limits = dict.fromkeys(("cost", "weight"), 17 * blocks)
    return rm.Redundancy(
        subsystems=subsystems, structure=f"series({', '.join(expressions)})", limits=limits
    )


def trains(count: int, length: int, needed: int = 1) -> str:
    """Strings of which so many are needed, as a module of a `plant`."""
    blocks = (
        ", ".join(f"{{{train * length + index}}}" for index in range(length))
        for train in range(count)
    )
    return f"k_of_n({needed}, {', '.join(f'series({each})' for each in blocks)})"


def consecutive(k: int, positions: int) -> str:
    return f"consecutive({k}, {', '.join(f's{index}' for index in range(positions))})"


def spares(types: int, seed: int, **goal: Any) -> rm.Redundancy:
    """A year's spares for up to 1,000 installed units of each type."""
    rng = random.Random(seed)
    subsystems = [
        rm.Subsystem(
            name=f"s{index}",
            required=rng.randint(1, 1000),
            strategy="cold",
            spares_only=True,
            mtbf=round(10 ** rng.uniform(4.7, 6.7)),
            use={"cost": round(10 ** rng.uniform(0, 3), 2)},
        )
        for index in range(types)
    ]
    return rm.Redundancy(
        subsystems=subsystems, mission_time=8760, **goal or {"minimize": "cost", "target": 0.95}
    )


def priced_layout(structure: Any, positions: int, parts: int, seed: int) -> rm.Layout:
    """Better parts tend to cost more, and the budget lies halfway between the cheapest and the
    dearest layout.
    """
    rng = random.Random(seed)
    failures = [round(rng.uniform(0.01, 0.2), 4) for _ in range(parts)]
    costs = [round(-4 * math.log(each) * rng.uniform(0.7, 1.3)) for each in failures]
    stock = [
        rm.Part(name=f"u{index}", failure=failures[index], use={"cost": costs[index]})
        for index in range(parts)
    ]
    budget = (sum(sorted(costs)[:positions]) + sum(sorted(costs)[-positions:])) // 2
    return rm.Layout(structure=structure, parts=stock, limits={"cost": budget})


def repaired_plant(subsystems: int, seed: int = 0, **keys: Any) -> rm.Redundancy:
    """Repaired equipment, whose downtime has a price, for the least life-cycle cost."""
    rng = random.Random(seed)
    plant = [
        rm.Subsystem(
            name=f"b{index}",
            max_units=4,
            mtbf=round(10 ** rng.uniform(3, 4.7)),
            mttr=rng.randint(4, 72),
            repair_cost=rng.randint(100, 2000),
            use={"cost": rng.randint(1000, 30000), "weight": rng.randint(20, 200)},
        )
        for index in range(subsystems)
    ]
    goal = {
        "minimize": "life_cycle_cost",
        "service_life": "15 years",
        "discount_rate": 0.06,
        "downtime_cost": 50 * subsystems,
    }
    return rm.Redundancy(subsystems=plant, **goal | keys)


def safety_function(subsystems: int = 10, seed: int = 0) -> rm.Redundancy:
    """Each subsystem has 5 parts, 6 votes and 6 test intervals."""
    rng = random.Random(seed)

    def part(name: str) -> rm.Part:
        rates = {
            key: f"{round(10 ** rng.uniform(1.5, 3.2))} FIT"
            for key in ("undetected_rate", "detected_rate", "safe_rate")
        }
        return rm.Part(
            name=name,
            **rates,
            mttr=rng.choice([8, 24]),
            beta=rng.choice([0.02, 0.05, 0.1]),
            test_interval=[f"{months} months" for months in (3, 6, 12, 24, 36, 60)],
            test_cost=rng.randint(100, 1500),
            use={"cost": rng.randint(500, 12000)},
        )

    votes = ["1oo1", "1oo2", "2oo2", "2oo3", "1oo3", "2oo4"]
    function = [
        rm.Subsystem(name=f"s{x}", vote=votes, parts=[*map(part, "abcde")])
        for x in range(subsystems)
    ]
    costs: dict[str, Any] = {
        "minimize": "life_cycle_cost",
        "service_life": "15 years",
        "trip_cost": 50_000,
    }
    return rm.Redundancy(
        subsystems=function,
        max_failure=1e-3,
        measure="pfd",
        limits={"spurious_trips": 0.02},
        **costs,
    )


def varying_demand(subsystems: int = 15, seed: int = 0, *, mixing: bool) -> rm.Redundancy:
    """A plant after Levitin's: 6 kinds of part in each subsystem, and 4 levels of demand."""
    rng = random.Random(seed)

    def part(name: str, price: float) -> rm.Part:
        capacity, failure = rng.randint(20, 120), round(10 ** rng.uniform(-2.5, -1.1), 3)
        cost = round(price * capacity**0.8 * failure**-0.2 * rng.uniform(0.85, 1.15))
        return rm.Part(name=name, capacity=capacity, failure=failure, use={"cost": cost})

    prices = [10 ** rng.uniform(0, 1) for _ in range(subsystems)]
    plant = [
        rm.Subsystem(
            name=f"s{index}", mixing=mixing, parts=[part(name, price) for name in "abcdef"]
        )
        for index, price in enumerate(prices)
    ]
    curve = [[100, 4203], [80, 788], [50, 1228], [20, 2536]]
    return rm.Redundancy(subsystems=plant, demand_curve=curve, minimize="cost", target=0.98)


def complete_graph(
    nodes: int, seed: int = 0, *, grades: int = 1, target: float = 0.99
) -> rm.Redundancy:
    """All junctions have to be connected at the least cost.

    A link's price goes by its length, and by its grade.
    """
    rng = random.Random(seed)
    places = [(rng.uniform(0, 100), rng.uniform(0, 100)) for _ in range(nodes)]
    pairs = list(itertools.combinations(range(nodes), 2))
    kinds = [(0.9, 14), (0.8, 10), (0.7, 8)][:grades]

    def link(a: int, b: int) -> rm.Subsystem:
        length = round(math.dist(places[a], places[b])) + 1
        parts = [
            rm.Part(name=f"r{r}", reliability=r, use={"cost": price * length}) for r, price in kinds
        ]
        return rm.Subsystem(name=f"{a}-{b}", min_units=0, max_units=1, parts=parts)

    structure = {"links": [[a, b, f"{a}-{b}"] for a, b in pairs], "terminals": "all"}
    return rm.Redundancy(
        subsystems=[link(*each) for each in pairs],
        structure=structure,
        minimize="cost",
        target=target,
    )


def fleet(seed: int = 0, demand: int = 900) -> rm.Redundancy:
    """Generators of 6 sizes, of which it takes 6 to 60 to meet a demand of 900."""
    rng = random.Random(seed)
    sizes = [round(size * rng.uniform(0.9, 1.1)) for size in (15, 22, 48, 80, 105, 160)]
    parts = [
        rm.Part(
            name=f"g{x}",
            capacity=x,
            failure=rng.randint(1, 9) / 100,
            use={"cost": round(1.5 * x**0.89)},
        )
        for x in sizes
    ]
    generators = rm.Subsystem(name="fleet", demand=demand, parts=parts)
    return rm.Redundancy(subsystems=[generators], minimize="cost", target=0.999)


def with_scenarios(
    problem: rm.Redundancy, count: int, combine: str, seed: int = 0
) -> rm.Redundancy:
    """Each scenario has a lognormal factor on each subsystem's hazards."""
    rng = random.Random(seed)
    scenarios = []
    for index in range(count):
        factor = {name: round(rng.lognormvariate(0, 0.5), 2) for name in problem.blocks}
        scenarios.append(rm.Scenario(name=f"case {index}", factor=factor))
    return problem.replace(scenarios=scenarios, combine=combine)


def with_error_factors(problem: rm.Redundancy, seed: int = 0) -> rm.Redundancy:
    rng = random.Random(seed)
    subsystems = []
    for subsystem in problem.subsystems:
        parts = [x.given() | {"error_factor": rng.choice([2, 3, 5, 10])} for x in subsystem.parts]
        subsystems.append(subsystem.given() | {"parts": parts})
    return problem.replace(subsystems=subsystems)


def with_a_store(subsystems: int, seed: int = 0) -> rm.Redundancy:
    """A repaired plant with 0 to 5 spares for each subsystem, which take months to replace."""
    rng = random.Random(seed)
    plant = repaired_plant(subsystems, seed)
    stocked = []
    for subsystem in plant.subsystems:
        part = subsystem.parts[0].given() | {"lead_time": rng.randint(300, 4000)}
        stocked.append(
            {"name": subsystem.name, "max_units": 4, "stock": [*range(6)], "parts": [part]}
        )
    return plant.replace(subsystems=stocked)


def production_line(subsystems: int, seed: int = 0, levels: int = 1) -> rm.Redundancy:
    """The least lost production within a budget, with 4 sizes of unit for each subsystem."""
    rng = random.Random(seed)

    def part(capacity: int) -> rm.Part:
        cost = round(capacity**0.7 * rng.uniform(0.8, 1.2))
        repair = {"mtbf": rng.randint(1500, 9000), "mttr": rng.randint(10, 150)}
        return rm.Part(name=f"{capacity}%", capacity=capacity, use={"cost": cost}, **repair)

    line = [
        rm.Subsystem(name=f"s{index}", max_units=5, parts=[*map(part, (25, 35, 50, 100))])
        for index in range(subsystems)
    ]
    curve = [[100 - 60 * level // levels, rng.randint(30, 400)] for level in range(levels)]
    return rm.Redundancy(
        subsystems=line, measure="production", demand_curve=curve, limits={"cost": 48 * subsystems}
    )
