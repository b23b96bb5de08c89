"""Problems with up to 200,000 designs, enumerated in floats.

Faults of the searches need several stages to show.
"""

import functools
import itertools
import math
from unittest import mock

import numpy as np
import pytest
from hypothesis import given, settings

import relmodel as rm
from tests import oracle, strategies
from tests.strategies import generators


def random_subsystems(rng, count):
    """With each one's configurations.

    Amounts of 14 digits have no common step, so their sums are inexact.
    """
    subsystems, menus, digits, low = [], [], rng.choice([0, 1, 14]), rng.choice([-5, -1.5, -0.7])
    while len(subsystems) < count:
        each = strategies.subsystem(
            rng, f"s{len(subsystems)}", kinds=rng.choice([1, 2, 3]), simple=rng.random() < 0.7
        )
        for part in each["parts"]:
            if rng.random() < 0.9:
                part["open" if "open" in part else "failure"] = round(
                    10 ** rng.uniform(low, -0.3), 7
                )
            for resource, amount in part["use"].items():
                part["use"][resource] = (
                    amount if isinstance(amount, str) else round(rng.uniform(0.6, 9), digits)
                )
        menu = list(oracle.configurations(each, None))
        if math.prod(map(len, menus)) * len(menu) * 3 ** (count - len(menus) - 1) <= 200_000:
            subsystems.append(each)
            menus.append(menu)
    return subsystems, menus


def total(menus, amount):
    """By design, the sum of `amount(block, configuration)`."""
    columns = [
        np.array([float(amount(block, each)) for each in menu]) for block, menu in enumerate(menus)
    ]
    return functools.reduce(np.add.outer, columns)


def hazards(structure, menus):
    states = itertools.product([False, True], repeat=len(menus))
    up = ({f"s{block}" for block, works in enumerate(state) if works} for state in states)
    table = np.array(
        [oracle.works(structure, each) if structure else len(each) == len(menus) for each in up]
    )
    q, p = (each.reshape((2,) * len(menus)) * 1.0 for each in (~table, table))
    for menu in menus:
        odds = np.array([[float(failure), float(1 - failure)] for *_, failure in menu])
        q, p = np.tensordot(q, odds, (0, 1)), np.tensordot(p, odds, (0, 1))
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(q < 0.5, -np.log1p(-q), -np.log(p))


def level(rng, values):
    """Often near an end of the range, where a condition allows almost all or almost none."""
    return float(
        np.quantile(
            values, rng.choice([rng.random(), 0.999, 0.97, 0.9, 0.1, 0.01]), method="nearest"
        )
    )


def check(rng, structure, count, **options):
    subsystems, menus = random_subsystems(rng, count)
    spec = {"subsystems": subsystems, "limits": {}, "rules": []} | (
        {"structure": structure} if structure else {}
    )
    hazard = hazards(structure, menus)
    use = {r: total(menus, lambda _, each, i=i: each[1][i]) for i, r in enumerate(oracle.RESOURCES)}
    allowed = np.ones(hazard.shape, dtype=bool)
    for resource in rng.sample(oracle.RESOURCES, rng.randint(0, 3)):
        spec["limits"][resource] = round(level(rng, use[resource]), 2)
        allowed &= use[resource] <= spec["limits"][resource] + 1e-10
    for _ in range(rng.choice([0, 0, 1, 2])):
        factors = {block: rng.choice([1, 2, -1]) for block in rng.sample(range(count), 3)}
        per_cost = rng.choice([0, 0, 1, -1])
        body = per_cost * use["cost"] + total(
            menus, lambda block, each, f=factors: f.get(block, 0) * each[1][2]
        )
        terms = [(factor, ("units", f"s{block}")) for block, factor in factors.items()]
        bound = round(level(rng, body), 1)
        spec["rules"].append((terms + [(per_cost, ("use", "cost"))] * abs(per_cost), "<=", bound))
        allowed &= body <= bound + 1e-10
    if rng.random() < 0.4 and 1e-9 < (most := level(rng, hazard) * 1.001) < 20:
        spec |= {"target": math.exp(-most), "minimize": rng.choice(oracle.RESOURCES)}
        allowed &= hazard <= -math.log1p(-float(1 - oracle.fraction(spec["target"])))

    result = rm.solve(oracle.problem_of(spec), warm_start=rng.random() < 0.5, **options)
    assert result.status == ("optimal" if allowed.any() else "infeasible")
    if allowed.any():
        found = tuple(
            [each[0] for each in menu].index(result.design[f"s{i}"]) for i, menu in enumerate(menus)
        )
        if resource := spec.get("minimize"):
            allowed &= use[resource] <= use[resource][allowed].min() + 1e-10
        assert allowed[found]
        assert hazard[found] <= hazard[allowed].min() * (1 + 1.001e-6)


def names(first, last):
    return [f"s{index}" for index in range(first, last)]


@pytest.mark.parametrize("method", ["auto", "milp"])
@given(generators)
def test_series(method, rng):
    check(rng, None, rng.randint(4, 8), method=method)


@given(generators)
def test_networks(rng):
    count = rng.randint(5, 7)
    check(
        rng,
        strategies.structure(rng, names(0, count)),
        count,
        method=rng.choice(["auto", "search", "milp"]),
    )


@given(generators)
@settings(max_examples=settings().max_examples // 3)
def test_a_long_search_on_a_network(rng):
    """It turns to its weakest nodes throughout, and has such rough prices that these few blocks
    need many batches.
    """
    with (
        mock.patch.multiple(
            "relmodel.engines.diagram.search", _FIRST_STEPS=3, _STEPS=3, _BATCH_CELLS=0
        ),
        mock.patch("relmodel.engines.diagram.search.NetworkSearch._may_widen", return_value=True),
        mock.patch("relmodel.engines.tree.merging._Merger._merged_if_short", return_value=False),
        mock.patch("relmodel.engines.choice._WIDEST_MODULE", -1),
        mock.patch("relmodel.engines.choice.SMALL_MODULE", 0),
    ):
        check(rng, strategies.structure(rng, names(0, 7)), 7, method="search")


@given(generators)
def test_nested_structures(rng):
    """With grids and lists so short that these few blocks need every step of the search."""
    count = rng.randint(6, 9)
    shared = rng.choices(names(0, count), k=rng.choice([0, 0, 0, 1]))
    with (
        mock.patch("relmodel.engines.choice.SMALL_MODULE", rng.choice([0, 0, 4])),
        mock.patch("relmodel.engines.tree.bounds._CELLS", rng.choice([10, 300, 10_000])),
        mock.patch("relmodel.engines.tree.sections._ROUGH_CELLS", rng.choice([4, 3000])),
        mock.patch("relmodel.engines.tree.sections._BEAM_WIDTH", rng.choice([1, 25])),
    ):
        check(rng, {"tree": nested_tree(rng, names(0, count) + shared)}, count)


def nested_tree(rng, blocks):
    if len(blocks) == 1:
        return blocks[0]
    cuts = sorted(rng.sample(range(1, len(blocks)), min(len(blocks) - 1, rng.randint(1, 2))))
    children = [
        nested_tree(rng, blocks[a:b]) for a, b in zip([0, *cuts], [*cuts, len(blocks)], strict=True)
    ]
    return rng.choice(["series", "parallel", "k_of_n"]), 2, children


@given(generators)
def test_layouts(rng):
    positions = names(0, rng.randint(5, 7))
    groups = [
        ("parallel", 1, positions[start : start + 3]) for start in range(0, len(positions), 3)
    ]
    symmetric = [
        ("series", 1, groups),
        ("ring", 2, positions),
        ("consecutive", 3, positions),
        ("k_of_n", 3, positions),
    ]
    structure = (
        {"tree": rng.choice(symmetric)}
        if rng.random() < 0.4
        else strategies.structure(rng, positions)
    )
    low, digits = rng.choice([-6, -2, -0.7]), rng.choice([0, 14])
    q = np.array(
        [float(f"{10 ** rng.uniform(low, -0.1):.{rng.choice([1, 4])}g}") for _ in range(8)]
    )
    cost = np.array([round(rng.uniform(0.6, 9), digits) for _ in q])
    stock = range(len(positions) + rng.randint(0, 1))
    parts = [
        {"name": f"u{i}", "failure": float(q[i]), "use": {"cost": float(cost[i])}} for i in stock
    ]
    spec, orders = (
        {"parts": parts, "structure": structure},
        np.array([*itertools.permutations(stock, len(positions))]),
    )
    if rng.random() < 0.5:
        spec["limits"] = {"cost": math.ceil(100 * level(rng, cost[orders].sum(axis=1)) + 0.5) / 100}
        orders = orders[cost[orders].sum(axis=1) <= spec["limits"]["cost"]]
    if rng.random() < 0.2:
        parts[orders[0, 0]]["positions"] = positions[:2]
        orders = orders[(orders[:, 2:] != orders[0, 0]).all(axis=1)]
    if rng.random() < 0.3:
        part, wanted = orders[-1, 1], rng.sample(range(len(positions)), 2)
        count = int((orders[-1, wanted] == part).sum())
        spec["rules"] = [([(1, ("at", f"s{index}", f"u{part}")) for index in wanted], "==", count)]
        orders = orders[(orders[:, wanted] == part).sum(axis=1) == count]
    states = oracle.failing_states(structure, positions)
    failure = oracle.system_failure(states, dict(zip(positions, q[orders.T], strict=True)))

    method = rng.choice(["auto", "search", "milp" if len(positions) == 5 else "auto"])
    result = rm.solve(oracle.problem_of(spec), method, warm_start=rng.random() < 0.5)
    (found,) = failure[(orders == [int(result.design[each][1:]) for each in positions]).all(axis=1)]
    assert result.status == "optimal"
    assert oracle.hazard(found) <= oracle.hazard(failure.min()) * (1 + 1.001e-6)
