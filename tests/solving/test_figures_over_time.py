"""Outages, mean lives, repaired missions and PFDavg, against Markov chains and closed forms."""

import itertools
import math
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from scipy import integrate, stats

import relmodel as rm
from tests import oracle, strategies, whole_life
from tests.laws import chains
from tests.strategies import generators


def one(subsystem, units, **keys):
    return rm.evaluate(rm.Redundancy(subsystems=[{"name": "a", **subsystem}], **keys), {"a": units})


def random_subsystem(rng, name):
    part = {"name": "x", "mtbf": 10 ** rng.uniform(1.5, 6), "mttr": 10 ** rng.uniform(0, 2)}
    keys = rng.choice(
        [{}, {"required": 2}, {"crews": 1}, {"strategy": "cold"}, {"strategy": "warm", "crews": 2}]
    )
    part |= {"dormancy": 0.2} if keys.get("strategy") == "warm" else {}
    part |= {key: value for key, value in (("beta", 0.1), ("duty", 0.3)) if rng.random() < 0.4}
    return {"name": name, "parts": [part]} | keys, rng.randint(keys.get("required", 1), 3)


def moves_of(subsystem, n):
    """A state is the failed units, and whether the common cause is there."""
    part = subsystem["parts"][0]
    beta = part.get("beta", 0)
    failing = whole_life.failing_rates(subsystem, part, n, 1 - beta)
    for failed, cause in itertools.product(range(n + 1), range(1 + bool(beta))):
        mending = min(failed, subsystem.get("crews", n)) / part["mttr"]
        ways = [((failed + 1, cause), failing[failed]), ((failed - 1, cause), mending)]
        ways.append(
            ((failed, 1 - cause), 1 / part["mttr"] if cause else beta * whole_life.rate(part))
        )
        yield (failed, cause), [(state, rate) for state, rate in ways if rate]


@given(generators)
def test_outages_against_the_whole_systems_chain(rng):
    names = list("abc"[: rng.randint(2, 3)])
    subsystems, units = zip(*(random_subsystem(rng, name) for name in names), strict=True)
    structure, own = (
        strategies.structure(rng, names),
        [dict(moves_of(*x)) for x in zip(subsystems, units, strict=True)],
    )
    states = list(itertools.product(*own))
    number, rates = {state: index for index, state in enumerate(states)}, {}
    for state, (at, moves) in itertools.product(states, enumerate(own)):
        for following, rate in moves[state[at]]:
            rates[number[state], number[(*state[:at], following, *state[at + 1 :])]] = rate

    def is_up(state):
        fine = zip(subsystems, units, state, strict=True)
        return oracle.works(
            structure,
            {
                x["name"]
                for x, n, (down, cause) in fine
                if not cause and n - down >= x.get("required", 1)
            },
        )

    chance, up = chains.steady_state(rates), np.array([*map(is_up, states)])
    frequency = sum(chance[a] * rate for (a, b), rate in rates.items() if up[a] and not up[b])
    problem = oracle.problem_of({"subsystems": subsystems, "structure": structure})
    found = rm.evaluate(problem, dict(zip(names, units, strict=True)))
    expected = frequency, chance[up].sum() / frequency, chance[~up].sum() / frequency
    assert (found.failure_frequency, found.mtbf, found.mttr) == pytest.approx(expected, rel=1e-8)


@given(generators)
def test_a_repaired_mission_and_its_mean_life_against_the_chain(rng):
    subsystem, n = random_subsystem(rng, "a")
    moves, k = dict(moves_of(subsystem, n := n + rng.randint(0, 1))), subsystem.get("required", 1)

    def until_down(state):
        return [("down" if x[1] or n - x[0] < k else x, rate) for x, rate in moves[state]]

    time = 10 ** rng.uniform(1, 4)
    found = rm.evaluate(
        rm.Redundancy(subsystems=[subsystem | {"repaired": True}], mission_time=time), {"a": n}
    )
    assert found.unreliability == pytest.approx(
        chains.absorbed((0, 0), until_down, time), rel=1e-6, abs=1e-13
    )
    # A system that starts anew at once after each failure fails once in each mean life.
    rates = {(n - k + 1, 0): 1.0}
    for j in range(n - k + 1):
        for state, rate in until_down((j, 0)):
            pair = j, n - k + 1 if state == "down" else state[0]
            rates[pair] = rates.get(pair, 0) + rate
    chance = chains.steady_state(rates)
    assert found.mttf == pytest.approx(chance[:-1].sum() / chance[-1], rel=1e-6)


def test_a_repaired_mission_keeps_the_digits_of_a_tiny_probability():
    found = one(
        {"mtbf": 1e9, "mttr": 1, "repaired": True, "strategy": "cold", "crews": 1},
        8,
        mission_time=1e6,
    )
    # Each of t λ first failures is followed by 7 more before a repair, after a mean delay of 7
    # repair times.
    assert found.unreliability == pytest.approx((1e6 - 7) * 1e-9**8, rel=1e-7)


@pytest.mark.parametrize(
    ("subsystem", "units", "mttf"),
    [
        ({"mtbf": 1000}, 5, 1000 * sum(1 / n for n in range(1, 6))),
        ({"mtbf": 1e-9, "required": 900}, 1000, 1e-9 * sum(1 / n for n in range(900, 1001))),
        ({"mtbf": 1e15, "strategy": "cold"}, 400, 4e17),
        ({"mtbf": 100, "strategy": "cold", "switch": 0.9}, 3, 100 * (1 + 0.9 + 0.81)),
        ({"mtbf": 100, "strategy": "warm", "dormancy": 0.5, "duty": 0.2}, 2, 100 / 1.1 + 100 / 0.6),
        ({"mtbf": 100, "beta": 0.1}, 2, 200 - 100 / 1.9),
        ({"weibull": {"shape": 0.3, "scale": 5}}, 1, 5 * math.gamma(1 + 1 / 0.3)),
        ({"weibull": {"shape": 60, "scale": 5}}, 1, 5 * math.gamma(1 + 1 / 60)),
        ({"weibull": {"shape": 2.5, "scale": 70}, "strategy": "cold"}, 4, 4 * 70 * math.gamma(1.4)),
        (
            {"weibull": {"shape": 0.7, "scale": 70}, "strategy": "cold", "switch": 0.5},
            3,
            1.75 * 70 * math.gamma(1 + 1 / 0.7),
        ),
        (
            {"gamma": {"shape": 3, "rate": 0.01}, "strategy": "cold", "switch_survival": 0.8},
            3,
            300 + 0.8 * 600,
        ),
        ({"lifetime": stats.lognorm(1.5, scale=40)}, 1, 40 * math.exp(1.5**2 / 2)),
    ],
)
def test_mean_lives_in_closed_form(subsystem, units, mttf):
    for keys in ({}, {"mission_time": 10}):
        found = one(subsystem, units, **keys)
        assert found.mttf == pytest.approx(mttf, rel=1e-7)
        assert (found.to_dict()["reliability"] is None) == (not keys)


def test_a_mixed_strategy_keeps_the_split_of_its_mission():
    found = one({"mtbf": 100, "strategy": "mixed", "switch": 0.99}, 4, mission_time=20)
    running = found.blocks["a"]["running"]
    assert 1 < running < 4
    spares = sum(0.99**used for used in range(1, 5 - running))
    assert found.mttf == pytest.approx(
        100 * (sum(1 / n for n in range(1, running + 1)) + spares), rel=1e-7
    )


@settings(max_examples=settings().max_examples // 5)
@given(generators)
def test_the_mean_life_is_the_integral_of_the_reliability(rng):
    names = list("abc")

    def part(name):
        life = rng.choice(
            [{"mtbf": rng.uniform(20, 90)}, {"weibull": {"shape": rng.uniform(1, 3), "scale": 50}}]
        )
        return {"name": name, "capacity": rng.choice([1, 2]), **life} | rng.choice(
            [{}, {"beta": 0.2}]
        )

    spec = {"subsystems": [{"name": name, "parts": [part("x"), part("y")]} for name in names]}
    if rng.random() < 0.3:
        spec["demand_curve"] = [[3, 1], [1, 2]]
    else:
        spec["structure"], spec["subsystems"][0]["required"] = strategies.structure(rng, names), 2
    design = {name: {"x": 2, "y": rng.randint(1, 2)} for name in names}

    def lasts(time):
        return rm.evaluate(oracle.problem_of(spec, mission_time=time), design).reliability

    integral = integrate.quad(lasts, 0, 3000, points=[30, 100, 300], epsrel=1e-7)[0]
    assert rm.evaluate(oracle.problem_of(spec), design).mttf == pytest.approx(integral, rel=2e-7)


@pytest.mark.parametrize(
    "keys", [{}, {"required": 2}, {"strategy": "cold", "switch": 0.9}, {"strategy": "warm"}]
)
def test_subsystems_that_are_alike_but_for_their_lifetimes(keys):
    def part(name, size):
        life = (
            {"weibull": {"shape": 1 + size / 9, "scale": 40}}
            if size % 2 and not keys
            else {"mtbf": 20 * size}
        )
        return {"name": name, "beta": 0.01 * size, **life} | (
            {"dormancy": 0.3} if "warm" in keys.values() else {}
        )

    subsystems = [
        {"name": f"s{at}", "parts": [part(x, at + n) for n, x in enumerate("xyz", 1)]}
        for at in range(9)
    ]
    spec = {"subsystems": [each | keys for each in subsystems]}
    entries = [{"x": 3}, {"z": 3}, {"y": 2}, {"x": 1, "y": 2}, {"y": 1, "z": 2}][
        : 3 if "strategy" in keys else 5
    ]
    design = {each["name"]: entries[at % len(entries)] for at, each in enumerate(subsystems)}
    found, times = rm.evaluate(oracle.problem_of(spec), design), np.array([2.0, 15, 60])
    lasts = [
        rm.evaluate(oracle.problem_of(spec, mission_time=float(time)), design).reliability
        for time in times
    ]
    assert found.survival(times) == pytest.approx(lasts, rel=1e-9)
    assert pickle.loads(pickle.dumps(found)).mttf == found.mttf


def test_the_rate_is_given_only_where_it_is_constant():
    assert one({"failure_rate": "200 FIT", "required": 5}, 5, time_unit="years").fit == 1000
    assert one({"failure_rate": "200 FIT"}, 2).fit is None
    assert one({"failure_rate": 0}, 1).mttf is None
    assert one({"reliability": 0.9}, 1).to_dict()["mttf"] is None
    assert one({"reliability": 0.9}, 1, measure="availability").to_dict()["mtbf"] is None


@given(generators)
def test_pfd_and_pfh_against_an_exact_time_average(rng):
    k, interval = rng.randint(1, 3), rng.uniform(500, 20_000)
    n, rate, beta = k + rng.randint(0, 2), rng.uniform(1e-5, 1e-3) / interval, rng.choice([0, 0.05])
    beta *= n > k  # the equations count no common cause where one failure is enough

    def down(time):
        own = stats.binom.sf(n - k, n, -math.expm1(-(1 - beta) * rate * time))
        return own - (1 - own) * math.expm1(-beta * rate * time)

    channel = {
        "undetected_rate": rate,
        "test_interval": interval,
        "beta": beta,
        "vote": f"{k}oo{n}",
    }
    average = integrate.fixed_quad(np.vectorize(down), 0, interval, n=8)[0] / interval
    assert one(channel, n, measure="pfd").unreliability == pytest.approx(average, rel=0.01)
    assert one(channel, n, measure="pfh").unreliability == pytest.approx(
        down(interval) / interval, rel=0.01
    )


def test_pfh_is_an_hours_in_any_unit_of_time():
    channel = {
        "undetected_rate": "500 FIT",
        "test_interval": "1 year",
        "mttr": "8 h",
        "safe_rate": "100 FIT",
    }
    hours, years = (
        one(channel, 2, measure="pfh", time_unit=unit, max_failure="10 FIT")
        for unit in ("hours", "years")
    )
    assert years.unreliability == pytest.approx(hours.unreliability, rel=1e-14)
    assert years.use["spurious_trips"] == pytest.approx(2 * 1e-7 * 8760)
    assert years.problem.max_failure == 1e-8
