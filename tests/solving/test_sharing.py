"""Causes, phases, teams and spares that subsystems share."""

import itertools
import math
import random

import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from scipy.stats import hypergeom

import relmodel as rm
from relmodel.instance.design import Design
from relmodel.problem.evaluator import Score
from tests import sharing
from tests.oracle import text_of, tree_works

seeds = st.integers(0, 2**32)


def random_tree(names, rng):
    if len(names) == 1:
        return names[0]
    names = rng.sample(names, len(names))
    if len(names) == 3 and rng.random() < 0.3:
        return "k_of_n", 2, names
    cut = rng.randint(1, len(names) - 1)
    halves = [random_tree(each, rng) for each in (names[:cut], names[cut:])]
    return rng.choice(["series", "parallel"]), 0, halves


def expression(tree):
    return f"series({tree})" if isinstance(tree, str) else text_of(tree)


def random_mission(rng, size):
    names = [f"s{at}" for at in range(size)]
    scale = rng.choice([1e-7, 1e-3, 1e-2])
    causes = [
        {"name": f"c{at}", "failure_rate": scale * rng.random() / 9}
        for at in range(rng.randint(0, 2))
    ]

    def part(name):
        exposed = [each["name"] for each in causes if rng.random() < 0.4]
        use = {"cost": rng.randint(1, 9)}
        return {
            "name": name,
            "failure_rate": scale * rng.random(),
            "exposed_to": exposed,
            "use": use,
        }

    def phase(at):
        needed = rng.sample(names, rng.randint(1, size)) if at else names
        factor = {name: rng.choice([0, 0.5, 3]) for name in rng.sample(names, 1)}
        tree = random_tree(needed, rng)
        return {"name": f"p{at}", "duration": rng.randint(1, 30), "factor": factor, "tree": tree}

    subsystems = [
        {
            "name": name,
            "required": 1,
            "max_units": 2,
            "parts": [*map(part, "xy"[: rng.randint(1, 2)])],
        }
        for name in names
    ]
    phases = [*map(phase, range(rng.randint(1, 3)))]
    rng.shuffle(phases)
    return {"subsystems": subsystems, "causes": causes, "phases": phases}


def mission_of(spec, **keys):
    phases = [
        {key: x for key, x in each.items() if key != "tree"}
        | {"structure": expression(each["tree"])}
        for each in spec["phases"]
    ]
    return rm.Redundancy(**spec | {"phases": phases}, **keys)


def configurations(subsystem, mixes=True):
    names = [part.name for part in subsystem.parts]
    for units in range(1, subsystem.max_units + 1):
        for chosen in itertools.combinations_with_replacement(names, units):
            if mixes or len(set(chosen)) == 1:
                yield {name: chosen.count(name) for name in names if name in chosen}


@given(seeds)
def test_a_mission_with_causes_fails_as_often_as_its_histories_do(seed):
    rng = random.Random(seed)
    spec = random_mission(rng, 3)
    problem = mission_of(spec)
    design = {x.name: rng.choice([*configurations(x)]) for x in problem.subsystems}
    found = rm.evaluate(problem, design)
    assert found.unreliability == pytest.approx(sharing.mission_failure(spec, design), rel=1e-7)
    first = spec | {"phases": spec["phases"][:1]}
    by_then = found.phases[first["phases"][0]["name"]]["unreliability"]
    assert by_then == pytest.approx(sharing.mission_failure(first, design), rel=1e-7)


def assert_enumerated(problem, rng, stocks=({},), mixes=True):
    """Under a limit, a target, or a price on failures."""
    known = {}
    figures = []
    menus = (configurations(each, mixes) for each in problem.subsystems)
    for settings, *chosen in itertools.product(stocks, *menus):
        design = Design(dict(zip(problem.blocks, chosen, strict=True)), settings=settings)
        score = Score(problem, design, known)
        figures.append((float(score.use["cost"]), float(score.unreliability)))
    cost, failure = rng.choice(figures)
    result = rm.solve(problem.replace(limits={"cost": cost}))
    best = min(q for used, q in figures if used <= cost)
    assert (result.status, result.unreliability) == (
        "optimal",
        pytest.approx(best, rel=2e-6, abs=0),
    )
    unlimited = rm.solve(problem).unreliability
    assert unlimited == pytest.approx(min(q for _, q in figures), rel=2e-6, abs=0)
    if 0 < failure < 0.9:
        most = failure * 1.0001
        result = rm.solve(problem.replace(minimize="cost", max_failure=most))
        least = min(used for used, q in figures if q <= most)
        assert (result.status, result.use["cost"]) == ("optimal", least)
    if failure > 1e-28 and problem.phases:
        price = float(f"{9 / failure:.3g}")
        found = rm.alternatives(problem.replace(minimize="life_cycle_cost", failure_cost=price), 3)
        totals = sorted(used + price * q for used, q in figures)[:3]
        assert [x.use["life_cycle_cost"] for x in found] == pytest.approx(totals, rel=2e-6)


@given(seeds)
def test_the_best_mission_with_causes_is_the_enumerated_one(seed):
    rng = random.Random(seed)
    keys = rng.choice([{}, {}, {"scenarios": [{"name": "a"}, {"name": "b", "factor": {"s0": 4}}]}])
    assert_enumerated(mission_of(random_mission(rng, rng.randint(3, 5)), **keys), rng)


@given(seeds, st.sampled_from([1, 1000]))
@example(609, 1)  # the keeper of the spare can afford one stock, and no part that draws on it
def test_the_best_plant_with_a_team_and_a_spare_is_the_enumerated_one(seed, rarer):
    rng = random.Random(seed)
    scale = rng.choice([300, 30_000]) * rarer

    def part(name, spare):
        keys = {"mtbf": scale * rng.randint(1, 9), "mttr": rng.randint(5, 80), "spare": spare}
        return rm.Part(name=name, use={"cost": rng.randint(2, 9)}, **keys)

    subsystems = [
        rm.Subsystem(
            name=name,
            max_units=rng.randint(2, 3),
            mixing=False,
            team=rng.choice(["site", "site", None]),
            parts=[
                part("x", "seal" if name in "ab" else None),
                *[part("y", None)][: rng.randint(0, 1)],
            ],
        )
        for name in "abc"
    ]
    problem = rm.Redundancy(
        subsystems=subsystems,
        structure=rng.choice([None, expression(random_tree([*"abc"], rng))]),
        teams={"site": rng.randint(1, 2)},
        spares=[rm.Spare(name="seal", stock=[0, 2], lead_time=scale / 9, use={"cost": 1})],
    )
    assert_enumerated(problem, rng, [{"a": {"stock of seal": n}} for n in (0, 2)], mixes=False)


@given(seeds)
def test_the_best_layout_with_causes_is_the_enumerated_one(seed):
    """Parts may differ in nothing but what they are exposed to."""
    rng = random.Random(seed)
    positions = [*"abcd"]
    tree = random_tree(positions, rng)
    causes = {name: rng.choice([0.01, 0.2]) for name in ("c0", "c1")}
    parts = [
        {
            "name": f"u{at}",
            "failure": rng.choice([0.05, 0.1]),
            "exposed_to": [name for name in causes if rng.random() < 0.5],
        }
        for at in range(5)
    ]

    def failure(placed):
        total = 0
        for struck in itertools.product([False, True], repeat=2):
            present = set(itertools.compress(causes, struck))
            chance = math.prod(q if name in present else 1 - q for name, q in causes.items())
            own = [1 if present & set(each["exposed_to"]) else each["failure"] for each in placed]
            for up in itertools.product([False, True], repeat=4):
                if not tree_works(tree, set(itertools.compress(positions, up))):
                    states = zip(own, up, strict=True)
                    total += chance * math.prod(1 - q if is_up else q for q, is_up in states)
        return total

    listed = [{"name": name, "failure": q} for name, q in causes.items()]
    problem = rm.Layout(parts=parts, structure=expression(tree), causes=listed)
    figures = sorted({round(failure(x), 12) for x in itertools.permutations(parts, 4)})
    result = rm.solve(problem, rng.choice(["auto", "auto", "milp"]))
    assert (result.status, result.unreliability) == ("optimal", pytest.approx(figures[0], rel=2e-6))
    found = sorted({round(each.unreliability, 12) for each in rm.alternatives(problem, 6)})
    assert found == pytest.approx(figures[: len(found)])


def plant_of(machines, **keys):
    own = {"team": "site"} if "teams" in keys else {}
    own |= {"spare": "seal"} if "spares" in keys else {}
    subsystems = [rm.Subsystem(name=x, mtbf=up, mttr=down, **own) for x, _, up, down in machines]
    problem = rm.Redundancy(subsystems=subsystems, **keys)
    return rm.evaluate(problem, {name: units for name, units, *_ in machines})


@given(seeds)
def test_a_team_is_its_markov_chain(seed):
    rng = random.Random(seed)
    machines = [(x, rng.randint(1, 3), rng.randint(50, 900), rng.randint(5, 90)) for x in "abc"]
    crews = rng.randint(1, 3)
    tree = random_tree([*"abc"], rng)
    found = plant_of(machines, teams={"site": crews}, structure=expression(tree))
    now, with_one_more = (sharing.team_failure(machines, n, tree) for n in (crews, crews + 1))
    assert found.unreliability == pytest.approx(now, rel=1e-6, abs=1e-13)
    saved = found.teams["site"]["one_more_saves"]
    assert saved == pytest.approx(8760 * (now - with_one_more), rel=1e-5, abs=1e-9)


@pytest.mark.parametrize(("units", "required", "mtbf"), [(200, 190, 400), (500, 100, 100)])
def test_a_large_fleet_on_a_team_is_palms_model(units, required, mtbf):
    fleet = rm.Subsystem(name="a", mtbf=mtbf, mttr=1, team="site", required=required)
    found = rm.evaluate(rm.Redundancy(subsystems=[fleet], teams={"site": 1}), {"a": {"a": units}})
    chances = sharing.failed_units(units, 1 / mtbf, 1)
    assert found.unreliability == pytest.approx(float(sum(chances[units - required + 1 :])), 1e-9)
    assert found.teams["site"]["load"] == pytest.approx(float(1 - chances[0]), 1e-9)
    assert found.teams["site"]["load"] <= 1


def test_the_fewest_units_of_a_large_fleet_on_a_team_are_found():
    keys = {"mtbf": 400, "mttr": 1, "required": 190, "max_units": 220, "use": {"cost": 1}}
    fleet = rm.Subsystem(name="a", team="site", **keys)
    problem = rm.Redundancy(subsystems=[fleet], teams={"site": 1}, minimize="cost", target=0.9999)
    fewest = next(
        x for x in range(190, 221) if sum(sharing.failed_units(x, 1 / 400, 1)[x - 189 :]) <= 1e-4
    )
    found = rm.solve(problem)
    assert (found.status, found.design) == ("optimal", {"a": {"a": fewest}})


@pytest.mark.parametrize("mtbf", [5000, 2000])  # a load of 0.8, and twice what the crew can do
def test_alike_subsystems_on_a_team_have_alike_figures_in_a_large_plant(mtbf):
    size, units = 250, 16
    subsystems = [
        rm.Subsystem(name=f"s{x}", mtbf=mtbf, mttr=1, team="site", required=13) for x in range(size)
    ]
    plant = rm.Redundancy(subsystems=subsystems, teams={"site": 1})
    found = rm.evaluate(plant, {x: {x: units} for x in plant.blocks})
    chances = [*map(float, sharing.failed_units(size * units, 1 / mtbf, 1))]
    too_many = hypergeom.sf(3, size * units, range(len(chances)), units)
    first = found.blocks["s0"]
    assert first["unreliability"] == pytest.approx(too_many @ chances, rel=1e-8, abs=0)
    assert all(each == pytest.approx(first, rel=1e-8, abs=0) for each in found.blocks.values())


@pytest.mark.parametrize(("crews", "stock"), [(9, 0), (9, 2), (1, 2)])
def test_a_shared_spare_is_near_its_simulation(crews, stock):
    machines = [("a", 1, 2000, 40), ("b", 2, 1500, 60), ("c", 1, 3000, 30)]
    spares = [{"name": "seal", "stock": stock, "lead_time": 400}]
    found = plant_of(machines, teams={"site": crews}, spares=spares)
    simulated = sharing.simulated_downtime(machines, crews, stock, 400, 120_000, seed=1)
    assert found.unreliability == pytest.approx(simulated, rel=0.05)
    assert sum(found.waits.values()) == pytest.approx(found.downtime)


def test_a_second_make_is_worth_its_price():
    def side(name):
        parts = [
            rm.Part(name=make, failure=0.01, exposed_to=f"{make} firmware", use={"cost": cost})
            for make, cost in (("usual", 10), ("other", 12))
        ]
        return rm.Subsystem(name=name, max_units=1, parts=parts)

    causes = [{"name": f"{make} firmware", "failure": 0.002} for make in ("usual", "other")]
    problem = rm.Redundancy(
        subsystems=[*map(side, "AB")], structure="parallel(A, B)", causes=causes
    )
    result = rm.solve(problem.replace(limits={"cost": 22}))
    assert {*result.design["A"], *result.design["B"]} == {"usual", "other"}
    assert result.unreliability == pytest.approx((1 - 0.99 * 0.998) ** 2)
    alike = rm.evaluate(problem, {"A": {"usual": 1}, "B": {"usual": 1}}).causes["usual firmware"]
    assert (alike["fails_the_system"], alike["adds"]) == (True, pytest.approx(0.002 * (1 - 1e-4)))


def test_the_less_exposed_part_of_a_group_is_never_struck_alone():
    subsystems = [
        rm.Subsystem(name=name, failure_rate=rate, beta=0.1, common_group="make")
        for name, rate in (("A", 1e-3), ("B", 3e-3))
    ]
    problem = rm.Redundancy(subsystems=subsystems, structure="parallel(A, B)", mission_time=100)
    both, b_alone, own_a, own_b = (-math.expm1(-each) for each in (0.01, 0.03, 0.09, 0.27))
    expected = both + (b_alone - both) * own_a + (1 - b_alone) * own_a * own_b
    assert rm.evaluate(problem).unreliability == pytest.approx(expected)


def test_too_many_overlapping_causes_are_refused_at_once():
    names = [f"cause {at}" for at in range(13)]
    rng = random.Random(0)
    subsystems = [
        rm.Subsystem(name=f"s{at}", failure=0.1, exposed_to=rng.sample(names, 9))
        for at in range(30)
    ]
    with pytest.raises(rm.ProblemError, match="13 of its shared causes overlap, and 12"):
        rm.Redundancy(subsystems=subsystems, causes=[{"name": x, "failure": 0.01} for x in names])


@pytest.mark.parametrize(
    ("own", "keys", "said"),
    [
        (
            {"exposed_to": "flod"},
            {"causes": [{"name": "flood", "failure": 0.1}]},
            '"flod" is not defined',
        ),
        ({"team": "fitters"}, {}, "has no size"),
        ({"spare": "seal"}, {}, '"seal" is not defined'),
        ({}, {"spares": [{"name": "seal", "stock": 1, "lead_time": 9}]}, "no part draws it"),
        ({}, {"phases": [{"name": "p", "duration": 5}], "mission_time": 6}, "not the mission_time"),
        ({}, {"phases": [{"name": "p", "duration": 5, "required": {"b": 1}}]}, 'subsystem "b"'),
    ],
)
def test_what_is_named_has_to_exist(own, keys, said):
    with pytest.raises(rm.ProblemError, match=said):
        rm.Redundancy(subsystems=[{"name": "a", "mtbf": 900, "mttr": 9, **own}], **keys)
