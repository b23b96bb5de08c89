"""Cases at the edge of floats, of solvers' tolerances, and of the menus."""

import itertools
import math
import random

import pytest

import relmodel as rm
from tests import oracle
from tests.examples.test_examples import units

METHODS = [{}, {"formulation": "menu"}, {"formulation": "piecewise"}]
BRIDGE = rm.example("bridge").structure


def pair(failures, costs, **keys):
    subsystems = [
        {"name": name, "failure": q, "use": {"cost": c}}
        for name, q, c in zip("ab", failures, costs, strict=True)
    ]
    return rm.Redundancy(subsystems=subsystems, **keys)


@pytest.mark.parametrize("options", METHODS)
@pytest.mark.parametrize(
    ("problem", "expected"),
    [
        (pair([0.3, 0.2], [0.1, 0.2], limits={"cost": 0.7}), (3, 2)),
        (pair([0.3, 0.2], [1e6, 1e6], limits={"cost": 5_999_999.99}), (3, 2)),
        (pair([0.3, 0.2], [0.1 + 0.2, 0.2], limits={"cost": 1.3}), (2, 3)),
        (pair([0.1, 0.3], [3, 5], minimize="cost", target=0.9009), (2, 2)),
        (pair([0.1, 0.3], [3, 5], minimize="cost", target=0.900900001), (3, 2)),
        (pair([0.1, 0.3], [3, 5], minimize="cost", target=0.9009000000000001), (3, 2)),
        (pair([1e-9, 1e-7], [1, 1], limits={"cost": 16}), (7, 9)),
        (pair([0.9, 0.95], [1, 1], limits={"cost": 300}), (103, 197)),
    ],
)
def test_boundaries_are_decided_on_the_users_decimals(problem, expected, options):
    result = rm.solve(problem, **options)
    assert (result.status, units(result)) == ("optimal", expected)


@pytest.mark.parametrize("seed", range(40))
def test_rounding_loses_no_design_where_a_row_is_almost_slack(seed):
    """With formulas and targets, sums are inexact.

    Most designs fit, so the search merges their states.
    """
    rng = random.Random(seed)
    parts = [(round(rng.uniform(0.05, 0.4), 2), round(rng.uniform(0.5, 5), 1)) for _ in range(5)]
    subsystems = [
        {"name": f"s{index}", "failure": q, "max_units": 3, "use": {"cost": f"{c} * sqrt(n)"}}
        for index, (q, c) in enumerate(parts)
    ]
    designs = [
        (
            sum(c * math.sqrt(n) for (_, c), n in zip(parts, counts, strict=True)),
            math.prod(1 - q**n for (q, _), n in zip(parts, counts, strict=True)),
        )
        for counts in itertools.product([1, 2, 3], repeat=5)
    ]
    limit, target = 0.97 * designs[-1][0], 1.15 * designs[0][1]
    result = rm.solve(rm.Redundancy(subsystems=subsystems, limits={"cost": limit}))
    assert result.reliability == pytest.approx(
        max(r for cost, r in designs if cost <= limit), rel=1e-7
    )
    result = rm.solve(rm.Redundancy(subsystems=subsystems, minimize="cost", target=target))
    assert result.use["cost"] == pytest.approx(
        min(cost for cost, r in designs if r >= target), rel=1e-12
    )


@pytest.mark.parametrize("method", ["auto", "search", "milp"])
def test_a_system_that_cannot_work_is_not_searched(method):
    subsystems = [
        {"name": name, "failure": 1 if name in "ac" else 0.3, "max_units": 9} for name in "abcde"
    ]
    problem = rm.Redundancy(
        subsystems=subsystems, structure={"cuts": [["a", "c"], ["b", "d"], ["a", "e", "d"]]}
    )
    result = rm.solve(problem, method)
    assert (result.status, result.reliability) == ("optimal", 0)
    assert rm.solve(problem.replace(minimize="units", target=0.01), method).status == "infeasible"


@pytest.mark.parametrize("method", ["auto", "milp"])
@pytest.mark.parametrize("most", [None, 80])
def test_a_floor_on_a_resource_with_a_steep_formula(method, most):
    subsystems = [
        {"name": "a", "failure": 0.01, "max_units": most, "use": {"cost": 1, "weight": "exp(n)"}},
        {"name": "b", "failure": 0.5, "use": {"cost": 1, "weight": 5}},
    ]
    problem = rm.Redundancy(subsystems=subsystems, limits={"cost": 9}, rules=["use(weight) >= 40"])
    assert units(rm.solve(problem, method, warm_start=False)) == (2, 7)


@pytest.mark.parametrize("method", ["auto", "milp"])
def test_a_rule_that_formulas_meet_exactly(method):
    use = {"heat": "0.1*n + 0.2*n", "cooling": "0.3*n"}
    subsystems = [{"name": name, "failure": 0.1, "max_units": 4, "use": use} for name in "ab"]
    problem = rm.Redundancy(subsystems=subsystems, rules=["use(heat) == use(cooling)"])
    assert units(rm.solve(problem, method, warm_start=False)) == (4, 4)


def test_unreliability_keeps_its_digits():
    assert rm.solve(pair([1e-9, 1e-7], [1, 1], limits={"cost": 5})).unreliability == pytest.approx(
        1.001e-18, rel=1e-15, abs=0
    )


@pytest.mark.parametrize("options", METHODS)
def test_the_peak_without_any_limit(options):
    modes = [(0.008, 0.0002), (0.2, 0.001), (0.01, 0.02), (0.9, 1e-5)]
    problem = rm.Redundancy(subsystems=[{"name": f"s{o}", "open": o, "short": s} for o, s in modes])
    peaks = tuple(max(range(1, 200), key=lambda m, o=o, s=s: (1 - s) ** m - o**m) for o, s in modes)
    assert units(rm.solve(problem, gap=0, **options)) == peaks


@pytest.mark.parametrize("options", METHODS)
def test_a_rule_forces_a_count_far_past_the_peak(options):
    problem = rm.Redundancy(
        subsystems=[{"name": "a", "open": 0.008, "short": 0.0002}], rules=["units(a) >= 40"]
    )
    assert units(rm.solve(problem, **options)) == (40,)


@pytest.mark.parametrize("method", ["auto", "search", "milp"])
def test_a_perfect_part_meets_a_target_of_one(method):
    subsystems = [
        {"name": name, "failure": 0.1, "max_units": 2, "use": {"cost": 1}} for name in "bcde"
    ]
    subsystems[0]["failure"] = 0
    parts = [
        {"name": "plain", "failure": 0.01, "use": {"cost": 1}},
        {"name": "gold", "failure": 0, "use": {"cost": 5}},
    ]
    problem = rm.Redundancy(
        subsystems=[{"name": "a", "parts": parts}, *subsystems],
        structure=BRIDGE,
        minimize="cost",
        target=1,
    )
    result = rm.solve(problem, method, warm_start=False)
    assert (result.status, result.design["a"], result.use["cost"]) == ("optimal", {"gold": 1}, 9)


def test_no_number_of_imperfect_units_meets_a_target_of_one():
    result = rm.solve(pair([0.1, 0.3], [3, 5], minimize="cost", target=1))
    assert (result.status, result.conflict, result.notes) == ("infeasible", ["target 1"], [])


def test_a_milp_without_a_start_does_not_trust_its_first_scale():
    subsystems = [
        {"name": "a", "failure": 6.2e-8, "max_units": 3},
        {"name": "b", "failure": 1.2e-8, "max_units": 2},
    ]
    subsystems.append({"name": "idle", "failure": 0.38, "max_units": 3})
    problem = rm.Redundancy(
        subsystems=subsystems, structure={"paths": [["a", "b"], ["a", "b", "idle"]]}
    )
    assert rm.solve(problem, "milp", warm_start=False).unreliability == pytest.approx(
        1.44e-16, rel=1e-5, abs=0
    )


@pytest.mark.parametrize("method", ["auto", "milp"])
def test_a_bridge_with_a_generous_budget(method):
    odds, states = (
        dict(zip("abcde", [0.003, 0.02, 0.0005, 0.01, 0.1], strict=True)),
        oracle.failing_states(BRIDGE.given(), "abcde"),
    )
    subsystems = [{"name": name, "failure": q} for name, q in odds.items()]
    result = rm.solve(
        rm.Redundancy(subsystems=subsystems, structure=BRIDGE, limits={"units": 20}), method
    )
    designs = (
        (*ns, 20 - sum(ns)) for ns in itertools.product(range(1, 17), repeat=4) if sum(ns) < 20
    )
    best = min(
        oracle.system_failure(
            states, {name: odds[name] ** n for name, n in zip(odds, ns, strict=True)}
        )
        for ns in designs
    )
    assert best < 1e-20
    assert (result.status, result.unreliability) == (
        "optimal",
        pytest.approx(best, rel=1e-6, abs=0),
    )


def knapsack_optimum(options, budget):
    """A textbook dynamic program. `options` lists (cost, hazard) for each module."""
    best = {0: 0.0}
    for module in options:
        following = {}
        for (spent, hazard), (cost, more) in itertools.product(best.items(), module):
            if spent + cost <= budget and hazard + more < following.get(spent + cost, math.inf):
                following[spent + cost] = hazard + more
        best = following
    return -math.expm1(-min(best.values()))


@pytest.mark.parametrize("options", METHODS)
def test_sixty_subsystems_against_a_dynamic_program(options):
    rng = random.Random(1)
    parts = [
        [(round(rng.uniform(0.02, 0.4), 3), rng.randint(1, 6)) for _ in "xy"] for _ in range(60)
    ]
    menus = [
        [
            (i * x[1] + j * y[1], -math.log1p(-(x[0] ** i) * y[0] ** j))
            for i in range(7)
            for j in range(7 - i)
            if i + j
        ]
        for x, y in parts
    ]
    subsystems = [
        {
            "name": f"s{index}",
            "max_units": 6,
            "parts": [
                {"name": f"p{k}", "failure": q, "use": {"cost": c}}
                for k, (q, c) in enumerate(kinds)
            ],
        }
        for index, kinds in enumerate(parts)
    ]
    result = rm.solve(rm.Redundancy(subsystems=subsystems, limits={"cost": 600}), **options)
    assert (result.status, result.unreliability) == (
        "optimal",
        pytest.approx(knapsack_optimum(menus, 600), rel=1e-6),
    )


def test_twenty_voting_modules_in_series_against_a_dynamic_program():
    rng, subsystems, menus = random.Random(2), [], []
    for module in range(20):
        odds, costs = (
            [round(rng.uniform(0.1, 0.4), 2) for _ in range(3)],
            [rng.randint(1, 3) for _ in range(3)],
        )
        subsystems += [
            {"name": f"m{module}{n}", "failure": q, "max_units": 4, "use": {"cost": c}}
            for n, q, c in zip("abc", odds, costs, strict=True)
        ]
        menus.append([])
        for counts in itertools.product(range(1, 5), repeat=3):
            a, b, c = (q**n for q, n in zip(odds, counts, strict=True))
            menus[-1].append(
                (
                    sum(map(math.prod, zip(costs, counts, strict=True))),
                    -math.log1p(-(a * b + a * c + b * c - 2 * a * b * c)),
                )
            )
    structure = rm.series(
        *(rm.k_of_n(2, f"m{each}a", f"m{each}b", f"m{each}c") for each in range(20))
    )
    result = rm.solve(
        rm.Redundancy(subsystems=subsystems, structure=structure, limits={"cost": 260})
    )
    assert (result.status, result.unreliability) == (
        "optimal",
        pytest.approx(knapsack_optimum(menus, 260), rel=1e-6),
    )


@pytest.mark.parametrize("strategy", ["cold", "best"])
def test_standby_against_enumeration(strategy):
    def reliability(mean, required, switch, n):
        cold = math.exp(-required * mean) * sum(
            (required * mean * switch) ** j / math.factorial(j) for j in range(n - required + 1)
        )
        p = math.exp(-mean)
        active = sum(math.comb(n, j) * p**j * (1 - p) ** (n - j) for j in range(required, n + 1))
        return cold if strategy == "cold" else max(cold, active)

    subsystems = [
        {
            "name": "pump",
            "strategy": strategy,
            "required": 2,
            "switch": 0.98,
            "mtbf": 4000,
            "use": {"cost": 4},
        },
        {
            "name": "fan",
            "strategy": strategy,
            "switch": 0.7,
            "failure_rate": 1e-4,
            "use": {"cost": 2},
        },
    ]
    best = max(
        reliability(0.25, 2, 0.98, n) * reliability(0.1, 1, 0.7, (30 - 4 * n) // 2)
        for n in range(2, 8)
    )
    for method in ("auto", "milp"):
        result = rm.solve(
            rm.Redundancy(subsystems=subsystems, limits={"cost": 30}, mission_time=1000), method
        )
        assert result.reliability == pytest.approx(best, rel=1e-12)


def test_failed_switches_put_a_target_out_of_reach():
    subsystem = {"name": "a", "strategy": "cold", "switch": 0.9, "reliability": 0.5}
    result = rm.solve(rm.Redundancy(subsystems=[subsystem], minimize="units", target=0.95))
    assert '"a" below 0.06697' in result.notes[1]
    assert (result.status, result.notes[:1]) == (
        "infeasible",
        [f"The most reliable design reaches {0.5**0.1:.9f}"[:-1] + "."],
    )


def test_many_kinds_of_part_without_max_units():
    parts = [
        {
            "name": f"p{cost}",
            "failure": round(0.8 ** (cost - 0.1 * (cost % 3)), 6),
            "use": {"cost": cost},
        }
        for cost in range(2, 22)
    ]
    result = rm.solve(
        rm.Redundancy(subsystems=[{"name": "a", "parts": parts}], limits={"cost": 90})
    )
    least = [1.0]  # by budget
    for budget in range(1, 91):
        fitting = (x for x in parts if x["use"]["cost"] <= budget)
        least.append(min((x["failure"] * least[-x["use"]["cost"]] for x in fitting), default=1))
    assert result.status == "optimal"
    assert result.unreliability == pytest.approx(least[90], rel=1e-6, abs=0)


def test_strings_in_parallel_take_the_closed_form():
    strings = [[f"p{size}_{index}" for index in range(size)] for size in (20, 10, 30)]
    parts = [rm.Part(name=f"u{index}", failure=(index + 1) / 1000) for index in range(65)]
    result = rm.solve(rm.Layout(structure={"paths": strings}, parts=parts))
    expected = math.prod(
        1 - math.prod(1 - k / 1000 for k in range(a + 1, b + 1))
        for a, b in ((0, 10), (10, 30), (30, 60))
    )
    assert (result.status, result.method, result.unreliability) == (
        "optimal",
        "theorem",
        pytest.approx(expected),
    )


def test_thirty_interchangeable_positions():
    parts = [rm.Part(name=f"u{index}", failure=(index + 1) / 200) for index in range(31)]
    result = rm.solve(
        rm.Layout(structure=rm.k_of_n(20, *(f"p{index}" for index in range(30))), parts=parts),
        time_limit=60,
    )
    assert (result.status, "u30" in result.design.values()) == ("optimal", False)


@pytest.mark.parametrize("mtbf", [1e4, 1e5, 1e6])
@pytest.mark.parametrize(
    ("of_a_part", "of_the_subsystem", "of_the_problem"),
    [
        ({"mttr": 1, "lead_time": 5}, {"stock": 1}, {}),
        ({"mttr": 1}, {"team": "site"}, {"teams": {"site": 1}}),
        ({"mttr": 1, "error_factor": 3}, {}, {}),
        ({"error_factor": 3}, {"strategy": "cold"}, {"mission_time": 1}),
    ],
)
def test_laws_in_floats_tell_parts_apart_however_rarely_they_fail(
    mtbf, of_a_part, of_the_subsystem, of_the_problem
):
    lives = {"worse": mtbf, "best": mtbf * 1.001, "worst": mtbf * 0.999}
    parts = [rm.Part(name=name, mtbf=life, **of_a_part) for name, life in lives.items()]
    trio = rm.Subsystem(name="a", parts=parts, max_units=3, mixing=False, **of_the_subsystem)
    found = rm.solve(rm.Redundancy(subsystems=[trio], **of_the_problem))
    assert (found.status, found.design) == ("optimal", {"a": {"best": 3}})
    hazard = -math.log1p(-found.unreliability)
    assert found.score.hazard == pytest.approx(hazard, rel=1e-12, abs=0)
