import pyomo.environ as pyo
import pytest

import relmodel as rm
from tests.examples.test_examples import units


def good_and_worse():
    parts = [
        {"name": "good", "failure": 0.1, "use": {"cost": 2}},
        {"name": "worse", "failure": 0.3, "use": {"cost": 3}},
    ]
    return rm.Redundancy(subsystems=[{"name": "a", "parts": parts}], limits={"cost": 8})


def test_a_constraint_forces_a_dominated_part():
    model = rm.build(good_and_worse())
    model.extra = pyo.Constraint(expr=model.count["a", "worse"] >= 1)
    assert rm.solve(model).design == {"a": {"good": 2, "worse": 1}}
    assert (model.count["a", "worse"].value, model.units["a"].value, model.use["cost"].value) == (
        1,
        3,
        7,
    )


def test_fixing_a_count_past_the_peak_and_freeing_it_again():
    model = rm.build(rm.example("control-system"))
    model.units["s4"].fix(4)
    assert rm.solve(model).unreliability == pytest.approx(1.10012316136402e-3, rel=1e-12)
    model.units["s4"].unfix()
    assert units(rm.solve(model)) == (4, 4, 5, 2, 2)


def test_the_best_part_forced_into_the_middle_of_a_bridge():
    model = rm.build(rm.example("bridge-layout"))
    model.assign["e", "u1"].fix(1)
    result = rm.solve(model)
    assert (result.status, result.design["e"]) == ("optimal", "u1")
    assert all(model.assign[position, part].value == 1 for position, part in result.design.items())


def test_limits_can_be_edited_and_removed():
    problem = rm.example("control-system")
    model = rm.build(problem)
    model.resource_limit["weight"].deactivate()
    model.resource_limit["cost"].set_value(model.use["cost"] <= 200)
    assert (
        rm.solve(model).unreliability
        == rm.solve(problem.replace(limits={"cost": 200})).unreliability
    )


def test_a_mutable_parameter_and_a_clone():
    model = rm.build(good_and_worse())
    model.most = pyo.Param(initialize=1, mutable=True)
    model.extra = pyo.Constraint(expr=model.units["a"] <= model.most)
    clone = model.clone()
    clone.most = 3
    assert (units(rm.solve(model)), units(rm.solve(clone))) == ((1,), (3,))


def test_only_a_users_variable_bounds_a_subsystem():
    model = rm.build(rm.Redundancy(subsystems=[{"name": "a", "failure": 0.5}]))
    with pytest.raises(rm.ProblemError, match="nothing bounds"):
        rm.solve(model)
    model.power = pyo.Var(bounds=(0, 10))
    model.draw = pyo.Constraint(
        expr=model.power == 0.1 * model.units["a"] + 0.2 * model.units["a"] + 1
    )
    assert (units(rm.solve(model)), model.power.value) == ((30,), pytest.approx(10))


def test_a_conflict_names_constraints_and_fixed_variables():
    model = rm.build(rm.example("control-system"))
    rm.solve(model)
    model.units["s1"].fix(5)
    model.rack = pyo.Constraint(expr=model.units["s1"] + model.units["s2"] <= 5)
    model.harmless = pyo.Constraint(expr=model.units["s3"] <= 5)
    result = rm.solve(model)
    assert (result.status, result.conflict) == ("infeasible", ["rack", "units[s1] == 5"])
    assert model.units["s2"].value is None


def test_an_objective_on_a_resource_is_honoured():
    model = rm.build(rm.example("control-system", target=0.999))
    model.objective.set_value(model.use["weight"])
    assert (
        rm.solve(model).design
        == rm.solve(rm.example("control-system", target=0.999, minimize="weight")).design
    )


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (
            lambda m: m.add_component("c", pyo.Constraint(expr=m.units["a"] * m.use["cost"] <= 9)),
            '"c" is not linear',
        ),
        (lambda m: m.add_component("c", pyo.Constraint(expr=m.loss <= 9)), "internal"),
        (
            lambda m: m.add_component("c", pyo.SOSConstraint(var=m.count, sos=1)),
            "cannot be honoured",
        ),
        (
            lambda m: m.add_component("second", pyo.Objective(expr=m.use["cost"])),
            "objective cannot be honoured",
        ),
        (lambda m: m.objective.set_value(m.units["a"] + m.loss), "objective cannot be honoured"),
        (lambda m: m.objective.set_sense(pyo.maximize), "objective cannot be honoured"),
    ],
)
def test_what_cannot_be_honoured_is_refused(spoil, message):
    model = rm.build(good_and_worse())
    spoil(model)
    with pytest.raises(rm.ProblemError, match=message):
        rm.solve(model)


@pytest.mark.parametrize("formulation", ["menu", "piecewise"])
def test_a_built_series_model_is_right_in_any_solver(formulation):
    model = rm.build(rm.example("control-system"), formulation=formulation)
    pyo.SolverFactory("highs").solve(model, options={"mip_rel_gap": 0})
    assert [round(each.value) for each in model.units.values()] == [4, 4, 5, 2, 2]


@pytest.mark.parametrize("name", ["bridge", "bridge-layout"])
def test_a_built_network_model_is_right_once_refined(name):
    model, solver = rm.build(rm.example(name)), pyo.SolverFactory("highs")
    while solver.solve(model, options={"mip_rel_gap": 0}) and model.formulation.refine():
        pass
    assert pyo.value(pyo.exp(model.formulation.log_failure)) == pytest.approx(
        rm.solve(rm.example(name)).unreliability
    )


@pytest.mark.parametrize("formulation", ["auto", "menu", "piecewise"])
def test_a_model_whose_limit_is_too_tight_builds_and_can_be_loosened(formulation):
    subsystems = [
        {"name": name, "failure": 0.1, "max_units": 2, "use": {"cost": 5}} for name in "ab"
    ]
    model = rm.build(
        rm.Redundancy(subsystems=subsystems, limits={"cost": 9}), formulation=formulation
    )
    assert rm.solve(model).status == "infeasible"
    model.resource_limit.deactivate()
    assert rm.solve(model).design == {"a": {"a": 2}, "b": {"b": 2}}


def one_pump():
    return rm.build(rm.Redundancy(subsystems=[{"name": "pump", "failure": 0.1, "max_units": 9}]))


@pytest.mark.parametrize(
    ("share", "times", "units"), [(1 / 3, 6, 2), (1 / 7, 21, 3), (2 / 3, 6, 4), (0.1 + 0.2, 10, 3)]
)
def test_a_bound_is_the_fraction_that_was_meant(share, times, units):
    model = one_pump()
    model.z = pyo.Var(bounds=(0, share))
    model.room = pyo.Constraint(expr=model.units["pump"] <= times * model.z)
    result = rm.solve(model)
    assert (result.status, result.design) == ("optimal", {"pump": {"pump": units}})


def test_special_ordered_sets_are_refused_and_other_suffixes_shown():
    model = one_pump()
    model.x = pyo.Var([1, 2], bounds=(0, 1))
    model.priority = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    model.priority[model.x[1]] = 5
    assert any('"priority" had no effect' in each for each in rm.solve(model).warnings)
    with_set, with_suffix = model.clone(), model.clone()
    with_set.one = pyo.SOSConstraint(var=with_set.x, sos=1)
    with_suffix.sosno = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    with_suffix.sosno[with_suffix.x[1]] = 1
    for each in (with_set, with_suffix):
        with pytest.raises(rm.ProblemError, match="cannot be honoured"):
            rm.solve(each)


def test_a_thousand_expressions_within_each_other():
    model = one_pump()
    model.x, model.running = pyo.Var(range(1000), bounds=(0.004, 1)), pyo.Expression(range(1000))
    for at in range(1000):
        model.running[at] = (model.running[at - 1] * 1.0 if at else 0) + model.x[at]
    model.room = pyo.Constraint(expr=model.units["pump"] + model.running[999] <= 7)
    assert rm.solve(model).design == {"pump": {"pump": 3}}


def test_a_chain_of_three_thousand_variables():
    model = one_pump()
    model.x, model.chain = pyo.Var(range(3000), bounds=(0, 7)), pyo.ConstraintList()
    model.chain.add(model.x[0] >= model.units["pump"])
    for at in range(1, 3000):
        model.chain.add(model.x[at] >= model.x[at - 1] + 0.001)
    result = rm.solve(model)
    assert (result.status, result.design) == ("optimal", {"pump": {"pump": 4}})
