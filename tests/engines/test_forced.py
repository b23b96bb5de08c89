"""Every engine by itself against enumeration, whichever one the choice would have taken."""

from unittest import mock

import pyomo.environ as pyo
import pytest
from hypothesis import given, settings

import relmodel as rm
from relmodel.engines import choice, turns
from relmodel.engines.budgets import prove_by_budgets
from tests import oracle, strategies
from tests.strategies import generators

ENGINES = {
    "series search": turns.knapsack,
    "counts milp": turns.counts,
    "module search": turns.modules,
    "nested search": turns.sections,
    "network search": turns.network,
    "network milp": turns.network_milp,
    "layout search": turns.assignment,
    "layout milp": turns.layout_milp,
    "table search": turns.general,
    "table milp": turns.general_milp,
    "budgets": prove_by_budgets,
}
GENERAL = ["table search", "table milp"]
TAKERS = {
    strategies.series: ["series search", *GENERAL],
    strategies.network: [
        "module search",
        "nested search",
        "network search",
        "network milp",
        *GENERAL,
    ],
    strategies.layout: ["layout search", "layout milp", *GENERAL],
}
FEWER = settings(max_examples=settings().max_examples // 2)


def forced(name):
    return choice.Turn(name, ENGINES[name])


def only(name, suits=lambda instance: True):
    """Where it does not suit, as a structure that is a series, the usual engines take over."""
    usual = choice.turns_for

    def turns_for(job):
        return [forced(name)] if suits(job.instance) else usual(job)

    return mock.patch.object(choice, "turns_for", turns_for)


@pytest.mark.parametrize(("kind", "name"), [(x, name) for x in TAKERS for name in TAKERS[x]])
@given(generators)
@FEWER
def test_an_engine_alone(kind, name, rng):
    spec, pool = kind(rng, rules=rng.choice([0, 0, 1]))
    needs_a_structure = kind is strategies.network and name not in GENERAL
    method = "milp" if "milp" in name else "search"
    with only(name, lambda instance: instance.network or not needs_a_structure):
        result = rm.solve(oracle.problem_of(spec), method, warm_start=rng.random() < 0.5)
    oracle.assert_optimal(result, oracle.feasible(spec, pool), spec.get("minimize"))


@given(generators)
@FEWER
def test_counts_alone(rng):
    spec, pool = strategies.series(rng, simple=True)
    with only("counts milp"):
        result = rm.solve(oracle.problem_of(spec), warm_start=rng.random() < 0.5)
    oracle.assert_optimal(result, oracle.feasible(spec, pool), spec.get("minimize"))


@pytest.mark.parametrize(
    "name", ["budgets", "module search", "nested search", "network search", *GENERAL]
)
@pytest.mark.parametrize("price", [30, 1e5])
def test_a_price_on_failure(name, price):
    q = {"a": 0.1, "b": 0.2, "c": 0.05}
    blocks = [rm.Subsystem(name=x, failure=q[x], max_units=5, use={"cost": 1}) for x in q]
    model = rm.build(rm.Redundancy(subsystems=blocks, structure="series(parallel(a, b), c)"))
    model.del_component("objective")
    model.total = pyo.Objective(expr=model.use["cost"] + price * rm.unreliability(model))
    counts = range(1, 6)
    least = min(
        a + b + c + price * (1 - (1 - 0.1**a * 0.2**b) * (1 - 0.05**c))
        for a in counts
        for b in counts
        for c in counts
    )
    with only(name, lambda instance: instance.failure_price):
        result = rm.solve(model)
    assert (result.status, result.objective) == ("optimal", pytest.approx(least))
    assert result.route[0].name == name


@pytest.mark.parametrize("factor", [1, 2])
@pytest.mark.parametrize("count", [1, 20])
def test_equal_scenarios_leave_a_series_to_the_knapsack(count, factor):
    problem = rm.generate("series", 12, 0)
    scenarios = [rm.Scenario(name=f"year {x}", factor=factor) for x in range(count)]
    result = rm.solve(problem.replace(scenarios=scenarios))
    assert [each.name for each in result.route] == ["series search"]
    assert [each["share"] for each in result.scenarios.values()] == pytest.approx(
        [1 / count] * count
    )
    if factor == 1:
        assert result.unreliability == pytest.approx(rm.solve(problem).unreliability)
