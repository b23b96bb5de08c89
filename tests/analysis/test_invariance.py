import itertools

import pytest
from hypothesis import given

import relmodel as rm
from tests import oracle, strategies


def best_orders(structure, names, failures):
    states, q = (
        oracle.failing_states(structure, names),
        [oracle.fraction(each) for each in failures],
    )
    orders = itertools.permutations(range(len(names)))
    values = {
        order: oracle.system_failure(
            states, {name: q[rank] for name, rank in zip(names, order, strict=True)}
        )
        for order in orders
    }
    least = min(values.values())
    return {order for order, value in values.items() if value == least}


def test_the_bridge():
    answer = rm.invariance(rm.example("bridge-layout"))
    assert (answer.verdict, answer.ranks) == ("invariant", {"a": 1, "b": 2, "c": 4, "d": 3, "e": 5})
    assert (answer.best_positions, answer.worst_positions) == (list("abcd"), ["e"])


@pytest.mark.parametrize(
    ("structure", "ranks"),
    [
        ("series(parallel(a, b), parallel(c, d))", [1, 4, 2, 3]),
        ("parallel(series(a, b, c), series(d, e))", [3, 4, 5, 1, 2]),
        ("consecutive(2, a, b, c, d, e, f)", [6, 1, 4, 3, 2, 5]),
    ],
)
def test_invariant_structures(structure, ranks):
    answer = rm.invariance(structure)
    assert (answer.verdict, list(answer.ranks.values())) == ("invariant", ranks)


@pytest.mark.parametrize("cuts", [["ab", "cde"], ["abc", "def"]])
def test_groups_get_two_witnesses_without_a_common_best_layout(cuts):
    structure = {"cuts": [list(each) for each in cuts]}
    answer = rm.invariance(structure)
    first, second = (
        best_orders(structure, "".join(cuts), witness["failures"]) for witness in answer.witnesses
    )
    assert (answer.verdict, answer.ranks, first & second) == ("depends", None, set())


@pytest.mark.parametrize("size", [9, 30])
def test_sampling_alone_never_says_invariant(size):
    """These structures are known to be invariant, but are too large for the proof."""
    assert (
        rm.invariance(f"consecutive(2, {', '.join(f'p{index}' for index in range(size))})").verdict
        == "undecided"
    )


@given(strategies.generators)
def test_verdicts_against_all_permutations(rng):
    names = list("abcde"[: rng.randint(3, 5)])
    structure = strategies.structure(rng, names)
    answer = rm.invariance(
        {"expression": oracle.text_of(structure["tree"])} if "tree" in structure else structure
    )
    if answer.verdict == "invariant":
        failures = sorted(round(rng.random() ** rng.choice([1, 4]), 4) for _ in names)
        assert tuple(answer.ranks[name] - 1 for name in names) in best_orders(
            structure, names, failures
        )
    elif answer.verdict == "depends":
        assert not set.intersection(
            *(best_orders(structure, names, each["failures"]) for each in answer.witnesses)
        )
