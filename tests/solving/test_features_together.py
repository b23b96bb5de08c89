"""Features in combination: the optimum against every design, each judged by `evaluate`."""

import itertools
import json

import pytest
from scipy import stats

import relmodel as rm
from tests.modelling.test_objectives import by_highs


def parts(**keys):
    return [
        {"name": name, "mtbf": mtbf, "mttr": 40, "use": {"cost": cost}, **keys}
        for name, mtbf, cost in (("x", 500, 2), ("y", 1500, 3))
    ]


SUBSYSTEMS = {
    "crews beside a demand": {
        "parts": parts(capacity=40),
        "demand": 70,
        "crews": 1,
        "mixing": False,
    },
    "overhauls": {"parts": parts(planned_outage=0.05, beta=0.02)},
    "an uncertain cause": {"parts": parts(error_factor=5, beta=0.05)},
    "uncertain capacities": {"parts": parts(error_factor=3, capacity=40), "demand": 70},
    "an uncertain queue": {"parts": parts(error_factor=3), "crews": 1, "mixing": False},
    "an uncertain store": {"parts": parts(error_factor=3, lead_time=300)[:1], "stock": 1},
}
GOALS = [{"limits": {"cost": 11}}, {"minimize": "cost", "target": 0.985}]


@pytest.mark.parametrize("goal", GOALS)
@pytest.mark.parametrize("name", SUBSYSTEMS)
def test_without_a_ceiling_on_the_units(name, goal):
    problem = rm.Redundancy(subsystems=[{"name": "a", **SUBSYSTEMS[name]}], **goal)
    names = list(problem.catalogue["a"])
    mixes = itertools.product(range(6), repeat=len(names))
    designs = ({"a": dict(zip(names, x, strict=True))} for x in mixes if 0 < sum(x) < 6)
    if SUBSYSTEMS[name].get("mixing") is False:
        designs = (each for each in designs if 0 in each["a"].values())
    figures = (rm.evaluate(problem, each) for each in designs)
    ranks = [(x.use["cost"] * ("minimize" in goal), x.unreliability) for x in figures if x.feasible]
    result = rm.solve(problem)
    assert result.status == "optimal"
    assert result.unreliability == pytest.approx(min(ranks)[1], rel=1e-6)
    assert rm.solve(problem, "exchange").unreliability > 0


def voted_plant(**keys):
    keys |= {"minimize": "life_cycle_cost", "service_life": 8760, "downtime_cost": 0.4}
    voted = {"name": "a", "vote": ["1oo1", "1oo2", "2oo3"], "parts": parts(repair_cost=0.1)}
    stocked = {"name": "b", "stock": [0, 2], "max_units": 2, "parts": parts(lead_time=300)[:1]}
    return rm.Redundancy(subsystems=[voted, stocked], **keys)


@pytest.mark.parametrize("scenarios", [(), [{"name": "mild"}, {"name": "harsh", "factor": 3}]])
def test_settings_in_lists_and_in_an_exported_file(scenarios, tmp_path):
    problem = voted_plant(scenarios=scenarios)
    first, second = rm.alternatives(problem, 2)
    total = first.use["life_cycle_cost"]
    assert total == pytest.approx(rm.solve(problem).use["life_cycle_cost"])
    assert total <= rm.evaluate(problem, second).use["life_cycle_cost"]
    rm.export(problem, tmp_path / "model.lp")
    assert by_highs(tmp_path / "model.lp")["use(life_cycle_cost)"] == pytest.approx(total, rel=1e-5)


def test_a_difference_and_a_review_in_words(run):
    rm.save(voted_plant(), "plant.toml")
    review = run("solve", "plant.toml", "--review", "--json", "--output", "best.json")[1]
    json.dumps(review, allow_nan=False)
    worst = rm.alternatives(voted_plant(), 100).points[-1]
    text = str(rm.diff(rm.solve(voted_plant()), worst))
    assert "with 0 in stock" in text
    assert "with 2 in stock" in text


def test_the_decisions_of_many_subsystems():
    subsystems = [
        rm.Subsystem(name=f"s{x}", failure=0.01 * (x + 1), max_units=2, use={"weight": 1})
        for x in range(22)
    ]
    found = rm.sensitivity(rm.Redundancy(subsystems=subsystems, limits={"weight": 23}))
    doubled = {
        name: [block for block, own in each.design.items() if own[block] == 2]
        for name, each in found.decisions.items()
    }
    assert (doubled["s0"], doubled["s5"], doubled["s21"]) == (["s0"], ["s5"], ["s20"])


def test_the_swing_of_any_lifetime():
    part = rm.Subsystem(name="a", lifetime=stats.lognorm(0.5, scale=900), max_units=1)
    found = rm.sensitivity(rm.Redundancy(subsystems=[part], mission_time=500))
    assert found.data[0]["high"] == pytest.approx(1 - found.result.reliability**2)


def test_the_fitness_of_a_layout_in_scenarios():
    problem = rm.example("bridge-layout").replace(scenarios=[{"name": "hot", "factor": 2}])
    fitness = rm.Fitness(problem)
    order = [4, 2, 0, 1, 3]
    assert fitness(order)[0] == pytest.approx(
        rm.evaluate(problem, fitness.design(order)).unreliability
    )


@pytest.mark.parametrize(
    "problem",
    [
        rm.generate("series", 10).replace(
            rules=[f"units(s{x}) + units(s{x + 1}) <= 4" for x in range(9)]
        ),
        rm.generate("network", 7),
        rm.generate("network", 7).replace(minimize="life_cycle_cost", failure_cost=1e5),
    ],
    ids=["many rows", "a network", "a priced network"],
)
def test_the_search_and_the_milp_agree(problem):
    by_search, by_milp = (rm.solve(problem, method) for method in ("search", "milp"))
    assert (by_search.status, by_milp.status) == ("optimal", "optimal")
    assert by_search.unreliability == pytest.approx(by_milp.unreliability, rel=1e-5)
