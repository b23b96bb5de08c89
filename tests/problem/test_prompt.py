"""What a user does at a Python prompt: look up, change, and make mistakes."""

import inspect
import typing

import pytest

import relmodel as rm


def test_a_subsystem_by_its_name():
    problem = rm.example("fyffe")
    assert (problem["s2"], "s2" in problem, "s99" in problem) == (
        problem.subsystems[1],
        True,
        False,
    )
    with pytest.raises(KeyError, match=r'^unknown subsystem "S2". Did you mean "s2"'):
        problem["S2"]
    layout = rm.example("bridge-layout")
    assert layout[layout.parts[0].name] is layout.parts[0]


def test_changes_are_merged_in_at_any_depth():
    problem = rm.example("fyffe")
    changed = problem.changed(
        limits={"weight": 170, "cost": None},
        subsystems={
            "s1": {"max_units": 2, "parts": {"A": {"use": {"cost": 7}}, "B": None}},
            "s2": None,
            "fan": rm.Subsystem(name="fan", reliability=0.9, use={"weight": 1}),
        },
    )
    first = problem["s1"].parts[0]
    assert (changed.limits, changed["s1"].max_units) == ({"weight": 170}, 2)
    assert changed["s1"].parts[0] == first.replace(use=first.use | {"cost": 7})
    assert [part.name for part in changed["s1"].parts] == ["A", "C", "D"]
    assert (changed.blocks[1], changed.blocks[-1]) == ("s3", "fan")
    again = changed.changed(subsystems={"fan": {"reliability": None, "failure": 0.2}})
    assert again["fan"].parts[0] == rm.Part(name="fan", failure=0.2, use={"weight": 1})
    assert problem == rm.example("fyffe") == problem.changed()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"subsystems": {"s99": {}}}, 'unknown subsystem "s99"'),
        ({"subsystems": {"s1": 3}}, 'subsystem "s1": "3" is no change'),
        ({"subsystems": {"s1": {"mtbf": 3}}}, "several parts, and mtbf is a part's key"),
        ({"subsystems": {"s1": {"parts": {"A": {"mtfb": 3}}}}}, 's1": part "A": unknown key'),
        ({"limit": None}, 'Did you mean "limits"'),
    ],
)
def test_a_wrong_change_names_its_place(changes, message):
    with pytest.raises(rm.ProblemError, match=message):
        rm.example("fyffe").changed(**changes)


def test_signatures_say_what_is_taken_and_returned():
    assert {"name", "max_units", "mtbf", "use"} <= inspect.signature(rm.Subsystem).parameters.keys()
    assert "weibull" in inspect.signature(rm.Part).parameters
    assert typing.get_type_hints(rm.build)["return"] is rm.Model
    assert isinstance(rm.build(rm.example("bridge")), rm.Model)


@pytest.mark.parametrize(
    ("keys", "advice"),
    [
        ({"use": {"cost": lambda n: n}}, "cost is a function. Pass a formula in n as text"),
        ({"use": 6}, 'use 6 is not a dictionary. Write use={"cost": 6}.'),
        ({"mtbf": lambda: 1}, "is not a number. Pass its value."),
        ({"mixing": "no"}, "Write True or False."),
        ({"switch": 0.9}, 'Add strategy="cold", or'),
        ({"minimize": "cost"}, "Add target."),
    ],
)
def test_a_mistake_in_python_gets_advice_for_python(keys, advice):
    goal = {"minimize": keys.pop("minimize")} if "minimize" in keys else {}
    with pytest.raises(rm.ProblemError) as caught:
        rm.Redundancy(subsystems=[{"name": "a", "failure": 0.1, "use": {"cost": 1}} | keys], **goal)
    assert advice in str(caught.value)


def test_a_mistake_in_a_file_gets_advice_for_a_file(tmp_path):
    (tmp_path / "a.toml").write_text('[[subsystems]]\nname = "a"\nfailure = 0.1\nuse = 6')
    with pytest.raises(rm.ProblemError, match=r"Write use = \{ cost = 6 \}"):
        rm.load(tmp_path / "a.toml")
