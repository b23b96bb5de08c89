import math
from statistics import NormalDist

import numpy as np
import pytest

import relmodel as rm


def drifting(parameter=(), **index):
    gain = {"name": "gain", "nominal": 4, "mean": "4 - 4e-4*t", "std": "0.01*sqrt(t)"} | dict(
        parameter
    )
    return rm.Degradation(
        parameters=[gain], indices=[{"name": "z", "formula": "gain"} | (index or {"fall": 0.1})]
    )


def assert_near(curve, expected):
    for value, low, high in zip(expected, curve.low, curve.high, strict=True):
        assert low - (high - low) / 2 - 1e-15 <= value <= high + (high - low) / 2 + 1e-15
        assert high - low < 0.008


@pytest.mark.parametrize(
    "rates", [{}, {"to_zero_rate": 2e-4}, {"to_zero_rate": 1e-4, "to_infinity_rate": 3e-4}]
)
@pytest.mark.parametrize(
    ("slope", "tolerance", "low", "high"),
    [
        (-4e-4, {"fall": 0.1}, 3.6, math.inf),
        (4e-4, {"rise": 0.1, "min": 1}, 1, 4.4),
        (4e-4, {"tolerance": 0.05}, 3.8, 4.2),
        (-4e-4, {"min": 3.5, "max": 4.1}, 3.5, 4.1),
    ],
)
def test_one_drifting_normal_parameter(rates, slope, tolerance, low, high):
    laws = {t: NormalDist(4 + slope * t, 0.01 * math.sqrt(t)) for t in (300, 1000)}
    curve = rm.simulate(drifting({"mean": f"4 + {slope}*t", **rates}, **tolerance), laws)
    assert_near(
        curve,
        [
            math.exp(-sum(rates.values()) * t) * (law.cdf(high) - law.cdf(low))
            for t, law in laws.items()
        ],
    )
    assert np.sum(list(curve.causes.values()), axis=0) == pytest.approx(curve.unreliability)


def test_pure_sudden_failure_is_exact():
    curve = rm.simulate(
        drifting({"mean": 4, "std": 0, "to_zero_rate": 1e-3}), [0, 1e-12, 500, 1000], level=0.5
    )
    assert curve.unreliability == pytest.approx(
        [0, 1e-15, -math.expm1(-0.5), -math.expm1(-1)], rel=1e-12, abs=0
    )
    assert curve.low == curve.high == curve.reliability == pytest.approx(curve.two_state)
    assert curve.time_at_level == pytest.approx(1000 * math.log(2), rel=1e-4)


def test_two_parallel_resistors_survive_one_open():
    resistors = [{"name": name, "nominal": 100, "to_infinity_rate": 1e-3} for name in ("r1", "r2")]
    model = rm.Degradation(
        parameters=resistors, indices=[{"name": "ohms", "formula": "1 / (1/r1 + 1/r2)", "max": 101}]
    )
    curve = rm.simulate(model, [200, 1000])
    assert_near(curve, [1 - math.expm1(-1e-3 * t) ** 2 for t in (200, 1000)])
    assert curve.causes["r1 to infinity"] == pytest.approx(curve.causes["r2 to infinity"])


@pytest.mark.parametrize("time", [150, 300, 1000])
def test_the_interval_covers(time):
    model = drifting({"to_zero_rate": 2e-4})
    truth = math.exp(-2e-4 * time) * (
        1 - NormalDist(4 - 4e-4 * time, 0.01 * math.sqrt(time)).cdf(3.6)
    )
    curves = [rm.simulate(model, [time], samples=1000, seed=seed) for seed in range(400)]
    assert sum(curve.low[0] <= truth <= curve.high[0] for curve in curves) >= 0.94 * 400


def test_the_interval_stays_open_at_both_ends():
    curve = rm.simulate(drifting(), [1, 100_000], samples=1000)
    assert curve.reliability == [1, 0]
    assert curve.low[0] < 1 - 3 / 1000
    assert curve.high[1] > 3 / 1000


def test_a_seed_decides_everything_and_other_times_nothing():
    first, again, other = (
        rm.simulate(drifting(), times, seed=seed)
        for times, seed in (([900], 1), ([5, 900], 1), ([900], 2))
    )
    assert first.reliability[0] == again.reliability[1] != other.reliability[0]


def test_the_work_goes_in_batches():
    sizes = []
    model = drifting(formula=lambda gain: sizes.append(gain.size) or gain, fall=0.1)
    rm.simulate(model, [900], samples=1_000_000)
    assert max(sizes) < 200_000 < sum(sizes)


class Uniform:
    def __init__(self, t):
        self.low = 4 - t

    def rvs(self, size, random_state):
        return random_state.uniform(self.low, 4, size)


def test_any_distribution_and_any_function():
    model = drifting(
        {"mean": None, "std": 0, "distribution": Uniform}, formula=lambda gain: gain**2, min=9
    )
    assert_near(rm.simulate(model, [2, 4]), [0.5, 0.25])


def test_the_control_loop_is_the_servo():
    servo = rm.example("servo")
    damping = "(y1*y4 + 0.104*y2**2) / (2*sqrt(y1*y2*y3))"
    loop = rm.control_loop(servo.parameters, damping=damping, frequency="sqrt(y2*y3/y1)")
    assert [high for _, high in loop.bounds] == pytest.approx(
        [0.8, 1.1 * 2.112676, 1.1 * 0.473333], rel=1e-6
    )
    assert rm.simulate(loop, [930]).reliability == rm.simulate(servo, [930]).reliability


def test_a_part_that_drifts_is_an_estimate_and_never_perfect(tmp_path):
    rm.save(drifting(), tmp_path / "drift.toml")
    (tmp_path / "plant.toml").write_text(
        '[[subsystems]]\nname = "amp"\ndegradation = "drift.toml"\nmax_units = 1'
    )
    late, early = (
        rm.solve(rm.load(tmp_path / "plant.toml", mission_time=time)) for time in (1000, 1)
    )
    assert (
        late.estimates[0]["low"]
        < 0.5
        < late.estimates[0]["high"]
        < late.estimates[0]["low"] + 0.003
    )
    assert early.estimates[0]["unseen"]
    assert 3e-6 < early.unreliability < 1e-5
    assert "is an estimate from 1,000,000 samples" in str(early)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (
            lambda: drifting(formula="gian", fall=0.1),
            'index "z": formula "gian": unknown name "gian". Did you mean "gain"',
        ),
        (lambda: drifting(formula=lambda gian: gian, fall=0.1), 'unknown parameter "gian"'),
        (
            lambda: drifting({"mean": "4 - time"}),
            'parameter "gain": mean: formula "4 - time": unknown name "time"',
        ),
        (lambda: drifting({"std": -1}), 'parameter "gain": std -1 at t = 0 is negative'),
        (
            lambda: rm.simulate(drifting({"std": "1 - t"}), [3]),
            'parameter "gain": std -2 at t = 3 is negative',
        ),
        (lambda: drifting({"to_zero_rate": -1}), "to_zero_rate -1 is negative"),
        (lambda: drifting(min=5), "the nominal design gives 4, which is already out of tolerance"),
        (lambda: rm.simulate(drifting(), [-1]), "time -1 is negative"),
        (lambda: rm.solve(drifting()), "Use simulate"),
    ],
)
def test_errors(make, message):
    with pytest.raises(rm.ProblemError, match=message):
        make()
