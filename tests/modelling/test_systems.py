"""Models of the user's own, with several of our systems in them."""

import json
import math
import pickle
import random
import warnings

import pyomo.environ as pyo
import pytest
from hypothesis import example, given
from pyomo.gdp import Disjunct, Disjunction

import relmodel as rm
from relmodel.errors import IncompleteModelWarning
from tests import scenarios
from tests.joint import JointModel
from tests.solvers import by_scip
from tests.strategies import generators


@given(generators)
@example(random.Random(271807))  # the objective's constant cancels most of it
def test_random_models_against_enumeration(rng):
    case = JointModel(rng)
    result = rm.solve(case.model, rng.choice(["auto", "auto", "milp"]))
    if not case.designs:
        assert (result.status, result.systems, bool(result.conflict)) == ("infeasible", None, True)
        return
    assert result.status == "optimal"
    found = case.value_of(result.design)
    assert found == pytest.approx(case.best, rel=1.001e-6, abs=0)
    assert result.objective == pytest.approx(case.scale * float(found), rel=1e-9, abs=0)
    assert pyo.value(case.model.goal) == pytest.approx(result.objective, abs=abs(case.scale) * 1e-9)
    assert rm.evaluate(case.model, result).objective == pytest.approx(result.objective, rel=1e-9)


@given(generators)
def test_random_exports_against_enumeration(tmp_path_factory, rng):
    case = JointModel(rng, 500)
    path = tmp_path_factory.getbasetemp() / f"systems.{rng.choice(['lp', 'mps'])}"
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", IncompleteModelWarning)
        try:
            rm.export(case.model, path)
        except rm.ProblemError as error:
            if "hazard is linear only" in str(error):
                return
            raise
    values = by_scip(path)
    if not caught:
        found = values and case.value_of({x: _design_in(values, case, x) for x in case.names})
        assert found == (pytest.approx(case.best, rel=1e-4, abs=1e-6) if case.designs else None)


def _design_in(values, case, name):
    if values.get(f"{name}_open", 1) < 0.5:
        return None
    design = {}
    for block in scenarios.blocks_of(case.specs[name]):
        counts = {
            part["name"]: round(values[f"{name}_count({block['name']}_{part['name']})"])
            for part in block["parts"]
        }
        design[block["name"]] = {part: n for part, n in counts.items() if n}
    return {x: min(own) for x, own in design.items()} if "parts" in case.specs[name] else design


def pumps(failure=0.1, cost=4, most=5, **keys):
    pump = rm.Subsystem(name="pump", failure=failure, use={"cost": cost}, max_units=most)
    return rm.Redundancy(subsystems=[pump], **keys)


def two_sites(north=None, south=None, budget=22, **keys):
    model = pyo.ConcreteModel()
    model.north = rm.build(north or pumps(), **keys)
    model.south = rm.build(south or pumps(0.2, 3), **keys)
    model.budget = pyo.Constraint(expr=model.north.use["cost"] + model.south.use["cost"] <= budget)
    model.goal = pyo.Objective(expr=rm.unreliability(model.north) + rm.unreliability(model.south))
    return model


def units(result):
    return [x.design["pump"].get("pump", 0) for x in result.systems.values()]


def test_the_result_has_each_system_and_the_model_gets_its_values(tmp_path):
    model = two_sites()
    result = rm.solve(model)
    assert isinstance(result, rm.Result)
    assert (units(result), result.objective) == ([3, 3], pytest.approx(0.1**3 + 0.2**3))
    assert (result.bound, result.gap) == (result.objective, 0)
    assert result.systems["south"].use == result.systems["south"]["use"] == {"cost": 9, "units": 3}
    assert (model.north.units["pump"].value, model.south.use["cost"].value) == (3, 9)
    assert result.constraint_values[0]["value"] == 21
    for suffix in ("json", "html", "xlsx", "csv"):
        result.save(tmp_path / f"sites.{suffix}")
    stored = json.loads((tmp_path / "sites.json").read_text())
    assert stored["systems"]["north"]["unreliability"] == pytest.approx(1e-3)
    assert rm.evaluate(model, stored["design"]).objective == result.objective
    assert "Subsystem of south" in str(result)
    assert "0.999" in str(result.systems["north"])


@pytest.mark.parametrize("method", ["auto", "milp"])
def test_failures_far_below_a_solvers_tolerance_decide(method):
    result = rm.solve(two_sites(pumps(1e-6, 4e9), pumps(1e-7, 3e9), 2.2e10), method)
    assert (result.status, units(result)) == ("optimal", [3, 3])
    assert result.objective == pytest.approx(1e-18 + 1e-21, rel=1e-12, abs=0)


@pytest.mark.parametrize("method", ["auto", "milp"])
def test_only_the_objective_ends_the_units(method):
    keys = {"failure_cost": 1e5, "minimize": "life_cycle_cost"}
    problems = [pumps(most=None, **keys), rm.example("bridge").replace(limits={}, **keys)]
    problems = problems if method == "auto" else [problems[0], pumps(0.3, most=None, **keys)]
    model = pyo.ConcreteModel()
    model.site = pyo.Block(range(2), rule=lambda _, at: rm.build(problems[at]))
    model.goal = pyo.Objective(expr=sum(x.use["life_cycle_cost"] for x in model.site.values()))
    result = rm.solve(model, method)
    alone = sum(rm.solve(each).use["life_cycle_cost"] for each in problems)
    assert (result.status, result.objective) == ("optimal", pytest.approx(alone, rel=2e-6))
    assert [*result.systems] == ["site[0]", "site[1]"]


def test_units_without_an_end_are_refused():
    model = two_sites(south=pumps(most=None))
    model.budget.deactivate()
    with pytest.raises(rm.ProblemError, match='south: subsystem "pump": nothing bounds its units'):
        rm.solve(model)


@pytest.mark.parametrize("complete", [False, True])
def test_a_closed_system_has_no_units_and_its_conditions_lapse(complete):
    problem = pumps(target=0.999, rules=["units(pump) >= 4"], limits={"cost": 16})
    model = two_sites(problem, problem, 20, optional=True, complete=complete)
    model.goal.expr += 0.5 * (1 - model.north.open) + 0.1 * (1 - model.south.open)
    result = rm.solve(model)
    south = result.systems["south"]
    assert (units(result), result.objective) == ([4, 0], pytest.approx(0.1001))
    assert (south.open, south.unreliability, south.use["cost"]) == (False, 0, 0)
    assert (model.south.open.value, model.south.units["pump"].value) == (0, 0)
    assert (result.design["south"], "closed" in str(result)) == (None, True)
    if complete:
        model.north.objective.deactivate(), model.south.objective.deactivate()
        pyo.SolverFactory("highs").solve(model, options={"mip_rel_gap": 0})
        assert pyo.value(model.goal) == pytest.approx(0.1001)


def test_a_users_own_row_keeps_a_system_open_and_an_edited_limit_lapses():
    model = two_sites(south=pumps(limits={"cost": 12}), optional=True)
    model.floor = pyo.Constraint(expr=model.north.units["pump"] >= 1)
    model.fee = pyo.Var(bounds=(20, 30))
    model.south.resource_limit["cost"].set_value(model.south.use["cost"] + model.fee <= 12)
    assert units(rm.solve(model)) == [5, 0]
    model.fee.setub(None)
    with pytest.raises(rm.ProblemError, match="has to lapse while"):
        rm.solve(model)


def test_a_conflict_is_named_across_the_blocks():
    model = two_sites(pumps(target=0.999), pumps(rules=["units(pump) >= 3"]), 20, optional=True)
    model.north.open.fix(1)
    model.both = pyo.Constraint(expr=model.south.open >= model.north.open)
    model.harmless = pyo.Constraint(expr=model.north.units["pump"] <= 4)
    result = rm.solve(model)
    clash = {"budget", "both", "north.open == 1", "north: target 0.999", "south: units(pump) >= 3"}
    assert (result.status, set(result.conflict)) == ("infeasible", clash)
    assert model.north.units["pump"].value is None
    assert "These cannot all hold" in str(result)


def test_a_tie_goes_to_the_more_reliable_designs():
    model = two_sites(budget=35)
    model.racks = pyo.Var(domain=pyo.Binary)
    model.room = pyo.Constraint(expr=model.north.units["pump"] <= 2 + 3 * model.racks)
    model.goal.expr = model.racks
    assert units(rm.solve(model)) == [2, 5]


def test_many_continuous_variables_beside_the_systems():
    model = two_sites(budget=19, optional=True)
    model.flow = pyo.Var(["north", "south"], range(40), bounds=(0, None))
    model.rows = pyo.ConstraintList()
    for customer in range(40):
        model.rows.add(sum(model.flow[:, customer]) == 1)
    for name in ("north", "south"):
        model.rows.add(sum(model.flow[name, :]) <= 9 * model.component(name).units["pump"])
    model.goal.expr += sum(model.flow["south", :])
    result = rm.solve(model)
    assert (units(result), result.objective) == ([4, 1], pytest.approx(4 + 1e-4 + 0.2))


def test_evaluate_takes_a_design_by_system():
    model = two_sites(pumps(target=0.95), optional=True)
    evaluation = rm.evaluate(model, {"north": {"pump": 1}, "south": None})
    assert (evaluation.objective, evaluation.broken) == (0.1, ["north: target 0.95"])
    assert rm.evaluate(model, {"north": {"pump": 5}, "south": {"pump": 1}}).broken == ["budget"]
    assert "breaks north: target" in str(rm.evaluate(model))
    for design, message in [
        ({"north": {"pump": 1}}, 'leaves out "south"'),
        ({"north": None, "souht": None}, 'Did you mean "south"'),
        ({"north": {"pmp": 1}, "south": None}, "north: design: unknown subsystem"),
        (3, "not a table by system"),
    ]:
        with pytest.raises(rm.ProblemError, match=message):
            rm.evaluate(model, design)


def test_a_stopped_solve_keeps_its_start_and_claims_no_proof():
    start = {"north": {"pump": 1}, "south": {"pump": 1}}
    result = rm.solve(two_sites(), time_limit=1e-9, start=start)
    assert (result.status, units(result)) == ("feasible", [1, 1])
    assert "Stopped at the time limit." in result.notes


def test_one_system_heeds_its_parent_in_every_question():
    model = pyo.ConcreteModel()
    model.site = rm.build(pumps())
    model.bay = pyo.Constraint(expr=model.site.units["pump"] <= 3)
    result = rm.solve(model)
    assert result.design == result.systems["site"].design == {"pump": {"pump": 3}}
    assert len(rm.front(model)) == 3
    assert rm.evaluate(model, {"site": {"pump": 4}}).broken == ["bay"]
    model.goal = pyo.Objective(expr=model.site.use["cost"])
    assert rm.solve(model).objective == 4
    assert "had no effect: bay, goal" in rm.solve(model.site).warnings[0]


def test_a_block_alone_is_not_warned_of_its_siblings():
    assert "had no effect: budget, goal." in rm.solve(two_sites().north).warnings[0]


def test_a_model_can_be_cloned_and_pickled():
    model = two_sites(optional=True)
    model.goal.expr += 2 - model.north.open - model.south.open
    assert units(rm.solve(model.clone())) == units(rm.solve(pickle.loads(pickle.dumps(model))))


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda m: m.goal.deactivate(), "2 systems, and no objective of its own"),
        (lambda m: m.goal.set_value(m.north.loss + m.south.loss), "which is internal"),
        (lambda m: m.goal.set_value(m.north.use["cost"] * m.south.use["cost"]), "is not linear"),
        (lambda m: m.goal.set_value(-rm.hazard(m.north)), "gains from a greater hazard"),
        (lambda m: m.north.deactivate(), "a system that is deactivated"),
        (lambda m: m.north.formulation.deactivate(), "north: the model's formulation was edited"),
        (lambda m: rm.front(m), "only solve, evaluate and export"),
        (lambda m: rm.solve(m, "greedy"), 'has no method "greedy"'),
    ],
)
def test_what_cannot_be_honoured_is_refused(edit, message):
    model = two_sites()

    def ask():
        edit(model)
        rm.solve(model)

    with pytest.raises(rm.ProblemError, match=message):
        ask()


def test_logic_is_transformed_on_a_copy(tmp_path):
    model = two_sites()
    model.small = Disjunct()
    model.small.row = pyo.Constraint(expr=model.north.units["pump"] <= 1)
    model.sure = Disjunct()
    model.sure.row = pyo.Constraint(expr=rm.unreliability(model.north) <= 2e-4)
    model.either = Disjunction(expr=[model.small, model.sure])
    before = [each.name for each in model.component_objects(active=True)]
    assert units(rm.solve(model)) == [4, 2]
    assert (model.small.indicator_var.value, model.sure.indicator_var.value) == (False, True)
    assert [each.name for each in model.component_objects(active=True)] == before

    model.funded = pyo.BooleanVar()
    model.needs = pyo.LogicalConstraint(expr=model.sure.indicator_var.implies(model.funded))
    model.cut = pyo.LogicalConstraint(expr=~model.funded)
    result = rm.solve(model)
    assert (units(result), model.funded.value, result.variables["funded"]) == ([1, 5], False, False)
    rm.export(model, tmp_path / "logic.lp")
    assert by_scip(tmp_path / "logic.lp")["south_units(pump)"] == pytest.approx(5)
    model.floor = pyo.Constraint(expr=model.north.units["pump"] >= 2)
    assert set(rm.solve(model).conflict) == {"either", "needs", "cut", "floor"}


def test_a_disjunction_takes_no_big_m_from_a_limit_that_was_raised():
    model = rm.build(pumps(most=None, limits={"cost": 12}))
    model.either = Disjunction(expr=[[model.units["pump"] <= 1], [model.units["pump"] >= 3]])
    assert rm.solve(model).design == {"pump": {"pump": 3}}
    model.resource_limit["cost"].set_value(model.use["cost"] <= 40)
    with pytest.raises(rm.ProblemError, match='"either" has no big M'):
        rm.solve(model)
    model.units["pump"].setub(20)
    assert rm.solve(model).design == {"pump": {"pump": 10}}


@pytest.mark.parametrize("name", ["bridge-layout", "fyffe"])
def test_a_shared_budget_matches_the_two_fronts(name):
    problem = rm.example(name)
    if problem.is_layout:
        parts = [x.replace(use={"cost": 2**at}, quantity=3) for at, x in enumerate(problem.parts)]
        problem = problem.replace(parts=parts)
    points = [(x.use["cost"], x.unreliability) for x in rm.front(problem)]
    budget = points[len(points) // 2][0] * 2
    best = min(q + r for a, q in points for b, r in points if a + b <= budget)
    result = rm.solve(two_sites(problem, problem, budget))
    assert result.status == "optimal"
    assert math.isclose(result.objective, best, rel_tol=1e-6)
