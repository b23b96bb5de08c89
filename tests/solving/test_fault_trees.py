"""Open-PSA files, cut sets, and the bounds of the search on networks, against enumeration."""

import itertools
import math
import re

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings

import relmodel as rm
from relmodel.engines.diagram.linear_bounds import FreeBlocks
from relmodel.engines.diagram.small_cuts import SmallCuts
from tests import oracle, strategies
from tests.strategies import generators

TREE = """<?xml version="1.0"?>
<opsa-mef>
  <define-fault-tree name="cooling">
    <define-gate name="top"><or><gate name="pumps"/><basic-event name="valve"/>
      <house-event name="test"/></or>
    </define-gate>
    <define-gate name="pumps">
      <atleast min="2"><event name="p1"/><event name="p2"/>
        <and><event name="p3"/><event name="valve2"/></and></atleast>
    </define-gate>
    <define-component name="inner">
      <define-basic-event name="valve2"><float value="0.5"/></define-basic-event>
    </define-component>
    <define-CCF-group name="ccf" model="beta-factor">
      <members><basic-event name="p1"/><basic-event name="p2"/></members>
      <distribution><float value="0.1"/></distribution>
      <factor level="2"><float value="0.2"/></factor>
    </define-CCF-group>
  </define-fault-tree>
  <model-data>
    <define-house-event name="test"><constant value="false"/></define-house-event>
    <define-parameter name="rate"><mul><float value="1e-5"/><int value="2"/></mul>
    </define-parameter>
    <define-basic-event name="valve">
      <exponential><parameter name="rate"/><float value="1000"/></exponential>
    </define-basic-event>
    <define-basic-event name="p3">
      <uniform-deviate><float value="0.1"/><float value="0.3"/></uniform-deviate>
    </define-basic-event>
  </model-data>
</opsa-mef>
"""


def test_a_file_with_every_kind_of_element(tmp_path):
    (path := tmp_path / "tree.xml").write_text(TREE)
    found = rm.evaluate(problem := rm.load(path))
    own, third = 0.08, 0.2 * 0.5
    pumps = 0.02 + 0.98 * (own**2 + 2 * own * (1 - own) * third)
    assert found.unreliability == pytest.approx(1 - (1 - pumps) * math.exp(-0.02), rel=1e-12)
    assert [each["blocks"] for each in found.cut_sets[:2]] == [["ccf (common cause)"], ["valve"]]
    assert any("mean" in note for note in found.notes)
    assert "Cut set" in str(found)
    rm.save(problem, tmp_path / "saved.toml")
    path.unlink()
    assert rm.evaluate(rm.load(tmp_path / "saved.toml")).unreliability == found.unreliability


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('<event name="p3"/>', '<xnor><event name="p3"/></xnor>', "line 9"),
        (
            '<event name="p3"/>',
            '<not><event name="p3"/><event name="p1"/></not>',
            "<not> has 2 inputs",
        ),
        ('name="rate"><mul>', 'name="rate" unit="fortnights"><mul>', '"fortnights" is not known'),
        ('name="rate"><mul>', 'name="rate" unit="years"><mul>', "where it needs a rate"),
        ('"0.1"/><float value="0.3"/>', '"0.3"/><float value="0.1"/>', "its lower end first"),
        ('<event name="p3"/>', '<gate name="top"/>', "input of itself"),
        ('<event name="p3"/>', '<event name="p4"/>', '"p4"'),
        ('value="0.5"', 'value="5"', '"valve2"'),
        ("beta-factor", "binomial", '"binomial" is not known'),
        ("beta-factor", "alpha-factor", "levels do not run from 1"),
        ("<opsa-mef>", '<!DOCTYPE a [<!ENTITY e "x">]><opsa-mef>', "entities"),
    ],
)
def test_what_cannot_be_read_is_refused_by_name(old, new, message, tmp_path):
    (path := tmp_path / "tree.xml").write_text(TREE.replace(old, new))
    with pytest.raises(rm.ProblemError, match=re.escape(message)):
        rm.load(path)


@settings(max_examples=5 * settings().max_examples)
@given(generators)
def test_a_damaged_file_is_read_or_gets_one_clear_error(tmp_path_factory, rng):
    pieces = re.findall(r'<[^>"]*|"[^"]*"|[^<"]+', TREE)
    for _ in range(rng.randint(1, 3)):
        at = rng.randrange(len(pieces))
        junk = (
            ['""', '"-1"', '"1e999"', '"nan"', '"top"', '"rate"', '"0"']
            if pieces[at][:1] == '"'
            else ["", "\0"]
        )
        pieces[at] = rng.choice([*junk, rng.choice([x for x in pieces if x[:1] == pieces[at][:1]])])
    lines = "".join(pieces).split("\n")
    lines.insert(
        rng.randrange(len(lines)),
        rng.choice([lines.pop(rng.randrange(len(lines))), rng.choice(lines), ""]),
    )
    (path := tmp_path_factory.getbasetemp() / "damaged.xml").write_text("\n".join(lines))
    try:
        outcome = 0 <= rm.evaluate(rm.load(path)).unreliability <= 1
    except rm.ProblemError as error:
        outcome = str(error).startswith(str(path)) and str(error).rstrip().endswith((".", "?"))
    assert outcome


def as_xml(tree):
    if isinstance(tree, str):
        return f'<event name="{tree}"/>'
    _, k, children = tree
    return f'<atleast min="{len(children) - k + 1}">{"".join(map(as_xml, children))}</atleast>'


@settings(max_examples=settings().max_examples // 2)
@given(generators)
def test_the_best_upgrades_of_a_tree(tmp_path_factory, rng):
    names = list("abcdef")

    def vote(children):
        return "k_of_n", rng.randint(1, len(children)), children

    tree = vote(
        [
            vote(rng.sample(names, 3)),
            vote(names[:3]),
            vote([vote(rng.sample(names, 2)), *names[3:]]),
        ]
    )
    fixed = [
        {
            "name": x,
            "max_units": 1,
            "parts": [
                {"name": x, "failure": strategies.failure(rng, -3), "use": {"cost": 0, "weight": 0}}
            ],
        }
        for x in names[3:]
    ]
    chosen = [strategies.subsystem(rng, name, kinds=2, most=3) for name in names[:3]]
    pool = list(oracle.candidates({"subsystems": chosen + fixed, "structure": {"tree": tree}}))
    events = dict.fromkeys(names, 0.5) | {x["name"]: x["parts"][0]["failure"] for x in fixed}
    data = "".join(
        f'<define-basic-event name="{x}"><float value="{q}"/></define-basic-event>'
        for x, q in events.items()
    )
    (path := tmp_path_factory.getbasetemp() / "upgrades.xml").write_text(
        '<opsa-mef><define-fault-tree name="t"><define-gate '
        f'name="top">{as_xml(tree)}</define-gate>{data}</define-fault-tree></opsa-mef>'
    )
    limits = {"cost": round(float(rng.choice(pool).use["cost"]), 3)}
    problem, allowed = (
        rm.Redundancy(subsystems=chosen, fault_tree=path, limits=limits),
        oracle.feasible({"limits": limits}, pool),
    )
    for method in ("auto", "milp"):
        oracle.assert_optimal(rm.solve(problem, method), allowed)
    model = rm.build(problem)
    model.alike = pyo.Constraint(expr=model.units["a"] <= model.units["b"])
    oracle.assert_optimal(
        rm.solve(model), [x for x in allowed if x.term("units", "a") <= x.term("units", "b")]
    )


def test_a_module_of_a_hundred_events_with_few_choices():
    """It fails with 3 of its 100 blocks."""
    prices = [3, 4, 5]
    subsystems = [{"name": f"e{at}", "failure": 0.01, "max_units": 1} for at in range(3, 100)]
    subsystems += [{"name": f"e{at}", "failure": 0.1 * (at + 1), "max_units": 3} for at in range(3)]
    spec = {
        "subsystems": [
            x | {"use": {"cost": price}}
            for x, price in zip(subsystems, [0] * 97 + prices, strict=True)
        ]
    }
    problem = rm.Redundancy(
        **spec, structure=rm.k_of_n(98, *(x["name"] for x in subsystems)), limits={"cost": 25}
    )

    def failure(counts):
        failed = [1.0]
        for q in [0.01] * 97 + [(0.1 * (at + 1)) ** n for at, n in enumerate(counts)]:
            failed = np.convolve(failed, [1 - q, q])
        return failed[3:].sum()

    best = min(
        failure(x) for x in itertools.product([1, 2, 3], repeat=3) if np.dot(x, prices) <= 25
    )
    for result in (
        rm.solve(problem),
        rm.solve(problem, "milp"),
        rm.front(problem, "cost").points[-1],
    ):
        assert result.unreliability == pytest.approx(best, rel=1e-9)


def random_structure(rng, count):
    names = list("abcdefg"[:count])
    structure = strategies.structure(rng, names)
    q = {name: rng.choice([strategies.failure(rng, -6), rng.random()]) for name in names}
    subsystems = [{"name": name, "failure": q[name]} for name in names]
    return (
        names,
        structure,
        q,
        oracle.problem_of({"subsystems": subsystems, "structure": structure}),
    )


@given(generators)
def test_cut_sets(rng):
    names, structure, q, problem = random_structure(rng, rng.randint(2, 7))
    cuts = [set(names) - up for up in oracle.failing_states(structure, names)]
    minimal = [cut for cut in cuts if not any(other < cut for other in cuts)]
    likeliest = sorted((math.prod(q[x] for x in cut) for cut in minimal), reverse=True)[:10]
    found = rm.evaluate(problem).cut_sets
    assert [each["probability"] for each in found] == pytest.approx(likeliest, rel=1e-7)
    assert all(
        set(each["blocks"]) in minimal and each["blocks"] == sorted(each["blocks"])
        for each in found
    )


@given(generators)
def test_no_design_lies_below_a_bound(rng):
    names, structure, _, problem = random_structure(rng, rng.randint(2, 5))
    down, size = oracle.failing_states(structure, names), 3 * len(names)
    q = np.array(
        [rng.choice([0, 1, 1, rng.random(), strategies.failure(rng)]) for _ in range(size)],
        dtype=float,
    )
    places, block = np.arange(len(names)), np.repeat(np.arange(len(names)), 3)
    options = FreeBlocks(
        problem.system.diagram, np.zeros((2, len(names))), places, block, 3 * places, q, 1 - q
    )
    is_open = np.array([[rng.random() < 0.7 or at % 3 == 0 for at in range(size)]])
    corners, best = options.corners(is_open), options.at_best(is_open)[0]
    point = options.mean(np.array([[rng.random() for _ in q]]), options.logs(1e-200))
    tangent = options.tangent(is_open, point, 1e-200).bound
    cuts = SmallCuts(problem.system.diagram, q.reshape(-1, 3).min(axis=1))
    for picks in map(
        list, itertools.product(*(np.flatnonzero(is_open[0] & (block == x)) for x in places))
    ):
        failure = oracle.system_failure(down, dict(zip(names, q[picks], strict=True)))
        bounds = [each.constant[0] + each.heights[0, picks].sum() for each in corners[:2]]
        bounds += [
            best[picks].max(),
            math.exp(min(tangent.constant[0] + tangent.heights[0, picks].sum(), 1)),
        ]
        cuts.aim_at(max(failure, 1e-290))
        bounds.append(math.exp(cuts.tangent(q[picks, None], 1 - q[picks, None])[0][0]))
        assert max(bounds) <= failure * (1 + 1e-12) + 1e-190
