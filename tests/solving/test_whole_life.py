"""Life-cycle costs, safety functions, demand curves and terminals, by every way in, against
enumeration.
"""

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings

import relmodel as rm
from tests import oracle, strategies, whole_life
from tests.strategies import generators


def prices(rng):
    return {"cost": rng.randint(1, 60), "weight": rng.randint(1, 9)}


def repaired_part(rng, name):
    part = {
        "name": name,
        "mtbf": round(10 ** rng.uniform(2, 5)),
        "mttr": rng.choice([2, 24, 200]),
        "use": prices(rng),
    }
    extras = {
        "beta": 0.05,
        "repair_cost": rng.uniform(0, 3),
        "yearly_cost": rng.uniform(0, 4),
        "duty": 0.4,
    }
    return part | {key: value for key, value in extras.items() if rng.random() < 0.35}


def costs(rng):
    names, is_a_mission = list("abcde"[: rng.randint(1, 5)]), rng.random() < 0.3
    subsystems = []
    for index, name in enumerate(names):
        parts = [
            repaired_part(rng, kind)
            for kind in "xy"[: rng.randint(1, 1 + (index + len(names) < 5))]
        ]
        keys = rng.choice(
            [
                {},
                {},
                {"min_units": 0},
                {"required": 2},
                {"crews": 1},
                {"strategy": "cold", "crews": 1},
            ]
        )
        if is_a_mission:
            parts = [
                {"name": x["name"], "failure": strategies.failure(rng, -4), "use": x["use"]}
                for x in parts
            ]
            keys = keys if "crews" not in keys else {"vote": ["1oo1", "2oo3", "1oo2"]}
        subsystems.append({"name": name, "parts": parts, "max_units": 3} | keys)
    spec = {"subsystems": subsystems, "minimize": "life_cycle_cost"}
    if is_a_mission:
        spec["failure_cost"] = 10 ** rng.uniform(1, 7)
    else:
        spec |= {
            "downtime_cost": 10 ** rng.uniform(-3, 2),
            "service_life": 87600,
            "discount_rate": rng.choice([0, 0.07]),
        }
    return spec | (
        {"structure": strategies.structure(rng, names)}
        if len(names) > 1 and rng.random() < 0.6
        else {}
    )


def safety(rng):
    def part(name, lists):
        rates = {
            key: 10 ** rng.uniform(-8, -5.7)
            for key in ("undetected_rate", "detected_rate", "safe_rate")
        }
        intervals = rng.sample([2190, 4380, 8760, 26280], 2) if lists else 8760
        keys = {
            "mttr": rng.choice([8, 72]),
            "beta": rng.choice([0, 0.05]),
            "test_cost": rng.uniform(0, 3),
        }
        keys |= {"test_coverage": 0.8} if rng.random() < 0.2 else {}
        return {"name": name, "test_interval": intervals, "use": prices(rng)} | rates | keys

    subsystems = []
    for name in "abc"[: rng.randint(1, 3)]:
        lists = rng.random() < 0.6
        keys = {
            "vote": rng.sample(["1oo1", "1oo2", "2oo2", "2oo3", "1oo3", "2oo4"], rng.randint(1, 4))
        }
        keys = keys if rng.random() < 0.7 else {"required": rng.randint(1, 2), "max_units": 4}
        keys |= {"fault_tolerance": rng.randint(0, 1)} if rng.random() < 0.2 else {}
        subsystems.append(
            {"name": name, "parts": [part(x, lists) for x in "xy"[: rng.randint(1, 2)]]} | keys
        )
    spec = {"subsystems": subsystems, "measure": rng.choice(["pfd", "pfd", "pfh"])}
    spec |= {"service_life": 131400, "trip_cost": rng.uniform(0, 300)}
    if rng.random() < 0.6:
        spec |= {
            "target": f"SIL{rng.randint(1, 3)}",
            "minimize": rng.choice(["life_cycle_cost", "cost", "spurious_trips"]),
        }
    return spec


def demand(rng):
    is_repaired, has_curve = rng.random() < 0.4, rng.random() < 0.75

    def part(name):
        data = (
            repaired_part(rng, name)
            if is_repaired
            else {"failure": strategies.failure(rng, -3), "use": prices(rng)}
        )
        data = {key: value for key, value in data.items() if not key.endswith("_cost")}
        return (
            {"name": name, "capacity": rng.choice([20, 35, 50, 62.5, 100])}
            | data
            | ({"beta": 0.1} if rng.random() < 0.2 else {})
        )

    count = rng.randint(1, 3)
    subsystems = [
        {
            "name": name,
            "parts": [*map(part, "wxyz"[: rng.randint(1, 5 - count)])],
            "mixing": rng.random() < 0.8,
        }
        | {"max_units": [0, 9, 4, 3][count]}
        | ({"demand": 90} if not has_curve or (name == "c" and rng.random() < 0.4) else {})
        | ({"min_units": 0} if rng.random() < 0.1 else {})
        for name in "abc"[:count]
    ]
    curve = [
        [level, rng.randint(1, 50)]
        for level in [rng.choice([100, 150]), *rng.sample([80, 50, 35, 20, 0], rng.randint(0, 3))]
    ]
    spec = {"subsystems": subsystems} | ({"demand_curve": curve} if has_curve else {})
    if is_repaired and rng.random() < 0.3:
        spec |= {
            "minimize": "life_cycle_cost",
            "downtime_cost": 10 ** rng.uniform(-3, 1),
            "service_life": 87600,
        }
    return spec


def terminals(rng):
    junctions = list("pqrst"[: rng.randint(3, 5)])
    pairs = [[rng.choice(junctions[:at]), junctions[at]] for at in range(1, len(junctions))]
    pairs += [rng.sample(junctions, 2) for _ in range(rng.randint(1, 7 - len(pairs)))]
    links = [[a, b, f"l{index}"] for index, (a, b) in enumerate(pairs)]
    if rng.random() < 0.2:
        links.append([*rng.sample(junctions, 2), "l0"])

    def link(index):
        failures = [rng.choice([0.02, 0.1, 0.3]), rng.choice([0, 0.05, 0.5])][: 1 + (index < 2)]
        parts = [
            {"name": name, "failure": q, "use": prices(rng)}
            for name, q in zip("xy", failures, strict=False)
        ]
        return {"name": f"l{index}", "min_units": 0, "max_units": 1, "parts": parts}

    ends = rng.choice(["all", rng.sample(junctions, rng.randint(2, 3))])
    return {
        "subsystems": [*map(link, range(len(pairs)))],
        "structure": {"links": links, "terminals": ends},
    }


def with_goal(rng, kind):
    """Limits and a target near those of some design, so that they tend to bind."""
    spec = kind(rng)
    if not (pool := list(whole_life.candidates(spec))):
        return spec, []
    resources = ["cost", "weight", *["spurious_trips"] * (kind is safety)]
    spec["limits"] = {
        x: rng.choice(pool).use[x] * 1.0001 for x in rng.sample(resources, rng.choice([0, 0, 1, 2]))
    }
    near = rng.choice([each.failure for each in pool if 1e-12 < each.failure < 0.99] or [0.5])
    if "target" not in spec and rng.random() < 0.45:
        spec |= {"max_failure": near * 1.0001, "minimize": spec.get("minimize", "cost")}
    return spec, whole_life.feasible(spec, pool)


KINDS = pytest.mark.parametrize("kind", [costs, safety, demand, terminals])
fewer = settings(max_examples=settings().max_examples // 4)


@KINDS
@given(generators)
def test_the_search(kind, rng):
    spec, allowed = with_goal(rng, kind)
    whole_life.assert_optimal(
        rm.solve(oracle.problem_of(spec), warm_start=rng.random() < 0.5), spec, allowed
    )


@KINDS
@fewer
@given(generators)
def test_the_milp(kind, rng):
    spec, allowed = with_goal(rng, kind)
    whole_life.assert_optimal(
        rm.solve(oracle.problem_of(spec), "milp", warm_start=rng.random() < 0.5), spec, allowed
    )


@KINDS
@fewer
@given(generators)
def test_a_users_constraint_with_a_variable(kind, rng):
    spec, allowed = with_goal(rng, kind)
    first, last = (spec["subsystems"][at]["name"] for at in (0, -1))
    model = rm.build(oracle.problem_of(spec))
    model.annex = pyo.Var(domain=pyo.Binary)
    model.room = pyo.Constraint(expr=model.units[first] <= 1 + 8 * model.annex)
    model.other = pyo.Constraint(
        expr=model.count[last, spec["subsystems"][-1]["parts"][0]["name"]] <= 9 - 8 * model.annex
    )
    part = spec["subsystems"][-1]["parts"][0]["name"]
    allowed = [
        x for x in allowed if sum(x.design[first].values()) <= 1 or x.design[last].get(part, 0) <= 1
    ]
    whole_life.assert_optimal(rm.solve(model), spec, allowed)


@KINDS
@fewer
@given(generators)
def test_heuristics_and_fitness(kind, rng):
    spec, allowed = with_goal(rng, kind)
    problem = oracle.problem_of(spec)
    for method in ("greedy", "exchange", *["lagrange"] * ("structure" not in spec)):
        if (result := rm.solve(problem, method)).design:
            whole_life.found_in(result, allowed)
    fitness = rm.Fitness(problem)
    population = np.random.default_rng(0).integers(
        fitness.lower, fitness.upper + 1, (20, len(fitness.lower))
    )
    for each in allowed[:: 1 + len(allowed) // 5]:
        counts = [
            each.design[x["name"]].get(part["name"], 0)
            for x in spec["subsystems"]
            for part in x["parts"]
        ]
        x = counts + [
            fitness.settings[name].index(setting) for name, setting in each.settings.items()
        ]
        assert fitness(x) == (pytest.approx(each.failure, rel=1e-9, abs=1e-18), 0)
        assert fitness.objective(x)[0] == pytest.approx(
            each.use[spec["minimize"]] if "minimize" in spec else each.failure
        )
        assert rm.evaluate(problem, fitness.design(x)).feasible
    for x in population[fitness(population)[1] == 0]:
        whole_life.found_in(rm.evaluate(problem, fitness.design(x)), allowed)


@KINDS
@fewer
@given(generators)
def test_fronts(kind, rng):
    spec, allowed = with_goal(rng, kind)
    resource = rng.choice(["cost", *["spurious_trips"] * (kind is safety)])
    front = rm.front(oracle.problem_of(spec), resource)
    points = [whole_life.found_in(each, allowed) for each in front]
    assert front.complete
    for each in allowed:
        assert any(
            x.use[resource] <= each.use[resource] * (1 + 1e-9)
            and x.failure <= each.failure * (1 + 1e-8) + 1e-18
            for x in points
        )
    if points and "life_cycle_cost" in front.points[0].use:
        totals = [each.use["life_cycle_cost"] for each in points]
        assert totals[front.least_total] == pytest.approx(min(totals))


@fewer
@given(generators)
def test_layouts_with_a_price_or_with_terminals(rng):
    structure = terminals(rng)["structure"]
    positions = list(dict.fromkeys(link[2] for link in structure["links"]))
    parts = [
        {"name": x, "failure": strategies.failure(rng, -2), "use": prices(rng), "quantity": 4}
        for x in "xy"
    ]
    problem = rm.Layout(
        structure=structure,
        parts=parts,
        minimize="life_cycle_cost",
        failure_cost=(price := 10 ** rng.uniform(1, 4)),
    )
    down, totals = oracle.failing_states(structure, positions), []
    for picks in np.ndindex(*[2] * len(positions)):
        if max(sum(picks), len(picks) - sum(picks)) <= 4:
            q = {
                position: parts[pick]["failure"]
                for position, pick in zip(positions, picks, strict=True)
            }
            totals.append(
                sum(parts[pick]["use"]["cost"] for pick in picks)
                + price * oracle.system_failure(down, q)
            )
    result = rm.solve(problem)
    assert (result.status, result.use["life_cycle_cost"]) == (
        "optimal",
        pytest.approx(min(totals), rel=2e-6),
    )
