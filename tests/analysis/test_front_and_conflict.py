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
    result = rm.solve(rm.example("control-system", rules=["units(s1) >= 7", "units(s2) <= 3", "units(s5) >= 6"]))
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
    assert (result.status, result.design, result.conflict, result.notes) == ("infeasible", None, [conflict], [note])


def test_a_formula_that_overflows_without_its_limit_does_not_hide_the_conflict():
    subsystems = [{"name": "a", "failure": 0.1, "use": {"cost": 1, "weight": "exp(n)"}}]
    result = rm.solve(rm.Redundancy(subsystems=subsystems, limits={"cost": 9}, rules=["units(a) >= 800"]))
    assert (result.status, result.conflict) == ("infeasible", ["limit cost <= 9", "units(a) >= 800"])
