"""Users' objectives and complete models, against enumeration and against solvers by themselves."""

import itertools
import math
import pickle
import warnings

import highspy
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from pyomo import gdp

import relmodel as rm
from relmodel.errors import IncompleteModelWarning
from tests import oracle, strategies
from tests.objectives import racks, with_an_objective
from tests.scenarios import blocks_of, with_scenarios
from tests.solvers import by_scip
from tests.strategies import generators

KINDS = [strategies.series, strategies.network, strategies.layout]
FEWER = settings(max_examples=settings().max_examples // 2)


@pytest.mark.parametrize("kind", KINDS)
@given(generators)
def test_random_objectives(kind, rng):
    spec, pool = kind(rng, rules=rng.choice([0, 1]))
    allowed, model = oracle.feasible(spec, pool), rm.build(oracle.problem_of(spec))
    factor, value = with_an_objective(rng, spec, model)
    result = rm.solve(model, rng.choice(["auto", "auto", "milp"]))
    if not allowed:
        assert result.status == "infeasible"
        return
    least = min(map(value, allowed))
    assert result.status == "optimal", result.notes
    assert result.objective / factor == pytest.approx(float(least), rel=2e-6, abs=1e-9)
    assert result.objective / factor == pytest.approx(pyo.value(model.own) / factor, abs=1e-9)
    assert rm.evaluate(model, result).objective == pytest.approx(result.objective)
    assert oracle.hazard(result.unreliability) <= min(
        oracle.hazard(x.failure) for x in allowed if value(x) == least
    ) * 1.00001 + 1e-5 * bool(least.denominator > 1000)


def by_highs(path):
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("mip_rel_gap", 0)
    highs.setOptionValue("presolve", "off")  # it loses the optimum of about one file in 2,000
    highs.readModel(str(path))
    highs.run()
    if highs.getModelStatus().name == "kInfeasible":
        return None
    return dict(zip(highs.getLp().col_names_, highs.getSolution().col_value, strict=True))


def exported(rng, folder, given, spec, pool):
    """The candidate that a solver finds in the file; "unresolved" after a warning."""
    path = folder / rng.choice(["model.lp", "model.mps"])
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        rm.export(given, path)
    values = rng.choice([by_highs, by_scip])(path)
    if caught:
        return "unresolved"
    if values is None:
        return None
    counts = {
        x["name"]: {
            part["name"]: n
            for part in x["parts"]
            if (n := round(values[f"count({x['name']}_{part['name']})"]))
        }
        for x in blocks_of(spec)
    }
    assert all(round(values[f"units({name})"]) == sum(own.values()) for name, own in counts.items())
    return next(each for each in pool if each.counts == counts)


def with_room(spec):
    """No solver in floats can decide a target that a design meets to the last digit."""
    return (
        spec | {"target": 1 - min((1 - spec["target"]) * 1.013 + 1e-12, 1)}
        if "target" in spec
        else spec
    )


@pytest.mark.parametrize("kind", KINDS)
@given(generators)
def test_exported_problems(tmp_path_factory, kind, rng):
    spec, pool = kind(rng, rules=rng.choice([0, 1]))
    if not pool:
        return
    if rng.random() < 0.3:
        spec, pool, _ = with_scenarios(rng, spec, pool)
    spec = with_room(spec)
    allowed = oracle.feasible(spec, pool)
    found = exported(rng, tmp_path_factory.getbasetemp(), oracle.problem_of(spec), spec, allowed)
    if found == "unresolved" or not allowed:
        assert found in (None, "unresolved")
    elif "minimize" in spec:
        assert found.use[spec["minimize"]] == min(x.use[spec["minimize"]] for x in allowed)
    else:
        assert float(found.failure) == pytest.approx(
            float(min(x.failure for x in allowed)), rel=1e-4, abs=0
        )


@pytest.mark.parametrize("kind", KINDS)
@given(generators)
@FEWER
def test_exported_objectives(tmp_path_factory, kind, rng):
    spec, pool = kind(rng)
    spec = with_room(spec)
    if not (allowed := oracle.feasible(spec, pool)):
        return
    model = rm.build(oracle.problem_of(spec))
    _, value = with_an_objective(rng, spec, model, ("failure", "block", "table", "greatest"))
    found = exported(rng, tmp_path_factory.getbasetemp(), model, spec, allowed)
    assert found == "unresolved" or float(value(found)) == pytest.approx(
        float(min(map(value, allowed))), rel=1e-4, abs=1e-6
    )


def in_highs(model):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        pyo.SolverFactory("highs").solve(model, options={"mip_rel_gap": 0})
    return {
        name: {part: round(model.count[name, part].value) for part in own}
        for name, own in model._origin.problem.catalogue.items()
    }


def plant(**keys):
    parts = [
        {
            "name": x,
            "mtbf": 900,
            "mttr": 30 * n,
            "capacity": 40 * n,
            "use": {"cost": 3 + n},
            "repair_cost": 0.1,
        }
        for n, x in enumerate("xy", 1)
    ]
    return rm.Redundancy(
        subsystems=[{"name": x, "parts": parts, "max_units": 3} for x in "ab"],
        demand_curve=[[100, 1], [60, 3]],
        **keys,
    )


@pytest.mark.parametrize(
    "problem",
    [
        rm.example("jan-5"),
        rm.example("bridge"),
        plant(limits={"cost": 24}),
        plant(
            minimize="life_cycle_cost", service_life=1000, downtime_cost=0.2, measure="production"
        ),
        rm.Redundancy(
            subsystems=[rm.Subsystem(name="a", failure=0.3, use={"cost": 2})],
            minimize="cost",
            target=0.9999,
        ),
    ],
    ids=["terminals", "bridge", "curve", "life-cycle cost", "endless"],
)
def test_a_complete_model_is_right_in_another_solver(problem, tmp_path):
    model, best = rm.build(problem, complete=True), rm.solve(problem)
    assert not model.relaxed
    rm.export(problem, tmp_path / "model.lp")
    values = by_scip(tmp_path / "model.lp")
    in_file = {
        name: {x: round(values[f"count({name}_{x})".replace("-", "_")]) for x in own}
        for name, own in problem.catalogue.items()
    }
    for design in (in_highs(pickle.loads(pickle.dumps(model))), in_file, rm.solve(model).design):
        found = rm.evaluate(problem, design)
        assert found.feasible
        if problem.minimize:
            assert found.use[problem.minimize] == pytest.approx(best.use[problem.minimize])
        else:
            assert found.unreliability == pytest.approx(best.unreliability)


def test_figures_of_a_complete_model_are_tied_to_the_design():
    model = rm.build(rm.example("bridge"), complete=True)
    model.objective.expr = (
        model.use["cost"] + 300 * rm.unreliability(model) + rm.tabulate(model, "a", racks)
    )
    in_highs(model)
    assert pyo.value(model.objective) == pytest.approx(rm.solve(model).objective)
    with pytest.raises(rm.ProblemError, match="no complete model"):
        rm.hazard(model)


def raised(model):
    model.resource_limit["cost"].set_value(model.use["cost"] <= 99)


def summed(model):
    both = pyo.ConcreteModel()
    both.first, both.second = model, model.clone()
    both.first.objective.deactivate(), both.second.objective.deactivate()
    both.objective = pyo.Objective(expr=both.first.loss + both.second.loss)
    return both


def forced(model):
    model.units["a"].setlb(30)


SMALL = rm.Redundancy(
    subsystems=[rm.Subsystem(name="a", failure=0.3, use={"cost": 2})], limits={"cost": 9}
)


@pytest.mark.parametrize(
    ("problem", "complete", "edit", "message"),
    [
        (rm.example("jan-5"), False, id, "relaxed"),
        (rm.example("bridge-layout"), False, id, "relaxed"),
        (plant(limits={"cost": 24}), False, id, "relaxed"),
        (SMALL, False, rm.unreliability, "relaxed"),
        (SMALL, False, raised, "raised"),
        (SMALL, True, raised, "raised"),
        (SMALL, True, lambda model: model.resource_limit.deactivate(), "dropped"),
        (SMALL, True, summed, "scale of its own"),
        (SMALL.replace(limits={}, minimize="cost", target=0.99), False, id, "relaxed"),
        (SMALL.replace(limits={}, minimize="cost", target=0.99), True, forced, "Nothing bounds"),
    ],
)
def test_no_model_goes_wrong_in_silence(problem, complete, edit, message, tmp_path):
    model = rm.build(problem, complete=complete)
    model = edit(model) if edit is summed else (edit(model), model)[1]
    with pytest.warns(IncompleteModelWarning, match=message):
        model.write(str(tmp_path / "model.lp"))
    with pytest.warns(IncompleteModelWarning, match=message):
        pyo.SolverFactory("highs").solve(model, load_solutions=False)


def test_solving_a_relaxed_model_gives_no_warning():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert rm.solve(rm.build(rm.example("jan-5"))).use["cost"] == 255


def test_what_export_refuses_or_warns_of(tmp_path):
    with pytest.raises(rm.ProblemError, match="range of reliability"):
        rm.export(rm.example("rrap-series"), tmp_path / "model.lp")
    assert not list(tmp_path.iterdir())
    sure = [rm.Subsystem(name=x, failure=1e-4, max_units=2) for x in "ab"]
    with pytest.warns(IncompleteModelWarning, match="may not resolve"):
        rm.export(rm.Redundancy(subsystems=sure, structure="parallel(a, b)"), tmp_path / "model.lp")


def test_names_that_would_clash_stay_apart(tmp_path):
    names = ["a b", "a_b", "泵", "Kühler"]
    subsystems = [rm.Subsystem(name=x, failure=0.1, max_units=n) for n, x in enumerate(names, 1)]
    rm.export(rm.Redundancy(subsystems=subsystems), tmp_path / "model.lp")
    values = by_highs(tmp_path / "model.lp")
    assert sorted(round(x) for name, x in values.items() if name.startswith("units(")) == [
        1,
        2,
        3,
        4,
    ]
    assert round(values["units(Kuhler)"]) == 4


@pytest.mark.parametrize(
    ("objective", "message"),
    [
        (lambda m: m.use["cost"] - m.z, 'unbounded.*"z"'),
        (lambda m: -rm.unreliability(m), "less of it is better"),
        (lambda m: m.use["cost"] + m.loss, "rm.unreliability"),
        (lambda m: m.use["cost"] ** 2, "not linear"),
        (lambda m: rm.tabulate(m, "a", lambda counts: 1 / 0), "ZeroDivisionError"),
        (lambda m: rm.tabulate(m, "a", lambda counts: math.nan), "finite number"),
        (lambda m: rm.unreliability(m, "summer"), "no scenarios"),
        (lambda m: (m.resource_limit.deactivate(), -m.units["a"])[1], r"unbounded.*units\[a\]"),
    ],
)
def test_objectives_that_are_refused(objective, message):
    def solve():
        model.objective.expr = objective(model)
        rm.solve(model)

    model = rm.build(SMALL)
    model.z = pyo.Var(bounds=(0, None))
    with pytest.raises(rm.ProblemError, match=message):
        solve()


def test_a_figure_with_a_lower_bound_is_refused():
    model = rm.build(SMALL)
    model.odd = pyo.Constraint(expr=rm.hazard(model) == 0.1)
    with pytest.raises(rm.ProblemError, match='constraint "odd"'):
        rm.solve(model)


def test_the_bound_refers_to_the_objective():
    model = rm.build(rm.example("control-system"))
    model.objective.expr, model.objective.sense = 5 - 2 * rm.hazard(model), pyo.maximize
    result = rm.solve(model)
    assert result.bound == result.objective == pytest.approx(5 + 2 * math.log(0.99923618), abs=1e-7)


def test_a_disjunction_finds_its_big_m():
    problem = rm.example("control-system")
    model = rm.build(problem)
    model.either = gdp.Disjunction(expr=[[model.units["s1"] <= 2], [model.use["cost"] <= 80]])
    pyo.TransformationFactory("gdp.bigm").apply_to(model)
    cases = (
        rm.solve(problem.replace(rules=[rule])) for rule in ("units(s1) <= 2", "use(cost) <= 80")
    )
    assert rm.solve(model).reliability == max(each.reliability for each in cases)
    assert rm.build(rm.example("fyffe")).count["s1", "A"].bounds == (0, 8)


def test_a_start_options_and_solver_objects():
    problem = rm.example("bridge")
    best = rm.solve(problem)
    for keys in ({"start": best}, {"warm_start": best.design}):
        started = rm.solve(problem, time_limit=0, **keys)
        assert (started.design, started.route[0].name) == (best.design, "given start")
    assert "The start had no effect" in rm.solve(problem, start=dict.fromkeys("abcde", 9)).notes[-1]
    for solver in ("highs", "appsi_highs", "scip_direct"):
        assert rm.solve(problem, solver=pyo.SolverFactory(solver)).reliability == best.reliability
    assert rm.solve(problem, solver_options={"presolve": "off"}).method == "milp"
    for solver, options in itertools.product(("highs", "scip"), ({"speed": 11}, {"presolve": 3.5})):
        with pytest.raises(rm.ProblemError, match="has no option"):
            rm.solve(problem, solver=solver, solver_options=options)


def test_the_route_says_where_a_search_helped_the_milp():
    def route(**keys):
        return {each.name for each in rm.solve(rm.example("bridge"), "milp", **keys).route}

    assert {"start from a search", "milp"} <= route()
    assert not any("search" in each or "start" in each for each in route(warm_start=False))


def test_the_other_functions_take_a_model():
    model = rm.build(rm.example("bridge"))
    model.big = pyo.Var(domain=pyo.Binary)
    model.room = pyo.Constraint(expr=model.units["a"] <= 1 + model.big)
    model.objective.expr = model.use["cost"] + 3 * model.big + 200 * rm.unreliability(model)
    assert max(sum(point.design["a"].values()) for point in rm.front(model)) == 2
    two, three = (dict.fromkeys("bcde", 1) | {"a": n} for n in (2, 3))
    found = rm.evaluate(model, two)
    assert found.objective == pytest.approx(found.use["cost"] + 3 + 200 * found.unreliability)
    assert not rm.evaluate(model, three).feasible
    value, violation = rm.Fitness(model).objective([[2, 1, 1, 1, 1], [3, 1, 1, 1, 1]])
    assert (value[0], violation[0], violation[1] > 0) == (pytest.approx(found.objective), 0, True)
    (row,) = rm.compare(model, [lambda problem: two]).rows
    assert row.excess == pytest.approx(found.objective / rm.solve(model).objective - 1)


def test_an_exported_safety_function_keeps_its_fault_tolerance(tmp_path):
    """One unit would reach the probability of SIL 3, but that level also asks for a spare."""
    sensor = rm.Subsystem(
        name="sensor",
        vote=["1oo1", "2oo2", "2oo3"],
        undetected_rate=1e-8,
        test_interval=8760,
        use={"cost": 5},
    )
    problem = rm.Redundancy(subsystems=[sensor], measure="pfd", target="SIL3", minimize="cost")
    rm.export(problem, tmp_path / "loop.lp")
    assert by_highs(tmp_path / "loop.lp")["units(sensor)"] == pytest.approx(3)
