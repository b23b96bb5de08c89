"""Reliabilities that are decisions, against a fine grid."""

import itertools
import json
import math
import pickle

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings

import relmodel as rm
from relmodel.language.formula import formula
from tests.strategies import generators

# Convex, concave, S-shaped, with a dip, with a narrow well, and falling.
COSTS = {
    "n*(-1/log(r))**0.7": lambda n, r: n * (-1 / np.log(r)) ** 0.7,
    "6*n*sqrt(r - 0.45)": lambda n, r: 6 * n * np.sqrt(r - 0.45),
    "n + 6/(1 + exp(40*(0.75 - r)))": lambda n, r: n + 6 / (1 + np.exp(40 * (0.75 - r))),
    "n*(1 + 60*(r - 0.7)**2)": lambda n, r: n * (1 + 60 * (r - 0.7) ** 2),
    "n*(9*r - 4*exp(-(90*(r - 0.85))**2))": lambda n, r: (
        n * (9 * r - 4 * np.exp(-((90 * (r - 0.85)) ** 2)))
    ),
    "n**2*(2 - r)": lambda n, r: n**2 * (2 - r),
}
WORKS = {
    "series(a, b, c)": lambda a, b, c: a * b * c,
    "series(parallel(a, b), c)": lambda a, b, c: (a + b - a * b) * c,
    "parallel(series(a, c), b)": lambda a, b, c: a * c + b - a * b * c,
    "k_of_n(2, a, b, c)": lambda a, b, c: a * b + a * c + b * c - 2 * a * b * c,
}
LAWS = [
    ({}, lambda n, r: 1 - (1 - r) ** n),
    ({"required": 2}, lambda n, r: 1 - (1 - r) ** n - n * r * (1 - r) ** (n - 1)),
    (
        {"strategy": "cold"},
        lambda n, r: r * sum((-np.log(r)) ** k / math.factorial(k) for k in range(n)),
    ),
]
GRID = np.linspace(0.5, 0.95, 181)


def random_problem(rng):
    """Two tuned subsystems and an ordinary one.

    With it, each grid design's reliability, cost and weight.
    """
    subsystems, options = [], []
    for name in "ab":
        (keys, law), cost, weight = rng.choice(LAWS), *rng.choices(list(COSTS), k=2)
        use = {"cost": cost, "weight": weight}
        subsystems.append(
            {"name": name, "reliability": {"min": 0.5, "max": 0.95}, "max_units": 3, "use": use}
            | keys
        )
        units = range(keys.get("required", 1), 4)
        options.append(
            np.hstack([[law(n, GRID), COSTS[cost](n, GRID), COSTS[weight](n, GRID)] for n in units])
        )
    subsystems.append(
        {"name": "c", "reliability": 0.8, "max_units": 2, "use": {"cost": 2, "weight": 1}}
    )
    a, b, c = (
        options[0][:, :, None, None],
        options[1][:, None, :, None],
        np.array([[0.8, 0.96], [2, 4], [1, 2]]),
    )
    structure = rng.choice(list(WORKS))
    figures = WORKS[structure](a[0], b[0], c[0]), a[1] + b[1] + c[1], a[2] + b[2] + c[2]
    return {"subsystems": subsystems, "structure": structure}, *figures


@settings(max_examples=settings().max_examples // 5)
@given(generators)
def test_no_point_of_a_fine_grid_beats_the_bound(rng):
    keys, reliability, cost, weight = random_problem(rng)
    most_cost, most_weight = (
        round(float(np.quantile(each, rng.uniform(0.2, 0.7))), 2) for each in (cost, weight)
    )
    if rng.random() < 0.6:
        result = rm.solve(rm.Redundancy(**keys, limits={"cost": most_cost, "weight": most_weight}))
        best = reliability[(cost <= most_cost) & (weight <= most_weight)].max(initial=0)
        if best:
            assert result.status == "optimal"
            assert result.bound >= best - 1e-12
            assert -math.log(result.reliability) <= -math.log(best) * (1 + 1.01e-6)
            assert result.use["cost"] <= most_cost
            assert result.use["weight"] <= most_weight
    else:
        target = round(float(np.quantile(reliability[weight <= most_weight], 0.7)), 4)
        result = rm.solve(
            rm.Redundancy(**keys, limits={"weight": most_weight}, minimize="cost", target=target)
        )
        best = cost[(reliability >= target) & (weight <= most_weight)].min()
        assert result.status == "optimal"
        assert result.bound <= best + 1e-9
        assert result.use["cost"] <= best * (1 + 1.01e-6)
        assert result.reliability >= target


def test_a_vote_whose_ranges_reach_a_perfect_unit():
    """A cost that is linear in ln q lets a bound mix a little of r = 1 into any design, until the
    range is split.
    """
    free = {"reliability": {"min": 0, "max": 1}, "max_units": 1}
    costs = {"a": "(1 - r)**(-0.3)", "b": "2 - log(1 - r)"}
    subsystems = [free | {"name": name, "use": {"cost": cost}} for name, cost in costs.items()]
    subsystems.append({"name": "c", "reliability": 0.98, "max_units": 1})
    problem = rm.Redundancy(
        subsystems=subsystems, structure="k_of_n(2, a, b, c)", limits={"cost": 8}
    )
    result, for_a = rm.solve(problem, gap=1e-3), np.linspace(1, 6, 5001)
    best = WORKS["k_of_n(2, a, b, c)"](1 - for_a ** (-1 / 0.3), 1 - np.exp(for_a - 6), 0.98).max()
    assert (result.status, result.unreliability) == ("optimal", pytest.approx(1 - best, rel=1e-3))
    assert result.bound >= best


@pytest.mark.parametrize("text", COSTS)
def test_interval_arithmetic_encloses_a_formula(text):
    edges = np.sort(np.random.default_rng(0).uniform(0.5, 0.95, (2, 300)), axis=0)
    low, high = formula(text, "n", "r").between(n=(np.float64(2), np.float64(2)), r=tuple(edges))
    values = COSTS[text](2, np.linspace(*edges, 50))
    assert ((low <= values) & (values <= high)).all()


def test_the_classic_series_problem_has_its_published_optimum(tmp_path):
    problem = rm.example("rrap-series")
    result = rm.solve(problem)
    assert (result.status, round(result.reliability, 7)) == ("optimal", 0.9316824)
    assert [sum(each.values()) for each in result.design.values()] == [3, 2, 2, 3, 3]
    rm.save(problem, tmp_path / "problem.toml")
    for given_as in (result, json.loads(json.dumps(result.to_dict()))):
        again = rm.evaluate(rm.load(tmp_path / "problem.toml"), given_as)
        assert (again.feasible, again.reliability) == (True, result.reliability)
    with pytest.raises(rm.ProblemError, match="which reliability"):
        rm.evaluate(problem, dict(result.design))


def small(**keys):
    subsystems = [
        {
            "name": name,
            "reliability": {"min": 0.5, "max": 0.99},
            "max_units": 3,
            "use": {"cost": "10*n*r"},
        }
        for name in "ab"
    ]
    return rm.Redundancy(subsystems=subsystems, **{"limits": {"cost": 25}} | keys)


def test_a_users_constraints_on_counts_and_use():
    model = pickle.loads(pickle.dumps(rm.build(small())))
    model.single = pyo.Constraint(expr=model.units["a"] + model.units["b"] <= 2)
    model.thrift = pyo.Constraint(expr=model.use["cost"] <= 16)
    result = rm.solve(model)
    assert result.status == "optimal"
    assert result.reliability == pytest.approx(0.8**2, rel=1e-6)


def test_a_stopped_run_is_not_called_optimal(monkeypatch):
    monkeypatch.setattr("relmodel.solving.optimum._LAST_RESORT_SECONDS", 0.01)
    assert rm.solve(rm.example("rrap-series-20"), time_limit=0).status in ("feasible", "unknown")


@pytest.mark.parametrize(
    "ask",
    [
        rm.front,
        *(
            lambda x, m=method: rm.solve(x, m)
            for method in ("greedy", "lagrange", "exchange", "search")
        ),
    ],
)
def test_a_method_that_cannot_choose_reliabilities_says_so(ask):
    with pytest.raises(rm.ProblemError, match="reliabilit"):
        ask(small())


def test_counts_alone_match_enumeration_where_the_range_is_one_point():
    point = [each.model_dump(exclude_defaults=True) for each in small().subsystems]
    for each in point:
        each["parts"][0]["reliability"] = {"min": 0.6, "max": 0.6}
    fitting = [(a, b) for a, b in itertools.product([1, 2, 3], repeat=2) if 6 * (a + b) <= 25]
    best = max((1 - 0.4**a) * (1 - 0.4**b) for a, b in fitting)
    assert rm.solve(small().replace(subsystems=point)).reliability == pytest.approx(best)
