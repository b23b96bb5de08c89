"""Every gate, common-cause model and unit of an Open-PSA file, against enumeration and closed
forms.
"""

import itertools
import math

import pytest
from hypothesis import given, settings

import relmodel as rm
from tests.strategies import generators

GATES = {
    "and": all,
    "or": any,
    "not": lambda x: not x[0],
    "nand": lambda x: not all(x),
    "nor": lambda x: not any(x),
    "xor": lambda x: sum(x) % 2 == 1,
    "iff": lambda x: x[0] == x[1] if len(x) == 2 else (x[0] == x[1]) == x[2],
    "imply": lambda x: not x[0] or x[1],
    'atleast min="2"': lambda x: sum(x) >= 2,
    'cardinality min="1" max="2"': lambda x: 1 <= sum(x) <= 2,
}


def formula(rng, names, depth):
    if not depth or rng.random() < 0.15:
        return rng.choice(names)
    gate = rng.choice([*GATES, *["and", "or"] * 6])
    count = {"not": 1, "imply": 2}.get(gate) or rng.randint(2, 3)
    return gate, [formula(rng, names, depth - 1) for _ in range(count)]


def happens(tree, failed):
    return (
        tree in failed
        if isinstance(tree, str)
        else GATES[tree[0]]([happens(x, failed) for x in tree[1]])
    )


def as_xml(tree):
    if isinstance(tree, str):
        return f'<event name="{tree}"/>'
    return f"<{tree[0]}>{''.join(map(as_xml, tree[1]))}</{tree[0].split()[0]}>"


def states(names):
    return [
        set(each) for size in range(len(names) + 1) for each in itertools.combinations(names, size)
    ]


def probability(failing, q):
    return sum(
        math.prod(x if name in failed else 1 - x for name, x in q.items()) for failed in failing
    )


def written(folder, top, rest):
    gate = f'<define-gate name="top">{top}</define-gate>'
    path = folder / "tree.xml"
    path.write_text(
        f'<opsa-mef><define-fault-tree name="t">{gate}{rest}</define-fault-tree></opsa-mef>'
    )
    return path


def event(name, expression):
    return f'<define-basic-event name="{name}">{expression}</define-basic-event>'


def number(value):
    return f'<float value="{value}"/>'


@settings(max_examples=3 * settings().max_examples)
@given(generators)
def test_any_gates_are_evaluated_and_optimised_where_failures_never_help(tmp_path_factory, rng):
    names = list("abcdef")
    tree, q = (
        formula(rng, names, 3),
        {x: rng.choice([0.5, 0.3, 0.1, 0.01, 0.9, 0, 1]) for x in names},
    )
    data = "".join(event(name, number(x)) for name, x in q.items())
    path = written(tmp_path_factory.getbasetemp(), as_xml(tree), data)
    failing = [each for each in states(names) if happens(tree, each)]
    assert rm.evaluate(rm.load(path)).unreliability == pytest.approx(
        probability(failing, q), abs=1e-14
    )

    used = [x for x in names if f'"{x}"' in as_xml(tree)]
    helpful = [x for x in used if any(not happens(tree, each | {x}) for each in failing)]
    if helpful:
        with pytest.raises(rm.ProblemError, match=f'event "{helpful[0]}" has options'):
            rm.solve(
                rm.load(path, subsystems=[{"name": helpful[0], "max_units": 2, "use": {"cost": 1}}])
            )
    prices, fewest = {x: rng.randint(1, 4) for x in used if x not in helpful}, rng.choice([0, 1, 1])
    if not prices:
        return
    subsystems = [
        {"name": x, "min_units": fewest, "max_units": 3, "use": {"cost": k}}
        for x, k in prices.items()
    ]
    designs = [
        (
            sum(prices[x] * n for x, n in units.items()),
            probability(failing, q | {x: q[x] ** units[x] for x in units}),
        )
        for counts in itertools.product(range(fewest, 4), repeat=len(prices))
        for units in [dict(zip(prices, counts, strict=True))]
    ]
    budget = rng.choice(designs)[0]
    best = min(failure for cost, failure in designs if cost <= budget)
    problem = rm.load(path, subsystems=subsystems, limits={"cost": budget})
    result = rm.solve(problem, rng.choice(["auto", "auto", "milp"]))
    assert (result.status, result.unreliability) == (
        "optimal",
        pytest.approx(best, rel=2e-6, abs=1e-14),
    )
    if 1e-9 < best < 0.99:
        cheapest = rm.solve(problem.replace(limits={}, minimize="cost", max_failure=best * 1.0001))
        assert cheapest.use["cost"] == min(
            cost for cost, failure in designs if failure <= best * 1.0001
        )


def test_a_tree_with_not_has_no_cut_sets_and_is_saved_whole(tmp_path):
    top = as_xml(("xor", ["a", ("and", ["b", "c"])]))
    problem = rm.load(
        written(
            tmp_path,
            top,
            event("a", number(0.9)) + event("b", number(0.1)) + event("c", number(0.2)),
        )
    )
    found = rm.evaluate(problem)
    assert (found.cut_sets, found.importance["b"]) == ([], pytest.approx(0.2 * (0.1 - 0.9)))
    found.save(tmp_path / "report.html")
    rm.save(problem, tmp_path / "saved.toml")
    assert rm.evaluate(rm.load(tmp_path / "saved.toml")).unreliability == pytest.approx(
        0.9 * 0.98 + 0.1 * 0.02
    )
    with pytest.raises(rm.ProblemError, match="Open-PSA"):
        rm.Redundancy(subsystems=[{"name": "a", "failure": 0.1}], structure="not(a)")


@pytest.mark.parametrize(("value", "failure"), [("true", 1), ("false", 0)])
def test_a_constant_top(tmp_path, value, failure):
    found = rm.evaluate(rm.load(written(tmp_path, f'<constant value="{value}"/>', "")))
    assert (found.unreliability, "whatever the basic events do" in found.warnings[0]) == (
        failure,
        True,
    )


def group(model, members, factors, first):
    listed = "".join(f'<basic-event name="{each}"/>' for each in members)
    levels = "".join(
        f'<factor level="{k}">{number(x)}</factor>' for k, x in enumerate(factors, first)
    )
    return (
        f'<define-CCF-group name="pumps" model="{model}"><members>{listed}</members>'
        f"<distribution>{number(0.1)}</distribution><factors>{levels}</factors></define-CCF-group>"
    )


@pytest.mark.parametrize(
    ("model", "factors", "first", "shares"),
    [
        ("MGL", [0.1, 0.3], 2, [0.9, 0.1 * 0.7 / 2, 0.1 * 0.3]),
        ("MGL", [0.1], 2, [0.9, 0.1 / 2, 0]),
        ("alpha-factor", [0.95, 0.04, 0.01], 1, [0.95 / 1.06, 0.04 / 1.06, 0.03 / 1.06]),
        ("phi-factor", [0.7, 0.2, 0.1], 1, [0.7, 0.2, 0.1]),
    ],
)
def test_common_cause_models(tmp_path, model, factors, first, shares):
    q = {"".join(sorted(each)): 0.1 * shares[len(each) - 1] for each in states("abc") if each}
    failing = [causes for causes in states(q) if len(set("".join(causes))) >= 2]
    path = written(
        tmp_path, as_xml(('atleast min="2"', list("abc"))), group(model, "abc", factors, first)
    )
    found = rm.evaluate(rm.load(path))
    assert found.unreliability == pytest.approx(probability(failing, q), rel=1e-12)
    assert "no common causes" not in str(found)


def test_groups_of_one_name(tmp_path):
    def site(name, role):
        pumps = group("beta-factor", [f"{name}1", f"{name}2"], [0.1], 2)
        gate = (
            f'<define-gate name="{name}" '
            f'role="public">{as_xml(("and", [f"{name}1", f"{name}2"]))}</define-gate>'
        )
        return (
            f'<define-component name="{name}_site" role="{role}">{gate}{pumps}</define-component>'
        )

    top = as_xml(("and", ["east", "west"]))
    found = rm.evaluate(
        rm.load(written(tmp_path, top, site("east", "private") + site("west", "private")))
    )
    assert found.unreliability == pytest.approx((0.01 + 0.99 * 0.09**2) ** 2)
    with pytest.raises(rm.ProblemError, match='"pumps": it is defined already'):
        rm.load(written(tmp_path, top, site("east", "public") + site("west", "public")))


YEARLY, BARE, MISSION = (
    '<parameter name="yearly"/>',
    '<parameter name="bare"/>',
    "<system-mission-time/>",
)


@pytest.mark.parametrize(
    ("rate", "time"),
    [
        (f"<lognormal-deviate>{YEARLY}{number(3)}{number(0.95)}</lognormal-deviate>", MISSION),
        (f"<normal-deviate>{YEARLY}{number(0.001)}</normal-deviate>", MISSION),
        (f"<uniform-deviate>{YEARLY}{YEARLY}</uniform-deviate>", MISSION),
        (f"<gamma-deviate>{number(1)}{YEARLY}</gamma-deviate>", MISSION),
        (f"<mul>{number(0.5)}<add>{YEARLY}{YEARLY}</add></mul>", MISSION),
        (f"<div>{YEARLY}{number(8760)}</div>", MISSION),
        ('<parameter name="bare" unit="years-1"/>', MISSION),
        (BARE, '<system-mission-time unit="years"/>'),
        (YEARLY, '<system-mission-time unit="years"/>'),
    ],
)
def test_no_unit_is_lost(tmp_path, rate, time):
    data = f'<define-parameter name="yearly" unit="years-1">{number(0.02)}</define-parameter>'
    data += f'<define-parameter name="bare">{number(0.02)}</define-parameter>'
    for law in (
        f"<exponential>{rate}{time}</exponential>",
        f"<GLM>{number(0)}{rate}{number(0)}{time}</GLM>",
    ):
        problem = rm.load(
            written(tmp_path, as_xml("a"), data + event("a", law)), mission_time="6 months"
        )
        assert rm.evaluate(problem).unreliability == pytest.approx(-math.expm1(-0.01))


@pytest.mark.parametrize(
    ("tag", "arguments"),
    [
        ("GLM", [5, 1e-4, 0.1, 1000]),
        ("Weibull", [1000, 0, 0, 10]),
        ("normal-deviate", [0.1, -1]),
        ("lognormal-deviate", [0.1, 0.5, 0.95]),
        ("lognormal-deviate", [0.1, 3, 95]),
        ("gamma-deviate", [-1, -0.1]),
        ("beta-deviate", [-1, -9]),
    ],
)
def test_impossible_parameters(tmp_path, tag, arguments):
    with pytest.raises(rm.ProblemError, match=f"<{tag}> needs"):
        rm.load(
            written(
                tmp_path,
                as_xml("a"),
                event("a", f"<{tag}>{''.join(map(number, arguments))}</{tag}>"),
            )
        )
