"""Lost production, overhauls and stocks: against listed states, and a simulation."""

import heapq
import itertools
import math
import random

import numpy as np
import pytest
from hypothesis import example, given, settings

import relmodel as rm
from tests.strategies import generators


def outputs(subsystem, counts):
    """What it delivers, and the chance of that; with each unit out in turn as planned."""
    units = [part for part in subsystem["parts"] for _ in range(counts[part["name"]])]
    spells = [(1 - sum(x.get("planned_outage", 0) for x in units), units)]
    spells += [
        (x["planned_outage"], units[:at] + units[at + 1 :])
        for at, x in enumerate(units)
        if "planned_outage" in x
    ]
    found = {}
    for share, there in spells:
        for state in itertools.product((0, 1), repeat=len(there)):
            pairs = list(zip(state, there, strict=True))
            chance = math.prod(
                (x["mtbf"] if up else x["mttr"]) / (x["mtbf"] + x["mttr"]) for up, x in pairs
            )
            total = sum(up * x.get("capacity", math.inf) for up, x in pairs if up)
            found[total] = found.get(total, 0) + share * chance
    return list(found.items())


def failure(spec, by_subsystem):
    is_production, lost, whole = spec["measure"] == "production", 0, 0
    for level, duration in spec.get("demand_curve", [[1, 1]]):
        weight = duration * (level if is_production else 1)
        whole += weight
        for state in itertools.product(*by_subsystem):
            shares = (
                total / each.get("demand", level)
                for (total, _), each in zip(state, spec["subsystems"], strict=True)
            )
            delivered = min(1, *shares)
            lost += (
                weight
                * math.prod(chance for _, chance in state)
                * (1 - delivered if is_production else delivered < 1)
            )
    return lost / whole


def plant(rng):
    has_curve = rng.random() < 0.5

    def subsystem(name):
        is_sized, is_planned = name == "a" or rng.random() < 0.7, rng.random() < 0.2
        parts = [
            {
                "name": kind,
                "mtbf": rng.choice([100, 3000, 1e7]),
                "mttr": rng.choice([10, 50]),
                "use": {"cost": rng.randint(1, 6)},
            }
            | ({"capacity": rng.choice([20, 35, 50, 100])} if is_sized else {})
            | ({"planned_outage": 0.05} if is_planned else {})
            for kind in "xy"[: rng.randint(1, 2)]
        ]
        follows = has_curve and (name == "a" or rng.random() < 0.7)
        demand = {"demand": rng.choice([60, 70, 100])} if is_sized and not follows else {}
        return {
            "name": name,
            "parts": parts,
            "max_units": 3,
            "mixing": rng.random() < 0.8,
            **demand,
        }

    spec = {
        "subsystems": [*map(subsystem, "abc"[: rng.randint(1, 3)])],
        "measure": rng.choice(["production"] * 3 + ["availability"]),
    }
    levels = rng.sample(range(10, 101, 5), rng.choice([1, 3, 9]))
    return spec | ({"demand_curve": [[x, rng.randint(1, 5)] for x in levels]} if has_curve else {})


@given(generators)
@example(random.Random(4142))  # a price on a curve that one subsystem alone serves
def test_optima_against_enumeration(rng):
    spec = plant(rng)
    options = []
    for each in spec["subsystems"]:
        names = [part["name"] for part in each["parts"]]
        mixes = (
            dict(zip(names, x, strict=True)) for x in itertools.product(range(4), repeat=len(names))
        )
        allowed = [
            x
            for x in mixes
            if 1 <= sum(x.values()) <= 3 and (each["mixing"] or max(x.values()) == sum(x.values()))
        ]
        options.append(
            [
                (
                    sum(x[part["name"]] * part["use"]["cost"] for part in each["parts"]),
                    outputs(each, x),
                )
                for x in allowed
            ]
        )
    budget = sum(rng.choice(each)[0] for each in options)
    designs = [x for x in itertools.product(*options) if sum(cost for cost, _ in x) <= budget]
    designs = [
        (sum(cost for cost, _ in x), min(failure(spec, [own for _, own in x]), 1)) for x in designs
    ]
    problem = rm.Redundancy(**spec, limits={"cost": budget})
    result = rm.solve(problem, rng.choice(["auto", "auto", "milp"]))
    assert (result.status, result.unreliability) == (
        "optimal",
        pytest.approx(min(q for _, q in designs), rel=2e-6, abs=1e-15),
    )
    most = min(rng.choice(designs)[1] * 1.001 + 1e-15, 1)
    assert rm.solve(problem.replace(minimize="cost", max_failure=most)).use["cost"] == min(
        x for x, q in designs if q <= most
    )
    priced = rm.solve(
        problem.replace(minimize="life_cycle_cost", service_life=1000, downtime_cost=0.3)
    )
    assert priced.use["life_cycle_cost"] == pytest.approx(
        min(x + 300 * q for x, q in designs), rel=2e-6
    )
    best = sorted(q for _, q in designs)[: 3 if result.reliability else 1]
    listed = [x.unreliability for x in rm.alternatives(problem, 3)]
    assert listed == pytest.approx(best, rel=1e-6, abs=1e-15)


def simulated(units, required, stock, crews, mtbf, mttr, lead_time, seed=0):
    """Event by event: the share of the time that it is down, and of the repairs that wait."""
    rng, events = random.Random(seed), []
    now = down = failures = waits = waiting = queued = busy = 0
    working, shelf = units, stock

    def after(mean, what):
        heapq.heappush(events, (now + rng.expovariate(1 / mean), what))

    for _ in range(units):
        after(mtbf, "failure")
    for _ in range(200_000):
        time, what = heapq.heappop(events)
        down, now = down + (time - now) * (working < required), time
        if what == "failure":
            working, failures = working - 1, failures + 1
            waits += not shelf
            waiting += 1
            after(lead_time, "delivery")
        elif what == "delivery":
            shelf += 1
        else:
            working, busy = working + 1, busy - 1
            after(mtbf, "failure")
        if waiting and shelf:
            waiting, shelf, queued = waiting - 1, shelf - 1, queued + 1
        if queued and busy < crews:
            queued, busy = queued - 1, busy + 1
            after(mttr, "repair")
    return down / now, waits / failures


@pytest.mark.parametrize(
    ("units", "required", "stock", "crews"), [(1, 1, 0, 1), (2, 1, 1, 2), (3, 2, 2, 1)]
)
def test_a_stock_against_a_simulation(units, required, stock, crews):
    times = {"mtbf": 1000, "mttr": 150, "lead_time": 700}
    pump = rm.Subsystem(
        name="pump",
        required=required,
        stock=stock,
        crews=crews,
        use={"cost": 5, "mass": 2},
        **times,
    )
    found = rm.evaluate(rm.Redundancy(subsystems=[pump]), {"pump": units})
    figures = found.unreliability, found.blocks["pump"]["repairs_that_wait"]
    assert figures == pytest.approx(simulated(units, required, stock, crews, **times), rel=0.04)
    assert (found.use["cost"], found.use["mass"]) == (5 * (units + stock), 2 * units)


def test_a_stock_in_closed_form():
    def unavailability(**keys):
        return rm.evaluate(
            rm.Redundancy(subsystems=[rm.Subsystem(name="a", mtbf=1e9, **keys)])
        ).unreliability

    assert unavailability(stock=0, lead_time=90, mttr=10) == pytest.approx(
        100 / (1e9 + 100), rel=1e-12
    )
    # With a swap in no time it is Erlang's loss system, with one place more than the stock.
    load = 1e-7
    assert unavailability(stock=1, lead_time=100, mttr=0) == pytest.approx(load**2 / 2, rel=1e-6)


@given(generators)
@settings(max_examples=settings().max_examples // 3)
def test_units_and_stock_are_chosen_together(rng):
    def subsystem(name):
        keys = {
            "mtbf": rng.choice([2000, 9000]),
            "mttr": 12,
            "lead_time": rng.choice([300, 3000]),
            "repair_cost": 3,
        }
        cost = rng.choice([2, 5, 0.7, "1 + n"])
        return {"name": name, "stock": [0, 1, 3], "max_units": 2, "use": {"cost": cost}, **keys}

    subsystems = [*map(subsystem, "ab")]
    keys = {"service_life": 50_000, "downtime_cost": 0.01, "limits": {"cost": rng.randint(11, 25)}}
    every = []
    for stocks in itertools.product([0, 1, 3], repeat=2):
        fixed = rm.Redundancy(
            subsystems=[x | {"stock": n} for x, n in zip(subsystems, stocks, strict=True)], **keys
        )
        every += [rm.evaluate(fixed, {"a": a, "b": b}) for a in (1, 2) for b in (1, 2)]
    every = [each for each in every if each.feasible]
    problem = rm.Redundancy(subsystems=subsystems, **keys)
    best = rm.solve(problem, rng.choice(["auto", "milp"]))
    assert best.unreliability == pytest.approx(min(x.unreliability for x in every), rel=1e-6)
    assert rm.evaluate(problem, best.to_dict()).use == best.use
    cheapest = rm.solve(problem.replace(minimize="life_cycle_cost")).use["life_cycle_cost"]
    assert cheapest == pytest.approx(min(x.use["life_cycle_cost"] for x in every), rel=1e-6)


def pumps(measure="production", **keys):
    return rm.Redundancy(
        subsystems=[rm.Subsystem(name="pumps", mtbf=900, mttr=100, **keys)], measure=measure
    )


@pytest.mark.parametrize(
    ("vote", "lost", "down"),
    [
        ("2 x 100 %", 0.01, 0.01),
        ("3x50%", 0.0145, 0.028),
        ("3×33%", 0.1, 0.271),
        ("2x60%", 0.18 * 0.4 + 0.01, 0.19),
    ],
)
def test_votes_by_share(vote, lost, down):
    assert rm.evaluate(pumps(vote=vote)).unreliability == pytest.approx(lost)
    assert rm.evaluate(pumps("availability", vote=vote)).unreliability == pytest.approx(down)


def test_a_list_of_votes_by_share():
    problem = pumps(vote=["1x100%", "2x50%", "3x50%", "2oo3", "4x33%"], use={"cost": 1}).replace(
        limits={"cost": 3}
    )
    assert rm.solve(problem).settings == {"pumps": {"vote": "3x50%"}}


def test_the_levels_at_which_a_plant_runs():
    found = rm.evaluate(
        pumps(demand=100, capacity=50).replace(resource_units={"capacity": "t/h"}), {"pumps": 3}
    )
    assert [[x["output"], x["share"]] for x in found.output_levels] == [
        pytest.approx(x) for x in ([1, 0.972], [0.5, 0.027], [0, 0.001])
    ]
    assert found.lost_production == pytest.approx(0.0145 * 876_000)
    assert "12,702 t" in str(found)


def test_crews_beside_a_demand():
    weights = np.cumprod([1, 3 / 9, 2 / 9, 1 / 9])
    found = rm.evaluate(pumps(demand=100, capacity=50, crews=1), {"pumps": 3})
    assert found.unreliability == pytest.approx(weights @ [0, 0, 0.5, 1] / weights.sum())


def test_planned_and_forced_downtime():
    found = rm.evaluate(pumps("availability", planned_outage="14.6 days/year"), {"pumps": 2})
    assert (found.forced_downtime, found.planned_downtime) == pytest.approx(
        (87.6, 8760 * 0.08 * 0.09)
    )


def test_outages_that_cannot_fit_in_a_year():
    with pytest.raises(rm.ProblemError, match="120% of the time"):
        pumps(planned_outage=0.4, vote="2oo3")
    problem = pumps(planned_outage=0.4, use={"cost": 1}).replace(limits={"cost": 9})
    assert rm.solve(problem).design == {"pumps": {"pumps": 2}}
    with pytest.raises(rm.ProblemError, match="120% of the time"):
        rm.evaluate(problem, {"pumps": 3})


def test_what_production_and_a_stock_refuse():
    sized = [rm.Subsystem(name=x, failure=0.1, demand=2, capacity=1) for x in "ab"]
    with pytest.raises(rm.ProblemError, match="in series"):
        rm.Redundancy(subsystems=sized, structure="parallel(a, b)", measure="production")
    with pytest.raises(rm.ProblemError, match="Add lead_time"):
        pumps(stock=1)
    assert "swapped in at once" in " ".join(rm.evaluate(pumps(strategy="cold")).notes)


def test_the_ieee_test_system():
    problem = rm.example("ieee-rts")
    assert rm.evaluate(
        problem.replace(measure="availability")
    ).unreliability * 8736 == pytest.approx(9.394, abs=5e-4)
    assert rm.evaluate(problem).lost_production * 8736 / 8760 == pytest.approx(1176.3, abs=0.05)


def test_a_long_series_is_exact_with_two_subsystems_that_follow_it():
    rng = random.Random(1)
    curve = [[rng.uniform(1, 100), 1] for _ in range(300)]
    parts = [[{"name": "x", "mtbf": 900, "mttr": 100, "capacity": size}] for size in (35, 50)]
    for measure in ("availability", "production"):
        spec = {
            "subsystems": [{"name": x, "parts": own} for x, own in zip("ab", parts, strict=True)],
            "measure": measure,
            "demand_curve": curve,
        }
        found = rm.evaluate(rm.Redundancy(**spec), {"a": 3, "b": 3})
        assert found.unreliability == pytest.approx(
            failure(spec, [outputs(x, {"x": 3}) for x in spec["subsystems"]])
        )


@given(generators)
@settings(max_examples=settings().max_examples // 4)
def test_units_to_add_to_a_fleet(rng):
    parts = [
        {
            "name": x,
            "mtbf": rng.choice([200, 900]),
            "mttr": 50,
            "capacity": rng.choice([20, 35, 50]),
            "current": rng.randint(0, 1),
            "use": {"cost": rng.randint(2, 5)},
        }
        for x in "xyz"
    ]
    spec = {
        "subsystems": [{"name": "a", "parts": parts}],
        "measure": "production",
        "demand_curve": [[70, 1], [45, 2], [30, 1]],
    }
    designs = []
    for added in itertools.product(range(5), repeat=3):
        cost = sum(n * x["use"]["cost"] for n, x in zip(added, parts, strict=True))
        counts = {x["name"]: x["current"] + n for n, x in zip(added, parts, strict=True)}
        if cost <= 8 and any(counts.values()):
            designs.append(failure(spec, [outputs(spec["subsystems"][0], counts)]))
    result = rm.solve(rm.Redundancy(**spec, retrofit=True, limits={"cost": 8}))
    assert (result.status, result.unreliability) == ("optimal", pytest.approx(min(designs)))


@pytest.mark.parametrize(
    "goal", [{"minimize": "cost", "target": 0.999}, {"limits": {"cost": 1100}}]
)
def test_a_stopped_fleet_has_a_bound_that_holds(goal):
    sizes = {15: 17, 22: 20, 48: 44, 80: 71, 160: 138}
    parts = [
        rm.Part(name=f"g{x}", capacity=x, failure=0.04, use={"cost": cost})
        for x, cost in sizes.items()
    ]
    problem = rm.Redundancy(
        subsystems=[rm.Subsystem(name="fleet", demand=900, parts=parts)], **goal
    )
    stopped, best = rm.solve(problem, time_limit=0), rm.solve(problem)
    assert stopped.gap is not None
    if "minimize" in goal:
        assert 900 * 138 / 160 < stopped.bound <= best.use["cost"]
    else:
        assert stopped.bound >= best.reliability


def test_installed_units_need_no_ceiling():
    pump = rm.Subsystem(name="pump", failure=0.1, current=2, use={"cost": 5})
    result = rm.solve(
        rm.Redundancy(subsystems=[pump], retrofit=True, minimize="cost", target=0.9999)
    )
    assert (result.design, result.use["cost"]) == ({"pump": {"pump": 4}}, 10)
