"""No proof depends on a unit, and no problem raises anything but a ProblemError."""

import math
from decimal import Decimal

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from scipy.stats import nbinom, poisson

import relmodel as rm
from relmodel.language.formula import formula
from tests import oracle, strategies
from tests.strategies import generators

FEWER = settings(max_examples=settings().max_examples // 3)
POWERS = range(-9, 13)


def times_ten_to(amount, power):
    return (
        f"1e{power} * ({amount})"
        if isinstance(amount, str)
        else float(Decimal(str(amount)).scaleb(power))
    )


def rescaled(problem, powers):
    def part(each):
        return each.replace(
            use={name: times_ten_to(x, powers[name]) for name, x in each.use.items()}
        )

    keys = {
        "limits": {name: times_ten_to(x, powers.get(name, 0)) for name, x in problem.limits.items()}
    }
    if problem.kind == "layout":
        return problem.replace(parts=[*map(part, problem.parts)], **keys)
    return problem.replace(
        subsystems=[x.replace(parts=[*map(part, x.parts)]) for x in problem.subsystems], **keys
    )


@pytest.mark.parametrize("kind", [strategies.series, strategies.network, strategies.layout])
@FEWER
@given(generators)
def test_each_resource_in_any_unit(kind, rng):
    spec, pool = kind(rng)
    problem = rescaled(
        oracle.problem_of(spec), {"cost": rng.choice(POWERS), "weight": rng.choice(POWERS)}
    )
    for method in ("auto", "search", "milp"):
        oracle.assert_optimal(
            rm.solve(problem, method), oracle.feasible(spec, pool), spec.get("minimize")
        )


@settings(max_examples=settings().max_examples // 6)
@given(generators)
def test_chosen_reliabilities_in_any_unit(rng):
    costs = ["n*(1+3*r)", "6*r*r/n+1", "n*(2-1/log(r))", "n*(1-r)**(-0.3)"]
    subsystems = [
        {
            "name": x,
            "reliability": {"min": 0.5, "max": 0.99},
            "max_units": 2,
            "use": {"cost": rng.choice(costs)},
        }
        for x in "ab"
    ]
    goal = rng.choice(
        [{"limits": {"cost": rng.randint(5, 30)}}, {"minimize": "cost", "target": 0.9}]
    )
    plain = rm.solve(problem := rm.Redundancy(subsystems=subsystems, **goal))
    other = rm.solve(rescaled(problem, {"cost": (power := rng.choice(POWERS))}))
    assert other.status == plain.status != "feasible"
    if plain.design:
        assert other.unreliability == pytest.approx(plain.unreliability, rel=1e-5)
        assert other.use["cost"] == pytest.approx(plain.use["cost"] * 10.0**power, rel=1e-4)


@pytest.mark.parametrize("eliminates", [True, False])
@FEWER
@given(generators)
def test_each_row_of_a_users_in_any_unit(eliminates, monkeypatch, rng):
    """The weight, in another unit, is free up to an allowance.

    Beyond that a switch has to be on, which costs.
    """
    monkeypatch.setattr(
        "relmodel.compiling.elimination._MOST_NEW_ROWS", 12 if eliminates else -1000
    )
    spec = {"subsystems": [strategies.subsystem(rng, name, simple=True) for name in "ab"]}
    pool = list(oracle.candidates(spec))
    free, budget = (float(rng.choice(pool).use[each]) for each in ("weight", "cost"))
    unit, first, second, third = (10.0 ** rng.choice(POWERS) for _ in range(4))
    model = rm.build(oracle.problem_of(spec))
    model.mass, model.over = pyo.Var(), pyo.Var(domain=pyo.NonNegativeReals)
    model.on, big = pyo.Var(domain=pyo.Binary), 10.0 ** rng.choice([3, 6, 9])
    model.rows = pyo.ConstraintList()
    model.rows.add(first * model.mass == first * unit * model.use["weight"])
    model.rows.add(second * model.over >= second * (model.mass / unit - free))
    model.rows.add(model.over <= big * model.on)
    model.rows.add(third * (model.use["cost"] + 2 * model.on) <= third * budget)
    allowed = [
        x
        for x in pool
        if x.use["cost"] + 2 * (x.use["weight"] > oracle.fraction(free)) <= oracle.fraction(budget)
    ]
    for method in ("auto", "milp"):
        oracle.assert_optimal(result := rm.solve(model, method), allowed)
        if result.design:
            assert model.mass.value / unit == pytest.approx(
                result.use["weight"], rel=1e-8, abs=1e-8
            )
            assert (
                result.use["weight"] - free - 1e-7
                <= model.over.value
                <= big * model.on.value + 1e-7
            )


@pytest.mark.parametrize(
    "text",
    [
        "log(1 + exp(2000*(r - 0.6)))",
        "exp(-2000*r) * exp(1990*r)",
        "r**2000 / r**1999",
        "log(exp(-90000*r)) + 90000",
    ],
)
def test_intervals_hold_where_a_value_on_the_way_is_out_of_range(text):
    edges, compiled = np.linspace(0.1, 0.999, 30), formula(text, "r")
    low, high = compiled.between(r=(edges[:-1], edges[1:]))
    for index, r in enumerate((edges[:-1] + edges[1:]) / 2):
        assert low[index] <= compiled.exact(r=Decimal(r)) <= high[index]


def test_no_proof_needs_floats_of_a_wider_range(monkeypatch):
    monkeypatch.setattr(np, "longdouble", np.float64)
    part = {
        "name": "a",
        "failure": 0.1,
        "max_units": 9,
        "use": {"cost": "n * exp(200*n) / exp(200*n)"},
    }
    assert rm.solve(rm.Redundancy(subsystems=[part], limits={"cost": 6})).design == {"a": {"a": 6}}
    part = {"name": "a", "reliability": {"min": 0.7, "max": 0.81}, "max_units": 1}
    part["use"] = {"cost": "log(1 + exp(4000*(r - 0.6)))"}
    result = rm.solve(rm.Redundancy(subsystems=[part], limits={"cost": 800}), gap=1e-2)
    assert (result.status, result.reliability) == ("optimal", pytest.approx(0.8, rel=3e-3))


def test_a_pole_at_the_end_of_the_range():
    part = {
        "reliability": {"min": 0.7, "max": 0.995},
        "max_units": 1,
        "use": {"cost": "exp(0.4*(r-0.7)/(0.995-r))"},
    }
    result = rm.solve(
        rm.Redundancy(subsystems=[part | {"name": x} for x in "ab"], minimize="cost", target=0.9)
    )
    r = math.sqrt(0.9)
    assert (result.status, result.use["cost"]) == (
        "optimal",
        pytest.approx(2 * math.exp(0.4 * (r - 0.7) / (0.995 - r)), 2e-6),
    )


def test_a_floor_is_not_reached_by_rounding():
    def problem(**keys):
        return rm.Redundancy(
            subsystems=[{"name": "a", "use": {"cost": 1}, **keys}], minimize="cost", target=0.999
        )

    endless = problem(mtbf=999, mttr=10, beta=0.1)
    assert (rm.solve(endless).status, rm.evaluate(endless, {"a": 49}).feasible) == (
        "infeasible",
        False,
    )
    assert rm.solve(problem(mtbf=9990, mttr=10, beta=1)).use["cost"] == 1


def test_a_pfd_that_no_vote_reaches():
    valve = {
        "name": "a",
        "failure_rate": 1e-4,
        "test_interval": 8760,
        "mttr": 72,
        "use": {"cost": 1},
    }
    result = rm.solve(
        rm.Redundancy(subsystems=[valve], measure="pfd", minimize="cost", target=0.9999)
    )
    assert (result.status, "Test more often" in result.notes[-2] + result.notes[-1]) == (
        "infeasible",
        True,
    )


@pytest.mark.parametrize("dormancy", [0, 0.5])
def test_thousands_of_spares(dormancy):
    stock = {
        "name": "a",
        "required": 20_000,
        "strategy": "warm",
        "dormancy": dormancy,
        "mtbf": 4,
        "use": {"cost": 1},
    }
    result = rm.solve(
        rm.Redundancy(subsystems=[stock], mission_time=1, minimize="cost", target=0.99)
    )
    demand = nbinom(40_000, math.exp(-0.125)) if dormancy else poisson(5000)
    assert result.use["cost"] == 20_000 + demand.ppf(0.99)


@pytest.mark.parametrize(
    "write",
    [
        lambda m: m.units["s1"] >= m.endless,
        lambda m: m.units["s1"] <= m.empty,
        lambda m: m.empty * m.units["s1"] <= 3,
        lambda m: m.units["s1"] / m.zero <= 3,
    ],
)
def test_a_constraint_without_a_meaning_is_refused(write):
    model = rm.build(rm.example("control-system"))
    model.endless, model.empty = (
        pyo.Param(initialize=math.inf, mutable=True),
        pyo.Param(mutable=True),
    )
    model.zero = pyo.Var()
    model.zero.fix(0)
    model.mine = pyo.Constraint(expr=write(model))
    with pytest.raises(rm.ProblemError, match='constraint "mine"'):
        rm.solve(model)


@given(generators)
def test_random_laws_with_ranges_and_tight_limits_raise_nothing_else(rng):
    def part(name):
        ways = [
            {"reliability": {"min": 0.5, "max": rng.choice([0.999, 1])}},
            {"weibull": {"shape": 2, "scale": 3e3}},
        ]
        ways += [{"mtbf": 4e3}, {"failure": rng.choice([0, 0.1, 1])}]
        way = rng.choice(ways)
        cost = (
            rng.choice(["n*(2-1/log(r))", "n*(1+9*r)"])
            if "reliability" in way
            else rng.choice([1, 3, 9])
        )
        extras = rng.choice([{}, {}, {"beta": 0.1}])
        return {
            "name": name,
            "use": {"cost": cost},
            "dormancy": 0.2,
            "capacity": 2,
            **way,
            **extras,
        }

    laws = [{}, {"required": 2}, {"demand": 3}, {"spares_only": True}]
    laws += [{"strategy": each} for each in ("cold", "cold", "warm", "best")]
    subsystems = [
        {
            "name": x,
            "max_units": 3,
            "parts": [*map(part, "pq"[: rng.randint(1, 2)])],
            **rng.choice(laws),
        }
        for x in "ab"
    ]
    keys = {
        "limits": {"cost": rng.choice([2, 5, 9, 20])},
        "structure": rng.choice([None, "parallel(a, b)"]),
    }
    try:
        problem = rm.Redundancy(subsystems=subsystems, mission_time=1000, **keys)
        result = rm.solve(problem, time_limit=0.5)
    except rm.ProblemError:
        return
    assert not result.design or rm.evaluate(problem, result).feasible


def test_many_alternatives_in_one_subsystem():
    rng = np.random.default_rng(0)
    figures = [
        (round(q, 6), int(cost))
        for q, cost in zip(rng.uniform(0.01, 0.3, 3000), rng.integers(5, 900, 3000), strict=True)
    ]
    parts = [
        {"name": f"p{index}", "failure": q, "use": {"cost": cost}}
        for index, (q, cost) in enumerate(figures)
    ]
    result = rm.solve(
        rm.Redundancy(
            subsystems=[{"name": "a", "max_units": 1, "parts": parts}], limits={"cost": 50}
        )
    )
    assert result.unreliability == min(q for q, cost in figures if cost <= 50)
