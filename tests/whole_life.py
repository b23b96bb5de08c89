"""Enumeration for costs, safety functions, demand curves and terminals, on plain dictionaries and
in floats.

It shares no code with the product. Times are in hours.
"""

import itertools
import math
from typing import NamedTuple

import pytest

from tests import oracle
from tests.laws import chains

YEAR = 8760


class Fitting(NamedTuple):
    """One way to fit out a subsystem. `q` goes by level of demand."""

    counts: dict
    setting: dict
    q: list
    use: dict


def rate(part):
    duty = part.get("duty", 1)
    return (duty + (1 - duty) * part.get("dormancy", 0)) / part["mtbf"]


def unit_odds(part, spec):
    """A unit's own probability of being down, and the common cause's."""
    shares = 1 - part.get("beta", 0), part.get("beta", 0)
    if "failure" in part:
        return [1 - (1 - part["failure"]) ** share for share in shares]
    if "mission_time" in spec:
        return [-math.expm1(-share * rate(part) * spec["mission_time"]) for share in shares]
    return [load / (1 + load) for load in (share * rate(part) * part["mttr"] for share in shares)]


def delivered(fitted, spec, size):
    """By what the working units deliver, the probability."""
    totals = {0: 1.0}
    for part, n in fitted:
        own, common = unit_odds(part, spec)
        chances = [
            (1 - common) * math.comb(n, up) * (1 - own) ** up * own ** (n - up)
            for up in range(n + 1)
        ]
        chances[0] += common
        before, totals = totals, {}
        for (total, p), (up, chance) in itertools.product(before.items(), enumerate(chances)):
            totals[total + up * size(part)] = totals.get(total + up * size(part), 0) + p * chance
    return totals


def failing_rates(subsystem, part, n, share=1.0):
    """By the number of failed units."""
    k, strategy = subsystem.get("required", 1), subsystem.get("strategy", "active")
    idle = {"active": rate(part), "cold": 0, "warm": part.get("dormancy", 0) / part["mtbf"]}[
        strategy
    ]
    return [share * (min(n - j, k) * rate(part) + max(n - j - k, 0) * idle) for j in range(n + 1)]


def states(subsystem, part, n, share=1.0):
    failing = failing_rates(subsystem, part, n, share)
    moves = {(j, j + 1): failing[j] for j in range(n)}
    moves |= {(j, j - 1): min(j, subsystem.get("crews", n)) / part["mttr"] for j in range(1, n + 1)}
    return chains.steady_state(moves)


def dangerous(part, k, n, interval, spec):
    """IEC 61508-6, annex B."""
    hidden, found, beta, mttr = (
        part["undetected_rate"],
        part["detected_rate"],
        part["beta"],
        part["mttr"],
    )
    tested = part.get("test_coverage", 1)

    def hiding(failures):
        return (tested * interval + (1 - tested) * spec["service_life"]) / (failures + 1) + mttr

    down = [(hidden * hiding(j) + found * mttr) / (hidden + found) for j in range(1, n - k + 2)]
    own, ways = (1 - beta) * hidden + (1 - beta / 2) * found, math.perm(n, n - k + 1)
    if spec["measure"] == "pfh":
        return (
            n * hidden
            if n == k
            else hidden * (ways * own ** (n - k) * math.prod(down[:-1]) * (1 - beta) + beta)
        )
    if n == k:
        return n * (hidden + found) * down[0]
    return (
        ways * own ** len(down) * math.prod(down)
        + beta * hidden * hiding(1)
        + beta / 2 * found * mttr
    )


def subsystem_failure(subsystem, fitted, setting, spec, level):
    k, n = subsystem.get("required", 1), sum(n for _, n in fitted)
    if n < k:
        return 1.0
    part = fitted[0][0]
    if spec.get("measure") in ("pfd", "pfh"):
        return dangerous(part, k, n, setting.get("test_interval", part["test_interval"]), spec)
    if "strategy" in subsystem or "crews" in subsystem:
        own, common = (
            states(subsystem, part, n, 1 - part.get("beta", 0))[n - k + 1 :].sum(),
            unit_odds(part, spec)[1],
        )
        return common + (1 - common) * own
    totals = delivered(fitted, spec, lambda each: each.get("capacity", 1))
    need = subsystem.get("demand", level) if "capacity" in part else k
    return sum(p for total, p in totals.items() if total < need)


def uses(subsystem, fitted, setting):
    use = dict.fromkeys(("cost", "weight", "units", "spurious_trips", "upkeep"), 0)
    for part, n in fitted:
        k, safe = subsystem.get("required", 1), part.get("safe_rate", 0)
        use["cost"] += n * part["use"]["cost"]
        use["weight"] += n * part["use"]["weight"]
        use["units"] += n
        use["upkeep"] += n * part.get("yearly_cost", 0)
        if safe:
            together = k * math.comb(n, k) * safe**k * part["mttr"] ** (k - 1) + part["beta"] * safe
            use["spurious_trips"] += YEAR * (together if k > 1 else n * safe)
        if "test_cost" in part:
            use["upkeep"] += (
                n * part["test_cost"] * YEAR / setting.get("test_interval", part["test_interval"])
            )
        if "repair_cost" in part:
            use["upkeep"] += (
                part["repair_cost"]
                * YEAR
                * (states(subsystem, part, n) @ failing_rates(subsystem, part, n))
            )
    return use


def fittings(subsystem, spec):
    listed = [
        x["test_interval"] for x in subsystem["parts"] if isinstance(x.get("test_interval"), list)
    ]
    sil = int(spec["target"][-1]) if isinstance(spec.get("target"), str) else 0
    tolerance = subsystem.get(
        "fault_tolerance", {2: spec.get("measure") == "pfh", 3: 1, 4: 2}.get(sil, 0)
    )
    mixes = (
        subsystem.get("mixing", True)
        and not subsystem.keys() & {"strategy", "crews"}
        and "measure" not in spec
    )
    for vote, interval in itertools.product(
        subsystem.get("vote", [None]), {*itertools.chain(*listed)} or [None]
    ):
        setting, own = (
            {key: x for key, x in (("vote", vote), ("test_interval", interval)) if x},
            dict(subsystem),
        )
        if vote:
            own["required"], own["min_units"] = map(int, vote.split("oo"))
            own["max_units"] = own["min_units"]
        parts = [x for x in own["parts"] if not interval or interval in x["test_interval"]]
        fewest = max(
            own.get("min_units", own.get("required", 1)),
            tolerance and own.get("required", 1) + tolerance,
        )
        for numbers in itertools.product(range(own["max_units"] + 1), repeat=len(parts)):
            fitted = [(part, n) for part, n in zip(parts, numbers, strict=True) if n]
            if fewest <= sum(numbers) <= own["max_units"] and (mixes or len(fitted) < 2):
                q = [
                    subsystem_failure(own, fitted, setting, spec, x)
                    for x, _ in spec.get("demand_curve", [(0, 1)])
                ]
                yield Fitting(
                    {part["name"]: n for part, n in fitted}, setting, q, uses(own, fitted, setting)
                )


class Candidate(NamedTuple):
    design: dict
    settings: dict
    failure: float
    use: dict


def candidates(spec):
    names, curve = [each["name"] for each in spec["subsystems"]], spec.get("demand_curve", [(0, 1)])
    down = oracle.failing_states(spec["structure"], names) if "structure" in spec else None
    force = math.log1p(spec.get("discount_rate", 0))
    years = spec.get("service_life", 0) / YEAR
    years = -math.expm1(-force * years) / force if force else years
    for choice in itertools.product(*(list(fittings(each, spec)) for each in spec["subsystems"])):
        by_level = [
            dict(zip(names, q, strict=True)) for q in zip(*(each.q for each in choice), strict=True)
        ]
        failures = [
            oracle.system_failure(down, q) if down is not None else in_series(q.values())
            for q in by_level
        ]
        failure = sum(q * time for q, (_, time) in zip(failures, curve, strict=True)) / sum(
            x for _, x in curve
        )
        use = {key: sum(each.use[key] for each in choice) for key in choice[0].use}
        yearly = use["upkeep"] + use["spurious_trips"] * spec.get("trip_cost", 0)
        yearly += YEAR * failure * spec.get("downtime_cost", 0)
        use["life_cycle_cost"] = (
            use["cost"] + years * yearly + failure * spec.get("failure_cost", 0)
        )
        named = dict(zip(names, choice, strict=True))
        settings = {name: each.setting for name, each in named.items() if each.setting}
        yield Candidate({name: each.counts for name, each in named.items()}, settings, failure, use)


def in_series(failures):
    total = 0.0
    for each in failures:
        total += (1 - total) * each
    return total


def feasible(spec, pool):
    most = spec.get("max_failure", 1.1)
    if "target" in spec:
        most = 10.0 ** -(int(spec["target"][-1]) + 4 * (spec["measure"] == "pfh"))
    limits = spec.get("limits", {}).items()
    return [
        each
        for each in pool
        if each.failure <= most and all(each.use[x] <= limit for x, limit in limits)
    ]


def found_in(result, pool):
    found = next(
        x for x in pool if x.design == result.design and x.settings == (result.settings or {})
    )
    assert result.unreliability == pytest.approx(found.failure, rel=1e-9, abs=1e-18)
    assert all(
        value == pytest.approx(found.use[key], rel=1e-9) for key, value in result.use.items()
    )
    return found


def assert_optimal(result, spec, allowed):
    assert result.status == ("optimal" if allowed else "infeasible")
    if not allowed:
        return
    found, goal = found_in(result, allowed), spec.get("minimize")
    if goal:
        assert found.use[goal] <= min(each.use[goal] for each in allowed) * (1 + 1.01e-6)
    if goal != "life_cycle_cost":
        ties = [each.failure for each in allowed if not goal or each.use[goal] <= found.use[goal]]
        assert found.failure <= min(ties) * (1 + 1.01e-6) + 1e-18
