"""Error factors, against a sampler and a quadrature of the tests' own."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import given, settings
from scipy import integrate, stats

import relmodel as rm
from tests.strategies import generators


def factors(error_factor, normals):
    sigma = math.log(error_factor) / stats.norm.ppf(0.95)
    return np.exp(sigma * normals - sigma**2 / 2)


def mean_over(error_factor, figure):
    def integrand(z):
        return stats.norm.pdf(z) * figure(factors(error_factor, z))

    return integrate.quad(integrand, -9, 14, epsabs=0, epsrel=1e-9, limit=200, points=[0, 2, 4, 6])[
        0
    ]


MISSION = {"mission_time": 1000}


@pytest.mark.parametrize(
    ("own", "keys"),
    [
        ({}, MISSION),
        ({"beta": 0.1, "required": 2}, MISSION),
        ({"strategy": "cold", "switch": 0.99}, MISSION),
        ({"strategy": "warm", "dormancy": 0.2}, MISSION),
        ({"repaired": True, "mttr": 50}, MISSION),
        ({"mttr": 50, "beta": 0.05}, {}),
        ({"mttr": 50, "crews": 1}, {}),
        ({"mttr": 50, "planned_outage": 0.02}, {}),
        ({"mttr": 50, "stock": 1, "lead_time": 900}, {}),
        ({"mttr": 50, "capacity": 4, "demand": 7}, {"measure": "production"}),
        ({"mttr": 50, "capacity": 4}, {"demand_curve": [[7, 1], [3, 2]]}),
        ({"test_interval": 500, "beta": 0.02}, {"measure": "pfd"}),
    ],
    ids=str,
)
def test_every_law_gives_the_mean_and_the_percentiles(own, keys):
    def at(factor, **more):
        pump = rm.Subsystem(name="pump", failure_rate=2e-5 * float(factor), **own, **more)
        return rm.evaluate(rm.Redundancy(subsystems=[pump], **keys), {"pump": 3})

    found = at(1, error_factor=4)
    nodes, weights = np.polynomial.hermite_e.hermegauss(40)
    mean = sum(
        w * at(x).unreliability
        for w, x in zip(weights / weights.sum(), factors(4, nodes), strict=True)
    )
    assert found.unreliability == pytest.approx(mean, rel=2e-4)
    assert found.uncertainty["point"] == pytest.approx(at(1).unreliability, rel=1e-12)
    for key, level in (("p05", 0.05), ("p50", 0.5), ("p95", 0.95)):
        assert found.uncertainty[key] == pytest.approx(
            at(factors(4, stats.norm.ppf(level))).unreliability, rel=0.02
        )


@pytest.mark.parametrize("error_factor", [1, 1.5, 10, 100])
@pytest.mark.parametrize(("hazard", "units"), [(1e-9, 5), (0.01, 2), (3, 8)])
def test_the_mean_at_extreme_figures(error_factor, hazard, units):
    pump = rm.Subsystem(name="pump", failure_rate=hazard, error_factor=error_factor)
    found = rm.evaluate(rm.Redundancy(subsystems=[pump], mission_time=1), {"pump": units})
    assert found.unreliability == pytest.approx(
        mean_over(error_factor, lambda x: (-np.expm1(-hazard * x)) ** units), rel=1e-6
    )


def test_percentiles_of_a_bridge_with_mixed_parts_against_a_sampler():
    spreads = dict(zip("abcde", (3, 10, 2, 5, 3), strict=True))
    subsystems = [
        rm.Subsystem(
            name=name,
            parts=[
                {"name": x, "failure_rate": rate, "error_factor": spread}
                for x, rate in (("x", 0.2), ("y", 0.1))
            ],
        )
        for name, spread in spreads.items()
    ]
    problem = rm.Redundancy(
        subsystems=subsystems, mission_time=1, structure=rm.example("bridge").structure
    )
    found = rm.evaluate(problem, {name: {"x": 2, "y": 1} for name in spreads})
    draws = np.random.default_rng(0).normal(size=(5, 2, 1_000_000))
    a, b, c, d, e = (
        np.expm1(-0.2 * factors(x, own[0])) ** 2 * -np.expm1(-0.1 * factors(x, own[1]))
        for x, own in zip(spreads.values(), draws, strict=True)
    )
    q = (1 - e) * (a * c + b * d - a * b * c * d) + e * (a + b - a * b) * (c + d - c * d)
    assert found.unreliability == pytest.approx(q.mean(), rel=0.03)
    assert [found.uncertainty[x] for x in ("p05", "p50", "p95")] == pytest.approx(
        np.percentile(q, [5, 50, 95]), rel=0.02
    )
    assert found.to_dict()["uncertainty"] == rm.evaluate(problem, found).uncertainty


@given(generators)
@settings(max_examples=settings().max_examples // 2)
def test_the_optimum_against_enumeration(rng):
    def part(name):
        keys = {
            "failure_rate": rng.choice([1e-4, 0.03, 0.2]),
            "error_factor": rng.choice([1, 2, 10]),
        }
        return {
            "name": name,
            **keys,
            "beta": rng.choice([0, 0, 0.1]),
            "use": {"cost": rng.randint(1, 4)},
        }

    def works(subsystem, counts):
        """By the number that work, over each part's own factor."""
        chances = np.ones(1)
        for each, n in zip(subsystem["parts"], counts, strict=True):
            hazard = each["failure_rate"] * factors(each["error_factor"], nodes)
            own = stats.binom.pmf(
                np.arange(n + 1)[:, None], n, np.exp(-(1 - each["beta"]) * hazard)
            )
            own *= np.exp(-each["beta"] * hazard)
            own[0] -= np.expm1(-each["beta"] * hazard)
            chances = np.convolve(chances, own @ weights)
        return 1 - chances[: subsystem["required"]].sum()

    nodes = np.arange(-8, 12, 0.1)
    weights = stats.norm.pdf(nodes) * 0.1
    subsystems = [
        {"name": x, "required": rng.randint(1, 2), "max_units": 4, "parts": [part("x"), part("y")]}
        for x in "ab"
    ]
    budget = rng.randint(16, 22)
    options = [
        [
            (
                works(each, counts),
                sum(n * x["use"]["cost"] for n, x in zip(counts, each["parts"], strict=True)),
            )
            for counts in itertools.product(range(5), repeat=2)
            if each["required"] <= sum(counts) <= 4
        ]
        for each in subsystems
    ]
    best = max(a * b for (a, x), (b, y) in itertools.product(*options) if x + y <= budget)
    result = rm.solve(rm.Redundancy(subsystems=subsystems, mission_time=1, limits={"cost": budget}))
    assert (result.status, result.unreliability) == (
        "optimal",
        pytest.approx(1 - best, rel=1e-5, abs=1e-13),
    )
