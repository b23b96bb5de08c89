"""Features that meet, against closed forms."""

import itertools
import math

import numpy as np
import pytest

import relmodel as rm


def priced_pump(**keys):
    pump = rm.Subsystem(name="pump", failure=0.1, max_units=5, use={"cost": 10})
    return rm.Redundancy(subsystems=[pump], failure_cost=10_000, **keys)


def test_a_limit_on_the_life_cycle_cost():
    """n pumps cost 10 n + 10,000 / 10^n in all: 1,010, 120, 40, 41 and 50.1."""
    for limit, units in ((40, 3), (45, 4), (51, 5)):
        result = rm.solve(priced_pump(limits={"life_cycle_cost": limit}))
        assert (result.status, result.design) == ("optimal", {"pump": {"pump": units}})
    assert rm.solve(priced_pump(limits={"life_cycle_cost": 39})).status == "infeasible"


def test_a_front_in_the_life_cycle_cost():
    front = rm.front(priced_pump(), "life_cycle_cost")
    assert [x.use["life_cycle_cost"] for x in front] == pytest.approx([40, 41, 50.1])
    assert front.complete


def test_each_block_of_a_structure_meets_a_level_by_itself():
    blocks = [
        rm.Subsystem(name=x, failure=q, capacity=50, max_units=2, use={"cost": 1})
        for x, q in (("a", 0.1), ("b", 0.2))
    ]
    problem = rm.Redundancy(
        subsystems=blocks,
        structure="parallel(a, b)",
        demand_curve=[[100, 1], [50, 3]],
        limits={"cost": 3},
    )
    result = rm.solve(problem)
    assert result.design == {"a": {"a": 2}, "b": {"b": 1}}
    assert result.unreliability == pytest.approx(0.25 * (1 - 0.9**2) + 0.75 * 0.1**2 * 0.2)


def test_capacities_with_cold_spares():
    """Three units run, so failures come at three times the rate, and two are survived."""
    units = rm.Subsystem(
        name="a", failure_rate=0.1, capacity=40, demand=100, strategy="cold", use={"cost": 1}
    )
    result = rm.solve(rm.Redundancy(subsystems=[units], mission_time=1, limits={"cost": 5}))
    assert result.reliability == pytest.approx(math.exp(-0.3) * (1 + 0.3 + 0.3**2 / 2))


def test_error_factors_in_a_layout():
    data = {"x": (0.10, 10), "y": (0.09, 1.5), "z": (0.2, 3)}
    normals, weights = np.polynomial.hermite_e.hermegauss(120)

    def mean(failure, error_factor):
        sigma = math.log(error_factor) / 1.6448536269514722
        factors = np.exp(sigma * normals - sigma**2 / 2)
        return weights @ (1 - (1 - failure) ** factors) / weights.sum()

    means = [mean(*each) for each in data.values()]
    least = min(1 - (1 - a) * (1 - b * c) for a, b, c in itertools.permutations(means))
    parts = [rm.Part(name=x, failure=q, error_factor=factor) for x, (q, factor) in data.items()]
    result = rm.solve(rm.Layout(structure="series(a, parallel(b, c))", parts=parts))
    assert (result.design["a"], result.unreliability) == ("x", pytest.approx(least, rel=1e-5))
