"""What a signature rests on: contributions, margins, ties, and the inputs that changed."""

import json
import math
import random
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

import relmodel as rm
from tests.solving.test_sharing import configurations, mission_of, random_mission


def functions():
    """The greatest PFD has the widest margin."""
    rates = {"transmitter": 2.0e-7, "switch": 4e-7, "logic": 2e-8, "valve": 4e-7}
    keys = {"test_interval": 8760, "max_units": 1, "use": {"cost": 1}}
    needs = {
        "high pressure": ("series(transmitter, logic)", 1e-3),
        "high level": ("series(switch, logic, valve)", 1e-2),
        "fire": ("series(logic, valve)", 4e-3),
    }
    return rm.Redundancy(
        subsystems=[rm.Subsystem(name=x, undetected_rate=own, **keys) for x, own in rates.items()],
        scenarios=[rm.Scenario(name=x, structure=y, max_failure=z) for x, (y, z) in needs.items()],
        measure="pfd",
        combine="worst",
    )


def tree():
    events = "".join(
        f'<define-basic-event name="{name}"><float value="{q}"/></define-basic-event>'
        for name, q in {"valve": 1e-6, "a": 1e-2, "b": 1e-4}.items()
    )
    Path("tree.xml").write_text(
        '<opsa-mef><define-fault-tree name="t"><define-gate name="top"><or>'
        '<basic-event name="valve"/><and><basic-event name="a"/><basic-event name="b"/></and>'
        f"</or></define-gate></define-fault-tree><model-data>{events}</model-data></opsa-mef>"
    )
    return rm.load("tree.xml")


def shares(answer, *keys):
    return {tuple(each[key] for key in keys): each["share"] for each in answer.contributions}


def test_a_failure_that_takes_two_blocks_is_divided_between_them(run):
    expected = {("valve",): 0.5, ("a",): 0.25, ("b",): 0.25}
    assert shares(rm.evaluate(tree()), "subsystem") == pytest.approx(expected, rel=3e-3)


@pytest.mark.parametrize("keys", [{}, {"mission_time": 10}, {"measure": "pfd"}], ids=str)
def test_a_train_goes_down_to_its_devices_and_their_modes(keys):
    modes = [rm.Mode(name="seal", ratio=0.75), rm.Mode(name="bearing", ratio=0.25)]
    devices = [
        rm.Part(name="pump", failure_rate=4e-8, modes=modes),
        rm.Part(name="valve", failure_rate=1e-8, quantity=2),
    ]
    own = {"test_interval": 100} if "measure" in keys else {}
    line = rm.Subsystem(name="line", devices=devices, mttr=10, **own)
    found = rm.evaluate(rm.Redundancy(subsystems=[line], **keys), {"line": 2})
    expected = {("pump", "seal"): 3 / 6, ("valve", None): 2 / 6, ("pump", "bearing"): 1 / 6}
    assert shares(found, "device", "mode") == pytest.approx(expected, rel=1e-4)
    assert "line: pump: seal" in str(found)


def test_a_mode_counts_by_its_time_and_the_output_that_it_costs():
    modes = [
        rm.Mode(name="trip", failure_rate=1e-7, mttr=30),
        rm.Mode(name="fouled", failure_rate=1e-7, mttr=20, output=0.5),
        rm.Mode(name="drips", failure_rate=1e-5, output=1),
    ]
    plant = rm.Redundancy(subsystems=[rm.Subsystem(name="a", modes=modes)], measure="production")
    expected = {("trip",): 0.75, ("fouled",): 0.25}
    assert shares(rm.evaluate(plant), "mode") == pytest.approx(expected, rel=1e-4)


def test_redundancy_does_not_help_against_a_short_or_a_shared_cause():
    modes = [rm.Mode(name="open", ratio=0.999), rm.Mode(name="short", ratio=0.001, shorts=True)]
    diode = rm.Subsystem(name="diode", failure_rate=1e-3, modes=modes, exposed_to="surge")
    surge = {"name": "surge", "failure": 1e-6}
    problem = rm.Redundancy(subsystems=[diode], causes=[surge], mission_time=1)
    expected = {("short", None): 0.5, ("open", None): 0.25, (None, "surge"): 0.25}
    found = rm.evaluate(problem, {"diode": 2})
    assert shares(found, "mode", "cause") == pytest.approx(expected, rel=5e-3)


@given(st.integers(0, 2**32))
def test_contributions_are_in_order_and_add_up(seed):
    rng = random.Random(seed)
    problem = mission_of(random_mission(rng, 4))
    design = {x.name: rng.choice([*configurations(x)]) for x in problem.subsystems}
    found = rm.evaluate(problem, design)
    figures = [each["share"] for each in found.contributions]
    assert figures == sorted(figures, reverse=True)
    assert math.fsum(figures) == pytest.approx(1 if found.unreliability else 0)


def test_a_subsystem_that_is_left_empty_has_no_share():
    today = rm.evaluate(rm.example("data-centre"))
    assert (today.share["ups_b"], today.share["board_b"]) == (0, 0)
    assert not {("ups_b",), ("board_b",)} & shares(today, "subsystem").keys()
    assert "+ ups_b" not in str(today)


def test_the_least_margin_decides_and_each_function_has_its_own_figures():
    found = rm.sensitivity(functions())
    result = found.result
    pfd = {"high pressure": 2.2e-7 * 4380, "high level": 8.2e-7 * 4380, "fire": 4.2e-7 * 4380}
    most = {"high pressure": 1e-3, "high level": 1e-2, "fire": 4e-3}
    for name, own in result.scenarios.items():
        assert own["margin"] == pytest.approx(1 - pfd[name] / most[name], abs=2e-3)
        assert own["decides"] == (name == "high pressure")
    assert result.unreliability == pytest.approx(pfd["high level"], rel=2e-3)
    assert result.blocks["transmitter"]["share"] == pytest.approx(2 / 2.2, rel=1e-3)
    assert result.scenarios["fire"]["shares"]["valve"] == pytest.approx(4 / 4.2, rel=1e-3)
    swing = found.data[0]["scenarios"]["high pressure"]
    assert swing["high"] == pytest.approx(4.2e-7 * 4380, rel=1e-3)
    assert "The rate of transmitter matters most" in str(found)
    result_page = result._repr_html_()
    asked = str(result.document().question()[0].rows)
    assert "all subsystems in series" not in result_page + asked


@pytest.mark.parametrize("cost", range(30, 71, 10))
@pytest.mark.parametrize("goal", [[], ["--minimize", "life_cycle_cost"]], ids=str)
def test_on_a_tie_every_command_begins_with_the_same_design(run, cost, goal):
    rows = "".join(f"pump {name},5000,20,2,10\n" for name in "ABC")
    Path("tie.csv").write_text(f"Subsystem,MTBF (h),MTTR (h),Max qty,Cost\n{rows}")
    prices = ["--service-life", 1000, "--downtime-cost", 50] if goal else []
    options = ["tie.csv", "--limit", f"cost={cost}", *goal, *prices, "--json"]
    review = run("solve", *options, "--review")[1]
    designs = [
        review["alternatives"]["points"][0]["design"],
        run("solve", *options)[1]["design"],
        run("alternatives", *options)[1]["points"][0]["design"],
    ]
    assert designs == [review["design"]] * 3


def test_a_difference_names_the_inputs_that_changed(run):
    problem = rm.example("parts", limits={"cost": 25000})
    first, *others = problem.subsystems
    parts = [first.parts[0].replace(mtbf="1 year"), *first.parts[1:]]
    fan = rm.Subsystem(name="fan", failure=0.001, max_units=1)
    changed = problem.replace(subsystems=[first.replace(parts=parts), *others, fan], limits={})
    for name, each in (("a.json", problem), ("b.json", changed)):
        rm.solve(each).save(name)
    assert run("diff", "a.json", "b.json", "--json")[1]["inputs"] == {
        "limits: cost": {"a": 25000, "b": None},
        "pump: standard: mtbf": {"a": 9000, "b": 8760},
        "fan": {"a": None, "b": {"max_units": 1, "parts": {"fan": {"failure": 0.001}}}},
    }
    assert rm.diff(rm.solve(problem), "a.json").inputs == {}

    old = json.loads(Path("a.json").read_text())
    del old["inputs"]
    assert rm.diff(old, "b.json").inputs is None
    assert "too old" in str(rm.diff(old, "b.json"))


@pytest.mark.parametrize(
    ("unit", "text"), [("%", None), ("t/d", "3.65 t"), ("MW", "87.6 MWh"), ("m³/h", "87.6 m³")]
)
def test_lost_production_is_in_a_unit_that_exists(unit, text):
    pump = rm.Subsystem(name="pump", failure=0.001, capacity=10, demand=10)
    plant = rm.Redundancy(
        subsystems=[pump], measure="production", resource_units={"capacity": unit}
    )
    lost = dict(rm.evaluate(plant).document().facts).get("Lost production per year")
    assert (lost and lost.text) == text


def test_a_system_that_is_never_up_has_no_outages():
    paths = "series(ups_a, board_a), series(ups_b, board_b)"
    structure = rm.series(rm.parallel("mains", "generator"), "chillers").expression
    found = rm.evaluate(rm.example("data-hall").replace(structure=f"series({structure}, {paths})"))
    assert (found.reliability, found.failure_frequency, found.mtbf) == (0, 0, None)
