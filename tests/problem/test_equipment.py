"""Modes, wear, failures to start, partial tests and sizes, against states listed one by one."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import given
from scipy import integrate, stats

import relmodel as rm
from tests.strategies import generators

WEAR = {"weibull": {"shape": 2.5, "scale": 1000}, "mttr": 5}
SEIZED = {"name": "seized", "mtbf": 900, "mttr": 30}
WORN = {"name": "worn", "mtbf": 400, "mttr": 20, "output": 0.6}


def plant(subsystem, **keys):
    return rm.Redundancy(subsystems=[{"name": "pump", **subsystem}], **keys)


def random_part(rng, name):
    modes = [
        {
            "name": f"mode {number}",
            "failure_rate": 10 ** rng.uniform(-7, -1.5),
            "mttr": rng.choice([1, 8, 300]),
            "effect_probability": rng.choice([1, 1, 0.4]),
            **rng.choice([{}, {"shorts": True}, *({"output": x} for x in (0.25, 0.5, 0.8, 1))]),
        }
        for number in range(rng.randint(1, 3))
    ]
    return {
        "name": name,
        "modes": modes,
        "capacity": rng.choice([40, 50, 100]),
        "use": {"cost": rng.randint(2, 6)},
    }


def unit_states(part, mission, factor):
    """By what one unit delivers, or None for a short, the probability."""

    def weight(modes):
        rates = [factor * x["failure_rate"] * x["effect_probability"] for x in modes]
        return sum(rate * (mission or x["mttr"]) for rate, x in zip(rates, modes, strict=True))

    def present(modes):
        return -math.expm1(-weight(modes)) if mission else weight(modes) / (1 + weight(modes))

    stopping = [x for x in part["modes"] if not x.get("output")]
    derating = [x for x in part["modes"] if x.get("output")]
    for mode in stopping:
        yield (
            None if mode.get("shorts") else 0,
            present(stopping) * weight([mode]) / weight(stopping),
        )
    for pattern in itertools.product([False, True], repeat=len(derating)):
        pairs = list(zip(pattern, derating, strict=True))
        chance = math.prod(present([x]) if is_on else 1 - present([x]) for is_on, x in pairs)
        output = min([x["output"] for is_on, x in pairs if is_on], default=1)
        yield part["capacity"] * output, (1 - present(stopping)) * chance


def loss(units, measure, factor=1):
    total = 0
    mission = 100 if measure == "reliability" else None
    for states in itertools.product(*(list(unit_states(x, mission, factor)) for x in units)):
        outputs = [output for output, _ in states]
        lack = 1 if None in outputs else max(1 - sum(outputs) / 100, 0)
        total += math.prod(x for _, x in states) * (lack if measure == "production" else lack > 0)
    return total


@given(generators)
def test_random_modes_against_enumeration(rng):
    parts = [random_part(rng, name) for name in "xy"]
    measure = rng.choice(["reliability", "availability", "production"])
    factors = rng.choice([[1], [1, 7]])
    problem = plant(
        {"demand": 100, "max_units": 3, "parts": parts},
        measure=measure,
        mission_time=100 if measure == "reliability" else None,
        scenarios=[{"name": f"times {x}", "factor": x} for x in factors if len(factors) > 1],
        limits={"cost": 12},
    )
    designs = [x for n in (1, 2, 3) for x in itertools.combinations_with_replacement(parts, n)]
    affordable = [units for units in designs if sum(x["use"]["cost"] for x in units) <= 12]
    best = min(np.mean([loss(units, measure, x) for x in factors]) for units in affordable)
    result = rm.solve(problem, rng.choice(["auto", "milp"]))
    assert (result.status, result.unreliability) == (
        "optimal",
        pytest.approx(best, rel=1e-6, abs=0),
    )


@pytest.mark.parametrize("vote", ["2x100%", "3x50%", "1oo2"])
def test_a_vote_says_what_a_derated_unit_delivers(vote):
    modes = [{"failure_rate": 1 / x["mtbf"], "effect_probability": 1} | x for x in (SEIZED, WORN)]
    units = (
        [{"modes": modes, "capacity": 50}] * 3
        if "50" in vote
        else [{"modes": modes, "capacity": 100}] * 2
    )
    for measure in ("availability", "production"):
        found = rm.evaluate(plant({"vote": vote, "modes": [SEIZED, WORN]}, measure=measure))
        assert found.unreliability == pytest.approx(loss(units, measure), rel=1e-12)


def test_an_error_factor_is_on_all_modes_at_once():
    modes = [{"failure_rate": 1 / x["mtbf"], "effect_probability": 1} | x for x in (SEIZED, WORN)]
    spread = math.log(3) / stats.norm.ppf(0.95)
    factor = stats.lognorm(spread, scale=math.exp(-(spread**2) / 2))
    units = [{"modes": modes, "capacity": 100}] * 2
    problem = plant({"modes": [SEIZED, WORN], "error_factor": 3}, measure="production")
    found = rm.evaluate(problem, {"pump": 2})
    assert found.unreliability == pytest.approx(
        factor.expect(lambda x: loss(units, "production", x))
    )
    assert found.uncertainty["p95"] == pytest.approx(
        loss(units, "production", factor.ppf(0.95)), rel=1e-2
    )


def test_modes_feed_opens_and_shorts():
    modes = [{"name": "open", "ratio": 0.75}, {"name": "short", "ratio": 0.25, "shorts": True}]
    by_modes = rm.solve(plant({"failure": 0.2, "modes": modes, "max_units": 9}))
    outright = rm.solve(plant({"open": 0.15, "short": 0.05, "max_units": 9}))
    assert (by_modes.design, by_modes.unreliability) == (
        outright.design,
        pytest.approx(outright.unreliability),
    )


def test_a_repair_that_stops_nothing_still_costs():
    modes = [{"name": "drips", "mtbf": 876, "output": 1, "repair_cost": 50}]
    problem = plant({"modes": modes, "mttr": 4, "use": {"cost": 1}}, service_life="1 year")
    found = rm.evaluate(problem)
    assert (found.unreliability, found.costs["repairs"]) == (0, pytest.approx(500))


def test_the_published_replacement_age():
    """A failure costs 5 and a planned replacement 1: 0.00346204 an hour, at 493.05 hours."""
    keys = WEAR | {"mttr": 0, "repair_cost": 5, "replacement_cost": 1, "max_units": 1}
    ages = [400, 480, 493.05, 510, 600, "never"]
    result = rm.solve(
        plant(keys | {"replacement_age": ages}, minimize="life_cycle_cost", service_life=1000)
    )
    assert result.settings == {"pump": {"replacement_age": 493.05}}
    assert result.use["life_cycle_cost"] == pytest.approx(3.46204, rel=2e-6)
    (row,) = result.replacements
    assert row["fails_first"] == pytest.approx(1 - math.exp(-(0.49305**2.5)))
    assert row["cost_saved"] == pytest.approx(5 / math.gamma(1.4) - 3.46204, rel=1e-5)


@pytest.mark.parametrize("scale", [1e-9, 1, 1e9])
@pytest.mark.parametrize("age", [1e-4, 0.7, 40, "never"])
@pytest.mark.parametrize("way", ["weibull", "gamma", "lifetime"])
def test_any_lifetime_under_availability(way, age, scale):
    life = {
        "weibull": stats.weibull_min(3),
        "gamma": stats.gamma(2.5),
        "lifetime": stats.lognorm(0.4),
    }[way]
    data = {
        "weibull": {"shape": 3, "scale": scale},
        "gamma": {"shape": 2.5, "rate": 1 / scale},
        "lifetime": stats.lognorm(0.4, scale=scale),
    }
    keys = {way: data[way], "mttr": 0.05 * scale, "replacement_time": 0.01 * scale}
    keys["replacement_age"] = age if age == "never" else age * scale
    end = 60 if age == "never" else age
    up = integrate.quad(life.sf, 0, end, points=[min(end / 2, 2)])[0]
    down = 0.05 * life.cdf(end) + 0.01 * life.sf(end)
    assert rm.evaluate(plant(keys)).unreliability == pytest.approx(down / (up + down), rel=1e-8)


def test_a_scenario_s_factor_is_on_the_hazard_and_not_on_planned_work():
    keys = WEAR | {"replacement_age": 300, "replacement_time": 2}
    harsh = rm.evaluate(plant(keys, scenarios=[{"name": "harsh", "factor": 32}]))
    same = rm.evaluate(plant(keys | {"weibull": {"shape": 2.5, "scale": 250}}))
    assert harsh.unreliability == pytest.approx(same.unreliability)
    calm = rm.evaluate(plant(keys, scenarios=[{"name": "calm", "factor": 0}]))
    assert calm.unreliability == pytest.approx(2 / 302)


def test_a_device_is_replaced_within_its_train():
    belt = {"name": "belt", **WEAR, "replacement_age": [300, "never"], "replacement_time": 0.1}
    motor = {"name": "motor", "mtbf": 5000, "mttr": 50}
    result = rm.solve(plant({"devices": [belt, motor], "max_units": 1}))
    alone = rm.evaluate(rm.Redundancy(subsystems=[belt | {"replacement_age": 300}, motor]))
    worn_out = rm.evaluate(rm.Redundancy(subsystems=[belt | {"replacement_age": "never"}, motor]))
    assert result.unreliability == pytest.approx(alone.unreliability)
    (row,) = result.replacements
    assert (row["device"], row["downtime_saved"]) == (
        "belt",
        pytest.approx(worn_out.downtime - alone.downtime),
    )


def test_a_part_that_lists_no_ages_is_listed_once():
    parts = [
        {"name": "worn", **WEAR, "replacement_age": [100, 200], "replacement_time": 3},
        {"name": "steady", "mtbf": 9000, "mttr": 5},
    ]
    found = rm.alternatives(plant({"parts": parts, "max_units": 1}), 9)
    assert [list(each.design["pump"]) for each in found] == [["steady"], ["worn"], ["worn"]]


@pytest.mark.parametrize(
    ("units", "required", "crews", "dormancy"), [(2, 1, 9, 0), (4, 1, 1, 0), (5, 2, 2, 0.3)]
)
def test_failure_to_start_against_its_chain(units, required, crews, dormancy):
    rates = np.zeros((units + 1, units + 1))
    for failed in range(units + 1):
        spares = max(units - failed - required, 0)
        rates[failed, failed - 1] += min(failed, crews) / 10
        if failed < units:
            rates[failed, failed + 1] += spares * dormancy / 200
            for stalled in range(spares + 1):
                chance = 0.1**stalled * (0.9 if stalled < spares else 1)
                rates[failed, failed + 1 + stalled] += min(required, units - failed) / 200 * chance
    balance = np.vstack([(rates - np.diag(rates.sum(axis=1))).T[1:], np.ones(units + 1)])
    chances = np.linalg.solve(balance, np.eye(units + 1)[-1])
    first_down = units - required + 1
    keys = {"mtbf": 200, "mttr": 10, "start_failure": "10%", "required": required, "crews": crews}
    keys |= {"strategy": "warm", "dormancy": dormancy} if dormancy else {"strategy": "cold"}
    found = rm.evaluate(plant(keys), {"pump": units})
    assert found.unreliability == pytest.approx(chances[first_down:].sum(), rel=1e-9)
    outages = chances[:first_down] @ rates[:first_down, first_down:].sum(axis=1)
    assert found.failure_frequency == pytest.approx(outages, rel=1e-9)


def test_a_partial_stroke_test_finds_its_share_sooner():
    stroked = {"undetected_rate": 1e-6, "partial_test_interval": 1000, "partial_test_coverage": 0.6}
    valve = rm.evaluate(plant(stroked | {"test_interval": 20000}, measure="pfd"))
    assert valve.unreliability == pytest.approx(1e-6 * (0.6 * 1000 + 0.4 * 20000) / 2)
    devices = [{"name": "valve", **stroked}, {"name": "solenoid", "undetected_rate": 2e-7}]
    train = rm.evaluate(plant({"devices": devices, "test_interval": 20000}, measure="pfd"))
    assert train.unreliability == pytest.approx(valve.unreliability + 2e-7 * 20000 / 2)


@pytest.mark.parametrize(
    ("budget", "part", "vote"),
    [(12, "full", "1x100%"), (18, "half", "3x50%"), (20, "full", "2x100%")],
)
def test_each_size_has_its_own_price(budget, part, vote):
    parts = [
        {"name": "full", "vote": ["1x100%", "2x100%"], "mtbf": 500, "mttr": 9, "use": {"cost": 10}},
        {"name": "half", "vote": ["2x50%", "3x50%"], "mtbf": 500, "mttr": 9, "use": {"cost": 6}},
    ]
    result = rm.solve(plant({"parts": parts}, limits={"cost": budget}))
    assert (result.design, result.settings) == (
        {"pump": {part: int(vote[0])}},
        {"pump": {"vote": vote}},
    )
    assert not result.warnings


def test_the_review_reaches_modes_and_wear():
    belt = {
        "name": "belt",
        **WEAR,
        "replacement_age": [300, "never"],
        "max_units": 2,
        "use": {"cost": 1},
    }
    pump = {"name": "pump", "modes": [SEIZED, WORN], "max_units": 2, "use": {"cost": 1}}
    problem = rm.Redundancy(subsystems=[belt, pump], measure="production", limits={"cost": 3})
    review = rm.sensitivity(problem)
    assert review.complete
    assert {each["subsystem"] for each in review.data} == {"belt", "pump"}


def ratios(*shares):
    return [{"name": f"mode {at}", "ratio": share} for at, share in enumerate(shares)]


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"mtbf": 9, "modes": ratios(0.7, 0.7)}, "ratios of its modes add up to 1.4"),
        ({"modes": ratios(1)}, "Add failure_rate"),
        ({"modes": [WORN | {"output": 30}]}, 'mode "worn": output 30 is not between 0 and 1'),
        ({"mtbf": 9, "modes": [SEIZED]}, "not the sum of its modes"),
        ({"modes": [SEIZED, {"name": "leak", "mtbf": 5}]}, 'mode "leak" has no time to repair'),
        ({"modes": [SEIZED, WORN], "required": 2}, "needs to know what a unit delivers"),
        ({"modes": [SEIZED, WORN], "crews": 1}, "Remove crews"),
        (WEAR | {"modes": ratios(1)}, "modes need a constant failure rate"),
        (WEAR | {"replacement_age": "soon"}, "is not a number"),
        ({"lifetime": stats.pareto(0.5), "mttr": 1}, "mean life"),
        (
            {"parts": [{"name": "x", "mtbf": 9, "vote": "1oo2"}, {"name": "y", "mtbf": 9}]},
            '"y" has no vote',
        ),
    ],
)
def test_what_is_refused(keys, said):
    with pytest.raises(rm.ProblemError, match=said):
        plant(keys)


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"modes": ratios(0.5, 0.3)}, "the rest was taken to stop the unit"),
        ({"replacement_age": 100}, "a new unit is no better than an old one"),
        ({"replacement_time": 3}, "Add replacement_age"),
        ({"start_failure": 0.1}, "only a spare has to start"),
    ],
)
def test_what_changes_nothing_gets_one_warning(keys, said):
    found = rm.evaluate(plant({"mtbf": 990, "mttr": 10} | keys))
    (warning,) = found.warnings
    assert (said in warning, found.unreliability) == (True, pytest.approx(0.01))
