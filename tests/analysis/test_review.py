"""Lists of the best designs against enumeration, and ranges against solving again."""

import itertools
import json

import numpy as np
import pytest
from hypothesis import given, settings

import relmodel as rm
from tests import oracle, strategies
from tests.objectives import with_an_objective
from tests.scenarios import stressed, with_scenarios
from tests.strategies import generators

FEWER = settings(max_examples=settings().max_examples // 4)


def with_ties(rng, spec):
    """Two parts may become equal."""
    parts = spec.get("parts") or spec["subsystems"][0]["parts"]
    if len(parts) > 1 and rng.random() < 0.5:
        parts[1] = parts[0] | {"name": parts[1]["name"]}
    return spec, list(oracle.candidates(spec))


def ranks(spec, allowed):
    return sorted(
        (x.use[spec["minimize"]] if "minimize" in spec else 0, x.failure) for x in allowed
    )


def assert_lists(found, spec, wanted):
    assert found.complete
    if wanted and wanted[0][1] == 1 and "minimize" not in spec:  # none can work
        wanted = wanted[:1]
    assert [x.unreliability for x in found] == pytest.approx(
        [float(q) for _, q in wanted], rel=3e-9, abs=0
    )
    if "minimize" in spec:
        assert [x.use[spec["minimize"]] for x in found] == pytest.approx(
            [float(x) for x, _ in wanted]
        )
    assert len({json.dumps(x.design) for x in found}) == len(found)


@pytest.mark.parametrize("kind", [strategies.series, strategies.network])
@given(generators)
def test_lists_of_redundancy(kind, rng):
    spec, pool = with_ties(rng, kind(rng, rules=rng.choice([0, 1]))[0])
    if rng.random() < 0.2:
        spec, pool, _ = with_scenarios(rng, spec, pool)
    count = rng.choice([2, 7, 30])
    assert_lists(
        rm.alternatives(oracle.problem_of(spec), count),
        spec,
        ranks(spec, oracle.feasible(spec, pool))[:count],
    )


@given(generators)
def test_layouts_that_are_mirror_images_count_once(rng):
    spec, pool = with_ties(rng, strategies.layout(rng)[0])
    positions = spec["positions"]
    failing = set(map(frozenset, oracle.failing_states(spec["structure"], positions)))
    moves = (
        dict(zip(positions, order, strict=True)) for order in itertools.permutations(positions)
    )
    symmetries = [x for x in moves if {frozenset(map(x.get, up)) for up in failing} == failing]
    kinds = {
        x["name"]: str([x.get(key) for key in ("failure", "open", "short", "use")])
        for x in spec["parts"]
    }
    distinct = {}
    for each in sorted(oracle.feasible(spec, pool), key=lambda x: ranks(spec, [x])):
        distinct.setdefault(
            min(tuple(kinds[each.design[move[x]]] for x in positions) for move in symmetries), each
        )
    assert_lists(
        rm.alternatives(oracle.problem_of(spec), 6), spec, ranks(spec, distinct.values())[:6]
    )


@given(generators)
@FEWER
def test_lists_of_layouts_with_a_spare_part(rng):
    """With figures of many digits, only mirror images have the same unreliability."""
    positions = [f"s{index}" for index in range(6)]
    structure = strategies.structure(rng, positions)
    parts = [
        {"name": f"u{index}", "failure": rng.uniform(0.05, 0.6), "use": {"cost": rng.randint(1, 9)}}
        for index in range(7)
    ]
    limits = rng.choice([{}, {"cost": sum(each["use"]["cost"] for each in parts) - 5}])
    orders = np.array(list(itertools.permutations(range(7), 6)))
    q = np.array([each["failure"] for each in parts])[orders]
    cost = np.array([each["use"]["cost"] for each in parts])[orders].sum(axis=1)
    failure = np.zeros(len(orders))
    for up in oracle.failing_states(structure, positions):
        failure += np.where([each in up for each in positions], 1 - q, q).prod(axis=1)
    # A position that never matters still tells two layouts apart by the part that is left over.
    left_over = 21 - orders.sum(axis=1)
    is_allowed = cost <= limits.get("cost", np.inf)
    wanted = []
    for part in range(7):
        own = np.sort(failure[is_allowed & (left_over == part)])
        wanted += own[np.diff(own, prepend=-1) > 1e-13].tolist()
    spec = {"parts": parts, "structure": structure, "positions": positions, "limits": limits}
    found = rm.alternatives(oracle.problem_of(spec), 15)
    assert found.complete
    assert [each.unreliability for each in found] == pytest.approx(sorted(wanted)[:15], rel=3e-9)


def test_shorts_end_the_units_that_nothing_else_limits():
    valve = rm.Subsystem(name="valve", open=0.2, short=0.001)
    found = rm.alternatives(rm.Redundancy(subsystems=[valve]), 12)
    by_units = sorted(1 - (0.999**n - 0.2**n) for n in range(1, 100))
    assert found.complete
    assert [each.unreliability for each in found] == pytest.approx(by_units[:12])


@given(generators)
@FEWER
def test_lists_of_a_model(rng):
    spec, pool = strategies.series(rng)
    model = rm.build(oracle.problem_of(spec))
    factor, value = with_an_objective(rng, spec, model)
    wanted = sorted(map(value, oracle.feasible(spec, pool)))[:4]
    assert [x.objective / factor for x in rm.alternatives(model, 4)] == pytest.approx(
        [*map(float, wanted)], rel=1e-7, abs=1e-8
    )


def test_endless_units_within_and_a_time_limit():
    pump = rm.Subsystem(name="pump", failure=0.5, use={"cost": 10})
    problem = rm.Redundancy(subsystems=[pump], minimize="cost", target=0.999)
    assert [x.use["cost"] for x in rm.alternatives(problem, 20)] == list(range(100, 300, 10))
    near = rm.alternatives(problem, within=0.2)
    assert (len(near), near.complete, near.changed) == (3, True, [[], ["pump"], ["pump"]])
    assert [x.status for x in near] == ["optimal", "feasible", "feasible"]
    stopped = rm.alternatives(rm.generate("network", 24), time_limit=0.2)
    assert (stopped.complete, stopped.proved < 10, "Stopped early" in stopped.notes[-1]) == (
        False,
        True,
        True,
    )


def varied(spec, block, name, change):
    def own(parts, owner):
        return [change(x) if (owner, x["name"]) == (block, name) else x for x in parts]

    if "parts" in spec:
        return spec | {"parts": own(spec["parts"], None)}
    return spec | {
        "subsystems": [x | {"parts": own(x["parts"], x["name"])} for x in spec["subsystems"]]
    }


def rate_times(factor):
    def change(part):
        modes = stressed(part, factor)
        return {x: part[x] for x in part.keys() - {"failure"}} | {
            "open": modes["open"],
            "short": modes["short"],
        }

    return change


def price_times(factor):
    return lambda part: part | {"use": part["use"] | {"cost": part["use"]["cost"] * factor}}


def is_best(spec, design):
    allowed = oracle.feasible(spec, oracle.candidates(spec))
    own = [each for each in allowed if each.design == design]
    if not own:
        return False
    (cost, failure), (least, fewest) = ranks(spec, own)[0], ranks(spec, allowed)[0]
    return cost <= least * (1 + 1e-13) and oracle.hazard(failure) <= oracle.hazard(fewest) * (
        1 + 2e-7
    )


@pytest.mark.parametrize("structure", [None, {"paths": [["a", "b"], ["c"]]}])
@given(generators)
@settings(max_examples=settings().max_examples // 10)
def test_each_table_against_enumeration(structure, rng):
    def part(name):
        return {
            "name": name,
            "failure": rng.randint(2, 30) / 100,
            "use": {"cost": rng.randint(2, 9), "weight": rng.randint(1, 4)},
        }

    subsystems = [
        {"name": x, "max_units": 2 + (x == "a"), "parts": [*map(part, "xy"[: 1 + (x == "b")])]}
        for x in "abc"
    ]
    spec = {"subsystems": subsystems} | ({"structure": structure} if structure else {})
    pool = list(oracle.candidates(spec))
    middle = sorted(pool, key=lambda x: x.failure)[len(pool) // 3]
    spec["limits"] = {"weight": int(middle.use["weight"])}
    if rng.random() < 0.5:
        spec["limits"]["cost"] = int(middle.use["cost"])
    else:
        spec |= {"minimize": "cost", "target": round(float(1 - middle.failure) - 1e-4, 5)}
    found, allowed = rm.sensitivity(oracle.problem_of(spec)), oracle.feasible(spec, pool)
    design = found.result.design
    assert found.complete
    for block, other in found.decisions.items():
        wanted = ranks(spec, [x for x in allowed if x.design[block] != design[block]])
        assert [other and other.unreliability] == [
            pytest.approx(float(wanted[0][1])) if wanted else None
        ]
    for resource, row in found.limits.items():
        free = spec | {"limits": {x: most for x, most in spec["limits"].items() if x != resource}}
        best = ranks(spec, allowed)[0]
        better = [
            x
            for x in oracle.feasible(free, pool)
            if ranks(spec, [x])[0][not best[0]] < best[not best[0]]
        ]
        assert row["next"] == min((x.use[resource] for x in better), default=None)
    for table, change in ((found.data, rate_times), (found.prices, price_times)):
        for row in table:
            for end, farthest, step in (
                (row.holds_from, 0.01, 1 / 1.01),
                (row.holds_to, 100.0, 1.01),
            ):
                assert is_best(
                    varied(spec, row.subsystem, row.part, change(end or farthest)), design
                )
                assert end is None or not is_best(
                    varied(spec, row.subsystem, row.part, change(end * step)), design
                )
    for row in found.data:
        doubled = oracle.candidates(varied(spec, row.subsystem, row.part, rate_times(2)))
        assert row.high == pytest.approx(
            float(next(x.failure for x in doubled if x.design == design))
        )


@pytest.mark.parametrize(
    "name", ["bridge-layout", "shutdown-loop", "repairable-plant", "rrap-overspeed"]
)
def test_other_kinds_of_problem_have_every_table_or_say_why_not(name):
    found = rm.sensitivity(rm.example(name))
    assert found.complete, found.notes
    assert found.prices or any("prices do not apply" in each for each in found.notes)
    json.dumps(found.to_dict(), allow_nan=False)


def test_a_stopped_sensitivity_marks_what_is_missing():
    found = rm.sensitivity(rm.example("fyffe"), time_limit=0.5)
    assert not found.complete
    assert found.missing
    assert "missing" in str(found)
    assert str(found).split()[:2] == ["Status", "incomplete"]


def test_a_stopped_review_says_so_in_its_status(run):
    _, out, _ = run("solve", "--example", "fyffe", "--review", "--time-limit", 0.7)
    assert out.split()[:3] == ["Status", "incomplete", "(stopped"]


@pytest.mark.parametrize("suffix", [".json", ".html", ".xlsx", ".csv"])
def test_diff_of_saved_results(run, suffix):
    for limit in (20, 22):
        run(
            "solve",
            "--example",
            "bridge",
            "--limit",
            f"cost={limit}",
            "--output",
            f"{limit}{suffix}",
        )
    a, b = (rm.solve(rm.example("bridge", limits={"cost": x})) for x in (20, 22))
    status, found, _ = run("diff", f"20{suffix}", f"22{suffix}", "--json")
    assert (status, found["changed"]) == (0, [x for x in a.design if a.design[x] != b.design[x]])
    assert found["figures"]["cost"] == {"a": 20, "b": 22, "change": 2}
    assert found["figures"]["unreliability"]["b"] == pytest.approx(b.unreliability, rel=1e-5)
    assert rm.diff(a, f"20{suffix}").changed == []


def test_diff_of_a_result_and_a_design():
    best = rm.solve(rm.example("bridge"))
    found = rm.diff(best, best.design | {"e": 2})
    assert (found.changed, found.figures["units"].change) == (["e"], 1)
    assert "no figures" in rm.diff({"a": 1}, {"a": 2}).warnings[0]


def test_the_review_as_a_page_and_a_workbook(run, tmp_path):
    status, out, _ = run(
        "solve", "--example", "bridge", "--review", "--output", "r.html", "--output", "r.xlsx"
    )
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert (status, "closest other design" in out, "<img" in page) == (0, True, True)
    assert all(
        f"<h3>{x}</h3>" in page
        for x in ("Findings", "Design", "Runners-up", "Decisions", "Limits", "Prices")
    )
    assert run("evaluate", "--example", "bridge", "r.xlsx", "--json")[1]["use"]["cost"] == 20


@pytest.mark.parametrize("seed", range(3))
def test_a_front_under_a_second_limit_against_one_in_both(seed):
    problem = rm.generate("series", 4, seed)
    problem = problem.replace(limits={"cost": 90, "weight": problem.limits["weight"]})
    wanted = {}
    for point in sorted(
        rm.front(problem, ["cost", "weight"]), key=lambda x: (x.use["cost"], x.unreliability)
    ):
        if point.unreliability < min(wanted.values(), default=2):
            wanted[point.use["cost"]] = point.unreliability
    assert {x.use["cost"]: x.unreliability for x in rm.front(problem)} == wanted
