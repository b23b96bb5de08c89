"""Every edit to a built model is honoured or refused, however its constraints are written."""

import pickle
from fractions import Fraction

import pyomo.environ as pyo
import pytest
from hypothesis import given

import relmodel as rm
from tests import oracle, strategies
from tests.examples.test_examples import units
from tests.solving.test_against_enumeration import expression
from tests.strategies import generators


@pytest.fixture
def model():
    return rm.build(rm.example("control-system"))


@pytest.mark.parametrize(
    ("relation", "expected"),
    [
        (lambda u: u["s1"] / 6 <= 0.5, (3,)),
        (lambda u: u["s1"] / 3 >= 2, (6,)),
        (lambda u: (u["s1"] + u["s2"] + u["s3"]) / 3 == 2, (2, 2, 2)),
        (lambda u: (1 / 7) * u["s1"] <= 3 / 7, (3,)),
        (lambda u: u["s1"] * (1e-9 / 3) <= 1e-9, (3,)),
        (lambda u: 0.333333333333333 * u["s1"] >= 2, (7,)),
        (lambda u: u["s1"] + 1e15 * u["s2"] - 1e15 * u["s2"] + 1000.1 <= 1003.1, (3,)),
    ],
)
def test_a_float_means_the_fraction_that_it_rounds(model, relation, expected):
    model.extra = pyo.Constraint(expr=relation(model.units))
    assert units(rm.solve(model))[: len(expected)] == expected


@given(generators)
def test_one_constraint_written_in_equal_ways(rng):
    spec, pool = rng.choice([strategies.series, strategies.network])(rng, rules=1)
    ((terms, relation, bound),) = spec["rules"]
    model = rm.build(oracle.problem_of(spec, rules=[]))
    body, divisor, shift = (
        expression(model, terms),
        rng.choice([3, 6, 7, 9, 0.3, 1.1]),
        rng.choice([0.1, 1 / 3, 17.7]),
    )
    model.share, model.named = (
        pyo.Param(initialize=1 / divisor, mutable=True),
        pyo.Expression(expr=body / divisor),
    )
    model.copy = pyo.Var(domain=pyo.Integers, bounds=(1, 1))
    scaled = float(bound / Fraction(str(divisor)))
    ways = [
        (body / divisor, scaled),
        (sum(expression(model, [(factor / divisor, term)]) for factor, term in terms), scaled),
        (body * model.share, float(bound) * model.share),
        (-float(bound) + shift * model.copy, shift * model.copy - body),
        (model.named, scaled * model.copy),
    ]
    for left, right in rng.sample(ways, 3):
        model.del_component("extra")
        model.extra = pyo.Constraint(
            expr={"<=": left <= right, ">=": left >= right, "==": left == right}[relation]
        )
        oracle.assert_optimal(rm.solve(model), oracle.feasible(spec, pool), spec.get("minimize"))


def add_tangent_and_edit_it(m):
    m.formulation.add_valid_cut(m.formulation.loss >= 0)
    m.formulation.tangents[-1][0].set_value(m.formulation.loss >= 1e5)


@pytest.mark.parametrize(
    "edit",
    [
        lambda m: setattr(m.units["s1"], "domain", pyo.Set(initialize=[1, 2, 8])),
        lambda m: setattr(m.units["s1"], "domain", pyo.RangeSet(1, 7, 2)),
        lambda m: setattr(m.use["cost"], "domain", pyo.Integers),
        lambda m: setattr(m.loss, "domain", pyo.Integers),
        lambda m: next(iter(m.formulation.decision.values())).setub(0),
        lambda m: m.formulation.cuts.add(next(iter(m.formulation.decision.values())) == 1),
        lambda m: m.formulation.links[2].deactivate(),
        lambda m: m.formulation.links[2].set_value(m.units["s1"] == 2),
        lambda m: m.formulation.one_option.clear(),
        lambda m: m.formulation.loss.set_value(0),
        lambda m: m.formulation.deactivate(),
        lambda m: m.formulation.del_component("links"),
        lambda m: m.del_component("units"),
        lambda m: m.formulation.exclude(),
        add_tangent_and_edit_it,
    ],
)
def test_edits_that_cannot_be_honoured_are_refused(model, edit):
    for each in model.formulation.decision.values():
        each.value = 1
    edit(model)
    with pytest.raises(rm.ProblemError, match=r"internal|cannot be honoured"):
        rm.solve(model)


@pytest.mark.parametrize(
    "edit",
    [
        lambda m: m.formulation.cuts.add(m.units["s1"] <= 2),
        lambda m: m.formulation.links.add(m.units["s1"] <= 2),
        lambda m: setattr(m.units["s1"], "domain", pyo.RangeSet(1, 2)),
        lambda m: (
            m.units["s2"].fix(2),
            m.add_component("c", pyo.Constraint(expr=(1, m.units["s1"], m.units["s2"]))),
        ),
        lambda m: (
            m.add_component("x", pyo.Var()),
            m.x.fix(2),
            m.add_component("c", pyo.Constraint(expr=(1, m.units["s1"], m.x))),
        ),
    ],
)
def test_edits_that_can_be_honoured_are(model, edit):
    edit(model)
    for each in (model, model.clone(), pickle.loads(pickle.dumps(model))):
        assert units(rm.solve(each))[0] == 2


def test_a_clone_refuses_the_originals_variable(model):
    clone = model.clone()
    clone.extra = pyo.Constraint(expr=model.units["s1"] <= 2)
    with pytest.raises(rm.ProblemError, match="of another model"):
        rm.solve(clone)
    assert model.units["s1"].value is None


@pytest.mark.parametrize(
    ("name", "formulation"), [("fyffe", "piecewise"), ("bridge", "auto"), ("bridge-layout", "auto")]
)
def test_a_refined_model_pickles_and_solves(name, formulation):
    model = rm.build(rm.example(name), formulation=formulation)
    pyo.SolverFactory("highs").solve(model)
    assert model.formulation.refine()
    assert rm.solve(pickle.loads(pickle.dumps(model))).design == rm.solve(rm.example(name)).design


def test_constraints_around_a_block_are_warned_about(model):
    outer = pyo.ConcreteModel()
    outer.inner = model
    outer.extra = pyo.Constraint(expr=model.units["s1"] <= 2)
    assert "extra" in rm.solve(model).warnings[0]


@given(generators)
def test_fixed_charges_and_several_choices_against_enumeration(rng):
    spec, pool = rng.choice([strategies.series, strategies.network])(rng)
    model, charge = rm.build(oracle.problem_of(spec)), rng.choice([1, 2.5])
    model.stocked, model.extra = (
        pyo.Var(model.count.index_set(), domain=pyo.Binary),
        pyo.ConstraintList(),
    )
    for key in model.count:
        model.extra.add(model.count[key] <= 3 * model.stocked[key])

    def spent(each):
        return each.use["cost"] + Fraction(charge) * sum(map(len, each.counts.values()))

    budget = round(float(spent(rng.choice(pool))), 1)
    model.extra.add(model.use["cost"] + charge * sum(model.stocked.values()) <= budget)
    allowed = [
        each for each in oracle.feasible(spec, pool) if spent(each) <= oracle.fraction(budget)
    ]
    allowed = [
        each
        for each in allowed
        if all(n <= 3 for counts in each.counts.values() for n in counts.values())
    ]
    model.second = pyo.Var(range(rng.choice([0, 1, 4])), domain=pyo.Binary)
    for second in model.second.values():
        rules = [
            (terms, "<=", int(bound))
            for terms, _, bound in (strategies.rule(rng, pool) for _ in "ab")
        ]
        for (terms, _, bound), waived in zip(rules, (second, 1 - second), strict=True):
            model.extra.add(expression(model, terms) <= bound + 1000 * waived)
        allowed = [each for each in allowed if any(map(each.obeys, rules))]
    oracle.assert_optimal(rm.solve(model), allowed, spec.get("minimize"))
    assert not allowed or all(
        min(each.lslack(), each.uslack()) > -1e-9 for each in model.extra.values()
    )
