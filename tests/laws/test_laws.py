"""Closed forms, large numbers, and what is refused or warned about."""

import math
import pickle
import re
from pathlib import Path

import numpy as np
import pytest
from scipy import integrate, stats

import relmodel as rm


def one(time=1000, measure=None, **keys):
    return rm.Redundancy(mission_time=time, measure=measure, subsystems=[{"name": "a", **keys}])


def failure(problem, units):
    return rm.evaluate(problem, {"a": units}).unreliability


def convolved(density, rest, time):
    """The powers of t at both ends go away with u = time * sin(angle) ** 2, taken twice."""

    def integrand(angle):
        inner = math.pi / 2 * math.sin(angle) ** 2
        slope = time * math.sin(2 * inner) * math.pi / 2 * math.sin(2 * angle)
        return density(time * math.sin(inner) ** 2) * rest(time * math.cos(inner) ** 2) * slope

    return integrate.quad(integrand, 0, math.pi / 2, epsabs=0, epsrel=1e-11)[0]


@pytest.mark.parametrize(
    ("shape", "scale"), [(0.5, 3000), (1.8, 1500), (3.5, 450), (8, 700), (2, 1e6)]
)
def test_weibull_spares_against_quadrature(shape, scale):
    def cdf(t):
        return -math.expm1(-((t / scale) ** shape))

    def pdf(t):
        return shape / t * (t / scale) ** shape * math.exp(-((t / scale) ** shape))

    cold = one(strategy="cold", weibull={"shape": shape, "scale": scale})
    three = convolved(pdf, lambda t: convolved(pdf, cdf, t), 1000)
    assert [failure(cold, 2), failure(cold, 3)] == pytest.approx(
        [convolved(pdf, cdf, 1000), three], rel=1e-8, abs=0
    )
    mixed = one(strategy="mixed", switch_survival=0.9, weibull={"shape": shape, "scale": scale})
    two_running = convolved(lambda t: 2 * cdf(t) * pdf(t), cdf, 1000)
    ways = [0.9 * three + 0.1 * cdf(1000), 0.9 * two_running + 0.1 * cdf(1000) ** 2, cdf(1000) ** 3]
    figures = rm.evaluate(mixed, {"a": 3})
    assert figures.unreliability == pytest.approx(min(ways), rel=1e-8, abs=0)
    assert figures.blocks["a"]["running"] == 1 + np.argmin(ways)
    assert "1e-08" in " ".join(figures.notes)
    assert failure(pickle.loads(pickle.dumps(mixed)), 4) < figures.unreliability


def test_many_weibull_spares_and_a_common_cause_against_a_simulation():
    rng = np.random.default_rng(0)
    lives = 200 * (rng.exponential(size=(400_000, 6)) / 0.99) ** 0.5
    simulated = np.mean(
        (lives.sum(axis=1) < 1000) | (200 * (rng.exponential(size=400_000) / 0.01) ** 0.5 < 1000)
    )
    problem = one(strategy="cold", weibull={"shape": 2, "scale": 200}, beta=0.01)
    assert failure(problem, 6) == pytest.approx(simulated, abs=3e-3)


def test_a_gamma_shape_that_is_not_whole():
    assert failure(one(strategy="cold", gamma={"shape": 0.7, "rate": 1e-3}), 5) == pytest.approx(
        stats.gamma.cdf(1, 3.5)
    )
    shared = one(strategy="cold", gamma={"shape": 2.5, "rate": 2e-3}, beta=1e-13)
    assert failure(shared, 3) == pytest.approx(stats.gamma.cdf(2, 7.5), rel=1e-8)


@pytest.mark.parametrize(("installed", "mtbf"), [(800, 9e5), (1_000_000, 2e6), (1_000_000, 5e4)])
def test_spares_are_a_poisson_quantile(installed, mtbf):
    problem = one(
        required=installed, mtbf=mtbf, strategy="cold", spares_only=True, use={"cost": 0.3}
    )
    result, spares = (
        rm.solve(problem.replace(minimize="cost", target=0.99)),
        stats.poisson.ppf(0.99, installed * 1000 / mtbf),
    )
    assert (result.status, result.use["units"]) == ("optimal", installed + spares)
    assert result.use["cost"] == pytest.approx(0.3 * spares)
    assert result.unreliability == pytest.approx(stats.poisson.sf(spares, installed * 1000 / mtbf))


def test_a_formula_counts_the_spares_alone():
    problem = one(
        required=50, mtbf=1e4, strategy="cold", spares_only=True, use={"cost": "10 + n**2"}
    )
    for method in ("auto", "milp", "greedy"):
        assert rm.solve(problem.replace(limits={"cost": 60}), method).use == {
            "cost": 59,
            "units": 57,
        }


@pytest.mark.parametrize(
    ("required", "units", "printed"),
    [(1, 1, 2.2e-3), (1, 2, 2.2e-4), (2, 2, 4.4e-3), (2, 3, 2.4e-4)],
)
def test_pfd_against_the_standards_table(required, units, printed):
    """IEC 61508-6, table B.3: a year between proof tests, no diagnostics, and a beta of 10%."""
    problem = one(
        None, "pfd", required=required, failure_rate=5e-7, test_interval=8760, mttr=8, beta=0.1
    )
    figures = rm.evaluate(problem, {"a": units})
    assert figures.unreliability == pytest.approx(printed, abs=printed / 40)
    assert figures.sil == (2 if printed > 1e-3 else 3)
    assert all(
        words in str(figures)
        for words in ("PFDavg", "SIL", "simplified", "one criterion of several")
    )


def test_a_floor_is_named_and_diversity_lowers_it():
    parts = [
        {"name": name, "failure": 0.02, "beta": 0.05, "use": {"cost": cost}}
        for name, cost in (("x", 1), ("y", 2))
    ]
    subsystems = [
        {"name": "valve", "parts": parts[:1]},
        {"name": "pump", "failure": 0.1, "use": {"cost": 1}},
    ]
    result = rm.solve(rm.Redundancy(subsystems=subsystems, minimize="cost", target=0.9995))
    assert (
        result.status,
        '"valve" below 0.00101' in result.notes[-1],
        "pump" in result.notes[-1],
    ) == (
        "infeasible",
        True,
        False,
    )
    generous = rm.solve(one(None, parts=parts).replace(limits={"cost": 5000}))
    assert (generous.status, generous.unreliability) == (
        "optimal",
        pytest.approx((1 - 0.98**0.05) ** 2, rel=2e-6),
    )


def test_independence_is_noted_where_it_matters():
    def is_noted(units, **keys):
        return "beta" in " ".join(rm.evaluate(one(None, **keys), {"a": units}).notes)

    assert is_noted(4, failure=0.01)
    assert not any(
        [is_noted(2, failure=0.01), is_noted(1, failure=1e-9), is_noted(4, failure=0.01, beta=1e-5)]
    )


def test_availability_in_a_layout_and_its_downtime():
    parts = [
        {"name": name, "mtbf": 990, "mttr": mttr}
        for name, mttr in (("x", 10), ("y", 110), ("z", 990))
    ]
    result = rm.solve(rm.Layout(structure="series(a, parallel(b, c))", parts=parts))
    assert (result.measure, result.design["a"], result.reliability) == (
        "availability",
        "x",
        pytest.approx(0.99 * 0.95),
    )
    assert result.downtime == pytest.approx(8760 * (1 - 0.99 * 0.95))
    assert "Downtime per year" in str(result)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"open": 0.1, "short": 0.1, "beta": 0.1}, "says nothing of shorts"),
        ({"mtbf": 9, "mttr": 1, "repair_rate": 1}, "both mttr and repair_rate"),
        ({"mtbf": 9, "strategy": "warm"}, "needs dormancy"),
        ({"mtbf": 9, "switch_survival": 0.9}, "applies to cold spares"),
        ({"mtbf": 9, "demand": 5}, "no capacity"),
        ({"mtbf": 9, "demand": 5, "capacity": 3, "required": 2}, "Remove required"),
        ({"mtbf": 9, "required": 5000}, 'use strategy "cold"'),
        ({"mtbf": 9, "required": 2, "min_units": 1, "spares_only": True}, "are installed"),
        (
            {"weibull": {"shape": 2, "scale": 9}, "strategy": "cold", "required": 2},
            "constant failure rate",
        ),
        ({"measure": "availability", "mtbf": 9}, "Add mttr"),
        ({"measure": "availability", "mtbf": 9, "mttr": 1, "strategy": "best"}, "is for missions"),
        ({"measure": "availability", "failure": 0.1, "crews": 1}, "Give mtbf and mttr"),
        ({"measure": "pfd", "mtbf": 9}, "Add test_interval"),
        (
            {"measure": "pfd", "mtbf": 9, "test_interval": 1, "strategy": "cold"},
            "votes of active units",
        ),
        ({"law": len}, "needs max_units"),
        ({"law": "n**2", "max_units": 2}, "a Python function"),
        ({"law": lambda counts: 2, "max_units": 2}, "not between 0 and 1"),
        ({"law": lambda counts: counts["b"], "max_units": 2}, "raised KeyError"),
        ({"use": {"cost": 1}}, "no failure probability"),
    ],
)
def test_what_makes_no_sense_is_refused(keys, message):
    with pytest.raises(rm.ProblemError, match=re.escape(message)):
        rm.solve(one(**keys))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"mtbf": 9e3, "mttr": 1}, 'mttr of "a" had no effect'),
        ({"mtbf": 9e3, "crews": 1}, 'crews of "a" had no effect'),
        ({"mtbf": 9e3, "capacity": 1}, "has no demand"),
        ({"mtbf": 9e3, "dormancy": 0.5}, 'needs strategy "warm"'),
        ({"measure": "availability", "mtbf": 9e3, "mttr": 1}, "mission time 1000 had no effect"),
        (
            {"time": None, "mtbf": 9e3, "mttr": 1, "strategy": "cold", "switch": 0.9},
            'switch of "a" had no effect',
        ),
        (
            {"time": None, "measure": "pfd", "mtbf": 9e3, "test_interval": 8760},
            "simplified equations",
        ),
    ],
)
def test_what_is_not_used_is_warned_about(keys, message):
    (warning,) = rm.evaluate(one(**keys)).warnings
    assert message in warning


def test_laws_from_a_table_with_their_units(tmp_path):
    table = Path(tmp_path / "t.csv")
    table.write_text(
        "Subsystem,λD (FIT),Proof test interval (months),MTTR (days),CCF (%),DC (%)\n"
        "a,900,6,0.5,5,60\n"
    )
    expected = rm.Part(
        name="a", failure_rate=9e-7, test_interval=4380, mttr=12, beta=0.05, coverage=0.6
    )
    assert rm.load(table, measure="pfd").all_parts == [expected]
    table.write_text("Subsystem,MTBF (years),Repair time (h),Crews,Capacity (l)\na,2,876,1,5\n")
    assert rm.evaluate(rm.load(table, limits={"capacity": 9})).unreliability == pytest.approx(
        0.1 / 2.1
    )
    table.write_text("Subsystem,Beta,Eta (h)\na,2,1000\n")
    assert rm.evaluate(rm.load(table, mission_time=500)).reliability == pytest.approx(
        math.exp(-0.25)
    )
    table.write_text("Subsystem,Reliability,Capacity (kW),Demand (MW)\na,0.9,500,1\n")
    assert rm.load(table, defaults={"max_units": 3}).subsystems[0].demand == 1000


@pytest.mark.parametrize(
    "name", ["repairable-plant", "spares-list", "safety-function", "coit-2001"]
)
def test_the_examples_by_every_method_and_through_a_file(name, tmp_path):
    problem = rm.example(name)
    rm.save(problem, tmp_path / "saved.toml")
    best = rm.solve(rm.load(tmp_path / "saved.toml"))
    assert best.status == "optimal"
    assert all("asks for a fault tolerance" in each for each in best.warnings)
    assert rm.solve(rm.build(problem), "milp").unreliability == pytest.approx(
        best.unreliability, rel=2e-6
    )
    assert {rm.solve(problem, method).status for method in ("greedy", "lagrange", "exchange")} == {
        "feasible"
    }


@pytest.mark.parametrize(
    ("strategy", "published"), [("cold", 0.9863), ("best", 0.9875), ("mixed", 0.9923)]
)
def test_coits_problem(strategy, published):
    problem = rm.example("coit-2001")
    problem = problem.replace(
        subsystems=[each.replace(strategy=strategy) for each in problem.subsystems]
    )
    assert rm.solve(problem).reliability == pytest.approx(published, abs=5e-5)


@pytest.mark.parametrize("method", ["auto", "milp", "greedy", "exchange", "lagrange"])
def test_a_users_law_is_given_plain_integers(method):
    kinds = set()

    def law(counts):
        kinds.update(map(type, counts.values()))
        return 0.5 ** counts["x"] * 0.1 ** counts["y"]

    parts = [{"name": "x", "use": {"cost": 1}}, {"name": "y", "use": {"cost": 2}}]
    subsystem = {"name": "a", "law": law, "parts": parts, "max_units": 3, "mixing": False}
    rm.solve(problem := rm.Redundancy(subsystems=[subsystem], limits={"cost": 6}), method)
    rm.Fitness(problem)([[0.2, 5.0]])
    assert kinds == {int}
