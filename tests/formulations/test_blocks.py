"""Each formulation inside a plain Pyomo model, without relmodel."""

import itertools
import math
import subprocess
import sys

import numpy as np
import pyomo.environ as pyo
import pytest

from formulations import Flow, Groups, Menu, Network, Permutation, Piecewise, Tuned
from formulations.curves import Curve


def solved(block, *rows):
    model = pyo.ConcreteModel()
    model.system, model.rows = block, pyo.ConstraintList()
    for row in rows:
        model.rows.add(row)
    model.objective = pyo.Objective(expr=block.loss)
    while pyo.SolverFactory("highs").solve(model, options={"mip_rel_gap": 0}) and block.refine():
        pass
    return block.solution()


def first_then_either(q, p):
    """The tangent of series(0, parallel(1, 2)): Q = q0 + p0 q1 q2."""
    alone, both = q[0], p[0] * q[1] * q[2]
    total = alone + both
    return math.log(total), np.array([alone, both, both]) / total, np.array([both, 0, 0]) / total


def test_menu_and_piecewise_agree_with_enumeration():
    q, cost = {"a": 0.3, "b": 0.1}, {"a": 2, "b": 3}
    fitting = (ns for ns in itertools.product(range(1, 9), repeat=2) if 2 * ns[0] + 3 * ns[1] <= 17)
    a, b = max(fitting, key=lambda ns: (1 - 0.3 ** ns[0]) * (1 - 0.1 ** ns[1]))
    keys = list(itertools.product(q, range(1, 9)))
    menu = Menu({(name, n): -math.log1p(-(q[name] ** n)) for name, n in keys}, scale=1e6)
    assert solved(menu, menu.total({(name, n): n * cost[name] for name, n in keys}) <= 17) == {
        ("a", a): 1,
        ("b", b): 1,
    }
    modes = {(name, "x"): (1 - q[name], q[name], 0) for name in q}
    piecewise = Piecewise(modes, dict.fromkeys(modes, (0, 8)), dict.fromkeys(q, (1, 8)), scale=1e6)
    assert solved(piecewise, piecewise.total({key: cost[key[0]] for key in modes}) <= 17) == {
        ("a", "x"): a,
        ("b", "x"): b,
    }


def test_network():
    odds = {(block, n): (0.2**n, 1 - 0.2**n) for block in range(3) for n in range(1, 6)}
    network = Network(odds, first_then_either)
    solution = solved(network, network.total({key: key[1] for key in odds}) <= 8)
    assert (0, 4) in solution
    assert pyo.value(network.log_failure) == pytest.approx(math.log(0.2**4 + (1 - 0.2**4) * 0.2**4))


def test_refining_ends_although_a_solver_leaves_a_cut_violated():
    network = Network(
        {(block, n): (0.2**n, 1 - 0.2**n) for block in range(3) for n in (1, 2)}, first_then_either
    )
    network.start_from({(0, 1): 1, (1, 1): 1, (2, 2): 1})
    network.loss.value = 0
    assert [network.refine(), network.refine()] == [True, False]


def test_permutation():
    q = {"best": 0.01, "fair": 0.1, "poor": 0.3}
    odds = {(position, part): (q[part], 1 - q[part]) for position in range(3) for part in q}
    block = Permutation(odds, first_then_either, dict.fromkeys(q, 1), precedence=[(1, 2)])
    assert set(solved(block)) == {(0, "best"), (1, "fair"), (2, "poor")}


def test_groups_on_the_papers_third_set():
    q = dict(enumerate([0.0008, 0.0028, 0.0089, 0.1585, 0.1995], start=1))
    block = Groups(
        {"pair": 2, "trio": 3},
        {part: (x, 1 - x) for part, x in q.items()},
        dict.fromkeys(q, 1),
        scale=1e9,
        worst=1e-3,
    )
    assert {part for group, part in solved(block) if group == "pair"} == {2, 3}


def test_imports_go_one_way_and_the_heavy_ones_wait():
    script = (
        "import sys; from formulations import *; assert 'relmodel' not in sys.modules",
        "import sys, relmodel as rm; rm.solve(rm.example('fyffe'))\n"
        "assert not {'pyomo', 'scipy', 'networkx', "
        "'openpyxl', 'matplotlib', 'benchmarks'} & set(sys.modules)",
    )
    assert [
        subprocess.run([sys.executable, "-c", each], check=False).returncode for each in script
    ] == [0, 0]


def test_a_flow_gives_the_unreliability_without_cuts():
    """Block a is in series with b and c in parallel."""
    odds = {
        (block, n): (q**n, 1 - q**n)
        for block, q in zip("abc", (0.1, 0.3, 0.4), strict=True)
        for n in (1, 2, 3)
    }
    model = pyo.ConcreteModel()
    model.system = Flow(odds, [("c", 0, 1), ("b", 2, 1), ("a", 0, 3)], scale=1e4)
    model.budget = pyo.Constraint(expr=model.system.total({key: key[1] for key in odds}) <= 6)
    model.objective = pyo.Objective(expr=model.system.loss)
    pyo.SolverFactory("highs").solve(model, options={"mip_rel_gap": 0})
    assert model.system.solution() == {("a", 2): 1, ("b", 3): 1, ("c", 1): 1}
    assert pyo.value(model.system.failure) == pytest.approx(1 - 0.99 * (1 - 0.027 * 0.4))


def test_a_tuned_block_is_refined_by_its_user():
    """Two units in series share a budget, and each costs 1 / q. So both take q = 0.1."""

    def cost(r):
        return np.array([1 / (1 - r)])

    curve = Curve(0.5, 0.99, lambda r: (1 - r, r), cost, lambda low, high: (cost(low), cost(high)))
    model = pyo.ConcreteModel()
    model.system = Tuned(
        {("a", 0): curve, ("b", 0): curve}, ["cost"], reference=0.2, tolerance=1e-4
    )
    model.budget = pyo.Constraint(expr=model.system.use["cost"] == 20)
    model.objective = pyo.Objective(expr=model.system.loss)
    solver = pyo.SolverFactory("highs")
    while solver.solve(model, options={"mip_rel_gap": 0}) and model.system.refine():
        pass
    assert model.system.reliabilities == pytest.approx({"a": 0.9, "b": 0.9}, abs=2e-3)
