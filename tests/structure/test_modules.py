"""Modules at every depth, groups, and the ends of a block diagram."""

import itertools

import networkx as nx
import numpy as np
import pytest
from hypothesis import given

import relmodel as rm
from relmodel.structure.decomposition import decompose
from relmodel.structure.forms import as_structure
from tests import oracle, strategies
from tests.strategies import generators


def works(tree, up):
    if tree.kind == "block":
        return tree.name in up
    states = np.array([float(works(child, up)) for child in tree.children])
    return (
        bool(tree.diagram.reliability(1 - states, states))
        if tree.diagram
        else (all if tree.kind == "series" else any)(states)
    )


@given(generators)
def test_the_tree_of_modules_is_the_structure(rng):
    names = list("abcdefgh"[: rng.randint(3, 8)])
    structure = strategies.structure(rng, names)
    keys = {"expression": oracle.text_of(structure["tree"])} if "tree" in structure else structure
    tree = decompose(as_structure(keys).diagram)
    for up in (
        set(each) for size in range(len(names) + 1) for each in itertools.combinations(names, size)
    ):
        assert works(tree, up) == oracle.works(structure, up)


def test_trains_are_found_in_a_vote_given_as_shuffled_paths():
    trains = [["a1", "a2", "a3"], ["b1", "b2", "b3"], ["c1", "c2", "c3"]]
    paths = [
        sorted(one + other, key=lambda name: name[::-1])
        for one, other in itertools.combinations(trains, 2)
    ]
    tree = decompose(as_structure({"paths": paths}).diagram)
    assert (
        sorted(sorted(x.name for x in child.walk() if x.name) for child in tree.children) == trains
    )


def test_modules_are_found_inside_a_bridge_of_links():
    ends = ["sx", "xt", "sy", "yt", "xy"]
    links = [
        [a, b, name + half]
        for name in ends
        for a, b, half in ((name[0], name, "1"), (name, name[1], "2"))
    ]
    tree = decompose(as_structure({"links": links, "source": "s", "sink": "t"}).diagram)
    assert (tree.widest, [child.kind for child in tree.children]) == (5, ["series"] * 5)


def plant(structure, names="abcd"):
    return rm.Redundancy(
        structure=structure,
        subsystems=[{"name": each, "failure": 0.1, "max_units": 1} for each in names],
    )


def test_groups_in_any_order_and_more_than_once(tmp_path):
    groups = {"left": "series(feed, c)", "right": "series(feed, d)", "feed": "parallel(a, b)"}
    problem = plant({"expression": "parallel(left, right)", "groups": groups})
    result = rm.solve(problem)
    assert (result.reliability, result.warnings) == (pytest.approx(0.99**2), [])
    result.save(tmp_path / "report.html")
    assert (tmp_path / "report.html").read_text(encoding="utf-8").count("<small>feed</small>") == 2
    rm.save(problem, tmp_path / "plant.toml")
    assert rm.load(tmp_path / "plant.toml") == problem
    assert (
        '"right"'
        in rm.solve(rm.load(tmp_path / "plant.toml", structure="series(left, d)")).warnings[0]
    )


@pytest.mark.parametrize(
    ("groups", "message"),
    [
        ({"g": "series(a, h)", "h": "series(b, g)"}, 'circle: "g" uses "h" uses "g"'),
        ({"g": "series(a, b)", "c": "d"}, '"c" is the name of both'),
        ({"g": "series(a, b"}, 'group "g": it ends too early'),
        (
            {"g": "g0"} | {f"g{i}": f"series(g{i + 1}, a)" for i in range(300)},
            "nested more than 200 deep",
        ),
    ],
)
def test_bad_groups(groups, message):
    with pytest.raises(rm.ProblemError, match=message):
        plant({"expression": "series(g, c, d)", "groups": groups})


def test_the_ends_of_a_graph_may_be_blocks():
    graph = nx.DiGraph([("a", "b"), ("a", "c"), ("b", "d"), ("c", "d")])
    assert rm.solve(plant(graph)).reliability == pytest.approx(0.9 * 0.99 * 0.9)
    assert rm.solve(
        plant({"arrows": [["a", "b"]], "source": "a", "sink": "b"}, "ab")
    ).reliability == pytest.approx(0.81)
    with pytest.raises(rm.ProblemError, match="nothing can fail"):
        plant({"arrows": [["s", "t"], ["s", "a"], ["a", "t"]], "source": "s", "sink": "t"}, "a")


def test_a_subsystem_beyond_the_ends_is_a_warning():
    problem = plant({"arrows": [["a", "b"], ["b", "c"]], "source": "a", "sink": "b"})
    result = rm.solve(
        problem.replace(subsystems=[*problem.subsystems[:3], {"name": "d", "failure": 0.1}])
    )
    assert (result.status, result.reliability, result.design["d"]) == (
        "optimal",
        pytest.approx(0.81),
        {"d": 1},
    )
    assert '"c", "d" no effect' in result.warnings[0]
