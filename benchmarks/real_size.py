"""Ordinary plants with several features at once, and features that change nothing."""

import math
import random
from argparse import Namespace
from typing import Any

import relmodel as rm
from benchmarks import generators, sharing
from benchmarks.measuring import alone, table, timed

# Two unlike lines, a pair and a single block.
_SECTION = (
    "parallel(series({0}, {1}, parallel({2}, {3})), series({4}, {5}, {6})), parallel({7}, {8}), {9}"
)
_QUESTIONS = [
    (100, "nested", "solve"),
    (300, "nested", "solve"),
    (30, "nested scenarios", "solve"),
    (100, "nested scenarios", "solve"),
    (30, "uncertain stock life", "solve"),
    (30, "modes life", "solve"),
    (100, "wear life", "solve"),
    (30, "causes", "solve"),
    (10, "causes nested", "solve"),
    (100, "phases", "solve"),
    (10, "phases nested", "solve"),
    (30, "team", "solve"),
    (30, "team life", "solve"),
    (99, "spares life", "solve"),
    (12, "team spares life", "solve"),
    (1000, "team life", "evaluate"),
    (1000, "spares life", "evaluate"),
    (1000, "team spares life", "evaluate"),
    (100, "uncertain scenarios", "percentiles"),
    (30, "", "sensitivity"),
    (100, "", "sensitivity"),
    (10, "nested", "sensitivity"),
    (30, "stock life", "sensitivity"),
    (30, "scenarios", "sensitivity"),
    (30, "", "front"),
    (30, "nested", "front"),
]


def real_size(options: Namespace) -> str:
    """Plants of a real size"""
    rows = []
    for size, features, question in _QUESTIONS[: 1 if options.quick else None]:
        runs = [
            alone(_asked, size, features, question, seed, 3 * options.time_limit)
            for seed in range(1 if options.quick else 3)
        ]
        proved = sum(is_proved for (is_proved, _), _ in runs)
        seconds = sorted(seconds for (_, seconds), _ in runs)
        figures = [seconds[len(runs) // 2], seconds[-1], max(megabytes for _, megabytes in runs)]
        rows.append([f"{size} {features}".strip(), question, f"{proved} of {len(runs)}", *figures])
    return table(["Plant", "Question", "Proved", "Median seconds", "Slowest", "Peak MB"], rows)


def idle(options: Namespace) -> str:
    """Features that change nothing"""
    rm.solve(rm.build(generators.series(2, 0)))  # so that no time includes imports
    rows: list[list[object]] = []
    for size in (100,) if options.quick else (100, 1000):
        plain = generators.series(size, 0)
        tabulated = rm.build(plain)
        rm.tabulate(tabulated, plain.blocks[0], lambda counts: sum(counts.values()) ** 2)
        variants = [
            plain,
            plain.replace(scenarios=[rm.Scenario(name="idle")]),
            plain.replace(scenarios=[rm.Scenario(name=f"case {x}") for x in range(20)]),
            plain.replace(structure=f"series({', '.join(plain.blocks)})"),
            tabulated,
        ]
        runs = [timed(rm.solve, each, time_limit=options.time_limit) for each in variants]
        rows.append([size, *(x if found.status == "optimal" else "unproved" for found, x in runs)])
    headers = [
        "Plain",
        "An idle scenario",
        "20 equal ones",
        "As an expression",
        "Unused `tabulate`",
    ]
    return table(["Subsystems", *headers], rows)


def ordinary_plant(size: int, features: str, seed: int) -> rm.Redundancy:
    """Repaired subsystems with two or three grades of part, under limits on cost and weight."""
    rng = random.Random(seed)
    subsystems = [_subsystem(f"s{index}", features, rng) for index in range(size)]
    keys: dict[str, Any] = {}
    if "modes" in features:
        keys["measure"] = "production"
    if "life" in features:
        keys["minimize"] = "life_cycle_cost"
        keys |= {"service_life": "20 years", "downtime_cost": 5000, "discount_rate": 0.06}
    else:
        simplest: list[Any] = [each.parts[0].use for each in subsystems]
        keys["limits"] = {x: math.floor(2.3 * sum(use[x] for use in simplest)) for x in simplest[0]}
    if "nested" in features:
        names = [each.name for each in subsystems]
        sections = (_SECTION.format(*names[first : first + 10]) for first in range(0, size, 10))
        keys["structure"] = f"series({', '.join(sections)})"
    if "phases" in features:
        keys["phases"] = sharing.four_phases(subsystems, "nested" in features, rng)
    plant = rm.Redundancy(subsystems=subsystems, **keys)
    for name, add in sharing.FEATURES.items():
        if name in features:
            plant = add(plant, rng)
    if "uncertain" in features:
        plant = generators.with_error_factors(plant, seed)
    if "scenarios" in features:
        plant = generators.with_scenarios(plant, 20, "mean", seed)
    return plant


def _subsystem(name: str, features: str, rng: random.Random) -> rm.Subsystem:
    price, life = 100 * rng.randint(8, 89), 1000 * rng.randint(6, 59)
    weight, repair = rng.randint(20, 199), rng.choice([8, 12, 24, 48, 72])
    modes = None
    if "modes" in features:
        stops = rng.choice([0.3, 0.5])
        slows = rm.Mode(name="slows", ratio=1 - stops, output=rng.choice([0.5, 0.7, 0.8]), mttr=16)
        modes = [rm.Mode(name="stops", ratio=stops), slows]

    def part(grade: int, **keys: Any) -> rm.Part:
        use = {
            "cost": 10 * round(price / 10 * (1 + grade * rng.uniform(0.3, 0.7))),
            "weight": round(weight * rng.uniform(0.8, 1.2)),
        }
        mtbf = round(life * (1 + grade * rng.uniform(0.6, 1.2)))
        keys |= _wearing(mtbf, use["cost"], rng) if "wear" in features else {"mtbf": mtbf}
        mttr = None if "phases" in features else repair
        return rm.Part(name=f"grade {grade}", mttr=mttr, use=use, modes=modes, **keys)

    if "stock" in features:
        stocked = part(0, lead_time=rng.choice([700, 2000, 4000]))
        return rm.Subsystem(name=name, max_units=4, stock=[0, 1, 2, 3], parts=[stocked])
    return rm.Subsystem(name=name, max_units=4, parts=[*map(part, range(rng.randint(2, 3)))])


def _wearing(life: int, price: float, rng: random.Random) -> dict[str, Any]:
    return {
        "weibull": {"shape": rng.choice([1.5, 2, 3]), "scale": life},
        "replacement_age": ["1 year", "2 years", "4 years", "never"],
        "replacement_time": 6,
        "replacement_cost": price / 10,
        "repair_cost": price / 2,
    }


def _asked(size: int, features: str, question: str, seed: int, limit: float) -> tuple[bool, float]:
    """Whether the answer is proved, and its seconds."""
    plant = ordinary_plant(size, features, seed)
    if question == "evaluate":
        plant = plant.replace(spares=[each.replace(stock=2) for each in plant.spares])

    def is_proved() -> bool:
        if question == "evaluate":
            return rm.evaluate(plant, {x: {"grade 0": 2} for x in plant.blocks}).feasible
        if question in ("sensitivity", "front"):
            return bool(getattr(rm, question)(plant, time_limit=limit).complete)
        result = rm.solve(plant, time_limit=limit)
        return result.status == "optimal" and (question == "solve" or bool(result.uncertainty))

    return timed(is_proved)
