import itertools
import math

import numpy as np
import pytest
from hypothesis import given, settings

import relmodel as rm
from tests import oracle, strategies
from tests.scenarios import with_scenarios
from tests.strategies import generators

KINDS = [strategies.series, strategies.network, strategies.layout]


def drawn(rng, kind):
    spec, pool, _ = with_scenarios(rng, *kind(rng, rules=rng.choice([0, 0, 1])))
    return spec, oracle.feasible(spec, pool)


@pytest.mark.parametrize("kind", KINDS)
@given(generators)
def test_the_search(kind, rng):
    spec, allowed = drawn(rng, kind)
    oracle.assert_optimal(rm.solve(oracle.problem_of(spec)), allowed, spec.get("minimize"))


@pytest.mark.parametrize("kind", KINDS)
@given(generators)
@settings(max_examples=settings().max_examples // 3)
def test_the_milp(kind, rng):
    spec, allowed = drawn(rng, kind)
    oracle.assert_optimal(rm.solve(oracle.problem_of(spec), "milp"), allowed, spec.get("minimize"))


@pytest.mark.parametrize("kind", KINDS[:2])
@given(generators)
@settings(max_examples=settings().max_examples // 4)
def test_front_fitness_and_greedy(kind, rng):
    spec, allowed = drawn(rng, kind)
    problem = oracle.problem_of(spec)
    best_at = {}
    for each in sorted(allowed, key=lambda each: (each.use["cost"], each.failure)):
        if all(each.failure < other * (1 - 1e-9) for other in best_at.values()):
            best_at[each.use["cost"]] = each.failure
    points = {round(x.use["cost"], 9): x.unreliability for x in rm.front(problem)}
    for cost, failure in best_at.items():
        assert min(q for x, q in points.items() if x <= cost + 1e-8) == pytest.approx(
            float(failure), rel=1e-8
        )
    fitness = rm.Fitness(problem)
    for each in allowed[:5]:
        row = [
            each.counts[x["name"]].get(part["name"], 0)
            for x in spec["subsystems"]
            for part in x["parts"]
        ]
        assert fitness(row) == (pytest.approx(float(each.failure), rel=1e-9), 0)
    found = rm.solve(problem, "greedy")
    assert found.design is None or any(each.design == found.design for each in allowed)


@pytest.mark.parametrize("combine", ["mean", "worst"])
@pytest.mark.parametrize("seed", range(3))
def test_a_series_that_is_large_enough_for_the_bounds_to_matter(seed, combine):
    rng = np.random.default_rng(seed)
    q, cost = rng.uniform(0.02, 0.3, (8, 1)).round(3), rng.integers(2, 9, 8)
    factors = np.exp(rng.normal(0, 0.7, (12, 8))).round(2)
    subsystems = [
        rm.Subsystem(
            name=f"s{x}", failure=q[x, 0].item(), max_units=4, use={"cost": cost[x].item()}
        )
        for x in range(8)
    ]
    scenarios = [
        {"name": f"c{index}", "factor": {f"s{x}": each for x, each in enumerate(row)}}
        for index, row in enumerate(factors.tolist())
    ]
    budget = int(2.4 * cost.sum())
    problem = rm.Redundancy(
        subsystems=subsystems, scenarios=scenarios, combine=combine, limits={"cost": budget}
    )
    designs = np.array([x for x in itertools.product(range(1, 5), repeat=8) if cost @ x <= budget])
    failures = 1 - (1 - (1 - (1 - q.T) ** factors)[:, None] ** designs).prod(axis=2)
    best = (failures.mean(axis=0) if combine == "mean" else failures.max(axis=0)).min()
    assert rm.solve(problem).unreliability == pytest.approx(best, rel=1e-9)


def pump(**keys):
    return rm.Subsystem(name="pump", failure_rate=1e-4, use={"cost": 1}, **keys)


def test_a_target_that_cannot_be_met_names_its_scenario():
    scenarios = [{"name": "mild"}, {"name": "harsh", "weight": 0, "factor": 10, "target": 0.99}]
    result = rm.solve(
        rm.Redundancy(
            subsystems=[pump()], mission_time=1000, limits={"cost": 4}, scenarios=scenarios
        )
    )
    assert result.conflict == ["limit cost <= 4", "scenario harsh: target 0.99"]
    assert result.within_reach == [
        "The cheapest design that meets the rest of the conflict costs 11."
    ]


def test_endless_units_for_a_target_of_a_scenario_with_its_own_mission():
    scenarios = [{"name": "long", "mission_time": "1 year", "max_failure": 1e-9}]
    result = rm.solve(rm.Redundancy(subsystems=[pump()], minimize="cost", scenarios=scenarios))
    assert (result.status, result.use["cost"]) == (
        "optimal",
        math.ceil(math.log(1e-9) / math.log(-math.expm1(-0.876))),
    )


def test_a_floor_in_one_scenario():
    scenarios = [{"name": "wet", "changes": {"pump": {"beta": 0.1}}, "max_failure": 1e-3}]
    problem = rm.Redundancy(
        subsystems=[pump()], mission_time=1000, minimize="cost", scenarios=scenarios
    )
    assert rm.solve(problem).conflict == ["scenario wet: max_failure 0.001"]


def test_the_report_shows_each_scenario_and_which_decides():
    scenarios = [{"name": "mild"}, {"name": "hot", "factor": 3}]
    problem = rm.Redundancy(
        subsystems=[pump()], mission_time=1000, scenarios=scenarios, combine="worst"
    )
    result = rm.evaluate(problem)
    assert result.scenarios["mild"]["unreliability"] == pytest.approx(-math.expm1(-0.1))
    assert (
        result.unreliability
        == result.scenarios["hot"]["unreliability"]
        == pytest.approx(-math.expm1(-0.3))
    )
    assert [line.split() for line in str(result).splitlines() if line.startswith("hot")] == [
        ["hot", "2.592e-01", "yes"]
    ]


def test_each_scenario_may_have_its_own_top_event(tmp_path):
    events = "".join(
        f'<define-basic-event name="{x}"><float value="{q}"/></define-basic-event>'
        for x, q in zip("abc", (0.1, 0.2, 0.3), strict=True)
    )
    gates = (
        '<define-gate name="fire"><and><event name="a"/><event name="b"/></and></define-gate>'
        '<define-gate name="flood"><or><event name="b"/><event name="c"/></or></define-gate>'
    )
    (tmp_path / "t.xml").write_text(
        f'<opsa-mef><define-fault-tree name="t">{gates}{events}</define-fault-tree></opsa-mef>'
    )
    scenarios = [{"name": x, "top": x} for x in ("fire", "flood")]
    options = [rm.Subsystem(name=x, max_units=2, use={"cost": 1}) for x in "ac"]
    problem = rm.Redundancy(
        fault_tree=tmp_path / "t.xml", subsystems=options, scenarios=scenarios, limits={"cost": 3}
    )
    rm.save(problem, tmp_path / "p.toml")
    result = rm.solve(rm.load(tmp_path / "p.toml"))
    assert [x["unreliability"] for x in result.scenarios.values()] == pytest.approx(
        [0.02, 1 - 0.8 * 0.91]
    )


@pytest.mark.parametrize(
    ("scenario", "message"),
    [
        ({"factor": {"pumps": 2}}, 'scenario "s": .*"pumps"'),
        ({"factor": -1}, "factor"),
        ({"changes": {"pump": {"pump": {"use": {}}}}}, "key of failure or repair"),
        ({"changes": {"pump": {"seal": {"mtbf": 1}}}}, 'part "seal"'),
        ({"structure": "series(pump, valve)"}, 'block "valve"'),
        ({"top": "fire"}, "fault_tree"),
        ({"target": 0.9, "max_failure": 0.1}, "Keep one"),
    ],
)
def test_what_is_refused(scenario, message):
    with pytest.raises(rm.ProblemError, match=message):
        rm.Redundancy(subsystems=[pump()], mission_time=1, scenarios=[{"name": "s", **scenario}])


def test_keys_without_effect_are_named():
    sure = rm.Subsystem(name="a", reliability=0.9)
    assert (
        "no scenarios" in rm.evaluate(rm.Redundancy(subsystems=[sure], combine="worst")).warnings[0]
    )
    timed = rm.Redundancy(subsystems=[sure], scenarios=[{"name": "long", "mission_time": 5}])
    assert "mission time of scenario" in rm.evaluate(timed).warnings[0]
