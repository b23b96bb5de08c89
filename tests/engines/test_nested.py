"""Plants too large to enumerate, against a dynamic program; and what a stopped run still knows."""

import itertools
import random

import numpy as np
import pytest

import relmodel as rm
from benchmarks import generators
from tests import oracle
from tests.engines.test_against_arrays import names, nested_tree


def least_failure(tree, subsystems, spare):
    """By the cost beyond the cheapest design's. A vote is of two children, or two out of three."""
    if isinstance(tree, str):
        parts, best = subsystems[tree], np.ones(spare + 1)
        for units in itertools.chain(
            *(itertools.combinations_with_replacement(parts, n) for n in (1, 2, 3))
        ):
            extra = sum(cost for _, cost in units) - min(cost for _, cost in parts)
            best[extra:] = np.minimum(best[extra:], np.prod([q for q, _ in units]))
        return best
    gate, _, children = tree
    tables = [least_failure(child, subsystems, spare) for child in children]
    steps = np.ix_(*(np.flatnonzero(np.diff(each, prepend=2) < 0) for each in tables))
    a, b, *third = (each[own] for each, own in zip(tables, steps, strict=True))
    c = third[0] if third else float(gate != "series")
    failure = {
        "series": a + (1 - a) * (b + (1 - b) * c),
        "parallel": a * b * c,
        "k_of_n": a * b + c * (a + b - 2 * a * b),
    }
    cost, best = sum(steps), np.ones(spare + 1)
    np.minimum.at(best, cost[cost <= spare], failure[gate][cost <= spare])
    return np.minimum.accumulate(best)


@pytest.mark.parametrize("blocks", [30, 45, 60, 80, 100])
def test_one_limit_against_a_dynamic_program(blocks):
    rng, spare = random.Random(blocks), 2 * blocks
    subsystems = {
        name: [(rng.randint(1, 20) / 100, rng.randint(1, 5)) for _ in "ab"]
        for name in names(0, blocks)
    }
    tree, cheapest = (
        nested_tree(rng, names(0, blocks)),
        sum(min(x[1] for x in parts) for parts in subsystems.values()),
    )
    best = least_failure(tree, subsystems, spare)
    problem = rm.Redundancy(
        structure=oracle.text_of(tree),
        limits={"cost": cheapest + spare},
        subsystems=[
            {
                "name": name,
                "max_units": 3,
                "parts": [
                    {"name": i, "failure": q, "use": {"cost": c}} for i, (q, c) in enumerate(parts)
                ],
            }
            for name, parts in subsystems.items()
        ],
    )
    result = rm.solve(problem)
    assert (result.status, result.unreliability) == ("optimal", pytest.approx(best[-1], rel=1.1e-6))
    target = round(1 - max(best[spare // 3] * 1.001, 1e-11), 15)
    result = rm.solve(problem.replace(minimize="cost", target=target))
    assert (result.status, result.use["cost"]) == (
        "optimal",
        cheapest + np.argmax(best <= 1 - target),
    )


@pytest.mark.parametrize("time_limit", [0, 0.15])
@pytest.mark.parametrize(
    "problem",
    [
        generators.series(30, 0),
        generators.nested(40, 0),
        generators.network(3, 3, 0),
        generators.nested(30, 1).replace(minimize="cost", target=0.999),
        generators.priced_layout(generators.grid(3, 3), 12, 15, 0),
    ],
    ids=["series", "nested", "grid", "least cost", "layout"],
)
def test_a_stopped_run_has_a_design_and_a_valid_bound(problem, time_limit):
    stopped, best = rm.solve(problem, time_limit=time_limit), rm.solve(problem)
    assert stopped.gap is not None
    if problem.minimize:
        assert stopped.bound <= best.use["cost"] <= stopped.use["cost"]
    else:
        assert stopped.bound >= best.reliability * (1 - 1e-12)
        assert stopped.unreliability < 30 * best.unreliability


def test_the_search_closes_a_gap_of_zero_by_itself():
    result = rm.solve(rm.generate("nested", 16, seed=2), gap=0)
    assert (result.status, result.route[-1].name) == ("optimal", "nested search")
