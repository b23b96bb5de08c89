import math
from fractions import Fraction

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings

import relmodel as rm
from relmodel.structure.forms import as_structure
from tests import oracle, strategies


def problem_on(structure, q):
    return rm.Redundancy(
        structure=structure, subsystems=[{"name": name, "failure": x} for name, x in q.items()]
    )


def evaluated(structure, q):
    return rm.evaluate(problem_on(structure, q), dict.fromkeys(q, 1))


def grid(side):
    graph = nx.grid_2d_graph(side, side)
    nx.set_edge_attributes(
        graph, {edge: f"link{index}" for index, edge in enumerate(graph.edges)}, "block"
    )
    graph.graph.update(source=(0, 0), sink=(side - 1, side - 1))
    return graph


@settings(max_examples=300)
@given(strategies.generators)
def test_the_evaluator_against_a_truth_table(rng):
    names = list("abcdefgh"[: rng.randint(2, 8)])
    structure, q = (
        strategies.structure(rng, names),
        {name: strategies.failure(rng, low=-20) for name in names},
    )
    spec = {
        "structure": structure,
        "subsystems": [{"name": name, "failure": x} for name, x in q.items()],
    }
    found = rm.evaluate(oracle.problem_of(spec), dict.fromkeys(names, 1))
    states, exact = (
        oracle.failing_states(structure, names),
        {name: oracle.fraction(x) for name, x in q.items()},
    )
    failure = oracle.system_failure(states, exact)
    assert (found.unreliability, found.reliability) == (float(failure), float(1 - failure))
    importance = oracle.system_failure(states, exact | {"a": 1}) - oracle.system_failure(
        states, exact | {"a": 0}
    )
    assert found.importance["a"] == pytest.approx(importance, rel=1e-12, abs=1e-55 * failure)
    assert found.share["a"] == pytest.approx(
        importance * exact["a"] / failure, rel=1e-12, abs=1e-50
    )


def test_a_batch_and_its_tangents():
    diagram = rm.example("bridge").system.diagram
    q, other = np.random.default_rng(0).uniform(1e-6, 0.9, (2, 5, 200))
    a, b, c, d, e = 1 - q
    closed_form = e * (1 - q[0] * q[2]) * (1 - q[1] * q[3]) + q[4] * (1 - (1 - a * b) * (1 - c * d))
    assert diagram.reliability(q, 1 - q) == pytest.approx(closed_form)
    value, by_q, by_p = diagram.tangent(q, 1 - q)
    plane = value + (by_q * np.log(other / q) + by_p * np.log((1 - other) / (1 - q))).sum(axis=0)
    assert (plane <= np.log(diagram.failure(other, 1 - other)) + 1e-12).all()


def test_a_six_by_six_grid_against_its_number_of_shortest_paths():
    q = {f"link{index}": 1 - 1e-9 for index in range(60)}
    assert evaluated(grid(6), q).reliability == pytest.approx(
        math.comb(10, 5) * 1e-90, rel=1e-6, abs=0
    )


def test_consecutive_three_of_two_hundred_against_its_recurrence():
    q, reliability = Fraction(1, 10), [1, 1, 1, 1 - Fraction(1, 1000)]
    for _ in range(4, 201):
        reliability.append(reliability[-1] - (1 - q) * q**3 * reliability[-4])
    names = [f"b{index}" for index in range(200)]
    assert evaluated(
        f"consecutive(3, {', '.join(names)})", dict.fromkeys(names, 0.1)
    ).reliability == float(reliability[200])


def test_an_expression_over_thousands_of_blocks():
    names = [f"b{index}" for index in range(4000)]
    structure = rm.series(rm.parallel(*names[:2]), *names[2:])
    assert evaluated(structure, dict.fromkeys(names, 1e-4)).reliability == pytest.approx(
        (1 - 1e-8) * (1 - 1e-4) ** 3998
    )


def test_a_diagram_past_the_ceiling_is_refused(monkeypatch):
    monkeypatch.setattr("relmodel.basics.ceilings.DIAGRAM_NODES", 2000)
    monkeypatch.setattr("relmodel.basics.ceilings.NETWORK_STATES", 2000)
    for structure in (grid(12), f"k_of_n(100, {', '.join(f'b{index}' for index in range(200))})"):
        with pytest.raises(rm.ProblemError, match="grows past 2,000 nodes"):
            as_structure(structure)


def test_networkx_nodes_as_blocks():
    graph = nx.DiGraph([("in", "a"), ("in", "b"), ("a", "c"), ("b", "c"), ("c", "out")])
    assert evaluated(graph, dict.fromkeys("abc", 0.1)).reliability == 0.891


def test_names_that_need_quotes():
    names = ["main pump", "it's", "in", "µ", "7", "a-b"]
    assert rm.series(names[0], rm.k_of_n(2, *names[1:])).blocks == tuple(names)


@pytest.mark.parametrize(
    "structure",
    [
        "series(b, series(a))",
        {"cuts": [["a"], ["b"]]},
        {"links": [["s", "x", "a"], ["x", "t", "b"]], "source": "s", "sink": "t"},
    ],
)
def test_a_plain_series_takes_the_series_path(structure):
    problem = problem_on(structure, {"a": 0.1, "b": 0.2}).replace(limits={"units": 5})
    assert rm.solve(problem, "lagrange").design == rm.solve(problem, formulation="piecewise").design


@pytest.mark.parametrize(
    ("structure", "message"),
    [
        ("parallel(pump, valv)", 'structure: unknown block "valv". Did you mean "valve"?'),
        ("parallel(pump)", 'structure: it leaves out subsystem "valve".'),
        ("k_of_n(3, pump, valve)", "whole number from 1 to"),
        ("paralel(pump, valve)", 'Did you mean "parallel"?'),
        ("series(pump, valve", "close every bracket"),
        (
            {"links": [["s", "x", "pump"], ["t", "y", "valve"]], "source": "s", "sink": "t"},
            'sink "t" cannot be reached',
        ),
        (
            {"links": [["s", "t", "pump"], ["s", "t"]], "source": "s", "sink": "t"},
            "item 2 has 2 names",
        ),
        ({"paths": [["pump"]], "cuts": [["valve"]]}, "it has paths and cuts"),
        (nx.Graph([("pump", "valve")]), "does not show its source"),
    ],
)
def test_errors(structure, message):
    with pytest.raises(rm.ProblemError) as error:
        problem_on(structure, {"pump": 0.1, "valve": 0.2})
    assert message in str(error.value)
