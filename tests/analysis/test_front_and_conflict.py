import itertools
import signal

import pytest

import relmodel as rm


def test_fyffes_front_holds_the_optimum_of_all_33_problems():
    front = rm.front(rm.example("fyffe"), "weight")
    for weight in range(159, 192):
        best = min(point.unreliability for point in front if point.use["weight"] <= weight)
        assert best == rm.solve(rm.example("fyffe", limits={"weight": weight}), gap=0).unreliability


def test_a_front_that_runs_out_of_time_says_so():
    front = rm.front(rm.example("fyffe"), "weight", time_limit=0)
    assert (front.complete, front.points) == (False, [])


def test_a_conflict_leaves_out_what_is_not_needed():
    result = rm.solve(
        rm.example("control-system", rules=["units(s1) >= 7", "units(s2) <= 3", "units(s5) >= 6"])
    )
    assert result.conflict == ["limit weight <= 125", "units(s1) >= 7", "units(s5) >= 6"]


@pytest.mark.parametrize(
    ("keys", "conflict", "note"),
    [
        ({"limits": {"cost": 30}}, "limit cost <= 30", "The cheapest design costs 35.7."),
        ({"limits": {"weight": 30}}, "limit weight <= 30", "The least weight of any design is 36."),
        ({"target": 0.9995}, "target 0.9995", "The most reliable design reaches 0.99923618."),
    ],
)
def test_what_can_be_reached(keys, conflict, note):
    result = rm.solve(rm.example("control-system", **keys))
    assert (result.status, result.design, result.conflict, result.notes) == (
        "infeasible",
        None,
        [conflict],
        [note],
    )


def test_a_formula_that_overflows_without_its_limit_does_not_hide_the_conflict():
    subsystems = [{"name": "a", "failure": 0.1, "use": {"cost": 1, "weight": "exp(n)"}}]
    result = rm.solve(
        rm.Redundancy(subsystems=subsystems, limits={"cost": 9}, rules=["units(a) >= 800"])
    )
    assert (result.status, result.conflict) == (
        "infeasible",
        ["limit cost <= 9", "units(a) >= 800"],
    )


def test_caos_front_in_two_resources_has_the_published_number_of_points():
    problem = rm.example("cao-2013")
    unmixed = problem.replace(
        subsystems=[each.model_copy(update={"mixing": False}) for each in problem.subsystems]
    )
    front = rm.front(problem, ["cost", "weight"])
    assert (len(front), len(rm.front(unmixed, ["cost", "weight"]))) == (6112, 577)
    assert "20 of the 6,112 points" in str(front)
    assert len(str(front).splitlines()) < 40
    assert front.points[99].to_dict()["blocks"] == rm.evaluate(problem, front.points[99]).blocks


def test_a_solver_traces_the_same_front_as_the_sweep():
    problem = rm.example("cao-2013", limits={"cost": 10, "weight": 16})
    swept, solved = (rm.front(problem, ["cost", "weight"], solver=each) for each in (None, "highs"))
    assert [(x.use, x.unreliability) for x in swept] == [(x.use, x.unreliability) for x in solved]
    assert (swept.points[0].method, solved.points[0].method) == ("search", "milp")


@pytest.mark.parametrize("solver", [None, "highs"])
def test_an_interrupted_front_spans_the_range(solver):
    def interrupt(points, _):
        if points == 12:
            signal.raise_signal(signal.SIGINT)

    front = rm.front(rm.example("fyffe"), "weight", solver=solver, progress=interrupt)
    weights = [68, *(each.use["weight"] for each in front), 191]
    assert not front.complete
    assert max(b - a for a, b in itertools.pairwise(weights)) < 25


def test_every_resource_on_the_command_line_counts(run):
    limits = ("--example", "cao-2013", "--limit", "cost=12")
    _, front, _ = run("front", *limits, "--resource", "cost", "--resource", "weight", "--json")
    assert front["resources"] == ["cost", "weight"]
    assert len(front["points"]) > len(run("front", *limits, "--json")[1]["points"])
    assert run("front", *limits, "--resource", "cost", "--resource", "cost")[0] == 2
