import pytest

import relmodel as rm
from tests.examples.test_examples import units


def test_lagrange_on_shus_example():
    result = rm.solve(rm.example("control-system"), "lagrange")
    assert (result.status, units(result)) == ("feasible", (4, 4, 5, 2, 2))
    assert list(result.continuous.values()) == pytest.approx(
        [4.14711, 4.02173, 4.82329, 2.09016, 2.33165], abs=5e-6
    )
    assert list(result.peak.values()) == pytest.approx(
        [None, None, None, 2.09017, 2.33166], abs=5e-6
    )
    assert result.multipliers == pytest.approx({"cost": 9.56911e-10, "weight": 0}, rel=1e-6)


def test_lagrange_spends_two_limits_that_bind_together():
    uses = [{"cost": 1, "weight": 5}, {"cost": 5, "weight": 1}, {"cost": 2, "weight": 2}]
    subsystems = [
        rm.Subsystem(name=f"s{index}", failure=0.3, use=use) for index, use in enumerate(uses)
    ]
    result = rm.solve(
        rm.Redundancy(subsystems=subsystems, limits={"cost": 30, "weight": 31}), "lagrange"
    )
    for resource, limit in (("cost", 30), ("weight", 31)):
        assert sum(
            m * use[resource] for m, use in zip(result.continuous.values(), uses, strict=True)
        ) == pytest.approx(limit)
        assert result.use[resource] <= limit


def test_the_peak_is_the_better_neighbour_and_not_the_nearer():
    result = rm.solve(
        rm.Redundancy(subsystems=[{"name": "a", "open": 0.001, "short": 0.0008}]), "lagrange"
    )
    assert result.peak["a"] < 1.5
    assert units(result) == (max(range(1, 9), key=lambda m: 0.9992**m - 0.001**m),) == (2,)


def test_lagrange_says_that_it_is_for_series_systems():
    with pytest.raises(rm.ProblemError, match="is for series systems"):
        rm.solve(rm.example("bridge"), "lagrange")


def test_lagrange_stays_within_a_bound_that_only_a_rule_gives():
    problem = rm.Redundancy(subsystems=[{"name": "a", "failure": 0.5}], rules=["units(a) <= 2"])
    assert units(rm.solve(problem, "lagrange")) == (2,)


def test_greedy_takes_zhao_and_pans_ten_steps():
    result = rm.solve(rm.example("zhao-pan"), "greedy")
    assert [int(step["subsystem"][1]) for step in result.steps] == [5, 4, 3, 2, 5, 1, 4, 3, 5, 4]
    assert units(result) == (2, 2, 3, 4, 4)


def test_exchange_mends_greedys_overspending():
    subsystems = [
        {"name": "a", "failure": 0.4, "use": {"cost": 4}},
        {"name": "b", "failure": 0.4, "use": {"cost": 2}},
    ]
    problem = rm.Redundancy(subsystems=subsystems, minimize="cost", target=0.8)
    assert [units(rm.solve(problem, method)) for method in ("greedy", "exchange", "auto")] == [
        (3, 3),
        (2, 4),
        (2, 4),
    ]


@pytest.mark.parametrize("name", ["fyffe", "bridge"])
def test_exchange_lies_between_greedy_and_the_optimum(name):
    greedy, exchange, exact = (
        rm.solve(rm.example(name), each).reliability for each in ("greedy", "exchange", "auto")
    )
    assert greedy <= exchange <= exact < exchange + 1e-3


def test_a_users_function_is_evaluated_again():
    def one_each(problem):
        return dict.fromkeys(problem.blocks, 1)

    result = rm.solve(rm.example("control-system"), one_each)
    assert (result.status, result.method, round(result.reliability, 5)) == (
        "feasible",
        "one_each",
        0.95452,
    )
    too_many = rm.solve(
        rm.example("control-system"), lambda problem: dict.fromkeys(problem.blocks, 9)
    )
    assert (too_many.status, too_many.design) == ("unknown", None)
    assert "limit cost <= 120" in too_many.notes[0]
