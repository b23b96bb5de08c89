"""Scenarios and lists on structures of up to 200,000 designs, by each search that takes them."""

import math
from unittest import mock

import numpy as np
import pytest
from hypothesis import given, settings

import relmodel as rm
from relmodel.instance.pareto import skyband
from tests import oracle, strategies
from tests.engines.test_against_arrays import (
    hazards,
    level,
    names,
    nested_tree,
    random_subsystems,
    total,
)
from tests.engines.test_forced import forced
from tests.scenarios import stressed
from tests.strategies import generators

FEWER = settings(max_examples=settings().max_examples // 2)
SEARCHES = ["nested search", "module search", "network search"]


def first_turn_to(search):
    """The general engines follow, for what this one cannot take."""

    def turns_for(job):
        instance = job.instance
        suits = instance.network and instance.has_plain_rows
        return [*([forced(search)] if suits else []), forced("table search")]

    return mock.patch("relmodel.engines.choice.turns_for", turns_for)


def random_structure(rng, count, search):
    if search == "module search":
        modules = [nested_tree(rng, names(at, min(at + 3, count))) for at in range(0, count, 3)]
        return {"tree": ("series", 2, modules)}
    if search == "network search" and rng.random() < 0.5:
        return strategies.structure(rng, names(0, count))
    return {"tree": nested_tree(rng, names(0, count))}


def failures_under(factors, spec):
    menus = []
    for subsystem in spec["subsystems"]:
        factor = factors[subsystem["name"]]
        parts = [stressed(each, factor) | {"use": each["use"]} for each in subsystem["parts"]]
        menus.append(list(oracle.configurations(subsystem | {"parts": parts}, None)))
    return -np.expm1(-hazards(spec["structure"], menus))


def add_scenarios(rng, spec):
    """By design: the unreliability, and whether it meets each scenario's own target."""
    spec |= {"scenarios": [], "combine": rng.choice(["mean", "worst"])}
    failures = []
    allowed = True
    for index in range(rng.randint(2, 4)):
        factors = {x["name"]: rng.choice([1, 1, 2, 5, 0.5, 0.1]) for x in spec["subsystems"]}
        scenario = {"name": f"case {index}", "factor": factors, "weight": rng.choice([1, 3, 0.01])}
        failures.append(failures_under(factors, spec))
        if rng.random() < 0.1:
            scenario["max_failure"] = min(level(rng, failures[-1]) * 1.001, 1)
            allowed &= failures[-1] <= scenario["max_failure"]
        spec["scenarios"].append(scenario)
    if spec["combine"] == "worst":
        return np.max(failures, axis=0), allowed
    return np.average(failures, 0, [each["weight"] for each in spec["scenarios"]]), allowed


def random_problem(rng, search, has_scenarios):
    """With each design's cost and unreliability, for those that are feasible."""
    count = rng.randint(5, 7)
    subsystems, menus = random_subsystems(rng, count)
    structure = random_structure(rng, count, search)
    spec = {"subsystems": subsystems, "structure": structure, "limits": {}}
    failure = -np.expm1(-hazards(structure, menus))
    allowed = np.ones(failure.shape, dtype=bool)
    if has_scenarios:
        failure, meets_targets = add_scenarios(rng, spec)
        allowed &= meets_targets
    use = {r: total(menus, lambda _, each, i=i: each[1][i]) for i, r in enumerate(oracle.RESOURCES)}
    for resource in rng.sample(oracle.RESOURCES, rng.choice([0, 1, 1, 2])):
        spec["limits"][resource] = round(level(rng, use[resource]), 2)
        allowed &= use[resource] <= spec["limits"][resource] + 1e-10
    most = level(rng, failure) * 1.001
    if rng.random() < 0.3 and 1e-9 < most < 0.99:
        spec |= {"target": 1 - most, "minimize": "cost"}
        allowed &= failure <= float(1 - oracle.fraction(spec["target"]))
    return spec, use["cost"][allowed], failure[allowed]


def assert_best(found, spec, cost, failure):
    keys = [failure, cost.round(10)] if "minimize" in spec else [failure]
    best = np.lexsort(keys)[: len(found)]
    assert [each.unreliability for each in found] == pytest.approx(failure[best], rel=2e-6, abs=0)
    if "minimize" in spec:
        assert [each.use["cost"] for each in found] == pytest.approx(cost[best])


@pytest.mark.parametrize("search", SEARCHES)
@given(generators)
@FEWER
def test_scenarios(search, rng):
    spec, cost, failure = random_problem(rng, search, has_scenarios=True)
    with first_turn_to(search):
        result = rm.solve(oracle.problem_of(spec))
    assert result.status == ("optimal" if len(cost) else "infeasible")
    assert_best([result] if result.design else [], spec, cost, failure)


@pytest.mark.parametrize("search", SEARCHES)
@given(generators)
@FEWER
def test_lists(search, rng):
    has_scenarios = rng.random() < 0.3
    spec, cost, failure = random_problem(rng, search, has_scenarios)
    count = rng.choice([2, 5, 20])
    with first_turn_to(search):
        found = rm.alternatives(oracle.problem_of(spec), count)
    assert found.complete
    assert len(found) == min(count, len(cost)) or found[0].reliability == 0
    assert_best(found, spec, cost, failure)


@pytest.mark.parametrize("search", SEARCHES)
@given(generators)
@FEWER
def test_lists_at_a_price_on_failure(search, rng):
    spec, cost, failure = random_problem(rng, search, has_scenarios=rng.random() < 0.2)
    price = rng.choice([10, 1000, 100_000])
    model = rm.build(oracle.problem_of(spec))
    model.objective.expr = model.use["cost"] + price * rm.unreliability(model)
    with first_turn_to(search):
        found = rm.alternatives(model, 8)
    assert found.complete
    totals = np.sort(cost + price * failure)[:8]
    assert [each.objective for each in found] == pytest.approx(totals, rel=1e-8)


@pytest.mark.parametrize("wanted", [2, 7])
@pytest.mark.parametrize("shape", [(2, 900), (3, 900), (5, 300)])
def test_a_skyband_has_those_that_fewer_than_so_many_beat(shape, wanted):
    keys = np.random.default_rng(0).random(shape)
    defeats = (keys[:, :, None] < keys[:, None, :]).all(axis=0).sum(axis=0)
    assert sorted(skyband(keys, wanted)) == np.flatnonzero(defeats < wanted).tolist()


def test_a_long_series_of_votes_under_two_seasons():
    """The budget doubles 15 blocks. The first in a group gains twice as much as the second."""
    groups = [names(at, at + 3) for at in range(0, 45, 3)]
    blocks = [
        rm.Subsystem(name=name, failure=0.01, max_units=2, use={"cost": 1}) for name in names(0, 45)
    ]
    votes = ", ".join(f"k_of_n(2, {', '.join(group)})" for group in groups)
    seasons = [rm.Scenario(name="mild"), rm.Scenario(name="harsh", factor=2)]
    problem = rm.Redundancy(
        subsystems=blocks, structure=f"series({votes})", scenarios=seasons, limits={"cost": 60}
    )

    def works(q):
        a, b, c = q * q, q, q
        return (1 - (a * b + a * c + b * c - 2 * a * b * c)) ** 15

    result = rm.solve(problem)
    assert result.status == "optimal"
    assert math.isclose(result.reliability, (works(0.01) + works(1 - 0.99**2)) / 2)
