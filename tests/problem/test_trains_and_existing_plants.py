"""Trains against the same devices written out, and retrofits, locks and optional votes against
enumeration.
"""

import itertools
import math

import pytest
from hypothesis import given

import relmodel as rm
from tests.strategies import generators

WAYS = {
    "plain": lambda rng: {"failure": rng.choice([1e-12, 0.01, 0.4])},
    "rate": lambda rng: {"mtbf": rng.uniform(100, 1e5)},
    "ageing": lambda rng: {
        "weibull": {"shape": rng.uniform(0.5, 3), "scale": rng.uniform(200, 1e4)}
    },
    "repaired": lambda rng: {"mtbf": rng.uniform(100, 1e5), "mttr": rng.uniform(1, 50)},
}


@given(generators)
def test_a_train_is_its_devices_in_series(rng):
    ways = rng.choice(
        [
            ["plain"],
            ["rate"],
            ["rate", "ageing"],
            ["plain", "ageing"],
            ["repaired"],
            ["repaired", "plain"],
        ]
    )
    devices = [
        {"name": f"d{at}", "quantity": rng.randint(1, 2), **WAYS[way](rng)}
        for at, way in enumerate(ways * 2)
    ]
    keys = {} if "repaired" in ways else {"mission_time": 100}
    train = rm.Subsystem(
        name="train", vote="2oo3", devices=[each | {"use": {"cost": 2}} for each in devices]
    )
    copies = [
        [
            x | {"name": f"{x['name']}_{side}_{n}", "quantity": 1}
            for x in devices
            for n in range(x["quantity"])
        ]
        for side in "abc"
    ]
    blocks = [{key: x[key] for key in x.keys() - {"quantity"}} for side in copies for x in side]
    structure = rm.k_of_n(2, *(rm.series(*(x["name"] for x in side)) for side in copies))
    found = rm.evaluate(rm.Redundancy(subsystems=[train], **keys))
    written_out = rm.evaluate(rm.Redundancy(subsystems=blocks, structure=structure, **keys))
    assert found.unreliability == pytest.approx(written_out.unreliability, rel=1e-9)
    assert found.use["cost"] == 2 * len(blocks)
    assert (found.mttf or 0) == pytest.approx(written_out.mttf or 0, rel=1e-5)


def test_a_channel_is_not_redundant_device_by_device():
    devices = [
        {"name": str(at), "undetected_rate": f"{rate} FIT"}
        for at, rate in enumerate([600, 600, 700])
    ]
    channel = {
        "name": "final",
        "vote": "1oo2",
        "devices": devices,
        "beta": 0.05,
        "test_interval": "2 years",
    }
    found, hidden = rm.evaluate(rm.Redundancy(subsystems=[channel], measure="pfd")), 1.9e-6 * 17520
    assert (found.unreliability, found.sil) == (
        pytest.approx((0.95 * hidden) ** 2 / 3 + 0.05 * hidden / 2),
        2,
    )


@given(generators)
def test_retrofits_locks_and_optional_votes(rng):
    unit, names = rng.choice([1e-6, 1, 1e7]), "abc"
    q, price, current = (
        {x: rng.choice(each) for x in names} for each in ([0.3, 0.1, 0.02], [1, 2, 5], [0, 1, 2])
    )
    is_retrofit, is_locked = rng.random() < 0.7, rng.random() < 0.5
    subsystems = [
        {"name": x, "failure": q[x], "current": current[x], "use": {"cost": price[x] * unit}}
        for x in names
    ]
    subsystems[0] |= {"max_units": 3, "locked": is_locked}
    subsystems[1] |= {"max_units": 3}
    subsystems[2] |= {"vote": rng.choice(["2oo3", ["2oo3"]]), "min_units": 0}
    budget, failures = rng.randint(0, 25), []
    for counts in itertools.product([1, 2, 3], [1, 2, 3], [0, 3]):
        units = dict(zip(names, counts, strict=True))
        cost = sum(price[x] * max(units[x] - is_retrofit * current[x], 0) for x in names)
        vote = 3 * q["c"] ** 2 - 2 * q["c"] ** 3 if units["c"] else 1
        if cost <= budget and (units["a"] == current["a"] or not is_locked):
            failures.append(1 - (1 - q["a"] ** units["a"]) * (1 - q["b"] ** units["b"] * vote))
    keys = {
        "structure": "series(a, parallel(b, c))",
        "limits": {"cost": (budget + 0.5) * unit},
        "retrofit": is_retrofit,
    }
    result = rm.solve(rm.Redundancy(subsystems=subsystems, **keys), rng.choice(["auto", "milp"]))
    assert result.status == ("optimal" if failures else "infeasible")
    assert not failures or math.isclose(result.unreliability, min(failures), rel_tol=2e-6)


def test_selling_installed_units_gets_a_warning():
    pump = {"name": "pump", "failure": 0.1, "current": 3, "use": {"cost": 10}}
    problem = rm.Redundancy(subsystems=[pump], limits={"cost": 20})
    assert "retrofit" in rm.solve(problem).warnings[0]
    assert rm.solve(problem.replace(retrofit=True)).design == {"pump": {"pump": 5}}
