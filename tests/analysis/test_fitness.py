import numpy as np
import pytest
from hypothesis import given

import relmodel as rm
from tests import oracle, strategies
from tests.strategies import generators


def agrees_with_evaluate(problem, seed):
    fitness, rng = rm.Fitness(problem), np.random.default_rng(seed)
    spread = rng.random((12, len(fitness.lower))) ** rng.uniform(1, 6, (12, 1))
    population = fitness.lower + spread * (fitness.upper - fitness.lower)
    for x, unreliability, violation in zip(population, *fitness(population), strict=True):
        exact = rm.evaluate(problem, fitness.design(x))
        assert (violation == 0) == exact.feasible
        if exact.feasible:
            assert unreliability == pytest.approx(exact.unreliability, rel=1e-7, abs=1e-300)


@pytest.mark.parametrize("kind", [strategies.series, strategies.network, strategies.layout])
@given(generators)
def test_random_problems(kind, rng):
    agrees_with_evaluate(oracle.problem_of(kind(rng, rules=rng.randint(0, 1))[0]), 0)


@pytest.mark.parametrize(
    "name",
    [
        "fyffe",
        "coit-2001",
        "repairable-plant",
        "safety-function",
        "spares-list",
        "rrap-bridge",
        "rrap-series-cold",
    ],
)
def test_examples(name):
    agrees_with_evaluate(rm.example(name), 1)


def test_a_population_of_the_wrong_width_is_refused():
    with pytest.raises(rm.ProblemError, match="48 numbers a row"):
        rm.Fitness(rm.example("fyffe"))(np.ones((3, 5)))


def test_a_rule_on_one_subsystem_beside_a_limit():
    agrees_with_evaluate(rm.example("bridge", rules=["units(a) <= 2"]), 0)
