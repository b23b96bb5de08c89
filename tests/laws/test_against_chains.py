"""Each law against a Markov chain or a count of states, and the optimum against enumeration with
the laws mixed.
"""

import itertools
import math
import random

import numpy as np
import pytest
from hypothesis import given

import relmodel as rm
from tests import oracle, strategies
from tests.engines.test_against_arrays import hazards, level, total
from tests.laws import chains
from tests.strategies import generators

TIME = {"reliability": 1000, "availability": None, "pfd": None}
LAWS = {
    "reliability": ["active", "demand", "law", "cold", "warm", "best", "mixed"],
    "availability": ["active", "demand", "law", "cold", "warm", "crews"],
    "pfd": ["active"],
}


def random_part(rng, name, measure, law, required):
    part = {"name": name, "use": {"cost": rng.randint(1, 6), "weight": rng.choice([0, 1, 2.5, 4])}}
    if law == "law":
        return part
    if (
        law in ("cold", "best", "mixed")
        and measure == "reliability"
        and required == 1
        and rng.random() < 0.4
    ):
        return part | {
            "gamma": {"shape": rng.randint(1, 3), "rate": rng.choice([5e-4, 1e-3, 3e-3])}
        }
    part |= {
        "mtbf": rng.choice([900, 2000, 5000, 20000]),
        "beta": rng.choice([0, 0, 0.02, 0.1, 0.4]),
    }
    if measure == "availability":
        part["mttr"] = rng.choice([20, 100, 700])
    if measure == "pfd":
        part |= {
            "mtbf": part["mtbf"] * 100,
            "mttr": 8,
            "test_interval": 8760,
            "coverage": rng.choice([0, 0.6, 0.9]),
        }
    if law == "demand":
        part["capacity"] = rng.choice([0.1, 0.2, 0.3, 0.5])
    return part | ({"dormancy": rng.choice([0, 0.1, 0.6, 1])} if law == "warm" else {})


def erratic_law(seed):
    """More units may be worse, and some counts are not allowed."""

    def law(counts):
        rng = random.Random(str((seed, sorted(counts.items()))))
        return None if rng.random() < 0.25 else round(10 ** rng.uniform(-3, -0.3), 6)

    return law


def random_subsystem(rng, name, measure, law):
    required = 1 if law in ("demand", "law") else rng.choice([1, 1, 2])
    parts = [
        random_part(rng, kind, measure, law, required) for kind in "xyz"[: rng.choice([1, 2, 2, 3])]
    ]
    keys = {
        "name": name,
        "parts": parts,
        "required": required,
        "max_units": 3 if measure == "pfd" else rng.randint(3, 4),
    }
    if law in ("cold", "warm", "best", "mixed"):
        keys["strategy"] = law
        if measure == "reliability":
            keys |= {"switch": rng.choice([1, 0.99, 0.8]), "switch_survival": rng.choice([1, 0.95])}
    if law == "crews" or (measure == "availability" and "strategy" in keys and rng.random() < 0.6):
        keys["crews"] = rng.randint(1, 2)
    if law == "demand":
        keys["demand"] = rng.choice([0.3, 0.5, 0.6])
    elif law == "law":
        keys["law"] = erratic_law(rng.random())
    elif rng.random() < 0.25:
        keys["spares_only"] = True
    return keys | {"mixing": rng.random() < 0.85}


def configurations(subsystem, measure):
    """(counts, use, failure), as the oracle's."""
    parts, free = subsystem["parts"], subsystem["required"] * subsystem.get("spares_only", 0)
    for numbers in itertools.product(range(subsystem["max_units"] + 1), repeat=len(parts)):
        counts = {part["name"]: n for part, n in zip(parts, numbers, strict=True)}
        is_allowed = subsystem["required"] <= sum(numbers) <= subsystem["max_units"]
        if (
            is_allowed
            and (q := chains.failure(subsystem, counts, measure, TIME[measure])) is not None
        ):
            bought = [
                (part["use"], max(n - free, 0)) for part, n in zip(parts, numbers, strict=True)
            ]
            use = [
                sum(amounts[resource] * n for amounts, n in bought)
                for resource in ("cost", "weight")
            ]
            yield (
                {name: n for name, n in counts.items() if n},
                [*use, sum(numbers)],
                min(q, 1.0) if q < 1 - 1e-12 else 1.0,
            )


def problem_of(measure, subsystems, **keys):
    return oracle.problem_of(
        {"measure": measure, "mission_time": TIME[measure], "subsystems": subsystems, **keys}
    )


@pytest.mark.parametrize(
    ("measure", "law"), [(measure, law) for measure in LAWS for law in LAWS[measure]]
)
def test_each_law(measure, law):
    for rng in map(random.Random, range(8)):
        subsystem = random_subsystem(rng, "a", measure, law)
        problem = problem_of(measure, [subsystem])
        for counts, (cost, _, units), q in configurations(subsystem, measure):
            figures = rm.evaluate(problem, {"a": counts})
            assert (figures.feasible, figures.use["cost"], figures.use["units"]) == (
                True,
                cost,
                units,
            )
            assert (figures.unreliability, figures.reliability) == pytest.approx(
                (q, 1 - q), rel=1e-8, abs=1e-15
            )


@pytest.mark.parametrize("method", ["auto", "milp"])
@given(generators)
def test_the_optimum_with_laws_mixed_at_random(method, rng):
    measure = rng.choice(["reliability", "reliability", "availability", "availability", "pfd"])
    names = [f"s{index}" for index in range(rng.randint(1, 4))]
    subsystems = [random_subsystem(rng, name, measure, rng.choice(LAWS[measure])) for name in names]
    menus = [list(configurations(each, measure)) for each in subsystems]
    structure = (
        strategies.structure(rng, names)
        if len(names) > 1 and measure != "pfd" and rng.random() < 0.5
        else None
    )
    spec = {"limits": {}, "rules": []} | ({"structure": structure} if structure else {})
    if not all(menus):
        assert rm.solve(problem_of(measure, subsystems, **spec), method).status == "infeasible"
        return
    hazard = hazards(structure, menus)
    use = {r: total(menus, lambda _, each, i=i: each[1][i]) for i, r in enumerate(oracle.RESOURCES)}
    allowed = np.ones(hazard.shape, dtype=bool)
    for resource in rng.sample(oracle.RESOURCES, rng.randint(0, 2)):
        spec["limits"][resource] = level(rng, use[resource])
        allowed &= use[resource] <= spec["limits"][resource]
    if rng.random() < 0.25:
        spec["rules"].append(([(1, ("use", "cost"))], ">=", least := level(rng, use["cost"])))
        allowed &= use["cost"] >= least
    if rng.random() < 0.45 and 1e-7 < (most := level(rng, hazard) * rng.choice([1.001, 0.7])) < 20:
        spec |= {"target": math.exp(-most), "minimize": rng.choice(oracle.RESOURCES)}
        allowed &= hazard <= most
    for each in subsystems:
        # The same bound as a rule, so that the floors and the deepening have to work.
        if "law" not in each and rng.random() < 0.4:
            spec["rules"].append(([(1, ("units", each["name"]))], "<=", each.pop("max_units")))

    problem = problem_of(measure, subsystems, **spec)
    result = rm.solve(
        rm.build(problem) if rng.random() < 0.15 else problem, method, warm_start=rng.random() < 0.5
    )
    assert result.status == ("optimal" if allowed.any() else "infeasible")
    if allowed.any():
        found = tuple(
            [each[0] for each in menu].index(result.design[name])
            for name, menu in zip(names, menus, strict=True)
        )
        if resource := spec.get("minimize"):
            allowed &= use[resource] <= use[resource][allowed].min()
        assert allowed[found]
        assert hazard[found] <= hazard[allowed].min() * (1 + 1.1e-6)


@pytest.mark.parametrize(
    ("measure", "law"), [(m, law) for m in LAWS for law in LAWS[m] if law != "law"]
)
def test_no_design_beats_the_floor_and_many_units_reach_it(measure, law):
    """The least cost for a target just short of what many units give, with nothing to bound their
    number.
    """
    for rng in map(random.Random, range(4)):
        subsystem = random_subsystem(rng, "a", measure, law)
        del subsystem["max_units"]
        subsystem["parts"] = subsystem["parts"][:2]
        problem, names = (
            problem_of(measure, [subsystem]),
            [part["name"] for part in subsystem["parts"]],
        )
        grid = itertools.product(range(10), repeat=len(names))
        designs = [
            rm.evaluate(problem, {"a": dict(zip(names, counts, strict=True))}) for counts in grid
        ]
        designs = [each for each in designs if each.feasible]
        most = max(1.05 * min(each.unreliability for each in designs), 1e-9)
        result = rm.solve(problem.replace(minimize="units", target=round(1 - most, 13)))
        assert result.status == "optimal"
        assert result.use["units"] <= min(
            each.use["units"] for each in designs if each.unreliability <= most
        )
