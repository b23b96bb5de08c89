"""Figures and proofs where features meet, each against a closed form or the same data by hand."""

import math

import numpy as np
import pytest
from scipy import integrate, stats

import relmodel as rm
from relmodel.analysis.ranks import wilcoxon

SPREAD = math.log(10) / stats.norm.ppf(0.95)


def problem_of(*subsystems, **keys):
    named = [{"name": name, **own} for name, own in zip("abc", subsystems, strict=False)]
    return rm.Redundancy(subsystems=named, **keys)


def mean_over_the_rate(failure, points=None):
    def weighted(z):
        return stats.norm.pdf(z) * failure(math.exp(SPREAD * z - SPREAD**2 / 2))

    return integrate.quad(weighted, -9, 12, epsabs=0, epsrel=1e-10, limit=500, points=points)[0]


def test_a_target_beyond_the_digits_of_a_reliability_in_floats():
    shelf = {"failure_rate": 1e-4, "mttr": 10, "stock": 1, "lead_time": 10, "use": {"cost": 1}}
    result = rm.solve(problem_of(shelf | {"max_units": 7}, minimize="cost", max_failure=1e-18))
    assert (result.status, result.use["cost"]) == ("optimal", 8)


def train(factor, other):
    devices = [{"name": "d", "failure_rate": 0.01 * factor, "mttr": 10}, {"name": "e", **other}]
    return {"name": "x", "devices": devices}


@pytest.mark.parametrize(
    ("other", "failure"),
    [({"failure_rate": 0.01, "mttr": 10}, 0.75), ({"reliability": 0.9}, 1 - 0.5 * 0.9**10)],
)
def test_a_scenario_multiplies_the_rates_of_a_trains_devices(other, failure):
    problem = problem_of({"parts": [train(1, other)]}, scenarios=[{"name": "s", "factor": 10}])
    assert rm.evaluate(problem).unreliability == pytest.approx(failure, rel=1e-12)


@pytest.mark.parametrize("crews", [None, 1])
def test_an_error_factor_multiplies_the_rates_of_a_trains_devices(crews):
    part = train(1, {"failure_rate": 0.01, "mttr": 10}) | {"error_factor": 10}
    found = rm.evaluate(problem_of({"parts": [part], "crews": crews})).unreliability
    assert found == pytest.approx(mean_over_the_rate(lambda x: 1 - (1 + 0.1 * x) ** -2), rel=1e-7)


@pytest.mark.parametrize(
    ("units", "failure"), [(1, lambda x: 0.0438 * x), (2, lambda x: (0.0876 * x) ** 2 / 3)]
)
def test_a_pfd_that_is_cut_off_at_one_under_an_error_factor(units, failure):
    valve = {"undetected_rate": 1e-5, "test_interval": 8760, "error_factor": 10}
    found = rm.evaluate(problem_of(valve, measure="pfd"), {"a": units}).unreliability
    assert found == pytest.approx(mean_over_the_rate(lambda x: min(failure(x), 1)), rel=1e-7)


def test_the_best_strategy_under_an_error_factor():
    def failure(x):
        hazard = 0.1 * x
        cold = -math.expm1(-hazard) - 0.9 * hazard * math.exp(-hazard)
        return min(cold, math.expm1(-hazard) ** 2)

    unit = {"failure_rate": 0.1, "error_factor": 10, "strategy": "best", "switch": 0.9}
    found = rm.evaluate(problem_of(unit, mission_time=1), {"a": 2}).unreliability
    assert found == pytest.approx(mean_over_the_rate(failure, np.arange(-4, 8, 0.25)), rel=1e-7)


def test_a_range_ends_before_both_designs_stop_working():
    found = rm.sensitivity(problem_of({"failure": 0.4}, {"failure": 0.5}, limits={"units": 3}))
    assert found.data[0].holds_to == pytest.approx(math.log(0.5) / math.log(0.6), rel=0.005)


@pytest.mark.parametrize("changes", [{"a": {"failure": 0.2}}, {"failure": 0.2}])
def test_a_rate_that_a_scenario_replaces_has_a_swing(changes):
    scenarios = [{"name": "s", "changes": {"a": changes}}]
    (row,) = rm.sensitivity(problem_of({"failure": 0.1, "max_units": 1}, scenarios=scenarios)).data
    assert (row.low, row.high) == pytest.approx((1 - 0.8**0.5, 1 - 0.8**2))


@pytest.mark.parametrize(
    ("differences", "p"),
    [([1, 2, 3, 4, 5] + [0] * 15, 2 / 32), ([1] * 6, 2 / 64), ([1, -2, 3], 0.75), ([0] * 4, 1)],
)
def test_wilcoxons_p_is_exact_with_zeros_and_ties(differences, p):
    assert wilcoxon(np.array(differences, dtype=float)) == pytest.approx(p)


def test_identical_runs_have_equal_ranks():
    def fewest(problem):
        return dict.fromkeys(problem.blocks, 1)

    def repeated(problem, seed):
        return fewest(problem)

    problems = {str(n): problem_of({"failure": 0.3 / n, "max_units": 2}) for n in range(1, 12)}
    found = rm.compare(problems, {"once": fewest, "often": repeated}, repeats=7)
    assert [each["mean_rank"] for each in found.summary.values()] == [1.5, 1.5]


@pytest.mark.parametrize(
    ("law", "keys"),
    [
        ({"strategy": "cold"}, {"mission_time": 100}),
        ({"crews": 1}, {"measure": "availability", "downtime_cost": 1, "service_life": 100}),
        ({}, {"measure": "pfd"}),
    ],
)
def test_unlike_units_that_no_law_evaluates_get_no_figures(law, keys, tmp_path):
    data = {"mttr": 5, "test_interval": 100, "current": 1, "use": {"cost": 2}}
    parts = [{"name": name, "mtbf": mtbf, **data} for name, mtbf in (("old", 1500), ("new", 3000))]
    problem = problem_of({"parts": parts, "max_units": 2, **law}, **keys)
    found = rm.evaluate(problem)
    assert (found.unreliability, found.mttf, found.mtbf, found.costs) == (None,) * 4
    assert (found.use["cost"], found.broken) == (4, ["a: one kind of part"])
    assert "is for one kind" in str(found).replace("\n", " ")
    found.save(tmp_path / "report.html")
    assert rm.solve(problem).today is None


@pytest.mark.parametrize("price", [10, "10 * n"])
@pytest.mark.parametrize("stock", [2, [2]])
@pytest.mark.parametrize(("units", "cost"), [(1, 20), (3, 20), (4, 30)])
def test_a_removed_unit_does_not_become_a_free_spare(price, stock, units, cost):
    pump = {"mtbf": 900, "mttr": 9, "lead_time": 99, "current": 3, "use": {"cost": price}}
    problem = problem_of(pump | {"stock": stock}, retrofit=True)
    assert rm.evaluate(problem, {"a": units}).use["cost"] == cost


VALVE = {"undetected_rate": 1e-8, "test_interval": 8760, "max_units": 3, "use": {"cost": 1}}


@pytest.mark.parametrize(
    ("target", "valve", "units", "warning"),
    [
        ({"target": "RRF 1,500"}, {}, 2, None),
        ({"target": "rrf 1000"}, {}, 2, None),
        ({"target": "RRF 999"}, {}, 1, None),
        ({"target": "RRF 20000"}, {}, 3, None),
        ({"max_failure": 6.6e-4, "measure": "pfd"}, {}, 1, "only a number, which sets no"),
        ({"max_failure": 2e-3, "measure": "pfd"}, {}, 1, None),
        ({"target": "SIL4"}, {"fault_tolerance": 0}, 1, "you state a lower fault_tolerance"),
    ],
)
def test_the_fault_tolerance_of_a_target(target, valve, units, warning):
    result = rm.solve(problem_of(VALVE | valve, minimize="cost", **target))
    assert result.use["units"] == units
    assert [warning in each for each in result.warnings] == ([True] if warning else [])


@pytest.mark.parametrize(("target", "measure"), [("RRF 0.5", "pfd"), ("RRF 100", "pfh")])
def test_a_risk_reduction_that_means_nothing_is_refused(target, measure):
    with pytest.raises(rm.ProblemError, match="RRF"):
        problem_of(VALVE, target=target, measure=measure)


def test_a_branch_that_an_impossible_event_switches_off_is_folded(tmp_path):
    def events(*names):
        return "".join(f'<basic-event name=" {name} "/>' for name in names)

    others = [f"e{n}" for n in range(30)]
    failures = {"pump": 0.01, "flag": 0} | dict.fromkeys(others, 0.1)
    (tmp_path / "tree.xml").write_text(
        '<opsa-mef><define-fault-tree name="t"><define-gate name="top">'
        f"<or>{events('pump')}<and>{events('flag')}<or>{events(*others)}</or></and></or>"
        "</define-gate>"
        + "".join(
            f'<define-basic-event name="{name}"><float value="{q}"/></define-basic-event>'
            for name, q in failures.items()
        )
        + "</define-fault-tree></opsa-mef>"
    )
    folded = rm.load(tmp_path / "tree.xml")
    assert folded.blocks == ("pump",)
    assert rm.evaluate(folded, dict.fromkeys(failures, 1)).unreliability == 0.01
    flag = rm.Subsystem(name="flag", failure=1, max_units=1)
    with_options = rm.load(tmp_path / "tree.xml", subsystems=[flag])
    assert rm.evaluate(with_options).unreliability == pytest.approx(1 - 0.99 * 0.9**30)


@pytest.mark.parametrize(
    "keys",
    [
        {"design": {"a": [1]}},
        {"design": {"a": {"a": -1}}},
        {"unreliability": 7},
        {"use": [1]},
        {"scenarios": {"s": 1}},
        {"settings": {"a": 3}},
        {"measure": "luck"},
    ],
)
def test_a_difference_refuses_a_malformed_result(keys):
    result = rm.solve(problem_of({"failure": 0.1, "max_units": 2})).to_dict()
    with pytest.raises(rm.ProblemError, match="Name a result as it was saved"):
        rm.diff(result, result | keys)
