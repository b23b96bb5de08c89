"""Every exact method against brute force.

Without the warm start, no heuristic can hide a wrong bound.
"""

import itertools

import pyomo.environ as pyo
import pytest
from hypothesis import given, settings

import relmodel as rm
from tests import oracle, strategies
from tests.strategies import generators

KINDS = [strategies.series, strategies.network, strategies.layout]


def check(rng, spec, pool, **options):
    result = rm.solve(oracle.problem_of(spec), warm_start=rng.random() < 0.5, **options)
    oracle.assert_optimal(result, oracle.feasible(spec, pool), spec.get("minimize"))


@given(generators)
def test_both_series_formulations(rng):
    spec, pool = strategies.series(rng, simple=True, rules=rng.choice([0, 0, 1]))
    for formulation in ("menu", "piecewise"):
        check(rng, spec, pool, formulation=formulation)


@pytest.mark.parametrize("kind", KINDS)
@given(generators)
def test_search_and_milp(kind, rng):
    spec, pool = kind(rng, rules=rng.choice([0, 0, 1, 2]))
    for method in ("auto", "search", "milp"):
        check(rng, spec, pool, method=method)


@settings(max_examples=settings().max_examples // 2)  # the oracle tries up to 720 permutations
@given(generators)
def test_plain_layouts_against_all_permutations(rng):
    spec, pool = strategies.layout(rng, plain=True)
    for method in ("auto", "search", "milp"):
        check(rng, spec, pool, method=method)


@pytest.mark.parametrize("kind", KINDS[:2])
@given(generators)
def test_subsystems_bounded_by_a_rule_or_a_limit_alone(kind, rng):
    spec, pool = kind(rng, rules=rng.choice([0, 1]))
    spec["limits"]["units"] = min(each["max_units"] for each in spec["subsystems"])
    if len(spec["subsystems"]) > 2:
        del spec["limits"]["units"]
        spec["rules"] += [
            ([(1, ("units", each["name"]))], "<=", each["max_units"]) for each in spec["subsystems"]
        ]
    for each in spec["subsystems"]:
        del each["max_units"]
    check(rng, spec, pool, method=rng.choice(["auto", "milp"]))


@pytest.mark.parametrize("kind", KINDS)
@given(generators)
def test_scip(kind, rng):
    check(rng, *kind(rng, rules=rng.choice([0, 1])), solver="scip")


def expression(model, terms):
    return sum(factor * getattr(model, kind)[tuple(names)] for factor, (kind, *names) in terms)


@pytest.mark.parametrize("kind", KINDS)
@given(generators)
def test_constraints_added_to_a_model_and_removed_again(kind, rng):
    spec, pool = kind(rng, rules=2)
    model = rm.build(oracle.problem_of(spec, rules=[]))
    model.extra = pyo.ConstraintList()
    for terms, relation, bound in spec.get("rules", []):
        # Whole coefficients, because a third has no float.
        body, bound = bound.denominator * expression(model, terms), bound.numerator
        model.extra.add(
            (None if relation == "<=" else bound, body, None if relation == ">=" else bound)
        )
    oracle.assert_optimal(rm.solve(model), oracle.feasible(spec, pool), spec.get("minimize"))
    model.del_component("extra")
    oracle.assert_optimal(
        rm.solve(model), oracle.feasible(spec | {"rules": []}, pool), spec.get("minimize")
    )


@pytest.mark.parametrize("kind", KINDS)
@given(generators)
def test_either_or_through_a_users_binary(kind, rng):
    spec, pool = kind(rng, rules=2)
    rules = [(terms, "<=", int(bound)) for terms, _, bound in spec.pop("rules", [])]
    model = rm.build(oracle.problem_of(spec))
    model.second = pyo.Var(domain=pyo.Binary)
    model.either = pyo.ConstraintList()
    for (terms, _, bound), waived in zip(rules, (model.second, 1 - model.second), strict=False):
        model.either.add(expression(model, terms) <= bound + 1000 * waived)
    result = rm.solve(model)
    allowed = [each for each in oracle.feasible(spec, pool) if any(map(each.obeys, rules))]
    oracle.assert_optimal(result, allowed, spec.get("minimize"))
    if allowed:
        assert next(each for each in allowed if each.design == result.design).obeys(
            rules[model.second.value]
        )


@pytest.mark.parametrize("kind", KINDS)
@given(generators)
def test_heuristics_return_feasible_designs_or_none(kind, rng):
    spec, pool = kind(rng, rules=rng.choice([0, 0, 1]))
    problem, allowed = (
        oracle.problem_of(spec),
        [each.design for each in oracle.feasible(spec, pool)],
    )
    methods = {
        strategies.series: ["lagrange", "greedy"],
        strategies.network: ["greedy"],
        strategies.layout: ["birnbaum"],
    }
    for method in (*methods[kind], "exchange"):
        result = rm.solve(problem, method)
        assert (
            result.design in allowed
            if result.status == "feasible"
            else (result.status, result.design) == ("unknown", None)
        )
        assert result.bound is None


@pytest.mark.parametrize("kind", KINDS)
@given(generators)
def test_conflicts_are_irreducible(kind, rng):
    spec, pool = kind(rng, rules=4)
    result = rm.solve(oracle.problem_of(spec))
    if result.status != "infeasible":
        assert oracle.feasible(spec, pool)
        return

    def allowed(labels):
        kept = {
            "limits": {
                key: most
                for key, most in spec.get("limits", {}).items()
                if f"limit {key} <= {most:.15g}" in labels
            },
            "rules": [each for each in spec.get("rules", []) if oracle.rule_text(each) in labels],
            "target": spec["target"] if any(label.startswith("target") for label in labels) else 0,
        }
        return oracle.feasible(kept, pool)

    assert not allowed(result.conflict)
    assert all(allowed(set(result.conflict) - {label}) for label in result.conflict)


@pytest.mark.parametrize(
    "resources", [["cost"], ["cost", "weight"], ["weight", "units", "cost"]], ids="-".join
)
@pytest.mark.parametrize("kind", KINDS)
@settings(max_examples=settings().max_examples // 2)
@given(generators)
def test_the_front_has_every_non_dominated_point(kind, resources, rng):
    spec, pool = kind(rng, rules=rng.choice([0, 0, 1]))
    by_design = {str(sorted(each.design.items())): each for each in oracle.feasible(spec, pool)}
    front = rm.front(oracle.problem_of(spec), resources)
    exact = [by_design[str(sorted(each.design.items()))] for each in front]

    def uses_no_more(one, other):
        return all(one.use[each] <= other.use[each] for each in resources)

    assert front.complete
    assert [each.use[resources[0]] for each in exact] == sorted(
        each.use[resources[0]] for each in exact
    )
    assert not any(
        uses_no_more(a, b) and a.failure <= b.failure for a, b in itertools.permutations(exact, 2)
    )
    for other in by_design.values():
        hazard = oracle.hazard(other.failure)
        assert any(
            oracle.hazard(each.failure) <= hazard * (1 + 1e-8) and uses_no_more(each, other)
            for each in exact
        )
