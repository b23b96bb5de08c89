"""A user's law that sees its conditions, against the built-in law that it restates."""

import math

import pytest

import relmodel as rm


def capacity_law(counts, conditions):
    p = math.exp(-conditions.factor * conditions["mission_time"] / 900)
    n = counts["a"]
    too_few = (k for k in range(n + 1) if 40 * k < conditions.demand)
    return min(sum(math.comb(n, k) * p**k * (1 - p) ** (n - k) for k in too_few), 1)


def plant(a, **keys):
    b = rm.Subsystem(name="b", mtbf=700, capacity=60, use={"cost": 2}, max_units=5)
    a = rm.Subsystem(name="a", use={"cost": 3}, max_units=6, **a)
    return rm.Redundancy(subsystems=[a, b], limits={"cost": 21}, mission_time=100, **keys)


SCENARIOS = [{"name": "mild", "weight": 3}, {"name": "long", "mission_time": 250, "factor": 1.5}]


@pytest.mark.parametrize("scenarios", [[], SCENARIOS])
@pytest.mark.parametrize("curve", [[[100, 1], [45, 3], [0, 1]], [*range(1, 221)]])
def test_it_follows_scenarios_and_demand_curves(scenarios, curve):
    keys = {"scenarios": scenarios, "demand_curve": curve}
    own = rm.solve(plant({"law": capacity_law}, **keys))
    built_in = rm.solve(plant({"mtbf": 900, "capacity": 40}, **keys))
    assert (own.status, own.design, own.warnings) == ("optimal", built_in.design, [])
    assert own.unreliability == pytest.approx(built_in.unreliability, rel=1e-12)


def test_it_gets_its_subsystems_own_demand():
    keys = {"demand_curve": [[60, 1]]}
    own = rm.solve(plant({"law": capacity_law, "demand": 100}, **keys))
    built_in = rm.solve(plant({"mtbf": 900, "capacity": 40, "demand": 100}, **keys))
    assert own.unreliability == pytest.approx(built_in.unreliability, rel=1e-12)


def test_a_second_argument_with_a_default_stays_the_laws_own():
    a = rm.Subsystem(name="a", law=lambda counts, q=0.2: q ** counts["a"], max_units=2)
    assert rm.solve(rm.Redundancy(subsystems=[a])).unreliability == pytest.approx(0.04)
    with pytest.raises(rm.ProblemError, match=r"Let it take \(counts, conditions\)"):
        rm.Redundancy(subsystems=[a], scenarios=[{"name": "hot", "factor": 2}])
